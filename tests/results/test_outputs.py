"""Results as files and as text."""

import json
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from tests.building import build, example
from tests.shared_data import ROOT


def read(path):
    if path.suffix == ".parquet":
        import pyarrow.parquet

        return pd.read_parquet(path), json.loads(
            pyarrow.parquet.read_schema(path).metadata[b"sbmlmlmc"]
        )
    if path.suffix == ".json":
        content = json.loads(path.read_text())
        return pd.DataFrame(content["table"]), content["provenance"]
    numbers = dict.fromkeys(["estimate", "std_error", "ci_low", "ci_high"], float)
    table = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t", converters=numbers)
    return table, json.loads(path.with_name(f"{path.name}.provenance.json").read_text())


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "parquet"])
def test_files_hold_the_table_and_its_provenance(suffix, tmp_path):
    path, model = tmp_path / f"out.{suffix}", example("cyclic")
    result = sm.estimate(model, ["S1", "S2"], [1, 2], seed=5)
    result.save(path)
    table, provenance = read(path)
    pd.testing.assert_frame_equal(table, result.to_frame(), check_exact=True)
    assert (provenance["seed"], provenance["version"]) == (5, sm.__version__)
    assert (
        provenance["model_hash"]
        and provenance["options"]
        and provenance["plan"][-1]["fine"] == "Exact()"
    )
    assert sm.simulate(model, [1, 2], paths=100, seed=1, output=path) is None
    pd.testing.assert_frame_equal(
        read(path)[0], sm.simulate(model, [1, 2], paths=100, seed=1, workers=5).to_frame()
    )


def test_a_failed_run_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(sm.SimulationError):
        sm.simulate(build({"X": 9, "Y": 0}, ["X -> : X", "-> Y: sqrt(X - 5)"]), 9, output=path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_large_outputs_stream_or_are_refused(tmp_path):
    model, times = example("cyclic"), np.linspace(0, 0.1, 500)
    with pytest.raises(sm.InputError, match="output="):
        sm.simulate(model, times, paths=10**9)
    sm.simulate(model, times, paths=16, output=tmp_path / "warm.parquet")
    tracemalloc.start()
    sm.simulate(model, times, paths=6000, output=tmp_path / "big.parquet", workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000 * 1500 * 8, "the values alone, of the table's four columns"


def test_text_from_a_model_stays_text(tmp_path):
    text = (ROOT / "models/cyclic.xml").read_text()
    model = sm.load(text.replace('<model id="cyclic"', '<model name="&lt;script>&#x9b;31m"'))
    assert "<script>" not in model._repr_html_() and "\x9b" not in repr(model)
    result = sm.estimate(model, "-S1<5", 1, seed=1)
    result.save(tmp_path / "out.csv")
    assert read(tmp_path / "out.csv")[0]["quantity"][0] == "'-S1<5"
    assert "-S1&lt;5" in result._repr_html_() and "Exact()" in result.plan._repr_html_()


def test_a_missing_extra_names_its_install_command(monkeypatch, tmp_path):
    result = sm.estimate(example("cyclic"), "S1", 1, seed=1)
    for module in ("matplotlib.figure", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sm.InputError, match=r"pip install .*\[plot\]"):
        result.plot()
    with pytest.raises(sm.InputError, match=r"pip install .*\[parquet\]"):
        result.save(tmp_path / "out.parquet")


def test_a_bias_that_is_not_yet_bounded_is_explained(monkeypatch):
    result = sm.estimate(example("cyclic"), "S1", 1, levels=[sm.TauLeap(0.5)], tolerance=9, seed=1)
    monkeypatch.setattr(sm.Plan, "_stops_short", property(lambda plan: True))
    for bias in (0.1, np.inf):
        changed = replace(result, _rows=(result._rows[0] | {"bias": bias},))
        assert ("Nothing bounds that bias" in repr(changed)) == (bias == np.inf)


def test_the_heading_has_the_time_that_a_run_would_take():
    result = sm.estimate(example("cyclic"), "S1", 1, seed=1)
    costs = {"seconds_needed": 12.0}
    assert "take about 12 s" in repr(replace(result, metadata={**result.metadata, **costs}))
