"""Delayed reactions and SBML's delay(), on exact paths and in the rate equations."""

import math
import pickle
from unittest.mock import patch

import numpy as np
import pytest
from scipy import integrate, stats

import sbmlmlmc as sm
from sbmlmlmc.methods.registry import scheme_for
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.integrator import Integrator
from sbmlmlmc.sampling.jobs import advance, job_for
from tests.building import build
from tests.delayed import hes1, immigration, plain_hes1

LIMIT = 4.0
"""Standard errors. A right sample passes one comparison all but 6 times in 100,000."""
GRID = np.arange(0.0, 12.5, 0.5)


def solved(model, times, variables=None):
    return sm.simulate(model, times, method=sm.ODE(), variables=variables).values[0]


def scores(sample, mean):
    """By time. Where all paths agree, it is zero if they are right."""
    return (sample.mean(axis=0) - mean) / (sample.std(axis=0) / len(sample) ** 0.5 + 1e-9)


def poisson_mean(law, time):
    """Of `immigration`, for a delay of this law."""

    def after(delay):
        return 20 * -np.expm1(-0.5 * np.maximum(time - delay, 0))

    if isinstance(law, float):
        return after(law)
    if hasattr(law.dist, "pmf"):
        return law.pmf(np.arange(50)) @ after(np.arange(50))
    return law.expect(after, ub=time, epsabs=1e-10) if time > law.support()[0] else 0.0


ENGINES = ["lanes", "rejection", "a lone round"]


@pytest.fixture(params=[*ENGINES[:2], pytest.param(ENGINES[2], marks=pytest.mark.verification)])
def engine(request):
    """Runs paths by one of the three ways that `Exact` has. The last shares the lanes' source."""

    def run(model, times, variables, paths=32):
        with (
            patch.object(sm.Exact, "_lanes", return_value=request.param == "lanes"),
            patch("sbmlmlmc.methods.exact._is_long", return_value=request.param != "rejection"),
        ):
            options = {"variables": variables, "paths": paths, "seed": 1, "workers": 1}
            return np.moveaxis(sm.simulate(model, times, **options).values, -1, 0)

    return run


def quick_then_long(cases, quick):
    """So many of them are in the quick suite."""
    long = pytest.mark.verification
    return [pytest.param(x, marks=long if k >= quick else ()) for k, x in enumerate(cases)]


LAWS = {
    "tau": 2.0,
    "gamma(4, 0.5)": stats.gamma(4, scale=0.5),
    "gamma(0.5, tau)": stats.gamma(0.5, scale=2),
    "1 + exponential(2)": stats.expon(1, 0.5),
    "uniform(1, 3)": stats.uniform(1, 2),
    "tau * lognormal(0, 0.3)": stats.lognorm(0.3, scale=2),
    "normal(1, 1, 0.5, 3)": stats.truncnorm(-0.5, 2, 1, 1),
    "poisson(2)": stats.poisson(2),
}


@pytest.mark.parametrize("delay", quick_then_long(LAWS, 2))
def test_delayed_immigration_has_its_closed_form(delay):
    model, times = immigration().with_delay("r1", delay), [0.75, 2.5, 4.25, 10]
    means = np.array([poisson_mean(LAWS[delay], time) for time in times])
    assert solved(model, times)[:, 0] == pytest.approx(means, rel=2e-6, abs=2e-6)
    counts = sm.simulate(model, times, paths=4000, seed=1).values[:, :, 0]
    for moment, variance in ((counts, means), ((counts - means) ** 2, means + 2 * means**2)):
        assert (np.abs(moment.mean(axis=0) - means) <= LIMIT * np.sqrt(variance / 4000)).all()
    assert np.abs(scores(counts, 20 * -np.expm1(-0.5 * np.array(times)))).max() > 10 * LIMIT


@pytest.mark.parametrize("delay", quick_then_long([1e-3, 3.0, 0.0, 0.5], 2))
@pytest.mark.parametrize("engine", ENGINES, indirect=True)
def test_each_product_appears_one_delay_after_its_firing(engine, delay):
    """The queues outgrow their first room, and the shortest delays end within a block of rounds."""
    reactions = ["E + S -> E + 2 P: 300 * E", "-> S: 700", "S -> : S"]
    model = build({"E": 2, "S": 500, "P": 0}, reactions, {"tau": delay}).with_delay("r1", "tau")
    times = np.unique(np.concatenate([GRID, GRID + delay]))
    fired, made, catalyst = engine(model, times, [sm.Firings("r1"), "P", "E"])
    before, after = np.searchsorted(times, GRID), np.searchsorted(times, GRID + delay)
    assert (made[:, after] == 2 * fired[:, before]).all() and fired[:, -1].min() > 1000
    assert (catalyst == 2).all()


@pytest.mark.parametrize("rare", quick_then_long([2, 3, "uniform(2, 2)"], 1))
def test_a_rare_reaction_has_its_delay_beside_a_busy_one(rare):
    """In a network this large it is cold, and the inner loop still meets its arrivals."""
    others = [f"-> Y: {k + 1} / 1000" for k in range(30)]
    reactions = ["-> X: 3000", "-> A: 0.5", "X -> : 10 * X", *others]
    model = build({"X": 0, "A": 0, "Y": 0}, reactions).with_delay("r1", 2).with_delay("r2", rare)
    options = {"variables": ["A", sm.Firings("r2")], "paths": 32, "seed": 1}
    values, steps = sm.simulate(model, range(30), **options).values, 3 if rare == 3 else 2
    assert (values[:, steps:, 0] == values[:, :-steps, 1]).all() and values[:, -1, 0].min() > 0


def test_what_is_used_up_goes_at_once(engine):
    model = build({"A": 40, "B": 0}, ["A -> B: A"]).with_delay("r1", "gamma(2, 1)")
    left, made = engine(model, [1, 3, 60], ["A", "B"], paths=400)
    assert np.abs(scores(left[:, :2], 40 * np.exp([-1, -3]))).max() < LIMIT
    assert np.abs(scores(made, 40 * stats.gamma(3).cdf([1, 3, 60]))).max() < LIMIT


def test_a_delay_that_reads_the_state_is_worked_out_at_each_firing(engine):
    """The first firing leaves one A and waits longest, so the second overtakes it."""
    model = build({"A": 2, "B": 0}, ["A -> B: 1e6 * A"]).with_delay("r1", "1 + 2 * A")
    assert (engine(model, [0.9, 1.1, 2.9, 3.1], ["B"])[0] == [0, 1, 1, 2]).all()
    with pytest.raises(sm.SimulationError, match=r"'r1' changes during a run.*Use Exact"):
        solved(model, 1)


@pytest.mark.parametrize("delay", quick_then_long([*LAWS][2:], 1))
def test_very_many_pending_products_arrive_in_order(engine, delay):
    """There are more than a line keeps sorted. One that is out of order would come late."""
    model = build({"X": 0}, ["-> X: 4000"], {"tau": 2}).with_delay("r1", delay)
    times, law = np.array([0.3, 1.1, 2.2, 3.3, 6]), LAWS[delay]
    means = np.array([4000 * law.cdf(np.arange(5e-4, time, 1e-3)).sum() * 1e-3 for time in times])
    (counts,) = engine(model, times, ["X"])
    assert (np.abs(counts.mean(axis=0) - means) <= LIMIT * np.sqrt(means / 32)).all()


def test_a_random_delay_follows_an_event_at_once(engine):
    """Delays that were drawn ahead with the old value must not be used."""
    model = build({"X": 0}, ["-> X: 3000"], {"tau": 1}, events=[("time >= 5", {"tau": "100"})])
    model = model.with_delay("r1", "uniform(tau, 2 * tau)")
    fired, made = engine(model, [5, 8], [sm.Firings("r1"), "X"])
    assert (made[:, 1] == fired[:, 0]).all()


def test_only_a_delay_that_is_used_can_stop_a_run():
    model = build({"X": 0, "Y": 0}, ["-> Y: k", "-> X: 3000"], {"k": 0})
    model, options = model.with_delay("r1", "normal(3, 1)"), {"paths": 32, "seed": 1}
    assert (sm.simulate(model, 50, variables="Y", **options).values == 0).all()
    late = model.with_event("time >= 40", {"k": 3000})
    with pytest.raises(sm.SimulationError, match="delay of reaction 'r1' is negative"):
        sm.simulate(late, 50, **options)


def test_a_late_burst_is_drawn_for_each_firing(engine):
    text = "J: => n P; 5; n := poisson(4); P = 0"
    model = sm.load(text).with_delay("J", 2)
    (made,) = engine(model, [1.9, 4], ["P"], paths=1000)
    assert np.abs(scores(made, [0, 40])).max() < LIMIT
    assert abs(scores((made[:, 1] - 40) ** 2, 10 * (4 + 16))) < LIMIT
    assert solved(model, [1.9, 4], "P")[:, 0] == pytest.approx([0, 40])


LAGGED = {
    "counts": {},
    "events": {"events": [("X > 330", {"X": "X - 100"}), ("time >= 0", {"X": "7"})]},
    "a law in time": {"rules": ["k = 300 * (1 + sin(time))"]},
    "a trigger on the lag": {"events": [("y > 280", {"g": "3 - g"})]},
}


@pytest.mark.parametrize(
    ("case", "late"),
    [
        pytest.param(case, late, marks=() if (j, k) == (3, 2) else pytest.mark.verification)
        for j, case in enumerate(LAGGED)
        for k, late in enumerate([0, 1.5, "uniform(0, 2)"])
    ],
)
def test_a_lag_is_the_paths_own_earlier_value(engine, case, late):
    more = LAGGED[case]
    rules = [*more.get("rules", []), "y = delay(X, 2)", "z = delay(g * y, 0.5)"]
    values = {"k": 300, "g": 1, "y": 0, "z": 0}
    reactions = ["-> X: k", "X -> : g * X", "-> Y: 0.1 * y"]
    model = build({"X": 5, "Y": 0}, reactions, values, rules=rules, events=more.get("events", ()))
    x, y, z, g = engine(model.with_delay("r1", late), GRID, ["X", "y", "z", "g"])
    assert (y[:, :4] == 5).all() and (y[:, 4:] == x[:, :-4]).all()
    assert (z[:, 1:] == (g * y)[:, :-1]).all() and x.std() > 10


def test_a_lag_follows_bursts_random_starts_and_rate_rules(engine):
    text = (
        "=> n X; 20; n := poisson(4); X => ; X; X = poisson(30); v' = X - v; v = 1; "
        "at time >= 3: v = 0; y := delay(X, 2); w := delay(v, 1.5)"
    )
    x, y, v, w = engine(sm.load(text), GRID, ["X", "y", "v", "w"])
    assert (y[:, :4] == x[:, :1]).all() and (y[:, 4:] == x[:, :-4]).all() and x[:, 0].std() > 1
    assert w[:, 3:] == pytest.approx(v[:, :-3], rel=1e-3, abs=1e-6) and (w[:, :3] == 1).all()


@pytest.mark.parametrize("method", [sm.Exact(), sm.ODE()])
def test_at_reads_a_lag_as_it_was_then(method):
    model = build({"X": 0}, ["-> X: 50"], {"y": 0}, rules=["y = delay(X, 1)"])
    later = sm.simulate(model, [2, 2.5, 6], method=method, variables=["y", sm.At("y", 2)]).values[0]
    assert later[0, 0] > 0 and later[:, 1] == pytest.approx(later[0, 0])


def test_a_lagged_reactant_does_not_take_a_count_below_zero():
    model = build({"X": 20}, ["X -> : 5 * delay(X, 1)"])
    assert (sm.simulate(model, 3, paths=32, seed=1).values == 0).all()


@pytest.mark.parametrize(
    ("model", "reference"),
    [
        (lambda: hes1().with_delay("r1", "tau"), {"delay": lambda rng: 20.0}),
        (lambda: hes1().with_delay("r1", "gamma(4, 5)"), {"delay": lambda r: r.gammavariate(4, 5)}),
        (lambda: hes1("delay(P, tau)"), {"lag": 20.0}),
    ],
    ids=["fixed", "gamma", "lag"],
)
@pytest.mark.parametrize("paths", quick_then_long([40, 3000], 1))
def test_hes1_oscillates_as_in_a_plain_simulator(model, reference, paths):
    times = [30, 60, 90, 120, 150, 180, 240]
    theirs = plain_hes1(times, paths, 1, **reference)

    def worst(model):
        ours = sm.simulate(model, times, paths=10 * paths, seed=1).values
        errors = [x.var(axis=0) / len(x) for x in (ours, theirs)]
        return np.abs((ours.mean(axis=0) - theirs.mean(axis=0)) / np.sqrt(sum(errors))).max()

    assert worst(model()) < LIMIT < worst(hes1())
    protein = theirs[:, :, 1].mean(axis=0)
    assert (np.diff(np.sign(np.diff(protein))) != 0).sum() >= 2


@pytest.mark.parametrize("tau", [0, 1e-7, 0.01, 1])
def test_the_rate_equations_match_the_method_of_steps(tau):
    """x' = -x(t - tau), from x = 1."""
    model = build({}, [], {"x": 1, "tau": tau}, rules=["x' = -delay(x, tau)"])
    terms = range(min(int(5 / tau) + 2, 60) if tau else 60)
    right = sum((-max(5 - (k - 1) * tau, 0)) ** k / math.factorial(k) for k in terms)
    assert solved(model, 5, "x").item() == pytest.approx(right, rel=2e-6)


@pytest.mark.parametrize("delay", ["0 * tau", 1e-6, "max(0, normal(0, 1e-5))"])
def test_a_brief_delay_leaves_the_rate_equations_as_they_were(delay):
    plain = solved(hes1(), [50, 200])
    assert solved(hes1().with_delay("r1", delay), [50, 200]) == pytest.approx(plain, rel=1e-5)


def test_a_gamma_delay_is_a_chain_of_steps_in_the_rate_equations():
    def slopes(time, state):
        m, p, *stages = state
        flows = np.array([1 / (1 + (p / 100) ** 4), *np.divide(stages, 5)])
        return [flows[-1] - 0.03 * m, m - 0.03 * p, *-np.diff(flows)]

    times = [50, 200, 1000]
    right = integrate.odeint(
        slopes, [3, 100, 0, 0, 0, 0], [0, *times], tfirst=True, rtol=1e-11, mxstep=10_000
    )
    model = hes1().with_delay("r1", "gamma(4, 5)")
    assert solved(model, times) == pytest.approx(right[1:, :2], rel=5e-6)


def test_a_stiff_product_follows_a_random_delay_in_few_steps():
    model = immigration(decay=5e5).with_delay("r1", "gamma(4, 0.5)")
    tables = rate_tables_of(Problem(model, (), (3.0,)))
    solution = Integrator(tables, model._values, (3.0,), 1e-9)
    assert solution.run(None, steps=3000)
    assert solution.state[0] == pytest.approx(2e-5 * stats.gamma(4, scale=0.5).cdf(3), rel=1e-5)


@pytest.mark.parametrize("delay", [500, "normal(500, 0.01)"])
def test_the_solver_does_not_step_over_what_comes_back(delay):
    model = build({"A": 100, "B": 0}, ["A -> B: 1000 * A"]).with_delay("r1", delay)
    assert solved(model, 2000, "B").item() == pytest.approx(100, rel=1e-5)


def test_nor_over_a_lagged_pulse():
    events = [("time >= 5", {"p": "1"}), ("time >= 5.001", {"p": "0"})]
    rules = ["q' = exp(-(time - 50)^2 * 100)", "x' = delay(p, 300)", "y' = delay(u, 700)"]
    rules += ["u' = 100 * (exp(-(time - 50)^2 * 100) - u)"]
    model = build({}, [], dict.fromkeys("pqxyu", 0), rules=rules, events=events)
    x, y, q = solved(model, 5000, ["x", "y", "q"])[0]
    assert (x, y) == pytest.approx((0.001, q), rel=1e-5)


@pytest.mark.verification
def test_memory_follows_the_delay_and_not_the_run():
    model, level, rooms = hes1("delay(P, 5)").with_delay("r1", "tau"), Level(sm.Exact()), []
    for end in (2e3, 4e4):
        problem = Problem(model, (), (end,))
        job = job_for(problem, level, scheme_for(level), 1, 0, 16)
        assert advance(job, problem, level, math.inf)
        solution = Integrator(rate_tables_of(problem), model._values, (end,), 1e-7)
        assert solution.run(None)
        rooms.append((job.fine.delays.record.capacity, solution.solver.memory.room))
    assert rooms[0] == rooms[1] and solution.solver.steps > 10 * rooms[1][1]


def test_one_seed_gives_one_table():
    model = hes1("delay(P, 5)").with_delay("r1", "gamma(4, 5)")
    one, two = (
        sm.simulate(x, [300, 600], paths=600, seed=1, workers=workers).values
        for x, workers in ((model, 1), (pickle.loads(pickle.dumps(model)), 2))
    )
    assert (one == two).all()


def test_every_firing_shows_the_arrivals_too():
    model = build({"A": 3, "B": 0}, ["A -> B: 100 * A"]).with_delay("r1", 5)
    paths = sm.simulate(model, 10, every_firing=True, seed=1)
    assert paths.values[0, :, 1].tolist() == [0, 0, 0, 0, 1, 2, 3, 3]
    assert paths.times[0, 4:7] == pytest.approx(paths.times[0, 1:4] + 5)


def test_estimates_scans_and_sensitivities(tmp_path):
    model, options = immigration().with_delay("r1", "tau"), {"tolerance": 0.1, "seed": 1}
    result = sm.estimate(model, "X", 4, checkpoint=tmp_path / "run", **options)
    assert result.converged and abs(result.value - poisson_mean(2.0, 4)) < 2 * result.half_width
    assert sm.estimate(model, "X", 4, checkpoint=tmp_path / "run", **options).value == result.value
    with pytest.raises(sm.InputError, match="model"):
        sm.estimate(model.with_delay("r1", 3), "X", 4, checkpoint=tmp_path / "run", **options)
    table = sm.scan(model, {"tau": [1, 3]}, "X", 4, **options)
    right = [poisson_mean(tau, 4) for tau in (1.0, 3.0)]
    assert (np.abs(table["estimate"] - right) < LIMIT * table["std_error"]).all()
    table = sm.sensitivity(model, "X", 4, ["k", "tau"], **options).to_frame()
    right = [poisson_mean(2.0, 4) / 10, -10 * math.exp(-1)]
    assert (np.abs(table["estimate"] - right) < LIMIT * table["std_error"]).all()


def test_a_passage_waits_for_the_delay():
    model = immigration().with_delay("r1", 2)
    result = sm.estimate(model, sm.FirstPassage("X >= 1"), 50, tolerance=0.005, seed=1)
    assert result.converged and abs(result.value - 2.1) < 2 * result.half_width


def test_a_total_is_not_taken_for_conserved_while_it_is_on_its_way():
    model = build({"A": 5, "B": 0}, ["A -> B: A"]).with_delay("r1", 100)
    result = sm.estimate(model, "A + B", 1, tolerance=0.05, seed=1)
    assert abs(result.value - 5 / math.e) < 2 * result.half_width


OTHERS = [
    *(sm.TauLeap(0.1), sm.MidpointLeap(0.1), sm.ImplicitLeap(0.1), sm.Langevin(0.1)),
    *(sm.AdaptiveTauLeap(0.1), sm.RLeap(5), sm.NextReaction(), sm.Hybrid(0.1)),
]


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (lambda: hes1().with_delay("r1", 20), "reaction 'r1' has a delay"),
        (lambda: hes1("delay(P, tau)"), r"reaction 'r1' uses delay\(\)"),
    ],
)
def test_whatever_cannot_follow_a_delay_refuses_it_by_name(model, named):
    model = model()
    calls = [lambda x=x: sm.simulate(model, 1, method=x) for x in OTHERS]
    calls += [
        lambda: sm.estimate(model, "P", 1, levels=[sm.TauLeap(0.1), sm.Exact()]),
        lambda: sm.estimate(model, "P", 1, levels=[sm.Reduced(hes1()), sm.Exact()]),
        lambda: sm.estimate(hes1(), "P", 1, levels=[sm.Reduced(model), sm.Exact()]),
        lambda: sm.estimate(model, "P", 1, levels=sm.Ladder()),
        lambda: sm.estimate(model, "P", 1, levels=sm.MasterEquation()),
        lambda: sm.estimate(model, "P", 1, target_rmse=1),
        lambda: sm.estimate(model, "P", 1, sampling="sobol"),
        lambda: sm.plan(model, "P", 1, candidates=[sm.TauLeap(0.1)]),
        lambda: sm.estimate(model, "P", math.inf),
        lambda: sm.simulate(model, math.inf, method=sm.ODE()),
        lambda: sm.sensitivity(model, "P", 1, "top", coupling="common"),
        lambda: sm.sensitivity(model, "P", math.inf, "top"),
        lambda: sm.spatial(model, 3),
    ]
    for call in calls:
        with pytest.raises(sm.Error, match=named):
            call()
    assert list(sm.plan(model, "P", 500, relative_tolerance=1e-3).levels) == [sm.Exact()]


def test_a_lag_that_is_not_asked_for_hinders_nothing():
    model = build({"X": 0}, ["-> X: 1"], {"y": 0}, rules=["y = delay(X, 1)"])
    sm.simulate(model, 2, method=sm.TauLeap(0.1), variables="X")
    with pytest.raises(sm.InputError, match=r"a quantity uses delay\(\)"):
        sm.simulate(model, 2, method=sm.TauLeap(0.1), variables="y")


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["y = delay(X, time / 2)"], r"The time in delay\(X, time / 2\) changes"),
        (["y' = -delay(y, 1)"], "rate rule for 'y' reads its own past"),
    ],
)
def test_exact_paths_refuse_the_lags_that_only_the_rate_equations_follow(rules, message):
    model = build({"X": 0}, ["-> X: 1"], {"y": 1}, rules=rules)
    assert np.isfinite(solved(model, 3, "y")).all()
    with pytest.raises(sm.ModelError, match=f"{message}.*Use ODE"):
        sm.simulate(model, 3, variables="y")


def test_a_peak_of_a_lag_is_followed_on_paths_and_refused_by_the_rate_equations():
    model = build({"X": 9}, ["X -> : X", "-> X: 9"], {"y": 0}, rules=["y = delay(X, 1)"])
    peaks = sm.simulate(model, [2, 3], variables=["Maximum(X)", "Maximum(y)"], paths=32, seed=1)
    assert (peaks.values[:, 0, 0] == peaks.values[:, 1, 1]).all()
    with pytest.raises(sm.InputError, match=r"peak or an exact value of delay\(X, 1\)"):
        solved(model, 3, "Maximum(y)")


@pytest.mark.parametrize("method", [sm.Exact(), sm.ODE()])
@pytest.mark.parametrize("delay", ["tau - 3", "normal(0, 1)", "gamma(-1, 1)"])
def test_a_delay_that_is_no_time_is_refused(method, delay):
    with pytest.raises(sm.SimulationError, match=r"delay of reaction 'r1' (is|can be) negative"):
        sm.simulate(immigration().with_delay("r1", delay), 5, method=method, seed=1)


def test_too_much_pending_is_an_error_and_not_a_crash():
    with (
        patch("sbmlmlmc.sampling.queues.SAMPLING", most_queued=10_000),
        pytest.raises(sm.SimulationError, match="pending on one path, by the delay of reaction"),
    ):
        sm.simulate(immigration(rate=1e5).with_delay("r1", 2), 1)
