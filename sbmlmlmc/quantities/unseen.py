"""The variance that a sample has not seen, and that the model can still tell.

A rare event that one path in 1/p meets, and that moves the answer by e, adds p e^2 to the variance
of a path whether or not it was drawn. It is a rare firing or draw, or the tail of a formula.
Whatever else may be in store, one more path could differ by the formula's smallest jump.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.quantities.columns import Indices
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Unseen:
    """The last axis of each array is the row of the problem, or the column of the question."""

    jump: Array
    """The least that a path can differ by: zero if it is certain, NaN if it varies smoothly."""
    unit: Array
    """Stands in for a NaN jump where every sample is zero."""
    chances: Array
    effects: Array
    """Both have a row for each rare event."""

    def mapped(self, rows: Indices, size: Callable[[Array], Array]) -> Unseen:
        """For columns that read these rows, and that move by `size` of what the rows move by."""
        jump, unit, effects = map(size, (self.jump, self.unit, self.effects))
        return Unseen(jump, unit, self.chances[:, rows], effects)

    def conditioned(self, means: Indices, shares: Indices) -> Unseen:
        """For conditional means, whose columns these are.

        A path that comes to meet the condition adds its whole value to the total, and one to the
        share. In the mean the two all but cancel, so only the share is charged for it.
        """
        jump, effects = self.jump.copy(), self.effects.copy()
        jump[means] = np.where(jump[means] == 0, 0.0, np.nan)
        effects[:, means] *= effects[:, shares] == 0
        return Unseen(jump, self.unit, self.chances, effects)

    def of_jumps(self, mean: Array, variance: Array) -> Array:
        """Over n^2, what one more path may add to the variance of a mean of n."""
        guess = np.where(variance > 0, 0.0, np.where(mean != 0, np.abs(mean), self.unit))
        return SAMPLING.unseen_jumps * np.where(np.isnan(self.jump), guess, self.jump) ** 2

    def of_rare_events(self, paths: Array) -> Array:
        """Likewise for the rare events. While one is unlikely to be hit, this is p e^2 / n."""
        hits = self.chances * paths
        return np.sum(self.effects**2 * hits * np.exp(-hits / QUANTITIES.enough_hits), axis=0)
