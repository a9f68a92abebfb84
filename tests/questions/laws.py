"""Quantities, their right answers, and the statistics of a distribution on weighted points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tests.questions.networks import evaluate

FORMULAS = {
    "extrinsic": "Covariance({a}, {b}) / (Mean({a}) * Mean({b}))",
    "spreads": "sqrt(Variance({a}) + Variance({b})) / Mean({a})",
    "log ratio": "ln(1 + Mean({a})^2 / Mean({b}))",
}


@dataclass(frozen=True)
class Quantity:
    """A statistic of formulas, or one of the numbers along a path that `along` describes."""

    statistic: str  # Empty for a mean.
    operands: tuple
    parameter: object = None  # A quantile's probability, or a histogram's edges.
    along: tuple | None = None  # Such as ("FirstPassage", species, sign, level).
    by: tuple | None = None  # For a sensitivity: a species, and the step in its initial count.

    @property
    def text(self):
        if self.statistic in FORMULAS:
            return FORMULAS[self.statistic].format(a=self.operands[0], b=self.operands[-1])
        if self.statistic == "joint Histogram":
            return f"Histogram([{', '.join(self.operands)}], {self.parameter})"
        arguments = [*self.operands, *([str(self.parameter)] if self.parameter else [])]
        return f"{self.statistic}({', '.join(arguments)})" if self.statistic else arguments[0]


class Row(NamedTuple):
    """The right answer to one row of an estimate."""

    value: float
    spread: float  # The standard error from n plain paths is about this over sqrt(n).
    error: float = 0  # A bound on the reference's truncation or approximation.
    std_error: float = 0  # The reference's sampling error.


@dataclass
class Law:
    """Points with weights that sum to one. `values` has an array for each species."""

    values: dict
    weights: np.ndarray

    def of(self, formula):
        if formula in self.values:
            return self.values[formula]
        return np.asarray(evaluate(formula, self.values), float)

    def mean(self, values):
        return float(self.weights @ values)

    def deviation(self, values):
        return self.mean((values - self.mean(values)) ** 2) ** 0.5

    def quantile(self, values, probability):
        order = np.argsort(values)
        places = np.searchsorted(np.cumsum(self.weights[order]), probability)
        return values[order][np.minimum(places, len(values) - 1)]

    def rows(self, quantity, slack=1e-7):
        """The quantity's rows. A quantile allows for `slack` in the distribution function."""
        operands = [self.of(operand) for operand in quantity.operands]
        if quantity.statistic == "Quantile":
            p = quantity.parameter
            far_low, low, value, high, far_high = self.quantile(
                operands[0], p + np.array([-0.04, -slack, 0, slack, 0.04])
            )
            spread = (p * (1 - p)) ** 0.5 * (far_high - far_low) / 0.08
            return [Row(value, spread, max(high - value, value - low))]
        if quantity.statistic == "Histogram":
            shares = np.histogram(operands[0], quantity.parameter, weights=self.weights)[0]
            return [Row(p, abs(p * (1 - p)) ** 0.5) for p in shares]
        if quantity.statistic == "joint Histogram":
            shares = np.histogram2d(*operands, quantity.parameter, weights=self.weights)[0]
            return [Row(p, abs(p * (1 - p)) ** 0.5) for p in shares.ravel()]
        with np.errstate(all="ignore"):
            value, influence = self._linearised(quantity.statistic, operands[0], operands[-1])
        return [Row(value, self.deviation(influence))]

    def _linearised(self, statistic, a, b):
        """The statistic, and the influence of each point on it."""
        mean = np.float64(self.mean(a))
        x, y = a - mean, b - self.mean(b)
        variance = np.float64(self.mean(x * x))
        deviation = np.sqrt(variance)
        match statistic:
            case "":
                return mean, x
            case "Variance" | "Covariance":
                return self.mean(x * y), x * y
            case "StandardDeviation":
                return deviation, x * x / (2 * deviation)
            case "CoefficientOfVariation":
                return deviation / mean, deviation / mean * (x * x / (2 * variance) - x / mean)
            case "FanoFactor":
                return variance / mean, (x * x - variance * x / mean) / mean
            case "Correlation":
                x, y = x / deviation, y / self.deviation(y)
                return self.mean(x * y), x * y - self.mean(x * y) * (x * x + y * y) / 2
            case "extrinsic":
                means, covariance = mean * self.mean(b), self.mean(x * y)
                return covariance / means, (
                    x * y - covariance * (x / mean + y / self.mean(b))
                ) / means
            case "spreads":
                root = np.sqrt(variance + self.mean(y * y))
                return root / mean, ((x * x + y * y) / (2 * root) - root * x / mean) / mean
            case "log ratio":
                ratio = mean**2 / self.mean(b)
                return np.log1p(ratio), ratio / (1 + ratio) * (2 * x / mean - y / self.mean(b))
            case "Conditional":
                share = np.float64(self.mean(b))
                return self.mean(a * b) / share, b * (a - self.mean(a * b) / share) / share
        raise ValueError(f"There is no statistic {statistic}.")


class Reference:
    """A source of right answers. `gives` names the needs, as in `kinds.py`, that it meets."""

    gives = frozenset()

    def laws(self, time, species, shape):
        """The law of the species, then one that is off by each of its possible errors.

        Without `shape`, only the first two moments will be used.
        """
        raise NotImplementedError

    def along(self, time, kind, *details):
        """The row for a number along a path."""
        raise NotImplementedError

    def on(self, network):
        """The same reference for another network. Those that give "sensitivity" have it."""
        raise NotImplementedError

    def _differences(self, quantity, time, species):
        (name, step), start = quantity.by, self.network.start
        count, plain = self.network.count(start[name]), replace(quantity, by=None)
        starts = ({**start, name: (count + x) / self.network.size} for x in (step / 2, -step / 2))
        sides = (self.on(replace(self.network, start=x)) for x in starts)
        (high,), (low,) = (side.rows(plain, time, species, False) for side in sides)
        row = high.value - low.value, high.spread + low.spread, high.error + low.error
        return [Row(*np.divide(row, step))]

    def rows(self, quantity, time, species, shape=True):
        if quantity.by:
            return self._differences(quantity, time, species)
        if quantity.along:
            return [self.along(time, *quantity.along)]
        best, *others = (law.rows(quantity) for law in self.laws(time, species, shape))
        return [
            row._replace(error=row.error + sum(abs(x[index].value - row.value) for x in others))
            for index, row in enumerate(best)
        ]
