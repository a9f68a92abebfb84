"""Which channels should fire within the direct method's round, and what the rate equations foresee.

A poor choice costs time, and nothing else.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import ZERO, apply
from sbmlmlmc.kernels.direct.groups import Groups, grouped, reading, time_dependent_nodes
from sbmlmlmc.kernels.formulas.enclosures import UNSUPPORTED
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

Hot = tuple[int, ...]
_Array = NDArray[np.float64]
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
    firings, is_stiff = _activity(problem.model, problem.times[-1])
    arrivals = tables_of(problem).arrivals if problem.delay else ()
    return Activity(firings + (0.0,) * len(arrivals), is_stiff)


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


def is_stiff(problem: Problem) -> bool:
    tables = tables_of(problem)
    return tables.time_dependent and bool(tables.flowing) and activity(problem).is_stiff


def is_small(tables: Tables, width: int) -> bool:
    return width > 1 and len(tables.channels) <= SAMPLING.few_channels


def first_hot(problem: Problem, width: int) -> Hot:
    """Those that a job starts with."""
    tables = tables_of(problem)
    if is_small(tables, width):
        return tuple(range(len(tables.channels)))
    return foreseen_hot(problem, width)


@kept()
def foreseen_hot(problem: Problem, width: int) -> Hot:
    tables, firings = tables_of(problem), np.array(activity(problem).firings)
    as_hot, as_cold = placement_costs(tables, width, firings, firings.sum() / width)
    return groups_of(tables, tuple(np.flatnonzero(as_hot <= as_cold).tolist())).hot


def placement_costs(
    tables: Tables, width: int, firings: _Array, rounds: float
) -> tuple[float, _Array]:
    """What a channel costs over so many rounds if it is hot, and what each costs if it is cold."""
    hot, cold = _costs(tables, width)[2:]
    return hot * rounds, cold * firings


def firing_work(problem: Problem, width: int) -> float:
    """The nanoseconds that a firing will take in one lane, roughly."""
    tables, hot = tables_of(problem), foreseen_hot(problem, width)
    firings = activity(problem).firings
    cold_share = 1 - sum(firings[j] for j in hot) / sum(firings) if any(firings) else 0.0
    fixed, each, _, cold = _costs(tables, width)
    return (fixed + each * _operations(tables, hot)) / width + cold * cold_share


def code_cost(hot: Hot, additions: int) -> float:
    """Of writing a round and its inner loop, with a control variate or a leap as `additions`."""
    fixed, each = SAMPLING.new_code_cost
    return fixed + each * len(hot) * (1 + additions)


def repays(job_cost: float, code_cost: float) -> bool:
    """Whether a job should have an inner loop. Other jobs of its run will use the same code."""
    return code_cost < max(SAMPLING.first_paths_cost, SAMPLING.jobs_for_new_code * job_cost)


def _costs(tables: Tables, width: int) -> tuple[float, ...]:
    on_lanes = SAMPLING.round_costs_in_time if tables.time_dependent else SAMPLING.round_costs
    *others, cold = on_lanes if width > 1 else SAMPLING.round_costs_alone
    # In a large network a cold firing has more to search, and more to bring up to date.
    return (*others, cold * (1 + len(tables.channels) / SAMPLING.channels_like_a_cold_firing))


@kept(most=8)
def groups_of(tables: Tables, hot: Hot) -> Groups:
    return grouped(tables, hot)


@kept(most=8)
def _operations(tables: Tables, hot: Hot) -> float:
    """Of a round, without writing it out."""
    groups = groups_of(tables, hot)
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
    # Laws with differences, or roots, are evaluated in 64 bits, at over twice the work.
    laws *= 2.5 if not timed and any(x.op in ("max", "sqrt") for x in nodes) else 1
    return laws + firing + 2 * len({groups.group[j] for j in groups.cold})


@kept()
def _can_enclose(tables: Tables) -> bool:
    timed = time_dependent_nodes(tables, [*tables.propensities, *tables.triggers, *tables.rates])
    return UNSUPPORTED.isdisjoint(node.op for node in timed)
