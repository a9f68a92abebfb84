"""What tempering asks of a likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.paths import Effort, Paths
from sbmlmlmc.inference.tasks import Results, Work
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.support.pickling import Shared

SCORE, BLAMED = range(2)
"""The columns of its results: the logarithm, and the first row of the data that could not be
produced, or -1."""

Probe = Callable[["Likelihood", Array], Results]
"""Works out a likelihood at some values."""


@dataclass(frozen=True, eq=False)
class Likelihood(Shared, Work):
    """Fields after `fit` are plain data, which set how finely it is worked out."""

    fit: Fit
    doubt: str = ""
    """Why it could not be made accurate, if so."""
    is_noisy: ClassVar[bool] = False
    """Whether it is a random estimate, which must be unbiased."""
    simulates: ClassVar[bool] = True

    def __call__(self, values: Array, effort: Effort, key: int, stop: Stop | None) -> Results:
        """After each value comes the least logarithm that is of use. Less may be given as -inf."""
        raise NotImplementedError

    def refined(self, values: Array, power: float, probe: Probe) -> Likelihood:
        """One that is accurate enough at this power, for a population like these values."""
        return self

    def keener(self) -> Likelihood | None:
        """One that is less likely to be zero by chance, if that is worth a try."""
        return None

    @property
    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}


def results_of(paths: Paths, scores: Array, blamed: Array) -> Results:
    rows = np.column_stack([scores, blamed])
    rows[paths.is_abandoned] = np.nan
    return Results(rows, paths.is_abandoned, paths.cost, paths.wasted_cost, paths.trouble)
