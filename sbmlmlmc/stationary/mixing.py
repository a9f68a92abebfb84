"""How long noisy paths take to forget their start.

Legs double in length until the paths no longer drift. A copy of each is then dispersed over the
states that it can reach, and the copies must come back to the same distribution. That is the test
of Gelman and Rubin (1992), on ranks, and paired so that each path keeps its own random parameters.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sbmlmlmc.errors import OverBudget, SimulationError
from sbmlmlmc.model.states import DUE, Array, States
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.stationary.ensemble import Ensemble, largest_counts, uneven_shares
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.tuning.stationary import STATIONARY

_SHARES = uneven_shares(STATIONARY.path_looks)
_Scored = list[tuple[float, float]]
"""Times, and the score of a difference at each."""


@dataclass(frozen=True)
class Mixing:
    settled: float
    """From when no drift could be seen."""
    lag: float
    """The time in which what is left of the start falls by a factor of about e."""
    unsettled: str = ""
    """What had not settled when the search ended."""
    apart: str = ""
    """What the dispersed copies had not come back in."""
    is_shown: bool = False
    """Whether they came back in everything."""


def mixing(
    influences: Influences,
    paths: Ensemble,
    counts: dict[str, float],
    first: float,
    quiet: float,
    budget: float,
    stop: Stop | None,
) -> Mixing:
    """`counts` are those that the rate equations reach, and `first` the length of the first leg.

    No input changes after the time `quiet`.
    """
    begin, size, budget = paths.time, len(paths.states), budget + paths.cost
    # A quarter more start far afield, and so find the basins that few paths from the start do.
    afield = paths.dispersed(counts, begin + STATIONARY.instant * max(first, begin), stop, math.inf)
    extra = afield.states.select(np.arange(size // 4))
    paths = replace(paths, states=States.joined([paths.states, extra]))
    history: deque[tuple[Array, Array]] = deque(maxlen=STATIONARY.kept_legs)
    drift = [(begin, math.inf)]
    copies: Ensemble | None = None
    result = Mixing(begin, first, unsettled="the state")
    try:
        for leg in range(STATIONARY.most_path_legs):
            start, end = paths.time, begin + first * 2**leg
            times = start + (end - start) * _SHARES
            paths = paths.onward(times.tolist(), stop, budget - paths.cost)
            values, ends = influences.watched(times, paths.values), paths.values[:, -1]
            history.append((times, values[:size]))
            drifts = _scores(values[:, :-1], values[:, -1:]).max(axis=0)
            names = [influences.watched_called(int(x)) for x in np.flatnonzero(drifts > 1)]
            names += influences.may_yet_change(end, ends, np.array(False))
            if names or start < quiet:
                copies, result = None, Mixing(end, end - begin, [*names, "the input"][0])
                continue
            drift = _drift(drift, history)
            settled, lag = _fading(drift)
            result = Mixing(max(settled, quiet), max(lag, first), apart=result.apart)
            if copies is None:
                seen = largest_counts(influences.model, ends[:size])
                counts = {name: max(count, seen[name]) for name, count in counts.items()}
                copies = paths.dispersed(counts, end * (1 + STATIONARY.instant), stop, math.inf)
                origin, returning = values[:, -1:], [(end, math.inf)]
                delayed = copies.states.pending[:, DUE].max(initial=0.0)
                continue
            copies = replace(copies, cost=0.0).onward(times.tolist(), stop, budget - paths.cost)
            budget -= copies.cost
            others = influences.watched(times, copies.values)
            scores = np.maximum(_scores(others, values, origin), _strays(others, values, origin))
            returning += zip(times, scores.max(axis=1, initial=0.0), strict=True)
            apart = np.flatnonzero(scores[-STATIONARY.last_looks :].max(axis=0) > 1).tolist()
            names = [influences.watched_called(x) for x in apart if influences.is_cumulative(x)]
            names += influences.may_yet_change(
                end, ends, (copies.values[:, -1] != ends).any(axis=0)
            )
            if names:
                result = Mixing(end, end - begin, unsettled=names[0])
                if (values == values[:, :1]).all() and not (origin == values[:, -1:]).all():
                    # The last paths have stopped since the walk, which added to their firings.
                    copies = None
            elif apart:
                result = replace(result, apart=influences.watched_called(apart[0]))
            elif delayed <= start:
                return Mixing(result.settled, max(result.lag, _fading(returning)[1]), is_shown=True)
    except OverBudget:
        pass
    except SimulationError:
        # A path from far afield may explode where those from the start do not.
        if result.unsettled:
            raise
    return result


def _drift(earlier: _Scored, history: Iterable[tuple[Array, Array]]) -> _Scored:
    """How far the paths were from their last distribution, scored anew for the kept legs."""
    times, values = zip(*history, strict=True)
    scores = _scores(np.concatenate(values, axis=1), values[-1][:, -1:]).max(axis=1, initial=0.0)
    older = [(time, score) for time, score in earlier if time < times[0][0]]
    return [*older, *zip(np.concatenate(times), scores, strict=True)]


def _fading(scored: _Scored) -> tuple[float, float]:
    """When a difference went out of sight, and how long that was after it was last plain."""
    times, scores = np.transpose(scored)
    plain, seen = (np.flatnonzero(scores > limit)[-1] for limit in (STATIONARY.plain_score, 1))
    return float(times[seen + 1]), float(times[seen + 1] - times[plain])


def _scores(these: Array, those: Array, *origin: Array) -> Array:
    """By time and variable, how much two sets of paths differ. A score above one is no chance.

    They are compared in their ranks, in the spread of those, and in their distance from an origin.
    """
    # Importing it takes half a second, which only a search for the stationary state should pay.
    from scipy.stats import rankdata

    values = np.array(np.broadcast_arrays(these, those, *origin))
    values[0] = np.where(np.abs(values[0] - values[1]) < _grain(those), values[1], values[0])
    ranks = rankdata(np.concatenate(values), axis=0).reshape(values.shape)
    middle = (len(values) * len(these) + 1) / 2
    features = [ranks, np.abs(ranks - middle), *(np.abs(ranks - x) for x in ranks[2:])]
    changes = np.array([feature[0] - feature[1] for feature in features])
    statistics = np.abs(changes.sum(axis=1)) / np.sqrt(np.maximum((changes**2).sum(axis=1), 1e-9))
    scores: Array = statistics.max(axis=0) / -ndtri(
        STATIONARY.false_alarm / 2 / max(statistics.size, 1)
    )
    return scores


def _strays(copies: Array, paths: Array, origin: Array) -> Array:
    """The same, for a few copies that are further from their origin than any of the paths."""
    reach, away = np.abs(paths - origin).max(axis=(0, 1)) + _grain(paths), np.abs(copies - origin)
    near, far = (away > reach).sum(axis=0), (away > 2 * reach - _grain(paths)).sum(axis=0)
    scores: Array = np.maximum(
        near / (STATIONARY.strays - 0.5), far / (STATIONARY.far_strays - 0.5)
    )
    # They are too few to tell how fast they return, so they never count as plain.
    return np.minimum(scores, STATIONARY.plain_score)


def _grain(values: Array) -> Array:
    """By variable, the least change that counts. A whole molecule always does."""
    is_count = (values == np.round(values)).all(axis=(0, 1))
    return np.where(is_count, 0.5, STATIONARY.least_drift * np.abs(values).max(axis=(0, 1)))
