"""What each release stored opens whole, and what is pickled today names no module."""

import copy
import gzip
import io
import json
import math
import pickle
import shutil
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.quantities.question import Question
from tests.released import making

FIRST, SECOND, PLAIN = "ef6f760", "882fe7d", "plain-1"
every_form = pytest.mark.parametrize("form", [FIRST, SECOND, PLAIN])
with_origins = pytest.mark.parametrize("form", [SECOND, PLAIN])
fresh_models = cache(making.models)


@cache
def stored(form):
    # The files hold tables of pandas 3, and pandas reads no pickle of a later version.
    pytest.importorskip("pandas", "3")
    return pickle.loads(gzip.decompress((making.STORED / f"{form}.pickle.gz").read_bytes()))


def paths_of(model, time=3, **options):
    return sm.simulate(model, time, paths=3, seed=1, **options).values


@every_form
def test_a_model_runs_as_the_same_one_loaded_today(form):
    for name, model in stored(form)["models"].items():
        fresh = fresh_models()[name]
        assert model._digest == fresh._digest and repr(model) == repr(fresh)
        assert np.array_equal(paths_of(model), paths_of(fresh))
        assert model.with_values({"cell": 5})._digest == fresh.with_values({"cell": 5})._digest


@with_origins
def test_a_model_keeps_its_names_changes_and_file(form, tmp_path):
    for name, model in stored(form)["models"].items():
        fresh = fresh_models()[name]
        for table in ("species", "parameters", "reactions", "rules", "events"):
            assert getattr(model, table).equals(getattr(fresh, table))
        reaction = fresh._system.cell.reactions[0].name
        changed, expected = (
            x.with_event("time > 1", {"cell": 3}).without(reaction) for x in (model, fresh)
        )
        assert changed._digest == expected._digest
    model = stored(form)["models"]["changed"]
    model.save(tmp_path / "model.xml")
    fresh_models()["changed"].save(tmp_path / "fresh.xml")
    saved = [tmp_path / "model.xml", making.STORED / f"{form}.xml.gz"]
    expected = paths_of(sm.load(tmp_path / "fresh.xml"))
    assert all(np.array_equal(paths_of(sm.load(path)), expected) for path in saved)


def test_a_model_of_the_first_release_says_that_it_has_no_file(tmp_path):
    with pytest.raises(sm.InputError, match="did not keep its file"):
        stored(FIRST)["models"]["pool"].save(tmp_path / "model.xml")


@with_origins
def test_paths_go_on_as_under_the_same_model_loaded_today(form):
    def legs(model):
        first = sm.simulate(model, 1, paths=3, seed=1)
        again = model.with_values({"messenger": 9})
        return [paths_of(x, start=first) for x in (model, pickle.loads(pickle.dumps(model)), again)]

    old = legs(stored(form)["models"]["changed"])
    assert np.array_equal(old, legs(fresh_models()["changed"]))
    assert np.array_equal(old[0], old[1]) and not np.array_equal(old[0], old[2])
    paths, pool = stored(form)["paths"], sm.load("example:birth_death")
    assert np.array_equal(paths_of(pool, 2, start=paths)[:, 0], paths.values[:, -1])


@every_form
def test_a_checkpoint_resumes_with_a_pickled_model_or_a_fresh_one(form, tmp_path):
    source = making.STORED / f"{form}.checkpoint.json"
    version = json.loads(source.read_text())["sbmlmlmc checkpoint"]
    assert version == {FIRST: 1, SECOND: 2, PLAIN: 3}[form]
    results = [
        making.checkpointed(model, shutil.copy(source, tmp_path / f"{k}.json"), tolerance=1)
        for k, model in enumerate([stored(form)["models"]["pool"], fresh_models()["pool"]])
    ]
    assert results[0].to_frame().equals(results[1].to_frame())
    # It is as narrow as the stored samples make it, and not as this tolerance asks.
    assert results[0].half_width <= 0.51 and abs(results[0].value - 40) < 1


@every_form
def test_methods_and_quantities_are_equal_to_todays(form):
    assert stored(form)["values"] == making.values()[: len(stored(form)["values"])]


@every_form
def test_results_keep_their_tables(form, tmp_path):
    estimate, paths = stored(form)["estimate"], stored(form)["paths"]
    pd.testing.assert_frame_equal(estimate.to_frame(), pd.DataFrame(stored(form)["table"]))
    assert "Estimate with 95%" in repr(estimate) and "BIASED" in repr(stored(form)["sensitivity"])
    assert len(estimate.levels) == 2 and paths["S1"].shape == (3, 2) and len(paths.summary()) == 2
    for result in (estimate, paths):
        result.save(tmp_path / "table.csv")
        assert result.plot().axes


@every_form
def test_a_plan_serves_as_levels(form):
    for plan in (stored(form)["plan"], stored(form)["estimate"].plan):
        assert plan.to_frame()["fine"].tolist() == list(map(repr, plan.levels))
        assert set(plan.levels) < set(plan.graph) and isinstance(plan.notes, tuple)
        result = sm.estimate(fresh_models()["pool"], "S1", 1, levels=plan, tolerance=1, seed=2)
        assert result.plan.levels == plan.levels and abs(result.value - 40) < 2


def test_a_released_plan_that_stops_short_is_judged_afresh():
    plan = stored(SECOND)["short plan"]
    result = sm.estimate(sm.load("A => ; A; A = 1e11"), "A", 1, levels=plan, seed=1)
    assert plan._stops_short and not plan._verdict and result.plan._verdict
    assert result.converged and abs(result.value - 1e11 / math.e) < result.half_width


@pytest.mark.verification
@pytest.mark.filterwarnings("ignore::sbmlmlmc.ModelWarning")
def test_a_released_plan_that_should_not_have_stopped_short_is_not_trusted():
    """Its leaps damp noise that a law reads. The value is an average over a binomial count."""
    plan, asked = stored(SECOND)["binding plan"], (sm.load(making.BINDING), "Y", 100)
    by_hand = sm.estimate(*asked, levels=plan.levels, seed=1)
    assert plan._stops_short and abs(by_hand.value - 1469.57) > 2 * by_hand.half_width
    result = sm.estimate(*asked, levels=plan, seed=1, max_seconds=3)
    assert not result.converged or abs(result.value - 1469.57) < result.half_width


class Watching(pickle.Unpickler):
    def find_class(self, module, name):
        self.names.add((module, name))
        return super().find_class(module, name)


@every_form
def test_a_new_pickle_names_only_the_package(form):
    unpickler = Watching(io.BytesIO(pickle.dumps(stored(form))))
    unpickler.names = set()
    again = unpickler.load()
    names = {x for x in unpickler.names if x[0].split(".")[0] not in ("numpy", "builtins")}
    expected = {("sbmlmlmc", "_restore"), ("sbmlmlmc", "spatial"), ("functools", "partial")}
    assert ("sbmlmlmc", "_restore") in names and names <= expected
    for twin in (again, copy.deepcopy(again)):
        assert repr(twin) == repr(stored(form))


def test_models_that_share_a_system_still_do():
    model = fresh_models()["plain"]
    one, other = pickle.loads(pickle.dumps([model, model.with_values({"k": 3})]))
    assert one._system is other._system


def test_a_later_version_is_refused():
    function, (version, *rest) = fresh_models()["pool"].__reduce_ex__(4)
    with pytest.raises(sm.InputError, match="needs a newer sbmlmlmc"):
        function(version + 1, *rest)


def test_a_released_pickle_loads_though_a_class_has_left_its_module(monkeypatch):
    monkeypatch.delitem(vars(sys.modules[Question.__module__]), "Question")
    assert stored.__wrapped__(SECOND)["plan"].levels == stored(SECOND)["plan"].levels
