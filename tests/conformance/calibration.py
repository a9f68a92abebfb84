"""Draws values from a prior and data from them, and counts the 95% intervals that hold the values.

    python -m tests.conformance.calibration [SETS] [CASE ...]

The data come from NumPy's generators and a plain Gillespie loop, not from the package.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import sbmlmlmc as sm
from tests.inference.problems import GENE, POOL

SIR = "S + I => 2 I; beta*S*I; I => ; alpha*I; S = 60; I = 6; alpha = 1; beta = 0.03"


def gillespie(rates, jumps, state, times, rng):
    now, state, seen = 0.0, np.array(state), []
    for time in times:
        while (total := sum(laws := rates(*state))) and (
            now := now + rng.exponential(1 / total)
        ) < time:
            state = state + jumps[np.searchsorted(np.cumsum(laws), total * rng.random())]
        now = time
        seen.append(state)
    return np.array(seen)


def pool(k, g, rng):
    counts, stays = [0], np.exp(-g)
    for _ in range(20):
        counts.append(rng.binomial(counts[-1], stays) + rng.poisson(k / g * (1 - stays)))
    return {"time": range(1, 21), "X": counts[1:]}


def followed(k, g, rng):
    """Ten cells, each with the first five readings of such a series."""
    return pd.concat(pd.DataFrame(pool(k, g, rng)).head(5).assign(cell=n) for n in range(10))


def cells(kon, koff, km, rng):
    """By time 15 they are stationary."""
    return {"time": 15, "M": rng.poisson(km * rng.beta(kon, koff, 100))}


def outbreak(alpha, beta, sigma, rng):
    times, jumps = np.arange(1, 9) / 2, np.array([[-1, 1], [0, -1]])
    path = gillespie(lambda s, i: [beta * s * i, alpha * i], jumps, [60, 6], times, rng)
    return {"time": times, "y": rng.normal(path[:, 1], sigma)}


PROBLEMS = {
    "series": (POOL, {"k": (2, 30), "g": (0.2, 2)}, pool, {}),
    "followed": (POOL, {"k": (2, 30), "g": (0.2, 2)}, followed, {"series": "cell"}),
    "snapshots": (GENE, {"kon": (0.3, 3), "koff": (0.3, 3), "km": (5, 50)}, cells, {}),
    "outbreak": (
        SIR,
        {"alpha": (0.3, 2), "beta": (0.02, 0.1), "sigma": (2, 6)},
        outbreak,
        {"observables": {"y": "normal(I, sigma)"}},
    ),
}
CASES = {
    "solved_series": ("series", sm.MasterEquation()),
    "solved_followed": ("followed", sm.MasterEquation()),
    "solved_snapshots": ("snapshots", sm.MasterEquation()),
    "filtered_outbreak": ("outbreak", sm.ParticleFilter()),
    "abc_series": ("series", sm.ABC()),
    "abc_followed": ("followed", sm.ABC()),
    "abc_snapshots": ("snapshots", sm.ABC()),
    "abc_outbreak": ("outbreak", sm.ABC()),
}


def calibration(case, sets):
    """By set: whether each interval, and each central half, holds its value, and `converged`."""
    problem, method = CASES[case]
    text, ranges, simulate, given = PROBLEMS[problem]
    model, rows = sm.load(text), []
    priors = {name: f"loguniform({low}, {high})" for name, (low, high) in ranges.items()}
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        values = np.exp(rng.uniform(*np.log(list(ranges.values())).T))
        options = {**given, "method": method, "seed": seed, "workers": 1}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            posterior = sm.infer(model, simulate(*values, rng), priors, **options)
        ranks = np.abs((posterior.samples < values).mean() - 0.5)
        blames = any(
            "cannot produce" in str(x.message) or "poorly" in str(x.message) for x in caught
        )
        rows.append({**(ranks < 0.475), "half": (ranks < 0.25).mean()})
        rows[-1] |= {"converged": posterior.converged, "data blamed": blames}
    return pd.DataFrame(rows)


if __name__ == "__main__":
    for name in sys.argv[2:] or CASES:
        shares = calibration(name, int(sys.argv[1]) if sys.argv[1:] else 100).mean()
        print(name, ", ".join(f"{key} {share:.0%}" for key, share in shares.items()), flush=True)
