"""What `start=` sets again, fires anew or keeps goes by what the user did."""

import io
import json
import pickle
import shlex
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from tests.building import build, document, with_distrib

pytestmark = pytest.mark.filterwarnings("error")
RELEASED = Path(__file__).with_name("ends")


def simulate(model, times, **options):
    return sm.simulate(model, times, workers=1, seed=1, **options)


def decay():
    return build({"X": 0, "Y": 0}, ["X -> : g*X"], {"g": 9})


def cells(**values):
    initial = {"k": "k0*u"}
    model = build({"X": 0}, ["-> X: k", "X -> : X"], {"k": 0, "k0": 10, "u": 1}, initial=initial)
    return model.with_values(values)


@pytest.fixture(params=["itself", "pickled", "saved", "saved twice", "made from it"])
def copy(request, tmp_path):
    def saved(model):
        model.save(tmp_path / "copy.xml")
        return sm.load(tmp_path / "copy.xml")

    return {
        "itself": lambda model: model,
        "pickled": lambda model: pickle.loads(pickle.dumps(model)),
        "saved": saved,
        "saved twice": lambda model: saved(saved(model)),
        "made from it": lambda model: model.with_values({}).with_event("time < 0", {"X": 0}),
    }[request.param]


@pytest.mark.parametrize("name", ["X", "[X]"])
def test_a_dose_is_given_by_each_call_and_only_once(copy, name):
    base = decay()
    dosed = base.with_values({name: 100})
    first = simulate(dosed, 5, paths=4)
    assert (simulate(copy(dosed), 5, start=first)["X"] == 0).all()
    assert (simulate(dosed, 5, start=simulate(copy(dosed), 5))["X"] == 0).all()
    for again in (base, dosed, copy(dosed)):
        assert (simulate(again.with_values({name: 100}), 5, start=first)["X"] == 100).all()


def test_a_dose_comes_again_after_a_leg_without_it():
    base = decay()
    dosed = base.with_values({"X": 100})
    washed = simulate(base, 6, start=simulate(dosed, 5))
    third = simulate(dosed, [6, 12], start=washed)
    assert third["X"].tolist() == [[100, 0]]
    assert simulate(dosed.with_values({"g": 1}).without("r1"), 13, start=third)["X"] == 0


def test_each_added_event_is_new_whatever_its_trigger():
    base, paths = decay(), None
    for end, (dose, total) in enumerate([(100, 100), (7, 107), (7, 114)], 1):
        paths = simulate(base.with_event("time >= 0", {"Y": f"Y + {dose}"}), end, start=paths)
        assert paths["Y"] == total


def test_an_event_and_its_pending_executions_go_on_under_a_copy(copy):
    text = with_distrib(document({"X": 1, "Y": 0}, ["X -> : X"]))
    model = sm.load(text, system_size=100).with_event("X <= 80", {"Y": "Y + 1000"})
    model = model.with_event("time >= 0.5", {"Y": "Y + 1"}, delay=1)
    for before, after in ((model, copy(model)), (copy(model), model)):
        second = simulate(after, [1.2, 2], start=simulate(before, 1, paths=5))
        assert (second["Y"] == [1000, 1001]).all()


def test_an_event_of_the_file_goes_on_after_a_knock_out_and_not_into_another_file():
    def dosing(dose):
        events = [("time >= 0 && r1 < 5", {"Y": f"Y + {dose}"})]
        return build({"X": 1, "Y": 0}, ["X -> : X"], events=events)

    first = simulate(dosing(100), 1)
    assert simulate(dosing(100), 2, start=first)["Y"] == 100
    assert simulate(dosing(100).without("r1"), 2, start=first)["Y"] == 100
    assert simulate(dosing(7), 2, start=first)["Y"] == 107


def test_a_pending_execution_keeps_its_values_when_an_extreme_is_first_asked():
    events = [("time >= 0", {"X": "5"}, {"delay": "2"}), ("time < 0", {"X": "0", "Y": "0"})]
    model = build({"X": 9, "Y": 0}, ["X -> : 0*X"], events=events)
    second = simulate(model, 3, start=simulate(model, 1), variables=["X", "Maximum(X)"])
    assert second.values.ravel().tolist() == [5, 9]


@pytest.mark.parametrize(
    ("drawn", "change", "ratio"),
    [
        ({"k0": "gamma(4, 5)"}, {"u": 2}, 2),
        ({"k0": "gamma(4, 5)"}, {"k0": "3*k0"}, 3),
        ({"k": "u*k0*lognormal(0, 1)"}, {"k0": 40}, 4),
        ({"k0": "gamma(uniform(3, 4), 5)", "u": "uniform(1, 2)"}, {}, 1),
        ({"k0": "gamma(4, 5)", "u": "k0/(1 + k0)"}, {}, 1),
    ],
)
def test_a_derived_value_follows_the_draw_that_was_kept(copy, drawn, change, ratio):
    model = cells(**drawn)
    first = simulate(model, 1, paths=8, variables="k")
    changed = copy(model).with_values(change)
    second = simulate(changed, 2, start=first, variables="k")
    assert np.unique(first["k"]).size == 8 and second["k"] == pytest.approx(ratio * first["k"])
    assert simulate(model, 3, start=second, variables="k")["k"] == pytest.approx(first["k"])


def test_a_draw_is_made_again_if_it_is_set_again_or_its_law_changes():
    model = cells(k0="gamma(4, u)")
    first = simulate(model, 1, paths=8, variables="k0")
    again = simulate(model.with_values({"k0": "gamma(4, u)"}), 2, start=first, variables="k0")
    assert not np.isin(again["k0"], first["k0"]).any()
    with pytest.warns(sm.ModelWarning, match="'k0' now has another distribution"):
        wider = simulate(model.with_values({"u": 1000}), 2, start=first, variables="k0")
    assert wider["k0"].min() > first["k0"].max()


def test_a_rate_follows_the_drawn_start_and_not_the_count_that_was_reached():
    model = cells(X="poisson(1000)", k0="X/1000")
    first = simulate(model, [0, 9], paths=4, variables=["X", "k"])
    second = simulate(model.with_values({"u": 2}), 9, start=first, variables=["X", "k"])
    assert (second["X"][:, 0] == first["X"][:, 1]).all()
    assert second["k"][:, 0] == pytest.approx(first["X"][:, 0] / 500)


def test_a_local_parameter_keeps_its_value_though_saving_renames_it(copy):
    made = document({"X": 5}, ["X -> : g*X"])
    local = made.getModel().getReaction(0).getKineticLaw().createLocalParameter()
    local.setId("g")
    local.setValue(1)
    model = sm.load(made).with_values({"r1.g": "uniform(1, 2)"})
    model = model.with_event("time >= 0.5", {"r1.g": "r1.g + 10"})
    first = simulate(model, 1, paths=4, variables="r1.g")
    second = simulate(copy(model), 2, start=first, variables="r1.g")
    assert (second.values == first.values).all()
    assert (simulate(model, 3, start=second, variables="r1.g").values == first.values).all()


def test_a_parameter_sets_a_species_again_only_if_it_does_nothing_else():
    initial = {"X": "dose", "Y": "dose/g"}
    model = build(
        {"X": 0, "Y": 0}, ["X -> : g*X", "Y -> : Y"], {"g": 2, "dose": 8}, initial=initial
    )
    first = simulate(model, 50)
    assert simulate(model.with_values({"dose": 8}), 50, start=first).values.tolist() == [[[8, 4]]]
    assert simulate(model.with_values({"g": 1}), 50, start=first).values.tolist() == [[[0, 0]]]


def test_a_value_that_was_set_before_a_lattice_sets_every_voxel_again():
    first = simulate(sm.spatial(decay().with_values({"X": 3}), 2), 5)
    second = simulate(sm.spatial(decay().with_values({"X": 3}), 2), 5, start=first, variables="X")
    assert second["X"] == 6


def test_a_model_that_was_pickled_without_stamps_is_itself():
    model = replace(decay().with_values({"X": 100}), _history=None)
    first = simulate(model, 5)
    assert simulate(model.with_values({"g": 1}), 5, start=first)["X"] == 0
    assert simulate(model.with_values({"X": 100}), 5, start=first)["X"] == 100


@pytest.mark.parametrize("method", [sm.TauLeap(0.1), sm.NextReaction(), sm.ODE()], ids=repr)
def test_every_method_keeps_the_draws_that_it_ran_under(method):
    model = cells(k0="gamma(4, 5)", X="binomial(9, 0.5)")
    first = simulate(model, 1, paths=3, variables="k", method=method)
    changed = model.with_values({"u": "uniform(1, 2)"})
    second = simulate(changed, 2, start=first, paths=6, variables=["k0", "k"], method=method)
    assert (second["k0"] == np.tile(first["k"], (2, 1))).all()
    assert (simulate(changed, 3, start=second, variables="k")["k"] == second["k"]).all()


def test_damaged_stamps_are_refused(tmp_path):
    decay().with_values({"X": 1}).save(path := tmp_path / "m.xml")
    with pytest.raises(sm.ModelError, match="stamps that cannot be read"):
        sm.load(path.read_text().replace('stamps="{', 'stamps="['))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def values(options):
        assert run(shlex.split(f"simulate model.xml --seed 1 {options}")) == 0
        table = pd.read_csv(io.StringIO(capsys.readouterr().out))
        return table.pivot(index="path", columns="variable", values="value")

    return values


DRAW, DOSE = "--set 'k0=gamma(4, 5)'", "--event 'time >= 0.5, delay=1: B = B + 100'"


def test_the_command_sets_a_count_again_and_goes_on_under_the_same_draw_and_event(command):
    asked = f"--variable A,B,k --set A=500 {DRAW} {DOSE}"
    first = command(f"-t 1 --paths 4 {asked} --save-ends 1.json")
    second = command(f"-t 1 {asked} --set u=2 --start 1.json --save-ends 2.json")
    assert (first["A"] < 400).all() and (second["A"] == 500).all()
    assert second["k"].tolist() == pytest.approx((2 * first["k"]).tolist())
    other = "--event 'time >= 0.5, delay=1: B = B + 7'"
    assert (command(f"-t 3 {asked} {other} --start 2.json")["B"] == 108).all()


def test_the_command_says_that_a_spent_event_is_no_second_dose(command, capsys):
    dose = "--event 'time >= 0: B = B + 100'"
    command(f"-t 2 {dose} --save-ends 1.json")
    with warnings.catch_warnings(action="default"):
        assert run(shlex.split(f"simulate model.xml -t 3 {dose} --start 1.json")) == 0
    assert "does not fire again" in capsys.readouterr().err


def test_ends_of_format_1_go_on_as_in_the_release_that_wrote_them(command):
    assert json.loads(Path("ends-1.json").read_text())["sbmlmlmc ends"] == 1
    options = f"-t 2 --variable A,B,k {DRAW} {DOSE} --start ends-1.json"
    released = pd.read_csv("continued-1.csv").pivot(
        index="path", columns="variable", values="value"
    )
    pd.testing.assert_frame_equal(command(options), released)
    faster = command(f"{options} --set u=2 --save-ends 2.json")
    assert faster["k"].tolist() == pytest.approx((2 * released["k"]).tolist())
    later = command(f"-t 3 --variable k {DRAW} --start 2.json")
    assert later["k"].tolist() == pytest.approx(released["k"].tolist())


@pytest.mark.parametrize("growth", ["V' = 0.1*V", "at time > 5: V = exp(1)"])
def test_a_concentration_is_set_in_the_compartment_as_it_now_is(growth):
    model = sm.load(f"=> Z; 100; compartment V = 1; species Z in V = 10; {growth}")
    grown = simulate(model, 10, paths=2)
    dosed = simulate(model.with_values({"[Z]": 100}), [10], start=grown)
    assert (dosed["Z"] == round(100 * np.e)).all()


def test_a_formula_of_a_species_own_value_is_not_taken_for_a_dose_in_silence():
    model = sm.load("=> X; 100; X => ; X; X=0")
    with pytest.warns(sm.ModelWarning, match="value at time zero"):
        simulate(model.with_values({"X": "X + 50"}), 11, start=simulate(model, 10))
