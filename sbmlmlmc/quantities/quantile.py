"""A quantile, from the distribution function on a grid about the preview's own quantile.

The interval is where that function's interval holds the probability (Woodruff 1952,
doi:10.1080/01621459.1952.10483443), so it needs no density, and it is right for counts.
"""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.quantities.columns import BIN, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.quantities.statistic import Answers, Means, Statistic, TableRow, is_whole
from sbmlmlmc.tuning.quantities import QUANTITIES
from sbmlmlmc.tuning.sampling import SAMPLING

_INNER, _OUTER, _ATOMS = 40, 5, 4
"""Points of the grid: even ones, ever wider ones on each side of those, and values that several
paths share, which take two each. An even cell holds under 1% of the paths. Checkpoints hold the
grid, so these numbers are part of their format."""
_POINTS = _INNER + 2 * _OUTER + 2 * _ATOMS
_HEADER = 5
"""A time's layout is its quantile, one over its density, its unit, the span's ends, the grid."""


@dataclass(frozen=True, repr=False)
class Quantile(Statistic):
    """The least value of a quantity that a given share of paths does not exceed.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
        probability: The share, strictly between 0 and 1. The median is at 0.5.
    """

    quantity: Operand
    probability: float

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.probability
        if not (isinstance(given, numbers.Real) and 0 < float(given) < 1):
            raise InputError(f"The probability of Quantile lies between 0 and 1, not {given!r}.")
        object.__setattr__(self, "probability", float(given))

    @property
    def _settings(self) -> list[str]:
        return [f"{self.probability:.15g}"]

    def _least_share(self, usual: float) -> float:
        return self.probability

    def _preview_paths(self, values: Array, usual: int) -> int:
        return max(
            usual, math.ceil(QUANTITIES.tail_paths / min(self.probability, 1 - self.probability))
        )

    def _layout(self, values: Array, times: Array) -> list[float]:
        caps = times.tolist() if self._is_capped else [None] * len(times)
        return [x for grid in map(self._grid, values[..., 0].T, caps) for x in grid]

    def _grid(self, values: Array, cap: float | None) -> list[float]:
        p = self.probability
        paths = min(len(values), self._preview_paths(values, SAMPLING.first_paths))
        reach = QUANTITIES.span_errors * math.sqrt(p * (1 - p) / paths)
        shares = np.clip([p - reach, p, p + reach], 0.0, 1.0)
        low, middle, high = np.quantile(values, shares, method="inverted_cdf")
        distinct, counts = np.unique(values, return_counts=True)
        unit = 0.0 if cap is not None else _unit(distinct)
        width = high - low or np.ptp(values) or abs(middle) or 1.0
        step = unit * math.ceil(width / unit / (_INNER - 1)) if unit else width / (_INNER - 1)
        spare = (step * (_INNER - 1) - (high - low)) / 2
        inner = low - (unit * (spare // unit) if unit else spare) + step * np.arange(_INNER)
        outer = step * 4.0 ** np.arange(1, _OUTER + 1)
        shared = distinct[(counts > 1) & (unit == 0)]
        atoms = [*shared[np.argsort(abs(shared - middle))], *[low] * _ATOMS]
        atoms = [middle if cap is None else cap, *atoms][:_ATOMS]
        below = np.subtract(atoms, unit) if unit else np.nextafter(atoms, -np.inf)
        grid = np.sort([*inner, *(inner[0] - outer), *(inner[-1] + outer), *atoms, *below])
        slope = max(high - low, unit) / (shares[2] - shares[0]) or width
        return list(map(float, [middle, slope, unit, inner[0], inner[-1], *grid]))

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        for k, at_time in enumerate(np.reshape(layout, (-1, _HEADER + _POINTS))):
            middle, slope, unit = at_time[:3].tolist()
            tops = np.nextafter(np.append(middle, at_time[_HEADER:]) + unit / 2, np.inf).tolist()
            terms = [Term(BIN, low=-math.inf, high=top) for top in tops]
            yield TableRow(k, terms, [-slope], middle + slope * self.probability)

    def _answers(self, layout: Sequence[float], means: Means) -> Answers:
        layouts = np.reshape(layout, (-1, _HEADER + _POINTS))
        parts = layouts, means.mean[:, 1:], means.error[:, 1:], means.multiplier
        estimate, error, unsized = np.transpose(list(map(self._answer, *parts)))
        return Answers(estimate, error, unsized.astype(bool))

    def _answer(self, layout: Array, below: Array, error: Array, z: float) -> tuple[float, ...]:
        """`below` is the distribution function at each point of the grid."""
        (unit, first, last), grid, p = layout[2:_HEADER], layout[_HEADER:], self.probability

        def crossing(curve: Array, side: int) -> float:
            """The first, or the last if `side` is 1. Outer cells are too wide to interpolate."""
            under = np.flatnonzero(curve < p if side > 0 else np.maximum.accumulate(curve) < p)
            k = under[-1] if len(under) else -1
            if k in (-1, _POINTS - 1):
                edge = grid[0 if k < 0 else -1]
                return float(side * math.inf if side == (-1 if k < 0 else 1) else edge)
            share = (p - curve[k]) / (curve[k + 1] - curve[k])
            if side and not first <= grid[k] < last:
                share = side > 0
            rise = max(share * (grid[k + 1] - grid[k]), math.ulp(grid[k]))
            if unit:
                rise = unit * math.ceil(rise / unit - 1e-9)
            return float(min(grid[k] + rise, grid[k + 1]))

        estimate = crossing(np.sort(below), 0)

        def half_width(errors: float) -> float:
            low, high = (crossing(below - side * errors * error, side) for side in (-1, 1))
            return max(estimate - low, high - estimate, 0.0)

        width = half_width(z) or half_width(z + QUANTITIES.extra_errors)
        # The width should follow the errors. If not, the ends sit on steps, or off the grid.
        is_stuck = width > 0 and any(
            QUANTITIES.stuck_share * half_width(factor * z) <= half_width(factor * z / 2)
            for factor in (1, 2)
        )
        return estimate, width / z, is_stuck or width == math.inf


def _unit(distinct: Array) -> float:
    """The spacing of the values that a count, or a multiple of one, can take. Else zero."""
    if is_whole(distinct):
        return 1.0
    if len(distinct) <= _ATOMS:
        return 0.0
    gaps = np.diff(distinct)
    steps = gaps / gaps.min()
    is_even = steps.max() < len(distinct) and np.allclose(steps, np.round(steps), 0.0, 1e-6)
    return float(np.ptp(distinct) / np.round(steps).sum()) if is_even else 0.0
