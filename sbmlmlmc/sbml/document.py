"""XML to a flat libSBML document that holds nothing which would be ignored."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from sbmlmlmc.errors import ModelError
from sbmlmlmc.sbml.annotations import refuse_distrib_drafts
from sbmlmlmc.sbml.sources import Source
from sbmlmlmc.support.text import one_line

_PACKAGES = ("comp", "distrib")
_MOST_FILES = 200
_MOST_SUBMODELS = 10_000
_FATAL = {
    *range(10200, 10209),  # MathML that libSBML could not read
    *(10102, 10103, 20101, 20102, 20103, 99101, 99219, 99220),
    *(libsbml.XMLAttributeTypeMismatch, libsbml.BadXMLAttributeValue),
} - {10205, 10206}
_HARMLESS = re.compile("annotation|notes|rdf|layout|render|glyph|'sboTerm|'metaid", re.IGNORECASE)


def read_document(source: Source) -> tuple[Any, str]:
    """The document, and its text."""
    document = _parsed(source)
    if document.isPackageEnabled("comp") and _submodels(document.getModel()):
        _flatten(document, source)
        return document, libsbml.writeSBMLToString(document)
    return document, source.text


def _parsed(source: Source) -> Any:
    if not re.search(r"<(\w+:)?sbml[\s>/]", source.text):
        raise ModelError(f"{source.label} is XML, but not SBML.")
    refuse_distrib_drafts(source.text)
    document = libsbml.readSBMLFromString(source.text)
    namespaces = document.getNamespaces()
    for uri in map(namespaces.getURI, range(namespaces.getLength())):
        package = re.search(r"sbml/level3/version\d/(\w+)/version", uri)
        if package and package[1] not in _PACKAGES and document.getPackageRequired(uri):
            raise ModelError(
                f"{source.label} needs the SBML package '{package[1]}', which is not supported."
            )
    for error in _errors(document):
        harmless = _HARMLESS.search(error.getMessage())
        if error.isFatal() or (error.getErrorId() in _FATAL and not harmless):
            raise ModelError(f"{source.label}, line {error.getLine()}: {_words(error)}")
    if document.getModel() is None:
        raise ModelError(f"{source.label} holds no model.")
    return document


def _errors(document: Any) -> Iterator[Any]:
    errors = map(document.getError, range(document.getNumErrors()))
    return (error for error in errors if error.isError() or error.isFatal())


def _words(error: Any) -> str:
    return one_line(f"{error.getShortMessage()}: {error.getMessage().strip().splitlines()[-1]}")


def _submodels(model: Any) -> list[Any]:
    plugin = model.getPlugin("comp") if model else None
    return list(plugin.getListOfSubmodels()) if plugin else []


def _flatten(document: Any, source: Source) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _Gatherer(Path(folder)).gather(document, source)
        document.setLocationURI(f"file:{Path(folder) / 'main.xml'}")
        document.getErrorLog().clearLog()
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        options.addOption("abortIfUnflattenable", "none")
        options.addOption("stripUnflattenablePackages", False)
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            reasons = " ".join(_words(error) for error in list(_errors(document))[-2:])
            raise ModelError(f"The submodels of {source.label} cannot be flattened. {reasons}")


class _Gatherer:
    """Copies external files, checked, to one folder, so that libSBML opens nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: dict[str, str] = {}

    def gather(self, document: Any, source: Source) -> None:
        plugin = document.getPlugin("comp")
        if plugin is None:
            return
        _check_expansion(document, source)
        for external in plugin.getListOfExternalModelDefinitions():
            address = re.sub("^file:(//)?", "", external.getSource())
            if re.match(r"\w\w+:", address):
                raise ModelError(
                    f"External model '{external.getId()}' is at {address}. Only files on the "
                    "local disk are read: download it, and name that file."
                )
            external.setSource(self._copy(source.read_relative(unquote(address))))

    def _copy(self, source: Source) -> str:
        if source.text not in self._names:
            if len(self._names) == _MOST_FILES:
                raise ModelError(f"The model names more than {_MOST_FILES} external files.")
            name = self._names[source.text] = f"{len(self._names)}.xml"
            document = _parsed(source)
            self.gather(document, source)
            (self._folder / name).write_text(libsbml.writeSBMLToString(document), "utf-8")
        return self._names[source.text]


def _check_expansion(document: Any, source: Source) -> None:
    definitions = document.getPlugin("comp").getListOfModelDefinitions()
    references = {
        model.getId(): [submodel.getModelRef() for submodel in _submodels(model)]
        for model in (document.getModel(), *definitions)
    }
    waiting, count = [document.getModel().getId()], 0
    while waiting:
        waiting += references.get(waiting.pop(), [])
        if (count := count + 1) > _MOST_SUBMODELS:
            raise ModelError(
                f"{source.label} has submodels in a cycle, or more than {_MOST_SUBMODELS:,}."
            )
