"""Passages, extremes and time averages, as variables of a Markov chain and integrals along it.

A simulated path keeps the time of a passage, which no finite set of states can. Here a flag says
whether it has been made, and its time is the integral of the flag's being down. An extreme that is
only compared with a level needs no more than a flag either. `At` only copies counts at a
known time, as an event of the model might.
"""

import math
from typing import NamedTuple

from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    INFINITY,
    TIME,
    ZERO,
    Expr,
    apply,
    postorder,
    rebuild,
    symbol,
    symbols,
)
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.model.system import System
from sbmlmlmc.quantities.path_numbers import At, Period, events_of


class Watcher(NamedTuple):
    """A variable that is set to `update` whenever a firing, an event or a switch has happened."""

    name: str
    quantity: str
    """As the user wrote it."""
    update: Expr
    is_flag: bool = True
    """A flag starts at zero, and changes at most once. Any other is the greatest value so far."""
    waits: bool = False
    """Whether it looks only once all the events of an instant are over."""

    @property
    def start(self) -> float:
        return 0.0 if self.is_flag else -math.inf


def is_made(passage: Expr) -> Expr:
    """Whether the passage has been made, given the formula of its capped time."""
    return apply("lt", passage.args[0], INFINITY)


class PathNumbers:
    """Rewrites formulas of a system that `quantities.observers` has extended."""

    def __init__(self, system: System) -> None:
        self._variables = set(system.variables)
        copying = events_of(At, system)
        added = self._variables - system.observables.keys()
        added -= {assignment.variable for event in copying for assignment in event.assignments}
        for event in events_of(Period, system):
            raise Unsolvable.because(f"'{event.name}' depends on the times of earlier firings")
        for event in copying:
            for name in added.difference(system.reacting).intersection(symbols(event.formulas)):
                raise Unsolvable.because(f"'{event.name}' needs an earlier value of '{name}'")
        keepers = {x.name: x for x in system.events if x.name in added}
        self.events = tuple(x for x in system.events if x.name not in keepers)
        self.rate_rules = {x: rate for x, rate in system.rate_rules if x not in added}
        """With `events`, the model's."""
        self._averaged = {x: rate for x, rate in system.rate_rules if x in added}
        self._records = {symbol(x) for x, event in keepers.items() if event.keeps_record}
        self._conditions = {
            symbol(x): event.trigger.args[0]
            for x, event in keepers.items()
            if not event.keeps_record
        }
        self.watchers: dict[str, Watcher] = {}
        """Each comes after those that it reads."""
        self.integrals: dict[str, Expr] = {}
        """The rate of each."""
        self._images: dict[Expr, Expr] = {}
        self._flags: dict[Expr, Expr] = {}

    def rewritten(self, formula: Expr) -> Expr:
        for node in postorder([formula], self._images.__contains__):
            self._images[node] = self._image(node)
        return self._images[formula]

    def _image(self, node: Expr) -> Expr:
        if node.op == "symbol" and node.value in self._averaged:
            self.integrals[node.value] = self.rewritten(self._averaged[node.value])
        elif self._is_passage(node):
            self.integrals[node.args[0].value] = apply("not", self._flag_of(node))
            return node.args[0]
        elif self._is_extreme(node):
            record, formula = node.args[0], self._images[node.args[1]]
            update = apply("select", apply("lt", record, formula), formula, record)
            self.watchers[record.value] = Watcher(record.value, record.value, update, False)
        elif node.op == "lt" and node.args[0] in self._conditions:
            return self._ever(self.rewritten(self._conditions[node.args[0]]), node.args[0])
        elif node.op in COMPARISONS:
            left, right = node.args
            is_under, is_over = self._is_less(left, right), self._is_less(right, left)
            if is_under and is_over:
                differ = apply("or", is_under, is_over)
                meanings = is_under, apply("not", is_over), apply("not", differ), differ
                return meanings[COMPARISONS.index(node.op)]
        return rebuild(node, [self._images[arg] for arg in node.args])

    def _is_less(self, left: Expr, right: Expr) -> Expr | None:
        """`left < right` in terms of flags, if it can be put so."""
        if self._is_passage(left) and self._is_passage(right):
            return self._comes_first(left, right)
        if self._is_constant(right) and (reached := self._reaches(left, "le", right)):
            return apply("not", reached)
        return self._reaches(right, "lt", left) if self._is_constant(left) else None

    def _reaches(self, number: Expr, op: str, level: Expr) -> Expr | None:
        """Whether `level op number`, where `op` is lt or le."""
        other = "le" if op == "lt" else "lt"
        if self._is_extreme(number):
            return self._ever(apply(op, level, self._images[number.args[1]]), number.args[0])
        if number.op == "sub" and number.args[0] is ZERO and self._is_extreme(number.args[1]):
            # This is a minimum, which is kept as minus the maximum of minus its formula.
            fallen = self._reaches(number.args[1], other, -level)
            return fallen and apply("not", fallen)
        if self._is_passage(number):
            is_early = apply(other, TIME, level)
            # The flag is 1 if the passage was made early, and 2 once it is too late for that.
            outcome = apply("select", is_early, self._flag_of(number), 2)
            was_early = apply("eq", self._first(outcome, number.args[0].value), 1)
            return apply("not", apply("or", is_early, was_early))
        return None

    def _comes_first(self, passage: Expr, rival: Expr) -> Expr:
        """One flag serves both orders. It is 1 or 2 for the first to be made, and 3 for a tie."""
        one, other = sorted((passage, rival), key=lambda x: x.args[0].value)
        quantity = f"{one.args[0].value} < {other.args[0].value}"
        winner = self._first(self._flag_of(one) + 2 * self._flag_of(other), quantity, waits=True)
        return apply("eq", winner, 1 if passage is one else 2)

    def _flag_of(self, passage: Expr) -> Expr:
        return self.rewritten(is_made(passage))

    def _ever(self, condition: Expr, number: Expr) -> Expr:
        return self._first(apply("ne", condition, ZERO), number.value)

    def _first(self, outcome: Expr, quantity: str, waits: bool = False) -> Expr:
        """A flag that keeps the outcome's first value other than zero."""
        if outcome not in self._flags:
            flag = self._flags[outcome] = symbol(f"flag {len(self._flags)}")
            update = apply("select", flag, flag, outcome)
            self.watchers[flag.value] = Watcher(flag.value, quantity, update, waits=waits)
        return self._flags[outcome]

    def _is_passage(self, node: Expr) -> bool:
        return node.op == "min" and node.args[0] in self._conditions

    def _is_extreme(self, node: Expr) -> bool:
        return node.op == "max" and node.args[0] in self._records

    def _is_constant(self, formula: Expr) -> bool:
        leaves = (node for node in postorder([formula]) if not node.args)
        return not any(node is TIME or node.value in self._variables for node in leaves)
