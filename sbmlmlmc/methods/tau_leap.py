"""Tau-leaping, with fixed or adaptive steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.assembly import lane_share
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job, Path
from sbmlmlmc.kernels.steppers.effects import effects_of
from sbmlmlmc.kernels.steppers.leaping import Leap
from sbmlmlmc.kernels.steppers.rounds import Rounds
from sbmlmlmc.kernels.steppers.tau_leap import leap as tau_leap
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.rate_equations.timescales import modes_of, peak_and_mean, relaxation_rate
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.tuning.methods import METHODS
from sbmlmlmc.tuning.sampling import SAMPLING

_CONTROLS = [round(0.72 / 2**k, 6) for k in range(8)]
"""Of the candidates. Halving the control takes two to four times the steps."""


@dataclass(frozen=True, repr=False)
class ExplicitStep(FixedStep):
    """A step that is stable only while it is short against every mode."""

    def _stable_up_to(self, problem: Problem) -> tuple[Array, Array] | None:
        modes = modes_of(problem)
        return (modes.times, modes.fastest) if modes else None


@dataclass(frozen=True, repr=False)
class FixedLeap(ExplicitStep):
    """Fires each channel a Poisson number of times in a step, at a rate known at its start."""

    @classmethod
    def _candidates(cls, problem: Problem) -> list[Method]:
        usual = _usual_rate(problem)
        return cls._steps(
            problem, METHODS.most_stiffness / usual if 0 < usual < math.inf else math.inf
        )

    def _path_cost(self, problem: Problem) -> float:
        tables = tables_of(problem)
        draws = (25.0 + 50.0) * len(tables.channels)
        work = 200.0 + draws + tables.law_work + _step_work(tables) + self._extra_work(tables)
        ends_early = problem.model._system.until is not None and is_foreseeable(problem)
        solution = ode_solution(problem, problem.model) if ends_early else None
        end = solution.reached if solution else problem.times[-1]
        steps = end / self.step + len(problem.times)
        return steps * work / (LANES if fits_lanes(problem, Level(self), LANES) else 3)

    def _stiffness(self, problem: Problem) -> Expr:
        return relaxation_rate(problem)

    def _doubt(self, problem: Problem) -> str:
        if self.step * peak_and_mean(problem, self._stiffness(problem))[0] > 1:
            return "its step is longer than some species takes to turn over"
        modes, limits = modes_of(problem), self._stable_up_to(problem)
        if modes is None or limits is None:
            return "the model has too many variables to check that it is stable"
        if self.step * limits[1].max() > SAMPLING.stable_step:
            return "its step is unstable"
        error = modes.accumulated_error(self.step, self._order)
        if self.step * modes.fastest_lasting.max() > 1 or error > SAMPLING.most_log_error:
            return "its step is too long to follow the model's growth or oscillation"
        return ""

    def _extra_work(self, tables: Tables) -> float:
        """Of a step on all lanes, beyond that of Euler's rule."""
        return 0.0

    def _equip(self, leap: Leap, job: Job, problem: Problem) -> None:
        """Give the leap what sets this method apart from Euler's rule."""


@dataclass(frozen=True, repr=False)
class TauLeap(FixedLeap):
    """Tau-leaping with a fixed step (Gillespie 2001, doi:10.1063/1.1378322).

    Each reaction fires a Poisson number of times in each step. The bias is in proportion to the
    step. It suits large counts whose propensities change at an even rate. Firings that would make a
    count negative are taken back.

    Args:
        step: The length of a leap, in the model's unit of time. A leap also ends at each output
            time, and at each event whose time is known.
    """

    @property
    def _is_euler(self) -> bool:
        return True

    @classmethod
    def _candidates(cls, problem: Problem) -> list[Method]:
        return super()._candidates(problem) if _can_leap(problem) else []


@dataclass(frozen=True, repr=False)
class AdaptiveTauLeap(Method):
    """Tau-leaping with steps chosen from the state.

    It uses the rule of Cao, Gillespie and Petzold (2006, doi:10.1063/1.2159468). It is biased, and
    suits models whose time scale varies widely.

    Args:
        control: The fraction by which a propensity may change in one step, often written epsilon.
            A usual value is 0.03. Smaller values are slower and less biased.
    """

    control: float

    def __post_init__(self) -> None:
        self._require_positive("control")

    @property
    def _coarseness(self) -> float:
        return self.control

    @classmethod
    def _candidates(cls, problem: Problem) -> list[Method]:
        return [cls(control) for control in _CONTROLS if _can_leap(problem)]

    def _path_cost(self, problem: Problem) -> float | None:
        """It errs low. No step can be longer than a stable one."""
        rate = _usual_rate(problem) / SAMPLING.stable_step
        if not 0 < rate < math.inf:
            return None
        return TauLeap(1 / (rate + METHODS.folds / self.control / problem.times[-1]))._path_cost(
            problem
        )


def _usual_rate(problem: Problem) -> float:
    return peak_and_mean(problem, relaxation_rate(problem))[1] if is_foreseeable(problem) else 0.0


def _can_leap(problem: Problem) -> bool:
    """Euler's rule follows poorly a rate rule that drives the model."""
    return not tables_of(problem).flows_feed_back


LEAPS = (FixedLeap, AdaptiveTauLeap)


def new_leap(job: Job, path: Path, problem: Problem, method: Method | None) -> Leap:
    """The record with which `path` leaps by `method`."""
    tables = tables_of(problem)
    effects, work = effects_of(tables), _step_work(tables)
    leap = Leap(job.width, path=path, rates=path, effects=effects, trial=effects.count)
    leap.firings = len(tables.channels)
    leap.flow_extra = leap.flow_change = len(tables.flowing)
    if isinstance(method, AdaptiveTauLeap):
        # The step rule sees only firings, so anything else that moves must limit the step too.
        horizon = job.times[job.time_count - 1] or 1.0
        leap.step = horizon * (
            method.control * METHODS.timed_step if tables.time_dependent else 1.0
        )
        leap.control = method.control
        work += 20.0 + 12.0 * effects.count + 3.0 * len(effects.channel)
    elif isinstance(method, FixedStep):
        leap.step = method.step
    if isinstance(method, FixedLeap):
        method._equip(leap, job, problem)
    leap.step_work = work * lane_share(job.width)
    return leap


def _step_work(tables: Tables) -> float:
    effects = effects_of(tables)
    return 60.0 + 8.0 * (len(tables.channels) + effects.count) + 3.0 * len(effects.channel)


def fits_lanes(problem: Problem, level: Level, count: int) -> bool:
    return len(tables_of(problem).file.template) <= METHODS.most_lane_registers


def in_rounds(draw: Callable[[Rounds], None], job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    fine = coarse = new_leap(job, job.fine, problem, level.fine)
    if level.coarse is not None:
        coarse = new_leap(job, job.coarse, problem, level.coarse)
    work = 30.0 + (25.0 if level.coarse is None else 70.0) * len(tables.channels)
    stepper = Rounds(job.width, fine=fine, coarse=coarse, draw_work=work * lane_share(job.width))
    stepper.borrow(job=job)
    return Hook(draw, stepper)


def sobol_dimensions(problem: Problem, level: Level) -> int:
    halves = [half for half in (level.fine, level.coarse) if half is not None]
    steps = [half.step for half in halves if isinstance(half, FixedStep)]
    if len(steps) < len(halves):
        return 0
    ratio = max(steps) / min(steps)
    grids = [min(steps)] if math.isclose(ratio, round(ratio)) else steps
    rounds = sum(math.ceil(problem.times[-1] / step) for step in grids) + len(problem.times)
    return rounds * len(halves) * len(tables_of(problem).channels)


def leap_scheme(fine: tuple[type[Method], ...], coarse: tuple[type[Method], ...] = ()) -> Scheme:
    stepper = partial(in_rounds, tau_leap)
    return Scheme(
        fine,
        coarse,
        stepper,
        lanes=fits_lanes,
        control_variate=True,
        sobol_dimensions=sobol_dimensions,
    )


ALONE = leap_scheme((TauLeap, AdaptiveTauLeap))
SCHEMES = ALONE, leap_scheme(LEAPS, LEAPS)
