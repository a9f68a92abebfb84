"""Formulas to libSBML's syntax trees: the reverse of `mathml.py`."""

from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import FUNCTIONS, ZERO, Expr, postorder
from sbmlmlmc.formulas.functions import SPELLINGS
from sbmlmlmc.formulas.infix import is_flipped, stated_operands

_MOST_TERMS = 100_000
"""MathML cannot share a term, so a formula that does can grow without bound as it is written."""
_LARGEST_INTEGER = 2**31 - 1
_KINDS = {
    **{name: f"function_{SPELLINGS.get(name, name)}" for name in (*FUNCTIONS, "min", "max", "rem")},
    **{name: f"logical_{name}" for name in ("and", "or", "xor", "not")},
    **{"add": "plus", "sub": "minus", "mul": "times", "div": "divide", "pow": "function_power"},
    **{"lt": "relational_lt", "le": "relational_leq", "eq": "relational_eq"},
    **{"ne": "relational_neq", "sqrt": "function_root", "select": "function_piecewise"},
    **{"symbol": "name", "time": "name_time", "number": "real", "delay": "function_delay"},
}


def uses(formula: Expr) -> dict[Expr, int]:
    """How many times each node appears in the formula, written out."""
    order = postorder([formula])
    counts = dict.fromkeys(order, 0) | {formula: 1}
    for node in reversed(order):
        for operand in node.args:
            counts[operand] += counts[node]
    return counts


def tree_of(formula: Expr, where: str) -> Any:
    """`formula` is over SBML's ids. `where` names the element, for messages."""
    counts = uses(formula)
    if sum(counts.values()) > _MOST_TERMS:
        raise ModelError(f"{where} cannot be saved: it has more than {_MOST_TERMS:,} terms.")
    trees: dict[Expr, Any] = {}
    for node, count in counts.items():
        if node.op == "draw" and count > 1:
            raise ModelError(
                f"{where} cannot be saved: it uses one draw twice, where SBML would draw twice."
            )
        kind, operands = _shape(node)
        tree = trees[node] = libsbml.ASTNode(getattr(libsbml, f"AST_{kind.upper()}"))
        if node.op == "number":
            whole = node.value.is_integer() and abs(node.value) <= _LARGEST_INTEGER
            tree.setValue(int(node.value) if whole else node.value)
        elif node.op in ("symbol", "time", "draw", "delay"):
            tree.setName(node.value[0] if node.op == "draw" else node.value or node.op)
        for operand in operands:
            tree.addChild(trees[operand].deepCopy())
    return trees[formula]


def _shape(node: Expr) -> tuple[str, tuple[Expr, ...]]:
    if node.op == "draw":
        return f"distrib_function_{node.value[0]}", stated_operands(node)
    if is_flipped(node):
        return _KINDS[node.op].replace("_l", "_g"), node.args[::-1]
    if node.op == "select":
        return _KINDS[node.op], (node.args[1], node.args[0], node.args[2])
    is_negation = node.op == "sub" and node.args[0] is ZERO
    return _KINDS[node.op], node.args[1:] if is_negation else node.args
