"""The models of a SED-ML file, with their changes made."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.model.model import Model
from sbmlmlmc.sbml.fragments import flat_text
from sbmlmlmc.sbml.sources import Source
from sbmlmlmc.sbml.xml import clean_xml, kind, parse, written
from sbmlmlmc.sedml.calculations import read_calculation
from sbmlmlmc.sedml.changes import add_xml, new_xml, replace_xml, set_value
from sbmlmlmc.sedml.document import Document
from sbmlmlmc.sedml.limits import MOST_COMPUTED_CHANGES, MOST_NESTING
from sbmlmlmc.sedml.states import ModelState
from sbmlmlmc.sedml.targets import Reference, TargetFinder
from sbmlmlmc.sedml.tree import called, finite, members, required, unsupported
from sbmlmlmc.sedml.variables import Variable, measure_set_by

Loader = Callable[[str, bool], Model]
"""Imports SBML text. It is told whether the model is for a stochastic run."""


class Models:
    def __init__(self, document: Document, load: Loader) -> None:
        self._document, self._load, self._finder = document, load, TargetFinder()
        self._sources: dict[str, Source] = {}
        self._trees: dict[str, tuple[Element, Source]] = {}
        self._loaded: dict[tuple[str, bool], Model] = {}
        self._references: dict[tuple[str, str, str | None], Reference] = {}
        self._open: list[str] = []
        self._computed = 0

    def loaded(self, name: str, noisy: bool) -> Model:
        if (name, noisy) not in self._loaded:
            self._loaded[name, noisy] = self._imported(name, *self._tree(name), noisy)
        return self._loaded[name, noisy]

    def reference(self, name: str, target: str, measure: str | None = None) -> Reference:
        if (key := (name, target, measure)) not in self._references:
            self._references[key] = self._finder.reference(self._tree(name)[0], target, measure)
        return self._references[key]

    def address(self, name: str) -> str:
        """Of the file from which a model descends."""
        for _ in range(MOST_NESTING + 1):
            if (parent := self._parent(name)) is None:
                break
            name = parent
        return required(self._document.get("model", name), "source")

    def _parent(self, name: str) -> str | None:
        source = required(self._document.get("model", name), "source").removeprefix("#")
        return source if source != name and self._document.has("model", source) else None

    def _imported(self, name: str, root: Element, source: Source, noisy: bool) -> Model:
        label = f"The model {name!r} ({source.label})"
        changed = replace(source, text=clean_xml(written(root).encode(), label), label=label)
        text = flat_text(changed)
        try:
            return self._load(text, noisy)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None

    def _tree(self, name: str) -> tuple[Element, Source]:
        if name in self._trees:
            return self._trees[name]
        if name in self._open or len(self._open) > MOST_NESTING:
            raise InputError(
                f"The model {name!r} is made from itself, or through more than the limit of "
                f"{MOST_NESTING} others."
            )
        element = self._document.get("model", name)
        language = element.get("language", "").strip() or "urn:sedml:language:xml"
        if "sbml" not in language.lower() and not language.endswith(":xml"):
            raise ModelError(
                f"The model {name!r} is in the language {language[:100]!r}. Only SBML is run."
            )
        self._open.append(name)
        if (parent := self._parent(name)) is None:
            source = self._source(required(element, "source"))
            root = parse(source.text)
        else:
            root, source = self._tree(parent)
            root = _copied(root)
        self._document.files.charge(len(source.text))
        if kind(root) != "sbml":
            raise ModelError(f"The model {name!r} ({source.label}) is XML, but not SBML.")
        for change in members(element, "listOfChanges"):
            self._change(name, root, source, change)
        self._trees[self._open.pop()] = root, source
        return root, source

    def _source(self, address: str) -> Source:
        if address not in self._sources:
            self._sources[address] = self._document.files.model(address, self._document.name)
        return self._sources[address]

    def _change(self, name: str, root: Element, source: Source, change: Element) -> None:
        what, finder = kind(change), self._finder
        if what not in ("changeAttribute", "computeChange", "addXML", "changeXML", "removeXML"):
            raise unsupported(change)
        if "symbol" in change.attrib and what != "computeChange":
            raise unsupported(change, f"It has the symbol {change.get('symbol')!r}.")
        target = required(change, "target")
        if what == "changeAttribute":
            set_value(finder.one(root, target), required(change, "newValue"))
        elif what == "computeChange":
            value = self._compute(name, root, source, change)
            set_value(finder.one(root, target), repr(value), measure_set_by(change))
        elif what == "addXML":
            add_xml(finder.one(root, target), new_xml(change, self._document.root))
        else:
            new = new_xml(change, self._document.root) if what == "changeXML" else []
            matches = finder.all(root, target)
            size = sum(len(written(element)) for element in new)
            self._document.files.charge(len(matches) * size)
            for match in matches:
                replace_xml(match, new)

    def _compute(self, name: str, root: Element, source: Source, change: Element) -> float:
        self._computed += 1
        if self._computed > MOST_COMPUTED_CHANGES:
            raise InputError(
                f"The SED-ML has more than the limit of {MOST_COMPUTED_CHANGES:,} computeChange "
                "elements."
            )
        calculation = read_calculation(change)
        calculation.require_declared()
        so_far: list[Model] = []

        def value(variable: Variable) -> float:
            if variable.target is None or variable.target.startswith("#"):
                raise unsupported(variable.element, "A computeChange may read only a model.")
            owner = variable.model or name
            tree = root if owner == name else self._tree(owner)[0]
            match = self._finder.one(tree, variable.target)
            if match.attribute in match.element.attrib and not variable.measure:
                what = f"The {match.attribute} of the {called(match.element)}"
                return finite(match.element.get(match.attribute or ""), what)
            if owner == name and not so_far:
                so_far.append(self._imported(name, root, source, False))
            model = so_far[0] if owner == name else self.loaded(owner, False)
            return ModelState(model, noisy=False).get(
                self._finder.reference(tree, variable.target, variable.measure)
            )

        return calculation.number(
            {x: value(variable) for x, variable in calculation.variables.items()}
        )


def _copied(root: Element) -> Element:
    """With no recursion, since changes may have made the tree deeper than any file may be."""
    waiting = [top := copy(root)]
    while waiting:
        element = waiting.pop()
        element.attrib = dict(element.attrib)
        element[:] = [copy(inner) for inner in element]
        waiting += element
    return top
