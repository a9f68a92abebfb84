"""The command that shows what a model holds."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sbmlmlmc.cli.options import ModelOptions, with_groups
from sbmlmlmc.cli.output import DONE, show, tell

if TYPE_CHECKING:
    import pandas as pd

_RELEASED = ("species", "parameters", "reactions", "notes")
_RELEASED_COLUMNS: tuple[str, ...] = ("table", "id", "initial", "changed_by", "value")
_RELEASED_COLUMNS += ("equation", "forward", "backward", "note", "name", "unit")
_TABLES = ("species", "parameters", "reactions", "rules", "events", "notes")
_TITLES = {
    "species": "Species (initial is in molecules; unit is that of the file's formulas)",
    "reactions": "Reactions (law and unit are the file's)",
}
_OVERVIEW_ROWS = 20
"""Of each table, when all are shown on a terminal: together, a few screens."""
_OVERVIEW_CHARACTERS = 100
"""Of a cell there: a few lines of a column."""


@with_groups
def inspect(
    source: ModelOptions,
    table: Annotated[
        str | None,
        Option(help="Only species, parameters, reactions, rules, events or notes, in full."),
    ] = None,
) -> int:
    """Show what a model holds, and how it was interpreted."""
    from sbmlmlmc.model.description import as_written
    from sbmlmlmc.support.arguments import one_of

    if table is not None:
        one_of(table, "--table", _TABLES)
    model = source.load()
    tell(repr(model).strip("<>"))
    tell(f"Unit of time: {model._time_label().unit or 'not declared'}")
    if not sys.stdout.isatty():
        names = [table] if table else dict.fromkeys((*_RELEASED, *_TABLES))
        tables = {name: getattr(model, name) for name in names}
        show(tables[table] if table else _stacked(tables))
    elif table:
        show(_filled(getattr(model, table)), _TITLES.get(table, table.capitalize()))
        if table == "reactions":
            tell("forward and backward are firings in a unit of time, from counts of molecules.")
    else:
        for name in _TABLES:
            _show_start(name, as_written(getattr(model, name)))
    return DONE


def _stacked(tables: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
    """One table for a pipe, in which the columns of the first release come first."""
    import pandas as pd

    parts = (rows.rename(columns={"element": "id"}) for rows in tables.values())
    whole = pd.concat(parts, keys=list(tables), names=["table"]).reset_index(level=0)
    later = sorted(whole, key=lambda name: name == "law")
    return whole[list(dict.fromkeys([*_RELEASED_COLUMNS, *later]))]


def _filled(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Without its empty columns, and with each name beside its id."""
    order = sorted(rows, key=lambda name: (name != "id", name != "name"))
    return rows[[name for name in order if rows.empty or (rows[name] != "").any()]]


def _show_start(name: str, rows: "pd.DataFrame") -> None:
    def cut(cell: object) -> object:
        long = isinstance(cell, str) and len(cell) > _OVERVIEW_CHARACTERS
        return f"{str(cell)[:_OVERVIEW_CHARACTERS]}..." if long else cell

    if rows.empty:
        return
    start = _filled(rows.head(_OVERVIEW_ROWS))
    show(start if name == "notes" else start.map(cut), _TITLES.get(name, name.capitalize()))
    if len(rows) > _OVERVIEW_ROWS:
        tell(f"... and {len(rows) - _OVERVIEW_ROWS:,} more. See them with --table {name}.")
