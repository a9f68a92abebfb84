"""How a method tells the sampler and the planner what it supports, and at what cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.tuning.sampling import SAMPLING


class Sampler(Protocol):
    """Independent samples of one level. Cheap to make, and safe across threads."""

    def sample(
        self,
        key: int,
        first: int,
        count: int,
        *,
        stop: Stop | None = None,
        max_cost: float = math.inf,
    ) -> Samples:
        """Samples `first` up to `first + count` of the random stream `key`.

        Each sample has a generator of its own, but a lane that waits for its neighbours skips
        numbers. The result therefore depends on how samples are cut into calls, and on no more.
        """


@dataclass(frozen=True)
class Scheme:
    """One way to run a method alone, or a pair of them under one coupling."""

    fine: tuple[type[Method], ...]
    coarse: tuple[type[Method], ...]
    """Empty for a method alone."""
    stepper: Callable[[Job, Problem, Level], Hook] | None = None
    coupling: str = "split"
    sampler: Callable[[Problem, Level], Sampler] | None = None
    """In place of a stepper, for a method that does not run on the kernels' driver."""
    lanes: Callable[[Problem, Level, int], bool] = lambda problem, level, count: False
    """Whether to run this many paths on vector lanes, not one at a time."""
    control_variate: bool = False
    sobol_dimensions: Callable[[Problem, Level], int] = lambda problem, level: 0
    """How many uniforms a path takes. Zero where Sobol points cannot serve."""
    refusal: Callable[[Problem, Level], str | None] = lambda problem, level: None
    """Why this problem or these method values cannot be run so, and what can."""
    overhead: Callable[[Problem, Level], float] = lambda problem, level: SAMPLING.split_overhead
    """What a pair costs, against its halves run alone."""
    resumes: bool = False
    """Whether its own sampler can go on from given states. A stepper always can."""

    def matches(self, fine: type, coarse: type | None) -> bool:
        fits_coarse = not self.coarse if coarse is None else issubclass(coarse, self.coarse)
        return issubclass(fine, self.fine) and fits_coarse
