"""SBML's infix syntax as people type it: its dialect, and what a syntax tree of it means."""

import itertools
import math
from collections.abc import Callable, Iterator

from sbmlmlmc.errors import InputError, ModelError, warn
from sbmlmlmc.formulas.expression import DISTRIBUTIONS, Expr, number, postorder
from sbmlmlmc.formulas.functions import OPERATIONS, TESTS, applied, drawn, scientific
from sbmlmlmc.formulas.syntax import RELATIONS, Dialect, Node, unreadable
from sbmlmlmc.support.guesses import FUNCTIONS, advice, hint
from sbmlmlmc.support.words import NUMBER, QUOTED

ID = r"[^\W\d]\w*"
_VOXEL = r"(?:\s*\[\s*\d+(?:\s*,\s*\d+)*\s*\])?"
_WORD = rf"(?:{ID}|{QUOTED})"
_PER_CENT = r"""%(?![-+]|\s*(?!(?i:and|or)\b|!=)[\w.(!\["'`])"""
"""Before an operand, % is the remainder."""
TYPED = Dialect(
    number=f"{NUMBER.pattern}(?:{_PER_CENT})?",
    name=rf"(?:\[\s*{_WORD}\s*\]|{_WORD}(?:\.{ID})?){_VOXEL}",
    products=("*", "/", "%"),
    spellings={
        "**": "^",
        "<>": "!=",
        "><": "!=",
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{DIVISION SIGN}": "/",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{NOT EQUAL TO}": "!=",
    },
    has_words=True,
    advice={"=": "Write == to compare.", "&": "Write 'and'.", "|": "Write 'or'."},
)
_OF_SIGN = {
    **{"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "!": "not"},
    **{"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"},
    **{"&&": "and", "||": "or"},
}
_ALIASES = {"pow": "power", "ceil": "ceiling", "equals": "eq"}
_ALIASES |= {f"a{name[3:]}": name for name in OPERATIONS if name.startswith("arc")}
_SHORTHANDS = ("sqr", "sqrt", "log10")
_NEVER_TRUNCATED = ("uniform", "bernoulli")
_NUMBER_FIRST = {"log": "log(base, x)", "root": "root(n, x)"}


def formula_of(
    tree: Node, text: str, meaning: Callable[[Node], Expr], serials: Iterator[int] | None = None
) -> Expr:
    """`meaning` reads the names, and the calls that were kept verbatim. `text` is for messages.

    Draws are allowed only if there are `serials` to number them by.
    """
    calls: dict[Node, Node] = {}
    for node in postorder([tree]):
        calls[node] = _as_call(node, [calls[arg] for arg in node.args], text)
    formulas: dict[Node, Expr] = {}
    where = f"The formula {text!r}"
    for node in postorder([calls[tree]], lambda node: node.kind == "text"):
        if node.kind == "name" or _is_verbatim(node):
            formulas[node] = meaning(node)
        elif node.kind == "number":
            formulas[node] = _number(node.word, text)
        elif node.word not in DISTRIBUTIONS:
            formulas[node] = applied(node.word, [formulas[arg] for arg in node.args], where)
        elif serials is None:
            raise InputError(f"{where} may not use a random draw.")
        else:
            formulas[node] = drawn(node.word, [formulas[arg] for arg in node.args], serials, where)
    return formulas[calls[tree]]


def _is_verbatim(node: Node) -> bool:
    return any(arg.kind == "text" for arg in node.args)


def _number(word: str, text: str) -> Expr:
    mantissa, _, exponent = word.removesuffix("%").lower().partition("e")
    value = scientific(float(mantissa), exponent) if exponent else float(mantissa)
    if not math.isfinite(value):
        raise unreadable(text, f"The number {word[:100]} is too large.")
    return number(value / 100 if word.endswith("%") else value)


def _as_call(node: Node, args: list[Node], text: str) -> Node:
    """With MathML's functions in place of signs and brackets. `args` are already so."""
    if node.kind == "brackets" or (node.kind, node.word) == ("prefix", "+"):
        return args[0]
    if node.kind == "number" and node.word.endswith("%") and not node.word[:-1].isdecimal():
        # SBML has a rational number for 50%, but only a quotient for 2.5%.
        return _call("divide", Node("number", node.word[:-1]), Node("number", "100"))
    if node.kind == "prefix":
        return _call(_OF_SIGN[node.word], *args)
    if node.kind == "chain":
        return (_comparison if node.signs[0] in RELATIONS else _from_the_left)(node.signs, args)
    if node.kind == "call" and not _is_verbatim(node):
        return _typed_call(node.word, args, text)
    return node


def _call(function: str, *args: Node) -> Node:
    """A sum that begins with a sum is one sum, as it is in a file. So it is with products."""
    return (
        _joined(function, *args) if function in ("plus", "times") else Node("call", function, args)
    )


def _joined(function: str, *args: Node) -> Node:
    if args and (args[0].kind, args[0].word) == ("call", function):
        args = (*args[0].args, *args[1:])
    return Node("call", function, args)


def _runs(signs: tuple[str, ...], args: list[Node]) -> Iterator[tuple[str, list[Node]]]:
    """Each run of one sign, with the operands that follow its signs."""
    for sign, run in itertools.groupby(zip(signs, args[1:], strict=True), lambda pair: pair[0]):
        operands = [operand for _, operand in run]
        if sign in ("-", "/", "%", "!="):
            yield from ((sign, [operand]) for operand in operands)
        else:
            yield sign, operands


def _from_the_left(signs: tuple[str, ...], args: list[Node]) -> Node:
    left = args[0]
    for sign, operands in _runs(signs, args):
        if sign == "%":
            left = _remainder(left, *operands)
        else:
            left = (_joined if sign in ("&&", "||") else _call)(_OF_SIGN[sign], left, *operands)
    return left


def _comparison(signs: tuple[str, ...], args: list[Node]) -> Node:
    """`a < b <= c` is `a < b && b <= c`."""
    tests, left = [], args[0]
    for sign, operands in _runs(signs, args):
        tests.append(_call(_OF_SIGN[sign], left, *operands))
        left = operands[-1]
    return _call("and", *tests) if tests[1:] else tests[0]


def _remainder(a: Node, b: Node) -> Node:
    """As SBML spells out `a % b`."""
    up, down = (
        _call("minus", a, _call("times", b, _call(rounding, _call("divide", a, b))))
        for rounding in ("ceiling", "floor")
    )
    is_negative = _call("xor", *(_call("lt", x, Node("number", "0")) for x in (a, b)))
    return _call("piecewise", up, is_negative, down)


def _typed_call(word: str, args: list[Node], text: str) -> Node:
    """Catches the calls that mean one thing in SBML, and another in Python, R or a spreadsheet."""
    function, count = _ALIASES.get(word.lower(), word.lower()), len(args)
    if count == 1 and function in _SHORTHANDS:
        two, ten = Node("number", "2"), Node("number", "10")
        spelt_out = {"sqr": ("power", args[0], two), "sqrt": ("root", two, args[0])}
        return _call(*spelt_out.get(function, ("log", ten, args[0])))
    if function == "loguniform":
        if count != 2:
            raise ModelError(f"The formula {text!r} gives '{word}' {count} operands.")
        return _call("exp", _call("uniform", *(_call("ln", x) for x in args)))
    if told := advice(function, (), FUNCTIONS):
        raise ModelError(f"The formula {text!r} cannot use {word}().{told}")
    if function not in (known := (*OPERATIONS, *DISTRIBUTIONS, *_SHORTHANDS, "loguniform")):
        raise ModelError(
            f"The formula {text!r} calls '{word}', which is not a defined function."
            + hint(word, [x for x in known if not x.startswith("arc")])
        )
    if count == 1 and function == "log":
        raise unreadable(text, "Write ln(x) or log10(x).")
    if count == 1 and function in ("max", "min"):
        over_time = "Maximum" if function == "max" else "Minimum"
        raise InputError(
            f"In {text!r}, {function}() has one operand. It compares two or more values at one "
            f"time, as in {function}(X, Y), and does not range over time, paths or voxels. Over "
            f"the time along a path, write {over_time}(X)."
        )
    if function in _SHORTHANDS or not _takes(function, count):
        raise ModelError(f"The formula {text!r} gives '{word}' {count} operands.")
    is_test = [arg.kind == "call" and arg.word in TESTS for arg in args[:2]]
    order = None
    if function in _NUMBER_FIRST and [arg.kind == "number" for arg in args] == [False, True]:
        order = _NUMBER_FIRST[function]
    if function == "piecewise" and is_test == [True, False]:
        order = "piecewise(value, condition, otherwise)"
    if order:
        warn(f"The operands in {text!r} may be swapped: SBML's order is {order}.")
    return _call(function, *args)


def _takes(function: str, count: int) -> bool:
    """Refuses the numbers of operands that a file may have, but that are slips when typed."""
    if function in _NEVER_TRUNCATED:
        return count == len(DISTRIBUTIONS[function])
    if function in map(_OF_SIGN.get, RELATIONS):
        return count > 1
    return {"root": count <= 2, "piecewise": count > 0}.get(function, True)
