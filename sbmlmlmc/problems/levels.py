"""What a method is, and how methods make a level."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.support.pickling import Pickled
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True, repr=False)
class Method(Pickled):
    """The base of the simulation methods, which are small frozen values.

    To write your own, make a frozen dataclass of a subclass. It needs a method
    `path(network, times, rng)`, which is given a `Network`, the output times and a NumPy
    `Generator`, and returns the counts by time and species. It may have
    `pair(coarse, network, times, rng)`, which returns a path of its own and a coupled one of
    `coarse`, another of its class. `exact = True` says that its paths follow the master equation.
    """

    @classmethod
    @lru_cache
    def _is_custom(cls) -> bool:
        """Whether a user wrote it."""
        return hasattr(cls, "path") or not any(map(_is_built_in, cls.__mro__))

    @property
    def _exact(self) -> bool:
        """Whether paths have the law of the master equation."""
        return getattr(self, "exact", False) is True

    @property
    def _noisy(self) -> bool:
        """Whether reactions fire at random."""
        return True

    @property
    def _coarseness(self) -> float:
        """Orders the methods of one class, as a step does."""
        return 0.0

    @classmethod
    def _candidates(cls, problem: Problem) -> Sequence[Method]:
        """What the planner may try on this problem, coarsest first."""
        return ()

    def _path_cost(self, problem: Problem) -> float | None:
        """In counted nanoseconds, predicted without running it. None if that cannot be done."""
        return None

    def _cost_among_many(self, problem: Problem) -> float:
        """What a path costs in a large batch, against one that runs alone."""
        return 1.0

    def _control_cost(self, problem: Problem, batch_cost: float) -> float:
        """Of getting ready to carry the control variate in such a batch, besides its weights."""
        return 0.0

    def _doubt(self, problem: Problem) -> str:
        """Why it may not resolve the model, as far as the rate equations tell. Empty if it does.

        No ladder stops short at a method that does not say.
        """
        return "nothing is known of its error"

    def _finer(self, factor: float) -> Method | None:
        """The method of this class whose coarseness is less by the factor."""
        return None

    @property
    def _order(self) -> int:
        """The power of its coarseness at which its bias falls, for large counts."""
        return 1

    @property
    def _keeps_noise(self) -> bool:
        """Whether every variable has nearly its true spread, once it resolves the model."""
        return True

    @property
    def _is_euler(self) -> bool:
        """Whether its mean follows Euler's recursion on an even grid."""
        return False

    def _saved(self) -> dict[str, Any]:
        """Its fields as plain data, for a checkpoint."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _refines(self, other: Method) -> bool:
        """Whether this may follow the other in a list of levels."""
        if other._exact or type(self) is not type(other):
            return not other._exact
        if self._is_custom():
            return repr(self) != repr(other)
        return self._coarseness < other._coarseness

    def __repr__(self) -> str:
        """It keys the method's random streams, so it must never change."""
        values = [getattr(self, field.name) for field in fields(self)]
        values = [value for value in values if value != ()]
        shown = (f"{x:.12g}" if isinstance(x, numbers.Real) else repr(x) for x in values)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _require_positive(self, field: str) -> None:
        value: Any = getattr(self, field)
        if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
            name = type(self).__name__
            raise InputError(f"The {field} of {name} must be a positive number, not {value!r}.")
        object.__setattr__(self, field, float(value))


def _is_built_in(kind: type) -> bool:
    """Whether it is one of the package's subclasses of `Method`."""
    return Method in kind.__mro__[1:] and kind.__module__.startswith("sbmlmlmc.")


@dataclass(frozen=True, repr=False)
class FixedStep(Method):
    """A method that steps along an even grid."""

    step: float

    def __post_init__(self) -> None:
        self._require_positive("step")

    @property
    def _coarseness(self) -> float:
        return self.step

    def _finer(self, factor: float) -> Method:
        return replace(self, step=self.step / factor)

    def _longest_step(self, problem: Problem) -> float:
        """A step ends at each output time."""
        return min(self.step, float(np.diff([0.0, *problem.times]).max()))

    def _stiffness(self, problem: Problem) -> Expr:
        """The rate, as a formula of the state, that its step must be short against."""
        raise NotImplementedError

    def _stable_up_to(self, problem: Problem) -> tuple[Array, Array] | None:
        """Times along the ODE solution, and at each the rate that limits a stable step."""
        raise NotImplementedError

    @classmethod
    def _steps(cls, problem: Problem, longest: float = math.inf) -> list[Method]:
        """Candidates. Steps that divide the gap between outputs keep the levels' grids nested."""
        gaps = np.diff([0.0, *problem.times])
        is_even = gaps.any() and np.allclose(gaps[gaps > 0], gaps.max())
        unit = gaps.max() if is_even else problem.times[-1] or 1.0
        steps = (unit / SAMPLING.rung_ratio**k for k in range(SAMPLING.rungs))
        return [cls(step) for step in steps if step <= longest]


@dataclass(frozen=True)
class Level:
    """One term of the telescoping sum: `fine` minus `coarse`, or `fine` alone."""

    fine: Method
    coarse: Method | None = None
    coupling: str = "split"
    control_variate: bool = False
    sobol_points: int = 0
    """Above zero, a sample is the mean over one randomised Sobol set of this power of two."""
    horizon: int = 0
    """Above zero, paths may stop after this many of the output times. Later rows are then junk."""

    @property
    def paths(self) -> int:
        """Or pairs, in one sample."""
        return self.sobol_points or 1

    def __hash__(self) -> int:
        return hash(self.name)

    @cached_property
    def ends(self) -> tuple[str, str]:
        """Of its edge in a plan graph. A pair of one method, at two values, is a sum in itself."""
        return "" if self.coarse in (None, self.fine) else repr(self.coarse), repr(self.fine)

    @cached_property
    def name(self) -> str:
        """Keys the level's random stream, so it must never change."""
        return f"{self.fine!r} - {self.coarse!r} {self.coupling} {self.sobol_points}"

    @property
    def plain(self) -> Level:
        """With no control variate, and to the last time. That is how an edge is named."""
        is_plain = not (self.control_variate or self.horizon)
        return self if is_plain else replace(self, control_variate=False, horizon=0)
