"""A leap that is stable however stiff the model."""

from dataclasses import dataclass, replace

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, symbol
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.steppers.implicit import Implicit, correct
from sbmlmlmc.kernels.steppers.leaping import Leap
from sbmlmlmc.kernels.steppers.linearised import correction_of
from sbmlmlmc.methods.tau_leap import FixedLeap, leap_scheme
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable
from sbmlmlmc.rate_equations.timescales import (
    input_rate,
    modes_of,
    peak_and_mean,
    relaxation_rate,
    turnovers,
)
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.methods import METHODS


@dataclass(frozen=True, repr=False)
class ImplicitLeap(FixedLeap):
    """Poisson leaps, corrected for how the rates change within each (doi:10.1063/1.1627296).

    Suits stiff models whose fast species have large counts: `step` need only resolve the slow ones.
    It damps the noise of the fast species.
    """

    @classmethod
    def _candidates(cls, problem: Problem) -> list[Method]:
        if not is_foreseeable(problem) or _refusal(problem, Level(cls(1))):
            return []
        explicit, scarce = (
            peak_and_mean(problem, x)[1]
            for x in (relaxation_rate(problem), _scarce_relaxation_rate(problem))
        )
        fewest = max(len(problem.times), METHODS.least_implicit_steps) / (problem.times[-1] or 1)
        is_stiff = explicit > METHODS.least_implicit_gain * max(scarce, fewest)
        return (
            cls._steps(problem, METHODS.least_implicit_gain / scarce if scarce else 1e300)
            if is_stiff
            else []
        )

    def _stiffness(self, problem: Problem) -> Expr:
        return _scarce_relaxation_rate(problem)

    def _stable_up_to(self, problem: Problem) -> tuple[Array, Array] | None:
        modes = modes_of(problem)
        return (modes.times, modes.fastest_lasting) if modes else None

    @property
    def _order(self) -> int:
        return 2

    @property
    def _keeps_noise(self) -> bool:
        return False

    def _extra_work(self, tables: Tables) -> float:
        return correction_of(tables, LANES, False)[0].work

    def _equip(self, leap: Leap, job: Job, problem: Problem) -> None:
        tables = tables_of(problem)
        correction, file = correction_of(tables, job.width, bool(leap.path.controlled))
        implicit = Implicit(job.width, correction=correction, registers=len(file.template))
        implicit.registers[:] = file.filled(problem.model._values)[:, None]
        implicit.carried, implicit.sample = len(tables.channels), -1.0
        implicit.borrow(job=job, leap=leap)
        leap.corrects, leap.correct = True, Hook(correct, implicit)


@kept()
def _scarce_relaxation_rate(problem: Problem) -> Expr:
    """The fastest of the species that are scarce, and are not about to be plentiful."""
    counts, drifts = problem.model._system.reacting, dict[str, Expr]()
    for channel in tables_of(problem).channels:
        for name, amount in channel.change:
            drifts[name] = drifts.get(name, ZERO) + amount * channel.propensity
    scarce = (
        apply("select", apply("lt", apply("max", ZERO, drifts[name]), room * rate), rate, ZERO)
        for name, rate in turnovers(problem).items()
        if name in counts
        for room in [METHODS.plenty - symbol(name)]
    )
    return apply("max", input_rate(problem), *scarce)


def _refusal(problem: Problem, level: Level) -> str | None:
    if len(problem.model._system.variables) <= (most := METHODS.most_implicit_variables):
        return None
    return f"{level.fine!r} takes at most {most} variables. Use MidpointLeap or Exact()."


SCHEMES = (replace(leap_scheme((ImplicitLeap,)), refusal=_refusal),)
