"""A leap whose drift is right to second order."""

from dataclasses import dataclass

from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.assembly import lane_share
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job, Path
from sbmlmlmc.kernels.steppers.leaping import Leap
from sbmlmlmc.kernels.steppers.midpoint import Midpoint, look_ahead
from sbmlmlmc.methods.tau_leap import FixedLeap, leap_scheme
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem


@dataclass(frozen=True, repr=False)
class MidpointLeap(FixedLeap):
    """Poisson leaps at the rates half-way through each step (doi:10.1214/10-AAP756).

    For large counts its bias falls as the square of `step`. Suits oscillators, whose period a
    `TauLeap` gets wrong, and models with rate rules or with time in a law.
    """

    @property
    def _order(self) -> int:
        return 2

    def _extra_work(self, tables: Tables) -> float:
        sizes = len(tables.variables) + len(tables.channels) + len(tables.amounts)
        return 30.0 + tables.law_work + 3.0 * sizes

    def _equip(self, leap: Leap, job: Job, problem: Problem) -> None:
        tables = tables_of(problem)
        leap.rates = Path(job.width, registers=len(tables.file.template))
        midpoint = Midpoint(job.width, offset=0.5, sample=-1.0)
        midpoint.draws_offset = not problem.rounds_alike
        midpoint.step_work = self._extra_work(tables) * lane_share(job.width)
        midpoint.borrow(job=job, leap=leap)
        leap.looks_ahead, leap.look_ahead = True, Hook(look_ahead, midpoint)


SCHEMES = (leap_scheme((MidpointLeap,)),)
