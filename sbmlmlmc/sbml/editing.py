"""Makes a model's changes in its libSBML document."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import Expr, draws, number, substitute, symbol, symbols
from sbmlmlmc.formulas.factors import factors, product
from sbmlmlmc.model.changes import Given, NewDelay, NewEvent
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.sbml.elements import events_of, read_elements
from sbmlmlmc.sbml.formulas import parse_formula
from sbmlmlmc.sbml.saved_options import annotate
from sbmlmlmc.sbml.trees import tree_of, uses

_DISTRIB = "http://www.sbml.org/sbml/level3/version1/distrib/version1"
_POINTERS = (
    *("getReactionId", "getReaction", "getSpeciesReferenceId", "getOriginOfTextId"),
    *("getGraphicalObjectId", "getReferenceId", "getIdRef", "getMetaIdRef"),
)
"""By which the elements of the layout, groups and fbc packages point at others."""


class Editor:
    """Takes formulas over the names of quantities: `X` is a count, and `r.k` a local parameter."""

    def __init__(self, document: Any, model: ModelData) -> None:
        self._document, self._sbml, self._model = document, document.getModel(), model
        self._system = system = model._system
        self._naming = replace(system, observables={x: symbol(x) for x in system.observables})
        self.promoted: dict[str, str] = {}
        """The new id of each local parameter that had to become global."""
        self.has_converted = False
        """Whether a count was written in the file's units, which holds only at this size."""

    def unhide_species(self) -> None:
        """Only Level 2 lets a local parameter take the id of a species in its reaction."""
        for local_id in (name for name in self._system.parameters if "." in name):
            reaction, _, name = local_id.partition(".")
            if name in self._system.species and _lists(self._sbml.getReaction(reaction), name):
                self._global(local_id)

    def set_value(self, name: str) -> None:
        """To what it now is in the model."""
        sbml_id, formula = name.strip("[]"), self._model._derived.get(name)
        value, where = self._model._values[name], f"The value of '{name}'"
        if formula is not None:
            sbml_id = self._global(sbml_id)
        self._sbml.removeInitialAssignment(sbml_id)
        element = self._element(sbml_id)
        if formula is not None:
            self._assign_at_start(sbml_id, self._over_ids(formula / self._scale(name)), where)
        elif name != sbml_id:
            element.unsetInitialAmount()
            element.setInitialConcentration(value)
        elif sbml_id in self._system.species:
            self.has_converted |= value != 0
            element.unsetInitialConcentration()
            element.setInitialAmount(value / self._system.substance_units[sbml_id])
        elif sbml_id in self._system.compartments:
            element.setSize(value)
        elif element.getTypeCode() == libsbml.SBML_SPECIES_REFERENCE:
            element.setStoichiometry(value)
        else:
            element.setValue(value)

    def _assign_at_start(self, sbml_id: str, formula: Expr, where: str) -> None:
        """A draw that the formula uses twice gets a parameter of its own."""
        while shared := [x for x, count in uses(formula).items() if x.op == "draw" and count > 1]:
            holder = self._parameter(self._fresh(f"{sbml_id}_draw")).getId()
            self._assign_at_start(holder, shared[0], where)
            formula = substitute([formula], {shared[0]: symbol(holder)})[0]
        assignment = self._sbml.createInitialAssignment()
        assignment.setSymbol(sbml_id)
        self._write(assignment, formula, where)

    def add_event(self, change: NewEvent) -> None:
        where, event = f"Event '{change.name}'", self._sbml.createEvent()
        event.setId(self._fresh(change.name))
        event.setUseValuesFromTriggerTime(False)
        trigger = event.createTrigger()
        trigger.setInitialValue(False)
        trigger.setPersistent(True)
        self._write(trigger, self._over_ids(self._read(change.trigger)), where)
        if change.delay != 0:
            self._write(event.createDelay(), self._over_ids(self._read(change.delay)), where)
        for name, given in change.assignments.items():
            assignment, sbml_id = event.createEventAssignment(), self._global(name.strip("[]"))
            self._make_variable(sbml_id, where)
            assignment.setVariable(sbml_id)
            self._write(assignment, self._over_ids(self._read(given) / self._scale(name)), where)

    def set_delay(self, change: NewDelay) -> None:
        """SBML has no element for it."""
        where = f"The delay of reaction '{change.reaction}'"
        delay = self._over_ids(self._read(change.delay))
        reaction = self._sbml.getReaction(change.reaction)
        for sbml_id in symbols([delay]):
            if reaction.getKineticLaw().getLocalParameter(sbml_id):
                self._global(f"{change.reaction}.{sbml_id}")
        annotate(reaction, delay=libsbml.formulaToL3String(tree_of(delay, where)))

    def _make_variable(self, sbml_id: str, where: str) -> None:
        owners = (self._sbml, *self._sbml.getListOfSpecies())
        if any(owner.getConversionFactor() == sbml_id for owner in owners):
            raise ModelError(
                f"{where} cannot be saved: it sets '{sbml_id}', a conversion factor, which SBML "
                "requires to be constant."
            )
        element = self._element(sbml_id)
        if sbml_id in self._system.species and element.getConstant():
            element.setBoundaryCondition(True)
        element.setConstant(False)

    def set_laws(self, laws: Mapping[str, Expr]) -> None:
        read = set(read_elements(self._sbml).names_read()) if laws else set()
        for name, law in laws.items():
            where = f"Reaction '{name}'"
            if name in read:
                raise ModelError(
                    f'{where} cannot be saved with mass_action="combinatorial", since a formula '
                    "reads its rate as the file has it."
                )
            kinetics = self._sbml.getReaction(name).getKineticLaw()
            # The law is written out in full, so a local parameter may hide an id that it reads.
            for sbml_id in sorted(self._system.compartments.union(symbols([law]))):
                if kinetics.getLocalParameter(sbml_id):
                    self._global(f"{name}.{sbml_id}")
            written = product(*factors(self._over_ids(law, inside=name)))
            self._write(kinetics, written, where)
            reaction = self._sbml.getReaction(name)
            for sbml_id in symbols([written]):
                if sbml_id in self._system.species and not _lists(reaction, sbml_id):
                    reaction.createModifier().setSpecies(sbml_id)

    def remove_events(self, names: Collection[str]) -> dict[str, str]:
        """Gives new ids to the others that had none, since those were known by their places."""
        events = events_of(self._sbml)
        if events.keys().isdisjoint(names):
            return {}
        new_ids = {}
        for place, (name, event) in reversed(list(enumerate(events.items()))):
            if name in names:
                parts = [event, *event.getListOfAllElements()]
                gone = {x for part in parts for x in (part.getMetaId(), _global_id(part)) if x}
                self._sbml.removeEvent(place)
                _forget(self._sbml, gone)
            elif not event.isSetId():
                new_ids[name] = self._fresh(name.replace(" ", "_"))
                event.setId(new_ids[name])
        return new_ids

    def remove(self, reactions: Collection[str]) -> None:
        """What other formulas still need of them becomes a parameter."""
        if not reactions:
            return
        elements = read_elements(self._sbml)
        needed = {*elements.assignment_rules, *elements.rate_rules, *elements.initial_assignments}
        needed |= {a.variable for event in elements.events for a in event.assignments}
        for name in reactions:
            del elements.reactions[name]
        needed |= {name.split()[-1] for name in elements.names_read()}
        gone: set[str] = set()
        for name in sorted(reactions):
            reaction = self._sbml.removeReaction(name)
            parts = [reaction, *reaction.getListOfAllElements()]
            gone |= {x for part in parts for x in (part.getMetaId(), _global_id(part)) if x}
            if name in needed:
                self._parameter(name).setValue(0.0)
            for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if part.getId() in needed:
                    parameter = self._parameter(part.getId())
                    parameter.setConstant(part.getConstant())
                    if part.isSetStoichiometry():
                        parameter.setValue(part.getStoichiometry())
        self._remove_idle_bursts()
        _forget(self._sbml, gone)

    def _remove_idle_bursts(self) -> None:
        """A rule may draw only for a stoichiometry, and that may have gone with its reaction."""
        while True:
            elements = read_elements(self._sbml)
            used = {*elements.names_read(), *self._system.observables}
            idle = [x for x in elements.assignment_rules if x not in used]
            if not idle:
                return
            for name in idle:
                self._sbml.removeRuleByVariable(name)
                self._sbml.removeParameter(name)

    def _read(self, given: Given) -> Expr:
        return parse_formula(given, self._naming, 0) if isinstance(given, str) else number(given)

    def _scale(self, name: str) -> Expr:
        """A count or a concentration, over what the species' id means in SBML. Else one."""
        system, sbml_id = self._system, name.strip("[]")
        if sbml_id not in system.species:
            return number(1)
        size = number(system.substance_units[sbml_id])
        self.has_converted |= name == sbml_id
        volume = symbol(self._sbml.getSpecies(sbml_id).getCompartment())
        if sbml_id in system.concentrations:
            return volume * size if name == sbml_id else number(1)
        return size if name == sbml_id else 1 / volume

    def _over_ids(self, formula: Expr, inside: str = "") -> Expr:
        """`inside` is the reaction whose own local parameters may stay local."""
        meanings = {}
        for name in symbols([formula]):
            sbml_id = name.strip("[]")
            local = sbml_id.startswith(f"{inside}.") and sbml_id not in self.promoted
            if local:
                meanings[symbol(name)] = symbol(sbml_id.partition(".")[2])
            else:
                meanings[symbol(name)] = symbol(self._global(sbml_id)) * self._scale(name)
        return substitute([formula], meanings)[0]

    def _element(self, sbml_id: str) -> Any:
        reaction, dot, local = self.promoted.get(sbml_id, sbml_id).partition(".")
        if dot:
            return self._sbml.getReaction(reaction).getKineticLaw().getLocalParameter(local)
        finders = "Species", "Parameter", "Compartment", "SpeciesReference"
        elements = (getattr(self._sbml, f"get{kind}")(reaction) for kind in finders)
        return next(element for element in elements if element is not None)

    def _global(self, sbml_id: str) -> str:
        """The id that any formula can read. SBML lets nothing outside a law see its parameters."""
        reaction, dot, name = sbml_id.partition(".")
        if dot and sbml_id not in self.promoted:
            law = self._sbml.getReaction(reaction).getKineticLaw()
            local = law.removeLocalParameter(name)
            parameter = self._parameter(self._fresh(f"{reaction}_{name}"))
            # By this name, formulas that say r.k go on working.
            parameter.setName(sbml_id if local.getName() in ("", name) else local.getName())
            for part in ("MetaId", "Value", "Units", "SBOTerm", "Notes", "Annotation"):
                if getattr(local, f"isSet{part}")():
                    getattr(parameter, f"set{part}")(getattr(local, f"get{part}")())
            law.renameSIdRefs(name, parameter.getId())
            self.promoted[sbml_id] = parameter.getId()
        return self.promoted.get(sbml_id, sbml_id)

    def _fresh(self, wanted: str) -> str:
        names = itertools.chain([wanted], (f"{wanted}_{k}" for k in itertools.count(2)))
        taken = {element.getId() for element in (self._sbml, *self._sbml.getListOfAllElements())}
        return next(name for name in names if name not in taken)

    def _parameter(self, sbml_id: str) -> Any:
        parameter = self._sbml.createParameter()
        parameter.setId(sbml_id)
        parameter.setConstant(True)
        return parameter

    def _write(self, element: Any, formula: Expr, where: str) -> None:
        if draws([formula]):
            self._document.enablePackage(_DISTRIB, "distrib", True)
            self._document.setPackageRequired("distrib", True)
        if element.setMath(tree_of(formula, where)) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise ModelError(f"{where} cannot be saved: libSBML does not accept its formula.")


def _lists(reaction: Any, species: str) -> bool:
    finders = reaction.getReactant, reaction.getProduct, reaction.getModifier
    return any(find(species) is not None for find in finders)


def _global_id(element: Any) -> str:
    return "" if element.getTypeCode() == libsbml.SBML_LOCAL_PARAMETER else element.getId()


def _forget(model: Any, gone: set[str]) -> None:
    """Removes the glyphs, group members and flux objectives that point at what has gone."""

    def dangles(element: Any) -> bool:
        targets = (getattr(element, name)() for name in _POINTERS if hasattr(element, name))
        return element.getPackageName() != "core" and not gone.isdisjoint(targets)

    while dangling := next(filter(dangles, model.getListOfAllElements()), None):
        gone = gone | {x.getId() for x in (dangling, *dangling.getListOfAllElements())} - {""}
        if dangling.removeFromParentAndDelete() != libsbml.LIBSBML_OPERATION_SUCCESS:
            return
