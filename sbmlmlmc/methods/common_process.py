"""The common-process coupling of a leap with a finer leap or an exact path."""

import numpy as np

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.generator import STATE_ROWS
from sbmlmlmc.kernels.steppers.arrivals import Arrivals
from sbmlmlmc.kernels.steppers.common_process import SCRATCH_ROWS, CommonProcess, common_process
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.next_reaction import NextReaction, new_next_reaction, refuse_time_dependence
from sbmlmlmc.methods.tau_leap import LEAPS, FixedLeap, fits_lanes, new_leap
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.tuning.methods import METHODS

MOST_STRETCHES = 2**22
"""Coarse steps times channels, for all lanes: 64 MiB, of which only what is used is touched."""


def _stepper(job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    processes = len(tables.channels) * job.width
    arrivals = Arrivals(
        processes=processes,
        capacity=MOST_STRETCHES // max(processes, 1),
        stretches=np.empty(2 * MOST_STRETCHES),
        cursor=np.zeros(processes),
        random=STATE_ROWS,
    )
    stepper = CommonProcess(
        job.width, arrivals=arrivals, is_exact=level.fine._exact, scratch=SCRATCH_ROWS
    )
    job.in_step = True
    stepper.borrow(job=job)
    stepper.coarse = new_leap(job, job.coarse, problem, level.coarse)
    if level.fine._exact:
        stepper.exact = new_next_reaction(job, tables, problem, "common", [job.fine])
        clocks = stepper.exact.record.first.clocks
        clocks.replayed, clocks.arrivals = True, arrivals
    else:
        stepper.fine = new_leap(job, job.fine, problem, level.fine)
    return Hook(common_process, stepper)


def _stretches(problem: Problem, level: Level) -> float:
    """How many one path keeps at least. Zero if that is not known beforehand."""
    steps = problem.times[-1] / level.coarse.step if isinstance(level.coarse, FixedLeap) else 0
    return steps * len(tables_of(problem).channels)


def _lanes(problem: Problem, level: Level, count: int) -> bool:
    """Only for fixed coarse steps that leave room to spare, for outputs and events."""
    fits = 0 < 2 * LANES * _stretches(problem, level) <= MOST_STRETCHES
    return fits and not level.fine._exact and fits_lanes(problem, level, count)


def _overhead(problem: Problem, level: Level) -> float:
    on_lanes, alone = METHODS.common_overheads
    return on_lanes if _lanes(problem, level, LANES) else alone


def _refusal(problem: Problem, level: Level) -> str | None:
    if _stretches(problem, level) > MOST_STRETCHES:
        return (
            f"The common-process coupling keeps at most {MOST_STRETCHES:,} coarse steps times "
            f'reactions, and {level.coarse!r} needs more. Use coupling="split".'
        )
    return refuse_time_dependence(problem, level) if level.fine._exact else None


SCHEMES = (
    Scheme(
        (*LEAPS, Exact, NextReaction),
        LEAPS,
        _stepper,
        "common",
        lanes=_lanes,
        control_variate=True,
        refusal=_refusal,
        overhead=_overhead,
    ),
)
