"""Fires SBML events, one lane at a time, on a private copy of that lane's variables."""

import math

from sbmlmlmc.kernels.formulas.drawing import execute_with_draws
from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import kernel
from sbmlmlmc.kernels.machine.lanes import each
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Ints, Longs, Record, Rows
from sbmlmlmc.kernels.machine.record_type import lane_rows
from sbmlmlmc.kernels.paths.event_table import DELAY, PRIORITY, PROGRAMS, SCALES, VALUES, EventTable
from sbmlmlmc.kernels.paths.state import (
    BAD_ASSIGNMENT,
    BAD_DELAY,
    EVENT_LOOP,
    LARGEST_COUNT,
    QUEUE_FULL,
    Job,
    Path,
)
from sbmlmlmc.kernels.random.generator import EVENT_STREAM, STATE_ROWS, derive, seed, uniform

MOST_AT_ONE_TIME = 100_000
"""Executions in one instant. More are taken to be an endless loop."""
_FEW_MOLECULES, _ROUNDING = 10.0, 1e-9
"""A dose that rounds to nothing is noted for a count below this, if it is over this share of it."""
# A pending execution is its event, its time, and then the values to assign.
_EVENT, _TIME, HEADER = range(3)


class Scratch(Record):
    """One lane's state, while its events are worked out."""

    scalar = True
    table: EventTable
    trigger: Ints
    registers: Rows
    ready: int
    armed: Floats
    random: BitRows
    queue: Floats
    """The pending executions of all lanes, in the order that they were triggered."""
    base: int
    length: int
    fault: int
    culprit: int
    lost_dose: int
    work: Floats


class Events(Record):
    job: Job
    path: Path
    scratch: Scratch
    random: BitRows
    """Both halves of a pair get the same stream, so that their draws agree."""
    lengths: Longs


def fire_events(events: Events) -> None:
    path, scratch = events.path, events.scratch
    table, variables = scratch.table, path.network.variable_count
    if path.leaving:
        _keep_queues(events)
        return
    if not scratch.ready:
        execute(path.network.setup, scratch.registers)
        scratch.ready = 1
    for lane in each(path.pending_lanes):
        if path.fault:
            break
        new = lane_rows(path, "new")[0, lane] != 0.0
        if new:
            seed(events.random, lane, derive(events.job.sample_key[0, lane], EVENT_STREAM))
        for register in range(variables + 1):
            scratch.registers[register] = path.registers[register, lane]
        for event in range(table.count):
            scratch.armed[event] = table.initial_value[event] if new else path.armed[event, lane]
        for row in range(STATE_ROWS):
            scratch.random[row] = events.random[row, lane]
        scratch.base = lane * table.capacity * (HEADER + table.most_assignments)
        scratch.length = 0 if new else events.lengths[lane]
        if new:
            _execute(scratch, table.count, scratch.base)
            if path.resumes:
                _resume(scratch, path, int(lane_rows(events.job, "sample")[0, lane]))

        lane_rows(path, "next_event")[0, lane] = _cascade(scratch)

        events.lengths[lane] = scratch.length
        for row in range(STATE_ROWS):
            events.random[row, lane] = scratch.random[row]
        for event in range(table.count):
            path.armed[event, lane] = scratch.armed[event]
        for register in range(1, variables + 1):
            path.registers[register, lane] = scratch.registers[register]
        scratch.work[0] += 30.0 + 2.0 * variables
        path.fault, path.fault_lane, path.culprit = scratch.fault, lane, scratch.culprit
    path.lost_dose = scratch.lost_dose


@kernel
def _resume(scratch: Scratch, path: Path, sample: int) -> None:
    """What is given takes the place of the random start, and of the triggers' initial values."""
    starts, size = path.starts, HEADER + scratch.table.most_assignments
    registers = path.network.variable_count + 1
    for k in range(1, starts.size):
        value = starts.rows[sample * starts.size + k]
        if value == value and k < registers:
            scratch.registers[k] = value
        elif value == value:
            scratch.armed[k - registers] = value
    for execution in range(starts.pending_start[sample], starts.pending_start[sample + 1]):
        for k in range(size):
            value = starts.pending[execution * (1 + size) + 1 + k]
            scratch.queue[scratch.base + scratch.length * size + k] = value
        scratch.length += 1


@kernel
def _keep_queues(events: Events) -> None:
    ends, scratch = events.path.ends, events.scratch
    size = HEADER + scratch.table.most_assignments
    for lane in each(events.path.pending_lanes):
        for execution in range(events.lengths[lane]):
            at, base = ends.pending_count * (1 + size), lane * scratch.table.capacity + execution
            ends.pending[at] = lane_rows(events.job, "sample")[0, lane]
            for k in range(size):
                ends.pending[at + 1 + k] = scratch.queue[base * size + k]
            ends.pending_count += 1
    if ends.pending_count > ends.pending_room:
        events.job.pause_at = -math.inf


@kernel
def _cascade(scratch: Scratch) -> float:
    """Execute all that is due, and all that this triggers. Returns the next execution's time."""
    table = scratch.table
    size = HEADER + table.most_assignments
    for executed in range(MOST_AT_ONE_TIME + 1):
        _poll(scratch)
        chosen = _choose(scratch)
        if chosen < 0 or scratch.fault:
            break
        event = int(scratch.queue[scratch.base + chosen * size + _EVENT])
        if executed == MOST_AT_ONE_TIME:
            scratch.fault, scratch.culprit = EVENT_LOOP, event
        _execute(scratch, event, scratch.base + chosen * size)
        _remove(scratch, chosen)
    soonest = math.inf
    for k in range(scratch.length):
        soonest = min(soonest, scratch.queue[scratch.base + k * size + _TIME])
    return soonest


@kernel
def _run(scratch: Scratch, event: int, program: int) -> None:
    at = scratch.table.offset[event * PROGRAMS + program] + 0
    execute_with_draws(scratch.table.code, at, scratch.registers, scratch.random, scratch.work)


@kernel
def _poll(scratch: Scratch) -> None:
    """Queue each event whose trigger has risen, and drop what a fallen one cancels."""
    table, size = scratch.table, HEADER + scratch.table.most_assignments
    execute(table.triggers, scratch.registers)
    scratch.work[0] += 15.0 * table.count + 2.0 * scratch.length
    for event in range(table.count):
        true = scratch.registers[scratch.trigger[event]] != 0.0
        if true and not scratch.armed[event]:
            _run(scratch, event, DELAY)
            delay = scratch.registers[table.delay[event]]
            if not delay >= 0.0 or scratch.length == table.capacity:
                scratch.fault, scratch.culprit = QUEUE_FULL if delay >= 0.0 else BAD_DELAY, event
                return
            at = scratch.base + scratch.length * size
            scratch.length += 1
            scratch.queue[at + _EVENT] = event
            scratch.queue[at + _TIME] = scratch.registers[0] + delay
            if table.early_values[event]:
                _take_values(scratch, event, at)
        elif not true and scratch.armed[event] and not table.persistent[event]:
            for k in range(scratch.length - 1, -1, -1):
                if scratch.queue[scratch.base + k * size + _EVENT] == event:
                    _remove(scratch, k)
        scratch.armed[event] = true


@kernel
def _choose(scratch: Scratch) -> int:
    """The due execution of highest priority; among equals, one at random. Else -1."""
    size = HEADER + scratch.table.most_assignments
    chosen, best, ties = -1, -math.inf, 0
    for k in range(scratch.length):
        if scratch.queue[scratch.base + k * size + _TIME] <= scratch.registers[0]:
            event = int(scratch.queue[scratch.base + k * size + _EVENT])
            _run(scratch, event, PRIORITY)
            priority = scratch.registers[scratch.table.priority[event]]
            if chosen < 0 or priority > best:
                chosen, best, ties = k, priority, 1
            elif priority == best > -math.inf:
                ties += 1
                if uniform(scratch.random) * ties < 1.0:
                    chosen = k
    return chosen


@kernel
def _take_values(scratch: Scratch, event: int, at: int) -> None:
    first = scratch.table.assignment_start[event]
    _run(scratch, event, VALUES)
    for k in range(first, scratch.table.assignment_start[event + 1]):
        scratch.queue[at + HEADER + k - first] = scratch.registers[scratch.table.value[k]]


@kernel
def _execute(scratch: Scratch, event: int, at: int) -> None:
    table, registers = scratch.table, scratch.registers
    first = table.assignment_start[event]
    if not table.early_values[event]:
        _take_values(scratch, event, at)
    _run(scratch, event, SCALES)
    for k in range(first, table.assignment_start[event + 1]):
        scratch.queue[at + HEADER + k - first] *= registers[table.scale[k]]
    for k in range(first, table.assignment_start[event + 1]):
        value = scratch.queue[at + HEADER + k - first]
        if value != value or (table.counted[k] and not -0.5 <= value <= LARGEST_COUNT):
            scratch.fault, scratch.culprit = BAD_ASSIGNMENT, event
        elif table.counted[k]:
            whole, before = float(round(value)), registers[table.variable[k]]
            is_dose = abs(value - before) > _ROUNDING * before
            if is_dose and whole == before and before < _FEW_MOLECULES:
                scratch.lost_dose = event + 1
            # A count that is a fraction already, as under Langevin, is not rounded.
            value = whole if before == round(before) else max(value, 0.0)
        registers[table.variable[k]] = value


@kernel
def _remove(scratch: Scratch, k: int) -> None:
    size = HEADER + scratch.table.most_assignments
    scratch.length -= 1
    for at in range(scratch.base + k * size, scratch.base + scratch.length * size):
        scratch.queue[at] = scratch.queue[at + size]
