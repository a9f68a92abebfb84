"""The tidy table of a scan, filled as its conditions finish."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import product
from numbers import Real
from typing import Any

import pandas as pd

from sbmlmlmc.diagnostics.run import Teller
from sbmlmlmc.errors import Error, SimulationError
from sbmlmlmc.estimation.report import INTERVAL_COLUMNS
from sbmlmlmc.results.bins import with_second_bins_last
from sbmlmlmc.results.voxels import with_voxels
from sbmlmlmc.runtime.progress import Progress
from sbmlmlmc.studies.scans import Condition, Outcome, Scan, is_interrupted

Rows = list[dict[str, Any]]
_SHARE = "share (of paths)"
"""The share comes last, and keeps this name if the scan sets a value called `share`."""
_RESERVED = {"condition", "quantity", "time", "converged", "biased", "error", "bias"}
_RESERVED |= set(INTERVAL_COLUMNS)


class ScanRows:
    """`places` names each condition in messages. If `strict`, one that fails ends the scan."""

    def __init__(
        self, conditions: Sequence[Condition], places: Sequence[str], strict: bool = False
    ) -> None:
        self._conditions, self._places, self._strict = conditions, places, strict
        self._rows: dict[int, Rows] = {}
        self._teller = Teller()
        self.solved: set[int] = set()
        """The conditions that the master equation answered."""

    def fill(self, workers: int | None, executor: Any, progress: bool) -> str | None:
        """Runs the conditions, and returns why it stopped early, if it did."""
        scan, total = Scan(self._conditions, workers, executor), len(self._conditions)
        try:
            with closing(Progress(progress)) as bar, closing(scan.outcomes()) as outcomes:
                for done, (k, outcome) in enumerate(outcomes, 1):
                    self._enter(k, outcome)
                    bar.advance(done, total, f"{done} of {total} conditions")
        except KeyboardInterrupt:
            return "interrupted"
        return None

    def of(self, k: int) -> Rows:
        """A condition that was never entered was interrupted."""
        return self._rows.get(k) or self._rows_of(k, SimulationError("Interrupted."))

    def _enter(self, k: int, outcome: Outcome) -> None:
        if not isinstance(outcome, Error):
            self._teller.tell(outcome._warnings, f"In {self._places[k]}, and perhaps others: ")
            if outcome._is_solved:
                self.solved.add(k)
        elif self._strict:
            raise type(outcome)(f"In {self._places[k]}: {outcome}")
        self._rows[k] = self._rows_of(k, outcome)

    def _rows_of(self, k: int, outcome: Outcome) -> Rows:
        if isinstance(outcome, Error):
            blank: dict[str, Any] = dict.fromkeys(INTERVAL_COLUMNS, math.nan)
            blank |= {"converged": False, "biased": False, "error": str(outcome)}
            asked = product(self._conditions[k].quantities, self._conditions[k].times)
            return [{"quantity": str(q), "time": t, **blank} for q, t in asked]
        status = {"converged": bool(outcome.converged), "biased": bool(outcome.biased)}
        error = "Interrupted." if is_interrupted(outcome) else ""
        rows = [{**row, **status, "error": error} for row in outcome._rows]
        for row in rows if outcome.plan._stops_short else ():
            # Any condition may stop short, so this column must not move the others.
            row["bias"] = row.pop("bias")
        return rows


def labelled(label: Any, cells: Mapping[str, Any], rows: Rows) -> Rows:
    """The rows of one condition, after its label and the values that it sets."""
    shown = {"condition": label} | {
        f"{x} (set)" if x in _RESERVED else x: cell if isinstance(cell, Real) else math.nan
        for x, cell in cells.items()
    }
    return [shown | {_SHARE if x == "share" else x: v for x, v in row.items()} for row in rows]


def tidy_table(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    tidy = with_voxels(pd.DataFrame(list(rows)), "quantity")
    if "bias" in tidy:
        tidy.loc[~tidy["biased"] & tidy["estimate"].notna(), "bias"] = 0.0
    if _SHARE in tidy:
        tidy[_SHARE if "share" in tidy else "share"] = tidy.pop(_SHARE)
    return with_second_bins_last(tidy)
