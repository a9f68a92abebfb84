"""A problem's YAML file, and the tables that it names."""

import csv
import io
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.support.files import read_limited
from sbmlmlmc.support.text import decode, one_line
from sbmlmlmc.support.words import NUMBER

_MOST_YAML_BYTES = 2**20
"""It only lists files."""
_MOST_TABLE_BYTES = 64 * 2**20
"""About a million measurements."""
_MOST_FILES = 1_000
"""Of one kind."""
ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def is_problem(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and str(source).lower().endswith((".yaml", ".yml"))


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    where: str

    def get(self, column: str) -> str:
        """Empty for what pandas and R write in an empty cell."""
        text = self.cells.get(column, "")
        return "" if text.lower() == "nan" or text == "NA" else text

    def id(self, column: str) -> str:
        if not ID.fullmatch(text := self.cells.get(column, "")):
            raise self.error(f"the {column} must be an id, not {text[:100]!r}")
        return text

    def number(self, column: str, infinite: float | None = None) -> float:
        """`infinite` is the infinity that is allowed."""
        text = self.cells.get(column, "").replace("\N{MINUS SIGN}", "-")
        if re.fullmatch(rf"[-+]?(?:{NUMBER.pattern}|(?i:inf))", text):
            value = float(text)
            if math.isfinite(value) or value == infinite:
                return value
        raise self.error(f"the {column} must be a number, not {text[:100]!r}")

    def items(self, column: str) -> tuple[str, ...]:
        return tuple(map(str.strip, text.split(";"))) if (text := self.get(column)) else ()

    def error(self, trouble: str) -> InputError:
        return InputError(f"{self.where}: {trouble}.")


class PetabFiles:
    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.expanduser(source))
        top = _mapping(_yaml(self.path), f"'{self.path}'")
        version = top.get("format_version")
        if not isinstance(version, str):
            raise InputError(f"'{self.path}' has no format_version, so it is no PEtab problem.")
        if not re.fullmatch(r"[12](\..*)?", version):
            raise InputError(f"'{self.path}' is PEtab {version[:20]!r}. Versions 1 and 2 are read.")
        self.version = int(version[0])
        problems = top.get("problems", [{}])
        if not isinstance(problems, list) or len(problems) != 1:
            raise InputError(f"'{self.path}' must have one entry under problems. Split the file.")
        self._entries = top | _mapping(problems[0], f"The problem in '{self.path}'")
        for name, extension in _mapping(top.get("extensions") or {}, "extensions").items():
            required = _mapping(extension, f"The extension {name!r}").get("required")
            if not (isinstance(required, str) and required.lower() in ("false", "no")):
                raise InputError(
                    f"'{self.path}' needs the extension {name!r}, which is not supported."
                )

    def model(self) -> Path:
        names = self._names("sbml_files")
        for name, entry in _mapping(self._entries.get("model_files") or {}, "model_files").items():
            language = _mapping(entry, f"The model {name!r}").get("language")
            if not isinstance(language, str) or language.lower() != "sbml":
                said = repr(language) if isinstance(language, str) else "none"
                raise InputError(f"The model {name!r} has the language {said}. Only SBML is run.")
            names.append(entry.get("location"))
        if len(names) != 1:
            raise InputError(f"'{self.path}' names {len(names)} models. Only one is supported.")
        return self._located(names[0])

    def rows(self, keys: tuple[str, ...], columns: tuple[str, ...]) -> list[Row]:
        """Of all the tables under these keys, each of which must have these columns."""
        names = dict.fromkeys(self._located(name) for key in keys for name in self._names(key))
        return [row for path in names for row in _rows(path, columns)]

    def _names(self, key: str) -> list[Any]:
        given = self._entries.get(key) or []
        names = list(given) if isinstance(given, list) else [given]
        if len(names) > _MOST_FILES:
            raise InputError(f"'{self.path}' has more than the limit of {_MOST_FILES:,} {key}.")
        return names

    def _located(self, name: Any) -> Path:
        if not isinstance(name, str) or not name:
            raise InputError(f"'{self.path}' has an entry that is not the name of a file.")
        if re.match(r"\w[\w+.-]+://", name):
            raise InputError(
                f"'{self.path}' names {name[:200]!r}. Only files on the local disk are read: "
                "download it, and name that file."
            )
        path = self.path.parent / name.replace("\\", "/")
        if not os.path.isfile(path):
            raise InputError(f"'{self.path}' names {name[:200]!r}, which is not a file.")
        return path


def _mapping(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{what} must be a mapping of names to values, as PEtab defines.")
    return given


def _text(path: Path, most: int) -> str:
    return decode(read_limited(path, f"'{path}'", most)).text.rstrip("\x1a\0")


def _yaml(path: Path) -> Any:
    """Every scalar stays text, so that no tag builds an object."""
    import yaml

    try:
        return next(yaml.load_all(_text(path, _MOST_YAML_BYTES), yaml.BaseLoader), None)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"'{path}' is not valid YAML: {one_line(error)[:300]}") from None
    except RecursionError:
        raise InputError(f"'{path}' nests too deeply to be a PEtab problem.") from None


def _rows(path: Path, columns: tuple[str, ...]) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(_text(path, _MOST_TABLE_BYTES), newline=None), delimiter="\t")
    try:
        lines = [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
    except csv.Error as error:
        raise InputError(f"'{path}', line {reader.line_num}: {error}.") from None
    lines = [(number, cells) for number, cells in lines if any(cells)]
    header = lines[0][1] if lines else []
    for column in (column for column in columns if column not in header):
        raise InputError(
            f"'{path}' has no column {column!r}. A PEtab table has its headings in the first "
            "line, and tabs between its columns."
        )
    if len(set(named := list(filter(None, header)))) < len(named):
        raise InputError(f"'{path}' has two columns with one heading.")
    for number, cells in lines[1:]:
        row = Row(
            {x: cell for x, cell in zip(header, cells, strict=False) if x},
            f"'{path}', line {number}",
        )
        # A first column with no heading is the index that pandas and R write.
        if any(cell and not any(header[k : k + 1]) for k, cell in enumerate(cells) if k):
            raise row.error("a value is under no heading")
        yield row
