"""States of paths, to and from the kernels' records."""

from itertools import compress

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job, Stored
from sbmlmlmc.model.states import PATH, VALUES, Array, Past, States
from sbmlmlmc.problems.past import fill_lags
from sbmlmlmc.problems.problem import Absences, Problem
from sbmlmlmc.tuning.sampling import SAMPLING


def attach_states(job: Job, problem: Problem, tables: Tables) -> None:
    """Give a job, which has its halves and its stream, the problem's starts and room for ends."""
    variables, events = len(tables.variables), len(tables.event_names)
    size, entry = (
        1 + variables + events,
        VALUES + (tables.events.most_assignments if tables.events else 0),
    )
    if problem.starts is not None:
        states = problem.starts.part(job.first, job.count)
        assert states.times.max() <= problem.times[-1], "A path starts after the last time."
        held = np.bincount(states.pending[:, PATH].astype(int)).max(initial=0)
        if held > (tables.events.capacity if tables.events else 0):
            raise SimulationError("A path starts with too many delayed events still to come.")
        parts = (
            _widened(states.variables, variables, np.nan),
            _widened(states.triggers, events, np.nan),
        )
        if problem.delay:
            fill_lags(problem, tables, states, parts[0])
        starts = Stored(
            size=size,
            rows=np.column_stack([states.times, *parts]),
            # An assignment that lowering has added has the value one, and does its work by a scale.
            pending=_widened(states.pending, entry, 1.0),
            pending_start=np.searchsorted(states.pending[:, PATH], np.arange(job.count + 1)),
        )
        for path in (job.fine, job.coarse):
            path.resumes, path.starts = True, starts
    if problem.keeps_ends or _is_examined(job, problem):
        ends = Stored(size=size, rows=np.empty((job.count, size)), pending_room=job.count)
        lanes_hold = job.width * tables.events.capacity if tables.events else 0
        ends.pending = np.empty((job.count + lanes_hold, entry))
        job.fine.keeps_ends, job.fine.ends = True, ends


def make_room(job: Job) -> None:
    """For more pending executions, after a pause."""
    if job.fine.keeps_ends and (ends := job.fine.ends).pending_count > ends.pending_room:
        more = 2 * ends.pending_count - ends.pending_room
        ends.pending = np.vstack([ends.pending, np.empty((more, ends.pending.shape[1]))])
        ends.pending_room += more


def ends_of(job: Job, problem: Problem, past: Past | None = None) -> States | None:
    """Without the variables and events that lowering has added, which are idle between firings."""
    if not problem.keeps_ends:
        return None
    ends, system = job.fine.ends, problem.model._system
    registers = 1 + job.fine.network.variable_count
    width = VALUES + max((len(event.assignments) for event in system.events), default=0)
    rows, pending = ends.rows[: job.count], ends.pending[: ends.pending_count, :width]
    return States(
        rows[:, 0],
        rows[:, 1 : 1 + len(system.variables)],
        rows[:, registers : registers + len(system.events)],
        pending[pending[:, PATH].argsort(kind="stable")],
        job.first,
        past,
    )


def absences_of(job: Job, problem: Problem) -> Absences:
    """A path that has met its condition for ending has told what was asked, and lacks nothing."""
    if not (job.fine.keeps_ends and _is_examined(job, problem)):
        return ()
    system = problem.model._system
    rows = job.fine.ends.rows[: min(job.count, SAMPLING.first_paths - job.first)]
    states = rows[:, 1 : 1 + len(system.variables)]
    counts = {*system.reacting, *system.species}
    is_absent = (states <= 0) & [name in counts for name in system.variables]
    if system.until is not None and is_absent.any():
        until = Formulas([system.until], system.variables).bind(problem.model._values)
        is_absent &= until.many(rows[:, 0].copy(), states.copy()) == 0
    # Most paths are alike, so each pattern of absences is spelt out once.
    patterns = np.frombuffer(is_absent.tobytes(), f"V{len(system.variables)}").tolist()
    names = {x: tuple(compress(system.variables, x)) for x in set(patterns)}
    return tuple(map(names.__getitem__, patterns))


def _is_examined(job: Job, problem: Problem) -> bool:
    """A job keeps the ends of all its paths or of none."""
    model = problem.model
    fits = 0 < job.count * len(model._system.variables) <= SAMPLING.most_kept_numbers
    return model._size_from_start is not None and job.first < SAMPLING.first_paths and fits


def _widened(table: Array, columns: int, filler: float) -> Array:
    table = table[:, :columns]
    return np.pad(table, ((0, 0), (0, columns - table.shape[1])), constant_values=filler)
