"""The control variate carried forward: the adjoint's sums, at a cost linear in the output times."""

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.control_variate import weights
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sbml.formulas import parse_formula
from sbmlmlmc.simulation.stopping import stopping
from tests.building import build, draw, example
from tests.references import birth_death_law

CHANCE = 1e-4
EXACT = Level(sm.Exact(), control_variate=True)
LOGISTIC = {"A": 5}, ["A -> 2A: 3*A", "2A -> A: 0.1*A*(A-1)"]
DIMERS = {"A": 300, "B": 0}, ["-> A: 400", "2A -> B: 0.004*A*(A-1)", "B -> 2A: B", "B -> : B"]


def sample(model, names, times, level, count, products=()):
    outputs = tuple(parse_formula(text, model._system) for text in names)
    problem = Problem(model, outputs, tuple(times), products=products)
    return make_sampler(problem, level).sample(1, 0, count)


def problem_of(model, name, times):
    return Problem(model, (symbol(name),), tuple(times))


@pytest.mark.parametrize(
    ("method", "error"),
    [(sm.TauLeap(0.05), 1e-9), (sm.MidpointLeap(0.05), 0.02), (sm.Exact(), 0.1)],
)
def test_both_forms_give_the_same_sums_and_products(method, error, monkeypatch):
    """Exact paths share their cells, and so their firings, as all edges are output times."""
    samples, times = [], np.linspace(0, 1, 21)
    monkeypatch.setattr(weights.cells, "fine_grid", lambda linear, most: times)
    monkeypatch.setattr(weights.cells, "forward_grid", lambda linear, exact: times)
    for forward_work in (np.inf, 0.0):
        monkeypatch.setattr(weights, "cell_work", lambda *sizes, x=forward_work: x)
        level, names = Level(method, control_variate=True), ["A", "A*B", "B > 100"]
        samples.append(sample(build(*DIMERS), names, times, level, 64, ((0, 0), (0, 1))))
    backward, forward = samples
    assert np.array_equal(backward.fine, forward.fine)
    miss, size = (backward.control - forward.control).std(axis=0), backward.control.std(axis=0)
    # Products are zero until a second cell has ended. The forms smooth a comparison differently.
    smooth = [*range(3, 63, 3), *range(4, 63, 3), *range(67, 105)]
    assert (miss[smooth] / size[smooth]).max() < error
    likeliest = 2 + 3 * np.argmax(size[2:63:3])
    assert miss[likeliest] < 0.1 * size[likeliest]


@pytest.mark.parametrize("coarse", [None, sm.TauLeap(0.004), sm.AdaptiveTauLeap(0.1)], ids=repr)
def test_controlled_means_and_squares_solve_the_master_equation(coarse):
    model, times, n = build(*LOGISTIC), np.linspace(0, 1, 101)[1:], np.arange(120)
    assert isinstance(
        weights.weights_for(problem_of(model, "A", times), model, sm.Exact()), Propagators
    )
    samples = sample(model, ["A"], times, Level(sm.Exact(), coarse, "split", True), 4000, ((0, 0),))
    for k in (9, 49, 99):
        law = birth_death_law(lambda n: 3 * n, lambda n: 0.1 * n * (n - 1), 5, times[k], 120)
        values, squares = samples.fine[:, k], (samples.fine[:, k] - law @ n) ** 2
        less = values - samples.fine_control[:, k]
        assert stats.ttest_1samp(less, law @ n).pvalue > CHANCE and less.var() < values.var() / 4
        variance = law @ n**2 - (law @ n) ** 2
        squares = squares - samples.fine_control[:, 100 + k]
        assert stats.ttest_1samp(squares, variance).pvalue > CHANCE
        assert stats.ttest_1samp(samples.control[:, [k, 100 + k]], 0.0).pvalue.min() > CHANCE


def test_a_linear_model_is_left_with_almost_no_variance_at_uneven_times():
    """It has more species than a block of the matrices holds, a dose, and a stiff pair."""
    species = {f"X{k}": 500 for k in range(20)} | {"Y": 500}
    reactions = [f"X{k} -> X{(k + 1) % 20}: {3 + k}*X{k}" for k in range(20)]
    reactions += ["X18 -> Y: 300*X18", "Y -> X18: 300*Y"]
    model = build(species, reactions, events=[("time >= 0.3", {"X17": "X17 + 100"})])
    times = np.sort(np.random.default_rng(1).uniform(0, 0.6, 150))
    samples = draw(model, ["X19", "X3"], times, EXACT, 32)
    assert np.median(samples.fine.var(axis=0) / (samples.fine - samples.control).var(axis=0)) > 200


def test_the_cost_of_a_path_and_of_the_setup_is_linear_in_the_times():
    model, grids = example("michaelis_menten"), [np.linspace(0, 20, n + 1)[1:] for n in (300, 3000)]
    few, many = (draw(model, ["S"], times, EXACT, 16) for times in grids)
    assert many.control.std(axis=0).all() and many.cost < 10 * few.cost
    short, long = (weights.setup_cost(problem_of(model, "S", times)) for times in grids)
    assert short < long < 10 * short


def test_an_absent_infection_does_not_swamp_the_weights():
    model = build({"T": 0, "V": 0}, ["-> T: 900", "T -> : T", "T + V -> 2V: T*V", "V -> : V"])
    samples = draw(model, ["T"], np.linspace(0, 10, 201)[1:], EXACT, 32)
    assert (100 * (samples.fine - samples.control).var(axis=0) < samples.fine.var(axis=0)).all()


def test_a_path_that_ends_early_carries_its_noise_to_every_later_time():
    model, times = build({"X": 100}, ["X -> : X"]), np.linspace(0, 2, 101)[1:]
    ending = stopping(model, parse_formula("X < 40", model._system))
    control = sample(ending, ["X"], times, EXACT, 32).control
    assert control[:, 99] == pytest.approx(control[:, 79] * np.exp(-0.4), rel=1e-3)
    assert control[:, 99].all()


def test_the_reason_for_having_no_weights_is_given():
    assert weights.dropped_because(problem_of(build(*DIMERS), "A", range(1, 10_001))) is None
    exploding = build({"X": 10}, ["2X -> 3X: X*X"])
    assert "rate equations failed" in weights.dropped_because(problem_of(exploding, "X", [1.0]))
    for count, reason in [(100, "cost far more"), (300, "too much memory")]:
        species = {f"X{k}": 1 for k in range(count)}
        model = build(species, [f"X{k} -> X{(k + 1) % count}: X{k}" for k in range(count)])
        problem = problem_of(model, "X0", np.linspace(0, 1, 1001))
        assert reason in weights.dropped_because(problem)
        assert weights.weights_for(problem, model, sm.Exact()) is None
