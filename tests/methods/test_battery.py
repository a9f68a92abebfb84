"""What every method and coupling must satisfy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.methods import tau_leap
from sbmlmlmc.methods.registry import scheme_for, schemes
from sbmlmlmc.problems.levels import Level
from tests.building import build, draw, example
from tests.references import birth_death_law, fits

CHANCE = 1e-4
PATHS = 6000
TIMES = (0.45, 1.0)
FORMULAS = ("A", "B", "A + 2*B + C - 30*doses")
TAU, ADAPTIVE, EXACT = sm.TauLeap(0.2), sm.AdaptiveTauLeap(0.5), sm.Exact()
MIDPOINT, IMPLICIT = sm.MidpointLeap(0.2), sm.ImplicitLeap(0.2)
HYBRID, SLOWED = sm.Hybrid(0.2, ["r1", "r3"]), sm.Slowed(5, ["r1", "r2"])
ALONE = [
    MIDPOINT,
    IMPLICIT,
    HYBRID,
    SLOWED,
    EXACT,
    sm.NextReaction(),
    TAU,
    ADAPTIVE,
    sm.RLeap(1),
    sm.RLeap(12),
    sm.Langevin(0.2),
]
PAIRS = [
    *(
        Level(fine, coarse, coupling)
        for coupling in ("split", "common")
        for fine, coarse in [
            (sm.TauLeap(0.07), TAU),
            (sm.AdaptiveTauLeap(0.2), ADAPTIVE),
            (sm.TauLeap(0.05), ADAPTIVE),
            (EXACT, TAU),
            (EXACT, ADAPTIVE),
            (sm.MidpointLeap(0.07), MIDPOINT),
            (EXACT, MIDPOINT),
            (sm.ImplicitLeap(0.07), IMPLICIT),
            (EXACT, IMPLICIT),
        ]
    ),
    Level(sm.NextReaction(), TAU, "common"),
    Level(sm.Hybrid(0.07, ["r1", "r3"]), HYBRID),
    Level(EXACT, HYBRID),
    Level(sm.Slowed(2, ["r1", "r2"]), SLOWED, "common"),
    Level(EXACT, SLOWED, "common"),
    Level(sm.Slowed(2, ["r1", "r2"]), SLOWED, "independent"),
    Level(sm.RLeap(4), sm.RLeap(12)),
    Level(sm.RLeap(1), sm.RLeap(12)),
    Level(sm.Langevin(0.07), sm.Langevin(0.2)),
]
REDUCED = sm.Reduced(
    build(
        {"A": 60, "B": 0, "C": 0},
        ["2A -> B: A/2", "-> : 0", "2A -> 2C: k*A/2"],
        {"k": 3, "doses": 0},
    )
)
LEVELS = [*map(Level, [*ALONE, REDUCED]), *PAIRS, Level(EXACT, REDUCED, "common")]


def each(levels):
    return pytest.mark.parametrize("level", levels, ids=lambda level: level.name)


@cache
def hard_model():
    """Counts near zero, a timed dose, and a delayed event that the state triggers."""
    return build(
        {"A": 60, "B": 0, "C": 0},
        ["2A -> B: 0.05*A*(A-1)", "B -> 2A: B", "A -> C: k*A"],
        {"k": 2, "doses": 0},
        events=[
            ("time >= 0.5", {"A": "A + 30", "doses": "doses + 1"}),
            ("C > 15", {"k": "6"}, {"delay": "0.1"}),
        ],
    )


@cache
def uncoupled(method):
    return draw(hard_model(), FORMULAS, TIMES, method, PATHS, key=99).fine


def same_law(sample, reference):
    columns = [k for k in range(sample.shape[1]) if k % len(FORMULAS) < 2]
    tests = (stats.ks_2samp, stats.ttest_ind)
    chances = [test(sample[:, k], reference[:, k]).pvalue for k in columns for test in tests]
    assert np.isfinite(chances).all()
    return min(chances) > CHANCE / 8


def halves(level, samples):
    return [(level.fine, samples.fine)] + [(level.coarse, samples.coarse)] * bool(level.coarse)


def test_every_scheme_is_in_the_battery():
    """Pairs of exact paths with different values are tested with the sensitivities."""
    covered = {id(scheme_for(level)) for level in LEVELS}
    assert all(id(s) in covered or sm.Exact in s.coarse or sm.ODE in s.fine for s in schemes())


@each(LEVELS)
def test_each_half_has_the_law_of_its_method_and_conserves(level):
    samples = draw(hard_model(), FORMULAS, TIMES, level, PATHS)
    for method, values in halves(level, samples):
        assert same_law(values, uncoupled(EXACT if method._exact else method))
        assert values.min() >= 0
        np.testing.assert_allclose(values[:, 2::3], 60, atol=1e-9)


@each([Level(EXACT), Level(EXACT, TAU), Level(EXACT, ADAPTIVE)])
def test_the_one_path_engine_has_the_same_laws(level):
    runs = draw(hard_model(), FORMULAS, TIMES, level, 1500, by=2)
    for side, (method, _) in enumerate(halves(level, runs[0])):
        assert same_law(np.vstack([halves(level, run)[side][1] for run in runs]), uncoupled(method))


def test_a_broken_coupling_fails(monkeypatch):
    """A coarse half that updates whenever the fine one does is the classic mistake."""
    level, sound = Level(sm.TauLeap(0.07), TAU), tau_leap.new_leap
    assert same_law(draw(hard_model(), FORMULAS, TIMES, level, PATHS).coarse, uncoupled(TAU))
    monkeypatch.setattr(
        tau_leap,
        "new_leap",
        lambda job, path, problem, method: sound(job, path, problem, level.fine),
    )
    assert not same_law(draw(hard_model(), FORMULAS, TIMES, level, PATHS).coarse, uncoupled(TAU))


@each([level for level in PAIRS if level.coupling != "independent"])
def test_a_pair_is_correlated(level):
    reactions = ["G -> H: 40*G", "H -> G: 40*H", "S -> : S", "S -> 2S: S"]
    samples = draw(build({"G": 1, "H": 0, "S": 1000}, reactions), ["S"], [1.0], level, 400)
    assert samples.difference.var() < 0.25 * samples.fine.var()


@each(LEVELS)
def test_a_key_fixes_the_samples(level):
    first, again, other = (draw(hard_model(), FORMULAS, TIMES, level, 40, k) for k in (1, 1, 2))
    assert np.array_equal(first.fine, again.fine) and first.cost == again.cost
    assert not np.array_equal(first.fine, other.fine)


@each([level for level in LEVELS if scheme_for(level).control_variate])
def test_the_control_variate_has_mean_zero_and_leaves_the_law_alone(level):
    samples = draw(hard_model(), FORMULAS, TIMES, replace(level, control_variate=True), PATHS)
    for control in (samples.control, samples.fine_control):
        assert stats.ttest_1samp(control[:, [0, 1, 3, 4]], 0.0).pvalue.min() > CHANCE / 4
    assert same_law(samples.fine, uncoupled(EXACT if level.fine._exact else level.fine))


@each([level for level in LEVELS if scheme_for(level).control_variate])
def test_the_forward_control_variate_has_mean_zero(level):
    times, controlled = np.linspace(0, 1, 51)[1:], replace(level, control_variate=True)
    samples = draw(hard_model(), FORMULAS[:2], times, controlled, PATHS // 4)
    for control in (samples.control, samples.fine_control):
        assert stats.ttest_1samp(control[:, [44, 45, 98, 99]], 0.0).pvalue.min() > CHANCE / 4


@pytest.mark.verification
@each([x for x in LEVELS if scheme_for(x).control_variate and scheme_for(x).stepper])
def test_weights_that_follow_the_state_have_mean_zero_and_leave_the_law_alone(level):
    following = replace(level, control_variate=True, follows_state=True)
    samples = draw(hard_model(), FORMULAS, TIMES, following, PATHS)
    for control in (samples.control, samples.fine_control):
        assert stats.ttest_1samp(control[:, [0, 1, 3, 4]], 0.0).pvalue.min() > CHANCE / 4
    assert same_law(samples.fine, uncoupled(EXACT if level.fine._exact else level.fine))


def test_a_law_that_is_a_bare_count_is_read_before_any_firing_changes_it():
    model = build({"X": 1}, ["X -> 2X: 2*X", "X -> : X"])
    samples = draw(model, ["X"], [1.0], Level(EXACT, sm.TauLeap(0.25), "split", True), 40_000)
    alone = draw(model, ["X"], [1.0], sm.TauLeap(0.25), 40_000, key=2).fine
    assert stats.ttest_1samp(samples.fine_control[:, 0], 0.0).pvalue > CHANCE
    assert stats.ttest_ind(samples.coarse[:, 0], alone[:, 0]).pvalue > CHANCE


@pytest.mark.parametrize("method", [*(m for m in ALONE if m._exact), TAU], ids=repr)
def test_exact_methods_solve_the_master_equation_and_a_leap_does_not(method):
    model = build({"A": 5}, ["A -> 2A: 3*A", "2A -> A: 0.1*A*(A-1)"])
    law = birth_death_law(lambda n: 3 * n, lambda n: 0.1 * n * (n - 1), 5, 0.6, 120)
    assert (
        fits(draw(model, ["A"], [0.6], method, 20_000).fine[:, 0], law) > CHANCE
    ) == method._exact


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        (sm.TauLeap, (0.1, 0.05, 0.025)),
        (sm.Langevin, (0.1, 0.05, 0.025)),
        (sm.AdaptiveTauLeap, (0.1, 0.05, 0.025)),
        (sm.RLeap, (1600, 800, 400)),
    ],
)
def test_leaps_have_weak_order_one(kind, sizes):
    model = build({"A": 20_000}, ["A -> : A"])
    means = [draw(model, ["A"], [1.0], kind(size), 4000).fine for size in sizes]
    bias = np.array([20_000 / np.e - sample.mean() for sample in means])
    noise = means[-1].std() / np.sqrt(4000) / bias[-1]
    # The next order in the step adds up to 0.06 to the slope.
    assert np.polyfit(np.log(sizes), np.log(bias), 1)[0] == pytest.approx(1, abs=0.06 + 4 * noise)


def test_common_processes_keep_their_law_at_large_counts():
    """Hundreds of arrivals to a step are shared out by order statistics, not by inversion."""
    level = Level(sm.TauLeap(0.15), sm.TauLeap(0.4), "common")
    samples = draw(example("birth_death"), ["S1"], [1.6], level, PATHS)
    for method, values in halves(level, samples):
        alone = draw(example("birth_death"), ["S1"], [1.6], method, PATHS, key=2).fine
        assert stats.ks_2samp(values, alone).pvalue > CHANCE
