"""Solves the rate equations until they rest, or says why they do not."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import OverBudget, SimulationError
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.stationary.ensemble import Ensemble, uneven_shares
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.stationary.stability import Stability
from sbmlmlmc.tuning.stationary import STATIONARY

_SHARES = uneven_shares(STATIONARY.ode_looks)
_FIRST_SHARES = np.geomspace(*STATIONARY.first_looks)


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

    def tolerances(self, share: float = STATIONARY.tolerance) -> Array:
        """That share of each last value, or the level under which it has faded away."""
        return np.where(self.faded, STATIONARY.fading * self.peaks, share * np.abs(self.states[-1]))


def approach(
    influences: Influences,
    equations: Stability,
    path: Ensemble,
    stop: Stop | None,
    budget: float,
) -> Approach:
    """`path` is one solution at the last switch. It goes on until it rests on a stable state."""
    begin, state = path.time, path.values[0, -1]
    first = equations.shortest_time(begin, state)
    first = max(first if first < math.inf else 1.0, STATIONARY.instant * begin)
    solved = Approach(np.array([begin]), state[None], state == 0)
    legs: list[Array] = []
    name = failure = ""
    for leg in range(STATIONARY.most_ode_legs):
        span = first * STATIONARY.leg_growth**leg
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
            name, solved = "", replace(solved, driven_until=begin + STATIONARY.leg_growth * span)
        elif not (name := _changing(influences, equations, solved, legs[-1])):
            if (place := _unstable(equations, solved, span, share=0.0)) is not None:
                trouble = (
                    "the rate equations are balanced on an unstable state of "
                    f"{influences.variable_called(place)}, which the least disturbance would leave"
                )
                return replace(solved, trouble=trouble)
            if _unstable(equations, solved, span, STATIONARY.remnant) is None:
                return solved
        if path.cost > STATIONARY.patience and (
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
    if growing := _growing(influences, legs, STATIONARY.rising_legs):
        return replace(solved, trouble=f"{growing} is still growing at time {path.time:.3g}")
    if cycling := _cycling(influences, legs):
        return replace(solved, trouble=f"{cycling} keeps oscillating in the rate equations")
    return replace(
        solved, trouble=f"{name or 'the state'} is still changing at time {path.time:.3g}"
    )


def _unstable(equations: Stability, solved: Approach, span: float, share: float) -> int | None:
    """The place of a variable in a growing mode, with all that has faded cut to that share.

    What has faded may come back from almost nothing, as an epidemic does.
    """
    state = solved.states[-1].copy()
    state[solved.faded] = share * np.abs(state[solved.faded])
    modes = equations.modes(solved.times[-1], state)
    return next(
        (x.variable for x in modes if x.grows and x.rate.real * span > STATIONARY.gone), None
    )


def _faded(equations: Stability, solved: Approach, legs: list[Array]) -> NDArray[np.bool_]:
    state, ends = solved.states[-1], np.abs([leg[-1] for leg in legs[-STATIONARY.rising_legs :]])
    is_gone: NDArray[np.bool_] = np.abs(state) <= STATIONARY.gone * solved.peaks
    falls = (ends[1:] < ends[:-1] / STATIONARY.rising).all(axis=0) & (
        len(ends) == STATIONARY.rising_legs
    )
    faded = is_gone | (falls & (np.abs(state) <= STATIONARY.fading * solved.peaks))
    supplied = equations.moving(solved.times[-1], np.where(faded, 0.0, state))
    faded[supplied] = is_gone[supplied]
    return np.asarray(faded)


def _changing(influences: Influences, equations: Stability, solved: Approach, leg: Array) -> str:
    """The name of something that is not at rest."""
    time, state = solved.times[-1], solved.states[-1]
    tolerances = solved.tolerances()
    restless = equations.restless(time, state, tolerances, time - solved.times[0])
    if restless is not None:
        return influences.variable_called(restless)
    # What events and path numbers do has no slope, so it is judged by the last leg.
    values = influences.watched(solved.times, solved.states)
    allowed = STATIONARY.tolerance * np.abs(values[-1]) + STATIONARY.fading * np.abs(values).max(
        axis=0
    )
    for place in np.flatnonzero(
        np.ptp(values[-len(leg) :], axis=0) > STATIONARY.leg_slack * allowed
    ):
        return influences.watched_called(int(place))
    with np.errstate(invalid="ignore"):
        moved = np.abs(leg[0] - state) > STATIONARY.leg_slack * tolerances
    return next(iter(influences.may_yet_change(time, state[None], moved)), "")


def _unbounded(
    influences: Influences, equations: Stability, solved: Approach, legs: list[Array]
) -> str:
    """The name of a variable that explodes, or has long grown with no limit in sight."""
    if exploding := _growing(influences, legs, 3, STATIONARY.exploding):
        return exploding
    if not (growing := _growing(influences, legs, 2 * STATIONARY.rising_legs)):
        return ""
    time, span = solved.times[-1], solved.times[-1] - solved.times[0]
    # The step is to a limit so far off that all that was seen would count as faded beside it.
    is_far = (
        equations.restless(time, solved.states[-1], solved.peaks / STATIONARY.fading, span)
        is not None
    )
    # A path number has no Newton step, and grows without bound if all else is at rest.
    is_rest = equations.restless(time, solved.states[-1], solved.tolerances(), span) is None
    return growing if is_far or is_rest else ""


def _growing(
    influences: Influences, legs: list[Array], count: int, last: float = STATIONARY.rising
) -> str:
    """The name of a variable that rose over each of so many last legs, and by `last` at the end."""
    if len(legs) < count:
        return ""
    ends = np.abs([leg[-1] for leg in legs[-count:]])
    grows = (ends[1:] / STATIONARY.rising > ends[:-1]).all(axis=0) & (ends[-1] / last > ends[-2])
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
    is_same = (
        shift <= STATIONARY.same_swing * swing + STATIONARY.leg_slack * STATIONARY.tolerance * size
    ).all()
    swings = is_same and shares.max(initial=0) > STATIONARY.slight
    return influences.variable_called(int(places[shares.argmax()])) if swings else ""
