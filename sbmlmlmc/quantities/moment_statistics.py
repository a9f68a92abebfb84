"""Statistics that are smooth functions of means, variances and covariances: the delta method."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import ZERO, Expr, apply, postorder, substitute, symbol, symbols
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range
from sbmlmlmc.quantities.columns import PRODUCT, VALUE, Term
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import Operand
from sbmlmlmc.quantities.statistic import Answers, Means, Statistic, TableRow
from sbmlmlmc.tuning.sampling import SAMPLING

_SLIGHT = 1e-30
"""A weight that lets a column show how the moments vary, and adds nothing to an error."""
Moment = tuple[int, ...]
"""(i,) is the mean of output i, and (i, j) the covariance of two."""


def moment(*outputs: int) -> Expr:
    """The symbol for a `Moment` in a formula."""
    return symbol(" ".join(map(str, outputs)))


REMAINDER = moment()
"""A row's first column holds its linearisation, and the first moment is worked out from that. A
formula that might not determine its first moment begins with this one, which is zero. The
statistics below go without, as their checkpoints have no column for it."""


def moments_in(formulas: Iterable[Expr]) -> list[Moment]:
    return [tuple(map(int, name.split())) for name in symbols(formulas)]


def in_other_moments(statistic: Statistic, meaning: Callable[..., Expr]) -> Expr:
    """The formula of a mean or a `MomentStatistic`, with `meaning` in place of `moment`."""
    formula = statistic._formula if isinstance(statistic, MomentStatistic) else moment(0)
    meanings = {moment(*x): meaning(*x) if x else ZERO for x in moments_in([formula])}
    return substitute([formula], meanings)[0]


def _deviation(output: int) -> Expr:
    """Levels can add up to a variance below zero."""
    return apply("sqrt", apply("max", moment(output, output), ZERO))


def _singular_part(node: Expr) -> Expr | None:
    """The operand at whose zero an operation has a pole, or stops being defined."""
    if node.op == "div":
        return node.args[1]
    is_plain_power = node.op == "pow" and node.args[1].op == "number" and node.args[1].value >= 0
    if node.op == "pow" and not (is_plain_power and node.args[1].value.is_integer()):
        return node.args[0]
    is_deviation = node.op == "sqrt" and node.args[0].op == "max"
    return node.args[0] if node.op in ("sqrt", "log") and not is_deviation else None


class MomentStatistic(Statistic):
    """The layout is, for each time, the preview's value of each moment."""

    _formula: ClassVar[Expr]
    """The statistic in terms of `moment`."""
    _range: ClassVar[Range | None] = NOT_NEGATIVE
    """What it can be. None is for a ratio that has the sign of its operand."""

    @cached_property
    def _moments(self) -> list[Moment]:
        """Those that the formula reads, and then the means on which its covariances centre."""
        read = moments_in([self._formula])
        return list(dict.fromkeys([*read, *((output,) for x in read for output in x)]))

    @cached_property
    def _divisors(self) -> list[Expr]:
        """The factors that must stand clear of zero, for the formula to have an interval."""
        waiting = list(filter(None, map(_singular_part, postorder([self._formula]))))
        factors: dict[Expr, None] = {}
        while waiting:
            node = waiting.pop()
            if node.op in ("mul", "div", "pow", "sqrt", "max", "abs"):
                waiting += node.args if node.op == "mul" else node.args[:1]
            elif symbols([node]):
                factors[node] = None
        return list(factors)

    def _values(self, formulas: Sequence[Expr], point: Array) -> Array:
        """A row for each formula, given a row for each of `_moments`."""
        known = {moment(*x).value: row for x, row in zip(self._moments, point, strict=True)}
        values = np.empty((len(formulas), *point.shape[1:]))
        for k, formula in enumerate(formulas):
            values[k] = on_arrays(formula, known)
        return values

    def _value(self, point: Array) -> Any:
        return self._values([self._formula], point)[0]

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
        moments = np.zeros((len(self._moments), len(times)))
        for row, x in zip(moments, self._moments, strict=True):
            if len(x) == 2:
                row[:] = (values - means)[..., list(x)].prod(axis=2).mean(axis=0)
            elif x:
                row[:] = means[:, x[0]]
        return list(np.transpose(moments).ravel().tolist())

    def _point(self, layout: Sequence[float]) -> Array:
        """By moment and time."""
        return np.reshape(layout, (-1, len(self._moments))).T

    @cached_property
    def _slopes(self) -> list[Expr]:
        names = [moment(*x).value for x in self._moments]
        (slopes,) = gradients([self._formula], names)
        return [slopes.get(name, ZERO) for name in names]

    @np.errstate(all="ignore")
    def _tangent(self, point: Array) -> tuple[Array, Array]:
        """Its weights and offset. Where there is none, the moments themselves stand in."""
        weights, value = self._values(self._slopes, point), self._value(point)
        usable, stand_in = np.isfinite(weights * value).all(axis=0), np.eye(len(point), 1)
        if self._moments[0]:
            usable &= weights[0] * value != 0
        else:
            usable &= weights[1:].any(axis=0)
            stand_in[1:] = _SLIGHT
        weights = np.where(usable, weights, stand_in)
        return weights, np.where(usable, value - (weights * point).sum(axis=0), 0.0)

    def _rows(self, layout: Sequence[float], times: Array) -> Iterator[TableRow]:
        point = self._point(layout)
        weights, offsets = self._tangent(point)
        if not self._moments[0]:
            weights[0] = 0.0  # Any term will then do for the remainder.
        for k, values in enumerate(point.T.tolist()):
            centre = dict(zip(self._moments, values, strict=True))
            terms = [
                Term(PRODUCT, x[0], x[1], centre[x[:1]], centre[x[1:]])
                if x[1:]
                else Term(VALUE, *x)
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
        estimate, divisors = self._value(centre), self._values(self._divisors, centre)
        divisor_errors = np.zeros_like(divisors)
        for step in np.eye(len(columns))[..., None] * reach:
            ends = [moments(columns + step), moments(columns - step)]
            error += np.maximum(*(abs(self._value(end) - estimate) for end in ends))
            moved = self._values(self._divisors, ends[0])
            divisor_errors += abs(moved - divisors) / means.multiplier
        unsized = (abs(divisors) < SAMPLING.clear_errors * divisor_errors).any(axis=0)
        unsized |= np.isfinite(estimate) & ~np.isfinite(error)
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

    _formula = _deviation(0)


class CoefficientOfVariation(_OfOne):
    """The standard deviation over paths, divided by the mean.

    Its interval is unbounded while the mean cannot be told from zero.

    Args:
        quantity: A formula such as `"X"`, or a number along a path such as `Maximum("X")`.
    """

    _formula = _deviation(0) / moment(0)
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

    _formula = moment(0, 1) / (_deviation(0) * _deviation(1))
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
