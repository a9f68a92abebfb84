"""Reaction splitting as an ordinary model: some channels leap, and the rest fire exactly.

A channel that leaps becomes a rate rule, which integrates its propensity along the path. At the end
of each step an event fires it a Poisson number of times with that mean (Moraes, Tempone and
Vilanova, doi:10.1137/140972081). In a pair, each part of a split-coupled channel is treated so, and
what one half fires before the other's step ends is owed until then.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count

from sbmlmlmc.formulas.expression import (
    INFINITY,
    ONE,
    TIME,
    UNBOUNDED,
    ZERO,
    Expr,
    apply,
    draw,
    substitute,
    symbol,
)
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Assignment, Event, Reaction, Terms
from sbmlmlmc.model.transforms.doubling import copies_of, doubled

_EARLY = 1 - 1e-12
"""A step ends this much before its time, so that an output at that time comes after it."""
_ON_GRID = 1e-6
"""Of a step. A time this near to the end of one, as that early end is, belongs to the next."""
_FIRST_SERIAL = 10**9
"""Of the draws, beyond those of any file."""


def split(model: Model, leaping: Collection[int], step: float) -> Model:
    """`leaping` numbers the model's channels."""
    builder, reactions = _Builder(), []
    for j, channel in enumerate(channels(model)):
        if j in leaping:
            builder.leap(0, channel.change, [builder.integral(channel.propensity)])
        else:
            reactions.append(channel.as_reaction())
    return builder.built(model, reactions, [step])


def split_pair(
    model: Model,
    leaping: Collection[int],
    steps: tuple[float | None, float],
    outputs: Sequence[Expr],
) -> tuple[Model, tuple[Expr, ...]]:
    """The joint model, with the fine half's outputs and then the coarse half's.

    With no step, the fine half is exact.
    """
    joint, builder, reactions = doubled(model, model, ())[0], _Builder(), []
    parts = joint._system.reactions
    for j, (both, fine, coarse) in enumerate(
        zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ):
        if j not in leaping:
            reactions += [both, fine, coarse]
        elif steps[0] is None:
            owed = builder.variable()
            reactions += [replace(both, change=(*fine.change, (owed, ONE))), fine]
            builder.leap(1, coarse.change, [builder.integral(coarse.forward)], owed)
        else:
            shared, debts = builder.integral(both.forward), (builder.variable(), builder.variable())
            for half, alone in enumerate((fine, coarse)):
                means = [shared, builder.integral(alone.forward)]
                builder.leap(half, alone.change, means, debts[half], debts[1 - half])
    twins = substitute(outputs, copies_of(model))
    return builder.built(joint, reactions, steps), (*outputs, *twins)


class _Builder:
    def __init__(self) -> None:
        self._variables: list[str] = []
        self._rules: list[tuple[str, Expr]] = []
        self._after: tuple[dict[str, Expr], dict[str, Expr]] = {}, {}
        """For each half, the values that the end of its step assigns."""
        self._serials = count(_FIRST_SERIAL)

    def variable(self) -> str:
        self._variables.append(f"(splitting {len(self._variables)})")
        return self._variables[-1]

    def integral(self, rate: Expr) -> str:
        self._rules.append((self.variable(), rate))
        return self._variables[-1]

    def leap(
        self, half: int, change: Terms, means: Sequence[str], owed: str = "", owes: str = ""
    ) -> None:
        """The half fires what it is `owed`, and a variate of each mean. It `owes` the first."""
        after = self._after[half]
        drawn = [draw("poisson", next(self._serials), (symbol(x), *UNBOUNDED)) for x in means]
        firings = apply("add", *drawn, symbol(owed) if owed else ZERO)
        after |= dict.fromkeys([*means, owed] if owed else means, ZERO)
        if owes:
            after[owes] = symbol(owes) + drawn[0]
        for name, amount in change:
            # Firings are cut back, and counts are not clamped, so conservation laws hold.
            room = apply("floor", after.get(name, symbol(name)) / -amount)
            firings = apply(
                "select", apply("lt", amount, ZERO), apply("min", firings, room), firings
            )
        after |= {name: after.get(name, symbol(name)) + amount * firings for name, amount in change}

    def built(
        self, model: Model, reactions: Sequence[Reaction], steps: Sequence[float | None]
    ) -> Model:
        system, events, values = model._system, [], {}
        for after, step in zip(self._after, steps, strict=False):
            if step and after:
                end = self.variable()
                values[length := f"(length of {end})"] = step
                events.append(_end_of_step(end, symbol(length), after))
        system = replace(
            system,
            variables=(*system.variables, *self._variables),
            reactions=tuple(reactions),
            rate_rules=(*system.rate_rules, *self._rules),
            events=(*events, *system.events),
        )
        values |= {**model._values, **dict.fromkeys(self._variables, 0.0)}
        return replace(model, _system=system, _values=values)


def _end_of_step(end: str, length: Expr, after: dict[str, Expr]) -> Event:
    """`end` is the variable that holds when it is next due."""
    next_end = (apply("floor", TIME / length + _ON_GRID) + 1) * length * _EARLY
    values = after | {end: next_end}
    return Event(
        "a leap",
        apply("le", symbol(end), TIME),
        tuple(Assignment(x, new, rounded=False) for x, new in values.items()),
        priority=INFINITY,
        initial_value=False,
        values_from_trigger_time=False,
    )
