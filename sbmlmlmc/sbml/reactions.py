"""Builds a model's reactions: rates in firings, and changes in molecules."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, negated, number, symbol
from sbmlmlmc.formulas.factors import falling_powers
from sbmlmlmc.model.delays import delayed
from sbmlmlmc.model.readings import Readings
from sbmlmlmc.model.reversible import Sides
from sbmlmlmc.model.system import Reaction, Terms
from sbmlmlmc.model.wholeness import AVOGADRO_SPREAD
from sbmlmlmc.sbml.directions import Director
from sbmlmlmc.sbml.elements import Elements, Kinetics
from sbmlmlmc.sbml.meanings import Meanings

_Side = Iterable[tuple[str, Expr]]


class Reactions:
    """`constants` has the starting value of each id that nothing changes."""

    def __init__(
        self,
        elements: Elements,
        meanings: Meanings,
        constants: Mapping[str, float],
        combinatorial: bool,
    ) -> None:
        self._elements, self._meanings = elements, meanings
        self._constants, self._combinatorial = constants, combinatorial
        self._director = Director(elements, meanings, self._sides)
        self.notes: list[tuple[str, str]] = []
        self.reread_laws: dict[str, Expr] = {}
        self._split_factors: list[str] = []
        self._unconverted: list[str] = []
        self._corrections: list[str] = []

    def readings(self) -> Readings:
        """Of the reactions that have been built."""
        return Readings(
            split_factors=tuple(self._split_factors),
            mixed_units=tuple(self._unconverted),
            corrections=tuple(self._corrections),
        )

    def reaction(self, kinetics: Kinetics, law: Expr) -> Reaction:
        name, sides = kinetics.name, self._sides(kinetics)
        extent = self._extent(kinetics, sides)
        directions = self._director.directions(kinetics, law, extent)
        if directions.note:
            self.notes.append((name, directions.note))
        if directions.may_be_capacity:
            self._split_factors.append(name)
        if directions.kept_factor:
            self._corrections.append(f"a factor in the law of '{name}' is not a back reaction")
        if extent != self._meanings.size:
            self._corrections.append(f"'{name}' fires by its own unit of extent")
        named = [n.value for _, n in kinetics.reactants + kinetics.products if n.op == "symbol"]
        if (directions.note or self._combinatorial) and {
            self._constants.get(x, 1) for x in named
        } - {1}:
            self._corrections.append(f"the law of '{name}' is read with its named stoichiometry")
        laws = [
            self._with_powers(kinetics, one_way, orders)
            for one_way, orders in zip(
                directions.laws, (sides.reactants, sides.products), strict=False
            )
        ]
        if tuple(laws) != directions.laws:
            self.reread_laws[name] = (laws[0] - (laws[1] if laws[1:] else 0)) / extent
        taken = [(x, negated(n)) for x, n in kinetics.reactants]
        change, reactants, products = (
            self._terms(side, extent)
            for side in ([*taken, *kinetics.products], kinetics.reactants, kinetics.products)
        )
        built = Reaction(name, laws[0], laws[1] if laws[1:] else None, change, reactants, products)
        if kinetics.delay is not None:
            built = self._with_delay(built, kinetics, extent)
        return replace(built, written=law * extent) if directions.stopped else built

    def _with_delay(self, reaction: Reaction, kinetics: Kinetics, extent: float) -> Reaction:
        assert kinetics.delay is not None
        late = None if kinetics.late is None else self._terms(kinetics.late, extent)
        if late == ():
            return reaction
        # What is taken at once and given back later changes, though by nothing in all.
        change = dict(reaction.change)
        held = tuple((name, ZERO) for name, _ in late or () if name not in change)
        reaction = replace(reaction, change=reaction.change + held)
        return delayed(reaction, self._meanings([kinetics.delay])[0], late)

    def _sides(self, kinetics: Kinetics) -> Sides:
        return Sides(self._orders(kinetics.reactants), self._orders(kinetics.products))

    def _orders(self, side: _Side) -> dict[str, float]:
        """A stoichiometry that varies counts as one."""
        orders: dict[str, float] = {}
        for name, amount in side:
            if name not in self._elements.assignment_rules:
                named = self._constants.get(amount.value, 1.0) if amount.op == "symbol" else 1.0
                value = amount.value if amount.op == "number" else named
                orders[name] = orders.get(name, 0.0) + value
        return orders

    def _extent(self, kinetics: Kinetics, sides: Sides) -> float:
        """The molecules in a unit of the reaction's extent.

        With no conversion factor, SBML adds the law to each species as it is. The law is then in
        the species' own unit, whatever else the file declares.
        """
        species, meanings = self._elements.species, self._meanings
        moved = [x for x, _ in (*kinetics.reactants, *kinetics.products) if not species[x].fixed]
        moved = [x for x in moved if x in sides.consumed or x in sides.produced] or moved
        units = self._elements.units
        declared = units.scaled(units.extent, meanings.size)
        sizes = [meanings.molecules(x) for x in moved if not species[x].conversion]
        converted = len(sizes) < len(moved)
        extent = declared if converted or not sizes or declared in sizes else sizes[0]
        if any(size != extent for size in sizes):
            self._unconverted.append(kinetics.name)
        return extent

    def _with_powers(self, kinetics: Kinetics, law: Expr, orders: Mapping[str, float]) -> Expr:
        repeated = {x for x, n in orders.items() if n >= 2 and not self._elements.species[x].fixed}
        falling = falling_powers(law, repeated) if repeated else law
        if falling is law:
            return law
        how = "X*(X-1)" if self._combinatorial else 'written; see mass_action="combinatorial"'
        self.notes.append((kinetics.name, f"A power of a reactant X is taken as {how}."))
        if self._combinatorial and any(self._elements.species[x].conversion for x in repeated):
            self._corrections.append(f"the law of '{kinetics.name}' is combinatorial")
        return falling if self._combinatorial else law

    def _terms(self, side: _Side, extent: float) -> Terms:
        """Each species that reactions can change, once, with its amounts summed and converted."""
        amounts: dict[str, list[Expr]] = {}
        for name, amount in side:
            if not self._elements.species[name].fixed:
                amounts.setdefault(name, []).append(amount)
        totals = {x: self._in_molecules(_sum(parts), x, extent) for x, parts in amounts.items()}
        return tuple(
            (name, total if total.op == "number" else self._meanings([total])[0])
            for name, total in totals.items()
            if total is not ZERO
        )

    def _in_molecules(self, stoichiometry: Expr, species: str, extent: float) -> Expr:
        conversion = self._elements.species[species].conversion
        ratio = self._meanings.molecules(species) / extent
        if ratio == 1 and not conversion:
            return stoichiometry
        factor = self._constants.get(conversion, math.nan)
        if ratio != 1 and abs(factor * ratio - 1) < AVOGADRO_SPREAD:
            # It only converts units. This is exactly one, until the factor is given a new value.
            return stoichiometry * (symbol(conversion) / factor)
        return stoichiometry * (self._meanings.conversion(species) * ratio)


def _sum(parts: list[Expr]) -> Expr:
    if all(part.op == "number" for part in parts):
        return number(sum(part.value for part in parts) + 0.0)
    return apply("add", *parts)
