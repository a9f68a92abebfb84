"""ODE() at math.inf on a folder of BioModels: `python -m tests.conformance.steady_states FOLDER`.

Each model is run at its default size and at system_size=1, and compared with libRoadRunner at a
long time. A refusal is confirmed if libRoadRunner does not come to rest either.
"""

import argparse
import math
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import sbmlmlmc as sm
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.stationary.burn_in import burn_in

REASONS = {
    "grows without bound": "grows",
    "keeps oscillating": "oscillates",
    "depends on time": "driven",
    "unstable state": "unstable",
    "is still": "still changing",
}
PEER_TIMES = 10.0 ** np.arange(-2, 13)
PEER_STEPS = 20_000
PEER_SECONDS = 0.2  # Events reset its count of steps, so it stops after a decade this slow.


def ours(file, seconds, **size):
    """The species' names, their amounts in the file's units and the time; or else the reason."""
    model = sm.load(file, **size)
    names = list(model._system.species)
    problem = Question.of(model, names, math.inf).problem
    try:
        with Runner(1, max_seconds=seconds) as runner:
            end = burn_in(problem, sm.ODE(), runner, rough_ladder).times(problem)[1]
        values = sm.simulate(model, end, method=sm.ODE(), seed=1, workers=1).values[0, 0]
    except OutOfTime:
        return "out of time"
    except sm.Error as error:
        return str(error)
    return names, values / [model._system.substance_units.get(x, 1.0) for x in names], end


def theirs(file, names, times):
    """A row for the start, and for each of the times that libRoadRunner reaches."""
    import roadrunner

    roadrunner.Logger.disableLogging()
    rows = []
    try:
        peer = roadrunner.RoadRunner(str(file))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-9, 1e-16
        peer.integrator.maximum_num_steps = PEER_STEPS
        rows.append([peer[x] for x in names])
        for start, end in zip([0.0, *times], times, strict=False):
            started = time.process_time()
            rows.append(list(peer.simulate(start, end, 2, names)[-1]))
            if time.process_time() - started > PEER_SECONDS:
                break
    except RuntimeError:
        pass
    return np.array(rows, float).reshape(-1, len(names))


def close(these, those, history):
    """To 0.1%, or to a millionth of the most that the species has been, or to rounding."""
    peaks = np.abs(np.nan_to_num(history, posinf=0, neginf=0)).max(axis=0)
    return np.isclose(these, those, 1e-3, 1e-6 * peaks + 1e-14 * peaks.max(), equal_nan=True)


def reason_of(refusal):
    return next((short for words, short in REASONS.items() if words in refusal), None) or (
        refusal if refusal == "out of time" else "solver failed"
    )


def verdict(file, seconds):
    try:
        names = list(sm.load(file, system_size=1)._system.species)
        if not names:
            return "no species", ""
        small = ours(file, seconds, system_size=1)
        is_same = isinstance(small, str) and small == "out of time"
        default = small if is_same or sm.load(file).system_size == 1 else ours(file, seconds)
    except sm.Error:
        return "not loaded", ""
    refusals = [x for x in (small, default) if isinstance(x, str)]
    if "out of time" in refusals:
        return "out of time", ""
    if len(refusals) == 1:
        return "sizes differ", refusals[0]
    if refusals:
        rows = theirs(file, names, PEER_TIMES)
        rests = len(rows) > len(PEER_TIMES) and np.allclose(rows[-1], rows[-3], 1e-3, 1e-15)
        kind = f"refused, {reason_of(small)}"
        return (f"{kind}, but the peer rests", small) if rests else (kind, small)
    end = max(small[2], default[2])
    times = end * 10.0 ** np.arange(-8, 3)
    rows = theirs(file, names, times)
    if not close(small[1], default[1], np.vstack([rows, small[1]])).all():
        return "sizes differ", "in their values"
    if len(rows) < 2:
        return "peer failed", "at once"
    agrees = close(small[1], rows[-1], rows)
    if len(rows) < len(times) - 1:
        outcome = "peer stopped early" + (", in agreement" if agrees.all() else "")
        return outcome, f"at time {times[len(rows) - 2]:.3g} of {end:.3g}"
    if agrees.all():
        return "agreed", ""
    k, last = agrees.argmin(), times[len(rows) - 2]
    return "differed", f"{names[k]}: {small[1][k]:.6g} against {rows[-1, k]:.6g} at time {last:.3g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every n-th file")
    parser.add_argument("--only", nargs="*", type=int, help="take these model numbers")
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit for one search")
    options = parser.parse_args()
    counts = Counter()
    for file in sorted(options.folder.glob("*.xml"))[:: options.every]:
        if options.only and int(file.stem[-5:]) not in options.only:
            continue
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            outcome, detail = verdict(file, options.seconds)
        counts[outcome] += 1
        if outcome != "agreed":
            print(
                file.stem, outcome, detail, f"({time.process_time() - started:.1f} s)", flush=True
            )
    print(dict(counts), f"in {time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
