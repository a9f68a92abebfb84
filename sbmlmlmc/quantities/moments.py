"""Central moments up to the fourth, merged stably (Pebay 2008, doi:10.2172/1028931)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.tuning.sampling import SAMPLING

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Moments:
    count: Array
    """By column, as the rest. Paths that stop early add nothing to the later columns."""
    mean: Array
    sums: Array
    """Of the second, third and fourth powers about the mean, a row for each."""

    @classmethod
    def empty(cls, columns: int) -> Moments:
        return cls(np.zeros(columns), np.zeros(columns), np.zeros((3, columns)))

    @classmethod
    def of(cls, samples: Array) -> Moments:
        shifted = np.ascontiguousarray((samples - samples[0]).T)
        offset = shifted.mean(axis=1)
        shifted -= offset[:, None]
        square = shifted * shifted
        sums = [power.sum(axis=1) for power in (square, square * shifted, square * square)]
        return cls(np.full(len(offset), float(len(samples))), samples[0] + offset, np.array(sums))

    def __add__(self, other: Moments) -> Moments:
        if not (self.size and other.size):
            return self if self.size else other
        count = self.count + other.count
        p, q = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        d = other.mean - self.mean
        (a2, a3, a4), (b2, b3, b4), cross = self.sums, other.sums, count * p * q * d * d
        second = a2 + b2 + cross
        third = a3 + b3 + cross * d * (p - q) + 3 * d * (p * b2 - q * a2)
        fourth = a4 + b4 + cross * d * d * (p * p - p * q + q * q)
        fourth += 6 * d * d * (p * p * b2 + q * q * a2) + 4 * d * (p * b3 - q * a3)
        return Moments(count, self.mean + q * d, np.array([second, third, fourth]))

    def select(self, columns: NDArray[np.intp]) -> Moments:
        return Moments(self.count[columns], self.mean[columns], self.sums[:, columns])

    def only(self, kept: NDArray[np.bool_]) -> Moments:
        """With the other columns emptied."""
        return Moments(*(np.where(kept, x, 0.0) for x in (self.count, self.mean, self.sums)))

    def beside(self, other: Moments) -> Moments:
        """With the other's columns after its own."""
        pairs = (self.count, other.count), (self.mean, other.mean), (self.sums, other.sums)
        return Moments(*map(np.hstack, pairs))

    @cached_property
    def size(self) -> int:
        """The samples in the column that has most."""
        return int(self.count.max())

    @property
    def variance(self) -> Array:
        return self.sums[0] / np.maximum(self.count - 1, 1)

    @property
    @np.errstate(all="ignore")
    def skewness(self) -> Array:
        return np.sqrt(self.count) * self.sums[1] / self.sums[0] ** 1.5

    @property
    @np.errstate(all="ignore")
    def kurtosis(self) -> Array:
        """Three for a normal law, and NaN where nothing varies."""
        return self.count * self.sums[2] / self.sums[0] ** 2

    @property
    def rests_on_few(self) -> NDArray[np.bool_]:
        """Whether few samples carry the variance. Their number is the count over the kurtosis."""
        return self.kurtosis > self.count / SAMPLING.few_samples + 3
