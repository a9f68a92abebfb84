"""R-leaping."""

from dataclasses import dataclass

import numpy as np

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.steppers.r_leap import RLeaping, Walker, r_leap
from sbmlmlmc.methods.next_reaction import refuse_time_dependence
from sbmlmlmc.methods.tau_leap import new_leap
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.arguments import whole


@dataclass(frozen=True, repr=False)
class RLeap(Method):
    """R-leaping: a fixed number of firings in each leap (Auger and others, doi:10.1063/1.2218339).

    The length of a leap follows the total propensity. It cannot run a rate rule that drives the
    model, or a propensity or trigger that varies smoothly with time.

    Args:
        events: The firings in one leap. `RLeap(1)` is exact, and any more is biased. In a list of
            levels, each must be a multiple of the next.
    """

    events: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", whole(self.events, "The events of RLeap"))

    @property
    def _coarseness(self) -> float:
        return self.events

    @property
    def _exact(self) -> bool:
        return self.events == 1


def _stepper(job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    fine, coarse = (
        Walker(leap=new_leap(job, path, problem, None), events=method.events)
        for path, method in ((job.fine, level.fine), (job.coarse, level.coarse or level.fine))
        if isinstance(method, RLeap)
    )
    stepper = RLeaping(fine=fine, coarse=coarse, shares=np.zeros(len(tables.channels)))
    stepper.borrow(job=job)
    return Hook(r_leap, stepper)


def _refusal(problem: Problem, level: Level) -> str | None:
    fine, coarse = level.fine, level.coarse
    if isinstance(fine, RLeap) and isinstance(coarse, RLeap) and coarse.events % fine.events:
        nearest = RLeap(fine.events * max(round(coarse.events / fine.events), 2))
        return f"The events of {coarse!r} must be a multiple of those of {fine!r}. Use {nearest!r}."
    return refuse_time_dependence(problem, level)


SCHEMES = tuple(Scheme((RLeap,), coarse, _stepper, refusal=_refusal) for coarse in ((), (RLeap,)))
