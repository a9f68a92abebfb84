"""libSBML's syntax trees to formulas, with function calls inlined."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import (
    DISTRIBUTIONS,
    UNBOUNDED,
    Expr,
    apply,
    draw,
    number,
    postorder,
    rebuild,
    symbol,
)
from sbmlmlmc.formulas.functions import CONSTANTS, OPERATIONS, applied, drawn, scientific
from sbmlmlmc.sbml.annotations import distribution_of

RATE_OF = "rate of "
"""Before an id, the name that stands for its derivative in time."""
MOST_EXPANSION = 1_000_000
_MOST_NESTED_CALLS = 100
_GROUPS = ("", "FUNCTION_", "LOGICAL_", "RELATIONAL_")
_FUNCTIONS = {
    getattr(libsbml, kind): name
    for name in OPERATIONS
    for kind in (f"AST_{group}{name.upper()}" for group in _GROUPS)
    if hasattr(libsbml, kind)
}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: CONSTANTS["time"],
    libsbml.AST_NAME_AVOGADRO: CONSTANTS["avogadro"],
    libsbml.AST_CONSTANT_E: CONSTANTS["exponentiale"],
    libsbml.AST_CONSTANT_PI: CONSTANTS["pi"],
    libsbml.AST_CONSTANT_TRUE: CONSTANTS["true"],
    libsbml.AST_CONSTANT_FALSE: CONSTANTS["false"],
}
_DRAWS = {getattr(libsbml, f"AST_DISTRIB_FUNCTION_{name.upper()}"): name for name in DISTRIBUTIONS}
_NUMBERS = (libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_RATIONAL)


class Translator:
    """`functions` maps each id to its libSBML function definition."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._definitions = functions
        self._bodies: dict[str, tuple[list[str], list[Expr]]] = {}
        self._calling: list[str] = []
        self._serials = itertools.count()
        self._expanded = 0
        self.has_met_delay = False

    def __call__(self, tree: Any, where: str) -> Expr:
        """`where` names the element, for messages."""
        done: list[Expr] = []
        stack = [(tree, tree.getType(), -1)]
        while stack:
            node, kind, count = stack.pop()
            if count < 0:
                children = [] if kind == libsbml.AST_NAME else _operands(node, kind)
                stack.append((node, kind, len(children)))
                stack += [(child, child_kind, -1) for child, child_kind in reversed(children)]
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
            return number(scientific(node.getMantissa(), node.getExponent()))
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args, where)
        if kind == libsbml.AST_FUNCTION_RATE_OF and [arg.op for arg in args] == ["symbol"]:
            return symbol(RATE_OF + args[0].value)
        if kind in _CONSTANTS and not args:
            return _CONSTANTS[kind]
        if kind in _DRAWS:
            return drawn(_DRAWS[kind], args, self._serials, where)
        if kind in _FUNCTIONS:
            return applied(_FUNCTIONS[kind], args, where)
        if kind == libsbml.AST_FUNCTION_DELAY:
            if len(args) != 2:
                raise ModelError(f"{where} gives 'delay' {len(args)} operands.")
            self.has_met_delay = True
            return apply("delay", *args)
        what = f"{node.getName()}()" if node.getName() else "invalid MathML"
        raise ModelError(f"{where} uses {what}, which is not supported.")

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
                    f"Function '{name}' calls itself, or is reached through more than the limit "
                    f"of {_MOST_NESTED_CALLS} other functions."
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
