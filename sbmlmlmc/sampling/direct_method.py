"""Sets up the direct method for a job, and reviews it as the job runs.

A review follows from the job's own firings, at a counted number of rounds. So one seed gives one
table, whatever code earlier jobs have left compiled.
"""

import math

import numpy as np

from sbmlmlmc.kernels.direct.inner_code import inner_code
from sbmlmlmc.kernels.direct.inner_plan import inner_work
from sbmlmlmc.kernels.direct.layout import LaidOut, laid_out
from sbmlmlmc.kernels.direct.record import LEFT_ROWS, InnerLoop
from sbmlmlmc.kernels.direct.round import Variant
from sbmlmlmc.kernels.direct.stepper import STOCK_ROWS, Direct, direct
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.random.stock import new_stock
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.hot_channels import (
    Hot,
    code_cost,
    foreseen_hot,
    groups_of,
    is_small,
    is_stiff,
    placement_costs,
    repays,
)
from sbmlmlmc.sampling.jobs import ReviewedHook, share_done
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_NEVER = 2**62


def direct_method(job: Job, problem: Problem, hot: Hot, is_reviewed: bool = True) -> ReviewedHook:
    """`hot` are the channels that it starts with. A pair's stepper still needs its leap."""
    channels = len(tables_of(problem).channels)
    stepper = Direct(job.width, stock=new_stock(), numbers=STOCK_ROWS, left=LEFT_ROWS)
    stepper.coefficients = stepper.firings = stepper.moments = channels * job.fine.controlled
    stepper.inner, stepper.shortfall = InnerLoop(), channels * job.paired
    stepper.cold_firings, stepper.hot_firings = np.zeros(channels), np.zeros(channels + 2)
    stepper.review_at = SAMPLING.first_review if is_reviewed else _NEVER
    if tables_of(problem).arrivals:
        stepper.has_arrivals = True
        stepper.queues = stepper.inner.queues = job.fine.delays.record
    stepper.borrow(job=job)
    return ReviewedHook(direct, stepper, _Reviewer(job, problem, stepper, hot).review)


@kept(most=8)
def _laid_out(tables: Tables, hot: Hot, variant: Variant, width: int) -> LaidOut:
    return laid_out(tables, groups_of(tables, hot), variant, width)


class _Reviewer:
    _gains: np.ndarray
    """What each channel would have saved lately by being hot."""

    def __init__(self, job: Job, problem: Problem, stepper: Direct, hot: Hot) -> None:
        self._problem, self._tables, self._stepper = problem, tables_of(problem), stepper
        self._variant = Variant(bool(job.fine.controlled), bool(job.paired), is_stiff(problem))
        # The rate equations from the model's own start tell nothing of paths that start elsewhere.
        self._is_foreseen = problem.starts is not None or not is_small(self._tables, job.width)
        self._use(job, hot)

    def review(self, job: Job) -> bool:
        stepper = self._stepper
        if stepper.rounds < stepper.review_at:
            return False
        if stepper.review_at == SAMPLING.first_review and 3 * share_done(job) > 1:
            # The job should end before an inner loop could repay its planning.
            stepper.review_at *= 4
            return True
        hot = self._choice(job) if stepper.review_at else self._hot
        stepper.rounds, stepper.review_at = 0, SAMPLING.later_reviews
        stepper.cold_firings[:] = stepper.hot_firings[:] = 0.0
        if hot != self._hot:
            self._use(job, hot)
            # The inner loop is planned from the constants, which the next call works out.
            stepper.review_at = 0
        elif self._laid_out.inner and (stepper.inner.function or self._is_long(job)):
            self._write_inner_loop(job)
        else:
            stepper.inner_work = 0.0
        return True

    def _choice(self, job: Job) -> Hot:
        """A small network starts all hot, since a short job would not repay the rate equations."""
        if not self._is_foreseen and 2 * job.cost > SAMPLING.least_batch_cost * share_done(job):
            self._is_foreseen = True
            return foreseen_hot(self._problem, job.width)
        is_first = self._stepper.review_at != SAMPLING.later_reviews
        return self._hot if is_first else self._later_choice(job)

    def _later_choice(self, job: Job) -> Hot:
        """Another, once the present one has wasted as much as new code costs to write."""
        stepper, hot = self._stepper, list(self._hot)
        firings = stepper.cold_firings.copy()
        # Only the inner loop samples the hot channels. Where it seldom runs, they stay hot.
        is_sampled = 2 * stepper.hot_firings.sum() > stepper.rounds * job.width
        firings[hot] = stepper.hot_firings[1 : 1 + len(hot)] if is_sampled else np.inf
        as_hot, as_cold = placement_costs(self._tables, job.width, firings, stepper.rounds)
        is_hot = np.isin(np.arange(len(firings)), hot)
        # Each review halves the weight of those before it.
        self._gains = self._gains / 2 + np.minimum(as_cold - as_hot, SAMPLING.long_run)
        self._waste += (np.where(is_hot, as_hot, as_cold) - np.minimum(as_hot, as_cold)).sum()
        wanted = tuple(np.flatnonzero(self._gains > 0).tolist())
        return wanted if self._waste > self._code_cost(wanted) else self._hot

    def _is_long(self, job: Job) -> bool:
        return repays(job.cost / (share_done(job) or math.ulp(1.0)), self._code_cost(self._hot))

    def _code_cost(self, hot: Hot) -> float:
        return code_cost(hot, self._variant.controlled + self._variant.paired)

    def _use(self, job: Job, hot: Hot) -> None:
        stepper, self._hot = self._stepper, groups_of(self._tables, hot).hot
        self._laid_out = _laid_out(self._tables, self._hot, self._variant, job.width)
        self._waste, self._gains = 0.0, np.zeros(len(self._tables.channels))
        layout, file, planner = self._laid_out
        stepper.inner_work = planner.work() if planner else 0.0
        stepper.layout, stepper.registers = layout, len(file.template)
        stepper.registers[:] = file.filled(self._problem.model._values)[:, None]
        stepper.is_ready = stepper.inner.function = 0
        # A lane that waits wastes its share of each round, and the driver's visit has a cost too.
        visit = (job.settle_work + layout.entry_work) * (1 + job.paired + job.fine.controlled)
        stepper.patience = int(job.width * (1 + visit / layout.round_work))

    def _write_inner_loop(self, job: Job) -> None:
        stepper, (layout, _, planner) = self._stepper, self._laid_out
        assert planner is not None
        plan = planner.plan(stepper.registers)
        self._code, stepper.inner_work = inner_code(plan), inner_work(plan)
        inner = stepper.inner
        inner.registers, inner.random, inner.left = stepper.registers, job.random, stepper.left
        inner.patience = int(job.width * (1 + layout.round_work / stepper.inner_work) / 2)
        inner.function = self._code.address
