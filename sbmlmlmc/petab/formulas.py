"""PEtab's formulas, of both versions, written in SBML's syntax, as a model's changes keep them.

They differ where it would do harm in silence: PEtab's `log(x)` is natural, `log(x, b)` has the base
last, and `a < b < c` compares a truth value with `c`.
"""

from collections.abc import Mapping
from itertools import pairwise

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import postorder
from sbmlmlmc.formulas.syntax import RELATIONS, Dialect, Node, parse, unreadable
from sbmlmlmc.petab.files import ID
from sbmlmlmc.support.words import NUMBER

_PETAB = Dialect(NUMBER.pattern, ID.pattern, products=("*", "/"), spellings={"**": "^"})
_MOST_CHARACTERS = 200_000
"""Of a formula, with the observables that it reads written out."""
_PREFIXES = {"+": "{}", "-": "(-{})", "!": "({} == 0)"}
_CONSTANTS = {"true": "1", "false": "0", "inf": "(1/0)"}
_CIRCULAR = [f"{name}{h}" for name in ("sin", "cos", "tan", "cot", "sec", "csc") for h in ("", "h")]
_FUNCTIONS = {
    **{(name, 1): f"{name}({{}})" for name in ("exp", "sqrt", "abs", "ln", *_CIRCULAR)},
    **{(f"{arc}{name}", 1): f"arc{name}({{}})" for name in _CIRCULAR for arc in ("arc", "a")},
    ("log", 1): "ln({})",
    ("log", 2): "(ln({}) / ln({}))",
    ("log2", 1): "(ln({}) / ln(2))",
    ("log10", 1): "(ln({}) / ln(10))",
    ("pow", 2): "(({})^({}))",
    ("min", 2): "min({}, {})",
    ("max", 2): "max({}, {})",
    ("sign", 1): "((({0}) > 0) - (({0}) < 0))",
}


def ids_in(text: str) -> list[str]:
    """Those that stand for values."""
    pairs = pairwise([*(match[0] for match in _PETAB.token.finditer(text)), ""])
    names = (token for token, following in pairs if ID.fullmatch(token) and following != "(")
    return [name for name in dict.fromkeys(names) if name.lower() not in _CONSTANTS]


def translated(text: str, meanings: Mapping[str, str], where: str) -> str:
    """`meanings` has our text for each of its ids."""
    written: dict[Node, str] = {}
    try:
        tree = parse(text.replace("\N{MINUS SIGN}", "-"), _PETAB)
        for node in postorder([tree]):
            operands = [written.pop(arg) for arg in node.args]
            if sum(map(len, operands)) > _MOST_CHARACTERS:
                raise unreadable(text, f"It grows past {_MOST_CHARACTERS:,} characters, the limit.")
            written[node] = _written(node, operands, meanings, text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return written[tree]


def _written(node: Node, operands: list[str], meanings: Mapping[str, str], text: str) -> str:
    if node.kind == "number":
        return as_text(float(node.word))
    if node.kind == "name":
        return _CONSTANTS.get(node.word.lower()) or meanings[node.word]
    if node.kind == "brackets":
        return f"({operands[0]})"
    if node.kind == "prefix":
        return _PREFIXES[node.word].format(*operands)
    if node.signs == ("^",):
        return "({}^{})".format(*operands)
    if node.kind == "chain":
        steps = [f" {sign} {x}" for sign, x in zip(node.signs, operands[1:], strict=True)]
        if node.signs[0] in (*RELATIONS, "&&", "||"):
            return "(" * len(steps) + operands[0] + ")".join(steps) + ")"
        return operands[0] + "".join(steps)
    if node.word == "piecewise" and len(operands) % 2 and operands[1:]:
        # Values get a sum, so that no truth value among them is taken for a slip in the order.
        parts = (x if k % 2 else f"0 + {x}" for k, x in enumerate(operands))
        return f"piecewise({', '.join(parts)})"
    if (node.word, len(operands)) not in _FUNCTIONS:
        raise unreadable(text, f"PEtab has no function {node.word}() of {len(operands)} operands.")
    return _FUNCTIONS[node.word, len(operands)].format(*operands)


def as_text(value: float) -> str:
    text = repr(abs(value)).replace("inf", _CONSTANTS["inf"])
    return f"(-{text})" if value < 0 else text
