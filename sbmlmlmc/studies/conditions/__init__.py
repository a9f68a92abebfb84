"""From a table of conditions to the values that each one sets."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.transforms.rewriting import in_own_units
from sbmlmlmc.studies.conditions.cells import (
    IDS,
    LABELS,
    LONG,
    cell_value,
    checked_formula,
    is_nan,
    looks_like_a_value,
    refuse_repeats,
    size_headings,
    warn,
)
from sbmlmlmc.studies.conditions.files import read_file

_REMARKS = re.compile(r"(note|comment|remark|description|label|name)s?", re.IGNORECASE)


def read_conditions(source: Any, model: Model) -> pd.DataFrame:
    """A `condition` column, then one for each value to set. NaN keeps the model's value.

    A cell that is no number stays as a formula, or becomes a `Refusal` of its condition alone.
    The columns of `size_headings` are not for `with_values`.
    """
    if isinstance(source, str | os.PathLike):
        table = read_file(Path(source).expanduser(), model)
    elif isinstance(source, pd.DataFrame | Mapping | list):
        try:
            table = _from_memory(source)
        except ValueError as error:
            raise InputError(
                f"The conditions are not a table: {error}. Each row is one condition. For all "
                "combinations, give pandas.MultiIndex.from_product([ks, gs], names=['k', 'g'])"
                ".to_frame()."
            ) from None
        table = table.reset_index(drop=str(table.index.name).lower() not in IDS)
    else:
        raise InputError("The conditions must be a DataFrame, or the path of a CSV or TSV file.")
    refuse_repeats([str(name).strip() for name in table.columns])
    if set(LONG) <= set(table.columns):
        table = _widened(table)
    refuse_repeats(names := [str(name).strip() for name in table.columns])
    if table.empty:
        raise InputError("The table of conditions has no rows.")
    table.columns = names
    label = next((name for name in names if name.lower() in IDS), None)
    result = pd.DataFrame({"condition": table[label] if label else range(len(table))})
    result = result.infer_objects()
    petab, sizes = label == "conditionId", size_headings(model)
    for name in names:
        if name.lower() in LABELS or (
            name not in sizes and _holds_remarks(name, table[name], model)
        ):
            continue
        target, scale = name if name in sizes else model._id_of(name), cast(float, 1)
        if petab and target in model._system.species:
            target, scale = in_own_units(target, model._system)
        if target in result.columns[1:]:
            raise InputError(f"The conditions have two columns for {target!r}.")
        values = (cell_value(cell, model, scale) for cell in table[name])
        result[target] = [checked_formula(value, petab) for value in values]
        missing = result["condition"][[is_nan(cell) for cell in table[name]]]
        if len(missing) and not petab:
            warn(
                f"'{name}' is NaN in {len(missing)} of the conditions, first in "
                f"'{missing.iloc[0]}', so the model's own value is used there. If that is meant, "
                'leave the cell empty, or in a DataFrame make it "".'
            )
    if len(result.columns) == 1 and (unknown := [x for x in names if x.lower() not in LABELS]):
        model._value_of(unknown[0])  # A table that sets nothing is a mistake, not remarks.
    if petab:
        warn(
            "The conditions are read as PEtab, but PEtab's parameter table is not read: parameters "
            "keep their values from the SBML file. For its nominal values, observables and "
            "pre-equilibration, give the problem's YAML file in place of this table."
        )
    return result


def _from_memory(source: pd.DataFrame | Mapping[Any, Any] | list[Any]) -> pd.DataFrame:
    """None, and a key that a row lacks, are empty cells, which pandas would turn into NaN."""
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, list) and all(isinstance(row, Mapping) for row in source):
        names = dict.fromkeys(name for row in source for name in row)
        source = {name: [row.get(name) for row in source] for name in names}
    return pd.DataFrame(source, dtype=object)


def _holds_remarks(name: str, cells: pd.Series, model: Model) -> bool:
    """Whether to pass over a column. A mistyped name has values below it; remarks do not."""
    system = model._system
    if name in system.settable or name in system.observables:
        return False
    if _REMARKS.fullmatch(name):
        return True
    if labels_of(system).find(name, system.observables):
        return False
    filled = [cell for cell in cells.dropna() if str(cell).strip() and not is_nan(cell)]
    if any(looks_like_a_value(cell, model) for cell in filled):
        return False
    if filled:
        hint = suggest(name, system.settable)
        warn(f"Column '{name}' is not in the model and holds no numbers, so it is ignored.{hint}")
    return True


def _widened(table: pd.DataFrame) -> pd.DataFrame:
    """PEtab 2 has a row for each change."""
    if table.duplicated(list(LONG[:2])).any():
        raise InputError("A condition sets the same targetId twice.")
    wide = table.pivot(index=LONG[0], columns=LONG[1], values=LONG[2])
    return wide.loc[table[LONG[0]].unique()].reset_index(allow_duplicates=True)
