"""Events, knock-outs and formulas that are added to a loaded model."""

import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import sbmlmlmc as sm
from sbmlmlmc.problems.levels import Level
from tests.building import build, document, draw, example

BIRTH_DEATH = {"X": 10}, ["-> X: k", "X ->: g*X"], {"k": 5, "g": 0.5}


def solved(model, formulas, times):
    return sm.simulate(model, times, method=sm.ODE(), variables=formulas).values[0]


def sampled(model, formulas, time=0, paths=4000):
    return sm.simulate(model, time, paths=paths, variables=formulas, seed=1).values[:, 0].T


def in_two_litres():
    made = document({"X": 10}, ["X ->: 0*X"])
    made.getModel().getCompartment(0).setSize(2.0)
    made.getModel().getSpecies(0).setHasOnlySubstanceUnits(False)
    return sm.load(made, system_size=100)


def test_an_added_dose_is_the_very_system_that_a_file_gives():
    event = "time >= 2", {"X": "X + 50", "k": "2*k"}
    from_file = build(*BIRTH_DEATH, events=[(*event, {"early": False})])._system
    added = build(*BIRTH_DEATH).with_event(*event)._system
    assert added.variables == ("X", "k")
    assert replace(added, events=(replace(added.events[0], name="e1"),)).digest == from_file.digest


def test_a_delayed_dose_adds_to_what_is_there_when_it_arrives():
    model = build({"X": 100}, ["X ->: X"]).with_event("time >= 1", {"X": "X + 50"}, delay=1)
    expected = [100 * math.exp(-1.5), 100 * math.exp(-3) + 50 * math.exp(-1)]
    assert solved(model, ["X"], [1.5, 3])[:, 0] == pytest.approx(expected, rel=1e-5)


def test_doses_at_one_time_add_up_and_one_at_time_zero_is_given():
    model = build({"X": 1}, ["X ->: 0"]).with_event("time >= 0", {"X": "X + 2"})
    for _ in range(2):
        model = model.with_event("time >= 1", {"X": "X + 10"})
    assert sm.simulate(model, [0, 2]).values.ravel().tolist() == [3, 23]


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ({"X": "X + 7"}, 1007),
        ({"[X]": "[X] + 1"}, 1200),
        ({"X": "[X]"}, 5),
        ({"[X]": "X/500"}, 400),
    ],
)
def test_an_id_is_a_count_and_brackets_a_concentration(values, count):
    model = in_two_litres()
    for changed in (model.with_event("time >= 1", values), model.with_values(values)):
        assert solved(changed, ["X"], 2).item() == pytest.approx(count)


def test_a_knock_out_removes_its_reaction_and_leaves_the_original():
    model = build(*BIRTH_DEATH)
    assert model.without("r2").reactions["id"].tolist() == ["r1"]
    assert solved(model.without("r2"), ["X", "r2"], 2)[0] == pytest.approx([20, 0])
    assert sampled(model.without(["r1", "r2"]).without("r1"), ["X"], 1, 1).item() == 10
    assert len(model.reactions) == 2


@pytest.mark.filterwarnings("error::sbmlmlmc.ModelWarning")
def test_an_event_of_the_file_is_knocked_out_and_saved_so(tmp_path):
    doses = [(f"time >= {t}", {"X": f"{10 * t}"}) for t in (1, 2)]
    model = build({"X": 0, "Y": 0}, ["-> Y: X"], events=doses)
    first, second = model.events["id"]
    with pytest.warns(sm.ModelWarning, match=f"only until the file's event '{first}'"):
        sm.simulate(model.with_values({"X": 5}), 1.5)
    sm.simulate(model.with_values({"X": 5}), 0.5)
    changed = model.without(first).with_event("time >= 0.5", {"X": 3})
    changed = changed.without(changed.events["id"].iloc[-1]).with_event("time >= 1", {"X": 4})
    changed.save(tmp_path / "changed.xml")
    for again in (changed, sm.load(tmp_path / "changed.xml"), pickle.loads(pickle.dumps(changed))):
        assert sm.simulate(again, [0.7, 1.5, 3])["X"].tolist() == [[0, 4, 20]]
    assert sm.simulate(model.without([first, second]).with_values({"X": 5}), 3)["X"].item() == 5


def test_what_reads_a_knocked_out_rate_reads_zero_but_a_like_term_does_not():
    values = {"k": 5, "g": 0.5, "flux": 0, "like": 0, "slope": 0, "seen": 1, "first": 1}
    rules = ["flux = r2", "like = g*X", "slope = rateOf(X)"]
    model = build(*BIRTH_DEATH[:2], values, rules=rules).with_values({"k": 1, "first": "r2"})
    model = model.with_event("time >= 1", {"seen": "r2"}).without("r2")
    found = solved(model, ["flux", "like", "slope", "seen", "first"], 2)
    assert found[0] == pytest.approx([0, 6, 1, 0, 0])


def test_a_formula_follows_later_values_and_its_own_name_is_the_value_before():
    model = build(*BIRTH_DEATH).with_values({"k": "2*k", "X": "k/g"})
    assert solved(model, ["k", "X"], 0)[0].tolist() == [10, 20]
    assert solved(model.with_values({"g": 0.1}), ["X"], 0).item() == 100
    assert model._system is model.with_values({"k": "g + 1"})._system


def test_each_path_draws_once_and_initial_assignments_follow():
    model = build(*BIRTH_DEATH[:2], {"k": 5, "g": 0.5, "h": 0}, initial={"h": "3*k"})
    model = model.with_values({"k": "k*lognormal(0, 0.2)"}).with_values({"g": "lognormal(0, 0.2)"})
    paths = sm.simulate(model, [0, 1], paths=4000, variables=["k", "h", "g"], seed=1).values
    assert (paths[:, 0] == paths[:, 1]).all()
    k, h, g = paths[:, 0].T
    assert h == pytest.approx(3 * k)
    error = 4 / math.sqrt(len(k))
    assert np.log(k / 5).mean() == pytest.approx(0, abs=0.2 * error)
    assert np.log(k / 5).std() == pytest.approx(0.2, rel=error)
    assert abs(np.corrcoef(k, g)[0, 1]) < error


def test_the_halves_of_a_pair_share_a_draw():
    model = build(*BIRTH_DEATH).with_values({"k": "uniform(1, 9)"})
    pairs = draw(model, ["k"], [1], Level(sm.TauLeap(0.25), sm.TauLeap(0.5), "split"), 50)
    assert pairs.fine.std() > 1 and (pairs.fine == pairs.coarse).all()


def test_a_number_takes_the_place_of_a_draw():
    model = build(*BIRTH_DEATH)
    drawn = model.with_values({"k": "uniform(1, 9)", "[X]": "poisson(k)"})
    assert drawn.with_values({"k": 5, "X": 10})._digest == model._digest
    with pytest.raises(sm.InputError, match="'k' is drawn for each path"):
        sm.sensitivity(drawn, "X", 1, "k")


def test_changes_chain_in_any_order_pickle_and_change_the_digest():
    model = build(*BIRTH_DEATH)
    steps = [
        lambda m: m.with_event("time >= 1", {"X": "X + 50"}),
        lambda m: m.without("r2"),
        lambda m: m.with_values({"k": "k*uniform(1, 2)"}),
        lambda m: m.with_values({"X": 3}),
    ]
    assert len({model._digest, *(step(model)._digest for step in steps)}) == 5
    digests = set()
    for order in itertools.permutations(steps):
        changed = model
        for step in order:
            changed = pickle.loads(pickle.dumps(step(changed)))
        digests.add(changed._digest)
    assert len(digests) == 1


def test_a_loop_of_plain_values_shares_one_system_and_does_not_grow():
    model = changed = in_two_litres()
    for k in range(10):
        changed = changed.with_values({"X" if k % 2 else "[X]": k})
    assert changed._system is model._system
    assert [change.values for change in changed._changes] == [{"X": 9}]


def test_a_lattice_takes_doses_draws_and_knock_outs():
    line = sm.spatial(build(*BIRTH_DEATH), 3, jump_rates={"X": 0})
    line = line.with_event("time >= 1", {"X[2]": "X[2] + sum(X > 0)"})
    line = line.with_values({"X[0]": "poisson(100)"}).without(["r1", "r2"])
    first, second, third, rate = sampled(line, ["X[0]", "X[1]", "X[2]", "sum(r2)"], 2, 400)
    assert first.mean() == pytest.approx(100, abs=4 * 10 / 20) and first.std() > 5
    assert (set(second), set(third), set(rate)) == ({10}, {13}, {0})
    with pytest.raises(sm.InputError, match=r"count of a voxel, such as 'X\[0\]'"):
        line.with_event("time >= 1", {"X": 0})


def test_a_knock_out_is_the_same_before_and_after_tiling():
    def tile(model):
        return sm.spatial(model, 3, jump_rates={"A": "d"})

    voxel = example("fisher_wave")
    name = voxel.reactions["id"][0]
    before, after = tile(voxel.without(name)), tile(voxel).without(name)
    assert before.reactions.equals(after.reactions) and name not in before.reactions["id"][0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.with_event(10, {"X": 1}), "A trigger is a condition"),
        (lambda m: m.with_event("10", {"X": 1}), "A trigger is a condition"),
        (lambda m: m.with_event("time = 1", {"X": 1}), "Write == to compare"),
        (lambda m: m.with_event("time > normal(1, 1)", {"X": 1}), "may not use a random draw"),
        (lambda m: m.with_event("time > 1", {}), "needs an assignment"),
        (lambda m: m.with_event("time > 1", "X = 1"), "takes a mapping"),
        (lambda m: m.with_event("time > 1", {"x": 1}), "Did you mean 'X'"),
        (lambda m: m.with_event("time > 1", {"r1": 1}), "cannot be set"),
        (lambda m: m.with_event("time > 1", {"X": -1}), "cannot set 'X' to -1"),
        (lambda m: m.with_event("time > 1", {"X": 1, "[X]": 1}), "not both"),
        (lambda m: m.with_event("time > 1", {"X": 1}, delay=-1), "must not be negative"),
        (lambda m: m.with_event("time > 1", {"X": 1}, delay=None), "The delay must be"),
        (lambda m: m.without("r3"), "no reaction 'r3'. Did you mean"),
        (lambda m: m.without(None), "no reaction None"),
        (lambda m: m.with_values({"k": "g", "g": "k"}), "in terms of itself"),
        (lambda m: m.with_values({"k": "1/0"}), "is inf"),
        (lambda m: m.with_values({"k": "normal(1)"}), "normal"),
        (lambda m: m.with_values({"k": [1]}), "a finite number or a formula"),
        (lambda m: replace(m, _origin=None).with_values({"k": "g"}), "Load it again"),
    ],
)
def test_a_bad_change_gets_one_clear_error(call, words):
    with pytest.raises(sm.InputError, match=words):
        call(build(*BIRTH_DEATH))
