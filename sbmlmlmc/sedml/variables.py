"""A formula's variable, and the KiSAO terms that say what it measures and how it is summed up."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from sbmlmlmc.sbml.xml import kind
from sbmlmlmc.sedml.tree import kisao_number, members, required, unsupported

_MEASURES = {
    **{832: "time", 836: "amount", 837: "particle number", 838: "concentration"},
    **{654: "amount rate", 653: "particle number rate", 652: "concentration rate"},
    **{639: "flux", 655: "rate", 834: "rate of change"},
}
_URNS = {
    f"urn:sedml:symbol:{name}": term
    for name, term in {"time": 832, "amount": 836, "concentration": 838}.items()
}


def _standard_error(values: Any, axis: int) -> Any:
    return np.nanstd(values, axis, ddof=1) / np.sqrt(_length(values, axis))


def _length(values: Any, axis: int) -> Any:
    return np.sum(~np.isnan(values), axis)


def _count(values: Any, axis: int) -> Any:
    return np.sum(np.abs(values) > 0, axis)


def _keeping_nan(function: Callable[..., Any], values: Any, axis: int) -> Any:
    return np.where(np.isnan(values).any(axis), np.nan, function(values, axis))


_PAIRS: list[tuple[Callable[..., Any], int, int]] = [
    (np.nanmean, 825, 841),
    (partial(np.nanstd, ddof=1), 826, 842),
    (_standard_error, 827, 843),
    (np.nanmax, 828, 830),
    (np.nanmin, 829, 840),
    (np.nansum, 844, 845),
    (np.nanprod, 846, 847),
    (_count, 852, 853),
    (np.nanmedian, 856, 857),
    (partial(np.nanvar, ddof=1), 858, 859),
]
"""Each function has a term that ignores NaN, and one that gives NaN if there is any."""
STATISTICS: dict[int, Callable[..., Any]] = {
    **{term: function for function, term, _ in _PAIRS},
    **{term: partial(_keeping_nan, function) for function, _, term in _PAIRS},
    854: _length,
    855: lambda values, axis: np.sum(np.ones_like(values), axis),
}
"""By KiSAO term. Each takes an array and an axis."""


@dataclass(frozen=True)
class Variable:
    element: Element
    target: str | None
    """None for the time."""
    measure: str | None
    model: str | None
    task: str | None
    statistic: int | None
    dimensions: frozenset[str]
    """The ids of the tasks over which the statistic is taken."""


def read_variable(element: Element) -> Variable:
    """Drafts of Version 4 had a dependentVariable, and put a statistic in the term or symbol."""
    if kind(element) not in ("variable", "dependentVariable"):
        raise unsupported(element)
    terms = _terms(element, "symbol", "term", "dimensionTerm")
    statistics = terms & STATISTICS.keys()
    dimensions = members(element, "listOfAppliedDimensions")
    if len(statistics) > 1 or (dimensions and not statistics):
        raise unsupported(element, "It must have one dimensionTerm, such as a mean.")
    for dimension in members(element, "listOfRemainingDimensions"):
        raise unsupported(dimension, "Version 4 has appliedDimension in its place.")
    if element.get("target2") or _terms(element, "symbol2") - {832}:
        raise unsupported(element, "A rate of change is taken only with respect to the time.")
    measure = _measure(element, terms - statistics)
    target = None if measure == "time" else required(element, "target")
    if measure and target and target.startswith("#"):
        raise unsupported(element, f"Its target {target[:100]!r} has no {measure}.")
    model, task = (element.get(f"{x}Reference", "").strip() or None for x in ("model", "task"))
    over = frozenset(required(dimension, "target") for dimension in dimensions)
    return Variable(element, target, measure, model, task, min(statistics, default=None), over)


def measure_set_by(change: Element) -> str | None:
    measure = _measure(change, _terms(change, "symbol", "term"))
    if measure not in (None, "amount", "concentration", "particle number"):
        raise unsupported(change, "It may set an amount, a concentration or a particle number.")
    return measure


def _terms(element: Element, *attributes: str) -> set[int]:
    terms = set()
    for attribute in attributes:
        if not (text := element.get(attribute, "").strip()):
            continue
        term = _URNS.get(text) or kisao_number(text)
        if term is None or not (term in _MEASURES or term in STATISTICS):
            raise unsupported(
                element,
                f"Its {attribute} {text[:100]!r} is not the time, an amount, a concentration, a "
                "particle number, a flux, a rate, or a statistic such as the mean.",
            )
        terms.add(term)
    return terms


def _measure(element: Element, terms: set[int]) -> str | None:
    """A symbol and a term may say the same, or one may ask for the rate of the other."""
    names = {_MEASURES.get(term, "statistic") for term in terms}
    rates, others = names & {"rate", "rate of change"}, names - {"rate", "rate of change"}
    if rates and others:
        names = {f"{name} rate" for name in others}
    if len(names) > 1 or not names.issubset(_MEASURES.values()):
        raise unsupported(element, f"It asks for the {' and the '.join(sorted(names))}.")
    return min(names, default=None)
