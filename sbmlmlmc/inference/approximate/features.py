"""Features of a set of data, from which the summaries are learnt.

Neighbouring times are pooled, so that there are never many. They are means, and where there are
readings enough, spreads, shapes, changes along a series, and correlations between columns. Sizes
are on a logarithmic scale, as rates are.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sbmlmlmc.inference.data import Data, Indices
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.model.states import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.inference import INFERENCE

_QUANTILES = (0.05, 0.2, 0.5, 0.8, 0.95)
_LAGS = (1, 3)
"""In readings. Two tell the noise of measurement from that of the reactions."""
_LINEAR_SHARE, _LEAST_SPREAD = 0.3, 0.02
"""Of a column's size, and of its spread. Below them a feature is not logarithmic."""
_MOST_PAIRS = 6
"""Of columns."""


def features(fit: Fit, readings: Array) -> Array:
    """`readings` are by set, row and column. The features are by set."""
    with np.errstate(all="ignore"):
        parts = list(_design(fit).features(np.ascontiguousarray(readings.T)))
    return np.nan_to_num(np.vstack(parts).T, posinf=0.0, neginf=0.0)


@kept()
def _design(fit: Fit) -> "_Design":
    return _Design(fit.data)


class _Design:
    def __init__(self, data: Data) -> None:
        self._data, self._is_measured = data, ~np.isnan(data.readings.T)
        self._columns = np.flatnonzero(self._is_measured.any(axis=1)).tolist()
        moments = np.column_stack([data.condition_of, data.times])
        self._moment_of = np.unique(moments, axis=0, return_inverse=True)[1].ravel()

    @kept()
    def _pools(
        self, columns: tuple[int, ...], lag: int, is_fine: bool
    ) -> tuple[Indices, Indices, Any]:
        """The rows in which the columns were measured, and were so `lag` such rows earlier in the
        same cell. Then those earlier rows, and the matrix that averages over each pool."""
        rows = np.flatnonzero(self._is_measured[list(columns)].all(axis=0))
        earlier, rows = rows[: max(len(rows) - lag, 0)], rows[lag:]
        is_one_cell = self._data.cells[rows] == self._data.cells[earlier]
        rows, earlier = rows[is_one_cell], earlier[is_one_cell]
        moments, numbers = np.unique(self._moment_of[rows], return_inverse=True)
        if is_fine:
            count = max(INFERENCE.most_means // len(self._columns), INFERENCE.most_spreads)
        else:
            most = max(INFERENCE.most_spreads // len(self._columns) // (1 + bool(lag)), 1)
            count = min(max(len(rows) // INFERENCE.ample_readings, 1), most)
        pools = numbers * min(count, len(moments)) // max(len(moments), 1)
        shares = 1 / np.bincount(pools)[pools]
        shape = pools.max(initial=-1) + 1, len(rows)
        return rows, earlier, sparse.csr_array((shares, (pools, np.arange(len(rows)))), shape)

    @kept()
    def _scales(self, column: int) -> tuple[float, float]:
        observed = self._data.readings[self._is_measured[column], column]
        size = float(np.sqrt((observed**2).mean())) or 1.0
        return _LINEAR_SHARE * size, (_LEAST_SPREAD * (float(observed.std()) or size)) ** 2

    @kept()
    def _thresholds(self, column: int) -> Array:
        """By quantile and row, of the real readings of its pool. None for pools that are small."""
        rows, _, mean = self._pools((column,), 0, False)
        if len(rows) < len(_QUANTILES) * INFERENCE.ample_readings * mean.shape[0] / 2:
            return np.empty((0, len(rows)))
        observed, thresholds = (
            self._data.readings[rows, column],
            np.empty((len(_QUANTILES), len(rows))),
        )
        for pool in np.split(mean.indices, mean.indptr[1:-1]):
            thresholds[:, pool] = np.quantile(observed[pool], _QUANTILES)[:, None]
        return thresholds

    def features(self, readings: Array) -> Iterator[Array]:
        """`readings` are by column, row and set."""
        for column in self._columns:
            yield from self._of_column(column, readings[column])
        for pair in itertools.islice(itertools.combinations(self._columns, 2), _MOST_PAIRS):
            first, second = readings[list(pair)]
            rows, _, mean = self._pools(pair, 0, False)
            yield _correlation(mean, first[rows], second[rows])
            rows, earlier, mean = self._pools(pair, 1, False)
            changes = first[rows] - first[earlier], second[rows] - second[earlier]
            yield _correlation(mean, *changes)
            yield _correlation(mean, changes[0], second[earlier])
            yield _correlation(mean, changes[1], first[earlier])

    def _of_column(self, column: int, values: Array) -> Iterator[Array]:
        linear, least = self._scales(column)
        rows, _, mean = self._pools((column,), 0, True)
        yield np.arcsinh(mean @ (measured := values[rows]) / linear)
        mean = self._pools((column,), 0, False)[2]
        yield np.arcsinh(mean @ measured / np.sqrt(least))
        yield np.log(np.abs(_covariance(mean, measured, measured)) + least)
        for threshold in self._thresholds(column):
            yield np.arcsin(np.sqrt(np.minimum(mean @ (measured <= threshold[:, None]), 1.0)))
        for lag in _LAGS:
            rows, earlier, mean = self._pools((column,), lag, False)
            yield np.log(mean @ (values[rows] - values[earlier]) ** 2 + least)
            yield _correlation(mean, values[rows], values[earlier])


def _covariance(mean: Any, first: Array, second: Array) -> Any:
    return mean @ (first * second) - (mean @ first) * (mean @ second)


def _correlation(mean: Any, first: Array, second: Array) -> Array:
    spreads = _covariance(mean, first, first) * _covariance(mean, second, second)
    return np.asarray(np.clip(_covariance(mean, first, second) / np.sqrt(spreads), -1.0, 1.0))
