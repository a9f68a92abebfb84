"""The stationary state, and the models that have none."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

import sbmlmlmc as sm
from sbmlmlmc.estimation import stationary
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.stationary.burn_in import BurnIn, burn_in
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
    with pytest.warns(sm.ModelWarning, match="other values of 'S1' .* several stable states"):
        result = sm.estimate(
            example("schlogl").with_values({"S1": start}), "S1", math.inf, paths=64
        )
    assert not result.converged


def loaded(text, quantities, **options):
    return sm.estimate(sm.load(text), quantities, math.inf, seed=1, workers=1, **options)


def birth_death_law(birth, death, top):
    """By detailed balance, on the counts from zero to the top."""
    counts = np.arange(top, dtype=float)
    logs = np.append(0, np.cumsum(np.log(birth(counts) / death(counts + 1))))
    return np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()


def gate():
    """The master equation of a pool, and a slow gate that opens while it is above 21."""
    counts = np.arange(60.0)
    pool = np.diag(np.full(59, 10.0), 1) + np.diag(counts[1:], -1)
    rates = np.block([[pool, np.diag(counts > 21)], [1e-3 * np.eye(60), pool]])
    law = linalg.null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    return law[60:].sum() / law.sum()


def long(*values):
    return pytest.param(*values, marks=pytest.mark.verification)


BUSY = "R + L => C; 0.1*R*L; C => R + L; 1000*C; R=1e4; L=1e4; C=1e4"
POOL = "=> X; 10; X => ; X; X=10"
TOGGLE = "=> A; 1e7/(1 + (B/1e6)^2); A => ; A; => B; 1e7/(1 + (A/1e6)^2); B => ; B"
SWITCH = birth_death_law(lambda x: 4 + 26 * x**4 / (15**4 + x**4), lambda x: x, 120)
PASSAGE = sum(stats.poisson.cdf(x, 10) / (10 * stats.poisson.pmf(x, 10)) for x in range(10, 20))


@pytest.mark.parametrize(
    ("text", "quantity", "right"),
    [
        ("=> X; 1e7; X => ; X; X=0", "X", 1e7),
        ("=> X; 1e-8; X => ; 1e-9*X; X=0", "X == 10", stats.poisson.pmf(10, 10)),
        ("A + B => 2 A; A*B; A + B => 2 B; A*B; A=3; B=7", "A == 10", 0.3),
        ("2 X => ; X*(X - 1); X=21", "X", 1),
        (POOL, "Conditional(X, X > 12)", stats.poisson(10).expect(lb=13, conditional=True)),
        long(f"{BUSY}; => P; 1e-5*C; P => ; 1e-4*P; P=5000", "P", 1000),
        long("A => B; A; A => C; 3*A; A=1e9; B=0; C=0", "B", 2.5e8),
        long("A + B => C; 1e-8*A*B; A=1e9; B=8e8; C=0", "C", 8e8),
        long("X => 2 X; 2*X; X => ; X + X*X/5; X=5", "X", 0),
        long("=> X; 4 + 26*X^4/(15^4 + X^4); X => ; X; X=4", "X > 14", SWITCH[15:].sum()),
        long(f"{POOL}; G => H; G*piecewise(1, X > 21, 0); H => G; 1e-3*H; G=1; H=0", "H", gate()),
        long(f"{POOL}; Y=0; at 500 after X > 18: Y=1", "Y", 1),
        long(POOL, "FirstPassage(X >= 20)", PASSAGE),
        long(POOL, "Maximum(X) >= 20", 1),
        long("=> X; 3; X => ; X; X=10", "Minimum(X)", 0),
        long("r: A => B; A; A => ; 3*A; A=20; B=0", "Firings(r)", 5),
    ],
)
def test_stationary_values_are_right_converged_and_silent(text, quantity, right):
    result = loaded(text, quantity, tolerance=0.03, relative_tolerance=0.02)
    assert result.converged and abs(result.value - right) <= 2 * result.half_width + 1e-6 * right


@pytest.mark.parametrize(
    "text",
    [
        f"{TOGGLE}; A=4e6; B=2e6",
        long(f"{TOGGLE}; A=2e6; B=2e6"),
        long("X => 2 X; 2*X; X => ; X + X*X/100; X=50"),
        long("=> X; 10 + 100*X^4/(50^4 + X^4); X => ; X; X=10"),
    ],
    ids=["another basin", "an unstable start", "a late extinction", "a slow switch"],
)
def test_a_state_that_is_only_long_lived_gets_a_warning(text):
    model = sm.load(text)
    problem = Question.of(model, model._system.species[0], math.inf).problem
    with Runner(1) as runner:
        assert (
            "several stable states"
            in burn_in(problem, sm.Exact(), runner, rough_ladder).warnings[0]
        )


@pytest.mark.verification
@pytest.mark.parametrize("quantity", ["Maximum(X) >= 160", "Maximum(X) >= 1e6", "Maximum(X)"])
def test_a_record_that_has_not_moved_yet_has_not_settled(quantity):
    with pytest.raises(sm.ModelError, match=r"'Maximum\(X\)' has not settled"):
        loaded("=> X; 100; X => ; X; X=100", quantity)


def at_rest(text, name, **size):
    paths = sm.simulate(sm.load(text, **size), math.inf, method=sm.ODE(), variables=name)
    return paths.values.item()


@pytest.mark.parametrize("size", [{}, {"system_size": 1}], ids=["moles", "1"])
@pytest.mark.parametrize(
    ("start", "reactions", "right"),
    [
        ((5, 5), "A => B; 0.3*A; B => A; 0.6*B", 10 / 3),
        ((3, 0), "A => B; 0.3*A; B => A; 0.6*B", 1),
        ((1, 1), "A => B; 1e6*A; B => A; 1e6*B; => A; 1e-3; B => ; 1e-4*B", 10),
        ((1, 1e10), "B => ; A*B; A => ; 0.05*A; => B; 1e-9; B => ; 1e-9*B", 1),
        ((0, 1e12), "=> B; 1; 2 B => ; B*B/2", 1),
        ((0, 1e12), "B => 2 B; B; B => ; B*B", 1),
        ((1, 1e-20), "B => 2 B; B; B => ; B*B", 1),
        ((1, 0), "B => 2 B; B; B => ; B*B; A => ; A", 0),
        ((1, 0), "2 A => B; A*A", 0.5),
        ((0.01, 0.99), "A + B => 2 A; 2*A*B; A => ; A", 0.1997960323),
        ((0, 0), "=> B; 1/(1 + time)^2", 1),
        ((0, 0), "=> B; exp(-(time - 1000)^2)", math.sqrt(math.pi)),
    ],
)
def test_the_rate_equations_rest_alike_at_any_size(start, reactions, right, size):
    species = "species A in c = {}, B in c = {}".format(*start)
    text = f"unit substance = 1e-6 mole; compartment c = 1; {species}; {reactions}"
    assert at_rest(text, "[B]", **size) == pytest.approx(right, rel=1e-4)


def test_molecules_do_not_loosen_the_tolerance_of_a_rate_rule():
    species = (
        "unit substance = 1 mole; compartment c = 1; species A in c = 5, B in c = 5, C in c = 5"
    )
    model = sm.load(f"{species}; A => B; A; B => C; B; C => A; C; v=1; w=0; v' = w; w' = -v")
    paths = sm.simulate(model, 100, method=sm.ODE(), variables="v")
    assert paths.values.item() == pytest.approx(math.cos(100), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (f"{TOGGLE}; A=2e6; B=2e6", "A", "unstable state"),
        ("=> X; 1; X => Y; 3*X; Y => X; X*X*Y; X => ; X; X=1; Y=1", "X", "keeps oscillating"),
        ("=> X; 1e-12; X=1; A => B; A; B => A; B; A=1; B=1", "X", "'X' grows without bound"),
        ("=> X; 1/(1 + time); X=0", "X", "depends on time|still changing"),
        (f"r: {POOL}", "Firings(r) > 1e40", r"'Firings\(r\)' grows without bound"),
    ],
)
def test_rate_equations_that_do_not_rest_are_refused_for_their_reason(text, name, words):
    with pytest.raises(sm.ModelError, match=words):
        at_rest(text, name)


def test_a_sensitivity_waits_for_a_reaction_that_its_step_opens():
    model = sm.load("=> X; 1; X => ; X; Z => Y; k*Z; k=0; X=0; Y=0; Z=1")
    with pytest.warns(sm.ModelWarning, match="forward"):
        result = sm.sensitivity(model, "Y", math.inf, "k", step=0.01, tolerance=2, seed=1)
    assert result.value == pytest.approx(1 / 0.01, abs=2)


def test_a_search_that_runs_out_of_time_says_so():
    result = loaded(POOL, "Maximum(X)", max_seconds=0.05)
    assert math.isnan(result.value) and not result.converged and "BIASED" not in repr(result)
    assert "Out of time." in repr(result) and "had not been found yet" in repr(result)
    assert list(result.levels) == list(sm.estimate(flow(), "X", 1, paths=2).levels)


def test_a_checkpoint_keeps_its_burn_in(monkeypatch, tmp_path):
    first = loaded(POOL, "X", paths=100, checkpoint=tmp_path / "run")
    monkeypatch.setattr(stationary, "burn_in", lambda *_: BurnIn(0.0, 0.01))
    more = loaded(POOL, "X", paths=200, checkpoint=tmp_path / "run")
    assert more.metadata["burn_in"] == first.metadata["burn_in"] and more.levels["paths"][0] == 200


def test_a_released_checkpoint_opens_whole_with_a_warning(tmp_path):
    """Release 882fe7d wrote it, and did not note the time at which its samples were taken."""
    released = Path(__file__).parents[1] / "estimation/checkpoints" / "checkpoint-2-stationary.json"
    path = shutil.copy(released, tmp_path / "run")
    (saved,) = json.loads(released.read_text())["state"]["terms"]
    for _ in range(2):
        with pytest.warns(sm.ModelWarning, match="earlier release.*no longer trusted"):
            result = loaded(POOL, "X", paths=100, checkpoint=path)
        assert result.value == pytest.approx(saved["moments"][0][1][1]) and not result.converged


@pytest.mark.parametrize("method", [sm.ODE(), sm.Exact()], ids=repr)
def test_a_model_in_which_nothing_moves_is_stationary(method):
    model = sm.load("k = 3; y := 2*k")
    assert sm.simulate(model, math.inf, method=method, variables="y").values.item() == 6


def test_a_few_paths_that_drew_a_slow_rate_are_waited_for():
    model = sm.load("=> X; 100*g; X => ; g*X; X=0; g=1")
    model = model.with_values({"g": "1 - 0.999*bernoulli(0.02)"})
    begun = sm.simulate(model, 1, paths=200, seed=1, method=sm.ODE())
    assert begun["X"].min() < 1
    for options in ({"paths": 200}, {"start": begun}):
        rested = sm.simulate(model, math.inf, seed=1, method=sm.ODE(), **options)
        assert rested["X"] == pytest.approx(100, rel=1e-5)


def test_a_population_that_may_grow_for_ever_is_refused_as_such():
    model = build({"X": 1}, ["X -> 2X: 2*X", "X -> : X"])
    with pytest.raises(sm.ModelError, match="grows without bound on some paths"):
        sm.estimate(model, "FirstPassage(X == 0)", math.inf, seed=1)


def test_the_firings_of_an_outbreak_that_dies_out_settle():
    """Each case has half a further one, so there are two in all."""
    model = build({"X": 1}, ["X -> 2X: 0.5*X", "X -> : X"])
    result = sm.estimate(model, "Firings(r2)", math.inf, tolerance=0.1, seed=1)
    assert result.converged and abs(result.value - 2) < 2 * result.half_width
