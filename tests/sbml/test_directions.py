"""A capacity against a back reaction, and what may block a firing."""

import warnings

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.model.channels import channels
from tests.building import build, document
from tests.shared_data import unpacked

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
ONE_WAY, UNMARKED = "X <-> : X", "X -> : X"


def halves(model):
    first = model._system.reactions[0]
    rates = [rate for rate in (first.forward, first.backward) if rate]
    return pytest.approx(evaluate(rates, model._values))


@pytest.mark.parametrize(
    ("reactions", "rates", "warns"),
    [
        (["<-> X: k*(10 - X)", ONE_WAY], [14], False),
        (["<-> X: k*(10 - X)", UNMARKED], [20, 6], True),
        (["<-> X: cell*(20 - k*X)", ONE_WAY], [20, 6], False),
        (["<-> X: k*(10 - X) - 5*X", ONE_WAY], [14, 15], False),
        (["<-> X: k*(10 - X) - 5*X", UNMARKED], [14, 15], False),
        (["<-> X: 1 + k*(10 - (X + A))", ONE_WAY], [7], False),
        (["X <-> 2X: k*X*(1 - X/10)", ONE_WAY], [4.2], False),
        (["<-> X: k*(10 - X)/(11 - X)", UNMARKED], [14 / 8], False),
        (["<-> X: k*(10 - X)*(11 - X)^-1", UNMARKED], [14 / 8], False),
        (["<-> X: k*(10 - X)*(9 - X)", UNMARKED], [84], False),
        (["A <-> X: k*(A - X)", ONE_WAY], [8, 6], False),
        (["<-> X: 10 - X", ONE_WAY], [10, 3], True),
    ],
)
def test_a_factor_is_split_only_where_it_can_be_a_back_reaction(reactions, rates, warns):
    model = build({"X": 3, "A": 4}, reactions, {"k": 2})
    assert halves(model) == rates
    with warnings.catch_warnings(record=True, action="always") as caught:
        sm.simulate(model, 0.0)
    assert any('reversible={"r1": False}' in str(w.message) for w in caught) == warns


def test_a_species_that_a_rule_sets_to_a_remainder_is_not_split():
    source = document({"X": 3, "Free": 0}, ["Free <-> X: 2*Free"], rules=["Free = 10 - X"])
    source.getModel().getSpecies("Free").setBoundaryCondition(True)
    assert halves(sm.load(source)) == [14]


def test_the_option_settles_the_reading_and_the_warning():
    source = document({"X": 0, "Y": 0}, ["<-> X: 3*(1 - X)", UNMARKED, "-> Y: 1"])
    with pytest.warns(sm.ModelWarning, match="'r1'"):
        sm.simulate(sm.load(source), 1)
    sm.simulate(sm.load(source), 1, variables="Y")
    sm.simulate(sm.load(source), 1, method=sm.ODE())
    for choice, law in ((False, stats.bernoulli(0.75)), (True, stats.poisson(0.75))):
        model = sm.load(source, reversible={"r1": choice})
        empty = sm.simulate(model, 5, paths=2000, variables="X == 0", seed=1).values
        assert abs(empty.mean() - law.pmf(0)) < 4 * stats.sem(empty.ravel())
    one_way = document({"X": 3}, ["-> X: 2*(10 - X)"])
    assert halves(sm.load(one_way, reversible={"r1": True})) == [20, 6]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"r11": False}, "Did you mean 'r1'"),
        ({"r1": "no"}, "True or False"),
        (False, "mapping"),
        ({"r1": True}, "'r1'.*no term"),
    ],
)
def test_a_wrong_option_is_refused(given, words):
    with pytest.raises(sm.InputError, match=words):
        sm.load(document({"X": 3}, [ONE_WAY]), reversible=given)


def test_a_law_that_fails_past_its_total_stops_there_but_not_in_the_rate_equations():
    model = build({"X": 5, "T": 4}, ["<-> X: 2*(T - X)/(1 + T - X)"])
    assert sm.simulate(model, 10, variables="X").values.item() == 5
    past = model.with_values({"X": 4.5})
    assert sm.simulate(past, 10, variables="X", method=sm.ODE()).values.item() == pytest.approx(4)


def test_biomodel_265_keeps_to_its_totals():
    model = sm.load(unpacked("figures") / "BIOMD0000000265.xml", system_size="auto")
    with warnings.catch_warnings(action="ignore"):
        paths = sm.simulate(model, np.arange(11), variables=["[CDh1]", "[IEP]"], seed=1)
    assert 0.5 < paths.values.max() <= 1


@pytest.mark.parametrize(
    ("start", "reaction", "rate"),
    [
        ({"E": 0.9}, "E -> E + D: 8*E", 7.2),
        ({"E": 0}, "E -> E + D: 8", 8),
        ({"E": 0}, "E -> 2E: 3 + E", 3),
        ({"E": 1}, "2E -> 3E: 5*E", 5),
        ({"E": 1}, "2E -> E: 5", 5),
        ({"E": 0}, "2E -> E: 5", 0),
        ({"E": 1}, "2E -> D: 5", 0),
        ({"E": 0}, "E -> 2E: E*ln(10/E)", 0),
        ({"E": 0}, "E -> E + D: E/(E + D)", 0),
    ],
)
def test_a_firing_is_blocked_only_if_a_count_would_go_negative(start, reaction, rate):
    model = build({"D": 0, **start}, [reaction])
    assert evaluate([channels(model)[0].propensity], model._values) == pytest.approx([rate])


def test_a_catalyst_with_named_stoichiometries_is_not_rounded():
    source = document({"E": 0.4, "D": 0}, ["E -> E + D: 100*E"])
    reaction = source.getModel().getReaction(0)
    reaction.getReactant(0).setId("taken")
    reaction.getProduct(0).setId("given")
    model = sm.load(source)
    paths = sm.simulate(model, 1, paths=400, seed=1).values[:, 0]
    assert set(paths[:, 0]) == {0.4} and abs(paths[:, 1].mean() - 40) < 4 * np.sqrt(40 / 400)
    used_up = model.with_values({"E": 7, "given": 0})
    assert sm.simulate(used_up, 10, seed=1).values.ravel().tolist() == [0, 7]
