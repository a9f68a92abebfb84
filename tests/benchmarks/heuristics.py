"""What each heuristic earns, found by switching it off.

Costs are counted, so the figures do not depend on the machine or its load.
"""

from contextlib import contextmanager

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING
from tests.benchmarks.measuring import header, row
from tests.building import example
from tests.conformance.coverage import cases
from tests.published import figures

SEEDS, RUNS = (3, 4), 100
TEXTBOOK = [
    ("gene_expression", "D", 1, 1),
    ("gene_expression", "D", 1, 0.07),
    ("gene_expression", "D > 5000", 1, 0.005),
    ("logistic_growth", "A", 3, 1),
    ("lotka_volterra", "A", 3, 6),
    ("schlogl", "S1", 4, 2),
]
PUBLISHED = ["iwami2012", "wodarz2000", "chan2004", "zhao2013"]
FOR_SPEED = {
    "A head start for exploring": {"head_start": 0.0},
    "Only promising rivals are explored": {"worthwhile_gain": 1.0},
    "Guesses err low": {"optimism": 1.0, "class_gain": 1.0},
    "Large Sobol sets": {"sobol_points": (256,)},
    "Large rounds stop early": {"cautious_share": 0.999},
}
DOUBTFUL = {
    "rare indicator": 1e-3,
    "exponential of a count": 15,
    "one founder": 25,
    "schlogl": 50,
    "gene_expression": 10,
}
FOR_COVERAGE = {
    "Skew widens a variance": {"skew": 0.0},
    "Unseen jumps": {"unseen_jumps": 0.0},
    "Pairs may come apart": {"parted_pair": 0.0},
    "A level starts with many paths": {"first_paths": 16},
}


@contextmanager
def tuned(changes):
    records = {name: PLANNING if hasattr(PLANNING, name) else SAMPLING for name in changes}
    before = {name: getattr(record, name) for name, record in records.items()}
    try:
        for name, record in records.items():
            object.__setattr__(record, name, changes[name])
        yield
    finally:
        for name, record in records.items():
            object.__setattr__(record, name, before[name])


def costs(problems):
    def cost(model, quantity, times, tolerance, seed):
        spent = sm.estimate(model, quantity, times, tolerance=tolerance, seed=seed).metadata
        return spent["planning_cost"] + spent["sampling_cost"]

    return np.array([np.mean([cost(*problem, seed) for seed in SEEDS]) for problem in problems])


def coverage():
    return [cases()[name].covered(tolerance, range(RUNS)) for name, tolerance in DOUBTFUL.items()]


def main():
    problems = [(example(name), *rest) for name, *rest in TEXTBOOK]
    problems += [(f.load(), f.quantity, f.times, 0.01 * f.peak) for f in figures(PUBLISHED)]
    usual = costs(problems)
    header("Without", "Cost, geometric mean", "Least", "Most")
    for name, changes in FOR_SPEED.items():
        with tuned(changes):
            ratios = costs(problems) / usual
        row(name, np.exp(np.log(ratios).mean()), ratios.min(), ratios.max())
    header("Without", *DOUBTFUL)
    for name, changes in {"Nothing": {}, **FOR_COVERAGE}.items():
        with tuned(changes):
            row(name, *coverage())
