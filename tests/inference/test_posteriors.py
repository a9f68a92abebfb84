"""Posteriors against closed forms and grids, and what they warn of."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbmlmlmc as sm
from tests.inference import problems
from tests.inference.problems import EPIDEMIC, POOL

BIRTHS = "=> X; k*u; X = 0; k = 1; u = 1"
ONE = {"seed": 1, "workers": 1}
pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")


def assert_is(posterior, name, law, errors=4.0):
    """The mean within its own errors, and the spread within those of 400 draws."""
    row = posterior.to_frame().set_index("parameter").loc[name]
    assert posterior.converged and row["mc_error"] < 0.11 * law.std()
    assert abs(row["mean"] - law.mean()) < errors * row["mc_error"]
    assert row["std"] == pytest.approx(law.std(), rel=0.15)


@pytest.mark.parametrize("method", [None, sm.ABC()])
def test_poisson_snapshots_under_two_conditions_have_a_gamma_posterior(method):
    doses = np.repeat([1, 3], 20)
    data = pd.DataFrame({"time": 2, "u": doses, "X": np.random.default_rng(1).poisson(8 * doses)})
    posterior = sm.infer(sm.load(BIRTHS), data, {"k": "gamma(2, 5)"}, method=method, **ONE)
    law = stats.gamma(2 + data["X"].sum(), scale=1 / (1 / 5 + 2 * doses.sum()))
    assert_is(posterior, "k", law)
    with pytest.raises(AssertionError):
        assert_is(posterior, "k", stats.gamma(1.02 * law.args[0], **law.kwds))
    assert posterior.biased == (method is not None) and posterior.metadata["data"] == "snapshots"
    assert "snapshots of 40 cells, under 2 conditions" in repr(posterior)


@pytest.mark.parametrize("method", [None, sm.ParticleFilter()])
def test_a_noisy_series_with_noise_of_unknown_size(method):
    data = {"time": [1, 2, 3, 4, 5, 6], "y": [4.1, 13.5, 12.2, 21.0, 22.3, 32.4]}
    counts, ranges = np.arange(80), [(1, 20), (1, 8)]

    def log_likelihood(rates, sigmas):
        weights, total = np.tile(counts == 0, (len(rates), 1)) + 0.0, 0.0
        jumps = stats.poisson.pmf(counts[:, None] - counts, rates[:, None, None])
        for y in data["y"]:
            weights = np.einsum("nij,nj->ni", jumps, weights)
            weights *= stats.norm.pdf(y, counts, sigmas[:, None])
        return total + np.log(weights.sum(axis=1))

    means, spreads = problems.on_grid(log_likelihood, ranges, 25)
    priors = {"k": "loguniform(1, 20)", "sigma": "loguniform(1, 8)"}
    options = {"observables": {"y": "normal(X, sigma)"}, "method": method, **ONE}
    posterior = sm.infer(sm.load(BIRTHS), data, priors, **options)
    for name, mean, spread in zip(priors, means, spreads, strict=True):
        assert_is(posterior, name, stats.norm(mean, spread))


@pytest.mark.parametrize("method", [sm.MasterEquation(), sm.ParticleFilter(), sm.ABC()])
def test_an_observable_reads_a_column_that_differs_by_row(method):
    shares = np.tile([0.1, 0.5, 0.9], 4)
    spots = np.random.default_rng(1).poisson(20 * shares)
    data = pd.DataFrame({"time": 2, "share": shares, "spots": spots})
    options = {"observables": {"spots": "binomial(X, share)"}, "method": method, **ONE}
    posterior = sm.infer(sm.load(BIRTHS), data, {"k": "gamma(2, 5)"}, **options)
    assert_is(posterior, "k", stats.gamma(2 + spots.sum(), scale=1 / (1 / 5 + 2 * shares.sum())))
    data.loc[3, "share"] = None
    with pytest.raises(sm.InputError, match="row 3 of the data, 'share' is empty"):
        sm.infer(sm.load(BIRTHS), data, {"k": "gamma(2, 5)"}, **options)


def test_what_is_fitted_still_varies_from_cell_to_cell():
    """With a gamma factor, the counts are negative binomial."""
    model = sm.load(BIRTHS).with_values({"k": "k * gamma(4, 0.25)"})
    counts = np.random.default_rng(1).negative_binomial(4, 4 / 34, 60)
    posterior = sm.infer(model, {"time": 1, "X": counts}, {"k": "loguniform(5, 100)"}, **ONE)
    means, spreads = problems.on_grid(
        lambda k: stats.nbinom.logpmf(counts[:, None], 4, 4 / (4 + k)).sum(axis=0), [(5, 100)], 400
    )
    assert_is(posterior, "k", stats.norm(means[0], spreads[0]))
    with pytest.raises(sm.InputError, match="'k' is drawn for each path"):
        sm.infer(model, {"time": 1, "k": 30, "X": counts}, {"u": "uniform(0, 3)"}, **ONE)
    for name, formula in [("k", "gamma(4, 7)"), ("X", "poisson(3)")]:
        random = sm.load(BIRTHS).with_values({name: formula})
        with pytest.raises(sm.InputError, match=f"'{name}' varies at random from cell to cell"):
            sm.infer(random, {"time": 1, "X": counts}, {name: "uniform(5, 100)"}, **ONE)


def test_a_prior_keeps_a_factor_that_a_condition_sets():
    model = sm.load("=> X; k; X = 0; k = 1; u = 1").with_values({"k": "k * u"})
    data = {"time": 1, "u": [1, 2, 3], "X": [9, 22, 29]}
    assert_is(
        sm.infer(model, data, {"k": "gamma(2, 5)"}, **ONE), "k", stats.gamma(62, scale=1 / 6.2)
    )


def test_an_initial_count_with_a_discrete_prior():
    """Of a Poisson number, the survivors and the dead are independent."""
    model, data = sm.load("X => ; X; X = 1"), {"time": [1], "X": [20]}
    posterior = sm.infer(model, data, {"X": "poisson(40)"}, **ONE)
    assert (posterior.samples["X"] % 1 == 0).all()
    assert_is(posterior, "X", stats.poisson(40 * (1 - math.exp(-1)), loc=20))


def test_two_modes_get_their_weights():
    model, data = sm.load("=> X; a^2; X = 0; a = 1"), {"time": [10], "X": [250]}
    share = (sm.infer(model, data, {"a": "normal(1, 4)"}, **ONE).samples["a"] > 0).mean()
    assert share == pytest.approx(1 / (1 + math.exp(-(6**2 - 4**2) / 32)), abs=0.06)


def test_the_rate_equations_give_least_squares():
    times, readings = np.arange(1.0, 6), np.array([2.2, 3.7, 6.4, 7.9, 10.3])
    options = {"observables": {"y": "normal(X, 0.5)"}, "method": sm.ODE(), **ONE}
    data = {"time": times, "y": readings}
    posterior = sm.infer(sm.load(BIRTHS), data, {"k": "uniform(0, 5)"}, **options)
    assert_is(posterior, "k", stats.norm(times @ readings / 55, 0.5 / math.sqrt(55)))
    assert posterior.biased


def test_values_at_which_paths_explode_or_fail_stop_nothing():
    """A Yule process's count is negative binomial, so exp(-b) has a beta likelihood."""
    model = sm.load("X => 2 X; b*X*sqrt(30 - b)/sqrt(30 - b); X = 10; b = 1")
    data = {"time": 1, "X": [25, 31, 22, 28, 30, 24]}
    posterior = sm.infer(model, data, {"b": "uniform(0, 40)"}, method=sm.ABC(), **ONE)
    rates = -np.log(stats.beta(60, 101).ppf(np.linspace(0.0005, 0.9995, 1000)))
    assert_is(posterior, "b", stats.norm(rates.mean(), rates.std()))


def test_leaps_screen_slow_paths_and_pairs_correct_them():
    model = sm.load(POOL).with_values({"k": 2e4, "X": 1e4})
    counts = sm.simulate(model, 4, paths=10, seed=1)["X"][:, 0]
    priors = {"k": "loguniform(5e3, 1e5)"}
    posterior = sm.infer(model, {"time": 4, "X": counts}, priors, method=sm.ABC(), **ONE)
    stays = math.exp(-2)
    gain, variance = 2 * (1 - stays), 4e4 * (1 - stays) + 1e4 * stays * (1 - stays)
    law = stats.norm((counts.mean() - 1e4 * stays) / gain, math.sqrt(variance / 10) / gain)
    assert "AdaptiveTauLeap" in posterior.metadata["leap"]
    assert_is(posterior, "k", law)


@pytest.mark.parametrize("method", [None, sm.ABC()])
def test_a_delay_is_fitted(method):
    """What has arrived is Poisson, with a mean of k (time - tau)."""
    model = sm.load("make: => X; 20; X = 0; tau = 1").with_delay("make", "tau")
    data, counts = {"time": [2, 3], "y": [22.0, 45.0]}, np.arange(90)
    options = {"observables": {"y": "normal(X, 3)"}, "method": method, **ONE}
    posterior = sm.infer(model, data, {"tau": "uniform(0, 2)"}, **options)
    delays = np.linspace(0.001, 1.999, 400)
    later = stats.poisson.pmf(counts - counts[:, None], 20) @ stats.norm.pdf(45, counts, 3)
    first = stats.poisson.pmf(counts, 20 * (2 - delays[:, None]))
    weights = first @ (stats.norm.pdf(22, counts, 3) * later)
    law = stats.rv_discrete(values=(delays, weights / weights.sum()))
    assert posterior.metadata["method"] == repr(method or sm.ParticleFilter())
    assert_is(posterior, "tau", law)


def test_a_model_that_is_too_large_goes_to_the_next_method():
    model = sm.load("A => B; k*A; B => C; B; A = 3000; B = 0; C = 0; k = 1")
    data = {"time": [0.2, 0.5, 1], "A": [2456, 1820, 1104], "B": [491, 910, 1104]}
    exact = sm.infer(model, data, {"k": "uniform(0.5, 2)"}, **ONE)
    assert exact.metadata["method"] == "ABC()" and "may be too wide" in repr(exact)
    noise = {"A": "normal(A, 40)", "B": "normal(B, 40)"}
    noisy = sm.infer(model, data, {"k": "uniform(0.5, 2)"}, observables=noise, **ONE)
    assert noisy.metadata["method"] == "ParticleFilter()" and not noisy.biased


def test_the_filter_goes_first_where_the_master_equation_would_take_far_longer():
    model, data = sm.load(POOL).with_values({"X": 2000}), {"time": [1, 2], "y": [1950, 2040]}
    options = {"observables": {"y": "normal(X, 30)"}, **ONE}
    posterior = sm.infer(model, data, {"k": "loguniform(100, 5000)"}, **options)
    assert posterior.metadata["method"] == "ParticleFilter()" and posterior.converged


def test_a_parameter_that_the_data_do_not_inform_is_named():
    model = sm.load(BIRTHS + "; => Y; j; Y = 0; j = 1")
    priors = {"k": "uniform(0, 20)", "j": "lognormal(0, 1)"}
    with pytest.warns(sm.ModelWarning, match="do not inform 'j'") as caught:
        sm.infer(model, {"time": [5], "X": [30]}, priors, **ONE)
    assert len(caught) == 1


def test_parameters_of_which_only_a_ratio_is_known_are_named_together():
    data = {"time": "steady", "X": np.random.default_rng(1).poisson(20, 100)}
    priors = {"k": "loguniform(2, 200)", "g": "loguniform(0.1, 10)"}
    with pytest.warns(sm.ModelWarning, match="trades off against '[kg]'.*their ratio") as caught:
        sm.infer(sm.load(POOL), data, priors, **ONE)
    assert len(caught) == 2


def test_a_posterior_at_the_bound_or_in_the_tail_of_its_prior_is_named():
    with pytest.warns(sm.ModelWarning, match="'k' presses on its prior's bound of 6,"):
        sm.infer(sm.load(BIRTHS), {"time": [5], "X": [30]}, {"k": "uniform(0, 6)"}, **ONE)
    with pytest.warns(sm.ModelWarning, match="'k' lies far out in a tail"):
        sm.infer(sm.load(BIRTHS), {"time": [20], "X": [400]}, {"k": "lognormal(0, 0.5)"}, **ONE)


@pytest.mark.parametrize(
    ("options", "change", "named"),
    [
        ({}, ("S", 2, 19), "row 2 of the data .time 1, S = 19"),
        ({}, ("I", 1, 20), "row 1 of the data .time 0.5, S = 17, I = 20"),
        ({"method": sm.ABC()}, ("I", 3, 900), "row 3 of the data"),
        (
            {
                "method": sm.ParticleFilter(),
                "observables": {"S": "normal(S, 20)", "I": "binomial(I, 0.5)"},
            },
            ("I", 0, 9),
            "row 0 of the data",
        ),
    ],
)
def test_a_row_that_the_model_cannot_produce_is_named(options, change, named):
    model, (column, row, value) = sm.load(EPIDEMIC).with_values({"S": 25, "beta": 0.15}), change
    data = pd.DataFrame({"time": [0, 0.5, 1, 2], "S": [25, 17, 13, 12], "I": [7, 6, 3, 1]})
    data.loc[row, column] = value
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        priors = {"alpha": "uniform(1, 5)"}
        posterior = sm.infer(model, data, priors, **options, **ONE)
    assert any(pd.Series([str(x.message) for x in caught]).str.contains(f"cannot produce.*{named}"))
    assert not posterior.converged


def test_a_model_with_too_little_noise_for_the_cells_is_said_to_fit_poorly():
    counts = np.random.default_rng(1).negative_binomial(20, 0.25, 200)
    with pytest.warns(sm.ModelWarning, match="fits 'X' poorly"):
        sm.infer(sm.load(BIRTHS), {"time": 1, "X": counts}, {"k": "uniform(10, 100)"}, **ONE)


@pytest.mark.parametrize(
    "make",
    [
        problems.pool_series,
        *(
            pytest.param(make, marks=[pytest.mark.verification, pytest.mark.statistics])
            for make in (problems.gene_snapshot, problems.eyam, problems.lv_noise10)
        ),
    ],
)
def test_the_defaults_give_the_known_posterior(make):
    problem = make()
    posterior = problem.infer(max_seconds=3600)  # With none, a slow machine would get a warning.
    shifts, widths = problem.misses(posterior)
    assert posterior.converged and not posterior.biased
    assert np.abs(shifts).max() < 0.2 and np.abs(widths - 1).max() < 0.15


@pytest.mark.verification
def test_the_thin_tail_of_a_ridge_is_found_on_every_seed():
    problem = problems.gene_snapshot()
    _, spreads = problem.reference()
    widths = np.array([problem.infer(seed=x).to_frame()["std"] / spreads for x in range(1, 17)])
    errors = widths.std(axis=0, ddof=1) / math.sqrt(len(widths))
    assert (np.abs(widths.mean(axis=0) - 1) < 4 * errors).all() and widths.min() > 0.8
