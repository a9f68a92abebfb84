"""Exact paths, alone or split-coupled with a leap."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from sbmlmlmc.kernels.direct.layout import laid_out
from sbmlmlmc.kernels.direct.record import Layout
from sbmlmlmc.kernels.direct.round import Variant
from sbmlmlmc.kernels.direct.stepper import STOCK_ROWS, Direct, direct
from sbmlmlmc.kernels.formulas.assembler import RegisterFile
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.network import Tables, program_work
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.stock import new_stock
from sbmlmlmc.kernels.steppers.brackets import new_brackets
from sbmlmlmc.kernels.steppers.rejection import Rejection, reject
from sbmlmlmc.kernels.steppers.window import new_window
from sbmlmlmc.methods.tau_leap import LEAPS, new_leap
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.rate_equations.timescales import firings_of
from sbmlmlmc.sampling.hot_channels import activity, groups_of, has_round, hot_channels
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.caching import kept

_LEAST_FIRINGS_ALONE = 3e4
"""In a lone path. Fewer take under a millisecond by rejection, which needs no code written."""


@dataclass(frozen=True, repr=False)
class Exact(Method):
    """Gillespie's stochastic simulation algorithm (1977, doi:10.1021/j100540a008).

    It fires reactions one at a time, so paths follow the chemical master equation with no bias. It
    runs events, rate rules and time-dependent propensities. It chooses between the direct and the
    rejection method by the size of the network and the number of paths.
    """

    @property
    def _exact(self) -> bool:
        return True

    def _path_cost(self, problem: Problem) -> float | None:
        if not (is_foreseeable(problem) and (solution := ode_solution(problem, problem.model))):
            return None
        # Noise may make a passage, and so end a path, long before the rate equations end.
        if problem.model._system.until is not None and not solution.has_ended_early:
            return None
        on_lanes = self._lanes(problem, LANES)
        each = hot_channels(problem, LANES)[1] if on_lanes else _search_work(tables_of(problem))
        return each * firings_of(problem)

    def _stepper(self, job: Job, problem: Problem, level: Level) -> Hook:
        if job.width > 1 or _is_long(problem):
            return by_rounds(job, problem, level, hot_channels(problem, job.width)[0])
        return by_rejection(job, problem, level)

    def _lanes(self, problem: Problem, count: int) -> bool:
        """Whether rounds on vector lanes beat one path after another."""
        if count < 2 or not has_round(problem):
            return False
        is_long = _is_long(problem)
        alone = hot_channels(problem, 1)[1] if is_long else _search_work(tables_of(problem))
        return hot_channels(problem, LANES)[1] * LANES / min(count, LANES) < alone


@kept(most=8)
def _layout(
    tables: Tables, hot: tuple[int, ...], variant: Variant, width: int
) -> tuple[Layout, RegisterFile]:
    return laid_out(tables, groups_of(tables, hot), variant, width)


def by_rounds(
    job: Job, problem: Problem, level: Level, hot: tuple[int, ...], patience: int = 0
) -> Hook:
    """The direct method, in which each round evaluates the `hot` channels."""
    tables = tables_of(problem)
    channels = len(tables.channels)
    variant = Variant(bool(job.fine.controlled), bool(job.paired), _is_stiff(problem))
    layout, file = _layout(tables, hot, variant, job.width)
    stepper = Direct(job.width, layout=layout, registers=len(file.template), stock=new_stock())
    stepper.registers[:] = file.filled(problem.model._values)[:, None]
    # A lane that waits wastes its share of each round, and the driver's visit has a cost too.
    visit = (job.settle_work + layout.entry_work) * (1 + job.paired + job.fine.controlled)
    stepper.patience = patience or int(job.width * (1 + visit / layout.round_work))
    stepper.numbers = STOCK_ROWS
    stepper.coefficients = stepper.firings = stepper.moments = channels * job.fine.controlled
    stepper.borrow(job=job)
    if level.coarse is not None:
        stepper.coarse = new_leap(job, job.coarse, problem, level.coarse)
        stepper.shortfall = channels
    return Hook(direct, stepper)


def by_rejection(job: Job, problem: Problem, level: Level) -> Hook:
    tables = tables_of(problem)
    brackets = new_brackets(job.fine, tables, job.work)
    amounts_vary = any(map(tables.assembler.varies, tables.amounts))
    watches = tables.triggers or tables.rates
    stepper = Rejection(
        stock=new_stock(),
        brackets=brackets,
        time_dependent=tables.time_dependent,
        window=new_window(job.fine, tables, brackets, job.times[job.time_count - 1]),
        always_evaluate=job.fine.controlled or amounts_vary,
        misses=np.zeros(len(tables.channels) + 1),
        # The control variate is the sharper for narrow bounds, and a pair needs it sharpest.
        undecided_work=20.0 * (1 + job.fine.controlled * (4 + 20 * job.paired)),
        candidate_work=12.0 + 12.0 * brackets.tree.depth + 20.0 * tables.time_dependent,
        watch_work=5.0 + program_work(brackets.dependencies.watch) / 2 if watches else 0.0,
    )
    stepper.borrow(job=job)
    if level.coarse is not None:
        stepper.coarse = new_leap(job, job.coarse, problem, level.coarse)
    return Hook(reject, stepper)


def _stepper(job: Job, problem: Problem, level: Level) -> Hook:
    return cast(Exact, level.fine)._stepper(job, problem, level)


def _lanes(problem: Problem, level: Level, count: int) -> bool:
    return cast(Exact, level.fine)._lanes(problem, count)


def _is_long(problem: Problem) -> bool:
    """Whether one path alone repays a round, which must be written out and compiled."""
    if not (has_round(problem) and problem.times[-1]):
        return False
    if _is_stiff(problem):
        return True
    is_busy = sum(activity(problem).firings) > _LEAST_FIRINGS_ALONE
    return is_busy and hot_channels(problem, 1)[1] < _search_work(tables_of(problem))


def _is_stiff(problem: Problem) -> bool:
    tables = tables_of(problem)
    return tables.time_dependent and bool(tables.flowing) and activity(problem).is_stiff


def _search_work(tables: Tables) -> float:
    """The nanoseconds of one firing by rejection, roughly."""
    return (18.0 + min(3.0 * len(tables.channels), 60.0) + tables.law_work / 8) * (
        1 + 2 * tables.time_dependent
    )


SCHEMES = tuple(
    Scheme((Exact,), coarse, _stepper, lanes=_lanes, control_variate=True) for coarse in ((), LEAPS)
)
