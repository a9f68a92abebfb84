"""The accuracy that was asked for."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError
from sbmlmlmc.quantities.columns import Indices
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.support.arguments import listed, positive, whole

DEFAULT_RELATIVE = 0.01
Tolerance = float | tuple[float | None, ...] | None
"""One for all quantities, or one for each."""
_TOLERANCES = ("tolerance", "relative_tolerance")


@dataclass(frozen=True)
class Goal:
    """In the methods, `owners` is the quantity of each row, as a `Table` has it."""

    tolerance: Tolerance
    relative_tolerance: Tolerance
    confidence: float
    target_rmse: float | None = None
    paths: int | None = None
    unbiased: bool | str = "auto"

    def __post_init__(self) -> None:
        for name in _TOLERANCES:
            object.__setattr__(self, name, _checked(getattr(self, name), name))
        object.__setattr__(self, "target_rmse", positive(self.target_rmse, "target_rmse"))
        if not (isinstance(self.confidence, numbers.Real) and 0 < float(self.confidence) < 1):
            raise InputError(f"confidence must lie between 0 and 1, not {self.confidence!r}.")
        object.__setattr__(self, "confidence", float(self.confidence))
        if self.target_rmse and (self.tolerance or self.relative_tolerance):
            raise InputError("Give target_rmse or a tolerance, not both.")
        is_truth = isinstance(self.unbiased, bool | np.bool_)
        if not (is_truth or (isinstance(self.unbiased, str) and self.unbiased == "auto")):
            raise InputError(f'unbiased must be "auto", True or False, not {self.unbiased!r}.')
        object.__setattr__(self, "unbiased", bool(self.unbiased) if is_truth else "auto")
        if self.target_rmse and self.unbiased is True:
            raise InputError("target_rmse allows a bias. For unbiased=True, give a tolerance.")
        if self.paths is not None:
            object.__setattr__(self, "paths", whole(self.paths, "paths", least=2))
            if self.tolerance or self.relative_tolerance or self.target_rmse:
                raise InputError("Give paths or a tolerance, not both.")

    def check(self, quantities: int) -> None:
        for name in _TOLERANCES:
            if isinstance(given := getattr(self, name), tuple) and len(given) != quantities:
                raise InputError(
                    f"{name} has {len(given)} values for {quantities} "
                    f"quantit{'y' if quantities == 1 else 'ies'}. Give one, or one for each."
                )

    def warnings(self) -> list[str]:
        if (share := _values(self.relative_tolerance).max()) >= 1:
            return [
                f"relative_tolerance={share:g} allows an error of {100 * share:g}% of the "
                f"estimate. For {share:g}%, give {share / 100:g}."
            ]
        return []

    @property
    def is_default(self) -> bool:
        return not (self.tolerance or self.relative_tolerance or self.target_rmse or self.paths)

    def is_relative(self, owners: Indices) -> NDArray[np.bool_]:
        """Whether a row has only a relative tolerance, which cannot be met at zero."""
        is_free = not (self.target_rmse or self.paths)
        is_relative: NDArray[np.bool_] = (_by_row(self.tolerance, owners) == 0) & is_free
        return is_relative

    @property
    def tightest(self) -> float:
        """The least of the numbers given, and of the default."""
        given = np.concatenate([_values(self.tolerance), _values(self.relative_tolerance)])
        return float(given[given > 0].min(initial=DEFAULT_RELATIVE))

    def tightened(self, share: float) -> "Goal":
        absolute, relative = _values(self.tolerance), _values(self.relative_tolerance)
        relative = np.where(absolute + relative > 0, relative, DEFAULT_RELATIVE)
        scaled = (
            tuple(x or None for x in (share * given).tolist()) for given in (absolute, relative)
        )
        first, second = (values if values[1:] else values[0] for values in scaled)
        return replace(self, tolerance=first, relative_tolerance=second)

    def errors(self, scales: Array, owners: Indices, multiplier: Array | None = None) -> Array:
        """The standard error to reach in each row. Of two tolerances, the looser will do."""
        if self.target_rmse or self.paths:
            return np.full_like(scales, (self.target_rmse or np.inf) / np.sqrt(2))
        absolute, relative = (_by_row(getattr(self, name), owners) for name in _TOLERANCES)
        relative = np.where(absolute + relative > 0, relative, DEFAULT_RELATIVE)
        half_widths: Array = np.maximum(relative * scales, absolute)
        return half_widths / (self.multiplier(np.inf) if multiplier is None else multiplier)

    def multiplier(self, freedom: Array | float) -> Array:
        """Student's quantile."""
        tail = (1 + self.confidence) / 2
        if np.isscalar(freedom) and freedom == np.inf:
            return np.array(NormalDist().inv_cdf(tail))
        from scipy.special import stdtrit

        return np.asarray(stdtrit(freedom, tail))


def _checked(given: Any, name: str) -> Tolerance:
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        return positive(given, name)
    values = tuple(positive(value, name) for value in listed(given, name))
    return values if values[1:] and any(values) else values[0]


def _values(tolerance: Tolerance) -> Array:
    """With zero for none."""
    return np.nan_to_num(np.array(tolerance, float, ndmin=1))


def _by_row(tolerance: Tolerance, owners: Indices) -> Array:
    values = _values(tolerance)
    return values[owners if len(values) > 1 else 0 * owners]
