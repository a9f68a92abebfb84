"""Species that paths lose at the size that "auto" chose, although the rate equations keep them.

A species is lost if it is absent and nothing that is left can make it again. Before a run, trial
paths go through the bottlenecks of the rate equations. That shows a wave that paths miss, and a
loss on a minority of them. After it, the run's paths show a slow loss that no bottleneck foretells.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from sbmlmlmc.auto_size.bottlenecks import (
    FEW,
    HOLD,
    NEGLIGIBLE,
    RESOLVED,
    TRIAL_PATHS,
    bottlenecks,
    factor_for,
    siphons_of,
    trial_losses,
)
from sbmlmlmc.errors import Error, OverBudget
from sbmlmlmc.formulas.expression import symbol, symbols
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Absences, Problem
from sbmlmlmc.rate_equations.solution import first_steps
from sbmlmlmc.tuning.sampling import SAMPLING

_CAUSE = 'system_size="auto" chose'
_LOOKS = 65
"""Even times in the second half of the run at which the rate equations are read."""
_SOLUTIONS = 5
"""Of the rate equations, where paths differ in their starts or their draws. Most must agree."""
_SHARE_OF_THE_RUN = 0.05
"""Of what the paths cost, what those solutions may cost beyond any look ahead."""


def foreseen_losses(problem: Problem) -> list[str]:
    """Of the narrowest bottleneck that loses a species on which the outputs depend."""
    model, end, steps = problem.model, problem.times[-1], SAMPLING.look_ahead_steps
    siphons, relevant = siphons_of(model), upstream(model._system, problem.outputs)
    if relevant.isdisjoint(siphons.renewing(siphons.species)):
        return []
    if (solution := first_steps(model, end, steps)) is None:
        return []
    narrowest = [x for x in bottlenecks(model, siphons, solution) if x.least >= RESOLVED]
    counts = solution.step_states
    has_faded = ((counts < RESOLVED) & (np.maximum.accumulate(counts) > RESOLVED)).any(axis=0)
    faded = {model._system.variables[k] for k in np.flatnonzero(has_faded)}
    faint = siphons.renewing(siphons.species & faded)
    if faint & relevant and (closer := first_steps(model, end, steps, faint)):
        deeper = bottlenecks(model, siphons, closer)
        narrowest = [x for x in deeper if x.least > 0 and x.species & faint] + narrowest
    narrowest = [x for x in narrowest if x.species & relevant]
    for narrow, lost, paths in trial_losses(model, siphons, narrowest, SAMPLING.brief_cost):
        if lost & relevant:
            loss = f"dies out in {paths} of {TRIAL_PATHS} trial paths"
            larger = model.system_size * max(factor_for(narrow.least), 10)
            return [
                f"Species {_named(problem, sorted(lost))[1]} "
                f"{loss if paths else 'is likely to die out'} by time {narrow.passed:.4g}, only "
                f"because {_CAUSE} {model.system_size:.6g}. The rate equations keep it, through "
                f"{narrow.least:.2g} molecules at time {narrow.time:.4g}. "
                + _advice(model, f"system_size={larger:.3g}")
            ]
    return []


def observed_losses(problem: Problem, method: Method, absences: Absences, cost: float) -> list[str]:
    # The two copies of a sensitivity's joint model are judged by the first.
    model = cast(Model, problem.model._parts[0][0]) if problem.model._parts else problem.model
    patterns, absent = Counter(absences), Counter[str]()
    for names, paths in patterns.items():
        absent.update(dict.fromkeys(names, paths))
    often_absent = _in_most(absent, len(absences))
    relevant = upstream(problem.model._system, problem.outputs)
    suspects = often_absent & relevant.intersection(model._system.reacting)
    # An absent species may be on its way through a delay.
    if not suspects or any(reaction.late for reaction in model._system.reactions):
        return []
    siphons = siphons_of(model)
    losses: Counter[str] = Counter()
    for names, paths in patterns.items():
        losses.update(dict.fromkeys(siphons.largest(siphons.species.intersection(names)), paths))
    gone = _in_most(losses, len(absences))
    if not (lost := sorted(gone & suspects)):
        return []
    budget = SAMPLING.brief_cost + _SHARE_OF_THE_RUN * cost
    kept = _kept(replace(problem, model=model), lost, siphons.renewing(gone), budget)
    if not kept:
        return []
    first, named = _named(problem, sorted(kept, key=lambda name: -kept[name]))
    other_cause = "" if method._exact else f", or because {method!r} is too coarse"
    return [
        f"Most paths lose species {named}: it dies out by time {problem.times[-1]:.4g} on "
        f"{losses[first]} of the {len(absences)} that were examined, while the rate equations keep "
        f"{kept[first]:.3g} molecules. That is because {_CAUSE} {model.system_size:.6g}"
        f"{other_cause}. {_advice(model, 'a larger system_size')}"
    ]


def is_about_losses(warning: str) -> bool:
    return f"because {_CAUSE}" in warning


def _named(problem: Problem, species: list[str]) -> tuple[str, str]:
    """The first of them that was asked for, or else the first, and a phrase for them all."""
    asked, called = symbols(problem.outputs), labels_of(problem.model._system).called
    first, *others = sorted(species, key=lambda name: name not in asked)
    more = ", ".join(map(repr, others[:7])) + (", ..." if others[7:] else "")
    return first, f"{called(first)} (with {more})" if more else called(first)


def _advice(model: Model, larger: str) -> str:
    return (
        f"To keep it, use ODE(), or {larger} if you can afford it. If {model.system_size:.6g} is "
        "the true size, give that as system_size."
    )


def _in_most(counts: Counter[str], paths: int) -> set[str]:
    return {name for name, count in counts.items() if 2 * count > paths}


def _kept(
    problem: Problem, names: Sequence[str], renewing: Collection[str], budget: float
) -> dict[str, float]:
    """Those of the species that the rate equations keep, with their counts at the end.

    They keep one that ends plentiful, and one that renews itself and is not declining.
    """
    end, starts = problem.times[-1], problem.starts
    begin = float(starts.times.max()) if starts else 0.0
    if not begin < end:
        return {}
    model = replace(problem.model, _system=replace(problem.model._system, until=None))
    if problem.model._system.until is None:
        # The very same model shares its compiled rate equations with the rest of the run.
        model = problem.model
    times = tuple(np.unique(np.linspace((begin + end) / 2, end, _LOOKS)).tolist())
    smooth = Problem(model, tuple(map(symbol, names)), times, starts=starts)
    with suppress(Error, OverBudget):
        solutions = make_sampler(smooth, Level(ODE())).sample(0, 0, _SOLUTIONS, max_cost=budget)
        counts = solutions.fine.reshape(_SOLUTIONS, len(times), len(names))
        earlier, later = (part.max(axis=1, initial=0.0) for part in np.array_split(counts, 2, 1))
        holds = (later >= HOLD * earlier) & (later > NEGLIGIBLE) & [x in renewing for x in names]
        is_kept = 2 * (holds | (counts[:, -1] >= FEW)).sum(axis=0) > _SOLUTIONS
        finals = np.median(counts[:, -1], axis=0).tolist()
        return {name: finals[k] for k, name in enumerate(names) if is_kept[k]}
    return {}
