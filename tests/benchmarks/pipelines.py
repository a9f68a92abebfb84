"""Start-up, memory, threads, scans and clusters."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.runtime.runner import Runner
from tests.benchmarks.measuring import TEXTBOOK, header, row, timed
from tests.building import example
from tests.shared_data import ROOT

MAIN = "estimate models/gene_expression.xml D --time 1 --seed 1 --tolerance"
README = "estimate models/vilar_oscillator.xml R --time 12,24,36,48 --tolerance 50 --seed 1"


def command(words, **environment):
    """Wall seconds and peak megabytes."""
    started, quiet = (
        time.perf_counter(),
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL},
    )
    process = subprocess.Popen(
        [sys.executable, "-m", "sbmlmlmc", *words.split()],
        cwd=ROOT,
        env=os.environ | environment,
        **quiet,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - started, usage.ru_maxrss / 1e3


def job(tolerance, name="gene_expression", quantity="D", end=1, **options):
    return timed(
        lambda: sm.estimate(
            example(name), quantity, end, tolerance=tolerance, seed=1, **TEXTBOOK | options
        ),
        time.perf_counter,
    )


def commands():
    header("Command", "Wall s", "Peak MB")
    # A child's peak starts at its parent's size, which is far above what --help needs.
    row("--help", command("--help")[0], "")
    with tempfile.TemporaryDirectory() as folder:
        for label in ("The README's, first run", "The README's"):
            row(label, *command(README, NUMBA_CACHE_DIR=folder))
    with tempfile.TemporaryDirectory() as folder:
        for label, tolerance in (
            ("± 1, first run", 1),
            ("± 1", 1),
            ("± 0.1, first run", 0.1),
            ("± 0.1", 0.1),
            ("± 0.03", 0.03),
        ):
            row(label, *command(f"{MAIN} {tolerance}", NUMBA_CACHE_DIR=folder))


def threads():
    header("Textbook ± 1", "One thread, s", "Two, s", "Ratio")
    for case in (("gene_expression", "D", 1), ("decay_dimerisation", "S3", 30)):
        job(2, *case)
        one, two = (job(1, *case, workers=n)[0] for n in (1, 2))
        row(case[0], one, two, one / two)


def scans():
    header("Conditions", "ms each: one thread", "Two", "Peak MB")

    def scan(count, workers=1):
        conditions = {"k": np.linspace(0.1, 0.2, count)}
        sm.scan(example("cyclic"), conditions, "S1", 5, seed=1, workers=workers)

    scan(5)
    for count in (100, 1000):
        seconds = [timed(lambda n=count, w=w: scan(n, w), time.perf_counter)[0] for w in (1, 2)]
        tracemalloc.start()
        scan(count)
        row(count, *(1e3 * x / count for x in seconds), tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


def cluster():
    import dask
    from distributed import Client, LocalCluster

    def opened(parcel):
        with patch("sbmlmlmc.runtime.worker.run_task", lambda build, task: pickle.loads(task)):
            return pickle.loads(parcel)

    class Counting:
        def __init__(self, client):
            self.client, self.nthreads, self.tasks = client, client.nthreads, []

        def submit(self, function, task, **options):
            self.tasks.append(task)
            return self.client.submit(function, task, **options)

    header(
        "One thread, s",
        "Two processes, s",
        "Ratio",
        "Tasks",
        "Bytes out, back",
        "Driver ms a task",
        "Workers at the limit",
    )
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    one, alone = job(0.35, workers=1)
    # As docs/pipelines.md advises: by default, workers hand back and fault in each large array.
    advised = dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with advised, LocalCluster(**settings) as local, Client(local) as client:
        job(1, executor=client)
        counting = Counting(client)
        two, shared = job(0.35, executor=counting)
        # Tasks with next to no work show what the client and scheduler spend on each.
        tasks = len(counting.tasks)
        first, last = (opened(counting.tasks[k]) for k in (0, -1))
        with Runner(None, client, False) as runner:
            flood = (replace(first, first=k, count=16) for k in range(500))
            driver = timed(lambda: list(runner.run(flood)))[0] / 500
    assert shared.value == alone.value
    sizes = ", ".join(str(len(pickle.dumps(x))) for x in (last, last(None)))
    row(one, two, one / two, tasks, sizes, 1e3 * driver, one / tasks / driver)


def main():
    for part in (commands, threads, scans, cluster):
        part()
