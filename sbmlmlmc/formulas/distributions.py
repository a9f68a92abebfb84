"""The distribution of a random draw, by SciPy. Its parameters may be arrays."""

from typing import Any

import numpy as np

DISCRETE = ("bernoulli", "binomial", "poisson")


class Distribution:
    """`operands` are those of the draw: its parameters, and then its two bounds.

    Invalid parameters give NaN.
    """

    def __init__(self, name: str, *operands: Any) -> None:
        *parameters, self._lower, self._upper = operands
        self.is_discrete = name in DISCRETE
        self._family, self._parameters = family(name, *parameters)
        self._is_cut = bool(np.any(self._lower > -np.inf) or np.any(self._upper < np.inf))
        self._before, self._mass = 0.0, 1.0
        if self._is_cut:
            self._last_before = np.ceil(self._lower) - 1 if self.is_discrete else self._lower
            self._before = self._family.cdf(self._last_before, *self._parameters)
            self._mass = self._family.cdf(self._upper, *self._parameters) - self._before

    @np.errstate(all="ignore")
    def log_density(self, x: Any) -> Any:
        """Of a discrete one, the logarithm of the probability."""
        density = self._family.logpmf if self.is_discrete else self._family.logpdf
        values = density(x, *self._parameters)
        if not self._is_cut:
            return values
        is_inside = (self._lower <= x) & (x <= self._upper)
        return np.where(is_inside, values - self._log_mass(), -np.inf)

    def _log_mass(self) -> Any:
        """From the nearer tail, so that it keeps its digits far out. NaN if it has none."""
        family, ends = self._family, (self._last_before, self._upper)
        below, above = (
            [f(x, *self._parameters) for x in ends] for f in (family.logcdf, family.logsf)
        )
        less, more = np.where(
            self._before > 0.5, np.broadcast_arrays(*above[::-1]), np.broadcast_arrays(*below)
        )
        return np.where(more > less, more + np.log(-np.expm1(less - more)), np.nan)

    def share_below(self, x: Any) -> Any:
        return np.clip((self._family.cdf(x, *self._parameters) - self._before) / self._mass, 0, 1)

    @np.errstate(all="ignore")
    def quantile(self, share: Any) -> Any:
        values = self._family.ppf(self._before + share * self._mass, *self._parameters)
        return np.clip(values, self._lower, self._upper)

    @np.errstate(all="ignore")
    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
        if self._is_cut or not self.is_discrete:
            return self.quantile(rng.random(shape))
        # SciPy inverts a discrete distribution slowly, and its sampler raises for NaN.
        parameters = [np.broadcast_to(x, shape) for x in self._parameters]
        is_valid = np.isfinite(self._family.support(*parameters)[0]) & (parameters[0] < 2.0**53)
        valid = [x[is_valid] for x in parameters]
        if self._family.name == "binom":
            valid[0] = valid[0].astype(np.int64)
        values = np.full(shape, np.nan)
        values[is_valid] = self._family.rvs(*valid, size=len(valid[0]), random_state=rng)
        return values


def family(name: str, a: Any, b: Any = 0.0) -> tuple[Any, tuple[Any, ...]]:
    """SciPy's distribution, and its arguments."""
    from scipy import stats

    families = {
        "normal": lambda: (stats.norm, (a, b)),
        "uniform": lambda: (stats.uniform, (a, b - a)),
        "bernoulli": lambda: (stats.bernoulli, (a,)),
        "binomial": lambda: (stats.binom, (a, b)),
        "cauchy": lambda: (stats.cauchy, (a, b)),
        "chisquare": lambda: (stats.chi2, (a,)),
        "exponential": lambda: (stats.expon, (0.0, np.divide(1, a))),
        "gamma": lambda: (stats.gamma, (a, 0.0, b)),
        "laplace": lambda: (stats.laplace, (a, b)),
        "lognormal": lambda: (stats.lognorm, (b, 0.0, np.exp(a))),
        "poisson": lambda: (stats.poisson, (a,)),
        "rayleigh": lambda: (stats.rayleigh, (0.0, a)),
    }
    with np.errstate(all="ignore"):
        return families[name]()
