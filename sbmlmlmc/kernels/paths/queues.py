"""The changes that wait for their time, on each lane's path.

An entry is the bits of its time, but for the last few, which hold the number of its arrival. It is
thus due early by a rounding error, and entries sort as integers. A queue with a steady delay is a
plain line, since its entries come in order. Any other is a binary heap. After these come as many
lines for what events do to lagged variables, in which each entry is followed by the new value.
"""

import math

from sbmlmlmc.kernels.formulas.drawing import execute_with_draws
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.lanes import Real, as_bits, as_real, each, like, minimum
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Lanes, Longs, Record, Rows
from sbmlmlmc.kernels.machine.record_type import lane_rows, width_of
from sbmlmlmc.kernels.paths.delay_table import DelayTable
from sbmlmlmc.kernels.paths.state import BAD_LAG, CROWDED, Job, Path
from sbmlmlmc.kernels.random.generator import STATE_ROWS

EMPTY = 0x7FF0000000000000
"""The first entry of an empty queue: the bits of infinity."""
TAKE = -1.0
"""A request of the inner loop. Any other is the number of an arrival to send."""
_HEAP_WORK = 90.0
"""Nanoseconds for a draw, and for an entry's way through a heap."""


class Drawing(Record):
    """One lane's state, while a delay is worked out."""

    scalar = True
    registers: Rows
    random: BitRows


class Queues(Record):
    job: Job
    path: Path
    table: DelayTable
    entries: Longs
    """By queue, lane and place."""
    capacity: int
    """Of one queue in one lane."""
    most: int
    """Once a tail is past this, its line moves to the front, or the job pauses for more room."""
    is_crowded: int
    head: BitRows
    tail: BitRows
    first: BitRows
    delay: Rows
    """Each steady delay."""
    drawing: Drawing
    random: BitRows

    requested: int
    requesting: int
    request: Lanes
    request_time: Lanes
    """The inner loop asks something of one heap, for a set of lanes."""

    seen: Rows
    """The source of each lag, before the driver's changes."""
    inherited: Floats
    inherited_start: Longs
    next_inherited: BitRows
    """What earlier paths left pending, by sample and time. Row 1 ends each lane's share."""
    keeps: int
    kept_entries: Longs
    entry_count: int
    spans: Longs
    """The arrivals that finished paths have left pending, and where each sample's begin and end."""
    kept: Floats
    """The jumps that they have left."""
    kept_count: int
    kept_room: int
    """Past this many the job pauses, though there is room for all lanes to finish."""


@inline
def start_of(queues: Queues, queue: int, lane: int) -> int:
    return int((queue * width_of(queues.head) + lane) * queues.capacity)


@inline
def size_of(queues: Queues, queue: int, lane: int) -> int:
    return int(queues.tail[queue, lane] - queues.head[queue, lane])


@inline
def entry_of(queues: Queues, time: float, code: int) -> int:
    return int((as_bits(time) & ~queues.table.code_mask) | code)


@inline
def time_of(queues: Queues, entry: int) -> Real:
    return as_real(entry & ~queues.table.code_mask)


@inline
def soonest(queues: Queues) -> Real:
    """The time of each lane's next arrival."""
    time = like(queues.request, math.inf)
    for queue in range(queues.table.queue_count):
        time = minimum(time, time_of(queues, queues.first[queue]))
    return time


@inline
def check_room(queues: Queues, queue: int, lane: int) -> None:
    if queues.tail[queue, lane] > queues.most:
        _move_to_front(queues, queue, lane)


@kernel
def _move_to_front(queues: Queues, queue: int, lane: int) -> None:
    start, head, size = (
        start_of(queues, queue, lane),
        queues.head[queue, lane],
        size_of(queues, queue, lane),
    )
    for k in range(size if head else 0):
        queues.entries[start + k] = queues.entries[start + head + k]
    queues.head[queue, lane], queues.tail[queue, lane] = 0, size
    if 2 * size > queues.most:
        queues.is_crowded, queues.job.pause_at = 1, -math.inf
    if size == queues.capacity - 1:
        queues.tail[queue, lane] = size - 1
        blame(queues, CROWDED, queue % queues.table.queue_count, lane)


@inline
def blame(queues: Queues, fault: int, queue: int, lane: int) -> None:
    path = queues.path
    if not path.fault:
        path.fault, path.fault_lane, path.culprit = fault, lane, queue


@inline
def append(queues: Queues, queue: int, lane: int, entry: int) -> None:
    start, tail = start_of(queues, queue, lane), queues.tail[queue, lane]
    queues.entries[start + tail] = entry
    queues.tail[queue, lane] = tail + 1
    queues.first[queue, lane] = queues.entries[start + queues.head[queue, lane]]
    check_room(queues, queue, lane)


@inline
def drop_first(queues: Queues, queue: int, lane: int) -> None:
    head = queues.head[queue, lane] = queues.head[queue, lane] + 1
    following = queues.entries[start_of(queues, queue, lane) + head]
    queues.first[queue, lane] = EMPTY if head == queues.tail[queue, lane] else following


@inline
def send(queues: Queues, channel: int, lane: int, registers: Rows) -> None:
    """The channel has just fired, and left the lane in this state."""
    table, time = queues.table, registers[0, lane]
    for k in range(table.sent_start[channel], table.sent_start[channel + 1]):
        arrival = table.sent[k] + 0
        queue = table.queue[arrival] + 0
        if table.is_heap[queue]:
            _push(queues, arrival, lane, time, registers)
        else:
            append(queues, queue, lane, entry_of(queues, time + queues.delay[queue, lane], arrival))


@inline
def take(queues: Queues, lane: int) -> int:
    """The channel of the lane's next arrival, which leaves its queue. There must be one."""
    table, chosen, entry = queues.table, 0, queues.first[0, lane]
    for queue in range(1, table.queue_count):
        if queues.first[queue, lane] < entry:
            chosen, entry = queue, queues.first[queue, lane]
    if table.is_heap[chosen]:
        _pop(queues, chosen, lane)
    else:
        drop_first(queues, chosen, lane)
    return int(table.first_arrival + (entry & table.code_mask))


def serve_heap(queues: Queues) -> None:
    """For the inner loop, whose heaps have delays that read nothing that it changes."""
    for lane in each(queues.requesting):
        request, time = (
            lane_rows(queues, "request")[0, lane],
            lane_rows(queues, "request_time")[0, lane],
        )
        if request == TAKE:
            _pop(queues, queues.requested, lane)
        else:
            _push(queues, int(request), lane, time, queues.path.registers)


@kernel
def _drawn_delay(queues: Queues, queue: int, lane: int, time: float, registers: Rows) -> float:
    table, drawing = queues.table, queues.drawing
    drawing.registers[0] = time
    for k in range(table.read_count):
        drawing.registers[table.read[k]] = registers[table.read[k], lane]
    for row in range(STATE_ROWS):
        drawing.random[row] = queues.random[row, lane]
    at, work = table.offset[queue] + 0, queues.job.work
    execute_with_draws(table.code, at, drawing.registers, drawing.random, work)
    for row in range(STATE_ROWS):
        queues.random[row, lane] = drawing.random[row]
    work[0] += _HEAP_WORK
    return float(drawing.registers[table.delay[queue]])


@on_demand
def _push(queues: Queues, arrival: int, lane: int, time: float, registers: Rows) -> None:
    queue = queues.table.queue[arrival] + 0
    delay = _drawn_delay(queues, queue, lane, time, registers)
    if not 0.0 <= delay < math.inf:
        blame(queues, BAD_LAG, queue, lane)
        return
    entries, start = queues.entries, start_of(queues, queue, lane)
    entry, place = entry_of(queues, time + delay, arrival), queues.tail[queue, lane]
    queues.tail[queue, lane] = place + 1
    while place and entries[start + ((place - 1) >> 1)] > entry:
        entries[start + place] = entries[start + ((place - 1) >> 1)]
        place = (place - 1) >> 1
    entries[start + place] = entry
    queues.first[queue, lane] = entries[start]
    check_room(queues, queue, lane)


@kernel
def _pop(queues: Queues, queue: int, lane: int) -> None:
    """The hole sinks to a leaf, with no branch to mispredict. The last entry rises from there."""
    entries, start = queues.entries, start_of(queues, queue, lane)
    size = queues.tail[queue, lane] = queues.tail[queue, lane] - 1
    last, place = entries[start + size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += (child + 1 < size) & (entries[start + child + 1] < entries[start + child])
        entries[start + place], place = entries[start + child], child
    while place and entries[start + ((place - 1) >> 1)] > last:
        entries[start + place] = entries[start + ((place - 1) >> 1)]
        place = (place - 1) >> 1
    entries[start + place] = last
    queues.first[queue, lane] = entries[start] if size else EMPTY
