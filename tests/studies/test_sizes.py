"""Ω, and scans over the system size."""

import pickle
import warnings

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from tests.shared_data import unpacked

CELL = """
    compartment nucleus = 2e-16, cell = 1e-15
    species N in nucleus = 1, X in cell = 0, Y in cell = 3
    make: => X; k * cell; lose: X => ; X * cell; k = 2
"""
MADE = 2 * -np.expm1(-1)
"""The mean concentration of X at time 1. Its count has a Poisson law."""


def test_omega_is_for_the_compartment_with_most_species_and_is_kept(tmp_path):
    model = sm.load(CELL, omega=500)
    assert model.species["initial"].tolist() == pytest.approx([100, 0, 1500])
    assert "omega=500 in 'cell'" in model.notes["note"][0]
    model.save(tmp_path / "saved.xml")
    for copy in (model, sm.load(tmp_path / "saved.xml"), pickle.loads(pickle.dumps(model))):
        assert copy.system_size == 5e17
    assert sm.load(tmp_path / "saved.xml", omega=20).system_size == 2e16


def test_omega_of_a_published_clock():
    file = unpacked("biomodels") / "BIOMD0000000016.xml"
    assert sm.load(file, omega=500)._digest == sm.load(file, system_size=5e17)._digest


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (CELL, {"omega": 0}, "omega must be"),
        (CELL, {"omega": "auto"}, "omega must be"),
        (CELL, {"omega": 5, "system_size": 5}, "not both"),
        (CELL.replace("1e-15", "uniform(1, 2)"), {"omega": 5}, "'cell' to start at one positive"),
    ],
    ids=["zero", "text", "both", "random"],
)
def test_a_bad_omega_is_refused(source, options, words):
    with pytest.raises(sm.InputError, match=words):
        sm.load(source, **options)


def test_a_scan_over_sizes_keeps_the_changes():
    model = sm.load(CELL).with_values({"k": 4}).with_event("time >= 0.5", {"Y": 7})
    rows = [{"omega": 10}, {"system_size": 1e17}, {"omega": 10, "cell": 5, "k": 2}]
    rows += [{"omega": -1}, {"omega": 1, "system_size": 1}]
    table = sm.scan(model, rows, ["X", "Variance(X)", "Y"], 1, paths=2000, seed=1)
    good, expected = table[:9], [[n * MADE, n * MADE, 7] for n in (20, 200, 10)]
    assert (abs(good["estimate"] - np.ravel(expected)) <= 4 * good["std_error"] + 1e-9).all()
    assert "omega must be" in table["error"][9] and "not both" in table["error"][12]


def test_a_lattice_and_a_knock_out_are_made_again():
    model = sm.spatial(sm.load(CELL).without("lose"), 3, jump_rates={"X": 1})
    table = sm.scan(model, {"omega": [10, 20]}, "X", 1, levels=sm.ODE())
    assert table["estimate"].tolist() == pytest.approx([60, 120])


def test_a_parameter_called_omega_is_still_the_models():
    model = sm.load("=> X; omega; X = 0; omega = 1")
    assert sm.scan(model, {"omega": [5]}, "[X]", 1, levels=sm.ODE())["estimate"][
        0
    ] == pytest.approx(5)


def test_on_the_command_line_and_in_a_file(tmp_path, capsys):
    (model := tmp_path / "cell.ant").write_text(CELL)
    (sizes := tmp_path / "sizes.csv").write_text("condition;omega\na;2,5\n")
    common = ["X", "-t", "1", "--levels", "ODE()"]
    for words in (["estimate", str(model), "--omega", "2.5"], ["scan", str(model), str(sizes)]):
        assert run([*words, *common]) == 0
        assert f"{2.5 * MADE:.4f}" in capsys.readouterr().out


def test_a_saved_dose_in_molecules_is_not_rescaled_silently(tmp_path):
    model = sm.load("=> X; 10; X => ; X; X = 0", omega=10)
    model.with_values({"[X]": 2}).save(tmp_path / "plain.xml")
    model.with_event("time >= 1", {"X": "X + 50"}).save(path := tmp_path / "dosed.xml")
    with warnings.catch_warnings(action="error"):
        sm.load(tmp_path / "plain.xml", omega=100)
        dosed = sm.load(path)
    with pytest.warns(sm.ModelWarning, match="saved at system_size=10,"):
        sm.load(path, omega=100)
    with pytest.warns(sm.ModelWarning, match="saved at system_size=10,"):
        sm.scan(dosed, {"omega": [100]}, "X", 1, levels=sm.ODE())


@pytest.mark.parametrize("omega", [3, 30, 3000])
def test_each_bin_of_a_concentration_holds_as_many_counts(omega):
    model = sm.load("=> X; 2; X => ; X; X = 2", omega=omega)
    table = sm.estimate(model, "Histogram([X])", 1, paths=64, seed=1).to_frame()
    edges = omega * table["bin_low"].to_numpy() + 0.5
    assert edges == pytest.approx(edges.round(), abs=1e-6)
