"""A population that falls to a trace and grows back keeps its relative accuracy."""

import math

import pytest

import sbmlmlmc as sm

EPIDEMIC = "=> S; 500; S => ; 5e-4*S; S + I => 2 I; 5e-7*S*I; I => ; 0.2005*I; S=1e6; I=1"


@pytest.mark.parametrize(
    ("text", "name", "time", "right"),
    [
        ("T => 2 T; 0.1*T; T => ; k*T; k=1.1; T=1e9; at time > 50: k=0", "T", 550, 1e9),
        ("T=1e9; T' = (0.1 - k)*T; k=1.1; at time > 50: k=0", "T", 550, 1e9),
        # By SciPy, in the logarithms of the counts.
        (EPIDEMIC, "I", 7300, 1507.62),
        (EPIDEMIC, "I", math.inf, 500 / 0.2005 - 1000),
    ],
)
def test_it_comes_back_to_the_right_size(text, name, time, right):
    assert sm.estimate(sm.load(text), name, time, levels=sm.ODE()).value == pytest.approx(
        right, 1e-5
    )
