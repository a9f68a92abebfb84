"""How fast a model moves, by which a step can be judged."""

import math
from collections.abc import Collection

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.course import course_of
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_CLOCK = "the time"


@kept()
def turnovers(problem: Problem, channels: Collection[int] | None = None) -> dict[str, Expr]:
    """The rate at which one more molecule of each species changes that species' own flux.

    It is the diagonal of the Jacobian, taken over a whole molecule so that it also sees a law that
    stops short at zero. A leap longer than its inverse overshoots, and has its firings cut back.
    With `channels`, only those count, and no rate rule does.
    """
    paces: dict[str, list[Expr]] = {}
    for j, channel in enumerate(tables_of(problem).channels):
        law, read = channel.propensity, symbols([channel.propensity])
        for name, amount in channel.change if channels is None or j in channels else ():
            if name in read:
                (more,) = substitute([law], {symbol(name): symbol(name) + 1})
                paces.setdefault(name, []).append(apply("abs", amount * (more - law)))
    for name, rate in problem.model._system.rate_rules if channels is None else ():
        paces[name] = [apply("abs", gradients([rate], {name})[0].get(name, ZERO))]
    return {name: apply("add", *parts) for name, parts in paces.items()}


@kept()
def pace(problem: Problem, channels: Collection[int] | None = None) -> Expr:
    """The fastest turnover, or the pace of the inputs if that is faster."""
    return apply("max", pace_of_inputs(problem), *turnovers(problem, channels).values())


@kept()
def along_course(problem: Problem, formula: Expr) -> tuple[float, float]:
    """Its greatest value along the rate equations, and its mean. Infinite where those fail."""
    course = course_of(problem, problem.model)
    if course is None:
        return (math.inf, math.inf) if problem.times[-1] else (0.0, 0.0)
    values = np.nan_to_num(course.evaluate([formula], course.times)[:, 0], posinf=math.inf)
    return float(values.max()), float(np.trapezoid(values, course.times) / problem.times[-1])


@kept()
def pace_of_inputs(problem: Problem) -> float:
    """How fast time and rate rules move a law or a condition, for its size."""
    if not tables_of(problem).drifting or not (course := course_of(problem, problem.model)):
        return 0.0
    system = problem.model._system
    speeds = {_CLOCK: ONE, **dict(system.rate_rules)}
    laws = [channel.propensity for channel in tables_of(problem).channels]
    laws += [rate for _, rate in system.rate_rules]
    roots = [*laws, *(event.trigger for event in system.events)]
    timed = dependents(roots, lambda node: node is TIME)
    # An event resets what triggers it, so a margin over a variable never gets far past zero.
    stateful = dependents(roots, set(map(symbol, system.variables)).__contains__)
    tests = [
        n for n in postorder(roots) if n.op in COMPARISONS and n in timed and n not in stateful
    ]
    margins = [test.args[1] - test.args[0] for test in tests]
    signals = substitute([*laws, *margins], {TIME: symbol(_CLOCK)})
    slopes = [
        apply("add", ZERO, *(slope * speeds[name] for name, slope in gradient.items()))
        for gradient in gradients(signals, speeds)
    ]
    formulas = substitute([*signals, *slopes], {symbol(_CLOCK): TIME})
    found = np.nan_to_num(course.evaluate(formulas, course.times), posinf=0.0, neginf=0.0)
    values, rates = np.hsplit(found, 2)
    sizes = np.abs(values).max(axis=0)
    # A condition that holds, or fails, only briefly has a small margin on that side.
    sides = np.minimum(values.max(axis=0), -values.min(axis=0))
    brief = (np.arange(len(sizes)) >= len(laws)) & (np.diff(values > 0, axis=0).sum(axis=0) > 1)
    sizes = np.where(brief, sides, sizes)
    return float((np.abs(rates).max(axis=0)[sizes > 0] / sizes[sizes > 0]).max(initial=0.0))


@kept()
def firings_of(problem: Problem) -> float:
    """In one exact path, by the rate equations. Zero where those fail."""
    course, laws = course_of(problem, problem.model), tables_of(problem).channels
    return float(course.integrals([x.propensity for x in laws])[-1].sum()) if course else 0.0


def is_foreseeable(problem: Problem) -> bool:
    """Whether the rate equations are cheap enough to solve for any run."""
    system = problem.model._system
    return system.lattice is None and len(system.variables) <= SAMPLING.most_foreseen_variables
