"""What is said or refused when a run would be very long."""

import math
from collections.abc import Callable

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.state import State
from sbmlmlmc.rate_equations.timescales import firings_of
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.support.durations import duration
from sbmlmlmc.tuning.sampling import SAMPLING


class OutOfReach(Exception):
    """No ladder may stop short, and exact paths would never finish. It never reaches a user."""


class Reach:
    """`on_long_wait` hears of the cost first, since there may be another way to answer."""

    def __init__(
        self, options: Options, runner: Runner, on_long_wait: Callable[[float], None] | None = None
    ) -> None:
        self._goal, self._has_deadline = options.goal, bool(runner.max_seconds)
        self._has_warned, self._on_long_wait = False, on_long_wait or (lambda cost: None)

    def check(self, state: State, needed: float, is_settled: bool) -> None:
        """Before the best path is sampled. `needed` is the cost that is surely still to come.

        Raises `OutOfReach` or `InputError`.
        """
        last = state.ladder[-1]
        has_fallback = self._goal.unbiased is not True and state.reference not in (None, last)
        if last.level.fine._exact and not last.is_sampled and has_fallback:
            problem = state.question.problem
            is_endless = (
                last.level.fine._path_cost(problem) and firings_of(problem) > SAMPLING.most_firings
            )
            if is_endless or last.cost() * SAMPLING.least_samples > SAMPLING.longest_run:
                self._on_long_wait(math.inf)
                raise OutOfReach
        if self._has_deadline:
            return
        if needed > SAMPLING.longest_run:
            self._on_long_wait(needed)
            raise InputError(
                f"That tolerance would take about {duration(needed / 1e9)} of one core. "
                "Loosen it, or set max_seconds."
            )
        is_due = is_settled or state.cost + LANES * last.cost() > SAMPLING.first_number_cost
        if needed > SAMPLING.long_wait and is_due and not self._has_warned:
            self._on_long_wait(needed if is_settled else needed / state.promised_gain)
            self._has_warned = True
            warn(
                f"This will take about {duration(needed / 1e9)} of one core, using "
                f"{last.level.fine!r}. Ctrl-C or max_seconds gives the estimate so far."
            )
