"""Numbers along one path. Each extends the model, so that every method has it.

A new one is a class here, with `_output`, and a line in `kinds.py`.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import TIME, Expr, apply, symbol
from sbmlmlmc.model.system import Assignment, Event
from sbmlmlmc.support.pickling import Pickled


class Extension(Protocol):
    """What a path number may ask of the model that it extends."""

    rate_rules: list[tuple[str, Expr]]
    events: list[Event]

    def formula(self, operand: Operand) -> Expr: ...
    def variable(self, name: str, start: float) -> Expr: ...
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
        if not (isinstance(self.start, numbers.Real) and 0 <= float(self.start) < math.inf):
            raise InputError(f"The start of TimeAverage must be a time, not {self.start!r}.")
        object.__setattr__(self, "start", float(self.start))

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
