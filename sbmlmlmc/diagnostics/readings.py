"""Warnings about how a file was read, for the runs that the reading matters to."""

import math
from collections.abc import Sequence

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ZERO, Expr, symbols
from sbmlmlmc.formulas.factors import falling_powers
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.model.changes import NewEvent
from sbmlmlmc.model.history import given_values
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import Reaction, System
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import first_steps
from sbmlmlmc.rate_equations.timescales import turnovers
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_FEW_MOLECULES = 50.0
"""X^2 and X*(X-1) move a steady count by about half a molecule, which is 1% of this many."""
_TOO_FEW_TO_PAIR = 0.1
"""Molecules. With a lower mean, two are present for under 1% of the time."""
_MATERIAL = 0.01
"""The share of a count by which two readings must differ: the default relative tolerance."""
_MOST_POWERS_TRIED = 200
"""Laws. Each is evaluated in Python, and a few are enough for one warning."""


def reading_warnings(problem: Problem, noisy: bool) -> list[str]:
    """`noisy` is false for the rate equations, which most readings leave as they are."""
    model = problem.model
    readings, system = model._readings, model._system
    unset = [x for x in readings.unset if model._chosen.isdisjoint((x, f"[{x}]"))]
    split, mixed = (readings.split_factors, readings.mixed_units) if noisy else ((), ())
    if not (unset or split or mixed):
        return []
    if system.lattice is None:
        read = upstream(system, problem.outputs)
        felt = {r.name for r in system.reactions if not read.isdisjoint(dict(r.change))}
        unset = [name for name in unset if name in read]
        split, mixed = (tuple(name for name in names if name in felt) for names in (split, mixed))
    texts = []
    if unset:
        kind = "species " if set(unset).issubset(system.species) else ""
        texts.append(
            f"The file gives no initial value for {kind}{_named(system, unset)}, so zero is "
            f'used. Set one with with_values({{"{unset[0]}": ...}}).'
        )
    if split:
        texts.append(
            f"In the law of reaction {_named(system, split)}, a difference such as N - X is run "
            "as an exchange in both directions, so X can pass N. If it is what is left of a total, "
            f'load with reversible={{"{split[0]}": False}}. To keep this reading, give True.'
        )
    if mixed:
        texts.append(
            f"The species of reaction {_named(system, mixed)} differ in their units of "
            "substance, so one firing moves them by different numbers of molecules. Give them a "
            "conversionFactor, or give system_size to take all units alike."
        )
    return texts


def overwriting_warnings(problem: Problem) -> list[str]:
    """About a value that the user set, and that the file's own protocol sets again in the run."""
    model, system, texts = problem.model, problem.model._system, []
    if problem.starts or not (system.events and (given := given_values(model))):
        return []
    added = {change.name for change in model._changes if isinstance(change, NewEvent)}
    for event in (x for x in system.events if x.name not in added):
        names = [
            x.variable
            for x in event.assignments
            if x.variable in given and x.variable not in symbols([x.value])
        ]
        if names and set(symbols([event.trigger])).isdisjoint(system.variables):
            first, last = (
                evaluate([event.trigger], model._values, t)[0] for t in (0, problem.times[-1])
            )
            if last and not (first and event.initial_value):
                texts.append(
                    f"The starting value of {_named(system, names)} holds only until the file's "
                    f"event {_named(system, [event.name])} sets it again, when "
                    f"{infix(event.trigger)}. To change that event, remove it with "
                    f'without("{event.name}"), and add your own with with_event.'
                )
    return texts


def power_warnings(problem: Problem) -> list[str]:
    """About laws with X^2 of a reactant that is scarce at the start or the end of a run."""
    system, start, duration = problem.model._system, problem.model._values, problem.times[-1]
    if not _powers(system) or (duration == math.inf and problem.delay):
        return []
    end = dict(start)
    if problem.starts:
        end |= zip(system.variables, problem.starts.variables.mean(axis=0), strict=False)
    elif solution := first_steps(problem.model, duration, SAMPLING.look_ahead_steps):
        end |= zip(system.variables, solution.step_states[-1:].ravel(), strict=False)
    # A random start is NaN, so the end stands for it.
    start = {**start, **{name: end[name] for name, _ in system.random_start}}
    plenty = {**start, **{name: max(end[name], start[name]) for name in system.variables}}
    suspects = [
        (reaction, law, name)
        for reaction, law, name, amount in _powers(system)
        if plenty[name] > _TOO_FEW_TO_PAIR
        and min(start[name], end[name]) < _FEW_MOLECULES
        and evaluate([amount], start)[0] >= 2
    ]
    read, names = upstream(system, problem.outputs), []
    for reaction, law, name in suspects[:_MOST_POWERS_TRIED]:
        gain = evaluate([dict(reaction.change).get(name, ZERO)], start)[0]
        # A scarce start is soon forgotten, unless the reaction is what makes the count grow.
        makes = gain * (1 if law is reaction.forward else -1) > 0
        count = max(min(start[name], end[name]) if makes else end[name], 1.0)
        values = {**plenty, name: count}
        written, falling = evaluate([law, falling_powers(law, {name})], values)
        # In the stationary state, the difference builds up for as long as the count remembers it.
        rate = 1 / duration if duration else math.inf
        rate = rate or evaluate([turnovers(problem).get(name, ZERO)], values)[0]
        is_material = count < _FEW_MOLECULES and written - falling > _MATERIAL * count * rate
        if is_material and not read.isdisjoint(dict(reaction.change)):
            names.append(reaction.name)
    if not (names := list(dict.fromkeys(names))):
        return []
    return [
        f"The law of reaction {_named(system, names)} has a power such as X^2 of a reactant with "
        "few molecules, and is run as written. If it means X*(X-1), as in files from COPASI, "
        'BioNetGen and PySB, load with mass_action="combinatorial".'
    ]


@kept()
def _powers(system: System) -> list[tuple[Reaction, Expr, str, Expr]]:
    """The laws with a power of a reactant that may be taken more than once, and its amount."""
    return [
        (reaction, law, name, amount)
        for reaction in system.reactions
        for law, side in (
            (reaction.forward, reaction.reactants),
            (reaction.backward, reaction.products),
        )
        if law
        for name, amount in side
        if (amount.op != "number" or amount.value >= 2) and falling_powers(law, {name}) is not law
    ]


def _named(system: System, names: Sequence[str]) -> str:
    named = ", ".join(map(labels_of(system).called, names[:3]))
    return f"{named} and {len(names) - 3} more" if names[3:] else named
