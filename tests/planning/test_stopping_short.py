"""When exact paths cost too much."""

import io
import pickle

import numpy as np
import pytest
from rich.console import Console

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from sbmlmlmc.estimation import loop
from sbmlmlmc.planning.validity.verdict import doubt_of
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.progress import Progress
from sbmlmlmc.runtime.runner import OutOfTime
from tests.building import build, example
from tests.conformance.short_ladders import problems

HUGE = "chain of 1e11 firings"


def estimate(name, **options):
    model, quantity, end, exact, tolerance = problems()[name]
    options = {"tolerance": tolerance, "seed": 1} | options
    return sm.estimate(model, quantity, end, **options), exact


@pytest.mark.parametrize("name", problems())
def test_the_interval_includes_the_bias(name):
    found, exact = estimate(name, unbiased=False)
    row = found.to_frame().iloc[0]
    assert found.converged and found.biased and "includes that bias" in repr(found)
    assert list(row.index)[-1] == "bias" and found.half_width >= row["bias"] + row["std_error"]
    assert abs(found.value - exact) <= found.half_width + 2 * row["std_error"]
    assert found.half_width <= problems()[name][-1]


def test_without_the_bias_the_interval_would_miss():
    found, exact = estimate(HUGE)
    assert abs(found.value - exact) > 10 * found.to_frame()["std_error"].item()


def test_auto_stops_short_only_of_exact_paths_that_are_slow():
    quick = build({"A": 1e6}, ["A -> : A"])
    runs = [sm.estimate(quick, "A", 1, seed=1, unbiased=x) for x in ("auto", True, False)]
    assert [found.biased for found in runs] == [False, False, True]
    assert runs[0].bias is None and "bias" not in runs[0].to_frame()
    assert "each of which would take about" in estimate(HUGE)[0].plan.notes[0]


def test_unbiased_never_stops_short():
    told = pytest.warns(sm.ModelWarning, match="This will take about .* hours")
    with told, pytest.raises(sm.ModelError, match="One exact path would fire"):
        estimate(HUGE, unbiased=True, tolerance=1e9)


@pytest.mark.parametrize(
    "options",
    [{"unbiased": "yes"}, {"unbiased": 1.5}, {"target_rmse": 1}, {"levels": sm.TauLeap(1)}],
    ids=str,
)
def test_what_cannot_be_unbiased_is_refused(options):
    with pytest.raises(sm.InputError, match="unbiased"):
        sm.estimate(example("cyclic"), "S1", 1, **{"unbiased": True} | options)


def test_with_no_evidence_the_levels_go_on_to_exact_paths(monkeypatch):
    monkeypatch.setattr(sm.TauLeap.__mro__[1], "_doubt", lambda *arguments: "no evidence")
    assert not sm.estimate(build({"A": 1e6}, ["A -> : A"]), "A", 1, unbiased=False).biased


def test_a_trigger_that_coarse_steps_both_step_over_is_seen():
    """B peaks at a quarter of A's start, and is over the threshold for a hundredth of the time."""
    reactions, events = (
        ["A -> B: 2*A", "B -> : B", "-> C: 1e9*on"],
        [("B > 4.9998e12", {"on": "1"})],
    )
    model = build({"A": 1e13, "B": 0, "C": 0}, reactions, {"on": 0}, events=events)
    limit = sm.simulate(model, 3, method=sm.ODE(), variables="C").values.item()
    found = sm.estimate(model, "C", 3, tolerance=5e7, seed=1)
    assert limit > 2e9 and abs(found.value - limit) <= found.half_width


def test_a_pair_whose_coarse_half_is_unstable_is_no_evidence():
    """A virus that may die out in a trough. The two steps kill it off alike, and too often."""
    cells = ["-> T: 0.1 + 0.55*T", "T -> : T*(0.2 + 0.55*(T + I)/1500 + 0.0027*V)"]
    infected = ["-> I: 0.00189*T*V + 0.5*I", "I -> : I*(1 + 0.5*(T + I)/1500)"]
    model = build({"T": 100, "I": 0, "V": 100}, [*cells, *infected, "-> V: 10*I", "V -> : 2.4*V"])
    question, pair = Question.of(model, "T", 100), Level(sm.TauLeap(0.4), sm.TauLeap(1.2))
    coarse, fine, finest = (
        sm.simulate(model, 100, method=method, paths=8000, variables="T", seed=1).values
        for method in (pair.coarse, pair.fine, sm.TauLeap(0.04))
    )
    assert fine.mean() - finest.mean() > 2 * abs(coarse.mean() - fine.mean())
    assert doubt_of(question, pair.coarse)


def test_an_output_before_the_first_step_is_resolved_too():
    chain = build({"A": 1e13, "B": 0, "C": 0, "D": 0}, ["A -> B: A", "B -> C: B", "C -> D: C"])
    times = np.array([0.01, 3])
    exact = 1e13 * (1 - np.exp(-times) * (1 + times + times**2 / 2))
    found = sm.estimate(chain, "D", times, relative_tolerance=0.05, seed=1)
    assert (np.abs(found.value - exact) <= found.half_width).all()


def test_a_tighter_tolerance_adds_rungs_to_a_checkpoint(tmp_path):
    loose, exact = estimate(HUGE, checkpoint=tmp_path / "run.json")
    tight, _ = estimate(HUGE, checkpoint=tmp_path / "run.json", tolerance=1e5)
    assert tight.plan.levels[: len(loose.levels)] == loose.plan.levels != tight.plan.levels
    assert tight.converged and abs(tight.value - exact) < 2e5 and tight.bias < loose.bias / 50


def test_a_plan_that_stops_short_keeps_its_bias_for_another_run():
    model, quantity, end, exact, tolerance = problems()[HUGE]
    plan = pickle.loads(pickle.dumps(sm.plan(model, quantity, end, tolerance=tolerance)))
    found, _ = estimate(HUGE, levels=plan)
    assert found.metadata["planning_cost"] < 1e6 and abs(found.value - exact) < found.half_width


def test_a_scan_puts_the_bias_last_and_verifies_each_condition():
    model = build({"A": 1e11}, ["A -> : k*A"], {"k": 1})
    table = sm.scan(model, {"A": [1e11, 1.5e11, 100]}, "A", 1, seed=1)
    assert list(table)[-4:] == ["converged", "biased", "error", "bias"]
    assert list(table["biased"]) == [True, True, False] and table["bias"].iloc[2] == 0
    assert (abs(table["estimate"] - table["A"] / np.e) < 0.02 * table["estimate"]).all()


def test_a_sensitivity_stops_short_too():
    model = build({"A": 1e11}, ["A -> : k*A"], {"k": 1})
    found = sm.sensitivity(model, "A", 1, "k", step=0.01, seed=1)
    assert list(found.to_frame())[-2:] == ["step", "bias"]
    assert abs(found.value + 1e11 / np.e) < found.half_width + 1e6


def stop_at_round(monkeypatch, number):
    calls, drawn = iter(range(1, 1000)), loop.Loop._drawn

    def stopping(*arguments):
        if next(calls) == number:
            raise OutOfTime
        return drawn(*arguments)

    monkeypatch.setattr(loop.Loop, "_drawn", stopping)


def test_the_first_paths_serve_when_planning_is_stopped(monkeypatch):
    stop_at_round(monkeypatch, 4)
    found = sm.estimate(example("gene_expression"), "D", 1, tolerance=0.1, seed=1)
    assert not found.converged and not found.biased and found.metadata["stopped"] == "max_seconds"
    assert abs(found.value - 3714.14) < 2 * found.half_width < 2000
    assert found.metadata["seconds_needed"] is None and "quicker methods" in repr(found)


def test_a_stand_in_with_no_known_bias_has_no_bounded_interval(monkeypatch):
    stop_at_round(monkeypatch, 2)
    with pytest.warns(sm.ModelWarning, match="stopped before it had exact paths"):
        found, exact = estimate(HUGE)
    assert found.biased and found.half_width == np.inf and not found.converged
    assert found.value == pytest.approx(exact, rel=0.05)


def test_no_empty_plot_is_written(monkeypatch, tmp_path):
    stop_at_round(monkeypatch, 1)
    plot = tmp_path / "plot.png"
    assert run(["estimate", "example:cyclic", "S1", "-t", "1", "--plot", str(plot)]) == 3
    assert not plot.exists()


def test_the_bar_counts_paths_and_time_while_planning(monkeypatch):
    shown, expect = [], Progress.expect

    def watch(progress, text, seconds):
        expect(progress, text, seconds + 100)
        Console(file=(screen := io.StringIO()), width=200).print(progress._bar.get_renderable())
        shown.append(screen.getvalue())

    monkeypatch.setattr(Progress, "expect", watch)
    sm.estimate(example("gene_expression"), "D", 1, tolerance=1, progress=True, seed=1)
    assert any(
        "Planning, " in text and " paths done, " in text and " left" in text for text in shown
    )


def test_by_default_slow_rows_settle_for_a_share_of_the_peak():
    model, times = build({"X": 3000}, ["X -> : X"]), [0.5, 12]
    found = sm.estimate(model, "X", times, seed=1, control_variate=False, levels=sm.Exact())
    assert found.converged and found.metadata["settled_rows"] == 1 and "settled" in repr(found)
    assert found.half_width[1] > 0.01 * found.value[1] and found.metadata["sampling_cost"] < 1e8
