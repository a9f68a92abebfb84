"""The methods that only `infer` takes."""

from dataclasses import dataclass

from sbmlmlmc.support.pickling import Pickled


@dataclass(frozen=True)
class ParticleFilter(Pickled):
    """Estimates the likelihood from many exact paths, which it resamples at each reading.

    The estimate is unbiased, so the posterior is exact (Andrieu, Doucet and Holenstein 2010,
    doi:10.1111/j.1467-9868.2009.00736.x). It suits a few series with noise in every column, of a
    model of any size. It chooses the number of paths itself.
    """


@dataclass(frozen=True)
class ABC(Pickled):
    """Approximate Bayesian computation: keeps the values whose simulated data are like the real.

    It takes any model and any data. It goes down a ladder of thresholds (Lester 7.2.3), and learns
    which summaries of the data tell of each parameter. Where exact paths are slow, leaps stand in
    for most of them. It is biased: summaries lose information, so its posterior may be too wide.
    """
