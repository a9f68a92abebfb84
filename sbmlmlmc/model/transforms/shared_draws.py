"""Random draws that two copies of a model make together, so that their noise cancels.

Each copy's draw keeps its own law. Independent draws would be as right, but their variance does not
shrink with the step of a finite difference, which then divides it by the step squared.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence

from sbmlmlmc.formulas.expression import (
    ONE,
    UNBOUNDED,
    ZERO,
    Expr,
    apply,
    draw,
    draws,
    postorder,
    rebuild,
    symbols,
)
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Event

_STANDARD: dict[str, tuple[str, tuple[Expr, ...], Callable[..., Expr]]] = {
    "normal": ("normal", (ZERO, ONE), lambda z, mean, deviation: mean + deviation * z),
    "lognormal": ("normal", (ZERO, ONE), lambda z, mu, sigma: apply("exp", mu + sigma * z)),
    "cauchy": ("cauchy", (ZERO, ONE), lambda z, location, scale: location + scale * z),
    "laplace": ("laplace", (ZERO, ONE), lambda z, location, scale: location + scale * z),
    "uniform": ("uniform", (ZERO, ONE), lambda u, low, high: low + (high - low) * u),
    "bernoulli": ("uniform", (ZERO, ONE), lambda u, p: apply("lt", u, p)),
    "exponential": ("exponential", (ONE,), lambda z, rate: z / rate),
    "rayleigh": ("rayleigh", (ONE,), lambda z, scale: scale * z),
}
"""Distributions that are a function of one standard variate: its law, and the function."""


class SharedDraws:
    """`primed` maps each symbol of the first copy to that of the second."""

    def __init__(self, model: Model, other: Model, primed: dict[Expr, Expr]) -> None:
        self._system, self._primed = model._system, primed
        self._serials = itertools.count(-1, -1)
        self._differing = _differing(model, other)
        start = [formula for _, formula in self._system.random_start]
        self._is_random = bool(draws([*start, *_formulas(self._system.events)]))

    def is_simultaneous(self, event: Event) -> bool:
        """Whether the event is to execute in both copies as one."""
        return self._is_random and self._differing.isdisjoint(symbols(event.timing))

    @property
    def is_complete(self) -> bool:
        """Whether every draw is shared."""
        events = self._system.events
        if draws(_formulas(event for event in events if not self.is_simultaneous(event))):
            return False
        start = [formula for _, formula in self._system.random_start]
        return all(map(self._can_share, draws([*start, *_formulas(events)])))

    def pairs(self, formulas: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        """Each formula in both copies, for formulas that are all evaluated at one moment."""
        done: dict[Expr, tuple[Expr, Expr]] = {}
        for node in postorder(formulas):
            first, second = ([done[arg][side] for arg in node.args] for side in (0, 1))
            if node.op == "draw":
                done[node] = self._draw(node, first, second)
            else:
                done[node] = rebuild(node, first), self._primed.get(node) or rebuild(node, second)
        return [done[formula] for formula in formulas]

    def _is_alike(self, formulas: Iterable[Expr]) -> bool:
        return self._differing.isdisjoint(symbols(formulas))

    def _can_share(self, node: Expr) -> bool:
        if self._is_alike([node]):
            return True
        is_binomial = node.value[0] == "binomial"
        return node.args[-2:] == UNBOUNDED and (not is_binomial or self._is_alike(node.args[1:2]))

    def _draw(self, node: Expr, first: list[Expr], second: list[Expr]) -> tuple[Expr, Expr]:
        name = node.value[0]
        if self._is_alike([node]):
            return rebuild(node, first), rebuild(node, first)
        alone = rebuild(node, first), draw(name, next(self._serials), second)
        if not self._can_share(node):
            return alone
        if name in _STANDARD:
            law, parameters, function = _STANDARD[name]
            standard = self._fresh(law, *parameters)
            values = [function(standard, *side[:-2]) for side in (first, second)]
        elif name == "gamma":
            values = self._sums(name, first[0], second[0], ONE)
            values = [values[0] * first[1], values[1] * second[1]]
        else:
            values = self._sums(name, first[0], second[0], *first[1:-2])
        # A draw with invalid parameters is NaN, and must still stop the run.
        return values[0] + ZERO * alone[0], values[1] + ZERO * alone[1]

    def _sums(self, name: str, a: Expr, b: Expr, *rest: Expr) -> list[Expr]:
        """For a law whose first parameter adds as its variates do: a shared part, and the rest."""
        least = apply("min", a, b)
        shared, excess = (self._fresh(name, x, *rest) for x in (least, apply("abs", a - b)))
        return [shared + apply("select", apply("lt", least, x), excess, 0) for x in (a, b)]

    def _fresh(self, name: str, *parameters: Expr) -> Expr:
        return draw(name, next(self._serials), [*parameters, *UNBOUNDED])


def _differing(model: Model, other: Model) -> set[str]:
    """The names whose values may differ between the copies at some time."""
    system = model._system
    causes = [(name, [formula]) for name, formula in (*system.random_start, *system.rate_rules)]
    causes += [
        (a.variable, [a.value, a.scale or ONE, *event.timing])
        for event in system.events
        for a in event.assignments
    ]
    reads = [(name, set(symbols(formulas))) for name, formulas in causes]
    random = dict(system.random_start)
    names = {x for x, value in model._values.items() if value != other._values[x]} - set(random)
    names.update(system.reacting)
    while more := {name for name, read in reads if name not in names and read & names}:
        names |= more
    return names


def _formulas(events: Iterable[Event]) -> list[Expr]:
    return [x for event in events for x in event.formulas]
