"""The kinds of quantity. Each is a function of a `Setting`, and gives None if it does not suit."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tests.questions.draws import Draw, rounded
from tests.questions.laws import FORMULAS, Quantity
from tests.questions.linear_noise import LinearNoise, rises_of
from tests.questions.motifs import Case


@dataclass
class Setting:
    """What a quantity's levels are chosen from. No sampled path enters it."""

    draw: Draw
    case: Case
    time: float

    @property
    def name(self):
        return self.case.species[0]

    @cached_property
    def guide(self):
        """The reference that knows the law, or else linear noise as a rough guide to it."""
        knowing = [x for x in self.case.references if "shape" in x.gives]
        return knowing[0] if knowing else LinearNoise(self.case.network, 4 * self.case.time)

    @cached_property
    def law(self):
        return self.guide.laws(self.time, self.case.species, True)[0]

    @property
    def drifts(self):
        """Whether the counts are so large that levels are to be crossed by drift."""
        return self.case.shortcut and isinstance(self.guide, LinearNoise)

    def level(self, probability):
        return max(0, math.floor(self.law.quantile(self.law.of(self.name), probability)))

    def condition(self, low, high):
        """That the species is above a level, with a chance between `low` and `high`."""
        counts = self.law.of(self.name)
        level = self.level(1 - self.draw.scale(low, high))
        if self.case.late and self.law.deviation(counts) > 0.1 * self.law.mean(counts):
            level = round(self.law.mean(counts))  # Between two fates, and not within one.
        if low / 2 < self.law.mean(counts > level) < 0.98:
            return f"{self.name} > {level}"
        return None

    def crossing(self, visits):
        """The sign and a level that a path passes about `visits` times."""
        if self.drifts:
            return self._drift_crossing()
        network, sign = self.case.network, self.draw.one_of(1, 1, -1)
        tries = self.time / (self.case.relaxation or self.time)
        if self.time == math.inf:
            tries = self.draw.scale(1, 1e6) if self.case.relaxation else 1
        tail = min(visits / max(1, tries), 0.98)
        level = self.level(1 - tail if sign > 0 else tail)
        start = network.counts[network.species.index(self.name)]
        return (sign, level) if sign * level > sign * start else None

    def _drift_crossing(self):
        times, mean, deviation = self.guide.course(self.time, self.name)
        at = int(len(times) * self.draw.between(0.05, 0.9))
        sign, near = int(np.sign(mean[at] - mean[0])), slice(at - 10, at + 11)
        margin = 8 * deviation[near].max()
        is_first = (sign * mean[: at - 10]).max() < sign * mean[at] - margin
        is_passed = sign * mean[at + 10] > sign * mean[at] + margin
        is_smooth = (np.diff(times[near]) > 0).all()
        return (sign, round(mean[at])) if is_first and is_passed and is_smooth else None


def _comparison(sign, level):
    return f"{'>=' if sign > 0 else '<='} {level}"


def mean(setting):
    return Quantity("", (setting.name,))


def concentration(setting):
    size = setting.case.network.size
    return Quantity("", (f"[{setting.name}]",)) if size != 1 else None


def formula(setting):
    a, b = setting.name, setting.case.species[-1]
    half = rounded(max(1, setting.law.mean(setting.law.of(a))))
    forms = [f"{a}*{b}", f"{a}/({half} + {a})", f"sqrt({a} + 1000)", f"{a}^2/({half}^2 + {a}^2)"]
    if a != b:
        forms += [f"{a} + 2*{b}", f"{a}/(1 + {a} + {b})"]
    return Quantity("", (setting.draw.one_of(*forms),))


def probability(setting):
    condition = setting.condition(0.05, 0.9)
    return condition and Quantity("", (condition,))


def statistic(name, setting):
    return Quantity(name, (setting.name,))


def joint(name, setting):
    return Quantity(name, setting.case.species) if len(setting.case.species) == 2 else None


def conditional(setting):
    condition = setting.condition(0.3, 0.8)
    return condition and Quantity("Conditional", (setting.case.species[-1], condition))


def quantile(setting):
    return Quantity("Quantile", (setting.name,), setting.draw.one_of(0.1, 0.25, 0.5, 0.75, 0.9))


def histogram(setting):
    """The outer bins are wide enough to leave no path out."""
    inner = sorted({setting.level(p) + 0.5 for p in (0.1, 0.35, 0.65, 0.9)})
    return Quantity("Histogram", (setting.name,), [-0.5, *inner, 100 * inner[-1] + 1000.5])


def time_average(setting):
    start = setting.draw.one_of(0, 0, rounded(setting.time / 2))
    text = f"TimeAverage({setting.name}, {start})" if start else f"TimeAverage({setting.name})"
    return Quantity("", (text,), along=("TimeAverage", setting.name, start))


def firings(setting):
    network = setting.case.network
    changes = network.changes[network.species.index(setting.name)]
    index = int(setting.draw.one_of(*np.flatnonzero(changes)))
    return Quantity("", (f"Firings(r{index})",), along=("Firings", index))


def first_passage(setting):
    """Mostly to a level that nearly every path reaches in time."""
    visits = setting.draw.scale(0.2, 2) if setting.draw.chance(0.1) else setting.draw.scale(3, 20)
    if not (crossing := setting.crossing(visits)):
        return None
    text = f"FirstPassage({setting.name} {_comparison(*crossing)})"
    return Quantity("", (text,), along=("FirstPassage", setting.name, *crossing))


def reach(setting):
    """The chance that an extreme gets to a level."""
    if not (crossing := setting.crossing(setting.draw.scale(0.03, 0.7))):
        return None
    text = f"{'Maximum' if crossing[0] > 0 else 'Minimum'}({setting.name}) {_comparison(*crossing)}"
    return Quantity("", (text,), along=("Reach", setting.name, *crossing))


def extreme(name, setting):
    sign = 1 if name == "Maximum" else -1
    network = setting.case.network
    if setting.drifts:
        _, mean, deviation = setting.guide.course(setting.time, setting.name)
        near_peak = sign * mean > (sign * mean).max() - 5 * deviation.max()
        if near_peak[0] or near_peak.mean() > 0.1:
            return None
    elif sign < 0 and network.counts[network.species.index(setting.name)] == 0:
        return None
    return Quantity("", (f"{name}({setting.name})",), along=("Extreme", setting.name, sign))


def nested(setting):
    """A statistic of a number along a path."""
    inner = setting.draw.one_of(time_average, firings, partial(extreme, "Maximum"))(setting)
    name = setting.draw.one_of("StandardDeviation", "Variance", "Quantile")
    return inner and Quantity(name, inner.operands, 0.5 if name == "Quantile" else None)


def earlier(setting):
    """A value at an earlier time, alone or beside a present one."""
    when = rounded(setting.time * setting.draw.one_of(0.02, 0.5, 0.9, 0.98))
    operands = f"At({setting.name}, {when})", setting.draw.one_of(*setting.case.species)
    name = setting.draw.one_of("", "Covariance", "Correlation", "Correlation")
    return Quantity(name, operands if name else operands[:1], along=("At", setting.name, when))


def period(setting):
    """Of a clock's large counts, or of the noise in small ones."""
    case, statistic = setting.case, ""
    if setting.drifts:
        times, mean, deviation = setting.guide.course(setting.time, setting.name)
        late = mean[len(mean) // 2 :]
        low, high = (round(late.min() + share * np.ptp(late)) for share in (0.3, 0.7))
        slopes, rises = np.diff(mean), rises_of(mean, low, high)
        turns = [*mean[1:-1][slopes[1:] * slopes[:-1] <= 0], mean[0], mean[-1]]
        is_clear = np.abs(np.subtract.outer(turns, [low, high])).min() > 8 * deviation.max()
        is_smooth = (np.diff(times) > 0).all()
        if not (is_clear and is_smooth and len(rises) > 1 and rises[-1] < len(times) - 10):
            return None
    elif case.network.firings(case.time) < 5000 and case.time > 5 * (case.relaxation or math.inf):
        low, high = setting.level(0.35) + 0.5, setting.level(0.65) + 0.5
        statistic = setting.draw.one_of("", "", "StandardDeviation")
    else:
        return None
    text = f"Period({setting.name}, {low}, {high})"
    return Quantity(statistic, (text,), along=("Period", setting.name, low, high))


def of_statistics(setting):
    return Quantity(setting.draw.one_of(*FORMULAS), setting.case.species)


def joint_histogram(setting):
    if len(species := setting.case.species) != 2:
        return None
    medians = (math.floor(setting.law.quantile(setting.law.of(x), 0.5)) + 0.5 for x in species)
    return Quantity("joint Histogram", species, [[-1, x, 100 * x + 1000] for x in medians])


def sensitivity(setting):
    """Of a statistic, by an initial count. Both starts lie well within a reference's box."""
    network = setting.case.network
    name = setting.draw.one_of(*setting.case.species)
    if (count := network.count(network.start[name])) < 3:
        return None
    step = 2 * math.ceil(min(count / 20, count**0.5 / 2 if count < 1e4 else math.inf))
    statistic = setting.draw.one_of("Variance", "FanoFactor", "CoefficientOfVariation", "spreads")
    operands = setting.case.species if statistic in FORMULAS else (setting.name,)
    return Quantity(statistic, operands, by=(name, step))


@dataclass(frozen=True)
class Kind:
    make: object
    need: str  # What a reference must give.
    weight: float = 1
    several: bool = False  # Whether it may be asked at several times.

    @property
    def is_of_state(self):
        return self.need in ("mean", "moments", "shape", "joint")


KINDS = {
    "mean": Kind(mean, "mean", 2.5, several=True),
    "concentration": Kind(concentration, "mean", 2, several=True),
    "formula": Kind(formula, "shape", 1.5),
    "probability": Kind(probability, "shape", 2),
    **{
        name: Kind(partial(statistic, name), "moments", 0.7, several=True)
        for name in ("Variance", "StandardDeviation", "CoefficientOfVariation", "FanoFactor")
    },
    **{name: Kind(partial(joint, name), "moments") for name in ("Covariance", "Correlation")},
    "Conditional": Kind(conditional, "shape"),
    "Quantile": Kind(quantile, "shape"),
    "Histogram": Kind(histogram, "shape"),
    "TimeAverage": Kind(time_average, "integral", 1.3),
    "Firings": Kind(firings, "integral"),
    "FirstPassage": Kind(first_passage, "passage", 4),
    "reach": Kind(reach, "reach", 5),
    **{name: Kind(partial(extreme, name), "extreme", 2) for name in ("Maximum", "Minimum")},
    "nested": Kind(nested, "nested"),
    "At": Kind(earlier, "two times", 3),
    "Period": Kind(period, "period", 8),
    "statistics": Kind(of_statistics, "moments", 1.5, several=True),
    "joint Histogram": Kind(joint_histogram, "joint", 2),
    "sensitivity": Kind(sensitivity, "sensitivity"),
}
FIRST_KINDS = list(KINDS)[: list(KINDS).index("At")]
"""Among these, a seed gives the question that it did before the others were added."""
