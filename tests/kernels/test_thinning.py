"""Thinning notices a wrong bound, however it is wrong."""

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.formulas.expression import ONE, symbol
from sbmlmlmc.kernels.steppers import brackets
from sbmlmlmc.methods import exact
from tests.building import build
from tests.shared_data import unpacked


def bound_first_channel_by_k(monkeypatch):
    """Both bounds of the first channel become the constant k, whatever its law."""
    original = brackets._shapes

    def shapes(tables):
        found = original(tables)
        found.factors.reshape(-1)[:3] = tables.assembler.registers([symbol("k"), ONE, ONE])
        return found

    monkeypatch.setattr(brackets, "_shapes", shapes)


def path(law, k, others=("X -> : k2*X",)):
    model = build({"X": 0, "Y": 0}, [f"-> X: {law}", *others], {"k": k, "k2": 1})
    return sm.simulate(model, 20, variables=["X", "k"], seed=1).values


@pytest.fixture(autouse=True)
def _thinned(monkeypatch):
    monkeypatch.setattr(exact, "has_round", lambda problem: False)


@pytest.mark.parametrize(
    ("law", "k", "others"),
    [
        ("100", 100.01, ()),
        ("100", 99.99, ()),
        ("100", 0, ()),
        ("piecewise(1, Y > 500, 0)", 0, ["-> Y: 100"]),
        ("piecewise(50, X > 500, 100)", 100, ()),
        ("1 + sin(time)", 0, ()),
        ("100 + time", 100, ()),
    ],
    ids=[
        "the lower bound accepts every candidate unseen",
        "the upper bound is too low",
        "no candidate ever comes",
        "only other channels have candidates",
        "it goes wrong along the way",
        "no candidate comes as time passes",
        "the propensity moves out with time",
    ],
)
def test_a_wrong_bound_stops_the_run(law, k, others, monkeypatch):
    assert path(law, k, others)[0, 0, 0] > 0
    bound_first_channel_by_k(monkeypatch)
    with pytest.raises(sm.SimulationError, match=r"reaction 'r1' .* outside the bounds"):
        path(law, k, others)


def test_a_bound_that_is_off_by_rounding_passes(monkeypatch):
    bound_first_channel_by_k(monkeypatch)
    assert path("100", 100 * (1 + 1e-13), ())[0, 0, 0] == pytest.approx(2000, abs=5 * 2000**0.5)


@pytest.mark.parametrize("base", [1234.567, 9876.54321, 3141.59265])
def test_large_powers_that_cancel_are_not_taken_for_a_wrong_bound(base):
    law = "abs((Y + b)^7 - (Y + b)*(Y + b)*(Y + b)*(Y + b)*(Y + b)*(Y + b)*(Y + b)) / 1e18"
    model = build(
        {"X": 0, "Y": 0}, [f"-> X: {law}"], {"b": base}, events=[("time > 9", {"Y": "1"})]
    )
    assert sm.simulate(model, 1, variables="X", seed=1).values.item() == 0


def test_a_rate_that_is_all_rounding_error_does_not_break_its_bound():
    """The free share of a total that is all bound, as a difference of concentrations."""
    model = sm.load(unpacked("biomodels") / "BIOMD0000000856.xml", system_size="auto")
    assert np.isfinite(sm.simulate(model, 0.1, paths=16, seed=2).values).all()
