"""Ends of format 1, which has no stamps and does not hold the draws themselves.

It knows a value by the number or formula that was given, and an event by its trigger and the
variables that it sets. What agrees in those is taken to be the same, as it was when it was written.
"""

import hashlib
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sbmlmlmc.errors import warn
from sbmlmlmc.formulas.expression import ZERO, Expr, draws, flatten, substitute, symbol, symbols
from sbmlmlmc.model.history import given_values, history_of, holder_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.starts import moving_in

Ends = Any
"""The class in `simulation/ends.py`, which is above this package."""


def kept_values(ends: Ends, source: Model, set_again: Collection[str]) -> dict[Expr, Expr]:
    """Each formula of the random start whose value the paths keep, and the variable that has it."""
    kept: dict[Expr, Expr] = {}
    system = source._system
    excluded = moving_in(system).union(set_again)
    earlier = [(x, f) for x, f in system.random_start if x in ends.draws and x not in excluded]
    for name, formula in earlier:
        if ends.draws[name] == value_print(source, formula):
            kept.setdefault(formula, symbol(name))
    for name, formula in earlier:
        if name not in system.species and draws(substitute([formula], kept)):
            warn(f"'{name}' now has another distribution, so each path draws it again.")
    return kept


def with_stamps(ends: Ends, source: Model, model: Model) -> Ends:
    """With this model's stamps on what is the same."""
    history, system = history_of(model), source._system
    earlier = {holder_of(name): value for name, value in ends.given.items()}
    same = [name for name, value in given_values(source).items() if earlier.get(name) == value]
    moving, random_start = moving_in(system), dict(system.random_start)
    for name in (name for name in same if name in moving and name not in random_start):
        warn(
            f"'{name}' is not set again: these final states are from an earlier release, whose "
            "paths were given the same value. For a second dose, add an event that sets it."
        )
    # A saved copy's own values were not set by the user who goes on from these ends.
    same += history.values.keys() - given_values(source).keys()
    stamps = dict(zip(_event_prints(model), history.events.values(), strict=True))
    redrawn = [
        name
        for name, formula in random_start.items()
        if name not in system.species and ends.draws.get(name) != value_print(source, formula)
    ]
    return replace(
        ends,
        given={name: history.values[name] for name in same},
        events=[stamps.get(mark, mark) for mark in ends.events],
        only_drawn=redrawn,
    )


def _event_prints(model: Model) -> list[str]:
    seen: Counter[str] = Counter()
    prints = []
    for event in model._system.events:
        targets = [assignment.variable for assignment in event.assignments]
        mark = _fingerprint(
            [event.trigger, event.delay or ZERO], targets, event.values_from_trigger_time
        )
        seen[mark] += 1
        prints.append(f"{mark} {seen[mark]}")
    return prints


def value_print(model: Model, formula: Expr) -> str:
    """Of a formula of the random start and the values that it reads, as format 1 has it."""
    return _fingerprint([formula], [model._values[x] for x in symbols([formula])])


def _fingerprint(formulas: list[Expr], *more: object) -> str:
    return hashlib.sha256(repr((flatten(formulas), more)).encode()).hexdigest()[:16]
