"""The exact paths that release 1.0 drew.

A checkpoint of format 1 does not hold a histogram's edges or a variance's centre. They are drawn
again from its seed.
"""

from sbmlmlmc.kernels.formulas import opcodes
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.methods.exact import Exact, by_rejection, with_leap
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.direct_method import direct_method


class ReleasedExact(Exact):
    def _stepper(self, job: Job, problem: Problem, level: Level) -> Hook:
        if job.width == 1:
            return by_rejection(job, problem, level)
        channels = tuple(range(len(tables_of(problem).channels)))
        hook = direct_method(job, problem, channels, is_reviewed=False)
        hook.record.patience = 4 * LANES
        return with_leap(hook, job, problem, level)

    def _lanes(self, problem: Problem, count: int) -> bool:
        """That release's guess at the cost of a firing by each method."""
        tables = tables_of(problem)
        operations, channels = tables.network.laws[:: opcodes.SIZE], len(tables.channels)
        laws = (2 + 5 * (operations == opcodes.DIV) + 100 * (operations >= opcodes.POW)).sum()
        direct_work = (60 + laws + 5 * channels + 2 * len(tables.amounts)) / LANES
        return not tables.time_dependent and bool(
            direct_work < 15 + min(3 * channels, 40) + laws / 40
        )
