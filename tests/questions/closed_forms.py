"""References that hold at any scale for one motif, and plain exact paths for the rest."""

import math
from functools import partial

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlog1py, xlogy

import sbmlmlmc as sm
from tests.questions.laws import Law, Reference, Row
from tests.questions.linear_noise import gaussians, rises_of
from tests.questions.networks import evaluate


class Fates(Reference):
    """Paths end near one of a few states, each given as (chance, means, covariance).

    `shift` bounds the error of the means, and `doubt` that of the first chance. The covariances
    are right to a thousandth.
    """

    def __init__(self, species, fates, shift, doubt=0, gives=("mean", "moments", "shape")):
        self.species, self.fates, self.shift, self.doubt = species, fates, shift, doubt
        self.gives = set(gives)

    def laws(self, time, species, shape):
        index = [self.species.index(name) for name in species]
        shifts = [self.shift] * len(index)
        parts = [
            gaussians(species, np.take(mean, index), spread[index][:, index], shifts, 1e-3, shape)
            for _, mean, spread in self.fates
        ]

        def mixed(laws, chances):
            values = {x: np.concatenate([law.values[x] for law in laws]) for x in species}
            weights = np.outer(chances, laws[0].weights).ravel()
            return Law(values, weights / weights.sum())

        chances = [fate[0] for fate in self.fates]
        laws = [mixed(laws, chances) for laws in zip(*parts, strict=True)]
        return [*laws, mixed([x[0] for x in parts], [chances[0] + 2 * self.doubt, *chances[1:]])]


class BirthDeath(Reference):
    """Kendall's law for X: a binomial number of lines survive, each of geometric size."""

    gives = frozenset({"shape"})
    POINTS = 3000  # Beyond this many counts, the law is taken at evenly spaced ones.

    def __init__(self, founders, birth, death):
        self.founders, self.birth, self.death = founders, birth, death

    def laws(self, time, species, shape):
        growth = math.exp((self.birth - self.death) * time)
        ratio = (growth - 1) / (self.birth * growth - self.death)
        lost, stop = self.death * ratio, 1 - self.birth * ratio
        mean = self.founders * growth
        deviation = (mean * (1 + lost - stop) / stop) ** 0.5
        low, high = max(1, int(mean - 7 * deviation)), mean + 7 * deviation + 24 / stop
        stride = math.ceil((high - low) / self.POINTS)
        counts = np.arange(low + stride // 2, high, stride)
        lines = np.arange(1, self.founders + 1)
        chances = stats.binom.pmf(lines, self.founders, 1 - lost)
        weights = np.zeros(len(counts))
        for k, chance in zip(lines[chances > 1e-9], chances[chances > 1e-9], strict=True):
            extra = np.maximum(counts - k, 0)
            ways = gammaln(extra + k) - gammaln(k) - gammaln(extra + 1)
            weights += (
                chance * (counts >= k) * np.exp(ways + xlogy(k, stop) + xlog1py(extra, -stop))
            )
        extinct = lost**self.founders
        weights = np.append(extinct, weights * (1 - extinct) / weights.sum())
        laws = [Law({"X": np.append(0, counts + shift)}, weights) for shift in (0, stride - 1)]
        # The last stands for the tails and the lines that were left out.
        return [
            *laws,
            Law(laws[0].values, np.append((1 - 1e-8) * weights[:-1], weights[-1] + 1e-8)),
        ]


class DelayedChain(Reference):
    """A flows in after a fixed delay, and turns into B after a gamma delay. B decays.

    Molecules are independent and none is there at first, so the counts are independent and Poisson.
    """

    gives = frozenset({"mean", "moments", "shape"})

    def __init__(self, inflow, fixed, turning, shape, scale, decay):
        self.inflow, self.fixed, self.turning, self.decay = inflow, fixed, turning, decay
        self.delay = stats.gamma(shape, scale=scale)

    def laws(self, time, species, shape):
        a, b, elapsed = self.turning, self.decay, max(time - self.fixed, 0)

        def second(delay):
            """The mean of B for each unit of inflow, were its delay fixed."""
            t = elapsed - delay
            return -math.expm1(-b * t) / b - (math.exp(-a * t) - math.exp(-b * t)) / (b - a)

        means = {"A": -math.expm1(-a * elapsed) / a, "B": self.delay.expect(second, ub=elapsed)}
        laws = [stats.poisson(self.inflow * means[name]) for name in species]
        counts = np.meshgrid(*(np.arange(law.ppf(1 - 1e-12) + 1) for law in laws))
        weights = np.prod([law.pmf(x) for law, x in zip(laws, counts, strict=True)], axis=0).ravel()
        values = {name: x.ravel() for name, x in zip(species, counts, strict=True)}
        return [Law(values, weights / weights.sum())]


class Readout(Reference):
    """The mean of Y, which is made at a rate `law` of B and decays, where B of `total` are bound.

    Each molecule binds independently, so B is binomial at all times if none is bound at first. If
    B starts at its mean instead, the stationary law stands in, and the transient is an error.
    """

    gives = frozenset({"mean"})

    def __init__(self, law, total, share, speed, decay, rested, start=0):
        self.law, self.total, self.share = law, total, share
        self.speed, self.decay, self.rested, self.start = speed, decay, rested, start

    def _rate(self, share):
        """The mean and the standard deviation of the rate at which Y is made."""
        mean, deviation = self.total * share, (self.total * share * (1 - share)) ** 0.5
        low, high = max(0, int(mean - 9 * deviation - 9)), min(self.total, mean + 9 * deviation + 9)
        bound = np.arange(low, high + 1, max(1, deviation // 8), dtype=float)
        weights = stats.binom.pmf(bound, self.total, share)
        law = Law({"B": bound}, weights / weights.sum())
        return law.mean(law.of(self.law)), law.deviation(law.of(self.law))

    def rows(self, quantity, time, species, shape=True):
        rate, deviation = self._rate(self.share)
        mean = -rate * math.expm1(-self.decay * time) / self.decay
        mean += self.start * math.exp(-self.decay * time)
        # The transient is over, to e^-24, by this time.
        span = min(time, 24 / self.speed)
        if self.rested:
            first = evaluate(self.law, {"B": round(self.total * self.share)})
            memory = math.exp(-self.decay * (time - min(time, 3 / self.speed)))
            error = (abs(first - rate) + deviation) / self.speed * memory
        else:
            transients = []
            for order in (48, 96):
                nodes, weights = np.polynomial.legendre.leggauss(order)
                times = span * ((nodes + 1) / 2) ** 2
                rates = [self._rate(-self.share * math.expm1(-self.speed * t))[0] for t in times]
                weights *= span * (nodes + 1) / 2 * np.exp(-self.decay * (time - times))
                transients.append(weights @ (np.array(rates) - rate))
            mean, error = mean + transients[1], abs(transients[1] - transients[0])
        variance = mean + deviation**2 / (self.decay * (self.speed + self.decay))
        return [Row(mean, variance**0.5, error + 1e-8 * mean)]


class ExactPaths(Reference):
    """Gillespie's method, from the package, with none of its estimators."""

    gives = frozenset(
        {
            "mean",
            "moments",
            "shape",
            "integral",
            "passage",
            "reach",
            "extreme",
            "nested",
            "joint",
            "two times",
            "period",
        }
    )

    FOLLOWED = 1000  # Paths whose every firing is kept.

    def __init__(self, network, paths, seed):
        self.network, self.paths, self.seed = network, paths, seed

    def _columns(self, quantity, time):
        """Each operand by path. `At` and `Period` are worked out here, from the plain counts."""
        operands, (kind, *details) = list(dict.fromkeys(quantity.operands)), quantity.along or [""]
        options = {"method": sm.Exact(), "paths": self.paths, "seed": self.seed, "workers": 1}
        simulate = partial(sm.simulate, self.network.model, **options)
        if kind == "At":
            name, earlier = details
            values = simulate([earlier, time], variables=[name, operands[-1]]).values
            return {operands[-1]: values[:, 1, 1], operands[0]: values[:, 0, 0]}
        if kind == "Period":
            paths = simulate(time, variables=details[0], every_firing=True, paths=self.FOLLOWED)
            pairs = zip(paths.times, paths.values[..., 0], strict=True)
            rises = (times[rises_of(counts, *details[1:])] for times, counts in pairs)
            return {operands[0]: np.array([x[-1] - x[-2] for x in rises if len(x) > 1])}
        values = simulate(time, variables=operands).values.reshape(self.paths, len(operands))
        return dict(zip(operands, values.T, strict=True))

    def rows(self, quantity, time, species, shape=True):
        columns = self._columns(quantity, time)
        paths = len(columns[quantity.operands[0]])
        law = Law(columns, np.full(paths, 1 / paths))
        if quantity.statistic == "Quantile":
            p = quantity.parameter
            return law.rows(quantity, slack=2 * (p * (1 - p) / paths) ** 0.5)
        rows = law.rows(quantity)
        # Where all paths agree, about three in as many again might not.
        return [
            row._replace(std_error=row.spread / paths**0.5)
            if row.spread > 1e-9 * abs(row.value)
            else row._replace(error=3 / paths * max(1, abs(row.value)))
            for row in rows
        ]
