"""How a file was read is told before a run, where it matters to the outputs."""

import math
import warnings

import pytest

import sbmlmlmc as sm
from sbmlmlmc.diagnostics.run import warnings_before
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.problems.problem import Problem
from tests.building import build

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")


@pytest.mark.parametrize(
    ("start", "reactions", "asked", "warns"),
    [
        (10, ["2X -> : 0.1*X^2"], "X", True),
        (1000, ["2X -> : 0.1*X^2"], "X", True),
        (0, ["2X -> : 0.1*X^2", "-> X: 10"], "X", True),
        (10, ["2X -> : 0.1*X^2", "-> Y: 1"], "Y", False),
        (1000, ["2X -> : 0.0001*X^2"], "X", False),
        (10, ["2X -> : 0.000001*X^2"], "X", False),
        (0, ["2X -> : 0.01*X^2", "-> X: 5000"], "X", False),
        (0, ["2X -> : 0.1*X^2"], "X", False),
        (0, ["2X -> : 0.1*X^2", "-> X: 1e-6"], "X", False),
        (10, ["2X -> : 0.1*X*(X - 1)"], "X", False),
    ],
)
def test_a_square_is_warned_of_only_where_it_matters(start, reactions, asked, warns):
    model = build({"X": start, "Y": 0}, reactions)
    sm.simulate(model, 1, method=sm.ODE())
    with warnings.catch_warnings(record=True, action="always") as caught:
        sm.simulate(model, 1, paths=20, variables=asked, seed=1)
    assert any('mass_action="combinatorial"' in str(w.message) for w in caught) == warns


@pytest.mark.parametrize(("k", "warns"), [(0.1, True), (1e-5, False)])
def test_a_square_matters_at_rest_only_if_it_rivals_the_other_losses(k, warns):
    model = build({"X": 0}, [f"2X -> : {k}*X^2", "-> X: 10", "X -> : X"])
    assert bool(warnings_before(Problem(model, (symbol("X"),), (math.inf,)))) == warns


def test_a_continued_run_is_judged_by_where_its_paths_are():
    model = build({"X": 1000}, ["2X -> : 0.001*X^2"])
    with warnings.catch_warnings(action="ignore"):
        scarce = sm.simulate(model, 50, paths=8, seed=1)
    with pytest.warns(sm.ModelWarning, match="combinatorial"):
        sm.simulate(model, 60, start=scarce, seed=1)
