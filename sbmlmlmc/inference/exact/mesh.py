"""The pieces of time over which the rates may be held still, for each value of the parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.master_equation.switches import bounds_between
from sbmlmlmc.model.states import Array


@np.errstate(all="ignore")
def mesh_edges(
    inputs: Sequence[Expr], known: Mapping[str, Any], count: int, breaks: Array, error: float
) -> Array:
    """By value, in order, and filled up with the last. `breaks` run from zero to that time.

    A piece is halved until its share of the time so far, times the square of the relative change
    of each input, is under the error. That finds a jump too. Interval arithmetic misses no pulse.
    """
    owners = np.repeat(np.arange(count), len(breaks) - 1)
    begins, ends = np.tile(breaks[:-1], count), np.tile(breaks[1:], count)
    read = {name: np.broadcast_to(known[name], count) for name in symbols(inputs)}
    floors, pieces = np.zeros((len(inputs), count)), list[Array]()
    while len(owners):
        values = {name: column[owners] for name, column in read.items()}
        change, level = np.zeros((2, len(owners)))
        for formula, floor in zip(inputs, floors, strict=True):
            low, high = bounds_between(formula, values, begins, np.nextafter(ends, 0))
            if not pieces:
                # An input that has died away need not be followed further down.
                np.maximum.at(floor, owners, np.nan_to_num(np.abs(low), posinf=0.0) * error**2)
            relative = (high - low) / (np.abs(high) + np.abs(low) + floor[owners])
            change = np.maximum(change, np.where(high == low, 0.0, np.nan_to_num(relative, nan=1)))
            level += np.pi * level + low
        so_far = breaks[np.searchsorted(breaks, ends)]
        is_coarse = (ends - begins) * change**2 > error * so_far
        pieces.append(np.array([owners, begins, np.where(change, np.nan, level)])[:, ~is_coarse])
        owners, begins, ends = owners[is_coarse], begins[is_coarse], ends[is_coarse]
        middles = (begins + ends) / 2
        owners, begins, ends = (
            np.tile(owners, 2),
            np.append(begins, middles),
            np.append(middles, ends),
        )
    table = np.hstack(pieces)
    owners, begins, level = table[:, np.lexsort(table[1::-1])]
    # Neighbours in which the inputs stand at the same values are one piece.
    is_new = (begins == 0) | (np.diff(level, prepend=np.nan) != 0)
    owners, begins = owners[is_new].astype(int), begins[is_new]
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    edges = np.full((count, places.max() + 2), breaks[-1])
    edges[owners, places] = begins
    return edges


def pieces_between(edges: Array, begin: float, end: float) -> tuple[Array, Array]:
    """Their middles and lengths, by piece and value. A value with fewer ends in empty ones."""
    first, last = (edges <= begin).sum(axis=1) - 1, (edges < end).sum(axis=1)
    places = first[:, None] + np.arange((last - first).max() + 1)
    cuts = np.take_along_axis(edges, np.minimum(places, edges.shape[1] - 1), axis=1)
    cuts = cuts.clip(begin, end).T
    return np.minimum((cuts[:-1] + cuts[1:]) / 2, np.nextafter(end, 0)), np.diff(cuts, axis=0)
