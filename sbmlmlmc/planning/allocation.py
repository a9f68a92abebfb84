"""How far to trust a level's variance, and how many samples each level should have.

A level of n samples adds `variance / n + unseen / n^2` to the estimator's variance. The first is
the sample variance raised by its own standard error, which grows with the kurtosis. The second is
what the next sample would add if it were of a rare kind not yet seen.
"""

import math

import numpy as np

from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.moments import Array, Moments
from sbmlmlmc.quantities.tally import Tally
from sbmlmlmc.quantities.unseen import Unseen
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


def least_samples(level: Level) -> int:
    """For an interval. A Sobol set's mean is near normal already, so half as many will do."""
    return SAMPLING.least_samples // 2 if level.sobol_points else SAMPLING.least_samples


def first_samples(level: Level, cost: float) -> float:
    """The least that an estimate may rest on, at this cost for each."""
    cheap = min(SAMPLING.first_paths / level.paths, SAMPLING.first_paths_cost / cost)
    return max(least_samples(level), math.floor(cheap))


def padded_variance(samples: Moments) -> Array:
    spread = np.maximum(np.nan_to_num(samples.kurtosis, nan=1.0, posinf=1.0) - 1, 0.0)
    skewness = np.nan_to_num(samples.skewness, posinf=0.0, neginf=0.0)
    skew, count = SAMPLING.skew * (1 + skewness**2), np.maximum(samples.count, 1)
    padded: Array = samples.variance * (1 + np.sqrt(spread / count) + skew / count)
    return padded


def unseen_variance(level: Level, tally: Tally, unseen: Unseen) -> Array:
    """A pair may come apart, a run of equal values may end, and a rare event may come."""
    fine_mean, fine_variance, samples = tally.fine.mean, tally.fine.variance, tally.terms.count
    if not level.fine._noisy:
        return np.zeros_like(fine_mean)
    paired = level.coarse is not None
    # The halves of a pair meet a rare event together, and differ by only a part of its effect.
    rare = unseen.of_rare_events(samples * level.paths) * (SAMPLING.parted_pair if paired else 1)
    apart = fine_variance * SAMPLING.parted_pair * paired
    size: Array = np.maximum(unseen.of_jumps(fine_mean, fine_variance), apart) + rare
    return size / level.paths**2


def samples_at(effort: float, variance: Array, unseen: Array, cost: Array) -> Array:
    """The counts that minimise cost + effort^2 * variance: Lester's 3.12, with the second term."""
    counts: Array = np.maximum(
        effort * np.sqrt(variance / cost), np.cbrt(2 * effort**2 * unseen / cost)
    )
    return counts


def allocate(variance: Array, unseen: Array, cost: Array, least: Array) -> Array:
    """The cheapest counts, none below `least`, that bring every column's variance to one.

    `variance` and `unseen` are by level and column. Samples that a level already has beyond its
    share relieve the others, as in Lester's Algorithm 3.3.
    """
    worst = variance.max(axis=1), unseen.max(axis=1), cost

    def counts(effort: float) -> Array:
        return np.maximum(samples_at(effort, *worst), least)

    def enough(effort: float) -> bool:
        n = counts(effort)[:, None]
        return bool(((variance + unseen / n) / n).sum(axis=0).max() <= 1)

    if enough(0.0):
        return least
    high = 2 * np.sqrt(worst[0] * cost).sum() + 2 * (np.cbrt(worst[1] * cost**2).sum()) ** 0.75
    low = high / PLANNING.effort_bracket
    for _ in range(PLANNING.bisections):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return np.ceil(counts(high))
