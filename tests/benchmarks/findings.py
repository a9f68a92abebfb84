"""The papers' comparisons, with the textbook options."""

import numpy as np
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.problems.levels import Level
from tests.benchmarks.measuring import TEXTBOOK, header, row, timed
from tests.building import draw, example


def level_statistics(name, quantity, end, step, coupling, count):
    level = Level(sm.TauLeap(step / 3), sm.TauLeap(step), coupling)
    draw(example(name), [quantity], [end], level, 16)
    seconds, samples = timed(lambda: draw(example(name), [quantity], [end], level, count))
    values = samples.difference.ravel()
    return values.var(), stats.kurtosis(values, fisher=False), 1e6 * seconds / count


def length(name, quantity, end, family):
    """The square of the plan's length is in proportion to the cost of a long run."""
    plans = [
        sm.plan(
            example(name), quantity, end, candidates=family, coupling="split", seed=k, **TEXTBOOK
        )
        for k in (1, 2, 3)
    ]
    return np.median([plan.to_frame()["weight"].sum() ** 2 for plan in plans])


def main():
    header("Model", "Steps", "Coupling", "Variance", "Kurtosis", "µs a pair", "Variance x time")
    for name, quantity, end, steps, count in (
        ("gene_expression", "D", 1, 243, 6000),
        ("lotka_volterra", "A", 3, 2187, 1000),
        ("logistic_growth", "A", 3, 243, 4000),
    ):
        for coupling in ("split", "common"):
            variance, kurtosis, cost = level_statistics(
                name, quantity, end, end / steps, coupling, count
            )
            row(
                name,
                f"{3 * steps} with {steps}",
                coupling,
                variance,
                kurtosis,
                cost,
                variance * cost,
            )
    header("Model", "Cost of the best fixed steps over that of the best adaptive ones")
    for name, quantity, end in (("decay_dimerisation", "S3", 30), ("sharp_growth", "Y", 100)):
        fixed = [sm.TauLeap(end / 3**k) for k in range(5, 11)]
        adaptive = [sm.AdaptiveTauLeap(0.72 / 2**k) for k in range(8)]
        row(name, length(name, quantity, end, fixed) / length(name, quantity, end, adaptive))
