"""How each column of the data is measured: exactly, or with noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.distributions import DISCRETE, Distribution
from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import ZERO, Expr, dependents, draws, substitute, symbol, symbols
from sbmlmlmc.model.states import Array

Known = Mapping[str, Any]
"""The value of each name that a formula reads: numbers, or arrays that broadcast together."""

_SAME = 1e-9
"""Of a reading's size. One that is nearer to a value differs only by a conversion of units."""
_NOISE = "noise"


@dataclass(frozen=True)
class Observable:
    column: str
    text: str
    formula: Expr

    @cached_property
    def draws(self) -> list[Expr]:
        return draws([self.formula])

    @cached_property
    def _line(self) -> tuple[Expr, Expr] | None:
        """a and b, if it is a + b times its one draw, as `X + normal(0, 5)` is."""
        if len(self.draws) != 1:
            return None
        (formula,) = substitute([self.formula], {self.draws[0]: symbol(_NOISE)})
        slope = gradients([formula], {_NOISE})[0].get(_NOISE, ZERO)
        if slope is ZERO or _NOISE in symbols([slope]) or _has_step(formula):
            return None
        return substitute([formula], {symbol(_NOISE): ZERO})[0], slope

    @property
    def has_density(self) -> bool:
        return not self.draws or self._line is not None

    @property
    def is_discrete(self) -> bool:
        return all(draw.value[0] in DISCRETE for draw in self.draws)

    @np.errstate(all="ignore")
    def log_density(self, readings: Array, known: Known, time: Any) -> Array:
        """Zero where nothing was measured."""
        if self._line is None:
            density = np.where(_is_same(readings, on_arrays(self.formula, known, time)), 0, -np.inf)
            return np.where(np.isnan(readings), 0.0, density)
        offset, slope = (on_arrays(x, known, time) for x in self._line)
        operands = [on_arrays(x, known, time) for x in self.draws[0].args]
        noise, name = (readings - offset) / slope, self.draws[0].value[0]
        if self.is_discrete:
            noise = np.where(_is_same(noise, np.round(noise)), np.round(noise), noise)
        density = Distribution(name, *operands).log_density(noise)
        density = density if self.is_discrete else density - np.log(np.abs(slope))
        if (is_degenerate := np.isnan(density) | np.isinf(slope**-1.0)).any():
            # Noise in proportion to a count of zero is no noise.
            centre = offset + slope * (operands[0] if name == "normal" else 0.0)
            certain = np.where(_is_same(readings, centre), 0.0, -np.inf)
            density = np.where(is_degenerate, certain, density)
        return np.where(np.isnan(readings), 0.0, density)

    def most_log_density(self, constants: Known) -> Any:
        """A bound for any state, from the names that do not change along a path."""
        if self.is_discrete:
            return 0.0
        if self._line is None or self.draws[0].value[0] != "normal":
            return np.inf
        _, spread, lower, upper = self.draws[0].args
        spread = spread * self._line[1]
        if lower.value != -np.inf or upper.value != np.inf or symbols([spread]) - constants.keys():
            return np.inf
        with np.errstate(all="ignore"):
            bound = -np.log(np.abs(on_arrays(spread, constants, np.nan)) * np.sqrt(2 * np.pi))
        return np.where(np.isnan(bound), np.inf, bound)

    def sample(
        self, known: Known, time: Any, shape: tuple[int, ...], rng: np.random.Generator | None
    ) -> Array:
        """With no generator, each draw is at its median."""
        known, stand_ins = dict(known), dict[Expr, Expr]()
        for draw in self.draws:
            operands = (on_arrays(x, known, time) for x in substitute(draw.args, stand_ins))
            name, first, second, *bounds = draw.value[0], *operands
            law = Distribution(name, first, second, *bounds)
            values = law.sample(shape, rng) if rng else law.quantile(0.5)
            if name in ("normal", "lognormal"):
                # SciPy takes no spread of zero, and no logarithm of zero.
                centre = first if name == "normal" else np.exp(first)
                values = np.where((second == 0) | (first == -np.inf), centre, values)
            stand_ins[draw] = symbol(f"draw {len(stand_ins)}")
            known[stand_ins[draw].value] = values
        formula = substitute([self.formula], stand_ins)[0]
        return np.broadcast_to(on_arrays(formula, known, time), shape)


def _has_step(formula: Expr) -> bool:
    """Whether the noise goes through anything but sums and products, as in max(0, noise)."""
    readers = dependents([formula], lambda node: node is symbol(_NOISE))
    return any(node.op not in ("symbol", "add", "sub", "mul", "div") for node in readers)


def _is_same(readings: Any, values: Any) -> Any:
    return np.abs(readings - values) <= _SAME * np.abs(readings)
