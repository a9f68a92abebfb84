"""How delays are given, read from files, and saved."""

import math
from pathlib import Path

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from tests.building import build
from tests.delayed import hes1, immigration
from tests.shared_data import unpacked

BIOSCRAPE = (Path(__file__).parents[1] / "traps" / "delay_in_annotation.xml").read_text()
FIXED = "type=fixed reactants= products=M delay=DummyVar_FixedDelay_delay_1"


def solved(model, times, variables=None):
    return sm.simulate(model, times, method=sm.ODE(), variables=variables).values[0]


def test_with_delay_checks_what_it_is_given():
    model = build({"A": 1, "B": 0}, ["A -> B: A", "A <-> B: A - B", "B -> : B"])
    for reaction, delay, message in (
        ("r9", 1, "r9"),
        ("r1", -1, "must not be negative"),
        ("r1", math.inf, "finite number or a formula"),
        ("r1", "tua", "tua"),
        ("r2", 1, "'r2' runs in both directions"),
        ("r3", 1, "'r3' makes nothing"),
    ):
        with pytest.raises(sm.Error, match=message):
            model.with_delay(reaction, delay)
    delayed = model.with_delay("r1", "gamma(4, 5)")
    assert "It makes B after a delay of gamma(4, 5)." in set(delayed.notes["note"])
    assert delayed._digest != model._digest == delayed.with_delay("r1", 0)._digest


def test_a_rate_of_change_that_a_delay_would_falsify_is_refused():
    model = build({"X": 0}, ["-> X: 1"], {"v": 0}, rules=["v = rateOf(X)"])
    with pytest.raises(sm.ModelError, match="reads the rate of change of its product 'X'"):
        model.with_delay("r1", 1)


def test_only_the_net_gain_of_a_species_is_late():
    model = build({"X": 10}, ["X -> 3 X: X"]).with_delay("r1", 2)
    assert solved(model, [2, 3])[:, 0] == pytest.approx([10, 30])


@pytest.mark.parametrize("delay", ["2 + gamma(4, tau / 4)", "normal(20, 8, 0, inf)"])
def test_a_saved_model_keeps_its_delays(delay, tmp_path):
    model = hes1("delay(P, 3)").with_delay("r3", 1).with_delay("r1", delay).with_values({"tau": 12})
    model.without("r3").save(tmp_path / "without.xml")
    model.save(tmp_path / "saved.xml")
    loaded = sm.load(tmp_path / "saved.xml")
    assert solved(loaded, 90) == pytest.approx(solved(model, 90))
    first = sm.simulate(model, 30, paths=16, seed=1)
    ours, theirs = (sm.simulate(x, 90, start=first, seed=1).values for x in (model, loaded))
    assert (ours == theirs).all()
    loaded.with_delay("r1", 0).with_delay("r3", 0).save(tmp_path / "plain.xml")
    assert solved(sm.load(tmp_path / "plain.xml"), 90) == pytest.approx(
        solved(hes1("delay(P, 3)"), 90)
    )


def test_a_delay_is_in_molecules_and_survives_a_knock_out(tmp_path):
    text = "J: => X; 1; K: X => ; X; X = 0; species $S = 0.02; v := K"
    model = sm.load(text, system_size=100).with_delay("J", "S").without("K")
    model.save(tmp_path / "saved.xml")
    for each in (model, sm.load(tmp_path / "saved.xml")):
        assert solved(each, 3, "X").item() == pytest.approx(100)


def test_the_command_line(tmp_path, capsys):
    immigration().save(tmp_path / "model.xml")
    common = [
        "simulate",
        str(tmp_path / "model.xml"),
        "--delay",
        "r1=uniform(1, 3)",
        "--method",
        "ODE",
    ]
    assert not run([*common, "-t", "2", "--save-ends", str(tmp_path / "ends.json")])
    assert not run([*common, "-t", "4", "--start", str(tmp_path / "ends.json")])
    right = 20 * (1 - (math.exp(-0.5) - math.exp(-1.5)))
    assert float(capsys.readouterr().out.split()[-1].split(",")[-1]) == pytest.approx(right, 1e-5)


def bioscrape(fields):
    text = BIOSCRAPE.replace("DummyVar_UnimolecularPropensity_k_2", "half")
    return sm.load(text.replace(FIXED, fields))


@pytest.mark.parametrize(
    ("fields", "delay", "molecules"),
    [
        (FIXED, 2, 1),
        ("type=gamma reactants= products=M,M k=4 theta=half", "gamma(4, 0.5)", 2),
        (
            "type=gaussian reactants=M products=M,M mean=half std=half",
            "max(0, normal(0.5, 0.5))",
            1,
        ),
    ],
)
def test_bioscrapes_annotation(fields, delay, molecules, tmp_path):
    right = molecules * solved(immigration().with_delay("r1", delay), [1, 4])
    assert solved(bioscrape(fields), [1, 4], "M") == pytest.approx(right, rel=1e-5)
    bioscrape(fields).with_delay("r0", 3).save(tmp_path / "saved.xml")
    right = molecules * solved(immigration().with_delay("r1", 3), 4)
    assert solved(sm.load(tmp_path / "saved.xml"), 4, "M") == pytest.approx(right, rel=1e-5)


def test_bioscrape_may_hold_a_reactant_and_give_it_back():
    held = "<DelayType> type=fixed reactants= products=M delay=7</DelayType></BioscrapeAnnotation>"
    before, _, after = BIOSCRAPE.replace("type=fixed", "type=none").rpartition(
        "</BioscrapeAnnotation>"
    )
    model = sm.load(before + held + after)
    model = model.with_values({"M": 1, "DummyVar_UnimolecularPropensity_k_2": 1000})
    paths = sm.simulate(model, [1, 10], variables=["M", sm.Firings("r1")], paths=16, seed=1)
    assert (paths.values == [[0, 1], [0, 2]]).all()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("type=fixed reactants=M products= delay=half", "uses up 'M' after the delay"),
        ("type=weibull products=M", "cannot be read"),
        ("type=gamma products=M k=half", "cannot be read"),
        ("type=fixed products=Q delay=half", "'Q', which is not a species"),
        ("type=fixed products=M delay=nothing", "'nothing'"),
    ],
)
def test_an_annotation_that_cannot_be_followed_is_refused(fields, message):
    with pytest.raises(sm.ModelError, match=message):
        bioscrape(fields)


@pytest.mark.parametrize("method", [sm.Exact(), sm.ODE()])
def test_before_time_zero_rules_and_initial_assignments_hold(method):
    rules = [
        "r = 3 * time",
        "a = delay(r, 2)",
        "b = delay(x, 2)",
        "c = delay(rateOf(v), 2)",
        "v' = 4",
    ]
    model = build({}, [], dict.fromkeys("rabcxv", 0), rules=rules, initial={"x": "1 + r"})

    def recorded(model):
        return sm.simulate(model, [0, 1, 3], method=method, variables=list("abc")).values[0].T

    assert recorded(model) == pytest.approx(np.array([[-6, -3, 3], [-5, -2, 1], [0, 0, 4]]))
    assert recorded(model.with_values({"x": 9}))[1] == pytest.approx([9, 9, 9])
    assert model.parameters.set_index("id")["value"]["b"] == -5


@pytest.mark.verification
@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
@pytest.mark.parametrize("number", [25, 34, 154, 155, 196, 841])
def test_the_biomodels_with_delays_run_and_their_paths_follow_the_rate_equations(number):
    model = sm.load(unpacked("biomodels") / f"BIOMD{number:010d}.xml", system_size="auto")
    time = {25: 15, 34: 3.5, 154: 6, 155: 6, 196: 20, 841: 10}[number]
    paths = sm.simulate(model, time, paths=16, seed=1).values[:, 0]
    right = solved(model, time)[0]
    # Noise moves the mean of a nonlinear model by a small share of its spread.
    assert (np.abs(paths.mean(axis=0) - right) <= 1.5 * paths.std(axis=0) + 0.01 * right + 1).all()
