"""From a problem and a level to a sampler."""

import math
from dataclasses import dataclass, replace

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.methods.ode import ODE
from sbmlmlmc.methods.reduced import Reduced
from sbmlmlmc.methods.registry import couplings, methods, scheme_for, schemes
from sbmlmlmc.methods.tau_leap import ALONE, AdaptiveTauLeap
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.sampling.kernel_sampler import KernelSampler
from sbmlmlmc.sampling.scheme import Sampler
from sbmlmlmc.support.guesses import METHODS, hint

_LOOK_AHEAD = tuple((Level(AdaptiveTauLeap(control)), ALONE) for control in (0.1, 0.02))
"""Controls far enough apart that the two leaps are seldom unstable alike."""
_OTHER_STREAM = 0x5DEECE66D
"""Keys are hashes, so any change to one gives a stream that is unrelated."""


def make_sampler(problem: Problem, level: Level) -> Sampler:
    if reason := unsupported(problem, level):
        raise InputError(reason)
    scheme = scheme_for(level)
    assert scheme is not None
    if level.coarse and level.coupling == "independent":
        halves = (replace(level, fine=half, coarse=None) for half in (level.fine, level.coarse))
        return _Independent(*(make_sampler(problem, half) for half in halves))
    if scheme.sampler:
        return scheme.sampler(problem, level)
    return KernelSampler(problem, level, scheme, () if problem.delay else _LOOK_AHEAD)


@dataclass(frozen=True)
class _Independent:
    """Pairs whose halves share nothing."""

    fine: Sampler
    coarse: Sampler

    def sample(
        self,
        key: int,
        first: int,
        count: int,
        *,
        stop: Stop | None = None,
        max_cost: float = math.inf,
    ) -> Samples:
        fine = self.fine.sample(key, first, count, stop=stop, max_cost=max_cost)
        coarse = self.coarse.sample(key ^ _OTHER_STREAM, first, count, stop=stop, max_cost=max_cost)
        control = fine.control
        if control is not None and coarse.control is not None:
            control = control - coarse.control
        return replace(fine, coarse=coarse.fine, control=control, cost=fine.cost + coarse.cost)


def sample_leg(
    problem: Problem,
    method: Method,
    key: int,
    first: int,
    count: int,
    stop: Stop | None,
    max_cost: float = math.inf,
) -> Samples:
    """Lone paths, in a form that can be sent to a worker."""
    sampler = make_sampler(problem, Level(method))
    return sampler.sample(key, first, count, stop=stop, max_cost=max_cost)


def can_resume(method: Method) -> bool:
    """A method with a sampler of its own may run another model, whose states mean other things."""
    scheme = scheme_for(Level(method))
    return scheme is not None and (scheme.resumes or scheme.sampler is None)


def unsupported(problem: Problem, level: Level) -> str | None:
    """Why the level is not sound for the problem, with the nearest choice that is."""
    for method in (level.fine, level.coarse or level.fine):
        if not isinstance(method, Method) or type(method) is Method:
            return not_a_method(method)
        if isinstance(method, MasterEquation):
            return (
                "MasterEquation() draws no paths. Give it alone, as the levels of estimate, scan "
                "or sensitivity."
            )
        if method._is_custom() and (clash := _built_in_namesake(method)):
            return f"A method of your own may neither be called {clash} nor derive from it."
    if refusal := _refusal_of_delays(problem, level):
        return refusal
    if level.coarse is not None and level.coupling not in couplings():
        return f"There is no coupling {level.coupling!r}.{suggest(level.coupling, couplings())}"
    scheme = scheme_for(level)
    if scheme is None:
        return _without_scheme(problem, level)
    if level.control_variate and not scheme.control_variate:
        return f"{_describe(level)} has no control variate. Use control_variate=False."
    if level.sobol_points and not scheme.sobol_dimensions(problem, level):
        return (
            f"{_describe(level)} cannot use Sobol points, which need fixed steps. "
            'Use sampling="auto", or levels of TauLeap with split coupling.'
        )
    if level.coarse and level.coupling == "independent":
        return unsupported(problem, Level(level.fine)) or unsupported(problem, Level(level.coarse))
    return scheme.refusal(problem, level)


def not_a_method(given: object) -> str:
    if isinstance(given, type) and Method in given.__mro__[1:]:
        return f"{given.__name__} is not a method until it has brackets: {given.__name__}(...)."
    told = hint(given, [*methods(), "MasterEquation"], METHODS) if isinstance(given, str) else ""
    return f"{given!r} is not a method.{told} Write it as a call with no quotes, such as Exact()."


def _refusal_of_delays(problem: Problem, level: Level) -> str | None:
    """Only lone paths of two methods follow a delay, and they have no control variate."""
    for method in (level.coarse or level.fine, level.fine):
        if isinstance(method, Reduced) and (clause := delay_in(method.model._system)):
            return f"In the model of Reduced, {clause}, which a reduced model may not have."
        if type(method) not in (Exact, ODE) and problem.delay:
            return f"{method!r} cannot simulate a delay, and {problem.delay}. Use Exact() or ODE()."
    if level.coarse and level.coupling != "independent" and problem.delay:
        return f"The {level.coupling} coupling cannot simulate a delay, and {problem.delay}."
    if level.control_variate and problem.delay:
        return f"The control variate cannot simulate a delay, and {problem.delay}."
    return None


def _built_in_namesake(method: Method) -> str | None:
    """Levels and random streams are known by the names of their methods."""
    return next(
        (kind.__name__ for kind in type(method).__mro__ if kind.__name__ in methods()), None
    )


def _describe(level: Level) -> str:
    return f"{level.fine!r} with {level.coarse!r}" if level.coarse else repr(level.fine)


def _without_scheme(problem: Problem, level: Level) -> str:
    if level.coarse is None:
        return f"{level.fine!r} is not a method. Give one such as Exact() or TauLeap(0.1)."
    for half in (half for half in (level.fine, level.coarse) if half._is_custom()):
        if reason := unsupported(problem, Level(half)):
            return reason
    if others := [repr(x) for x in couplings() if scheme_for(replace(level, coupling=x))]:
        nearest = f"Use coupling={' or '.join(others)}"
        return f"{_describe(level)} has no {level.coupling} coupling. {nearest}."
    finer = [
        name
        for name, kind in methods().items()
        if any(
            isinstance(level.coarse, scheme.coarse) and issubclass(kind, scheme.fine)
            for scheme in schemes()
        )
    ]
    nearest = (
        f"After it put {' or '.join(finer)}" if finer and not level.coarse._exact else "End there"
    )
    return f"{level.fine!r} cannot follow {level.coarse!r} in a list of levels. {nearest}."
