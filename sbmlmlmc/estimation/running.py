"""Runs a plan to its goal, and stops when told to."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from sbmlmlmc.errors import SimulationError, warn
from sbmlmlmc.estimation.bias import bias_within_target, must_go_on
from sbmlmlmc.estimation.checkpoint import Checkpoint
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.report import report
from sbmlmlmc.estimation.rounds import is_outrun, next_round
from sbmlmlmc.estimation.salvage import salvaged
from sbmlmlmc.estimation.state import State, coefficients
from sbmlmlmc.estimation.stationary import stationary
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.pilots import Trail
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.planning.planner import make_plan
from sbmlmlmc.planning.revision import exact_instead, refined
from sbmlmlmc.planning.tuning import PLANNING
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.tally import Batch
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.sampling.tuning import SAMPLING
from sbmlmlmc.support.durations import duration


@dataclass
class _Outrun(Exception):
    """The samples show that exact paths alone would finish sooner."""

    state: State


def answer(
    question: Question,
    options: Options,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
    planned: Callable[[], Plan | None] = lambda: None,
) -> Estimate:
    """Resume, or take the plan that `planned` gives, or make one. Then run it."""
    if question.is_steady:
        at_finite_times = partial(answer, options=options, runner=runner)
        return stationary(question, options, runner, at_finite_times, checkpoint)
    # A checkpoint's plan must also serve the later runs that resume it.
    deadline = 1e9 * runner.max_seconds if runner.max_seconds and not checkpoint else math.inf
    state, stopped, trail = None, None, Trail(deadline=deadline)
    try:
        state = checkpoint.resumed(question, options, runner) if checkpoint else None
        state = state or _begun(
            planned() or make_plan(question, options, runner, trail=trail), options, runner
        )
        for later in run(state, options, runner):
            if checkpoint:
                checkpoint.save(later, force=later.plan is not state.plan or not later.cost)
            state = later
            _show(state, options, runner)
    except (KeyboardInterrupt, OutOfTime) as stop:
        stopped = "max_seconds" if isinstance(stop, OutOfTime) else "interrupted"
    finally:
        if checkpoint and state:
            checkpoint.save(state, force=True)
    return report(
        state if state and not stopped else salvaged(state, trail, question), options, stopped
    )


def _begun(plan: Plan, options: Options, runner: Runner) -> State:
    is_long = PLANNING.long_wait < plan._run_cost < SAMPLING.longest_run
    if is_long and not runner.max_seconds:
        warn(
            f"This will take about {duration(plan._run_cost / 1e9)} of one core, with levels that "
            f"end at {plan.levels[-1]!r}. Ctrl-C or max_seconds gives the estimate so far."
        )
    runner.progress.expect("Sampling", plan._run_cost / 1e9)
    return State.of(plan) if options.goal.paths else State.begun(plan)


def run(state: State, options: Options, runner: Runner) -> Iterator[State]:
    """The state at first, after each batch, and at each change of plan."""
    yield state
    try:
        state = yield from _to_goal(state, options, runner)
    except SimulationError as error:
        is_given = options.levels is not None or options.goal.target_rmse
        if is_given or state.plan.levels == [Exact()]:
            raise
        reason = f"The planned leaps failed, so all paths are exact. {error}"
        yield from _again(state, options, runner, reason)
    except _Outrun as lost:
        reason = "The planned levels proved slower than exact paths, so all paths are exact."
        yield from _again(lost.state, options, runner, reason)
    if options.goal.target_rmse:
        while (bias := bias_within_target(state, options, runner)) is None:
            yield (state := _with_rung(state, options, runner))
            state = yield from _to_goal(state, options, runner)
        yield replace(state, bias=bias)


def _again(state: State, options: Options, runner: Runner, reason: str) -> Iterator[State]:
    plan = exact_instead(state.plan, options, runner, reason)
    return run(State.of(replace(plan, _cost=plan._cost + state.cost)), options, runner)


def _with_rung(state: State, options: Options, runner: Runner) -> State:
    plan = refined(state.plan, options, runner)
    return State(plan, (*state.drawn, State.begun(replace(plan, _run_cost=state.cost)).drawn[-1]))


def _to_goal(state: State, options: Options, runner: Runner) -> Generator[State, None, State]:
    while True:
        if not state.round and options.levels is None and is_outrun(state, options.goal):
            raise _Outrun(state)
        while not state.round and must_go_on(state, options, runner):
            yield (state := _with_rung(state, options, runner))
        plan, current = (
            state.plan,
            state.round or next_round(state, options.goal, bool(runner.max_seconds)),
        )
        if not current:
            return state
        state = replace(state, round=current)
        owners, tasks = (islice(current.batches(), current.done, None) for _ in range(2))
        results = runner.run(_batch(plan, options.seed, *task) for task in tasks)
        for tally, (k, _, _) in zip(results, owners, strict=True):
            yield (state := state.plus(k, tally))
        yield (state := replace(state, round=None))


def _batch(plan: Plan, seed: int, k: int, first: int, count: int) -> Batch:
    pilot, problem, columns = plan._pilots[k], plan._question.problem, plan._table.columns
    key = stream_key(seed, "level", pilot.level.name)
    return Batch(problem, columns, pilot.level, coefficients(pilot), key, first, count)


def _show(state: State, options: Options, runner: Runner) -> None:
    if runner.progress.is_due() and state.is_sampled and state.round:
        rows = state.rows(options.goal)
        paths = sum(
            x.terms.count * level.paths for x, level in zip(state.drawn, state.levels, strict=True)
        )
        value, width = rows.estimate[rows.hardest], rows.half_width[rows.hardest]
        text = f"{value:.6g} ± {width:.2g}, {paths:,} paths done"
        runner.progress.advance(state.cost, max(state.round.run_cost, state.cost), text)
