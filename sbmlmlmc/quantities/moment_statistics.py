"""Statistics that are smooth functions of means, variances and covariances: the delta method."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, postorder, symbol, symbols
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range
from sbmlmlmc.quantities.columns import PRODUCT, VALUE, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.quantities.statistic import Answers, Means, Statistic, TableRow
from sbmlmlmc.tuning.sampling import SAMPLING

_STEP = 1e-100
"""Of the complex-step derivative, which subtracts nothing and so needs no tuning."""
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "mul": lambda *factors: reduce(np.multiply, factors),
    "div": np.divide,
    # Levels can add up to a variance below zero.
    "sqrt": lambda variance: np.sqrt(np.where(variance.real > 0, variance, 0.0)),
}
"""Those that a formula of moments may use. Each must take complex numbers."""
Moment = tuple[int, ...]
"""(i,) is the mean of output i, and (i, j) the covariance of two."""


def moment(*outputs: int) -> Expr:
    """The symbol for a `Moment` in a formula."""
    return symbol(" ".join(map(str, outputs)))


def _moments_in(formulas: Iterable[Expr]) -> list[Moment]:
    return [tuple(map(int, name.split())) for name in symbols(formulas)]


class MomentStatistic(Statistic):
    """The layout is, for each time, the preview's value of each moment."""

    _formula: ClassVar[Expr]
    """The statistic in terms of `moment`."""
    _range: ClassVar[Range | None] = NOT_NEGATIVE
    """What it can be. None is for a ratio that has the sign of its operand."""

    @cached_property
    def _moments(self) -> list[Moment]:
        """Those that the formula reads, and then the means on which its covariances centre."""
        read = _moments_in([self._formula])
        return list(dict.fromkeys([*read, *((output,) for x in read for output in x)]))

    @property
    def _divisors(self) -> list[int]:
        """The places among `_moments` of those that the formula divides by."""
        denominators = (node.args[1] for node in postorder([self._formula]) if node.op == "div")
        return list(map(self._moments.index, _moments_in(denominators)))

    def _value(self, point: Array) -> Any:
        """The formula, given a row for each of `_moments`."""
        values = {moment(*x): row for x, row in zip(self._moments, point, strict=True)}
        for node in postorder([self._formula], values.__contains__):
            values[node] = _OPERATIONS[node.op](*(values[arg] for arg in node.args))
        return values[self._formula]

    @property
    def _products(self) -> list[tuple[int, int]]:
        return [(x[0], x[1]) for x in self._moments if x[1:]]

    def _preview_paths(self, values: Array, usual: int) -> int:
        """More while few paths stand out, as the moments then rest on those."""
        if not len(values):
            return usual
        odd = (values != np.median(values, axis=0)).sum(axis=0).min(axis=1).max()
        return usual if odd >= SAMPLING.least_samples else 2 * len(values)

    def _layout(self, values: Array, times: Array) -> list[float]:
        means = values.mean(axis=0)
        moments = [
            (values - means)[..., list(x)].prod(axis=2).mean(axis=0) if x[1:] else means[:, x[0]]
            for x in self._moments
        ]
        return list(np.transpose(moments).ravel().tolist())

    def _point(self, layout: Sequence[float]) -> Array:
        """By moment and time."""
        return np.reshape(layout, (-1, len(self._moments))).T

    @np.errstate(all="ignore")
    def _tangent(self, point: Array) -> tuple[Array, Array]:
        """Its weights and offset. Where there is none, the first moment stands in."""
        steps = 1j * _STEP * np.eye(len(point))[..., None]
        weights = np.array([self._value(point + step).imag / _STEP for step in steps])
        value = self._value(point)
        usable = np.isfinite(weights * value).all(axis=0) & (weights[0] * value != 0)
        weights = np.where(usable, weights, np.eye(len(point), 1))
        return weights, np.where(usable, value - (weights * point).sum(axis=0), 0.0)

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        point = self._point(layout)
        weights, offsets = self._tangent(point)
        for k, values in enumerate(point.T.tolist()):
            centre = dict(zip(self._moments, values, strict=True))
            terms = [
                Term(PRODUCT, x[0], x[1], centre[x[:1]], centre[x[1:]])
                if x[1:]
                else Term(VALUE, x[0])
                for x in self._moments
            ]
            yield TableRow(k, terms, weights[:, k].tolist(), float(offsets[k]))

    @np.errstate(all="ignore")
    def _answers(self, layout: Sequence[float], means: Means) -> Answers:
        """The error is a sum over the columns, which bounds it whatever their correlation.

        The first column carries nearly all of it, since the preview lies near the answer.
        """
        point = self._point(layout)
        weights, offsets = self._tangent(point)

        def moments(columns: Array) -> Array:
            values = columns.copy()
            values[0] = (columns[0] - offsets - (weights * columns)[1:].sum(axis=0)) / weights[0]
            for k, pair in enumerate(self._moments):
                if pair[1:]:
                    i, j = (self._moments.index((x,)) for x in pair)
                    # The square of an estimated mean is too high by that mean's variance.
                    values[k] += means.noise[:, i] if i == j else 0.0
                    values[k] -= (values[i] - point[i]) * (values[j] - point[j])
            return values

        columns, reach = means.mean.T, means.error.T * means.multiplier
        centre, error = moments(columns), np.zeros(len(offsets))
        estimate, moment_errors = self._value(centre), np.zeros_like(centre)
        for step in np.eye(len(columns))[..., None] * reach:
            ends = [moments(columns + step), moments(columns - step)]
            error += np.maximum(*(abs(self._value(end) - estimate) for end in ends))
            moment_errors += abs(ends[0] - centre) / means.multiplier
        is_near_zero = abs(centre) < SAMPLING.clear_errors * moment_errors
        unsized = is_near_zero[self._divisors].sum(axis=0) > 0
        estimate = np.where(np.isfinite(estimate), estimate, np.nan)
        return Answers(estimate, np.where(unsized, np.inf, error / means.multiplier), unsized)

    def _bounds(self, operand: Range) -> Range:
        return self._range or (NOT_NEGATIVE if operand.low >= 0 else ANY)


@dataclass(frozen=True, repr=False)
class _OfOne(MomentStatistic):
    quantity: Operand


class Variance(_OfOne):
    """The variance of a quantity over paths, at each time asked.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    _formula = moment(0, 0)

    # Checkpoints hold its centres alone, and the oldest draw them again from the usual preview.
    def _preview_paths(self, values: Array, usual: int) -> int:
        return usual

    def _layout(self, values: Array, times: Array) -> list[float]:
        return [float(column.mean()) for column in values[..., 0].T]

    def _point(self, layout: Sequence[float]) -> Array:
        return np.array([np.zeros(len(layout)), layout])


class StandardDeviation(_OfOne):
    """The standard deviation of a quantity over paths, at each time asked.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    _formula = apply("sqrt", moment(0, 0))


class CoefficientOfVariation(_OfOne):
    """The standard deviation over paths, divided by the mean.

    Its interval is unbounded while the mean cannot be told from zero.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    _formula = apply("sqrt", moment(0, 0)) / moment(0)
    _range = None


class FanoFactor(_OfOne):
    """The variance over paths, divided by the mean. It is one for a Poisson count.

    Its interval is unbounded while the mean cannot be told from zero.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    _formula = moment(0, 0) / moment(0)
    _range = None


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

    _formula = moment(0, 1)
    _range = ANY


class Correlation(_OfTwo):
    """Pearson's correlation of two quantities over paths.

    Args:
        a: A formula, or a number along a path.
        b: Another, taken on the same path at the same time.
    """

    _formula = moment(0, 1) / (apply("sqrt", moment(0, 0)) * apply("sqrt", moment(1, 1)))
    _range = Range(-1.0, 1.0)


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
    _formula = moment(0) / moment(1)
    """Its outputs are the quantity where the condition holds, and whether it does."""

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

    def _bounds(self, operand: Range) -> Range:
        return operand
