"""A random delay, as the rate equations have it: a density that is a polynomial in each bin.

Bins are halved until their polynomials fit, or they hold one delay alone. So any formula of one
draw will do, even if it is whole or bounded. A coarser density would leave ripples in the inflow
of products, which a stiff solver would follow one by one.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import ndtr

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.distributions import Distribution
from sbmlmlmc.formulas.evaluation import evaluate, on_arrays
from sbmlmlmc.formulas.expression import draws, substitute, symbol
from sbmlmlmc.kernels.rate_equations.bdf import TERMS
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.transforms.delays import Lag

_NO_SPREAD = 1e-300
"""Stands for a deviation of zero, which a draw may have and SciPy's distributions may not."""
_REACH = 6
"""The bins are ranges of the normal score of the draw's chance, out to this. Beyond lies 2e-9."""
_POINTS = (1 - np.cos(np.linspace(0, np.pi, TERMS + 1))) / 2
"""Chebyshev's, as shares of a bin."""
_LEAST_GAP = 1e-2
"""Between the delays at those points, as a share of the bin's width. Closer ones fit badly."""
_NARROW = 1e-9
"""Of the median delay. A bin that is narrower is taken for one delay."""
_NEGLIGIBLE, _NOTABLE = 1e-6, 1e-2
"""Chances: of a negative delay that is taken as zero, and of a single delay that makes an echo."""


@np.errstate(all="ignore")
def binned(lag: Lag, values: Mapping[str, float], tolerance: float) -> tuple[Array, Array]:
    """The `bins` and `anchors` of the kernels' `Memory`, for a delay with one draw."""
    delay_at = _by_score(lag, values)
    edges = np.arange(-_REACH, _REACH + 1.0)
    scores, median = np.column_stack([edges[:-1], edges[1:]]), float(delay_at(np.zeros(1))[0])
    wide, single = [], []
    while len(scores):
        points = scores[:, :1] + np.diff(scores) * _POINTS
        delays, chances = delay_at(points), ndtr(points) - ndtr(scores[:, :1])
        low, high, mass = delays.min(axis=1), delays.max(axis=1), chances[:, -1]
        is_single = (high - low <= _NARROW * median) | (mass < tolerance / 10)
        single.append(np.column_stack([delays[:, TERMS // 2], mass])[is_single])
        densities, errors = _fitted((delays - low[:, None]) / (high - low)[:, None], chances)
        fits = ~is_single & (errors < tolerance / 10)
        wide.append(np.column_stack([low, high, densities / (high - low)[:, None]])[fits])
        left = scores[~(is_single | fits)]
        middles = left.mean(axis=1)
        scores = np.column_stack([np.append(left[:, 0], middles), np.append(middles, left[:, 1])])
    delays, masses = np.concatenate(single).T
    delays, places = np.unique(delays, return_inverse=True)
    masses = np.bincount(places, masses, len(delays)).astype(float)
    bins = np.concatenate([*wide, single_delays(delays, masses)])
    return bins[bins[:, 0].argsort()], np.union1d([median], delays[masses > _NOTABLE])


def single_delays(delays: Array, chances: Array) -> Array:
    """As bins."""
    return np.column_stack([delays, delays, chances, np.zeros((len(delays), TERMS - 1))])


def _fitted(shares: Array, chances: Array) -> tuple[Array, Array]:
    """Each bin's density, in powers of the share of its width, and the error in its chances."""
    gaps = np.diff(shares)
    direction = np.sign(gaps[:, :1])
    is_even = (gaps * direction).min(axis=1) > _LEAST_GAP
    powers = np.where(is_even[:, None], shares, _POINTS)[:, :, None] ** np.arange(TERMS + 1)
    fit = np.linalg.solve(powers, (chances * direction)[:, :, None])[:, :, 0]
    # That is the size of the last term of the fit, in Chebyshev's polynomials.
    errors = np.where(is_even, np.abs(fit[:, -1]) * 2 / 4**TERMS, np.inf)
    return fit[:, 1:] * np.arange(1, TERMS + 1), errors


def _by_score(lag: Lag, values: Mapping[str, float]) -> Callable[[Array], Array]:
    """The delay, as a function of the normal score of its draw."""
    (draw,) = draws([lag.delay])
    (delay,) = substitute([lag.delay], {draw: symbol("(draw)")})
    name, (*parameters, lower, upper) = draw.value[0], evaluate(draw.args, values)
    if name in ("normal", "lognormal") and parameters[1] == 0:
        parameters[1] = _NO_SPREAD
    if name == "uniform" and parameters[0] == parameters[1]:
        lower = upper = parameters[0]
    law = Distribution(name, *parameters, lower, upper)

    def delay_at(scores: Array) -> Array:
        drawn = law.quantile(ndtr(scores))
        drawn = np.full(scores.shape, lower) if lower == upper else drawn
        delays = on_arrays(delay, {**values, "(draw)": drawn})
        is_likely = ndtr(-np.abs(scores)) > _NEGLIGIBLE
        if not np.isfinite(delays).all() or (delays[is_likely] < 0).any():
            raise SimulationError(
                f"The delay of {lag.element} can be negative or NaN. Check the parameters of its "
                "distribution, or bound it, as in max(0, normal(20, 8))."
            )
        return np.asarray(np.maximum(delays, 0.0))

    return delay_at
