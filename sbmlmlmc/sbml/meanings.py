"""What each SBML id means: over the state while a path runs, and over given values at its start.

A species' variable counts molecules. Its id means that count over the molecules in its unit of
substance, and over its compartment's size too if it is a concentration.
"""

from collections import defaultdict

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.derivative import CLOCK, gradients
from sbmlmlmc.formulas.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    number,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.formulas.inlining import Inliner
from sbmlmlmc.formulas.lags import lags, without_lags
from sbmlmlmc.model.starts import assignment_flag
from sbmlmlmc.sbml.elements import Elements
from sbmlmlmc.sbml.mathml import RATE_OF
from sbmlmlmc.sbml.past import BEFORE, Prehistory

COUNT = "count of "
"""Before a species' id, the name that stands for its count in a formula over SBML's ids."""


class Meanings:
    def __init__(self, elements: Elements, size: float) -> None:
        self._elements, self.size = elements, size
        self._flows: dict[str, list[tuple[int, Expr, str]]] = defaultdict(list)
        """For each species, the sign, stoichiometry and reaction of each of its changes."""
        for reaction in elements.reactions.values():
            for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
                for name, amount in side:
                    if not elements.species[name].fixed:
                        self._flows[name].append((sign, amount, reaction.name))
        for name in self._flows.keys() & {*elements.assignment_rules, *elements.rate_rules}:
            raise ModelError(
                f"Species '{name}' is changed by both a rule and a reaction. "
                "Make it a boundary species."
            )
        self._past = Prehistory(elements)
        self.flags = dict.fromkeys(map(assignment_flag, self._past.timed), 1.0)
        self.rates_read: dict[str, None] = {}
        """The species whose rates of change have been read off their reactions."""
        self._inline = Inliner(self._opened)
        self._counts = {symbol(COUNT + name): symbol(name) for name in elements.species}

    def __call__(self, formulas: list[Expr]) -> list[Expr]:
        """Formulas over SBML's ids as formulas over time, variables and constants."""
        inlined = self._inline.many(self._past.opened(formulas))
        return self._past.closed(substitute(inlined, self._counts))

    def molecules(self, name: str) -> float:
        """In a species' unit of substance."""
        units = self._elements.units
        return units.scaled(units.species.get(name), self.size)

    def unit(self, name: str) -> Expr:
        """The molecules in one of what a species' id means."""
        species = self._elements.species[name]
        return self.volume(name) if species.is_concentration else number(self.molecules(name))

    def volume(self, name: str) -> Expr:
        return symbol(str(self._elements.species[name].compartment)) * self.molecules(name)

    def conversion(self, name: str) -> Expr:
        factor = self._elements.species[name].conversion
        return symbol(factor) if factor else number(1)

    def count_rate(self, name: str) -> Expr:
        """The rate rule of a species, for its count."""
        species, rate = self._elements.species[name], self._elements.rate_rules[name]
        if not species.is_concentration:
            return rate * self.molecules(name)
        growth = symbol(name) * symbol(f"{RATE_OF}{species.compartment}") * self.molecules(name)
        return rate * self.volume(name) + (growth if self._moves(species.compartment) else 0)

    def _moves(self, name: str | None) -> bool:
        return name in self._elements.rate_rules or name in self._elements.assignment_rules

    def _opened(self, name: str) -> Expr | None:
        """The same as `_define`, as the inliner needs it for a file that may use `delay()`."""
        if name.startswith(BEFORE):
            return self._past.meaning(name.removeprefix(BEFORE))
        definition = None if name in self.flags else self._define(name)
        return definition and self._past.opened([definition])[0]

    def _define(self, name: str) -> Expr | None:
        elements = self._elements
        if name.startswith(RATE_OF):
            return self._rate(name.removeprefix(RATE_OF))
        if name.startswith(COUNT):
            species = name.removeprefix(COUNT)
            return (
                symbol(species) * self.unit(species)
                if species in elements.assignment_rules
                else None
            )
        if name in elements.assignment_rules:
            return elements.assignment_rules[name]
        if name in elements.species:
            return symbol(COUNT + name) / self.unit(name)
        if name in elements.reactions:
            return ZERO if name in elements.stopped else elements.reactions[name].law
        if name not in elements.values:
            hint = elements.labels.hint(name, [*elements.values, *elements.species])
            raise ModelError(f"A formula reads '{name}', which the model does not define.{hint}")
        return None

    def _rate(self, name: str) -> Expr:
        elements = self._elements
        if name in elements.rate_rules:
            return elements.rate_rules[name]
        if name in elements.assignment_rules or name in elements.reactions:
            formula = self._define(name) or ZERO
            if lags([formula]):
                raise ModelError(
                    f"The rate of change of '{name}' is needed, which is not supported for a "
                    "formula that uses delay()."
                )
            terms = [
                slope * (1 if other == CLOCK else symbol(RATE_OF + other))
                for other, slope in gradients([formula], {*symbols([formula]), CLOCK})[0].items()
            ]
            return apply("add", ZERO, *terms)
        if name not in elements.species:
            return self._define(name) or ZERO
        species, self.rates_read[name] = elements.species[name], None
        flows = [sign * amount * symbol(x) for sign, amount, x in self._flows.get(name, [])]
        rate = apply("add", ZERO, *flows) * self.conversion(name)
        if not species.is_concentration:
            return rate
        if self._moves(species.compartment):
            rate -= symbol(name) * symbol(f"{RATE_OF}{species.compartment}")
        return rate / symbol(str(species.compartment))

    def start(self) -> tuple[dict[str, float | None], dict[str, Expr], dict[str, Expr]]:
        """At time zero: the given values, the formulas of the others, and each species' volume.

        Here a species' id is its count, and `[id]` its concentration.
        """
        elements = self._elements
        given = elements.values | self.flags
        formulas = {**elements.initial_assignments, **elements.assignment_rules}
        derived = {name: formula for name, formula in formulas.items() if name in given}
        volumes, renamed = {}, {TIME: ZERO}
        for name, species in elements.species.items():
            count, concentration = symbol(COUNT + name), f"[{name}]"
            size = self.molecules(name)
            meaning = symbol(concentration) if species.is_concentration else symbol(name) / size
            renamed |= {count: symbol(name), symbol(name): meaning}
            by_concentration = species.concentration is not None and species.amount is None
            if name in formulas:
                by_concentration = species.is_concentration
                scaled = formulas[name] * (1 if by_concentration else size)
                derived[concentration if by_concentration else name] = scaled
            elif by_concentration and species.compartment:
                given[concentration] = species.concentration
            else:
                amount = species.concentration if by_concentration else species.amount
                given[name] = None if amount is None else amount * size
            if species.compartment:
                volumes[name] = self.volume(name)
                if by_concentration:
                    derived[name] = symbol(concentration) * volumes[name]
                else:
                    derived[concentration] = count / volumes[name]

        def define(name: str) -> Expr | None:
            kept = name in given or name in derived or name.startswith(COUNT)
            return None if kept else self._opened(name)

        inlined = Inliner(define).many(self._past.opened(list(derived.values())))
        if elements.looks_back:
            inlined = without_lags(self._past.closed(inlined))
        inlined = substitute(inlined, renamed)
        return given, dict(zip(derived, inlined, strict=True)), volumes
