"""What happens in one instant: SBML's events, as `kernels.paths.events` runs them, on many states.

No state holds its triggers, since they are formulas of the state that was left.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import ONE, TIME, postorder
from sbmlmlmc.master_equation.chain import Chain, Mask
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.system import Event
from sbmlmlmc.problems.faults import lost_dose_warning

_MOST_EXECUTIONS = 1000
"""In one instant. More are taken to be an endless loop."""
_FEW_MOLECULES = 10
"""As on a simulated path, a dose that rounds to nothing is noted only for a count below this."""


class _Due(NamedTuple):
    event: Event
    states: Array
    """As they were when it was triggered."""


class _Group(NamedTuple):
    """States in which the same events are due."""

    columns: NDArray[np.intp]
    armed: Mask
    queue: list[_Due]
    executed: int = 0


def triggers(chain: Chain, states: Array, time: float) -> Mask:
    holds: Mask = chain.evaluate([event.trigger for event in chain.events], states, time) != 0
    return holds


def settled(chain: Chain, states: Array, armed: Mask, time: float, is_switch: bool) -> Array:
    """The states once their events are over. `armed` has the triggers as they were before.

    Only at a switch is `time` known exactly. Otherwise it stands for any up to the next switch.
    """
    states = states.copy()
    groups = [_Group(np.arange(states.shape[1]), armed, [])] if chain.events else []
    while groups:
        group = groups.pop()
        states[:, group.columns] = _watched(chain, states[:, group.columns], time)
        for columns, holds, queue, executed in _polled(chain, group, states, time):
            due = queue.pop(_next_due(chain, queue))
            if executed == _MOST_EXECUTIONS:
                raise SimulationError(f"Event {chain.labels.called(due.event.name)} is in a loop.")
            states[:, columns] = _executed(chain, due, states[:, columns], time, is_switch)
            groups.append(_Group(columns, holds, queue, executed + 1))
    states = _watched(chain, states, time, is_last=True)
    if chain.deciding:
        is_forgotten = np.ones(len(states), bool)
        is_forgotten[chain.deciding] = False
        states[np.ix_(is_forgotten, chain.has_ended(states))] = 0.0
    return states


def _watched(chain: Chain, states: Array, time: float, is_last: bool = False) -> Array:
    for watcher in chain.watchers:
        if is_last or not watcher.waits:
            states[chain.places[watcher.name]] = chain.evaluate([watcher.update], states, time)[0]
    return states


def _polled(chain: Chain, group: _Group, states: Array, time: float) -> Iterator[_Group]:
    """Splits a group by which triggers have risen or fallen, and drops what has nothing due."""
    holds = triggers(chain, states[:, group.columns], time)
    changes = holds.astype(np.int8) - group.armed
    busy = np.flatnonzero((changes > 0).any(axis=0) | bool(group.queue))
    patterns, kinds = np.unique(changes[:, busy], axis=1, return_inverse=True)
    for kind, pattern in enumerate(patterns.T):
        members = busy[kinds.ravel() == kind]
        queue = [_Due(due.event, due.states[:, members]) for due in group.queue]
        for event, change in zip(chain.events, pattern, strict=True):
            if change > 0:
                queue.append(_Due(event, states[:, group.columns[members]]))
            elif change < 0 and not event.persistent:
                queue = [due for due in queue if due.event is not event]
        if queue:
            yield _Group(group.columns[members], holds[:, members], queue, group.executed)


def _next_due(chain: Chain, queue: list[_Due]) -> int:
    """The one of highest priority, or else the first to be triggered."""
    priorities = [
        chain.constant(x.event.priority) if x.event.priority else -math.inf for x in queue
    ]
    place = priorities.index(highest := max(priorities))
    if highest > -math.inf and priorities.count(highest) > 1:
        name = chain.labels.called(queue[place].event.name)
        raise Unsolvable.because(f"event {name} ties with another, so their order is random")
    return place


def _executed(chain: Chain, due: _Due, states: Array, time: float, is_switch: bool) -> Array:
    event, name = due.event, chain.labels.called(due.event.name)
    values, scales = (
        [x.value for x in event.assignments],
        [x.scale or ONE for x in event.assignments],
    )
    if not is_switch and TIME in postorder([*values, *scales]):
        raise Unsolvable.because(f"event {name} reads the time at which it happens to fire")
    source = due.states if event.values_from_trigger_time else states
    results = chain.evaluate(values, source, time) * chain.evaluate(scales, states, time)
    for assignment, result in zip(event.assignments, results, strict=True):
        place = chain.places[assignment.variable]
        is_count = assignment.rounded and chain.is_count[place]
        if (is_bad := ~(result >= -0.5) if is_count else np.isnan(result)).any():
            raise SimulationError(
                f"Event {name} assigns NaN, or a count that is negative, where "
                f"{chain.described(source[:, is_bad.argmax()])}."
            )
        if is_count:
            before, whole = states[place], np.round(result)
            is_dose = ~np.isclose(result, before, rtol=1e-9, atol=0.0)
            if (is_dose & (whole == before) & (before < _FEW_MOLECULES)).any():
                chain.warnings[lost_dose_warning(f"Event {name}")] = None
            result = np.where(before == np.round(before), whole, np.maximum(result, 0.0))
        states[place] = result
    return states
