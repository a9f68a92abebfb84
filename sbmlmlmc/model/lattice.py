"""A grid of voxels, each a copy of one system."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from sbmlmlmc.formulas.expression import Expr, apply, substitute, symbol

_System = TypeVar("_System")
Voxel = tuple[int, ...]


def named(name: str, voxel: Voxel) -> str:
    return f"{name}[{','.join(map(str, voxel))}]"


@dataclass(frozen=True, eq=False)
class Lattice(Generic[_System]):
    shape: tuple[int, ...]
    periodic: bool
    cell: _System
    """The system of one voxel."""
    local: tuple[str, ...]
    """The species of which each voxel has its own count."""

    def voxels(self) -> Iterator[Voxel]:
        return itertools.product(*map(range, self.shape))

    def counts(self) -> list[str]:
        """The variable of each local species in each voxel."""
        return [named(name, voxel) for name in self.local for voxel in self.voxels()]

    def neighbour(self, voxel: Voxel, axis: int, step: int) -> Voxel | None:
        """None at a reflecting wall."""
        position = voxel[axis] + step
        if self.periodic:
            position %= self.shape[axis]
        if not 0 <= position < self.shape[axis] or position == voxel[axis]:
            return None
        return (*voxel[:axis], position, *voxel[axis + 1 :])

    def placed(self, formulas: Sequence[Expr], voxel: Voxel) -> list[Expr]:
        """Formulas of the one voxel, as they are in this one."""
        return substitute(formulas, {symbol(x): symbol(named(x, voxel)) for x in self.local})

    def total(self, formula: Expr) -> Expr:
        return apply("add", *(self.placed([formula], voxel)[0] for voxel in self.voxels()))
