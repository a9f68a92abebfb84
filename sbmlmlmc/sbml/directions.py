"""Decides for each reaction whether its law is a forward rate less a backward one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.formulas.expression import Expr, symbol
from sbmlmlmc.formulas.factors import factors
from sbmlmlmc.model.capacity import Capacities, is_one_way
from sbmlmlmc.model.reversible import Sides, split
from sbmlmlmc.sbml.elements import Elements, Kinetics
from sbmlmlmc.sbml.meanings import Meanings


@dataclass(frozen=True)
class Directions:
    laws: tuple[Expr, ...]
    """Forward, and perhaps backward."""
    note: str = ""
    stopped: bool = False
    """Whether the laws stop at a total, where the law as written would fail."""
    may_be_capacity: bool = False
    """Whether a factor was split that may be a capacity."""
    kept_factor: bool = False


def checked_reversible(given: Any, elements: Elements) -> dict[str, bool]:
    """By id, and over those that a saved file gives."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'reversible takes a mapping such as {{"r1": False}}, not {given!r}.')
    by_id: dict[str, bool] = {}
    for text, value in (given or {}).items():
        name = elements.labels.find(str(text), elements.reactions)
        if name is None:
            hint = elements.labels.hint(str(text), elements.reactions)
            raise InputError(f"reversible names {text!r}, which is not a reaction.{hint}")
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"reversible must say True or False of {text!r}, not {value!r}.")
        if by_id.setdefault(name, bool(value)) != value:
            raise InputError(f"reversible says both True and False of '{name}'.")
    return elements.reversible | by_id


class Director:
    """`sides(kinetics)` gives a reaction's stoichiometries as numbers."""

    def __init__(
        self, elements: Elements, meanings: Meanings, sides: Callable[[Kinetics], Sides]
    ) -> None:
        self._elements, self._meanings, self._sides = elements, meanings, sides

    def directions(self, kinetics: Kinetics, law: Expr, size: float) -> Directions:
        """Of `law * size`, where `size` is the molecules in the reaction's unit of extent."""
        chosen, rate = self._elements.reversible.get(kinetics.name), law * size
        if not (kinetics.reversible or chosen) or kinetics.name in self._elements.stopped:
            return Directions((rate,))
        sides = self._sides(kinetics)
        opened = split(rate, sides)
        if opened is None:
            if chosen:
                raise ModelError(
                    f"Reaction '{kinetics.name}' is given as reversible, but no term of its law is "
                    "a back reaction: negative, and zero without the products."
                )
            return Directions((rate,), "The reversible law is kept whole: it has no back reaction.")
        capacities = self._capacities(kinetics, law, sides)
        stopped = capacities.stopped(law) * size
        if chosen is False:
            return Directions((stopped,), "The law is kept whole, as asked.", stopped is not rate)
        kept = capacities.certain | capacities.possible
        halves = split(stopped, sides, kept) if kept else opened
        ambiguous = capacities.bare
        if halves is None and (chosen or (capacities.possible and self._marks_are_meant)):
            halves, ambiguous = split(stopped, sides, capacities.certain), True
            if halves is None and chosen:
                halves, stopped = opened, rate
        note = "The reversible law is split into two reactions, forward and backward."
        if halves is None:
            note = (
                "The reversible law is kept whole: its difference is taken as what is left of a "
                f'total. For a back reaction, load with reversible={{"{kinetics.name}": True}}.'
            )
        ambiguous = ambiguous and halves is not None and chosen is None
        return Directions(
            halves or (stopped,), note, stopped is not rate, ambiguous, halves != opened
        )

    def _capacities(self, kinetics: Kinetics, law: Expr, sides: Sides) -> Capacities:
        elements = self._elements
        ruled = [self._ruled[x] for x, _ in kinetics.reactants if x in self._ruled]
        if all(elements.species[x].fixed for x in sides.consumed | sides.produced):
            # It changes nothing, so its reading does not matter.
            law = symbol(kinetics.name)
        return Capacities(law, sides, ruled, self._amounts, self._units)

    @cached_property
    def _ruled(self) -> dict[str, Expr]:
        names = [x for x in self._elements.assignment_rules if x in self._elements.species]
        return dict(zip(names, self._meanings(list(map(symbol, names))), strict=True))

    @cached_property
    def _amounts(self) -> set[Expr]:
        parts = (part for formula in self._ruled.values() for part in factors(formula)[1])
        return {part for part in parts if part.op in ("add", "sub")}

    @cached_property
    def _units(self) -> set[Expr]:
        elements = self._elements
        names = elements.compartments | {s.conversion for s in elements.species.values()} - {""}
        formulas = self._meanings([symbol(name) for name in sorted(names)])
        return {part for formula in formulas for side in factors(formula)[1:] for part in side}

    @cached_property
    def _marks_are_meant(self) -> bool:
        """Some tools mark every reaction reversible. A one-way law with the mark shows that."""
        for kinetics in self._elements.reactions.values():
            if kinetics.reversible:
                law, sides = self._meanings([kinetics.law])[0], self._sides(kinetics)
                if split(law, sides) is None and is_one_way(law, sides.reactants):
                    return False
        return True
