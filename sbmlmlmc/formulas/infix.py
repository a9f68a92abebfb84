"""Formulas as text, for tables."""

from sbmlmlmc.formulas.expression import TIME, UNBOUNDED, ZERO, Expr, postorder

_SIGNS = {
    **{"or": ("||", 0), "and": ("&&", 1), "lt": ("<", 2), "le": ("<=", 2), "eq": ("==", 2)},
    **{"ne": ("!=", 2), "add": ("+", 3), "sub": ("-", 3), "mul": ("*", 4), "div": ("/", 4)},
    "pow": ("^", 5),
}
_ATOM = 6
_LONGEST = 400
"""Characters. Inlined rules can make a formula's text exponentially long."""


def is_flipped(node: Expr) -> bool:
    """Whether a comparison reads better the other way round, as `time >= 10` for `10 <= time`."""
    return node.op in ("lt", "le") and (node.args[0].op == "number" or node.args[1] is TIME)


def stated_operands(node: Expr) -> tuple[Expr, ...]:
    """Without the bounds of a draw that has none."""
    unbounded = node.op == "draw" and node.args[-2:] == UNBOUNDED
    return node.args[:-2] if unbounded else node.args


def infix(formula: Expr) -> str:
    """A long formula is cut short."""
    known: dict[Expr, tuple[str, int]] = {}
    for node in postorder([formula]):
        parts, rank = [known[arg] for arg in node.args], _ATOM
        if node.op in _SIGNS:
            sign, rank = _SIGNS[node.op]
            if is_flipped(node):
                sign, parts = sign.replace("<", ">"), parts[::-1]
            loose = node.op in ("add", "mul", "and", "or")
            texts = [
                text
                if inner_rank > rank or (inner_rank == rank < 5 and (loose or not k))
                else f"({text})"
                for k, (text, inner_rank) in enumerate(parts)
            ]
            negation = node.op == "sub" and node.args[0] is ZERO
            text = f"-{texts[1]}" if negation else f" {sign} ".join(texts)
        elif parts:
            parts = parts[: len(stated_operands(node))]
            name = {"log": "ln", "select": "if"}.get(node.op, node.op)
            text = f"{node.value[0] if node.value else name}({', '.join(p[0] for p in parts)})"
        else:
            text = f"{node.value:.10g}" if node.op == "number" else node.value or "time"
        known[node] = text if len(text) <= _LONGEST else text[:_LONGEST] + "...", rank
    return known[formula][0]
