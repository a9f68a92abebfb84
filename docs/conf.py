"""The manual as a site: `sphinx-build --fail-on-warning docs build/site`, with the `docs` extra."""

import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

import sbmlmlmc

project = "sbmlmlmc"
version = release = sbmlmlmc.__version__
# Shared options join a signature at run time, so only a tool that imports the package sees them.
extensions = ["myst_parser", "sphinx.ext.autodoc"]

# Annotations name private aliases, which would tell a reader nothing.
autodoc_typehints = "none"
# Docstrings mark code as Markdown does, with single backticks.
default_role = "literal"
# Links to sections then work both here and on a repository's own pages.
myst_heading_anchors = 3

html_theme = "furo"
html_show_copyright = False
html_static_path = html_css_files = ["site.css"]


def _read_sections(_app: Sphinx, what: str, _name: str, _item: Any, _: Any, lines: list) -> None:
    """Napoleon as an extension would also take the words before a property's colon for a type."""
    if what in ("function", "method", "class"):
        lines[:] = GoogleDocstring(list(lines), Config(napoleon_use_ivar=True)).lines()


def _hide_constructor(*event: Any) -> tuple[str, str] | None:
    """A class with private fields is made by the package's functions, and never by the user."""
    _, what, _, _, _, signature, _ = event
    return ("", "") if what == "class" and re.search(r"\b_", signature or "") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _read_sections)
    app.connect("autodoc-process-signature", _hide_constructor)
