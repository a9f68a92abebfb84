"""What SED-ML and PEtab need of libSBML, beyond the import of a model."""

from typing import Any, cast

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import TIME, Expr, postorder, symbol
from sbmlmlmc.formulas.inlining import Inliner
from sbmlmlmc.model.data import ModelData, origin_of
from sbmlmlmc.sbml.document import read_document
from sbmlmlmc.sbml.elements import read_elements
from sbmlmlmc.sbml.mathml import Translator
from sbmlmlmc.sbml.sources import Source

MATHML = "http://www.w3.org/1998/Math/MathML"
_HOST = (
    '<?xml version="1.0" encoding="UTF-8"?>'
    '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" '
    'xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" '
    'distrib:required="true"><model>'
    '<listOfInitialAssignments><initialAssignment symbol="x">{}</initialAssignment>'
    "</listOfInitialAssignments></model></sbml>"
)


def read_mathml(text: str, where: str) -> Expr:
    """Read within a model, since libSBML reports no errors in MathML that stands alone."""
    source = Source(_HOST.format(text), f"{where} has faulty math", _nothing)
    document, _ = read_document(source)
    tree = document.getModel().getInitialAssignment(0).getMath()
    if tree is None:
        raise ModelError(f"{where} has empty math.")
    return Translator({})(tree, where)


def _nothing(address: str) -> Source:
    raise ModelError(f"MathML cannot name the file {address!r}.")


def flat_text(source: Source) -> str:
    """SBML that names no other file."""
    return read_document(source)[1] if "submodel" in source.text else source.text


def starts_that_read_time(model: ModelData) -> list[str]:
    """The values that the import worked out at time zero, and that another start would change."""
    document = cast(Any, origin_of(model)).document()
    elements = read_elements(document.getModel())
    laws = {name: kinetics.law for name, kinetics in elements.reactions.items()}
    inline = Inliner({**laws, **elements.initial_assignments, **elements.assignment_rules}.get)
    homes = {species.compartment for species in elements.species.values()}
    names = [*elements.initial_assignments, *(x for x in elements.assignment_rules if x in homes)]
    return [name for name in names if TIME in postorder([inline(symbol(name))])]
