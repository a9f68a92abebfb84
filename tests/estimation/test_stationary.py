"""The stationary state, and the models that have none."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.estimation import stationary
from sbmlmlmc.estimation.burn_in import BurnIn
from tests.building import build, example
from tests.conformance.laws import TELEGRAPH_FANO, telegraph, telegraph_law
from tests.quantities.test_statistics import misses
from tests.references import fits

FLOW = ["-> X: k", "X -> : X"]


def flow(**more):
    return build({"X": 0}, FLOW, {"k": 10}, **more)


@pytest.mark.parametrize(
    "levels",
    [None, pytest.param([sm.TauLeap(0.2), sm.Exact()], marks=pytest.mark.verification)],
    ids=["planned", "ladder"],
)
def test_the_telegraph_model_has_its_stationary_law(levels):
    asked = ["FanoFactor(M)", "Histogram(M)"]
    result = sm.estimate(telegraph(), asked, math.inf, tolerance=[0.2, 0.01], levels=levels, seed=1)
    table = result.to_frame()
    expected = [TELEGRAPH_FANO, *telegraph_law()[(table["bin_low"][1:] + 0.5).astype(int)]]
    assert misses(result, expected).max() < 4 < misses(result, np.roll(expected, 1)).max()
    assert result.converged and result.biased and (table["time"] == math.inf).all()
    assert "stationary state is taken at time" in repr(result) and "do not end" not in repr(result)


@pytest.mark.verification
def test_a_late_dose_and_a_slow_drift_are_waited_for(tmp_path):
    result = sm.estimate(
        flow().with_event("time >= 300", {"k": 20}), "X", [1, math.inf], paths=200, seed=1
    )
    assert misses(result, [-10 * np.expm1(-1), 20]).max() < 4
    result.save(tmp_path / "table.json")
    saved = json.loads((tmp_path / "table.json").read_text(), parse_constant=pytest.fail)
    assert [row["time"] for row in saved["table"]] == [1, "inf"]
    slow = build({"G": 1, "X": 1}, ["G -> : 0.003*G", "-> X: 2 - G", "X -> : X"])
    assert misses(sm.estimate(slow, "X", math.inf, paths=200, seed=1), 2) < 4


@pytest.mark.verification
def test_random_parameters_are_not_taken_for_basins():
    model = flow().with_values({"k": "gamma(5, 2)"})
    result = sm.estimate(model, "FanoFactor(X)", math.inf, relative_tolerance=0.05, seed=1)
    assert result.converged and misses(result, 3) < 4


def test_paths_that_die_out_have_a_final_state_and_an_uncapped_passage():
    model = build({"A": 10, "B": 0}, ["A -> B: A", "A -> : A"])
    result = sm.estimate(model, ["B", "FirstPassage(A == 0)"], math.inf, seed=1)
    assert result.converged and misses(result, [5, (0.5 / np.arange(1, 11)).sum()]).max() < 4


@pytest.mark.verification
def test_scans_sensitivities_and_the_rate_equations_reach_it():
    table = sm.scan(flow(), {"k": [2, 30]}, "X", math.inf, paths=300, seed=1)
    assert (abs(table["estimate"] - [2, 30]) < 4 * table["std_error"]).all() and table[
        "biased"
    ].all()
    assert misses(sm.sensitivity(flow(), "X", math.inf, "k", tolerance=0.1, seed=1), 1) < 4
    assert sm.estimate(flow(), "X", math.inf, levels=sm.ODE()).value == pytest.approx(10, rel=1e-6)


def test_paths_go_on_from_the_stationary_state_at_time_zero():
    rested = sm.simulate(flow(), math.inf, paths=2000, seed=1)
    later = sm.simulate(flow().with_values({"k": 0}), 1, start=rested, seed=1)
    assert fits(later["X"][:, 0], stats.poisson.pmf(range(40), 10 / np.e)) > 1e-3


@pytest.mark.verification
def test_a_burn_in_that_is_too_short_is_lengthened_or_reported(monkeypatch, tmp_path):
    monkeypatch.setattr(stationary, "burn_in", lambda *_: BurnIn(0.0, 0.3))
    assert misses(sm.estimate(flow(), "X", math.inf, paths=2000, seed=1), 10) < 4
    with pytest.warns(sm.ModelWarning, match="still differs"):
        short = sm.estimate(flow(), "X", math.inf, paths=2000, seed=1, checkpoint=tmp_path / "run")
    assert not short.converged


@pytest.mark.parametrize(
    ("reactions", "quantity", "words"),
    [
        (["-> X: 10"], "X", "'X' grows without bound"),
        (["-> X: 1", "X -> 2X: 1.1*X", "X -> : X"], "X > 0", "'X' grows without bound"),
        pytest.param(
            ["-> X: 10 + 5*sin(time)", "X -> : X"],
            "X",
            "depends on time",
            marks=pytest.mark.verification,
        ),
        (["-> X: 10", "X -> : X"], "TimeAverage(X)", "is the mean of 'X'"),
    ],
)
def test_a_model_with_no_stationary_state_is_refused(reactions, quantity, words):
    with pytest.raises(sm.InputError, match=words):
        sm.estimate(build({"X": 0}, reactions), quantity, math.inf)


@pytest.mark.verification
@pytest.mark.parametrize("start", [250, 570])
def test_basins_get_a_warning(start):
    with pytest.warns(sm.ModelWarning, match="other values of 'S1' .* several basins"):
        result = sm.estimate(
            example("schlogl").with_values({"S1": start}), "S1", math.inf, paths=64
        )
    assert not result.converged
