"""Asks the model what a sample of its paths may fail to show."""

from collections.abc import Iterator

import numpy as np

from sbmlmlmc.formulas.expression import CONDITIONS, Expr, dependents, symbol, symbols
from sbmlmlmc.model.system import System
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.jumps import TAIL_CHANCES, FormulaProbe
from sbmlmlmc.quantities.path_numbers import periods_in
from sbmlmlmc.quantities.rare_channels import rare_firings
from sbmlmlmc.quantities.rare_draws import rare_draws
from sbmlmlmc.quantities.rare_survival import rare_survivals
from sbmlmlmc.quantities.unseen import Unseen
from sbmlmlmc.rate_equations.solution import OdeSolution, is_foreseeable, ode_solution
from sbmlmlmc.support.caching import kept


def certain(problem: Problem) -> Unseen:
    """For a method with no noise."""
    nothing = np.zeros((0, problem.rows))
    return Unseen(np.zeros(problem.rows), np.zeros(problem.rows), nothing, nothing)


@kept()
@np.errstate(all="ignore")
def foreseen(problem: Problem) -> Unseen:
    model, system, times = problem.model, problem.model._system, np.array(problem.times)
    ode = ode_solution(problem, model) if is_foreseeable(problem) and system.reactions else None
    start = np.array([model._values[name] for name in system.variables])
    states = ode.states(times) if ode else np.broadcast_to(start, (len(times), len(start)))
    probe, variables = FormulaProbe(model, times, np.nan_to_num(states)), set(system.variables)
    dormant = list(_dormant(system, ode)) if ode else []
    # Noise may keep one peak or trough short of its level, and that path's period is then doubled.
    dormant += [{name: 2 * symbol(name)} for name in periods_in(system)]
    random = bool(system.random_start or system.events)
    jumps, units, tails = [], [], []
    for output in problem.outputs:
        read = [name for name in symbols([output]) if name in variables]
        counts = [name for name in read if name in system.reacting]
        sizes = [probe.smallest_jump(output, counts), *(probe.effect(output, x) for x in dormant)]
        jump = np.max(sizes, axis=0)
        varies = (problem.baseline is not None or bool(read)) and (random or bool(system.reactions))
        known = np.where(jump > 0, jump, np.nan)
        jumps.append(np.where(varies & (random | (times > 0)), known, 0.0))
        units.append(jump if jump.all() else _unit(probe, output, read))
        tails.append(probe.tail_effects(output, counts) * (times > 0))
    jump, unit = (np.stack(parts, axis=-1).ravel() for parts in (jumps, units))
    effects = np.stack(tails, axis=-1).reshape(len(TAIL_CHANCES), -1)
    rare_events = [
        (np.full(problem.rows, chance), effect)
        for chance, effect in zip(TAIL_CHANCES, effects, strict=True)
        if effect.any()
    ]
    if ode:
        rare_events += rare_firings(problem, ode, jump)
        rare_events += rare_draws(problem, ode) + rare_survivals(problem, ode)
    chances, effects = np.reshape(rare_events, (-1, 2, problem.rows)).transpose(1, 0, 2)
    return Unseen(jump, unit, chances, effects)


def _unit(probe: FormulaProbe, output: Expr, read: list[str]) -> np.ndarray:
    """What the output moves by if its variables move by one, or their rate rules by one jump."""
    system = probe.model._system
    unit = probe.smallest_jump(output, read)
    for rate in (rate for name, rate in system.rate_rules if name in read[:1]):
        counts = [name for name in symbols([rate]) if name in system.reacting]
        if (jump := probe.smallest_jump(rate, counts)).any():
            unit = unit * jump * probe.times
    return np.where(unit > 0, unit, 1.0)


def _dormant(system: System, ode: OdeSolution) -> Iterator[dict[str, Expr]]:
    """The assignments of each event or channel that waits on a count the ODE solution never has.

    Noise may take a path there, at a chance that nothing here can tell.
    """
    counts = set(map(symbol, system.reacting))
    waiting: list[tuple[Expr, dict[str, Expr]]] = [
        (e.trigger, {a.variable: a.value * (a.scale or 1) for a in e.assignments})
        for e in system.events
    ]
    waiting += [
        (r.forward, {name: symbol(name) + amount for name, amount in r.change})
        for r in system.directions
    ]
    switches = [switch for switch, _ in waiting]
    counted = dependents(switches, counts.__contains__)
    gated = dependents(switches, lambda node: node.op in CONDITIONS and node in counted)
    if waiting := [entry for entry in waiting if entry[0] in gated]:
        switches = [switch for switch, _ in waiting]
        values = np.vstack([ode.evaluate(switches, ode.times, x) for x in (False, True)])
        yield from (
            entry[1] for entry, is_on in zip(waiting, values.T, strict=True) if not is_on.any()
        )
