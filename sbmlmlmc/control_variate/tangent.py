"""How noise moves the state from one cell of time to the next: the linear noise approximation.

With J the Jacobian of the rate equations, dz = J z dt + the sum of v_j (dN_j - a_j dt), and a row's
control is grad f . z at its time. That is the sum which the adjoint gives, taken in another order.
Cells that are alike share their matrices, so the tables hardly grow with the output times.
"""

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.control_variate.linearisation import Linearisation, smoothing
from sbmlmlmc.control_variate.propagators import Readings, new_propagators
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.kernels.rate_equations.sweep import SDIRK_GAMMA
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.sampling import SAMPLING

Indices = NDArray[np.intp]


def propagators(
    linear: Linearisation, edges: Array, most_kinds: int, euler: bool, lagged: bool
) -> Propagators:
    """For a leap's own recursion with `euler`. With `lagged`, noise comes all through a cell."""
    problem, lengths = linear.problem, np.diff(edges)
    kind, typical = _kinds(linear, edges, most_kinds)
    length = np.bincount(kind, lengths) / np.bincount(kind)
    nodes = np.searchsorted(edges, problem.times)
    states, times, points = linear.points(edges, euler)
    jacobians, changes, carried = _matrices(linear, times[typical], points[typical])
    steps, weights = _over_a_cell(jacobians, changes, length, euler, lagged)

    slopes, margins = linear.gradients(states[nodes])
    used = np.isin(linear.formulas.columns, carried)
    rows, slopes = linear.formulas.rows[used], slopes[:, used]
    places = np.searchsorted(carried, linear.formulas.columns[used])
    readings = Readings(len(problem.outputs), rows, places, slopes)
    if np.isfinite(margins).any():
        variances = _variances(linear, edges, kind, steps, weights, readings)
        slopes = slopes * smoothing(margins, variances)[:, rows]
    sound = np.abs(slopes) * _growth(steps, kind)[nodes][:, places] < SAMPLING.largest_weight
    readings = readings._replace(values=np.where(sound, slopes, 0.0))
    return new_propagators(
        problem.times, edges, kind, steps, weights, readings, len(problem.products)
    )


def _kinds(linear: Linearisation, edges: Array, most: int) -> tuple[Indices, Indices]:
    """Each cell's kind, and the middle cell of each kind."""
    middles, sizes = 0.5 * (edges[:-1] + edges[1:]), np.log(np.diff(edges))
    count, alike = SAMPLING.cells, SAMPLING.alike_cells
    while True:
        # Within a stage, the Jacobian is taken to be constant.
        stage = np.searchsorted(linear.spread_times(count), middles)
        size = np.round((sizes - sizes.min()) / alike).astype(np.intp)
        kinds, kind = np.unique(stage * (size.max() + 1) + size, return_inverse=True)
        if len(kinds) <= most:
            break
        count, alike = max(count * 2 // 3, 1), 1.25 * alike
    members = np.bincount(kind)
    return kind, np.argsort(kind, kind="stable")[members.cumsum() - 1 - members // 2]


def _matrices(linear: Linearisation, times: Array, points: Array) -> tuple[Array, Array, Indices]:
    """The Jacobians and the channels' changes, in the variables that are carried, and those.

    A variable is carried if noise reaches it and it reaches an output. Otherwise rounding could
    wake a mode that is unstable, such as an infection that is absent.
    """
    equations, network = linear.solution.equations, linear.tables.network
    entries = linear.solution.jacobian_entries(times, points)
    amounts = np.nan_to_num(linear.amounts.many(times, points), posinf=0.0, neginf=0.0)
    channel = np.repeat(np.arange(network.channel_count), np.diff(network.change_start))
    changed, felt = network.change_variable - 1, entries.any(axis=0)
    rows, columns = equations.rows[felt], equations.columns[felt]
    noisy = _reached(changed[linear.is_seen[channel]], columns, rows)
    read = _reached(linear.formulas.columns, rows, columns)
    carried = np.intersect1d(noisy, read)
    changes = np.zeros((len(times), len(carried), network.channel_count))
    used = np.isin(changed, carried) & linear.is_seen[channel]
    changes[:, np.searchsorted(carried, changed[used]), channel[used]] = amounts[:, used]
    return equations.matrices(entries, carried), changes, carried


def _reached(first: Indices, tails: Indices, heads: Indices) -> Indices:
    reached = np.unique(first)
    while len(more := np.union1d(reached, heads[np.isin(tails, reached)])) > len(reached):
        reached = more
    return reached


def _over_a_cell(
    jacobians: Array, changes: Array, length: Array, euler: bool, lagged: bool
) -> tuple[Array, Array]:
    """What multiplies z, and the weights of the noise and of its lead on the cell's end."""
    h, identity = length[:, None, None], np.eye(jacobians.shape[1])
    scaled = h * jacobians
    if euler:
        return identity + scaled, changes
    try:
        once = np.linalg.inv(identity - SDIRK_GAMMA * scaled)
    except np.linalg.LinAlgError:
        # Rates so fast that the identity is lost in rounding. Poor weights do no harm.
        once = np.linalg.pinv(np.nan_to_num(identity - SDIRK_GAMMA * scaled))
    twice = once @ once
    steps = (twice * (1 - SDIRK_GAMMA) + once * (2 * SDIRK_GAMMA - 1)) / SDIRK_GAMMA
    if lagged:
        # The line nearest to exp(J lead), by least squares. A chord would weigh the noise of a
        # stiff mode all through the cell, though only its last moments count.
        mean, slope = SDIRK_GAMMA * once + (1 - SDIRK_GAMMA) * twice, (twice - once) / SDIRK_GAMMA
        at_end = (mean - slope / 2) @ changes
    else:
        at_end, slope = changes, steps - identity
    return steps, np.concatenate([at_end, slope @ changes / h], axis=2)


def _growth(steps: Array, kind: Indices) -> Array:
    """By edge, how large each variable gets if about one molecule is added in each cell."""
    sizes = np.zeros((len(kind) + 1, steps.shape[1]))
    z, push, matrices = sizes[0], np.sqrt(np.arange(1.0, steps.shape[1] + 1)), list(steps)
    for cell, its_kind in enumerate(kind.tolist()):
        z = sizes[cell + 1] = matrices[its_kind].dot(z) + push
    return np.abs(sizes)


def _variances(
    linear: Linearisation,
    edges: Array,
    kind: Indices,
    steps: Array,
    weights: Array,
    readings: Readings,
) -> Array:
    """Of each output at each time, by the linear noise."""
    times, firings, lengths = linear.problem.times, linear.firings(edges), np.diff(edges)
    size, channels = steps.shape[1], firings.shape[1]
    covariance, gradient = np.zeros((size, size)), np.zeros((readings.row_count, size))
    variances, k = np.zeros((len(times), readings.row_count)), int(times[0] == 0)
    for cell, its_kind in enumerate(kind):
        weight = weights[its_kind, :, :channels]
        if weights.shape[2] > channels:
            weight = weight + 0.5 * lengths[cell] * weights[its_kind, :, channels:]
        covariance = (
            steps[its_kind] @ covariance @ steps[its_kind].T + (weight * firings[cell]) @ weight.T
        )
        if edges[cell + 1] == times[k]:
            gradient[readings.rows, readings.places] = readings.values[k]
            variances[k], k = (gradient @ covariance * gradient).sum(axis=1), k + 1
    return variances
