"""When the master equation is chosen, what it refuses, and the functions that take it."""

import io
import math
import pickle

import pandas as pd
import pytest
from typer.testing import CliRunner

import sbmlmlmc as sm
from sbmlmlmc.cli import app
from sbmlmlmc.master_equation.states import StateSpace
from tests.building import always_sampling, build, example
from tests.master_equation import problems

SOLVER = sm.MasterEquation()
FLOW = ["-> X: k", "X -> : X"]


def flow(**more):
    return build({"X": 0}, FLOW, {"k": 10}, **more)


@pytest.fixture
def searches(monkeypatch):
    """A list that gains an item for each enumeration of states."""
    made, search = [], StateSpace._reachable
    monkeypatch.setattr(StateSpace, "_reachable", lambda *x: made.append(1) or search(*x))
    return made


def test_it_is_chosen_for_a_stationary_state_a_rare_event_and_a_slow_run():
    pool, quantity, time, probability = problems.RARE["a deeper threshold"]
    for result, exact in (
        (sm.estimate(flow(), "X", math.inf), 10),
        (sm.estimate(sm.load(pool), quantity, time, seed=1), probability),
        (sm.estimate(flow(), "X > 9", 30, tolerance=1e-6, seed=1), 0.5420702855),
    ):
        assert result.value == pytest.approx(exact, rel=1e-6, abs=0)
        assert result.converged and not result.biased and result.plan.levels == [SOLVER]
        assert repr(result).startswith("Solution of the master equation on")


@pytest.mark.parametrize(
    "options",
    [{"paths": 50}, {"sampling": "random"}, {"control_variate": False}, {"checkpoint": "run.json"}],
    ids=str,
)
@pytest.mark.verification
def test_a_user_who_says_how_to_sample_gets_samples(options, searches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    accuracy = {} if "paths" in options else {"tolerance": 1}
    assert sm.estimate(flow(), "X", math.inf, seed=1, **accuracy, **options).biased
    assert not searches


@pytest.mark.verification
def test_quick_runs_plans_and_large_models_do_not_look_for_states(searches):
    sm.estimate(flow(), "X", 1, seed=1)
    assert sm.plan(flow(), "X", 1, tolerance=1e-6, seed=1).levels[-1] != SOLVER
    sm.estimate(example("potassium_channel"), "S1", math.inf, tolerance=5, seed=1)
    assert not searches


@pytest.mark.verification
def test_an_attempt_that_fails_leaves_the_run_as_it_was():
    model = flow().with_event("X > 12", {"X": 0}, delay=0.1)
    tried = sm.estimate(model, "X", math.inf, tolerance=0.5, seed=1)
    with always_sampling():
        assert sm.estimate(model, "X", math.inf, tolerance=0.5, seed=1).value == tried.value


@pytest.mark.verification
def test_a_rare_event_in_a_large_model_gets_a_bound_and_a_time():
    model = example("potassium_channel")
    with pytest.warns(sm.ModelWarning, match=r"only an upper bound.* would take at least \d"):
        result = sm.estimate(model, "S1 > 150", 20, seed=1)
    assert result.value == 0 < result.half_width < 1e-3


@pytest.mark.parametrize(
    "model, quantity, words",
    [
        (lambda: flow(rules=["k' = 1"]), "X", "'k' follows a rate rule"),
        (lambda: flow().with_values({"k": "gamma(5, 2)"}), "X", "'k' is drawn from a continuous"),
        (lambda: flow(events=[("X > 3", {"X": "0"}, {"delay": "1"})]), "X", "'e1' has a delay"),
        (lambda: flow().with_event("X > 3", {"X": "binomial(X, 0.5)"}), "X", "a random draw"),
        (lambda: flow(events=[("X > 3", {"k": "time"})]), "X", "'e1' reads the time"),
        (lambda: flow(events=[("X > time", {"k": "1"})]), "X", "'X' is random, and is compared"),
        (lambda: flow(events=[("time^2 == 0.5", {"k": "1"})]), "X", "a curve in time to equal"),
        (flow, "Quantile(TimeAverage(X), 0.5)", "distribution of a formula of 'TimeAverage"),
        (flow, "exp(FirstPassage(X > 3))", "distribution of a formula of 'FirstPassage"),
        (flow, "Maximum(X/(1 + time))", "changes smoothly"),
        (lambda: example("gene_expression"), "D", r"needs .* states, and the limit .* is [\d,]+"),
    ],
)
def test_what_it_cannot_do_is_named(model, quantity, words):
    with pytest.raises(sm.ModelError, match=words):
        sm.estimate(model(), quantity, 1, levels=SOLVER)


@pytest.mark.parametrize("quantity", ["Maximum(X)", "Maximum(X) >= 200", "FirstPassage(X >= 200)"])
def test_what_takes_for_ever_is_not_taken_for_impossible(quantity):
    with pytest.raises(sm.ModelError, match="has not settled"):
        sm.estimate(flow().with_values({"k": 1}), quantity, math.inf, levels=SOLVER)


def test_it_draws_no_paths(tmp_path):
    for call in (
        lambda: sm.simulate(flow(), 1, method=SOLVER),
        lambda: sm.plan(flow(), "X", 1, candidates=SOLVER),
        lambda: sm.estimate(flow(), "X", 1, levels=[sm.TauLeap(0.1), SOLVER]),
        lambda: sm.estimate(flow(), "X", 1, levels=SOLVER, paths=10),
        lambda: sm.estimate(flow(), "X", 1, levels=SOLVER, checkpoint=tmp_path / "run.json"),
    ):
        with pytest.raises(sm.InputError, match="draws no paths"):
            call()
    with pytest.raises(sm.InputError, match="leave out levels"):
        sm.sensitivity(flow(), "X", 1, "k", levels=sm.Exact())


def test_it_stops_when_time_is_up():
    model = example("potassium_channel").with_values({"S1": 30, "S3": 0, "S5": 0, "S4": 0, "S2": 0})
    result = sm.estimate(model, "S1", 2000, levels=SOLVER, max_seconds=0.05)
    assert result.metadata["stopped"] == "max_seconds" and not result.converged
    assert math.isnan(result.value) and "Out of time" in repr(result)


@pytest.mark.verification
def test_a_result_is_saved_plotted_and_used_again(tmp_path):
    result = sm.estimate(flow(), ["X", "Histogram(X)"], [1, math.inf], levels=SOLVER)
    result.save(tmp_path / "table.json")
    for kind in ("estimates", "levels", "plan"):
        result.plot(kind)
    plan = pickle.loads(pickle.dumps(result)).plan
    assert sm.estimate(flow(), "X", math.inf, levels=plan).value == pytest.approx(10)


@pytest.mark.parametrize("levels", [SOLVER, None])
def test_scans_and_sensitivities(levels):
    table = sm.scan(flow(), {"k": [2, 30]}, "X", math.inf, levels=levels)
    assert table["estimate"].tolist() == pytest.approx([2, 30]) and not table["biased"].any()
    assert table.attrs["solved"] == table["condition"].tolist()
    asked = flow(), ["X", "X^2"], math.inf, "k"
    for scaled, exact in ((False, [1, 21]), (True, [1, 21 / 11])):
        result = sm.sensitivity(*asked, levels=levels, scaled=scaled)
        assert result.value == pytest.approx(exact) and result.converged and result.biased
        assert "master equation" in repr(result)


@pytest.mark.verification
def test_a_slow_sensitivity_is_solved():
    result = sm.sensitivity(flow(), "X == 0", 1, "k", step=1, tolerance=1e-7, seed=1)
    low, high = (math.exp(k * math.expm1(-1)) for k in (9.5, 10.5))
    assert result.value == pytest.approx(high - low, abs=1e-7) and result.metadata["states"]


def test_the_commands(tmp_path):
    flow().save(file := tmp_path / "flow.xml")
    for words, exact in (
        (f"estimate {file} X", [10]),
        (f"scan {file} k=1,2 X", [1, 2]),
        (f"sensitivity {file} X -p k", [1]),
    ):
        run = CliRunner().invoke(app, [*words.split(), "-t", "50", "--levels", "MasterEquation"])
        assert pd.read_csv(io.StringIO(run.stdout))["estimate"].tolist() == pytest.approx(exact)
        assert "master equation" in run.stderr
