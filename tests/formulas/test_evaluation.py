"""Formulas on numbers and on arrays."""

import math

import numpy as np
import pytest

from sbmlmlmc.formulas.evaluation import evaluate, on_arrays
from sbmlmlmc.formulas.expression import apply, symbol

X, Y = symbol("x"), symbol("y")
XS, YS = [0.0, 3.0, -1.0, math.nan], [0.0, 0.0, 2.0, 2.0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (apply("and", X, Y), [0, 0, 1, 1]),
        (apply("or", X, Y), [0, 1, 1, 1]),
        (apply("xor", X, Y, 5), [1, 0, 1, 1]),
        (apply("not", X), [1, 0, 0, 0]),
        (apply("select", X, Y, 7), [7, 0, 2, 2]),
        (apply("factorial", X), [1, 6, math.nan, math.nan]),
        (X / Y, [math.nan, math.inf, -0.5, math.nan]),
    ],
)
def test_numbers_and_arrays_follow_the_same_rules(formula, expected):
    one_by_one = [evaluate([formula], {"x": x, "y": y})[0] for x, y in zip(XS, YS, strict=True)]
    np.testing.assert_array_equal(one_by_one, expected)
    np.testing.assert_array_equal(on_arrays(formula, {"x": XS, "y": YS}), expected)
