"""Ends of format 1, which has no stamps and does not hold the draws themselves.

It knows a value by the number or formula that was given, and an event by its trigger and the
variables that it sets. What agrees in those is taken to be the same, as it was when it was written.
"""

import hashlib
from collections import Counter
from dataclasses import replace

from sbmlmlmc.errors import warn
from sbmlmlmc.estimation.ends import Ends, moving_in
from sbmlmlmc.model.expression import ZERO, Expr, draws, flatten, substitute, symbol, symbols
from sbmlmlmc.model.history import given_values, history_of, holder_of
from sbmlmlmc.model.model import Model


def with_stamps(ends: Ends, source: Model, model: Model) -> tuple[Ends, dict[Expr, Expr]]:
    """The ends with this model's stamps on what is the same, and the drawn values that are kept.

    Each of those is a formula of the random start, and the variable that holds it.
    """
    history, system = history_of(model), source._system
    earlier = {holder_of(name): value for name, value in ends.given.items()}
    same = [name for name, value in given_values(source).items() if earlier.get(name) == value]
    moving, random_start = moving_in(system), dict(system.random_start)
    for name in (name for name in same if name in moving and name not in random_start):
        warn(
            f"'{name}' is not set again: these ends are from an earlier release, whose paths were "
            "given the same value. For a second dose, add an event that sets it."
        )
    # A saved copy's own values were not set by the user who goes on from these ends.
    same += history.values.keys() - given_values(source).keys()
    stamps = dict(zip(_event_prints(model), history.events.values(), strict=True))
    kept: dict[Expr, Expr] = {}
    redrawn = []
    for name, formula in random_start.items():
        law = _print([formula], [source._values[x] for x in symbols([formula])])
        if ends.draws.get(name) == law and name not in moving:
            kept.setdefault(formula, symbol(name))
        elif ends.draws.get(name) != law and name not in system.species:
            redrawn.append(name)
    for name in (name for name in redrawn if name in ends.draws):
        is_set = name in history.values and name not in same
        if not is_set and draws(substitute([random_start[name]], kept)):
            warn(f"'{name}' now has another distribution, so each path draws it again.")
    stamped = replace(
        ends,
        given={name: history.values[name] for name in same},
        events=[stamps.get(mark, mark) for mark in ends.events],
        only_drawn=redrawn,
    )
    return stamped, kept


def _event_prints(model: Model) -> list[str]:
    seen: Counter[str] = Counter()
    prints = []
    for event in model._system.events:
        targets = [assignment.variable for assignment in event.assignments]
        mark = _print([event.trigger, event.delay or ZERO], targets, event.values_from_trigger_time)
        seen[mark] += 1
        prints.append(f"{mark} {seen[mark]}")
    return prints


def _print(formulas: list[Expr], *more: object) -> str:
    return hashlib.sha256(repr((flatten(formulas), more)).encode()).hexdigest()[:16]
