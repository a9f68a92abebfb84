"""Each likelihood against closed forms, dense matrix exponentials and published values."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import null_space

import sbmlmlmc as sm
from sbmlmlmc.inference.exact.likelihood import Forward
from sbmlmlmc.inference.fit import fit_of
from sbmlmlmc.inference.particle_filter import Filter
from sbmlmlmc.inference.paths import Effort
from tests.inference.problems import (
    EPIDEMIC,
    EYAM,
    GENE,
    POOL,
    STL1,
    forward,
    gene_generator,
    log_likelihood,
    pool_generator,
    pool_step,
    shared,
)

SOLVED = {"method": sm.MasterEquation()}
COUNTS = np.arange(70)


def near(value):
    return pytest.approx(value, abs=0.02)


def scores(likelihood, values, key=1):
    values = np.column_stack([values, np.full(len(values), -np.inf)])
    return likelihood(values, Effort(1e9, tuple(values[0, :-1])), key, None).rows[:, 0]


def test_the_plague_at_eyam_has_its_published_likelihood():
    model = sm.load(EPIDEMIC).with_values({"alpha": 3.39, "beta": 0.0212})
    assert log_likelihood(model, EYAM) == pytest.approx(-40.9586, abs=1e-3)


def test_the_stl1_cells_have_their_published_likelihood():
    data = shared("stl1_smfish.csv")
    assert log_likelihood(sm.load(STL1), data, stationary=True) == pytest.approx(-29879.3, abs=0.1)


def test_cells_with_their_own_starts_times_and_missing_rows():
    rows = [("a", 0, 3), ("a", 1, 9), ("a", 2, None), ("a", 3, 15), ("b", 0, 30), ("b", 1, 25)]
    rows += [("b", 2, 22), ("b", 3, 15), ("c", 0.5, 4), ("c", 4, 19), ("d", 2, 11)]
    steps = [(3, 9, 1), (9, 15, 2), (30, 25, 1), (25, 22, 1), (22, 15, 1), (0, 4, 0.5)]
    steps += [(4, 19, 3.5), (0, 11, 2)]
    expected = sum(math.log(pool_step(a, b, 10, 0.5, span)[0]) for a, b, span in steps)
    data = pd.DataFrame(rows, columns=["cell", "time", "X"]).sample(frac=1, random_state=1)
    assert log_likelihood(sm.load(POOL), data, series="cell") == near(expected)


@pytest.mark.parametrize("seed", range(24))
def test_any_layout_of_cells_has_the_likelihood_of_its_cells_one_by_one(seed):
    """Cells share times, counts and conditions or not, and have gaps, by chance."""
    rng, counts = np.random.default_rng(seed), np.arange(30)
    observable, chance = [
        ("M", lambda y, p: y == counts),
        ("binomial(M, p)", lambda y, p: stats.binom.pmf(y, counts, p)),
        ("normal(M, 2*p)", lambda y, p: stats.norm.pdf(y, counts, 2 * p)),
    ][seed % 3]
    is_stationary, sees_gene, is_series = seed % 2 == 1, seed % 4 < 2, seed % 8 < 6
    rows, expected = [], 0.0
    for cell in range(10):
        km = rng.choice([4, 6])
        generator = gene_generator(0.5, 1.5, km, len(counts))
        start = null_space(generator)[:, 0] if is_stationary else np.eye(2 * len(counts))[0]
        times = [[1, 2, 3], [1, 2, 3], [0.5, 3], [2]][rng.integers(4)][: 3 if is_series else 1]
        chances = []
        for time in times:
            y, p = rng.choice([0, 1, 2, 3, math.nan]), rng.choice([0.5, 0.8])
            on = rng.choice([0, 1, 1, math.nan]) if sees_gene else math.nan
            gene = np.ones(2) if math.isnan(on) else np.eye(2)[int(on)]
            chances.append(np.kron(gene, counts >= 0 if math.isnan(y) else chance(y, p)))
            rows.append({"cell": cell, "time": time, "km": km, "y": y, "On": on, "p": p})
        spans = np.diff(times, prepend=0)
        expected += forward(itertools.repeat(generator), start / start.sum(), spans, chances)
    data = pd.DataFrame(rows).drop(columns=[] if seed % 3 else ["p"])
    options = {"series": "cell", "stationary": is_stationary, "observables": {"y": observable}}
    assert log_likelihood(sm.load(GENE), data, **options, **SOLVED) == near(expected)


@pytest.mark.parametrize(
    "model",
    [
        sm.load("=> X; 3*u; X = 0; u = 1").with_event("time >= 1", {"u": 0}),
        sm.load("=> X; 3*u*piecewise(1, time < 1, 0); species $u = 1; X = 0"),
    ],
)
def test_a_condition_may_be_a_boundary_species_or_be_changed_by_an_event(model):
    data = {"time": [0.5, 0.5, 2, 2], "u": [1, 4, 1, 4], "X": [2, 5, 3, 14]}
    expected = stats.poisson.logpmf([2, 5, 1, 9], [1.5, 6, 1.5, 6]).sum()
    assert log_likelihood(model, data) == near(expected)


def test_columns_that_could_be_read_in_two_ways_are_refused():
    model = sm.load("=> X; k; X = 0; k = 3*u; u = 1")
    with pytest.raises(sm.InputError, match="row 1 of the data, 'k' is empty"):
        log_likelihood(model, {"time": 1, "u": 4, "k": [2, None], "X": [2, 9]})
    with pytest.raises(sm.InputError, match="'k' cannot set a value that follows"):
        log_likelihood(sm.load("=> X; k; X = 0; k := 3*u; u = 1"), {"time": 1, "k": 4, "X": [2]})
    with pytest.warns(sm.ModelWarning, match="'u' of the data has no effect"):
        log_likelihood(model, {"time": 1, "u": 4, "k": [2, 3], "X": [2, 9]})
    with pytest.raises(sm.InputError, match="'k' has one value for each time"):
        log_likelihood(
            model.with_event("time >= 1.5", {"k": 0}), {"time": [1, 2], "k": [3, 0], "X": 2}
        )


def test_a_reading_at_time_zero_comes_after_a_dose_and_may_be_a_concentration():
    model = sm.load("compartment c = 2; species X in c = 2; X => ; X*c")
    expected = stats.binom.logpmf(3, 9, math.exp(-1))
    assert log_likelihood(model, {"time": [0, 1], "[X]": [4.5, 1.5]}) == near(expected)
    dosed = model.with_event("time >= 0", {"X": "X + 5"})
    assert log_likelihood(dosed, {"time": [0, 1], "X": [9, 3]}) == near(expected)


def test_a_start_that_follows_from_a_condition_is_not_frozen_by_another_cells_count():
    model = sm.load("X => ; X; X = 10*u; u = 1")
    data = {"cell": [1, 1, 2], "time": [0, 1, 1], "u": [2, 2, 3], "X": [20, 7, 12]}
    expected = stats.binom.logpmf([7, 12], [20, 30], math.exp(-1)).sum()
    assert log_likelihood(model, data, series="cell") == near(expected)


def test_a_cell_that_cannot_be_produced_spoils_no_other_row():
    data = {"cell": [1, 1, 1, 2, 2, 2], "time": [1, 2, 3] * 2, "X": [3, 5, 2, 7, 5, 4]}
    steps = [(10, 3), (5, 2), (10, 7), (7, 5), (5, 4)]
    expected = sum(stats.binom.logpmf(b, a, math.exp(-0.5)) for a, b in steps) + math.log(1e-250)
    with pytest.warns(sm.ModelWarning, match="cannot produce row 1 "):
        got = log_likelihood(sm.load("X => ; 0.5*X; X = 10"), data, series="cell")
    assert got == near(expected)


@pytest.mark.parametrize(
    ("observable", "readings", "chance"),
    [
        ("M", [0, 7, 3, 12], lambda y: y == COUNTS),
        ("binomial(M, 0.6)", [0, 4, 3, 9], lambda y: stats.binom.pmf(y, COUNTS, 0.6)),
        ("poisson(M + 0.5)", [1, 4, 3, 9], lambda y: stats.poisson.pmf(y, COUNTS + 0.5)),
        ("2*M + normal(1, 3)", [-1.5, 14, 3, 20], lambda y: stats.norm.pdf(y, 2 * COUNTS + 1, 3)),
        (
            "normal(M, 0.5, 0, 20)",
            [0.1, 6, 3, 19.9],
            lambda y: stats.truncnorm.pdf(y, -2 * COUNTS, 40 - 2 * COUNTS, COUNTS, 0.5),
        ),
        (
            "(M + 1) * lognormal(0, 0.3)",
            [1.2, 6, 3, 9],
            lambda y: stats.lognorm.pdf(y, 0.3, scale=COUNTS + 1),
        ),
    ],
)
def test_a_series_whose_gene_is_hidden(observable, readings, chance):
    start, generator = np.eye(2 * len(COUNTS))[0], gene_generator(0.5, 1.5, 30, len(COUNTS))
    chances = [np.tile(chance(y), 2) for y in readings]
    expected = forward(itertools.repeat(generator), start, [1, 1, 0.5, 2], chances)
    data = {"time": [1, 2, 2.5, 4.5], "y": readings}
    got = log_likelihood(sm.load(GENE), data, observables={"y": observable}, **SOLVED)
    assert got == near(expected)


def test_a_hidden_count_far_above_its_start_widens_the_box():
    model = sm.load("=> A; 60; A => ; A; A => A + B; 0.05*A; A = 0; B = 0")
    paths = sm.simulate(model, 3, paths=200_000, variables="B", seed=1)["B"]
    share = (paths == 6).mean()
    error = math.sqrt((1 - share) / share / len(paths))
    assert log_likelihood(model, {"time": [3], "B": [6]}) == pytest.approx(
        math.log(share), abs=4 * error + 0.02
    )


@pytest.mark.parametrize("time", [math.inf, 30])
@pytest.mark.parametrize(("k", "gate"), [(5, 12), (100, 205)])
def test_cells_that_are_scored_by_a_gate_far_above_the_start(time, k, gate):
    share = 0.05 + 0.9 * stats.poisson.sf(gate, 2 * k)
    observables = {"y": f"bernoulli(0.05 + 0.9*(X > {gate}))"}
    model, data = sm.load(POOL).with_values({"k": k}), {"time": time, "y": [0, 0, 1]}
    got = log_likelihood(model, data, observables=observables)
    assert got == near(math.log(share * (1 - share) ** 2))


def test_the_stationary_state_of_a_hidden_count_is_not_cut_off_by_its_box():
    """B is made only while A is over 30, which it all but always is."""
    model = sm.load("=> A; 100; A => ; A; => B; 0.5 + 2*(A > 30); B => ; B; A = 0; B = 0")
    expected = stats.poisson.logpmf([1, 3], 2.5).sum()
    assert log_likelihood(model, {"time": math.inf, "B": [1, 3]}) == near(expected)


def test_a_hidden_count_that_jumps_far_out_of_its_first_box():
    model = sm.load("=> 100 A; 1; => B; 2*(A >= 0); A = 0; B = 0")
    assert log_likelihood(model, {"time": [1], "B": [3]}) == near(stats.poisson.logpmf(3, 2))


def test_snapshots_under_conditions_from_the_stationary_state_with_a_dose_and_a_pulse():
    """The count is Poisson, with the mean of the rate equation, plus the survivors of the dose."""
    text = "=> X; k*(1 + u*exp(-4*(time - 3)^2)*piecewise(1, time >= 0, 0)); X => ; 0.5*X"
    model = sm.load(f"{text}; X = 0; k = 4; u = 0").with_event("time >= 5", {"X": "X + 10"})
    rows = list(itertools.product([0, 2.5, 3.5, 5, 7], [0, 6], [9, 14, 22]))
    rows = [(time, u, count + 10 * (time == 5)) for time, u, count in rows]

    def chance(time, u, count):
        pulse = quad(lambda s: 4 * u * math.exp(-4 * (s - 3) ** 2 - (time - s) / 2), 0, time)[0]
        dose = stats.binom.pmf(COUNTS, 10 * (time >= 5), math.exp(min(5 - time, 0) / 2))
        return dose @ stats.poisson.pmf(count - COUNTS, 8 + pulse)

    expected = sum(math.log(chance(*row)) for row in rows)
    data = pd.DataFrame(rows, columns=["time", "u", "X"])
    assert log_likelihood(model, data, stationary=True) == pytest.approx(expected, abs=0.05)


def test_an_infinite_time_is_the_stationary_state_of_a_stiff_chain():
    law = null_space(gene_generator(5e3, 1.5e4, 30, len(COUNTS)))[:, 0].reshape(2, -1).sum(axis=0)
    model, counts = sm.load(GENE).with_values({"kon": 5e3, "koff": 1.5e4}), [3, 7, 7, 20]
    expected = np.log(law[counts] / law.sum()).sum()
    assert log_likelihood(model, {"time": math.inf, "M": counts}) == near(expected)
    assert log_likelihood(model, {"time": 40, "M": counts}) == near(expected)


def test_each_lane_has_its_own_rates_noise_start_and_switching_time():
    text = "=> X; k*piecewise(1, time >= t0, 0); X => ; g*X; X = 0; k = 10; g = 0.5; t0 = 1"
    priors = {"k": "uniform(2, 12)", "X": "uniform(0, 20)", "t0": "uniform(0, 2)"}
    priors["sigma"] = "uniform(1, 4)"
    data, observables = {"time": [2, 3], "y": [9.5, 13]}, {"y": "normal(X, sigma)"}
    fit = fit_of(sm.load(text), data, priors, observables, None, False)
    values = fit.priors.values(fit.priors.sample(20, np.random.default_rng(1)))
    expected = []
    for k, start, t0, sigma in values:
        generators = [pool_generator(rate, 0.5, len(COUNTS)) for rate in (0, k, k)]
        chances = [1, *(stats.norm.pdf(y, COUNTS, sigma) for y in data["y"])]
        expected.append(forward(generators, round(start) == COUNTS, [t0, 2 - t0, 1], chances))
    solved = Forward(fit, bounds=(("X", 0.0, 69.0),), refinements=2)
    assert scores(solved, values) == near(expected)

    ratios = np.exp([scores(Filter(fit, paths=64), values, key) for key in range(60)])
    ratios /= np.exp(expected)
    errors = ratios.std(axis=0, ddof=1) / math.sqrt(len(ratios))
    assert (np.abs(ratios.mean(axis=0) - 1) < 4.5 * errors).all()
    assert not (np.abs(1.5 * ratios.mean(axis=0) - 1) < 4.5 * errors).any()


def test_the_filter_follows_many_cells_from_the_stationary_state_through_an_event():
    model = sm.load(POOL).with_event("time >= 0", {"k": 20})
    data = {"cell": [1, 1, 2, 2, 3], "time": [0, 2, 0, 2, 1], "y": [19, 33, 24, 30, 27]}
    options = {"observables": {"y": "poisson(X)"}, "series": "cell", "stationary": True}
    generators, start = itertools.repeat(pool_generator(20, 0.5, 70)), stats.poisson.pmf(COUNTS, 20)
    expected = sum(
        forward(generators, start, spans, [stats.poisson.pmf(y, COUNTS) for y in readings])
        for spans, readings in [([0, 2], [19, 33]), ([0, 2], [24, 30]), ([1], [27])]
    )
    assert log_likelihood(model, data, **options) == near(expected)
    # Sixteen runs of sixteen paths each have an error of about 0.1.
    filtered = log_likelihood(model, data, method=sm.ParticleFilter(), **options)
    assert filtered == pytest.approx(expected, abs=0.4)


def test_the_rate_equations_have_only_the_noise_of_measurement():
    data = {"time": [1, 2, 4], "y": [8.5, 11, 19], "sd": [1, 2, 3]}
    means = 20 * (1 - np.exp(-0.5 * np.array(data["time"])))
    got = log_likelihood(sm.load(POOL), data, observables={"y": "normal(X, sd)"}, method=sm.ODE())
    assert got == pytest.approx(stats.norm.logpdf(data["y"], means, data["sd"]).sum(), abs=1e-4)


@pytest.mark.parametrize("kind", [Forward, Filter])
def test_ten_times_the_cells_cost_at_most_ten_times_as_much(kind):
    model, costs = sm.load(POOL), []
    for cells in (5, 50):
        paths = sm.simulate(model, range(1, 6), paths=cells, seed=1).to_frame()
        data = paths.rename(columns={"value": "y"})[["path", "time", "y"]]
        fit = fit_of(model, data, {"k": "uniform(5, 15)"}, {"y": "normal(X, 2)"}, "path", False)
        likelihood = Forward(fit, bounds=(("X", 0.0, 60.0),)) if kind is Forward else Filter(fit)
        values = np.tile([10.0, -np.inf], (16, 1))
        costs.append(likelihood(values, Effort(1e9, (10.0,)), 1, None).cost)
    assert costs[0] < costs[1] <= 10.5 * costs[0]


def test_what_the_master_equation_cannot_do_is_refused_by_name():
    model = sm.load(POOL + "; dose = 5").with_event("time >= 1", {"X": "X + dose"})
    with pytest.raises(sm.ModelError, match="an event reads 'dose', which is fitted"):
        sm.infer(model, {"time": [2], "X": [14]}, {"dose": "uniform(0, 9)"}, **SOLVED)
