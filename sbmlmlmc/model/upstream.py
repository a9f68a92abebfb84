"""Which of a system's names can affect a formula."""

from collections.abc import Sequence

from sbmlmlmc.formulas.expression import ZERO, Expr, postorder, symbol, symbols
from sbmlmlmc.model.system import System
from sbmlmlmc.support.caching import kept


def upstream(system: System, outputs: Sequence[Expr]) -> set[str]:
    """The names whose values can reach the outputs."""
    return set(_upstream(system, tuple(outputs)))


@kept(most=2)
def _upstream(system: System, outputs: tuple[Expr, ...]) -> list[str]:
    causes: dict[str, list[Expr]] = {}
    for reaction in system.reactions:
        # A reaction also waits for what it takes.
        needs = reaction.reactants + (reaction.products if reaction.backward else ())
        parts = [reaction.forward, reaction.backward or ZERO, *(symbol(x) for x, _ in needs)]
        parts += reaction.delays
        for name, amount in reaction.change:
            causes.setdefault(name, []).extend([*parts, amount])
    for name, formula in (*system.rate_rules, *system.random_start):
        causes.setdefault(name, []).append(formula)
    for event in system.events:
        for a in event.assignments:
            causes.setdefault(a.variable, []).extend([*event.timing, a.value, a.scale or ZERO])
    seen: set[Expr] = set()
    waiting = list(outputs)
    while waiting:
        new = postorder(waiting, seen.__contains__)
        seen.update(new)
        waiting = [f for node in new if node.op == "symbol" for f in causes.get(node.value, ())]
    return symbols(node for node in seen if not node.args)
