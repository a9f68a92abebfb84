"""Runs the checks that a ladder may stop short, and keeps what they find in the state."""

import math
from dataclasses import replace
from functools import partial

from sbmlmlmc.planning.state import State
from sbmlmlmc.planning.validity.census import UNSTABLE, census
from sbmlmlmc.planning.validity.verdict import Verdict, verdict_on
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING


def with_verdict(state: State, last: Level, seed: int, runner: Runner) -> State:
    pair = Level(last.fine, last.coarse, last.coupling)
    key = stream_key(seed, "survey", pair.name)
    verdict = runner.locally(partial(verdict_on, state.question, state.table, pair, key))
    return _with(state, last.fine, verdict, verdict.cost + PLANNING.call_cost)


def with_census(state: State, seed: int, runner: Runner) -> State | None:
    """None if it has already seen as many paths as the base level has."""
    base, fine = state.ladder[0], state.path[-1].fine
    verdict, paths = state.verdicts[fine], base.kept.size * base.level.paths
    if not isinstance(fine, FixedStep) or verdict.paths >= paths:
        return None
    affordable = SAMPLING.most_batch_cost / base.cost() * base.level.paths
    batch = math.ceil(min(affordable, SAMPLING.most_batch_numbers))
    key = stream_key(seed, "census", repr(fine))
    task = partial(census, state.question.problem, base.level.fine, fine, key)
    firsts = range(verdict.paths, paths, batch)
    results = list(runner.run(partial(task, k, min(batch, paths - k)) for k in firsts))
    doubt = "" if all(is_stable for is_stable, _ in results) else UNSTABLE
    cost = sum(cost for _, cost in results)
    return _with(state, fine, verdict._replace(paths=paths, doubt=doubt), cost)


def _with(state: State, method: Method, verdict: Verdict, cost: float) -> State:
    verdicts = {**state.verdicts, method: verdict}
    return replace(state, verdicts=verdicts, exploring_cost=state.exploring_cost + cost)
