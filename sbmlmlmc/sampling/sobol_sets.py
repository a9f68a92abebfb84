"""Scrambled Sobol points, in the form that the kernels shift and read."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.state import Sobol
from sbmlmlmc.tuning.sampling import SAMPLING


def sobol_set(key: int, points: int, dimensions: int, width: int) -> Sobol:
    if points < LANES or points & (points - 1):
        raise InputError(f"A Sobol set needs a power of two from {LANES} up, not {points}.")
    room = min(SAMPLING.most_sobol_dimensions, SAMPLING.most_table_numbers // points)
    dimensions = max(1, min(dimensions, room))
    lane_parts, block_parts = _parts(key, points, dimensions, width)
    sobol = Sobol(width, points=points, dimensions=dimensions, block_parts=block_parts)
    sobol.lane_parts = dimensions
    sobol.lane_parts[:] = lane_parts
    return sobol


@lru_cache(maxsize=8)
def _parts(
    key: int, points: int, dimensions: int, width: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=30, rng=np.random.default_rng(key % 2**64))
    digits = (engine.random(points) * 2.0**30).astype(np.int64) << 34
    return (digits[:width] ^ digits[0]).T.copy(), digits[::width].copy()
