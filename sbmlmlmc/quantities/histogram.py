"""The probability of each bin."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.ranges import Range
from sbmlmlmc.quantities.columns import BIN, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.quantities.statistic import Statistic, TableRow, is_whole
from sbmlmlmc.support.arguments import whole
from sbmlmlmc.tuning.quantities import QUANTITIES

_MOST_BINS = 10_000


@dataclass(frozen=True, repr=False)
class Histogram(Statistic):
    """The distribution of a quantity, as a row for the probability of each bin.

    A bin holds its lower edge, and the last holds both. A path that has not made its first passage
    is in no bin.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
        bins: Increasing edges, or a number of bins to lay over the range of some pilot paths. By
            default a count with few values gets a bin for each, and anything else about 40.
    """

    quantity: Operand
    bins: int | Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bins is None:
            return
        try:
            edges = np.array(self.bins, float)
        except (TypeError, ValueError):
            edges = np.empty(0)
        if edges.ndim == 0:
            count = whole(self.bins, "The number of bins")
        elif edges.ndim == 1 and len(edges) > 1 and (edges[1:] > edges[:-1]).all():
            count = len(edges) - 1
            object.__setattr__(self, "bins", tuple(edges.tolist()))
        else:
            raise InputError("The bins must be a number, or two or more increasing edges.")
        if count > _MOST_BINS:
            raise InputError(f"A histogram has at most {_MOST_BINS:,} bins.")

    def _preview_paths(self, values: Array, usual: int) -> int:
        return 0 if isinstance(self.bins, Sequence) else usual

    def _layout(self, values: Array, times: Array) -> list[float]:
        """The edges, which are the same at all times."""
        if isinstance(self.bins, Sequence):
            return list(self.bins)
        least, most, count = values.min(), values.max(), self.bins or QUANTITIES.usual_bins
        margin = QUANTITIES.bin_margin * (most - least) or 0.5
        low, high = least - margin if least < 0 else max(least - margin, 0.0), most + margin
        if self._is_capped:
            low, high = low if least < most else 0.0, min(high, times[-1]) or 1.0
        elif is_whole(values):
            # Bins of counts must each hold the same number of whole values.
            low = math.floor(low) - 0.5
            if self.bins is None:
                width = 1 if high - low < QUANTITIES.few_values else math.ceil((high - low) / count)
                count = math.ceil((high - low) / width) + (width == 1)
            high = low + count * math.ceil((high - low) / count)
        return list(np.linspace(low, high, count + 1).tolist())

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        for k, time in enumerate(times.tolist()):
            for low, high in pairwise(layout):
                top = math.nextafter(high, math.inf) if high == layout[-1] else high
                term = Term(BIN, low=low, high=min(top, time) if self._is_capped else top)
                yield TableRow(k, [term], label={"bin_low": low, "bin_high": high})

    def _bounds(self, operand: Range) -> Range:
        return Range(0.0, 1.0)
