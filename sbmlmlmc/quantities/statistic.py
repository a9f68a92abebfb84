"""What a statistic over paths must say of itself, and the plainest one: the mean.

A statistic is a function of means, since only means telescope over a ladder. A few paths, the
preview, give it a layout: the point about which it is linearised, or the edges of its bins. A new
one is a subclass, and a line in `kinds.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.formulas.ranges import Range
from sbmlmlmc.quantities.columns import VALUE, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import FirstPassage, Kind, Operand


@dataclass(frozen=True)
class TableRow:
    """One row of the table, and the terms whose means give it. A term reads outputs by number.

    The first term's column holds the row's linearisation in place of the term itself: `offset`
    plus `weights` times the terms. The other terms have a column each.
    """

    time: int
    """Its place among the times."""
    terms: Sequence[Term]
    weights: Sequence[float] = (1.0,)
    offset: float = 0.0
    label: Mapping[str, float] = field(default_factory=dict)


class Means(NamedTuple):
    """Of a statistic's columns, by row and term."""

    mean: Array
    error: Array
    noise: Array
    """The unbiased variance of each mean. `error` errs high."""
    multiplier: Array
    """By row, the half-width of its interval in standard errors."""


class Answers(NamedTuple):
    """By row."""

    estimate: Array
    error: Array
    unsized: NDArray[np.bool_]
    """Where the error tells nothing of the samples needed, as for a ratio with no divisor yet."""


class Statistic(Kind):
    """In each method, `values` is the preview by path, time and output."""

    def _outputs(self, formulas: Sequence[Expr]) -> Sequence[Expr]:
        """What to record, given the formula of each operand."""
        return formulas

    def _check(self, formulas: Sequence[Expr], variables: Collection[str]) -> None:
        """Refuses operands that it cannot take. `variables` differ from path to path."""

    @property
    def _is_capped(self) -> bool:
        """Whether its first output is a passage time, so that the table shows who made it."""
        return isinstance(self._operands[0], FirstPassage)

    @property
    def _is_of_means(self) -> bool:
        """Whether it reads only the means of its operands, and nothing of their spread."""
        return False

    @property
    def _products(self) -> list[tuple[int, int]]:
        """The pairs of its outputs that its terms multiply."""
        return []

    def _preview_paths(self, values: Array, usual: int) -> int:
        """How many paths its preview needs, given those so far, of which there may be none."""
        return 0

    def _layout(self, values: Array, times: Array) -> list[float]:
        """The numbers that it takes from the preview. A checkpoint holds them."""
        return []

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        """Its rows of the table, which all have the same number of terms."""
        raise NotImplementedError

    def _bounds(self, operand: Range) -> Range:
        """What it can be, given what its first operand can."""
        return operand

    def _answers(self, layout: Sequence[float], means: Means) -> Answers:
        """By default, the mean of each row's first column."""
        return Answers(means.mean[:, 0], means.error[:, 0], np.zeros(len(means.mean), bool))

    def _least_share(self, usual: float) -> float:
        """The share of paths that must make its first passage, or the statistic is too low."""
        return usual


@dataclass(frozen=True, repr=False)
class Mean(Statistic):
    quantity: Operand

    @property
    def _is_of_means(self) -> bool:
        return True

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        return (TableRow(k, [Term(VALUE)]) for k in range(len(times)))


class PlainMean(Mean):
    """What a formula or a path number stands for when it is asked alone."""

    def __repr__(self) -> str:
        return str(self.quantity)


def is_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all())
