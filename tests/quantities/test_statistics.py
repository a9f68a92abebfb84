"""Statistics and path numbers, against closed forms and master equations."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.quantities.kinds import KINDS
from tests.building import build, example
from tests.references import birth_death_law
from tests.shared_data import ROOT

LADDER = [sm.TauLeap(0.25), sm.TauLeap(0.05), sm.Exact()]
SLOW = pytest.mark.verification
ROUTES = pytest.mark.parametrize(
    "levels", [sm.Exact(), pytest.param(LADDER, marks=SLOW)], ids=["exact", "ladder"]
)
LEFT = stats.binom(60, np.exp(-1))
"""Of A at time 1, in `branching`."""


def branching():
    """Each of 60 molecules is an A, a B or a C: a multinomial law."""
    return build({"A": 60, "B": 0, "C": 0}, ["A -> B: 0.75*A", "A -> C: 0.25*A"])


def misses(result, expected):
    """In standard errors."""
    table = result.to_frame()
    return (abs(table["estimate"] - expected) / (table["std_error"] + 1e-12)).to_numpy()


@pytest.mark.parametrize(
    "levels", [pytest.param(sm.Exact(), marks=SLOW), LADDER], ids=["exact", "ladder"]
)
def test_moment_statistics_are_those_of_the_multinomial_law(levels):
    a, b = np.exp(-1), -0.75 * np.expm1(-1)
    expected = {
        "StandardDeviation(A)": LEFT.std(),
        "CoefficientOfVariation(A)": LEFT.std() / LEFT.mean(),
        "FanoFactor(A)": 1 - a,
        "Covariance(A, B)": -60 * a * b,
        "Correlation(A, B)": -np.sqrt(a * b / (1 - a) / (1 - b)),
        "Conditional(B, A > 25)": 0.75 * (60 - LEFT.expect(lb=26, conditional=True)),
        "Variance(Firings(r1))": 60 * b * (1 - b),
    }
    result = sm.estimate(branching(), expected, 1, relative_tolerance=0.03, levels=levels, seed=1)
    assert result.converged and result.to_frame()["quantity"].tolist() == list(expected)
    assert misses(result, list(expected.values())).max() < 4
    assert misses(result, 1.1 * np.array(list(expected.values()))).min() > 4


@ROUTES
def test_quantiles_of_a_count_are_whole_and_of_a_time_are_not(levels):
    asked = [sm.Quantile("A", 0.5), sm.Quantile("A", 0.99), "Quantile(A/8, 0.2)"]
    result = sm.estimate(branching(), asked, 1, tolerance=0.01, levels=levels, seed=1)
    assert result.value == pytest.approx(LEFT.ppf([0.5, 0.99, 0.2]) / [1, 1, 8])
    asked = [f"Quantile(FirstPassage(A == 0), {p})" for p in (0.5, 0.9)]
    result = sm.estimate(branching(), asked, 30, levels=levels, seed=1)
    expected = -np.log(1 - np.array([0.5, 0.9]) ** (1 / 60))
    assert (
        result.converged
        and misses(result, expected).max() < 4 < misses(result, 1.05 * expected).min()
    )


@SLOW
def test_a_quantile_at_a_step_keeps_an_honest_interval():
    model = build({"A": 1, "B": 0}, ["A -> B: A"])
    with pytest.warns(sm.ModelWarning, match="at a step"):
        result = sm.estimate(model, "Quantile(A, 0.5)", np.log(2), seed=1)
    assert not result.converged and result.half_width == pytest.approx(1)


def test_a_count_gets_a_bin_for_each_value():
    result = sm.estimate(branching(), "Histogram(A)", 1, tolerance=0.005, seed=1)
    table = result.to_frame()
    assert (table["bin_high"] - table["bin_low"] == 1).all() and table["share"][0] > 0.99
    assert misses(result, LEFT.pmf(table["bin_low"] + 0.5)).max() < 4


def test_paths_that_make_no_passage_are_in_no_bin():
    with pytest.warns(sm.ModelWarning, match="or a later time"):
        result = sm.estimate(
            branching(), "Histogram(FirstPassage(A == 0), 6)", 5, paths=4000, seed=1
        )
    table = result.to_frame()
    law = (1 - np.exp(-table[["bin_low", "bin_high"]].to_numpy())) ** 60
    assert misses(result, law[:, 1] - law[:, 0]).max() < 4 and table["bin_high"].max() == 5


@ROUTES
def test_extremes_are_judged_after_every_firing(levels):
    model, size = build({"X": 5}, ["-> X: 5", "X -> : X"]), 40

    def reaches(n):
        return birth_death_law(lambda x: 5 * (x != n), lambda x: x * (x != n), 5, 2, size)[n]

    top, bottom = 5 + sum(map(reaches, range(6, size))), 5 - sum(map(reaches, range(5)))
    asked = [sm.Maximum("X"), "Minimum(X)", "Maximum(X) - Minimum(X)", "Maximum(X) >= 9"]
    result = sm.estimate(model, asked, 2, tolerance=0.03, levels=levels, seed=1)
    assert misses(result, [top, bottom, top - bottom, reaches(9)]).max() < 4


def test_extremes_of_smooth_curves_are_their_peaks():
    chain = build({"A": 100, "B": 0}, ["A -> B: 2*A", "B -> : B"])
    assert sm.estimate(chain, "Maximum(B)", 5, levels=sm.ODE()).value == pytest.approx(50)
    washed = build({"X": 0}, ["-> X: 3"], {"v": 1}, rules=["v' = cos(time)"],
                   events=[("time >= 2", {"X": "0"})])  # fmt: skip
    assert sm.estimate(washed, "Maximum(X)", 3, levels=sm.ODE()).value == pytest.approx(6)
    assert sm.estimate(washed, "Maximum(v)", 3, paths=2).value == pytest.approx(2, rel=1e-4)
    with pytest.raises(sm.InputError, match="both jumps and moves smoothly"):
        sm.estimate(washed, "Maximum(X/v)", 3)


@ROUTES
def test_an_average_covers_only_its_window(levels):
    result = sm.estimate(branching(), "TimeAverage(A, start=0.6)", [0.6, 2], levels=levels, seed=1)
    assert (
        misses(result, 60 * np.array([np.exp(-0.6), (np.exp(-0.6) - np.exp(-2)) / 1.4])).max() < 4
    )


@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
@pytest.mark.parametrize("reaction", ["A <-> B: A - 2*B", "A -> B: 3*sin(A - 2*B)"])
def test_firings_are_net_and_never_block_a_backward_one(reaction):
    model = build({"A": 3, "B": 20}, [reaction])
    asked = ["abs(Firings(r1) - (B - 20))", "B"]
    counted = sm.estimate(model, asked, 1, paths=2000, seed=1)
    plain = sm.estimate(model, "B", 1, paths=2000, seed=2)
    assert counted.value[0] == 0 and abs(counted.value[1] - plain.value) < 3 * plain.half_width


@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
def test_every_statistic_takes_every_path_number():
    numbers = ["TimeAverage(A)", "FirstPassage(A < 40)", "Maximum(B)", "Minimum(A)", "Firings(r2)"]
    numbers += ["At(B, 0.5)", "Period(Firings(r1) % 4, 1, 2)"]
    more = {
        "Covariance": ", B",
        "Correlation": ", B",
        "Conditional": ", A < 23",
        "Quantile": ", 0.3",
    }
    names = [name for name in KINDS if not any(x.startswith(name) for x in numbers)]
    asked = [f"{name}({x}{more.get(name, '')})" for name in names for x in numbers]
    table = sm.estimate(branching(), asked, 1, paths=500, seed=1).to_frame()
    assert table["quantity"].nunique() == 70
    assert np.isfinite(table[["estimate", "ci_low", "ci_high"]]).all(axis=None)


@SLOW
def test_a_ratio_is_undefined_at_an_empty_start_and_unbounded_on_no_paths():
    result = sm.estimate(branching(), "FanoFactor(B)", [0, 1], relative_tolerance=0.1, seed=1)
    assert result.converged and np.isnan(result.value).tolist() == [True, False]
    with pytest.warns(sm.ModelWarning, match="no bounded interval"):
        never = sm.estimate(branching(), "Conditional(B, A > 59)", 1, paths=100, seed=1)
    assert np.isnan(never.value)
    with pytest.warns(sm.ModelWarning, match="is undefined"):
        sm.estimate(branching(), "Correlation(A, 3)", 1, paths=100, seed=1)


def test_the_control_variate_follows_variances_and_covariances():
    model = build({"A": 20_000, "B": 0}, ["A -> B: A"])
    result = sm.estimate(model, ["Variance(A)", "Covariance(A, B)"], 1, paths=1000, seed=1)
    variance = 20_000 * np.exp(-1) * (1 - np.exp(-1))
    assert misses(result, [variance, -variance]).max() < 4
    assert (result.to_frame()["std_error"] < 0.5 * variance * np.sqrt(2 / 1000)).all()


def test_each_quantity_has_its_own_tolerance():
    options = {"tolerance": [0.5, None, 0.01], "relative_tolerance": [None, 0.5, None]}
    result = sm.estimate(branching(), ["A", "B", "A > 22"], [1, 2], seed=1, **options)
    assert result.converged and 0.008 < result.half_width[4] <= 0.01
    assert result.levels["paths"].sum() < 2 * (1.96 * 0.5 / 0.01) ** 2


def test_paths_are_counted_to_the_last_and_resume(tmp_path):
    for paths in (1001, 1500):
        result = sm.estimate(branching(), "A", 1, paths=paths, seed=1, checkpoint=tmp_path / "run")
        assert result.levels["paths"].tolist() == [paths] and result.converged
        assert misses(result, LEFT.mean()) < 4 and not result.biased


def test_a_sensitivity_takes_a_path_number():
    model = build({"X": 0}, ["-> X: k", "X -> : X"], {"k": 4})
    result = sm.sensitivity(
        model, ["Firings(r1)", "Minimum(-Firings(r1))"], 2, "k", tolerance=0.1, seed=1
    )
    assert misses(result, [2, -2]).max() < 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantities": "Variance(FanoFactor(A))"}, r"FanoFactor\(A\) is a statistic"),
        ({"quantities": sm.Maximum("Variance(A)")}, r"Variance\(A\) is a statistic"),
        ({"quantities": "Variance(A)/A"}, r"Variance\(A\) is a statistic"),
        ({"quantities": "Fanofactor(A)"}, "Did you mean 'FanoFactor'"),
        ({"quantities": "Maximum(Z)"}, "no species or parameter 'Z'"),
        ({"quantities": "Maximum(A) +"}, r"Cannot read the formula 'Maximum\(A\) \+'"),
        ({"quantities": "Maximum(A"}, "not closed"),
        ({"quantities": "Firings(r3)"}, "no reaction 'r3'"),
        ({"quantities": "Quantile(A)"}, r"Write Quantile\(quantity, probability\)"),
        ({"quantities": "Quantile(A, 50)"}, "between 0 and 1"),
        ({"quantities": "TimeAverage(A, 2)"}, "not begun at time 1"),
        ({"quantities": "Maximum(" * 999 + "A" + ")" * 999}, "at most"),
        ({"tolerance": [1, 2]}, "2 values for 1 quantity"),
        ({"tolerance": 1, "paths": 9}, "not both"),
        ({"levels": LADDER, "paths": 9}, "one method"),
    ],
    ids=lambda x: str(x)[:40],
)
def test_a_bad_question_gets_one_line(options, words):
    with pytest.raises(sm.InputError, match=words) as refusal:
        sm.estimate(branching(), **{"quantities": "A", "times": 1} | options)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "asked", "times", "released"),
    [
        (
            "variance",
            [sm.Variance("S1"), "S1", sm.TimeAverage("S1")],
            [0.8, 1.6],
            [1612.154039419, 3162.704610678, 1001.276315789, 1002.080592105, 1000.445192953,
             1001.102576643],
        ),
        (
            "histogram",
            [sm.Histogram("S1", 5), sm.Variance("S1")],
            1.6,
            [0.003521126761, 0.169894366197, 0.595950704225, 0.215669014085, 0.014964788732,
             3071.593087268],
        ),
    ],
)  # fmt: skip
def test_a_released_checkpoint_finds_its_layouts_again(name, asked, times, released, tmp_path):
    path = shutil.copy(ROOT / f"tests/estimation/checkpoints/checkpoint-1-{name}.json", tmp_path)
    for version in (1, 2):
        assert json.loads((tmp_path / path).read_text())["sbmlmlmc checkpoint"] >= version
        result = sm.estimate(
            example("birth_death"), asked, times, relative_tolerance=0.2, checkpoint=path
        )
        assert result.value == pytest.approx(released, rel=1e-9)
