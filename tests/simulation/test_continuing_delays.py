"""What is pending, and what delay() has yet to read, go on with `start=`."""

import pickle
from unittest.mock import patch

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.simulation.ends import Ends
from tests.building import build
from tests.delayed import hes1

BOTH = pytest.mark.parametrize("method", [sm.Exact(), sm.ODE()], ids=repr)
EXACT_THEN_ODE = pytest.mark.parametrize(
    "method", [sm.Exact(), pytest.param(sm.ODE(), marks=pytest.mark.verification)], ids=repr
)
GRID = np.arange(0.0, 8.5, 0.5)


def conversion(delay="tau"):
    """All of A is gone long before time 1."""
    return build({"A": 50, "B": 0}, ["A -> B: k * A"], {"k": 100, "tau": 3}).with_delay("r1", delay)


def lagged():
    values = {"c": 2, "tau": 2, "y": 0}
    return build({"X": 5}, ["-> X: 40", "X -> : X"], values, rules=["y = delay(c * X, tau)"])


def in_legs(models, ends, method, variables, through=lambda paths: paths):
    """On `GRID`, by variable, path and time. Where two legs meet, the later one is taken."""
    paths, parts = None, []
    for model, first, last in zip(models, [0, *ends[:-1]], ends, strict=True):
        times = GRID[(first <= GRID) & (last >= GRID)]
        options = {"method": method, "variables": variables, "paths": 20, "seed": 1}
        paths = sm.simulate(model, times, start=paths and through(paths), **options)
        parts.append(paths.values[:, : None if last == ends[-1] else -1])
    return np.moveaxis(np.concatenate(parts, axis=1), -1, 0)


@pytest.fixture(
    params=[
        "file",
        *(pytest.param(x, marks=pytest.mark.verification) for x in ("memory", "pickle")),
    ]
)
def through(request, tmp_path):
    def stored(paths):
        if request.param == "file":
            paths._ends.save(tmp_path / "ends.json")
            return Ends.read(tmp_path / "ends.json")
        return pickle.loads(pickle.dumps(paths)) if request.param == "pickle" else paths

    return stored


@EXACT_THEN_ODE
def test_products_and_lags_go_on_over_legs_shorter_than_the_delay(method, through):
    model = lagged().with_delay("r1", 1.5)
    variables = ["X", "y", sm.Firings("r1"), sm.Firings("r2")]
    x, y, made, lost = in_legs([model] * 4, [1, 1.5, 4, 8], method, variables, through)
    assert y[:, 4:] == pytest.approx(2 * x[:, :-4]) and (y[:, :4] == 10).all()
    assert x[:, 3:] == pytest.approx(5 + made[:, :-3] - lost[:, 3:], rel=1e-6)


@BOTH
def test_the_past_keeps_the_values_that_it_had(method, through):
    first = lagged()
    second = first.with_values({"c": 3, "X": 100})
    third = second.with_event("time >= 4", {"c": 5})
    models, variables = [first, second, third, third], ["c * X", "y", "c"]
    now, then, c = in_legs(models, [3, 3.5, 4.5, 8], method, variables, through)
    assert then[:, 4:] == pytest.approx(now[:, :-4]) and (now[:, 6] == 300).all()
    assert (c[:, -1] == 5).all()


def test_the_rate_equations_are_the_same_in_legs():
    model, options = hes1().with_delay("r1", "gamma(4, 5)"), {"method": sm.ODE()}
    first = sm.simulate(model, 130, **options)
    whole = sm.simulate(model, 300, **options).values
    assert sm.simulate(model, 300, start=first, **options).values == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.without("r1"),
        lambda model: model.with_delay("r1", 0),
        lambda model: model.with_values({"tau": 0.1}),
    ],
)
def test_what_is_on_its_way_arrives_on_time_whatever_becomes_of_its_reaction(change):
    model = conversion()
    (made,) = in_legs([model, change(model), change(model)], [1, 2, 8], sm.Exact(), ["B"])
    assert (made[:, GRID <= 3] == 0).all() and (made[:, GRID > 3] == 50).all()
    with pytest.raises(sm.InputError, match=r"delay of .*r1.* is no longer what it was"):
        in_legs([model, change(model)], [1, 8], sm.ODE(), ["B"])


@EXACT_THEN_ODE
def test_a_reaction_may_be_stopped_or_newly_delayed(method):
    model = conversion("uniform(2, 4)")
    (made,) = in_legs([model, model.with_values({"k": 0})], [1, 8], method, ["B"])
    assert made[:, -1] == pytest.approx(50, rel=1e-6)
    plain = build({"B": 0}, ["-> B: 100"])
    (made,) = in_legs([plain, plain.with_delay("r1", 3)], [1, 8], method, ["B"])
    assert made[:, 8] == pytest.approx(made[:, 2]) and (made[:, 9] > made[:, 8]).all()


def test_each_of_many_paths_takes_up_its_own_end():
    model = conversion("uniform(2, 4)")
    first = sm.simulate(model, 3, paths=40, seed=1)
    later = sm.simulate(model, [3.5, 5], paths=4000, start=first, seed=2, workers=2).values[:, :, 1]
    assert (later.reshape(100, 40, 2) == later[:40]).all() and later[:, 0].std() > 1
    assert (later[:, 1] == 50).all()


def test_paths_of_several_batches_keep_what_they_have_pending(through):
    """They are too long for the first batch to finish, so that is cut short."""
    model = build({"X": 0}, ["-> X: 100"]).with_delay("r1", 2)
    options = {"variables": [sm.Firings("r1"), "X"], "seed": 1, "workers": 1}
    with patch("sbmlmlmc.sampling.kernel_sampler._MOMENT", 1e4):
        first = sm.simulate(model, 3, paths=80, **options)
    later = sm.simulate(model, 5, start=through(first), **options)
    assert (later.values[:, 0, 1] == first.values[:, 0, 0]).all()


@EXACT_THEN_ODE
def test_each_path_keeps_the_delay_that_it_drew(method):
    model = lagged().with_delay("r1", "tau").with_values({"tau": "0.5 * (1 + binomial(3, 0.5))"})
    x, y, tau = in_legs([model] * 3, [1, 3, 8], method, ["X", "y", "tau"])
    then = np.take_along_axis(x, np.maximum(np.arange(len(GRID)) - 2 * tau, 0).astype(int), axis=1)
    assert y == pytest.approx(2 * then) and tau.std() > 0


def test_paths_that_stopped_go_on_with_what_they_had_pending():
    first = sm.simulate(conversion(), 10, until="B == 20", paths=20, seed=1)
    assert (sm.simulate(conversion(), 10, start=first, variables="B").values == 50).all()


def test_a_late_burst_goes_on():
    model = sm.load("J: A => n P; 100 * A; n := poisson(b); b = 4; A = 50; P = 0").with_delay(
        "J", 3
    )
    first = sm.simulate(model, 1, paths=400, seed=1)
    made = sm.simulate(model, 5, start=first, variables="P", seed=1).values
    assert abs(made.mean() - 200) < 4 * (200 / 400) ** 0.5 and made.std() > 10
    with pytest.raises(sm.InputError, match="bursts pending"):
        sm.simulate(model.without("J"), 5, start=first)


def test_what_cannot_go_on_is_refused():
    model = lagged()
    first, blind = (sm.simulate(model, 3, variables=x) for x in ("y", "X"))
    for later, start, options, message in (
        (model.with_values({"tau": 3}), first, {}, r"delay of delay\(X, tau\) is no longer"),
        (model, blind, {}, "record that in both simulations"),
        (model, first, {"method": sm.ODE()}, r"made by Exact\(\)"),
    ):
        with pytest.raises(sm.InputError, match=message):
            sm.simulate(later, 5, start=start, variables="y", **options)
    pending, plain = sm.simulate(conversion(), 1), conversion(0)
    with pytest.raises(sm.InputError, match="products on their way"):
        sm.simulate(plain, 5, start=pending, method=sm.TauLeap(0.1))
    arrived = sm.simulate(plain, 5, start=pending)
    assert sm.simulate(plain, 6, start=arrived, method=sm.TauLeap(0.1)).values[0, 0, 1] == 50


def test_ends_that_hold_too_much_are_left_out():
    with patch("sbmlmlmc.simulation.paths._ENDS_SHARE", 1e-7):
        paths = sm.simulate(conversion(), 1, paths=32, seed=1)
    with pytest.raises(sm.InputError, match="cannot be continued"):
        sm.simulate(conversion(), 5, start=paths)


@pytest.mark.filterwarnings("ignore:The kinetic law of reaction 'r1.* went negative")
def test_a_law_stays_negative_for_as_long_as_its_lag_does():
    model = build({"X": 5000}, ["-> X: delay(k, 2)"], {"k": -100})
    (count,) = in_legs([model, model.with_values({"k": 100})], [1, 8], sm.Exact(), ["X"])
    assert np.abs(count[:, [6, 16]].mean(axis=0) - [4700, 5200]).max() < 4 * (800 / 20) ** 0.5
