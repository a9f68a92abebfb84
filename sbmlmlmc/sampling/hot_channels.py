"""Chooses the channels that fire within the direct method's round, by the rate equations.

The choice follows from the model and the end time alone, so it is the same for every batch. A poor
one costs time, and nothing else.
"""

from typing import NamedTuple

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import ZERO, apply
from sbmlmlmc.kernels.direct.groups import Groups, grouped, reading, time_dependent_nodes
from sbmlmlmc.kernels.formulas.enclosures import UNSUPPORTED
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_DIVISIONS, _FUNCTIONS = ("div", "sqrt"), ("pow", "exp", "log", "sin", "cos")


class Activity(NamedTuple):
    """Of one path, by the rate equations."""

    firings: tuple[float, ...]
    """Of each channel. They are all one where the equations fail."""
    is_stiff: bool


def has_round(problem: Problem) -> bool:
    tables = tables_of(problem)
    return len(tables.channels) <= SAMPLING.most_round_channels and _can_enclose(tables)


def activity(problem: Problem) -> Activity:
    return _activity(problem.model, problem.times[-1])


@kept(most=4)
def _activity(model: Model, end: float) -> Activity:
    laws = [channel.propensity for channel in channels(model)]
    solution = ode_solution(Problem(model, (), (end,)), model)
    if solution is None:
        return Activity((1.0,) * len(laws), False)
    firings, rules = solution.integrals(laws)[-1], model._system.rate_rules
    if not 0 < len(rules) <= SAMPLING.small_system:
        return Activity(tuple(firings.tolist()), False)
    slopes = [gradients([rate], {name})[0].get(name, ZERO) for name, rate in rules]
    steps = solution.integrals([apply("max", ZERO, *(-slope for slope in slopes))])[-1, 0]
    return Activity(tuple(firings.tolist()), steps > max(SAMPLING.stiff_steps, firings.sum()))


def hot_channels(problem: Problem, width: int) -> tuple[tuple[int, ...], float]:
    """And the nanoseconds that a firing will then take in one lane, roughly."""
    tables = tables_of(problem)
    if len(tables.channels) <= SAMPLING.few_channels:
        return _cheapest(tables, (1.0,) * len(tables.channels), width, (0.0,))
    return _cheapest(tables, activity(problem).firings, width, SAMPLING.cold_shares)


@kept(most=8)
def _cheapest(
    tables: Tables, firings: tuple[float, ...], width: int, shares: tuple[float, ...]
) -> tuple[tuple[int, ...], float]:
    order = np.argsort(-np.array(firings), kind="stable")
    left = np.append(np.cumsum(np.array(firings)[order[::-1]])[::-1], 0.0) / (sum(firings) or 1.0)
    sizes = sorted({int(np.argmax(left <= share)) for share in shares})
    choices = [(tuple(sorted(order[:size].tolist())), left[size]) for size in sizes]
    costs = [
        _round_work(tables, groups_of(tables, hot), width) + SAMPLING.cold_firing_cost * share
        for hot, share in choices
    ]
    return choices[int(np.argmin(costs))][0], float(min(costs))


@kept(most=2 * len(SAMPLING.cold_shares))
def groups_of(tables: Tables, hot: tuple[int, ...]) -> Groups:
    return grouped(tables, hot)


def _round_work(tables: Tables, groups: Groups, width: int) -> float:
    """For one lane, without writing the round out."""
    nodes = reading(
        [*groups.factors, *tables.triggers, *tables.rates], groups.moving, tables.switched
    )
    timed = time_dependent_nodes(tables, nodes)
    work = dict.fromkeys(_DIVISIONS, SAMPLING.division_work)
    work |= dict.fromkeys(_FUNCTIONS, SAMPLING.function_work)
    # A formula that reads time is also bounded over a window, at about eight times the work.
    laws = sum(
        work.get(x.op, max(len(x.args) - 1, 1)) * (8 if x in timed else 1) for x in nodes if x.args
    )
    firing = sum(4 + len(tables.channels[j].change) for j in groups.hot)
    operations = laws + firing + 2 * len({groups.group[j] for j in groups.cold})
    fixed, each = SAMPLING.round_cost_alone if width == 1 else SAMPLING.round_cost_on_lanes
    return (fixed + each * operations) / (1 if width == 1 else LANES)


@kept()
def _can_enclose(tables: Tables) -> bool:
    timed = time_dependent_nodes(tables, [*tables.propensities, *tables.triggers, *tables.rates])
    return UNSUPPORTED.isdisjoint(node.op for node in timed)
