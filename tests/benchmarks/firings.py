"""Exact paths of published models, beside other simulators and beside the first release.

A path runs from the start for about a million firings, or to the figure's end. Our time is that of
one call on a model that was just loaded, so it includes writing and compiling its code.
"""

import json
import multiprocessing
import subprocess
import sys
import tempfile

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.kernels.formulas.generation import generated
from sbmlmlmc.model.channels import channels
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from tests.benchmarks.measuring import firings, header, row, timed
from tests.benchmarks.simulators import COPASI, bngsim, final_counts, libRoadRunner
from tests.published import figures
from tests.shared_data import ROOT, unpacked

FIRINGS, ALL_FIRINGS = 1e6, 6e7
PEERS = [COPASI, libRoadRunner, bngsim]
PATIENCE = 30
"""Seconds for a peer to set up and run one model."""
RULED = [7, 59, 119, 139, 190, 202, 232, 248, 353, 481, 542]
"""BioModels with reactions, and rate rules that they read."""
FIRST_RELEASE = """
import json, signal, sys, time, warnings, sbmlmlmc as sm
warnings.simplefilter("ignore")
signal.signal(signal.SIGALRM, signal.default_int_handler)
for line in sys.stdin:
    file, size, end, paths = json.loads(line)
    model = sm.load(file, system_size=size)
    sm.simulate(model, end * 1e-9, paths=paths)
    started = time.process_time()
    signal.alarm(6)
    try:
        sm.simulate(model, end, paths=paths, seed=1, workers=1)
    except KeyboardInterrupt:
        pass
    signal.alarm(0)
    print((time.process_time() - started) / paths, flush=True)
"""


class FirstRelease:
    """From the repository's history, in a process of its own.

    A run is cut off after six seconds, which can only flatter it.
    """

    def __init__(self, folder):
        archive = subprocess.run(
            ["git", "archive", "ef6f760"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([sys.executable, "-c", FIRST_RELEASE], cwd=folder, **pipes)

    def seconds(self, *case):
        print(json.dumps(case), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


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


def measured(file, size, end, release, peers=()):
    model = sm.load(file, system_size=size)
    end = horizon(model, end)
    count = firings(model, end)
    paths = 16 * int(np.clip(ALL_FIRINGS / count / 16, 2, 2**12))
    generated.cache_clear()
    model = sm.load(file, system_size=size)
    seconds, ours = timed(lambda: sm.simulate(model, end, paths=paths, seed=1, workers=1))
    before = release.seconds(str(file), size, end, max(paths // 128, 1) * 16)
    others = [peer_seconds(peer, file, end, ours) for peer in peers]
    return count, 1e9 / count * np.array([seconds / paths, before, *others])


def main(names=()):
    sm.simulate(sm.load("example:lotka_volterra"), 1, paths=16)
    with tempfile.TemporaryDirectory() as folder:
        release, gains, shares = FirstRelease(folder), [], []
        header("Model", "Firings", "Ours, ns", "Release 1.0", *(p.__name__ for p in PEERS), "Gain")
        for figure in figures(names):
            peers = PEERS * figure.in_molecules
            count, costs = measured(
                figure.file, figure.system_size, figure.times[-1], release, peers
            )
            shares.append(costs[:2])
            gains += [np.nanmin(costs[2:]) / costs[0]] if peers else []
            row(figure.name, count, *costs, *gains[len(gains) - bool(peers) :])
        ours, before = np.transpose(shares)
        print(f"Gain on the best peer: median {np.median(gains):.1f}, least {min(gains):.1f}")
        print(f"Median ns: {np.median(ours):.1f}, against {np.median(before):.1f} in release 1.0")
        print(f"Median ratio to release 1.0: {np.median(ours / before):.2f}")
        header("With rate rules", "Firings", "Ours, ns", "Release 1.0", "Ratio")
        ratios = []
        for file in (unpacked("biomodels") / f"BIOMD{number:010}.xml" for number in RULED):
            size = sm.load(file, system_size="auto").system_size
            count, (ours, before) = measured(file, size, 100.0, release)
            ratios.append(ours / before)
            row(file.stem, count, ours, before, ratios[-1])
        print(f"Median ratio to release 1.0: {np.median(ratios):.2f}")
        release.process.communicate()
