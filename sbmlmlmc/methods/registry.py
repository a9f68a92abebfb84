"""Every method and coupling. A new method is one file, and one entry in `MODULES`."""

from functools import cache
from types import ModuleType

from sbmlmlmc.methods import (
    common_process,
    custom,
    exact,
    hybrid,
    implicit_leap,
    langevin,
    midpoint_leap,
    next_reaction,
    ode,
    r_leap,
    reduced,
    slowed,
    tau_leap,
)
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.sampling.scheme import Scheme

MODULES: list[ModuleType] = [
    exact,
    tau_leap,
    midpoint_leap,
    implicit_leap,
    common_process,
    next_reaction,
    r_leap,
    langevin,
    hybrid,
    slowed,
    reduced,
    ode,
]
"""Each has `SCHEMES`. Its methods are those that its schemes can run alone."""


def schemes() -> list[Scheme]:
    return [scheme for module in MODULES for scheme in module.SCHEMES]


@cache
def couplings() -> tuple[str, ...]:
    return tuple(dict.fromkeys(scheme.coupling for scheme in (*schemes(), custom.PAIR)))


def methods() -> dict[str, type[Method]]:
    return {kind.__name__: kind for s in schemes() if not s.coarse for kind in s.fine}


def scheme_for(level: Level) -> Scheme | None:
    fine: type = type(level.fine)
    coarse: type | None = type(level.coarse) if level.coarse else None
    if level.fine._is_custom() or (level.coarse and level.coarse._is_custom()):
        scheme = custom.scheme_for(fine, coarse)
        return scheme if coarse is None or scheme.coupling == level.coupling else None
    return _scheme_for(fine, coarse, level.coupling)


def overhead(problem: Problem, level: Level) -> float:
    """What a pair costs, against its halves run alone."""
    scheme = scheme_for(level)
    return scheme.overhead(problem, level) if scheme and level.coarse else 1.0


@cache
def _scheme_for(fine: type, coarse: type | None, coupling: str) -> Scheme | None:
    fitting = (scheme for scheme in schemes() if scheme.matches(fine, coarse))
    return next((s for s in fitting if coarse is None or s.coupling == coupling), None)
