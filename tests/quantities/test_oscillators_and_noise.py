"""At, Period, formulas of statistics and joint histograms, against closed forms."""

import pickle
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from tests.building import build
from tests.conformance.laws import EXTRINSIC, INTRINSIC, RING_PERIOD, reporters, ring, ring_periods
from tests.quantities.test_statistics import LADDER, SLOW, branching, misses

SOLVE = sm.MasterEquation()
ROUTES = pytest.mark.parametrize(
    "levels",
    [sm.Exact(), pytest.param(LADDER, marks=SLOW), SOLVE],
    ids=["exact", "ladder", "solved"],
)


def flow():
    """X is Poisson with the mean `made`. Each molecule lives for a time of mean 1/g."""
    return build({"X": 0}, ["-> X: b", "X -> : g*X"], {"b": 10, "g": 1})


def made(time, b=10, g=1):
    return -b / g * np.expm1(-g * time)


def assert_right(result, expected, off=1.15):
    """And that an answer out by the factor `off` would have been caught."""
    expected = np.array(expected)
    assert result.converged
    if "states" in result.metadata:
        assert result.value == pytest.approx(expected, rel=1e-4, abs=1e-9)
    else:
        assert misses(result, expected).max() < 4 < misses(result, off * expected).max()


@ROUTES
def test_an_earlier_value_gives_the_autocorrelation(levels):
    times, kept = np.array([1, 1.5]), np.exp([0, -0.5])
    asked = [sm.At("X", 1), "Covariance(At(X, 1), X)", "Correlation(At(X, 1), X)", "At(X > 6, 1)"]
    result = sm.estimate(flow(), asked, times, relative_tolerance=0.03, levels=levels, seed=1)
    tail = stats.poisson.sf(6, made(1))
    expected = [[made(1)] * 2, made(1) * kept, kept * np.sqrt(made(1) / made(times)), [tail] * 2]
    assert_right(result, np.ravel(expected))


@pytest.mark.parametrize("method", [sm.Exact(), sm.TauLeap(0.3), sm.ODE()], ids=repr)
def test_at_is_what_was_recorded_then_whatever_happens_at_that_instant(method):
    model = flow().with_event("time >= 0.7", {"X": "X + 100"}).with_event("X > 99", {"X": "2*X"})
    model = model.with_event("time > 0.7", {"X": 0})
    formulas = ["X", "1/(X - X) + time", "Maximum(X)", "TimeAverage(X)", "FirstPassage(X > 3)"]
    variables = [*formulas, *(sm.At(x, 0.7) for x in formulas)]
    times = [0.2, 0.7, np.nextafter(0.7, 1), 2]
    paths = sm.simulate(model, times, paths=5, method=method, variables=variables, seed=1)
    now, earlier = np.split(paths.values, 2, axis=2)
    assert np.isnan(earlier[:, 0]).all() and (now[:, 1, 0] >= 200).all()
    assert np.allclose(earlier[:, 1:], now[:, 1:2], rtol=1e-9)


def test_an_earlier_concentration_meets_a_level_as_a_present_one_does():
    model = sm.load("compartment c = 0.1; species X in c = 0; => X; 0", system_size=30)
    model = model.with_values({"X": 1})
    for test in ("[X] * 3 >= 1", "[X] * 3 <= 1", "[X] == 1/3"):
        assert sm.simulate(model, 2, variables=[test, sm.At(test, 1)]).values.all()


def test_paths_go_on_with_their_earlier_values_and_periods():
    variables = ["At(A, 1)", RING_PERIOD]
    first = sm.simulate(ring(), [1, 20], paths=30, variables=["A", *variables], seed=1)
    later = sm.simulate(ring(), 20.000001, start=first, variables=variables, seed=2)
    assert np.array_equal(later.values[:, 0], np.c_[first["A"][:, 0], first[RING_PERIOD][:, 1]])
    with pytest.raises(sm.InputError, match="not recorded before time 20"):
        sm.simulate(ring(), 21, start=first, variables="At(B, 1)")


def test_a_period_is_that_of_the_path_firing_by_firing():
    variables = ["X", "Period(X, 8, 11)"]
    paths = sm.simulate(flow(), 30, paths=3, variables=variables, every_firing=True, seed=1)
    for times, (counts, periods) in zip(paths.times, paths.values.swapaxes(1, 2), strict=True):
        has_fallen, rises = False, [np.nan, np.nan]
        for time, count, period in zip(times[times <= 30], counts, periods, strict=False):
            if has_fallen and count > 11:
                has_fallen, rises = False, [*rises, time]
            has_fallen |= count < 8
            assert period == pytest.approx(rises[-1] - rises[-2], nan_ok=True)
        assert len(rises) > 5


def test_the_period_of_a_smooth_curve():
    wave = build({}, [], {"v": 0}, rules=["v' = cos(time)"])
    result = sm.estimate(wave, "Period(v, -0.5, 0.5)", 20, levels=sm.ODE())
    assert result.value == pytest.approx(2 * np.pi, rel=1e-5)
    with pytest.warns(sm.ModelWarning, match="No path has completed a cycle by time 7") as said:
        early = sm.estimate(wave, "Period(v, -0.5, 0.5)", 7, levels=sm.ODE()).to_frame()
    assert len(said) == 1 and np.isnan(early["estimate"][0]) and early["share"][0] == 0


@pytest.mark.parametrize("levels", [sm.Exact(), pytest.param(LADDER, marks=SLOW)], ids=repr)
def test_statistics_of_a_period_are_over_the_paths_that_have_one(levels):
    (law, share), p = ring_periods(6), RING_PERIOD
    expected = {
        p: [law.mean()],
        f"StandardDeviation({p})": [law.std()],
        f"Variance({p}) / Mean({p})^2": [law.var() / law.mean() ** 2],
        f"{p} > 2": [law.sf(2)],
        f"Quantile({p}, 0.5)": [law.median()],
        f"Histogram({p}, [0, 2, 6])": [law.cdf(2), law.sf(2)],
    }
    with pytest.warns(sm.ModelWarning, match="Only 5.% of paths have completed a cycle"):
        result = sm.estimate(ring(), expected, 6, relative_tolerance=0.04, levels=levels, seed=1)
    assert_right(result, np.hstack(list(expected.values())))
    table = result.to_frame()
    assert table.columns[-1] == "share" and np.allclose(table["share"], share, atol=0.02)


def test_a_period_in_the_stationary_state():
    assert_right(sm.estimate(ring(), RING_PERIOD, np.inf, tolerance=0.1, seed=1), 3)
    with pytest.raises(sm.ModelError, match="never comes to rest"):
        sm.estimate(ring(), RING_PERIOD, np.inf, levels=sm.ODE())


@SLOW
def test_a_period_that_is_no_longer_renewed_is_not_stationary():
    with pytest.raises(sm.ModelError, match="has not settled"):
        sm.estimate(branching(), "Period(Firings(r1) % 4, 1, 2)", np.inf, seed=1)


@pytest.mark.parametrize("levels", [None, SOLVE], ids=["sampled", "solved"])
def test_the_others_in_the_stationary_state(levels):
    asked = ["At(X, 1)", "Variance(X) / Mean(X) + g", "Variance(X - At(X, 1))"]
    result = sm.estimate(flow(), asked, np.inf, relative_tolerance=0.05, levels=levels, seed=1)
    assert_right(result, [made(1), 2, 10 + made(1)])


def test_the_master_equation_refuses_by_name_and_the_defaults_then_sample():
    for quantity in (RING_PERIOD, "At(Maximum(B), 1)", "Histogram([A, FirstPassage(B > 0)])"):
        with pytest.raises(sm.ModelError, match="cannot answer") as refusal:
            sm.estimate(ring(), quantity, 2, levels=SOLVE)
        assert quantity in str(refusal.value)
    with patch("sbmlmlmc.api.keywords._may_solve", return_value=True):
        result = sm.estimate(ring(), ["At(Maximum(B), 1)"], np.inf, tolerance=0.03, seed=1)
    assert "states" not in result.metadata
    assert_right(result, 1 - np.exp(-1))


@ROUTES
def test_formulas_of_statistics(levels):
    a, b = np.exp(-1), -0.75 * np.expm1(-1)
    given = 0.75 * (60 - stats.binom(60, a).expect(lb=26, conditional=True))
    expected = {
        "Covariance(A, B) / (Mean(A) * Mean(B))": -1 / 60,
        "sqrt(Variance(A)) + 2*StandardDeviation(A)": 3 * np.sqrt(60 * a * (1 - a)),
        "ln(Mean(A) / Mean(B))": np.log(a / b),
        "Conditional(B, A > 25) - Mean(B)": given - 60 * b,
        "Mean(A)": 60 * a,
    }
    result = sm.estimate(branching(), expected, 1, relative_tolerance=0.04, levels=levels, seed=1)
    assert result.to_frame()["quantity"].tolist() == list(expected)
    assert_right(result, list(expected.values()))


def test_two_reporters_part_the_noise():
    result = sm.estimate(reporters(), [EXTRINSIC, INTRINSIC], 1, relative_tolerance=0.04, seed=1)
    assert_right(result, [1 / 12, 1 / made(1, b=20)])


def test_a_statistic_is_the_same_when_it_is_spelt_out():
    asked = ["FanoFactor(A)", "Variance(A) / Mean(A)", "Variance(A) * Mean(A)^-1"]
    result = sm.estimate(branching(), asked, 1, paths=3000, control_variate=False, seed=1)
    assert result.value == pytest.approx(result.value[0], rel=1e-9)
    assert result.half_width == pytest.approx(result.half_width[0], rel=0.05)


def test_a_formula_near_its_pole_or_outside_its_domain_says_so():
    options = {"paths": 500, "control_variate": False, "seed": 1}
    for quantity in ("1 / (Mean(B) - 3*Mean(C))", "ln(abs(Mean(B) - 3*Mean(C)))"):
        with pytest.warns(sm.ModelWarning, match="no bounded interval"):
            assert sm.estimate(branching(), quantity, 1, **options).half_width == np.inf
    for how in (options, {"levels": SOLVE}):
        with pytest.warns(sm.ModelWarning, match="is undefined|no bounded interval"):
            assert np.isnan(sm.estimate(branching(), "sqrt(Covariance(A, B))", 1, **how).value)


@ROUTES
def test_a_joint_histogram_is_the_multinomial_law(levels):
    edges = [-0.5, 20.5, 24.5, 60.5], [-0.5, 28.5, 60.5]
    asked = sm.Histogram(["A", "B"], edges)
    result = sm.estimate(branching(), asked, 1, tolerance=0.015, levels=levels, seed=1)
    a, b = (x.ravel() for x in np.indices((61, 61)))
    chances = stats.binom.pmf(a, 60, np.exp(-1)) * stats.binom.pmf(b, 60 - a, 0.75)
    assert_right(result, np.histogram2d(a, b, edges, weights=chances)[0].ravel())
    assert list(result.to_frame())[-3:] == ["share", "bin2_low", "bin2_high"]
    assert result.to_xarray()[str(asked)].shape[1:] == (1, 3, 2)


@pytest.mark.parametrize("how", [{"paths": 300}, {"levels": SOLVE}], ids=["sampled", "solved"])
def test_the_default_bins_of_a_joint_histogram_hold_the_paths(how):
    table = sm.estimate(branching(), "Histogram([C, [B]])", 1, seed=1, **how).to_frame()
    assert table["share"][0] > 0.98 and (table["bin_high"] - table["bin_low"] == 1).all()


def differences(function, value, step):
    return (np.array(function(value + step / 2)) - function(value - step / 2)) / step


@pytest.mark.parametrize("levels", [None, SOLVE], ids=["sampled", "solved"])
def test_sensitivities_of_statistics(levels):
    def expected(g):
        early, late = made(0.5, g=g), made(1, g=g)
        below = stats.poisson.cdf(5, late)
        return [late, late**-0.5, late**-1, early * np.exp(-g / 2), below, 1 - below]

    asked = ["Variance(X)", "CoefficientOfVariation(X)", "Variance(X) / Mean(X)^2"]
    asked += ["Covariance(At(X, 0.5), X)", "Histogram(X, [0, 6, 99])"]
    options = {"step": 0.5, "relative_tolerance": 0.12, "levels": levels, "seed": 1}
    result = sm.sensitivity(flow(), asked, 1, "g", **options)
    assert_right(result, differences(expected, 1, 0.5), off=1.4)


@SLOW
def test_a_scaled_sensitivity_of_a_statistic():
    options = {"scaled": True, "step": 2, "tolerance": 0.08, "seed": 1}
    result = sm.sensitivity(flow(), "CoefficientOfVariation(X)", 1, "b", **options)
    assert_right(result, differences(lambda b: (b / 10) ** -0.5, 10, 2) * 10, off=1.5)


def test_a_statistic_that_a_parameter_cannot_reach_has_no_sensitivity():
    apart = build({"X": 0, "Y": 0}, ["-> X: 5", "-> Y: k"], {"k": 1})
    result = sm.sensitivity(apart, "FanoFactor(X)", 1, "k", seed=1)
    assert result.converged and result.value == result.half_width == 0


def test_the_sensitivity_of_a_period_counts_each_models_own_paths():
    def expected(k):
        law, _ = ring_periods(8, k)
        return [law.mean(), law.std()]

    asked = [RING_PERIOD, f"StandardDeviation({RING_PERIOD})"]
    result = sm.sensitivity(ring(), asked, 8, "k", step=0.6, tolerance=0.1, seed=1)
    assert_right(result, differences(expected, 1, 0.6), off=1.5)


def test_each_is_scanned_and_resumed_and_pickled(tmp_path):
    asked = [sm.Period("A", 0.5, 0.5), sm.At("A", 1), "Variance(A) / k", sm.Histogram(["A", "B"])]
    assert pickle.loads(pickle.dumps(asked)) == asked
    table = sm.scan(ring(), {"k": [1, 2]}, asked, 30, paths=500, seed=1)
    assert list(table)[-4:] == ["error", "share", "bin2_low", "bin2_high"]
    for quantity, expected in ((RING_PERIOD, [3, 1.5]), (asked[2], [2 / 9, 1 / 9])):
        rows = table[table["quantity"] == quantity]
        assert (abs(rows["estimate"] - expected) < 4 * rows["std_error"]).all()
    options = {"paths": 300, "seed": 1, "checkpoint": tmp_path / "run"}
    first, again = (sm.estimate(ring(), asked, 30, **options) for _ in range(2))
    assert first.to_frame().equals(again.to_frame())


def test_each_has_its_text_on_the_command_line(capsys):
    asked = ["Correlation(At(S1, 1), S1)", "Period(S1 - S3, -2, 2)", "Variance(S1) / Mean(S1)^2"]
    asked += ["Histogram([S1, S2], [[0, 90, 200], [0, 200]])", "Histogram(['S1', 'S3'], 3)"]
    assert (
        run(["estimate", "example:cyclic", *asked, "-t", "99", "--paths", "64", "--seed", "1"]) == 0
    )
    assert len(capsys.readouterr().out.splitlines()) == 1 + 3 + 2 + 9


@pytest.mark.parametrize(
    ("quantity", "words"),
    [
        ("At(A, 2)", "not begun at time 1"),
        ("At(A, -1)", "must be a time"),
        ("At(A)", r"Write At\(quantity, time\)"),
        ("Period(A, 5, 2)", "a low level and then a high one"),
        ("Variance(A) / A", r"Write Mean\(A\)"),
        ("Variance(A) / Maximum(A)", r"Write Mean\(Maximum\(A\)\)"),
        ("Variance(A) / Z", "no species or parameter 'Z'"),
        ("Variance(A) > 2", "may use only"),
        ("Quantile(A, 0.5) / Mean(A)", "not made of means and variances"),
        ("Variance(A - Mean(A))", "is a statistic over all paths"),
        ("Median(A)", r"Quantile\(X, 0.5\)"),
        ("Histogram(A, B)", r"Histogram\(\[U, V\]\)"),
        ("Histogram([A, B, C])", "two quantities"),
        ("Histogram([A, B], 200)", "at most 10,000 bins"),
        ("Histogram([A, B], [[1, 0], [0, 1]])", "increasing edges"),
        ("Histogram([A, Variance(B)])", "is a statistic"),
    ],
)
def test_a_bad_quantity_gets_one_line(quantity, words):
    with pytest.raises(sm.InputError, match=words):
        sm.estimate(branching(), quantity, 1)
