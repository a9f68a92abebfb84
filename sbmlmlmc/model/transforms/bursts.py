"""Reactions whose stoichiometry is drawn at each firing.

A stepper fires such a channel as any other. It adds a provisional amount, near the mean, and counts
the firing. Events then settle the counted firings one at a time, each with its own draw. So every
method has bursts, a leap's step and the control variate see their mean, and the halves of a pair
share their draws. The model's own events never see a firing that is not settled.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import (
    INFINITY,
    ONE,
    TIME,
    UNBOUNDED,
    ZERO,
    Expr,
    apply,
    dependents,
    draws,
    number,
    postorder,
    rebuild,
    substitute,
    symbol,
)
from sbmlmlmc.model.channels import Channel
from sbmlmlmc.model.system import Assignment, Event, System, Terms

_MEANS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "normal": lambda mean, _: mean,
    "uniform": lambda low, high: (low + high) / 2,
    "bernoulli": lambda probability, _: probability,
    "binomial": lambda trials, probability: trials * probability,
    "chisquare": lambda degrees, _: degrees,
    "exponential": lambda rate, _: 1 / rate,
    "gamma": lambda shape, scale: shape * scale,
    "laplace": lambda location, _: location,
    "lognormal": lambda mean, stdev: apply("exp", mean + stdev * stdev / 2),
    "poisson": lambda rate, _: rate,
    "rayleigh": lambda scale, _: scale * apply("sqrt", apply("acos", 0)),
}


class _Counters(NamedTuple):
    """The variables of one channel, which start at zero."""

    fired: str
    settled: str
    turn: str
    """Which of two events is next. One alone could not trigger itself again."""


def with_drawn_bursts(
    system: System, channels: Sequence[Channel]
) -> tuple[System, Sequence[Channel]]:
    """The system and its channels with the draws moved into events."""
    counters = _counters(system)
    if not counters:
        return system, channels
    moving = {TIME, *map(symbol, system.variables)}
    bursts = [channel for channel in channels if _is_random(channel.change)]
    # An arrival may come under another model, which would take back another provisional amount.
    advances = [
        tuple((x, ZERO if c.is_arrival else _provisional(n, moving)) for x, n in c.change)
        for c in bursts
    ]
    unsettled: dict[str, list[Expr]] = {}
    for counter, advance in zip(counters, advances, strict=False):
        for name, amount in advance:
            unsettled.setdefault(name, []).append(amount * _owed(counter))
    before = {
        symbol(name): apply("max", symbol(name) - apply("add", *parts), ZERO)
        for name, parts in unsettled.items()
    }
    events = [replace(e, trigger=substitute([e.trigger], before)[0]) for e in system.events]
    counting = {}
    for counter, channel, advance in zip(counters, bursts, advances, strict=False):
        events += _settlement(channel, counter, advance, before)
        counting[channel] = replace(channel, change=(*advance, (counter.fired, ONE)))
    extended = replace(_with_counters(system, counters), events=tuple(events))
    return extended, [counting.get(channel, channel) for channel in channels]


def with_mean_bursts(
    system: System, channels: Sequence[Channel]
) -> tuple[System, Sequence[Channel]]:
    """The same for the rate equations. The counters stay, so that the variables are the same."""
    counters = _counters(system)
    if not counters:
        return system, channels
    idle, averaged = tuple((counter.fired, ZERO) for counter in counters), []
    for channel in channels:
        if _is_random(channel.change):
            change = tuple((name, _known_mean(n, channel.name)) for name, n in channel.change)
            channel, idle = replace(channel, change=change + idle), ()
        averaged.append(channel)
    return _with_counters(system, counters), averaged


def _is_random(change: Terms) -> bool:
    formulas = [amount for _, amount in change if amount.args]
    return bool(formulas and draws(formulas))


def _counters(system: System) -> list[_Counters]:
    """Enough for each burst's channels. Each direction of its law may fire either way."""
    return [
        _Counters(*(f"{reaction.name} ({role}, channel {k})" for role in _Counters._fields))
        for index, reaction in enumerate(system.reactions)
        if _is_random(reaction.change)
        for k in range(4 * index, 4 * index + (4 if reaction.backward else 2))
    ]


def is_counter(name: str) -> bool:
    return "(fired, channel " in name


def _with_counters(system: System, counters: Sequence[_Counters]) -> System:
    return replace(system, variables=(*system.variables, *(x for c in counters for x in c)))


def _owed(counter: _Counters) -> Expr:
    """The firings that are not settled. Under Langevin the count of firings is not whole."""
    return apply("max", apply("floor", symbol(counter.fired) - symbol(counter.settled) + 0.5), ZERO)


def _provisional(amount: Expr, moving: set[Expr]) -> Expr:
    """A constant, so that the settlement knows what was added. Any would give the same paths."""
    mean = mean_of(amount)
    if mean is None or not moving.isdisjoint(postorder([mean])):
        return ZERO
    if mean is amount:
        return amount
    return apply("select", apply("lt", ZERO, mean), apply("floor", mean + 0.5), ZERO)


def _settlement(
    channel: Channel, counter: _Counters, advance: Terms, before: dict[Expr, Expr]
) -> list[Event]:
    """Events that replace one provisional change by a drawn one, or by none if that is blocked."""
    drawn = substitute([amount for _, amount in channel.change], before)
    counts = [symbol(name) for name, _ in channel.change]
    shortages = [apply("lt", before[x] + n, ZERO) for x, n in zip(counts, drawn, strict=True)]
    blocked = apply("or", ZERO, *shortages)
    assignments = [
        # Other firings of the same leap may have used up the provisional amount.
        Assignment(
            name, apply("max", x - added + apply("select", blocked, ZERO, n), ZERO), rounded=False
        )
        for x, n, (name, added) in zip(counts, drawn, advance, strict=True)
    ]
    assignments.append(Assignment(counter.settled, symbol(counter.settled) + 1))
    return [
        Event(
            f"burst of {channel.name}",
            apply("and", _owed(counter), apply("eq", symbol(counter.turn), turn)),
            (*assignments, Assignment(counter.turn, number(1 - turn))),
            priority=INFINITY,
            values_from_trigger_time=False,
        )
        for turn in (0, 1)
    ]


def _known_mean(amount: Expr, reaction: str) -> Expr:
    if (mean := mean_of(amount)) is None:
        raise SimulationError(
            f"The rate equations need the mean of the random stoichiometry of reaction "
            f"'{reaction}', and it has no known formula. Use a stochastic method."
        )
    return mean


def mean_of(amount: Expr) -> Expr | None:
    """Over the draws, where that has a closed form."""
    random = dependents([amount], lambda node: node.op == "draw")
    means: dict[Expr, Expr | None] = {}
    for node in postorder([amount]):
        places = [k for k, arg in enumerate(node.args) if arg in random]
        known = [mean for arg in node.args if (mean := means[arg]) is not None]
        if node not in random or len(known) < len(node.args):
            means[node] = None if node in random else node
        elif node.op == "draw":
            name = node.value[0]
            linear = not places or (places == [0] and name in ("poisson", "normal"))
            usable = linear and name in _MEANS and node.args[-2:] == UNBOUNDED
            means[node] = _MEANS[name](*known[:2]) if usable else None
        elif node.op in ("floor", "ceil") and _is_exponential(node.args[0]):
            geometric = 1 / (apply("exp", 1 / known[0]) - 1)
            means[node] = geometric + (node.op == "ceil")
        else:
            linear = (
                node.op in ("add", "sub")
                or (node.op == "mul" and len(places) == 1)
                or (node.op == "div" and places == [0])
                or (node.op == "select" and 0 not in places)
            )
            means[node] = rebuild(node, known) if linear else None
    return means[amount]


def _is_exponential(node: Expr) -> bool:
    return node.op == "draw" and node.value[0] == "exponential"
