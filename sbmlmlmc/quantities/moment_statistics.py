"""Statistics that are smooth functions of means, variances and covariances: the delta method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sbmlmlmc.formulas.expression import ZERO, Expr, apply
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range
from sbmlmlmc.quantities.columns import PRODUCT, VALUE, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.quantities.statistic import Answers, Means, Row, Statistic
from sbmlmlmc.tuning.sampling import SAMPLING

_STEP = 1e-100
"""Of the complex-step derivative, which subtracts nothing and so needs no tuning."""


class MomentStatistic(Statistic):
    """The layout is, for each time, the preview's value of each moment."""

    _MOMENTS: ClassVar[tuple[tuple[int, ...], ...]] = ((0, 0), (0,))
    """(i,) is the mean of output i, and (i, j) a covariance, which needs both means listed too."""
    _DIVISORS: ClassVar[tuple[int, ...]] = ()
    """The places of the moments that it divides by."""

    def _value(self, *moments: Any) -> Any:
        """Must take complex numbers, and must depend on the first moment."""
        raise NotImplementedError

    @property
    def _products(self) -> list[tuple[int, int]]:
        return [(x[0], x[1]) for x in self._MOMENTS if x[1:]]

    def _preview_paths(self, values: Array, usual: int) -> int:
        """More while few paths stand out, as the moments then rest on those."""
        if not len(values):
            return usual
        odd = (values != np.median(values, axis=0)).sum(axis=0).min(axis=1).max()
        return usual if odd >= SAMPLING.least_samples else 2 * len(values)

    def _layout(self, values: Array, times: Array) -> list[float]:
        means = values.mean(axis=0)
        found = [
            (values - means)[..., list(x)].prod(axis=2).mean(axis=0) if x[1:] else means[:, x[0]]
            for x in self._MOMENTS
        ]
        return list(np.transpose(found).ravel().tolist())

    def _point(self, layout: Sequence[float]) -> Array:
        """By moment and time."""
        return np.reshape(layout, (-1, len(self._MOMENTS))).T

    @np.errstate(all="ignore")
    def _tangent(self, point: Array) -> tuple[Array, Array]:
        """Its weights and offset. Where there is none, the first moment stands in."""
        steps = 1j * _STEP * np.eye(len(point))[..., None]
        weights = np.array([self._value(*(point + step)).imag / _STEP for step in steps])
        value = self._value(*point)
        usable = np.isfinite(weights * value).all(axis=0) & (weights[0] * value != 0)
        weights = np.where(usable, weights, np.eye(len(point), 1))
        return weights, np.where(usable, value - (weights * point).sum(axis=0), 0.0)

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[Row]:
        point = self._point(layout)
        weights, offsets = self._tangent(point)
        for k, own in enumerate(point.T.tolist()):
            centre = dict(zip(self._MOMENTS, own, strict=True))
            terms = [
                Term(PRODUCT, x[0], x[1], centre[x[:1]], centre[x[1:]])
                if x[1:]
                else Term(VALUE, x[0])
                for x in self._MOMENTS
            ]
            yield Row(k, terms, weights[:, k].tolist(), float(offsets[k]))

    @np.errstate(all="ignore")
    def _answers(self, layout: Sequence[float], means: Means) -> Answers:
        """The error is a sum over the columns, which bounds it whatever their correlation.

        The first column carries nearly all of it, since the preview lies near the answer.
        """
        point = self._point(layout)
        weights, offsets = self._tangent(point)

        def moments(columns: Array) -> Array:
            found = columns.copy()
            found[0] = (columns[0] - offsets - (weights * columns)[1:].sum(axis=0)) / weights[0]
            for k, pair in enumerate(self._MOMENTS):
                if pair[1:]:
                    i, j = (self._MOMENTS.index((x,)) for x in pair)
                    # The square of an estimated mean is too high by that mean's variance.
                    found[k] += means.noise[:, i] * (i == j)
                    found[k] -= (found[i] - point[i]) * (found[j] - point[j])
            return found

        columns, reach = means.mean.T, means.error.T * means.multiplier
        centre, error = moments(columns), np.zeros(len(offsets))
        estimate, moment_errors = self._value(*centre), np.zeros_like(centre)
        for step in np.eye(len(columns))[..., None] * reach:
            ends = [moments(columns + step), moments(columns - step)]
            error += np.maximum(*(abs(self._value(*end) - estimate) for end in ends))
            moment_errors += abs(ends[0] - centre) / means.multiplier
        divisors = list(self._DIVISORS)
        unsized = (abs(centre) < SAMPLING.clear_errors * moment_errors)[divisors].sum(axis=0) > 0
        estimate = np.where(np.isfinite(estimate), estimate, np.nan)
        return Answers(estimate, np.where(unsized, np.inf, error / means.multiplier), unsized)

    def _bounds(self, operand: Range) -> Range:
        return NOT_NEGATIVE


def _root(variance: Any) -> Any:
    """Levels can add up to a variance below zero."""
    return np.sqrt(np.where(variance.real > 0, variance, 0.0))


@dataclass(frozen=True, repr=False)
class Variance(MomentStatistic):
    """The variance of a quantity over paths, at each time asked.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    quantity: Operand

    def _value(self, *moments: Any) -> Any:
        return moments[0]

    # Checkpoints hold its centres alone, and the oldest draw them again from the usual preview.
    def _preview_paths(self, values: Array, usual: int) -> int:
        return usual

    def _layout(self, values: Array, times: Array) -> list[float]:
        return [float(column.mean()) for column in values[..., 0].T]

    def _point(self, layout: Sequence[float]) -> Array:
        return np.array([np.zeros(len(layout)), layout])


@dataclass(frozen=True, repr=False)
class StandardDeviation(MomentStatistic):
    """The standard deviation of a quantity over paths, at each time asked.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    quantity: Operand

    def _value(self, *moments: Any) -> Any:
        return _root(moments[0])


class _OverMean(MomentStatistic):
    _DIVISORS = (1,)

    def _bounds(self, operand: Range) -> Range:
        return NOT_NEGATIVE if operand.low >= 0 else ANY


@dataclass(frozen=True, repr=False)
class CoefficientOfVariation(_OverMean):
    """The standard deviation over paths, divided by the mean.

    Its interval is unbounded while the mean cannot be told from zero.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    quantity: Operand

    def _value(self, *moments: Any) -> Any:
        variance, mean = moments
        return _root(variance) / mean


@dataclass(frozen=True, repr=False)
class FanoFactor(_OverMean):
    """The variance over paths, divided by the mean. It is one for a Poisson count.

    Its interval is unbounded while the mean cannot be told from zero.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    quantity: Operand

    def _value(self, *moments: Any) -> Any:
        variance, mean = moments
        return variance / mean


@dataclass(frozen=True, repr=False)
class _OfTwo(MomentStatistic):
    a: Operand
    b: Operand
    _OPERANDS = ("a", "b")


class Covariance(_OfTwo):
    """The covariance of two quantities over paths.

    Args:
        a: A formula, or a number along a path.
        b: Another, taken on the same path at the same time.
    """

    _MOMENTS = ((0, 1), (0,), (1,))

    def _value(self, *moments: Any) -> Any:
        return moments[0]

    def _bounds(self, operand: Range) -> Range:
        return ANY


class Correlation(_OfTwo):
    """Pearson's correlation of two quantities over paths.

    Args:
        a: A formula, or a number along a path.
        b: Another, taken on the same path at the same time.
    """

    _MOMENTS = ((0, 1), (0, 0), (1, 1), (0,), (1,))
    _DIVISORS = (1, 2)

    def _value(self, *moments: Any) -> Any:
        covariance, of_a, of_b = moments[:3]
        return covariance / (_root(of_a) * _root(of_b))

    def _bounds(self, operand: Range) -> Range:
        return Range(-1.0, 1.0)


@dataclass(frozen=True, repr=False)
class Conditional(MomentStatistic):
    """The mean of a quantity over those paths on which a condition holds at the time asked.

    Args:
        quantity: A formula, or a number along a path. It may be undefined on the other paths.
        given: A condition such as `"X > 0"`. The rarer it is, the more paths are needed.
    """

    quantity: Operand
    given: Operand
    _OPERANDS = ("quantity", "given")
    _MOMENTS = ((0,), (1,))
    _DIVISORS = (1,)

    @property
    def _is_capped(self) -> bool:
        return False

    def _outputs(self, formulas: Sequence[Expr]) -> Sequence[Expr]:
        """On the other paths the quantity may well be undefined, as X/Y is given Y > 0."""
        quantity, given = formulas
        holds = given if given.op in ("lt", "le") else apply("ne", given, ZERO)
        return apply("select", holds, quantity, ZERO), holds

    def _preview_paths(self, values: Array, usual: int) -> int:
        met = values[..., 1].sum(axis=0).max()
        return usual if met >= SAMPLING.least_samples else max(2 * len(values), usual)

    def _value(self, *moments: Any) -> Any:
        total, share = moments
        return total / share

    def _bounds(self, operand: Range) -> Range:
        return operand
