"""The compiled solver against closed forms and SciPy, and the steps that it keeps."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sbmlmlmc as sm
from sbmlmlmc.control_variate.weights import weights_for
from sbmlmlmc.errors import Cancelled
from sbmlmlmc.formulas.expression import symbol
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.rate_equations.integrator import Integrator
from sbmlmlmc.rate_equations.solution import first_steps, ode_solution
from tests.building import build
from tests.published import figures

PREDATION = {"A": 300, "B": 100}, ["A -> 2A: A", "A + B -> 2B: 0.005*A*B", "B -> : B"]


def solved(model, times, variables=None):
    return sm.simulate(model, times, method=sm.ODE(), variables=variables).values[0]


def solution_to(model, end):
    return ode_solution(Problem(model, (), (end,)), model)


def chain(size):
    """Reversible steps whose rates span six powers of ten, and the matrix of their equations."""
    rates, matrix, reactions = np.logspace(-1, 5, size - 1), np.zeros((size, size)), []
    for i, k in enumerate(rates):
        reactions += [f"X{i} -> X{i + 1}: {k}*X{i}", f"X{i + 1} -> X{i}: {k / 2}*X{i + 1}"]
        matrix[i : i + 2, i : i + 2] += k * np.array([[-1, 0.5], [1, -0.5]])
    return build({f"X{i}": 1e5 * (i == 0) for i in range(size)}, reactions), matrix


def test_robertsons_stiff_problem_agrees_with_radau():
    def slopes(t, y):
        a, b, c = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [c - a, a - b - c, b]

    reactions = ["A -> B: 0.04*A", "2B -> B + C: 3e7*B*B", "B + C -> A + C: 1e4*B*C"]
    times = np.logspace(-3, 7, 6)
    expected = solve_ivp(slopes, (0, 1e7), [1, 0, 0], "Radau", times, rtol=1e-9, atol=1e-18).y.T
    solution = solved(build({"A": 1, "B": 0, "C": 0}, reactions), times)
    assert solution == pytest.approx(expected, rel=1e-6, abs=1e-13)


@pytest.mark.parametrize("size", [6, 40])
def test_a_stiff_chain_follows_its_matrix_exponential(size):
    (model, matrix), times = chain(size), [0.01, 1, 30]
    expected = [1e5 * expm(matrix * time)[:, 0] for time in times]
    assert solved(model, times) == pytest.approx(np.array(expected), rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("k", [1e6, 1e9, 1e12])
def test_a_fast_exchange_does_not_swamp_a_slow_leak(k):
    model = build({"A": 1000, "B": 0}, ["A -> : 1e-3*A", f"A -> B: {k}*A", f"B -> A: {k}*B"])
    assert solved(model, 1000) == pytest.approx(500 * np.exp(-0.5), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-18, 1.0, 1e18])
def test_accuracy_does_not_depend_on_the_unit(unit):
    model = build({"A": 0}, [f"-> A: {1e3 * unit}", "A -> : 1e3*A"])
    solution = solved(model, [1e-3, 1e6]).ravel() / unit
    assert solution == pytest.approx([1 - np.exp(-1), 1], rel=1e-7)


def test_a_species_that_nothing_makes_stays_exactly_zero():
    reactions = ["T -> 2T: 0.1*T", "T + C -> C: 30*T*C", "C -> 2C: 5*C"]
    assert solved(build({"C": 0, "T": 2e6}, reactions), 20, "C").item() == 0


def test_a_fractional_power_outlives_a_species_that_runs_out():
    model = build({"A": 4, "B": 0}, ["A -> B: A^0.5"])
    assert solved(model, [2, 10]) == pytest.approx(np.array([[1, 3], [0, 4]]), abs=1e-7)


def test_a_jump_at_a_late_time_is_followed_below_the_rounding_of_time():
    reactions = ["-> clock: 1", "A -> B: piecewise(1e9*A, clock > 1e8, 0)", "A -> C: 1e-8*A"]
    solution = solved(build({"A": 1, "B": 0, "C": 0, "clock": 0}, reactions), 2e8, "B")
    assert solution.item() == pytest.approx(np.exp(-1), rel=1e-6)


def test_a_bouncing_trigger_fires_at_each_crossing():
    events = [("A < 1", {"A": "2", "n": "n + 1", "last": "time"})]
    model = build({"A": 2}, ["A -> : A"], {"n": 0, "last": 0}, events=events)
    assert solved(model, 70, ["n", "last"])[0] == pytest.approx([100, 100 * np.log(2)], rel=1e-7)


def test_an_explosion_is_refused_at_its_time_and_names_its_reaction():
    model = build({"X": 1}, ["X -> : 1e-9*X", "X -> 2X: X*X"])
    with pytest.raises(sm.SimulationError, match=r"past time 1: 'X' .* reaction 'r2'"):
        solved(model, 2)


def test_chatter_is_refused():
    model = build({}, parameters={"x": 1}, rules=["x' = piecewise(-1, x > 0, 1)"])
    with pytest.raises(sm.SimulationError, match="time 1: 'x'"):
        solved(model, 1000)


def test_a_long_solution_stops_when_asked_and_pauses_do_not_change_it():
    class AfterTwoLooks(Stop):
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 2

    model = build(*PREDATION)
    tables = rate_tables_of(Problem(model, (symbol("A"),), ()))
    paused, whole = (Integrator(tables, model._values, (6000.0,), 1e-9) for _ in range(2))
    with pytest.raises(Cancelled):
        paused.run(AfterTwoLooks())
    assert 0 < paused.solver.now < 6000 and not paused.run(None, paused.solver.steps + 7)
    assert paused.run(None) and whole.run(None)
    assert (paused.rows, paused.cost) == (whole.rows, whole.cost)


def test_an_ode_solution_has_the_states_and_the_jacobian():
    model, times = build(*PREDATION), np.linspace(0, 10, 12)
    solution, states = solution_to(model, 10), solved(model, times)
    expected = np.array([[[1 - b / 200, -a / 200], [b / 200, a / 200 - 1]] for a, b in states])
    assert solution.states(times) == pytest.approx(states, rel=1e-3)
    entries = expected[:, solution.equations.rows, solution.equations.columns]
    assert entries.shape == (12, 4)
    assert solution.jacobian_entries(times) == pytest.approx(entries, abs=1e-3)


def test_an_ode_solution_tells_the_two_sides_of_an_event_even_at_its_end():
    doses = [(f"time >= {time}", {"A": "A + 100"}) for time in (1, 2)]
    solution, times = (
        solution_to(build({"A": 0}, ["A -> : A"], events=doses), 2),
        np.array([1.0, 2.0]),
    )
    assert solution.states(times, True).ravel() == pytest.approx([0, 100 / np.e], rel=1e-4)
    assert solution.states(times).ravel() == pytest.approx([100, 100 + 100 / np.e], rel=1e-4)


def test_the_first_steps_and_the_whole_share_one_solution_in_either_order():
    first, second = build(*PREDATION), build(*PREDATION)
    early, one = first_steps(first, 300, 140), solution_to(first, 300)
    other, late = solution_to(second, 300), first_steps(second, 300, 140)
    assert (early.step_states == late.step_states).all() and early.times[-1] < 300
    assert (one.times == other.times).all() and one.cost == other.cost
    assert np.shares_memory(one._polynomials, solution_to(first, 300)._polynomials)


def test_an_ode_solution_follows_a_thousand_periods_and_gives_up_on_a_million():
    model = build(*PREDATION)
    assert solution_to(model, 7e3).times[-1] == 7e3 and solution_to(model, 7e6) is None


def test_an_ode_solution_keeps_a_pair_law_from_running_backward():
    """Below one molecule the pairing makes P negative, and the equations then explode."""
    reactions = ["-> A: 0.5", "A -> : A", "2A -> 2P: A*(A - 1)", "A + P -> 2P: A*P"]
    model = build({"A": 0, "P": 0}, reactions)
    assert solved(model, 5, "P").item() < -1
    assert solution_to(model, 100).states(np.array([100.0]))[0] == pytest.approx([0.5, 0], abs=1e-4)


def test_a_large_system_has_the_weights_of_its_matrix_exponential():
    model, matrix = chain(40)
    solution = weights_for(Problem(model, (symbol("X3"),), (2.0,)), model, sm.Exact())
    adjoints = np.array([expm(matrix * (2 - time))[3] for time in solution.edges[1:-1]])
    # The first channels carry molecules from each species to the next. Later ones barely fire.
    assert solution.at_end[:, 0, 0:8:2] == pytest.approx(np.diff(adjoints)[:, :4], abs=1e-3)


@pytest.mark.verification
def test_every_published_model_has_an_ode_solution():
    costs = [solution_to(figure.load(), figure.times[-1]).cost for figure in figures()]
    assert max(costs) < 3e7
