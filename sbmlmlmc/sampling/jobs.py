"""One call's worth of paths: the kernels' records for a level, put together and advanced."""

import math
from collections.abc import Callable
from typing import Any

from sbmlmlmc.control_variate.weights import weights_for
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.record import Record
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.assembly import new_job, new_path, set_stream
from sbmlmlmc.kernels.paths.driver import drive
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.kernels.paths.state import Job, Weights
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.problems.faults import raise_fault
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import start_of, tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.queues import attach_queues, widen_queues
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.sampling.sobol_sets import sobol_set
from sbmlmlmc.sampling.stored import attach_states, make_room


class ReviewedHook(Hook):
    """A stepper that may pause its job to be changed. `review` does that, and says if it did."""

    def __init__(
        self, function: Callable[[Any], None], record: Record, review: Callable[[Job], bool]
    ) -> None:
        super().__init__(function, record)
        self.__dict__["review"] = review


def job_for(
    problem: Problem, level: Level, scheme: Scheme, key: int, first: int, count: int
) -> Job:
    """Paths `first` up to `first + count` of the random stream `key`, ready to start."""
    assert scheme.stepper is not None
    halves = [(level.fine, problem.model)]
    if level.coarse:
        halves.append((level.coarse, problem.baseline or problem.model))
    weights: list[Weights | Propagators | None] = [None] * len(halves)
    if level.control_variate and not problem.starts:
        weights = [weights_for(problem, model, method) for method, model in halves]
    tables, width = tables_of(problem), LANES if scheme.lanes(problem, level, count) else 1
    job = new_job(tables, width, problem.times, count)
    set_stream(job, key, first)
    paths = [
        new_path(
            job,
            tables,
            start_of(problem, model),
            half_weights if all(weights) else None,
            method._exact,
            problem.products,
        )
        for (method, model), half_weights in zip(halves, weights, strict=True)
    ]
    job.fine, job.coarse, job.paired = paths[0], paths[-1], len(paths) == 2
    attach_states(job, problem, tables)
    attach_queues(job, problem, tables)
    if level.sobol_points:
        dimensions = scheme.sobol_dimensions(problem, level)
        job.sobol, job.in_step = sobol_set(key, level.sobol_points, dimensions, width), True
    job.advance = scheme.stepper(job, problem, level)
    if level.horizon:
        job.times[level.horizon] = math.inf
    if problem.starts:
        assert level.coupling == "split", "Only the split coupling can continue earlier paths."
    return job


def advance(job: Job, problem: Problem, level: Level, cost: float) -> bool:
    """Go on until the job has cost this much. Returns whether all paths are finished."""
    tables, labels = tables_of(problem), labels_of(problem.model._system)
    driver, stepper = Hook(drive, job), job.advance
    while True:
        job.pause_at = cost
        driver.bound()()
        make_room(job)
        raise_fault(job.fine, tables, level.fine, labels)
        raise_fault(job.coarse, tables, level.coarse or level.fine, labels)
        is_widened = not job.finished and widen_queues(job, tables)
        is_reviewed = not job.finished and isinstance(stepper, ReviewedHook) and stepper.review(job)
        # A log may have filled at the same time.
        if not (is_reviewed or is_widened) or job.fine.log_room:
            return bool(job.finished)


def share_done(job: Job) -> float:
    """Of the simulated time of all its paths."""
    path, end = job.fine, job.times[job.time_count - 1]
    left = 1 - path.registers[0][path.next_output < math.inf] / (end or 1.0)
    return float(job.started - left.sum()) / job.count
