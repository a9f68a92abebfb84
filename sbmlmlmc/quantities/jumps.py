"""How far a formula moves when a path strays from the rate equations.

The formula is probed by value, so the answer scales with it, however it is spelt.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.formulas.lags import without_lags
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.model import Model
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.tuning.quantities import QUANTITIES

_DISTANCES = 2.0 ** np.arange(41)
"""In molecules. A formula that stays flat for 10^12 of them is taken to be flat."""
_DEVIATIONS = np.array([-4.0, -3.5, -3.0, 3.0, 3.5, 4.0])
"""Where the tails of a count are probed. A first look of 256 paths reaches nearly to three."""
_BAND = 0.5
"""In deviations: the width of the tail that each of those stands for."""
TAIL_CHANCES = ndtr(_BAND / 2 - np.abs(_DEVIATIONS)) - ndtr(-_BAND / 2 - np.abs(_DEVIATIONS))


@dataclass(frozen=True)
class FormulaProbe:
    """Probes formulas about `states`, which has a row of the model's variables for each time."""

    model: Model
    times: Array
    states: Array

    def smallest_jump(self, formula: Expr, names: Sequence[str]) -> Array:
        """At each time, the nearest change that one of these variables makes. Zero if none."""
        if (slopes := self._constant_slopes(formula, names)) is not None:
            return np.full(len(self.times), np.abs(slopes).max(initial=0.0))
        jump, centre = np.zeros(len(self.times)), self._values(formula)
        for name in names[: QUANTITIES.most_probed]:
            moves = np.stack([_DISTANCES, -_DISTANCES], axis=1).reshape(-1, 1)
            changes = _sizes(self._values(formula, name, moves) - centre)
            nearest = (changes > 0).argmax(axis=0)
            jump = np.maximum(jump, changes[nearest, np.arange(len(jump))])
        # No one count decides a condition such as X == 25 && Y == 3.
        for condition in _outermost_conditions(formula, names)[: QUANTITIES.most_probed]:
            false, true = (substitute([formula], {condition: x})[0] for x in (ZERO, ONE))
            jump = np.maximum(jump, _sizes(self._values(true) - self._values(false))[0])
        return jump

    def tail_effects(self, formula: Expr, names: Sequence[str]) -> Array:
        """By tail and time, how far the formula bends away from its tangent, as exp(X) does.

        A count is taken to have a Poisson law about the rate equations.
        """
        effects = np.zeros((len(_DEVIATIONS), len(self.times)))
        if self._constant_slopes(formula, names) is not None:
            return effects
        centre, z = self._values(formula), _DEVIATIONS[:, None]
        for name in names[: QUANTITIES.most_probed]:
            count = self._column(name)
            # The Cornish-Fisher expansion of a Poisson quantile.
            moves = np.round(z * np.sqrt(count) + (z * z - 1) / 6) * (count > 0)
            moves = np.maximum(moves, -count)
            slope = self._values(formula, name, np.ones((1, 1))) - centre
            change = self._values(formula, name, moves) - centre
            effects = np.maximum(effects, _sizes(change) - _sizes(slope * moves))
        return effects

    def effect(self, formula: Expr, assignments: dict[str, Expr]) -> Array:
        """At each time, the change that these assignments make."""
        (after,) = substitute([formula], {symbol(x): value for x, value in assignments.items()})
        if after is formula:
            return np.zeros(len(self.times))
        return _sizes(self._values(after) - self._values(formula))[0]

    def _constant_slopes(self, formula: Expr, names: Sequence[str]) -> list[float] | None:
        moving = {TIME, *map(symbol, names)}
        varying = dependents([formula], moving.__contains__)
        if any(node.args and node.op not in ("add", "sub", "mul", "div") for node in varying):
            return None
        slopes = list(gradients([formula], set(names))[0].values())
        if dependents(slopes, moving.__contains__):
            return None
        return [slope for slope in evaluate(slopes, self.model._values) if np.isfinite(slope)]

    def _column(self, name: str) -> Array:
        column: Array = self.states[:, self.model._system.variables.index(name)]
        return np.maximum(np.round(column), 0.0) if name in self.model._system.reacting else column

    def _values(self, formula: Expr, moved: str = "", moves: Array | None = None) -> Array:
        """By move and time. A count that a move would take below zero stops there.

        A lag moves with its variable.
        """
        variables = set(self.model._system.variables)
        names = [name for name in symbols([formula]) if name in variables]
        states = np.empty((1 if moves is None else len(moves), len(self.times), len(names)))
        for k, name in enumerate(names):
            column = self._column(name)
            states[..., k] = column
            if name == moved and moves is not None:
                states[..., k] = np.maximum(column + moves, np.minimum(column, 0.0))
        evaluator = Formulas(without_lags([formula]), names).bind(self.model._values)
        rows = states.reshape(len(states) * len(self.times), len(names))
        return evaluator.many(np.tile(self.times, len(states)), rows).reshape(len(states), -1)


def _sizes(changes: Array) -> Array:
    return np.abs(np.nan_to_num(changes, posinf=0.0, neginf=0.0))


def _outermost_conditions(formula: Expr, names: Sequence[str]) -> list[Expr]:
    reading = dependents([formula], set(map(symbol, names)).__contains__)
    outer = postorder([formula], lambda node: node.op in CONDITIONS)
    nodes = dict.fromkeys([formula, *(arg for node in outer for arg in node.args)])
    return [node for node in nodes if node.op in CONDITIONS and node in reading]
