"""Proves, where it can, that a formula has one value on every path.

Samples that are all zero do not show that a mean is zero, but the model may.
"""

import math

import numpy as np

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import CONDITIONS, Expr, symbols
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range, range_of
from sbmlmlmc.model.channels import Channel, channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable

_TRUE, _FALSE, _EITHER = Range(1.0, 1.0), Range(0.0, 0.0), Range(0.0, 1.0)


def is_constant(problem: Problem, formula: Expr) -> bool:
    """As when a species is never made, or a threshold lies beyond a conserved total."""
    model, system = problem.model, problem.model._system
    if problem.baseline is not None or not is_foreseeable(problem):
        return False
    assigned = {a.variable for event in system.events for a in event.assignments}
    assigned.update(dict(system.rate_rules), dict(system.random_start))
    ranges = {x: NOT_NEGATIVE if x in system.reacting else ANY for x in assigned}
    firing, waiting = list[Channel](), list(channels(model))
    # Nothing moves until a channel that can fire moves it.
    while able := [x for x in waiting if _range(x.propensity, model, ranges)[:2] != (0.0, 0.0)]:
        firing, waiting = firing + able, [x for x in waiting if x not in able]
        ranges |= {name: NOT_NEGATIVE for channel in able for name, _ in channel.change}
    counted = [x for x in system.reacting if x in ranges and x not in assigned]
    for name in set(symbols([formula])).intersection(counted):
        ranges[name] = _reachable(model, firing, counted, name)
    low, high, may_be_nan = _range(formula, model, ranges)
    return low == high and not may_be_nan


def _reachable(model: Model, firing: list[Channel], counted: list[str], name: str) -> Range:
    """Its least and greatest count after any firings that leave no count negative."""
    from scipy.optimize import linprog

    changes = np.zeros((len(counted), len(firing)))
    unknown = {**model._values, **dict.fromkeys(model._system.variables, math.nan)}
    for j, channel in enumerate(firing):
        for species, amount in (term for term in channel.change if term[0] in counted):
            changes[counted.index(species), j] = evaluate([amount], unknown, math.nan)[0]
    if not np.isfinite(changes).all():
        return NOT_NEGATIVE
    start, row = np.ceil([model._values[x] for x in counted]), counted.index(name)
    falls, rises = (linprog(sign * changes[row], -changes, start) for sign in (1, -1))
    # What is on its way through a delay is missing meanwhile.
    is_bounded = falls.success and not any(channel.late for channel in firing)
    low = math.floor(model._values[name]) + falls.fun if is_bounded else 0.0
    high = start[row] - rises.fun if rises.success else math.inf
    return Range(max(round(low, 6), 0.0), round(high, 6))


def _range(formula: Expr, model: Model, ranges: dict[str, Range]) -> Range:
    """What is not in `ranges` keeps its first value."""

    def given(node: Expr) -> Range | None:
        if node.op == "symbol":
            value = model._values[node.value]
            return ranges.get(node.value) or Range(value, value, math.isnan(value))
        if node.op not in CONDITIONS:
            return None
        return _truth(node.op, [range_of(part, given) for part in node.args])

    return range_of(formula, given)


def _truth(operation: str, parts: list[Range]) -> Range:
    if any(part.may_be_nan for part in parts) or operation == "xor":
        return _EITHER
    a, b = parts[0], parts[-1]
    are_true, are_false = [x.low > 0 or x.high < 0 for x in parts], [x.is_zero for x in parts]
    are_equal, are_apart = a.low == a.high == b.low == b.high, a.high < b.low or b.high < a.low
    holds, fails = {
        "lt": (a.high < b.low, a.low >= b.high),
        "le": (a.high <= b.low, a.low > b.high),
        "eq": (are_equal, are_apart),
        "ne": (are_apart, are_equal),
        "and": (all(are_true), any(are_false)),
        "or": (any(are_true), all(are_false)),
        "not": (are_false[0], are_true[0]),
    }[operation]
    return _TRUE if holds else _FALSE if fails else _EITHER
