"""The registry of all that can be asked, beyond a plain formula."""

from sbmlmlmc.quantities import moment_statistics as moments
from sbmlmlmc.quantities import path_numbers as numbers
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.quantile import Quantile
from sbmlmlmc.quantities.statistic import Mean, Statistic

Quantity = str | numbers.PathNumber | Statistic

KINDS: dict[str, type[numbers.Kind]] = {
    kind.__name__: kind
    for kind in (
        numbers.TimeAverage,
        numbers.FirstPassage,
        numbers.Maximum,
        numbers.Minimum,
        numbers.Firings,
        numbers.At,
        numbers.Period,
        Mean,
        moments.Variance,
        moments.StandardDeviation,
        moments.CoefficientOfVariation,
        moments.FanoFactor,
        moments.Covariance,
        moments.Correlation,
        moments.Conditional,
        Histogram,
        Quantile,
    )
}
