"""Paths that go on from where they ended, that stop on a condition, or that show each firing."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.simulation import paths as recording
from tests.building import build
from tests.references import fits

METHODS = [sm.Exact(), sm.NextReaction(), sm.RLeap(1), sm.TauLeap(0.002)]
LEAPS = [
    pytest.param(kind(0.002), marks=pytest.mark.verification)
    for kind in (sm.MidpointLeap, sm.ImplicitLeap)
]


def delayed():
    """Each A that is made becomes a B two units later. A dose at time 1 must come only once."""
    made = (
        ("A > seen", {"seen": "seen + 1"}),
        ("A > seen", {"B": "B + 1"}, {"delay": "2", "early": False}),
    )
    return build({"A": 0, "B": 0, "C": 0}, ["-> A: 3"], {"seen": 0},
                 events=[*made, ("time >= 1", {"C": "C + 7"})])  # fmt: skip


def decay():
    return build({"X": 20}, ["-> X: k", "X -> : X"], {"k": 0})


@pytest.mark.parametrize("method", [*METHODS, *LEAPS], ids=repr)
def test_going_on_gives_the_law_of_an_unbroken_run(method):
    options = {"method": method, "seed": 1}
    first = pickle.loads(pickle.dumps(sm.simulate(delayed(), 2.5, paths=2000, **options)))
    second = sm.simulate(delayed(), [2.5, 4, 5], start=first, **options)
    assert (second.values[:, 0] == first.values[:, 0]).all() and (second["C"] == 7).all()
    assert fits(second["B"][:, 1], stats.poisson.pmf(range(40), 6)) > 1e-3
    assert fits(second["A"][:, 2], stats.poisson.pmf(range(60), 15)) > 1e-3


def test_without_its_pending_events_a_path_has_another_law():
    first = sm.simulate(delayed(), 2.5, paths=500, seed=1)
    with pytest.warns(sm.ModelWarning, match="executions were pending"):
        second = sm.simulate(build({"A": 0, "B": 0}, ["-> A: 3"]), 4, start=first, seed=1)
    assert fits(second["B"][:, 0], stats.poisson.pmf(range(40), 6)) < 1e-9


def test_a_changed_model_takes_the_counts_and_keeps_its_own_values():
    first = sm.simulate(decay(), 1, paths=1000, seed=1)
    assert (sm.simulate(decay().without(["r1", "r2"]), 9, start=first)["X"] == first["X"]).all()
    dosed = sm.simulate(decay().with_event("time >= 1", {"X": "X + 50"}), 1, start=first)
    assert (dosed["X"] == first["X"] + 50).all()
    reset = sm.simulate(decay().with_values({"X": 0, "k": 4}), 2, start=first, paths=2000, seed=1)
    assert fits(reset["X"][:, 0], stats.poisson.pmf(range(30), -4 * np.expm1(-1))) > 1e-3


def test_draws_and_path_numbers_go_on_too():
    model, asked = (
        decay().with_values({"k": "uniform(1, 2)"}),
        ["k", "Firings(r2) - Firings(r1) + X"],
    )
    first = sm.simulate(model, 1, paths=40, variables=asked, seed=1)
    second = sm.simulate(model, 2, variables=asked, start=first, seed=2)
    assert (second.values == first.values).all() and len(set(first["k"][:, 0])) == 40


def test_the_rate_equations_go_on_and_hand_over_whole_counts():
    first = sm.simulate(decay(), 1, method=sm.ODE())
    assert sm.simulate(decay(), 3, method=sm.ODE(), start=first)["X"] == pytest.approx(20 / np.e**3)
    assert (sm.simulate(decay(), 1, start=first, paths=3)["X"] == round(20 / np.e)).all()


def test_a_path_stops_on_its_condition_and_goes_on_from_then():
    model = decay().with_event("X < 15", {"k": "k + 1e-9"})
    asked = ["X", "time", "k", sm.FirstPassage("X == 10")]
    first = sm.simulate(model, 50, paths=2000, variables=asked, until="X == 10", seed=1)
    assert (first["X"] == 10).all() and (first["time"] == first["FirstPassage(X==10)"]).all()
    wait = (1 / np.arange(11, 21)).sum()
    assert abs(first["time"].mean() - wait) < 4 * stats.sem(first["time"][:, 0])
    second = sm.simulate(model, [0.7, 3], variables=asked, start=first, seed=1)
    assert (np.isnan(second["X"][:, 0]) == (first["time"][:, 0] > 0.7)).all()
    assert fits(second["X"][:, 1], stats.binom.pmf(range(21), 20, np.exp(-3))) > 1e-3
    assert (second["k"][:, 1] == 1e-9).all()


@pytest.mark.parametrize("method", METHODS[:3], ids=repr)
def test_every_firing_is_recorded(method):
    paths = sm.simulate(
        decay(), 99, paths=100, every_firing=True, until="X == 3", method=method, seed=1
    )
    assert (paths["X"] == np.arange(20, 2, -1)).all()
    waits = np.diff(paths.times) * paths["X"][:, :-1]
    assert stats.kstest(waits.ravel(), "expon").pvalue > 1e-3
    assert stats.kstest(np.diff(paths.times).ravel(), "expon").pvalue < 1e-9


@pytest.mark.verification
def test_firings_stream_in_bounded_memory(tmp_path, monkeypatch):
    model, options = build({"X": 0}, ["-> X: 1000"]), {"every_firing": True, "seed": 1}
    sm.simulate(model, 1, paths=3, output=tmp_path / "firings.csv", **options)
    held = sm.simulate(model, 1, paths=3, **options)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "firings.csv"), held.to_frame(), check_dtype=False
    )
    monkeypatch.setattr(
        "sbmlmlmc.api.simulation.write_table", lambda pieces, *_: rows.extend(map(len, pieces))
    )
    peaks = []
    for end in (4000, 500, 4000):  # The first may compile.
        rows = []
        tracemalloc.start()
        sm.simulate(model, end, output=tmp_path / "firings.csv", **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert abs(sum(rows) - 4e6) < 4 * 4e6**0.5 and peaks[2] < 1.5 * peaks[1]
    monkeypatch.setattr(recording, "_memory", lambda: 2**20)
    with pytest.raises(sm.InputError, match="Stream them"):
        sm.simulate(model, 1e9, **options)


@pytest.mark.verification
def test_results_become_datasets():
    pytest.importorskip("xarray")
    paths = sm.simulate(decay(), [0, 1], paths=3, variables=["X", "time"], seed=1)
    assert (paths.to_xarray()["X"].sel(time=1) == paths["X"][:, 1]).all()
    assert sm.simulate(decay(), 1, paths=2, every_firing=True).to_xarray()["time"].dims == (
        "path",
        "record",
    )
    result = sm.estimate(decay(), ["X", "Histogram(X, [0, 5, 9, 21])"], [1, 2], paths=64, seed=1)
    data, table = result.to_xarray(), result.to_frame()
    assert data["X"].sel(field="ci_high", time=2) == table["ci_high"][1]
    assert data["Histogram(X)"].sel(field="estimate").to_numpy().ravel().tolist() == list(
        result.value[2:]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": 0.5}, "go on from time 1"),
        ({"paths": 6}, "multiple"),
        ({"start": [1]}, "what simulate returned"),
        ({"variables": "TimeAverage(X)"}, "start=1"),
        ({"variables": "Variance(X)"}, "statistic over all paths"),
        ({"until": "Y == 0"}, "no species or parameter 'Y'"),
        ({"every_firing": True, "method": sm.TauLeap(1)}, "no single firings"),
        ({"method": sm.Reduced(decay())}, "cannot take paths up"),
        ({"model": delayed()}, "another model"),
    ],
    ids=lambda x: str(x)[:30],
)
def test_a_bad_request_is_refused(options, words):
    usual = {"model": decay(), "times": 2, "start": sm.simulate(decay(), 1, paths=4)}
    with pytest.raises(sm.InputError, match=words):
        sm.simulate(**usual | options)
