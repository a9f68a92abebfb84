"""The variates, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.elementary import exp, log
from sbmlmlmc.kernels.machine.record import Floats, Record, Rows
from sbmlmlmc.kernels.paths.state import Job
from sbmlmlmc.kernels.paths.uniforms import next_uniform
from sbmlmlmc.kernels.random.normal import normal_quantile
from sbmlmlmc.kernels.random.poisson import poisson
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.sampling.sobol_sets import sobol_set
from tests.building import build, draw, example
from tests.references import fits


class Table(Record):
    count: int
    x: Rows
    u: Rows
    out: Rows
    work: Floats
    job: Job


def _functions(table):
    for k in range(table.count):
        table.out[4 * k] = poisson(table.x[k], table.u[k], table.work)
        table.out[4 * k + 1] = normal_quantile(table.u[k])
        table.out[4 * k + 2] = log(table.u[k])
        table.out[4 * k + 3] = exp(-600.0 * table.u[k])


def functions(mean, u, width=16):
    rows = -(-len(u) // width)
    table = Table(width, count=rows, x=rows, u=rows, out=4 * rows, work=[0.0])
    table.x[:], table.u[:] = (np.resize(part, (rows, width)) for part in (mean, u))
    hook = Hook(_functions, table)
    hook.bound()()
    return [table.out[k::4].ravel()[: len(u)] for k in range(4)]


@pytest.mark.parametrize("mean", [1e-4, 0.3, 4, 11.99, 12.01, 17, 24.5, 60, 900, 3e5])
def test_poisson_inversion_is_exact_on_both_sides_of_every_jump(mean):
    counts = np.unique(stats.poisson.ppf(stats.norm.cdf(np.linspace(-6, 5.5, 3000)), mean))
    jumps = stats.poisson.cdf(counts, mean)
    nudge = 1e-4 * np.minimum(*(stats.poisson.pmf(counts + k, mean) for k in (0, 1)))
    counts, jumps, nudge = (part[nudge > 1e-14] for part in (counts, jumps, nudge))
    assert np.array_equal(functions(mean, jumps - nudge)[0], counts)
    assert np.array_equal(functions(mean, jumps + nudge)[0], counts + 1)


@pytest.mark.parametrize("width", [1, 16])
def test_lanes_with_different_means_do_not_disturb_each_other(width):
    random = np.random.default_rng(1)
    mean, u = 10 ** random.uniform(-3, 4, 8000) * (random.random(8000) > 0.1), random.random(8000)
    assert np.array_equal(functions(mean, u, width)[0], stats.poisson.ppf(u, mean))


def test_elementary_functions_are_accurate_to_rounding():
    u = np.concatenate([np.logspace(-16, -1, 500), np.linspace(0.1, 1 - 2.0**-53, 5000)])
    _, normal, logarithm, power = functions(1.0, u)
    np.testing.assert_allclose(normal, stats.norm.ppf(u), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(logarithm, np.log(u), rtol=2e-15)
    np.testing.assert_allclose(power, np.exp(-600 * u), rtol=2e-15)


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("normal(0, 1, 0.5, 2)", stats.truncnorm(0.5, 2)),
        ("uniform(1, 3)", stats.uniform(1, 2)),
        ("cauchy(1, 2)", stats.cauchy(1, 2)),
        ("chisquare(3)", stats.chi2(3)),
        ("exponential(2)", stats.expon(scale=0.5)),
        ("gamma(0.5, 2)", stats.gamma(0.5, scale=2)),
        ("laplace(1, 2)", stats.laplace(1, 2)),
        ("lognormal(0, 0.5)", stats.lognorm(0.5)),
        ("rayleigh(2)", stats.rayleigh(scale=2)),
        ("bernoulli(0.3)", stats.bernoulli(0.3)),
        ("binomial(20, 0.8)", stats.binom(20, 0.8)),
        ("binomial(3000, 0.3)", stats.binom(3000, 0.3)),
        ("poisson(30)", stats.poisson(30)),
    ],
)
def test_distrib(formula, law):
    model = build({}, parameters={"x": 0}, initial={"x": formula})
    sample = sm.simulate(model, 0, paths=20_000, seed=1).values.ravel()
    if hasattr(law, "pdf") and hasattr(law.dist, "pdf"):
        assert stats.kstest(sample, law.cdf).pvalue > 1e-4
    else:
        assert fits(sample, law.pmf(np.arange(3001))) > 1e-4


def _coordinates(table):
    job, dimensions = table.job, table.job.sobol.dimensions
    for block in range(table.count):
        job.started += 16
        for k in range(dimensions):
            table.out[block * dimensions + k] = next_uniform(job)


def sobol_sets(points, dimensions, sets=64):
    blocks = sets * points // 16
    job = Job(16, key=5, in_step=True, random=4, sobol=sobol_set(5, points, dimensions, 16))
    table = Table(16, count=blocks, out=blocks * dimensions, job=job)
    hook = Hook(_coordinates, table)
    hook.bound()()
    return table.out.reshape(blocks, dimensions, 16).transpose(0, 2, 1).reshape(sets, points, -1)


@pytest.mark.parametrize(
    ("integrand", "dimensions"),
    [(lambda x: np.sqrt(1.2) * x.sum(axis=2), 10), (lambda x: 12**1.5 * x.prod(axis=2), 3)],
    ids=["20a", "20b"],
)
def test_the_test_integrals_of_beentjes_and_baker(integrand, dimensions):
    """Both have mean 0 and variance 1, so plain sampling would err by N^-1/2, not N^-3/2."""
    sizes = 2 ** np.arange(7, 15)
    means = [integrand(sobol_sets(n, dimensions) - 0.5).mean(axis=1) for n in sizes]
    assert stats.ttest_1samp(means, 0.0, axis=1).pvalue.min() > 1e-4
    errors = np.sqrt(np.mean(np.square(means), axis=1))
    assert np.exp(np.log(errors * sizes**1.5).mean()) < 100 and errors[-1] < 2 / sizes[-1]


def rqmc_error(points, sets):
    level = Level(sm.TauLeap(0.2), sobol_points=points)
    means = draw(example("birth_death"), ["S1"], [1.6], level, sets).fine.reshape(sets, -1).mean(1)
    return np.sqrt(np.mean((means - 1000) ** 2))


def test_sobol_points_cut_the_variance_of_birth_and_death_a_thousandfold():
    assert 3200 / 1024 / rqmc_error(1024, 400) ** 2 > 1000
