"""How long a stopped run would take in all, where that can be told."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbmlmlmc.estimation.interval import intervals
from sbmlmlmc.estimation.rounds import cost_to_come
from sbmlmlmc.kernels.machine.compilation import working_time
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.precision import precision
from sbmlmlmc.planning.search import Search
from sbmlmlmc.planning.state import State
from sbmlmlmc.tuning.sampling import SAMPLING


class Forecast(NamedTuple):
    cost: float | None = None
    """Of all the samples of the estimate."""
    why_unknown: str = ""


class Stopwatch:
    """Turns counted costs into seconds, by how long this run's own batches took."""

    def __init__(self, threads: float) -> None:
        self._threads, self._last = threads, working_time()
        self._cost: float | None = None
        self._batch_seconds = self._batch_cost = self._other_seconds = 0.0

    def note(self, state: State) -> None:
        now = working_time()
        cost = 0.0 if self._cost is None else state.cost - self._cost
        # The first samples of a level may have waited for their kernel to load.
        is_later_round = state.round is not None and state.round.run_cost > 0
        if cost > (0.0 if is_later_round else SAMPLING.least_batch_cost):
            self._batch_seconds += now - self._last
            self._batch_cost += cost
        else:
            self._other_seconds += now - self._last
        self._last, self._cost = now, state.cost

    def seconds(self, cost: float) -> float:
        """Of one core. The count stands, unless no use of the threads fits it to the clock."""
        rate = 1e-9
        if self._batch_seconds > rate * SAMPLING.first_paths_cost:
            least = self._batch_seconds / self._batch_cost
            rate = min(max(rate, least), least * self._threads)
        return self._other_seconds + rate * cost


def forecast(state: State, goal: Goal) -> Forecast:
    """It is given only where it should be right to within `SAMPLING.forecast_error`."""
    if (
        not state.path
        or state.reference is None
        or state.reference.seen.size < SAMPLING.least_samples // 4
    ):
        return Forecast(why_unknown="too few paths were done")
    if state.promised_gain > SAMPLING.forecast_error:
        return Forecast(why_unknown="it was stopped before it had tried all the quicker methods")
    if not all(edge.is_sampled for edge in state.ladder):
        route = Search(state, goal, precision(state, goal)).present()
        return Forecast(route and route.cost + state.sampling_cost)
    state = state.with_edges(
        *(replace(x, kept=x.seen, trial=x.detached().trial) for x in state.ladder)
    )
    rows = intervals(state, goal, is_forecast=True)
    hardest, open_rows = rows.hardest, rows.unmet & (not goal.paths)
    is_near_zero = np.abs(rows.estimate) < SAMPLING.clear_errors * rows.error
    if (
        open_rows
        & (rows.unsized | (is_near_zero & goal.is_relative(state.table.owners) & ~rows.settled))
    ).any():
        return Forecast(why_unknown="the size of the answer is not known yet")
    kurtosis = np.nan_to_num([tally.terms.kurtosis[hardest] for tally in state.tallies], nan=1.0)
    lengths = np.sqrt(rows.variance[:, hardest] * [edge.cost() for edge in state.ladder])
    # The relative error of a variance is the root of its kurtosis, less one, over the count.
    error = lengths @ np.sqrt((kurtosis - 1).clip(0) / rows.counts[:, hardest])
    whole, seen = (
        state.sampling_cost + cost_to_come(state, x, goal)
        for x in (rows, replace(rows, unseen=0 * rows.unseen))
    )
    is_unsure = error > lengths.sum() / 2 or whole > SAMPLING.forecast_error * seen
    if open_rows.any() and is_unsure:
        return Forecast(why_unknown="a few rare paths decide it")
    return Forecast(whole)
