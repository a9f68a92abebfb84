"""Formulas as immutable graphs in which equal subformulas are one object.

Sharing makes equality an identity test and keeps inlined rules and functions linear in size.
Nothing here recurses, so depth is no danger. A truth value is 1.0 or 0.0, and any number other
than zero is true.

| `op` | `args` | `value` |
| --- | --- | --- |
| number, symbol, time | none | the float, the name, None |
| add, mul, min, max, and, or, xor | two or more | |
| sub, div, pow, rem, lt, le, eq, ne | two; rem has the sign of the first | |
| not, and each name in `FUNCTIONS` | one | |
| select | condition, value if true, value if false | |
| delay | a symbol, and how long ago it is read; see `formulas.lags` | |
| draw | the parameters in `DISTRIBUTIONS`, then lower and upper bounds | (name, serial) |

Draws with different serial numbers are independent.
"""

from __future__ import annotations

import math
import threading
import weakref
from _weakref import _remove_dead_weakref  # type: ignore[attr-defined]
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, Self, TypeVar

from sbmlmlmc.support.locks import fork_safe
from sbmlmlmc.support.pickling import reduced

FUNCTIONS = (
    *("abs", "floor", "ceil", "sqrt", "exp", "log", "factorial"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
COMPARISONS = ("lt", "le", "eq", "ne")
CONDITIONS = (*COMPARISONS, "and", "or", "xor", "not")
DISTRIBUTIONS = {
    "normal": ("mean", "stdev"),
    "uniform": ("min", "max"),
    "bernoulli": ("probability",),
    "binomial": ("trials", "probability"),
    "cauchy": ("location", "scale"),
    "chisquare": ("degrees",),
    "exponential": ("rate",),
    "gamma": ("shape", "scale"),
    "laplace": ("location", "scale"),
    "lognormal": ("mean", "stdev"),
    "poisson": ("rate",),
    "rayleigh": ("scale",),
}


class Expr:
    """One node of a formula. Build nodes with this module's functions or with operators."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("sub", ZERO, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("formula", {"rows": flatten([self])[0]})

    def __repr__(self) -> str:
        if self.args:
            return f"<{self.op} of {len(self.args)}>"
        return "time" if self.op == "time" else str(self.value)


Row = tuple[str, tuple[int, ...], Any]


class _Entry(weakref.ref[Expr]):
    """As in a `WeakValueDictionary`, whose own methods would be much of a large model's set-up."""

    __slots__ = ("key",)
    key: tuple[Any, ...]


_nodes: dict[tuple[Any, ...], _Entry] = {}
_lock = fork_safe(threading.RLock())


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    # Zero is equal to its negative, and NaN to nothing, so they go by their text.
    key = (op, args, value.hex() if op == "number" and not abs(value) > 0 else value)
    if (entry := _nodes.get(key)) and (node := entry()):
        return node
    with _lock:
        if not ((entry := _nodes.get(key)) and (node := entry())):
            node = Expr()
            node.op, node.args, node.value = op, args, value
            entry = _nodes[key] = _Entry(node, _forget)
            entry.key = key
    return node


def _forget(entry: _Entry, nodes: Any = _nodes, remove: Any = _remove_dead_weakref) -> None:
    """In one step, since any thread may come here at any time. The defaults outlast the module."""
    remove(nodes, entry.key)


def number(value: float) -> Expr:
    return _node("number", (), float(value))


def symbol(name: str) -> Expr:
    return _node("symbol", (), name)


def draw(distribution: str, serial: int, args: Sequence[Expr]) -> Expr:
    return _node("draw", tuple(args), (distribution, serial))


TIME = _node("time")
ZERO, ONE, INFINITY = number(0), number(1), number(math.inf)
UNBOUNDED = number(-math.inf), INFINITY
"""The last two operands of a draw that is not truncated."""


def apply(op: str, *operands: Expr | float) -> Expr:
    """The operation on the operands, less any that cannot change the result."""
    args = [arg if isinstance(arg, Expr) else number(arg) for arg in operands]
    if op in ("add", "mul"):
        neutral = ZERO if op == "add" else ONE
        if neutral in args or not args:
            args = [arg for arg in args if arg is not neutral] or [neutral]
    if len(args) == 1 and op in ("add", "mul", "min", "max"):
        return args[0]
    if (op == "sub" and args[1] is ZERO) or (op in ("div", "pow") and args[1] is ONE):
        return args[0]
    if op == "select" and args[0].op == "number":
        return args[1] if args[0].value != 0 else args[2]
    return _node(op, tuple(args))


def negated(formula: Expr) -> Expr:
    """As `-formula`, but a number stays a number."""
    return number(-formula.value) if formula.op == "number" else -formula


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other operands."""
    if tuple(args) == node.args:
        return node
    return _node("draw", tuple(args), node.value) if node.op == "draw" else apply(node.op, *args)


class _Branching(Protocol):
    @property
    def args(self) -> tuple[Self, ...]: ...


_N = TypeVar("_N", bound=_Branching)
"""A node of a formula, or of a syntax tree."""


def postorder(roots: Iterable[_N], skip: Callable[[_N], bool] | None = None) -> list[_N]:
    """Each node once, after its operands. Nodes to `skip` are neither listed nor entered."""
    order: list[_N] = []
    seen: set[_N] = set()
    # Each node that has been entered, with the siblings that come after it.
    entered: list[tuple[_N, Iterator[_N]]] = []
    waiting = iter(list(roots))
    while True:
        for node in waiting:
            if node not in seen and not (skip and skip(node)):
                seen.add(node)
                if node.args:
                    entered.append((node, waiting))
                    waiting = iter(node.args)
                    break
                order.append(node)
        else:
            if not entered:
                return order
            node, waiting = entered.pop()
            order.append(node)


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """The formulas with all replacements made at once; a replacement is not searched again."""
    done: dict[Expr, Expr] = {}
    for node in postorder(roots, replacements.__contains__):
        args = [done.get(arg) or replacements[arg] for arg in node.args]
        done[node] = rebuild(node, args) if args else node
    return [done.get(root) or replacements[root] for root in roots]


def symbols(roots: Iterable[Expr]) -> list[str]:
    """The names that the formulas read, in order of first use."""
    return [node.value for node in postorder(roots) if node.op == "symbol"]


def draws(roots: Iterable[Expr]) -> list[Expr]:
    """The random draws that the formulas make, each after those in its operands."""
    return [node for node in postorder(roots) if node.op == "draw"]


def dependents(
    roots: Iterable[Expr],
    is_source: Callable[[Expr], bool],
    skip: Callable[[Expr], bool] | None = None,
) -> set[Expr]:
    """The nodes under `roots` that are a source or read one, other than through one to `skip`."""
    readers: set[Expr] = set()
    for node in postorder(roots, skip):
        if is_source(node) or not readers.isdisjoint(node.args):
            readers.add(node)
    return readers


def flatten(roots: Sequence[Expr]) -> tuple[list[Row], list[int]]:
    """The graph as plain rows that point back to earlier rows, and the row of each root."""
    index = {node: row for row, node in enumerate(postorder(roots))}
    rows = [(node.op, tuple(map(index.__getitem__, node.args)), node.value) for node in index]
    return rows, [index[root] for root in roots]


def _unflatten(rows: list[Row]) -> Expr:
    nodes: list[Expr] = []
    for op, args, value in rows:
        nodes.append(_node(op, tuple(nodes[arg] for arg in args), value))
    return nodes[-1]
