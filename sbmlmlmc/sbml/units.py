"""The molecules in a model's units of substance and of extent."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import libsbml

from sbmlmlmc.model.wholeness import MOLECULES_IN_A_MOLE
from sbmlmlmc.sbml.saved_options import implied_units

_SIZES = {"mole": MOLECULES_IN_A_MOLE, "avogadro": MOLECULES_IN_A_MOLE, "item": 1.0}
_KINDS: dict[str, tuple[float, dict[str, int]]] = {
    **{name: (size, {"amount": 1}) for name, size in _SIZES.items()},
    **dict.fromkeys(("litre", "liter"), (1e-3, {"metre": 3})),
    "meter": (1.0, {"metre": 1}),
    "gram": (1e-3, {"kilogram": 1}),
    "hertz": (1.0, {"second": -1}),
    "katal": (MOLECULES_IN_A_MOLE, {"amount": 1, "second": -1}),
    "dimensionless": (1.0, {}),
}
"""A kind of unit as a multiple of base units. Any other is its own base."""


@dataclass(frozen=True)
class Units:
    """Molecules in one of each unit, where the file declares it as an amount."""

    common: float | None = None
    """Of the unit that most species have. `system_size` stands for this one."""
    species: dict[str, float] = field(default_factory=dict)
    extent: float | None = None
    implicit_mole: bool = False
    """Whether the common unit is the mole only by the default of Levels 1 and 2."""
    note: str = ""
    corrections: tuple[str, ...] = ()
    """Where the first release read the common unit otherwise."""

    def scaled(self, declared: float | None, system_size: float) -> float:
        """The molecules in a unit, at a system size that keeps the ratios between units."""
        if declared is None or self.common is None or math.isclose(declared, self.common):
            return system_size
        return declared * (system_size / self.common)


def read_units(model: Any) -> Units:
    early = model.getLevel() < 3
    default = "substance" if early else model.getSubstanceUnits() or model.getExtentUnits()
    species = list(model.getListOfSpecies())
    names = {s.getId(): s.getSubstanceUnits() or default for s in species}
    changing = [s for s in species if not s.getBoundaryCondition()] or species
    uses = Counter(names[s.getId()] for s in changing) or Counter([default])
    unit = uses.most_common(1)[0][0]
    implied = {"substance"}.intersection(implied_units(model))
    extent = "substance" if early else model.getExtentUnits()
    sizes = {x: None if x in implied else _size(model, x) for x in {unit, extent, *names.values()}}
    definition = model.getUnitDefinition(unit)
    implicit = unit in implied
    compound = definition is not None and definition.getNumUnits() > 1
    if (common := sizes[unit]) is not None:
        note = f"The unit of substance '{unit}' is {common:.6g} molecules."
    else:
        note = "The file declares no unit of moles or items, so an amount is taken as a count."
    if implicit:
        note += (
            f" Level {min(model.getLevel(), 2)}'s default is the mole: for that, give Avogadro's "
            f"number, system_size={MOLECULES_IN_A_MOLE}."
        )
    if len({sizes[name] for name in uses}) > 1:
        how = "all are taken alike" if common is None else "by default each has its own size"
        note += f" Species differ in their units, and {how}."
    return Units(
        common,
        {name: size for name, unit_id in names.items() if (size := sizes[unit_id]) is not None},
        sizes[extent],
        implicit,
        note,
        (f"the unit '{unit}' is an amount",) if common and compound else (),
    )


def _size(model: Any, name: str) -> float | None:
    """None unless the unit's dimensions reduce to an amount."""
    definition = model.getUnitDefinition(name)
    if definition is None:
        return _SIZES.get(name)
    size, avogadros = 1.0, 0.0
    powers: dict[str, float] = defaultdict(float)
    for unit in definition.getListOfUnits():
        kind, exponent = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        base, dimensions = _KINDS.get(kind, (1.0, {kind: 1}))
        try:
            size *= math.pow(base * unit.getMultiplier() * 10.0 ** unit.getScale(), exponent)
        except (OverflowError, ValueError):
            return None
        if kind == "avogadro":
            avogadros += exponent
        for dimension, power in dimensions.items():
            powers[dimension] += power * exponent
    # The unit avogadro is a mole of items, or else a pure number, as in avogadro times item.
    amount = powers.pop("amount", 0.0)
    is_amount = 1 in (amount, amount - avogadros) and all(abs(p) < 1e-9 for p in powers.values())
    return size if is_amount and 0 < size < 1e300 else None
