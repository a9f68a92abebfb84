"""One `max_seconds` for several estimates, so that the first does not leave the rest with none."""

from collections.abc import Callable, Sequence

import numpy as np

from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.kernels.machine.compilation import working_time
from sbmlmlmc.runtime.runner import Runner

Part = Callable[[Runner], Estimate]
_NO_TIME = 1e-9
"""Seconds. A runner with so few stops at once, and its estimate says that it is out of time."""


class TimeShares:
    """`runner` is that of the whole call. With no deadline, it runs every part."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._is_shared = runner, bool(runner.max_seconds)
        self._deadline = working_time() + (runner.max_seconds or 0.0)

    def run(self, parts: Sequence[Part], more: int = 0) -> list[Estimate]:
        """Each has an equal share of what is left, counting `more` parts that are still to come.

        Time that is over at the end goes to those that were cut short. They start again, so that a
        finished estimate is the one that its seed gives.
        """
        shares, results = [], []
        for place, part in enumerate(parts):
            share = self._left / (len(parts) - place + more)
            result = self._within(part, share)
            # Some estimates are better than none. One that is still empty has used all the time,
            # so the parts that would need it get no estimate either.
            while _is_empty(result) and self._is_shared and self._left > _NO_TIME:
                share = min(2 * share, self._left)
                result = self._within(part, share)
            shares.append(share)
            results.append(result)
        for place, part in enumerate(() if more else parts):
            if (
                results[place].metadata["stopped"]
                and self._is_shared
                and self._left > shares[place]
            ):
                again = self._within(part, self._left)
                results[place] = results[place] if _is_empty(again) else again
        return results

    @property
    def _left(self) -> float:
        return max(self._deadline - working_time(), _NO_TIME)

    def _within(self, part: Part, seconds: float) -> Estimate:
        if not self._is_shared:
            return part(self._runner)
        self._runner.progress.close()
        with self._runner.within(seconds) as runner:
            result = part(runner)
        if result.metadata["stopped"] == "interrupted":
            # That runner stops every later part at once.
            self._runner, self._is_shared = runner, False
        return result


def _is_empty(result: Estimate) -> bool:
    return bool(result.metadata["stopped"] and np.isnan(result.value).all())
