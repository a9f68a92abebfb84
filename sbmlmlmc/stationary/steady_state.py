"""Follows the rate equations until they rest, or says why they do not."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import OverBudget, SimulationError
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.stationary.ensemble import Ensemble, uneven_shares
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.stationary.stability import RateEquations

_GROWTH, _MOST_LEGS = 3.0, 55
"""Each leg is this much longer than the last, up to 10^26 times the model's shortest time."""
_SHARES = uneven_shares(32)
_FIRST_SHARES = np.geomspace(1e-9, 1, 120)
"""The times to record in the first leg, which may prove far too long."""
_LEAST_LEG = 1e-6
"""Of the time of the last switch, so that the leg is not lost in its rounding."""
TOLERANCE = 1e-7
"""Of a variable's value, the longest Newton step at rest. The solver is good to about this."""
_LEG_SLACK = 100.0
"""Tolerances by which a variable at rest may have moved in the last leg, by the solver's errors."""
_GONE, _FADING = 1e-18, 1e-9
"""A variable is zero at the first share of its peak. So is one under the second, if it has long
fallen as a power of time and nothing supplies it."""
_RISING, _RISING_LEGS = 1.2, 12
"""A variable goes as a power of time, or faster, if it changes by this factor in so many legs."""
_ENDLESS_LEGS, _NO_LIMIT = 24, 1e9
"""Growth has no bound if it lasts so many legs, and a Newton step is this multiple of the peak."""
_EXPLODING = 1e12
"""A gain in one leg. Exponential growth overflows a few legs after it."""
_TRACE = 1e-50
"""Of a faded value: too little to affect any other, but enough to grow from."""
_PATIENCE = 2e8
"""Counted nanoseconds, after which a lasting oscillation or a long growth ends the search."""
_SAME_VALUES, _LEAST_SWING = 0.2, 1e-3
"""An oscillation lasts if its sorted values moved by under the first share of its swing in two
legs. A swing under the second share of its size may be the solver's."""


@dataclass(frozen=True)
class Approach:
    """One solution of the rate equations, from the last switch on."""

    times: Array
    states: Array
    """By time and variable."""
    faded: NDArray[np.bool_]
    """By variable, whether it has gone to zero."""
    trouble: str = ""
    """Why it is not at rest at the end."""
    is_endless: bool = False
    """Whether that is growth or an input, which no noise would bring to rest."""
    driven_until: float = 0.0
    """When the inputs stopped changing."""

    @property
    def peaks(self) -> Array:
        peaks: Array = np.nan_to_num(np.abs(self.states), posinf=0.0).max(axis=0)
        return peaks

    def settled(self, tolerances: Array) -> float:
        """From when each variable stays so near its last value."""
        with np.errstate(invalid="ignore"):
            away = np.flatnonzero((np.abs(self.states - self.states[-1]) > tolerances).any(axis=1))
        return max(float(self.times[away[-1] + 1 if len(away) else 0]), self.driven_until)

    def tolerances(self, share: float = TOLERANCE) -> Array:
        """That share of each last value, or the level under which it has faded away."""
        return np.where(self.faded, _FADING * self.peaks, share * np.abs(self.states[-1]))


def approach(
    influences: Influences,
    equations: RateEquations,
    path: Ensemble,
    stop: Stop | None,
    budget: float,
) -> Approach:
    """`path` is one solution at the last switch. It goes on until it rests on a stable state."""
    begin, state = path.time, path.values[0, -1]
    first = equations.shortest_time(begin, state)
    first = max(first if first < math.inf else 1.0, _LEAST_LEG * begin)
    solved = Approach(np.array([begin]), state[None], state == 0)
    legs: list[Array] = []
    name = failure = ""
    for leg in range(_MOST_LEGS):
        span = first * _GROWTH**leg
        times = path.time + (begin + span - path.time) * (_SHARES if leg else _FIRST_SHARES)
        times = np.unique(times[times > path.time])
        try:
            path = path.onward(times.tolist(), stop, budget - path.cost)
        except (OverBudget, SimulationError) as error:
            failure = str(error) if isinstance(error, SimulationError) else ""
            break
        legs.append(path.values[0])
        states = np.vstack([solved.states, legs[-1]])
        solved = replace(solved, times=np.append(solved.times, times), states=states)
        solved = replace(solved, faded=_faded(equations, solved, legs))
        if path.states.pending.size or equations.is_driven(path.time, states[-1], span):
            name, solved = "", replace(solved, driven_until=begin + _GROWTH * span)
        elif not (name := _changing(influences, equations, solved, legs[-1])):
            if (place := _unstable(equations, solved, span, trace=0.0)) is not None:
                trouble = (
                    "the rate equations are balanced on an unstable state of "
                    f"{influences.variable_called(place)}, which the least disturbance would leave"
                )
                return replace(solved, trouble=trouble)
            if _unstable(equations, solved, span, _TRACE) is None:
                return solved
        if path.cost > _PATIENCE and (
            _cycling(influences, legs) or _unbounded(influences, equations, solved, legs)
        ):
            break
    if growing := _unbounded(influences, equations, solved, legs):
        trouble = f"{growing} grows without bound, as far as it was followed (time {path.time:.3g})"
        return replace(solved, trouble=trouble, is_endless=True)
    if failure:
        return replace(solved, trouble=failure)
    if solved.driven_until > path.time and not path.states.pending.size:
        trouble = f"the model depends on time, and its input still changes after {path.time:.3g}"
        return replace(solved, trouble=trouble, is_endless=True)
    if growing := _growing(influences, legs, _RISING_LEGS):
        return replace(solved, trouble=f"{growing} is still growing at time {path.time:.3g}")
    if cycling := _cycling(influences, legs):
        return replace(solved, trouble=f"{cycling} keeps oscillating in the rate equations")
    return replace(
        solved, trouble=f"{name or 'the state'} is still changing at time {path.time:.3g}"
    )


def _unstable(equations: RateEquations, solved: Approach, span: float, trace: float) -> int | None:
    """The place of a variable in a growing mode, with all that has faded cut to that share.

    What has faded may come back from a trace, as an epidemic does.
    """
    state = solved.states[-1].copy()
    state[solved.faded] = trace * np.abs(state[solved.faded])
    modes = equations.modes(solved.times[-1], state)
    return next((x.variable for x in modes if x.grows and x.rate.real * span > _GONE), None)


def _faded(equations: RateEquations, solved: Approach, legs: list[Array]) -> NDArray[np.bool_]:
    state, ends = solved.states[-1], np.abs([leg[-1] for leg in legs[-_RISING_LEGS:]])
    is_gone: NDArray[np.bool_] = np.abs(state) <= _GONE * solved.peaks
    falls = (ends[1:] < ends[:-1] / _RISING).all(axis=0) & (len(ends) == _RISING_LEGS)
    faded = is_gone | (falls & (np.abs(state) <= _FADING * solved.peaks))
    supplied = equations.moving(solved.times[-1], np.where(faded, 0.0, state))
    faded[supplied] = is_gone[supplied]
    return np.asarray(faded)


def _changing(
    influences: Influences, equations: RateEquations, solved: Approach, leg: Array
) -> str:
    """The name of something that is not at rest."""
    time, state = solved.times[-1], solved.states[-1]
    tolerances = solved.tolerances()
    restless = equations.restless(time, state, tolerances, time - solved.times[0])
    if restless is not None:
        return influences.variable_called(restless)
    # What events and path numbers do has no slope, so it is judged by the last leg.
    values = influences.watched(solved.times, solved.states)
    allowed = TOLERANCE * np.abs(values[-1]) + _FADING * np.abs(values).max(axis=0)
    for place in np.flatnonzero(np.ptp(values[-len(leg) :], axis=0) > _LEG_SLACK * allowed):
        return influences.watched_called(int(place))
    with np.errstate(invalid="ignore"):
        moved = np.abs(leg[0] - state) > _LEG_SLACK * tolerances
    return next(iter(influences.may_yet_change(time, state[None], moved)), "")


def _unbounded(
    influences: Influences, equations: RateEquations, solved: Approach, legs: list[Array]
) -> str:
    """The name of a variable that explodes, or has long grown with no limit in sight."""
    if exploding := _growing(influences, legs, 3, _EXPLODING):
        return exploding
    if not (growing := _growing(influences, legs, _ENDLESS_LEGS)):
        return ""
    time, span = solved.times[-1], solved.times[-1] - solved.times[0]
    is_far = equations.restless(time, solved.states[-1], _NO_LIMIT * solved.peaks, span) is not None
    # A path number has no Newton step, and grows without bound if all else is at rest.
    is_rest = equations.restless(time, solved.states[-1], solved.tolerances(), span) is None
    return growing if is_far or is_rest else ""


def _growing(influences: Influences, legs: list[Array], count: int, last: float = _RISING) -> str:
    """The name of a variable that rose over each of so many last legs, and by `last` at the end."""
    if len(legs) < count:
        return ""
    ends = np.abs([leg[-1] for leg in legs[-count:]])
    grows = (ends[1:] / _RISING > ends[:-1]).all(axis=0) & (ends[-1] / last > ends[-2])
    places = np.flatnonzero(grows & influences.matters)
    return influences.variable_called(int(places[0])) if places.size else ""


def _cycling(influences: Influences, legs: list[Array]) -> str:
    """The name of the variable that swings most, if all take the values that they did before."""
    if len(legs) < 4:
        return ""
    places = np.flatnonzero(influences.matters & ~influences.is_path_number)
    earlier, last = (np.nan_to_num(legs[k][:, places], posinf=0, neginf=0) for k in (-3, -1))
    swing, size = np.ptp(last, axis=0), np.abs(last).max(axis=0)
    shift = np.abs(np.sort(last, axis=0) - np.sort(earlier, axis=0)).mean(axis=0)
    shares = swing / np.maximum(size, np.finfo(float).tiny)
    is_same = (shift <= _SAME_VALUES * swing + _LEG_SLACK * TOLERANCE * size).all()
    swings = is_same and shares.max(initial=0) > _LEAST_SWING
    return influences.variable_called(int(places[shares.argmax()])) if swings else ""
