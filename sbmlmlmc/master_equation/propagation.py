"""Takes weights from one time to a later one, and says how wrong the result may be.

Uniformisation adds only positive terms, so the smallest probabilities keep their digits. Its cost
grows with the fastest rate, so a stiff chain takes implicit steps. If it is too large for those,
only its fast reactions do, between the jumps of a uniformisation at the rate of the others.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import eval_laguerre

from sbmlmlmc.master_equation.generator import Generator, Resolvent
from sbmlmlmc.master_equation.meter import Meter
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

ROUNDING = 4 * float(np.finfo(float).eps)
"""The relative error of one product with a matrix of positive entries."""

_TERMS, _POLE = 16, 0.16
_SERIES = eval_laguerre(np.arange(_TERMS), 1 / _POLE)
_ERROR_FACTOR = 5.0
"""With w = 1 / (1 - pole z), exp(z) = w sum L_k(1 / pole) (1 - w)^k, for Laguerre's L_k. At this
pole the first terms are stable in the left half-plane, to 3e-6. Their error is under this multiple
of the last w (1 - w)^k, unless a step spans many periods of an oscillation."""
_DOUBLING_ROOM = 1e-3
"""A step is doubled once its error is this share of the tolerance."""

_GAUSS = 0.5 + np.array([-1.0, 1.0]) * math.sqrt(3) / 6
_MAGNUS = 0.5 + np.array([1.0, -1.0]) * math.sqrt(3) / 3
"""The nodes and weights of the commutator-free Magnus method of order four."""


class Accuracy(NamedTuple):
    tail: float = MASTER.first_tail
    """The probability that a series may leave out."""
    refinements: int = 0
    """How often the steps have been made finer."""


class Weights(NamedTuple):
    """As a `Generator` has them, with their errors."""

    values: Array
    errors: Array
    """Of the steps in time. They are estimates, for each entry."""
    rounding: float = 0.0
    """A bound on the relative error of each entry."""
    lost: float = 0.0
    """A bound on the probability that series have left out."""
    most_refinements: int = 0
    """The most that could make a difference."""

    def mapped(self, function: Callable[[Array], Array]) -> "Weights":
        """`function` is linear, and keeps positive vectors so."""
        values = function(self.values)
        errors = np.abs(function(self.errors)) if self.errors.any() else np.zeros_like(values)
        return self._replace(values=values, errors=errors)


class Uniformisation:
    """Jumps at a constant rate, which is at least the generator's fastest.

    Each jump may be followed by an implicit step of `fast` transitions. In Laplace's transform that
    multiplies their rates by 1 + s / rate. So the time that they take keeps its mean, all terms
    stay positive, and the error is of the first order in 1 / rate.
    """

    def __init__(
        self, generator: Generator, rate: float, meter: Meter, fast: Generator | None = None
    ) -> None:
        self._feeds, self._rate, self._meter = generator.feeds, rate, meter
        self._product_cost = _product_cost(generator)
        meter.spend(30 * MASTER.call_cost + 10 * self._product_cost)
        stays = sparse.diags_array(1 - generator.outflow / rate, format="csr")
        self._jumps = generator.flows / rate + stays
        self._fast_step = Resolvent(fast, 1 / rate, meter) if fast else None

    def advanced(self, weights: Weights, span: float, tail: float) -> Weights:
        first, chances = _poisson(self._rate * span, tail)
        steps = first + len(chances)

        def series(term: Array) -> Array:
            self._meter.spend(steps * self._product_cost)
            total = np.zeros(term.shape)
            for step in range(steps):
                self._meter.check_stop()
                if self._fast_step:
                    term = self._fast_step(term)
                if step >= first:
                    total += chances[step - first] * term
                before, term = term, self._jumps @ term
                for target, source, integrand in self._feeds:
                    term[:, target] += integrand / self._rate * before[:, source]
            return total

        result = weights.mapped(series)
        products = 2 * steps + len(weights.values) if self._fast_step else steps
        return result._replace(
            rounding=result.rounding + products * ROUNDING, lost=result.lost + tail
        )


def _product_cost(generator: Generator) -> float:
    entries: int = generator.flows.nnz + 3 * generator.size
    return MASTER.call_cost + MASTER.entry_cost * entries * generator.columns


class Propagator:
    """For a generator that does not change. It keeps its matrices for later spans."""

    def __init__(self, generator: Generator, accuracy: Accuracy, meter: Meter) -> None:
        self._generator, self._accuracy, self._meter = generator, accuracy, meter
        self._resolvent: Resolvent | None = None
        self._uniformisation: Uniformisation | None = None
        self._product_cost = _product_cost(generator)

    def advanced(self, weights: Weights, span: float, age: float = 0.0) -> Weights:
        """`age` is how long the weights have already followed this generator."""
        generator = self._generator
        if span <= 0 or not (generator.fastest or generator.feeds):
            return weights
        explicit_cost = generator.fastest * span * self._product_cost
        cost = min(explicit_cost, implicit_cost := self._implicit_cost(span, age))
        if cost > MASTER.slow_steps and (result := self._at_slow_rate(weights, span, cost)):
            return result
        if implicit_cost < explicit_cost:
            return self._by_implicit_steps(weights, span, age)
        self._meter.require(explicit_cost)
        if not (self._uniformisation and generator.fastest):
            rate = generator.fastest or 1 / span
            self._uniformisation = Uniformisation(generator, rate, self._meter)
        return self._uniformisation.advanced(weights, span, self._accuracy.tail)

    def _implicit_cost(self, span: float, age: float) -> float:
        """It is infinite for a chain that is plainly not stiff, or is too large to factorise."""
        generator = self._generator
        jumps = generator.fastest * span
        doublings = 1 + math.log2(1 + jumps / (1 + generator.fastest * age))
        solves = 2 * MASTER.solves_per_doubling * doublings
        if jumps < 2 * solves or generator.envelope.entries > MASTER.most_factor_entries:
            return math.inf
        envelope = generator.envelope
        return doublings * envelope.factor_cost + solves * envelope.solve_cost * generator.columns

    def _at_slow_rate(self, weights: Weights, span: float, exact_cost: float) -> Weights | None:
        """None unless it is far cheaper. The error is from a second pass, at half the rate."""
        least_rate, tail = MASTER.fewest_slow_jumps / span, self._accuracy.tail
        # The fast reactions are those above the widest gap.
        peaks = np.maximum(np.append(0.0, self._generator.peaks), least_rate)
        gaps = peaks[1:] / peaks[:-1]
        if gaps.max(initial=0.0) < MASTER.least_saving:
            return None
        self._meter.spend(50 * self._product_cost)
        slow, fast = self._generator.split(peaks[gaps.argmax()])
        # Both passes would damp a fast oscillation alike, and so hide their error.
        if fast.envelope.may_oscillate:
            return None
        jump_cost = _product_cost(slow) + fast.envelope.solve_cost * slow.columns
        rate = max(slow.fastest, least_rate) * 4**self._accuracy.refinements
        rough = None
        while MASTER.least_saving * (cost := 3 * rate * span * jump_cost) < exact_cost:
            self._meter.require(cost)
            if rough is None:
                start = weights._replace(errors=0 * weights.errors)
                rough = Uniformisation(slow, rate, self._meter, fast).advanced(start, span, tail)
            rate *= 2
            fine = Uniformisation(slow, rate, self._meter, fast).advanced(weights, span, tail)
            change = np.abs(fine.values - rough.values)
            if change[:, 0].sum() < MASTER.most_slow_rate_change:
                # A small probability may still be growing by a like factor with each doubling.
                growth = (np.abs(fine.values[:, :1]) + tail) / (np.abs(rough.values[:, :1]) + tail)
                errors = fine.errors + 2 * change * np.maximum(growth, 1.0)
                return fine._replace(errors=errors, most_refinements=MASTER.most_refinements)
            rough = fine
        return None

    def _by_implicit_steps(self, weights: Weights, span: float, age: float) -> Weights:
        """Steps begin short and grow, so that an oscillation is followed while it lasts."""
        settings = MASTER.implicit_steps
        tolerance, fewest_parts = settings[min(self._accuracy.refinements, len(settings) - 1)]
        first_step = min(max(age / 4, 4 / self._generator.fastest), span / fewest_parts)
        # The span is in so many equal parts, of which some are done.
        parts, done, patience = 2 ** max(math.ceil(math.log2(span / first_step)), 0), 0, 0
        values, errors, steps = weights.values, weights.errors, 0
        while done < parts:
            later, error = self._step(values, span / parts)
            size = error[:, 0].sum()
            if size > tolerance:
                parts, done, patience = 2 * parts, 2 * done, 4
                continue
            errors = error + (np.abs(self._step(errors, span / parts)[0]) if errors.any() else 0.0)
            values, done, steps, patience = later, done + 1, steps + 1, patience - 1
            is_easy = size < max(_DOUBLING_ROOM * tolerance, _TERMS * ROUNDING)
            if is_easy and patience <= 0 and done % 2 == 0 and parts > fewest_parts:
                parts, done = parts // 2, done // 2
        rounding = ROUNDING * (steps * np.abs(_SERIES).sum() + self._generator.size)
        most_refinements = max(weights.most_refinements, len(settings) - 1)
        return Weights(values, errors, weights.rounding + rounding, weights.lost, most_refinements)

    def _step(self, values: Array, step: float) -> tuple[Array, Array]:
        """The values a step later, and their error."""
        # Even output times give spans that differ only by rounding.
        if not (
            self._resolvent and math.isclose(self._resolvent.step, _POLE * step, rel_tol=1e-13)
        ):
            self._resolvent = None  # Two would take twice the memory.
            self._resolvent = Resolvent(self._generator, _POLE * step, self._meter)
        term = self._resolvent(values)
        total = term.copy()
        for coefficient in _SERIES[1:]:
            term = term - self._resolvent(term)
            total += coefficient * term
        return total, _ERROR_FACTOR * np.abs(term)


def _poisson(mean: float, tail: float) -> tuple[int, Array]:
    """The first count that matters, and the probabilities from there, which leave out the tail."""
    # By Bernstein's inequality, far less than the tail lies further from the mean than this.
    depth = 5 - math.log(tail)
    reach, mode = math.ceil(depth + math.sqrt(2 * depth * mean)), int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach + 1))
    below = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / mean)
    chances = np.concatenate([below[::-1], [1.0], above])
    chances /= chances.sum()
    is_kept = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1]) > tail / 4
    return mode - len(below) + int(is_kept.argmax()), chances[is_kept]


def with_changing_rates(
    weights: Weights,
    edges: list[float],
    rates_at: Callable[[float], Array],
    propagator_for: Callable[[Array], Propagator],
    refinements: int,
) -> Weights:
    """From the first edge to the last. The error is from a second pass, with half as many steps."""

    def in_steps(weights: Weights, parts: int) -> Weights:
        for begin, end in pairwise(edges):
            step = (end - begin) / parts
            for k in range(parts):
                early, late = (rates_at(begin + (k + node) * step) for node in _GAUSS)
                for a, b in (_MAGNUS, _MAGNUS[::-1]):
                    weights = propagator_for(a * early + b * late).advanced(weights, step / 2)
        return weights

    rough = in_steps(weights._replace(errors=0 * weights.errors), 2**refinements)
    fine = in_steps(weights, 2 ** (refinements + 1))
    # In a stiff chain the order falls to one, and the difference is then no more than the error.
    errors = fine.errors + 2 * np.abs(fine.values - rough.values)
    return fine._replace(errors=errors, most_refinements=MASTER.most_refinements)
