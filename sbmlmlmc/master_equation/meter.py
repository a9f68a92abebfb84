"""The counted cost of a solution, and the ways in which one is refused."""

import math

from sbmlmlmc.errors import Cancelled, ModelError
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.support.durations import duration


class Unsolvable(ModelError):
    """The master equation cannot answer this, though sampling may."""

    reason = ""

    @classmethod
    def because(cls, reason: str) -> "Unsolvable":
        error = cls(
            f"MasterEquation() cannot answer this: {reason}. Leave out levels, to simulate paths "
            "instead."
        )
        error.reason = reason
        return error


class TooSlow(Unsolvable):
    """A larger budget might do."""


class TooLarge(Unsolvable):
    """The states would not fit in memory."""


class Meter:
    """Work is paid for before it is done, so what is over the budget costs nothing."""

    def __init__(self, budget: float = math.inf) -> None:
        self.budget, self.spent = budget, 0.0
        self.stop: Stop | None = None

    def require(self, cost: float) -> None:
        """Raises `TooSlow` unless this much is left."""
        if self.spent + cost > self.budget:
            raise TooSlow.because(
                f"it would take at least {duration((self.spent + cost) / 1e9)}, and the limit is "
                f"{duration(self.budget / 1e9)}"
            )

    def spend(self, cost: float) -> None:
        self.require(cost)
        self.spent += cost
        self.check_stop()

    def check_stop(self) -> None:
        if self.stop and self.stop.is_set():
            raise Cancelled
