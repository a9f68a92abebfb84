"""A model as users read it: its tables, and the labels of its variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ONE, Expr
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.names import Label, labels_of, single_of
from sbmlmlmc.model.scale import discrete_start, starting_counts
from sbmlmlmc.model.starts import free_values, is_conversion
from sbmlmlmc.model.system import System, Terms
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.text import one_line

if TYPE_CHECKING:
    import pandas as pd


def _table(rows: Iterable[Sequence[Any]], *columns: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))


def _values(model: ModelData, names: Sequence[str], column: str) -> pd.DataFrame:
    system = model._system
    causes = {
        "reactions": system.reacting,
        "rate rule": dict(system.rate_rules),
        "events": {a.variable for event in system.events for a in event.assignments},
        "formula": {name for name in names if name not in system.settable},
    }
    values = evaluate([system.observables[name] for name in names], model._values)
    changes = [", ".join(c for c, members in causes.items() if name in members) for name in names]
    rows = zip(names, values, changes, strict=True)
    labelled = ((*row, *_name_and_unit(system, row[0])) for row in rows)
    return _table(labelled, "id", column, "changed_by", "name", "unit")


def _name_and_unit(system: System, id_: str) -> tuple[str, str]:
    """The unit is that of the id in the file's own formulas."""
    labels = labels_of(system)
    inner = labels.parts(id_)[0]
    unit = labels.units.get(f"[{inner}]" if inner in system.concentrations else inner, "")
    return labels.name(id_), unit


def label(system: System, text: str) -> Label:
    """Of a variable as quantities mean it. A formula is its own label."""
    system, labels = single_of(system), labels_of(system)
    try:
        id_ = labels.find(text.strip(), system.observables)
    except InputError:
        id_ = None
    if id_ is None:
        return Label(one_line(text), "")
    inner = labels.parts(id_)[0]
    unit = "molecules" if inner in _counted(system) else labels.units.get(inner, "")
    name = labels.name(id_)
    # Two curves must not share a label.
    unique = name and labels.is_unique(inner.strip("[]"), system.observables)
    return Label(one_line(name if unique else id_), "" if unit == "dimensionless" else unit)


@kept()
def _counted(system: System) -> frozenset[str]:
    return frozenset(system.cell.species)


def species(model: ModelData) -> pd.DataFrame:
    return _values(model, model._system.species, "initial")


def parameters(model: ModelData) -> pd.DataFrame:
    return _values(model, model._system.parameters, "value")


def _law(model: ModelData, kind: str, id_: str) -> str:
    """As the file has it, with its functions written out. Empty if it is not from the file."""
    inner = labels_of(model._system).parts(id_)[0].strip("[]")
    law = model._origin.laws().get((kind, inner)) if model._origin else None
    given = (x.strip("[]") for change in model._changes for x in getattr(change, "values", ()))
    if law is None or (kind == "initial" and inner in given):
        return ""
    # A local parameter is known elsewhere as `reaction.k`.
    return infix(law).replace(f"{inner}.", "")


def reactions(model: ModelData) -> pd.DataFrame:
    def side(terms: Terms) -> str:
        return " + ".join(x if n is ONE else f"{infix(n)} {x}" for x, n in terms) or "0"

    rows = (
        (
            r.name,
            f"{side(r.reactants)} {'<->' if r.backward else '->'} {side(r.products)}",
            infix(r.forward),
            infix(r.backward) if r.backward else "",
            *_name_and_unit(model._system, r.name),
            _law(model, "reaction", r.name),
        )
        for r in model._system.reactions
    )
    return _table(rows, "id", "equation", "forward", "backward", "name", "unit", "law")


def as_written(table: pd.DataFrame) -> pd.DataFrame:
    """For the eye: a row that has the file's law goes without the same in molecules."""
    if "law" not in table:
        return table
    counted = [name for name in ("forward", "backward", "formula") if name in table]
    table = table.assign(**{x: table[x].where(table["law"] == "", "") for x in counted})
    table = table.drop(columns=[x for x in counted if (table[x] == "").all()])
    return table[sorted(table, key=lambda name: name == "unit")]


def events(model: ModelData) -> pd.DataFrame:
    def text(formula: Expr | None) -> str:
        return infix(formula) if formula else ""

    rows = (
        (
            event.name,
            infix(event.trigger),
            "; ".join(
                f"{a.variable} = {infix(a.value * (a.scale or 1))}" for a in event.assignments
            ),
            text(event.delay),
            text(event.priority),
            labels_of(model._system).name(event.name),
        )
        for event in model._system.events
    )
    return _table(rows, "id", "trigger", "assignments", "delay", "priority", "name")


def rules(model: ModelData) -> pd.DataFrame:
    system = model._system
    cell, free = system.cell, free_values(system)
    ruled = [x for x in (*cell.species, *cell.parameters) if cell.observables[x].value != x]
    rows = [(x, "assignment", cell.observables[x]) for x in ruled]
    rows += [(x, "rate", formula) for x, formula in system.rate_rules]
    rows += [
        (x, "initial", formula)
        for x, formula in model._derived.items()
        if x in free and not is_conversion(system, x, formula)
    ]
    shown = (
        (x, kind, infix(formula), labels_of(system).name(x), _law(model, kind, x))
        for x, kind, formula in rows
    )
    return _table(shown, "id", "kind", "formula", "name", "law")


def notes(model: ModelData) -> pd.DataFrame:
    rows = list(model._notes)
    rows += [
        (r.name, f"It makes {', '.join(dict(products))} after a delay of {infix(delay)}.")
        for r in model._system.reactions
        for delay, products in r.late
    ]
    for channel in channels(model):
        if channel.is_negative_part:
            rows.append(
                (
                    channel.name,
                    "If its law goes negative, the reaction runs backward, with a warning.",
                )
            )
        elif channel.guarded:
            note = "Its rate may stay positive once its reactants run out. Stochastic runs stop it."
            rows.append((channel.name, note))
    try:
        start = discrete_start(model)
        rows += [
            (name, f"Stochastic runs round its start from {count:.10g} to {start[name]:.0f}.")
            for name, count in starting_counts(model).items()
            if abs(count - start[name]) > 1e-9 * count
        ]
    except ModelError as error:
        rows.append(("system_size", f"Stochastic runs are refused. {error}"))
    return _table(rows, "element", "note")
