"""Estimates, against closed forms and master equations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbmlmlmc as sm
from tests.building import build, example
from tests.references import GENE_EXPRESSION, gene_expression_mean, schlogl_law

TEXTBOOK = {"control_variate": False, "sampling": "random"}
LEAPS = [sm.AdaptiveTauLeap(0.2), sm.AdaptiveTauLeap(0.06), sm.Exact()]


def agrees(result, expected, slack=0.0):
    """Within four standard errors, and the reference's own uncertainty."""
    table = result.to_frame()
    return (
        result.converged
        and (abs(table["estimate"] - expected) <= 4 * table["std_error"] + slack).all()
    )


CASE_STUDIES = [
    ("gene_expression", "D", 1, GENE_EXPRESSION, 0, 5),
    ("decay_dimerisation", "S3", 30, 20591.62, 0.1, 5),
    ("logistic_growth", ["A", sm.TimeAverage("A")], 3, [1000, 899.841], 0, 1),
    ("logistic_growth", sm.Variance("A"), 3, 1000, 0, 100),
    ("lotka_volterra", "A", 3, 783.4, 1, 20),
    ("schlogl", "S1", 4, 309.885, 0, 10),
    ("schlogl", "S1 > 300", 4, 0.46803, 0, 0.02),
    ("schlogl", sm.Variance("S1"), 4, 46659.7, 0, 1000),
    ("michaelis_menten", list("SECP"), 20, [73.0226, 46.6987, 73.3013, 154.6760], 0, 0.1),
    (
        "potassium_channel",
        ["S1", "S2", "S3", "S4", "S5"],
        20,
        [81.1345, 80.3240, 79.6441, 79.3867, 79.5106],
        0,
        0.1,
    ),
    ("cyclic", ["S1", "S2", "S3"], 20, [93.8475, 93.4399, 92.7126], 0, 0.1),
    ("birth_death", "S1", 1.6, 1000, 0, 1),
    ("birth_death", sm.Variance("S1"), 1.6, 3200, 0, 100),
    ("isomerisation", "S1", 1.6, 100, 0.001, 0.1),
]


@pytest.mark.parametrize("sharpness", [1, pytest.param(4, marks=pytest.mark.verification)])
@pytest.mark.parametrize("options", [{}, TEXTBOOK], ids=["defaults", "textbook"])
@pytest.mark.parametrize("case", CASE_STUDIES, ids=lambda case: f"{case[0]} {case[1]}")
def test_case_studies(case, options, sharpness):
    name, quantities, time, expected, slack, tolerance = case
    result = sm.estimate(
        example(name), quantities, time, tolerance=tolerance / sharpness, seed=1, **options
    )
    assert agrees(result, expected, slack) and not result.biased
    assert np.max(result.half_width) <= tolerance / sharpness


@pytest.mark.parametrize(
    ("name", "quantity", "time"),
    [("mapk_cascade", "MAPK_P", 250), ("vilar_oscillator", "C", 5), ("sharp_growth", "Y", 100)],
)
def test_models_with_no_published_value_agree_with_plain_simulation(name, quantity, time):
    plain = sm.simulate(example(name), time, paths=640, variables=quantity, seed=2).values.ravel()
    result = sm.estimate(
        example(name), quantity, time, tolerance=plain.std() / 20, levels=LEAPS, seed=1
    )
    assert agrees(result, plain.mean(), 4 * stats.sem(plain))


@pytest.mark.verification
def test_the_reference_for_gene_expression_is_its_master_equation():
    assert gene_expression_mean() == pytest.approx(GENE_EXPRESSION, abs=1e-3)


def test_levels_that_stop_short_are_marked_and_miss():
    result = sm.estimate(
        example("gene_expression"), "D", 1, tolerance=5, levels=sm.TauLeap(1 / 81), seed=1
    )
    assert result.biased and "BIASED" in repr(result) and not agrees(result, GENE_EXPRESSION)


@pytest.mark.parametrize(
    "options",
    [
        {"levels": LEAPS, "coupling": "common"},
        {"levels": [sm.RLeap(64), sm.RLeap(8), sm.RLeap(1)]},
        {"levels": sm.NextReaction()},
        {"levels": sm.Ladder(2)},
        {"levels": [sm.TauLeap(2), sm.TauLeap(0.5), sm.Exact()], "sampling": "sobol"},
        {"sampling": "sobol"},
    ],
    ids=str,
)
def test_every_route_gives_the_same_answer(options):
    result = sm.estimate(example("michaelis_menten"), "S", 20, tolerance=0.2, seed=1, **options)
    assert agrees(result, 73.0226) and not result.biased
    assert ("sobol" in set(result.levels["sampling"])) == ("sampling" in options)


def test_langevin_levels_are_right_for_a_linear_model_and_marked_biased():
    levels = [sm.Langevin(0.4), sm.Langevin(0.1)]
    result = sm.estimate(
        example("birth_death"), sm.Variance("S1"), 1.6, levels=levels, sampling="sobol", seed=1
    )
    assert agrees(result, 3200) and result.biased


@pytest.mark.verification
def test_the_schlogl_histogram_is_that_of_the_master_equation():
    edges = np.arange(0, 751, 50)
    result = sm.estimate(example("schlogl"), sm.Histogram("S1", edges), 4, tolerance=0.01, seed=1)
    assert agrees(result, np.add.reduceat(schlogl_law(), edges[:-1]))
    assert result.to_frame()["bin_low"].tolist() == edges[:-1].tolist()


def test_a_number_of_bins_covers_the_range():
    result = sm.estimate(
        example("cyclic"), [sm.Histogram("S1", 8), "S1"], [1, 2], relative_tolerance=0.1, seed=1
    )
    bins = result.to_frame().dropna()
    assert len(bins) == 16 and bins["estimate"].sum() == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("levels", [None, [sm.TauLeap(0.5), sm.Exact()]])
def test_first_passage_is_judged_on_the_path(levels):
    """The third arrival at rate 2 is Gamma(3), though the count is past 3 at the only output."""
    model, law = build({"X": 0}, ["-> X: 2"]), stats.gamma(3, scale=0.5)
    result = sm.estimate(model, sm.FirstPassage("X == 3"), [1, 20], levels=levels, seed=1)
    assert agrees(result, [law.expect(lambda t: min(t, 1)), 1.5])


def test_a_grid_of_times_gains_from_the_control_variate():
    times = np.linspace(0, 2, 21)
    result = sm.estimate(
        build({"A": 5000}, ["A -> : A"]), ["A", "A^2/5000"], times, tolerance=0.1, seed=1
    )
    p = np.exp(-times)
    assert agrees(result, np.concatenate([5000 * p, 5000 * p * p + p * (1 - p)]))
    assert result.levels["paths"].sum() < 0.05 * 4 * 1250 / 0.1**2


def test_a_rare_channel_with_a_misleading_weight_does_not_bias_the_estimate():
    """The rate equations say that a seed grows ten-thousandfold, but it stops at 20."""
    model = build(
        {"A": 5000, "X": 0}, ["A -> : A", "-> X: 1e-4", "X -> 2X: piecewise(10*X, X < 20, 0)"]
    )
    assert agrees(sm.estimate(model, "A + X", 1, tolerance=0.05, seed=1), 5000 / np.e, 0.002)


def test_a_run_of_zeros_is_no_proof():
    model = build({"X": 0}, ["-> X: 1e-9"])
    assert sm.estimate(model, "X > 0", 1, tolerance=0.01, seed=1).half_width > 0
    with pytest.warns(sm.ModelWarning, match="only an upper bound"):
        assert sm.estimate(model, "X > 0", 1, seed=1).half_width > 1e-9


def test_the_biased_estimator_states_its_bias_and_takes_a_model_too_busy_for_exact_paths():
    result = sm.estimate(build({"X": 1e13}, ["X -> : X"]), "X", 1, target_rmse=1e10, seed=1)
    assert result.biased and result.converged
    assert 1e13 / np.e - result.value == pytest.approx(result.bias, rel=0.1)
    assert result.bias < 1e10


@pytest.mark.verification
def test_the_biased_estimator_meets_its_target():
    runs = [
        sm.estimate(example("gene_expression"), "D", 1, target_rmse=5, seed=k, **TEXTBOOK)
        for k in range(200)
    ]
    error = np.sqrt(np.mean([(run.value - GENE_EXPRESSION) ** 2 for run in runs]))
    print(f"root mean square error {error:.2f}")
    assert error < 5


@pytest.mark.parametrize("options", [{"tolerance": 0.3}, TEXTBOOK | {"tolerance": 8}], ids=str)
def test_one_seed_gives_one_table_at_any_number_of_workers(options):
    model = example("gene_expression")
    runs = [
        sm.estimate(model, ["D", "M"], [0.5, 1], seed=3, workers=n, **options) for n in (1, 2, 5)
    ]
    assert runs[0].to_frame().notna().all(axis=None)
    assert len(runs[0].levels) > 1
    for run in runs[1:]:
        pd.testing.assert_frame_equal(run.to_frame(), runs[0].to_frame(), check_exact=True)
        pd.testing.assert_frame_equal(run.levels, runs[0].levels, check_exact=True)


@pytest.mark.parametrize("seed", [None, np.random.SeedSequence(1), np.random.default_rng(1)])
def test_the_recorded_seed_repeats_a_run(seed):
    first = sm.estimate(example("cyclic"), "S1", 1, seed=seed)
    assert sm.estimate(example("cyclic"), "S1", 1, seed=first.metadata["seed"]).value == first.value


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantities": "DD"}, "Did you mean 'D'"),
        ({"quantities": "D +"}, "Cannot read"),
        ({"quantities": "__import__('os')"}, "os"),
        ({"quantities": []}, "at least one"),
        ({"times": -1}, "not negative"),
        ({"tolerance": -1}, "tolerance must be a positive"),
        ({"tolerance": 1e-9}, "years of one core"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"coupling": "splat"}, "'split'"),
        ({"coupling": "grouped"}, "'split' or 'common'"),
        ({"levels": [sm.TauLeap(0.1), sm.TauLeap(0.2)]}, "coarse to fine"),
        ({"levels": [sm.Exact(), sm.TauLeap(0.2)]}, "End there"),
        ({"levels": [sm.Langevin(0.1), sm.Exact()]}, "After it put Langevin"),
        ({"levels": [sm.RLeap(10), sm.RLeap(3)]}, r"RLeap\(9\)"),
        ({"levels": LEAPS, "sampling": "sobol"}, "fixed steps"),
        ({"levels": [sm.TauLeap(1e-7), sm.Exact()], "coupling": "common"}, "keeps at most"),
        ({"levels": [sm.Exact]}, "not a method"),
        ({"target_rmse": 1, "tolerance": 1}, "not both"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(sm.InputError, match=words):
        sm.estimate(example("gene_expression"), **{"quantities": "D", "times": 1} | options)


def test_a_quantity_with_no_mean_is_an_error():
    with pytest.raises(sm.SimulationError, match=r"'1/X'.*infinite"):
        sm.estimate(build({"X": 1}, ["X -> : X"]), "1/X", 1, seed=1)


@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
def test_a_small_sample_of_like_paths_is_not_believed():
    # One path in fifty jumps by 1,000, and Y makes paths dear. Half of all samples of 32 have none.
    model = build({"G": 1, "X": 0, "Y": 0}, ["G -> 1000 X: 0.02*G", "-> Y: 5000"])
    runs = [sm.estimate(model, "X", 1, tolerance=10, seed=seed) for seed in range(40)]
    covered = sum(abs(run.value - 1000 * -np.expm1(-0.02)) <= run.half_width for run in runs)
    assert stats.binom.cdf(covered, 40, 0.95) > 1e-4


def test_a_rare_fate_is_not_hidden_by_ordinary_noise():
    model = build({"G": 1, "X": 0}, ["G -> 5000 X: 0.03*G", "-> X: 5000"])
    runs = [sm.estimate(model, "X", 1, tolerance=60, seed=seed) for seed in range(40)]
    covered = sum(abs(run.value - 5000 * (2 - np.exp(-0.03))) <= run.half_width for run in runs)
    assert stats.binom.cdf(covered, 40, 0.95) > 1e-4


def test_a_control_that_proves_harmful_is_left_out():
    asked = example("birth_death"), "S1", 1.6
    plan = sm.plan(*asked, tolerance=0.1, seed=1)
    harmful = replace(plan, _edges=(replace(plan._edges[0], coefficients=np.array([9.0])),))
    result = sm.estimate(*asked, tolerance=1, levels=harmful, seed=1)
    assert plan._edges[0].level.control_variate and agrees(result, 1000)
    paths, variance = result.levels.loc[0, ["paths", "variance"]]
    assert variance / 3200 < 1 + 4 * np.sqrt(2 / paths)


def test_the_rate_equations_have_no_sampling_error():
    result = sm.estimate(example("birth_death"), "S1", 1, tolerance=1e-9, levels=sm.ODE())
    assert result.converged and result.biased and result.half_width == 0
