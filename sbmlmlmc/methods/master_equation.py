"""The method that draws no paths. The package `master_equation` does its work."""

from dataclasses import dataclass

from sbmlmlmc.problems.levels import Method


@dataclass(frozen=True, repr=False)
class MasterEquation(Method):
    """Solves for the probability of each state, by the finite state projection.

    Give it as `levels` to `estimate`, `scan` or `sensitivity`. It suits questions that one to four
    species decide, and above all rare events, passage times and stationary states. The interval
    bounds its error, and there is no sampling error. A model that is too large is refused.
    """

    @property
    def _exact(self) -> bool:
        return True
