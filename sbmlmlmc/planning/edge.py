"""One edge of the plan graph: a level, and all that is known of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.planning.allocation import least_samples, padded_variance, unseen_variance
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import Tally
from sbmlmlmc.support import caching
from sbmlmlmc.tuning.planning import PLANNING


@dataclass(frozen=True, eq=False)
class Edge:
    """The search favours an edge whose samples happened to miss its tail.

    So the samples that were drawn to explore it stay out of the estimate.
    """

    level: Level
    """It has the control variate while that pays."""
    coefficients: Array
    """Of the control variate, by column. They follow from earlier rounds alone, so add no bias."""
    trial: Tally
    """Drawn to explore it."""
    kept: Tally
    """Drawn for the estimate, on another stream."""
    predicted_cost: float = math.nan
    """Of a sample, until there is one."""
    costs: Mapping[tuple[bool, int], tuple[float, int]] = field(default_factory=dict)
    """The cost and the number of the samples so far, by control variate and horizon."""

    @classmethod
    def of(cls, level: Level, columns: int, predicted_cost: float = math.nan) -> Edge:
        nothing = Tally.empty(columns)
        return cls(level, np.ones(columns), nothing, nothing, predicted_cost)

    def plus(self, level: Level, batch: Tally, is_trial: bool, share: float = 1.0) -> Edge:
        """With a batch, which was drawn as `level`. Later ones will cost this share as much."""
        way = level.control_variate, level.horizon
        cost, count = self.costs.get(way, (0.0, 0))
        return replace(
            self,
            level=replace(self.level, control_variate=level.control_variate),
            trial=self.trial + batch if is_trial else self.trial,
            kept=self.kept if is_trial else self.kept + batch,
            costs={**self.costs, way: (cost + share * batch.cost, count + batch.size)},
        )

    def detached(self) -> Edge:
        """Without its samples, for another run."""
        blank = Edge.of(self.level, len(self.coefficients), self.cost())
        return replace(blank, coefficients=self.coefficients)

    @cached_property
    def seen(self) -> Tally:
        """All its samples."""
        return self.trial + self.kept

    @property
    def is_sampled(self) -> bool:
        return self.seen.size > 1

    @property
    def kept_as_now(self) -> int:
        """The kept samples that have the control variate, if it is in use, or else all."""
        if not self.level.control_variate:
            return self.kept.size
        return int(self.kept.terms.count[: len(self.coefficients)].max())

    @property
    def has_tried_control(self) -> bool:
        return self.level.control_variate or any(controlled for controlled, _ in self.costs)

    def cost(self, horizon: int = 0) -> float:
        """Of its next sample. Until one has stopped at this horizon, a longer one's stands in."""
        ways = [h for c, h in self.costs if c == self.level.control_variate and h >= horizon > 0]
        return self._cost(self.level.control_variate, min(ways, default=0))

    @property
    def plain_cost(self) -> float:
        return self._cost(False, 0)

    @property
    def wasted_cost(self) -> float:
        """The surcharge for a control variate that was then dropped."""
        cost, count = self.costs.get((True, 0), (0.0, 0))
        return 0.0 if self.level.control_variate or not count else cost - count * self.plain_cost

    def _cost(self, controlled: bool, horizon: int) -> float:
        surcharge = PLANNING.control_surcharge ** (1 if controlled else -1)
        for way, factor in ((controlled, 1.0), (not controlled, surcharge)):
            if (way, horizon) in self.costs:
                cost, count = self.costs[way, horizon]
                return factor * cost / count
        return self.predicted_cost

    def chosen(self, tally: Tally) -> Tally:
        """Each column once: less the control variate, unless that does harm or has few samples."""
        counts, variances = (x.reshape(2, -1) for x in (tally.terms.count, tally.terms.variance))
        is_ample = counts[0] >= np.minimum(counts[1], least_samples(self.level) // 2)
        is_used = is_ample & (self.coefficients != 0) & ~_is_harmful(variances)
        if not (self.level.coarse or self.level.sobol_points):
            # What the control leaves may have a heavy tail. It is then believed only if it would
            # still gain were every sample as far out as the worst.
            controlled, plain = tally.terms.rests_on_few.reshape(2, -1)
            is_used &= plain | ~controlled | (counts[0] * variances[0] < variances[1])
        width = len(self.coefficients)
        return tally.select(np.arange(width) + width * ~(is_used & self.level.control_variate))

    @caching.kept()
    def variances(self, table: Table) -> Array:
        """By row, from all its samples.

        They are as found, erring high, unseen, with no control, and of the fine half alone.
        """
        tally, plain = self.chosen(self.seen), self.seen.terms.variance[len(self.coefficients) :]
        unseen = unseen_variance(self.level, tally, table.unseen)
        parts = (
            tally.terms.variance,
            padded_variance(tally.terms),
            unseen,
            plain,
            tally.fine.variance,
        )
        return np.array(parts)[:, : table.size]

    @np.errstate(all="ignore")
    def refitted(self, precision: Array) -> Edge:
        """With coefficients from all samples so far, and with no control unless it pays.

        `precision` is one over each row's allowed variance.
        """
        if not self.level.control_variate or self.seen.size < 2:
            return self
        count, total, mm, my, yy = self.seen.fit
        best = np.nan_to_num(my / mm, posinf=0.0, neginf=0.0)
        at_one, bar = yy - 2 * my + mm, (yy - best * my) * (1 + PLANNING.fitting_paths / count)
        fitted = np.where(at_one <= np.minimum(bar, yy), 1.0, np.where(yy <= bar, 0.0, best))
        is_credible = (total**2 <= PLANNING.credible_control**2 * mm) & (mm > 0)
        fitted = np.where(is_credible, np.nan_to_num(fitted), 0.0)
        left = np.where(fitted != 0, yy - 2 * fitted * my + fitted**2 * mm, yy)
        # The gain is measured on the samples that were fitted, so it must exceed its own error.
        kurtosis = np.fmax(self.seen.terms.kurtosis[len(fitted) :], 3.0)
        left = np.minimum(left * (1 + 2 * np.sqrt(kurtosis / count)), yy)
        plain, controlled = (
            (np.nan_to_num(x / count)[: len(precision)] * precision).max() for x in (yy, left)
        )
        if not count.any() or controlled * self.cost() > plain * self.plain_cost:
            return replace(self, level=replace(self.level, control_variate=False))
        fitted = np.where(count > 0, fitted, self.coefficients)
        # Samples under a coefficient that was far off would spoil the later ones.
        is_spoilt = _is_harmful(self.seen.terms.variance.reshape(2, -1)) | (self.coefficients == 0)
        is_spoilt &= np.abs(fitted - self.coefficients) > np.abs(fitted) / 2
        trial, rest = (_without(x, is_spoilt) for x in (self.trial, self.kept))
        return replace(self, coefficients=fitted, trial=trial, kept=rest)


def _is_harmful(variances: Array) -> NDArray[np.bool_]:
    controlled, plain = variances
    return np.asarray(~(controlled <= PLANNING.harmful_control * plain) & (plain > 0))


def _without(tally: Tally, controlled_columns: NDArray[np.bool_]) -> Tally:
    if not controlled_columns.any():
        return tally
    stays = np.append(~controlled_columns, np.ones_like(controlled_columns))
    return replace(tally, terms=tally.terms.only(stays), fine=tally.fine.only(stays))
