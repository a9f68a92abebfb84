"""The conditions under which a ladder may stop short, each on both sides of its line."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.mass_action import has_one_mode
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.preview import blank_table
from sbmlmlmc.planning.validity.bias import remaining_bias
from sbmlmlmc.planning.validity.verdict import verdict_on
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.quantities.question import Question

SWITCH = "=> X; 10 + 100*X^4/(50^4 + X^4); X => ; X; X=10"
BONDS = "R => C; 1e4*R; C => R; 1e4*C; R=12; C=12"
TOGGLE = "=> A; 1e7/(1 + (B/1e6)^2); A => ; A; => B; 1e7/(1 + (A/1e6)^2); B => ; B; A=2e6; B=2e6"
BINDING = "F => B; 1e4*F; B => F; 1e4*B; F={0}; B={0}; Y=0; Y => ; 0.1*Y; => Y; {1}"
STEEP = BINDING.format(500, "1000/(1 + (B/400)^8)")
POOL = "=> X; 1e7; X => ; 10*X; X={}"
GATED = POOL.format(1e6) + "; => Y; piecewise(1, X > 1001000, 0); Y=0"
BUMP = "=> X; 1e9; X => ; X; X=0; Y=0; => Y; 1e4 + {}*exp(-((X - 5e8)/5e6)^2)"
FLICKER = "G => H; 1e6*G; H => G; 1e6*H; => P; 40*H; P => ; P; G=1; H=0; P=0"


def verdict(text, quantity, time, fine):
    question, coarse = Question.of(sm.load(text), quantity, time), fine._finer(1 / 3)
    pair = Level(fine, coarse, "independent" if isinstance(fine, sm.Slowed) else "split")
    return verdict_on(question, blank_table(question), pair, 1, None)


@pytest.mark.parametrize(
    ("text", "quantity", "time", "fine", "reason"),
    [
        (SWITCH, "X > 40", 1e6, sm.Slowed(1000), "nothing slow remains"),
        (SWITCH + "; => Y; 1e-6*X; Y=0", "Y", 1e6, sm.Slowed(100, ("_J0", "_J1")), "several"),
        (BONDS + "; => Y; 0.01*C; Y=0", "Minimum(C) == 0", 100, sm.Slowed(100), "noise alone"),
        (FLICKER, "P", 1e-3, sm.Slowed(100, ("_J0", "_J1")), "relax far sooner"),
        (TOGGLE, "A", 1000, sm.ImplicitLeap(0.5), "growth or oscillation"),
        (TOGGLE, "A", 100, sm.ImplicitLeap(0.03), "far from the rate equations"),
        (SWITCH, "X > 40", 3000, sm.TauLeap(0.1), "switch the model"),
        (POOL.format(1e6), "FirstPassage(X > 1002500)", 10, sm.TauLeap(1e-3), "noise alone"),
        (GATED, "Y", 1, sm.TauLeap(1e-3), "noise alone"),
        (POOL.format(0), "FirstPassage(X == 500000)", 1, sm.TauLeap(1e-3), "equality"),
        (POOL.format(0), "Variance(Maximum(X))", 0.1, sm.TauLeap(1e-4), "extremes"),
        (POOL.format(0), "X > 632121", 0.1, sm.TauLeap(1e-3), "beside the spread"),
        (BINDING.format(500, "B"), "Variance(B)", 100, sm.ImplicitLeap(0.1), "means of counts"),
        (BINDING.format(500, "1e6*(B/560)^60"), "Y", 100, sm.ImplicitLeap(0.1), "steep law"),
        (POOL.format(0) + "; => Y; 1e7*floor(X/1e5); Y=0", "Y", 1, sm.TauLeap(1e-3), "rounds"),
        (BUMP.format(1e6), "Y", 2, sm.MidpointLeap(0.05), "brief change"),
        (BUMP.format(100), "Y", 2, sm.TauLeap(0.05), "brief change"),
        (POOL.format(1e6), "Period(X, 999000, 1001000)", 10, sm.TauLeap(1e-3), "noise alone"),
        (POOL.format(0), "At(X, 0.002)", 1, sm.TauLeap(1e-3), "at which At reads"),
        (POOL.format(0), "At(Maximum(X), 0.05)", 0.1, sm.TauLeap(1e-4), "extremes"),
        (POOL.format(0), "At(X > 632121, 0.1)", 0.2, sm.TauLeap(1e-3), "beside the spread"),
        (BINDING.format(500, "B"), "Variance(B) / Mean(Y)", 9, sm.ImplicitLeap(0.1), "means of"),
        (POOL.format(0), "X", 1, sm.Hybrid(1e-3), "nothing is known"),
    ],
)  # fmt: skip
def test_a_ladder_may_not_stop_short(text, quantity, time, fine, reason):
    assert reason in verdict(text, quantity, time, fine).doubt


@pytest.mark.parametrize(
    ("text", "quantity", "time", "fine"),
    [
        (FLICKER, "P", 2, sm.Slowed(100)),
        (TOGGLE, "A", 100, sm.MidpointLeap(0.01)),
        (BUMP.format(1e6), "Y", 2, sm.MidpointLeap(0.002)),
        (POOL.format(0), "FirstPassage(X > 500000)", 10, sm.TauLeap(1e-3)),
        (POOL.format(1e6), "FirstPassage(X > 1100000)", 1, sm.TauLeap(1e-2)),
        (POOL.format(0), "Maximum(X)", 0.1, sm.MidpointLeap(1e-3)),
        (BINDING.format(5e8, "B"), "Y", 100, sm.ImplicitLeap(0.1)),
        (BINDING.format(5e8, "B"), "Mean(Y) / Mean(B)", 100, sm.ImplicitLeap(0.1)),
    ],
)
def test_a_ladder_may_stop_short(text, quantity, time, fine):
    assert not verdict(text, quantity, time, fine).doubt


@pytest.mark.parametrize("count", [500, 500_000])
def test_the_audit_finds_what_a_nonlinear_law_makes_of_damped_noise(count):
    """The smaller count is audited by exact runs, and the larger by the linear noise."""
    text = BINDING.format(count, f"1000/(1 + (B/{0.8 * count})^8)")
    bound = stats.binom(2 * count, 0.5)
    counts = np.arange(*bound.interval(1 - 1e-12))
    true, damped = (1e4 / (1 + (x / (0.8 * count)) ** 8) for x in (counts, count))
    error = bound.pmf(counts) @ true - damped
    assert error < verdict(text, "Y", 100, sm.ImplicitLeap(0.1)).lasting[0] < 3 * error


def test_a_late_trigger_joins_the_bias():
    """It is seen up to a step late, and Y grows at a rate of 1,000 from then on."""
    text = "=> X; 1e9; X=0; => Y; k; Y=0; k=0; at X > 4.321e8: k = 1000"
    assert verdict(text, "Y", 1, sm.TauLeap(0.01)).shrinking[0] == pytest.approx(10, rel=0.01)


def test_a_period_may_be_out_by_a_step_although_its_rises_are_equally_late():
    text = "=> X; 1e9*(1 + sin(time)); X => ; X; X=1e9"
    bias = verdict(text, "Period(X, 8e8, 1.2e9)", 24, sm.TauLeap(0.01)).shrinking[0]
    assert bias == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize(
    ("text", "is_sure"),
    [
        ("R + L => C; R*L; C => R + L; C", True),
        ("2 R => C; R*(R - 1); C => 2 R; C", True),
        ("R => C; R; C => L; C; L => ; L", True),
        ("=> R; 1 + R^2/(100 + R^2); R => ; R", False),
        ("2 R => 3 R; R*(R - 1); 3 R => 2 R; R*(R - 1)*(R - 2); => R; 1; R => ; R", False),
    ],
)
def test_which_fast_parts_surely_have_one_mode(text, is_sure):
    model = sm.load(text + "; R=5; L=5; C=5")
    assert has_one_mode(channels(model), model._values) == is_sure


def test_corrections_that_do_not_fall_must_be_too_small_to_matter():
    steps = [sm.TauLeap(3.0**-k) for k in range(3)]
    levels = [Level(*pair) for pair in zip(steps[1:], steps, strict=False)]
    means, goal = np.array([[9.0, 3.0, 90.0], [3.0, 3.0, 0.0]]), Goal(1, None, 0.95)
    falling, stuck, by_chance = remaining_bias(levels, means, 0 * means, None, goal).size
    # At first order, 3 is followed by 1, 1/3 and so on, which add up to 1.5.
    assert falling == pytest.approx(2 * 1.5) and stuck > 10 * falling and by_chance >= 10


def is_honest(text, quantity, time, right, seconds, **options):
    """Whether it covers the right value, or is not converged, or warns."""
    with warnings.catch_warnings(record=True, action="always") as said:
        run = sm.estimate(sm.load(text), quantity, time, max_seconds=seconds, **options)
    return bool(said) or not run.converged or abs(run.value - right) <= run.half_width


@pytest.mark.parametrize("seconds", [0.5, pytest.param(15, marks=pytest.mark.verification)])
@pytest.mark.parametrize(
    ("text", "quantity", "time", "right", "options"),
    [
        # By the master equation, but for the toggle, which is symmetric, and the binomial binding.
        (SWITCH, "X > 40", 1e6, 0.55095, {"tolerance": 0.03}),
        (BONDS, "Minimum(C) == 0", 100, 0.74457, {"tolerance": 0.03}),
        (TOGGLE, "A", 1000, 5e6, {"relative_tolerance": 0.05}),
        (STEEP, "Y", 100, 1469.57, {}),
        (POOL.format(1e6), "FirstPassage(X > 1002500)", 10, 2.6403, {"relative_tolerance": 0.1}),
    ],
)
def test_what_noise_decides_is_never_converged_silent_and_wrong(
    text, quantity, time, right, options, seconds
):
    assert is_honest(text, quantity, time, right, seconds, seed=1, **options)


@pytest.mark.parametrize(
    ("text", "draws", "right"),
    [
        ("=> X; 1e9*g; X => ; g*X; X=0; g=1", {"g": "1 + 99*bernoulli(0.02)"}, 1 - 0.98 / math.e),
        (
            "=> X; 1e9*(1 + cos(w*time)); X=0; w=1",
            {"w": "1 + 169*bernoulli(0.03)"},
            1 + 0.97 * math.sin(1) + 0.03 * math.sin(170) / 170,
        ),
        (
            "G => H; 0.02*G; A => X; (1 + 100*H)*A; X => A; (1 + 100*H)*X; G=1; H=0; A=1e9; X=0",
            {},
            (1 - math.exp(-2.02) * (1 + 0.02 / 199.98)) / 2,
        ),
    ],
)
def test_the_step_is_stable_on_rare_paths_too(text, draws, right):
    """Sixteen surveyed pairs miss these paths, and both halves misread them alike."""
    model = sm.load(text).with_values(draws)
    run = sm.estimate(model, "X", 1, relative_tolerance=0.004, seed=2)
    assert run.converged and abs(run.value - 1e9 * right) < 1.5 * run.half_width


def test_one_founder_grows_at_its_rate_under_midpoint_leaps():
    """With the same rounding on every path, this step was 1% out."""
    step, model = 1 / 9, sm.load("X => 2 X; X; X=1")
    run = sm.estimate(model, "X", 4, relative_tolerance=0.004, levels=sm.MidpointLeap(step), seed=1)
    assert abs(run.value - (1 + step + step**2 / 2) ** 36) < 2 * run.half_width
    default = sm.estimate(model, "X", 20, relative_tolerance=0.05, seed=1)
    assert default.converged and abs(default.value - math.exp(20)) < 2 * default.half_width


def test_a_tolerance_that_only_exact_paths_could_reach_is_said_to_be_so():
    model = sm.load(
        "=> A; 2.3e9; A => B; 4300*A; B => A; 8470*B; B => C; 0.628*B; C => ; 1.06*C; "
        "A = 1.2e9; B = 1e9; C = 5e8"
    )
    with pytest.warns(sm.ModelWarning, match="not reached, because exact paths would take too"):
        run = sm.estimate(model, "ln(Mean(C))", math.inf, tolerance=1.8e-6, seed=1, max_seconds=20)
    assert not run.converged and run.metadata["stopped"] is None
    assert "too slow to try" in repr(run)


def test_where_exact_paths_are_out_of_reach_the_number_comes_with_the_reason():
    model = sm.load("=> X; 1e13; X => ; 10*X; X=1e12")
    with pytest.warns(sm.ModelWarning, match="out of reach.*noise alone"):
        run = sm.estimate(model, "TimeAverage(X > 1e12 + 1e6)", 1, seed=1, tolerance=0.05)
    assert not run.converged and run.metadata["stopped"] is None and 0 < run.value < 0.5


@pytest.mark.parametrize(
    "method", [sm.Hybrid(0.01), sm.TauLeap(0.01), sm.MidpointLeap(0.01), sm.Langevin(0.01)]
)
def test_a_step_of_the_users_that_is_unstable_is_reported(method):
    model = sm.load("A => B; 1e3*A; B => A; 1e3*B; B => C; B; A=1000; B=0; C=0")
    with pytest.warns(sm.ModelWarning, match="is unstable"):
        sm.simulate(model, 0.05, method=method, seed=1)
    with pytest.warns(sm.ModelWarning, match="is unstable"):
        sm.estimate(model, "C", 0.05, levels=method, paths=16, seed=1)
    with warnings.catch_warnings(action="error"):
        sm.simulate(model, 0.05, method=method._finer(100), seed=1)
        sm.simulate(model, 0.05, method=sm.ImplicitLeap(0.01), seed=1)


def test_a_fast_transient_that_every_implicit_step_misplaces_joins_the_bias():
    """Steps from 0.07 to 0.002 are all 5,500 to 9,100 too low, so their corrections are small."""
    text = "F => B; 33075*F; B => F; 11025*B; => Y; 0.43*B; Y => ; Y; F=938e6; B=0; Y=0"
    assert 9100 < verdict(text, "Y", 1.79, sm.ImplicitLeap(0.022)).lasting[0] < 3e4
