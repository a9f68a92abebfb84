"""The two paths of a split sensitivity share their random draws, and each keeps its own law."""

import math

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.model.transforms.doubling import doubled
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from tests.building import build

PLAIN = {"coupling": "split", "control_variate": False, "sampling": "random", "seed": 1}


def copies(model, name, low, high, paths=4000):
    joint, _ = doubled(model.with_values({"a": high}), model.with_values({"a": low}), [])
    problem = Problem(joint, (symbol(name), symbol(f"{name}'")), (2.0,))
    return make_sampler(problem, Level(sm.Exact())).sample(1, 0, paths).fine.T


@pytest.mark.parametrize("by_event", [False, True])
@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("normal(a, a/4)", lambda a: stats.norm(a, a / 4)),
        ("lognormal(a/10, 0.5)", lambda a: stats.lognorm(0.5, scale=math.exp(a / 10))),
        ("cauchy(a, 2)", lambda a: stats.cauchy(a, 2)),
        ("laplace(1, a)", lambda a: stats.laplace(1, a)),
        ("uniform(2, a)", lambda a: stats.uniform(2, a - 2)),
        ("exponential(a)", lambda a: stats.expon(scale=1 / a)),
        ("rayleigh(a)", lambda a: stats.rayleigh(scale=a)),
        ("gamma(a, a/2)", lambda a: stats.gamma(a, scale=a / 2)),
        ("chisquare(a)", stats.chi2),
        ("poisson(a)", stats.poisson),
        ("binomial(a, 0.3)", lambda a: stats.binom(a, 0.3)),
        ("bernoulli(a/20)", lambda a: stats.bernoulli(a / 20)),
        ("a + normal(0, b, 1, 3)", lambda a: stats.truncnorm(1, 3, loc=a)),
    ],
)
def test_each_copy_has_its_law_and_they_move_together(formula, law, by_event):
    where = {"events": [("time > 1", {"x": formula})]} if by_event else {"initial": {"x": formula}}
    high, low = copies(build({}, parameters={"x": 0, "a": 1, "b": 1}, **where), "x", 10, 12)
    for values, own in ((high, law(12)), (low, law(10))):
        for point in own.ppf([0.1, 0.5, 0.9]):
            share = own.cdf(point)
            error = math.sqrt(share * (1 - share) / len(values))
            assert abs((values <= point).mean() - share) <= 4.5 * error
    assert stats.spearmanr(high, low).statistic > 0.75


def test_a_clock_that_draws_its_own_times_ticks_in_both_copies_at_once():
    dose = ("time > next", {"next": "next + exponential(5)", "x": "x + a*uniform(0, 1)"})
    model = build({}, parameters={"x": 0, "a": 1, "next": 0.1}, events=[dose])
    high, low = copies(model, "x", 1, 2, 100)
    assert low.std() > 1 and np.allclose(high, 2 * low)


def test_invalid_parameters_still_stop_the_run():
    model = build({}, parameters={"x": 0, "a": 1}, initial={"x": "normal(0, a)"})
    with pytest.raises(sm.SimulationError, match="NaN"):
        copies(model, "x", -1, 1)


def decay(**how):
    return build({"X": 0, "T": 1}, ["X -> : k*X", "T -> : 1e9*T"], {"k": 1, "mean": 100}, **how)


@pytest.mark.parametrize(
    "how",
    [
        {"initial": {"X": "floor(normal(mean, 20) + 0.5)"}},
        {"events": [("time > 1e-9", {"X": "normal(mean, 20)"})]},
        {"events": [("T == 0", {"X": "normal(mean, 20)"})]},
    ],
    ids=["start", "timed event", "event of the state"],
)
def test_a_draw_adds_next_to_nothing_to_the_variance(how):
    result = sm.sensitivity(decay(**how), "X", 1, "k", tolerance=1, **PLAIN)
    gap = 100 * (math.exp(-0.975) - math.exp(-1.025))
    assert abs(result.value + gap / 0.05) < 2.3 * result.half_width
    # A pair differs by about Poisson(gap) molecules. Separate draws would add 2 * 20^2 / e^2 = 108.
    paths_needed = 1.96**2 * gap / 0.05**2
    assert result.levels["paths"].max() < 4 * paths_needed


def test_a_finite_difference_says_that_it_is_biased_and_why():
    result = sm.sensitivity(decay(initial={"X": "100"}), "X", 1, "k", tolerance=5, seed=1)
    assert result.biased and "finite difference" in repr(result)
    assert "exact method" not in repr(result)
