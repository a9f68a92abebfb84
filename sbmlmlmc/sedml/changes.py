"""Changes to a model's XML."""

from collections.abc import Mapping
from copy import deepcopy
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.sbml.xml import kind
from sbmlmlmc.sedml.calculations import bare_mathml
from sbmlmlmc.sedml.targets import Match
from sbmlmlmc.sedml.tree import called, child, finite, members

_CORE = ("/core", "/level1", "/level2", *(f"/level2/version{k}" for k in range(2, 6)))
"""How the namespaces of SBML itself end."""


def set_value(match: Match, text: str, measure: str | None = None) -> None:
    """An attribute is set as text. A target that is an element has its value set, and then no
    initial assignment decides it."""
    element, attribute, value_attributes = match.element, match.attribute, match.value_attributes
    if attribute is not None and attribute not in value_attributes:
        if attribute not in element.attrib:
            raise InputError(f"The {called(element)} has no attribute {attribute!r} to change.")
        element.set(attribute, text)
        return
    if not value_attributes:
        raise InputError(f"The {called(element)} has no value to change. Name an attribute.")
    value = finite(text, f"The new value of the {called(element)}")
    if measure:
        attribute = f"initial{measure.title()}"
        if attribute not in value_attributes:
            raise InputError(f"A computeChange cannot set the {measure} of the {called(element)}.")
    attribute = attribute or _value_attribute(match)
    for assignments, assignment in _initial_assignments(match):
        if match.attribute is None:
            assignments.remove(assignment)
        else:
            warn(
                f"The SED-ML changes the {attribute} of the {called(element)}, but its initial "
                "assignment overrides that. Remove the assignment with removeXML, if that is meant."
            )
    for other in value_attributes:
        element.attrib.pop(other, None)
    element.set(attribute, repr(value))


def _value_attribute(match: Match) -> str:
    """The one that holds what the element's id means."""
    element, sbml, model = match.element, *match.path[1:3]
    is_level_1 = sbml.get("level") == "1"
    if kind(element) == "species":
        homes = members(model, "listOfCompartments")
        points = [x.get("id") for x in homes if x.get("spatialDimensions") in ("0", "0.0")]
        is_amount = element.get("hasOnlySubstanceUnits") in ("true", "1")
        is_amount |= is_level_1 or element.get("compartment") in points
        return "initialAmount" if is_amount else "initialConcentration"
    return match.value_attributes[-1 if is_level_1 else 0]


def _initial_assignments(match: Match) -> list[tuple[Element, Element]]:
    """Of the element, each with the list that holds it."""
    if len(match.path) < 4 or match.reaction is not None:
        return []
    assignments, name = child(match.path[2], "listOfInitialAssignments"), match.element.get("id")
    if assignments is None or name is None:
        return []
    return [
        (assignments, assignment) for assignment in assignments if assignment.get("symbol") == name
    ]


def add_xml(match: Match, new: list[Element]) -> None:
    if match.attribute is not None:
        raise InputError(f"XML cannot be added to the attribute {match.attribute!r}.")
    match.element.extend(new)


def replace_xml(match: Match, new: list[Element]) -> None:
    """With nothing new, it removes."""
    if match.attribute is not None and not new:
        match.element.attrib.pop(match.attribute, None)
        return
    if match.attribute is not None or len(match.path) == 2:
        raise InputError("XML can take the place only of an element within the model's file.")
    parent = match.path[-2]
    index = list(parent).index(match.element)
    parent[index : index + 1] = deepcopy(new)


def new_xml(change: Element, sedml: Element) -> list[Element]:
    """Freed from the prefixes that the SED-ML file declares."""
    holder = child(change, "newXML")
    if holder is None or not len(holder):
        raise InputError(f"The {called(change)} has no newXML.")
    return [_moved(x, {**sedml.attrib, **change.attrib, **holder.attrib}) for x in holder]


def _moved(element: Element, declared: Mapping[str, str]) -> Element:
    if kind(element) == "math":
        return bare_mathml(element)
    declared = {**declared, **element.attrib}
    prefix, _, name = element.tag.rpartition(":")
    space = declared.get(f"xmlns:{prefix}" if prefix else "xmlns", "")
    is_core = not space or "sed-ml.org" in space or ("sbml.org" in space and space.endswith(_CORE))
    moved = Element(name if is_core else element.tag, element.attrib)
    if is_core:
        moved.attrib.pop("xmlns", None)
    for used in (x.partition(":")[0] for x in (moved.tag, *element.attrib) if ":" in x):
        if f"xmlns:{used}" in declared:
            moved.set(f"xmlns:{used}", declared[f"xmlns:{used}"])
    moved.text, moved.tail = element.text, element.tail
    for inner in element:
        moved.append(_moved(inner, declared))
    return moved
