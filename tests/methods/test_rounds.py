"""The direct method has the exact law, whichever channels are hot, on lanes and alone."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.kernels.direct import timing
from sbmlmlmc.kernels.formulas import generation
from sbmlmlmc.methods import exact
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.sampling import direct_method
from sbmlmlmc.tuning.sampling import SAMPLING
from tests.building import build, draw, example
from tests.methods.test_battery import (
    CHANCE,
    EXACT,
    FORMULAS,
    TAU,
    TIMES,
    hard_model,
    same_law,
    uncoupled,
)
from tests.references import fits


def force(monkeypatch, hot, width=16, is_kept=False):
    if is_kept:
        monkeypatch.setattr(direct_method._Reviewer, "_later_choice", lambda self, job: hot)
    monkeypatch.setattr(exact, "first_hot", lambda problem, lanes: hot)
    monkeypatch.setattr(direct_method, "is_small", lambda tables, lanes: False)
    monkeypatch.setattr(sm.Exact, "_lanes", lambda self, problem, count: width > 1)
    monkeypatch.setattr(exact, "_is_long", lambda problem: True)


@pytest.mark.parametrize(
    ("hot", "width"), [((), 16), ((1,), 16), ((2,), 16), ((0, 1), 16), ((2,), 1)]
)
def test_cold_channels_keep_the_laws_of_a_pair_and_its_control(hot, width, monkeypatch):
    references = uncoupled(sm.NextReaction()), uncoupled(TAU)
    force(monkeypatch, hot, width)
    pair = draw(hard_model(), FORMULAS, TIMES, Level(EXACT, TAU, control_variate=True), 6000)
    assert same_law(pair.fine, references[0]) and same_law(pair.coarse, references[1])
    np.testing.assert_allclose(pair.fine[:, 2::3], 60)
    for control in (pair.control, pair.fine_control):
        assert stats.ttest_1samp(control[:, [0, 1, 3, 4]], 0.0).pvalue.min() > CHANCE / 4


@pytest.mark.parametrize("hot", [(), (1,), (0, 1, 2, 3)])
def test_the_control_and_the_coupling_are_as_sharp_whatever_is_hot(hot, monkeypatch):
    """In a linear model the control variate is the whole noise."""
    model = build({"M": 0, "P": 0}, ["-> M: 200", "-> P: 30*M", "M -> : M", "P -> : P"])
    force(monkeypatch, hot)
    pair = draw(model, ["P"], [1.0], Level(EXACT, sm.TauLeap(0.02), control_variate=True), 200)
    assert (pair.fine - pair.fine_control).var() < 1e-4 * pair.fine.var()
    assert pair.difference.var() < 0.01 * pair.fine.var()


@pytest.mark.parametrize(("hot", "width"), [((0, 1), 16), ((1,), 16), ((), 16), ((0,), 1)])
def test_a_time_dependent_propensity_has_its_exact_law_in_a_pair(hot, width, monkeypatch):
    """Immigration at k (1 + sin t) y, with y = exp(-t/2), and unit death: the count is Poisson."""
    model = build(
        {"X": 0, "G": 2},
        ["-> X: 15*G*(1 + sin(time))*y", "X -> : X"],
        {"y": 1},
        rules=["y' = -y/2"],
    )
    t = np.linspace(0, 3, 30_001)
    mean = np.trapezoid(30 * (1 + np.sin(t)) * np.exp(-t / 2 - (3 - t)), t)
    leap = draw(model, ["X"], [3.0], sm.TauLeap(0.5), 4000, key=2).fine
    force(monkeypatch, hot, width)
    pair = draw(model, ["X"], [3.0], Level(EXACT, sm.TauLeap(0.5), control_variate=True), 4000)
    assert fits(pair.fine[:, 0], stats.poisson.pmf(np.arange(60), mean)) > CHANCE
    assert stats.ttest_ind(pair.coarse, leap).pvalue > CHANCE
    assert stats.ttest_1samp(pair.fine_control, 0).pvalue > CHANCE
    assert (pair.fine - pair.fine_control).var() < 0.05 * pair.fine.var()


@pytest.mark.parametrize("width", [16, 1])
def test_a_brief_trigger_and_a_pulse_in_a_rate_rule_are_found(width, monkeypatch):
    events = [("sin(time) > 0.999999", {"n": "n + 1", "last": "time"}), ("y > 2", {"when": "time"})]
    rules = ["y' = y", "area' = 1e4*exp(-(1e4*(time - 2.1))^2)"]
    values = {"n": 0, "last": 0, "y": 1, "when": 0, "area": 0}
    model = build({"X": 0}, ["-> X: 1"], values, rules=rules, events=events)
    force(monkeypatch, (0,), width)
    found = draw(model, ["n", "last", "when", "area"], [20.0], EXACT, 16).fine
    expected = [3, np.arcsin(0.999999) + 4 * np.pi, np.log(2), np.sqrt(np.pi)]
    np.testing.assert_allclose(found, np.tile(expected, (16, 1)), rtol=1e-6)


@pytest.mark.parametrize("paths", [1, 400])
def test_stiff_rate_rules_cost_no_more_for_being_stiffer(paths):
    """u and v exchange quickly, and their sum relaxes to A. So v follows A / 2 with unit lag."""
    rules = ["u' = k*(v - u) + A - u - v", "v' = k*(u - v)"]
    model = build(
        {"A": 0, "B": 0}, ["-> A: 10", "-> B: 4*v"], {"u": 0, "v": 0, "k": 1e6}, rules=rules
    )
    mild, fierce = (
        draw(model.with_values({"k": k}), ["v", "B"], [3.0], EXACT, paths) for k in (1e6, 1e9)
    )
    assert fierce.cost < 3 * mild.cost < 1e7 * paths
    expected = 5 * (2 + np.exp(-3)), 20 * (2.5 - np.exp(-3))
    assert paths == 1 or stats.ttest_1samp(fierce.fine, expected).pvalue.min() > CHANCE


def test_a_wrong_bound_on_lanes_stops_the_run(monkeypatch):
    monkeypatch.setattr(timing, "enclosed", lambda roots, given, steady: [(x, x) for x in roots])
    with pytest.raises(sm.SimulationError, match=r"reaction 'r1' .* outside the bounds"):
        sm.simulate(build({"X": 0}, ["-> X: 1 + time^2"]), 5, paths=16, seed=1)


@pytest.mark.parametrize(
    ("law", "words"), [("sqrt(X - 5)", "NaN"), ("1/abs(X - 5)", "inf"), ("sqrt(1 - time)", "NaN")]
)
@pytest.mark.parametrize("hot", [(0, 1), (0,), ()])
def test_a_bad_rate_on_lanes_is_named(law, words, hot, monkeypatch):
    force(monkeypatch, hot)
    with pytest.raises(sm.SimulationError, match=f"'r2' is {words} at time"):
        sm.simulate(build({"X": 10, "Y": 0}, ["X -> : X", f"-> Y: {law}"]), 100, paths=16, seed=1)


@pytest.mark.parametrize("paths", [1, 32])
def test_the_moment_of_compiling_changes_no_path(paths, monkeypatch):
    reactions = [
        "-> X: 2e4/(1 + (Y/900)^2.5)*(2 + sin(time))",
        "X -> Y: X*exp(-Y/1e4)",
        "Y -> : 9*Y",
    ]
    found = []
    for runs in (0, 1000, -1):
        monkeypatch.setattr(generation, "RUNS_BEFORE_COMPILING", runs)
        model = build({"X": 0, "Y": 0}, reactions)
        found.append(
            draw(model, ["X", "Y"], [0.5, 1.0], replace(Level(EXACT), control_variate=True), paths)
        )
    for other in found[1:]:
        assert np.array_equal(other.fine, found[0].fine) and other.cost == found[0].cost
        assert np.array_equal(other.control, found[0].control)


def test_new_values_need_no_new_code():
    sm.simulate(example("lotka_volterra"), 1, paths=16, seed=1)
    before = generation.generated.cache_info().misses
    name = example("lotka_volterra").parameters["id"].iloc[-1]
    model = example("lotka_volterra").with_values(
        {name: 1.1 * example("lotka_volterra")._values[name]}
    )
    sm.simulate(model, 1, paths=16, seed=1)
    assert generation.generated.cache_info().misses == before > 0


def test_cold_channels_that_fire_often_turn_hot(monkeypatch):
    """One path in three lights a pair of fast channels, which start cold."""
    idle = [f"-> I: {k}" for k in range(1, 30)]
    reactions = ["S -> : 2e3*S", "S -> 9 L: 1e3*S", "-> X: 1e4*L*(L - 4)*(L - 8)", "X -> : 1e4*X"]
    model = build({"S": 1, "L": 0, "X": 0, "I": 0}, [*reactions, *idle])
    monkeypatch.setattr(exact, "first_hot", lambda problem, lanes: tuple(range(4, 33)))
    paths = draw(model, ["L", "X", "I"], [1.0], EXACT, 192)
    lit, count, idled = paths.fine.T
    assert stats.ttest_1samp(count[lit > 0], 45).pvalue > CHANCE
    assert stats.ttest_1samp(idled, 435).pvalue > CHANCE
    assert paths.cost < 10 * 9e5 * (lit > 0).sum(), "A cold firing costs over ten times as much."


def test_a_pair_keeps_its_laws_when_the_hot_channels_change(monkeypatch):
    references, choices = (uncoupled(sm.NextReaction()), uncoupled(TAU)), cycle([(0,), (1, 2)])
    monkeypatch.setattr(direct_method, "SAMPLING", replace(SAMPLING, later_reviews=200))
    monkeypatch.setattr(direct_method._Reviewer, "_later_choice", lambda self, job: next(choices))
    pair = draw(hard_model(), FORMULAS, TIMES, Level(EXACT, TAU, control_variate=True), 6000)
    assert same_law(pair.fine, references[0]) and same_law(pair.coarse, references[1])
    assert stats.ttest_1samp(pair.control[:, [0, 1, 3, 4]], 0.0).pvalue.min() > CHANCE / 4


def test_ctrl_c_while_a_round_is_compiled_is_not_lost(monkeypatch):
    def interrupted(*key):
        raise KeyboardInterrupt

    monkeypatch.setattr(generation, "RUNS_BEFORE_COMPILING", 0)
    monkeypatch.setattr(generation, "generated", interrupted)
    with pytest.raises(KeyboardInterrupt):
        draw(build({"X": 0}, ["-> X: 5"]), ["X"], [1.0], EXACT, 16)
