"""The control variate's cells of time: fine where they must be, as an exact path stops at each."""

import math

import numpy as np

from sbmlmlmc.control_variate.adjoint import variances
from sbmlmlmc.control_variate.linearisation import Linearisation
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Problem

EVEN_CELLS = 192
SOLVER_CELLS = 192
"""At most, from an even grid and from the solver's steps, which crowd where the state is quick."""
_FIRINGS_FOR_A_CELL = 150
"""With fewer, an exact path spends much of its time on stopping."""
_COARSEST = 3e-5
"""The most variance, as a share of a row's, that merging two cells may add."""
_SHORTEST_LAYER = 0.15
"""Relaxation times. A weight is all but linear over a shorter cell."""
_LAYER_RATIO, _MOST_LAYERS = 1.6, 40
"""Between the lengths of the cells before an output, and how many of them there may be."""


def with_outputs(problem: Problem, times: np.ndarray) -> Array:
    """Zero, the output times, and those of the others that are not all but equal to one."""
    fixed = np.unique([0.0, *problem.times])
    times = np.unique(times[(times > 0) & (times < fixed[-1])])
    after, gap = np.searchsorted(fixed, times), 1e-11 * fixed[-1]
    apart = np.minimum(fixed[after] - times, times - fixed[after - 1]) > gap
    return np.union1d(fixed, times[apart & (np.diff(times, prepend=0.0) > gap)])


def step_grid(problem: Problem, step: float) -> Array:
    return with_outputs(problem, step * np.arange(math.ceil(problem.times[-1] / step)))


def fine_grid(linear: Linearisation, most_cells: int) -> Array:
    """Even cells, the solver's own, and ever smaller ones where p relaxes before each output."""
    outputs = np.array(linear.problem.times)
    room = (most_cells - len(outputs)) // 3
    even, own = _even_and_own(linear, room)
    lags = even[1] * _LAYER_RATIO ** np.arange(2, 2 - min(_MOST_LAYERS, room // len(outputs)), -1)
    is_needed = lags * linear.fastest_rates(outputs)[:, None] > _SHORTEST_LAYER
    layers = (outputs[:, None] - lags)[is_needed]
    return with_outputs(linear.problem, np.concatenate([even, own, layers]))


def forward_grid(linear: Linearisation, exact: bool) -> Array:
    """Likewise, but an exact path has an edge between outputs only where firings pay for it."""
    problem, times = linear.problem, linear.solution.times
    outputs, inner = np.unique([0.0, *problem.times]), np.concatenate(_even_and_own(linear))
    if not exact:
        return with_outputs(problem, inner)
    lags = np.diff(outputs)[:, None] / _LAYER_RATIO ** np.arange(1, _MOST_LAYERS + 1)
    rates = np.interp(outputs[1:], times, linear.fastest_rates(times))
    layers = (outputs[1:, None] - lags)[lags * rates[:, None] > 2 * _SHORTEST_LAYER]
    inner = np.setdiff1d(with_outputs(problem, np.concatenate([inner, layers])), outputs)
    fired = np.append(0.0, linear.step_firings.sum(axis=1).cumsum())
    following = np.searchsorted(outputs, inner)
    left = np.interp(outputs[following], times, fired) - np.interp(inner, times, fired)
    since = np.interp(inner, times, fired) - np.interp(outputs[following - 1], times, fired)
    # Counting back from each output, keep the first edge after each cell's worth of firings.
    worth = np.floor(left / _FIRINGS_FOR_A_CELL)
    is_first = (np.diff(worth, append=0.0) != 0) | (np.diff(following, append=-1) != 0)
    return np.union1d(outputs, inner[is_first & (worth > 0) & (since > _FIRINGS_FOR_A_CELL)])


def _even_and_own(linear: Linearisation, room: float = math.inf) -> tuple[Array, Array]:
    starts, end = linear.solution.times[:-1], linear.problem.times[-1]
    even = np.linspace(0.0, end, int(min(EVEN_CELLS, room)) + 1)
    return even, starts[:: math.ceil(len(starts) / min(SOLVER_CELLS, room))]


def merged(
    linear: Linearisation, edges: Array, first: Array, last: Array
) -> tuple[Array, Array, Array]:
    """Drop the edges that matter least, since an exact path must stop at each."""
    problem, firings = linear.problem, linear.firings(edges)
    variance = variances(linear, edges, first, last)
    wanted = firings.sum() / (_FIRINGS_FOR_A_CELL + 2 * problem.rows + firings.shape[1])
    while (surplus := len(edges) - 1 - wanted) >= 1 and len(edges) > 2:
        share = ((edges[1:-1] - edges[:-2]) / (edges[2:] - edges[:-2]))[:, None, None]
        miss = last[:-1] - (first[:-1] + share * (last[1:] - first[:-1]))
        added = np.einsum("crj,cj->cr", miss * miss, firings[:-1] + firings[1:]) / (3 * variance)
        loss = np.where(np.isin(edges[1:-1], problem.times), np.inf, np.nan_to_num(added).max(1))
        padded = np.pad(loss, 1, constant_values=np.inf)
        least = (loss < _COARSEST) & (loss <= padded[2:])
        # No two neighbours go at once, as each loss supposes that they stay.
        least &= ~np.roll(least, 1) | (np.arange(len(loss)) % 2 == 0)
        least &= ~np.append(least[1:], False)
        dropped = np.flatnonzero(least)
        dropped = dropped[np.argsort(loss[dropped], kind="stable")[: math.ceil(surplus / 2)]]
        if not len(dropped):
            break
        firings[dropped] += firings[dropped + 1]
        edges, firings = np.delete(edges, dropped + 1), np.delete(firings, dropped + 1, axis=0)
        first, last = np.delete(first, dropped + 1, axis=0), np.delete(last, dropped, axis=0)
    return edges, first, last
