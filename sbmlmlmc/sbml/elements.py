"""Reads a libSBML model into plain data, over SBML's own ids, and refuses what cannot be run."""

from dataclasses import dataclass, field
from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import Expr, number, substitute, symbol, symbols
from sbmlmlmc.model.names import Labels, called
from sbmlmlmc.model.system import Assignment, Event
from sbmlmlmc.sbml.annotations import bioscrape_delay, refuse_bioscrape_frequency
from sbmlmlmc.sbml.labels import read_labels
from sbmlmlmc.sbml.mathml import RATE_OF, Translator
from sbmlmlmc.sbml.saved_options import saved_delay, saved_direction
from sbmlmlmc.sbml.units import Units, read_units


@dataclass(frozen=True)
class Species:
    compartment: str | None
    """None where the species has no concentration."""
    is_concentration: bool
    """Whether its id means a concentration in formulas."""
    amount: float | None
    concentration: float | None
    fixed: bool
    """Whether reactions leave it alone."""
    conversion: str


@dataclass(frozen=True)
class Kinetics:
    name: str
    law: Expr
    reversible: bool
    reactants: list[tuple[str, Expr]]
    products: list[tuple[str, Expr]]
    delay: Expr | None = None
    late: list[tuple[str, Expr]] | None = None
    """The products that come after the delay. None for all that the reaction makes."""


@dataclass
class Elements:
    values: dict[str, float | None] = field(default_factory=dict)
    """Compartments, parameters and named stoichiometries."""
    compartments: set[str] = field(default_factory=set)
    species: dict[str, Species] = field(default_factory=dict)
    reactions: dict[str, Kinetics] = field(default_factory=dict)
    assignment_rules: dict[str, Expr] = field(default_factory=dict)
    rate_rules: dict[str, Expr] = field(default_factory=dict)
    initial_assignments: dict[str, Expr] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    units: Units = field(default_factory=Units)
    labels: Labels = field(default_factory=Labels)
    reversible: dict[str, bool] = field(default_factory=dict)
    """What the user says of some reactions, over the file's marks."""
    stopped: frozenset[str] = frozenset()
    """The reactions whose rates are zero, whatever their laws."""
    looks_back: bool = False
    """Whether a formula uses `delay()`."""

    @property
    def reads_rates(self) -> bool:
        """Whether a formula reads a reaction's id, or the rate of change of anything."""
        return any(x not in self.values and x not in self.species for x in self.names_read())

    def names_read(self) -> list[str]:
        groups = self.assignment_rules, self.rate_rules, self.initial_assignments
        formulas = [formula for group in groups for formula in group.values()]
        for r in self.reactions.values():
            formulas += [r.law, *(amount for _, amount in r.reactants + r.products)]
            formulas += filter(None, [r.delay])
        for event in self.events:
            formulas += event.formulas
        return symbols(formulas)


def events_of(model: Any) -> dict[str, Any]:
    """By id. One that has none is known by its place."""
    return {x.getId() or f"event {k + 1}": x for k, x in enumerate(model.getListOfEvents())}


def read_elements(model: Any) -> Elements:
    return _Reader(model).elements


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, self.elements = model, Elements(units=read_units(model))
        self._translate = Translator({f.getId(): f for f in model.getListOfFunctionDefinitions()})
        self._ids: set[str] = set()
        self._read_values()
        self._read_species()
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        self._read_rules()
        self.elements.labels = read_labels(model)
        for name, event in events_of(model).items():
            self._read_event(event, name)
        for index in range(model.getNumConstraints()):
            self._note(f"constraint {index + 1}", "Constraints do not alter a path: not checked.")
        if any(r.late is not None for r in self.elements.reactions.values()):
            self._count_as_bioscrape_does()
        self.elements.looks_back = self._translate.has_met_delay

    def _count_as_bioscrape_does(self) -> None:
        """It declares moles and a tiny compartment, and then takes every value for a count.

        Only bioscrape runs a file with its delays, so such a file has no other meaning to keep.
        """
        elements = self.elements
        note = "The file has bioscrape's delays, and so its amounts are counts, as they are there."
        elements.units = Units(note=note)
        for name in sorted(elements.compartments.difference(elements.names_read())):
            if elements.values[name] != 1:
                elements.values[name] = 1.0
                self._note(
                    name, "It is given size 1, since bioscrape takes a concentration for a count."
                )

    def _note(self, element: str, text: str) -> None:
        self.elements.notes.append((element, text))

    def _claim(self, name: str, element: Any) -> str:
        if not name or name in self._ids:
            trouble = f"repeats the id '{name}'" if name else "has no valid id"
            raise ModelError(
                f"The {element.getElementName()} at line {element.getLine()} {trouble}."
            )
        self._ids.add(name)
        return name

    def _math(self, element: Any, where: str) -> Expr | None:
        tree = element.getMath() if element is not None else None
        return None if tree is None else self._translate(tree, where)

    def _read_values(self) -> None:
        values = self.elements.values
        for compartment in self._model.getListOfCompartments():
            name = self._claim(compartment.getId(), compartment)
            known = compartment.isSetSize() or self._model.getLevel() == 1
            values[name] = compartment.getSize() if known else None
            self.elements.compartments.add(name)
        for parameter in self._model.getListOfParameters():
            values[self._claim(parameter.getId(), parameter)] = _value(parameter)

    def _read_species(self) -> None:
        for species in self._model.getListOfSpecies():
            name, home = self._claim(species.getId(), species), species.getCompartment()
            if home not in self.elements.compartments:
                raise ModelError(f"Species '{name}' is in '{home}', which is not a compartment.")
            compartment = self._model.getCompartment(home)
            sized = compartment.getSpatialDimensionsAsDouble() != 0 or compartment.isSetSize()
            self.elements.species[name] = Species(
                home if sized else None,
                sized and not species.getHasOnlySubstanceUnits(),
                species.getInitialAmount() if species.isSetInitialAmount() else None,
                species.getInitialConcentration() if species.isSetInitialConcentration() else None,
                species.getBoundaryCondition() or species.getConstant(),
                species.getConversionFactor() or self._model.getConversionFactor(),
            )

    def _read_reaction(self, reaction: Any) -> None:
        name, kinetics = self._claim(reaction.getId(), reaction), reaction.getKineticLaw()
        where = f"Reaction {called(name, reaction.getName())}"
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(f"{where} is a fast reaction, which is not supported.")
        law = self._math(kinetics, where)
        if law is None:
            raise ModelError(f"{where} has no kinetic law, so it cannot be simulated.")
        local = {}
        for parameter in map(kinetics.getParameter, range(kinetics.getNumParameters())):
            local_id = self._claim(f"{name}.{parameter.getId()}", parameter)
            self.elements.values[local_id] = _value(parameter)
            local[symbol(parameter.getId())] = symbol(local_id)
            local[symbol(RATE_OF + parameter.getId())] = symbol(RATE_OF + local_id)
        reactants, products = (
            [self._participant(get(k), name) for k in range(count)]
            for get, count in (
                (reaction.getReactant, reaction.getNumReactants()),
                (reaction.getProduct, reaction.getNumProducts()),
            )
        )
        law = substitute([law], local)[0] if local else law
        delay, late = self._delay(reaction, where)
        delay = delay and substitute([delay], local)[0]
        products += late or []
        kept = Kinetics(name, law, reaction.getReversible(), reactants, products, delay, late)
        self.elements.reactions[name] = kept
        if (direction := saved_direction(reaction)) is not None:
            self.elements.reversible[name] = direction

    def _delay(
        self, reaction: Any, where: str
    ) -> tuple[Expr | None, list[tuple[str, Expr]] | None]:
        """As `Kinetics` has them. One that `with_delay` gave takes the place of bioscrape's."""
        text, made = bioscrape_delay(reaction, where) or (None, None)
        for species in (name for name in made or () if name not in self.elements.species):
            raise ModelError(f"{where} names '{species}', which is not a species.")
        if (text := saved_delay(reaction) or text) is None:
            return None, None
        if (tree := libsbml.parseL3FormulaWithModel(text, self._model)) is None:
            raise ModelError(
                f"{where} has the delay {text!r} in its annotation, which is no formula."
            )
        return self._translate(tree, where), None if made is None else [
            (x, number(1)) for x in made
        ]

    def _participant(self, reference: Any, reaction: str) -> tuple[str, Expr]:
        species, where = reference.getSpecies(), f"Reaction '{reaction}'"
        if species not in self.elements.species:
            raise ModelError(f"{where} names '{species}', which is not a species.")
        level_three = self._model.getLevel() == 3
        if not level_three and (formula := self._math(reference.getStoichiometryMath(), where)):
            return species, formula
        known = not level_three or reference.isSetStoichiometry()
        amount = reference.getStoichiometry() / reference.getDenominator()
        if level_three and reference.isSetId():
            self.elements.values[self._claim(reference.getId(), reference)] = (
                amount if known else None
            )
            return species, symbol(reference.getId())
        if not known:
            self._note(reaction, f"The stoichiometry of '{species}' is not given, and taken as 1.")
        return species, number(amount if known else 1)

    def _target(self, name: str, where: str, *taken: dict[str, Expr]) -> str:
        if name not in self.elements.values and name not in self.elements.species:
            raise ModelError(
                f"{where} sets '{name}', which is no species, parameter or compartment."
            )
        if any(name in others for others in taken):
            raise ModelError(f"{where} sets '{name}', which something else already sets.")
        return name

    def _read_rules(self) -> None:
        assigned, rated = self.elements.assignment_rules, self.elements.rate_rules
        for index, rule in enumerate(self._model.getListOfRules()):
            if rule.isAlgebraic():
                name = rule.getIdAttribute() or rule.getMetaId() or index + 1
                raise ModelError(f"Rule {name!r} is an algebraic rule, which is not supported.")
            where = f"The rule for '{rule.getVariable()}'"
            refuse_bioscrape_frequency(rule, where)
            if formula := self._math(rule, where):
                name = self._target(rule.getVariable(), "A rule", assigned, rated)
                (rated if rule.isRate() else assigned)[name] = formula
        initial = self.elements.initial_assignments
        for assignment in self._model.getListOfInitialAssignments():
            name = assignment.getSymbol()
            if formula := self._math(assignment, f"The initial assignment to '{name}'"):
                initial[self._target(name, "An initial assignment", initial)] = formula

    def _read_event(self, event: Any, name: str) -> None:
        where, trigger = f"Event {called(name, event.getName())}", event.getTrigger()
        condition = self._math(trigger, where)
        if condition is None:
            return self._note(name, "It has no trigger, so it never fires.")
        values: dict[str, Expr] = {}
        for assignment in event.getListOfEventAssignments():
            if formula := self._math(assignment, where):
                taken = self.elements.assignment_rules, values
                values[self._target(assignment.getVariable(), where, *taken)] = formula
        level_three = self._model.getLevel() == 3
        self.elements.events.append(
            Event(
                name,
                condition,
                tuple(Assignment(*item) for item in values.items()),
                self._math(event.getDelay(), where),
                self._math(event.getPriority(), where),
                not level_three or trigger.getInitialValue(),
                not level_three or trigger.getPersistent(),
                event.getUseValuesFromTriggerTime(),
            )
        )


def _value(parameter: Any) -> float | None:
    return parameter.getValue() if parameter.isSetValue() else None
