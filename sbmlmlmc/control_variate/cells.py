"""The control variate's cells of time: fine where they must be, as an exact path stops at each."""

import math

import numpy as np

from sbmlmlmc.control_variate.adjoint import variances
from sbmlmlmc.control_variate.linearisation import Linearisation
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.tuning.sampling import SAMPLING


def with_outputs(problem: Problem, times: np.ndarray) -> Array:
    """Zero, the output times, and those of the others that are not all but equal to one."""
    fixed = np.unique([0.0, *problem.times])
    times = np.unique(times[(times > 0) & (times < fixed[-1])])
    after, gap = np.searchsorted(fixed, times), SAMPLING.time_resolution * fixed[-1]
    apart = np.minimum(fixed[after] - times, times - fixed[after - 1]) > gap
    return np.union1d(fixed, times[apart & (np.diff(times, prepend=0.0) > gap)])


def step_grid(problem: Problem, step: float) -> Array:
    return with_outputs(problem, step * np.arange(math.ceil(problem.times[-1] / step)))


def fine_grid(linear: Linearisation, most_cells: int) -> Array:
    """Cells all through the time, and ever smaller ones where p relaxes before each output."""
    outputs = np.array(linear.problem.times)
    room = (most_cells - len(outputs)) // 3
    count = min(SAMPLING.cells, room)
    longest = np.full(len(outputs), outputs[-1] / count * SAMPLING.layer_ratio**2)
    layers = _layers(outputs, longest, linear.fastest_rates(outputs), room // len(outputs))
    return with_outputs(linear.problem, np.append(linear.spread_times(count), layers))


def _layers(outputs: Array, longest: Array, rates: Array, most: float = math.inf) -> Array:
    """Times ever nearer before each output, until a weight is all but linear over what is left."""
    depth = min(most, -math.log(SAMPLING.time_resolution, SAMPLING.layer_ratio))
    lags = longest[:, None] / SAMPLING.layer_ratio ** np.arange(depth)
    return np.asarray((outputs[:, None] - lags)[lags * rates[:, None] > SAMPLING.shortest_layer])


def forward_grid(linear: Linearisation, exact: bool) -> Array:
    """Likewise, but an exact path has an edge between outputs only where firings pay for it."""
    problem, times = linear.problem, linear.solution.times
    outputs, inner = np.unique([0.0, *problem.times]), linear.spread_times(SAMPLING.cells)
    if not exact:
        return with_outputs(problem, inner)
    # This form weighs a cell's noise by least squares, so its cells may be twice as long.
    rates = np.interp(outputs[1:], times, linear.fastest_rates(times)) / 2
    layers = _layers(outputs[1:], np.diff(outputs) / SAMPLING.layer_ratio, rates)
    inner = np.setdiff1d(with_outputs(problem, np.concatenate([inner, layers])), outputs)
    fired = np.append(0.0, linear.step_firings.sum(axis=1).cumsum())
    next_output = np.searchsorted(outputs, inner)
    left = np.interp(outputs[next_output], times, fired) - np.interp(inner, times, fired)
    since = np.interp(inner, times, fired) - np.interp(outputs[next_output - 1], times, fired)
    # Counting back from each output, keep the first edge after each cell's worth of firings.
    worth = np.floor(left / SAMPLING.firings_for_a_cell)
    is_first = (np.diff(worth, append=0.0) != 0) | (np.diff(next_output, append=-1) != 0)
    return np.union1d(
        outputs, inner[is_first & (worth > 0) & (since > SAMPLING.firings_for_a_cell)]
    )


def merged(
    linear: Linearisation, edges: Array, first: Array, last: Array
) -> tuple[Array, Array, Array]:
    """Drop the edges that matter least, since an exact path must stop at each."""
    problem, firings = linear.problem, linear.firings(edges)
    variance = variances(linear, edges, first, last)
    wanted = firings.sum() / (SAMPLING.firings_for_a_cell + 2 * problem.rows + firings.shape[1])
    while (surplus := len(edges) - 1 - wanted) >= 1 and len(edges) > 2:
        share = ((edges[1:-1] - edges[:-2]) / (edges[2:] - edges[:-2]))[:, None, None]
        miss = last[:-1] - (first[:-1] + share * (last[1:] - first[:-1]))
        added = np.einsum("crj,cj->cr", miss * miss, firings[:-1] + firings[1:]) / (3 * variance)
        loss = np.where(np.isin(edges[1:-1], problem.times), np.inf, np.nan_to_num(added).max(1))
        padded = np.pad(loss, 1, constant_values=np.inf)
        least = (loss < SAMPLING.merging_loss) & (loss <= padded[2:])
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
