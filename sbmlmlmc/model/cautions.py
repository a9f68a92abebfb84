"""Warnings about how a file was read, for the runs that the reading matters to."""

from collections.abc import Mapping, Sequence

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ZERO, Expr
from sbmlmlmc.formulas.factors import falling_powers
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import Reaction, System
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.support.caching import kept

FEW_MOLECULES = 50.0
"""X^2 and X*(X-1) move a steady count by about half a molecule, which is 1% of this many."""
_MATERIAL = 0.01
"""The share of a count by which two readings must differ: the default relative tolerance."""
_MOST_NAMED = 3
_MOST_POWERS_TRIED = 200
"""Laws. Each is evaluated in Python, and a few are enough for one warning."""


def reading_warnings(model: Model, outputs: Sequence[Expr], *, noisy: bool) -> list[str]:
    """`noisy` is false for the rate equations, which most readings leave as they are."""
    readings, system = model._readings, model._system
    unset = [x for x in readings.unset if model._chosen.isdisjoint((x, f"[{x}]"))]
    split, mixed = (readings.split_factors, readings.mixed_units) if noisy else ((), ())
    if not (unset or split or mixed):
        return []
    if system.lattice is None:
        read = upstream(system, outputs)
        felt = {r.name for r in system.reactions if not read.isdisjoint(dict(r.change))}
        unset = [name for name in unset if name in read]
        split, mixed = (tuple(name for name in names if name in felt) for names in (split, mixed))
    found = []
    if unset:
        found.append(
            f"The file gives no initial value for species {_named(system, unset)}, so zero is "
            f'used. Set one with with_values({{"{unset[0]}": ...}}).'
        )
    if split:
        found.append(
            f"In the law of reaction {_named(system, split)}, a difference such as N - X is run "
            "as an exchange in both directions, so X can pass N. If it is what is left of a total, "
            f'load with reversible={{"{split[0]}": False}}. To keep this reading, give True.'
        )
    if mixed:
        found.append(
            f"The species of reaction {_named(system, mixed)} differ in their units of "
            "substance, so one firing moves them by different numbers of molecules. Give them a "
            "conversionFactor, or give system_size to take all units alike."
        )
    return found


def power_warnings(
    model: Model, outputs: Sequence[Expr], end: Mapping[str, float], duration: float
) -> list[str]:
    """About laws with X^2 of a reactant that is scarce in a run. `end` is its mean final state."""
    system, start = model._system, model._values
    end = {**start, **end}
    # A random start is NaN, so the end stands for it.
    start = {**start, **{name: end[name] for name, _ in system.random_start}}
    plenty = {**start, **{name: max(end[name], start[name]) for name in system.variables}}
    suspects = [
        (reaction, law, name)
        for reaction, law, name, amount in _powers(system)
        if plenty[name] > 0
        and min(start[name], end[name]) < FEW_MOLECULES
        and evaluate([amount], start)[0] >= 2
    ]
    found = []
    for reaction, law, name in suspects[:_MOST_POWERS_TRIED]:
        gain = evaluate([dict(reaction.change).get(name, ZERO)], start)[0]
        # A scarce start is soon forgotten, unless the reaction is what makes the count grow.
        makes = gain * (1 if law is reaction.forward else -1) > 0
        count = max(min(start[name], end[name]) if makes else end[name], 1.0)
        written, falling = evaluate([law, falling_powers(law, {name})], {**plenty, name: count})
        if count < FEW_MOLECULES and (written - falling) * duration > _MATERIAL * count:
            found.append(reaction)
    read = upstream(system, outputs) if found else set()
    names = list(dict.fromkeys(r.name for r in found if not read.isdisjoint(dict(r.change))))
    if not names:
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
    more = len(names) - _MOST_NAMED
    return ", ".join(map(labels_of(system).called, names[:_MOST_NAMED])) + f" and {more} more" * (
        more > 0
    )
