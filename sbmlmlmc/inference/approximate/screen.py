"""Leaps in place of exact paths, corrected by a few coupled pairs (Prescott and Baker 2020).

The usual difference between the halves of a pair is first taken off the leap's features. The
moments under exact paths are then those under the leap, plus their difference over more
pairs. The kernel is smooth, so that difference varies little, and few pairs are needed.
"""

from typing import NamedTuple

import numpy as np

from sbmlmlmc.inference.approximate.acceptance import Acceptance, Simulated
from sbmlmlmc.model.states import Array


class Pairs(NamedTuple):
    exact: Simulated
    leaped: Simulated

    @classmethod
    def of(cls, both: Simulated) -> "Pairs":
        halves = np.hsplit(both.features, 2)
        return cls(*(both._replace(features=half) for half in halves))


def leap_error(rule: Acceptance, pairs: Pairs) -> float:
    """The spread of the halves' difference, in the summary in which it is greatest."""
    exact, leaped = (rule.gaps(half.features) for half in pairs)
    differences = exact - leaped
    # As for a normal law, but a pair from far out in the proposal has no say.
    return float(
        1.48 * np.median(np.abs(differences - np.median(differences, axis=0)), axis=0).max()
    )


def corrected(rule: Acceptance, points: Array, weights: Array, pairs: Pairs) -> Array:
    """The leap's draws, shifted and scaled to the mean and the spread under exact paths."""
    mean = weights @ points / weights.sum()

    def sums(points: Array, weights: Array) -> Array:
        return np.array([weights @ (points - mean) ** k for k in range(3)]) / len(weights)

    leaps = sums(points, weights)
    total = leaps + sums(*rule.draws(pairs.exact)) - sums(*rule.draws(pairs.leaped))
    with np.errstate(all="ignore"):
        shift = np.nan_to_num(total[1] / total[0])
        ratio = np.nan_to_num((total[2] / total[0] - shift**2) / (leaps[2] / leaps[0]), nan=1.0)
    # So few pairs can give a variance that is negative.
    return np.asarray(mean + shift + (points - mean) * np.sqrt(ratio.clip(0.25, 4.0)))
