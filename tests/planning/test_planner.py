"""The planner, and the plan as the thing that runs."""

import itertools
import math
import pickle
from dataclasses import dataclass, replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.estimation import running
from sbmlmlmc.methods import registry
from sbmlmlmc.planning.choices import Choices
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.graph import Graph, samples_for
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.pilots import Pilot, Pilots, Trail, _fitted
from sbmlmlmc.planning.planner import make_plan
from sbmlmlmc.quantities.moments import Moments
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.tally import Tally
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.sampling.levels import Level
from sbmlmlmc.sampling.problem import Samples
from sbmlmlmc.sampling.scheme import Scheme
from tests.building import build, draw, example
from tests.estimation.test_estimate import TEXTBOOK, agrees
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
    pilots = {}
    for coarse, fine in dict.fromkeys(ends for ladder in ladders(methods) for ends in ladder):
        variance = np.array([(coarse.step / 10 if coarse else 1.0) * random.lognormal(0, 0.5)])
        cost = costs[coarse] + costs[fine]
        pilots[coarse, fine] = Pilot(
            Level(fine, coarse), 0 * variance, cost, 1, variance=variance, unseen=0 * variance
        )
    precision = np.array([10 ** random.uniform(2, 6)])

    def cost_of(ladder):
        path = [pilots[ends] for ends in ladder]
        return samples_for(path, precision) @ [pilot.cost for pilot in path]

    least = min(map(cost_of, ladders(methods)))
    assert least <= Graph(pilots.values(), precision, sm.Exact()).cost < 1.1 * least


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


def test_a_pickled_plan_runs_with_no_pilots_and_gives_the_table_of_its_seed(monkeypatch):
    asked, options = (example("gene_expression"), "D", 1), {"tolerance": 0.3, "seed": 1}
    plan, direct = sm.plan(*asked, **options), sm.estimate(*asked, **options)
    monkeypatch.setattr(Pilots, "run", None)
    result = sm.estimate(*asked, levels=pickle.loads(pickle.dumps(plan)), **options)
    assert result.metadata["planning_cost"] == 0 < direct.metadata["planning_cost"]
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
    assert result.metadata["planning_cost"] > 0 and result.value == listed.value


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


def test_planning_leaves_most_of_a_deadline_to_sampling():
    question = Question.of(example("lotka_volterra"), "A", 3)
    options = Options(Goal(1, None, 0.95), Choices("auto", True, "random"), seed=1)
    with Runner() as runner:
        free, hurried = (
            make_plan(question, options, runner, trail=Trail(deadline=x))._cost
            for x in (math.inf, 1e9)
        )
    assert hurried < 1e9 / 3 < free


def test_a_ladder_that_proves_slower_than_exact_paths_is_given_up(monkeypatch):
    """The plan is told that exact paths cost a tenth of what they do, so that no ladder can win."""
    model, levels = example("logistic_growth"), [sm.TauLeap(0.5), sm.Exact()]
    options = {"tolerance": 0.5, "seed": 1, **TEXTBOOK}
    plain = sm.estimate(model, "A", 0.5, levels=sm.Exact(), **options)
    poor = replace(
        sm.estimate(model, "A", 0.5, levels=levels, **options | {"tolerance": 50}).plan,
        _exact_cost=plain.levels["cost"].item() / 10,
    )
    monkeypatch.setattr(running, "make_plan", lambda *arguments, **keywords: poor)
    found = sm.estimate(model, "A", 0.5, **options)
    assert found.plan.levels == [sm.Exact()] and "proved slower" in found.plan.notes[-1]
    assert found.value == plain.value


@dataclass(frozen=True, repr=False)
class Toy(sm.Method):
    """For pure immigration, whose count is Poisson. It carries a value that is not a number."""

    species: tuple[str, ...]

    @classmethod
    def _candidates(cls, problem):
        return [cls(problem.model._system.species)]


@dataclass
class ToySampler:
    problem: object
    level: Level

    def sample(self, key, first, count, *, stop=None, max_cost=math.inf):
        counts = np.random.default_rng([key, first]).poisson(1e4, (count, 1)).astype(float)
        # Alone it is one too high, which the pair corrects.
        if self.level.coarse is None:
            return Samples(counts + 1, None, None, 1.0 * count)
        return Samples(counts, counts + 1, None, 100.0 * count)


def test_a_new_method_reaches_the_planner_through_the_registry_alone(monkeypatch, tmp_path):
    alone, paired = (
        Scheme((Toy,), (), sampler=ToySampler),
        Scheme((sm.Exact,), (Toy,), sampler=ToySampler),
    )
    module = SimpleNamespace(SCHEMES=(alone, paired))
    monkeypatch.setattr(registry, "MODULES", [*registry.MODULES, module])
    options = {"tolerance": 0.3, "seed": 1, "checkpoint": tmp_path / "run.json", **TEXTBOOK}
    result, again = (sm.estimate(build({"X": 0}, ["-> X: 1e4"]), "X", 1, **options) for _ in "12")
    assert result.plan.levels == [Toy(("X",)), sm.Exact()] and agrees(result, 1e4)
    assert again.value == result.value


def test_a_kept_pilot_has_the_control_variate_where_its_coefficient_is_near_one():
    question, noise = Question.of(example("cyclic"), "S1", 1), np.random.default_rng(1).normal
    table = sm.plan(question.problem.model, "S1", 1, tolerance=10, seed=1)._table
    control = noise(0, 100, 256)
    values = 1.1 * control + noise(0, 1, 256)
    moments = Moments.of(np.transpose([values, values - control, values + control]))
    pilot = _fitted(Level(sm.Exact(), control_variate=True), Tally(moments, moments, 1.0), table)
    assert pilot.coefficients[0] == pytest.approx(1.1, abs=0.01)
    assert pilot.drawn.terms.variance[0] < values.var() / 50
