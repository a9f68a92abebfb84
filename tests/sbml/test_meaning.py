"""What a model means."""

import pickle
import re

import libsbml
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from tests.building import build, document, example, with_distrib
from tests.shared_data import ROOT

CASES = ROOT / "tests" / "cases"
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
@pytest.mark.parametrize(
    "case",
    list(pd.read_csv(CASES / "expected.csv").itertuples()),
    ids=lambda c: f"{c.file} {c.quantity}",
)
def test_cases_that_other_simulators_get_wrong(case):
    def run():
        return sm.estimate(sm.load(CASES / case.file), case.quantity, case.time, seed=1)

    if case.expected.startswith("error: "):
        with pytest.raises(sm.Error, match=case.expected.removeprefix("error: ")):
            run()
    else:
        result, expected = run(), float(case.expected)
        assert abs(result.value - expected) <= 2 * result.half_width
        assert result.converged
        assert result.half_width <= 0.0105 * expected or expected == 0


@pytest.mark.parametrize(
    ("reaction", "forward", "backward"),
    [
        ("A <-> B: 2*(3*A - B)/5", 6 * 7 / 5, 2 * 11 / 5),
        ("2A <-> B: A*(A - 1) - 3*B", 42, 33),
        ("A <-> 2B: -B*(B - 1) + A", 7, 110),
        ("A <-> B: A/(1 + A + B)*(1 - B/(4*A))", 7 / 19, 11 / 76),
        ("A + B <-> 2B: A*B - B*(B - 1)", 77, 110),
        ("A <-> B: net(A, B)", 7, 22),
        ("<-> A: 5 - A", 5, 7),
        ("2A <-> B: A*(A - 1)/2", 21, None),
        ("2A <-> 3A: A*(A - 1)", 42, None),
        ("A + 2B <-> 3B: A*B*(B - 1)", 770, None),
        ("A <-> B: A - 3", 4, None),
        ("A -> B: A - B", -4, None),
    ],
)
def test_a_law_is_split_only_at_a_real_back_reaction(reaction, forward, backward):
    model = build({"A": 7, "B": 11}, [reaction], functions={"net": "lambda(a, b, a - 2*b)"})
    (found,) = model._system.reactions
    assert evaluate([found.forward], model._values) == pytest.approx([forward])
    assert (found.backward and evaluate([found.backward], model._values)[0]) == pytest.approx(
        backward
    )


@seeded
@given(
    st.recursive(
        st.sampled_from(["A", "B", "k", "2", "(-3)"]),
        lambda parts: st.builds("({} {} {})".format, parts, st.sampled_from("+--**/"), parts),
        max_leaves=10,
    )
)
def test_forward_less_backward_is_the_law(law):
    model = build({"A": 7, "B": 11}, [f"A <-> B: {law}"], {"k": 0.37})
    system = model._system
    rate, original = evaluate([system.reactions[0].rate, system.observables["r1"]], model._values)
    assert (
        not np.isfinite(original)
        or rate == pytest.approx(original, rel=1e-9, abs=1e-9)
        or ("/" in law and not np.isfinite(rate))
    )


@seeded
@given(st.permutations(["lambda", "S", "Sa", "pi", "time", "class", "_0", "e5", "exp", "sum"]))
def test_renaming_ids_changes_nothing(names):
    text = (ROOT / "models" / "michaelis_menten.xml").read_text()
    renamed = dict(
        zip(["S", "E", "C", "P", "k_bind", "k_cat", "cell", "binding"], names, strict=False)
    )
    text = re.sub(r'(?<=[" ])\w+(?="| </ci>)', lambda match: renamed.get(match[0], match[0]), text)
    paths = [
        sm.simulate(model, 2, paths=3, variables=f"{s} + 1000*[{p}]", seed=1).values
        for model, s, p in (
            (example("michaelis_menten"), "S", "P"),
            (sm.load(text), names[0], names[3]),
        )
    ]
    assert np.array_equal(*paths)


def test_a_law_that_goes_negative_fires_backward_with_a_warning():
    with pytest.warns(sm.ModelWarning, match="'r1.* went negative"):
        paths = sm.simulate(build({"A": 0, "B": 20}, ["A -> B: A - B"]), 50, seed=1)
    assert paths.values.ravel().tolist() == [10, 10]
    with pytest.warns(sm.ModelWarning, match="'r1.* went negative"):
        sm.sensitivity(build({"A": 0, "B": 20}, ["A -> B: A - B"]), "A", 1, "B", seed=1)


def test_combinatorial_mass_action():
    source = document({"X": 5}, ["3X -> : 2*X^3"])
    for choice, rate in (("literal", 250), ("combinatorial", 120)):
        model = sm.load(source, mass_action=choice)
        assert evaluate([model._system.reactions[0].forward], model._values) == [rate]
        assert model.notes["note"].str.contains("power of a reactant").any()


def test_system_size_scales_counts_and_not_concentrations():
    for size in (1e4, "auto"):
        model = sm.load(CASES / "fraction_of_a_molecule.xml", system_size=size)
        assert model.species["initial"].max() >= 100
        assert sm.simulate(model, 1, seed=1).values.sum() == round(model.species["initial"].sum())
    small, large = (sm.load(CASES / "one_mole.xml", system_size=size) for size in (1e-3, None))
    runs = [
        sm.simulate(m, 1, method=sm.ODE(), variables=["[X]", "X"]).values.ravel()
        for m in (small, large)
    ]
    assert runs[1] / runs[0] == pytest.approx([1, 6.02214076e26], rel=1e-6)


def test_a_run_that_could_never_finish_is_refused_with_the_ways_out():
    with pytest.raises(sm.ModelError, match=r"system_size.*stop short of exact paths"):
        sm.estimate(build({"X": 1e14}, ["X -> : X"]), "X", 1, unbiased=True)


def test_with_values_redoes_what_follows_and_shares_the_rest():
    model = build(
        {"A": 1, "B": 1}, ["A -> B: k*A"], {"k": 2, "n": 5}, initial={"A": "10*n", "B": "A + 1"}
    )
    changed = pickle.loads(pickle.dumps(model.with_values({"n": 7})))
    assert changed.species["initial"].tolist() == [70, 71]
    assert changed.with_values({"A": 3}).with_values({"n": 1}).species["initial"].tolist() == [3, 4]
    assert model.with_values({"[A]": 4, "cell": 2}).species["initial"].tolist() == [8, 9]
    assert model.species["initial"].tolist() == [50, 51]
    assert model.with_values({"k": 3})._system is model._system
    assert changed._digest == model.with_values({"n": 7})._digest != model._digest
    for values, words in (
        ({"kk": 1}, "Did you mean 'k'"),
        ({"k": np.nan}, "finite"),
        ({"r1": 1}, "cannot be set"),
    ):
        with pytest.raises(sm.InputError, match=words):
            model.with_values(values)


def _algebraic(model):
    model.createAlgebraicRule().setMath(libsbml.parseL3Formula("A - 1"))


def _valueless(model):
    model.createParameter().setId("k")
    _law("k*A")(model)


def _law(text):
    return lambda model: model.getReaction(0).getKineticLaw().setMath(libsbml.parseL3Formula(text))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (_algebraic, "algebraic rule"),
        (_law("normal(1, 2)"), "'r1' draws a random"),
        (_law("Aa"), "'Aa'.*Did you mean 'A'"),
        (_law("r1"), "'r1' is defined in terms of itself"),
        (_law("f(A)"), "'f'"),
        (lambda model: model.getReaction(0).unsetKineticLaw(), "'r1' has no kinetic law"),
        (_valueless, "'k' has no initial value"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(spoil, words):
    source = document({"A": 5}, ["A -> : A"])
    spoil(source.getModel())
    with pytest.raises(sm.ModelError, match=words):
        sm.load(with_distrib(source))


def test_fast_reactions_and_required_packages_are_refused():
    text = libsbml.writeSBMLToString(document({"A": 5}, ["A -> : A"]))
    fast = text.replace("version2", "version1").replace('version="2"', 'version="1"')
    with pytest.raises(sm.ModelError, match="'r1' is a fast reaction"):
        sm.load(fast.replace('id="r1"', 'id="r1" fast="true"'))
    for package in ("qual", "unheard"):
        uri = f'xmlns:q="http://www.sbml.org/sbml/level3/version1/{package}/version1"'
        with pytest.raises(sm.ModelError, match=package):
            sm.load(text.replace("<sbml ", f'<sbml {uri} q:required="true" '))
