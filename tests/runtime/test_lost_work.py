"""Whatever becomes of the executor or the plan, finished work is kept."""

import json
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import sbmlmlmc as sm
from sbmlmlmc.cli import run
from sbmlmlmc.runtime import checkpoint_file, remote
from tests.building import example
from tests.runtime.test_long_runs import job, same

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def samples(path):
    edges = json.loads(path.read_text())["state"]["edges"]
    return [edge["kept"]["moments"][0][0][-1] for edge in edges if edge["kept"]]


def at_task(monkeypatch, count, action):
    original, calls = remote.Remote.submit, iter(range(1, 10**9))

    def submit(self, task):
        if next(calls) == count:
            action()
        return original(self, task)

    monkeypatch.setattr(remote.Remote, "submit", submit)


def process_pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("fork"))


def kill(pool):
    os.kill(next(iter(pool._processes)), signal.SIGKILL)


@pytest.mark.parametrize("loss", [kill, lambda pool: pool.shutdown(cancel_futures=True)])
def test_a_lost_pool_leaves_a_checkpoint_that_resumes(loss, tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    with process_pool() as pool, pytest.raises(sm.ExecutorError) as caught:
        at_task(monkeypatch, 12, lambda: loss(pool))
        job(executor=pool, checkpoint=path, workers=1)
    assert isinstance(caught.value, sm.SimulationError)
    assert len(samples(path)) > 1 and sum(samples(path)) > 0
    same(job(checkpoint=path))


class Failing:
    """Stands in for a worker on which every task ends in this error."""

    def __init__(self, error):
        self.error = error

    def submit(self, function, payload):
        future = Future()
        future.set_result((remote.build(), None, self.error))
        return future


def test_a_failed_plan_does_not_replace_samples_with_fewer(tmp_path):
    path = tmp_path / "run.json"
    job(tolerance=12, checkpoint=path)
    before = samples(path)
    with pytest.raises(sm.SimulationError, match="unstable") as caught:
        job(checkpoint=path, executor=Failing(sm.SimulationError("unstable")))
    assert samples(path) == before and not isinstance(caught.value, sm.ExecutorError)


def test_a_full_disk_is_not_taken_for_a_failed_leap(tmp_path, monkeypatch):
    path = tmp_path / "run.json"
    job(tolerance=12, checkpoint=path)
    planned = len(samples(path))
    failures, original = [OSError(28, "No space left on device")], os.fsync

    def fsync(file):
        if failures:
            raise failures.pop()
        original(file)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(checkpoint_file, "_INTERVAL", 0.0)
    with pytest.raises(sm.SimulationError, match="No space"):
        job(checkpoint=path)
    assert len(samples(path)) == planned > 1


def k_cat_of(task):
    """A task is a batch of paths, or a whole condition."""
    return (task.values if hasattr(task, "values") else task.problem.model._values)["k_cat"]


def test_a_scan_keeps_the_conditions_that_finished():
    class Closing(ThreadPoolExecutor):
        def submit(self, function, task):
            if k_cat_of(task) > 0.15:
                self.shutdown()
            return super().submit(function, task)

    asked = example("michaelis_menten"), pd.DataFrame({"k_cat": [0.1, 0.2, 0.3, 0.4]}), "P", 20
    table = sm.scan(*asked, seed=1, executor=Closing(1))
    assert table["estimate"][0] == sm.scan(*asked, seed=1)["estimate"][0]
    assert table["error"].str.contains("executor").tolist() == [False, True, True, True]
    assert table["error"][3].startswith("Not run") and table["estimate"][1:].isna().all()


class Elsewhere:
    """A worker that finds its sbmlmlmc in another folder."""

    def __init__(self, folder):
        self.folder = folder

    def submit(self, *call):
        program = (
            "import pickle, sys\n"
            "function, payload = pickle.load(sys.stdin.buffer)\n"
            "try: reply = 'set_result', function(payload)\n"
            "except Exception as error: reply = 'set_exception', error\n"
            "pickle.dump(reply, sys.stdout.buffer)"
        )
        options = {"cwd": self.folder, "input": pickle.dumps(call), "stdout": subprocess.PIPE}
        how, what = pickle.loads(subprocess.run([sys.executable, "-c", program], **options).stdout)
        getattr(future := Future(), how)(what)
        return future


@pytest.mark.parametrize("older", [False, True])
def test_a_worker_with_other_source_is_refused_though_its_number_is_the_same(older, tmp_path):
    copy = Path(shutil.copytree(Path(sm.__file__).parent, tmp_path / "sbmlmlmc"))
    if older:
        (copy / "runtime" / "worker.py").write_text("raise ModuleNotFoundError('no such module')")
    else:
        (copy / "errors.py").write_text((copy / "errors.py").read_text() + "\n")
    with pytest.raises(sm.ExecutorError, match="Install the same sbmlmlmc"):
        sm.simulate(example("birth_death"), 1, executor=Elsewhere(tmp_path))


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    settings |= {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster, timeout=2) as made,
    ):
        yield made


def close_scheduler(client):
    client.cluster.sync(client.cluster.scheduler.close)


DASK_LOSSES = {
    "client closed": lambda client: client.close(),
    "scheduler closed": close_scheduler,
    "futures cancelled": lambda client: client.restart(wait_for_workers=False),
    "workers gone": lambda client: client.cluster.scale(0),
}


@pytest.mark.parametrize("loss", DASK_LOSSES)
def test_a_lost_dask_cluster_leaves_a_checkpoint_that_resumes(loss, client, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_WORKER_PATIENCE", 0.1)
    monkeypatch.setattr(remote, "_COUNT_INTERVAL", 0.05)
    monkeypatch.setattr(remote, "_FETCH_PATIENCE", 0.2)
    at_task(monkeypatch, 12, lambda: DASK_LOSSES[loss](client))
    with pytest.raises(sm.ExecutorError):
        job(executor=client, checkpoint=tmp_path / "run.json", workers=1)
    assert len(samples(tmp_path / "run.json")) > 1 and sum(samples(tmp_path / "run.json")) > 0
    same(job(checkpoint=tmp_path / "run.json"))


def test_a_cluster_that_has_no_worker_yet_is_waited_for(client, monkeypatch):
    monkeypatch.setattr(remote, "_WORKER_PATIENCE", 0.0)
    monkeypatch.setattr(remote, "_COUNT_INTERVAL", 0.05)
    client.retire_workers(list(client.nthreads()))
    with pytest.warns(sm.ModelWarning, match="waiting for one"):
        result = job(executor=client, levels=[sm.Exact()], max_seconds=1)
    assert result.metadata["stopped"] == "max_seconds"


@pytest.mark.verification
def test_the_scan_command_writes_what_finished_before_the_scheduler_went(
    client, tmp_path, monkeypatch
):
    original = remote.Remote.submit

    def submit(self, task):
        if k_cat_of(task) > 0.15:
            close_scheduler(client)
        return original(self, task)

    monkeypatch.setattr(remote.Remote, "submit", submit)
    (tmp_path / "in.csv").write_text("k_cat\n0.1\n0.2\n0.3\n")
    arguments = ["scan", "example:michaelis_menten", str(tmp_path / "in.csv"), "P", "-t", "20"]
    arguments += ["--scheduler", client.scheduler.address, "-o", str(tmp_path / "out.csv")]
    assert run(arguments) == 1
    assert pd.read_csv(tmp_path / "out.csv")["converged"].tolist() == [True, False, False]


@pytest.mark.verification
def test_a_task_that_dask_gives_up_on_is_the_executors_error(monkeypatch):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**settings, threads_per_worker=1) as cluster,
        distributed.Client(cluster) as client,
    ):
        monkeypatch.setattr(remote, "Parcel", lambda task: Fatal())
        with pytest.raises(sm.ExecutorError, match="KilledWorker"):
            job(executor=client)


class Fatal:
    """A task that ends its worker, as one that runs out of memory does."""

    def __reduce__(self):
        return os._exit, (1,)
