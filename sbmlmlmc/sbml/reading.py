"""From any source of SBML to a model."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import libsbml

from sbmlmlmc.errors import InputError
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import workable_factor
from sbmlmlmc.sbml.directions import checked_reversible
from sbmlmlmc.sbml.document import read_document
from sbmlmlmc.sbml.elements import read_elements
from sbmlmlmc.sbml.importer import Importer
from sbmlmlmc.sbml.origin import SbmlOrigin, pack
from sbmlmlmc.sbml.saved_options import saved_history, saved_size, warn_of_other_size
from sbmlmlmc.sbml.sizes import size_for_omega
from sbmlmlmc.sbml.sources import read_source
from sbmlmlmc.support.collector import without_collections


@without_collections()
def read_model(
    source: Any,
    system_size: float | str | None,
    mass_action: str,
    member: str | None = None,
    reversible: Mapping[str, bool] | None = None,
    size_factor: Callable[[Model], float] = lambda model: 1.0,
    omega: float | None = None,
) -> Model:
    if mass_action not in ("literal", "combinatorial"):
        raise InputError(f'mass_action must be "literal" or "combinatorial", not {mass_action!r}.')
    given = isinstance(system_size, numbers.Real) and 0 < float(system_size) < math.inf
    if not (given or system_size in (None, "auto")):
        raise InputError(f'system_size must be a positive number or "auto", not {system_size!r}.')
    if isinstance(source, libsbml.SBMLDocument):
        source = libsbml.writeSBMLToString(source)
    document, text = read_document(read_source(source, member))
    model = document.getModel()
    # Antimony calls a model with no name __main.
    name = model.getName() or {"__main": ""}.get(model.getId(), model.getId()) or "model"
    elements = read_elements(model)
    elements.reversible = checked_reversible(reversible, elements)
    combinatorial, packed = mass_action == "combinatorial", pack(text)

    def at(size: float | None, note: str) -> Model:
        origin = SbmlOrigin(packed, size, combinatorial, elements.reversible, elements.reads_rates)
        imported = Importer(elements, size, combinatorial).model(name, note)
        warn_of_other_size(model, imported.system_size)
        return replace(imported, _origin=origin, _history=saved_history(model, imported))

    if omega is not None:
        return at(*size_for_omega(Importer(elements, 1.0, False).model(name, ""), omega))
    if system_size is None:
        saved = saved_size(model)
        return at(saved, f"Saved with the file: {saved:.6g}." if saved else elements.units.note)
    if system_size != "auto":
        return at(float(system_size), f"Given as {float(system_size):.6g}.")
    size = workable_factor(Importer(elements, 1.0, False).model(name, ""))

    def automatic(chosen: float) -> Model:
        note = f"Chosen for workable counts: {chosen:.6g}. The noise is that of this size."
        return replace(at(chosen, f"{note} {elements.units.note}"), _size_from_start=size)

    factor = size_factor(first := automatic(size))
    return first if factor == 1 else automatic(float(f"{size * factor:.15g}"))
