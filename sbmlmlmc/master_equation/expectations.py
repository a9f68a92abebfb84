"""Expectations and distributions of formulas under a law, with their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.formulas.ranges import ANY, NOT_NEGATIVE, Range, range_of
from sbmlmlmc.master_equation.guide import onward
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.master_equation.polynomials import polynomial
from sbmlmlmc.master_equation.projection import Law
from sbmlmlmc.master_equation.propagation import ROUNDING
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


class Bounded(NamedTuple):
    """A number, and the two parts of its error."""

    value: float
    truncation: float = 0.0
    numerical: float = 0.0

    @property
    def error(self) -> float:
        return self.truncation + self.numerical


class Marginal(NamedTuple):
    """The distribution of a formula of the state."""

    values: Array
    """Increasing."""
    chances: Array
    errors: Array
    leak: float


def expectation(law: Law, formula: Expr, name: str) -> Bounded:
    """It is infinite if an integral grows for ever. `name` is for messages."""
    chain = law.stretch.space.chain
    value = truncation = numerical = 0.0
    endless: set[float] = set()
    for monomial, coefficient in polynomial(formula, chain.integrals).items():
        weights, errors = _weights(law, chain.monomials.index(monomial))
        factors = _on_states(law, coefficient, name)
        term, error = float(factors @ weights), float(np.abs(factors) @ errors)
        spread = _spread(law, coefficient, factors)
        if monomial and law.time == math.inf:
            # Nothing bounds what a path that leaks would add. It may be like the others, or slow.
            wait = _wait_of_leaks(law) if law.leak < MASTER.most_leak else math.inf
            slow = math.prod(k * wait for k in range(1, len(monomial) + 1))
            spread *= _if_little_leaks(law, max(MASTER.tail_ratio * np.abs(weights).sum(), slow))
            # An integral that never ends grew by a third in the last of the limit's three steps.
            if abs(term) > error > abs(term) / 4:
                endless.add(math.copysign(math.inf, term))
        else:
            for rate in (chain.integrals[integral] for integral in monomial):
                spread *= 2 * law.time * _spread(law, rate, _evaluated(law, rate))
        value, numerical = value + term, numerical + error
        truncation += law.leak * spread if law.leak and not math.isnan(spread) else 0.0
    if len(endless) > 1:
        raise Unsolvable.because(f"'{name}' is a difference of times that may both be infinite")
    if endless:
        return Bounded(endless.pop(), _if_little_leaks(law, 0.0))
    if abs(value) < MASTER.negligible:
        return Bounded(0.0, truncation, numerical + abs(value))
    return Bounded(value, truncation, numerical)


def marginal(law: Law, formula: Expr, name: str) -> Marginal:
    by_state = joint(law, [formula], name)
    values, places = np.unique(by_state.values[0], return_inverse=True)
    chances, errors = (np.bincount(places, x).astype(float) for x in by_state[1:3])
    return Marginal(values, chances, errors, law.leak)


def joint(law: Law, formulas: Sequence[Expr], name: str) -> Marginal:
    """Its values have a row for each formula, and are in no order."""
    weights, errors = _weights(law, 0)
    is_held = (weights != 0) | (errors != 0)
    values = np.array([_on_states(law, formula, name)[is_held] for formula in formulas])
    return Marginal(values, weights[is_held], errors[is_held], law.leak)


def _weights(law: Law, column: int) -> tuple[Array, Array]:
    """One column, and its errors. These include the rounding of a sum over the states."""
    size, weights = law.stretch.space.size, law.weights
    values = weights.values[:size, column]
    rounding = weights.rounding and weights.rounding + math.sqrt(size) * ROUNDING
    return values, weights.errors[:size, column] + rounding * np.abs(values)


def _evaluated(law: Law, formula: Expr, states: Array | None = None) -> Array:
    space = law.stretch.space
    states = space.states if states is None else states
    law.stretch.meter.spend(10 * MASTER.call_cost + 10 * MASTER.entry_cost * states.shape[1])
    return np.asarray(space.chain.evaluate([formula], states, law.time)[0])


def _on_states(law: Law, formula: Expr, name: str) -> Array:
    """It may be undefined only where no path is."""
    space, values = law.stretch.space, _evaluated(law, formula)
    is_undefined = ~np.isfinite(values)
    chances = np.abs(law.weights.values[: space.size, 0]) * is_undefined
    if chances.sum() > MASTER.negligible:
        raise SimulationError(
            f"'{name}' reads NaN or infinity at time {law.time:.6g}, where "
            f"{space.chain.described(space.states[:, chances.argmax()])}. That has probability "
            f"{chances.max():.2g}. Conditional can leave such paths out."
        )
    return np.where(is_undefined, 0.0, values)


def _spread(law: Law, formula: Expr, on_states: Array) -> float:
    """How much a unit of probability that is in doubt could change the formula's mean.

    Where nothing bounds the formula, paths that leave the box are supposed to go no more than
    twice as far from the mean as its edge is, and on from there as the rate equations do.
    """
    if not law.leak:
        return 0.0
    if law.is_whole and not law.escaped:
        return _width(on_states)
    space, chain = law.stretch.space, law.stretch.space.chain

    def given(node: Expr) -> Range | None:
        if node.op != "symbol":
            return None
        if node.value not in chain.places:
            return Range(chain.values[node.value], chain.values[node.value])
        return NOT_NEGATIVE if node.value in chain.model._system.reacting else ANY

    low, high, _ = range_of(formula, given)
    if math.isfinite(high - low):
        return max(high, 0.0) - min(low, 0.0)
    if law.leak >= MASTER.most_leak:
        return math.inf
    with np.errstate(all="ignore"):
        far = _evaluated(law, formula, _doubled(law, np.hstack([space.states, space.exits])))
        spread = max(_width(on_states), _width(far)) or 1.0
        for escape in law.escapes.values():
            starts = np.hstack([escape.states, _doubled(law, escape.states).clip(0.0)])
            later = _evaluated(law, formula, np.hstack(_onward(law, starts)))
            spread = max(spread, _width(later) * escape.chance / law.leak)
    return spread


def _doubled(law: Law, states: Array) -> Array:
    space = law.stretch.space
    return np.asarray(2 * states - space.states @ law.weights.values[: space.size, :1])


def _onward(law: Law, starts: Array) -> list[Array]:
    stretch = law.stretch
    return onward(stretch.space.chain, starts, stretch.begin, law.time, stretch.meter)


def _wait_of_leaks(law: Law) -> float:
    """It has no bound if the rate equations lead them ever further from the box."""
    space, bounded = law.stretch.space, len(law.stretch.space.chain.bounded)
    edge = np.hstack([space.states, space.exits])[:bounded].max(axis=1)
    for escape in (x for x in law.escapes.values() if MASTER.most_astray < x.chance):
        ends = (x[:bounded, -1] for x in _onward(law, escape.states) if x.size)
        if any((end > edge + 1).any() for end in ends):
            return math.inf
    return law.longest_wait


def _width(values: Array) -> float:
    """Of their range, which is taken to hold zero."""
    finite = values[np.isfinite(values)]
    return float(finite.max(initial=0.0) - finite.min(initial=0.0))


def _if_little_leaks(law: Law, bound: float) -> float:
    return bound if law.leak < MASTER.most_leak else math.inf
