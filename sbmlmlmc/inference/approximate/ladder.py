"""The ladder of thresholds.

Each level proposes where the last left its mass, and keeps the nearest quarter of the proposals.
The ladder ends when the draws no longer narrow. The last level is then sampled until its error is
small, which is measured on independent repeats.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh
from scipy.special import ndtr

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.inference.approximate.acceptance import Acceptance, Simulated, accepted
from sbmlmlmc.inference.approximate.features import features
from sbmlmlmc.inference.approximate.screen import Pairs, corrected, leap_error
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.mixture import Mixture, effective_count, fitted_mixture
from sbmlmlmc.inference.paths import EXACT, Effort, can_leap
from sbmlmlmc.inference.synthetic import Synthetic
from sbmlmlmc.inference.tasks import Results, Workers, allowance_for
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.tau_leap import AdaptiveTauLeap
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.tuning.inference import INFERENCE
from sbmlmlmc.tuning.sampling import SAMPLING

_LEAST_SIMULATED = 50
"""That were not abandoned. Fewer would not bear a regression."""
_MOST_MORE = 8
"""Times the usual proposals, where most are abandoned."""
_WIDEST_SCORE = 7.0
"""Beyond it a prior's quantile is lost to rounding."""


@dataclass(frozen=True)
class Rung:
    """The state of a run, as plain data. Points are the priors' normal scores."""

    turn: int = 0
    effort: tuple[Any, ...] = Effort()
    each_cost: float = 0.0
    control: float | None = None
    """Of the leap that stands in. It is None until one is tried, and zero once that is given up."""
    pair_cost: float = 0.0
    offset: Array | float = 0.0
    """The leap's bias in each feature, as this level's first pairs showed it."""
    thresholds: tuple[float, ...] = ()
    proposal: tuple[Array, ...] = ()
    draws: tuple[Array, ...] = ()
    """The latest points, and their weights."""

    is_last: bool = False
    simulated: tuple[Array, ...] = ()
    pairs: tuple[Array, ...] = ()
    """At the last level."""
    rounds: int = 0
    judge_at: int = 2
    errors: Array | None = None
    """Of the means of the values."""
    tries: tuple[int, int] = (0, 0)
    trouble: str = ""
    doubt: str | None = None
    """Once it is over, why it has not converged. It is empty if it has."""

    @property
    def mixture(self) -> Mixture | None:
        return Mixture(*self.proposal) if self.proposal else None

    @property
    def level(self) -> Level:
        return Level(AdaptiveTauLeap(self.control)) if self.control else EXACT


class Descent:
    """`burn_in` finds the time to the stationary state, from the last one and some values."""

    def __init__(
        self, fit: Fit, workers: Workers, burn_in: Callable[[float, Array], float]
    ) -> None:
        self._fit, self._workers, self._burn_in = fit, workers, burn_in
        self.observed = features(fit, np.nan_to_num(fit.data.readings)[None])[0]

    def states(self, state: Rung) -> Iterator[Rung]:
        while state.doubt is None:
            state = self._last_round(state) if state.is_last else self._next_level(state)
            yield (state := replace(state, turn=state.turn + 1))

    def values(self, points: Array) -> Array:
        priors = self._fit.priors
        return priors.values(priors.at_shares(ndtr(points)))

    def _proposed(self, state: Rung, count: int, purpose: str) -> Array:
        rng, priors = self._workers.generator(state.turn, purpose), self._fit.priors
        if not state.mixture:
            return priors.normal_scores(priors.sample(count, rng))
        return state.mixture.sample(count, rng).clip(-_WIDEST_SCORE, _WIDEST_SCORE)

    def _count(self, state: Rung) -> int:
        """Of the proposals at a level. There are more if they cost next to nothing."""
        least, each = INFERENCE.level_draws
        count = max(least, each * len(self.observed))
        cheap = min(INFERENCE.task_cost / state.each_cost, 4 * least) if state.each_cost else 0
        return LANES * math.ceil(max(count, cheap) / LANES)

    def _simulated(
        self, state: Rung, level: Level, count: int, cost: float
    ) -> tuple[Simulated, Results]:
        """`cost` is that of one set of data, or zero if that is not known."""
        points = self._proposed(state, count, f"{level.name} {count}")
        factor = INFERENCE.final_allowance if state.is_last else INFERENCE.allowance_growth
        effort = Effort(*state.effort)._replace(allowance=allowance_for(cost, factor))
        work = Synthetic(self._fit, level, features)
        results, _ = self._workers.run_patiently(
            work, self.values(points), effort, state.turn, level.name, count, each_cost=cost
        )
        if level != EXACT:
            results.rows[:, -len(self.observed) :] -= state.offset
        return Simulated(points, results.rows).select(~results.is_abandoned), results

    def _pairs(self, state: Rung, count: int) -> tuple[Simulated, float]:
        level = Level(Exact(), state.level.fine)
        both, results = self._simulated(state, level, count, state.pair_cost)
        return both, results.usual_cost

    def _next_level(self, state: Rung) -> Rung:
        state = self._with_leap(self._with_effort(state, 1))
        count, pairs = self._count(state), None
        if state.control:
            both, pair_cost = self._pairs(replace(state, offset=0.0), LANES)
            pairs = Pairs.of(both)
            offset = np.median(pairs.leaped.features - pairs.exact.features, axis=0)
            state = replace(state, offset=offset, pair_cost=pair_cost)
        simulated, results = self._simulated(state, state.level, count, state.each_cost)
        if len(simulated.points) < count / 2:
            more = min(count**2 // (2 * len(simulated.points)), _MOST_MORE * count)
            rest = self._simulated(state, state.level, more, results.usual_cost)[0]
            simulated = simulated.joined(rest)
        if len(simulated.points) < _LEAST_SIMULATED:
            raise SimulationError(f"Few values from the priors can be run. {results.trouble}")
        rule, points, weights = accepted(simulated, self.observed, state.mixture)
        points, weights = points[weights > 0], weights[weights > 0]
        is_last = bool(state.draws) and _has_settled(state.draws, (points, weights))
        mixture = fitted_mixture(points, weights, effective_count(weights))
        mixture = mixture.widened(INFERENCE.proposal_factor)
        later = replace(
            state,
            each_cost=results.usual_cost,
            thresholds=(*state.thresholds, rule.threshold),
            proposal=(mixture.shares, mixture.means, mixture.roots),
            draws=(points, weights),
            is_last=is_last or len(state.thresholds) >= INFERENCE.most_levels,
        )
        return _with_checked_leap(later, leap_error(rule, pairs)) if pairs else later

    def _with_effort(self, state: Rung, looks: int) -> Rung:
        points = self._proposed(state, 4 * LANES, "typical")
        values, before = self.values(points), Effort(*state.effort)
        centre = np.median(values, axis=0)
        burn_in = self._burn_in(before.burn_in, np.vstack([centre, values[: looks - 1]]))
        return replace(state, effort=Effort(before.allowance, tuple(centre.tolist()), burn_in))

    def _with_leap(self, state: Rung) -> Rung:
        """It is tried as soon as exact paths are slow."""
        if state.control is not None or not can_leap(self._fit, Effort(*state.effort)):
            return state
        cost = state.each_cost or self._simulated(state, EXACT, LANES, 0.0)[1].usual_cost
        if cost < INFERENCE.screening_cost:
            return replace(state, each_cost=cost)
        leaping = replace(state, control=INFERENCE.first_control, pair_cost=cost)
        leap_cost = self._simulated(leaping, leaping.level, LANES, 0.0)[1].usual_cost
        if leap_cost > INFERENCE.most_leap_cost * cost:
            return replace(state, control=0.0, each_cost=cost)
        return replace(leaping, each_cost=leap_cost)

    def _last_round(self, state: Rung) -> Rung:
        state = state if state.rounds else self._with_effort(state, 4)
        simulated, results = self._simulated(
            state, state.level, self._count(state), state.each_cost
        )
        simulated = Simulated(*state.simulated).joined(simulated) if state.rounds else simulated
        tries = state.tries[0] + int(results.is_abandoned.sum()), state.tries[1] + len(results.rows)
        if state.control:
            # A pair's correction varies about half as much as a draw does.
            share = math.sqrt(state.each_cost / state.pair_cost) / 2
            both = self._pairs(state, LANES * math.ceil(share * len(results.rows) / LANES))[0]
            state = replace(
                state, pairs=Simulated(*state.pairs).joined(both) if state.rounds else both
            )
        state = replace(state, simulated=simulated, rounds=state.rounds + 1, tries=tries)
        state = replace(state, trouble=results.trouble or state.trouble)
        return self._judged(state) if state.rounds >= state.judge_at else state

    def answer(self, state: Rung, left_out: int = -1) -> tuple[Acceptance, Array, Array]:
        """At the last level, from all the repeats but one."""

        def without(parts: tuple[Array, ...]) -> Simulated:
            return Simulated(*parts).select(
                np.arange(len(parts[0])) % INFERENCE.repeats != left_out
            )

        rule, points, weights = accepted(without(state.simulated), self.observed, state.mixture)
        if state.control:
            points = corrected(rule, points, weights, Pairs.of(without(state.pairs)))
        return rule, points[weights > 0], weights[weights > 0]

    def _judged(self, state: Rung) -> Rung:
        """Each repeat is left out in turn, and the summaries are learnt again without it."""
        rule, points, weights = self.answer(state)
        means = []
        for repeat in range(INFERENCE.repeats):
            _, some, shares = self.answer(state, repeat)
            means.append(shares @ np.hstack([some, self.values(some)]) / shares.sum())
        in_scores, errors = np.split(np.std(means, axis=0) * math.sqrt(len(means) - 1), 2)
        spreads = np.sqrt(np.cov(points.T, aweights=weights).reshape(len(errors), -1).diagonal())
        shortfall = max(
            float((in_scores / spreads).max() / INFERENCE.abc_error) ** 2,
            INFERENCE.abc_draws / effective_count(weights),
        )
        state = replace(state, draws=(points, weights), errors=errors)
        if shortfall > 1 and state.rounds < INFERENCE.most_last_rounds:
            wanted = math.ceil(state.rounds * min(max(shortfall, 1.3), 2.0))
            return replace(state, judge_at=min(wanted, INFERENCE.most_last_rounds))
        doubts = {
            "its thresholds were still falling": len(state.thresholds) > INFERENCE.most_levels,
            "no simulated data came near the real ones": _is_far(rule, Simulated(*state.simulated)),
            "independent repeats differ": shortfall > 2,
        }
        doubt = next((doubt for doubt, holds in doubts.items() if holds), "")
        return replace(state, thresholds=(*state.thresholds, rule.threshold), doubt=doubt)


def _with_checked_leap(state: Rung, error: float) -> Rung:
    """One that is too far from its exact twins is refined, and the ladder goes on."""
    assert state.control
    if error > INFERENCE.most_leap_error:
        ratio = min(max(error / INFERENCE.most_leap_error, 2.0), SAMPLING.rung_ratio)
        control = float(f"{state.control / ratio:.2g}")
        state = replace(state, control=control, each_cost=state.each_cost * ratio, is_last=False)
    if state.each_cost > INFERENCE.most_leap_cost * state.pair_cost:
        return replace(state, control=0.0, each_cost=state.pair_cost, is_last=False)
    return state


def _has_settled(before: tuple[Array, ...], after: tuple[Array, ...]) -> bool:
    size = before[0].shape[1]
    means = [weights @ points / weights.sum() for points, weights in (before, after)]
    old, new = (
        np.cov(points.T, aweights=weights, ddof=0).reshape(size, size) + 1e-14 * np.eye(size)
        for points, weights in (before, after)
    )
    shift = np.abs(means[0] - means[1]) / np.sqrt(new.diagonal())
    # Among more directions, chance narrows one further.
    least = INFERENCE.settled_narrowing ** math.sqrt(max(size / 3, 1.0))
    return bool(eigvalsh(new, old)[0] > least**2 and shift.max() < 1)


def _is_far(rule: Acceptance, simulated: Simulated) -> bool:
    """Whether a feature of the real data is far outside those of all the simulated."""
    low, high = simulated.features.min(axis=0), simulated.features.max(axis=0)
    reach = (high - low) / 4 + 1e-6
    return bool(((rule.observed < low - reach) | (rule.observed > high + reach)).any())
