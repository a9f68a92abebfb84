"""Whole counts to start from, and a system size that gives workable ones."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping

import numpy as np

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.formulas.ranges import vanishes
from sbmlmlmc.model.channels import changed_by_firings
from sbmlmlmc.model.data import ModelData
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.rounding import rounded
from sbmlmlmc.model.totals import conserved_totals
from sbmlmlmc.model.wholeness import MOLECULES_IN_A_MOLE
from sbmlmlmc.support.caching import kept

_LARGEST = 2.0**53
"""Past this, a float cannot count single molecules."""
_MATERIAL, _MATERIAL_IN_ALL = 0.1, 0.01
"""The share of one count, and of all together, by which rounding starts to change a model."""
_DUST = 1e-12
"""Of the largest count. Steady states pasted from a solver hold such values in place of zero."""
_NEARLY_WHOLE = 1e-9
"""Molecules. A count this near to a whole number misses it only by a conversion of units."""
_TYPICAL_COUNT, _LARGE_COUNT, _BUSY = 300.0, 1e6, 1e6
"""An automatic size aims at the first as the median count, which has noise of about 6%. It holds
back for a largest count above the second, or for more firings than the third in a unit of time."""


def starting_counts(model: ModelData) -> dict[str, float]:
    """Of the variables that reactions change, unrounded. Random ones are left out."""
    random = dict(model._system.random_start)
    return {name: model._values[name] for name in changed_by_firings(model) if name not in random}


def starts_empty(model: ModelData) -> bool:
    """Whether its counts are zero, or are dust beside what flows in during one unit of time."""
    counts = starting_counts(model)
    laws = [r.forward for r in model._system.reactions if r.change and not r.reactants]
    inflows = evaluate(laws, {**model._values, **dict.fromkeys(counts, 0.0)})
    dust = _DUST * sum(rate for rate in inflows if 0 < rate < math.inf)
    return all(abs(count) <= dust for count in counts.values())


@kept()
def rounded_counts(model: ModelData) -> dict[str, float]:
    """The starting counts as whole molecules, with the conserved totals kept."""
    counts = {name: count for name, count in starting_counts(model).items() if math.isfinite(count)}
    nearest = {name: float(round(count)) for name, count in counts.items()}
    if all(abs(count - nearest[name]) < _NEARLY_WHOLE for name, count in counts.items()):
        return nearest
    columns = {name: np.array([count]) for name, count in counts.items()}
    return {name: float(n[0]) for name, n in rounded(columns, conserved_totals(model)).items()}


def moved_for_totals(model: ModelData) -> list[str]:
    """The species that do not start at the nearest whole count, so that a total is kept."""
    return [x for x, n in rounded_counts(model).items() if n != max(round(model._values[x]), 0)]


@kept()
def discrete_start(model: ModelData) -> Mapping[str, float]:
    """The model's values with its counts rounded.

    Refuses where that would be another model, unless the user gave the size.
    """
    if model._parts:
        starts = [(discrete_start(part), part, mark) for part, mark in model._parts]
        counts = {x + mark: start[x] for start, part, mark in starts for x in starting_counts(part)}
        return {**model._values, **counts}
    counts = starting_counts(model)
    slack = 1e-9 * max(map(abs, counts.values()), default=0.0)
    for name, count in counts.items():
        if not count >= -min(slack, 0.4):
            raise ModelError(
                f"Species {_called(model, name)} starts at {count:.6g} molecules, which a "
                "stochastic run cannot have. Set it with with_values, or use ODE()."
            )
        if count > _LARGEST:
            raise ModelError(
                f"Species {_called(model, name)} starts at {count:.3g} molecules, too many to "
                f"count. {_advice(model)}"
            )
    whole = rounded_counts(model)
    if divisor := _vanished_divisor(model, counts, whole):
        raise ModelError(
            f"Species {_called(model, divisor)} starts at {counts[divisor]:.3g} molecules, which "
            f"rounds to none, and a kinetic law divides by it. {_advice(model)}"
        )
    if not _is_size_given(model) and (spoiled := _spoiled_by_rounding(model, counts)):
        raise ModelError(
            f"Species {_called(model, spoiled)} starts at {counts[spoiled]:.3g} molecules, and "
            f"rounding would change the model. {_advice(model)} If there really are so few "
            f"molecules, give system_size={model.system_size:.15g}, and they will be rounded."
        )
    return {**model._values, **whole}


def rounding_warnings(model: ModelData) -> list[str]:
    """About counts that a stochastic run changes by over a tenth.

    They are named if the user set them, or if the rounding matters.
    """
    if model._parts:
        return rounding_warnings(model._parts[0][0])
    counts, whole = starting_counts(model), rounded_counts(model)
    coarse = [x for x, n in whole.items() if abs(n - counts[x]) > _MATERIAL * abs(counts[x])]
    named = [x for x in coarse if x in model._chosen and counts[x] > 0]
    if coarse and (spoiled := _spoiled_by_rounding(model, counts)):
        named = list(dict.fromkeys([spoiled, *named, *coarse]))
    if not named:
        return []
    changes = [f"{_called(model, x)} from {counts[x]:.6g} to {whole[x]:.0f}" for x in named[:3]]
    text = f"A stochastic run starts from whole molecules, so it rounds {', '.join(changes)}"
    text += ", and more." if named[3:] else "."
    if moved_for_totals(model):
        text += " Conserved totals are kept."
    if model._chosen.isdisjoint(named):
        return [f"{text} To choose the counts yourself, use with_values or --set."]
    return [
        f"{text} A species' id sets its count: for a concentration, set '[id]', and for more "
        "molecules, raise system_size."
    ]


def _is_size_given(model: ModelData) -> bool:
    """As a number, to `load` or in a saved file."""
    has_size = model._origin is not None and model._origin.size is not None
    return has_size and model._size_from_start is None


def refuse_molar_rates(model: ModelData, duration: float) -> None:
    """A file in moles that starts empty has too many molecules only once it runs."""
    if model.system_size <= _LARGEST:
        return
    reactions = [reaction for reaction in model._system.reactions if reaction.change]
    rates = evaluate([reaction.forward for reaction in reactions], model._values)
    for reaction, rate in zip(reactions, rates, strict=True):
        if not reaction.reactants and _LARGEST < rate * duration < math.inf:
            raise ModelError(
                f"Reaction {_called(model, reaction.name)} would make {rate * duration:.3g} "
                f"molecules, too many to count. {_advice(model)}"
            )


def _called(model: ModelData, name: str) -> str:
    return labels_of(model._system).called(name)


def _advice(model: ModelData) -> str:
    size = model.system_size * workable_factor(model)
    usual = f'it with system_size={size:.3g} or "auto", or use ODE().'
    amounts = [count / model.system_size for count in starting_counts(model).values()]
    largest = max(amounts, default=0.0)
    whole = all(n < _LARGEST and math.isclose(n, round(n)) for n in amounts if math.isfinite(n))
    if model.system_size > 1 and whole:
        return (
            "Its amounts are whole numbers. If they count molecules, and are only labelled as "
            f"moles, load it with system_size=1. Otherwise load {usual}"
        )
    if model._readings.implicit_mole and model.system_size == 1:
        default = "The file declares no unit, and its level's default is the mole"
        if largest * MOLECULES_IN_A_MOLE > _LARGEST:
            return (
                f"Load {usual} {default}, but Avogadro's number, {MOLECULES_IN_A_MOLE}, would give "
                "too many molecules to count."
            )
        return (
            f"{default}. If it means moles, load it with Avogadro's number, "
            f"system_size={MOLECULES_IN_A_MOLE}. Otherwise load {usual}"
        )
    return f"Load {usual}"


def _spoiled_by_rounding(model: ModelData, counts: Mapping[str, float]) -> str | None:
    """A species that rounding changes by over a tenth, and that it matters for.

    It matters if all the counts are that coarse, if a law would divide by zero, or if a law reads
    the species and no reaction can make it, so that its start is all that it has.
    """
    errors = {name: abs(round(count) - count) for name, count in counts.items()}
    dust = _DUST * max(counts.values(), default=0.0)
    coarse = [name for name, error in errors.items() if error > max(_MATERIAL * counts[name], dust)]
    if not coarse or starts_empty(model):
        return None
    if sum(errors.values()) > _MATERIAL_IN_ALL * sum(counts.values()):
        return max(coarse, key=errors.__getitem__)
    if divisor := _vanished_divisor(model, counts, {name: round(counts[name]) for name in coarse}):
        return divisor
    made = _makeable(model, {name for name, count in counts.items() if round(count) == 0})
    read = set(symbols(reaction.rate for reaction in model._system.reactions))
    return next((name for name in coarse if name in read and name not in made), None)


def _vanished_divisor(
    model: ModelData, counts: Mapping[str, float], whole: Mapping[str, float]
) -> str | None:
    """A species that rounds to none, and so makes a kinetic law NaN or infinite."""
    dust = _DUST * max(counts.values(), default=0.0)
    vanished = {name: 0.0 for name, count in whole.items() if count == 0 and counts[name] > dust}
    if not vanished:
        return None
    rates, before = [r.rate for r in model._system.reactions], {**model._values, **counts}
    pairs = zip(evaluate(rates, before), evaluate(rates, before | vanished), strict=True)
    for rate, (unrounded, value) in zip(rates, pairs, strict=True):
        if math.isfinite(unrounded) and not math.isfinite(value):
            return next(name for name in symbols([rate]) if name in vanished)
    return None


def _makeable(model: ModelData, absent: set[str]) -> set[str]:
    waiting = [
        (law, [name for name, n in r.change if n.op != "number" or sign * n.value > 0])
        for r in model._system.reactions
        for law, sign in ((r.forward, 1), (r.backward, -1))
        if law is not None
    ]
    made: set[str] = set()
    while able := [entry for entry in waiting if not vanishes(entry[0], absent)]:
        waiting = [entry for entry in waiting if vanishes(entry[0], absent)]
        made.update(name for _, names in able for name in names)
        absent -= made
    return made


def workable_factor(model: ModelData) -> float:
    """A power of ten by which to multiply the system size.

    It aims at a median count of some hundreds, holds back for very large counts and rates, and
    then grows until rounding does not matter.
    """
    counts = {x: n for x, n in starting_counts(model).items() if 0 <= n < math.inf}
    sizes = [count for count in counts.values() if count > 0]
    laws = [law for r in model._system.reactions for law in (r.forward, r.backward) if law]
    rate = sum(abs(value) for value in evaluate(laws, model._values) if math.isfinite(value))
    if not sizes or starts_empty(model):
        return 10.0 ** round(math.log10(_TYPICAL_COUNT / rate)) if rate else 1.0
    factor = min(_TYPICAL_COUNT / statistics.median(sizes), _LARGE_COUNT / max(sizes))
    if rate * factor > _BUSY:
        factor = min(factor, max(_BUSY / rate, _TYPICAL_COUNT / max(sizes)))
    first = round(math.log10(factor))
    for power in range(first, math.floor(math.log10(_LARGEST / max(sizes))) + 1):
        if not _spoiled_by_rounding(model, {x: n * 10.0**power for x, n in counts.items()}):
            return 10.0**power
    return 10.0**first
