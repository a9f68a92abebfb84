"""A reduced model that the user gives, as a level."""

from dataclasses import dataclass, replace
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.translated import translated_schemes
from sbmlmlmc.model.model import Model, checked_model
from sbmlmlmc.model.transforms.union import observing, united
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.support.caching import kept


@dataclass(frozen=True, repr=False, eq=False)
class Reduced(Method):
    """Exact paths of a cheaper model, as the coarse level under the full one (Lester 7.2.2).

    Use it as `levels=[Reduced(small), Exact()]`. The last level corrects what the reduction gets
    wrong, so the estimate is that of the full model. It cannot stand for a lattice.

    Args:
        model: The reduced model. Quantities are read from its species and rules with the same ids.
            Reactions with the same id in both models share their Poisson process.
    """

    model: Model

    def __post_init__(self) -> None:
        checked_model(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reduced) and other.model._digest == self.model._digest

    def __hash__(self) -> int:
        return hash(self.model._digest)

    def __repr__(self) -> str:
        return f"Reduced(<model {self.model._digest[:12]}>)"

    def _refines(self, other: Method) -> bool:
        return not other._exact and other != self

    def _saved(self) -> dict[str, Any]:
        return {"model": self.model._digest}


@kept(most=8)
def _translated(problem: Problem, level: Level) -> Problem:
    if problem.model._system.lattice is not None:
        raise InputError("A reduced model cannot stand for a lattice.")
    halves = [
        observing(problem.model, half.model, problem.outputs)
        if isinstance(half, Reduced)
        else (problem.model, problem.outputs)
        for half in (level.fine, level.coarse)
        if half is not None
    ]
    if len(halves) == 1:
        return replace(problem, model=halves[0][0], outputs=halves[0][1])
    (fine, ours), (coarse, theirs) = halves
    fine, coarse, outputs = united(fine, coarse, list(zip(ours, theirs, strict=True)))
    return replace(problem, model=fine, baseline=coarse, outputs=outputs)


SCHEMES = translated_schemes(Reduced, (Reduced, Exact), _translated)
