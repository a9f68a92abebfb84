"""Pulses that the state sets off, and that a long step of the solver would pass over."""

import math

import pytest

import sbmlmlmc as sm

CLOCK = "c=0; c'=1; Y=0; Y'="
BELL = 0.01 * math.sqrt(math.pi)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("=> X; 1; X=0; Y=0; => Y; piecewise(100, X > 4 && X < 6, 0)", 200),
        ("=> X; 1e8; X=0; Y=0; => Y; 1e9*exp(-((X - 5e8)/1e6)^2)", 1e9 * BELL),
        (CLOCK + "piecewise(1, c > 5 && c < 5.001, 0)", 0.001),
        (CLOCK + "piecewise(1, rem(c, 3) < 0.01, 0)", 0.04),
        (CLOCK + "0.1 + exp(-((c - 3.37)/0.01)^2)", 1 + BELL),
        (CLOCK + "max(0, 1 - abs(c - 3.37)/0.01)", 0.01),
        (CLOCK + "(c/3)^200/(1 + (c/3)^200)^2", 3 / 200 * math.pi / 200 / math.sin(math.pi / 200)),
        (CLOCK + "exp(-((time - T - 1)/0.01)^2); T=-100; at c > 3.3: T = time", BELL),
    ],
)
def test_the_solver_finds_the_pulse(text, area):
    solved = sm.estimate(sm.load(text), "Y", 10, levels=sm.ODE())
    assert solved.value == pytest.approx(area, rel=1e-5)


def test_a_solver_that_fails_under_estimate_says_why():
    chattering = sm.load("=> X; piecewise(1, X < 5, 0); X => ; 0.1*X; X=0")
    with pytest.raises(sm.SimulationError, match="no headway"):
        sm.estimate(chattering, "X", 100, levels=sm.ODE())
