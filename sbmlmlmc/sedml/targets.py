"""The XPath by which SED-ML points into a model, and what the element there means to us."""

import re
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr, draws, symbols
from sbmlmlmc.formulas.lags import lags
from sbmlmlmc.model.delays import refuse_rates_read
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.transforms.rewriting import in_own_units
from sbmlmlmc.model.wholeness import MOLECULES_IN_A_MOLE
from sbmlmlmc.sbml.units import Units, read_units
from sbmlmlmc.sbml.xml import kind, local
from sbmlmlmc.sedml.limits import MOST_VISITS
from sbmlmlmc.sedml.rates import rate_of
from sbmlmlmc.sedml.tree import called
from sbmlmlmc.support.caching import kept

_NAME = r"[A-Za-z_][\w.-]*(?::[A-Za-z_][\w.-]*)?"
_TEST = re.compile(rf"""\s*@({_NAME})\s*=\s*(?:'([^']*)'|"([^"]*)")\s*""")
_PREDICATE = re.compile(rf"\[(?:\s*(\d{{1,9}})\s*|{_TEST.pattern}(?:and{_TEST.pattern})*)\]")
_STEP = re.compile(
    rf"(?P<axis>//|/descendant::|/child::|/)(?P<name>{_NAME}|\*)"
    rf"(?P<predicates>(?:{_PREDICATE.pattern})*)"
)
_ATTRIBUTE = re.compile(rf"/@({_NAME})")
_LEVEL_2 = {"listOfLocalParameters": "listOfParameters", "localParameter": "parameter"}
"""Tools write a target in the words of one level of SBML, and the model in another."""
_VALUES = {
    "species": ("initialConcentration", "initialAmount"),
    "parameter": ("value",),
    "localParameter": ("value",),
    "compartment": ("size", "volume"),
    "speciesReference": ("stoichiometry",),
}
"""The attributes that hold each kind of element's value."""
_MEASURES = {"initialConcentration": "concentration", "initialAmount": "amount"}


@dataclass(frozen=True)
class Match:
    path: tuple[Element, ...]
    """From the document down to the element."""
    attribute: str | None

    @property
    def element(self) -> Element:
        return self.path[-1]

    @property
    def value_attributes(self) -> tuple[str, ...]:
        return _VALUES.get(kind(self.element), ())

    @property
    def reaction(self) -> Element | None:
        """The owner of a local parameter."""
        is_local = len(self.path) > 4 and kind(self.path[-3]) == "kineticLaw"
        return self.path[-4] if is_local else None


@dataclass(frozen=True)
class Reference:
    """A number of a model."""

    name: str
    measure: str | None = None
    """Of a species: "amount", "concentration" or "particle number". By default, as its id means."""
    is_rate: bool = False

    def scaled(self, model: Model, noisy: bool) -> tuple[str, float]:
        """Our name for it, and the value under that name when SED-ML's value is one.

        A stochastic run counts its molecules. In any other, the file's units tell how many.
        """
        system = model._system
        if self.name not in system.observables:
            raise InputError(f"'{self.name}' has no value that SED-ML could read or set.")
        if self.measure is None:
            return in_own_units(self.name, system)
        if self.measure == "concentration" and self.name in system.volumes:
            return f"[{self.name}]", 1.0
        if self.measure != "particle number":
            return self.name, system.substance_units[self.name]
        if noisy:
            return self.name, 1.0
        units = _units_of(model._origin)
        undeclared = MOLECULES_IN_A_MOLE if units.implicit_mole else 1.0
        return self.name, system.substance_units[self.name] / units.species.get(
            self.name, undeclared
        )

    def formula(self, model: Model, noisy: bool) -> Expr:
        name, scale = self.scaled(model, noisy)
        formula = model._system.observables[name]
        if self.is_rate:
            refuse_rates_read(model._system, symbols([formula]))
            if lags([formula]):
                raise InputError(f"The rate of '{self.name}' is not known, since it uses delay().")
            formula = rate_of(formula, model._system)
            if draws([formula]):
                raise InputError(f"'{self.name}' changes by random amounts, so it has no one rate.")
        return formula / scale


@kept()
def _units_of(origin: Any) -> Units:
    document = origin.document()
    return read_units(document.getModel())


class TargetFinder:
    """Reads steps, `//`, `descendant::`, positions and tests of attributes. Prefixes are ignored,
    since few files declare them as XPath needs."""

    def __init__(self) -> None:
        self._visits = 0

    def all(self, root: Element, target: str) -> list[Match]:
        document = Element("document")
        document.append(root)
        paths: list[tuple[Element, ...]] = [(document,)]
        text, position, last = target.strip(), 0, None
        text = text if text.startswith("/") else f"/{text}"
        while step := _STEP.match(text, position):
            paths, position, last = self._step(paths, step), step.end(), step
        attribute = _ATTRIBUTE.fullmatch(text, position)
        if last is None or not (attribute or position == len(text)):
            raise InputError(
                f"Cannot read the target {target[:300]!r}. Of XPath, only steps, positions and "
                "tests such as [@id='k'] are supported."
            )
        if not paths and "kineticLaw" not in text:
            paths = self._by_id(document, last)
        if not paths:
            raise InputError(f"The model has nothing at the target {target[:300]!r}.")
        return [Match(path, attribute[1] if attribute else None) for path in paths]

    def one(self, root: Element, target: str) -> Match:
        matches = self.all(root, target)
        if len(matches) > 1:
            raise InputError(
                f"The target {target[:300]!r} selects {len(matches)} elements, not one."
            )
        return matches[0]

    def reference(self, root: Element, target: str, measure: str | None = None) -> Reference:
        match = self.one(root, target)
        name = _id(match.element)
        is_number = match.value_attributes or kind(match.element) == "reaction"
        if not (name and is_number and match.attribute in (None, *match.value_attributes)):
            raise InputError(f"The target {target[:300]!r} is not a number of the model.")
        if match.reaction is not None:
            name = f"{_id(match.reaction)}.{name}"
        what, measure = kind(match.element), measure or ""
        if what == "reaction" and measure in ("flux", "rate", "amount rate"):
            return Reference(name)
        is_rate = measure.endswith(("rate", "rate of change"))
        form = measure.partition("rate")[0].strip()
        if form == "flux" or (form and what != "species"):
            raise InputError(f"The {called(match.element)} has no {measure}, as it is a {what}.")
        return Reference(name, form or _MEASURES.get(match.attribute or ""), is_rate)

    def _step(
        self, paths: list[tuple[Element, ...]], step: re.Match[str]
    ) -> list[tuple[Element, ...]]:
        selected: dict[Element, tuple[Element, ...]] = {}
        # Below a step that skips levels, a local parameter must not pass for a global one.
        aliases = _LEVEL_2 if step["axis"] == "/" else {}
        name = aliases.get(local(step["name"]), local(step["name"]))
        if step["axis"] == "//":
            paths = list({x[-1]: x for top in paths for x in (top, *self._below(top))}.values())
        for path in paths:
            self._visit(len(path[-1]))
            deep = step["axis"] == "/descendant::"
            near = self._below(path) if deep else [(*path, candidate) for candidate in path[-1]]
            near = [
                candidate
                for candidate in near
                if name in ("*", aliases.get(x := kind(candidate[-1]), x))
            ]
            for predicate in _PREDICATE.finditer(step["predicates"]):
                if predicate[1]:
                    near = near[int(predicate[1]) - 1 : int(predicate[1])]
                for key, value in _tests(predicate[0]):
                    near = [candidate for candidate in near if candidate[-1].get(key) == value]
            selected |= {candidate[-1]: candidate for candidate in near}
        return list(selected.values())

    def _by_id(self, document: Element, last: re.Match[str]) -> list[tuple[Element, ...]]:
        """JWS Online misspells lists, and lists compartments as parameters. An id is unique."""
        tests = _tests(last["predicates"])
        if [key for key, _ in tests] != ["id"] or local(last["name"]) not in _VALUES:
            return []
        lists = [(document, x, y, z) for x in document for y in x for z in y]
        self._visit(sum(len(path[-1]) for path in lists))
        return [
            (*path, element)
            for path in lists
            for element in path[-1]
            if element.get("id") == tests[0][1] and kind(element) in _VALUES
        ]

    def _below(self, top: tuple[Element, ...]) -> list[tuple[Element, ...]]:
        """In the document's order."""
        paths, waiting = [], [top]
        while waiting:
            paths.append(path := waiting.pop())
            self._visit(len(path))
            if kind(path[-1]) not in ("notes", "annotation"):
                waiting += [(*path, inner) for inner in reversed(path[-1])]
        return paths[1:]

    def _visit(self, count: int) -> None:
        self._visits += count
        if self._visits > MOST_VISITS:
            raise InputError(f"The targets search more than the limit of {MOST_VISITS:,} elements.")


def _tests(predicates: str) -> list[tuple[str, str]]:
    return [(key, single or double) for key, single, double in _TEST.findall(predicates)]


def _id(element: Element) -> str:
    """Level 1 has names in place of ids."""
    return element.get("id") or element.get("name") or ""
