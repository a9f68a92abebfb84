"""The first bounds on the counts, from the start and the data, and wider ones."""

import math
from contextlib import suppress

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.inference.exact.legs import Bounds, chain_of, starts_at
from sbmlmlmc.inference.exact.regions import too_many_states
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.master_equation.truncation import free_counts, jumps_of
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

_COUNTS = np.unique(np.append(0.0, np.geomspace(1, 1e7, 1600).round()))
"""At which an observable is looked at. They are 1% apart."""
_STILL_RISING = 0.02
"""Over the last doubling of the count, as even a logarithm does. Such an observable has not
levelled off, so a higher reading needs a higher count."""
_MOST_LEVELS = 20
"""Of a reading that sorts cells into classes. One with more may only be levelling off."""
_LEAST_STATE_COST = 200.0
"""Of one state at one time, on all lanes."""
_NOTABLE_CHANCE = 1e-9
"""Of a random start."""


def first_bounds(fit: Fit, most_cost: float) -> Bounds:
    """A count that is not observed may fall to zero, and may rise a little above its start."""
    for observable in (x for x in fit.observables if not x.has_density):
        raise Unsolvable.because(
            f"the observable {observable.text!r} is more than a formula plus noise"
        )
    chain, starts = chain_of(fit, 0), _starts(fit)
    low, high, seen = starts.min(axis=1), starts.max(axis=1), np.zeros(len(starts))
    for place, name in enumerate(chain.bounded):
        least, most = _observed_range(fit, name, dict(zip(chain.bounded, high, strict=True)))
        low[place], high[place] = min(low[place], least), max(high[place], most)
        seen[place] = most - least
    free = free_counts(jumps_of(chain), np.argsort(np.where(seen > 0, seen, math.inf)))
    states = math.prod((seen[free] + 1).tolist())
    times = sum(len(cohort.times) for cohort in fit.data.cohorts)
    if states > INFERENCE.most_states or states * times * _LEAST_STATE_COST / LANES > most_cost:
        raise too_many_states()
    deviations, molecules = INFERENCE.margin
    low = np.maximum(low - np.floor(deviations * np.sqrt(np.abs(low)) + molecules), 0.0)
    high = high + np.floor(deviations * np.sqrt(np.abs(high)) + molecules)
    sides = zip(chain.bounded, low.tolist(), high.tolist(), strict=True)
    return tuple(side for side, is_count in zip(sides, chain.is_count, strict=True) if is_count)


def _starts(fit: Fit) -> Array:
    """By variable, the likely starts under every condition, and from all over the priors."""
    chain, parts = chain_of(fit, 0), []
    is_fitted = not set(fit.fitted).isdisjoint(symbols(chain.random_start.values()))
    points = fit.priors.sample(INFERENCE.probes * is_fitted, np.random.default_rng(0))
    for condition in range(len(fit.data.settings)):
        parts.append(starts_at(chain_of(fit, condition), {}))
        for values in fit.priors.values(points).tolist():
            with suppress(SimulationError):
                fitted = dict(zip(fit.fitted, values, strict=True))
                parts.append(starts_at(chain_of(fit, condition), fitted))
    return np.hstack([states[:, chances > _NOTABLE_CHANCE] for states, chances in parts])


def _observed_range(fit: Fit, name: str, start: dict[str, float]) -> tuple[float, float]:
    """The counts that would be read as the data were, with all else at the priors' medians."""
    least = most = 0.0
    usual = {x: np.median(values) for x, values in fit.data.covariates.items()}
    for observable, readings in zip(fit.observables, fit.data.readings.T, strict=True):
        read = [x for x in symbols([observable.formula]) if x in fit.observed]
        if name not in read or np.isnan(readings).all():
            continue
        # In a sum, each count may be all of it.
        others = dict.fromkeys(start, 0.0) if observable.formula.op == "add" else start
        known = {**fit.model._values, **usual, **others, name: _COUNTS}
        with np.errstate(invalid="ignore"):
            centres = observable.sample(known, fit.data.times.max(), _COUNTS.shape, None)
        below, above = centres < np.nanmin(readings), centres > np.nanmax(readings)
        half_way = centres[np.searchsorted(_COUNTS, _COUNTS[-1] / 2)]
        if not above[-1] and centres[-1] - half_way > _STILL_RISING * (half_way - centres[0]) > 0:
            raise too_many_states()
        # These are the counts among the readings, and the neighbours between which some lie.
        spans = np.flatnonzero(~(below[:-1] & below[1:]) & ~(above[:-1] & above[1:]))
        if len(steps := np.flatnonzero(np.diff(centres))) <= _MOST_LEVELS:
            # Beyond the last threshold of a gate, all counts read alike.
            spans = spans[spans <= steps.max(initial=-1)]
        if len(spans) and spans[-1] + 2 < len(_COUNTS):
            is_plain = read == [name] and {*fit.fitted, *usual}.isdisjoint(
                symbols([observable.formula])
            )
            least, most = _COUNTS[spans[0]] if is_plain else 0.0, max(most, _COUNTS[spans[-1] + 1])
    return least, most


def widened(bounds: Bounds, name: str, jump: float) -> Bounds:
    """By enough for two of its longest jumps. With less, the likelihood might not change."""

    def wider(low: float, high: float) -> tuple[float, float]:
        step = math.ceil(max(INFERENCE.box_growth * (high - low), 2 * jump))
        return max(low - step, 0.0), high + step

    return tuple((x, *(wider(low, high) if x == name else (low, high))) for x, low, high in bounds)
