"""One round of the direct method, as the new value of each of its variables.

A coarse leap can follow the exact path, with the law of Lester's Algorithm 3.2 but without its
virtual channels. With propensities a and b, the leap takes a share min(a, b) / a of a hot channel's
firings, by the same uniform that chose them. What it lacks, at rate max(b - a, 0), is drawn in one
Poisson variate when its step ends. A cold channel has candidates at rate a + b, which each half
thins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, Expr, apply, substitute, symbol
from sbmlmlmc.kernels.direct.flows import moved
from sbmlmlmc.kernels.direct.groups import Groups, reading
from sbmlmlmc.kernels.direct.timing import HORIZON, LIMIT, Move, Steady, Windowed, armed
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.steppers.brackets import MOST_STAND_IN

UNIFORM, ORIGIN = symbol("(uniform)"), symbol("(origin)")
OFFSET = symbol("(offset)")
"""Negative if the round is done. NaN if the lane has halted. Else the candidate is a cold one, and
this is how far into the cold channels' total it lies."""
BROKEN = symbol("(broken)")
"""One more than a group whose factor was above its bound."""
WEIGHED = symbol("(weighed)")
"""Unless negative, the time from the origin at which the control variate weighs the whole round."""
SENDER = symbol("(sender)")
"""One more than the channel that has fired, if that sends an arrival. Else zero."""
_BLOCK = 6
"""Channels whose propensities are summed in one chain. The processor runs several side by side."""
_ROUNDING = 1e-7
"""Of a bound, by which a factor may pass it, being rounded differently. Where its terms cancel,
it may also pass it by so many firings in a path."""


class Variant(NamedTuple):
    controlled: bool = False
    paired: bool = False
    stiff: bool = False


def slot(role: str, index: int) -> Expr:
    """A variable that the round has for a channel or a group."""
    return symbol(f"({role} {index})")


class RoundFormulas:
    """`updates` has the new values, all as formulas of the old ones."""

    def __init__(self, tables: Tables, groups: Groups, variant: Variant) -> None:
        self._tables, self._groups, self._variant = tables, groups, variant
        timing = (
            Windowed(tables, groups, variant.stiff)
            if tables.time_dependent
            else Steady(tables, groups)
        )
        self._upper = timing.upper
        members: dict[int, list[Expr]] = {}
        for j in groups.cold:
            members.setdefault(groups.group[j], []).append(groups.coefficient[j])
        self.sums = {g: _tree(coefficients) for g, coefficients in members.items()}
        """Of the cold channels' coefficients, for each group that has any."""
        self.cold_terms = [(total, self._upper[g]) for g, total in self.sums.items()]
        """Coefficients and factors, whose products add up to the rate of cold candidates."""
        if variant.paired and groups.cold:
            self.cold_terms.append((_tree([slot("coarse rate", j) for j in groups.cold]), ONE))
        self._blocks = [groups.hot[k : k + _BLOCK] for k in range(0, len(groups.hot), _BLOCK)]
        self._partial = [self._running(self._terms(block)) for block in self._blocks]
        self._total = self._sum()
        move = timing.move(self._total)
        self.likely = [] if tables.time_dependent else [move.arrives]
        self._actual = self._at_arrival(move)
        self.updates = {TIME: move.time, **move.updates}
        self.updates |= dict(zip(map(symbol, tables.flowing), move.flows, strict=True))
        fired, offset = self._choose(move)
        early = [move.time]
        if variant.paired:
            early.append(move.duration)
        if variant.controlled:
            early += [move.duration, move.time - ORIGIN]
        self.spine = [*early, *fired.values()]
        """The values that most others wait for, in order."""
        self._fire(fired, move)
        self._finish(offset, move)
        if variant.controlled:
            self._expose(fired, move, timing.lower)

    def changed(self, triggers: Sequence[Expr]) -> Expr:
        """Whether any of these is not as the events last saw it."""
        tests = [
            apply("xor", x, armed(event))
            for event, x in enumerate(triggers)
            if x is not armed(event)
        ]
        return apply("or", ZERO, *tests) if tests[1:] else (*tests, ZERO)[0]

    def _terms(self, channels: Sequence[int]) -> list[tuple[Expr, Expr]]:
        groups = self._groups
        return [(groups.coefficient[j], self._upper[groups.group[j]]) for j in channels]

    def _running(self, terms: Sequence[tuple[Expr, Expr]]) -> list[Expr]:
        """The sums of none of the products, of one, and so on."""
        sums = [ZERO]
        for a, b in terms:
            sums.append(_fma(a, b, sums[-1]))
        return sums

    def _sum(self) -> Expr:
        terms = self.cold_terms
        cold = [self._running(terms[k : k + _BLOCK])[-1] for k in range(0, len(terms), _BLOCK)]
        return _tree([*(sums[-1] for sums in self._partial), *cold], 2)

    def _at_arrival(self, move: Move) -> list[Expr]:
        groups = self._groups
        later = moved(self._tables, groups.factors, move.time, move.flows)
        return [
            apply("abs", x) if is_timed else factor
            for x, factor, is_timed in zip(later, groups.factors, groups.is_timed, strict=True)
        ]

    def _choose(self, move: Move) -> tuple[dict[int, Expr], Expr]:
        """Whether each hot channel fires, and how far beyond them all the candidate lies."""
        groups, fired = self._groups, {}
        target = apply("select", move.arrives, UNIFORM * self._total, math.nan)
        before = ZERO
        for block, sums in zip(self._blocks, self._partial, strict=True):
            for j, low, high in zip(block, sums, sums[1:], strict=False):
                within, g = apply("lt", target, high), groups.group[j]
                fired[j] = chosen = within - before
                before = within
                if groups.is_timed[g]:
                    kept = apply("lt", target, _fma(groups.coefficient[j], self._actual[g], low))
                    fired[j] = apply("select", kept, chosen, ZERO)
                if self._variant.paired:
                    self._share(j, chosen, apply("lt", target, low + slot("coarse rate", j)), move)
            # Then the target is below zero exactly if it was within this block.
            target = target - sums[-1]
        return fired, target

    def _share(self, j: int, chosen: Expr, is_taken: Expr, move: Move) -> None:
        ((coefficient, factor),) = self._terms([j])
        lack = _fma(-coefficient, factor, slot("coarse rate", j))
        lack = apply("select", apply("lt", ZERO, lack), lack, ZERO)
        self._add(slot("shared", j), apply("select", is_taken, chosen, ZERO))
        self._add(slot("shortfall", j), lack, move.duration)

    def _fire(self, fired: dict[int, Expr], move: Move) -> None:
        tables = self._tables
        changes: dict[Expr, list[tuple[Expr, Expr]]] = {}
        for j, count in fired.items():
            amounts = tables.amounts_of(j)
            if any(map(tables.assembler.varies, amounts)):
                amounts = moved(tables, amounts, move.time, move.flows)
            for (name, _), amount in zip(tables.channels[j].change, amounts, strict=True):
                changes.setdefault(symbol(name), []).append((amount, count))
            if self._variant.controlled or tables.channels[j].is_negative_part:
                self._add(slot("firings", j), count)
        if tables.arrivals:
            senders = {arrival.sender for arrival in tables.delays.arrivals}
            sent = (count * (j + 1) for j, count in fired.items() if j in senders)
            self.updates[SENDER] = apply("add", ZERO, *sent)
        for variable, terms in changes.items():
            # Each chain starts from the variable or from a first product, which saves an addition.
            chains = [variable, ZERO][: 1 + (len(terms) > _BLOCK)]
            for k, (amount, count) in enumerate(terms):
                chains[k % len(chains)] = _fma(amount, count, chains[k % len(chains)])
            self.updates[variable] = apply("add", *chains)

    def _finish(self, offset: Expr, move: Move) -> None:
        tables, groups, updates = self._tables, self._groups, self.updates
        hot = reading(tables.triggers, groups.moving, tables.switched)
        images = {node: node for node in tables.switched} | updates
        later = substitute(tables.triggers, images)
        changed = self.changed(
            [
                x if old in hot else armed(k)
                for k, (old, x) in enumerate(zip(tables.triggers, later, strict=True))
            ]
        )
        if tables.time_dependent or tables.arrivals:
            offset = apply("select", move.arrives, offset, -1)
            offset = apply("select", move.goes_on, offset, math.nan)
        if changed is not ZERO or tables.time_dependent:
            # A cold candidate is left to the stepper, which looks at the triggers itself.
            halts = apply("and", changed, apply("not", apply("le", ZERO, offset)))
            offset = offset if changed is ZERO else apply("select", halts, math.nan, offset)
            updates[LIMIT] = apply("select", apply("eq", offset, offset), LIMIT, move.time)
        updates[OFFSET] = offset
        for g in self.sums:
            updates[slot("bound", g)] = self._upper[g]
            if groups.is_timed[g]:
                updates[slot("factor", g)] = self._actual[g]
        for g in (g for g, is_timed in enumerate(groups.is_timed) if is_timed):
            over = self._actual[g] - (1 + _ROUNDING) * self._upper[g]
            shares = [groups.coefficient[j] for j in groups.hot if groups.group[j] == g]
            weight = _tree([*shares, self.sums.get(g, ZERO)])
            excess = apply("lt", _ROUNDING / HORIZON, weight * over)
            updates[BROKEN] = apply("select", excess, g + 1, updates.get(BROKEN, BROKEN))

    def _expose(self, fired: dict[int, Expr], move: Move, lower: Sequence[Expr]) -> None:
        """For the control variate: each factor's integral, and moments in time."""
        now = move.time - ORIGIN
        middle = _fma(apply("add", -0.5), move.duration, now)
        if not self._tables.time_dependent:
            is_free = apply("lt", WEIGHED, ZERO)
            now, middle = (apply("select", is_free, x, WEIGHED) for x in (now, middle))
        for j, count in fired.items():
            self._add(slot("firing moment", j), count, now)
        weight = apply("select", move.arrives, ONE / self._total, ZERO)
        for g, is_timed in enumerate(self._groups.is_timed):
            factor = self._upper[g]
            if is_timed:
                # Any stand-in will do, as each candidate makes up what it misses, on average. It
                # is the middle of the bounds, unless the upper one would swamp the sum.
                factor = apply("min", 0.5 * (lower[g] + factor), MOST_STAND_IN * lower[g])
                factor = apply("select", apply("lt", factor, math.inf), factor, ZERO)
                missed = apply("select", move.arrives, (self._actual[g] - factor) * weight, ZERO)
                self._add(slot("exposure", g), missed)
                self._add(slot("exposure moment", g), missed, now)
            self._add(slot("exposure", g), factor, move.duration)
            self._add(slot("exposure moment", g), factor, move.duration * middle)

    def _add(self, variable: Expr, amount: Expr, factor: Expr = ONE) -> None:
        self.updates[variable] = _fma(amount, factor, self.updates.get(variable, variable))


def _fma(a: Expr, b: Expr, c: Expr) -> Expr:
    if c is ZERO or ONE in (a, b):
        return a * b + c
    return c - b if a.op == "number" and a.value == -1 else apply("fma", a, b, c)


def _tree(terms: Sequence[Expr], fan: int = 4) -> Expr:
    """A sum in which a change of one term takes few additions."""
    while len(terms) > fan:
        terms = [apply("add", *terms[k : k + fan]) for k in range(0, len(terms), fan)]
    return apply("add", *terms)
