"""libSBML's syntax trees to formulas, with function calls inlined."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import (
    DISTRIBUTIONS,
    FUNCTIONS,
    ONE,
    TIME,
    UNBOUNDED,
    ZERO,
    Expr,
    apply,
    draw,
    number,
    postorder,
    rebuild,
    symbol,
)
from sbmlmlmc.sbml.annotations import distribution_of

RATE_OF = "rate of "
"""Before an id, the name that stands for its derivative in time."""
AVOGADRO = 6.02214179e23
"""As SBML Level 3 fixes it."""
MOST_EXPANSION = 1_000_000
_MOST_NESTED_CALLS = 100


def _truth(operation: str, neutral: Expr) -> Callable[..., Expr]:
    return lambda *xs: apply(operation, *xs, *[neutral] * (2 - len(xs)))


def _chain(operation: str, flipped: bool = False) -> Callable[..., Expr]:
    def compare(first: Expr, *rest: Expr) -> Expr:
        pairs = itertools.pairwise((first, *rest))
        tests = [apply(operation, *(pair[::-1] if flipped else pair)) for pair in pairs]
        return tests[0] if len(tests) == 1 else _truth("and", ONE)(*tests)

    return compare


def _piecewise(*xs: Expr) -> Expr:
    result = xs[-1] if len(xs) % 2 else number(math.nan)
    for k in reversed(range(0, len(xs) - 1, 2)):
        result = apply("select", xs[k + 1], xs[k], result)
    return result


def _root(*xs: Expr) -> Expr:
    degree, x = (number(2), *xs)[-2:]
    if degree is number(2):
        return apply("sqrt", x)
    odd = apply("and", apply("lt", x, 0), apply("eq", apply("abs", apply("rem", degree, 2)), 1))
    return apply("select", odd, -((-x) ** (1 / degree)), x ** (1 / degree))


def _quotient(a: Expr, b: Expr) -> Expr:
    return apply("select", apply("lt", a / b, 0), apply("ceil", a / b), apply("floor", a / b))


def _unary(name: str, before: bool = False, after: bool = False) -> Callable[..., Expr]:
    """The function, perhaps with a reciprocal before or after it."""

    def function(x: Expr) -> Expr:
        value = apply(name, 1 / x if before else x)
        return 1 / value if after else value

    return function


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in _RECIPROCALS.items()}
SPELLINGS = {"ceil": "ceiling", "log": "ln"} | {
    f: f"arc{f[1:]}" for f in FUNCTIONS[-9:] if f[0] == "a"
}
_NAMED: dict[str, Callable[..., Expr]] = {
    **{f"function_{SPELLINGS.get(f, f)}": _unary(f) for f in FUNCTIONS if f != "sqrt"},
    **{f"function_{name}": _unary(f, after=True) for name, f in _RECIPROCALS.items()},
    **{f"function_arc{name}": _unary(f"a{f}", before=True) for name, f in _RECIPROCALS.items()},
    "plus": lambda *xs: apply("add", ZERO, *xs),
    "times": lambda *xs: apply("mul", ONE, *xs),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: a**b,
    "function_power": lambda a, b: a**b,
    "function_root": _root,
    "function_log": lambda a, b=None: apply("log", b or a) / apply("log", a if b else 10),
    "function_piecewise": _piecewise,
    "function_min": lambda x, *xs: apply("min", x, *xs),
    "function_max": lambda x, *xs: apply("max", x, *xs),
    "function_rem": lambda a, b: apply("rem", a, b),
    "function_quotient": _quotient,
    "logical_and": _truth("and", ONE),
    "logical_or": _truth("or", ZERO),
    "logical_xor": _truth("xor", ZERO),
    "logical_not": _unary("not"),
    "logical_implies": lambda a, b: apply("or", apply("not", a), b),
    "relational_eq": _chain("eq"),
    "relational_neq": lambda a, b: apply("ne", a, b),
    "relational_lt": _chain("lt"),
    "relational_leq": _chain("le"),
    "relational_gt": _chain("lt", flipped=True),
    "relational_geq": _chain("le", flipped=True),
    "name_time": lambda: TIME,
    "name_avogadro": lambda: number(AVOGADRO),
    "constant_e": lambda: number(math.e),
    "constant_pi": lambda: number(math.pi),
    "constant_true": lambda: ONE,
    "constant_false": lambda: ZERO,
}
_BUILDERS = {getattr(libsbml, f"AST_{name.upper()}"): build for name, build in _NAMED.items()}
_DRAWS = {getattr(libsbml, f"AST_DISTRIB_FUNCTION_{name.upper()}"): name for name in DISTRIBUTIONS}
_NUMBERS = (libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_RATIONAL)


class Translator:
    """`functions` maps each id to its libSBML function definition."""

    def __init__(self, functions: Mapping[str, Any], first_draw: int = 0) -> None:
        self._definitions = functions
        self._bodies: dict[str, tuple[list[str], list[Expr]]] = {}
        self._calling: list[str] = []
        self._serials = itertools.count(first_draw)
        self._expanded = 0

    def __call__(self, tree: Any, where: str) -> Expr:
        """`where` names the element, for messages."""
        done: list[Expr] = []
        stack = [(tree, tree.getType(), -1)]
        while stack:
            node, kind, count = stack.pop()
            if count < 0:
                children = [] if kind == libsbml.AST_NAME else _operands(node, kind)
                stack.append((node, kind, len(children)))
                stack += [(child, own, -1) for child, own in reversed(children)]
            else:
                first = len(done) - count
                done[first:] = [self._build(node, kind, done[first:], where)]
        return done[0]

    def _build(self, node: Any, kind: int, args: list[Expr], where: str) -> Expr:
        if kind == libsbml.AST_NAME:
            return symbol(node.getName())
        if kind in _NUMBERS:
            return number(node.getValue())
        if kind == libsbml.AST_REAL_E:
            return number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args, where)
        if kind == libsbml.AST_FUNCTION_RATE_OF and [arg.op for arg in args] == ["symbol"]:
            return symbol(RATE_OF + args[0].value)
        if _DRAWS.get(kind) in ("cauchy", "laplace") and len(args) == 1:
            args = [ZERO, *args]
        if kind in _DRAWS and len(args) - len(DISTRIBUTIONS[_DRAWS[kind]]) in (0, 2):
            bounds = [] if len(args) > 2 else [*UNBOUNDED]
            return draw(_DRAWS[kind], next(self._serials), args + bounds)
        name = "delay" if kind == libsbml.AST_FUNCTION_DELAY else node.getName()
        if kind not in _BUILDERS:
            what = f"{name}()" if name else "invalid MathML"
            raise ModelError(f"{where} uses {what}, which is not supported.")
        try:
            return _BUILDERS[kind](*args)
        except (TypeError, ValueError):
            name = name or node.getCharacter()
            raise ModelError(f"{where} gives '{name}' {len(args)} operands.") from None

    def _call(self, name: str, args: list[Expr], where: str) -> Expr:
        parameters, body = self._body(name, where)
        if len(args) != len(parameters):
            raise ModelError(f"{where} gives function '{name}' {len(args)} arguments.")
        self._expanded += len(body)
        if self._expanded > MOST_EXPANSION:
            raise ModelError(
                f"Function '{name}' expands past the limit of {MOST_EXPANSION:,} terms."
            )
        images = {symbol(parameter): arg for parameter, arg in zip(parameters, args, strict=True)}
        for parameter, arg in zip(parameters, args, strict=True):
            if arg.op == "symbol":
                images[symbol(RATE_OF + parameter)] = symbol(RATE_OF + arg.value)
            elif symbol(RATE_OF + parameter) in body:
                raise ModelError(f"{where} takes the rate of a formula, not of an id, in '{name}'.")
        for node in body:
            operands = [images[arg] for arg in node.args]
            if node.op == "draw":
                images[node] = draw(node.value[0], next(self._serials), operands)
            elif node not in images:
                images[node] = rebuild(node, operands)
        return images[body[-1]]

    def _body(self, name: str, where: str) -> tuple[list[str], list[Expr]]:
        if name not in self._bodies:
            definition = self._definitions.get(name)
            if definition is None or definition.getBody() is None:
                raise ModelError(f"{where} calls '{name}', which is not a defined function.")
            if name in self._calling or len(self._calling) == _MOST_NESTED_CALLS:
                raise ModelError(
                    f"Function '{name}' calls itself, or calls nest past {_MOST_NESTED_CALLS}."
                )
            if "wiki/Derivative" in definition.getAnnotationString():
                # Before Level 3 Version 2, tools wrote rateOf as an annotated, empty function.
                return ["x"], [symbol(RATE_OF + "x")]
            if distribution := distribution_of(definition):
                names = list(DISTRIBUTIONS[distribution])
                operands = [*map(symbol, names), *UNBOUNDED]
                return names, postorder([draw(distribution, 0, operands)])
            self._calling.append(name)
            body = self(definition.getBody(), f"Function '{self._calling[-1]}'")
            self._calling.pop()
            arguments = map(definition.getArgument, range(definition.getNumArguments()))
            self._bodies[name] = [argument.getName() for argument in arguments], postorder([body])
            if body.op == "number" and math.isnan(body.value) and self._bodies[name][0]:
                raise ModelError(f"Function '{name}' has no body but NaN, so it cannot be run.")
        return self._bodies[name]


def _operands(node: Any, kind: int) -> list[tuple[Any, int]]:
    """libSBML nests a long sum or product to the left. This undoes that."""
    later: list[tuple[Any, int]] = []
    while True:
        children = [(c, c.getType()) for c in map(node.getChild, range(node.getNumChildren()))]
        if (
            not children
            or children[0][1] != kind
            or kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        ):
            return children + later[::-1]
        later += children[:0:-1]
        node = children[0][0]
