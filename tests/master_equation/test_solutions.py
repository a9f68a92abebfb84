"""The master equation against closed forms. Each interval must hold the value, and be narrow."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import sbmlmlmc as sm
from sbmlmlmc.estimation import solving
from sbmlmlmc.master_equation.propagation import Propagator
from tests.building import build, example
from tests.conformance.laws import TELEGRAPH_FANO, telegraph
from tests.master_equation import problems
from tests.shared_data import ROOT

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
FLOW = ["-> X: 10", "X -> : X"]
INF = math.inf


def solved(model, quantity, times, **options):
    return sm.estimate(model, quantity, times, levels=sm.MasterEquation(), **options)


def holds(result, exact, digits=5):
    table, exact = result.to_frame(), np.asarray(exact, float)
    slack = 1e-14 * np.abs(exact)
    assert result.converged and not result.biased
    assert ((table["ci_low"] - slack <= exact) & (exact <= table["ci_high"] + slack)).all(), table
    assert np.max(result.half_width) <= 10.0**-digits * np.abs(exact).max()


def test_a_wrong_value_is_noticed():
    with pytest.raises(AssertionError):
        holds(solved(build({"X": 0}, FLOW), "X", 1), -10.000001 * math.expm1(-1))


@pytest.mark.parametrize("name", problems.RARE)
def test_published_rare_events(name):
    text, quantity, time, probability = problems.RARE[name]
    result = solved(sm.load(text), quantity, time)
    assert result.value == pytest.approx(probability, rel=1e-6, abs=0)
    assert result.half_width < 1e-5 * probability


@pytest.mark.parametrize("size", [100, 200])
def test_a_switching_time_keeps_its_digits_however_long(size):
    model = sm.load(problems.bistable_gene(size))
    holds(solved(model, f"FirstPassage(X >= {2 * size})", INF), problems.switching_time(size), 9)


@pytest.mark.verification
def test_a_rare_switch_is_exponential():
    model, mean = sm.load(problems.bistable_gene(300)), problems.switching_time(300)
    assert mean > 1e15
    holds(solved(model, "Maximum(X) >= 600", [mean / 1e3, mean]), -np.expm1([-1e-3, -1]))


def test_a_stationary_law_takes_in_a_basin_that_is_hard_to_reach():
    size = 400
    weights = np.cumprod(
        [1, *(float(problems.gene_births(size, n) / (n + 1)) for n in range(1600))]
    )
    mean = np.average(np.arange(len(weights)), weights=weights)
    assert mean > size
    holds(solved(sm.load(problems.bistable_gene(size)), "X", INF), mean)


def test_every_statistic_of_a_multinomial_law():
    model = build({"A": 60, "B": 0, "C": 0}, ["A -> B: 0.75*A", "A -> C: 0.25*A"])
    a, b, left = np.exp(-1), -0.75 * np.expm1(-1), stats.binom(60, np.exp(-1))
    exact = {
        "A": 60 * a,
        "Variance(A)": left.var(),
        "StandardDeviation(A)": left.std(),
        "CoefficientOfVariation(A)": left.std() / left.mean(),
        "FanoFactor(A)": 1 - a,
        "Covariance(A, B)": -60 * a * b,
        "Correlation(A, B)": -np.sqrt(a * b / (1 - a) / (1 - b)),
        "Conditional(B, A > 50)": 0.75 * (60 - left.expect(lb=51, conditional=True)),
        "Quantile(A, 0.9)": left.ppf(0.9),
        "Quantile(Minimum(A), 0.1)": left.ppf(0.1),
        "Variance(Maximum(B))": 60 * b * (1 - b),
        "TimeAverage(A, start=0.5)": 120 * (np.exp(-0.5) - a),
        "Firings(r2)": 20 * b,
    }
    holds(solved(model, list(exact), 1), list(exact.values()))
    holds(solved(model, sm.Histogram("A", [0, 20, 59, 60]), 1), -np.diff(left.sf([-1, 19, 58, 60])))


def test_default_bins_hold_one_count_each():
    result = solved(build({"X": 0}, FLOW), "Histogram(X)", [1, INF])
    table = result.to_frame()
    holds(result, stats.poisson.pmf(table["bin_low"] + 0.5, -10 * np.expm1(-table["time"])))
    assert (table["share"] > 0.999).all()


def test_every_statistic_of_a_passage():
    model, law, passage = build({"X": 0}, ["-> X: 2"]), stats.gamma(3, scale=0.5), "X >= 3"
    exact = {
        "FirstPassage({})": 1.5,
        "Variance(FirstPassage({}))": 0.75,
        "FirstPassage({})^3": law.moment(3),
        "Quantile(FirstPassage({}), 0.9)": law.ppf(0.9),
        "FirstPassage({}) < 1": law.cdf(1),
        "Conditional(FirstPassage({}), FirstPassage(X >= 3) > 1)": law.expect(lb=1) / law.sf(1),
        "Covariance(FirstPassage({}), FirstPassage(X >= 1))": 0.25,
    }
    holds(solved(model, [x.format(passage) for x in exact], INF), list(exact.values()))
    bins = sm.Histogram(sm.FirstPassage(passage), [0, 1, 2, 5])
    holds(solved(model, bins, [1.5, 4]), np.diff(law.cdf([[0, 1, 1.5, 1.5], [0, 1, 2, 4]])).ravel())
    capped = solved(model, ["FirstPassage(X >= 3)", "Quantile(FirstPassage(X >= 3), 0.5)"], [1, 4])
    holds(capped, [*(integrate.quad(law.sf, 0, t)[0] for t in (1, 4)), 1, law.median()])
    assert capped.to_frame()["share"][0] == pytest.approx(law.cdf(1))


def test_the_gamblers_ruin():
    model = build({"X": 3}, ["X -> 2X: 2*X", "X -> : X"])
    wins = (1 - 0.5**3) / (1 - 0.5**10)
    holds(solved(model, "FirstPassage(X >= 10) < FirstPassage(X == 0)", INF), wins)
    holds(solved(model, ["Maximum(X) >= 10", "Maximum(X) < 10"], INF), [wins, 1 - wins])
    with pytest.warns(sm.ModelWarning, match="a share of 0.12, never reach"):
        assert solved(model, "FirstPassage(X >= 10)", INF).value == INF


@pytest.mark.parametrize("quantity", ["{} > 7", "{} >= 8", "7 < {}", "{} == 8", "{} != 8"])
@pytest.mark.parametrize("number", ["Maximum(X)", "Minimum(20 - X)", "FirstPassage(X > 7)"])
@pytest.mark.verification
def test_a_flag_gives_what_the_whole_number_does(quantity, number):
    model = build({"X": 0}, ["-> X: 4", "X -> : X"])
    result = solved(model, quantity.format(number), 9)
    if "Passage" in number:
        exact = solved(model, "Maximum(X) <= 7", 8 if "8" in quantity else 7).value
        exact = {"{} == 8": 0, "{} != 8": 1}.get(quantity, exact)
    else:
        exact = solved(model, quantity.format(f"(1 + {number} - 1)"), 9).value
    assert result.value == pytest.approx(exact, rel=1e-6, abs=1e-12)


def test_only_a_passage_that_is_never_made_is_infinite():
    model = build({"X": 3, "Y": 0}, ["X -> : X", "X -> Y: X"])
    assert solved(model, "FirstPassage(X == 0)*X", INF).value == 0
    with pytest.raises(sm.ModelError, match="both be infinite"):
        solved(model, "FirstPassage(Y == 2) - FirstPassage(Y == 1)", INF)


def test_stationary_laws():
    holds(solved(telegraph(), "FanoFactor(M)", INF), TELEGRAPH_FANO)
    holds(solved(build({"X": 0}, FLOW), "X >= 70", INF), stats.poisson.sf(69, 10))
    late = build({"X": 0}, ["-> X: k", FLOW[1]], {"k": 10}).with_event("time > 1e3", {"k": 20})
    holds(solved(late, "X", [1e3, INF]), [10, 20])


def test_schlogls_stationary_law_in_which_two_reactions_make_each_jump():
    n = np.arange(1.0, 1500)
    births, deaths = 0.015 * (n - 1) * (n - 2) + 200, 1e-4 * n * (n - 1) * (n - 2) / 6 + 3.5 * n
    weights = np.cumprod(births / deaths)
    holds(solved(example("schlogl"), "S1", INF), weights @ n / (1 + weights.sum()))


def test_the_weights_of_two_basins_allow_for_a_rare_route_between_them(monkeypatch):
    """Only a count of X far beyond the first bounds turns the gene on."""
    monkeypatch.setattr(solving, "MASTER", replace(solving.MASTER, spare_cost=0.0))
    reactions = [*FLOW, "F -> G: piecewise(F, X >= 50, 1e-30*F)", "G -> F: 1e-20*G"]
    model = build({"X": 0, "F": 1, "G": 0}, reactions)
    rate = stats.poisson.sf(49, 10)
    result = solved(model, "G", INF, tolerance=0.01)
    assert result.value == pytest.approx(rate / (rate + 1e-20), abs=0.01)


def test_a_count_that_is_divided_and_multiplied_back_is_whole():
    holds(solved(sm.load(ROOT / "tests/traps/count_trigger_in_moles.xml"), "seen", 20), 25)
    model = build({"X": 0}, ["-> X: 2"], {"V": 49})
    asked = ["X/V*V == 1", "Maximum(X/V*V) >= 1", "Maximum(X/V*V) + 0*X == 1", "floor(X/V*V)"]
    holds(solved(model, asked, 1), [2 * math.exp(-2), -math.expm1(-2), 2 * math.exp(-2), 2])


def test_a_dose_that_rounds_to_nothing_is_told():
    with pytest.warns(sm.ModelWarning, match="rounds to nothing"):
        solved(build({"X": 0}, FLOW, events=[("time >= 1", {"X": "X + 0.2"})]), "X", 2)


def test_a_population_that_lingers_says_so():
    model = build({"X": 100}, ["X -> 2X: 2*X", "X -> : X + X*X/200"])
    with pytest.warns(sm.ModelWarning, match="linger"):
        assert solved(model, "X", INF).value == 0


@pytest.mark.verification
def test_a_stiff_chain():
    """Each molecule is on its own, so the mean follows a matrix exponential."""
    model = build({"A": 20, "B": 0}, ["A -> B: 1e7*A", "B -> A: 3e7*B", "B -> : B"])
    total = 4e7 + 1
    slow = 2e7 / (total + math.sqrt(total**2 - 4e7))
    alive = (total - slow) / (total - 2 * slow) * np.exp(-slow * np.array([1, 30]))
    result = solved(model, ["A + B", "A + B == 20"], [1, 30], relative_tolerance=1e-3)
    holds(result, [*20 * alive, *alive**20])
    assert result.value[-1] < 1e-60 and result.metadata["sampling_cost"] < 1e10


@pytest.mark.verification
def test_implicit_steps_do_not_damp_an_oscillation(monkeypatch):
    monkeypatch.setattr(Propagator, "_implicit_cost", lambda *x: 0.0)
    clock = build({"X": 0}, ["-> X: 300"], events=[("X >= 300", {"X": "0"})])
    counts = np.arange(9000)
    holds(solved(clock, "X", 20.2), stats.poisson.pmf(counts, 6060) @ (counts % 300), digits=3)


@pytest.mark.parametrize(
    "rate, integral",
    [
        ("5 + 4*sin(time)", 54 - 4 * math.cos(10)),
        ("piecewise(1e7, time >= 3 && time < 3 + 2^-20, 1)", 10 + (1e7 - 1) / 2**20),
        ("1 + 1e5*exp(-((time - 3.3)*1e4)^2)", 10 + 10 * math.sqrt(math.pi)),
        ("piecewise(3, rem(time, 4) < 1, 0)", 9),
        ("max(0, time - 7)", 4.5),
    ],
)
@pytest.mark.verification
def test_rates_that_change_with_time(rate, integral):
    result = solved(build({"X": 0}, [f"-> X: {rate}"]), ["X", "Variance(X)"], 10)
    holds(result, [integral] * 2, digits=2)


def test_doses():
    model = build({"X": 0}, ["X -> : X"])
    at_once, just_after = (model.with_event(f"time {x} 1", {"X": "X + 500"}) for x in (">=", ">"))
    holds(solved(at_once, "X", [0.5, 1, 2]), [0, 500, 500 / math.e])
    holds(solved(just_after, "X", [1, 2]), [0, 500 / math.e])
    doses = [("time >= due", {"X": "X + 5", "due": "due + 1"})]
    repeated = build({"X": 0}, ["X -> : X"], {"due": 1}, events=doses)
    holds(solved(repeated, "X", 3.5), 5 * np.exp([-0.5, -1.5, -2.5]).sum())


@pytest.mark.verification
def test_a_dose_at_an_instant_that_no_float_is():
    model = build({"X": 0}, ["X -> : 0*X"], events=[("rem(time, 0.1) == 0", {"X": "X + 1"})])
    assert solved(model, "X", 1.05).value == sm.simulate(model, 1.05)["X"][0, 0] == 11


def test_events_on_the_state():
    counts, chances = np.arange(100), stats.poisson.pmf(np.arange(100), 12)
    events = [("X >= 5", {"X": "0", "n": "n + 1"}), ("n >= 2", {"m": "n + X"})]
    model = build({"X": 0}, ["-> X: 12"], {"n": 0, "m": 0}, events=events)
    exact = chances @ (counts % 5), chances @ (counts // 5), 2 * chances[10:].sum()
    holds(solved(model, ["X", "n", "m"], 1), exact)
    holds(solved(model, "Maximum(X) == 5", 1), chances[5:].sum())


@pytest.mark.parametrize("early, persistent, expected", [(1, 1, 2), (0, 1, 1), (0, 0, 0)])
def test_events_of_one_instant_go_by_priority(early, persistent, expected):
    settings = {"priority": "1", "early": bool(early), "persistent": bool(persistent)}
    events = [("X > 0", {"Y": "X + 1"}, settings), ("X > 0", {"X": "0"}, {"priority": "2"})]
    model = build({"X": 0}, ["-> X: 1"], {"Y": 0}, events=events)
    assert solved(model, "Y", 1).value == pytest.approx(-expected * math.expm1(-1))


@pytest.mark.parametrize(
    "start, mean, variance",
    [
        ("poisson(20)", 20, 20),
        ("binomial(poisson(20), 0.5)", 10, 10),
        ("3*bernoulli(0.25) + binomial(4, 0.5)", 2.75, 43 / 16),
        ("normal(100, 5)", 100, 25 + 1 / 12),
        ("uniform(0.5, 6.5)", 3.5, 35 / 12),
        ("poisson(2, 1, 2)", 1.5, 0.25),
    ],
)
def test_random_starts(start, mean, variance):
    model, p = build({"X": 0}, ["X -> : X"]).with_values({"X": start}), math.exp(-1)
    holds(solved(model, ["X", "Variance(X)"], 1), [mean * p, mean * p * (1 - p) + variance * p * p])


def test_what_cannot_affect_the_question_is_left_out():
    model = example("gene_expression")
    result = solved(model, "M", 1)
    holds(result, -250 * math.expm1(-0.1))
    assert result.metadata["states"] < 200


def test_a_far_jump_and_a_steep_formula_are_inside_the_interval():
    kept = -math.expm1(-1)
    holds(solved(build({"X": 0}, [*FLOW, "-> 300 X: 1e-7"]), "X", 1), (10 + 3e-5) * kept)
    holds(solved(build({"X": 0}, FLOW), "exp(X/2)", 1), math.exp(10 * kept * math.expm1(0.5)))
    excess = stats.poisson.pmf(np.arange(61, 200), 10 * kept) @ np.arange(1, 140)
    holds(solved(build({"X": 0}, FLOW), "max(X - 60, 0)", 1), excess)


@pytest.mark.verification
def test_zeros_and_ratios_of_zeros():
    model = build({"X": 0, "Y": 0}, [*FLOW, "-> 2Y: 1", "2Y -> : Y"])
    result = solved(model, ["Covariance(X, Y)", "Y == 3", "FanoFactor(X)"], [0, 1])
    assert result.converged and np.isnan(result.value[4])
    assert (np.abs(result.value[:4]) <= result.half_width[:4]).all()
    assert result.half_width[:4].max() < 1e-9
    with pytest.raises(sm.SimulationError, match="where X = 0"):
        solved(model, "1/X", 1)


def test_a_tolerance_beyond_rounding_is_not_claimed():
    with pytest.warns(sm.ModelWarning, match="wider than the tolerance"):
        result = solved(build({"X": 0}, FLOW), "X", 1, relative_tolerance=1e-16)
    assert not result.converged and result.half_width < 1e-10


def test_a_rare_mutant_that_lingers_decides_a_mean_time():
    """One path in 1e9 has it, and the birth-death series gives its time to die out."""
    model = sm.load("S => ; S; S => M; 1e-11*S; M => 2 M; 2*M; M => ; M + M^2/200; S = 100; M = 0")
    n = np.arange(1, 2000)
    lingering = np.exp(np.cumsum(np.log(2 / (1 + n / 200))) - np.log(2 * n)).sum()
    result = solved(model, "FirstPassage(S + M == 0)", INF)
    assert result.converged and result.value == pytest.approx(1e-9 * lingering, rel=1e-5)


@pytest.mark.parametrize("time", [5, 30])
def test_a_rare_clone_that_grows_beyond_the_bounds_is_in_the_interval(time):
    model = sm.load("A => A + M; 1e-11*A; M => 2 M; M; A = 10; M = 0")
    row = solved(model, "A + M", time, max_seconds=0.5 if time > 5 else None).to_frame().iloc[0]
    assert (
        not abs(row["estimate"] - 10 - 1e-10 * math.expm1(time)) > row["ci_high"] - row["estimate"]
    )
    assert time > 5 or row["ci_high"] < 10.001


def test_an_epidemic_is_solved_to_its_end_by_substitution():
    """Its final size is beyond a banded solve. The chances of one and two cases are plain."""
    model = sm.load("S + I => 2 I; 2*S*I/600; I => R; I; S = 599; I = 1; R = 0")
    ends = [1 / (1 + 2 * (599 - k) / 600) for k in range(2)]
    result = solved(model, ["R == 1", "R == 2"], INF, relative_tolerance=1e-6)
    holds(result, [ends[0], (1 - ends[0]) * ends[1] ** 2])


@pytest.mark.parametrize(
    ("text", "time", "right"),
    [
        ("X => 2 X; X; X => ; piecewise(2, time < 25, 0)*X; X = 10", 50, 10),
        ("X => 2 X; X; X => ; 2/(1 + exp(time - 25))*X; X = 10", 50, 10),
        ("X => 2 X; 0.3*X + 4*X^5/(60^4 + X^4); X => ; X; X = 2", 12, 5.04e-3),
    ],
)
def test_growth_after_a_washout_or_beyond_a_threshold_is_in_the_interval(text, time, right):
    """The first two are linear. The last is from a solution up to 600, and linear from there."""
    row = solved(sm.load(text), "X", time, max_seconds=0.4).to_frame().iloc[0]
    assert not row["ci_high"] < right


def test_a_founder_that_dies_or_fills_its_niche_draws_no_warning_of_lingering():
    result = solved(sm.load("X => 2 X; X*(1 - X/3000); X => ; 0.5*X; X = 1"), "X == 0", INF)
    assert result.value == pytest.approx(0.5, abs=1e-3)
