"""A saved model is valid SBML Level 3, and a plain load gives it back."""

import math

import libsbml
import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import DISTRIBUTIONS, FUNCTIONS
from sbmlmlmc.formulas.functions import SPELLINGS
from tests.building import build, document, example, with_distrib
from tests.conformance.round_trip import errors, same_propensities
from tests.model.test_names import NASTY, named

BIRTH_DEATH = {"X": 10}, ["-> X: k", "X ->: g*X"], {"k": 5, "g": 0.5}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.xml"


def again(model, path):
    model.save(path)
    assert not errors(path) and 'level="3" version="2"' in path.read_text()
    return sm.load(path)


def solved(model, names):
    return sm.simulate(model, [0, 1, 3], method=sm.ODE(), variables=names).values[0]


def with_local_rate(level=3):
    """A concentration in two litres, which decays by a local parameter."""
    made = document({"X": 10, "Y": 4}, ["X -> Y: k*X*cell", "Y ->: Y"], {"k": 100})
    model = made.getModel()
    model.getCompartment(0).setSize(2.0)
    model.getSpecies(0).setHasOnlySubstanceUnits(False)
    model.getParameter(0).setConstant(True)
    local = model.getReaction(0).getKineticLaw().createLocalParameter()
    local.setId("k")
    local.setValue(0.5)
    assert level == 3 or made.setLevelAndVersion(2, 4, False)
    return made


def test_names_units_notes_and_annotations_are_kept(path):
    made = named(A=NASTY[0], B=NASTY[1])
    made.getModel().setNotes('<p xmlns="http://www.w3.org/1999/xhtml">Read me</p>')
    made.getModel().setAnnotation('<mine xmlns="urn:example">kept</mine>')
    model = sm.load(made, system_size=3)
    loaded = again(again(model, path), path)
    for table in ("species", "parameters", "reactions", "rules", "events"):
        assert getattr(loaded, table).equals(getattr(model, table))
    text = path.read_text()
    assert "Read me" in text and ">kept</mine>" in text and text.count("systemSize") == 1
    assert (loaded._digest, sm.load(path, system_size=7).system_size) == (model._digest, 7)


def test_the_default_mole_of_level_two_is_spelt_out_but_still_taken_as_a_count(path):
    model = sm.load(with_local_rate(level=2))
    loaded = again(model, path)
    assert 'kind="mole"' in path.read_text()
    assert (loaded.system_size, loaded._digest) == (1, model._digest)
    path.write_text(
        path.read_text().replace('"mole" exponent="1" scale="0"', '"mole" exponent="1" scale="-21"')
    )
    assert sm.load(path).system_size == pytest.approx(602.214076)


@pytest.mark.parametrize("level", [2, 3])
def test_values_events_and_knock_outs_are_saved(level, path):
    model = sm.load(with_local_rate(level), system_size=100)
    model = model.with_values({"X": 300, "cell": 4, "[Y]": "[X] + r1.k"}).with_values(
        {"r1.k": 0.25}
    )
    doses = {"X": "X + 50 + r2", "[Y]": "2*[Y]", "r1.k": "2*r1.k", "k": "Y"}
    model = model.with_event("time >= 0.5", doses, delay="4*r1.k").without("r2")
    loaded, names = again(model, path), ["X", "Y", "r1.k", "k"]
    x = 300 * math.exp(-0.25 * 1.5)
    assert solved(loaded, names)[2, 0] == pytest.approx((x + 50) * math.exp(-0.5 * 1.5), rel=1e-5)
    assert solved(loaded, names) == pytest.approx(solved(model, names), rel=1e-6)
    assert loaded.reactions["id"].tolist() == ["r1"]


def test_every_function_is_written_as_it_is_read(path):
    formulas = [f"{SPELLINGS.get(f, f)}({'1 + g' if f == 'acosh' else 'g'})" for f in FUNCTIONS]
    formulas += ["-g^2 - 1e-7/k", "min(g, k) + max(g, 1e10)", "7 % k", "quotient(7, k)", "pi*g"]
    formulas += ["(g < 1) + 2*(1 <= g) + 4*(g == k) + 8*(g != k)", "xor(g > 0, not(k > 9))"]
    formulas += ["piecewise(1, g > 1 or k < 0, 2, g < 1 and k > 0, 3)", "log10(k) + root(3, -k)"]
    names = [f"p{k}" for k in range(len(formulas))]
    model = build({}, [], {"k": 5, "g": 0.5} | dict.fromkeys(names, 0))
    model = model.with_values(dict(zip(names, formulas, strict=True)))
    assert again(model, path)._values == pytest.approx(model._values, rel=1e-13)


def test_draws_are_saved_with_the_distrib_package(path):
    calls = {name: f"{name}({', '.join(['1'] * len(own))})" for name, own in DISTRIBUTIONS.items()}
    calls |= {"uniform": "uniform(1, 2)", "cut": "normal(0, 1, 0, 2)"}
    model = build({}, [], {f"p_{name}": 0 for name in calls})
    model = model.with_values({f"p_{name}": call for name, call in calls.items()})
    saved = again(model, path).rules
    assert saved.drop(columns="law").equals(model.rules.drop(columns="law"))
    assert saved["law"].equals(saved["formula"])


def test_a_draw_that_is_used_twice_stays_one_draw(path):
    model = build(*BIRTH_DEATH).with_values({"k": "normal(0, 1)"}).with_values({"k": "k*k"})
    drawn = sm.simulate(again(model, path), 0, paths=50, variables="k", seed=1).values
    assert drawn.min() >= 0 and drawn.std() > 0
    with pytest.raises(sm.ModelError, match="Event 'event_1' cannot be saved: it uses one draw"):
        model.with_event("time > 1", {"X": "quotient(poisson(9), 2)"}).save(path)


def test_combinatorial_laws_are_written_out(path):
    made = document({"X": 2, "Y": 1}, ["2 X <-> Y: cell*(k*X^2 - Y)"], {"k": 3})
    made.getModel().getCompartment(0).setSize(0.7)
    made.getModel().getSpecies(0).setHasOnlySubstanceUnits(False)
    model = sm.load(made, system_size=10, mass_action="combinatorial")
    loaded = again(model, path)
    forward = evaluate([loaded._system.reactions[0].forward], loaded._values)[0]
    assert forward == pytest.approx(3 * 20 * 19 / 7)
    assert same_propensities(model, loaded)
    assert not same_propensities(sm.load(made, system_size=10), loaded)


@pytest.mark.parametrize("choice", [True, False])
@pytest.mark.parametrize("law", ["k*(9 - X)", "k*(9 - X)/(9.5 - X)"])
def test_a_chosen_direction_is_saved(law, choice, path):
    made = document({"X": 1}, [f"<-> X: {law}", "X <->: X"], {"k": 1})
    model = sm.load(made, reversible={"r1": choice})
    assert again(model, path).reactions.equals(model.reactions)


def test_a_knock_out_does_not_change_how_another_law_is_read(path):
    """The one-way law shows that the file's marks mean nothing, and it is the one to go."""
    model = build({"X": 1}, ["<-> X: 2*(9 - X)", "X <->: X"]).without("r2")
    assert again(model, path).reactions["backward"].tolist() == [""]


def test_what_only_a_knocked_out_reaction_needed_goes_with_it(path):
    made = document(*BIRTH_DEATH, rules=["n = poisson(4)"])
    burst = made.getModel().getReaction(0).getProduct(0)
    burst.setId("n")
    burst.setConstant(False)
    made.enablePackage(libsbml.LayoutExtension.getXmlnsL3V1V1(), "layout", True)
    made.setPackageRequired("layout", False)
    layout = made.getModel().getPlugin("layout").createLayout()
    layout.setId("picture")
    layout.setDimensions(libsbml.Dimensions(libsbml.LayoutPkgNamespaces(3, 2, 1), 1, 1))
    for own in ("r1", "r2"):
        glyph = layout.createTextGlyph()
        glyph.setId(f"label_{own}")
        glyph.setOriginOfTextId(own)
    loaded = again(sm.load(with_distrib(made)).without("r1"), path)
    assert loaded.rules.empty and "label_r2" in path.read_text()


def test_an_example_runs_the_same_paths_from_a_compressed_file(tmp_path):
    model = example("gene_expression").with_event("time >= 0.01", {"M": "M + 5"})
    model.save(tmp_path / "m.xml.gz")
    ours, theirs = (sm.simulate(m, 0.02, seed=1) for m in (model, sm.load(tmp_path / "m.xml.gz")))
    assert np.array_equal(ours.values, theirs.values)


def test_a_refusal_leaves_the_old_file_whole(path):
    path.write_text("old")
    made = document(*BIRTH_DEATH)
    made.getModel().setConversionFactor("k")
    with pytest.raises(sm.ModelError, match="sets 'k', a conversion factor"):
        sm.load(made).with_event("time > 1", {"k": 2}).save(path)
    with pytest.raises(sm.ModelError, match="A lattice cannot be saved"):
        sm.spatial(build(*BIRTH_DEATH), 2).save(path)
    for target, words in (
        (path.with_suffix(".csv"), "End its path"),
        (path / "a.xml", "Cannot write"),
    ):
        with pytest.raises(sm.InputError, match=words):
            build(*BIRTH_DEATH).save(target)
    assert [x.read_text() for x in path.parent.iterdir()] == ["old"]


def test_old_annotations_survive_beside_our_own(path):
    """Level 2 Version 1 allows two to a namespace, and its authors are in an older vCard."""
    annotation = """<annotation xmlns:a="urn:a" xmlns:b="urn:b"><a:one/><a:two/><b:three/>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
        xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:vCard="http://www.w3.org/2001/vcard-rdf/3.0#">
        <rdf:Description rdf:about="#m"><dc:creator><rdf:Bag><rdf:li rdf:parseType="Resource">
        <vCard:N rdf:parseType="Resource"><vCard:Family>F</vCard:Family><vCard:Given>G</vCard:Given>
        </vCard:N></rdf:li></rdf:Bag></dc:creator></rdf:Description></rdf:RDF></annotation>"""
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2" level="2" version="1">
        <model metaid="m">{annotation}</model></sbml>"""
    assert again(sm.load(text, system_size=5), path).system_size == 5
    assert all(tag in path.read_text() for tag in ("<a:one", "<a:two", "<vCard:Family>F"))


def test_a_law_that_is_written_out_lists_the_species_that_it_now_reads(path):
    made = document({"X": 9, "E": 2}, ["2 X ->: k*X^2"], {"k": 0}, rules=["k = 3*E"])
    model = sm.load(made, mass_action="combinatorial")
    assert same_propensities(model, again(model, path))


def test_a_local_parameter_with_the_id_of_a_reactant_becomes_global(path):
    made = document({"X": 9}, ["X ->: X"])
    assert made.setLevelAndVersion(2, 4, False)
    local = made.getModel().getReaction(0).getKineticLaw().createParameter()
    local.setId("X")
    local.setValue(2)
    assert solved(again(sm.load(made), path), ["X", "r1.X"])[2] == pytest.approx([3, 2])
