"""Fixed steps in a geometric ladder (Lester 3.6)."""

import math
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.methods.tau_leap import TauLeap
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.support.arguments import positive, whole
from sbmlmlmc.support.pickling import Pickled
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Ladder(Pickled):
    """As `levels=`, fixed steps that shrink by `factor` from a base `step`.

    Given no step, the search finds the one at which the run costs least. It also sets the number
    of levels, and they end at `Exact()` unless `target_rmse` is given.
    """

    factor: int = 3
    step: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "factor", whole(self.factor, "The factor of a Ladder", least=2))
        positive(self.step, "The step of a Ladder")
        if isinstance(self.step, np.generic):
            object.__setattr__(self, "step", self.step.item())

    def _rungs(self, end: float) -> list[Method]:
        """From coarse to fine."""
        rungs = math.ceil(SAMPLING.rungs * math.log(SAMPLING.rung_ratio, self.factor))
        return [TauLeap((self.step or end or 1.0) / self.factor**k) for k in range(rungs)]
