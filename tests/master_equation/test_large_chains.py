"""What large chains need, on small ones: the limits are lowered until these take the same route."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import sbmlmlmc as sm
from sbmlmlmc.master_equation import likely, numbering, propagation
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.expectations import marginal
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.master_equation.numbering import Numbering
from sbmlmlmc.master_equation.projection import Projection
from sbmlmlmc.master_equation.truncation import box_along_ode
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.tuning.master_equation import MASTER
from tests.building import build
from tests.master_equation import problems
from tests.master_equation.test_solutions import holds, solved

pytestmark = pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
SHORT_LIVED = ["-> A: 5", "A -> B: 1e5*A", "B -> C: 1e5*B", "C -> : C"]


@pytest.fixture
def little_memory(monkeypatch):
    """A test that uses it must come to search for the likely states."""
    made, search = [], likely.LikelySearch.states
    monkeypatch.setattr(likely.LikelySearch, "states", lambda *x: made.append(1) or search(*x))
    monkeypatch.setattr(numbering, "MASTER", replace(MASTER, most_numbers=2e4))
    yield
    assert made


@pytest.fixture
def slow_rate_results(monkeypatch):
    """Whether each try at the slow rate gave a result. No chain may take implicit steps."""
    results, attempt = [], propagation.Propagator._at_slow_rate

    def noted(*arguments):
        results.append((result := attempt(*arguments)) is not None)
        return result

    tuning = replace(MASTER, slow_steps=0.0, most_factor_entries=0.0)
    monkeypatch.setattr(propagation, "MASTER", tuning)
    monkeypatch.setattr(propagation.Propagator, "_at_slow_rate", noted)
    return results


def short_lived_means(time):
    """Of A, B, C and the integral of C. The counts are independent, and Poisson."""
    rates = np.diag([5, 1e5, 1e5, 1], -1) - np.diag([0, 1e5, 1e5, 1, 0])
    return linalg.expm(rates * time)[1:, 0]


def test_states_keep_their_numbers_as_the_table_grows():
    states, first_met = Numbering(), {}
    for size in (0, 1, 10, 5000, 300):
        batch = np.random.default_rng(size).integers(0, 40, (2, size)).astype(float)
        before = len(first_met)
        expected = [first_met.setdefault(tuple(x), len(first_met)) for x in batch.T]
        numbers, new = states.add(batch)
        assert numbers.tolist() == expected and list(map(tuple, new.T)) == list(first_met)[before:]
    absent_and_present = np.column_stack([[40, 0], batch[:, 0]])
    assert states.numbers_of(absent_and_present).tolist() == [-1, expected[0]]


@pytest.mark.verification
def test_a_stiff_chain_whose_box_is_too_large(little_memory, slow_rate_results):
    model, (a, _, c, integral) = build(dict.fromkeys("ABC", 0), SHORT_LIVED), short_lived_means(2)
    for quantity, exact in {
        "C": c,
        "C >= 40": stats.poisson.sf(39, c),
        "TimeAverage(C)": integral / 2,
        "A + 0*C": a,
    }.items():
        result = solved(model, quantity, 2)
        holds(result, exact, digits=2)
    assert any(slow_rate_results)


def test_likely_states_follow_a_dose_from_a_random_start(little_memory):
    model = build(dict.fromkeys("ABC", 0), SHORT_LIVED, events=[("time >= 1", {"C": "C + 15"})])
    result = solved(model.with_values({"C": "binomial(10, 0.5)"}), "C", [0.5, 2])
    early, late = (short_lived_means(time)[2] + 5 * np.exp(-time) for time in (0.5, 2))
    holds(result, [early, late + 15 * np.exp(-1)])


def test_a_clone_too_rare_to_be_listed_is_not_forgotten(little_memory):
    """If it grows quickly it adds 200 to the mean, and no states could hold it."""
    reactions = [*SHORT_LIVED, "-> M: 1e-18", "M -> 2M: k*M"]
    model = build(dict.fromkeys("ABCM", 0), reactions, {"k": 1})
    holds(solved(model, "C + M", 2), short_lived_means(2)[2])
    with pytest.raises(sm.ModelError, match="the limit for this model"):
        solved(model.with_values({"k": 25}), "C + M", 2)


def test_a_search_that_would_never_end_is_given_up(little_memory, monkeypatch):
    monkeypatch.setattr(likely, "MASTER", replace(MASTER, brief_budget=1e7))
    reactions = ["-> A: 5", "A -> B: 1e7*A", "B -> A: 1e7*B", "B -> C: B", "C -> : C"]
    with pytest.raises(sm.ModelError, match=r"limit for this model, 1,666, .* fire too often"):
        solved(build({"A": 5, "B": 5, "C": 10}, reactions), "C", 2)


def test_fast_binding_is_passed_through(slow_rate_results):
    model = build({"A": 20, "B": 0}, ["A -> B: 1e5*A", "B -> A: 3e5*B", "B -> : B"])
    alive = np.array([linalg.expm([[-1e5 * t, 3e5 * t], [1e5 * t, -300001 * t]]) for t in (1, 30)])
    alive = alive[:, :, 0].sum(axis=1)
    holds(solved(model, "A + B", [1, 30]), 20 * alive, digits=4)
    holds(solved(model, "A + B == 20", 30), alive[1] ** 20, digits=2)
    assert all(slow_rate_results) and slow_rate_results


@pytest.mark.verification
def test_a_fast_clock_is_not_damped(slow_rate_results):
    clock = build({"X": 0}, ["-> X: 300"], events=[("X >= 300", {"X": "0"})])
    counts = np.arange(9000)
    holds(solved(clock, "X", 20.2), stats.poisson.pmf(counts, 6060) @ (counts % 300))
    assert slow_rate_results and not any(slow_rate_results)


@pytest.mark.verification
@pytest.mark.parametrize(
    "reactions, quantity",
    [
        (["-> X: 6000"], "X"),
        (["-> X: 1", "-> A: piecewise(1, X >= 12, 0)", "A -> : 2e3*A"], "A"),
    ],
    ids=["a delay of many fast steps", "slow firings that outrun fast ones"],
)
def test_the_error_at_the_slow_rate_holds_for_each_count(reactions, quantity, monkeypatch):
    problem, meter = Question.of(build({"X": 0, "A": 0}, reactions), quantity, 1).problem, Meter()
    chain = Chain(problem.model, problem.outputs)
    box, laws = box_along_ode(chain, 1, meter), []
    box = box._replace(high=box.high + 10)
    for slow_steps in (math.inf, 0.0):
        tuning = replace(MASTER, slow_steps=slow_steps, least_saving=2.0, most_factor_entries=0.0)
        monkeypatch.setattr(propagation, "MASTER", tuning)
        projection = Projection(chain, box, 1, propagation.Accuracy(tail=1e-90), meter)
        law = projection.advanced(projection.start, 1)
        laws.append(marginal(law, chain.outputs[problem.outputs[0]], quantity))
    exact, slow = laws
    assert np.array_equal(exact.values, slow.values)
    assert (np.abs(slow.chances - exact.chances) <= slow.errors + exact.errors).all()


@pytest.mark.verification
def test_the_defaults_solve_the_rare_event_in_yeast():
    text, quantity, time, probability = problems.RARE_IN_YEAST
    result = sm.estimate(sm.load(text), quantity, time, seed=1)
    assert result.converged and result.half_width < 0.01 * probability
    assert result.value == pytest.approx(probability, rel=1e-3)
