"""Runs the loop for a question, until it ends or is stopped."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sbmlmlmc.errors import ModelError
from sbmlmlmc.estimation.cautions import cost_of_rare_event
from sbmlmlmc.estimation.checkpoint import Checkpoint
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.forecast import Stopwatch
from sbmlmlmc.estimation.interval import intervals
from sbmlmlmc.estimation.loop import Loop
from sbmlmlmc.estimation.plans import first_state
from sbmlmlmc.estimation.reach import OutOfReach
from sbmlmlmc.estimation.report import report
from sbmlmlmc.estimation.rounds import given_up
from sbmlmlmc.estimation.solving import Rival, Solved, solve
from sbmlmlmc.estimation.stationary import stationary
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.planning.preview import blank_table, least_preview_cost
from sbmlmlmc.planning.state import State
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.rate_equations.solution import is_foreseeable
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.tuning.master_equation import MASTER
from sbmlmlmc.tuning.planning import PLANNING


def answer(
    question: Question,
    options: Options,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
    borrowed: Plan | None = None,
) -> Estimate:
    """Resumes the checkpoint, or keeps to a plan that is `borrowed`, or starts afresh."""
    if options.solves:
        return solve(question, options, runner)
    if checkpoint or not is_foreseeable(question.problem):
        options = replace(options, may_solve=False)
    rival = Rival(question, options, runner)
    try:
        if question.is_steady:
            return _stationary(question, options, runner, rival, checkpoint)
        return _sampled(question, options, runner, rival, checkpoint, borrowed)
    except Solved as solved:
        return solved.estimate


def _stationary(
    question: Question,
    options: Options,
    runner: Runner,
    rival: Rival,
    checkpoint: Checkpoint | None,
) -> Estimate:
    # If this is stopped, so is the search for a burn-in, which then reports it.
    with suppress(KeyboardInterrupt, OutOfTime):
        rival.try_within(MASTER.brief_budget)
    at_finite_times = partial(_sampled, options=options, runner=runner, rival=rival)
    try:
        result = stationary(question, options, runner, at_finite_times, checkpoint)
    except ModelError:
        _rescue(rival)
        raise
    if not (result.converged or result.metadata["stopped"]):
        _rescue(rival)
    return result


def _rescue(rival: Rival) -> None:
    with suppress(KeyboardInterrupt, OutOfTime):
        rival.try_within(MASTER.rescue_budget)


def _sampled(
    question: Question,
    options: Options,
    runner: Runner,
    rival: Rival,
    checkpoint: Checkpoint | None = None,
    borrowed: Plan | None = None,
) -> Estimate:
    # A checkpoint's run must be the same however often it is stopped.
    deadline = 1e9 * runner.max_seconds if runner.max_seconds and not checkpoint else math.inf
    state, ending, stopwatch = None, None, Stopwatch(math.inf if runner.remote else runner.threads)
    try:
        state = checkpoint.resumed(question, options, runner) if checkpoint else None
        if options.may_solve:
            # Pilot paths may be slow where the run itself is not, so they justify only a little.
            rival.weigh(min(least_preview_cost(question), MASTER.rescue_budget))
        state = state or first_state(question, options, runner, borrowed, deadline)
        loop = Loop(state.question, options, runner, deadline, on_long_wait=rival.weigh)
        for state in loop.states(state):  # noqa: B020
            stopwatch.note(state)
            if checkpoint:
                checkpoint.save(state)
            _show(state, options, runner)
            if state.round and not state.round.done:
                # A ladder that is still to be tried may be quicker than either.
                least = state.round.run_cost / max(state.promised_gain, 1.0)
                rival.weigh(max(least, state.cost + _round_cost(state)))
        if options.may_solve and (budget := _budget_for_rare_rows(state, options)):
            rival.try_within(budget)
    except KeyboardInterrupt:
        ending = "interrupted"
    except OutOfTime:
        ending = "max_seconds"
    except OutOfReach:
        ending = "out of reach"
    finally:
        if checkpoint and state:
            checkpoint.save(state, force=True)
    return report(state or State(question, blank_table(question)), options, ending, stopwatch)


def _round_cost(state: State) -> float:
    assert state.round is not None
    return sum(x.count * state.edges[x.level.plain].cost() for x in state.round.draws)


def _budget_for_rare_rows(state: State, options: Options) -> float:
    """Zero unless the run gave up on a probability, or on a statistic that few paths bear on."""
    table = state.table
    has_only_plain_means = len(table.columns) == table.size and not table.is_probability.any()
    if has_only_plain_means or not state.is_sampled:
        return 0.0
    rows = intervals(state, options.goal)
    is_rare = given_up(state, rows, options.goal) & table.is_probability
    if not (is_rare | (rows.unsized & np.isinf(rows.error))).any():
        return 0.0
    sampling = cost_of_rare_event(state, rows, options.goal, int(is_rare.argmax())) * is_rare.any()
    # That is the least that sampling could need, and mostly far too little.
    return max(MASTER.rescue_budget, PLANNING.bold_share * float(sampling))


def _show(state: State, options: Options, runner: Runner) -> None:
    if not (state.round and (runner.progress.is_due() or not state.round.done)):
        return
    paths = sum(edge.seen.size * level.paths for level, edge in state.edges.items())
    if state.round.is_trial or not state.is_sampled:
        doing = "Planning" if state.round.is_trial else "Sampling"
        runner.progress.expect(f"{doing}, {paths:,} paths done", _round_cost(state) / 1e9)
    elif runner.progress.is_due():
        rows, done = intervals(state, options.goal), state.sampling_cost
        value, width = rows.estimate[rows.hardest], rows.half_width[rows.hardest]
        text = f"{value:.6g} ± {width:.2g}, {paths:,} paths done"
        runner.progress.advance(done, max(state.round.run_cost, done), text)
