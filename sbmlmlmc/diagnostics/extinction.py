"""Warns where most of a run's own paths have lost a species that the rate equations keep.

Only a size that "auto" chose is doubted. A species is lost if it is absent and nothing that is left
can make it again, so a count that flickers at zero is not.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from sbmlmlmc.errors import Error, OverBudget
from sbmlmlmc.formulas.expression import symbol, symbols
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Absences, Problem
from sbmlmlmc.rate_equations.bottlenecks import FEW, HOLD, TRACE, Siphons

_OPENING = "Most paths lose species "
_LOOKS = 65
"""Even times in the second half of the run at which the rate equations are read."""
_SOLUTIONS = 5
"""Of the rate equations, where paths differ in their starts or their draws. Most must agree."""
_LEAST_BUDGET, _SHARE_OF_THE_RUN = 3e8, 0.05
"""What they may cost: this many counted nanoseconds, and this share of what the paths did."""


def loss_warnings(problem: Problem, method: Method, absences: Absences, cost: float) -> list[str]:
    """`absences` are of the finest method, since a coarse leap loses more than exact paths."""
    if not absences:
        return []
    # The two copies of a sensitivity's joint model are judged by the first.
    model = cast(Model, problem.model._parts[0][0]) if problem.model._parts else problem.model
    often_absent = _in_most(Counter(name for names in absences for name in names), len(absences))
    relevant = upstream(problem.model._system, problem.outputs)
    suspects = often_absent & relevant.intersection(model._system.reacting)
    if not suspects:
        return []
    siphons = Siphons(model)
    losses: Counter[str] = Counter()
    for names, paths in Counter(absences).items():
        losses.update(dict.fromkeys(siphons.largest(siphons.species.intersection(names)), paths))
    gone = _in_most(losses, len(absences))
    if not (lost := sorted(gone & suspects)):
        return []
    budget = _LEAST_BUDGET + _SHARE_OF_THE_RUN * cost
    kept = _kept(replace(problem, model=model), lost, siphons.renewing(gone), budget)
    if not kept:
        return []
    asked = symbols(problem.outputs)
    first, *others = sorted(kept, key=lambda name: (name not in asked, -kept[name], name))
    called, size = labels_of(model._system).called, model.system_size
    more = ", ".join(map(repr, others[:7])) + (", ..." if others[7:] else "")
    cause = f'system_size="auto" chose {size:.6g}'
    if not method._exact:
        cause += f", or because {method!r} is too coarse"
    return [
        f"{_OPENING}{called(first)}{f' (with {more})' if more else ''}: it dies out by time "
        f"{problem.times[-1]:.4g} on {losses[first]} of the {len(absences)} that were examined, "
        f"while the rate equations keep {kept[first]:.3g} molecules. That is because {cause}. To "
        f"keep it, use ODE(), or a larger system_size if you can afford it. If {size:.6g} is the "
        "true size, give that as system_size."
    ]


def is_loss_warning(text: str) -> bool:
    return text.startswith(_OPENING)


def without_repeated_losses(texts: Iterable[str], is_told: bool) -> list[str]:
    """A run tells once that its size loses species. `is_told` if the look ahead has done so."""
    kept = []
    for text in texts:
        if not (is_told and is_loss_warning(text)):
            kept.append(text)
        is_told = is_told or is_loss_warning(text)
    return kept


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
        holds = (later >= HOLD * earlier) & (later > TRACE) & [x in renewing for x in names]
        is_kept = 2 * (holds | (counts[:, -1] >= FEW)).sum(axis=0) > _SOLUTIONS
        finals = np.median(counts[:, -1], axis=0).tolist()
        return {name: finals[k] for k, name in enumerate(names) if is_kept[k]}
    return {}
