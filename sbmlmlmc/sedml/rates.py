"""Rates of change, as the rate equations give them."""

from collections import defaultdict

from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply
from sbmlmlmc.model.system import System
from sbmlmlmc.support.caching import kept


@kept()
def slopes_of(system: System) -> dict[str, Expr]:
    """Of each variable that reactions or a rate rule move."""
    terms: dict[str, list[Expr]] = defaultdict(list)
    for reaction in system.reactions:
        for name, amount in reaction.change:
            terms[name].append(amount * reaction.rate)
    return {name: apply("add", *parts) for name, parts in terms.items()} | dict(system.rate_rules)


def rate_of(formula: Expr, system: System) -> Expr:
    slopes = {**slopes_of(system), CLOCK: ONE}
    (gradient,) = gradients([formula], slopes)
    return apply("add", ZERO, *(partial * slopes[name] for name, partial in gradient.items()))
