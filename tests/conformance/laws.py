"""Small models whose laws are known: a telegraph gene, a ring and two reporters."""

from functools import cache

import numpy as np
from scipy import stats

from tests.building import build

ON, OFF, MAKE = 0.5, 1.0, 20.0
TELEGRAPH_FANO = 1 + MAKE * OFF / (ON + OFF) / (1 + ON + OFF)


@cache
def telegraph():
    switch = [f"Off -> On: {ON}*Off", f"On -> Off: {OFF}*On"]
    return build({"Off": 1, "On": 0, "M": 0}, [*switch, f"-> M: {MAKE}*On", "M -> : M"])


@cache
def telegraph_law(size=90):
    n, same = np.arange(size, dtype=float), np.eye(size)
    decay = np.diag(n[1:], 1) - np.diag(n)
    birth = MAKE * (np.eye(size, k=-1) - np.diag(n < size - 1))
    generator = np.block([[decay - ON * same, OFF * same], [ON * same, decay + birth - OFF * same]])
    generator[0] = 1.0
    return np.linalg.solve(generator, np.eye(2 * size)[0]).reshape(2, size).sum(axis=0)


@cache
def ring():
    """One molecule goes round three states, so each cycle has a gamma law of shape 3."""
    steps = ["A -> B: k*A", "B -> C: k*B", "C -> A: k*C"]
    return build({"A": 1, "B": 0, "C": 0}, steps, {"k": 1})


RING_PERIOD = "Period(A, 0.5, 0.5)"


def ring_periods(time, k=1):
    """The last whole cycle by that time, where one came before it: a law, and the share with one.

    Its density at x is that of a cycle, times the chance of a first cycle within `time - x`.
    """
    cycle, edges = stats.gamma(3, scale=1 / k), np.linspace(0, min(time, 40), 8001)
    chances = np.diff(cycle.cdf(edges)) * cycle.cdf(time - (edges[1:] + edges[:-1]) / 2)
    return stats.rv_histogram((chances, edges), density=False), chances.sum()


@cache
def reporters():
    """Two Poisson counts, made at a rate that is uniform between 0.5 b and 1.5 b in each cell."""
    flows = ["-> C: b*e", "-> Y: b*e", "C -> : C", "Y -> : Y"]
    plain = build({"C": 0, "Y": 0}, flows, {"b": 20, "e": 1})
    return plain.with_values({"e": "uniform(0.5, 1.5)"})


EXTRINSIC = "Covariance(C, Y) / (Mean(C) * Mean(Y))"
"""It is the variance of that uniform factor, 1/12."""
INTRINSIC = "Mean((C - Y)^2) / (2 * Mean(C) * Mean(Y))"
"""It is one over the mean count."""
