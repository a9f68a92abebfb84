"""The weights after endless time: a stationary state, with absorption and mean passage times.

They are those after three implicit Euler steps of enormous length. That needs no single closed
class of states, and the last step shows whether anything still changes.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sbmlmlmc.master_equation.chain import Mask
from sbmlmlmc.master_equation.generator import Resolvent
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.numbering import Indices
from sbmlmlmc.master_equation.propagation import ROUNDING, Weights
from sbmlmlmc.master_equation.states import StateSpace
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


class Limit(NamedTuple):
    weights: Weights
    """The sinks also hold an allowance for the firings that were blocked."""
    lingering: float
    """The mean time that paths take to get there, if nobody could wait so long. Else zero."""
    longest_wait: float
    """The mean time until nothing is left to decide, for a path that is held at the box's edge."""


def limit(space: StateSpace, rates: Array, weights: Weights, meter: Meter) -> Limit:
    """All would leak from a stationary law in the end, so there firings stop at the box instead."""
    size = space.size
    classes, is_recurrent = _classes(space, rates)
    channels, sources = _blocked(space, rates, is_recurrent)
    allowed = rates.copy()
    allowed[channels, sources] = 0.0
    step = _endless_step(space, allowed, meter)
    first = weights.mapped(step)
    second = first.mapped(step)
    last = second.mapped(step)
    errors = last.errors + np.abs(last.values - second.values)
    chances = np.abs(last.values[:size, 0])
    unsettled = np.abs(last.values - second.values)[:size, 0].sum()
    if space.chain.watchers:
        # A passage that can still be made will be, however long that takes.
        can_leave = ((space.targets >= size) & (allowed[: len(space.targets)] > 0)).any(axis=0)
        unsettled = chances @ (~is_recurrent | np.isin(classes, classes[can_leave]))
        last = last._replace(lost=last.lost + unsettled)
    if unsettled > MASTER.most_leak and last.values[size:, 0].sum() < 0.5:
        raise Unsolvable.because(f"it has not settled after {1 / MASTER.negligible:g} firings")
    stays = step.step * first.values[:size, 0] * ~is_recurrent
    firings = stays @ allowed[: len(space.targets)].sum(axis=0)
    # Paths that linger beyond even this time are still in the answer, and need no warning.
    lingers = firings > MASTER.lingering_firings and chances @ ~is_recurrent < MASTER.most_leak
    del step  # Two would take twice the memory.
    if len(sources):
        # A firing that is blocked might have led anywhere, even to a basin that is seldom left.
        time = _return_time(space, allowed, chances, classes, is_recurrent, meter)
        doubts = chances[sources] * np.maximum(rates[channels, sources] * time, MASTER.tail_ratio)
        np.add.at(last.values[:, 0], space.targets[channels, sources], doubts)
    last = last._replace(errors=errors, rounding=last.rounding + 3 * size * ROUNDING)
    wait = _wait_at_edge(space, rates, meter) if space.chain.integrals else 0.0
    return Limit(last, float(stays.sum()) if lingers else 0.0, wait)


def _wait_at_edge(space: StateSpace, rates: Array, meter: Meter) -> float:
    """Summed over the states there, so that it is no less than from the worst of them."""
    is_exit = (space.targets >= space.size) & (rates[: len(space.targets)] > 0)
    if not is_exit.any():
        return 0.0
    held = rates.copy()
    held[: len(space.targets)][is_exit] = 0.0
    return _time_among(space, held, is_exit.any(axis=0), ~_classes(space, held)[1], meter)


def _time_among(
    space: StateSpace, rates: Array, chances: Array | Mask, states: Mask, meter: Meter
) -> float:
    """The mean time that paths spend in those states, if they start with these chances."""
    step = _endless_step(space, rates, meter)
    start = np.zeros((space.size + space.sink_faces.shape[1], len(space.chain.monomials)))
    start[: space.size, 0] = chances
    return float(step.step * step(start)[: space.size, 0] @ states)


def _endless_step(space: StateSpace, rates: Array, meter: Meter) -> Resolvent:
    generator = space.generator(rates)
    return Resolvent(generator, 1 / MASTER.negligible / (generator.fastest or 1.0), meter)


def _classes(space: StateSpace, rates: Array) -> tuple[Indices, Mask]:
    """Each state's communicating class within the box, and whether that is never left."""
    flows = space.generator(rates).flows[: space.size, : space.size]
    count, classes = connected_components(flows, connection="strong")
    targets, sources = (classes[places] for places in flows.nonzero())
    is_left = np.zeros(count, bool)
    is_left[sources[sources != targets]] = True
    return classes, ~is_left[classes]


def _blocked(space: StateSpace, rates: Array, is_recurrent: Mask) -> tuple[Indices, Indices]:
    """The channel and the state of each firing out of the box that is better blocked than lost.

    A path that has yet to make a passage, or to set a record, may do so beyond the box. One that
    changes what is not a count may never come back.
    """
    chain, may_block = space.chain, is_recurrent.copy()
    for watcher in chain.watchers:
        may_block &= watcher.is_flag & (space.states[chain.places[watcher.name]] != 0)
    is_exit = (space.targets >= space.size) & (rates[: len(space.targets)] > 0)
    channels, sources = np.nonzero(is_exit & may_block)
    is_of_counts = ~space.sink_faces[~np.tile(chain.is_count, 2)].any(axis=0)
    is_blocked = is_of_counts[space.targets[channels, sources] - space.size]
    return channels[is_blocked], sources[is_blocked]


def _return_time(
    space: StateSpace,
    rates: Array,
    chances: Array,
    classes: Indices,
    is_recurrent: Mask,
    meter: Meter,
) -> float:
    """The mean time to reach the likeliest state of a closed class, from one picked evenly."""
    order = np.flatnonzero(is_recurrent)[np.argsort(-chances[is_recurrent], kind="stable")]
    modes = order[np.unique(classes[order], return_index=True)[1]]
    is_away = is_recurrent.copy()
    is_away[modes] = False
    return _time_among(space, rates * is_away, is_recurrent / is_recurrent.sum(), is_away, meter)
