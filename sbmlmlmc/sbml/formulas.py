"""Quantities in SBML's infix syntax, over a model's ids."""

import re
from typing import Any

import libsbml

from sbmlmlmc.errors import InputError, ModelError, warn
from sbmlmlmc.formulas.expression import Expr, draws, substitute, symbol, symbols
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import System
from sbmlmlmc.sbml.infix import WORDS, standard_infix
from sbmlmlmc.sbml.mathml import Translator
from sbmlmlmc.sbml.xml import MOST_DEPTH, infix_depth
from sbmlmlmc.support.words import QUOTED, closing, masked

_ID = r"[^\W\d]\w*"
_VOXEL = r"(?:\s*\[\s*\d+(?:\s*,\s*\d+)*\s*\])?"
_WORD = rf"(?:{_ID}|{QUOTED})"
_NAME = re.compile(rf"(?<![\w.])(?>\[\s*{_WORD}\s*\]{_VOXEL}|{_WORD}(?:\.{_ID})?{_VOXEL})(?!\s*\()")
_SUM = re.compile(r"(?<![\w.])sum\s*\(")
_BUILT_IN = ("time", "pi", "exponentiale", "avogadro", "true", "false", "inf", "infinity")
_SOUGHT = "species or parameter"
_OF_SEVERAL = (libsbml.AST_FUNCTION_MAX, libsbml.AST_FUNCTION_MIN)
_NUMBER_FIRST = {libsbml.AST_FUNCTION_LOG: "log(base, x)", libsbml.AST_FUNCTION_ROOT: "root(n, x)"}
_MEAN = "The mean over paths is what is estimated, so write X. Over time, it is TimeAverage(X)."
_VARIANCE = "Ask for Variance(X), as a quantity of its own."
_INSTEAD = {
    **dict.fromkeys(("mean", "average", "avg", "e"), _MEAN),
    **dict.fromkeys(("var", "variance"), _VARIANCE),
    **dict.fromkeys(("p", "prob", "probability"), "The mean of X > 10 is its probability."),
    "sum": "It adds over the voxels of a lattice. To add species, write X + Y.",
}
"""For the functions that people expect, and that SBML lacks."""


def parse_formula(text: str, system: System, first_draw: int | None = None) -> Expr:
    """A model's id wins over a built-in name such as `pi` or `time`, and that over an SBML name.

    Draws are allowed only if `first_draw` gives the serial number to count them from.
    """
    if not isinstance(text, str) or not text.strip():
        raise InputError(f'A quantity must be a formula such as "X" or "X > 10", not {text!r}.')
    if text in system.observables:
        return system.observables[text]
    labels, bare = labels_of(system), text.strip()
    if not (labels.is_name(bare) or labels.is_name(bare.removeprefix("[").removesuffix("]"))):
        return _parsed(text, system, first_draw)
    # A name alone needs no quotes, unless it is also a formula, as A-B may be.
    try:
        formula = _parsed(text, system, first_draw)
    except InputError:
        return system.observables[labels.id_of(bare, system.observables, _SOUGHT)]
    if not re.fullmatch(rf"\[?{_ID}(\.{_ID})?\]?", bare):
        warn(f"{text!r} is read as a formula. For the element of that name, put it in quotes.")
    return formula


def _parsed(text: str, system: System, first_draw: int | None) -> Expr:
    observables, labels = system.observables, labels_of(system)
    _check_depth(masked(text))
    meanings: dict[Expr, Expr] = {}
    rest = text
    while system.lattice and (call := _SUM.search(masked(rest))):
        end = closing(rest, call.end())
        total = system.lattice.total(parse_formula(rest[call.end() : end], system.lattice.cell))
        observables = {**observables, f"_sum{len(observables)}": total}
        rest = f"{rest[: call.start()]} _sum{len(observables) - 1} {rest[end + 1 :]}"

    def stand_in(match: re.Match[str]) -> str:
        name = re.sub(rf"({QUOTED})|\s", r"\1", match[0])
        if name not in observables and (name in _BUILT_IN or name.lower() in WORDS):
            return name
        meanings[symbol(f"_{len(meanings)}")] = observables[
            labels.id_of(name, observables, _SOUGHT)
        ]
        return f"_{len(meanings) - 1}"

    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_ERROR)
    settings.setParseUnits(False)
    standard = standard_infix(_NAME.sub(stand_in, rest), text)
    _check_depth(standard)
    tree = libsbml.parseL3FormulaWithSettings(standard, settings)
    if tree is None:
        hint = "Write ln(x) or log10(x)." if "log" in text else 'Write one like "P^2 + 2*D > 10".'
        raise InputError(f"Cannot read the formula {text!r}. {hint}")
    _check_calls(tree, text)
    formula = Translator({}, first_draw or 0)(tree, f"The formula {text!r}")
    if not set(map(symbol, symbols([formula]))) <= meanings.keys():
        raise InputError(f"The formula {text!r} may not use rateOf().")
    if first_draw is None and draws([formula]):
        raise InputError(f"The formula {text!r} may not use a random draw.")
    return substitute([formula], meanings)[0]


def _check_depth(text: str) -> None:
    if infix_depth(text) > MOST_DEPTH:
        raise InputError(f"The formula nests deeper than the limit of {MOST_DEPTH}.")


def _check_calls(tree: Any, text: str) -> None:
    """Catches the calls that mean one thing in SBML, and another in Python, R or a spreadsheet."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        operands = [node.getChild(k) for k in range(node.getNumChildren())]
        waiting += operands
        kind, name = node.getType(), node.getName()
        if kind in _OF_SEVERAL and len(operands) == 1:
            over_time = "Maximum" if kind == libsbml.AST_FUNCTION_MAX else "Minimum"
            raise InputError(
                f"In {text!r}, {name}() has one operand. It compares two or more values at one "
                f"time, as in {name}(X, Y), and does not range over time, paths or voxels. Over "
                f"the time along a path, write {over_time}(X)."
            )
        if kind == libsbml.AST_FUNCTION and (advice := _INSTEAD.get(name.lower())):
            raise ModelError(f"The formula {text!r} cannot use {name}(). {advice}")
        order = None
        if kind in _NUMBER_FIRST and [x.isNumber() for x in operands] == [False, True]:
            order = _NUMBER_FIRST[kind]
        conditions = [x.isRelational() or x.isLogical() for x in operands[:2]]
        if kind == libsbml.AST_FUNCTION_PIECEWISE and conditions == [True, False]:
            order = "piecewise(value, condition, otherwise)"
        if order:
            warn(f"The operands in {text!r} may be swapped: SBML's order is {order}.")
