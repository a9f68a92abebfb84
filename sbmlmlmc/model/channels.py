"""The channels that discrete methods fire: none is negative, or takes a count below zero."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    draws,
    negated,
    number,
    symbol,
)
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, POSITIVE, Range, range_of, range_without
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.delays import at_once
from sbmlmlmc.model.system import Late, Reaction, Site, System, Terms
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.collector import without_collections

_KEPT_FOR_A_SYSTEM = 8
"""Analyses, each for one pattern of signs among the constants. A scan seldom meets more."""
_MOST_PROBED = 4
"""Molecules. A larger need is guarded without first trying each count below it."""
_TRACE = number(1e-300)
"""As a need, any amount above zero."""
_ZERO_OR_NAN = Range(0.0, 0.0, may_be_nan=True)
_SIGNS = Range(1.0, 1.0), POSITIVE, NOT_NEGATIVE, ANY
"""What may be known of a constant. Each holds those before it."""


@dataclass(frozen=True)
class Channel:
    name: str
    propensity: Expr
    change: Terms
    is_negative_part: bool = False
    """Whether it fires only when a law that was not split goes negative."""
    guarded: bool = False
    """Whether the law would go on without its reactants."""
    site: Site | None = None
    backward: bool = False
    reaction: str = ""
    late: Late = ()
    """The part of `change` that does not come at once."""
    is_arrival: bool = False
    """Whether it fires when a delay is over, and not by its propensity, which is zero."""

    def as_reaction(self) -> Reaction:
        """One-way, and with no reactants to wait for, since the propensity sees to that."""
        return Reaction(
            self.name,
            self.propensity,
            None,
            self.change,
            (),
            (),
            self.is_negative_part,
            late=self.late,
        )


class _Facts:
    """What the analysis of a system depends on: its constants' signs, and its stoichiometries."""

    def __init__(self, system: System) -> None:
        laws = [law for r in system.reactions for law in (r.forward, r.backward or ZERO)]
        laws += [a.value * (a.scale or 1) for event in system.events for a in event.assignments]
        moving = {TIME, *map(symbol, system.variables)}
        varying = dependents(laws, lambda node: node in moving or node.op == "draw")
        parts = [*laws, *(arg for node in varying for arg in node.args)]
        self.atoms = [p for p in dict.fromkeys(parts) if p not in varying and p.op != "number"]
        self.atoms += [symbol(name) for name in system.variables if name not in system.reacting]
        terms = (term for r in system.reactions for term in r.change + r.reactants + r.products)
        late = (term for r in system.reactions for _, products in r.late for term in products)
        amounts = list(dict.fromkeys(n for _, n in chain(terms, late) if n.op != "number"))
        varying = dependents(amounts, lambda node: node in moving or node.op == "draw")
        self.amounts = [amount for amount in amounts if amount not in varying]
        """Constant, but not plain numbers: they have an id or a conversion factor."""


class Channels(tuple[Channel, ...]):
    """Equal only to itself, so that it is a quick key however large the network."""

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other


@kept()
def _facts_of(system: System) -> _Facts:
    return _Facts(system)


def _amounts(model: ModelData, *others: ModelData) -> dict[Expr, Expr]:
    """The value of each constant stoichiometry on which the models agree."""
    if not (amounts := _facts_of(model._system).amounts):
        return {}
    columns = zip(*(evaluate(amounts, m._values) for m in {model, *others}), strict=True)
    return {
        amount: number(values[0] + 0.0)
        for amount, values in zip(amounts, columns, strict=True)
        if len(set(values)) == 1 and math.isfinite(values[0])
    }


def changed_by_firings(model: ModelData) -> Collection[str]:
    """The system's reacting variables, less those that are only catalysts at these values."""
    system = model._system
    if not (amounts := _amounts(model)):
        return system.reacting
    changes = [term for r in system.reactions for term in r.change]
    changes += [term for r in system.reactions for _, made in r.late for term in made]
    return dict.fromkeys(name for name, amount in changes if amounts.get(amount) is not ZERO)


def channels(model: ModelData, *others: ModelData) -> Channels:
    """One object for all models of a system whose constants have the same signs and jumps.

    With `others`, which share the system, the channels serve those too.
    """
    signs = _signs(model)
    for other in others:
        signs = tuple(map(max, signs, _signs(other)))
    return _analysed(model._system, signs, tuple(_amounts(model, *others).items()))


@kept()
def _signs(model: ModelData) -> tuple[int, ...]:
    """For each atom, the first of `_SIGNS` that holds it."""
    atoms, compartments = _facts_of(model._system).atoms, model._system.compartments
    signs = []
    for atom, value in zip(atoms, evaluate(atoms, model._values), strict=True):
        # X / V - 1 is a count less one only if V is one.
        if value == 1 and atom.value in compartments:
            signs.append(0)
        else:
            signs.append(1 if value >= POSITIVE.low else 2 if value >= 0 else 3)
    return tuple(signs)


@kept(_KEPT_FOR_A_SYSTEM)
def _analysed(
    system: System, signs: tuple[int, ...], amounts: tuple[tuple[Expr, Expr], ...]
) -> Channels:
    ranges = {atom: _SIGNS[k] for atom, k in zip(_facts_of(system).atoms, signs, strict=True)}
    with without_collections():
        return Channels(_Analysis(system, ranges, dict(amounts)).channels())


class _Analysis:
    def __init__(
        self, system: System, ranges: dict[Expr, Range], amounts: Mapping[Expr, Expr]
    ) -> None:
        self._system, self._ranges = system, ranges
        self._reactions = [_with_numbers(r, amounts) if amounts else r for r in system.reactions]
        self._counts = {name for r in self._reactions for name, _ in r.change}
        self._counts |= {name for r in self._reactions for _, made in r.late for name, _ in made}
        ranges |= {symbol(name): NOT_NEGATIVE for name in system.reacting}
        ranges |= {symbol(name): ANY for name, _ in system.rate_rules}
        self._bound_assigned()
        self._fractional = {
            name
            for reaction in self._reactions
            for name, amount in reaction.change
            if amount.op != "number" or amount.value % 1
        }

    def _bound_assigned(self) -> None:
        """A variable that starts at zero or more stays so, if all that events assign it does."""
        assignments = [
            (symbol(a.variable), a.value * (a.scale or 1))
            for event in self._system.events
            for a in event.assignments
            if a.variable not in self._system.reacting
        ]
        changed = True
        while changed:
            changed = False
            for variable, value in assignments:
                low, old = self._range(value, {}).low, self._ranges[variable]
                new = (
                    POSITIVE if low > 0 < old.low else NOT_NEGATIVE if low >= 0 <= old.low else ANY
                )
                self._ranges[variable], changed = new, changed or new != old

    def _range(self, formula: Expr, assumed: Mapping[Expr, Range]) -> Range:
        def given(node: Expr) -> Range | None:
            return assumed.get(node) or self._ranges.get(node, ANY if node.op == "symbol" else None)

        return range_of(formula, given)

    def channels(self) -> Iterator[Channel]:
        for r in self._reactions:
            for law, backward in ((r.forward, False), (r.backward, True)):
                if law is None or not (r.change or r.late):
                    continue
                needs = self._needs(law, r, backward)
                supplied = {
                    symbol(name): Range(need.value, ANY.high)
                    for name, need in needs
                    if need.op == "number"
                }
                if self._range(law, supplied).low >= 0:
                    yield self._channel(law, r, backward, needs, r.is_negative_part)
                    continue
                for part, way in ((law, backward), (-law, not backward)):
                    rate = apply("max", part, ZERO)
                    yield self._channel(rate, r, way, self._needs(rate, r, way), way != backward)

    def _needs(self, law: Expr, reaction: Reaction, backward: bool) -> Terms:
        """What a firing waits for: all that it takes, and no more.

        A catalyst is listed only where the law is zero or undefined without it anyway. That shows
        X*(X-1) not to be negative, and keeps X*log(K/X) from being NaN.
        """
        side = reaction.products if backward else reaction.reactants
        # A burst is blocked when it is drawn.
        change = at_once(_change_of(reaction, backward), () if backward else reaction.late)
        taken = {
            x: negated(amount) for x, amount in change if not (amount.args and draws([amount]))
        }
        needs = dict.fromkeys(dict(side), ZERO) | taken
        for name, listed in side:
            least = needs[name]
            if listed.op != "number" or least.op != "number" or least.value >= listed.value:
                continue
            if name not in self._counts or name in self._fractional:
                if least.value <= 0 and range_without(law, [name], NOT_NEGATIVE) == _ZERO_OR_NAN:
                    needs[name] = _TRACE
            elif listed.value <= _MOST_PROBED:
                count = max(math.ceil(least.value), 0)
                while count < listed.value and self._at(law, name, count)[:2] == (0.0, 0.0):
                    count += 1
                needs[name] = number(count)
        return tuple((x, n) for x, n in needs.items() if n.op != "number" or n.value > 0)

    def _at(self, law: Expr, name: str, count: int) -> Range:
        """When there are so many molecules of one species."""
        return self._range(law, {symbol(name): Range(count, count)})

    def _channel(
        self, law: Expr, r: Reaction, backward: bool, needs: Terms, is_negative_part: bool
    ) -> Channel:
        tests = [apply("le", need, symbol(x)) for x, need in needs if not self._stops(law, x, need)]
        if tests:
            law = apply("select", apply("and", *tests) if tests[1:] else tests[0], law, ZERO)
        name, change = f"{r.name} (backward)" if backward else r.name, _change_of(r, backward)
        late = () if backward else r.late
        return Channel(
            name, law, change, is_negative_part, bool(tests), r.site, backward, r.name, late
        )

    def _stops(self, law: Expr, name: str, need: Expr) -> bool:
        if name in self._fractional or need.op != "number" or need.value > _MOST_PROBED:
            return False
        return all(self._at(law, name, n).is_zero for n in range(math.ceil(need.value)))


def _change_of(reaction: Reaction, backward: bool) -> Terms:
    if backward:
        return tuple((name, negated(amount)) for name, amount in reaction.change)
    return reaction.change


def _with_numbers(reaction: Reaction, amounts: Mapping[Expr, Expr]) -> Reaction:
    def known(terms: Terms) -> Terms:
        return tuple((name, amounts.get(n, n)) for name, n in terms if amounts.get(n) is not ZERO)

    return replace(
        reaction,
        change=known(reaction.change),
        reactants=known(reaction.reactants),
        products=known(reaction.products),
        late=tuple((delay, known(terms)) for delay, terms in reaction.late),
    )
