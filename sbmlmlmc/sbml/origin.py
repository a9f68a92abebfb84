"""What a model keeps of its file, and the services of this layer that its methods need."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import libsbml

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.changes import knocked_out
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.sbml import saving
from sbmlmlmc.sbml.elements import read_elements
from sbmlmlmc.sbml.formulas import parse_formula
from sbmlmlmc.sbml.importer import Importer
from sbmlmlmc.support.caching import kept
from sbmlmlmc.support.files import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class SbmlOrigin:
    """The `Origin` of a loaded model."""

    packed: bytes
    """The flat SBML, compressed, since it travels to workers with the model."""
    size: float | None
    """None if the file's units give it."""
    combinatorial: bool
    reversible: Mapping[str, bool]
    reads_rates: bool

    def parse(self, text: str, system: System, first_draw: int) -> Expr:
        return parse_formula(text, system, first_draw)

    def document(self) -> Any:
        return libsbml.readSBMLFromString(zlib.decompress(self.packed).decode())

    def imported(self, stopped: Collection[str]) -> Model:
        return replace(self._importer(stopped).model("", ""), _origin=self)

    @kept()
    def laws(self) -> Mapping[tuple[str, str], Expr]:
        document = self.document()
        elements = read_elements(document.getModel())
        kinds = {
            "reaction": {name: r.law for name, r in elements.reactions.items()},
            "assignment": elements.assignment_rules,
            "rate": elements.rate_rules,
            "initial": elements.initial_assignments,
        }
        return {(kind, x): law for kind, laws in kinds.items() for x, law in laws.items()}

    def save(self, model: ModelData, path: PathLike) -> None:
        target, laws = saving.check_target(model, path), {}
        if self.combinatorial:
            importer = self._importer(knocked_out(model))
            importer.model("", "")
            laws = importer.reread_laws
        saving.save(
            model, self.document(), target, size=self.size, laws=laws, reversible=self.reversible
        )

    def _importer(self, stopped: Collection[str]) -> Importer:
        document = self.document()
        elements = read_elements(document.getModel())
        elements.reversible, elements.stopped = dict(self.reversible), frozenset(stopped)
        return Importer(elements, self.size, self.combinatorial)


def pack(text: str) -> bytes:
    return zlib.compress(text.encode(), level=1)
