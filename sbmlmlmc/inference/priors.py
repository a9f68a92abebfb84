"""What is fitted, and the coordinates in which the samplers move it."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.distributions import Distribution
from sbmlmlmc.formulas.evaluation import evaluate, on_arrays
from sbmlmlmc.formulas.expression import (
    TIME,
    Expr,
    draws,
    number,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.model.data import origin_of
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.states import Array

_DRAWN = "drawn"
_TAIL = 1e-12
"""Of the prior at each end. A share nearer to one would round to it."""
_EXAMPLE = '"loguniform(0.01, 10)"'


@dataclass(frozen=True)
class Prior:
    """A formula of one draw.

    Its coordinate is the draw, or the logarithm of a draw that is positive, since rates trade off
    by their ratios. That of a discrete draw is a standard normal number, whose quantile it takes.
    """

    name: str
    text: str
    formula: Expr
    family: str
    operands: tuple[float, ...]

    @cached_property
    def _draw(self) -> Distribution:
        return Distribution(self.family, *self.operands)

    @cached_property
    def _is_logarithmic(self) -> bool:
        is_exponent = any(node.op in ("exp", "pow") for node in postorder([self.formula]))
        return bool(self._draw.quantile(0.0) >= 0) and not is_exponent

    @np.errstate(all="ignore")
    def _drawn(self, coordinates: Array) -> Any:
        if self._draw.is_discrete:
            return self._draw.quantile(np.clip(ndtr(coordinates), _TAIL, 1 - _TAIL))
        return np.exp(coordinates) if self._is_logarithmic else coordinates

    def values(self, coordinates: Array) -> Any:
        return on_arrays(self.formula, {_DRAWN: self._drawn(coordinates)})

    def log_density(self, coordinates: Array) -> Any:
        if self._draw.is_discrete:
            return -(coordinates**2) / 2
        density = self._draw.log_density(self._drawn(coordinates))
        density = density + coordinates if self._is_logarithmic else density
        return np.where(np.isfinite(density), density, -np.inf)

    def shares(self, coordinates: Array) -> Any:
        """Of the prior that lie below."""
        if self._draw.is_discrete:
            return ndtr(coordinates)
        return self._draw.share_below(self._drawn(coordinates))

    @np.errstate(all="ignore")
    def at_shares(self, shares: Any) -> Any:
        if self._draw.is_discrete:
            return ndtri(shares)
        drawn = self._draw.quantile(shares)
        return np.log(drawn) if self._is_logarithmic else drawn

    @property
    def extremes(self) -> Array:
        """Values from all over its range."""
        shares = np.array([_TAIL, *np.linspace(0.01, 0.99, 99), 1 - _TAIL])
        return np.asarray(self.values(self.at_shares(shares)))


class Priors(tuple[Prior, ...]):
    """A point has a coordinate for each. Arrays have the points first."""

    @property
    def names(self) -> list[str]:
        return [prior.name for prior in self]

    def values(self, points: Array) -> Array:
        return self._each(Prior.values, points)

    def log_density(self, points: Array) -> Array:
        return np.asarray(self._each(Prior.log_density, points).sum(axis=-1))

    def shares(self, points: Array) -> Array:
        return self._each(Prior.shares, points)

    def at_shares(self, shares: Array) -> Array:
        return self._each(Prior.at_shares, np.clip(shares, _TAIL, 1 - _TAIL))

    def normal_scores(self, points: Array) -> Array:
        """Coordinates with no bounds, in which the prior is standard normal."""
        return np.asarray(ndtri(np.clip(self.shares(points), _TAIL, 1 - _TAIL)))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube, which leaves no part of a prior's range out by chance."""
        ranks = rng.permuted(np.tile(np.arange(count), (len(self), 1)), axis=1).T
        return self.at_shares((ranks + rng.random(ranks.shape)) / count)

    def _each(self, function: Any, points: Array) -> Array:
        result = np.empty(points.shape)
        for k, prior in enumerate(self):
            result[..., k] = function(prior, points[..., k])
        return result


def read_priors(given: Any, model: Model) -> Priors:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f'priors takes a mapping such as {{"k": {_EXAMPLE}}}, not {given!r}.')
    return Priors(_prior(name, text, model, given) for name, text in given.items())


def _prior(name: str, text: Any, model: Model, fitted: Mapping[str, Any]) -> Prior:
    subject = f"The prior of '{name}', {text!r},"
    if not isinstance(text, str) or not text.strip():
        advice = " To fix a value, use with_values." if isinstance(text, numbers.Real) else ""
        raise InputError(f"{subject} must be a random draw as text, such as {_EXAMPLE}.{advice}")
    system = model._system
    others = {x: symbol(x) for x in fitted if x not in system.observables}
    system = replace(system, observables={**system.observables, **others})
    formula = origin_of(model).parse(text, system, 0)
    if len(made := draws([formula])) != 1:
        raise InputError(
            f"{subject} must make one random draw, as {_EXAMPLE} does. To fix a value, use "
            "with_values or --set."
        )
    # As in `with_values`, its own name means the value that it had.
    for other in (x for x in symbols([formula]) if x in others or (x in fitted and x != name)):
        raise InputError(f"{subject} reads '{other}', which is fitted. Priors are independent.")
    if TIME in postorder([formula]):
        raise InputError(f"{subject} may not read the time.")
    known = {symbol(x): number(model._values[x]) for x in symbols([formula])}
    prior = Prior(
        name,
        text,
        substitute([formula], {made[0]: symbol(_DRAWN), **known})[0],
        made[0].value[0],
        tuple(evaluate(made[0].args, model._values)),
    )
    with np.errstate(all="ignore"):
        values = prior.extremes[1:-1]
    if not (np.isfinite(values).all() and np.ptp(values) > 0):
        raise InputError(
            f"{subject} has no range of values. A minimum must be below its maximum, and a spread, "
            "a rate and the ends of loguniform must be above zero."
        )
    return prior
