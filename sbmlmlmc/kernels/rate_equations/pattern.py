"""Where the LU factors of I - cJ have entries. It is found once for a system, whatever c and J."""

from typing import Any

import numpy as np

from sbmlmlmc.kernels.machine.record import Ints, Record

_MOST_UNORDERED = 16
"""Variables. Up to here even full factors cost little, and less than finding a better order."""
_FACTOR_COST, _SOLVE_COST, _ROW_COST = 1.0, 0.9, 5.0
"""Nanoseconds for a multiplication in each, and for a row."""


class Pattern(Record):
    """Both factors by rows, in the order of elimination. Columns increase along a row."""

    size: int
    order: Ints
    """The variable that is eliminated at each turn."""
    start: Ints
    column: Ints
    diagonal: Ints
    entry_count: int
    place: Ints
    """Where each entry of J lies."""
    factor_cost: float
    solve_cost: float


def pattern_of(size: int, rows: np.ndarray, columns: np.ndarray) -> Pattern:
    """For a Jacobian with these entries, no two alike."""
    turn, filled = (_in_order if size <= _MOST_UNORDERED else _reordered)(size, rows, columns)
    row, column = np.divmod(filled, max(size, 1))
    start = np.searchsorted(row, np.arange(size + 1))
    diagonal = np.flatnonzero(row == column)
    products = (start[1:] - diagonal)[column[column < row]].sum()
    return Pattern(
        size=size,
        order=np.argsort(turn),
        start=start,
        column=column,
        diagonal=diagonal,
        entry_count=len(rows),
        place=np.searchsorted(filled, turn[rows] * size + turn[columns]),
        factor_cost=_FACTOR_COST * (products + 2 * len(filled)) + 2 * _ROW_COST * size,
        solve_cost=_SOLVE_COST * len(filled) + _ROW_COST * size,
    )


def _in_order(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's turn, and the factors' entries as row * size + column."""
    filled = np.eye(size, dtype=bool)
    filled[rows, columns] = True
    for k in range(size):
        filled[k:, k:] |= filled[k:, k, None] & filled[k, k:]
    return np.arange(size), np.flatnonzero(filled)


def _reordered(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same, with turns by minimum degree.

    SuperLU factors a stand-in with the same entries. It is a diagonally dominant M-matrix, so
    nothing cancels and no rows are swapped.
    """
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    indices = np.arange(size)
    values = np.concatenate([-np.ones(len(rows)), np.bincount(columns, minlength=size) + 1e-3])
    rows, columns = np.concatenate([rows, indices]), np.concatenate([columns, indices])
    factors: Any = splu(
        csc_array((values, (rows, columns)), shape=(size, size)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    turn = factors.perm_c.astype(np.int64)
    entries = [turn[rows] * size + turn[columns]]
    for part in (factors.L, factors.U):
        keys = part.indices.astype(np.int64) * size + np.repeat(indices, np.diff(part.indptr))
        entries.append(keys[part.data != 0])
    return turn, np.unique(np.concatenate(entries))
