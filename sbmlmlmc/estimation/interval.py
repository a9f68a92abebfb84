"""The multilevel estimate and its confidence interval, from each level's moments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.planning.allocation import padded_variance, unseen_variance
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import State
from sbmlmlmc.planning.validity.bias import Bias, leverage, remaining_bias
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Intervals:
    """The table's rows as they stand."""

    estimate: Array
    error: Array
    half_width: Array
    wanted: Array
    """The standard error that would meet the goal."""
    variance: Array
    unseen: Array
    counts: Array
    """All three by level and row, as `allocation` has them."""
    spread: Array
    """The variance of one path."""
    shares: Array | None
    unsized: NDArray[np.bool_]
    """Where the error tells nothing of the samples needed. It may be infinite."""
    bias: Array
    """If the ladder stops short. The half-width includes it, except under `target_rmse`."""
    too_biased: NDArray[np.bool_]
    """Where more samples would be in vain without another rung."""
    settled: NDArray[np.bool_]
    """Where the default tolerance is taken from the quantity's peak."""

    @property
    def unmet(self) -> NDArray[np.bool_]:
        return self.error > self.wanted

    @property
    def hardest(self) -> int:
        """The row that is furthest from its goal, of those that can reach it."""
        ratios = np.zeros_like(self.error)
        np.divide(self.error, self.wanted, out=ratios, where=(self.wanted > 0) & ~self.unsized)
        return int(np.argmax(ratios))


@np.errstate(all="ignore")
def intervals(state: State, goal: Goal, is_forecast: bool = False) -> Intervals:
    """Every level must have two samples or more.

    A forecast lacks the margins for a small sample, which the whole run will not need.
    """
    table, tallies, size = state.table, state.tallies, state.table.size
    counts = np.array([tally.terms.count for tally in tallies])
    plain = np.array([tally.terms.variance for tally in tallies])
    variance = (
        plain.copy() if is_forecast else np.array([padded_variance(x.terms) for x in tallies])
    )
    unseen = np.array(
        [unseen_variance(*x, table.unseen) for x in zip(state.path, tallies, strict=True)]
    )
    means = np.array([tally.terms.mean for tally in tallies])
    unseen[:, :size] *= ~table.certain(
        (means[:, :size] == 0).all(axis=0) & ~plain[:, :size].any(axis=0)
    )
    left = Bias(np.zeros(size), np.zeros(size))
    if state.stops_short:
        last, errors = state.path[-1], np.sqrt((variance + unseen / counts) / counts)
        verdict = state.verdicts[last.fine]
        left = remaining_bias(state.path, means[:, :size], errors[:, :size], verdict, goal)
        if not goal.target_rmse:
            variance[-1] *= leverage(last) ** 2
            unseen[-1] *= leverage(last) ** 2
    parts = (variance + unseen / counts) / counts
    mean, column_error = means.sum(axis=0), np.sqrt(parts.sum(axis=0))
    # Welch and Satterthwaite's degrees of freedom.
    freedom = 1 / ((parts / column_error**2) ** 2 / (counts - 1)).sum(axis=0)
    freedom = np.nan_to_num(freedom[:size], nan=np.inf)
    multiplier = goal.multiplier(np.full(size, np.inf) if is_forecast else freedom)
    estimate, error, unsized = table.answers(
        mean, column_error, (plain / counts).sum(axis=0), multiplier
    )
    inflation = np.where(
        unsized, 1.0, np.nan_to_num(error / column_error[:size], nan=1.0, posinf=1.0)
    )
    bias, clear = (x * inflation for x in left)
    variance, unseen = (x[:, :size] * inflation**2 for x in (variance, unseen))

    scales, costs = table.scales(estimate), np.array([edge.cost() for edge in state.ladder])
    allowed = goal.errors(scales, table.owners, multiplier)
    settled = _is_slow(variance, costs, allowed, clear / multiplier) & goal.is_default
    settled &= scales < table.peaks(scales)
    allowed = np.where(settled, goal.errors(table.peaks(scales), table.owners, multiplier), allowed)
    if goal.target_rmse:
        # The bias has a share of its own, as large as the standard error's (Lester 3.6).
        wanted, too_biased = allowed, np.where(error <= allowed, bias, clear) > allowed
    else:
        wanted = _beside_bias(allowed, error, bias / multiplier, clear / multiplier)
        too_biased = (clear / multiplier > SAMPLING.most_bias * allowed) & (allowed > 0) & ~unsized
        if not state.stops_short and state.path[-1].fine._noisy:
            # One more path may never make a passage. That is allowed for, as far as it is free.
            stray = (table.bounds[1] - estimate) / counts[-1, :size]
            room = np.minimum(SAMPLING.unseen_jumps**0.5 * stray, wanted / SAMPLING.overshoot)
            is_free = np.isin(np.arange(size), table.passages) & np.isfinite(stray + wanted)
            error = np.where(is_free, np.maximum(error, room), error)
    return Intervals(
        estimate,
        error,
        half_width=multiplier * error + (0.0 if goal.target_rmse else bias),
        wanted=wanted,
        variance=variance,
        unseen=unseen,
        counts=counts[:, :size],
        spread=np.max([tally.fine.variance[:size] for tally in tallies], axis=0),
        shares=table.shares(mean),
        unsized=unsized,
        bias=bias,
        too_biased=too_biased,
        settled=settled,
    )


def _is_slow(variance: Array, costs: Array, allowed: Array, clear_bias: Array) -> NDArray[np.bool_]:
    """Whether a row would take long to reach the error allowed, by sampling or by another rung."""
    length = np.sqrt(variance * costs[:, None]).sum(axis=0)
    rung = SAMPLING.least_samples * costs[-1] * SAMPLING.rung_ratio
    needs_rung = (clear_bias > SAMPLING.most_bias * allowed) & (rung > SAMPLING.settling_cost)
    return np.asarray((length > allowed * np.sqrt(SAMPLING.settling_cost)) | needs_rung)


def _beside_bias(allowed: Array, error: Array, bias: Array, clear: Array) -> Array:
    """The error to aim for next. A part of the bias is noise, which shrinks with the error."""
    lenient = np.maximum(allowed - clear, (1 - SAMPLING.most_bias) * allowed)
    strict = np.minimum(np.maximum(allowed - bias, SAMPLING.cautious_share * error), lenient)
    return np.where((error > lenient) | (clear > SAMPLING.most_bias * allowed), lenient, strict)
