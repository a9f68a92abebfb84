"""Values that a path has only for an instant: at an event, or as it passes an equality."""

import json
import math

import pytest

import sbmlmlmc as sm
from tests.building import build

pytestmark = pytest.mark.filterwarnings("error")
ODE = sm.ODE()


def values(model, time, variables, **options):
    paths = sm.simulate(model, time, variables=variables, seed=1, workers=1, **options)
    return paths.values.ravel().tolist()


def reset():
    return build({"X": 0}, ["-> X: 10"], events=[("X >= 5", {"X": "0"})])


def relaxing(**options):
    """X is 50 at time 10 ln 2."""
    return build({"X": 0, "Y": 0}, ["-> X: 10", "X -> : 0.1*X"], **options)


@pytest.mark.parametrize("method", [sm.Exact(), sm.NextReaction(), ODE], ids=repr)
def test_an_extreme_includes_the_count_that_triggers_an_event(method):
    assert values(reset(), 5, "Maximum(X)", paths=3, method=method) == pytest.approx([5] * 3)
    refill = build({"X": 9}, ["X -> : 5*X"], events=[("X <= 2", {"X": "9"})])
    assert values(refill, 5, "Minimum(X)", paths=3, method=method) == pytest.approx([2] * 3)


def test_an_extreme_includes_a_dose_that_another_event_undoes():
    model = reset().with_event("time >= 1", {"X": 70})
    assert values(model, 2, ["Maximum(X)", "FirstPassage(X >= 70)"]) == [70, 1]


@pytest.mark.parametrize("condition", ["X == 50", "50 == X", "X - 50 == 0", "not(X != 50)"])
def test_the_rate_equations_meet_an_equality(condition):
    passage = pytest.approx([10 * math.log(2)], 1e-6)
    assert values(relaxing(), 100, "time", method=ODE, until=condition) == passage
    assert values(relaxing(), 100, f"FirstPassage({condition})", method=ODE) == passage


def test_an_event_fires_at_each_crossing_from_either_side():
    rules, events = ["x' = y", "y' = -x"], [("x == 0.5", {"n": "n + 1"}, {"persistent": False})]
    model = build({}, [], {"x": 0, "y": 1, "n": 0}, rules=rules, events=events)
    for method in (ODE, sm.Exact()):
        assert values(model, 4 * math.pi, "n", method=method) == [4]
        first = sm.simulate(model, 1, method=method)
        assert values(model, 4 * math.pi, "n", method=method, start=first) == [4]
        passage = values(model, 9, "FirstPassage(sin(time) == -0.5)", method=method)
        assert passage == pytest.approx([7 * math.pi / 6])


def test_a_jump_past_an_equality_does_not_meet_it():
    dosed = relaxing(events=[("time >= 1", {"X": "X + 60"})])
    assert values(dosed, 20, "FirstPassage(X == 50)", method=ODE) == [20]
    stepped = "FirstPassage(X + piecewise(60, time > 1, 0) == 50)"
    assert values(relaxing(), 20, stepped, method=ODE) == [20]
    both = "FirstPassage(X == 50 && time > 8)"
    assert values(relaxing(), 20, both, method=ODE) == [20]


def test_langevin_paths_say_that_they_miss_an_equality():
    with pytest.warns(sm.ModelWarning, match="never exactly equal"):
        sm.simulate(relaxing(), 9, method=sm.Langevin(0.1), until="X == 50")


@pytest.mark.parametrize(
    ("model", "quantity", "reason"),
    [
        (reset(), "Maximum(X)", "an event undoes"),
        (build({}, [], {"x": 0}, rules=["x' = 1"]), "FirstPassage(x == 0.3)", "meets an equality"),
        (relaxing(events=[("time >= 0.5", {"X": "0"})]), "Maximum(X)", None),
        (relaxing(), "FirstPassage(X == 2)", None),
    ],
)
def test_a_checkpoint_from_before_these_were_seen_is_refused(tmp_path, model, quantity, reason):
    options = {"paths": 64, "seed": 1, "checkpoint": (path := tmp_path / "run.json")}
    sm.estimate(model, quantity, 1, **options)
    sm.estimate(model, quantity, 1, **options)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"sbmlmlmc checkpoint": 2}))
    if not reason:
        sm.estimate(model, quantity, 1, **options)
    else:
        with pytest.raises(sm.InputError, match=f"since been corrected.*{reason}"):
            sm.estimate(model, quantity, 1, **options)
