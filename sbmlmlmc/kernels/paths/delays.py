"""The driver's part in the delays of exact paths. The steppers send and take the arrivals.

It starts and keeps each lane's queues, and makes the *jumps*: timed changes that carry their own
values. These repeat what events did to lagged variables, or were left pending by earlier paths.
"""

import math

from sbmlmlmc.kernels.formulas.interpreter import execute
from sbmlmlmc.kernels.machine.compilation import kernel
from sbmlmlmc.kernels.machine.lanes import as_bits, as_real, each
from sbmlmlmc.kernels.machine.record_type import lane_rows, wide_rows
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.queues import (
    EMPTY,
    FRONT,
    Queues,
    append,
    blame,
    drop_first,
    entry_of,
    generators_of,
    size_of,
    start_of,
    time_of,
)
from sbmlmlmc.kernels.paths.state import AFTER_EVENTS, BAD_LAG, BEFORE_EVENTS
from sbmlmlmc.kernels.random.generator import DELAY_STREAM, derive, seed

COLUMNS = 4
"""Of a jump that is kept or inherited: the sample, the kind of change, its time and its value. A
kind is twice the register to add to, or one more to set it."""
_KIND, _TIME, _VALUE = 1, 2, 3
_VISIT_WORK = 15.0
"""Nanoseconds for each lane."""


def tend_queues(queues: Queues) -> None:
    path, table = queues.path, queues.table
    if not queues.job.cost:
        execute(path.network.setup, wide_rows(queues.drawing.registers))
    if path.delay_stage == AFTER_EVENTS:
        execute(table.steady, path.registers)
    for lane in each(path.pending_lanes):
        is_new = lane_rows(path, "new")[0, lane] != 0.0
        queues.job.work[0] += _VISIT_WORK
        if path.delay_stage == BEFORE_EVENTS:
            for k in range(table.lag_count):
                queues.seen[k, lane] = path.registers[table.lag_source[k], lane]
            if not is_new:
                _jump(queues, lane)
        elif path.delay_stage == AFTER_EVENTS:
            if is_new:
                _start(queues, lane)
            _send_jumps(queues, lane)
            # A jump with no delay may set off another, or an event. So the driver looks again.
            if _jump(queues, lane):
                _send_jumps(queues, lane)
                lane_rows(path, "next_jump")[0, lane] = path.registers[0, lane]
            _drop_outdated_stocks(queues, lane)
        elif queues.keeps:
            _keep(queues, lane)


@kernel
def _start(queues: Queues, lane: int) -> None:
    job, path, table = queues.job, queues.path, queues.table
    for queue in range(2 * table.queue_count):
        queues.head[queue, lane] = queues.tail[queue, lane] = FRONT
        queues.first[queue, lane] = EMPTY
    for queue in range(table.queue_count):
        queues.horizon[queue, lane] = EMPTY
        queues.beyond[queue, lane] = queues.stocked[queue, lane] = 0
        delay = 0.0 if table.is_varying[queue] else path.registers[table.delay[queue], lane]
        queues.delay[queue, lane] = delay
        if not 0.0 <= delay < math.inf:
            blame(queues, BAD_LAG, queue, lane)
    key = derive(job.sample_key[0, lane], DELAY_STREAM)
    for k in range(LANES):
        seed(generators_of(queues, lane), k, derive(key, k))
    sample = int(lane_rows(job, "sample")[0, lane])
    for end in range(2):
        queues.next_inherited[end, lane] = queues.inherited_start[sample + end]
    # With nothing pending, a copy has the value that its source had before any event or new value.
    has_pending = queues.next_inherited[0, lane] < queues.next_inherited[1, lane]
    for k in range(table.lag_count):
        queues.seen[k, lane] = math.nan if has_pending else path.registers[table.lag_copy[k], lane]


@kernel
def _drop_outdated_stocks(queues: Queues, lane: int) -> None:
    """If the driver has changed a variable that a delay reads."""
    table, registers = queues.table, queues.path.registers
    for k in range(table.read_count):
        if queues.drawn_with[k, lane] != registers[table.read[k], lane]:
            queues.drawn_with[k, lane] = registers[table.read[k], lane]
            for queue in range(table.queue_count):
                queues.stocked[queue, lane] = 0


@kernel
def _send_jumps(queues: Queues, lane: int) -> None:
    """For each lagged variable that the driver has changed."""
    table, registers = queues.table, queues.path.registers
    for k in range(table.lag_count):
        value, queue = registers[table.lag_source[k], lane], table.lag_queue[k] + 0
        if value != queues.seen[k, lane]:
            queues.seen[k, lane] = value
            entry = entry_of(queues, registers[0, lane] + queues.delay[queue, lane], k)
            append(queues, table.queue_count + queue, lane, entry)
            append(queues, table.queue_count + queue, lane, as_bits(value))


@kernel
def _jump(queues: Queues, lane: int) -> bool:
    """Makes those that are due, and finds the next. Returns whether any was due."""
    path, table, inherited = queues.path, queues.table, queues.inherited
    registers, now, following, has_jumped = path.registers, path.registers[0, lane], math.inf, False
    for place in range(queues.next_inherited[0, lane], queues.next_inherited[1, lane]):
        at = COLUMNS * place
        if inherited[at + _TIME] > now:
            following = inherited[at + _TIME]
            break
        kind = int(inherited[at + _KIND])
        before = 0.0 if kind & 1 else registers[kind >> 1, lane]
        registers[kind >> 1, lane] = before + inherited[at + _VALUE]
        queues.next_inherited[0, lane], has_jumped = place + 1, True
    for queue in range(table.queue_count, 2 * table.queue_count):
        while time_of(queues, queues.first[queue, lane]) <= now:
            copy = table.lag_copy[queues.first[queue, lane] & table.code_mask]
            drop_first(queues, queue, lane)
            registers[copy, lane], has_jumped = as_real(queues.first[queue, lane]), True
            drop_first(queues, queue, lane)
        following = min(following, time_of(queues, queues.first[queue, lane]))
    lane_rows(path, "next_jump")[0, lane] = following
    if has_jumped:
        lane_rows(path, "disturbed")[0, lane] = 1.0
    return has_jumped


@kernel
def _keep(queues: Queues, lane: int) -> None:
    """In the order in which changes that are due at one time would be made."""
    table, inherited = queues.table, queues.inherited
    sample = int(lane_rows(queues.job, "sample")[0, lane])
    queues.spans[2 * sample] = queues.entry_count
    for queue in range(table.queue_count):
        head, count = start_of(queues, queue, lane) + queues.head[queue, lane], queues.entry_count
        for k in range(size_of(queues, queue, lane)):
            queues.kept_entries[count + k] = queues.entries[head + k]
        queues.entry_count += size_of(queues, queue, lane)
    queues.spans[2 * sample + 1] = queues.entry_count
    for place in range(queues.next_inherited[0, lane], queues.next_inherited[1, lane]):
        at = COLUMNS * place
        _note(
            queues, lane, int(inherited[at + _KIND]), inherited[at + _TIME], inherited[at + _VALUE]
        )
    for queue in range(table.queue_count, 2 * table.queue_count):
        start = start_of(queues, queue, lane)
        for place in range(queues.head[queue, lane], queues.tail[queue, lane], 2):
            entry = queues.entries[start + place]
            kind = 2 * table.lag_copy[entry & table.code_mask] + 1
            value = as_real(queues.entries[start + place + 1])
            _note(queues, lane, kind, time_of(queues, entry), value)
    if queues.kept_count > queues.kept_room:
        queues.job.pause_at = -math.inf


@kernel
def _note(queues: Queues, lane: int, kind: int, time: float, value: float) -> None:
    kept, at = queues.kept, COLUMNS * queues.kept_count
    kept[at] = lane_rows(queues.job, "sample")[0, lane]
    kept[at + _KIND], kept[at + _TIME], kept[at + _VALUE] = kind, time, value
    queues.kept_count += 1
