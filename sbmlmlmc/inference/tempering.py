"""Tempered sequential Monte Carlo, for any likelihood (Del Moral, Doucet and Jasra 2006).

The likelihood's power rises from zero to one in stages. In each, the particles are resampled, and
then moved by Metropolis-Hastings until they have mixed. At a power of one they go on as Markov
chains, and their positions are the draws.

There are four groups of particles. Each proposes from a mixture that is fitted to another, which
keeps its moves exact. Two groups make an independent run. Once both runs have reached the
posterior, all four inform each other, which gives separate modes their true weights.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sbmlmlmc.inference.agreement import GROUPS, Draws, are_widths_known, judged, runs_agree
from sbmlmlmc.inference.likelihood import BLAMED, SCORE, Likelihood
from sbmlmlmc.inference.mixture import Mixture, effective_count, fitted_mixture, resampled
from sbmlmlmc.inference.paths import Effort
from sbmlmlmc.inference.tasks import Results, Workers, allowance_for
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

_STEPS = np.array(INFERENCE.steps)
_FORGETTING = 1 - np.sqrt(1 - _STEPS**2)
"""The correlation that an accepted move sheds."""
_RECENT = 4
"""Sweeps whose particles the mixtures are fitted to."""


class Unsuitable(Exception):
    """The likelihood would be too slow, and another method may be used."""


class ImpossibleRow(Exception):
    """No value from the prior could produce this row."""


@dataclass(frozen=True)
class Tempered:
    """The state of a run, as plain data. Points are by group, particle and parameter."""

    settings: dict[str, Any]
    """Of the likelihood."""
    particles: int
    turn: int = 0
    points: Array = field(default_factory=lambda: np.empty((GROUPS, 0, 0)))
    scores: Array = field(default_factory=lambda: np.empty((GROUPS, 0)))
    power: float = 0.0
    effort: tuple[Any, ...] = Effort()
    each_cost: float = 0.0
    cost: float = 0.0

    sweeps: int = 0
    mixing: float = 0.0
    """Both within the stage."""
    moves: Array = field(default_factory=lambda: np.ones((2, len(_STEPS))))
    """Of each step lately: those that were accepted, and all."""
    recent: tuple[Any, ...] = ()
    """The points, scores and power after the latest sweeps."""

    final_stages: int = 0
    run_means: Array | None = None
    """Of the two runs, as they were before they informed each other."""
    kept: tuple[Array, ...] = ()
    kept_sweeps: int = 0
    kept_every: int = 1
    kept_mixing: float = 0.0
    best: tuple[Any, ...] = (-math.inf, ())
    """The highest score that was seen, and its point."""
    tries: tuple[int, int] = (0, 0)
    """The values that were abandoned at the posterior, and all that were tried there."""
    trouble: str = ""
    blamed: int = -1
    """A row that even the best point does not produce."""
    doubt: str | None = None
    """Once it is over, why it has not converged. It is empty if it has."""

    @classmethod
    def first(cls, likelihood: Likelihood) -> "Tempered":
        fixed, each = INFERENCE.group_particles
        particles = LANES * math.ceil((fixed + each * len(likelihood.fit.priors)) / LANES)
        return cls(likelihood.settings, particles)

    @property
    def is_informed(self) -> bool:
        """Whether its cost is a guide. The prior may hold far dearer values than the posterior."""
        return self.power > 0.01 or self.cost > INFERENCE.patience

    @property
    def draws(self) -> Draws:
        return judged(np.array(self.kept or [self.points]))


class Tempering:
    """`burn_in` finds the time to the stationary state, from the last one and some values.

    It raises `Unsuitable` once the likelihood at one value costs more than `most_cost`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        workers: Workers,
        burn_in: Callable[[float, Array], float],
        most_cost: float,
    ) -> None:
        self.likelihood, self._priors = likelihood, likelihood.fit.priors
        self._workers, self._burn_in, self._most_cost = workers, burn_in, most_cost

    def states(self, state: Tempered) -> Iterator[Tempered]:
        """After each turn. Each follows from the one before, however the run is interrupted."""
        while state.doubt is None:
            fixed, each = INFERENCE.most_stage_sweeps
            is_mixed = state.mixing >= INFERENCE.stage_mixing
            spent = self._workers.spent
            if not self._priors:
                state = self._at_given_values(state)
            elif not state.scores.size:
                state = self._from_prior(state)
            elif not state.power or is_mixed or state.sweeps >= fixed + each * len(self._priors):
                state = self._next_stage(replace(state, sweeps=0, mixing=0.0))
            else:
                state = self._swept(state)
            cost = state.cost + self._workers.spent - spent
            state = replace(
                state, turn=state.turn + 1, cost=cost, settings=self.likelihood.settings
            )
            yield state

    def _with_floors(self, points: Array, floors: Array | float = -math.inf) -> Array:
        return np.column_stack([self._priors.values(points), floors + np.zeros(len(points))])

    def _scored(
        self, state: Tempered, likelihood: Likelihood, values: Array, *purpose: object
    ) -> Results:
        effort, purpose = Effort(*state.effort), (state.turn, *purpose)
        return self._workers.run(likelihood, values, effort, state.each_cost, *purpose)

    def _at_given_values(self, state: Tempered) -> Tempered:
        """With nothing to fit, the likelihood is only worked out, as finely as for a posterior."""
        state = self._from_prior(replace(state, particles=LANES // GROUPS))
        state = self._refined(replace(state, power=1.0))
        while (finer := self._refined(state)).scores is not state.scores:
            state = finer
        score = float(np.logaddexp.reduce(state.scores.ravel()) - math.log(state.scores.size))
        return self._finished(replace(state, best=(score, np.empty(0))), "")

    def _from_prior(self, state: Tempered) -> Tempered:
        rng, priors = self._workers.generator(state.turn), self._priors
        points = np.array([priors.sample(state.particles, rng) for _ in range(GROUPS)])
        values = self._with_floors(points.reshape(GROUPS * state.particles, len(priors)))
        centre = np.median(values[:, :-1], axis=0)
        burn_in = self._burn_in(0.0, np.vstack([centre, values[:2, :-1]]))
        effort = Effort(centre=tuple(centre.tolist()), burn_in=burn_in)
        while True:
            results, effort = self._workers.run_patiently(
                self.likelihood, values, effort, state.turn, check=self._check_allowance
            )
            scores = _scores(results)
            is_enough = np.isfinite(scores).sum() >= min(LANES, len(scores) / 2)
            if is_enough or not (keener := self.likelihood.keener()):
                break
            self._check_cost(4 * results.usual_cost)
            self.likelihood = keener
        if not np.isfinite(scores).any():
            raise ImpossibleRow(int(np.nanmax(results.rows[:, BLAMED])))
        scores = scores.reshape(GROUPS, -1)
        state = replace(state, points=points, scores=scores, each_cost=results.usual_cost)
        return replace(state, effort=effort, recent=((points, scores, 0.0),))

    def _next_stage(self, state: Tempered) -> Tempered:
        if state.power == 1:
            refined = self._refined(state)
            return self._judged(refined) if refined.scores is state.scores else _afresh(refined)
        step, rng = _rise(state.scores, 1 - state.power), self._workers.generator(state.turn)
        weights = np.exp(
            step * (state.scores - state.scores.max(axis=1, keepdims=True).clip(-1e300))
        )
        chosen = np.empty(state.scores.shape, np.intp)
        for group, row in enumerate(weights):
            # A group in which no value can have made the data starts from the others' values.
            pool = weights * ((np.arange(GROUPS) == group)[:, None] | ~row.any())
            chosen[group] = rng.permutation(resampled(pool.reshape(1, -1), rng, state.particles))
        points = state.points.reshape(state.scores.size, len(self._priors))[chosen]
        power = 1.0 if step == 1 - state.power else state.power + step
        return self._refined(
            replace(state, points=points, scores=state.scores.ravel()[chosen], power=power)
        )

    def _refined(self, state: Tempered) -> Tempered:
        """With a likelihood, a burn-in and an allowance that suit the particles as they now are."""
        points = state.points.transpose(1, 0, 2).reshape(state.scores.size, len(self._priors))
        values, before = self._with_floors(points), Effort(*state.effort)
        centre = np.median(values[:, :-1], axis=0)
        looks = np.vstack([centre, values[: 3 * (state.power == 1), :-1]])
        factor = INFERENCE.final_allowance if state.power == 1 else INFERENCE.allowance_growth
        effort = Effort(
            allowance_for(state.each_cost, factor),
            tuple(centre.tolist()) if state.final_stages == 0 else before.centre,
            self._burn_in(before.burn_in, looks) if state.final_stages < 2 else before.burn_in,
        )
        state = replace(state, effort=effort)
        if state.is_informed:
            self._check_cost(state.each_cost)
        roomy = replace(state, effort=effort._replace(allowance=8 * effort.allowance))
        finer = self.likelihood
        # A filter is exact with any number of paths, so it is not probed for ever.
        is_settled = state.final_stages > 1 or state.each_cost > 10 * INFERENCE.slow_likelihood
        if not (finer.is_noisy and is_settled):
            finer = finer.refined(
                values, state.power, partial(self._probed, roomy, self._workers.spent)
            )
        if finer.doubt and self._priors and self._most_cost < math.inf:
            raise Unsuitable(finer.doubt)
        if finer.settings == self.likelihood.settings and effort.burn_in == before.burn_in:
            return state
        self.likelihood, results = finer, self._scored(roomy, finer, values, "again")
        scores = _scores(results).reshape(-1, GROUPS).T
        effort = effort._replace(allowance=allowance_for(results.usual_cost, factor))
        return replace(
            state, scores=scores, each_cost=results.usual_cost, effort=effort, best=(-math.inf, ())
        )

    def _probed(
        self, state: Tempered, spent: float, likelihood: Likelihood, values: Array
    ) -> Results:
        """`spent` is what the workers had spent when the state was made."""
        results = self._scored(state, likelihood, values, "probe")
        if self._workers.spent - spent > INFERENCE.patience:
            self._check_cost(results.usual_cost)
        return results

    def _check_allowance(self, allowance: float) -> None:
        """Of one within which few values from the prior have finished."""
        if allowance > INFERENCE.slow_likelihood / 2:
            self._check_cost(INFERENCE.allowance_growth * allowance)

    def _check_cost(self, cost: float) -> None:
        if cost > self._most_cost:
            raise Unsuitable("it would be slow")

    def _swept(self, state: Tempered) -> Tempered:
        """One move for each particle. A likelihood is told the least score that is accepted."""
        rng, shape = self._workers.generator(state.turn), state.scores.shape
        gains = (state.moves[0] / state.moves[1] * _FORGETTING) ** 2
        shares = np.maximum(gains / gains.sum(), INFERENCE.least_step_share)
        kinds = rng.choice(len(_STEPS), shape, p=shares / shares.sum())
        proposals, bar = np.empty(state.points.shape), np.log(rng.random(shape))
        for group, points in enumerate(state.points):
            mixture = _mixture(state, group)
            proposals[group] = moved = mixture.moved(points, _STEPS[kinds[group]], rng)
            bar[group] += mixture.log_density(moved) - mixture.log_density(points)
        bar += self._priors.log_density(state.points) - self._priors.log_density(proposals)
        with np.errstate(invalid="ignore"):
            floors, is_tried = state.scores + bar / state.power, bar < math.inf
        values = self._with_floors(proposals[is_tried], floors[is_tried])
        results, scores = self._scored(state, self.likelihood, values), np.full(shape, -math.inf)
        scores[is_tried] = _scores(results)
        accepted = scores > floors
        moves = [np.bincount(x, minlength=len(_STEPS)) for x in (kinds[accepted], kinds.ravel())]
        top = np.unravel_index(scores.argmax(), shape)
        mixing = float((accepted * _FORGETTING[kinds]).mean())
        state = replace(
            state,
            points=np.where(accepted[..., None], proposals, state.points),
            scores=np.where(accepted, scores, state.scores),
            each_cost=results.usual_cost if not results.is_abandoned.all() else state.each_cost,
            sweeps=state.sweeps + 1,
            mixing=state.mixing + mixing,
            moves=0.7 * state.moves + np.array(moves) + 0.1,
            best=(float(scores[top]), proposals[top])
            if scores[top] > state.best[0]
            else state.best,
            trouble=results.trouble or state.trouble,
        )
        recent = (*state.recent, (state.points, state.scores, state.power))[-_RECENT:]
        state = replace(state, recent=recent)
        return _with_snapshot(state, results, mixing) if state.final_stages else state

    def _judged(self, state: Tempered) -> Tempered:
        """At the end of a stage at the posterior. The first is the burn-in."""
        state = replace(state, final_stages=state.final_stages + 1)
        if state.run_means is None:
            state = replace(state, run_means=state.points.reshape(2, -1, len(self._priors)).mean(1))
        if len(state.kept) < 2:
            return state
        draws, is_last = state.draws, state.final_stages > INFERENCE.most_final_stages
        if draws.drifts and not is_last:
            half = len(state.kept) // 2
            return replace(state, kept=state.kept[half:], kept_mixing=state.kept_mixing / 2)
        doubt = draws.doubt or ("the chains mix slowly" if state.kept_mixing < 1.5 else "")
        if doubt and not is_last:
            return state
        stages, cost = INFERENCE.cheap_fit
        is_cheap = state.final_stages < stages and state.cost < cost
        if is_cheap and not are_widths_known(self._priors.values(draws.points)):
            return state
        assert state.run_means is not None
        if not runs_agree(state.run_means, draws):
            if state.cost < INFERENCE.retry_cost and state.particles < 1000:
                again = Tempered(state.settings, 4 * state.particles, state.turn)
                return replace(again, cost=state.cost)
            doubt = "two independent runs reached different answers, so a mode may have been missed"
        return self._finished(state, doubt)

    def _finished(self, state: Tempered, doubt: str) -> Tempered:
        blamed = -1.0
        if not self.likelihood.is_noisy:
            best = self._with_floors(
                state.points[np.unravel_index(state.scores.argmax(), state.scores.shape)][None]
            )
            blamed = self._scored(state, self.likelihood, best, "blame").rows[0, BLAMED]
        return replace(
            state, doubt=self.likelihood.doubt or doubt, blamed=int(np.nan_to_num(blamed, nan=-1))
        )


def _scores(results: Results) -> Array:
    return np.nan_to_num(results.rows[:, SCORE], nan=-math.inf, neginf=-math.inf)


def _rise(scores: Array, most: float) -> float:
    """In the power, at which the worst group keeps its share of the particles that can be."""
    groups = [row[np.isfinite(row)] - row.max() for row in scores if np.isfinite(row).any()]

    def surplus(log_step: float) -> float:
        shares = (effective_count(np.exp(math.exp(log_step) * x)) / len(x) for x in groups)
        return min(shares) - INFERENCE.kept_share

    top = math.log(most)
    return most if surplus(top) >= 0 else math.exp(brentq(surplus, -700.0, top, xtol=0.01))


def _mixture(state: Tempered, group: int) -> Mixture:
    others = [x for x in range(GROUPS) if x != group] if state.final_stages else [group ^ 1]
    points, weights = [], []
    for earlier, scores, power in state.recent:
        chosen = others if np.isfinite(scores[others]).any() else list(range(GROUPS))
        logs = scores[chosen].ravel()
        shares = np.exp((state.power - power) * (logs[np.isfinite(logs)] - logs.max()))
        points.append(earlier[chosen].reshape(len(logs), -1)[np.isfinite(logs)])
        weights.append(shares / shares.sum() * effective_count(shares))
    # Particles of neighbouring sweeps are much alike.
    worth = min(sum(map(np.sum, weights)), 1.5 * len(others) * state.particles)
    return fitted_mixture(np.vstack(points), np.concatenate(weights), worth).lengthened().widened()


def _with_snapshot(state: Tempered, results: Results, mixing: float) -> Tempered:
    """Older snapshots are thinned, so that they are always few and evenly spaced."""
    kept, every = state.kept, state.kept_every
    if state.kept_sweeps % every == 0:
        kept = (*kept, state.points)
    if len(kept) > 2 * INFERENCE.snapshots:
        kept, every = kept[::2], 2 * every
    tries = state.tries[0] + int(results.is_abandoned.sum()), state.tries[1] + len(results.rows)
    state = replace(state, kept=kept, kept_every=every, kept_sweeps=state.kept_sweeps + 1)
    return replace(state, kept_mixing=state.kept_mixing + mixing, tries=tries)


def _afresh(state: Tempered) -> Tempered:
    """Without the draws from a likelihood that has since been refined."""
    return replace(state, kept=(), kept_sweeps=0, kept_every=1, kept_mixing=0.0, tries=(0, 0))
