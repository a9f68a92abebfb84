"""From where paths ended under one model to where they start under another.

What is new is told by the stamps of `model.history`, and so by what the user did. A new value is
set again, a new event starts afresh, and a new draw is made. All else that changes in time goes on.
Constants are worked out by the new model, from the draws that are kept.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.expression import (
    ONE,
    TIME,
    Expr,
    draws,
    number,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.changes import NewEvent, NewValues
from sbmlmlmc.model.history import history_of
from sbmlmlmc.model.lattice import named
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.rounding import rounded
from sbmlmlmc.model.scale import rounded_counts
from sbmlmlmc.model.starts import free_values, is_conversion, moving_in
from sbmlmlmc.model.states import EVENT, VALUES, Array, Past, States
from sbmlmlmc.model.totals import conserved_totals
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.released.ends import kept_values, with_stamps
from sbmlmlmc.simulation.ends import Ends, counts_firings, draw_laws, draw_variables

_SAME_LAW = 1e-9
"""Relative. A saved copy has the parameters of a distribution to 15 digits, and in other units."""


def continued(ends: Ends, source: Model, model: Model, method: Method) -> tuple[Model, States]:
    """The model to run, in which all that differs between paths is a variable, and its starts.

    `source` is the user's model, and `model` is that with all that the run follows beside it.
    """
    if not math.isclose(ends.system_size, model.system_size):
        raise InputError(
            f"The paths were made at system_size={ends.system_size:.6g}, and this model has "
            f"{model.system_size:.6g}. Load it at the same size."
        )
    if ends.format == 1:
        ends = with_stamps(ends, source, model)
    columns, set_again = _columns(ends, source), _set_again(ends, source)
    kept_formulas = kept_values(ends, source, set_again) | _kept_draws(ends, source, columns)
    _warn_of_own_values(source, set_again)
    names = _carried(ends, source, model, columns) - set_again
    names.update(symbols(kept_formulas.values()))
    carried = {name: column for name, column in columns.items() if name in names}
    concentrated = _from_concentrations(ends, source, set_again, carried)
    carried |= {x: count.round() if method._noisy else count for x, count in concentrated.items()}
    if method._noisy and (counts_firings(method) or not ends.is_noisy):
        carried |= _whole_counts(ends, source, model, carried)
    elif method._noisy:
        counts = (name for name in model._system.reacting if name in carried)
        carried |= {name: np.maximum(carried[name], 0.0) for name in counts}
    model = _starting_from(model, carried, kept_formulas, method)
    past = _needed(ends.states.past, model)
    if past:
        model, signed = _with_earlier_signs(_with_changed_constants(model, ends, past), past)
        carried = signed | carried
    variables = np.full((len(ends.states), len(model._system.variables)), np.nan)
    for place, name in enumerate(model._system.variables):
        variables[:, place] = carried.get(name, np.nan)
    return model, States(ends.states.times, variables, *_events(ends, source, model), past=past)


def _needed(past: Past | None, model: Model) -> Past | None:
    """Without it, any method can go on."""
    if past is None:
        return None
    is_read = bool(past.lags) and model._system.looks_back
    return past if is_read or (past.has_products and past.size) else None


def _with_changed_constants(model: Model, ends: Ends, past: Past) -> Model:
    """A constant that delay() reads must be a variable, if it has not always had this value."""
    system, values = model._system, model._values
    changed = (
        name
        for name, earlier in zip(past.sources, past.values.T, strict=True)
        if name in values and (name in ends.variables or (earlier != values[name]).any())
    )
    variables = tuple(dict.fromkeys([*system.variables, *changed]))
    if variables == system.variables:
        return model
    return replace(model, _system=replace(system, variables=variables))


def _with_earlier_signs(model: Model, past: Past) -> tuple[Model, dict[str, Array]]:
    """A value's sign decides which guards the propensities get, and a lag may still be negative.

    So the model is told of a negative value, and the paths start from the true one.
    """
    system, values = model._system, model._values
    if not (past.is_exact and ((past.values < 0).any() or (past.rows[:, VALUES] < 0).any())):
        return model, {}
    others = set(system.variables).difference(system.reacting)
    names = [name for name in past.sources if name in others and values[name] >= 0]
    starts = {name: np.full(len(past.values), values[name]) for name in names}
    return replace(model, _values={**values, **dict.fromkeys(names, -1.0)}), starts


def _columns(ends: Ends, source: Model) -> dict[str, Array]:
    """What the paths ended with, under this model's ids."""
    ids = {former: name for name, former in history_of(source).former_ids.items()}
    names = (ids.get(name, name) for name in ends.variables)
    columns = dict(zip(names, ends.states.variables.T, strict=True))
    return columns | {x: np.full(len(ends.states), n) for x, n in ends.still_species.items()}


def _kept_draws(ends: Ends, source: Model, columns: Collection[str]) -> dict[Expr, Expr]:
    """Each draw that the paths have made already, and the variable that holds it."""
    kept: dict[Expr, Expr] = {}
    earlier, laws = ends.laws or {}, draw_laws(source)
    for node, name in draw_variables(source).items():
        if name not in columns or name not in earlier:
            continue
        is_same = np.allclose(earlier[name], laws[name], rtol=_SAME_LAW, atol=0, equal_nan=True)
        if is_same and all(inner in kept for inner in draws(node.args)):
            kept[node] = symbol(name)
        elif not is_same:
            owner = next(x for x, formula in source._derived.items() if _makes(formula, node))
            warn(f"'{owner}' now has another distribution, so each path draws it again.")
    return kept


def _makes(formula: Expr, draw: Expr) -> bool:
    return any(node.value == draw.value for node in draws([formula]))


def _carried(ends: Ends, source: Model, model: Model, columns: Collection[str]) -> set[str]:
    """The variables that go on from where they ended, unless they are set again."""
    system = model._system
    species = (free_values(system).keys() & system.species).union(system.reacting)
    if species and species.isdisjoint(columns):
        raise InputError("The paths are of another model: it has none of this one's species.")
    former_ids, moving = history_of(source).former_ids, moving_in(system)
    unchanged = {*ends.only_drawn, *ends.still_species}
    changed = {name for name in columns if former_ids.get(name, name) not in unchanged}
    return (changed & (species | moving)) | (species & moving).intersection(columns)


def _set_again(ends: Ends, source: Model) -> set[str]:
    system, earlier = source._system, set(ends.given.values())
    names = {name for name, stamp in history_of(source).values.items() if stamp not in earlier}
    names |= _started_by(source, names)
    if lattice := system.lattice:
        names |= {named(x, at) for x in lattice.local if x in names for at in lattice.voxels()}
    return names


def _from_concentrations(
    ends: Ends, source: Model, set_again: Collection[str], carried: Mapping[str, Array]
) -> dict[str, Array]:
    """The count for each concentration that is set again, where the compartment has changed."""
    system, counts = source._system, {}
    for name in sorted(system.volumes.keys() & set_again):
        if not is_conversion(system, name, source._derived.get(name, ONE)):
            continue
        (of_one,) = substitute([system.observables[f"[{name}]"]], {symbol(name): ONE})
        read = [x for x in symbols([of_one]) if x in carried]
        if not (read or TIME in postorder([of_one])):
            continue
        if name in dict(system.random_start):
            raise InputError(
                f"'[{name}]' cannot be drawn anew, because the size of its compartment changes. "
                f"Set the count '{name}', or use an event."
            )
        states = np.reshape([carried[x] for x in read], (len(read), len(ends.states))).T
        each = Formulas([of_one], read).bind(source._values).many(ends.states.times, states)
        counts[name] = source._values[f"[{name}]"] / each[:, 0]
    return counts


def _started_by(model: Model, names: Collection[str]) -> set[str]:
    """The variables whose initial values read one of these parameters, if it does nothing else.

    To set such a parameter, as `dose` in `X = dose`, can only mean to set them. One that a kinetic
    law reads too, as `k` in `X = k / g`, is a change of rate that the paths respond to.
    """
    system, moving = model._system, moving_in(model._system)
    parameters = set(names).intersection(system.parameters) - moving - system.compartments
    if not parameters:
        return set()
    formulas = [x for r in system.reactions for x in (r.rate, *(n for _, n in r.change), *r.delays)]
    formulas += [rate for _, rate in system.rate_rules]
    formulas += [formula for event in system.events for formula in event.formulas]
    acting = system.compartments.union(symbols(formulas)) - moving
    readers: dict[str, list[str]] = {}
    for name, formula in model._derived.items():
        for read in symbols([formula]):
            readers.setdefault(read, []).append(name)
    started: set[str] = set()
    for parameter in parameters:
        reached = [parameter]
        for name in reached:
            if name not in moving:
                reached += [reader for reader in readers.get(name, ()) if reader not in reached]
        if acting.isdisjoint(reached):
            started |= moving.intersection(reached)
    return started


def _whole_counts(
    ends: Ends, source: Model, model: Model, carried: Mapping[str, Array]
) -> dict[str, Array]:
    """They keep the totals of the model that made them, as well as those of this one."""
    counts = set(model._system.reacting).union(*ends.totals).difference(ends.counted)
    smooth = {name: column for name, column in carried.items() if name in counts}
    if not smooth:
        return {}
    added = [total for total in conserved_totals(source) if total not in ends.totals]
    return rounded(smooth, [*ends.totals, *added])


def _starting_from(
    model: Model, carried: Mapping[str, Array], kept: Mapping[Expr, Expr], method: Method
) -> Model:
    system, values = model._system, dict(model._values)
    start = {name: formula for name, formula in system.random_start if name not in carried}
    if start:
        # An initial assignment reads the values of time zero, and not those that are carried.
        initial = values | rounded_counts(model) if method._noisy else values
        fixed = (carried.keys() & values.keys()) - dict(system.random_start).keys()
        meanings = {symbol(name): number(initial[name]) for name in fixed} | dict(kept)
        start = dict(zip(start, substitute(list(start.values()), meanings), strict=True))
    for name, column in carried.items():
        # The signs of these values decide which guards the propensities get.
        values[name] = float(column.min())
        if name in system.compartments and np.ptp(column):
            values[name] = math.nextafter(values[name], 0.0)
        if name in system.reacting and method._noisy:
            values[name] = max(float(round(values[name])), 0.0)
    variables = tuple(dict.fromkeys([*system.variables, *carried]))
    if (variables, tuple(start.items())) != (system.variables, system.random_start):
        system = replace(system, variables=variables, random_start=tuple(start.items()))
    return replace(model, _system=system, _values=values)


def _events(ends: Ends, source: Model, model: Model) -> tuple[Array, Array]:
    """The triggers and the pending executions, renumbered. A new event is as at time zero."""
    events = model._system.events
    places = {stamp: place for place, stamp in enumerate(history_of(model).events.values())}
    moved = np.array([places.get(stamp, -1) for stamp in ends.events], int)
    triggers = np.full((len(ends.states), len(events)), np.nan)
    triggers[:, moved[moved >= 0]] = ends.states.triggers[:, moved >= 0]
    pending = ends.states.pending.copy()
    pending[:, EVENT] = moved[pending[:, EVENT].astype(int)]
    if lost := (pending[:, EVENT] < 0).sum():
        warn(
            f"{lost:,} delayed executions were pending, of events that this model does not have. "
            "To keep them, go on under the model that made the paths, or one made from it."
        )
    pending = pending[pending[:, EVENT] >= 0]
    for place, event in enumerate(events):
        # Past an event's own values come those of the assignments that lowering adds, all one.
        pending[pending[:, EVENT] == place, VALUES + len(event.assignments) :] = 1.0
    _warn_of_spent_events(source, triggers, pending)
    return triggers, pending


def _warn_of_own_values(source: Model, set_again: Collection[str]) -> None:
    """`X + 50` looks like a dose, but is an initial assignment."""
    moving = moving_in(source._system).intersection(set_again)
    for change in (x for x in source._changes if isinstance(x, NewValues)):
        for name, text in change.values.items():
            if name in moving and isinstance(text, str) and name in re.findall(r"\w+", text):
                warn(
                    f"In {text!r}, '{name}' is the value at time zero, and not where each path "
                    "ended. To change that, use with_event or --event."
                )


def _warn_of_spent_events(source: Model, triggers: Array, pending: Array) -> None:
    """An added event with no stamp of its own may have been typed again as a second dose."""
    system, stamped = source._system, source._history.events if source._history else {}
    typed = {change.name for change in source._changes if isinstance(change, NewEvent)}
    for place, event in enumerate(system.events):
        is_spent = (triggers[:, place] == 1).all() and place not in pending[:, EVENT]
        is_timed = event.trigger.op in ("lt", "le") and not symbols([event.trigger])
        if event.name in typed and event.name not in stamped and is_spent and is_timed:
            warn(
                f"Event {labels_of(system).called(event.name)} has fired on the earlier paths, "
                "and does not fire again. For a second dose, give it a later time or use --set. "
                "Otherwise leave it out."
            )
