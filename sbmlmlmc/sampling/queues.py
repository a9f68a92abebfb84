"""Sets up the queues of a job's exact paths, gives them more room, and reads what they leave."""

from dataclasses import replace

import numpy as np

from sbmlmlmc.errors import InputError, SimulationError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.kernels.direct.record import MOST_INNER_ROUNDS
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.delay_table import delay_table
from sbmlmlmc.kernels.paths.delays import COLUMNS, tend_queues
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.queues import EMPTY, FRONT, STOCK_ROOM, Drawing, Queues
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.generator import STATE_ROWS
from sbmlmlmc.model.states import DUE, KIND, PATH, Array, Arrivals, Past
from sbmlmlmc.model.transforms.bursts import is_counter
from sbmlmlmc.problems.past import past_at
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.tuning.sampling import SAMPLING

_FIRST_CAPACITY = 3
"""In margins. Its doubles are no powers of two, so the lanes do not crowd one set of a cache."""
_TIES = 64
"""Entries that one round may add to a queue, by taking several that are due at one time."""


def attach_queues(job: Job, problem: Problem, tables: Tables) -> None:
    """If it needs any. The job has its path and its stream."""
    starts = problem.starts
    past = starts.part(job.first, job.count).past if starts and starts.past else None
    if tables.delay_table is None and past is None:
        return
    path, width = job.fine, job.width
    table = tables.delay_table or delay_table(tables.assembler, tables.delays, 0, ())
    inherited = _inherited(past, tables) if past else np.empty((0, COLUMNS))
    queues = Queues(
        width,
        table=table,
        **dict.fromkeys(("head", "tail", "first"), 2 * table.queue_count),
        **dict.fromkeys(("delay", "horizon", "beyond", "added", "stocked"), table.queue_count),
        stock=np.zeros(table.queue_count * width * STOCK_ROOM),
        drawn_with=table.read_count,
        drawing=Drawing(registers=np.repeat(path.start, LANES), spare=STATE_ROWS),
        random=np.zeros(width * STATE_ROWS * LANES),
        seen=table.lag_count,
        inherited=inherited,
        inherited_start=np.searchsorted(inherited[:, PATH], np.arange(job.count + 1)),
        next_inherited=2,
        keeps=problem.keeps_ends,
        kept_entries=[],
        spans=np.zeros((job.count, 2)),
        kept=np.empty((0, COLUMNS)),
    )
    queues.first[:] = queues.horizon[:] = EMPTY
    queues.borrow(job=job, path=path)
    _resize(queues, _FIRST_CAPACITY * _margin(queues))
    path.has_delays, path.delays = True, Hook(tend_queues, queues)


def queues_of(job: Job) -> Queues | None:
    record = job.fine.delays.record if job.fine.has_delays else None
    return record if isinstance(record, Queues) else None


def widen_queues(job: Job, tables: Tables) -> bool:
    """After a pause. Returns whether the job had paused for room."""
    queues = queues_of(job)
    if queues is None or not (queues.is_crowded or queues.kept_count > queues.kept_room):
        return False
    if queues.is_crowded and 2 * queues.capacity * job.width > SAMPLING.most_queued:
        fullest = int(_sizes(queues).max(axis=1).argmax()) % queues.table.queue_count
        raise SimulationError(
            f"Over {queues.most // 2:,} changes are pending on one path, by the delay of "
            f"{tables.delays.queues[fullest].element}. Use a smaller system_size, or ODE()."
        )
    _resize(queues, queues.capacity * (2 if queues.is_crowded else 1))
    return True


def past_of(job: Job, problem: Problem, tables: Tables) -> Past | None:
    """Of paths that kept their ends. None if they left too much pending to keep."""
    queues, variables = (
        queues_of(job),
        job.fine.ends.rows[: job.count, 1:][:, : len(tables.variables)],
    )
    if queues is not None and not queues.keeps:
        return None
    rows = queues.kept[: queues.kept_count] if queues else np.empty((0, COLUMNS))
    past = past_at(problem, tables, variables, rows[rows[:, PATH].argsort(kind="stable")])
    if queues is None:
        return past
    changes = []
    for j in tables.arrivals:
        change = dict(tables.channels[j].change)
        amounts = evaluate(list(change.values()), problem.model._values)
        changes.append(dict(zip(change, amounts, strict=True)))
    entries = queues.kept_entries[: queues.entry_count]
    # A job may have been cut short since its queues were made.
    arrivals = Arrivals(changes, queues.table.code_mask, entries, queues.spans[: job.count])
    return replace(past, arrivals=arrivals, variables=list(tables.variables))


def _margin(queues: Queues) -> int:
    """The most that a queue can grow by before its job pauses."""
    return int(MOST_INNER_ROUNDS + _TIES + 4 * queues.table.lag_count)


def _sizes(queues: Queues) -> Array:
    sizes: Array = queues.tail - queues.head
    return sizes


def _resize(queues: Queues, capacity: int) -> None:
    if capacity > queues.capacity:
        sizes = _sizes(queues)
        entries = np.zeros((*sizes.shape, capacity), np.int64)
        for line in zip(*np.nonzero(sizes), strict=True):
            held = queues.entries[line][queues.head[line] : queues.tail[line]]
            entries[line][FRONT : FRONT + len(held)] = held
        queues.entries, queues.head[:], queues.tail[:] = entries, FRONT, FRONT + sizes
        queues.capacity, queues.most, queues.is_crowded = (
            capacity,
            capacity - _margin(queues),
            False,
        )
    _make_room_to_keep(queues)


def _make_room_to_keep(queues: Queues) -> None:
    """Room that is never written takes no memory, so there is enough for full queues."""
    entries = len(queues.spans) * queues.table.queue_count * queues.capacity
    queues.keeps &= entries + queues.kept_count * COLUMNS <= 2 * SAMPLING.most_queued
    if not queues.keeps:
        queues.kept_count = queues.entry_count = 0
        return
    queues.kept_room = max(2 * queues.kept_count, queues.capacity)
    lanes_hold = queues.entries.size + queues.width * np.diff(queues.inherited_start).max()
    kept = np.empty((queues.kept_room + lanes_hold, COLUMNS))
    kept[: queues.kept_count] = queues.kept[: queues.kept_count]
    queues.kept = kept
    if entries > len(queues.kept_entries):
        kept_entries = np.empty(entries, np.int64)
        kept_entries[: queues.entry_count] = queues.kept_entries[: queues.entry_count]
        queues.kept_entries = kept_entries


def _inherited(past: Past, tables: Tables) -> Array:
    """As jumps, by path and time. Those of variables that this model lacks are dropped."""
    registers, parts = {name: k for k, name in enumerate(tables.variables, 1)}, []
    if past.arrivals:
        paths, numbers, times = past.arrivals.unpacked()
        for number, change in enumerate(past.arrivals.changes):
            among = numbers == number
            if among.any() and any(is_counter(x) and x not in registers for x in change):
                raise InputError(
                    "The paths have bursts pending, whose sizes are yet to be drawn. Go on under a "
                    "model with the same reactions. To stop one, set its rate constant to zero."
                )
            for name in filter(registers.__contains__, change):
                columns = paths[among], 2 * registers[name], times[among], change[name]
                parts.append(np.column_stack(np.broadcast_arrays(*columns)))
    earlier, sets = np.divmod(past.rows[:, KIND].astype(int), 2)
    places = np.array([0, *(registers.get(name, 0) for name in past.variables)])[earlier]
    jumps = past.rows[places > 0]
    jumps[:, KIND] = (2 * places + sets)[places > 0]
    # The sort is stable, so at one time the arrivals still come before the jumps.
    rows = np.concatenate([*parts, jumps])
    return rows[np.lexsort((rows[:, DUE], rows[:, PATH]))]
