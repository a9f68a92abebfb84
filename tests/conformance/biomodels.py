"""A folder of BioModels: `python -m tests.conformance.biomodels FOLDER {exact,ode,estimate}`.

exact: each model loads with system_size="auto" and runs a path, or is refused by name.
ode: ODE() against libRoadRunner. estimate: defaults against plain exact simulation.
"""

import argparse
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import stats

import sbmlmlmc as sm
from sbmlmlmc.errors import OverBudget
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem

END = 10.0


def horizon(model, budget, end=END, paths=1):
    """Models have no common time scale. This is the first of end, end/10, ... at which one exact
    path costs no more than the budget."""
    while True:
        try:
            make_sampler(Problem(model, (), (end,)), Level(sm.Exact())).sample(
                1, 0, paths, max_cost=budget * paths
            )
            return end
        except OverBudget:
            end /= 10


def exact(file):
    started = time.process_time()
    model = sm.load(file, system_size="auto")
    if not len(model.reactions):
        return "no reactions", ""
    sm.simulate(model, 0.0)
    ready = time.process_time() - started
    end = horizon(model, 1e8)
    started = time.process_time()
    paths = sm.simulate(model, np.linspace(0, end, 11), seed=1).values
    counts = paths[0][:, model.species["changed_by"].str.contains("reactions")]
    assert (counts >= -1e-9).all()
    return "ran", (end, ready + time.process_time() - started)


def ode(file):
    import roadrunner

    roadrunner.Logger.disableLogging()
    model, times = sm.load(file, system_size=1), np.linspace(0, END, 21)
    ours = sm.simulate(model, times, method=sm.ODE(), seed=1)
    try:
        peer = roadrunner.RoadRunner(str(file))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-16
        peer.integrator.maximum_num_steps = 200_000
        theirs = np.array(peer.simulate(0, END, len(times), list(ours.variables)))
    except RuntimeError as error:
        return "peer failed", str(error)[:80]
    with np.errstate(all="ignore"):
        scale = np.abs(np.nan_to_num(theirs, posinf=0, neginf=0)).max(axis=0)
        close = np.isclose(
            ours.values[0], theirs, 1e-3, 1e-3 * scale + 1e-9 * np.median(scale) + 1e-20, True
        )
    if close.all():
        return "agreed", None
    if model._system.random_start:
        return "random", "it draws its starting values, so no two runs agree"
    k, q = np.argwhere(~close)[0]
    values = f"{ours.values[0, k, q]:.6g} against {theirs[k, q]:.6g}"
    where = f"{ours.variables[q]} at {times[k]:g}: {values}"
    return (
        "differed",
        f"{where}; {(~close).any(axis=1).sum()} times; {len(model._system.events)} events",
    )


def question(file):
    """A model, the species that varies most for its size, a time, and a plain sample of it."""
    model = sm.load(file, system_size="auto")
    if not 0 < len(model.reactions) <= 150:
        return None
    end = horizon(model, 1e6, 100.0, 32)
    trial = sm.simulate(model, end, paths=64, seed=1)
    spread = np.where(trial.values[:, 0].mean(axis=0) > 20, trial.values[:, 0].std(axis=0), 0)
    return (
        (model, trial.variables[spread.argmax()], end, spread.max()) if spread.max() > 2 else None
    )


def estimate(file):
    if (found := question(file)) is None:
        return "passed over", None
    model, name, end, spread = found
    plain = sm.simulate(model, end, paths=2000, variables=name, seed=2).values.ravel()
    result = sm.estimate(model, name, end, tolerance=spread / 60, seed=int(file.stem[-5:]))
    error = np.hypot(result.to_frame()["std_error"][0], stats.sem(plain))
    z = (result.value - plain.mean()) / error
    if abs(z) > 3:
        print(
            f"{file.stem} {name}({end:g}): {result.value:.8g} against {plain.mean():.8g}, z {z:.1f}"
        )
    return "compared", (z, len(result.levels), result.levels["control_variate"].any())


def verdict(check, file):
    try:
        with warnings.catch_warnings(action="ignore"):
            return check(file)
    except sm.Error as error:
        return "stopped" if isinstance(error, sm.SimulationError) else "refused", str(error)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("kind", choices=["exact", "ode", "estimate"])
    parser.add_argument("--every", type=int, default=1, help="take every n-th file")
    parser.add_argument("--only", nargs="*", type=int, help="take these model numbers")
    options = parser.parse_args()
    counts, numbers = Counter(), []
    for file in sorted(options.folder.glob("*.xml"))[:: options.every]:
        if options.only and int(file.stem[-5:]) not in options.only:
            continue
        outcome, detail = verdict(globals()[options.kind], file)
        counts[outcome] += 1
        if isinstance(detail, tuple):
            numbers.append(detail)
        elif detail:
            print(file.stem, outcome, detail, flush=True)
    print(dict(counts))
    columns = np.array(numbers, float).T
    if options.kind == "exact":
        print(f"End times: {Counter(f'{end:.0e}' for end in columns[0])}")
        print(f"Median time to a first path: {np.median(columns[1]):.2f} s")
    if options.kind == "estimate":
        z, levels, controlled = columns
        print(f"z: mean {z.mean():.2f}, deviation {z.std():.2f}, largest {np.abs(z).max():.2f}")
        print(f"{(levels > 1).sum()} with leaps, {controlled.sum():.0f} with the control variate")


if __name__ == "__main__":
    main()
