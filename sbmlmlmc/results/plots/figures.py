"""Making and saving figures, and the text and ticks of their axes."""

import io
import math
import re
import textwrap
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.captions import Caption
from sbmlmlmc.results.writers import format_of
from sbmlmlmc.support.arguments import extra
from sbmlmlmc.support.files import PathLike, atomic_write, check_writable
from sbmlmlmc.support.text import one_line

_FORMATS = (".png", ".pdf", ".svg")
_ACROSS = 3
"""Panels in a row, which then fills the width of a page."""
_LINE, _MOST_LINES = 44, 3
"""Characters that fit along a panel, and the lines that a label may take from it."""
_FEW_DECADES = 1e3
"""The ratio of a log axis's ends, up to which ticks at 1, 3, 10, 30 and so on have room."""
_DOTS_PER_INCH = 200
"""Sharp at the width of a journal's column."""


def _panels(count: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    columns = 2 if count == 4 else min(count, _ACROSS)
    return grid(count, columns, size, 1.4 if count == 1 else 1.0)


def grid(
    count: int, columns: int, size: tuple[float, float], scale: float = 1.0
) -> tuple[Any, list[Any]]:
    """A new figure and its axes. `size` is in inches, for each."""
    rows = math.ceil(count / columns)
    figure = extra("matplotlib.figure", "plot").Figure(
        figsize=(size[0] * columns * scale, size[1] * rows * scale), layout="constrained"
    )

    def as_png() -> bytes:
        figure.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()

    # Without pyplot, a notebook would not know how to show the figure.
    figure._repr_png_ = as_png
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def given_axes(ax: Any) -> list[Any]:
    """One `Axes`, or a list or array of them."""
    kind = extra("matplotlib.axes", "plot").Axes
    is_many = isinstance(ax, list | tuple | np.ndarray)
    axes = list(np.ravel(np.array(ax, object))) if is_many else [ax]
    if not (axes and all(isinstance(axis, kind) for axis in axes)):
        raise InputError(f"ax takes a Matplotlib Axes, or a list of them, not {type(ax).__name__}.")
    return axes


def axes_for(count: int, ax: Any, size: tuple[float, float] = (4.2, 3.0)) -> tuple[Any, list[Any]]:
    """So many of the user's axes and their figure, or else new ones."""
    if ax is None:
        return _panels(count, size)
    axes = given_axes(ax)
    if len(axes) < count:
        raise InputError(
            f"This plot has {count} panels, and ax has {len(axes)}. Give a list of {count} axes, "
            "or choose fewer with variables=."
        )
    # That of a subfigure is the whole figure, which can be saved.
    return axes[0].figure.figure, axes[:count]


def label(text: object, width: int = _LINE) -> str:
    """Text that Matplotlib will neither typeset as mathematics nor hide from a legend."""
    lines = _wrapped(text, width)
    if isinstance(text, Caption) and text.unit and lines[1:]:
        lines = [*_wrapped(text.name, width), *_wrapped(f"({text.unit})", width)]
    plain = "\n".join(lines).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def _wrapped(text: object, width: int) -> list[str]:
    """An id that is longer than a line is broken after an underscore or a bracket."""
    words = re.sub(rf"(?=\S{{{width + 1}}})(\S{{1,{width - 1}}}[_(])", r"\1 ", one_line(text))
    return textwrap.wrap(words, width, max_lines=_MOST_LINES, placeholder=" ...")


def whole_ticks(axis: Any) -> None:
    """For an x or y axis of counts. Another kind of scale or tick is the user's, and stays."""
    locator = axis.get_major_locator()
    if isinstance(locator, extra("matplotlib.ticker", "plot").MaxNLocator):
        locator.set_params(integer=True, min_n_ticks=1)


def tick_counts(axis: Any, values: Any) -> None:
    """A gene that is on or off gets no tick at 0.4."""
    if not (values[np.isfinite(values)] % 1 > 0).any():
        whole_ticks(axis)


def log_ticks(axis: Any, low: float, high: float) -> None:
    """For a logarithmic x or y axis. Over few decades, the powers of ten are too few to read by."""
    ticker = extra("matplotlib.ticker", "plot")
    axis.set_minor_formatter(ticker.NullFormatter())
    if high < _FEW_DECADES * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def check_plot(path: PathLike) -> None:
    format_of(path, _FORMATS)
    extra("matplotlib.figure", "plot")
    check_writable(path)


def save_plot(figure: Any, path: PathLike) -> None:
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=format_of(path, _FORMATS)[1:], dpi=_DOTS_PER_INCH)
