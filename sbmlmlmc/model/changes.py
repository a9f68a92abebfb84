"""Experiments on a model: other values, added events, delays and knock-outs.

Each change is plain data, and is called on a model to make the changed one. A model keeps its
changes in order, so that they can be made again on a new import, or in a saved file.
"""

import itertools
import math
import numbers
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    draws,
    number,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.formulas.lags import without_lags
from sbmlmlmc.model.data import ModelData, origin_of
from sbmlmlmc.model.delays import delayed, refuse_rates_read
from sbmlmlmc.model.lattice import named
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.starts import (
    assignment_flag,
    conversion,
    counterpart,
    derive,
    free_values,
    with_starts,
    with_variables,
)
from sbmlmlmc.model.system import Assignment, Event, System

_M = TypeVar("_M", bound=ModelData)
Given = float | str
"""A number, or a formula as it was typed."""


def checked_values(system: System, given: Any, caller: str) -> dict[str, Given]:
    """By id. Each is a finite number or text, for something that can be set."""
    if not hasattr(given, "items"):
        raise InputError(f'{caller} takes a mapping such as {{"k": 2.0}}, not {given!r}.')
    values: dict[str, Given] = {}
    for text, value in given.items():
        name = text if text in system.settable else target_of(system, text)
        if name in values:
            raise InputError(f"{labels_of(system).called(name)} is given twice.")
        values[name] = _checked(value, f"The value of '{text}'")
    for name in values:
        if f"[{name}]" in values:
            raise InputError(f"Give '{name}' or '[{name}]', not both.")
    return values


def _checked(value: Any, what: str) -> Given:
    if isinstance(value, str) and value.strip():
        return value
    try:
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    raise InputError(f"{what} must be a finite number or a formula, not {value!r}.")


def target_of(system: System, text: Any) -> str:
    """The id of something that can be set."""
    labels, free = labels_of(system), free_values(system)
    if text not in system.observables and (match := labels.find(str(text), free)):
        return match
    name = labels.find(str(text), system.observables)
    if name is None or name in free:
        return labels.id_of(text, free, "parameter or species")
    advice = ""
    if system.lattice and (species := name.removeprefix("[").split("]")[0]) in system.lattice.local:
        advice = (
            f" Set the count of a voxel, such as '{named(species, next(system.lattice.voxels()))}'."
        )
    raise InputError(
        f"{labels.called(name)} follows from other values, so it cannot be set.{advice}"
    )


@dataclass(frozen=True)
class NewValues:
    values: Mapping[str, Given]

    @property
    def has_formulas(self) -> bool:
        return any(isinstance(value, str) for value in self.values.values())

    def __call__(self, model: _M) -> _M:
        system, given, derived = model._system, dict(model._values), dict(model._derived)
        formulas = self._formulas(model) if self.has_formulas else {}
        for name, value in self.values.items():
            if isinstance(value, str):
                derived[name] = formulas[name]
            else:
                given[name] = value
                derived.pop(name, None)
            if other := counterpart(system, name):
                derived[other] = conversion(system, other)
            if system.looks_back and assignment_flag(name) in given:
                given[assignment_flag(name)] = 0.0
        new = derive(given, derived, system)
        if formulas or not system.settable.issuperset(self.values):
            system = with_starts(system, derived)
        for name in formulas:
            if name in system.settable and not math.isfinite(new[name]):
                raise InputError(f"The value of '{name}', {self.values[name]!r}, is {new[name]}.")
        moved = (x for x in derived if new[x] != model._values.get(x))
        return replace(
            model,
            _system=system,
            _values=new,
            _derived=derived,
            _chosen=model._chosen.union(self.values, moved),
            _changes=self._after(model._changes, system),
        )

    def _after(self, changes: tuple[Any, ...], system: System) -> tuple[Any, ...]:
        """Runs of plain numbers are merged, so that a loop of calls does not grow the model."""
        last = changes[-1] if changes else None
        if not isinstance(last, NewValues) or last.has_formulas or self.has_formulas:
            return (*changes, self)
        kept = {x: v for x, v in last.values.items() if counterpart(system, x) not in self.values}
        return (*changes[:-1], NewValues({**kept, **self.values}))

    def _formulas(self, model: ModelData) -> dict[str, Expr]:
        """Over values at time zero. In its own formula, a name means what it did before."""
        system, formulas = model._system, {}
        starts = {x: symbol(x) for x in free_values(system)}
        reader = _FormulaReader(
            model, replace(system, observables={**system.observables, **starts})
        )
        for name, value in self.values.items():
            if isinstance(value, str):
                itself = [name, *filter(None, [counterpart(system, name)])]
                before = {
                    symbol(x): model._derived.get(x, number(model._values[x])) for x in itself
                }
                # One of a count and its concentration is defined by the other.
                before = dict(zip(before, substitute(list(before.values()), before), strict=True))
                formulas[name] = substitute(without_lags([reader(value)]), {**before, TIME: ZERO})[
                    0
                ]
                _refuse_unset(model, [formulas[name]], self.values)
        return formulas


def _refuse_unset(model: ModelData, formulas: list[Expr], given: Collection[str] = ()) -> None:
    """A file may leave out the value of a parameter that nothing in it reads."""
    for name in symbols(formulas):
        if name in model._system.settable and name not in given and math.isnan(model._values[name]):
            raise InputError(f"A formula reads '{name}', which has no value. Set it first.")


@dataclass(frozen=True)
class NewEvent:
    name: str
    trigger: str
    assignments: Mapping[str, Given]
    delay: Given

    @classmethod
    def of(cls, model: ModelData, trigger: Any, assignments: Any, delay: Any) -> "NewEvent":
        system = model._system
        if not (isinstance(trigger, str) and trigger.strip()):
            raise _not_a_condition(trigger)
        values = checked_values(system, assignments, "with_event")
        if not values:
            raise InputError('An event needs an assignment, such as {"X": "X + 50"}.')
        taken = {*system.observables, *(event.name for event in system.events), *knocked_out(model)}
        names = (f"event_{k}" for k in itertools.count(len(system.events) + 1))
        name = next(name for name in names if name not in taken)
        return cls(name, trigger, values, _checked(delay, "The delay"))

    def __call__(self, model: _M) -> _M:
        system, read = model._system, _FormulaReader(model, model._system)
        trigger, delay = read(self.trigger), read(self.delay)
        if trigger.op not in (*CONDITIONS, "select"):
            raise _not_a_condition(self.trigger)
        if draws([trigger]):
            raise InputError(f"The trigger {self.trigger!r} may not use a random draw.")
        _refuse_negative(delay, self.delay)
        assignments = tuple(_assignment(model, x, read(v)) for x, v in self.assignments.items())
        _refuse_unset(model, [trigger, delay, *(a.value for a in assignments)])
        event = Event(
            self.name,
            trigger,
            assignments,
            None if delay is ZERO else delay,
            initial_value=False,
            # Or a delayed X + 50 would undo all that happened to X during the delay.
            values_from_trigger_time=False,
        )
        changed = with_variables(replace(system, events=(*system.events, event)))
        return replace(model, _system=changed, _changes=(*model._changes, self))


def _refuse_negative(delay: Expr, given: Given) -> None:
    if not symbols([delay]) and evaluate([delay], {})[0] < 0:
        raise InputError(f"The delay must not be negative, but is {given!r}.")


def _not_a_condition(trigger: Any) -> InputError:
    return InputError(f'A trigger is a condition such as "time >= 10", not {trigger!r}.')


def _assignment(model: ModelData, name: str, value: Expr) -> Assignment:
    system = model._system
    if name[0] == "[":
        volume = system.volumes[name[1:-1]]
        sizes = {symbol(x): system.observables[x] for x in symbols([volume])}
        return Assignment(name[1:-1], value, substitute([volume], sizes)[0])
    is_count = name in system.species and name in system.reacting
    if is_count and value.op == "number" and value.value < 0:
        raise InputError(f"An event cannot set '{name}' to {value.value:g} molecules.")
    return Assignment(name, value, ONE if name in system.species else None)


@dataclass(frozen=True)
class NewDelay:
    reaction: str
    delay: Given

    @classmethod
    def of(cls, system: System, reaction: Any, delay: Any) -> "NewDelay":
        if system.lattice is not None:
            raise InputError("A reaction on a lattice cannot have a delay.")
        known = {r.name for r in system.reactions}
        return cls(
            labels_of(system).id_of(reaction, known, "reaction"), _checked(delay, "The delay")
        )

    def __call__(self, model: _M) -> _M:
        system, delay = model._system, _FormulaReader(model, model._system)(self.delay)
        _refuse_negative(delay, self.delay)
        _refuse_unset(model, [delay])
        reactions = tuple(
            delayed(r, delay) if r.name == self.reaction else r for r in system.reactions
        )
        changed = replace(system, reactions=reactions)
        refuse_rates_read(changed, model._readings.rates_read)
        return replace(model, _system=changed, _changes=(*model._changes, self))


@dataclass(frozen=True)
class KnockOut:
    reactions: frozenset[str]
    """And events."""

    @classmethod
    def of(cls, model: ModelData, names: Collection[Any]) -> "KnockOut":
        system = model._system
        known = {reaction.name for reaction in system.cell.reactions} | knocked_out(model)
        known |= {event.name for event in system.events}
        kind = "reaction or event" if system.events else "reaction"
        return cls(frozenset(labels_of(system).id_of(name, known, kind) for name in names))

    def __call__(self, model: _M) -> _M:
        """Formulas that read the reactions' rates are left as they are. See `without`."""
        return replace(model, _system=self._from(model._system), _changes=(*model._changes, self))

    def _from(self, system: System) -> System:
        gone = {r.name for r in system.reactions if r.original in self.reactions}
        rates = dict.fromkeys(system.observables.keys() & (gone | self.reactions), ZERO)
        lattice = system.lattice
        return with_variables(
            replace(
                system,
                reactions=tuple(r for r in system.reactions if r.name not in gone),
                events=tuple(x for x in system.events if x.name not in self.reactions),
                observables={**system.observables, **rates},
                lattice=lattice and replace(lattice, cell=self._from(lattice.cell)),
            )
        )


def knocked_out(model: ModelData) -> frozenset[str]:
    groups = (change.reactions for change in model._changes if isinstance(change, KnockOut))
    return frozenset().union(*groups)


def without(model: _M, knock_out: KnockOut) -> _M:
    """A formula that reads a reaction's rate holds a copy of its kinetic law, which cannot be told
    from a like term. Where there may be one, the model is made again with that rate at zero."""
    typed = any(
        isinstance(change, NewEvent | NewDelay)
        or (isinstance(change, NewValues) and change.has_formulas)
        for change in model._changes
    )
    origin = origin_of(model)
    if not (typed or origin.reads_rates):
        return knock_out(model)
    again = origin.imported(knocked_out(model) | knock_out.reactions)
    for change in model._changes:
        again = change(again)
    again = knock_out(again)
    kept = "_system", "_values", "_derived", "_chosen", "_changes"
    return replace(model, **{name: getattr(again, name) for name in kept})


class _FormulaReader:
    """Reads formulas, and makes each draw in them independent of every other in the model."""

    def __init__(self, model: ModelData, system: System) -> None:
        self._model, self._system = model, system
        self._serial = _next_serial(list(_drawing(model)))

    def __call__(self, given: Given) -> Expr:
        if not isinstance(given, str):
            return number(given)
        formula = origin_of(self._model).parse(given, self._system, self._serial)
        self._serial = max(self._serial, _next_serial([formula]))
        return formula


def _drawing(model: ModelData) -> Iterator[Expr]:
    """All formulas in which a draw is allowed."""
    yield from model._derived.values()
    yield from (n for r in model._system.reactions for _, n in r.change if n.args)
    yield from (delay for r in model._system.reactions for delay in r.delays)
    for event in model._system.events:
        yield from event.formulas


def _next_serial(formulas: list[Expr]) -> int:
    return 1 + max((node.value[1] for node in draws(formulas)), default=-1)
