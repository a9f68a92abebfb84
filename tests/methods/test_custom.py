"""Methods that users write, against the closed forms of immigration and death."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import sbmlmlmc as sm
from tests.building import build

REACTIONS = ["-> X: k", "X -> : X"]
MEAN = 10 * (1 - math.exp(-1))


def pool(reactions=REACTIONS, **more):
    return build({"X": 0}, reactions, {"k": 10}, **more)


@dataclass(frozen=True)
class Gillespie(sm.Method):
    exact = True

    def path(self, network, times, rng):
        counts, now, rows = network.start, 0.0, []
        while len(rows) < len(times):
            ends = network.propensities(counts).cumsum()
            now += rng.exponential(1 / ends[-1])
            rows += [counts] * (np.searchsorted(times, now) - len(rows))
            counts = counts + network.stoichiometry[:, ends.searchsorted(ends[-1] * rng.random())]
        return rows


@dataclass(frozen=True)
class Leap(sm.Method):
    """To one output time."""

    steps: int

    def path(self, network, times, rng):
        counts = network.start
        for _ in range(self.steps):
            firings = rng.poisson(network.propensities(counts) * times[0] / self.steps)
            counts = counts + network.stoichiometry @ firings
        return [counts]


@dataclass(frozen=True)
class Shared(Leap):
    def pair(self, coarse, network, times, rng):
        seed = rng.integers(2**62)
        return [x.path(network, times, np.random.default_rng(seed)) for x in (self, coarse)]


def is_near(result, value):
    return abs(result.value - value) < 4 * result.to_frame()["std_error"][0]


def test_an_exact_method_has_the_law_of_the_master_equation():
    asked = ["X", "Firings(r1)", "time * k"]
    paths = sm.simulate(pool(), [0, 1], paths=800, method=Gillespie(), variables=asked, seed=1)
    assert (paths.values[:, 0] == 0).all() and (paths["time * k"][:, 1] == 10).all()
    for name, mean in (("X", MEAN), ("Firings(r1)", 10)):
        counts = paths[name][:, 1]
        assert abs(counts.mean() - mean) < 4 * math.sqrt(mean / 800)
        assert (
            stats.binomtest(int((counts <= 6).sum()), 800, stats.poisson.cdf(6, mean)).pvalue > 1e-4
        )
    result = sm.estimate(pool(), "X", 1, levels=Gillespie(), tolerance=0.4, unbiased=True, seed=1)
    assert is_near(result, MEAN) and not result.biased


@pytest.mark.parametrize(
    ("levels", "couplings", "value"),
    [
        ([Leap(1)], [], 10),
        ([Leap(1), sm.Exact()], ["independent"], MEAN),
        ([sm.TauLeap(1), Gillespie()], ["independent"], MEAN),
        ([Leap(1), Leap(2)], ["independent"], 7.5),
        ([Shared(1), Shared(2), Leap(1)], ["custom", "independent"], 10),
        ([Shared(1), Shared(2)], ["custom"], 7.5),
    ],
)
def test_a_ladder_has_the_mean_of_its_last_method(levels, couplings, value):
    result = sm.estimate(pool(), "X", 1, levels=levels, tolerance=0.45, seed=1)
    assert result.levels["coupling"].tolist()[1:] == couplings and result.converged
    assert result.biased == (value != MEAN)
    assert [x for x in (10, 7.5, MEAN) if is_near(result, x)] == [value]


def test_one_seed_gives_one_table_with_threads_and_executors():
    def tables(**options):
        options |= {"levels": [Shared(1), Shared(2), sm.Exact()], "tolerance": 1, "seed": 1}
        estimate = sm.estimate(pool(), "X", 1, **options).to_frame()
        return estimate, sm.scan(pool(), {"k": [5, 10]}, "X", 1, **options)

    alone = tables(workers=1)
    assert (abs(alone[1]["estimate"] - [MEAN / 2, MEAN]) < 4 * alone[1]["std_error"]).all()
    with ThreadPoolExecutor(2) as executor:
        for other in (tables(workers=2), tables(executor=executor)):
            assert all(a.equals(b) for a, b in zip(alone, other, strict=True))


def test_candidates_are_tried_and_the_plan_pickles():
    model = pool().with_values({"k": 1e6})
    plan = pickle.loads(pickle.dumps(sm.plan(model, "X", 1, candidates=[Leap(1), Leap(4)], seed=1)))
    assert Leap(4) in plan.graph and plan.levels[-1] == sm.Exact()


@pytest.mark.parametrize(
    ("model", "quantity", "named"),
    [
        (pool(events=[("time > 0.5", {"X": "0"})]), "X", "event 'e1'"),
        (pool(rules=["k' = 1"]), "X", "rate rule for 'k'"),
        (pool(initial={"k": "uniform(1, 2)"}), "X", "random start of 'k'"),
        (pool(["-> X: k * time"]), "X", "'r1', which depends on time"),
        (pool(), "Maximum(X)", r"Maximum\(X\)"),
        (pool(), "TimeAverage(X)", r"TimeAverage\(X\)"),
        (pool(), "FirstPassage(X > 3)", "FirstPassage"),
    ],
)
def test_what_a_network_cannot_carry_is_refused_by_name(model, quantity, named):
    for run in (
        lambda: sm.simulate(model, 1, variables=quantity, method=Leap(1)),
        lambda: sm.estimate(model, quantity, 1, levels=[Leap(1), sm.Exact()]),
        lambda: sm.estimate(model, quantity, 1, levels=[sm.TauLeap(1), Gillespie()]),
        lambda: sm.plan(model, quantity, 1, candidates=Leap(1)),
    ):
        with pytest.raises(sm.InputError, match=named):
            run()


def test_options_that_need_a_built_in_method_are_refused(tmp_path):
    start = sm.simulate(pool(), 0.5)
    for options in ({"until": "X > 3"}, {"every_firing": True}, {"start": start}):
        with pytest.raises(sm.InputError, match=r"Gillespie\(\)"):
            sm.simulate(pool(), 1, method=Gillespie(), **options)
    with pytest.raises(sm.InputError, match="only built-in methods"):
        sm.estimate(pool(), "X", 1, levels=Gillespie(), checkpoint=tmp_path / "run.json")
    assert not list(tmp_path.iterdir())


def method(name="Mine", base=sm.Method, **members):
    return type(name, (base,), members)()


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([method()], "Mine needs a method path"),
        ([method(path=lambda *_: [1, 2])], r"path must return an array of shape \(1, 1\)"),
        ([method(path=lambda *_: None)], "path must return"),
        ([method(path=lambda self, network, *_: network.propensities(1))], "takes 1 counts"),
        ([method(path=Gillespie.path, exact="yes")], "True or False"),
        ([method(path=Leap.path, __init__=lambda self: vars(self).update(steps=1))], "dataclass"),
        ([method("Exact", path=Gillespie.path)], "neither be called Exact"),
        ([method(base=sm.Exact, path=Gillespie.path)], "nor derive from it"),
        ([Leap([1])], "field 'steps'"),
        ([Leap(1), Leap(1)], "coarse to fine"),
    ],
)
def test_a_broken_contract_is_explained(levels, message):
    with pytest.raises(sm.InputError, match=message):
        sm.estimate(pool(), "X", 1, levels=levels, tolerance=1)
