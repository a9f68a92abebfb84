"""How noise moves the state from one cell of time to the next: the linear noise approximation.

With J the Jacobian of the rate equations, dz = J z dt + the sum of v_j (dN_j - a_j dt), and a row's
control is grad f . z at its time. That is the sum which the adjoint gives, taken in another order.
Cells that are alike share their matrices, so the tables hardly grow with the output times.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.control_variate.linearisation import Linearisation, smoothing
from sbmlmlmc.control_variate.propagators import Readings, new_propagators
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.kernels.rate_equations.sweep import SDIRK_GAMMA
from sbmlmlmc.model.states import Array

Indices = NDArray[np.intp]

MOST_STAGES = 512
"""Spans of time, within each of which the Jacobian is taken to be constant."""
_ALIKE = 0.01
"""Lengths of cells that differ by about this share are taken to be equal."""
_BLOWN_UP = 1e30
"""A row that one molecule moves by more goes without, lest its moments overflow."""


def propagators(
    linear: Linearisation, edges: Array, most_kinds: int, euler: bool, lagged: bool
) -> Propagators:
    """For a leap's own recursion with `euler`. With `lagged`, noise comes all through a cell."""
    problem, lengths = linear.problem, np.diff(edges)
    kind, typical = _kinds(linear, edges, most_kinds)
    length = np.bincount(kind, lengths) / np.bincount(kind)
    nodes = np.searchsorted(edges, problem.times)
    if euler:
        states = linear.euler_states(edges)
        times, points, ends = edges[typical], states[typical], states[nodes]
    else:
        times = edges[typical] + 0.5 * lengths[typical]
        points, ends = linear.states(times), linear.states(edges[nodes])
    jacobians, changes, carried = _matrices(linear, times, points)
    steps, weights = _over_a_cell(jacobians, changes, length, euler, lagged)

    slopes, margins = linear.gradients(ends)
    used = np.isin(linear.outputs.columns, carried)
    rows, slopes = np.array(linear.outputs.rows, np.intp)[used], slopes[:, used]
    places = np.searchsorted(carried, np.array(linear.outputs.columns, np.intp)[used])
    if np.isfinite(margins).any():
        readings = Readings(len(problem.outputs), rows, places, slopes)
        variances = _variances(linear, edges, kind, steps, weights, readings)
        slopes = slopes * smoothing(margins, variances)[:, rows]
    sound = np.abs(slopes) * _growth(steps, kind)[nodes][:, places] < _BLOWN_UP
    readings = Readings(len(problem.outputs), rows, places, np.where(sound, slopes, 0.0))
    return new_propagators(
        problem.times, edges, kind, steps, weights, readings, len(problem.products)
    )


def _kinds(linear: Linearisation, edges: Array, most: int) -> tuple[Indices, Indices]:
    """Each cell's kind, and the middle cell of each kind."""
    middles, sizes = 0.5 * (edges[:-1] + edges[1:]), np.log(np.diff(edges))
    starts, count, alike = linear.solution.times[:-1], MOST_STAGES // 2, _ALIKE
    while True:
        own = starts[:: math.ceil(len(starts) / count)]
        stage = np.searchsorted(np.union1d(np.linspace(0.0, edges[-1], count + 1), own), middles)
        size = np.round((sizes - sizes.min()) / alike).astype(np.intp)
        found, kind = np.unique(stage * (size.max() + 1) + size, return_inverse=True)
        if len(found) <= most:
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
    read = _reached(np.array(linear.outputs.columns, np.intp), rows, columns)
    carried = np.intersect1d(noisy, read)
    # The others all go to a last place, which is cut off.
    size, place = len(carried), np.full(equations.size, len(carried))
    place[carried] = np.arange(size)
    jacobians = np.zeros((len(times), size + 1, size + 1))
    jacobians[:, place[equations.rows], place[equations.columns]] = entries
    changes = np.zeros((len(times), size + 1, network.channel_count))
    changes[:, place[changed], channel] = amounts * linear.is_seen[channel]
    return jacobians[:, :size, :size], changes[:, :size], carried


def _reached(first: Indices, tails: Indices, heads: Indices) -> Indices:
    found = np.unique(first)
    while len(more := np.union1d(found, heads[np.isin(tails, found)])) > len(found):
        found = more
    return found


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
    found = np.zeros((len(kind) + 1, steps.shape[1]))
    z, push, matrices = found[0], np.sqrt(np.arange(1.0, steps.shape[1] + 1)), list(steps)
    for cell, own in enumerate(kind.tolist()):
        z = found[cell + 1] = matrices[own].dot(z) + push
    return np.abs(found)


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
    for cell, own in enumerate(kind):
        weight = weights[own, :, :channels]
        if weights.shape[2] > channels:
            weight = weight + 0.5 * lengths[cell] * weights[own, :, channels:]
        covariance = steps[own] @ covariance @ steps[own].T + (weight * firings[cell]) @ weight.T
        if edges[cell + 1] == times[k]:
            gradient[readings.rows, readings.places] = readings.values[k]
            variances[k], k = (gradient @ covariance * gradient).sum(axis=1), k + 1
    return variances
