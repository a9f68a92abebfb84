"""Random stoichiometries, other tools' annotations, and species with no value."""

import libsbml
import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from tests.building import document, with_distrib
from tests.shared_data import ROOT

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
TRAPS = ROOT / "tests" / "traps"


def bursting(size, start=None, reactions=("-> P: 2", "P -> : P"), **more):
    """The last species of the first reaction has the stoichiometry `size`."""
    source = document(start or {"P": 0}, reactions, {"b": 5}, **more)
    first = source.getModel().getReaction(0)
    reference = first.getProduct(0) or first.getReactant(0)
    reference.setId("n")
    reference.setConstant(False)
    rule = source.getModel().createAssignmentRule()
    rule.setVariable("n")
    rule.setMath(libsbml.parseL3Formula(size))
    return sm.load(with_distrib(source))


def agrees(sample, expected):
    return abs(sample.mean() - expected) < 4 * stats.sem(sample.ravel())


@pytest.mark.parametrize("method", [sm.Exact(), sm.TauLeap(0.5)])
def test_each_firing_draws_its_own_burst(method):
    """A compound Poisson sum has variance rate * E[n^2]. One draw for a leap would give more."""
    model = bursting("poisson(b)", reactions=["-> P: 10"])
    total = sm.simulate(model, 1, paths=4000, method=method, seed=1).values
    assert agrees(total, 50) and agrees((total - 50) ** 2, 10 * 30)
    assert not agrees((total - 50) ** 2, 10 * 25)


def test_geometric_bursts_give_the_negative_binomial_law():
    model, law = bursting("floor(exponential(ln(1 + 1/b)))"), stats.nbinom(2, 1 / 6)
    counts = sm.simulate(model, 12, paths=4000, seed=1).values
    assert all(agrees(counts <= k, law.cdf(k)) for k in (0, 5, 20))
    assert sm.simulate(model, 20, method=sm.ODE()).values.item() == pytest.approx(10, rel=1e-6)


def test_bursts_have_leap_levels_a_control_variate_and_sensitivities():
    model, mean = bursting("poisson(b)"), 10 * (1 - np.exp(-3))
    levels = [sm.TauLeap(0.5), sm.TauLeap(0.125), sm.Exact()]
    result = sm.estimate(model, "P", 3, tolerance=0.1, levels=levels, seed=1)
    assert abs(result.value - mean) < 2 * result.half_width
    assert result.levels["control_variate"].any()
    slope = sm.sensitivity(model, "P", 3, "b", step=1, tolerance=0.1, seed=1)
    assert abs(slope.value - mean / 5) < 2 * slope.half_width


def test_an_event_sees_only_whole_bursts():
    events = [("P == 5", {"b": "0"})]
    model = bursting("10*bernoulli(0.5)", reactions=["-> P: 5"], events=events)
    assert (sm.simulate(model, 2, paths=50, variables="b", seed=1).values == 5).all()


def test_a_burst_that_would_go_below_zero_is_blocked():
    model = bursting("2 + 2*bernoulli(0.5)", {"P": 7}, ["P -> : 3"])
    assert (sm.simulate(model, 50, paths=50, seed=1).values == 1).all()


def test_the_rate_equations_refuse_a_burst_with_no_known_mean():
    model = bursting("poisson(b)^2")
    with pytest.raises(sm.Error, match="stoichiometry of reaction 'r1'"):
        sm.simulate(model, 1, method=sm.ODE())
    result = sm.estimate(model, "P", 1, relative_tolerance=0.05, seed=1)
    assert abs(result.value - 60 * (1 - np.exp(-1))) < 2 * result.half_width


def test_a_random_rule_that_a_law_reads_is_refused():
    with pytest.raises(sm.ModelError, match="'r2' draws a random"):
        bursting("poisson(b)", reactions=["-> P: 2", "P -> : n*P"])


def annotated(name, arguments):
    source = document(
        {"X": 0},
        parameters={"a": 0, "b": 0},
        functions={"R": f"lambda({', '.join('uv'[: len(arguments)])}, u)"},
        initial=dict.fromkeys("ab", f"R({', '.join(map(str, arguments))})"),
    )
    source.getModel().getFunctionDefinition(0).setAnnotation(
        '<distribution xmlns="http://sbml.org/annotations/distribution" '
        f'definition="http://www.uncertml.org/distributions/{name}"/>'
    )
    return source


@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("normal", (10, 3), stats.norm(10, 3)),
        ("uniform", (2, 5), stats.uniform(2, 3)),
        ("gamma", (2, 5), stats.gamma(2, scale=5)),
        ("poisson", (4,), stats.poisson(4)),
    ],
)
def test_copasis_random_functions_draw_anew_at_each_call(name, arguments, law):
    model = sm.load(annotated(name, arguments))
    a, b = sm.simulate(model, 0, paths=2000, variables=["a", "b"], seed=1).values[:, 0].T
    assert agrees(a, law.mean()) and agrees((a - b) ** 2, 2 * law.var())


def test_annotations_that_change_the_model_and_are_not_read_are_refused():
    with pytest.raises(sm.ModelError, match="'R' is random by an annotation"):
        sm.load(annotated("weibull", (1, 2)))
    text = libsbml.writeSBMLToString(document({"X": 0}, functions={"f": "lambda(u, u)"}))
    draft = '<d:drawFromDistribution xmlns:d="http://www.sbml.org/sbml/level3/version1/distrib"/>'
    with pytest.raises(sm.ModelError, match="'f' is random by drawFromDistribution"):
        sm.load(text.replace("</functionDefinition>", f"{draft}</functionDefinition>"))
    delayed = (TRAPS / "delay_in_annotation.xml").read_text()
    with pytest.raises(sm.ModelError, match="'r0' has a delay in its bioscrape annotation"):
        sm.load(delayed.replace("type=fixed", "type=weibull"))
    assert len(sm.load(delayed.replace("type=fixed", "type=none")).reactions) == 2


def test_an_unset_species_is_zero_and_warns_only_where_it_is_felt():
    model = sm.load(TRAPS / "unset_product.xml")
    with pytest.warns(sm.ModelWarning, match="no initial value for species 'B'"):
        assert sm.simulate(model, 0, variables="B").values.item() == 0
    sm.simulate(model, 1, variables="A")
    for values in ({"B": 3}, {"[B]": 0}):
        sm.simulate(model.with_values(values), 1)
    sm.simulate(sm.spatial(model, 2, initial={"B": [1, 0]}), 1)


def test_so_is_the_unset_variable_of_a_rate_rule():
    made = document({}, [], {"v": 0}, rules=["v' = 2"])
    made.getModel().getParameter("v").unsetValue()
    with pytest.warns(sm.ModelWarning, match="no initial value for 'v', so zero is used"):
        assert sm.simulate(sm.load(made), 3, method=sm.ODE()).values.item() == pytest.approx(6)
