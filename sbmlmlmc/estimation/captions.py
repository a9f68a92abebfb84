"""The words and units with which plots speak of quantities."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import CONDITIONS
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import Labels
from sbmlmlmc.model.system import System
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.moment_statistics import (
    CoefficientOfVariation,
    Conditional,
    Correlation,
    Covariance,
    FanoFactor,
    StandardDeviation,
    Variance,
)
from sbmlmlmc.quantities.path_numbers import (
    At,
    Firings,
    FirstPassage,
    Maximum,
    Minimum,
    Period,
    TimeAverage,
)
from sbmlmlmc.quantities.quantile import Quantile
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.statistic import Mean
from sbmlmlmc.quantities.text import quantity_of
from sbmlmlmc.results.captions import Caption, Captions, axis_key
from sbmlmlmc.support.caching import kept


@kept(most=1)
def path_captions(system: System, variables: tuple[str, ...]) -> Captions:
    model, captions = Model("", system, {}), {}
    for text in variables:
        # The text of a path number cannot be read back if a name in it has a comma.
        with suppress(InputError):
            captions[text] = _caption(model, quantity_of(text))
    return Captions(model._time_label().unit, captions)


def estimate_captions(model: Model, question: Question | None, varied: Iterable[str]) -> Captions:
    captions = {}
    for statistic, _, formula, _ in (question.pair or question).asked if question else ():
        caption = _caption(model, statistic)
        if isinstance(statistic, Mean):
            word = "probability of" if formula.op in CONDITIONS else "mean"
            caption = caption._replace(name=f"{word} {caption.name}")
        captions[str(statistic)] = caption
        if isinstance(statistic, Histogram) and statistic._is_joint:
            for axis, operand in enumerate(statistic._operands):
                captions[axis_key(str(statistic), axis)] = _caption(model, operand)
    parameters = {name: Caption(*model._label(name)) for name in varied}
    return Captions(model._time_label().unit, captions, parameters)


def _caption(model: Model, quantity: Any) -> Caption:
    if isinstance(quantity, str):
        name, unit = model._label(quantity)
        return Caption(name, unit, (quantity, name, Labels.parts(name)[0]))
    parts = [_caption(model, operand) for operand in quantity._operands]
    name, unit = _words(model, quantity, *parts)
    return Caption(name, unit, tuple(text for part in parts for text in part.of))


def _words(model: Model, kind: Any, *parts: Caption) -> tuple[str, str]:
    """Its name and unit, from those of its operands."""
    if isinstance(kind, Firings):
        return f"firings of {model._label(kind.reaction).name}", ""
    first, last = parts[0], parts[-1]
    match kind:
        case Histogram() if kind._is_joint:
            return f"{first.name} and {last.name}", ""
        case At():
            return f"{first.name} at time {kind.time:g}", first.unit
        case Period():
            return f"period of {first.name}", model._time_label().unit
        case Mean() | Histogram():
            return first.name, first.unit
        case FirstPassage():
            return f"time until {first.name}", model._time_label().unit
        case TimeAverage():
            since = f" from time {kind.start:g}" if kind.start else ""
            return f"time average of {first.name}{since}", first.unit
        case Maximum():
            return f"maximum of {first.name}", first.unit
        case Minimum():
            return f"minimum of {first.name}", first.unit
        case Variance():
            return f"variance of {first.name}", _product(first.unit, first.unit)
        case StandardDeviation():
            return f"standard deviation of {first.name}", first.unit
        case CoefficientOfVariation():
            return f"coefficient of variation of {first.name}", ""
        case FanoFactor():
            return f"Fano factor of {first.name}", "" if first.unit == "molecules" else first.unit
        case Covariance():
            return f"covariance of {first.name} and {last.name}", _product(first.unit, last.unit)
        case Correlation():
            return f"correlation of {first.name} and {last.name}", ""
        case Conditional():
            return f"mean {first.name} given {last.name}", first.unit
        case Quantile():
            which = "median" if kind.probability == 0.5 else f"{100 * kind.probability:g}% quantile"
            return f"{which} of {first.name}", first.unit
    return str(kind), ""


def _product(one: str, other: str) -> str:
    """Of two units. It is unknown if either is."""
    if not (one and other):
        return ""
    one, other = (unit if unit.isalpha() else f"({unit})" for unit in (one, other))
    return f"{one}²" if one == other else f"{one} {other}"
