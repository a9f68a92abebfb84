"""Rows whose samples were all zero."""

import warnings

import numpy as np
import pytest

import sbmlmlmc as sm

RARE = "=> X; 1; X => ; 0.025*X; X=40"
BINDING = "r1: A + B => C; A*B; r2: C => A + B; C; r3: I => 2 I; k*I; A=30; B=20; C=0; I=0; k=1"


def test_a_probability_that_was_never_seen_is_an_upper_bound():
    """The master equation gives 2.985961e-7."""
    with pytest.warns(sm.ModelWarning, match="only an upper bound"):
        run = sm.estimate(sm.load(RARE), "Maximum(X) >= 80", 100, relative_tolerance=0.1, seed=1)
    assert not run.converged and run.value == 0 and 2.985961e-7 < run.half_width < 1e-3


@pytest.mark.parametrize("quantity", ["I", "Firings(r3)", "C > 20", "Maximum(C) > 20", "A < 10"])
def test_what_the_model_shows_to_be_zero_meets_any_tolerance(quantity):
    with warnings.catch_warnings(action="error"):
        run = sm.estimate(sm.load(BINDING), quantity, 1, relative_tolerance=0.1, seed=1)
    assert run.converged and run.value == run.half_width == 0


def test_what_is_only_unlikely_is_not_taken_for_impossible():
    run = sm.estimate(sm.load(BINDING), "C == 0", 1, tolerance=0.01, seed=1)
    assert run.value == 0 < run.half_width


def test_a_parameter_that_cannot_matter_has_a_sensitivity_of_zero():
    with warnings.catch_warnings(action="error"):
        run = sm.sensitivity(sm.load(BINDING), "C", 1, "k", relative_tolerance=0.1, seed=1)
    assert run.converged and run.value == run.half_width == 0


def test_a_passage_that_no_path_made_is_a_lower_bound():
    with pytest.warns(sm.ModelWarning, match="only a lower bound"):
        run = sm.estimate(sm.load(RARE), "FirstPassage(X >= 120)", 100, seed=1)
    assert run.value == 100


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("=> A; 1e-3; => B; 1e-3; => X; 1e9*A*B; A=0; B=0; X=0", 1e3 / 3),
        ("=> A; 1e-3; A => A + X; 1e6*A*(A - 1); A=0; X=0", 1 / 3),
    ],
)
def test_what_two_rare_firings_do_together_is_in_the_interval(text, right):
    run = sm.estimate(sm.load(text), "X", 1, paths=1000, seed=1)
    assert run.value == 0 and run.half_width > right


def test_a_rare_draw_is_in_the_interval():
    model = sm.load("=> X; g; X=0; g=0").with_values({"g": "1000*bernoulli(0.002)"})
    run = sm.estimate(model, "X", 1, paths=32, seed=1)
    assert run.value == 0 and run.half_width > 2


@pytest.mark.parametrize(
    ("text", "time", "right"),
    [
        ("X => 2 X; X; X => ; k*X; X=1000; k=2; at time > 16: k=0", 32, 1000),
        ("X => 2 X; X; X => ; X; X=1", 1e5, 1),
    ],
)
def test_the_few_paths_on_which_a_population_survives_are_in_the_interval(text, time, right):
    """Both models are linear, so the rate equations give the mean."""
    run = sm.estimate(sm.load(text), "X", time, paths=64, seed=1)
    assert run.value == 0 and run.half_width > right


@pytest.mark.parametrize("infection", ["2 I; 3e-5*S*I", "I + E; 3e-5*S*I; E => I; E; E = 0"])
def test_founders_that_seldom_die_out_are_in_the_interval(infection):
    """Each of six founders fails with chance 1/3, so one outbreak in 729 never begins."""
    text = f"S + I => {infection}; I => R; I; S = 1e5; I = 6; R = 0"
    run = sm.estimate(sm.load(text), "R", 60, paths=32, seed=1)
    chance = 3.0**-6
    assert run.levels["variance"].item() < 1e5, "None of these paths has died out."
    assert run.half_width > 2 * run.value * np.sqrt(chance / 32) / 3


def test_a_rare_mutant_that_only_a_later_drug_favours_is_in_the_interval():
    """The model is linear, so the rate equations give the mean."""
    text = "=> M; 1e-5; M => 2 M; M; M => ; d*M; M = 0; d = 2; at time >= 30: d = 0"
    run = sm.estimate(sm.load(text), "M", 42, paths=256, seed=1)
    assert run.value == 0 and run.half_width > 2e-5 * np.exp(12)


def test_a_population_that_dies_in_the_rate_equations_too_costs_nothing_more():
    run = sm.estimate(sm.load("X => 2 X; X; X => ; 2*X; X=100"), "X", 50, paths=256, seed=1)
    assert run.half_width < 0.02


def test_a_passage_allows_for_one_path_that_never_makes_it():
    """One path in 2,000 falls short during the pulse. The master equation gives the mean."""
    text = "=> X; 1.71*piecewise(24700, time >= 2.17 && time < 2.17187, 1); X => ; X; X=2"
    run = sm.estimate(sm.load(text), "FirstPassage(X >= 53)", 2.32, tolerance=0.0095, seed=100711)
    assert run.converged and abs(run.value - 2.17127772) < run.half_width


def test_a_conserved_gene_is_not_taken_for_a_population_that_may_die_out():
    clock, peak = sm.load("example:vilar_oscillator"), "FirstPassage(time > 15 and A > 500)"
    spread = sm.estimate(clock, f"StandardDeviation({peak})", 60, paths=64, seed=1).value
    error = sm.estimate(clock, peak, 60, paths=64, seed=1).to_frame()["std_error"].item()
    assert error < 1.5 * spread / 8


def test_a_disease_may_die_out_among_hosts_that_cannot():
    """Its four founders all recover first in about one outbreak of 625."""
    text = "S + I => 2 I; 5e-4*S*I; I => R; I; R => S; R; S = 10000; I = 4; R = 0"
    run = sm.estimate(sm.load(text), "I", 6, paths=64, seed=1)
    assert run.to_frame()["std_error"].item() > run.value * np.sqrt(1 / 625 / 64) / 2
