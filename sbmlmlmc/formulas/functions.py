"""SBML's functions and constants as formulas, by their names in MathML."""

import itertools
import math
from collections.abc import Callable, Iterator

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas import expression
from sbmlmlmc.formulas.expression import ONE, ZERO, Expr, apply, number

AVOGADRO = 6.02214179e23
"""As SBML Level 3 fixes it."""
CONSTANTS = {
    "time": expression.TIME,
    "avogadro": number(AVOGADRO),
    "exponentiale": number(math.e),
    "pi": number(math.pi),
    "true": ONE,
    "false": ZERO,
}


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
    f: f"arc{f[1:]}" for f in expression.FUNCTIONS[-9:] if f[0] == "a"
}
TESTS: dict[str, Callable[..., Expr]] = {
    "and": _truth("and", ONE),
    "or": _truth("or", ZERO),
    "xor": _truth("xor", ZERO),
    "not": _unary("not"),
    "implies": lambda a, b: apply("or", apply("not", a), b),
    "eq": _chain("eq"),
    "neq": lambda a, b: apply("ne", a, b),
    "lt": _chain("lt"),
    "leq": _chain("le"),
    "gt": _chain("lt", flipped=True),
    "geq": _chain("le", flipped=True),
}
OPERATIONS: dict[str, Callable[..., Expr]] = {
    **TESTS,
    **{SPELLINGS.get(f, f): _unary(f) for f in expression.FUNCTIONS if f != "sqrt"},
    **{name: _unary(f, after=True) for name, f in _RECIPROCALS.items()},
    **{f"arc{name}": _unary(f"a{f}", before=True) for name, f in _RECIPROCALS.items()},
    "plus": lambda *xs: apply("add", ZERO, *xs),
    "times": lambda *xs: apply("mul", ONE, *xs),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: a**b,
    "root": _root,
    "log": lambda a, b=None: apply("log", b or a) / apply("log", a if b else 10),
    "piecewise": _piecewise,
    "min": lambda x, *xs: apply("min", x, *xs),
    "max": lambda x, *xs: apply("max", x, *xs),
    "rem": lambda a, b: apply("rem", a, b),
    "quotient": _quotient,
}


def applied(function: str, args: list[Expr], where: str) -> Expr:
    """`where` names the formula, for messages."""
    try:
        return OPERATIONS[function](*args)
    except (TypeError, ValueError):
        raise ModelError(f"{where} gives '{function}' {len(args)} operands.") from None


def drawn(distribution: str, args: list[Expr], serials: Iterator[int], where: str) -> Expr:
    """`args` are the distribution's parameters, and then perhaps two bounds."""
    if distribution in ("cauchy", "laplace") and len(args) == 1:
        args = [ZERO, *args]
    bounds = len(args) - len(expression.DISTRIBUTIONS[distribution])
    if bounds not in (0, 2):
        raise ModelError(f"{where} gives '{distribution}' {len(args)} operands.")
    operands = args if bounds else [*args, *expression.UNBOUNDED]
    return expression.draw(distribution, next(serials), operands)


def scientific(mantissa: float, exponent: int | str) -> float:
    """libSBML gives a file's number in two parts. Typed, it must round to the same value."""
    return float(f"{mantissa:.17f}e{exponent}")
