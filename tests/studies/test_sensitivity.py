"""Sensitivities, against closed forms and Lester's chapter 6."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.problems.levels import Level
from tests.api.test_spatial import fisher, pairs
from tests.building import build, draw, example
from tests.estimation.test_estimate import agrees
from tests.shared_data import ROOT

COUPLINGS = ["split", "common", "grouped", "multi-choice"]


@cache
def immigration():
    return build({"X": 200}, ["-> X: b", "X -> : k*X", "X -> : z*X"], {"b": 100, "k": 1, "z": 0})


def mean(b=100, k=1, X=200, time=1):
    return b / k + (X - b / k) * np.exp(-k * time)


@pytest.mark.parametrize("coupling", ["auto", "split", "common"])
def test_closed_forms(coupling):
    result = sm.sensitivity(
        immigration(),
        "X",
        [1, 2],
        ["b", "k", "X"],
        coupling=coupling,
        relative_tolerance=0.03,
        seed=1,
    )
    table = result.to_frame()
    assert table["step"].tolist() == [5, 5, 0.05, 0.05, 10, 10]
    exact = [
        (mean(**{x: v + h / 2}, time=t) - mean(**{x: v - h / 2}, time=t)) / h
        for x, v, h in (("b", 100, 5), ("k", 1, 0.05), ("X", 200, 10))
        for t in (1, 2)
    ]
    assert agrees(result, exact) and not agrees(result, 1.1 * np.array(exact))


def test_scaled():
    result = sm.sensitivity(immigration(), "X", 1, "b", scaled=True, seed=1)
    assert agrees(result, 100 * (1 - np.exp(-1)) / mean())


@pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
def test_a_scaled_sensitivity_of_zero_meets_the_default_tolerance():
    """A Poisson count's Fano factor is one at any rate."""
    model = build({"X": 0}, ["-> X: k", "X -> : X"], {"k": 3})
    result = sm.sensitivity(
        model, "FanoFactor(X)", np.inf, "k", scaled=True, levels=sm.MasterEquation()
    )
    assert result.converged and abs(result.value) <= result.half_width < 1e-4


def test_a_mean_of_zero_has_no_scaled_sensitivity():
    model = build({"X": 0, "Y": 0}, ["-> X: k", "Y -> X: k*Y"], {"k": 3})
    with pytest.raises(sm.InputError, match="cannot be told from zero"):
        sm.sensitivity(model, "Y", 1, "k", scaled=True, seed=1)


def test_a_parameter_at_zero_gets_a_forward_difference():
    with pytest.warns(sm.ModelWarning, match="forward"):
        result = sm.sensitivity(immigration(), "X", 1, "z", tolerance=2, seed=1)
    assert agrees(result, (mean(k=1.01) - mean()) / 0.01)


def test_a_local_parameter_a_law_of_time_and_an_event():
    text = (ROOT / "tests/cases/single_molecule.xml").read_text()
    text = text.replace(
        "</kineticLaw>",
        '<listOfLocalParameters><localParameter id="k" value="0.5"/>'
        "</listOfLocalParameters></kineticLaw>",
    )
    model = sm.load(text)
    result = sm.sensitivity(model, "X", 2, f"{model.reactions['id'][0]}.k", tolerance=0.03, seed=1)
    assert agrees(result, -2 * np.exp(-1), 1e-3)
    model = build({"X": 0}, ["-> X: k*time"], {"k": 3}, events=[("time >= 1", {"X": "2*X"})])
    assert agrees(sm.sensitivity(model, "X", 2, "k", tolerance=0.2, seed=1), 2.5)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_each_half_has_the_uncoupled_law(coupling):
    """Voxels hover about the threshold of multi-choice, where a joint rule would show its bias."""
    cell = example("fisher_wave").with_values({"k_crowding": 0.015})
    low = sm.spatial(cell, 4, jump_rates={"A": "d"}, initial={"A": {0: 70, 1: 60}})
    high, formulas = low.with_values({"d": 0.3, "k_birth": 1.2}), ["A", "A[0]", "A[3]"]
    level = Level(sm.Exact(), sm.Exact(), coupling, control_variate=True)
    samples = draw(high, formulas, [1.5], level, 3000, baseline=low)
    for model, half in ((high, samples.fine), (low, samples.coarse)):
        plain = draw(model, formulas, [1.5], sm.Exact(), 10_000, key=2).fine
        for test in (stats.ks_2samp, stats.ttest_ind):
            assert test(half, plain).pvalue.min() > 1e-4 / 6
    assert stats.ttest_1samp(samples.control, 0).pvalue.min() > 1e-4
    assert samples.difference[:, 0].var() < samples.fine[:, 0].var()


LESTER = {
    "6.1": (pairs, "S2", 50, "r", 1e-3, 175_494, 0),
    "6.2": (pairs, "S2", 50, "d", 0.1, -876.37, 1),
    "6.5": (lambda: drifting(), "S2", 50, "down", 0.25, 4556.0, 0),
    "6.3": (fisher, "A", 25, "d", 0.01, 6400, 280),
    "6.4": (fisher, "sum(A > 0)", 25, "d", 0.01, 72.7, 3),
}


@cache
def drifting():
    cell = build({"S1": 0, "S2": 0}, ["2S1 -> 2S1 + S2: 0.01*S1*(S1 - 1)"], {"down": 3.5})
    return sm.spatial(cell, 101, jump_rates={"S1": ("down", 1)}, initial={"S1": {50: 250}})


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize(
    "table", ["6.1", *(pytest.param(t, marks=pytest.mark.verification) for t in list(LESTER)[1:])]
)
def test_the_lattice_case_studies(table, coupling):
    model, quantity, time, name, step, expected, slack = LESTER[table]
    options = {
        "step": step,
        "coupling": coupling,
        "relative_tolerance": 0.12 if slack > 1 else 0.03,
    }
    assert agrees(sm.sensitivity(model(), quantity, time, name, seed=1, **options), expected, slack)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": "kk"}, "Did you mean 'k'"),
        ({"step": -1}, "positive"),
        ({"parameters": "X", "step": 0.5}, "whole number"),
        ({"coupling": "grouped"}, "needs a lattice"),
        ({"parameters": "z", "scaled": True}, "is zero"),
        ({"quantities": sm.Quantile("X", 0.5)}, "has no sensitivity"),
        ({"quantities": sm.Histogram("X")}, "needs the edges"),
        ({"quantities": sm.Variance("X"), "coupling": "common"}, "needs the split coupling"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(sm.InputError, match=words):
        sm.sensitivity(
            immigration(), **{"quantities": "X", "times": 1, "parameters": "k"} | options
        )
