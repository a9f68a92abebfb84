"""What the user asks."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.kinds import Quantity
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.observers import observed
from sbmlmlmc.quantities.path_numbers import PathNumber, TimeAverage, has_periods
from sbmlmlmc.quantities.statistic import PlainMean, Statistic
from sbmlmlmc.quantities.text import quantity_of
from sbmlmlmc.support.arguments import checked_times, listed


class Asked(NamedTuple):
    """One quantity, as the table needs it."""

    statistic: Statistic
    outputs: list[int]
    """Their places among the problem's."""
    bounding: Expr
    """Its range holds the first operand."""
    is_partial: bool = False
    """Whether it is over only the paths that have a period. One more output then says which they
    are, and the others are zero elsewhere."""


@dataclass(frozen=True, eq=False)
class Question:
    """Quantities, and the problem whose paths give them."""

    problem: Problem
    quantities: tuple[Quantity, ...]
    asked: tuple[Asked, ...]
    factor: Array | None = None
    """Multiplies the rows of the table, which are then differences between two models."""
    unaffected: tuple[int, ...] = ()
    """The quantities that read nothing in which those two models differ."""
    pair: Question | None = None
    """The quantities on those two models, however `problem` couples them."""

    @classmethod
    def of(cls, model: Any, quantities: Any, times: Any) -> Question:
        given = tuple(map(quantity_of, listed(quantities, "quantity")))
        statistics = [q if isinstance(q, Statistic) else PlainMean(q) for q in given]
        seen = observed(checked_model(model), [x for s in statistics for x in s._operands])
        operands, system = zip(seen.outputs, seen.bounding, strict=True), seen.model._system
        recorded: list[Recorded] = []
        for statistic in statistics:
            formulas, bounding = zip(*islice(operands, len(statistic._operands)), strict=True)
            statistic._check(formulas, system.variables)
            outputs = statistic._outputs(formulas)
            if counts := has_periods(formulas, system):
                outputs = [*(apply("select", counts, x, ZERO) for x in outputs), counts]
            recorded.append((Asked(statistic, [], bounding[0], counts is not None), outputs))
        problem, asked = recording(seen.model, recorded, checked_moments(times))
        for number in seen.numbers:
            if problem.times[0] < (number._begins or 0.0):
                raise InputError(f"'{number}' has not begun at time {problem.times[0]:g}.")
        check_steady(problem.times, seen.numbers)
        return cls(problem, given, asked)

    @property
    def is_steady(self) -> bool:
        """Whether the last time is infinite. It must then be given finite ones before it is run."""
        return self.problem.times[-1] == math.inf

    def described(self) -> dict[str, Any]:
        """As provenance and checkpoints have it."""
        names = [f"{q}{getattr(q, 'bins', None) or ''}" for q in self.quantities]
        times = [t if t < math.inf else "inf" for t in self.problem.times]
        return {"quantities": names, "times": times}

    def detached(self) -> Question:
        """Without the solutions and weights that its problem has kept, which may be large."""
        return replace(self, problem=replace(self.problem), pair=None)


Recorded = tuple[Asked, Sequence[Expr]]
"""A quantity, and the formulas of its outputs."""


def recording(
    model: Model, quantities: Sequence[Recorded], times: tuple[float, ...]
) -> tuple[Problem, tuple[Asked, ...]]:
    """The problem that records each formula once, and the quantities with their places in it."""
    places: dict[Expr, int] = {}
    asked = tuple(
        quantity._replace(outputs=[places.setdefault(x, len(places)) for x in formulas])
        for quantity, formulas in quantities
    )
    products = {(a.outputs[i], a.outputs[j]) for a in asked for i, j in a.statistic._products}
    return Problem(model, tuple(places), times, products=tuple(sorted(products))), asked


def checked_moments(times: Any) -> tuple[float, ...]:
    """As `checked_times`, but the last may be infinite."""
    given = listed(times, "time")
    finite = [t for t in given if not (isinstance(t, (float, numbers.Real)) and t == math.inf)]
    checked = checked_times(finite) if finite else ()
    return (*checked, math.inf) if len(finite) < len(given) else checked


def check_steady(times: Sequence[float], path_numbers: Sequence[PathNumber]) -> None:
    for number in (x for x in path_numbers if isinstance(x, TimeAverage) and times[-1] == math.inf):
        raise InputError(
            f"In the stationary state, '{number}' is the mean of '{number.quantity}'. Ask for that."
        )
