"""The numbers whose means are estimated, each a function of the recorded rows of a path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.quantities.moments import Array

VALUE, PRODUCT, BIN, JOINT_BIN = range(4)
Indices = NDArray[np.intp]


class Term(NamedTuple):
    """With x and y its rows: x, or (x - low) * (y - high), or whether low <= x < high.

    A joint bin also needs other_low <= y < other_high.
    """

    kind: int
    row: int = 0
    other: int = 0
    low: float = 0.0
    high: float = 0.0
    other_low: float = 0.0
    other_high: float = 0.0


class Mixture(NamedTuple):
    """Columns that hold an offset plus a weighted sum of terms, in place of their own term."""

    columns: Indices
    terms: Indices
    weights: Array
    """Both by column and summand."""
    offsets: Array


@dataclass(frozen=True)
class Columns:
    """A column for each term. The arrays are the terms' fields."""

    names: tuple[str, ...]
    kind: Indices
    row: Indices
    other: Indices
    low: Array
    high: Array
    other_low: Array
    other_high: Array
    martingale: Indices
    """The control that follows each term, by its place among the problem's."""
    mixtures: tuple[Mixture, ...]
    factor: Array
    given: Indices
    """The row that says whether a path counts in the column, or -1 if all do."""
    filler: Array
    """What a path that does not count holds. Near the mean of those that do, it adds no noise."""

    def __len__(self) -> int:
        return len(self.row)

    def of(self, rows: Array) -> Array:
        values = rows[:, self.row]
        if len(at := np.flatnonzero(np.isin(self.kind, (BIN, JOINT_BIN)))):
            values[:, at] = _within(values[:, at], self.low[at], self.high[at])
        if len(at := np.flatnonzero(self.kind == JOINT_BIN)):
            others = rows[:, self.other[at]]
            values[:, at] *= _within(others, self.other_low[at], self.other_high[at])
        if len(at := np.flatnonzero(self.kind == PRODUCT)):
            others = rows[:, self.other[at]] - self.high[at]
            values[:, at] = (values[:, at] - self.low[at]) * others
        values = self._mixed(values, np.positive)
        for mixture in self.mixtures:
            values[:, mixture.columns] += mixture.offsets
        if len(at := np.flatnonzero(self.given >= 0)):
            values[:, at] = np.where(rows[:, self.given[at]], values[:, at], self.filler[at])
        return values * self.factor

    def moved_by(self, change: Array) -> Array:
        """How far each column moves, about its centre, if the rows change so."""
        shift, other = change[..., self.row], change[..., self.other]
        moves = np.select(
            [self.kind == VALUE, self.kind == PRODUCT, self.kind == BIN],
            [shift, shift * other, shift != 0],
            (shift != 0) | (other != 0),
        )
        return self._mixed(moves, np.abs) * np.abs(self.factor)

    def control(self, martingales: Array) -> Array:
        """A row's martingale follows its value, and in part a wide bin. A product has its own."""
        controls = np.nan_to_num(martingales[:, self.martingale], posinf=0, neginf=0)
        return self._mixed(controls, np.positive) * self.factor

    def _mixed(self, terms: Array, size: Callable[[Array], Array]) -> Array:
        """Replaces, in place, the term of each mixed column by its weighted sum of terms."""
        for mix in self.mixtures:
            terms[..., mix.columns] = (terms[..., mix.terms] * size(mix.weights)).sum(axis=-1)
        return terms


def _within(values: Array, low: Array, high: Array) -> Array:
    """The last term keeps a NaN, which no comparison would."""
    return ((values >= low) & (values < high)) + 0 * values
