"""The weights after endless time: a stationary state, with absorption and mean passage times.

They are those after three implicit Euler steps of enormous length. That needs no single closed
class of states, and the last step shows whether anything still changes.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sbmlmlmc.master_equation.chain import Mask
from sbmlmlmc.master_equation.generator import Resolvent
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.master_equation.propagation import ROUNDING, Weights
from sbmlmlmc.master_equation.states import StateSpace
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


class Limit(NamedTuple):
    weights: Weights
    """The sinks also hold an allowance for what lies beyond the states of a stationary law."""
    lingering: float
    """The mean time that paths take to get there, if nobody could wait so long. Else zero."""


def limit(space: StateSpace, rates: Array, weights: Weights, meter: Meter) -> Limit:
    """All would leak from a stationary law in the end, so there firings stop at the box instead."""
    count, size = len(space.targets), space.size
    is_exit = (space.targets >= size) & (rates[:count] > 0)
    blocked = rates.copy()
    blocked[:count][is_exit] = 0.0
    is_recurrent = _recurrent(space.generator(blocked).flows[:size, :size])
    # A path that has yet to make a passage, or to set a record, may do so beyond the box. One that
    # changes what is not a count may never come back.
    may_block = is_recurrent.copy()
    for watcher in space.chain.watchers:
        may_block &= watcher.is_flag & (space.states[space.chain.places[watcher.name]] != 0)
    is_of_counts = ~space.sink_faces[~np.tile(space.chain.is_count, 2)].any(axis=0)
    channels, sources = np.nonzero(is_exit & may_block)
    sinks = space.targets[channels, sources]
    channels, sources, sinks = (x[is_of_counts[sinks - size]] for x in (channels, sources, sinks))
    blocked = rates.copy()
    blocked[channels, sources] = 0.0
    generator = space.generator(blocked)
    step = Resolvent(generator, 1 / MASTER.negligible / (generator.fastest or 1.0), meter)
    first = weights.mapped(step)
    second = first.mapped(step)
    last = second.mapped(step)
    errors = last.errors + np.abs(last.values - second.values)
    np.add.at(last.values[:, 0], sinks, MASTER.tail_ratio * np.abs(last.values[sources, 0]))
    stays = step.step * first.values[:size, 0] * ~is_recurrent
    has_lingered = stays @ generator.outflow[:size] > MASTER.lingering_firings
    has_arrived = last.values[:size, 0] @ is_recurrent > 0.5
    rounding = last.rounding + 3 * size * ROUNDING
    return Limit(
        last._replace(errors=errors, rounding=rounding),
        float(stays.sum()) if has_lingered and has_arrived else 0.0,
    )


def _recurrent(flows: csr_array) -> Mask:
    """Whether each state is in a class that is never left."""
    count, classes = connected_components(flows, connection="strong")
    targets, sources = (classes[places] for places in flows.nonzero())
    is_left = np.zeros(count, bool)
    is_left[sources[sources != targets]] = True
    recurrent: Mask = ~is_left[classes]
    return recurrent
