"""The planner, and the plan as the thing that runs."""

import itertools
import math
import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.estimation.loop import Loop
from sbmlmlmc.estimation.plans import first_state
from sbmlmlmc.planning.allocation import allocate
from sbmlmlmc.planning.choices import Choices
from sbmlmlmc.planning.edge import Edge
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.offers import Offers
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.search import Search
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.tally import Batch
from sbmlmlmc.runtime.runner import Runner
from tests.building import build, draw, example
from tests.estimation.test_estimate import TEXTBOOK, agrees
from tests.estimation.test_rounds import made_up_state, tally
from tests.references import GENE_EXPRESSION


def test_a_plan_is_the_shortest_path_of_its_graph():
    model = example("gene_expression")
    plan = sm.plan(model, "D", 1, seed=1)
    assert len(plan.levels) > 1 and plan.graph.has_edge("start", sm.Exact())
    assert nx.dijkstra_path(plan.graph, "start", sm.Exact())[1:] == plan.levels
    result = sm.estimate(model, "D", 1, tolerance=2, levels=plan, seed=2)
    assert result.plan.levels == plan.levels and agrees(result, GENE_EXPRESSION)
    candidates = [sm.TauLeap(0.1), sm.AdaptiveTauLeap(0.05)]
    assert set(sm.plan(model, "D", 1, candidates=candidates, seed=1).graph) == {
        "start",
        sm.Exact(),
        *candidates,
    }


def test_exact_paths_win_where_leaping_does_not_pay():
    assert sm.plan(build({"X": 3}, ["X -> : X"]), "X", 1, seed=1, **TEXTBOOK).levels == [sm.Exact()]


def ladders(methods):
    """Every list of these methods, in their order, that ends at Exact()."""
    for size in range(len(methods) + 1):
        for chosen in itertools.combinations(methods, size):
            yield list(zip([None, *chosen], [*chosen, sm.Exact()], strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_path_is_the_cheapest_ladder_even_where_least_samples_bind(seed):
    random, methods = np.random.default_rng(seed), [sm.TauLeap(3.0**-k) for k in range(5)]
    costs = {None: 0.0, sm.Exact(): 1e3} | {method: 1 / method.step for method in methods}
    state, goal = made_up_state([]), Goal(1, None, 0.95)
    for coarse, fine in dict.fromkeys(ends for ladder in ladders(methods) for ends in ladder):
        variance = 1e6 * (coarse.step / 10 if coarse else 1.0) * random.lognormal(0, 0.5)
        values, level = np.resize([-1, 1], 4096) * math.sqrt(variance), Level(fine, coarse)
        trial = tally(values, 1e4 * (costs[coarse] + costs[fine]))
        state = state.with_edges(Edge.of(level, 1).plus(level, trial, is_trial=True))
    search = Search(state, goal, np.array([10 ** random.uniform(-4, 0)]))

    def cost_of(ladder):
        loads = [search.bounds.upper(Level(fine, coarse)) for coarse, fine in ladder]
        variance, unseen, cost, _, least, _ = np.transpose(loads)
        return allocate(variance[:, None], unseen[:, None], cost, least) @ cost

    least = min(map(cost_of, ladders(methods)))
    assert least <= search.best(Offers(list(state.edges), sm.Exact()), None).cost < 1.1 * least


def test_a_plan_costs_little_more_than_the_best_ladder_by_brute_force():
    """Every edge is sampled 2,048 times, where the planner pilots a few, briefly."""
    model = build({"M": 0, "P": 0}, ["-> M: 40", "M -> : M", "-> P: 200*M", "P -> : P"])
    methods = [sm.TauLeap(3.0**-k) for k in range(1, 6)]
    weights = {}
    for coarse, fine in {ends for ladder in ladders(methods) for ends in ladder}:
        samples = draw(model, ["P"], [1.0], Level(fine, coarse), 2048)
        weights[coarse, fine] = math.sqrt(samples.difference.var() * samples.cost / 2048)

    def cost_of(ladder):
        return sum(weights[ends] for ends in ladder) ** 2

    levels = sm.plan(model, "P", 1, candidates=methods, coupling="split", seed=1, **TEXTBOOK).levels
    least = min(map(cost_of, ladders(methods)))
    assert cost_of(zip([None, *levels], levels, strict=False)) < 1.3 * least
    assert cost_of([(None, sm.Exact())]) > 3 * least


def test_a_pickled_plan_runs_as_it_is_with_no_search():
    asked, options = (example("gene_expression"), "D", 1), {"tolerance": 0.5, "seed": 1}
    plan = sm.plan(*asked, **options)
    direct, result = (
        sm.estimate(*asked, levels=x, **options) for x in (plan, pickle.loads(pickle.dumps(plan)))
    )
    assert result.metadata["planning_cost"] == 0 and result.plan.levels == plan.levels
    assert len(plan.levels) > 1 and agrees(result, GENE_EXPRESSION)
    pd.testing.assert_frame_equal(result.levels, direct.levels, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"quantities": "P"},
        {"times": 0.9},
        {"model": example("gene_expression").with_values({"G": 2})},
        {"control_variate": False},
    ],
    ids=lambda change: next(iter(change)),
)
def test_for_another_question_a_plan_gives_its_methods(change):
    asked = {"model": example("gene_expression"), "quantities": "D", "times": 1, "seed": 1}
    plan, asked = sm.plan(**asked), asked | change | {"tolerance": 30}
    result, listed = (sm.estimate(levels=levels, **asked) for levels in (plan, plan.levels))
    assert result.plan.levels == plan.levels and result.value == listed.value


def test_levels_that_the_user_edits_are_the_ones_that_run():
    asked = example("gene_expression"), "D", 1
    plan = sm.plan(*asked, seed=1)
    del plan.levels[:-1]
    assert len(sm.estimate(*asked, tolerance=30, levels=plan, seed=1).levels) == 1


def test_the_notes_say_why_there_is_no_control_variate():
    """The rate equations explode at time one. On paths, the count is absorbed at 20 first."""
    model = build({"X": 1}, ["-> X: piecewise(0, X == 20, X*X)"])
    notes = sm.plan(model, "X", 2, tolerance=1e-3, seed=1).notes
    assert any("no control variate, because the rate equations failed" in x for x in notes)


def states_of(model, quantity, times, tolerance, deadline=math.inf):
    question = Question.of(model, quantity, times)
    options = Options(Goal(tolerance, None, 0.95), Choices("auto", False, "random"), seed=1)
    with Runner(1) as runner:
        first = first_state(question, options, runner)
        yield from Loop(question, options, runner, deadline).states(first)


def test_where_nothing_beats_plain_paths_exploring_stays_a_small_share_at_every_moment():
    """The clock's paths lose their phase, so no pair stays together."""
    for state in states_of(example("vilar_oscillator"), "R", 60, 1, deadline=1e9):
        assert state.exploring_cost < 1e8 + 0.15 * state.cost
        if state.cost > 1e9:
            break
    assert state.path == (Level(sm.Exact()),)


def test_the_samples_that_chose_a_path_stay_out_of_the_estimate():
    *_, state = states_of(example("logistic_growth"), "A", 3, 1)
    assert len(state.path) > 1 and all(edge.trial.size for edge in state.ladder)
    assert [x.size for x in state.tallies] == [edge.kept.size for edge in state.ladder]
    assert all(x.kept.terms.mean[-1] != x.seen.terms.mean[-1] for x in state.ladder)


def test_a_ladder_whose_trials_missed_their_tail_is_given_up():
    """Its pair seemed not to vary, and then varies as much as exact paths do."""
    exact, leap = Level(sm.Exact()), sm.TauLeap(1)
    base, pair, noise = Level(leap), Level(sm.Exact(), leap), np.random.default_rng(1).normal
    drawn = {exact: (100, 1e6), base: (100, 1e3), pair: (1, 1.3e6)}
    edges = [
        Edge.of(level, 1).plus(level, tally(noise(0, spread, 64), cost), is_trial=True)
        for level, (spread, cost) in drawn.items()
    ]
    state, offers = made_up_state([]).with_edges(*edges), Offers(list(drawn), sm.Exact())

    def best(state):
        search = Search(state, Goal(1, None, 0.95), np.ones(1))
        return search.best(offers, search.present()).levels

    state = replace(state, path=best(state))
    later = edges[2].plus(pair, tally(noise(0, 150, 256), 1.3e6), is_trial=False)
    assert state.path == (base, pair) and best(state.with_edges(later)) == (exact,)


def test_paths_stop_at_the_last_time_whose_row_is_open():
    """The count is noisy at first, and then all but still while a fast exchange goes on."""
    reactions = ["X -> : X", "A -> B: 30*A", "B -> A: 30*B"]
    model, times = build({"X": 400, "A": 10, "B": 10}, reactions), np.array([0.7, 20])
    found = sm.estimate(model, "X", times, tolerance=0.3, levels=sm.Exact(), seed=1, **TEXTBOOK)
    paths, cost_of_one = found.levels.loc[0, ["paths", "cost"]]
    assert agrees(found, 400 * np.exp(-times)) and found.converged
    assert found.metadata["sampling_cost"] < paths * cost_of_one / 4


def test_a_coefficient_is_fitted_from_earlier_samples():
    model = example("schlogl")
    state = made_up_state([], Question.of(model, "S1", 4))
    edge = Edge.of(Level(sm.Exact(), control_variate=True), 1)

    def batch(edge, first):
        problem, columns = state.question.problem, state.table.columns
        return Batch(problem, columns, edge.level, edge.coefficients, 1, first, 512)(None)

    edge = edge.plus(edge.level, at_one := batch(edge, 0), is_trial=False).refitted(np.ones(1))
    assert 0 < edge.coefficients[0] < 0.8
    assert batch(edge, 512).terms.variance[0] < 0.7 * at_one.terms.variance.min()


def test_sobol_points_serve_a_target_rmse_and_a_plan_that_had_no_leaps():
    model, right = sm.load("=> X; 1000; X => ; X; X=0"), -1000 * math.expm1(-2)
    run = sm.estimate(model, "X", 2, target_rmse=1, sampling="sobol", seed=1)
    assert abs(run.value - right) < 3 and "sobol" in set(run.levels["sampling"])
    plan = sm.plan(model, "X", 2, tolerance=10, seed=1)
    run = sm.estimate(model, "X", 2, tolerance=10, levels=plan, sampling="sobol", seed=1)
    assert list(plan.levels) == [sm.Exact()] and abs(run.value - right) < 2 * run.half_width
