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
from sbmlmlmc.formulas.expression import Expr, number, postorder, substitute, symbol, symbols
from sbmlmlmc.sbml.fragments import MATHML, read_mathml
from sbmlmlmc.sbml.xml import kind, written
from sbmlmlmc.sedml.tree import called, child, members, number_in, required, unsupported

AGGREGATES: dict[str, Callable[[Any], Any]] = {
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "product": np.prod,
}
_SYMBOLS = {
    **{"KISAO:0000832": "time", "KISAO:0000836": "amount", "KISAO:0000838": "concentration"},
    **{f"urn:sedml:symbol:{name}": name for name in ("time", "amount", "concentration")},
}
_SED_FUNCTION = re.compile(r"https?://sed-ml\.org/.*#(.*)")


@dataclass(frozen=True)
class Variable:
    element: Element
    target: str | None
    """None for the time."""
    measure: str | None
    model: str | None
    task: str | None


@dataclass(frozen=True)
class Calculation:
    where: str
    formula: Expr
    variables: Mapping[str, Variable]
    """Those that the formula reads."""
    aggregates: Mapping[str, tuple[str, str]]
    """For each name in the formula that stands for one: its function, and its variable."""

    @cached_property
    def plain(self) -> frozenset[str]:
        """The variables that it reads point by point, and not only through an aggregate."""
        return frozenset(symbols([self.formula])).intersection(self.variables)

    @cached_property
    def others(self) -> list[str]:
        """The names that it reads and does not declare."""
        declared = {*self.variables, *self.aggregates}
        return [name for name in symbols([self.formula]) if name not in declared]

    def number(self, values: Mapping[str, float]) -> float:
        """Of single numbers, each of which is its own aggregate."""
        given = {**values, **{name: values[of] for name, (_, of) in self.aggregates.items()}}
        (value,) = evaluate([self.formula], given)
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
    aggregates = _take_aggregates(math, where)
    if len(math) == 1 and math[0].tag == "ci":
        formula = symbol((math[0].text or "").strip())
    else:
        formula = read_mathml(written(math), where)
    if any(node.op in ("draw", "time") for node in postorder([formula])):
        raise InputError(f"{where} has a csymbol of SBML, which SED-ML does not allow.")
    parameters = {
        symbol(required(parameter, "id")): number(number_in(parameter, "value"))
        for parameter in members(element, "listOfParameters")
    }
    (formula,) = substitute([formula], parameters)
    read = {*symbols([formula]), *(name for _, name in aggregates.values())}
    declared = members(element, "listOfVariables")
    variables = {required(x, "id"): _variable(x) for x in declared if required(x, "id") in read}
    for function, name in aggregates.values():
        if name not in variables:
            raise InputError(f"{where} takes the {function} of {name!r}, which is no variable.")
    return Calculation(where, formula, variables, aggregates)


def bare_mathml(math: Element) -> Element:
    """A copy with no prefixes, which can stand in any document."""
    math = deepcopy(math)
    for element in math.iter():
        element.tag = kind(element)
        element.attrib = {x: v for x, v in element.items() if ":" not in x and x != "xmlns"}
    math.set("xmlns", MATHML)
    math.tail = None
    return math


def _take_aggregates(math: Element, where: str) -> dict[str, tuple[str, str]]:
    """Puts a name in place of each. Some tools write a plain `max` with one operand."""
    aggregates: dict[str, tuple[str, str]] = {}
    taken = {(name.text or "").strip() for name in math.iter("ci")}
    for call in [call for call in math.iter("apply") if len(call)]:
        sed_function = _SED_FUNCTION.fullmatch(call[0].get("definitionURL", "").strip())
        head = (call[0].text or "").strip() if call[0].tag == "ci" else call[0].tag
        function = sed_function[1] if sed_function else head
        if function not in AGGREGATES and sed_function:
            raise InputError(f"{where} calls {function[:100]!r}, which is not supported.")
        if function in AGGREGATES and (sed_function or len(call) == 2):
            if len(call) != 2 or call[1].tag != "ci":
                raise InputError(f"{where} may take the {function} only of one variable.")
            name = f"{function}_{len(aggregates)}"
            while name in taken:
                name += "_"
            aggregates[name] = function, (call[1].text or "").strip()
            call.clear()
            call.tag, call.text = "ci", name
    return aggregates


def _variable(element: Element) -> Variable:
    if kind(element) != "variable":
        raise unsupported(element)
    for attribute in ("term", "dimensionTerm", "target2", "symbol2"):
        if attribute in element.attrib:
            raise unsupported(element, f"It has the {attribute} {element.get(attribute)!r}.")
    for dimension in members(element, "listOfAppliedDimensions", "listOfRemainingDimensions"):
        raise unsupported(dimension, f"It is in the {called(element)}.")
    name = element.get("symbol", "").strip().replace("KISAO_", "KISAO:")
    if name and name not in _SYMBOLS:
        raise unsupported(
            element, f"Its symbol {name[:100]!r} is not the time, an amount or a concentration."
        )
    measure = _SYMBOLS.get(name)
    target = None if measure == "time" else required(element, "target")
    model, task = (element.get(f"{x}Reference", "").strip() or None for x in ("model", "task"))
    return Variable(element, target, measure, model, task)
