"""Replaces names by their definitions, to any depth."""

from collections.abc import Callable, Sequence

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import Expr, substitute, symbol, symbols


class Inliner:
    """`define(name)` gives the formula for a name, or None for one that stands for itself."""

    def __init__(self, define: Callable[[str], Expr | None]) -> None:
        self._define = define
        self._meanings: dict[Expr, Expr] = {}

    def __call__(self, formula: Expr) -> Expr:
        return self.many([formula])[0]

    def many(self, formulas: Sequence[Expr]) -> list[Expr]:
        open_: dict[str, Expr] = {}
        stack = [(name, False) for name in symbols(formulas)]
        while stack:
            name, ready = stack.pop()
            if ready:
                self._meanings[symbol(name)] = substitute([open_.pop(name)], self._meanings)[0]
            elif name in open_:
                raise ModelError(f"'{name}' is defined in terms of itself. Break the cycle.")
            elif symbol(name) not in self._meanings:
                definition = self._define(name)
                if definition is None:
                    self._meanings[symbol(name)] = symbol(name)
                else:
                    open_[name] = definition
                    stack += [(name, True), *((inner, False) for inner in symbols([definition]))]
        return substitute(formulas, self._meanings)
