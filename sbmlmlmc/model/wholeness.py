"""Keeps counts whole in formulas that divide them by a size and multiply them back.

In floating point, 25 / V * V need not be 25. A rate does not mind, but a comparison, a floor or a
binomial draw does, and so does a difference that should be zero at a total. Only those are
rewritten, just before they are compiled. A law of mass action stays a product of counts, and what
is added to a comparison with a constant is itself constant, so a firing costs no more.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    number,
    postorder,
    rebuild,
    symbol,
)
from sbmlmlmc.formulas.factors import factors, product, signed_terms
from sbmlmlmc.model.system import Event, System

MOLECULES_IN_A_MOLE = 6.02214076e23
AVOGADRO_SPREAD = 1e-6
"""The relative spread of the values of Avogadro's number that files use, from 1986 on."""
_ROUNDING = 2.0**-42
"""Numbers this close, for their size, are equal. Files print 15 digits, and a formula may round
some tens of times. Neighbouring counts up to 10^12 still differ."""
_MOST_NESTED_SUMS = 3
"""That are multiplied out. Each multiplies the number of terms."""


class _Summand(NamedTuple):
    """One term of a sum, as `sign * constant * moving`."""

    sign: int
    constant: Expr
    moving: Expr


class Wholeness:
    """Rewrites the formulas of one system."""

    def __init__(self, system: System) -> None:
        flowing = dict(system.rate_rules)
        self._reacting = set(map(symbol, system.reacting))
        self._counts = self._reacting | {symbol(x) for x in system.species if x not in flowing}
        # A number along a path may hold a copy of a count.
        added = (
            a for e in system.events for a in e.assignments if a.variable not in system.observables
        )
        self._counts |= {symbol(a.variable) for a in added if a.value in self._counts}
        self._moving = {TIME, *map(symbol, system.variables)}
        sizes = [system.observables.get(x, symbol(x)) for x in sorted(system.compartments)]
        self._growing = [size for size in sizes if self._moves(size)]
        self._volumes = set(sizes)
        self._counting = set(self._counts)
        self._divided: set[Expr] = set()
        self._restored: set[Expr] = set()
        """The nodes in which a count was divided, and then multiplied."""
        self._images: dict[Expr, Expr] = {}
        self.decisions: dict[Expr, Expr] = {}
        """The rewritten nodes at which a rounding error would not stay small, and their images."""

    def formulas(self, roots: Sequence[Expr]) -> list[Expr]:
        for node in postorder(roots, self._images.__contains__):
            if self._counting.isdisjoint(node.args):
                self._images[node] = node
                continue
            self._counting.add(node)
            divided = not self._divided.isdisjoint(node.args)
            if divided or node.op == "div":
                self._divided.add(node)
            if (divided and node.op == "mul") or not self._restored.isdisjoint(node.args):
                self._restored.add(node)
            self._images[node] = self._image(node)
        return [self._images[root] for root in roots]

    def values(self, roots: Sequence[Expr]) -> list[Expr]:
        """The same for formulas whose values are kept, where a count should come out whole."""
        return [
            _whole_if_nearly(self._cancelled(image))
            if root in self._restored and root.op not in CONDITIONS
            else image
            for root, image in zip(roots, self.formulas(roots), strict=True)
        ]

    def system(self, system: System) -> System:
        """With its rate rules, events and random start rewritten."""
        rate_rules, random_start = (
            tuple((name, self.formulas([formula])[0]) for name, formula in terms)
            for terms in (system.rate_rules, system.random_start)
        )
        events = tuple(map(self._event, system.events))
        return replace(system, rate_rules=rate_rules, events=events, random_start=random_start)

    def _event(self, event: Event) -> Event:
        assignments = []
        for assignment in event.assignments:
            value = self.formulas([assignment.value])[0]
            # The kernels round what is assigned to a count.
            if symbol(assignment.variable) not in self._reacting:
                value = self._decided(assignment.value, self.values([assignment.value])[0])
            scale = assignment.scale
            if scale is not None and symbol(assignment.variable) not in self._counts:
                scale = self.values([scale])[0]
            assignments.append(replace(assignment, value=value, scale=scale))
        trigger, delay, priority = (
            part and self.formulas([part])[0]
            for part in (event.trigger, event.delay, event.priority)
        )
        return replace(
            event,
            trigger=trigger or ZERO,
            assignments=tuple(assignments),
            delay=delay,
            priority=priority,
        )

    def _decided(self, node: Expr, image: Expr) -> Expr:
        if image is not node:
            self.decisions[node] = image
        return image

    def _image(self, node: Expr) -> Expr:
        args = [self._images[arg] for arg in node.args]
        if node.op in ("add", "sub") and node in self._divided:
            return self._in_molecules(node) or rebuild(node, args)
        if node.op == "draw" and node.value[0] == "binomial" and node.args[0] in self._counting:
            return rebuild(node, [_nearest(self._cancelled(args[0])), *args[1:]])
        if node.op not in (*COMPARISONS, "floor", "ceil", "rem") or all(map(self._plain, args)):
            return rebuild(node, args)
        sides = self._sides(*args) if node.op in COMPARISONS else list(map(self._cancelled, args))
        # A switch in time is found exactly, and must not be moved.
        if TIME in postorder(sides):
            return rebuild(node, args)
        if node.op == "rem":
            return self._decided(node, apply("rem", *map(_whole_if_nearly, sides)))
        if node.op in ("floor", "ceil"):
            widen = _just_above if node.op == "floor" else _just_below
            return self._decided(node, apply(node.op, widen(sides[0])))
        return self._decided(node, self._comparison(node.op, *sides))

    def _plain(self, formula: Expr) -> bool:
        """Whether it is worked out with no rounding at all."""
        return formula.op == "number" or all(
            node.op in ("add", "sub", "mul")
            or node in self._reacting
            or (node.op == "number" and node.value.is_integer())
            for node in postorder([formula])
        )

    def _moves(self, formula: Expr) -> bool:
        return not self._moving.isdisjoint(postorder([formula]))

    def _sides(self, left: Expr, right: Expr) -> list[Expr]:
        """Of a comparison: with no difference left to cancel, and no size that both sides share."""
        if ZERO in (left, right):
            terms = self._terms(left - right)
            left, right = (
                _sum([t._replace(sign=1) for t in terms if t.sign == s]) for s in (1, -1)
            )
        sides = [self._cancelled(left), self._cancelled(right)]
        for size in self._growing:
            scaled = ([_Summand(s, size, term) for s, term in signed_terms(side)] for side in sides)
            cleared = [_sum(self._terms(_sum(terms))) for terms in scaled]
            parts = set(filter(self._moves, factors(size)[1]))
            if parts and parts.isdisjoint(postorder(cleared)):
                return cleared
        return sides

    def _comparison(self, operation: str, left: Expr, right: Expr) -> Expr:
        if ZERO in (left, right):
            return apply(operation, left, right)
        if self._moves(left):
            below, within = (left, _just_below(right)), (left, _just_above(right))
            above = _just_below(right), left
        else:
            below, within = (_just_above(left), right), (_just_below(left), right)
            above = right, _just_above(left)
        if operation in ("lt", "le"):
            return apply(operation, *(below if operation == "lt" else within))
        equal = apply("and", apply("le", *within), apply("le", *above))
        return equal if operation == "eq" else apply("not", equal)

    def _cancelled(self, formula: Expr) -> Expr:
        """With X / V * V as X, so that bounds on a growing V do not widen those on the count."""
        if self._counts.isdisjoint(postorder([formula])):
            return formula
        return _sum(self._terms(formula))

    def _terms(self, formula: Expr, depth: int = 0) -> list[_Summand]:
        terms = []
        for outer, term in signed_terms(formula):
            sign, above, below = factors(term)
            sums = [part for part in above if part.op == "add" and self._moves(part)]
            if len(sums) == 1 and above[1:] and depth < _MOST_NESTED_SUMS:
                above.remove(sums[0])
                rest = product(outer * sign, above, below)
                terms += [t for part in sums[0].args for t in self._terms(part * rest, depth + 1)]
                continue
            moving = dependents([*above, *below], self._moving.__contains__)
            fixed = [[part for part in side if part not in moving] for side in (above, below)]
            constant = product(1, *fixed)
            if fixed[0] and any(map(_is_avogadro, fixed[1])):
                # The file's own Avogadro's number turns moles back into molecules.
                same = apply("le", apply("abs", constant - 1), AVOGADRO_SPREAD)
                constant = apply("select", same, ONE, constant)
            varying = [[part for part in side if part in moving] for side in (above, below)]
            terms.append(_Summand(outer * sign, constant, product(1, *varying)))
        return terms

    def _in_molecules(self, difference: Expr) -> Expr | None:
        """T - X / V - Y / V as (T V - X - Y) / V, which is zero when X and Y make up the total."""
        parts = signed_terms(difference)
        if len({sign for sign, _ in parts}) == 1 and all(factors(x)[0] > 0 for _, x in parts):
            return None
        terms = self._terms(_sum([_Summand(sign, ONE, self._images[x]) for sign, x in parts]))
        counts = [term for term in terms if term.moving is not ONE]
        total = [term for term in terms if term.moving is ONE]
        if not counts or not total:
            return None
        unit = counts[0].constant
        if not self._is_unit(unit) or any(
            term.moving not in self._counts or term.constant is not unit for term in counts
        ):
            return None
        molecules = _Summand(1, _whole_if_nearly(_sum(total) / unit), ONE)
        return unit * _sum([molecules, *(term._replace(constant=ONE) for term in counts)])

    def _is_unit(self, constant: Expr) -> bool:
        """Whether it only converts a count, and so is not zero as a rate constant may be."""
        if constant.op == "select":
            return constant.args[1] is ONE and self._is_unit(constant.args[2])
        _, above, below = factors(constant)
        return all(
            part in self._volumes or (part.op == "number" and 0 < part.value < math.inf)
            for part in (*above, *below)
        )


def _sum(terms: Sequence[_Summand]) -> Expr:
    plus, minus = (
        apply("add", ZERO, *(t.constant * t.moving for t in terms if t.sign == sign))
        for sign in (1, -1)
    )
    return plus - minus


def _is_avogadro(factor: Expr) -> bool:
    """Whether it is the number of molecules in a mole, a millimole, and so on."""
    if factor.op != "number" or not 1 < factor.value < math.inf:
        return False
    power = math.log10(factor.value / MOLECULES_IN_A_MOLE)
    return abs(power - round(power)) < 1e-9


def _just_above(x: Expr) -> Expr:
    return apply("max", x * number(1 + _ROUNDING), x * number(1 - _ROUNDING))


def _just_below(x: Expr) -> Expr:
    return apply("min", x * number(1 + _ROUNDING), x * number(1 - _ROUNDING))


def _nearest(x: Expr) -> Expr:
    return apply("floor", x + 0.5)


def _whole_if_nearly(x: Expr) -> Expr:
    near = apply("le", apply("abs", x - _nearest(x)), _ROUNDING * apply("abs", x))
    return apply("select", near, _nearest(x), x)
