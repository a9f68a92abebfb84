"""Runs the loop for a question, until it ends or is stopped."""

import math
from functools import partial

from sbmlmlmc.estimation.checkpoint import Checkpoint
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.forecast import Stopwatch
from sbmlmlmc.estimation.interval import intervals
from sbmlmlmc.estimation.loop import Loop
from sbmlmlmc.estimation.plans import first_state
from sbmlmlmc.estimation.reach import OutOfReach
from sbmlmlmc.estimation.report import report
from sbmlmlmc.estimation.stationary import stationary
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.planning.preview import blank_table
from sbmlmlmc.planning.state import State
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import OutOfTime, Runner


def answer(
    question: Question,
    options: Options,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
    borrowed: Plan | None = None,
) -> Estimate:
    """Resumes the checkpoint, or keeps to a plan that is `borrowed`, or starts afresh."""
    if question.is_steady:
        at_finite_times = partial(answer, options=options, runner=runner)
        return stationary(question, options, runner, at_finite_times, checkpoint)
    # A checkpoint's run must be the same however often it is stopped.
    deadline = 1e9 * runner.max_seconds if runner.max_seconds and not checkpoint else math.inf
    state, ending, stopwatch = None, None, Stopwatch(math.inf if runner.remote else runner.threads)
    try:
        state = checkpoint.resumed(question, options, runner) if checkpoint else None
        state = state or first_state(question, options, runner, borrowed, deadline)
        for state in Loop(state.question, options, runner, deadline).states(state):  # noqa: B020
            stopwatch.note(state)
            if checkpoint:
                checkpoint.save(state)
            _show(state, options, runner)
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


def _show(state: State, options: Options, runner: Runner) -> None:
    if not (state.round and (runner.progress.is_due() or not state.round.done)):
        return
    paths = sum(edge.seen.size * level.paths for level, edge in state.edges.items())
    if state.round.is_trial or not state.is_sampled:
        cost = sum(x.count * state.edges[x.level.plain].cost() for x in state.round.draws)
        doing = "Planning" if state.round.is_trial else "Sampling"
        runner.progress.expect(f"{doing}, {paths:,} paths done", cost / 1e9)
    elif runner.progress.is_due():
        rows, done = intervals(state, options.goal), state.sampling_cost
        value, width = rows.estimate[rows.hardest], rows.half_width[rows.hardest]
        text = f"{value:.6g} ± {width:.2g}, {paths:,} paths done"
        runner.progress.advance(done, max(state.round.run_cost, done), text)
