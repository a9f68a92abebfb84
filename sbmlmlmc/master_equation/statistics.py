"""The rows of a table, for each kind of statistic, from the laws of one projection."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.expectations import Bounded, Marginal, expectation, joint, marginal
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.master_equation.path_numbers import is_made
from sbmlmlmc.master_equation.polynomials import needs_distribution
from sbmlmlmc.master_equation.projection import Law, Projection
from sbmlmlmc.model.states import Array
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.moment_statistics import MomentStatistic, moments_in
from sbmlmlmc.quantities.quantile import Quantile
from sbmlmlmc.quantities.statistic import Statistic
from sbmlmlmc.tuning.master_equation import MASTER
from sbmlmlmc.tuning.sampling import SAMPLING

_PILOT_TAIL = 1 / (2 * SAMPLING.first_paths)
"""Default bins are laid over the range that the pilot paths of a sampled histogram would have."""
_PASSAGE_PRECISION = 1e-7
"""Of the search for a quantile of a passage time, relative to that time."""
_MOST_MOMENTS = 17
"""In one formula, which is evaluated at two to that power of corners."""


class Row(NamedTuple):
    time: float
    answer: Bounded
    share: float = math.nan
    """Of the paths, those that made the passage, or that the histogram holds."""
    label: Mapping[str, float] = {}


def blank_rows(statistic: Statistic, times: Sequence[float]) -> list[Row]:
    """For a run that was stopped before it had a solution."""
    unknown = Bounded(math.nan, math.inf)
    if isinstance(statistic, Histogram) and statistic._has_edges:
        labels = statistic._labels(statistic._layout(np.zeros(0), np.array(times)))
        return [row for time in times for row in _bins(time, labels, [unknown] * len(labels))]
    return [Row(time, unknown) for time in times]


class Wanted:
    """A statistic of some outputs of a problem."""

    def __init__(self, statistic: Statistic, outputs: Sequence[Expr]) -> None:
        self.statistic, self._name = statistic, str(statistic)
        self._is_distribution = isinstance(statistic, Histogram | Quantile)
        if isinstance(statistic, Histogram) and statistic._is_joint and statistic._is_capped:
            raise Unsolvable.because(
                f"'{statistic}' needs the joint distribution of a passage time"
            )
        if isinstance(statistic, MomentStatistic) and len(statistic._moments) > _MOST_MOMENTS:
            raise Unsolvable.because(f"'{statistic}' has too many means and variances")
        self._made = is_made(outputs[0]) if statistic._is_capped else None
        self.is_of_passage_law = self._is_distribution and statistic._is_capped
        self.outputs = [] if self.is_of_passage_law else list(outputs)
        """What its chain must have."""
        self.outputs += [self._made] if self._made else []
        self.products = [(outputs[i], outputs[j]) for i, j in statistic._products]

    def check(self, chain: Chain) -> None:
        if self._is_distribution and len(chain.monomials) > 1:
            formulas = (chain.outputs[output] for output in self.outputs)
            culprit = next(x for x in formulas if chain.integrals.keys() & symbols([x]))
            raise needs_distribution(culprit, chain.integrals)

    def read(self, law: Law) -> Row | Marginal:
        """What it needs of the law at one of the times asked."""
        formulas = [law.stretch.space.chain.outputs[output] for output in self.outputs]
        if isinstance(self.statistic, Histogram) and not self._made:
            return joint(law, formulas, self._name)
        if self._is_distribution and not self._made:
            return marginal(law, formulas[0], self._name)
        if isinstance(self.statistic, MomentStatistic):
            answer = _of_moments(self.statistic, formulas, law)
        else:
            answer = expectation(law, formulas[0], self._name)
        return Row(law.time, answer, self._share(law).value if self._made else math.nan)

    def rows(
        self, readings: list[Any], times: Sequence[float], projection: Projection
    ) -> list[Row]:
        """From what `read` gave at each time."""
        statistic = self.statistic
        if isinstance(statistic, Quantile) and self._made:
            return _passage_quantiles(statistic.probability, readings, projection, self._share)
        if isinstance(statistic, Histogram) and self._made:
            return _passage_histogram(statistic, readings, projection, self._share)
        if isinstance(statistic, Quantile):
            quantiles = (_quantile(x, statistic.probability) for x in readings)
            return list(map(Row, times, quantiles))
        if isinstance(statistic, Histogram):
            return _histogram(statistic, readings, times)
        return readings

    def _share(self, law: Law) -> Bounded:
        return expectation(law, law.stretch.space.chain.outputs[self.outputs[-1]], self._name)


@np.errstate(all="ignore")
def _of_moments(statistic: MomentStatistic, formulas: Sequence[Expr], law: Law) -> Bounded:
    """Its extremes are taken at the corners of the moments' bounds, which are narrow."""
    name = str(statistic)
    means = {
        x[0]: expectation(law, formulas[x[0]], name) for x in statistic._moments if len(x) == 1
    }

    def moment(*outputs: int) -> Bounded:
        if len(outputs) < 2:
            return means[outputs[0]] if outputs else Bounded(0.0)
        i, j = outputs
        a, b = means[i], means[j]
        if not math.isfinite(a.value + b.value):
            return Bounded(math.inf if i == j else math.nan, a.truncation + b.truncation)
        value, truncation, numerical = expectation(
            law, (formulas[i] - a.value) * (formulas[j] - b.value), name
        )
        # The centres are themselves in doubt.
        rounding = a.numerical * b.numerical
        doubt = a.error * b.error - rounding if a.error and b.error else 0.0
        return Bounded(value, truncation + doubt, numerical + rounding)

    values, truncation, numerical = np.transpose([moment(*x) for x in statistic._moments])
    value = float(statistic._value(values))
    if not math.isfinite(value):
        # A moment is infinite, or a divisor is zero. That stands only once it is beyond doubt.
        is_endless = ~np.isfinite(values)
        divisors = list(map(statistic._moments.index, moments_in(statistic._divisors)))
        culprits = np.flatnonzero(is_endless) if is_endless.any() else divisors
        sizes = np.where(is_endless, 0.0, np.abs(values)) + truncation + numerical
        if sizes[culprits].min(initial=math.inf) <= MASTER.negligible:
            return Bounded(value if is_endless.any() else math.nan)
        is_leak = truncation[culprits].sum() > numerical[culprits].sum()
        return Bounded(math.nan, math.inf, 0.0) if is_leak else Bounded(math.nan, 0.0, math.inf)
    signs = np.array(list(product((-1, 1), repeat=len(values)))).T

    def error(errors: Array) -> float:
        ends = values[:, None] + signs * errors[:, None]
        divisors = statistic._values(statistic._divisors, ends)
        if not ((divisors > 0).all(axis=1) | (divisors < 0).all(axis=1)).all():
            return math.inf
        corners = statistic._value(ends)
        return float(np.nan_to_num(np.abs(corners - value), nan=math.inf, posinf=math.inf).max())

    whole, rounding = error(truncation + numerical), error(numerical)
    return Bounded(value, whole - rounding if whole > rounding else 0.0, rounding)


def _quantile(law: Marginal, probability: float) -> Bounded:
    below, error = np.cumsum(law.chances), law.errors.sum()
    values = np.append(law.values, math.inf)

    def crossing(level: float) -> float:
        return float(values[np.append(below >= level, True).argmax()]) if level > 0 else -math.inf

    value = crossing(probability - error)
    low, high = (crossing(probability + sign * (error + law.leak)) for sign in (-1, 1))
    width = max(value - low, high - value) if math.isfinite(value) else math.inf
    return Bounded(value, width, 0.0) if law.leak > error else Bounded(value, 0.0, width)


def _histogram(statistic: Histogram, laws: list[Marginal], times: Sequence[float]) -> list[Row]:
    """Each law is as `joint` gives it."""
    usual = []
    for axis in range(len(statistic._operands)):
        seen = np.concatenate([_usual_values(law.values[axis], law.chances) for law in laws])
        usual.append(seen if len(seen) else np.zeros(1))
    pilot = np.column_stack([np.resize(seen, max(map(len, usual))) for seen in usual])
    layout = statistic._layout(pilot, np.array(times))
    axes, labels, rows = statistic._edges(layout), statistic._labels(layout), []
    # There is one more bin at each end of each axis, for what lies outside the edges.
    shape, inner = [len(edges) + 1 for edges in axes], (slice(1, -1),) * len(axes)
    for time, law in zip(times, laws, strict=True):
        # A histogram of NumPy's would take differences of a running sum, and lose the tails.
        places = [
            np.searchsorted(edges, values, "right") - (values == edges[-1])
            for edges, values in zip(axes, law.values, strict=True)
        ]
        bins = np.ravel_multi_index(tuple(places), shape)
        chances, errors = (
            np.bincount(bins, x, math.prod(shape)).reshape(shape)[inner].ravel().tolist()
            for x in law[1:3]
        )
        rows += _bins(time, labels, list(map(Bounded, chances, [law.leak] * len(labels), errors)))
    return rows


def _usual_values(by_state: Array, chances: Array) -> Array:
    values, places = np.unique(by_state, return_inverse=True)
    below = np.cumsum(chances := np.bincount(places, chances).astype(float))
    return np.asarray(values[(below > _PILOT_TAIL) & (below - chances < 1 - _PILOT_TAIL)])


def _bins(
    time: float, labels: Sequence[Mapping[str, float]], answers: Sequence[Bounded]
) -> list[Row]:
    share = sum(answer.value for answer in answers)
    return [Row(time, answer, share, label) for label, answer in zip(labels, answers, strict=True)]


_Share = Callable[[Law], Bounded]
"""The probability that a passage has been made."""


def _passage_histogram(
    statistic: Histogram, made: list[Row], projection: Projection, share: _Share
) -> list[Row]:
    """A bin holds its lower edge, and no passage at the very time that is asked."""
    times, seen = [row.time for row in made], np.zeros(0)
    if not statistic._has_edges:
        # Of all time, the bins cover the passages that are made, and not the wait for the others.
        whole = 1.0 if times[-1] < math.inf else made[-1].share
        levels = whole * _PILOT_TAIL, whole * (1 - _PILOT_TAIL)
        search = partial(_first_time, projection, times[-1], _PILOT_TAIL)

        def has_reached(level: float, law: Law) -> bool:
            return share(law).value >= level

        seen = np.array([search(partial(has_reached, level))[1] for level in levels])
    edges = statistic._layout(seen[:, None], np.array(times))
    tops = [*edges[:-1], math.nextafter(edges[-1], math.inf)]
    law, before = projection.start, {}
    for time in sorted({min(top, time) for top in tops for time in times}):
        before[time] = Bounded(0.0)
        if time > 0:
            law = projection.advanced(law, math.nextafter(time, 0) if time < math.inf else time)
            before[time] = share(law)
    rows = []
    for time in times:
        ends = [before[min(top, time)] for top in tops]
        chances = [
            Bounded(b.value - a.value, b.truncation, a.numerical + b.numerical)
            if a is not b
            else Bounded(0.0)
            for a, b in pairwise(ends)
        ]
        rows += _bins(time, statistic._labels(edges), chances)
    return rows


def _passage_quantiles(
    probability: float, made: list[Row], projection: Projection, share: _Share
) -> list[Row]:
    """The passage time is capped at each time that is asked, and so is its quantile."""
    last = made[-1].answer

    def bracket(sign: int) -> tuple[float, float]:
        def has_reached(answer: Bounded) -> bool:
            return answer.value + sign * answer.error >= probability

        if not has_reached(last):
            return math.inf, math.inf
        search = partial(_first_time, projection, made[-1].time, _PASSAGE_PRECISION)
        return search(lambda law: has_reached(share(law)))

    earliest, latest = bracket(1), bracket(-1)
    rows = []
    for row in made:
        low, high = min(earliest[0], row.time), min(latest[1], row.time)
        value = min((low + high) / 2 if high < math.inf else earliest[1], row.time)
        width = max(value - low, high - value) if low < high else 0.0
        is_leak = last.truncation > last.numerical and latest != earliest
        answer = Bounded(value, width, 0.0) if is_leak else Bounded(value, 0.0, width)
        rows.append(row._replace(answer=answer))
    return rows


def _first_time(
    projection: Projection, end: float, precision: float, holds: Callable[[Law], bool]
) -> tuple[float, float]:
    """Times between which a condition on the law comes to hold. It is taken to hold at `end`."""
    early, late = projection.start, end
    if holds(early):
        return 0.0, 0.0
    fastest = early.stretch.space.rates(0.0).sum(axis=0).max(initial=0.0)
    first = 1 / fastest if fastest > 0 else min(end, 1.0)
    while early.time < (1 - precision) * late:
        middle = min(4 * early.time or first, (early.time + late) / 2)
        if not early.time < middle < late:
            break
        law = projection.advanced(early, middle)
        early, late = (early, middle) if holds(law) else (law, late)
    return early.time, late
