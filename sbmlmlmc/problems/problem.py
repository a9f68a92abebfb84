"""What estimation asks of the engine, and what it gets back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.kernels.machine.compilation import working_time
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.states import States
from sbmlmlmc.support.pickling import Shared


@dataclass(frozen=True, eq=False)
class Problem(Shared):
    """Formulas to record on a model's paths. Row `k * len(outputs) + q` is output q at time k."""

    model: Model
    outputs: tuple[Expr, ...]
    times: tuple[float, ...]
    """Increasing, and none below zero."""
    baseline: Model | None = None
    """The same system with other values, for the coarse half of a level to run on."""
    products: tuple[tuple[int, int], ...] = ()
    """Pairs of outputs. At each time their product has a control too, after those of the rows."""
    starts: States | None = None
    """Where and when each path starts. Its outputs before then are NaN, and it has no control."""
    keeps_ends: bool = False
    rounds_alike: bool = False
    """Whether `MidpointLeap` rounds alike on every path, as it did in earlier checkpoints."""

    @property
    def rows(self) -> int:
        return len(self.times) * len(self.outputs)

    @property
    def delay(self) -> str | None:
        """The first delay that bears on its paths, as a clause for a message."""
        is_inherited = self.starts is not None and self.starts.past is not None
        inherited = "the earlier paths have products on their way" if is_inherited else None
        return delay_in(self.model._system, self.outputs) or inherited


Absences = tuple[tuple[str, ...], ...]
"""For each of some paths, the counts that were zero at its last time."""


@dataclass(frozen=True)
class Samples:
    """Arrays of shape (paths, rows). A sample is one path or pair, or a Sobol set of them."""

    fine: NDArray[np.float64]
    coarse: NDArray[np.float64] | None
    control: NDArray[np.float64] | None
    """Has mean zero exactly, and follows `fine - coarse` with a coefficient near one at best."""
    cost: float
    """Of all the samples. Counted, not timed, in units of about a nanosecond."""
    warnings: tuple[str, ...] = ()
    fine_control: NDArray[np.float64] | None = None
    ends: States | None = None
    """Of the fine paths, if the problem keeps them."""
    absences: Absences = ()
    """Of the fine paths at the head of the stream, if the system size was chosen automatically."""

    @property
    def difference(self) -> NDArray[np.float64]:
        return self.fine if self.coarse is None else self.fine - self.coarse


@dataclass
class Waits:
    """A run's time on slow paths, which `sampling.runaway` keeps so as to warn of it once."""

    cost: float = 0.0
    is_told: bool = False


class Stop:
    """A flag that samplers watch. Once it is set they raise `Cancelled` within 50 ms.

    It is also set once its `parent` is, or the working time passes its `deadline`.
    """

    def __init__(self, parent: Stop | None = None, deadline: float = math.inf) -> None:
        self._is_set, self._parent, self.deadline = False, parent, deadline
        self.waits = Waits()

    def set(self) -> None:
        self._is_set = True

    def is_set(self) -> bool:
        inherited = self._parent is not None and self._parent.is_set()
        return self._is_set or inherited or working_time() > self.deadline
