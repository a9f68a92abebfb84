"""Short calls in a loop, each with a new value, on the small examples and published models.

A path is short: it runs for the time that fifty firings take at its first rates, or for a half,
a quarter or less of that, until it has no more than fifty.
"""

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.formulas.evaluation import evaluate
from tests.benchmarks.measuring import firings, header, new_values, per_call, row
from tests.building import example
from tests.published import figures
from tests.shared_data import ROOT

PATHS, FIRINGS, MOST_SPECIES = 200, 50, 10
PASSES = 3
"""Over all the models, since the machine's speed drifts. Each model's quickest counts."""


def calls(model):
    """`with_values` with `simulate`, and with `estimate`. None if the model is large or at rest."""
    system = model._system
    laws = [law for r in system.reactions for law in (r.forward, r.backward) if law]
    rate = np.abs(evaluate(laws, model._values)).sum()
    if len(system.species) > MOST_SPECIES or not rate > 0:
        return None
    end, changes, species = FIRINGS / rate, new_values(model), next(iter(system.reacting))
    while firings(model, end) > FIRINGS:
        end /= 2

    def simulate(seed):
        sm.simulate(model.with_values(next(changes)), end, paths=PATHS, seed=seed)

    def estimate(seed):
        sm.estimate(model.with_values(next(changes)), species, end, paths=PATHS, seed=seed)

    return simulate, estimate


def main():
    groups = {
        "Examples": (example(file.stem) for file in sorted(ROOT.glob("models/*.xml"))),
        "Published": (figure.load() for figure in figures()),
        'Published, `system_size="auto"`': (
            sm.load(figure.file, system_size="auto")
            for figure in figures()
            if len(figure.load()._system.species) <= MOST_SPECIES
        ),
    }
    header("Models", "Number", "simulate, ms: median", "Worst", "estimate, ms: median", "Worst")
    for name, models in groups.items():
        pairs = list(filter(None, map(calls, models)))
        passes = [[[per_call(x, 0.03) for x in pair] for pair in pairs] for _ in range(PASSES)]
        times = 1e3 * np.min(passes, axis=0).T
        row(name, times.shape[1], *(measure(x) for x in times for measure in (np.median, np.max)))
