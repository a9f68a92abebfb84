"""Upper and lower bounds on what each edge would add to a run.

An edge with no samples has only a lower bound, which is a guess from its sampled neighbours.
Variances are those of the row that is most demanding, in units of its allowed variance.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.registry import overhead
from sbmlmlmc.planning.allocation import first_samples
from sbmlmlmc.planning.state import State
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


class Load(NamedTuple):
    """With n samples, an edge adds `variance / n + unseen / n^2` to the estimator's variance."""

    variance: float
    unseen: float
    cost: float
    """Of one sample."""
    have: float
    """The samples that are paid for already."""
    least: float
    trial_cost: float = 0.0
    """Of the first trial, if it has had none."""


class _Known(NamedTuple):
    """A sampled edge, for one path or pair."""

    level: Level
    coarse_cost: float
    variance: float
    """For a pair, that which its coarse half would have with an exact path."""
    cost_error: float
    """The counted cost over the predicted one."""


class Bounds:
    """The state must have a reference. `precision` is one over each row's allowed variance."""

    def __init__(self, state: State, precision: Array) -> None:
        reference, finest = state.reference, state.finest
        assert reference is not None and finest is not None
        self._state, self._problem = state, state.question.problem
        sampled = {level: edge for level, edge in state.edges.items() if edge.is_sampled}
        self._worst = {
            level: (edge.variances(state.table) * precision).max(axis=1).tolist()
            for level, edge in sampled.items()
        }
        self._unseen = self._worst[reference.level.plain][2] * reference.level.paths**2
        by_size = sorted(sampled, key=lambda level: sampled[level].seen.fine.size)
        self._alone = {x.fine: self._worst[x][0 if x.coarse == x.fine else 4] for x in by_size}
        """The variance of one path of each method that has been a fine half."""
        self._spread = self._alone[finest.level.fine]
        spreads = finest.variances(state.table)[4] * precision
        kurtosis = finest.seen.fine.kurtosis[len(state.table.columns) + int(spreads.argmax())]
        self._rarity = kurtosis / 3 if kurtosis > 3 else 1.0
        """One path in so many carries the variance."""
        self._exact_cost = state.exact_cost if state.exact_cost > 0 else reference.cost()
        if reference.level.control_variate:
            self._exact_cost *= PLANNING.control_surcharge
        self._known: dict[object, list[_Known]] = defaultdict(list)
        for level in (level for level in sampled if not level.sobol_points):
            known = self._summary(level)
            self._known[_kind(level)].append(known)
            self._known[_kind(level)[1:]].append(known)

    def upper(self, level: Level) -> Load | None:
        """None if it has no samples, unless it is on the path already."""
        if level not in self._worst:
            return self._guess(level) if level in self._state.path else None
        variance, paths = self._worst[level][1], self._state.edges[level].seen.fine.size
        if level.ends[0] and level not in self._state.path:
            # The rare paths that make a heavy tail may part a pair, and a few pairs lack them.
            variance += SAMPLING.parted_pair * self._spread * math.exp(-paths / self._rarity)
        return self._load(level, variance)

    def lower(self, level: Level) -> Load:
        """The path's own edges count as they seem, so that a rival must gain by its other edges."""
        if (worst := self._worst.get(level)) is None:
            return self._guess(level)
        errors = (
            0.0 if level in self._state.path else math.sqrt(2 / self._state.edges[level].seen.size)
        )
        return self._load(level, worst[0] / (1 + errors))

    def trial_size(self, level: Level, cost: float) -> int:
        """Of the next trial, at this cost for a sample. It doubles what is known of the edge."""
        unit = LANES // 2 if level.sobol_points else LANES
        seen = self._state.edges[level].seen.size if level in self._worst else 0
        cheap = min(PLANNING.call_cost / cost, PLANNING.most_trial_samples / 2)
        is_fixed = isinstance(level.coarse or level.fine, FixedStep)
        if not (seen or is_fixed or self._known[_kind(level)]):
            # Its cost may be far above the guess.
            return unit
        return unit * math.ceil(max(seen, cheap // unit * unit, 1) / unit)

    def _load(self, level: Level, variance: float) -> Load:
        edge = self._state.edges[level]
        cost, have = edge.cost(), edge.kept.size
        least = max(have, first_samples(level, cost))
        return Load(variance, self._worst[level][2], cost, have, least)

    def _summary(self, level: Level) -> _Known:
        variance, _, _, _, of_fine = self._worst[level]
        coarse, cost, gap = self._predicted(level)
        if level.ends[0]:
            # Two unstable steps may agree closely, but not on the spread of the true paths.
            least = (math.sqrt(of_fine) - math.sqrt(self._spread)) ** 2
            variance = min(max(variance / gap, least), 2 * self._spread)
        return _Known(level, coarse, variance, self._state.edges[level].cost() / cost)

    def _guess(self, level: Level) -> Load:
        paths, is_on_path, unseen = level.paths, level in self._state.path, self._unseen
        coarse_cost, cost, gap = self._predicted(level)
        alike = self._known[_kind(level)]
        nearest = _nearest(alike, coarse_cost)
        if is_on_path:
            variance = self._spread
        elif level.sobol_points:
            path = self._state.path
            twin = next((x for x in path if x.ends == level.ends), path[0] if path else level)
            variance = self._worst[twin][0] * twin.paths if twin in self._worst else self._spread
            variance *= PLANNING.optimism if twin.sobol_points else 1 / PLANNING.variant_gain
        elif level.ends[0]:
            variance = gap * self._of_pair(level, coarse_cost, nearest)
        else:
            finer = [x.variance for x in self._known[(None,)] if x.coarse_cost >= coarse_cost]
            variance = self._alone.get(level.fine, max([self._spread, *finer]))
        if level.ends[0]:
            unseen = max(unseen, SAMPLING.parted_pair * self._spread)
        if level.fine._exact:
            nearest = _nearest([x for x in alike if x.level.fine._exact], coarse_cost)
        cost *= paths * (nearest.cost_error if nearest else 1.0)
        trial = 0.0 if is_on_path else self.trial_size(level, cost) * cost + PLANNING.call_cost
        if trial and (level.sobol_points or (level.coupling != "split" and not alike)):
            trial += PLANNING.variant_cost
        least = first_samples(level, cost)
        return Load(variance / paths, unseen / paths**2, cost, 0, least, trial)

    def _of_pair(self, level: Level, cost: float, nearest: _Known | None) -> float:
        """A pair's variance is mostly its coarse half's doing, and falls as that is refined."""
        optimism = PLANNING.optimism
        if nearest is None:
            same_class = self._known[type(level.coarse), "split"]
            nearest = _nearest(same_class or self._known[("split",)], cost)
            optimism = 1 / (PLANNING.variant_gain if same_class else PLANNING.class_gain)
        if nearest is None:
            ratio = PLANNING.unknown_cost * self._exact_cost / cost
            return self._spread * min(PLANNING.first_pair_variance * ratio, 1.0)
        ratio = nearest.coarse_cost / cost
        trend = min(ratio, ratio**PLANNING.variance_order)
        return float(min(optimism * nearest.variance * trend, self._spread))

    def _predicted(self, level: Level) -> tuple[float, float, float]:
        """The costs of its coarse half and of one pair, and the share of the coarse half's error
        that the fine half lacks."""
        coarse, fine, pairing = _costs(self._problem, level)
        coarse = coarse or self._cost_of(level.coarse or level.fine)
        fine = fine or self._cost_of(level.fine)
        cost = (coarse + fine) * pairing if level.coarse else fine
        return coarse, cost, 1 - min(coarse / fine, PLANNING.optimism)

    def _cost_of(self, method: Method) -> float:
        share = 1.0 if method._exact else PLANNING.unknown_cost / (method._coarseness or 1.0)
        return share * self._exact_cost


@kept()
def _costs(problem: Problem, level: Level) -> tuple[float | None, float | None, float]:
    """What its coarse and fine halves predict of themselves, and the overhead of pairing them."""
    halves = level.coarse or level.fine, level.fine
    coarse, fine = (None if half._exact else half._path_cost(problem) for half in halves)
    return coarse, fine, overhead(problem, level)


def _kind(level: Level) -> tuple[object, ...]:
    """Its class, and its coupling if it is a pair."""
    return type(level.coarse or level.fine), level.coupling if level.ends[0] else None


def _nearest(known: list[_Known], cost: float) -> _Known | None:
    return min(known, key=lambda x: max(x.coarse_cost / cost, cost / x.coarse_cost), default=None)
