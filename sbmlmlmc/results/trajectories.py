"""Simulated paths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.results.captions import Captions
from sbmlmlmc.results.datasets import paths_dataset
from sbmlmlmc.results.display import as_html, as_text
from sbmlmlmc.results.voxels import with_voxels
from sbmlmlmc.results.writers import write_table
from sbmlmlmc.support.arguments import one_of
from sbmlmlmc.support.files import PathLike
from sbmlmlmc.support.guesses import WithHints
from sbmlmlmc.support.pickling import PickledByReleases

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

_PIECE = 200_000
PLOT_KINDS = ("paths", "phase", "scatter")


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(PickledByReleases, WithHints):
    """Sample paths, as `simulate` returns them. `paths["X"]` is an array by path and time."""

    values: NDArray[np.float64]
    """What was recorded: an array by path, time and variable."""
    times: NDArray[np.float64]
    """When it was recorded.

    With `every_firing`, an array by path and record. Shorter paths then end in NaN, as they do in
    `values`.
    """
    variables: tuple[str, ...]
    """The names of what was recorded, in the order of the last axis of `values`."""
    metadata: Mapping[str, Any]
    """The provenance, such as the `seed`, `system_size` and `options`."""
    _ends: object = None
    """Where the paths ended, for `simulate` to go on from."""
    _captions: Captions = field(default_factory=Captions)

    def __getitem__(self, variable: object) -> NDArray[np.float64]:
        """One variable, by path and time."""
        wanted = "".join(str(variable).split())
        for place, name in enumerate(self.variables):
            if "".join(name.split()) == wanted:
                return self.values[:, :, place]
        hint = suggest(str(variable), self.variables)
        if wanted.lower() == "time":
            hint = " The times are in the attribute `times`."
        raise InputError(f"{variable!r} was not recorded.{hint}")

    def to_xarray(self) -> Dataset:
        """A variable for each name, by path and time. With `every_firing`, by path and record."""
        return paths_dataset(self.values, self.times, self.variables, self.metadata)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with the columns `path`, `time`, `variable` and `value`."""
        return pd.concat(tidy_pieces(self.values, self.times, self.variables), ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """For each time and variable, the `mean`, `std` and `median` over the paths.

        `low` and `high` hold the middle 95% of the paths. They are not a confidence interval.
        """
        if self.times.ndim > 1:
            raise InputError("With every_firing, paths share no times. Simulate on a grid instead.")
        values = self.values.reshape(len(self.values), -1)
        low, median, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
        table = {
            "time": np.repeat(self.times, len(self.variables)),
            "variable": self.variables * len(self.times),
            "mean": values.mean(axis=0),
            "std": values.std(axis=0, ddof=1) if len(values) > 1 else np.nan,
        }
        table |= {"low": low, "median": median, "high": high}
        return with_voxels(pd.DataFrame(table), "variable")

    def save(self, path: PathLike) -> None:
        """Write the table and its provenance as CSV, TSV, JSON or Parquet, by the extension."""
        write_table(tidy_pieces(self.values, self.times, self.variables), path, self.metadata)

    def plot(
        self,
        kind: Literal["paths", "phase", "scatter"] = "paths",
        *,
        variables: Any = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """The paths. From 40 paths up, their mean and the band that holds 95% of them.

        One time gives a histogram, and a lattice an image. Up to four variables of like unit and
        size share a panel.

        Args:
            kind: `"phase"` draws one variable against another along each path, and `"scatter"`
                draws them as a dot for each path at the last time.
            variables: Those to draw, by id or name. By default the first 12 that change, or for
                those two kinds the first two.
            ax: A Matplotlib `Axes` to draw them all on, or a list with one for each.
        """
        from sbmlmlmc.results.plots.paths import plot_paths
        from sbmlmlmc.results.plots.planes import plot_plane

        one_of(kind, "kind", PLOT_KINDS)
        if kind != "paths":
            return plot_plane(
                kind, self.values, self.times, self.variables, self._captions, variables, ax
            )
        return plot_paths(self.values, self.times, self.variables, self._captions, variables, ax)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A heading, and a row for each variable."""
        count, times = len(self.values), np.broadcast_to(self.times, self.values.shape[:2])
        ends = self.values[np.arange(count), np.nanargmax(times, axis=1)]
        table: dict[str, Any] = {"variable": self.variables}
        with np.errstate(invalid="ignore", over="ignore"):
            table["last" if count == 1 else "last_mean"] = ends.mean(axis=0)
            if count > 1:
                table["last_std"] = ends.std(axis=0, ddof=1)
        table["least"] = np.fmin.reduce(self.values, axis=(0, 1))
        table["greatest"] = np.fmax.reduce(self.values, axis=(0, 1))
        first, last = map(self._captions.moment, (np.nanmin(times), np.nanmax(times)))
        when = "every firing" if self.times.ndim > 1 else f"{len(self.times):,} times"
        when = first if first == last else f"{when}, from {first} to {last}"
        paths = f"{count:,} paths" if count > 1 else "1 path"
        return f"Trajectories: {paths}, recorded at {when}.", pd.DataFrame(table)

    def __repr__(self) -> str:
        return as_text(*self._overview())

    def _repr_html_(self) -> str:
        return as_html(*self._overview())


def tidy_pieces(
    values: NDArray[np.float64], times: Any, variables: Sequence[str], first: int = 0
) -> Iterator[pd.DataFrame]:
    """The tidy table of paths numbered from `first`, a bounded number of rows at a time."""
    names, flat = pd.array(list(variables), dtype="str"), values.reshape(-1)
    step = max(_PIECE // len(variables), 1) * len(variables)
    for start in range(0, len(flat), step):
        places = np.arange(start, min(start + step, len(flat)))
        path, time, variable = np.unravel_index(places, values.shape)
        when = np.broadcast_to(times, values.shape[:2])[path, time]
        table = {"path": path + first, "time": when, "variable": names.take(variable)}
        piece = pd.DataFrame(table | {"value": flat[start : start + step]})
        yield with_voxels(piece[~np.isnan(when)] if np.ndim(times) > 1 else piece, "variable")
