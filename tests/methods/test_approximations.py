"""What each approximate method is for."""

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.model.transforms.doubling import doubled
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from tests.building import build, document, draw, example
from tests.estimation.test_estimate import agrees

SECOND_ORDER = [sm.MidpointLeap, sm.ImplicitLeap]


@pytest.mark.parametrize("kind", SECOND_ORDER)
@pytest.mark.parametrize(
    ("reactions", "rules"),
    [(["A -> 2A: A*(1 - A/4e12)"], []), (["A -> : A*y*(1 + sin(3*time))"], ["y' = A/1e12 - y"])],
    ids=["logistic", "rate rule and time"],
)
def test_the_drift_is_right_to_second_order(kind, reactions, rules):
    model = build({"A": 1e12}, reactions, {"y": 0.2}, rules=rules)
    limit = sm.simulate(model, 1, method=sm.ODE()).values.item()
    errors = [draw(model, ["A"], [1.0], kind(step), 16).fine.mean() - limit for step in (0.1, 0.05)]
    assert abs(errors[0]) < 3e-3 * limit and errors[0] / errors[1] == pytest.approx(4, rel=0.25)


def test_a_midpoint_leap_lets_a_last_molecule_go():
    model = build({"G": 1}, ["G -> : 2"])
    left = draw(model, ["G"], [1.0], sm.MidpointLeap(0.002), 4000).fine
    assert stats.binomtest(int(left.sum()), 4000, np.exp(-2)).pvalue > 1e-4


def test_an_implicit_leap_takes_steps_at_which_a_plain_one_is_wild():
    model = build({"A": 2e6, "B": 0, "C": 0}, ["A -> B: 1e4*A", "B -> A: 1e4*B", "B -> C: B"])
    share = -np.expm1(-0.5)
    kinds = sm.ImplicitLeap, sm.TauLeap
    implicit, plain = (draw(model, ["C", "A"], [1.0], kind(0.01), 2000).fine.T for kind in kinds)
    assert implicit[0].mean() == pytest.approx(2e6 * share, rel=3e-3)
    assert implicit[0].var() == pytest.approx(2e6 * share * (1 - share), rel=4 * np.sqrt(2 / 2000))
    assert implicit[1].mean() == pytest.approx(1e6 * (1 - share), rel=3e-3)
    assert abs(plain[1].mean() / (1e6 * (1 - share)) - 1) > 0.5


def telegraph(rate):
    reactions = [f"G -> H: {rate}*G", f"H -> G: {rate}*H", "-> P: 2e6*H", "P -> : P"]
    return build({"G": 1, "H": 0, "P": 0}, reactions)


def test_a_hybrid_keeps_the_noise_of_a_gene_that_switches_within_its_steps():
    model = telegraph(100)
    assert sm.Hybrid(0.1)._leaping(Problem(model, (), (8.0,))) == (2, 3)
    hybrid, plain = (
        sm.simulate(model, 8, paths=320, method=kind(0.05), variables="P", seed=1).values.ravel()
        for kind in (sm.Hybrid, sm.TauLeap)
    )
    variance = 1e6 + 1e12 / 201
    assert stats.ttest_1samp(hybrid, 1e6 * -np.expm1(-8)).pvalue > 1e-4
    assert hybrid.var() == pytest.approx(variance, rel=0.03 + 4 * np.sqrt(2 / 320))
    assert plain.var() < 0.5 * variance


def binding():
    reactions = ["E + S -> C: 100*E*S", "C -> E + S: 2e4*C", "C -> E + P: C"]
    return build({"E": 3, "S": 200, "C": 0, "P": 0}, reactions)


def test_futile_cycles_are_found_and_slowing_them_keeps_the_slow_law():
    problem = Problem(binding(), (), (50.0,))
    coarsest = sm.Slowed._candidates(problem)[0]
    assert coarsest._slowed(problem) == ("r1", "r2") and coarsest.factor > 100
    pair = draw(binding(), ["P"], [2.0], Level(sm.Exact(), sm.Slowed(100), "common"), 48)
    assert pair.difference.var() < 0.1 * pair.fine.var() and abs(pair.difference.mean()) < 0.5


def test_lesters_reduced_michaelis_menten_model_is_a_level(tmp_path):
    """Its one reaction has the id of the full model's third."""
    full = build(
        {"E": 20, "S": 300, "C": 0, "P": 0},
        ["E + S -> C: E*S", "C -> E + S: 300*C", "C -> E + P: C"],
    )
    small = build({"S": 300, "P": 0}, ["-> : 0", "-> : 0", "S -> P: 20*S/(S + 301)"])
    asked = ["P", sm.FirstPassage("P >= 20"), sm.TimeAverage("P")]
    options = {"tolerance": [0.05, 0.01, 0.05], "seed": 1, "checkpoint": tmp_path / "run.json"}
    ladder, again = (
        sm.estimate(full, asked, 5, levels=[sm.Reduced(small), sm.Exact()], **options) for _ in "12"
    )
    plain = sm.estimate(full, asked, 5, tolerance=[0.2, 0.02, 0.1], levels=sm.Exact(), seed=2)
    assert not ladder.biased and agrees(ladder, plain.value, 2 * plain.half_width)
    assert np.array_equal(again.value, ladder.value)
    assert ladder.levels["paths"][1] < 0.5 * ladder.levels["paths"][0]
    with pytest.raises(sm.InputError, match="reduced model has no 'C'"):
        sm.estimate(full, "C", 5, levels=[sm.Reduced(small), sm.Exact()])


@pytest.mark.parametrize("method", [sm.Hybrid(0.1, "r9"), sm.Slowed(3, ["r9"])], ids=repr)
def test_an_unknown_reaction_is_refused(method):
    with pytest.raises(sm.InputError, match="'r9', which is not a reaction"):
        sm.simulate(example("cyclic"), 1, method=method)


@pytest.mark.parametrize("kind", [sm.Hybrid, sm.Slowed])
def test_a_reaction_can_be_given_by_its_name(kind):
    made = document({"X": 0}, ["-> X: 50", "X -> : X"])
    made.getModel().getReaction("r1").setName("X is made")
    by_id, by_name, other = (
        draw(sm.load(made), ["X"], [5.0], kind(2, reaction), 16).fine
        for reaction in ("r1", "X is made", "r2")
    )
    assert np.array_equal(by_name, by_id) and not np.array_equal(by_name, other)


def test_a_hybrid_pair_can_run_the_pair_of_models_of_a_sensitivity():
    low = build({"X": 0}, ["-> X: k", "X -> : X"], {"k": 50})
    joint, outputs = doubled(low.with_values({"k": 60}), low, [symbol("X")])
    level = Level(sm.Exact(), sm.Hybrid(0.5, "r1"))
    pair = make_sampler(Problem(joint, outputs, (1.0,)), level).sample(1, 0, 400)
    # The leap adds five more molecules at each half, and the first five decay for the other.
    for half, mean in ((pair.fine, 10 * (1 - np.exp(-1))), (pair.coarse, 5 + 5 * np.exp(-0.5))):
        assert abs(half.mean() - mean) < 4 * stats.sem(half[:, 0])


def test_a_midpoint_leap_does_not_take_a_reactant_that_is_absent_at_its_start():
    """Half-way through the first step there would be one X, whose decay would make a Y."""
    model = build({"X": 0, "Y": 0}, ["-> X: 2", "X -> Y: X"])
    made = sm.simulate(model, [1, 2], method=sm.MidpointLeap(1), paths=256, seed=1)["Y"]
    assert not made[:, 0].any() and made[:, 1].any()
