"""Quantities as text, such as "Quantile(FirstPassage(X == 0), 0.5)", for Python and the shell."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import MISSING, fields, replace
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr, symbol
from sbmlmlmc.formulas.syntax import Node, parse
from sbmlmlmc.formulas.typed import TYPED, formula_of
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.kinds import KINDS, Quantity
from sbmlmlmc.quantities.moment_formula import MomentFormula
from sbmlmlmc.quantities.path_numbers import Kind
from sbmlmlmc.quantities.statistic import PlainMean, Statistic
from sbmlmlmc.support.guesses import FUNCTIONS, advice
from sbmlmlmc.support.words import closing, masked, number, pieces

_CALL = re.compile(r"(?<![\w.])([A-Z]\w*)\s*\(")
_KEYWORD = re.compile(r"(\w+)\s*=(?!=)(.*)", re.DOTALL)
_IN_PYTHON_QUOTES = re.compile(r"""\A(["'])((?:(?!\1).)+)\1\Z""")
_MOST_CALLS = 100
"""In one text. Calls are read by recursion, which must not run out of stack."""
_LIKENESS = 0.75
"""Of a name to a kind's, for it to be taken as a misspelling. No function of SBML is so near."""


def quantity_of(given: Any) -> Quantity:
    """With each text that is one call or a formula of statistics, at any depth, as its object."""
    if isinstance(given, str) and "(" not in given:
        return given
    if isinstance(given, str):
        calls = list(calls_in(given))
        if calls and given[calls[0][0] : calls[0][1]] == given.strip():
            given = calls[0][2]
        elif any(isinstance(kind, Statistic) for _, _, kind in calls):
            given = _of_statistics(given)
    elif isinstance(given, Histogram) and given._is_joint:
        operands: Any = list(map(quantity_of, given._operands))
        given = replace(given, quantity=operands)
    elif isinstance(given, Kind):
        operands = {name: quantity_of(getattr(given, name)) for name in given._OPERANDS}
        given = replace(given, **operands)
    if not isinstance(given, Quantity):
        raise InputError(f"{given!r} is not a quantity. Give a formula as text, such as 'X'.")
    return given


def _of_statistics(text: str) -> MomentFormula:
    parts = []

    def meaning(node: Node) -> Expr:
        part: Any = _made(KINDS[node.word], node.args[0].word) if node.args else node.word
        parts.append(part if isinstance(part, Statistic) else PlainMean(part))
        return symbol(str(part))

    outer = formula_of(parse(text, TYPED, verbatim=KINDS), text, meaning)
    return MomentFormula(text.strip(), outer, tuple(parts))


def calls_in(text: str) -> Iterator[tuple[int, int, Kind]]:
    """The start, end and meaning of each outermost call of a statistic or a path number."""
    if sum(call[1] in KINDS for call in _CALL.finditer(masked(text))) > _MOST_CALLS:
        raise InputError(f"A quantity may hold at most {_MOST_CALLS} calls such as Maximum(X).")
    end = 0
    for call in _CALL.finditer(masked(text)):
        if call.start() < end:
            continue
        if call[1] in KINDS:
            end = closing(text, call.end()) + 1
            yield call.start(), end, _made(KINDS[call[1]], text[call.end() : end - 1])
        elif near := difflib.get_close_matches(call[1], KINDS, 1, _LIKENESS):
            told = f" Did you mean {near[0]!r}?"
            if near[0].lower() != call[1].lower():
                told = advice(call[1], KINDS, FUNCTIONS) or told
            raise InputError(f"There is no quantity {call[1]}().{told}")


def _made(kind: type[Kind], inside: str) -> Kind:
    names = [field.name for field in fields(kind)]
    needed = {field.name for field in fields(kind) if field.default is MISSING}
    words, given = pieces(inside), {}
    if "bins" in names and words[2:]:
        words[1:] = [",".join(words[1:])]
    for name, word in zip(names, words, strict=False):
        keyword = _KEYWORD.fullmatch(word)
        field_name, text = keyword.groups() if keyword and keyword[1] in names else (name, word)
        given[field_name] = _IN_PYTHON_QUOTES.sub(r"\2", text.strip())
    if kind is Histogram and re.match(r"[\[\s]*(?!(?i:inf|none))[A-Za-z]", given.get("bins", "")):
        raise InputError(
            f"In 'Histogram({inside})', the bins must be numbers. For a joint distribution, write "
            "Histogram([U, V])."
        )
    if len(given) != len(words) or not needed <= given.keys():
        usage = ", ".join(x if x in needed else f"[{x}]" for x in names)
        raise InputError(f"Write {kind.__name__}({usage}), not '{kind.__name__}({inside})'.")
    return kind(**{name: _argument(kind, name, text) for name, text in given.items()})


def _argument(kind: type[Kind], name: str, text: str) -> Any:
    if kind is Histogram and name == "quantity" and len(items := _items(text)) > 1:
        return [quantity_of(_IN_PYTHON_QUOTES.sub(r"\2", item)) for item in items]
    if name in kind._OPERANDS:
        return quantity_of(text)
    if name == "reaction":
        return text
    items = _items(text) or pieces(text)
    if any(map(_items, items)):
        return [_numbers(item) for item in items]
    return _numbers(text)


def _numbers(text: str) -> Any:
    values = [number(word) for word in pieces(text.strip("[]()"))]
    return values[0] if len(values) == 1 else values


def _items(text: str) -> list[str]:
    """Those of a list in brackets. None for other text, such as `[X][3,4]`."""
    rounded = text.replace("[", "(").replace("]", ")")
    is_list = rounded.startswith("(") and closing(rounded, 1) == len(text) - 1
    return pieces(text[1:-1]) if is_list else []
