"""The changes that wait for their time, on each lane's path.

An entry is the bits of its time, but for the last few, which hold the number of its arrival. It is
thus due early by a rounding error, and entries sort as integers. A queue is a line in time order.
With a steady delay, entries come in that order. With a varying one each is moved to its place, and
to keep that cheap, those beyond a horizon wait unsorted behind the line. After these queues come as
many for what events do to lagged variables, in which each entry is followed by the new value.
"""

import math

from sbmlmlmc.kernels.formulas.drawing_on_lanes import execute_on_lanes
from sbmlmlmc.kernels.machine.compilation import inline, kernel, on_demand
from sbmlmlmc.kernels.machine.lanes import Real, as_bits, as_real, like, maximum, minimum, where
from sbmlmlmc.kernels.machine.record import BitRows, Floats, Longs, Record, Rows
from sbmlmlmc.kernels.machine.record_type import wide_rows, wide_rows_at, width_of
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.delay_table import DelayTable
from sbmlmlmc.kernels.paths.state import BAD_LAG, CROWDED, Job, Path
from sbmlmlmc.kernels.random.generator import STATE_ROWS

EMPTY = 0x7FF0000000000000
"""The first entry of an empty queue: the bits of infinity."""
_GROUP = 4
"""Entries that `_merge` takes into a line in one pass."""
FRONT = LANES + _GROUP
"""The place at which a line starts. `_merge` uses so many places before a line's head."""
STOCK_ROOM = 128
"""For delays that are drawn ahead. One run of the inner loop seldom needs more."""
_LEAST_SORTED, _SORTED_PER_ROOT = 128, 4.0
"""A line is to hold so many entries, and so many more for the square root of its queue's size. It
then costs about as much to sort them as to pick them out from the rest."""
_SORT_WORK, _DRAW_WORK = 12.0, 100.0
"""Nanoseconds to move an entry to its place, and to draw a vector of delays."""


class Drawing(Record):
    """For drawing one path's delays on all vector lanes."""

    scalar = True
    registers: Floats
    spare: BitRows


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

    horizon: BitRows
    beyond: BitRows
    """So many entries at the tail are unsorted. None of them is before the horizon."""
    added: BitRows
    """So many were added by the inner loop, and are yet to be looked at."""
    stock: Floats
    stocked: BitRows
    """A stack of delays for each queue and lane, and its height. One that is no time is -inf."""
    drawn_with: Rows
    """The values of the variables that those delays read."""
    drawing: Drawing
    random: Longs
    """For each lane, the state of a whole vector of generators."""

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
    time = like(queues.path.stop, math.inf)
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
    for k in range(size if head > FRONT else 0):
        queues.entries[start + FRONT + k] = queues.entries[start + head + k]
    queues.head[queue, lane], queues.tail[queue, lane] = FRONT, FRONT + size
    if 2 * size > queues.most:
        queues.is_crowded, queues.job.pause_at = 1, -math.inf
    if FRONT + size == queues.capacity - 1:
        queues.tail[queue, lane] -= 1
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
        if table.is_varying[queue]:
            _send_varying(queues, arrival, lane, registers)
        else:
            append(queues, queue, lane, entry_of(queues, time + queues.delay[queue, lane], arrival))


@inline
def take(queues: Queues, lane: int) -> int:
    """The channel of the lane's next arrival, which leaves its queue. There must be one."""
    table, chosen, entry = queues.table, 0, queues.first[0, lane]
    for queue in range(1, table.queue_count):
        if queues.first[queue, lane] < entry:
            chosen, entry = queue, queues.first[queue, lane]
    drop_first(queues, chosen, lane)
    if table.is_varying[chosen] and queues.beyond[chosen, lane] == size_of(queues, chosen, lane):
        _move_horizon(queues, chosen, lane)
    return int(table.first_arrival + (entry & table.code_mask))


@inline
def generators_of(queues: Queues, lane: int) -> BitRows:
    return wide_rows_at(queues.random, lane * STATE_ROWS * LANES)


@on_demand
def fill_stocks(queues: Queues, queue: int, registers: Rows) -> None:
    """Of all lanes, before the inner loop."""
    for lane in range(width_of(registers)):
        while queues.stocked[queue, lane] <= STOCK_ROOM - LANES:
            _draw_delays(queues, queue, lane, registers)


@on_demand
def sort_added(queues: Queues, queue: int) -> None:
    """In all lanes, after the inner loop."""
    for lane in range(width_of(queues.head)):
        queues.stocked[queue, lane] -= queues.added[queue, lane]
        _sort_in(queues, queue, lane, queues.added[queue, lane])
        if queues.first[queue, lane] == EMPTY:
            _move_horizon(queues, queue, lane)


@on_demand
def _send_varying(queues: Queues, arrival: int, lane: int, registers: Rows) -> None:
    queue = queues.table.queue[arrival] + 0
    if not queues.stocked[queue, lane]:
        _draw_delays(queues, queue, lane, registers)
    queues.stocked[queue, lane] -= 1
    delay = queues.stock[_top_of_stock(queues, queue, lane)]
    append(queues, queue, lane, entry_of(queues, registers[0, lane] + delay, arrival))
    _sort_in(queues, queue, lane, 1)


@inline
def _top_of_stock(queues: Queues, queue: int, lane: int) -> int:
    return int((queue * width_of(queues.head) + lane) * STOCK_ROOM + queues.stocked[queue, lane])


@kernel
def _draw_delays(queues: Queues, queue: int, lane: int, registers: Rows) -> None:
    """Adds a vector of them to the stock, or only one if they cannot be drawn ahead."""
    table, drawing, work = queues.table, queues.drawing, queues.job.work
    rows, state = wide_rows(drawing.registers), generators_of(queues, lane)
    rows[0] = registers[0, lane]
    for k in range(table.read_count):
        rows[table.read[k]] = registers[table.read[k], lane]
    at, count = table.offset[queue] + 0, LANES if table.is_stocked[queue] else 1
    execute_on_lanes(table.code, at, rows, (1 << count) - 1, state, drawing.spare, work)
    delays, top = rows[table.delay[queue]], _top_of_stock(queues, queue, lane)
    is_time = (delays >= 0.0) & (delays < math.inf)
    wide_rows_at(queues.stock, top)[0] = where(is_time, delays, -math.inf)
    queues.stocked[queue, lane] += count
    work[0] += _DRAW_WORK


@inline
def _line_length(size: int) -> int:
    return _LEAST_SORTED + int(_SORTED_PER_ROOT * math.sqrt(size))


@on_demand
def _move_horizon(queues: Queues, queue: int, lane: int) -> None:
    """The line has run out. About n entries lie before the soonest of every n-th."""
    size, horizon = size_of(queues, queue, lane), EMPTY
    head, length = start_of(queues, queue, lane) + queues.head[queue, lane], _line_length(size)
    for place in range(head + length, head + size, length):
        horizon = min(horizon, queues.entries[place])
    queues.horizon[queue, lane], queues.beyond[queue, lane] = horizon, 0
    _sort_in(queues, queue, lane, size)


@kernel
def _sort_in(queues: Queues, queue: int, lane: int, count: int) -> None:
    """Of so many entries at the tail, those up to the horizon join the line."""
    entries, start = queues.entries, start_of(queues, queue, lane)
    head, tail = start + queues.head[queue, lane], start + queues.tail[queue, lane]
    horizon, end = queues.horizon[queue, lane], tail - count - queues.beyond[queue, lane]
    sorted_end = end
    for place in range(tail - count, tail):
        entry = entries[place]
        if entry < 0:
            blame(queues, BAD_LAG, queue, lane)
            entry = entries[place] = EMPTY
        if entry <= horizon:
            entries[place], entries[end] = entries[end], entry
            end += 1
    for place in range(sorted_end, end, _GROUP):
        _merge(entries, head, place, min(place + _GROUP, end))
    queues.job.work[0] += _SORT_WORK * (end - sorted_end)
    if end - head > 2 * _LEAST_SORTED:
        length = _line_length(tail - head)
        if end - head > 2 * length and entries[head + length - 1] < horizon:
            end = head + length
            queues.horizon[queue, lane] = entries[end - 1]
    queues.beyond[queue, lane] = tail - end
    queues.first[queue, lane] = entries[head] if end > head else EMPTY


@inline
def _merge(entries: Longs, head: int, middle: int, end: int) -> None:
    """Takes the few entries from `middle` on into the line before them, a vector at a time.

    If k new entries come before a place, it gets the later of the k-th and of the old entry k
    places back. The right k is the one for which that is soonest, so nothing is searched for.
    """
    a, b = _pull(entries, middle, end), _pull(entries, middle + 1, end)
    c, d = _pull(entries, middle + 2, end), _pull(entries, middle + 3, end)
    a, b, c, d = minimum(a, b), maximum(a, b), minimum(c, d), maximum(c, d)
    a, b, c, d = minimum(a, c), minimum(b, d), maximum(a, c), maximum(b, d)
    b, c = minimum(b, c), maximum(b, c)
    for k in range(_GROUP):
        entries[head - 1 - k] = 0
    while end > head:
        end -= LANES
        near = minimum(maximum(_times(entries, end - 1), a), maximum(_times(entries, end - 2), b))
        far = minimum(maximum(_times(entries, end - 3), c), maximum(_times(entries, end - 4), d))
        wide_rows_at(entries, end)[0] = as_bits(minimum(_times(entries, end), minimum(near, far)))
        if as_real(entries[end - 1]) <= a:
            break


@inline
def _pull(entries: Longs, place: int, end: int) -> Real:
    """Empties a place, and returns its entry as a time. From `end` on, there is none."""
    if place >= end:
        return math.inf
    entry, entries[place] = entries[place], EMPTY
    return as_real(entry)


@inline
def _times(entries: Longs, place: int) -> Real:
    return as_real(wide_rows_at(entries, place)[0])
