"""The probability of each bin, of one quantity or of a pair."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.ranges import Range
from sbmlmlmc.quantities.columns import BIN, JOINT_BIN, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import FirstPassage, Operand
from sbmlmlmc.quantities.statistic import Statistic, TableRow, is_whole
from sbmlmlmc.support.arguments import whole
from sbmlmlmc.tuning.quantities import QUANTITIES

_MOST_BINS = 10_000
_EDGE_COLUMNS = ("bin_low", "bin_high", "bin2_low", "bin2_high")
Bins = int | Sequence[float] | None


@dataclass(frozen=True, repr=False)
class Histogram(Statistic):
    """The distribution of a quantity, or the joint one of two, as a row for each bin's probability.

    A bin holds its lower edge, and the last holds both. A path that has not made its first passage
    is in no bin.

    Args:
        quantity: A formula such as `"X"`, a number along a path such as `Maximum("X")`, or a list
            of two of them.
        bins: Increasing edges, or a number of bins to lay over the range of some pilot paths. By
            default a count with few values gets a bin for each, and anything else about 40, or 20
            in a joint distribution. For two quantities, a list of two items has the bins of each.
    """

    quantity: Operand | Sequence[Operand]
    bins: Bins | Sequence[Bins] = None

    def __post_init__(self) -> None:
        bins: Any = self.bins
        if isinstance(self.quantity, list | tuple):
            if len(self.quantity) != 2:
                raise InputError("A joint histogram takes a list of two quantities.")
            object.__setattr__(self, "quantity", tuple(self.quantity))
            is_pair = isinstance(bins, list | tuple) or np.ndim(bins) > 0
            bins = tuple(map(_checked, bins if is_pair and len(bins) == 2 else [bins, bins]))
        else:
            bins = _checked(bins)
        super().__post_init__()
        object.__setattr__(self, "bins", bins)
        counts = (len(x) - 1 if isinstance(x, tuple) else x for _, x in self._axes)
        if math.prod(count or QUANTITIES.joint_few_values for count in counts) > _MOST_BINS:
            raise InputError(f"A histogram has at most {_MOST_BINS:,} bins.")

    @property
    def _is_joint(self) -> bool:
        return isinstance(self.quantity, tuple)

    @property
    def _operands(self) -> list[Any]:
        return list(self.quantity) if isinstance(self.quantity, tuple) else [self.quantity]

    @property
    def _axes(self) -> list[tuple[Operand, Any]]:
        """Each quantity, and its bins."""
        bins: Any = self.bins if self._is_joint else [self.bins]
        return list(zip(self._operands, bins, strict=True))

    @property
    def _has_edges(self) -> bool:
        return all(isinstance(bins, tuple) for _, bins in self._axes)

    @property
    def _is_capped(self) -> bool:
        return any(isinstance(operand, FirstPassage) for operand in self._operands)

    def _preview_paths(self, values: Array, usual: int) -> int:
        return 0 if self._has_edges else usual

    def _layout(self, values: Array, times: Array) -> list[float]:
        """The edges, which are the same at all times. Two sets follow the length of the first."""
        first, *second = (
            list(bins) if isinstance(bins, tuple) else self._laid_over(values[..., k], k, times)
            for k, (_, bins) in enumerate(self._axes)
        )
        return [len(first), *first, *second[0]] if second else first

    def _laid_over(self, values: Array, axis: int, times: Array) -> list[float]:
        operand, bins = self._axes[axis]
        few, usual = QUANTITIES.few_values, QUANTITIES.usual_bins
        if self._is_joint:
            few, usual = QUANTITIES.joint_few_values, QUANTITIES.joint_usual_bins
        if not isinstance(operand, FirstPassage) and (unit := _unit_of(values)):
            return [unit * edge for edge in self._laid_over(np.round(values / unit), axis, times)]
        least, most, count = values.min(), values.max(), bins or usual
        margin = QUANTITIES.bin_margin * (most - least) or 0.5
        low, high = least - margin if least < 0 else max(least - margin, 0.0), most + margin
        if isinstance(operand, FirstPassage):
            low, high = low if least < most else 0.0, min(high, times[-1]) or 1.0
        elif is_whole(values):
            # Bins of counts must each hold the same number of whole values.
            low = math.floor(low) - 0.5
            if bins is None:
                width = 1 if high - low < few else math.ceil((high - low) / count)
                count = math.ceil((high - low) / width) + (width == 1)
            high = low + count * math.ceil((high - low) / count)
        return list(np.linspace(low, high, count + 1).tolist())

    def _edges(self, layout: Sequence[float]) -> list[Sequence[float]]:
        """For each quantity."""
        if not self._is_joint:
            return [layout]
        end = 1 + int(layout[0])
        return [layout[1:end], layout[end:]]

    def _labels(self, layout: Sequence[float]) -> list[dict[str, float]]:
        """The edges of each bin. Those of a second quantity change fastest."""
        bins = product(*map(pairwise, self._edges(layout)))
        return [dict(zip(_EDGE_COLUMNS, sum(ends, ()), strict=False)) for ends in bins]

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        labels = self._labels(layout)
        for k, time in enumerate(times.tolist()):
            axes = []
            for operand, edges in zip(self._operands, self._edges(layout), strict=True):
                cap = time if isinstance(operand, FirstPassage) else math.inf
                tops = [*edges[1:-1], math.nextafter(edges[-1], math.inf)]
                axes.append([(low, min(top, cap)) for low, top in zip(edges, tops, strict=False)])
            for label, (first, *second) in zip(labels, product(*axes), strict=True):
                term = Term(BIN, 0, 0, *first)
                if second:
                    term = Term(JOINT_BIN, 0, 1, *first, *second[0])
                yield TableRow(k, [term], label=label)

    def _bounds(self, operand: Range) -> Range:
        return Range(0.0, 1.0)

    def __repr__(self) -> str:
        names = ", ".join(map(str, self._operands))
        return f"Histogram([{names}])" if self._is_joint else f"Histogram({names})"


def _unit_of(values: Array) -> float | None:
    """Of values that are counts in some other unit, as concentrations are."""
    distinct = np.unique(values.astype(np.float32))
    if is_whole(values) or len(distinct) < 3:
        return None
    counts = np.round(values / float(np.diff(distinct).min()))
    # The greatest value gives the unit to more digits than the least gap does.
    unit = float(np.abs(values).max() / np.abs(counts).max())
    return unit if np.allclose(values / unit, counts, rtol=0, atol=1e-6) else None


def _checked(bins: Any) -> Any:
    """None, a number of bins, or a tuple of edges."""
    if bins is None:
        return None
    try:
        edges = np.array(bins, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim == 0:
        return whole(bins, "The number of bins")
    if edges.ndim == 1 and len(edges) > 1 and (edges[1:] > edges[:-1]).all():
        return tuple(edges.tolist())
    raise InputError(
        "The bins must be a number, or two or more increasing edges. For the joint distribution "
        'of two quantities, put them in one list: Histogram(["U", "V"]).'
    )
