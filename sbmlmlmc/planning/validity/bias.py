"""The bias that is left where a ladder stops short, from its last two corrections."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.validity.verdict import Verdict
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.planning import VALIDITY
from sbmlmlmc.tuning.sampling import SAMPLING


class Bias(NamedTuple):
    """By row."""

    size: Array
    """For the interval."""
    clear: Array
    """What chance cannot explain, and more samples will not shrink."""


def leverage(last: Level) -> float:
    """On the error of the last correction, which is in the bias as well as in the sum."""
    ratio = _ratio(last)
    return ratio / (ratio - 1)


def remaining_bias(
    levels: Sequence[Level], means: Array, errors: Array, verdict: Verdict | None, goal: Goal
) -> Bias:
    """`means` and `errors` are by level and row.

    The corrections that are left out are summed as a geometric series, which falls as the last two
    did, and no faster than at first order. A last correction that happens to be near zero is judged
    by the one before it. If they are not seen to fall, the last must be too small to matter.
    """
    ratio, latest, error = _ratio(levels[-1]), np.abs(means[-1]), errors[-1]
    # An interval must hold the bias, where `target_rmse` only states it.
    margin = 1.0 if goal.target_rmse else VALIDITY.bias_margin
    before, room = np.zeros((2, len(latest)))
    if levels[-2].coarse is not None:
        before, room = np.abs(means[-2]), SAMPLING.clear_errors * errors[-2]
    slowest, surely = ratio**VALIDITY.least_order, latest - SAMPLING.clear_errors * error
    with np.errstate(all="ignore"):
        fall = np.nan_to_num(before / latest, nan=ratio).clip(slowest, ratio)
    is_stuck = surely * slowest > before + room
    factor = margin / (fall - 1) * np.where(is_stuck, VALIDITY.stuck_factor, 1.0)
    least = (margin * (before - room) / ratio**2 / (ratio - 1)).clip(0.0)
    size = np.maximum(latest / (ratio - 1), factor * (latest - error))
    shared = verdict.shrinking + verdict.lasting if verdict else 0.0
    return Bias(*(np.maximum(x, least) + shared for x in (size, factor * surely)))


def _ratio(level: Level) -> float:
    assert level.coarse is not None
    return level.coarse._coarseness / level.fine._coarseness
