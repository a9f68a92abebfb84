"""How often nominal 95% intervals hold the exact value: `python -m tests.conformance.coverage`."""

import argparse
import time
import warnings
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import stats

import sbmlmlmc as sm
from tests.building import always_sampling, build, example
from tests.conformance.laws import (
    EXTRINSIC,
    INTRINSIC,
    RING_PERIOD,
    TELEGRAPH_FANO,
    reporters,
    ring,
    ring_periods,
    telegraph,
    telegraph_law,
)
from tests.conformance.short_ladders import problems
from tests.references import GENE_EXPRESSION, birth_death_law, schlogl_law

TEXTBOOK = {"control_variate": False, "sampling": "random"}
ROUTES = {"exact": sm.Exact(), "ladder": [sm.TauLeap(0.25), sm.TauLeap(0.05), sm.Exact()]}


@dataclass
class Case:
    model: sm.Model
    quantity: object
    end: float
    exact: float
    tolerances: tuple[float, ...]
    options: dict = field(default_factory=dict)
    """With `parameters`, it is a sensitivity."""

    def covered(self, tolerance, seeds):
        """How many of the seeds' intervals hold the exact value."""
        options = {"tolerance": tolerance, "workers": 1, **self.options}
        with warnings.catch_warnings(action="ignore", category=sm.ModelWarning), always_sampling():
            ask = sm.sensitivity if "parameters" in options else sm.estimate
            runs = (ask(self.model, self.quantity, self.end, seed=k, **options) for k in seeds)
            rows = [run._rows[0] for run in runs]
        return sum(row["ci_low"] <= self.exact <= row["ci_high"] for row in rows)


def _textbook_cases():
    crowding = birth_death_law(lambda n: 10 * n, lambda n: 0.01 * n * (n - 1), 50, 0.5, 1400)
    gene, leaps = example("gene_expression"), [sm.TauLeap(1), sm.TauLeap(0.25), sm.Exact()]
    sobol = {"levels": leaps, "sampling": "sobol"}
    return {
        "gene_expression": Case(gene, "D", 1, GENE_EXPRESSION, (10, 1)),
        "gene_expression, textbook": Case(gene, "D", 1, GENE_EXPRESSION, (100, 15), TEXTBOOK),
        "schlogl": Case(example("schlogl"), "S1", 4, schlogl_law() @ np.arange(900), (50, 15)),
        "logistic_growth": Case(
            example("logistic_growth"), "A", 0.5, crowding @ np.arange(1400), (5, 0.3)
        ),
        "birth_death, variance": Case(
            example("birth_death"), sm.Variance("S1"), 1.6, 3200, (1000, 300)
        ),
        "michaelis_menten, Sobol": Case(
            example("michaelis_menten"), "S", 20, 73.0226, (0.3, 0.015), sobol
        ),
    }


def _tail_cases():
    flow, law = ["-> X: 10", "X -> : X"], stats.poisson(10 * -np.expm1(-1))
    immigration = build({"X": 0}, flow)
    alarm = build({"X": 0}, flow[:1], {"loss": 0}, events=[("X > 20", {"loss": "1000"})])
    founder = build({"X": 1}, ["X -> 2X: 1.1*X", "X -> : X"])
    overshoot = law.expect(lambda x: 50 * np.maximum(x - 13, 0))
    return {
        "rare indicator": Case(immigration, "X > 15", 1, law.sf(15), (1e-3, 4e-4)),
        "scaled indicator": Case(immigration, "100*(X > 15)", 1, 100 * law.sf(15), (0.1,)),
        "overshoot of a threshold": Case(immigration, "50*max(X - 13, 0)", 1, overshoot, (0.4,)),
        "rare event": Case(alarm, "loss", 1, 1000 * stats.poisson.sf(20, 10), (1.5,)),
        "exponential of a count": Case(
            immigration, "exp(X/2)", 1, np.exp(law.mean() * np.expm1(0.5)), (15, 5)
        ),
        "one founder": Case(founder, "X", 40, np.exp(4), (25, 10)),
    }


def _rare_channel_cases():
    flow, kept = ["-> X: 10", "X -> : X"], -np.expm1(-1)
    jackpot = build({"X": 0}, [*flow, "-> 5000 X: 0.001"])
    switch = build({"G": 1, "H": 0, "X": 0}, ["-> X: 10", "G -> H: 0.002*G", "-> X: 2000*H"])
    time_on = 1 + np.expm1(-0.002) / 0.002
    mutant = build(
        {"A": 200, "M": 0}, ["A -> : A", "-> M: 0.002", "M -> 2M: piecewise(40*M, M < 500, 0)"]
    )
    # By the master equation: a mutant's line reaches 500 in about a sixth of the time.
    mutants = birth_death_law(lambda n: 0.002 + 40 * n * (n < 500), lambda n: 0 * n, 0, 1, 510)
    return {
        "rare burst": Case(jackpot, "X", 1, 15 * kept, (2, 0.7)),
        "rare gene switch": Case(switch, "X", 1, 10 + 2000 * time_on, (1,)),
        "rare mutant that saturates": Case(
            mutant, "A + M", 1, 200 / np.e + mutants @ np.arange(510), (0.5,)
        ),
    }


def _passage_cases():
    arrivals, yule = build({"X": 0}, ["-> X: 2"]), build({"X": 1}, ["X -> 2X: X"])
    leaps = {"levels": [sm.TauLeap(0.5), sm.Exact()]}
    slow = build({"X": 0}, ["-> X: 0.003"])
    # Where X is far in its tail, a wave misses its rise near time 13, and the period is doubled.
    wave = [
        "v = sin(time * (1 + 0.001 * X / 11)) - piecewise(9, X > 20 && time > 12 && time < 16, 0)"
    ]
    beats = build({"X": 0}, ["-> X: piecewise(1, time < 11, 0)"], {"v": 0}, rules=wave)
    missed = stats.poisson(11).expect(lambda x: 2 * np.pi * (1 + (x > 20)) / (1 + 0.001 * x / 11))
    return {
        "passage of a growing line": Case(
            yule, sm.FirstPassage("X >= 100"), 100, (1 / np.arange(1, 100)).sum(), (0.3, 0.05)
        ),
        "passage, on leaps": Case(arrivals, sm.FirstPassage("X >= 3"), 50, 1.5, (0.1,), leaps),
        "period that is seldom missed": Case(beats, "Period(v, -0.5, 0.5)", 22, missed, (0.06,)),
        "passage that few paths make": Case(
            slow, sm.FirstPassage("X > 0"), 1, -np.expm1(-0.003) / 0.003, (0.001,)
        ),
    }


def _statistic_cases():
    """Each of 60 molecules is an A, a B or a C, so their law is multinomial."""
    model = build({"A": 60, "B": 0, "C": 0}, ["A -> B: 0.75*A", "A -> C: 0.25*A"])
    a, b, left = np.exp(-1), -0.75 * np.expm1(-1), stats.binom(60, np.exp(-1))
    flow = build({"X": 5}, ["-> X: 5", "X -> : X"])
    reach = [birth_death_law(lambda x, n=n: 5 * (x != n), lambda x, n=n: x * (x != n), 5, 2, 40)[n]
             for n in range(40)]  # fmt: skip
    many, late = left.expect(lb=28, conditional=True), -np.log1p(-(0.9 ** (1 / 60)))
    corner = sum(left.pmf(n) * stats.binom.cdf(27, 60 - n, 0.75) for n in range(22))
    cycle, _ = ring_periods(6)
    asked = {
        "StandardDeviation(A)": (model, 1, left.std(), (0.5, 0.1)),
        "CoefficientOfVariation(A)": (model, 1, left.std() / left.mean(), (0.004,)),
        "FanoFactor(A)": (model, 1, 1 - a, (0.15, 0.02)),
        "Covariance(A, B)": (model, 1, -60 * a * b, (0.5,)),
        "Correlation(A, B)": (model, 1, -np.sqrt(a * b / (1 - a) / (1 - b)), (0.1, 0.015)),
        "Conditional(B, A > 27)": (model, 1, 0.75 * (60 - many), (1, 0.2)),
        "Quantile(A, 0.9)": (model, 1, left.ppf(0.9), (1,)),
        "Quantile(FirstPassage(A == 0), 0.9)": (model, 30, late, (0.5, 0.1)),
        "TimeAverage(A, start=0.5)": (model, 1, 120 * (np.exp(-0.5) - a), (0.1,)),
        "Firings(r2)": (model, 1, 20 * b, (0.1,)),
        "Maximum(X)": (flow, 2, 5 + sum(reach[6:]), (0.1,)),
        "Minimum(X)": (flow, 2, 5 - sum(reach[:5]), (0.05,)),
        "Correlation(At(A, 0.5), A)": (model, 1, np.sqrt(a**0.5 / (1 + a**0.5)), (0.1, 0.02)),
        "Histogram([A, B], [[0, 22, 61], [0, 28, 61]])": (model, 1, corner, (0.02,)),
        "Covariance(A, B) / (Mean(A) * Mean(B))": (model, 1, -1 / 60, (0.004, 0.001)),
        EXTRINSIC: (reporters(), 1, 1 / 12, (0.02,)),
        INTRINSIC: (reporters(), 1, 1 / 20 / (1 - a), (0.015,)),
        RING_PERIOD: (ring(), 6, cycle.mean(), (0.2, 0.04)),
        f"StandardDeviation({RING_PERIOD})": (ring(), 6, cycle.std(), (0.1,)),
        f"Quantile({RING_PERIOD}, 0.5)": (ring(), 6, cycle.median(), (0.1,)),
        f"Histogram({RING_PERIOD}, [0, 2, 6])": (ring(), 6, cycle.cdf(2), (0.05,)),
    }  # fmt: skip
    return {
        f"statistic {quantity}, {route}": Case(own, quantity, *rest, {"levels": levels})
        for quantity, (own, *rest) in asked.items()
        for route, levels in ROUTES.items()
    }


def _sensitivity_cases():
    """Each of 60 molecules is left with the chance exp(-k)."""
    decay, left = build({"A": 60}, ["A -> : k*A"], {"k": 1}), np.exp([-1.1, -0.9])
    cycles = [ring_periods(8, k)[0] for k in (1.1, 0.9)]
    asked = {
        "Variance(A)": (decay, 1, 60 * left * (1 - left), (5, 1.5)),
        "Variance(A) / Mean(A)^2": (decay, 1, (1 / left - 1) / 60, (0.01,)),
        "Histogram(A, [0, 22, 61])": (decay, 1, stats.binom.cdf(21, 60, left), (0.3,)),
        RING_PERIOD: (ring(), 8, [x.mean() for x in cycles], (0.4,)),
        f"Variance({RING_PERIOD})": (ring(), 8, [x.var() for x in cycles], (1,)),
    }
    options = {"parameters": "k", "step": 0.2}
    return {
        f"sensitivity of {name}": Case(model, name, end, (high - low) / 0.2, tolerances, options)
        for name, (model, end, (high, low), tolerances) in asked.items()
    }


def _distribution_cases():
    schlogl, law, n = example("schlogl"), schlogl_law(), np.arange(900)
    low, high, gene, steady = n <= 300, n > 300, telegraph(), telegraph_law()
    leaps = {"levels": [sm.TauLeap(0.04), sm.Exact()]}
    found = {}
    for route, levels in ROUTES.items():
        own, options = leaps if route == "ladder" else {"levels": levels}, {"levels": levels}
        found |= {
            f"schlogl, weight of the upper mode, {route}":
                Case(schlogl, "Histogram(S1, [300.5, 900])", 4, law[high].sum(), (0.05,), own),
            f"schlogl, lower mode, {route}": Case(schlogl, "Conditional(S1, S1 <= 300)", 4,
                                                  np.average(n, weights=law * low), (6,), own),
            f"schlogl, upper mode, {route}": Case(schlogl, "Conditional(S1, S1 > 300)", 4,
                                                  np.average(n, weights=law * high), (10,), own),
            f"telegraph, stationary Fano factor, {route}":
                Case(gene, "FanoFactor(M)", np.inf, TELEGRAPH_FANO, (0.3,), options),
            f"telegraph, stationary chance of none, {route}":
                Case(gene, "Histogram(M)", np.inf, steady[0], (0.02,), options),
            f"telegraph, stationary tail, {route}":
                Case(gene, "M >= 15", np.inf, steady[15:].sum(), (0.02,), options),
        }  # fmt: skip
    return found


@cache
def cases():
    means = _textbook_cases() | _tail_cases() | _rare_channel_cases() | _passage_cases()
    short = {
        f"stopping short, {name}": Case(*own, (tolerance,), {"unbiased": False})
        for name, (*own, tolerance) in problems().items()
    }
    return means | _statistic_cases() | _distribution_cases() | _sensitivity_cases() | short


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=[""], help="names that hold these words")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for name, case in cases().items():
        for tolerance in case.tolerances if any(word in name for word in options.only) else ():
            started = time.process_time()
            share = case.covered(tolerance, seeds) / len(seeds)
            seconds = (time.process_time() - started) / len(seeds)
            print(
                f"{name}, ± {tolerance:g}: {share:.1%} covered, {seconds:.3f} s a run", flush=True
            )


if __name__ == "__main__":
    main()
