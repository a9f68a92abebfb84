"""Numbers along one path. Each extends the model, so that every method has it.

A new one is a class here, with `_output`, and a line in `kinds.py`.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    number,
    postorder,
    substitute,
    symbol,
)
from sbmlmlmc.formulas.lags import lags
from sbmlmlmc.model.system import Assignment, Event, System
from sbmlmlmc.support.pickling import Pickled

_NAN = number(math.nan)


class Extension(Protocol):
    """What a path number may ask of the model that it extends."""

    rate_rules: list[tuple[str, Expr]]
    events: list[Event]

    def formula(self, operand: Operand) -> Expr: ...
    def variable(self, name: str, start: float) -> Expr: ...
    def variables_in(self, formula: Expr) -> list[str]: ...
    def firings(self, reaction: str) -> Expr: ...
    def bounded_by(self, output: Expr, formula: Expr) -> Expr:
        """The output, noting that it stays within the range of the formula."""


@dataclass(frozen=True, repr=False)
class Kind(Pickled):
    """The base of path numbers and statistics."""

    _OPERANDS: ClassVar[tuple[str, ...]] = ("quantity",)
    """The fields that hold a formula or a path number."""

    def __post_init__(self) -> None:
        for operand in self._operands:
            if isinstance(operand, Kind) and not isinstance(operand, PathNumber):
                raise nesting_error(self, operand)
            if not isinstance(operand, Operand):
                raise InputError(f"{type(self).__name__} takes a formula, not {operand!r}.")

    @property
    def _operands(self) -> list[Any]:
        return [getattr(self, name) for name in self._OPERANDS]

    @property
    def _settings(self) -> list[str]:
        """What its name shows after the operands."""
        return []

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join([*map(str, self._operands), *self._settings])})"


def nesting_error(outer: object, inner: Kind) -> InputError:
    return InputError(
        f"'{outer}' cannot be asked: {inner} is a statistic over all paths, so one path has no "
        "value of it. Ask for it as a quantity of its own."
    )


class PathNumber(Kind):
    """A number that one path has at each time, and that depends on its past."""

    @property
    def _begins(self) -> float | None:
        """The time before which it has no value, if paths must be followed from then."""
        return None

    def _output(self, model: Extension) -> Expr:
        raise NotImplementedError


Operand = str | PathNumber


@dataclass(frozen=True, repr=False)
class TimeAverage(PathNumber):
    """The average of a quantity over time along one path, from `start` to the time asked.

    Args:
        quantity: A formula. A condition gives the share of the time for which it holds.
        start: When averaging begins. No time that is asked may be earlier.
    """

    quantity: Operand
    start: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start", _checked_time(self.start, "The start of TimeAverage"))

    @property
    def _begins(self) -> float:
        return self.start

    @property
    def _settings(self) -> list[str]:
        return [f"start={self.start:.15g}"] if self.start else []

    def _output(self, model: Extension) -> Expr:
        formula, integral = model.formula(self.quantity), model.variable(str(self), 0.0)
        rate = at_first = formula
        if self.start:
            has_begun = apply("le", self.start, TIME)
            rate, at_first = (apply("select", has_begun, formula, x) for x in (0.0, math.nan))
        model.rate_rules.append((str(self), rate))
        average = integral / (TIME - self.start)
        output = apply("select", apply("lt", self.start, TIME), average, at_first)
        return model.bounded_by(output, formula)


@dataclass(frozen=True, repr=False)
class FirstPassage(PathNumber):
    """The time at which a condition first holds on a path, capped at the time asked.

    An estimate also shows the share of paths that have made the passage.

    Args:
        condition: Such as `"X == 0"`. It is tested after every firing, not only at output times.
    """

    condition: Operand
    _OPERANDS = ("condition",)

    def _output(self, model: Extension) -> Expr:
        name, condition = str(self), model.formula(self.condition)
        passed_at = model.variable(name, math.inf)
        trigger = apply("and", condition, apply("eq", passed_at, math.inf))
        model.events.append(Event(name, trigger, (Assignment(name, TIME),), initial_value=False))
        return model.bounded_by(apply("min", passed_at, TIME), TIME)

    @property
    def _is_made(self) -> Expr:
        return apply("lt", symbol(str(self)), math.inf)


@dataclass(frozen=True, repr=False)
class Maximum(PathNumber):
    """The greatest value that a quantity has had on a path, up to the time asked.

    Args:
        quantity: A formula. It is looked at after every firing, not only at output times.
    """

    quantity: Operand

    def _output(self, model: Extension) -> Expr:
        formula = model.formula(self.quantity)
        return model.bounded_by(_highest(model, str(self), formula), formula)


@dataclass(frozen=True, repr=False)
class Minimum(PathNumber):
    """The least value that a quantity has had on a path, up to the time asked.

    Args:
        quantity: A formula. It is looked at after every firing, not only at output times.
    """

    quantity: Operand

    def _output(self, model: Extension) -> Expr:
        formula = model.formula(self.quantity)
        return model.bounded_by(-_highest(model, str(self), -formula), formula)


def _highest(model: Extension, name: str, formula: Expr) -> Expr:
    record = model.variable(name, -math.inf)
    event = Event(
        name,
        apply("lt", record, formula),
        (Assignment(name, formula),),
        initial_value=False,
        # Another event of the same instant may yet change the formula.
        persistent=False,
        values_from_trigger_time=False,
        keeps_record=True,
    )
    model.events.append(event)
    return apply("max", record, formula)


@dataclass(frozen=True, repr=False)
class Firings(PathNumber):
    """How often a reaction has fired on a path by the time asked: forward, less backward.

    Args:
        reaction: Its id or unique name. On a lattice, all voxels are counted together.
    """

    reaction: str
    _OPERANDS = ()

    def __post_init__(self) -> None:
        if not isinstance(self.reaction, str):
            raise InputError(f"Firings takes the id of a reaction, not {self.reaction!r}.")

    @property
    def _settings(self) -> list[str]:
        return [self.reaction]

    def _output(self, model: Extension) -> Expr:
        return model.firings(self.reaction)


@dataclass(frozen=True, repr=False)
class At(PathNumber):
    """The value that a quantity had at an earlier time on the same path.

    `Correlation(At("X", 100), "X")` is the autocorrelation of X, from time 100 to each time asked.

    Args:
        quantity: A formula, or a number along a path.
        time: When it is read, after any events of that instant. No time that is asked may be
            earlier.
    """

    quantity: Operand
    time: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "time", _checked_time(self.time, "The time of At"))

    @property
    def _begins(self) -> float:
        return self.time

    @property
    def _settings(self) -> list[str]:
        return [f"{self.time:.15g}"]

    def _output(self, model: Extension) -> Expr:
        """The variables are copied, and not the formula, which may be undefined on some paths."""
        name, formula = str(self), model.formula(self.quantity)
        copies = {
            symbol(x): model.variable(f"{x} in {name}", 1.0) for x in model.variables_in(formula)
        }
        for k, lag in enumerate(lags([formula]), 1):
            copies[lag] = model.variable(f"lag {k} in {name}", 1.0)
        is_copied = model.variable(name, 0.0)
        # Just after that time, its events are over and the next ones have not yet been executed.
        trigger = apply("and", apply("lt", self.time, TIME), apply("not", is_copied))
        assignments = [Assignment(copy.value, x) for x, copy in copies.items()]
        model.events.append(
            Event(name, trigger, (*assignments, Assignment(name, ONE)), initial_value=False)
        )
        (earlier,) = substitute([formula], {**copies, TIME: number(self.time)})
        at_first = apply("select", apply("lt", TIME, self.time), _NAN, formula)
        return model.bounded_by(apply("select", is_copied, earlier, at_first), formula)


@dataclass(frozen=True, repr=False)
class Period(PathNumber):
    """The time between a quantity's last two rises above `high`, each from below `low`.

    A path has none until its second rise. Statistics are over the paths that have one, and an
    estimate shows their share.

    Args:
        quantity: A formula. It is looked at after every firing, not only at output times.
        low: A level that each trough falls below.
        high: A level that each peak rises above. The gap between the two must be wider than the
            noise, or one cycle is counted as several.
    """

    quantity: Operand
    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        are_numbers = all(isinstance(x, numbers.Real) for x in (self.low, self.high))
        if not (are_numbers and -math.inf < self.low <= self.high < math.inf):
            raise InputError(
                f"Period takes a low level and then a high one, not {self.low!r} and {self.high!r}."
            )
        object.__setattr__(self, "low", float(self.low))
        object.__setattr__(self, "high", float(self.high))

    @property
    def _settings(self) -> list[str]:
        return [f"{self.low:.15g}", f"{self.high:.15g}"]

    def _output(self, model: Extension) -> Expr:
        name, formula = str(self), model.formula(self.quantity)
        period, has_fallen = model.variable(name, 0.0), model.variable(f"fall of {name}", 0.0)
        last_rise = model.variable(f"last rise of {name}", -1.0)
        falls = apply("and", apply("lt", formula, self.low), apply("not", has_fallen))
        rises = apply("and", apply("lt", self.high, formula), has_fallen)
        at_rise = (
            Assignment(name, apply("select", apply("lt", last_rise, ZERO), ZERO, TIME - last_rise)),
            Assignment(last_rise.value, TIME),
            Assignment(has_fallen.value, ZERO),
        )
        at_fall = (Assignment(has_fallen.value, ONE),)
        model.events.append(Event(has_fallen.value, falls, at_fall, initial_value=False))
        model.events.append(Event(name, rises, at_rise, initial_value=False))
        return model.bounded_by(apply("select", apply("lt", ZERO, period), period, _NAN), TIME)


def _checked_time(time: Any, what: str) -> float:
    if not (isinstance(time, numbers.Real) and 0 <= float(time) < math.inf):
        raise InputError(f"{what} must be a time from zero on, and finite, not {time!r}.")
    return float(time)


def events_of(kind: type[At | Period], system: System) -> list[Event]:
    """Those that bear the name of such a number. No id in a model has a bracket."""
    return [event for event in system.events if event.name.startswith(f"{kind.__name__}(")]


def periods_in(system: System) -> dict[str, Expr]:
    """The variable of each `Period`, and the time since its quantity last rose."""
    assignments = (x for event in events_of(Period, system) for x in event.assignments)
    return {x.variable: x.value.args[2] for x in assignments if x.value.op == "select"}


def has_periods(formulas: Sequence[Expr], system: System) -> Expr | None:
    """Whether a path has each `Period` that the formulas read. None if they read none."""
    guarded = (x.args for x in postorder(formulas) if x.op == "select" and x.args[2] is _NAN)
    tests = [
        test
        for test, value, _ in guarded
        if test is apply("lt", ZERO, value) and value.value in system.variables
        if value.value not in system.observables
    ]
    return apply("min", *tests) if tests else None
