"""What the headings and cells of a table of conditions mean."""

import math
import numbers
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sbmlmlmc import errors
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.support.text import one_line

IDS = ("conditionid", "condition")
LABELS = (*IDS, "conditionname")
LONG = ("conditionId", "targetId", "targetValue")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d+)?")
"""Thousands grouped by spaces or apostrophes, which cannot be taken for a decimal mark."""
_FULL_WIDTH = {0xFF01 + k: ord("!") + k for k in range(94)}
"""ASCII as East Asian keyboards type it. NFKC would also make 102 of ten squared."""
_NAME = re.compile(r"(?<![\w.])[^\W\d]")
_NOT_A_NUMBER = ("nan", "na")


@dataclass(frozen=True)
class Refusal:
    """Stands for a cell that cannot be used. Only its own condition then fails."""

    trouble: str


def size_headings(model: Model) -> list[str]:
    """The headings that set the system size. A model's own id or name comes first."""
    system = model._system
    taken = {*system.observables, *labels_of(system).names.values()}
    return [name for name in ("omega", "system_size") if name not in taken]


def cell_value(cell: Any, model: Model, scale: float = 1) -> Any:
    """A number, or else the cell's text."""
    if not isinstance(cell, str):
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return math.nan
        try:
            return (cell if isinstance(cell, numbers.Real) else float(cell)) * scale
        except (TypeError, ValueError, OverflowError):
            return Refusal(f"must be a finite number or a formula, not {cell!r}.")
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if not text or is_nan(text):
        return math.nan
    if text in model._system.settable and text in model._system.parameters:
        return model._values[text] * scale
    return float(text) * scale if NUMBER.fullmatch(text) else text


def checked_formula(value: Any, petab: bool) -> Any:
    """Text stays as a formula only where it can be nothing else."""
    if not isinstance(value, str):
        return value
    if petab:
        return Refusal(f"must be a number, not {value!r}. For formulas, scan the problem's YAML.")
    if not _NAME.search(value):
        # A spreadsheet's date, range or percentage would pass for arithmetic.
        return Refusal(f"must be a finite number, or a formula with a name in it, not {value!r}.")
    return value


def looks_like_a_value(cell: Any, model: Model) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number)
    return not isinstance(cell_value(plain_digits(cell).replace(",", "."), model, 1), str)


def refuse_repeats(headings: list[str]) -> None:
    for name in (name for name, count in Counter(headings).items() if count > 1):
        raise errors.InputError(f"The table has two columns named {name!r}.")


def is_nan(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _NOT_A_NUMBER
    return isinstance(cell, numbers.Real) and math.isnan(cell)


def plain_digits(cell: str) -> str:
    cell = cell.translate(_FULL_WIDTH)
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def warn(text: str) -> None:
    errors.warn(one_line(text))
