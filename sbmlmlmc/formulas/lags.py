"""Formulas that read the past.

A *lag* is the node `delay(x, tau)` of a symbol: its value that long ago, or its value at the start
if that was before time zero. The delay of any other formula is written in lags.
"""

from collections.abc import Callable, Iterable, Sequence

from sbmlmlmc.formulas.expression import TIME, Expr, apply, postorder, rebuild


def lags(roots: Iterable[Expr]) -> list[Expr]:
    """Each comes after those that its own delay reads."""
    return [node for node in postorder(roots) if node.op == "delay"]


def earlier(formula: Expr, delay: Expr) -> Expr:
    """Its value that long ago."""
    images: dict[Expr, Expr] = {}
    for node in postorder([formula]):
        if node is TIME:
            images[node] = TIME - delay
        elif node.op == "symbol":
            images[node] = apply("delay", node, delay)
        elif node.op == "delay":
            images[node] = apply("delay", node.args[0], delay + images[node.args[1]])
        else:
            images[node] = rebuild(node, [images[arg] for arg in node.args])
    return images[formula]


def with_lags_as(roots: Sequence[Expr], meaning: Callable[..., Expr]) -> list[Expr]:
    """The formulas with each `delay` replaced by a function of its operands, innermost first."""
    images: dict[Expr, Expr] = {}
    for node in postorder(roots):
        args = [images[arg] for arg in node.args]
        images[node] = meaning(*args) if node.op == "delay" else rebuild(node, args)
    return [images[root] for root in roots]


def without_lags(roots: Sequence[Expr]) -> list[Expr]:
    """The formulas as they are at time zero, or on a path that has stood still."""
    return with_lags_as(roots, lambda value, delay: value)
