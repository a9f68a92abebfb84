"""Exact paths of models with a delay, beside the same models without it.

Each time is the least of five calls of `simulate`, taken in turns. An arrival is not counted as a
firing.
"""

from functools import partial

import numpy as np

import sbmlmlmc as sm
from tests.benchmarks.measuring import header, row, timed
from tests.building import build
from tests.delayed import hes1, immigration

FIRINGS, LONE_FIRINGS, PATHS = 4e7, 2e6, 256


def cases():
    gene = ["-> M: 2", "M -> : 0.2 * M", "-> P: 2 * M", "P -> : 0.05 * P"]
    models = {
        "Hes1": hes1(),
        "A gene, with 10 proteins for a transcript": build({"M": 0, "P": 0}, gene),
        "Immigration and death": immigration(),
    }
    for name, model in models.items():
        for delay in (20, "gamma(4, 5)"):
            yield name, str(delay), model, model.with_delay("r1", delay)
    yield "Hes1", "delay(P, 20)", hes1(), hes1("delay(P, tau)")


def call(model, paths, firings):
    """A run of about so many."""
    counters = [sm.Firings(name) for name in model.reactions["id"]]
    rate = sm.simulate(model, 2e4, paths=16, variables=counters, seed=1).values.sum() / 16 / 2e4
    return partial(sm.simulate, model, firings / paths / rate, paths=paths, seed=1, workers=1)


def main():
    header("Model", "Delay", "ns a firing", "Share of the speed", "A lone path: ns", "Share")
    for name, delay, *models in cases():
        cells = []
        for paths, firings in ((PATHS, FIRINGS), (1, LONE_FIRINGS)):
            calls = [call(model, paths, firings) for model in models]
            plain, delayed = np.min([[timed(run)[0] for run in calls] for _ in range(5)], axis=0)
            cells += [1e9 * delayed / firings, plain / delayed]
        row(name, delay, *cells)
