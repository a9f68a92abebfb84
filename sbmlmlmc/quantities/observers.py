"""Turns formulas and path numbers into outputs to record, on a model extended to compute them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import ONE, Expr, apply, substitute, symbol, symbols
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import System
from sbmlmlmc.quantities.counters import counting, may_go_negative
from sbmlmlmc.quantities.path_numbers import FirstPassage, Operand, PathNumber, nesting_error
from sbmlmlmc.quantities.text import calls_in
from sbmlmlmc.sbml.formulas import parse_formula
from sbmlmlmc.support.caching import kept


class Observed(NamedTuple):
    model: Model
    """The one to run."""
    outputs: tuple[Expr, ...]
    bounding: tuple[Expr, ...]
    """For each output, a formula over the model's own variables whose range holds it."""
    numbers: tuple[PathNumber, ...]
    """All that are computed, those inside formulas too."""


def observed(model: Model, operands: Sequence[Operand]) -> Observed:
    extension = _extended(model._system, tuple(operands), frozenset())
    if extension.counters and (signed := may_go_negative(model, extension.counters)):
        extension = _extended(model._system, tuple(operands), signed)
    if extension.starts:
        values = {**model._values, **extension.starts}
        model = replace(model, _system=extension.system, _values=values)
    return Observed(model, extension.outputs, extension.bounding, tuple(extension.numbers))


@kept(most=2)
def _extended(
    system: System, operands: tuple[Operand, ...], signed: frozenset[str]
) -> "_ExtendedSystem":
    """Kept, since a scan asks the same of many models of one system."""
    return _ExtendedSystem(system, operands, signed)


class _ExtendedSystem:
    """A system with all that the operands need. `signed` is as `may_go_negative` gives it."""

    def __init__(self, system: System, operands: Sequence[Operand], signed: frozenset[str]) -> None:
        self._plain, self._signed = system, signed
        self.rate_rules, self.events = list(system.rate_rules), list(system.events)
        self._bounds: dict[Expr, Expr] = {}
        self.starts: dict[str, float] = {}
        self.numbers: dict[PathNumber, Expr] = {}
        self.counters: dict[str, tuple[str, str]] = {}
        """By reaction: of its forward and its backward firings."""
        self.outputs = tuple(map(self.formula, operands))
        self.bounding = tuple(substitute(self.outputs, self._bounds))
        made = [x._is_made for x in dict.fromkeys(operands) if isinstance(x, FirstPassage)]
        reactions = (
            counting(r, self.counters[r.name], r.name in signed) if r.name in self.counters else [r]
            for r in system.reactions
        )
        self.system = replace(
            system,
            until=apply("and", *made, ONE) if len(made) == len(set(operands)) else None,
            variables=(*system.variables, *self.starts),
            reactions=tuple(way for ways in reactions for way in ways),
            rate_rules=tuple(self.rate_rules),
            events=tuple(self.events),
        )

    def formula(self, operand: Operand) -> Expr:
        if isinstance(operand, str):
            return self._parsed(operand)
        if operand not in self.numbers:
            self.numbers[operand] = operand._output(self)
        return self.numbers[operand]

    def _parsed(self, text: str) -> Expr:
        """The parser reads each path number in the text as a name."""
        system = self._plain
        calls = [] if text in system.observables else list(calls_in(text))
        if not calls:
            return parse_formula(text, system)
        rest, meanings = text, dict(system.observables)
        for start, end, kind in reversed(calls):
            if not isinstance(kind, PathNumber):
                raise nesting_error(text, kind)
            name = f"_path_number_{start}_"
            meanings[name] = self.formula(kind)
            rest = rest[:start] + name + rest[end:]
        try:
            return parse_formula(rest, replace(system, observables=meanings))
        except InputError as error:
            raise type(error)(str(error).replace(rest, text)) from None

    def variable(self, name: str, start: float) -> Expr:
        self.starts[name] = start
        return symbol(name)

    def variables_in(self, formula: Expr) -> list[str]:
        variables = {*self._plain.variables, *self.starts}
        return [name for name in symbols([formula]) if name in variables]

    def bounded_by(self, output: Expr, formula: Expr) -> Expr:
        self._bounds[output] = substitute([formula], self._bounds)[0]
        return output

    def firings(self, reaction: str) -> Expr:
        """On a lattice, in all voxels together."""
        reactions = self._plain.reactions
        among = {x for r in reactions for x in (r.original, r.name)}
        wanted = labels_of(self._plain).id_of(reaction, among, "reaction")
        parts = []
        for r in (r for r in reactions if wanted in (r.original, r.name)):
            ahead, back = self.counters[r.name] = f"Firings({r.name})", f"Firings({r.name}, back)"
            parts.append(self.variable(ahead, 0.0))
            if r.backward is not None or r.name in self._signed:
                parts.append(-self.variable(back, 0.0))
        return apply("add", *parts)
