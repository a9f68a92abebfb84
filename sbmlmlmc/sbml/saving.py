"""Writes a model as SBML Level 3: its own file, with its changes made in it."""

import gzip
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import libsbml
import numpy as np

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ZERO, Expr
from sbmlmlmc.model.changes import NewDelay, NewEvent, NewValues, knocked_out
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import Reaction
from sbmlmlmc.sbml.editing import Editor
from sbmlmlmc.sbml.elements import read_elements
from sbmlmlmc.sbml.importer import Importer
from sbmlmlmc.sbml.levels import to_level_three
from sbmlmlmc.sbml.saved_options import annotate, annotate_history, saved_size
from sbmlmlmc.support.files import PathLike, atomic_write, check_writable

_SUFFIXES = (".xml", ".sbml", ".xml.gz", ".sbml.gz")
_ROUNDING = 1e-6
"""Of a rate. libSBML writes 15 digits, and a difference in a kinetic law loses some of them."""


def check_target(model: ModelData, path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).lower().endswith(_SUFFIXES):
        raise InputError(f"A model is saved as SBML. End its path in .xml or .sbml, not {path!r}.")
    if model._system.lattice is not None:
        raise ModelError("A lattice cannot be saved as SBML. Save the model of one voxel.")
    return check_writable(path)


def save(
    model: ModelData,
    document: Any,
    path: Path,
    *,
    size: float | None,
    laws: Mapping[str, Expr],
    reversible: Mapping[str, bool],
) -> None:
    """`size` is None if the file's units gave it. `laws` are those that are not read as written."""
    to_level_three(document)
    sbml, editor, removed = document.getModel(), Editor(document, model), knocked_out(model)
    editor.unhide_species()
    editor.set_laws({x: law for x, law in laws.items() if x not in removed})
    for name in _values_set(model):
        editor.set_value(name)
    event_ids = editor.remove_events(removed)
    for change in model._changes:
        if isinstance(change, NewEvent) and change.name not in removed:
            editor.add_event(change)
            event_ids[change.name] = sbml.getEvent(sbml.getNumEvents() - 1).getId()
        elif isinstance(change, NewDelay) and change.reaction not in removed:
            editor.set_delay(change)
    editor.remove([name for name in removed if sbml.getReaction(name)])
    annotate(sbml, systemSize=None if size is None else repr(size))
    if editor.has_converted or laws:
        annotate(sbml, countsAt=repr(model.system_size))
    annotate_history(sbml, model, editor.promoted | event_ids)
    _keep_directions(model, document, reversible, editor.promoted)
    data = libsbml.writeSBMLToString(document).encode()
    with atomic_write(path) as temporary:
        temporary.write_bytes(
            gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data
        )


def _values_set(model: ModelData) -> list[str]:
    """Of a species' count and its concentration, the one that was set last."""
    changes = [change for change in model._changes if isinstance(change, NewValues)]
    return list({name.strip("[]"): name for change in changes for name in change.values}.values())


def _keep_directions(
    model: ModelData, document: Any, chosen: Mapping[str, bool], promoted: Mapping[str, str]
) -> None:
    """Makes a plain load give each reaction the propensities that it has, or refuses."""
    sbml = document.getModel()
    for reaction in (r for r in model._system.reactions if r.name in chosen):
        element = sbml.getReaction(reaction.name)
        # SBML's mark alone would not stop a law at its total.
        plain = not chosen[reaction.name] and reaction.written is None
        element.setReversible(not plain)
        annotate(element, reversible=None if plain else str(chosen[reaction.name]).lower())
    # How one law is read depends on the marks of the others, which may have gone or changed.
    misread = _misread(model, document, promoted)
    for reaction in misread:
        direction = "false" if reaction.backward is None else "true"
        annotate(sbml.getReaction(reaction.name), reversible=direction)
    if misread and (still := _misread(model, document, promoted)):
        raise ModelError(
            f"Reaction {labels_of(model._system).called(still[0].name)} cannot be saved: the file "
            "would give it another propensity."
        )


def _misread(model: ModelData, document: Any, promoted: Mapping[str, str]) -> list[Reaction]:
    """The reactions whose propensities differ in the document, at a state of unlike counts."""
    written = libsbml.readSBMLFromString(libsbml.writeSBMLToString(document))
    try:
        if written.getModel() is None:
            raise ModelError(f"libSBML wrote invalid XML: {written.getError(0).getShortMessage()}.")
        size = saved_size(written.getModel())
        loaded = Importer(read_elements(written.getModel()), size, False).model("", "")
    except ModelError as error:
        raise ModelError(
            f"The model cannot be saved, since the file would not load. {error}"
        ) from None
    state = dict(model._values)
    for k, name in enumerate(model._system.variables):
        start = abs(state[name]) if np.isfinite(state[name]) else 1.0
        state[name] = round(start) + 3.0 + k % 7 if name in model._system.reacting else start
    state = {**loaded._values, **state, **{new: state[old] for old, new in promoted.items()}}
    ours, theirs = (
        np.reshape(
            evaluate(
                [x for r in m._system.reactions for x in (r.forward, r.backward or ZERO)], state
            ),
            (-1, 2),
        )
        for m in (model, loaded)
    )
    same: Any = np.isclose(ours, theirs, rtol=_ROUNDING, atol=0, equal_nan=True).all(axis=1)
    pairs = zip(model._system.reactions, loaded._system.reactions, same, strict=True)
    return [a for a, b, alike in pairs if not alike or bool(a.backward) != bool(b.backward)]
