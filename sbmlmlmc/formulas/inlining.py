"""Replaces names by their definitions, to any depth."""

from collections.abc import Callable, Sequence

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import Expr, postorder, substitute


class Inliner:
    """`define(name)` gives the formula for a name, or None for one that stands for itself."""

    def __init__(self, define: Callable[[str], Expr | None]) -> None:
        self._define = define
        self._meanings: dict[Expr, Expr] = {}

    def __call__(self, formula: Expr) -> Expr:
        return self.many([formula])[0]

    def many(self, formulas: Sequence[Expr]) -> list[Expr]:
        open_: dict[Expr, Expr] = {}
        meanings, stack = self._meanings, self._unknown(formulas)
        while stack:
            name, ready = stack.pop()
            if ready:
                meanings[name] = substitute([open_.pop(name)], meanings)[0]
            elif name in open_:
                raise ModelError(f"'{name.value}' is defined in terms of itself. Break the cycle.")
            elif name not in meanings:
                definition = self._define(name.value)
                if definition is None:
                    meanings[name] = name
                else:
                    open_[name] = definition
                    stack += [(name, True), *self._unknown([definition])]
        return substitute(formulas, meanings)

    def _unknown(self, formulas: Sequence[Expr]) -> list[tuple[Expr, bool]]:
        nodes = postorder(formulas, self._meanings.__contains__)
        return [(node, False) for node in nodes if node.op == "symbol"]
