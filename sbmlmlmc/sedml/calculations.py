"""Formulas over variables and parameters, as changes, ranges and data generators have them."""

import re
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    DISTRIBUTIONS,
    TIME,
    Expr,
    draws,
    number,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.sbml.fragments import MATHML, read_mathml
from sbmlmlmc.sbml.xml import kind, written
from sbmlmlmc.sedml.tree import called, child, members, number_in, required
from sbmlmlmc.sedml.variables import STATISTICS, Variable, read_variable

_AGGREGATES = {"min": 829, "max": 828, "sum": 844, "product": 846}
"""The functions of SED-ML's MathML, and the KiSAO terms that mean the same."""
_DRAWS = ("uniform", "normal", "lognormal", "gamma", "poisson")
"""SBML and NumPy have the same names, with the same parameters."""
_SBML_DRAW = "http://www.sbml.org/sbml/symbols/distrib/"
_SED_FUNCTION = re.compile(r"https?://sed-ml\.org/.*#(.*)")


@dataclass(frozen=True)
class Aggregate:
    function: Callable[..., Any]
    formula: Expr
    dimensions: frozenset[str] = frozenset()
    """The tasks over whose repeats or times it is taken. With none, it is of all values."""


@dataclass(frozen=True)
class Calculation:
    where: str
    formula: Expr
    variables: Mapping[str, Variable]
    """Those that the formula reads."""
    aggregates: Mapping[str, Aggregate]
    """By the name that stands for each. One may read those before it."""

    @cached_property
    def others(self) -> list[str]:
        """The names that it reads and does not declare."""
        declared = {*self.variables, *self.aggregates}
        return [name for name in symbols([self.formula]) if name not in declared]

    def number(
        self, values: Mapping[str, float], random: np.random.Generator | None = None
    ) -> float:
        """Of single numbers."""
        given, formula = dict(values), self.formula
        for name, aggregate in self.aggregates.items():
            given[name] = float(aggregate.function(evaluate([aggregate.formula], given), 0))
        while drawn := draws([formula]):
            name = drawn[0].value[0]
            operands = evaluate(drawn[0].args[: len(DISTRIBUTIONS[name])], given)
            try:
                value = getattr(random, name)(*operands)
            except (ValueError, OverflowError):
                listed = ", ".join(f"{operand:g}" for operand in operands)
                raise InputError(f"{self.where} cannot draw from {name}({listed}).") from None
            (formula,) = substitute([formula], {drawn[0]: number(value)})
        (value,) = evaluate([formula], given)
        if not np.isfinite(value):
            raise InputError(f"{self.where} gives {value}, which is not a finite number.")
        return value

    def require_declared(self, *known: str) -> None:
        for name in (name for name in self.others if name not in known):
            raise InputError(f"{self.where} reads {name!r}, which it does not declare.")


def read_calculation(element: Element) -> Calculation:
    where, math = f"The {called(element)}", child(element, "math")
    if math is None:
        raise InputError(f"{where} has no math.")
    math = bare_mathml(math)
    calls = _take_functions(math, where)
    if len(math) == 1 and math[0].tag == "ci":
        formula = symbol((math[0].text or "").strip())
    else:
        formula = read_mathml(written(math), where)
    if TIME in postorder([formula]) or any(x.value[0] not in _DRAWS for x in draws([formula])):
        raise InputError(f"{where} has a csymbol of SBML, which SED-ML does not allow.")
    if draws([formula]) and kind(element) not in ("setValue", "functionalRange"):
        raise InputError(f"{where} draws a random value. Only setValue and functionalRange may.")
    meanings = {
        symbol(required(parameter, "id")): number(number_in(parameter, "value"))
        for parameter in members(element, "listOfParameters")
    }
    read = {*symbols(substitute([formula], meanings)), *(name for _, name in calls.values())}
    declared = members(element, "listOfVariables")
    variables = {required(x, "id"): read_variable(x) for x in declared if required(x, "id") in read}
    aggregates = {}
    for name, variable in variables.items():
        if variable.statistic:
            aggregate = Aggregate(STATISTICS[variable.statistic], symbol(name), variable.dimensions)
            aggregates[f"statistic of {name}"] = aggregate
            meanings[symbol(name)] = symbol(f"statistic of {name}")
    for call, (function, name) in calls.items():
        if name not in variables:
            raise InputError(f"{where} takes the {function} of {name!r}, which is no variable.")
        operand = meanings.get(symbol(name), symbol(name))
        aggregates[call] = Aggregate(STATISTICS[_AGGREGATES[function]], operand)
    return Calculation(where, substitute([formula], meanings)[0], variables, aggregates)


def bare_mathml(math: Element) -> Element:
    """A copy with no prefixes, which can stand in any document."""
    math = deepcopy(math)
    for element in math.iter():
        element.tag = kind(element)
        element.attrib = {x: v for x, v in element.items() if ":" not in x and x != "xmlns"}
    math.set("xmlns", MATHML)
    math.tail = None
    return math


def _take_functions(math: Element, where: str) -> dict[str, tuple[str, str]]:
    """Puts SBML's draws in place of SED-ML's, and a name in place of each aggregate.

    Returns the function and the variable of each name. Some tools write a plain `max` for one.
    """
    aggregates: dict[str, tuple[str, str]] = {}
    taken = {(name.text or "").strip() for name in math.iter("ci")}
    for call in [call for call in math.iter("apply") if len(call)]:
        sed_function = _SED_FUNCTION.fullmatch(call[0].get("definitionURL", "").strip())
        head = (call[0].text or "").strip() if call[0].tag == "ci" else call[0].tag
        function = sed_function[1] if sed_function else head
        if sed_function and function in _DRAWS:
            if len(call) != 1 + len(DISTRIBUTIONS[function]):
                raise InputError(f"{where} gives {function!r} {len(call) - 1} operands.")
            call[0].set("definitionURL", _SBML_DRAW + function)
        elif sed_function and function not in _AGGREGATES:
            raise InputError(f"{where} calls {function[:100]!r}, which is not supported.")
        if function in _AGGREGATES and (sed_function or len(call) == 2):
            if len(call) != 2 or call[1].tag != "ci":
                raise InputError(f"{where} may take the {function} only of one variable.")
            name = f"{function}_{len(aggregates)}"
            while name in taken:
                name += "_"
            aggregates[name] = function, (call[1].text or "").strip()
            call.clear()
            call.tag, call.text = "ci", name
    return aggregates
