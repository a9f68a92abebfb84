"""One call for the warnings before a run, one for those after it, and how they are told."""

import math
from collections.abc import Iterable

from sbmlmlmc.diagnostics.deficits import deficit_warnings
from sbmlmlmc.diagnostics.lost_species import foreseen_losses, is_about_losses, observed_losses
from sbmlmlmc.diagnostics.readings import overwriting_warnings, power_warnings, reading_warnings
from sbmlmlmc.diagnostics.unstable_steps import stability_warnings
from sbmlmlmc.errors import warn
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import discrete_start, rounding_warnings
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.problems.problem import Absences, Problem
from sbmlmlmc.support.caching import kept


def warnings_before(problem: Problem, methods: object = None) -> list[str]:
    """What can be foreseen. `methods` are the run's, finest last, if it has a list of them."""
    model, finest = problem.model, methods[-1] if isinstance(methods, list) else None
    if finest and not finest._noisy:
        return reading_warnings(problem, noisy=False) + overwriting_warnings(problem)
    # A start that is refused needs no warning first.
    discrete_start(model)
    texts = rounding_warnings(model) + reading_warnings(problem, noisy=True)
    texts += overwriting_warnings(problem)
    if problem.starts:
        # The rest is read from the rate equations, which begin at the model's start.
        return texts + power_warnings(problem)
    texts += _from_rate_equations(model, problem.outputs, problem.times[-1])
    if finest and problem.times[-1] < math.inf:
        texts += stability_warnings(problem, finest)
    return texts


@kept(most=1)
def _from_rate_equations(model: Model, outputs: tuple[Expr, ...], end: float) -> list[str]:
    """Kept, since trial paths would slow a loop of short runs."""
    problem = Problem(model, outputs, (end,))
    texts = power_warnings(problem)
    if model._size_from_start is not None and end < math.inf:
        texts += foreseen_losses(problem)
    if model._system.lattice is None:
        texts += deficit_warnings(problem)
    return texts


def warnings_after(problem: Problem, finest: Method, absences: Absences, cost: float) -> list[str]:
    """What the finest method's paths show. A coarse leap loses more than exact paths do."""
    return observed_losses(problem, finest, absences, cost) if absences else []


class Teller:
    """Tells a run's warnings once each, and only the first of those about lost species."""

    def __init__(self) -> None:
        self._told: set[str] = set()
        self._has_lost_species = False

    def tell(self, texts: Iterable[str], where: str = "") -> None:
        """`where` goes before a loss, which may be peculiar to one of a scan's conditions."""
        for text in texts:
            if is_about_losses(text):
                if not self._has_lost_species:
                    warn(where + text)
                self._has_lost_species = True
            elif text not in self._told:
                warn(text)
                self._told.add(text)
