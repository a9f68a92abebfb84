"""Reads the names of a file's elements, and writes its units as people do."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import libsbml

from sbmlmlmc.model.names import Labels
from sbmlmlmc.sbml.saved_options import implied_units

_SYMBOLS = {
    **{"mole": "mol", "litre": "l", "liter": "l", "metre": "m", "meter": "m", "second": "s"},
    **{"gram": "g", "kilogram": "kg", "kelvin": "K", "ampere": "A", "volt": "V", "farad": "F"},
    **{"siemens": "S", "coulomb": "C", "joule": "J", "newton": "N", "pascal": "Pa", "watt": "W"},
    **{"hertz": "Hz", "katal": "kat"},
}
_PREFIXES = {1e3: "k", 1e-1: "d", 1e-2: "c", 1e-3: "m", 1e-6: "\N{MICRO SIGN}", 1e-9: "n"}
_PREFIXES |= {1e-12: "p", 1e-15: "f", 1e-18: "a"}
_SECONDS = {60: "min", 3600: "h", 86400: "d", 604800: "week", 31536000: "year", 31557600: "year"}
_SIZES = {3: "volume", 2: "area", 1: "length"}
_DEFAULTS = {"volume": "l", "area": "m^2", "length": "m"}
"""Of Levels 1 and 2. Their mole and second are left out, since so many files do not mean them."""


def read_labels(model: Any) -> Labels:
    early, implied = model.getLevel() < 3, implied_units(model)

    @cache
    def text(unit: str) -> str:
        if unit in implied:
            return ""
        if (definition := model.getUnitDefinition(unit)) is not None:
            return _written(definition)
        if libsbml.UnitKind_forName(unit) != libsbml.UNIT_KIND_INVALID:
            return _SYMBOLS.get(unit, unit)
        return _DEFAULTS.get(unit, "") if early else ""

    @cache
    def default(kind: str) -> str:
        return kind if early else getattr(model, f"get{kind.capitalize()}Units")()

    units = {}
    for compartment in model.getListOfCompartments():
        kind = _SIZES.get(compartment.getSpatialDimensionsAsDouble())
        units[compartment.getId()] = text(compartment.getUnits() or (default(kind) if kind else ""))
    for species in model.getListOfSpecies():
        amount = units[species.getId()] = text(species.getSubstanceUnits() or default("substance"))
        units[f"[{species.getId()}]"] = _over(amount, units[species.getCompartment()])
    time = text(default("time"))
    extent = text(default("substance" if early else "extent"))
    names = {}
    for sbml_id, element in _elements(model):
        # In Level 1 the name is the id.
        if (name := element.getName().strip()) and name != sbml_id:
            names[sbml_id] = name
        if element.getTypeCode() in (libsbml.SBML_PARAMETER, libsbml.SBML_LOCAL_PARAMETER):
            units[sbml_id] = text(element.getUnits())
        elif element.getTypeCode() == libsbml.SBML_REACTION:
            units[sbml_id] = _over(_extent_of(element, extent, units), time)
    return Labels(names, {sbml_id: unit for sbml_id, unit in units.items() if unit}, time)


def _extent_of(reaction: Any, declared: str, units: dict[str, str]) -> str:
    """With no conversion factor a law is added to its species as it is, so it has their unit."""
    model, sides = (
        reaction.getModel(),
        (*reaction.getListOfReactants(), *reaction.getListOfProducts()),
    )
    moved = [model.getSpecies(x.getSpecies()) for x in sides]
    amounts = {
        units[x.getId()]
        for x in moved
        if x and not (x.getBoundaryCondition() or x.getConversionFactor())
    }
    if model.getConversionFactor() or not any(amounts) or declared in amounts:
        return declared
    return amounts.pop() if len(amounts) == 1 else ""


def _elements(model: Any) -> Iterator[tuple[str, Any]]:
    for group in ("Compartments", "Species", "Parameters", "Reactions"):
        yield from ((element.getId(), element) for element in getattr(model, f"getListOf{group}")())
    for reaction in model.getListOfReactions():
        law = reaction.getKineticLaw()
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            yield f"{reaction.getId()}.{parameter.getId()}", parameter
    for index, event in enumerate(model.getListOfEvents()):
        yield event.getId() or f"event {index + 1}", event


def _written(definition: Any) -> str:
    above: list[str] = []
    below: list[str] = []
    for unit in definition.getListOfUnits():
        kind, power = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        word = _multiple(kind, unit.getMultiplier() * float(f"1e{unit.getScale()}"))
        if power and word != "dimensionless":
            factor = word if abs(power) == 1 else f"{word}^{abs(power):g}"
            (above if power > 0 else below).append(factor)
    if not below:
        return " ".join(above) or ("dimensionless" if definition.getNumUnits() else "")
    return f"{' '.join(above) or 1}/" + (f"({' '.join(below)})" if below[1:] else below[0])


def _multiple(kind: str, size: float) -> str:
    word = _SYMBOLS.get(kind, kind)
    known = {1.0: word}
    if kind in _SYMBOLS and kind != "kilogram":
        known |= {factor: prefix + word for factor, prefix in _PREFIXES.items()}
    if kind == "second":
        known |= {float(seconds): name for seconds, name in _SECONDS.items()}
    named = (name for factor, name in known.items() if math.isclose(size, factor))
    return next(named, f"{size:g}" if kind == "dimensionless" else f"({size:g} {word})")


def _over(above: str, below: str) -> str:
    """Unknown if either is."""
    if not (above and below):
        return ""
    if below == "dimensionless":
        return above
    above = "1" if above == "dimensionless" else above
    plain = " " not in below or (below[0] == "(" and below.index(")") == len(below) - 1)
    return f"{above}/{below}" if plain and "/" not in below else f"{above}/({below})"
