"""The first box for a chain, and the next one when too much has leaked."""

import math
import sys

import numpy as np

from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.guide import ode_from, visited
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.master_equation.numbering import Indices, make_room
from sbmlmlmc.master_equation.projection import Projection
from sbmlmlmc.master_equation.states import Box
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


def box_at_start(chain: Chain, horizon: float) -> Box:
    """For a chain that ends at a passage, which noise may make long before the ODE solution."""
    return _around(chain, _start(chain), np.full(len(chain.bounded), MASTER.margin[1]), horizon)


def box_along_ode(chain: Chain, horizon: float, meter: Meter) -> Box:
    jumps = jumps_of(chain)
    seen, most_variance = _foreseen(chain, jumps, horizon)
    if horizon == math.inf and not chain.deciding:
        seen = np.vstack([seen, *_other_basins(chain, seen, jumps, meter)])
    return _around(chain, seen, most_variance, horizon)


def box_by_chance(chain: Chain, allowed: float) -> Box:
    """It has no faces, and should leak less than is allowed."""
    endless = np.full(len(chain.bounded), math.inf)
    return Box(-endless, endless, allowed * MASTER.chance_per_leak)


def check_size(chain: Chain, horizon: float, meter: Meter) -> None:
    """Refuses a chain that is plainly too large, before any state is listed.

    The count is well below what a solution needs. It is that of the likeliest states at one time,
    or of a simplex around the ODE solution.
    """
    make_room(chain, len(chain.bounded), meter)
    meter.spend(len(chain.bounded) ** 2 * len(chain.channels))
    jumps = jumps_of(chain)
    seen, most_variance = _foreseen(chain, jumps, horizon)
    free = free_counts(jumps, np.argsort(seen.max(axis=0), kind="stable"))
    variances = np.minimum(seen, most_variance)[:, free]
    spread = np.log1p(4 * np.minimum(variances, np.sqrt(variances))).sum(axis=1).max()
    sides = np.floor(np.ptp(seen[:, free], axis=0))
    simplex = np.log1p(sides).sum() - math.lgamma(1 + np.count_nonzero(sides))
    make_room(chain, math.exp(min(max(spread, simplex), math.log(sys.float_info.max))), meter)


def free_counts(jumps: Array, order: Indices) -> list[int]:
    """Each that conservation laws do not tie to those before it, by Gram and Schmidt's process."""
    free, rest = [], jumps.copy()
    for place in order.tolist():
        if (length := np.linalg.norm(rest[:, place])) > 1e-9 * np.linalg.norm(jumps[:, place]):
            free.append(place)
            direction = rest[:, place] / length
            rest -= np.outer(direction, direction @ rest)
    return free


def _foreseen(chain: Chain, jumps: Array, horizon: float) -> tuple[Array, Array]:
    """The states along the ODE solution, and the variance that each count's firings could give.

    A large count whose reactions seldom fire varies by far less than a Poisson count does.
    """
    solution = ode_from(chain, {}, horizon)
    most_variance = np.full(len(chain.bounded), math.inf)
    if solution and solution.is_complete and chain.channels and horizon < math.inf:
        most_variance = solution.integrals(chain.rates[: len(jumps)])[-1] @ jumps**2
    return np.vstack([_start(chain), visited(chain, solution)]), most_variance


def _start(chain: Chain) -> Array:
    """A random one is put at zero."""
    return np.nan_to_num([[chain.values[name] for name in chain.bounded]])


def _around(chain: Chain, seen: Array, most_variance: Array, horizon: float) -> Box:
    low, high = np.floor(seen.min(axis=0)), np.ceil(seen.max(axis=0))
    deviations, molecules = MASTER.margin
    low -= np.floor(deviations * np.sqrt(np.minimum(np.abs(low), most_variance)) + molecules)
    high += np.floor(deviations * np.sqrt(np.minimum(np.abs(high), most_variance)) + molecules)
    if horizon == math.inf and not chain.deciding:
        # However seldom a population dies out, that decides its stationary state.
        low[chain.is_count] = 0.0
    return Box(np.where(chain.is_count, np.maximum(low, 0.0), low), high)


def widened(box: Box, projection: Projection, allowed: float) -> Box:
    """Moves the faces through which more than their share of the allowed leak has gone."""
    escapes = projection.escapes.values()
    leaking = [x for x in escapes if x.chance * len(escapes) > allowed]
    if not leaking:
        return box
    if box.least_chance:
        # The leak falls a little more slowly than the least chance does.
        return box._replace(least_chance=box.least_chance * (allowed / leaking[0].chance) ** 1.25)
    is_low, is_high = np.any([x.faces for x in leaking], axis=0).reshape(2, -1)
    growth = max(2 ** (1 / min(len(leaking), (is_low | is_high).sum())), MASTER.least_growth)
    step = np.ceil((growth - 1) * (box.high - box.low))
    reached = np.hstack([x.states[: len(step)] for x in leaking])
    low = np.minimum(box.low - step * is_low, reached.min(axis=1))
    high = np.maximum(box.high + step * is_high, reached.max(axis=1))
    return Box(np.where(projection.chain.is_count, np.maximum(low, 0.0), low), high)


def jumps_of(chain: Chain) -> Array:
    """By channel and bounded variable. An amount that varies counts as none."""
    jumps = np.zeros((len(chain.channels), len(chain.bounded)))
    for row, channel in zip(jumps, chain.channels, strict=True):
        for name, amount in channel.change:
            row[chain.places[name]] = amount.value if amount.op == "number" else 0.0
    return jumps


def _other_basins(chain: Chain, seen: Array, jumps: Array, meter: Meter) -> list[Array]:
    """Where the rate equations end after each reaction has fired as often as it could."""
    ends, rest = [], seen[-1]
    most = MASTER.dispersal * max(seen[:, chain.is_count].max(initial=0.0), 1.0)
    for jump in np.unique(jumps, axis=0):
        meter.spend(MASTER.ode_steps * MASTER.call_cost / 4)
        firings = (rest[jump < 0] / -jump[jump < 0]).min(initial=most)
        start = dict(zip(chain.bounded, (rest + firings * jump).tolist(), strict=True))
        ends.append(visited(chain, ode_from(chain, start, math.inf))[-1:])
    return ends
