"""Lays out the matrices of the forward control variate for its kernel, and counts their cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.sampling import SAMPLING


class Readings(NamedTuple):
    """A sparse matrix for each output time, from z to the controls."""

    row_count: int
    rows: NDArray[np.intp]
    """In order."""
    places: NDArray[np.intp]
    values: Array
    """By time and entry."""


def numbers(size: int, columns: int) -> int:
    """In a matrix as it is stored."""
    return LANES * _blocks(size) * columns


def cell_work(size: int, inputs: int, squares: bool) -> float:
    """Of one cell of one path, in counted nanoseconds."""
    columns = size + inputs + 2 * size * (size + 2) * squares
    fixed, each = SAMPLING.forward_cell_cost
    return fixed + each * _blocks(size) * columns


def new_propagators(
    times: Sequence[float],
    edges: Array,
    kind: NDArray[np.intp],
    steps: Array,
    weights: Array,
    readings: Readings,
    products: int,
) -> Propagators:
    """`products` counts the pairs of outputs whose product has a control too."""
    size, inputs = weights.shape[1:]
    output = np.full(len(edges), -1)
    output[np.searchsorted(edges, times)] = np.arange(len(times))
    reading_work = SAMPLING.reading_cost * (len(readings.rows) + products) * len(times) / len(kind)
    return Propagators(
        size=size,
        blocks=_blocks(size),
        edges=np.append(edges, math.inf),
        kind=kind,
        output=output[1:],
        steps=_in_blocks(steps),
        input_count=inputs,
        weights=_in_blocks(weights),
        reading_count=readings.row_count,
        reading_start=np.searchsorted(readings.rows, np.arange(readings.row_count + 1)),
        reading_place=readings.places,
        readings=readings.values,
        squares=products > 0,
        cell_work=cell_work(size, inputs, products > 0) + reading_work,
    )


def _blocks(size: int) -> int:
    return math.ceil(size / LANES)


def _in_blocks(matrices: Array) -> Array:
    count, size, columns = matrices.shape
    padded = np.pad(matrices, ((0, 0), (0, -size % LANES), (0, 0)))
    return padded.reshape(count, _blocks(size), LANES, columns).transpose(0, 1, 3, 2)
