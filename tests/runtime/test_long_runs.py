"""Interruptions, checkpoints, executors and processes."""

import json
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.estimation import running
from sbmlmlmc.runtime.runner import OutOfTime
from tests.building import example
from tests.shared_data import ROOT

TEXTBOOK = {"control_variate": False, "sampling": "random", "coupling": "split"}


def job(seed=1, tolerance=6, **options):
    return sm.estimate(
        example("gene_expression"), "D", 1, tolerance=tolerance, seed=seed, **TEXTBOOK | options
    )


def value(seed):
    return sm.estimate(example("michaelis_menten"), "S", 20, tolerance=0.02, seed=seed).value


@cache
def unbroken():
    return job().to_frame()


def same(result):
    pd.testing.assert_frame_equal(result.to_frame(), unbroken(), check_exact=True)


def after_batches(monkeypatch, count, action):
    calls = iter(range(10**9))

    def show(state, options, runner):
        if next(calls) == count:
            action()

    monkeypatch.setattr(running, "_show", show)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("batches", [5, 25, 45])
def test_an_interrupted_run_is_marked_and_resumes_to_the_same_table(batches, tmp_path, monkeypatch):
    unbroken()
    after_batches(monkeypatch, batches, interrupt)
    partial = job(checkpoint=tmp_path / "run.json")
    assert not partial.converged and partial.metadata["stopped"] == "interrupted"
    assert abs(partial.value - unbroken()["estimate"].item()) < 2 * partial.half_width < 1000
    same(job(seed=None, checkpoint=tmp_path / "run.json", workers=3))


def run_out_of_time():
    raise OutOfTime


def test_max_seconds_gives_the_estimate_so_far(monkeypatch):
    unbroken()
    after_batches(monkeypatch, 6, run_out_of_time)
    result = job(tolerance=0.05, levels=[sm.TauLeap(0.05), sm.Exact()], max_seconds=1e3)
    assert not result.converged and result.metadata["stopped"] == "max_seconds"
    assert abs(result.value - 3714.14) < 3 * result.half_width
    assert job(tolerance=0.05, max_seconds=0.2).metadata["stopped"] == "max_seconds"


def test_a_checkpoint_tightens_and_refuses_other_runs(tmp_path):
    path = tmp_path / "run.json"
    loose, tight = job(tolerance=12, checkpoint=path), job(checkpoint=path)
    assert (
        tight.half_width <= 6 < loose.half_width
        and (tight.levels["paths"] >= loose.levels["paths"]).all()
    )
    content = path.read_text()
    with pytest.raises(sm.InputError, match="differs in: seed"):
        job(seed=2, checkpoint=path)
    with pytest.raises(sm.InputError, match="differs in: model"):
        sm.estimate(
            example("gene_expression").with_values({"G": 2}), "D", 1, checkpoint=path, **TEXTBOOK
        )
    assert path.read_text() == content
    for text, words in (
        ("notes", "not a checkpoint"),
        (content.replace('checkpoint": 3', 'checkpoint": 9'), "newer"),
        (content.replace("moments", "m"), "damaged"),
    ):
        path.write_text(text)
        with pytest.raises(sm.InputError, match=words):
            job(checkpoint=path)
        assert path.read_text() == text


def test_a_checkpoint_keeps_the_control_variate(tmp_path):
    options = {"control_variate": True, "tolerance": 1, "checkpoint": tmp_path / "run.json"}
    first, again = job(**options), job(**options)
    assert first.levels["control_variate"].any() and first.levels.equals(again.levels)


def test_a_checkpoint_of_format_1_opens_whole(tmp_path):
    path = shutil.copy(ROOT / "tests/estimation/checkpoints/checkpoint-1.json", tmp_path)
    saved = json.loads(Path(path).read_text())["state"]["terms"]
    result = job(tolerance=1, control_variate=True, checkpoint=path)
    assert result.levels["paths"].tolist() == [term["moments"][0][0] for term in saved]
    assert result.value == pytest.approx(sum(term["moments"][0][1][0] for term in saved))


def test_a_checkpoint_of_format_2_opens_whole(tmp_path):
    """Its ladder stops short, and has the control variate."""
    path = shutil.copy(ROOT / "tests/estimation/checkpoints/checkpoint-2.json", tmp_path)
    saved = json.loads(Path(path).read_text())["state"]["terms"]
    asked = example("gene_expression").with_values({"G": 1e6}), ["D", "Variance(M)"], 1
    result = sm.estimate(*asked, relative_tolerance=0.1, checkpoint=path)
    assert result.levels["paths"].tolist() == [term["moments"][0][0] for term in saved]
    assert result.value[0] == pytest.approx(sum(term["moments"][0][1][0] for term in saved))
    assert result.converged and result.biased and (result.bias > 0).all()


def command(folder, tolerance):
    arguments = f"estimate example:gene_expression D -t 1 --tolerance {tolerance} --seed 1"
    arguments += " --no-control-variate --sampling random --coupling split"
    files = ["--checkpoint", folder / "run.json", "-o", folder / "out.csv"]
    return subprocess.Popen(
        [sys.executable, "-m", "sbmlmlmc", *arguments.split(), *files],
        cwd=ROOT,
        stderr=subprocess.DEVNULL,
        # A shell starts background jobs with this signal ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(path, process):
    while not path.exists() and process.poll() is None:
        time.sleep(0.01)


def test_ctrl_c_writes_the_table_and_exits_with_130(tmp_path):
    process = command(tmp_path, 0.1)
    wait_for(tmp_path / "run.json", process)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130 and len(pd.read_csv(tmp_path / "out.csv")) == 1


@pytest.mark.parametrize("kills", [1, pytest.param(20, marks=pytest.mark.verification)])
def test_a_killed_process_resumes_to_the_same_table(kills, tmp_path):
    tolerance, chance = 4 if kills == 1 else 1, random.Random(1)
    expected = job(tolerance=tolerance).value
    for k in range(kills):
        (folder := tmp_path / str(k)).mkdir()
        process = command(folder, tolerance)
        wait_for(folder / "run.json", process)
        time.sleep(chance.uniform(0, 3 / tolerance**2))
        process.kill()
        process.wait()
        assert json.loads((folder / "run.json").read_text())
        assert not (folder / "out.csv").exists() or len(pd.read_csv(folder / "out.csv")) == 1
        assert job(tolerance=tolerance, checkpoint=folder / "run.json").value == expected


def test_a_dask_cluster_gives_the_same_table_even_if_a_worker_dies(monkeypatch):
    distributed = pytest.importorskip("distributed")
    unbroken()
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**settings, silence_logs=50) as cluster,
        distributed.Client(cluster) as client,
    ):
        same(job(executor=client))
        assert sm.estimate(
            example("michaelis_menten"), "S", 20, tolerance=0.02, seed=1, executor=client
        ).value == value(1)
        victim = next(iter(client.run(os.getpid).values()))
        after_batches(monkeypatch, 8, lambda: os.kill(victim, signal.SIGKILL))
        same(job(executor=client))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_processes(start):
    expected = value(1)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        assert pool.submit(value, 1).result() == expected
        same(job(executor=pool))


def test_threads_share_the_library_which_is_silent_and_changes_nothing(capfd):
    def state():
        return (
            np.random.get_state()[1].tobytes(),
            random.getstate(),
            np.geterr(),
            dict(os.environ),
            list(warnings.filters),
            signal.getsignal(signal.SIGINT),
        )

    expected = [value(seed) for seed in range(4)]
    before = state()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, range(4))) == expected
    assert state() == before and capfd.readouterr() == ("", "")
