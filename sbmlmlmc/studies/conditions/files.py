"""Reads a table of conditions, or of data, from a file, however a spreadsheet saved it."""

import csv
import re
from collections.abc import Container
from itertools import product, zip_longest
from pathlib import Path

import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.studies.conditions.cells import (
    IDS,
    LABELS,
    LONG,
    NUMBER,
    is_nan,
    looks_like_a_value,
    plain_digits,
    refuse_repeats,
    size_headings,
    warn,
)
from sbmlmlmc.support.files import read_limited
from sbmlmlmc.support.text import decode

_MOST_BYTES = 2**28
"""Millions of conditions, which is more than a scan could run."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_NOT_A_COMMENT = re.compile(r"#(\d+|N/A|[A-Z/0]+[!?])")
"""A numbered label, or a spreadsheet's error value."""


def read_file(path: Path, model: Model) -> pd.DataFrame:
    settable = _settable(model)
    table, separator = read_cells(path, {*settable, *LONG, *LABELS, "conditionName"})
    numeric = [name in settable or name == "targetValue" for name in table.columns]
    table.loc[:, numeric] = with_decimal_points(table.loc[:, numeric], separator, path)
    return _without_units(table, numeric, model, path).reset_index(drop=True)


def read_cells(path: Path, known: Container[str]) -> tuple[pd.DataFrame, str]:
    """As text, by line number, and the separator. The `known` headings tell the header."""
    data = read_limited(path, f"'{path}'", _MOST_BYTES)
    if data.startswith((b"PK", b"\xd0\xcf")):
        raise InputError(f"'{path}' is a workbook. Save its sheet as CSV.")
    text, guessed = decode(data)
    # Not splitlines(), which also breaks at some bytes of a wrongly guessed encoding.
    lines = re.split(r"\r\n?|\n", text.rstrip("\x1a\0"))
    start, separator, header = _header(lines, known, path)
    if guessed:
        warn(
            f"'{path}' is not UTF-8, and was read as Windows-1252. If it is in another encoding, "
            "such as Shift-JIS, its labels are garbled: save it as CSV UTF-8."
        )
    body = (f"{line}\n" for line in lines[start + 1 :])
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
    numbered = ((start + 1 + reader.line_num, [cell.strip() for cell in row]) for row in reader)
    try:
        rows = {n: row for n, row in numbered if any(row) and not _is_comment(row[0])}
    except csv.Error as error:
        raise InputError(f"'{path}', line {start + 1 + reader.line_num}: {error}.") from None
    refuse_repeats(list(filter(None, header)))
    if len(header) == 1 and separator == ",":
        rows = {n: [",".join(row).rstrip(",")] for n, row in rows.items()}
    for line, row in rows.items():
        row += [""] * (len(header) - len(row))
        # A first column with no name is the index that pandas and R write.
        if any(cell and not name for cell, name in zip_longest(row[1:], header[1:])):
            raise InputError(
                f"'{path}', line {line}, has a value under no heading. If its numbers have "
                "decimal commas, separate the columns with semicolons."
            )
    table = pd.DataFrame(
        [row[: len(header)] for row in rows.values()], list(rows), header, dtype=object
    )
    return table.loc[:, [bool(name) for name in header]], separator


def _without_units(
    table: pd.DataFrame, numeric: list[bool], model: Model, path: Path
) -> pd.DataFrame:
    """Spreadsheets often have a row of units below the header, and one of totals at the end."""
    labels = table.loc[:, [name.lower() in IDS for name in table.columns]]
    if len(table) > 1 and not labels.empty:
        first = [cell for cell in table.loc[:, numeric].iloc[0] if cell and not is_nan(cell)]
        is_text = first and not any(looks_like_a_value(cell, model) for cell in first)
        if is_text and labels.iloc[0, 0].lower() in ("", "-", "unit", "units"):
            warn(
                f"'{path}', line {table.index[0]}, is taken for units and ignored. Values are "
                "not converted."
            )
            table = table.iloc[1:]
        if _TOTAL.fullmatch(labels.iloc[-1, 0]):
            warn(
                f"'{path}', line {table.index[-1]}, looks like a total, and is run as a condition."
            )
    return table


def _settable(model: Model) -> set[str]:
    """The ids and names that can head a column of values."""
    system = model._system
    names = labels_of(system).names
    named = {names[x] for x in system.settable if x in names}
    named.update(size_headings(model))
    return {*system.settable, *named, *(f"[{names[x]}]" for x in system.volumes if x in names)}


def _is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "```")) and not _NOT_A_COMMENT.fullmatch(first_cell)


def _header(lines: list[str], known: Container[str], path: Path) -> tuple[int, str, list[str]]:
    """The line and separator that give most known names. Lines above it are titles."""
    options = []
    for (index, line), separator in product(enumerate(lines[:50]), ",;\t|"):
        if line.strip(",;\t| "):
            (cells,) = csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)
            options.append((index, separator, [cell.strip() for cell in cells]))
    if not options:
        raise InputError(f"'{path}' is empty.")
    return max(options, key=lambda o: (sum(cell in known for cell in o[2]), len(o[2]) > 1, -o[0]))


def with_decimal_points(cells: pd.DataFrame, separator: str, path: Path) -> pd.DataFrame:
    """Decimal commas become points. A number that could be read in two ways is refused."""
    cells = cells.map(plain_digits)
    marked = {
        mark: [
            (line, cell)
            for line, row in zip(cells.index, cells.to_numpy(), strict=True)
            for cell in row
            if mark in cell and NUMBER.fullmatch(re.sub("[.,]", "", cell))
        ]
        for mark in ",."
    }
    commas, points = marked.values()
    native = "," if separator == ";" else "."
    foreign = points if native == "," else commas
    if (commas and points) or (foreign and all(_GROUPED.fullmatch(cell) for _, cell in foreign)):
        line, cell = foreign[0]
        raise InputError(
            f"'{path}', line {line}: cannot tell whether the mark in {cell!r} is decimal or groups "
            "thousands. Save the numbers with one decimal mark and no grouping."
        )
    return cells.map(lambda cell: cell.replace(",", ".") if cell.count(",") == 1 else cell)
