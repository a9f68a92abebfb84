"""How a statistic differs between two models, as a statistic of one model that holds both.

A plain mean needs none of this, since its change is the mean of a difference.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from sbmlmlmc.formulas.expression import Expr, apply
from sbmlmlmc.quantities.moment_statistics import (
    REMAINDER,
    MomentStatistic,
    in_other_moments,
    moment,
)
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.statistic import Statistic, TableRow


@dataclass(frozen=True, repr=False)
class _Change(Statistic):
    statistic: Statistic
    count: int
    """Of the statistic's outputs. The first so many here are those of the lower model."""
    _OPERANDS = ()

    @property
    def _is_capped(self) -> bool:
        return False

    @property
    def _is_of_means(self) -> bool:
        return self.statistic._is_of_means

    def __repr__(self) -> str:
        return str(self.statistic)


@dataclass(frozen=True, repr=False)
class ChangeOfMoments(_Change, MomentStatistic):
    """The other outputs are the higher model's less the lower's.

    Those are small for a coupled pair, and an error in the lower model's moments all but cancels.
    """

    is_partial: bool
    """As in `Asked`. Each model has its own paths that count."""

    @cached_property
    def _formula(self) -> Expr:  # type: ignore[override]
        def higher(*outputs: int) -> Expr:
            terms = product(*((k, k + self.count) for k in outputs))
            return apply("add", *(moment(*sorted(term)) for term in terms))

        def lower(*outputs: int) -> Expr:
            return moment(*sorted(outputs))

        high, low = (self._in_one_model(side) for side in (higher, lower))
        return REMAINDER + (high - low)

    def _in_one_model(self, of_all: Callable[..., Expr]) -> Expr:
        def of_some(*outputs: int) -> Expr:
            """Over the paths that count. The outputs are zero on the others."""
            share = of_all(self.count - 1)
            if len(outputs) == 1:
                return of_all(*outputs) / share
            means = of_some(outputs[0]) * of_some(outputs[1])
            return of_all(*outputs) / share - means * (1 - share)

        return in_other_moments(self.statistic, of_some if self.is_partial else of_all)

    def _preview_paths(self, values: Array, usual: int) -> int:
        lower = values[..., : self.count - 1 if self.is_partial else self.count]
        return max(usual, self.statistic._preview_paths(lower, usual))


class ChangeOfBins(_Change):
    """Of a histogram whose edges are given. The other outputs are the higher model's."""

    def _layout(self, values: Array, times: Array) -> list[float]:
        return self.statistic._layout(values, times)

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        for row in self.statistic._rows(layout, times):
            (low,) = row.terms
            high = low._replace(row=low.row + self.count, other=low.other + self.count)
            yield replace(row, terms=[high, low], weights=[1.0, -1.0])
