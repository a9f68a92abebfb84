"""A pool that the rate equations overdraw makes paths differ from them, which must be said."""

import math
import warnings

import pytest

import sbmlmlmc as sm
from tests.building import build


def fed(pool):
    reactions = ["Pool -> X: k", "X -> Pool: X", "Y -> : 9"]
    return build({"Pool": pool, "X": 0, "Y": 5}, reactions, {"k": 10})


@pytest.mark.parametrize(
    "run",
    [
        lambda model: sm.simulate(model, 1, variables="X"),
        lambda model: sm.estimate(model, "X", 1, paths=32),
        lambda model: sm.estimate(model, "X", math.inf, paths=32),
        lambda model: sm.sensitivity(model, "X", 1, "k", tolerance=9),
    ],
)
def test_an_overdrawn_pool_is_named_with_its_reaction(run):
    with pytest.warns(sm.ModelWarning, match="species 'Pool' below zero.* reaction 'r1'"):
        run(fed(0))


@pytest.mark.parametrize(
    ("pool", "variable", "method", "value"),
    [(1000, "Pool + X", sm.Exact(), 1000), (0, "Y", sm.Exact(), 0), (0, "X", sm.ODE(), 10)],
)
def test_a_full_pool_a_plain_drain_and_the_rate_equations_are_quiet(pool, variable, method, value):
    with warnings.catch_warnings(action="error"):
        paths = sm.simulate(fed(pool), 30, variables=variable, method=method, seed=1)
    assert paths.values.item() == pytest.approx(value)
