"""Laws that vary with time, events and rate rules, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.problems.levels import Level
from tests.building import build, draw, example
from tests.references import fits


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("3*time", 24),
        ("5 + 5*sin(3*time)", 20 + 5 * (1 - np.cos(12)) / 3),
        ("1e6*exp(-(1e5*(time - 2.1))^2)", 10 * np.sqrt(np.pi)),
        ("piecewise(1e7, time > 1.3 && time < 1.300001, 0)", 10),
        ("piecewise(500, rem(time, 1) < 0.01, 0)", 20),
        ("y", np.exp(4) - 1),
    ],
)
def test_a_law_of_time_is_sampled_exactly(law, mean):
    model = build({"X": 0}, [f"-> X: {law}"], {"y": 1}, rules=["y' = y"] * (law == "y"))
    assert (
        fits(
            sm.simulate(model, 4, paths=4000, seed=1).values.ravel(),
            stats.poisson.pmf(np.arange(200), mean),
        )
        > 1e-4
    )
    assert sm.simulate(model, 4, method=sm.ODE()).values.item() == pytest.approx(mean, rel=1e-6)
    pair = draw(model, ["X"], [4.0], Level(sm.Exact(), sm.TauLeap(0.4), control_variate=True), 2000)
    assert stats.ttest_1samp(pair.fine, mean).pvalue > 1e-4
    assert stats.ttest_1samp(pair.fine_control, 0).pvalue > 1e-4
    assert abs(pair.control.mean()) <= 4 * stats.sem(pair.control.ravel()) + 1e-12


@pytest.mark.parametrize("method", [sm.Exact(), sm.ODE()], ids=repr)
def test_a_brief_trigger_fires_at_its_time(method):
    events = [("sin(time) > 0.999999", {"n": "n + 1", "last": "time"}), ("y > 2", {"when": "time"})]
    model = build(
        {}, parameters={"n": 0, "last": 0, "y": 1, "when": 0}, rules=["y' = y"], events=events
    )
    found = sm.simulate(model, 20, method=method, variables=["n", "last", "when"]).values.ravel()
    assert found == pytest.approx([3, np.arcsin(0.999999) + 4 * np.pi, np.log(2)], rel=1e-6)


def test_a_rate_rule_follows_the_firings():
    model = build({"A": 0}, ["-> A: 10"], {"y": 0}, rules=["y' = A - y"])
    sample = sm.simulate(model, 3, paths=2000, variables="y", seed=1).values.ravel()
    assert stats.ttest_1samp(sample, 10 * (2 + np.exp(-3))).pvalue > 1e-4


@pytest.mark.parametrize("method", [sm.Exact(), sm.TauLeap(0.7), sm.RLeap(3), sm.ODE()], ids=repr)
def test_delay_priority_persistence_and_values(method):
    events = [
        ("time >= 1", {"a": "clock"}, {"delay": "1"}),
        ("time >= 1", {"b": "clock"}, {"delay": "1", "early": False}),
        ("time >= 1 && time < 1.5", {"c": "1"}, {"delay": "1", "persistent": False}),
        ("time >= 3", {"d": "10*d + 2"}, {"priority": "1", "early": False}),
        ("time >= 3", {"d": "10*d + 1"}, {"priority": "2", "early": False}),
    ]
    model = build(
        {}, parameters=dict.fromkeys([*"abcd", "clock"], 0), rules=["clock = time"], events=events
    )
    found = sm.simulate(model, 4, paths=17, method=method, variables=list("abcd")).values[:, 0]
    assert (found == [1, 2, 0, 12]).all()


def test_a_dosing_model_gains_from_leaps():
    doses = [("time >= due", {"A": "A + 20000", "due": "due + 1"})]
    model = build({"A": 0}, ["A -> : A"], {"due": 0.5}, events=doses)
    result = sm.estimate(model, "A", 3, tolerance=1, control_variate=False, seed=1)
    exact = 20000 * np.exp(-np.array([0.5, 1.5, 2.5])).sum()
    assert abs(result.value - exact) < 2 * result.half_width
    assert len(result.levels) > 1


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: build({"X": 10}, ["X -> 2X: X"]), "'r1'.*explode.*at time"),
        (lambda: build({"X": 10}, ["2X -> 3X: X*(X-1)"]), "'r1'.*explode.*at time"),
        (lambda: build({"X": 10, "Y": 0}, ["X -> : X", "-> Y: sqrt(X - 5)"]), "'r2'.* NaN at time"),
        (lambda: build({}, parameters={"y": 1}, rules=["y' = y^2"]), "'y'.*at time 1"),
        (
            lambda: build(
                {},
                parameters={"x": 0},
                events=[("time > 1 && x == 0", {"x": "1"}), ("x == 1", {"x": "0"})],
            ),
            "Event 'e.' is in a loop.*at time 1",
        ),
        (
            lambda: build({"X": 1}, ["X -> : 0.001*X"], events=[("time > 2", {"X": "X - 5"})]),
            "'e1'.*time 2",
        ),
    ],
)
def test_a_path_that_cannot_go_on_names_the_cause_and_the_time(model, words):
    with pytest.raises(sm.SimulationError, match=words):
        sm.simulate(model(), 100, seed=1)


def test_a_large_sparse_network_has_its_exact_law():
    """One molecule's place in a chain is Poisson, so each link holds a binomial count."""
    links = [f"S{k} -> S{k + 1}: S{k}" for k in range(300)]
    model = build({f"S{k}": 60 * (k == 0) for k in range(301)}, links)
    sample = sm.simulate(model, 20, paths=1500, variables="S20", seed=1).values.ravel()
    assert fits(sample, stats.binom.pmf(np.arange(61), 60, stats.poisson.pmf(20, 20))) > 1e-4


LESTER_TABLE_3_1 = [
    (3187.47, 1.03e6, 7.11e6),
    (350.52, 16287.10, 4.21e5),
    (117.48, 2666.80, 1.14e5),
    (39.15, 658.14, 4.10e4),
    (13.00, 196.09, 1.75e4),
    (4.42, 48.28, 6.41e3),
    (2.19, 38.75, 2.87e3),
]


@pytest.mark.parametrize(
    "k", [*range(4), *(pytest.param(k, marks=pytest.mark.verification) for k in (4, 5, 6))]
)
def test_levels_match_table_3_1(k):
    methods = [None, *(sm.TauLeap(3.0**-n) for n in range(2, 8)), sm.Exact()]
    mean, variance, his_paths = LESTER_TABLE_3_1[k]
    level = Level(methods[k + 1], methods[k])
    sample = draw(example("gene_expression"), ["D"], [1.0], level, 40_000).difference.ravel()
    both = np.sqrt(1 / len(sample) + 1 / his_paths)
    assert abs(sample.mean() - mean) < 4 * sample.std() * both
    assert abs(sample.var() - variance) < 4 * ((sample - sample.mean()) ** 2).std() * both


@pytest.mark.verification
def test_common_process_memory_does_not_grow_with_the_firings():
    import resource

    model, level = (
        build({"A": 10**6}, ["A -> : A", "-> A: 1e6"]),
        Level(sm.Exact(), sm.TauLeap(0.1), "common"),
    )
    draw(model, ["A"], [0.01], level, 1)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert abs(draw(model, ["A"], [50.0], level, 1).fine.item() - 1e6) < 5000
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before < 20_000
