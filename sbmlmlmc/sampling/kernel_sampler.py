"""Samples a level on the compiled kernels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import Cancelled, OverBudget
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.states import States
from sbmlmlmc.problems.faults import path_warnings
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.sampling.jobs import advance, job_for, share_done
from sbmlmlmc.sampling.queues import past_of
from sbmlmlmc.sampling.runaway import LookAhead, Watch
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.sampling.stored import absences_of, ends_of
from sbmlmlmc.tuning.sampling import SAMPLING

_MOMENT = 1e6
"""Counted nanoseconds. To share out so little work among threads would take longer than it does."""


class Unfinished(NamedTuple):
    begun: int
    least_batch: int
    """The paths that are worth a job of their own."""


@dataclass(frozen=True)
class KernelSampler:
    problem: Problem
    level: Level
    scheme: Scheme
    leaps: LookAhead

    def sample(
        self,
        key: int,
        first: int,
        count: int,
        *,
        stop: Stop | None = None,
        max_cost: float = math.inf,
    ) -> Samples:
        problem, level = self.problem, self.level
        first, count = first * level.paths, count * level.paths
        job = job_for(problem, level, self.scheme, key, first, count)
        for _ in self._pauses(job, stop, max_cost):
            pass
        return self.samples_of(job)

    def head(
        self, key: int, count: int, stop: Stop | None, begun: int | None
    ) -> Samples | Unfinished:
        """The first `count` lone paths, if they end within a moment, or else how far they got.

        Given the number that had begun, it repeats the moment and then finishes just those. They
        are the very same paths, so none is drawn anew for having been long.
        """
        job = job_for(self.problem, self.level, self.scheme, key, 0, count)
        is_finished = advance(job, self.problem, self.level, _MOMENT)
        if begun is None:
            done = job.count * share_done(job) * SAMPLING.least_batch_cost / (job.cost or 1.0)
            return self.samples_of(job) if is_finished else Unfinished(job.started, int(done))
        if job.started > begun:
            # Another kind of processor has other paths anyway.
            return self.sample(key, 0, begun, stop=stop)
        job.count = begun
        for _ in self._pauses(job, stop, math.inf):
            pass
        return self.samples_of(job)

    def logged(self, key: int, index: int, stop: Stop | None) -> Iterator[Samples]:
        """One path, a bounded part at a time. A row is a time and the outputs then.

        There is one at the start, after each event, and at each of the problem's times.
        """
        job = job_for(self.problem, self.level, self.scheme, key, index, 1)
        path, columns = job.fine, 1 + len(self.problem.outputs)
        path.log_room = max(SAMPLING.most_batch_numbers // columns, 2 * job.width)
        path.log = np.empty((path.log_room, columns))
        for _ in self._pauses(job, stop, math.inf):
            yield Samples(path.log[: path.logged].copy(), None, None, 0.0)
            path.logged = 0
        yield replace(self.samples_of(job), fine=path.log[: path.logged].copy())

    def _pauses(self, job: Job, stop: Stop | None, max_cost: float) -> Iterator[None]:
        """Runs the job to its end."""
        # A job with a budget ends by itself, and so need not warn of a wait.
        waits = (stop or Stop()).waits if max_cost == math.inf else None
        watch = Watch(job, self.problem, self.level, self.leaps, waits)
        while not advance(
            job, self.problem, self.level, min(job.cost + SAMPLING.least_batch_cost, max_cost)
        ):
            if stop is not None and stop.is_set():
                raise Cancelled
            if job.cost >= max_cost:
                raise OverBudget(share_done(job))
            watch.check()
            yield

    def _ends(self, job: Job) -> States | None:
        problem = self.problem
        if not (problem.keeps_ends and problem.delay):
            return ends_of(job, problem)
        past = past_of(job, problem, tables_of(problem))
        return None if past is None else ends_of(job, problem, past)

    def samples_of(self, job: Job) -> Samples:
        problem, labels = self.problem, labels_of(self.problem.model._system)
        fine_control = control = job.fine.controls if job.fine.controlled else None
        if job.paired and fine_control is not None:
            control = fine_control - job.coarse.controls
        return Samples(
            fine=job.fine.values[: job.count],
            coarse=job.coarse.values if job.paired else None,
            control=control,
            fine_control=fine_control,
            cost=job.cost,
            warnings=tuple(path_warnings(job.fine, tables_of(problem), labels)),
            ends=self._ends(job),
            absences=absences_of(job, problem),
        )
