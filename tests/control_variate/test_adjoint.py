"""The control variate's weights are the effect of one more firing."""

import numpy as np
import pytest
from scipy.linalg import expm

import sbmlmlmc as sm
from sbmlmlmc.control_variate.weights import weights_for
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.problems.problem import Problem
from tests.building import build

CHAIN = ["-> A: 5e4", "A -> B: 3*A", "B -> : B"]
JACOBIAN, CHANGES = np.array([[-3.0, 0.0], [3.0, -1.0]]), np.array([[1, -1, 0], [0, 1, -1]])


def weights(model, name, times, method):
    """The end of each cell, and the weights there by cell, row and channel."""
    table = weights_for(Problem(model, (symbol(name),), times), model, method)
    return table.edges[1:-1], table.at_end


def test_a_linear_chain_has_the_weights_of_its_matrix_exponential():
    ends, table = weights(build({"A": 0, "B": 0}, CHAIN), "B", (1.0, 2.0), sm.Exact())
    for row, time in enumerate((1.0, 2.0)):
        expected = [(expm(JACOBIAN * (time - t)) @ CHANGES)[1] for t in ends[ends <= time]]
        assert table[ends <= time, row] == pytest.approx(np.array(expected), abs=2e-3)


def test_a_fixed_step_has_the_weights_of_its_own_recursion():
    ends, table = weights(build({"A": 0, "B": 0}, CHAIN), "B", (1.0,), sm.TauLeap(0.25))
    step = np.eye(2) + 0.25 * JACOBIAN
    expected = [(np.linalg.matrix_power(step, k) @ CHANGES)[1] for k in (3, 2, 1, 0)]
    assert ends.tolist() == [0.25, 0.5, 0.75, 1] and table[:, 0] == pytest.approx(
        np.array(expected)
    )


def test_a_nonlinear_model_has_the_weights_of_a_finite_difference():
    """A dose of one molecule at the end of a cell stands for one more firing there."""
    reactions = ["-> A: 1e5", "2A -> B: 1e-4*A*A", "B -> : B"]
    ends, table = weights(build({"A": 0, "B": 0}, reactions), "B", (1.0,), sm.Exact())
    cell = len(ends) // 2
    dosed = build(
        {"A": 0, "B": 0}, reactions, {"n": 0}, events=[(f"time >= {ends[cell]}", {"A": "A + n"})]
    )
    more, less = (
        sm.simulate(dosed.with_values({"n": n}), 1, method=sm.ODE(), variables="B").values.item()
        for n in (50, -50)
    )
    assert table[cell, 0, 0] == pytest.approx((more - less) / 100, rel=2e-3)
