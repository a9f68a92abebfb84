"""The options of `load` and a model's history, as annotations of a saved file.

    on the model:   <options xmlns="urn:sbmlmlmc:1" systemSize="100.0" impliedUnits="time"/>
    on a reaction:  <options xmlns="urn:sbmlmlmc:1" reversible="true" delay="gamma(4, tau)"/>

`countsAt`, on the model, is the size at which counts were written into its values and formulas.

`delay` is that of `with_delay`, in libSBML's infix syntax and over the file's ids.

`stamps`, on the model too, holds its `History` as JSON, so that paths go on under a saved copy as
they would under the model.

`impliedUnits` lists those that the original left to the defaults of Levels 1 and 2. Level 3 has no
defaults, so the saved file spells them out, but they deserve no more trust than before.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import libsbml

from sbmlmlmc.errors import ModelError, warn
from sbmlmlmc.formulas.expression import draws
from sbmlmlmc.model.data import History, ModelData
from sbmlmlmc.model.history import history_of, serial_of
from sbmlmlmc.support.words import NUMBER

_NAMESPACE = "urn:sbmlmlmc:1"


def annotations_of(element: Any) -> list[Any]:
    annotation = element.getAnnotation() if element.isSetAnnotation() else None
    return list(map(annotation.getChild, range(annotation.getNumChildren()))) if annotation else []


def _options(element: Any) -> dict[str, str]:
    for child in annotations_of(element):
        if child.getURI() == _NAMESPACE:
            count = child.getAttributesLength()
            return {child.getAttrName(k): child.getAttrValue(k) for k in range(count)}
    return {}


def annotate(element: Any, **options: str | None) -> None:
    """Sets these options, and keeps the others. None takes one away.

    The tree is edited in place. After appendAnnotation, libSBML writes the RDF anew, which loses
    terms and can leave a prefix undeclared.
    """
    new = {key: value for key, value in (_options(element) | options).items() if value}
    places = [k for k, child in enumerate(annotations_of(element)) if child.getURI() == _NAMESPACE]
    for place in reversed(places):
        element.getAnnotation().removeChild(place)
    if new:
        node = libsbml.XMLNode.convertStringToXMLNode(f'<options xmlns="{_NAMESPACE}"/>')
        for key, value in new.items():
            node.addAttr(key, value)
        if element.isSetAnnotation():
            element.getAnnotation().addChild(node)
        else:
            element.setAnnotation(node)


def saved_size(model: Any) -> float | None:
    text = _options(model).get("systemSize")
    if text is None:
        return None
    try:
        size = float(text)
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise ModelError(
            f"The model's annotation gives systemSize={text!r}, not a positive number."
        )
    return size


def warn_of_other_size(model: Any, size: float) -> None:
    text = _options(model).get("countsAt", "")
    if NUMBER.fullmatch(text) and not math.isclose(float(text), size):
        warn(
            f"This file was saved at system_size={float(text):.6g}, with its doses, set counts or "
            "combinatorial laws converted for that size. At another size they scale with it, and "
            "are no longer so many molecules. To keep them, load the original model and make the "
            "changes again."
        )


def annotate_history(sbml: Any, model: ModelData, new_ids: Mapping[str, str]) -> None:
    """`new_ids` has the parameters and events whose ids differ in the file."""
    history = history_of(model)
    # A file numbers its draws anew, so they are listed in the order that each value makes them.
    drawn = {
        name: [history.draws[serial_of(node)] for node in draws([formula])]
        for name, formula in model._system.random_start
    }
    promoted = {name: name for name in new_ids if name not in history.events}
    parts: dict[str, Mapping[str, Any]] = {
        "values": history.values,
        "events": history.events,
        "draws": drawn,
        "former_ids": {**promoted, **history.former_ids},
    }
    content = {
        kind: {new_ids.get(name, name): entry for name, entry in part.items()}
        for kind, part in parts.items()
        if part
    }
    annotate(sbml, stamps=json.dumps(content, separators=(",", ":")) if content else None)


def saved_history(sbml: Any, model: ModelData) -> History | None:
    """Less the stamps of what another tool has since removed, or draws otherwise."""
    text, system = _options(sbml).get("stamps"), model._system
    if text is None:
        return None
    try:
        content = json.loads(text)
        values, events, former_ids = (
            {name: str(entry) for name, entry in content.get(kind, {}).items()}
            for kind in ("values", "events", "former_ids")
        )
        drawn: dict[int, str] = {}
        for name, formula in system.random_start:
            nodes, stamps = draws([formula]), content.get("draws", {}).get(name, ())
            if len(nodes) == len(stamps):
                drawn |= zip(map(serial_of, nodes), map(str, stamps), strict=True)
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise ModelError(
            "The model's annotation has stamps that cannot be read. Remove that attribute."
        ) from None
    values = {name: stamp for name, stamp in values.items() if name in system.observables}
    return History(values, events, drawn, former_ids)


def implied_units(model: Any) -> list[str]:
    """Of substance and time, those whose unit is only a default of Levels 1 and 2."""
    if model.getLevel() < 3:
        return [kind for kind in ("substance", "time") if model.getUnitDefinition(kind) is None]
    listed = _options(model).get("impliedUnits", "").split()
    # The unit may have been changed since, by a tool that kept the annotation.
    return [
        kind
        for kind, base in (("substance", "mole"), ("time", "second"))
        if kind in listed and _is_plain(model.getUnitDefinition(kind), base)
    ]


def _is_plain(definition: Any, base: str) -> bool:
    units = list(definition.getListOfUnits()) if definition else []
    parts = [(u.getKind(), u.getExponentAsDouble(), u.getScale(), u.getMultiplier()) for u in units]
    return parts == [(libsbml.UnitKind_forName(base), 1, 0, 1)]


def saved_delay(reaction: Any) -> str | None:
    return _options(reaction).get("delay")


def saved_direction(reaction: Any) -> bool | None:
    text = _options(reaction).get("reversible")
    if text not in (None, "true", "false"):
        raise ModelError(
            f"The annotation of reaction '{reaction.getId()}' gives reversible={text!r}, which is "
            "neither true nor false."
        )
    return None if text is None else text == "true"
