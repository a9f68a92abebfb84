"""Problems with exact answers, on which a ladder stops short of exact paths.

Each is a model, a quantity, a time, the answer and a tolerance.
"""

from functools import cache

import numpy as np
from scipy import linalg, optimize, stats

from tests.building import build


def _large_counts():
    chain = build({"A": 1e11, "B": 0}, ["A -> B: A", "B -> : 0.5*B"])
    logistic = build({"A": 1e11}, ["A -> 2A: 3*A", "A -> : 3*A*A/1e12"])
    stiff = build({"A": 2e6, "B": 0, "C": 0}, ["A -> B: 1e4*A", "B -> A: 1e4*B", "B -> C: B"])
    rates = np.array([[-1e4, 1e4, 0], [1e4, -1e4 - 1, 0], [0, 1, 0]])
    driven = build({"X": 0}, ["-> X: 1e9*y", "X -> : X"], {"y": 1}, rules=["y' = -2*y"])
    left = stats.binom(10**11, np.exp(-1))
    edge = round(left.mean() + left.std() / 2)
    return {
        "chain of 1e11 firings": (chain, "B", 3, 2e11 * (np.exp(-1.5) - np.exp(-3)), 2e7),
        "logistic growth": (logistic, "A", 1, 1e12 / (1 + 9 * np.exp(-3)), 1e9),
        "stiff, with large counts": (stiff, "C", 1, 2e6 * linalg.expm(rates)[2, 0], 1e3),
        "rate rule": (driven, "X", 2, 1e9 * (np.exp(-2) - np.exp(-4)), 1e5),
        "variance": (chain, "Variance(A)", 1, left.var(), 2e9),
        "threshold": (chain, f"A > {edge}", 1, left.sf(edge), 0.05),
        "passage": (chain, "FirstPassage(A < 3e10)", 2, -np.log(0.3), 0.01),
        "earlier value": (chain, "At(A, 0.5)", 1, 1e11 * np.exp(-0.5), 1e8),
        "formula": (chain, "Variance(A) / Mean(A)^2", 1, left.var() / left.mean() ** 2, 4e-12),
        "period": (*_relay(), 1.5),
    }


def _relay(stages=12):
    """Molecules go round a ring in step, so its waves fade slowly."""
    steps = [f"S{k} -> S{(k + 1) % stages}: S{k}" for k in range(stages)]
    model = build({f"S{k}": 1e11 * (k == 0) for k in range(stages)}, steps)

    def above(time):
        return 1e11 * stats.poisson.pmf(np.arange(4, 200, stages), time).sum() - 8.8e9

    period = optimize.brentq(above, 10, 16) - optimize.brentq(above, 0, 4)
    return model, "Period(S4, 7e9, 8.8e9)", 17, period


def _single_genes():
    def busy(k):
        switch = [f"G -> H: {k}*G", f"H -> G: {k}*H"]
        model = build({"G": 1, "H": 0, "P": 0}, [*switch, "-> P: 1e7*H", "P -> : P"])
        return model, "P", 2, 5e6 * (-np.expm1(-2) - (np.exp(-2) - np.exp(-4 * k)) / (2 * k - 1))

    flicker = ["G -> H: 5e6*G", "H -> G: 5e6*H", "-> P: 40*H", "2P -> : 0.1*P*(P - 1)"]
    pairs = np.zeros((60, 60))
    for n in range(59):
        pairs[[n + 1, max(n - 2, 0)], n] += 20, 0.1 * n * (n - 1)
        pairs[n, n] -= 20 + 0.1 * n * (n - 1)
    law = linalg.expm(2 * pairs)[:, 0]
    return {
        "single gene, much protein": (*busy(100), 5e4),
        "single gene that switches within a step": (*busy(2000), 5e4),
        # The gene's flicker moves the answer by under one part in a million.
        "single gene that flickers": (
            build({"G": 1, "H": 0, "P": 0}, flicker), "P", 2, law @ np.arange(60), 0.2
        ),
    }  # fmt: skip


def _dying_out():
    decay = build({"X": 1e8}, ["X -> : X"])
    founders = build({"X": 2}, ["X -> 2X: 2*X", "X -> : X"])
    return {
        "the last of many": (decay, "X == 0", 19, np.exp(-1e8 * np.exp(-19)), 0.04),
        "founders that may fail": (founders, "X", 14, 2 * np.exp(14), 2.5e5),
        "chance that founders fail": (founders, "X == 0", 14, 0.25, 0.04),
    }


@cache
def problems():
    return _large_counts() | _single_genes() | _dying_out()
