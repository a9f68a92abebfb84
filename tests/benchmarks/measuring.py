"""Clocks and tables."""

import itertools
import time

import numpy as np

import sbmlmlmc as sm

TEXTBOOK = {"control_variate": False, "sampling": "random"}


def timed(action, clock=time.process_time):
    started = clock()
    result = action()
    return clock() - started, result


def per_call(action, seconds=1.5):
    """The mean wall time of `action(k)` in the quickest of five spells: machines are noisy."""
    action(0)
    calls, spells, began = itertools.count(1), [], time.perf_counter()
    while len(spells) < 5 and (len(spells) < 2 or time.perf_counter() - began < 3 * seconds):
        made, started = 0, time.perf_counter()
        while not made or time.perf_counter() - started < seconds / 5:
            action(next(calls))
            made += 1
        spells.append((time.perf_counter() - started) / made)
    return min(spells)


def new_values(model):
    """Endless tiny changes of a constant: if there is one, of one that the start does not read."""
    from sbmlmlmc.formulas.expression import symbols

    system, of_start = model._system, symbols(model._derived.values())
    constants = system.settable.difference(system.variables, model._derived)
    names = [x for x in system.parameters if x in constants and "." not in x]
    name = min(names, key=of_start.__contains__)
    return ({name: model._values[name] * (1 + 1e-12 * k)} for k in itertools.count(1))


def estimating(model, quantity, end, seeds=(1, 2, 3), **options):
    """The median CPU time of an estimate on one thread, and that run."""
    sm.estimate(
        model,
        quantity,
        end,
        seed=0,
        **options | {"max_seconds": None, "tolerance": 4 * options["tolerance"]},
    )
    runs = [
        timed(lambda k=k: sm.estimate(model, quantity, end, seed=k, workers=1, **options))
        for k in seeds
    ]
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]


def firings(model, end, paths=16):
    """The mean number in a path, as the integral of the propensities."""
    from sbmlmlmc.formulas.expression import apply
    from sbmlmlmc.methods.dispatch import make_sampler
    from sbmlmlmc.problems.levels import Level
    from sbmlmlmc.problems.problem import Problem

    laws = [law for r in model._system.reactions for law in (r.forward, r.backward) if law]
    times = np.unique(np.concatenate([np.linspace(0, end, 2001), end * np.logspace(-7, -2, 300)]))
    sampler = make_sampler(Problem(model, (apply("add", *laws),), tuple(times)), Level(sm.Exact()))
    return np.trapezoid(sampler.sample(1, 0, paths).fine.mean(axis=0), times)


def row(*cells):
    texts = (f"{float(f'{c:.3g}'):,.10g}" if isinstance(c, float) else str(c) for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))
