"""Exact paths of published models, beside other simulators.

A path runs from the start for about a million firings, or to the figure's end. Our time is the
least of three calls, so the time to write a model's code is given apart.
"""

import json
import multiprocessing
import os
import subprocess
import sys

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.model.channels import channels
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from tests.benchmarks.measuring import firings, header, row, timed
from tests.benchmarks.simulators import COPASI, bngsim, final_counts, libRoadRunner
from tests.published import figures
from tests.shared_data import ROOT

FIRINGS, ALL_FIRINGS = 1e6, 6e7
PEERS = [COPASI, libRoadRunner, bngsim]
PATIENCE = 30
"""Seconds for a peer to set up and run one model."""
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}
"""Keeps the package to the instructions of an older processor."""
TITLES = "ns a firing", "ns with AVX2 alone", "Gain on the best peer", "Seconds to write code"
TIMER = """
import json, sys, time, warnings, sbmlmlmc as sm
warnings.simplefilter("ignore")
for line in sys.stdin:
    file, size, end, paths = json.loads(line)
    model, times = sm.load(file, system_size=size), []
    sm.simulate(model, end * 1e-9, paths=paths)
    for _ in range(3):
        started = time.process_time()
        sm.simulate(model, end, paths=paths, seed=1, workers=1)
        times.append(time.process_time() - started)
    print(min(times) / paths, times[0] - min(times), flush=True)
"""


class Timer:
    """The package, in a process of its own."""

    def __init__(self, variables):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        variables = os.environ | variables | {"PYTHONPATH": str(ROOT)}
        self.process = subprocess.Popen(
            [sys.executable, "-c", TIMER], cwd=ROOT, env=variables, **pipes
        )

    def seconds(self, *case):
        """For a path, and what the first call took besides."""
        print(json.dumps(case), file=self.process.stdin, flush=True)
        return [float(x) for x in self.process.stdout.readline().split()]


def horizon(model, end):
    course = ode_solution(Problem(model, (), (end,)), model)
    if course is None:
        return horizon(model, end / 4)
    fired = course.integrals([channel.propensity for channel in channels(model)]).sum(axis=1)
    return float(np.interp(FIRINGS, fired, course.times)) if fired[-1] > FIRINGS else end


def peer_path(peer, file, end):
    """The least seconds for a path, net of a call's own, and where the last one ended."""
    run = peer(file)
    idle = min(timed(lambda: run(end * 1e-9, 0))[0] for _ in range(3))
    runs = [timed(lambda k=k: run(end, k)) for k in range(3)]
    return np.mean([seconds for seconds, _ in runs]) - idle, final_counts(peer, runs[-1][1], file)


def peer_seconds(peer, file, end, ours):
    """NaN unless every count ends within six deviations of our paths' range."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            seconds, counts = pool.apply_async(peer_path, (peer, file, end)).get(PATIENCE)
        except Exception:
            return np.nan
    values = ours.values[:, 0]
    theirs = np.array([counts.get(name, np.nan) for name in ours.variables])
    margin = 6 * values.std(axis=0) + 3
    agrees = (values.min(axis=0) - margin <= theirs) & (theirs <= values.max(axis=0) + margin)
    return seconds if agrees[values.std(axis=0) > 0].all() else np.nan


def main(names=()):
    timers, lines = [Timer({}), Timer(AVX2)], []
    header("Model", "Firings", *TITLES)
    for figure in figures(names):
        model = figure.load()
        end = horizon(model, figure.times[-1])
        count, best = firings(model, end), np.nan
        paths = 16 * int(np.clip(ALL_FIRINGS / count / 16, 2, 2**12))
        case = str(figure.file), figure.system_size, end, paths
        (ours, writing), (narrow, _) = (timer.seconds(*case) for timer in timers)
        if figure.in_molecules:
            ends = sm.simulate(model, end, paths=min(paths, 256), seed=1)
            best = np.fmin.reduce([peer_seconds(x, figure.file, end, ends) for x in PEERS])
        lines.append((1e9 * ours / count, 1e9 * narrow / count, best / ours, writing))
        row(figure.name, count, *lines[-1])
    for timer in timers:
        timer.process.communicate()
    header("", "Median", "Least", "Most")
    for title, column in zip(TITLES, np.transpose(lines), strict=True):
        row(title, *(measure(column) for measure in (np.nanmedian, np.nanmin, np.nanmax)))
