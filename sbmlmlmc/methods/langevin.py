"""The chemical Langevin equation."""

from dataclasses import dataclass
from functools import partial

from sbmlmlmc.kernels.steppers.langevin import diffuse
from sbmlmlmc.methods.tau_leap import ExplicitStep, fits_lanes, in_rounds, sobol_dimensions
from sbmlmlmc.sampling.scheme import Scheme


@dataclass(frozen=True, repr=False)
class Langevin(ExplicitStep):
    """The chemical Langevin equation (Gillespie 2000, doi:10.1063/1.481811), by Euler-Maruyama.

    Firings are normal in place of Poisson, so counts become fractions. It suits large counts, and
    gains most from Sobol points. It is biased however short the step.

    Args:
        step: The length of a step, in the model's unit of time.
    """

    @property
    def _is_euler(self) -> bool:
        return True


SCHEMES = tuple(
    Scheme(
        (Langevin,),
        coarse,
        partial(in_rounds, diffuse),
        lanes=fits_lanes,
        control_variate=True,
        sobol_dimensions=sobol_dimensions,
    )
    for coarse in ((), (Langevin,))
)
