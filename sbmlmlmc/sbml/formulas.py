"""Formulas in SBML's infix syntax, over a model's ids."""

import itertools
import re

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.expression import INFINITY, Expr, substitute, symbol
from sbmlmlmc.formulas.functions import CONSTANTS
from sbmlmlmc.formulas.syntax import Node, parse
from sbmlmlmc.formulas.typed import ID, TYPED, formula_of
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import System
from sbmlmlmc.support.words import QUOTED

_BUILT_IN = {**CONSTANTS, "inf": INFINITY, "infinity": INFINITY}
_SOUGHT = "species or parameter"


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
    if not re.fullmatch(rf"\[?{ID}(\.{ID})?\]?", bare):
        warn(f"{text!r} is read as a formula. For the element of that name, put it in quotes.")
    return formula


def _parsed(text: str, system: System, first_draw: int | None) -> Expr:
    observables, lattice = system.observables, system.lattice
    meanings: dict[Expr, Expr] = {}

    def meaning(node: Node) -> Expr:
        if lattice and node.kind == "call":
            total = symbol(f"sum {len(meanings)}")
            meanings[total] = lattice.total(parse_formula(node.args[0].word, lattice.cell))
            return total
        name = re.sub(rf"({QUOTED})|\s", r"\1", node.word)
        if name in _BUILT_IN and name not in observables:
            return _BUILT_IN[name]
        meanings[symbol(name)] = observables[labels_of(system).id_of(name, observables, _SOUGHT)]
        return symbol(name)

    tree = parse(text, TYPED, observables, verbatim=["sum"] if lattice else [])
    serials = None if first_draw is None else itertools.count(first_draw)
    # As in a file, what a name stands for has no say in how the formula is built.
    return substitute([formula_of(tree, text, meaning, serials)], meanings)[0]
