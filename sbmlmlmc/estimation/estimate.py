"""Estimates with their intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.results.bins import with_second_bins_last
from sbmlmlmc.results.captions import Captions
from sbmlmlmc.results.datasets import estimates_dataset
from sbmlmlmc.results.display import as_html, as_text
from sbmlmlmc.results.voxels import with_voxels
from sbmlmlmc.results.writers import write_table
from sbmlmlmc.support.arguments import one_of
from sbmlmlmc.support.durations import duration
from sbmlmlmc.support.files import PathLike
from sbmlmlmc.support.guesses import WithHints
from sbmlmlmc.support.pickling import PickledByReleases

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

_LEVEL_COLUMNS = (
    *("level", "fine", "coarse", "coupling", "sampling", "control_variate"),
    *("paths", "mean", "variance", "kurtosis", "cost"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(PickledByReleases, WithHints):
    """Estimates with confidence intervals, as `estimate` and `sensitivity` return them.

    It is a table with a row for each quantity and time, and for each bin or parameter.
    """

    _rows: tuple[dict[str, Any], ...]
    converged: bool
    """Whether every row met its tolerance."""
    biased: bool
    """Whether the levels are not exact, or this is a finite difference or a stationary state.

    The interval includes the bias of an approximation that was chosen for you, and no other.
    """
    _levels: tuple[dict[str, Any], ...]
    plan: Plan
    """The levels that were chosen. For a sensitivity, those of its first parameter."""
    metadata: Mapping[str, Any]
    """The provenance, such as the `seed`, `system_size` and `options`.

    `stopped` is `"max_seconds"` or `"interrupted"` if the run was cut short, and else None.
    If the master equation was solved, `states` is their number.
    """
    _warnings: tuple[str, ...] = ()
    _captions: Captions = field(default_factory=Captions)
    _why_time_is_unknown: str = ""

    @cached_property
    def _table(self) -> pd.DataFrame:
        return with_second_bins_last(with_voxels(pd.DataFrame(list(self._rows)), "quantity"))

    def to_frame(self) -> pd.DataFrame:
        """The table: `quantity`, `time`, `estimate`, `std_error`, `ci_low`, `ci_high` and more."""
        return self._table.copy()

    def to_xarray(self) -> Dataset:
        """A variable for each quantity, by `field` (the estimate, `ci_low` and so on) and time."""
        return estimates_dataset(self._table, self.metadata)

    @property
    def value(self) -> Any:
        """The estimates: a float for a single row, else an array in the table's order."""
        return _unwrapped(self._table["estimate"])

    @property
    def half_width(self) -> Any:
        """Half the width of each confidence interval, shaped like `value`.

        An interval that was cut at a bound, as a probability's is at zero, gives its longer side.
        """
        low, middle, high = (self._table[name] for name in ("ci_low", "estimate", "ci_high"))
        return _unwrapped((high - middle).combine(middle - low, max))

    @property
    def bias(self) -> Any:
        """The estimated size of the bias, shaped like `value`, or None.

        There is one with `target_rmse`, or if an approximation stood in for exact paths.
        """
        return _unwrapped(self._table["bias"]) if "bias" in self._table else None

    @property
    def levels(self) -> pd.DataFrame:
        """Each level's methods, paths, mean, variance and cost, for the least accurate row."""
        return pd.DataFrame(list(self._levels), columns=None if self._levels else _LEVEL_COLUMNS)

    def save(self, path: PathLike) -> None:
        """Write the table and its provenance as CSV, TSV, JSON or Parquet, by the extension."""
        write_table([self._table], path, self._provenance())

    def _provenance(self) -> dict[str, Any]:
        status = {"converged": self.converged, "biased": self.biased}
        return {**self.metadata, **status, "plan": self.plan._provenance()}

    def plot(
        self,
        kind: Literal["estimates", "levels", "plan"] = "estimates",
        *,
        variables: Any = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """The estimates with their intervals, the levels' diagnostics, or the plan graph.

        Args:
            kind: Which of those three to draw.
            variables: The quantities to draw. By default the first 12 that change. For `"levels"`,
                some of `mean`, `variance`, `kurtosis`, `paths` and `cost`.
            ax: A Matplotlib `Axes` to draw them all on, or a list with one for each.
        """
        from sbmlmlmc.results.plots.diagnostics import plot_levels
        from sbmlmlmc.results.plots.estimates import interval_words, plot_estimates

        one_of(kind, "kind", ("estimates", "levels", "plan"))
        if kind == "plan" and variables is not None:
            raise InputError("A plan is for all the quantities, so its plot takes no variables.")
        if kind == "plan":
            return self.plan.plot(ax=ax)
        if kind == "levels":
            return plot_levels(self.levels, variables, ax)
        options, holds_bias = self.metadata["options"], self.plan._stops_short
        interval = interval_words(options["confidence"], holds_bias if self._is_inexact else None)
        interval = "error bound" if self._is_solved else interval
        scaled = options.get("scaled", False)
        return plot_estimates(self._table, self._captions, interval, scaled, variables, ax)

    @property
    def _is_inexact(self) -> bool:
        return self.biased and bool(self.plan.levels) and not self.plan.levels[-1]._exact

    @property
    def _is_solved(self) -> bool:
        """Whether the master equation gave every row."""
        return "states" in self.metadata and not any(level["paths"] for level in self._levels)

    @property
    def _is_deterministic(self) -> bool:
        levels = self.plan.levels
        return bool(levels) and not levels[-1]._noisy and not self._table["std_error"].any()

    def _remarks(self) -> list[str]:
        stopped = {"interrupted": "Interrupted.", "max_seconds": "Out of time."}
        is_difference = "steps" in self.metadata["options"]
        burn_in = self.metadata.get("burn_in", 0.0)
        is_searching = "burn_in" in self.metadata and not burn_in
        is_inside = self.plan._stops_short
        needed, settled = self.metadata.get("seconds_needed"), self.metadata.get("settled_rows")
        states = self.metadata.get("states")
        aim = "1% or 0.01" if self.metadata["options"].get("scaled") else "1%"
        is_passage = all("FirstPassage(" in row["quantity"] for row in self._rows)
        late = "paths were followed up to" if is_passage else "the stationary state is taken at"
        remarks = {
            f"No tolerance was given, so the aim was {aim}.": self.metadata["default_tolerance"]
            and not ((self._is_solved and self.converged) or self._is_deterministic),
            "The master equation solved some of the rows.": states and not self._is_solved,
            f"To save time, {settled} of the rows settled for 1% of their curve's peak.": settled,
            stopped.get(self.metadata["stopped"], ""): self.metadata["stopped"],
            "The tolerance was NOT reached.": not self.converged,
            f"It would take about {duration(needed or 0)} of one core in all.": needed,
            f"How long it would take is not known: {self._why_time_is_unknown}.": (
                self._why_time_is_unknown
            ),
            "The stationary state had not been found yet, so there is no estimate.": is_searching,
            "Too few paths were finished, so there is no estimate.": not is_searching
            and states is None
            and (not self._levels or any(level["paths"] < 1 for level in self._levels)),
            "BIASED: the method only approximates the model's random firings, and the interval "
            "leaves out that error.": self._is_inexact and not (is_difference or is_inside),
            "BIASED: exact paths would be slow, so an approximation stands in for them. The "
            "interval includes that bias.": is_inside,
            "Nothing bounds that bias, so the intervals are infinite.": (
                is_inside and self._table["bias"].eq(math.inf).any()
            ),
            f"BIASED: {late} time {burn_in:.4g}.": burn_in and self._levels,
            "BIASED: the interval is that of a finite difference, not of the derivative. To see "
            "whether they differ, halve the step.": is_difference,
        }
        return [remark for remark, holds in remarks.items() if holds]

    def _summary(self) -> str:
        confidence = f"{100 * self.metadata['options']['confidence']:g}% intervals"
        paths = sum(level["paths"] for level in self._levels)
        size = f"system_size={self.metadata['system_size']:.6g}"
        if self._is_solved:
            return (
                f"Solution of the master equation on {self.metadata['states']:,} states, at "
                f"{size}. The intervals bound its error."
            )
        if self._is_deterministic:
            return f"Solution of the rate equations, at {size}."
        return f"Estimate with {confidence}, from {paths:,} paths, at {size}."

    def _heading(self) -> str:
        return " ".join([self._summary(), *self._remarks()])

    def __repr__(self) -> str:
        return as_text(self._heading(), self._table)

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self._table)


def _unwrapped(column: pd.Series) -> Any:
    return float(column.iloc[0]) if len(column) == 1 else column.to_numpy(copy=True)
