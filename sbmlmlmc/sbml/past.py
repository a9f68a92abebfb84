"""SBML's `delay()`, and what a formula means before time zero.

Until then assignment rules and initial assignments hold, at each earlier time. All else has its
value at the start, and nothing has a rate of change.
"""

from collections.abc import Sequence
from functools import cached_property

from sbmlmlmc.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.formulas.lags import earlier, with_lags_as
from sbmlmlmc.model.starts import assignment_flag
from sbmlmlmc.sbml.elements import Elements
from sbmlmlmc.sbml.mathml import RATE_OF

BEFORE = "before time zero, "
"""Before an id, the name that stands for its meaning then."""


class Prehistory:
    """While ids are inlined, a `delay` has a third operand: the first, before time zero."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        laws = {
            name: r.law for name, r in elements.reactions.items() if name not in elements.stopped
        }
        self._lasting = laws | elements.assignment_rules

    def opened(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Formulas as the file has them, ready to be inlined."""
        if not self._elements.looks_back:
            return list(formulas)
        return with_lags_as(formulas, lambda x, delay: apply("delay", x, delay, _before(x)))

    def closed(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Those formulas once they are inlined, in lags."""
        return with_lags_as(formulas, _in_lags) if self._elements.looks_back else list(formulas)

    def meaning(self, name: str) -> Expr:
        """Of an id before time zero. An id in it is read by a lag, and so at the start."""
        if name.startswith(RATE_OF):
            return ZERO
        if name in self._lasting:
            return _before(*self.opened([self._lasting[name]]))
        if name not in self.timed:
            return symbol(name)
        assigned = _before(*self.opened([self._elements.initial_assignments[name]]))
        return apply("select", symbol(assignment_flag(name)), assigned, symbol(name))

    @cached_property
    def timed(self) -> list[str]:
        """The ids whose initial assignments read the time, directly or not."""
        if not self._elements.looks_back:
            return []
        formulas = self._elements.initial_assignments | self._lasting
        reads = {name: set(postorder([formula])) for name, formula in formulas.items()}
        moving = {TIME}
        while more := {symbol(name) for name, read in reads.items() if read & moving} - moving:
            moving |= more
        return [name for name in self._elements.initial_assignments if symbol(name) in moving]


def _before(formula: Expr) -> Expr:
    names = (name for name in symbols([formula]) if not name.startswith(BEFORE))
    return substitute([formula], {symbol(name): symbol(BEFORE + name) for name in names})[0]


def _in_lags(formula: Expr, delay: Expr, before: Expr) -> Expr:
    if before is formula:
        return earlier(formula, delay)
    has_begun = apply("le", delay, TIME)
    return apply("select", has_begun, earlier(formula, delay), earlier(before, delay))
