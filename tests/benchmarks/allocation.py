"""Three ways to share samples among the same levels of gene_expression, over repeated runs."""

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.problems.levels import Level
from tests.benchmarks.measuring import TEXTBOOK, header, row
from tests.building import draw, example
from tests.references import GENE_EXPRESSION

METHODS = [*(sm.TauLeap(3.0**-k) for k in range(2, 6)), sm.Exact()]
LEVELS = [Level(fine, coarse) for coarse, fine in zip([None, *METHODS], METHODS, strict=False)]
TOLERANCE, RUNS = 10.0, 100
ERROR = TOLERANCE / 1.96


def sample(counts, key):
    model = example("gene_expression")
    return [
        draw(model, ["D"], [1.0], level, max(int(n), 2), key + k)
        for k, (level, n) in enumerate(zip(LEVELS, counts, strict=True))
    ]


def summary(samples, spent=0.0):
    values = [s.difference for s in samples]
    half_width = 1.96 * np.sqrt(sum(v.var(ddof=1) / len(v) for v in values))
    return sum(v.mean() for v in values), half_width, spent + sum(s.cost for s in samples)


def dynamic(seed):
    run = sm.estimate(
        example("gene_expression"),
        "D",
        1,
        tolerance=TOLERANCE,
        levels=METHODS,
        coupling="split",
        seed=seed,
        **TEXTBOOK,
    )
    return run.value, run.half_width, run.metadata["planning_cost"] + run.metadata["sampling_cost"]


def one_step(seed):
    """Lester 3.5.1: equation 3.12, once, on 100 pilot samples a level."""
    pilot = sample([100] * len(LEVELS), 100 * seed)
    variance, cost = np.array([(s.difference.var(ddof=1), s.cost / 100) for s in pilot]).T
    counts = np.sqrt(variance / cost) * np.sqrt(variance * cost).sum() / ERROR**2
    return summary(sample(counts, 100 * seed + 50), 100 * cost.sum())


def scaling(seed):
    """Senapati 3.2.1: no pilot. For relative error e, the base takes V^(gamma - rho) / e^2 samples,
    and a correction that times its coarse step and the number of levels. The fastest change
    relative to its species' size gives V^gamma, and the smallest count gives V^rho."""
    counts = sm.simulate(
        example("gene_expression"), 1, method=sm.ODE(), variables=["M", "P", "translation", "D"]
    ).values.ravel()
    base = counts[2] / counts[1] / counts[0] / (ERROR / counts[3]) ** 2
    return summary(
        sample([base, *(base * len(LEVELS) * method.step for method in METHODS[:-1])], 100 * seed)
    )


def main():
    header("Allocation", "Met ± 10", "Covered", "Mean counted cost, s")
    for allocation, runs in ((dynamic, RUNS), (one_step, RUNS), (scaling, RUNS // 10)):
        values, half_widths, costs = np.array([allocation(seed) for seed in range(runs)]).T
        covered = abs(values - GENE_EXPRESSION) <= half_widths
        row(
            allocation.__name__,
            f"{(half_widths <= TOLERANCE).sum()} of {runs}",
            f"{covered.sum()} of {runs}",
            costs.mean() / 1e9,
        )
