"""Rounds and intervals, on samples that are made up."""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.estimation.forecast import Stopwatch, forecast
from sbmlmlmc.estimation.interval import intervals
from sbmlmlmc.estimation.rounds import next_round
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.state import Draw, Round, State
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.foresight import foreseen
from sbmlmlmc.quantities.moments import Moments
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.quantities.tally import Tally
from tests.building import build

LEVELS = [Level(sm.TauLeap(1)), Level(sm.Exact(), sm.TauLeap(1))]
COSTS, DEVIATIONS = np.array([100.0, 1e4]), np.array([100.0, 10.0])


@cache
def blank_state(question):
    question = question or Question.of(build({"X": 0}, ["-> X: 5"]), "X", 1)
    return State(question, Table(question, [[]], foreseen(question.problem)), promised_gain=1.0)


def made_up_state(tallies, question=None):
    """With these samples of the first levels."""
    pairs = zip(LEVELS, tallies, strict=False)
    edges = [Edge.of(level, 1).plus(level, x, is_trial=False) for level, x in pairs]
    return replace(blank_state(question), path=tuple(LEVELS[: len(edges)])).with_edges(*edges)


def tally(values, cost=1.0):
    moments = Moments.empty(1).beside(Moments.of(values[:, None]))
    return replace(Tally.empty(1), terms=moments, fine=moments, cost=cost * len(values))


def to_goal(goal, random):
    edges = [Edge.of(level, 1, cost) for level, cost in zip(LEVELS, COSTS, strict=True)]
    state, costs = replace(made_up_state([]), path=tuple(LEVELS)).with_edges(*edges), []
    while True:
        rows = intervals(state, goal) if state.is_sampled else None
        if not (coming := next_round(state, rows, goal, math.inf)):
            return state, costs
        state = replace(state, round=coming)
        for level, first, count in coming.batches():
            k = LEVELS.index(level)
            assert first == state.edges[level].kept.size
            state = state.plus(level, tally(random.normal(50, DEVIATIONS[k], count), COSTS[k]))
        costs.append(state.cost)


def test_rounds_reach_the_goal_at_little_more_than_the_least_cost():
    goal = Goal(0.1, None, 0.95)
    state, costs = to_goal(goal, np.random.default_rng(1))
    least = (1.96 / 0.1 * DEVIATIONS @ np.sqrt(COSTS)) ** 2
    assert intervals(state, goal).half_width <= 0.1
    assert least < state.cost < 1.1 * least and len(costs) < 8


def test_every_level_gets_its_least_sample():
    state, _ = to_goal(Goal(1e9, None, 0.95), np.random.default_rng(1))
    assert min(x.size for x in state.tallies) >= 32


def test_levels_take_turns_so_that_an_early_stop_has_some_of_each():
    a, b = LEVELS
    batches = list(Round((Draw(a, 0, 40, 10), Draw(b, 7, 3, 2))).batches())
    assert batches == [(a, 0, 10), (b, 7, 2), (a, 10, 10), (a, 20, 10), (b, 9, 1), (a, 30, 10)]


def test_a_tolerance_out_of_reach_is_refused_unless_there_is_a_deadline():
    asked, options = (build({"X": 0}, ["-> X: 5"]), "X", 1), {"control_variate": False, "seed": 1}
    with pytest.raises(sm.InputError, match="years"):
        sm.estimate(*asked, tolerance=1e-9, levels=sm.Exact(), **options)
    stopped = sm.estimate(*asked, tolerance=1e-9, levels=sm.Exact(), max_seconds=0.3, **options)
    assert stopped.metadata["stopped"] == "max_seconds"


@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_a_large_normal_sample_has_the_textbook_interval(confidence):
    parts = [np.random.default_rng(k).normal(3, 100 / (k + 1), 10**6) for k in range(2)]
    rows = intervals(made_up_state(list(map(tally, parts))), Goal(1, None, confidence))
    error = np.hypot(*map(stats.sem, parts))
    assert rows.estimate == pytest.approx(sum(map(np.mean, parts)))
    assert rows.half_width == pytest.approx(stats.norm.ppf((1 + confidence) / 2) * error, rel=2e-3)


def test_small_skewed_samples_are_covered_where_students_interval_falls_short():
    samples = np.random.default_rng(1).gamma(0.5, 2000, (2000, 32))
    goal, least = Goal(1, None, 0.95), stats.binom.ppf(1e-4, len(samples), 0.95)
    ours = [intervals(made_up_state([tally(x)]), goal).half_width[0] for x in samples]
    students = stats.t.ppf(0.975, 31) * stats.sem(samples, axis=1)
    errors = np.abs(samples.mean(axis=1) - 1000)
    assert (errors <= students).sum() < least <= (errors <= ours).sum()


def test_a_few_samples_predict_a_cost_near_that_of_their_variance():
    """Their own interval is far wider than a normal one."""
    pairs = zip(DEVIATIONS, COSTS, strict=True)
    state = made_up_state([tally(np.resize([-x, x], 8), cost) for x, cost in pairs])
    least = (1.96 * DEVIATIONS @ np.sqrt(COSTS)) ** 2
    assert least < forecast(state, Goal(1, None, 0.95)).cost < 2 * least


@pytest.mark.parametrize(
    ("values", "change", "reason"),
    [
        ([-100, 100], {}, "too few paths"),
        ([0] * 63 + [1e4], {}, "rare paths"),
        ([-100, 100] * 32, {"promised_gain": 50.0}, "quicker methods"),
    ],
)
def test_no_time_is_predicted_where_it_could_be_far_out(values, change, reason):
    state = replace(made_up_state([tally(np.array(values, float))]), **change)
    cost, why = forecast(state, Goal(0.1, None, 0.95))
    assert cost is None and reason in why


@pytest.mark.parametrize(("threads", "needed"), [(1, 1 + 5.0), (8, 1 + 10.0), (2, 1 + 10.0)])
def test_a_forecast_is_in_the_seconds_of_this_machine(monkeypatch, threads, needed):
    """After a second of setting up, two counted seconds took one. Two threads explain that."""
    clock = iter([0.0, 1.0, 2.0])
    monkeypatch.setattr("sbmlmlmc.estimation.forecast.working_time", lambda: next(clock))
    stopwatch = Stopwatch(threads)
    for cost in (0.0, 2e9):
        stopwatch.note(SimpleNamespace(cost=cost, round=None))
    assert stopwatch.seconds(1e10) == pytest.approx(needed)
