"""Problems of inference, with likelihoods that are worked out without the package."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.special import roots_jacobi

import sbmlmlmc as sm
from tests.shared_data import SHARED

POOL = "make: => X; k; lose: X => ; g*X; X = 0; k = 10; g = 0.5"
GENE = """on: Off => On; kon*Off; off: On => Off; koff*On; make: On => On + M; km*On
lose: M => ; M; Off = 1; On = 0; M = 0; kon = 0.5; koff = 1.5; km = 30"""
EPIDEMIC = "S + I => 2 I; beta*S*I; I => R; alpha*I; S = 254; I = 7; R = 0; alpha = 3; beta = 0.02"
PREDATION = """x => 2 x; c1*x; x + y => 2 y; c2*x*y; y => ; c3*y
x = poisson(50); y = poisson(100); c1 = 1; c2 = 0.005; c3 = 0.6"""
STL1 = """G1 => G2; k12*G1; G2 => G3; k23*G2; G3 => G4; k34*G3
G2 => G1; max(0, k21*(1 - b*hog))*G2; G3 => G2; k32*G3; G4 => G3; k43*G4
=> mRNA; r1*G1 + r2*G2 + r3*G3 + r4*G4; mRNA => ; g*mRNA
s := max(time - t0, 0); h := (1 - exp(-0.00414*s))*exp(-0.426*s)
hog := 9.3e9*(h/(1 + h/6.4e-4))^3.1
G1 = 1; G2 = 0; G3 = 0; G4 = 0; mRNA = 0; k12 = 78; k23 = 0.402; k34 = 7.8; k21 = 1.92e5; b = 3200
k32 = 1.62; k43 = 2.28; r1 = 0.0468; r2 = 0.72; r3 = 59.4; r4 = 3.24; g = 0.294; t0 = 3.17"""
EYAM = {
    "time": [0, 0.5, 1, 1.5, 2, 2.5, 3, 4],
    "S": [254, 235, 201, 153, 121, 110, 97, 83],
    "I": [7, 14, 22, 29, 20, 8, 8, 0],
}
"""Raggett (1982), J. Appl. Stat. 9:212."""


@dataclass
class Problem:
    model: sm.Model
    data: object
    ranges: dict
    """Of priors that are flat in the logarithm."""
    reference: Callable
    """Gives the posterior's means and standard deviations."""
    options: dict = field(default_factory=dict)

    def infer(self, **options):
        priors = {name: f"loguniform({low}, {high})" for name, (low, high) in self.ranges.items()}
        options = {"seed": 1, "workers": 1, **self.options, **options}
        return sm.infer(self.model, self.data, priors, **options)

    def misses(self, posterior):
        """The means' errors in standard deviations, and the ratios of those to the true ones."""
        table, (means, spreads) = posterior.to_frame(), self.reference()
        return ((table["mean"] - means) / spreads).to_numpy(), (table["std"] / spreads).to_numpy()


def shared(name):
    if not (path := SHARED / "inference" / name).exists():
        pytest.skip(f"inference/{name} is absent; set SBMLMLMC_TEST_DATA to the folder above it")
    return path


def on_grid(log_likelihood, ranges, points):
    """The moments of a posterior, by the midpoint rule in the logarithms."""
    axes = [np.geomspace(low, high, 2 * points + 1)[1::2] for low, high in ranges]
    grid = np.array(list(itertools.product(*axes)))
    logs = log_likelihood(*grid.T)
    weights = np.exp(logs - logs.max())
    means = weights @ grid / weights.sum()
    return means, np.sqrt(weights @ (grid - means) ** 2 / weights.sum())


def pool_step(before, after, k, g, span=1.0):
    """The survivors are binomial, and the newcomers Poisson."""
    stays, survivors = np.exp(-g * span), np.arange(min(before, after) + 1)[:, None]
    newcomers = stats.poisson.pmf(after - survivors, k / g * (1 - stays))
    return (stats.binom.pmf(survivors, before, stays) * newcomers).sum(axis=0)


def pool_generator(k, g, size):
    flows = np.diag(np.full(size - 1, float(k)), -1) + np.diag(g * np.arange(1.0, size), 1)
    return flows - np.diag(flows.sum(axis=0))


def gene_generator(kon, koff, km, size):
    """The states are M with the gene off, and then M with it on."""
    switch = np.kron([[-kon, koff], [kon, -koff]], np.eye(size))
    off, on = np.diag([1.0, 0.0]), np.diag([0.0, 1.0])
    return (
        switch + np.kron(off, pool_generator(0, 1, size)) + np.kron(on, pool_generator(km, 1, size))
    )


def pool_series(seed=1):
    """One series of twenty exact counts."""
    model, ranges = sm.load(POOL), {"k": (0.1, 1000), "g": (0.005, 50)}
    counts = sm.simulate(model, range(21), seed=seed)["X"][0].astype(int)

    @np.errstate(divide="ignore")
    def log_likelihood(k, g):
        return sum(np.log(pool_step(a, b, k, g)) for a, b in itertools.pairwise(counts))

    data = pd.DataFrame({"time": range(1, 21), "X": counts[1:]})
    return Problem(model, data, ranges, lambda: on_grid(log_likelihood, ranges.values(), 200))


def gene_snapshot(seed=1, cells=200):
    """At time 10 the counts are all but stationary: Poisson, with a mean of km times a beta."""
    model, ranges = sm.load(GENE), {"kon": (0.05, 5), "koff": (0.15, 15), "km": (3, 300)}
    counts = sm.simulate(model, 10, paths=cells, variables="M", seed=seed)["M"][:, 0]
    values, repeats = np.unique(counts, return_counts=True)

    def log_likelihood(kon, koff, km):
        logs = np.empty(len(km))
        for rows in np.split(np.arange(len(km)), len(km) // len(np.unique(km))):
            nodes, weights = roots_jacobi(60, koff[rows[0]] - 1, kon[rows[0]] - 1)
            chances = stats.poisson.pmf(values[:, None, None], km[rows, None] * (1 + nodes) / 2)
            logs[rows] = repeats @ np.log(chances @ weights / weights.sum())
        return logs

    data = pd.DataFrame({"time": 10, "M": counts})
    return Problem(model, data, ranges, lambda: on_grid(log_likelihood, ranges.values(), 48))


def eyam():
    ranges = {"alpha": (0.3, 30), "beta": (0.002, 0.2)}
    return Problem(sm.load(EPIDEMIC), EYAM, ranges, lambda: ([3.218, 0.019687], [0.292, 0.0018]))


def lv_noise10():
    ranges = {"c1": (0.1, 10), "c2": (0.0005, 0.05), "c3": (0.06, 6)}
    reference = [0.953, 0.004862, 0.6157], [0.033, 0.000148, 0.020]
    options = {"observables": {"prey": "normal(x, 10)", "predator": "normal(y, 10)"}}
    return Problem(sm.load(PREDATION), shared("lv_noise10.csv"), ranges, lambda: reference, options)


def forward(generators, start, spans, chances):
    """The log-likelihood of one series. Each of `chances` is that of a reading in every state."""
    weights, total = np.asarray(start, float), 0.0
    for generator, span, chance in zip(generators, spans, chances, strict=False):
        weights = expm(generator * span) @ weights * chance
        total += np.log(weights.sum())
        weights /= weights.sum()
    return total


def log_likelihood(model, data, **options):
    posterior = sm.infer(model, data, {}, **{"seed": 1, "workers": 1} | options)
    return posterior.metadata["log_likelihood"]
