"""SBML names and units: in tables, in messages, and wherever an id works."""

import io
import sys

import libsbml
import pandas as pd
import pytest
import typer

import sbmlmlmc as sm
from sbmlmlmc.cli.inspecting import inspect
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.sbml.formulas import parse_formula
from tests.building import document

NAMES = {"A": "Cyclin", "B": "free Ca (2+)", "C": "3'-UTR", "k": "decay rate", "r1": "Decay"}
NASTY = ["=1+1", '[bold]<b>$x$</b> "a"', "two\nlines"]


def define(model, own, *units):
    definition = model.createUnitDefinition()
    definition.setId(own)
    for kind, exponent, scale, multiplier in units:
        unit = definition.createUnit()
        unit.setKind(libsbml.UnitKind_forName(kind))
        unit.setExponent(exponent)
        unit.setScale(scale)
        unit.setMultiplier(multiplier)


def named(**names):
    made = document(
        {"A": 10, "B": 20, "C": 30},
        ["A -> B: k*A", "<-> C: 40 - C"],
        {"k": 2, "total": 0, "clock": 0, "first": 0},
        rules=["total = A + B", "clock' = 1"],
        initial={"first": "3*k"},
        events=[("time >= 5", {"A": "A + 1"}, {"delay": "2"})],
    )
    model = made.getModel()
    define(model, "hour", ("second", 1, 0, 3600))
    define(model, "fl", ("litre", 1, -15, 1))
    define(model, "odd", ("mole", -1, -9, 1), ("litre", 1, 0, 1), ("second", -1, 0, 60))
    model.setTimeUnits("hour")
    model.setSubstanceUnits("item")
    model.setExtentUnits("item")
    model.getCompartment(0).setUnits("fl")
    model.getSpecies("B").setHasOnlySubstanceUnits(False)
    model.getParameter("k").setUnits("odd")
    for own, name in (NAMES | names).items():
        model.getElementBySId(own).setName(name)
    return made


def value(text, model):
    return evaluate([parse_formula(text, model._system)], model._values)[0]


def test_tables_give_names_and_units_after_the_released_columns():
    model = sm.load(named(e1="Dose"))
    assert model.species.iloc[1].tolist() == ["B", 20, "reactions", "free Ca (2+)", "item/fl"]
    assert model.species["unit"][0] == "item"
    assert model.parameters.iloc[1].tolist() == ["k", 2, "", "decay rate", "l/(nmol min)"]
    assert model.reactions.iloc[0].tolist()[-3:] == ["Decay", "item/h", "k * A"]
    assert model.events.iloc[0].tolist() == ["e1", "time >= 5", "A = A + 1", "2", "", "Dose"]
    assert model.rules.to_numpy()[:, :3].tolist() == [
        ["total", "assignment", "A + B / cell"],
        ["clock", "rate", "1"],
        ["first", "initial", "3 * k"],
    ]
    assert model._digest == sm.load(named(A="Other"))._digest


def test_a_law_is_shown_as_written_with_the_unit_of_its_species():
    made = document({"X": 1}, ["X ->: cell*k*X"], {"k": 2, "y": 0}, rules=["y = 2*X"])
    define(made.getModel(), "umol", ("mole", 1, -6, 1))
    made.getModel().setTimeUnits("second")
    made.getModel().setExtentUnits("mole")
    made.getModel().getSpecies("X").setSubstanceUnits("umol")
    model = sm.load(made)
    row = model.reactions.iloc[0]
    assert (row["law"], row["unit"]) == ("cell * k * X", "\N{MICRO SIGN}mol/s")
    assert "e+17" in row["forward"] and model.rules["law"].tolist() == ["2 * X"]
    assert "* 6.02" not in model._repr_html_()


def test_an_initial_assignment_that_was_replaced_has_no_law():
    model = sm.load(named())
    assert model.rules["law"].iloc[-1] == "3 * k"
    assert model.with_values({"first": "normal(k, 1)"}).rules["law"].iloc[-1] == ""


def test_the_default_mole_and_second_of_level_two_are_not_shown():
    made = document({"X": 1}, ["X ->: X"])
    assert made.setLevelAndVersion(2, 4, False)
    model = sm.load(made)
    assert (model.species["unit"][0], model._time_label().unit) == ("", "")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cyclin + [Cyclin]", 20),
        ("free Ca (2+)", 20),
        ("[free Ca (2+)]", 20),
        ("'free Ca (2+)' * `decay rate`", 40),
        ("""["free Ca (2+)"] + "3'-UTR" """, 50),
        ("'A' + Decay", 30),
    ],
)
def test_a_formula_takes_names(text, expected):
    assert value(text, sm.load(named())) == expected


def test_an_id_wins_and_a_name_that_is_a_formula_needs_quotes():
    assert value("B", sm.load(named(A="B"))) == 20
    model = sm.load(named(C="A-B"))
    with pytest.warns(sm.ModelWarning, match="put it in quotes"):
        assert value("A-B", model) == -10
    assert value("'A-B'", model) == 30


def test_a_shared_name_is_refused_with_its_ids():
    model = sm.load(named(B="Cyclin"))
    for call in (lambda: value("2*Cyclin", model), lambda: model.with_values({"Cyclin": 1})):
        with pytest.raises(sm.InputError, match=r"2 elements are named 'Cyclin'. Give an id: A, B"):
            call()
    assert str(model._label("A")) == "A (molecules)"


def test_changes_options_and_lattices_take_names():
    model = sm.load(named(r2="Bath"), reversible={"Bath": False})
    assert model.reactions["backward"][1] == ""
    by_name = model.with_values({"decay rate": 1, "[free Ca (2+)]": "Cyclin"}).without("Decay")
    by_id = model.with_values({"k": 1, "[B]": "A"}).without("r1")
    assert (
        by_name.with_event("Cyclin > 1", {"3'-UTR": 0})._digest
        == by_id.with_event("A > 1", {"C": 0})._digest
    )
    with pytest.raises(sm.InputError, match="given twice"):
        model.with_values({"A": 1, "Cyclin": 2})
    made = named()
    made.getModel().removeEvent(0)
    line = sm.spatial(sm.load(made), 3, jump_rates={"Cyclin": "decay rate"})
    line = line.with_values({"Cyclin[1]": 1})
    assert value("Cyclin[1] + sum('free Ca (2+)' > 0) + 'free Ca (2+)'[2]", line) == 24
    assert line.species["name"][1] == "Cyclin[1]"


def test_a_scan_takes_names():
    table = sm.scan(sm.load(named()), {"decay rate": [1, 3]}, "first", 0, seed=1)
    assert table["estimate"].tolist() == [3, 9]


def test_messages_and_suggestions_give_names():
    model = sm.load(named())
    with pytest.raises(sm.InputError, match=r"Did you mean 'A' \(named 'Cyclin'\)"):
        value("cyclin", model)
    with pytest.raises(sm.ModelError, match=r"Species 'A' \(Cyclin\) starts at -5"):
        sm.simulate(model.with_values({"A": -5}), 1)


def test_labels_for_plots():
    model = sm.load(named())
    labels = [str(model._label(text)) for text in ("A", "[Cyclin]", "k", "total", "A + B")]
    assert labels == [
        "Cyclin (molecules)",
        "[Cyclin] (item/fl)",
        "decay rate (l/(nmol min))",
        "total",
        "A + B",
    ]
    assert str(model._time_label()) == "time (h)"


def inspected(made, tmp_path, capsys, *words):
    libsbml.writeSBMLToFile(made, str(tmp_path / "m.xml"))
    app = typer.Typer()
    app.command()(inspect)
    assert app([str(tmp_path / "m.xml"), *words], standalone_mode=False) == 0
    return capsys.readouterr()


def test_inspect_pipes_every_table_with_names_as_text(tmp_path, capsys):
    out, err = inspected(named(**dict(zip("ABC", NASTY, strict=True))), tmp_path, capsys)
    table = pd.read_csv(io.StringIO(out))
    assert out.startswith("table,id,initial,changed_by,value,equation,forward,backward,note,name,")
    assert table["name"][:3].tolist() == ["'=1+1", NASTY[1], "two lines"]
    assert {"rules", "events"} < set(table["table"]) and "Unit of time: h" in err


def test_inspect_shows_markup_as_text_and_cuts_a_large_model_short(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "120")
    made = named(A=NASTY[1])
    out = inspected(made, tmp_path, capsys).out
    assert NASTY[1] in out and "time >= 5" in out and "3 * k" in out
    assert "<b>" not in sm.load(made)._repr_html_()
    large = document({f"X{k}": 1 for k in range(300)}, [f"X{k} ->: X{k}" for k in range(300)])
    out, err = inspected(large, tmp_path, capsys)
    assert len(out.splitlines()) < 80 and "280 more. See them with --table reactions" in err
    assert "X299" in inspected(large, tmp_path, capsys, "--table", "species").out
