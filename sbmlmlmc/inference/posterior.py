"""Posteriors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.datasets import draws_dataset
from sbmlmlmc.results.display import as_html, as_text
from sbmlmlmc.results.writers import write_table
from sbmlmlmc.support.arguments import one_of
from sbmlmlmc.support.files import PathLike
from sbmlmlmc.support.pickling import Pickled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

_COLUMNS = ("parameter", "mean", "std", "low", "median", "high", "mc_error")


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Pickled):
    """What the data say of the parameters, as `infer` returns it."""

    _names: tuple[str, ...]
    _draws: np.ndarray
    """By chain, draw and parameter."""
    _errors: np.ndarray
    converged: bool
    """Whether independent runs agreed, and every mean has a small `mc_error`."""
    biased: bool
    """Whether the method is `ABC` or `ODE`, or the run was stopped short of the posterior."""
    metadata: Mapping[str, Any]
    """The provenance, such as the `seed` and `options`, and what the run found.

    `method` is the one that was used, and `data` is `"series"` or `"snapshots"`. `stopped` is
    `"max_seconds"` or `"interrupted"` if the run was cut short, and else None. With an exact
    likelihood, `log_likelihood` is the highest that was seen, and `best` has its values.
    """
    _heading: str = ""
    _warnings: tuple[str, ...] = ()
    _priors: np.ndarray | None = None
    """Evenly spaced quantiles, by parameter."""
    _panels: tuple[Mapping[str, Any], ...] = ()
    """For each column and condition, the data and the model's predictions."""

    @property
    def samples(self) -> pd.DataFrame:
        """Equally weighted draws, with a column for each parameter."""
        rows = self._draws.reshape(self._draws.shape[0] * self._draws.shape[1], len(self._names))
        return pd.DataFrame(rows, columns=list(self._names), copy=True)

    def to_frame(self) -> pd.DataFrame:
        """The table: `parameter`, `mean`, `std`, `low`, `median`, `high` and `mc_error`.

        From `low` to `high` is the central 95% interval. `mc_error` is the standard error of the
        mean from the sampling.
        """
        rows = [
            (name, draws.mean(), draws.std(), *draws.quantile([0.025, 0.5, 0.975]), error)
            for (name, draws), error in zip(self.samples.items(), self._errors, strict=True)
        ]
        return pd.DataFrame(rows, columns=list(_COLUMNS))

    def to_xarray(self) -> Dataset:
        """A variable for each parameter, by `chain` and `draw`, as ArviZ reads it."""
        return draws_dataset(self._draws, self._names, self._provenance())

    def save(self, path: PathLike) -> None:
        """Write the draws and their provenance as CSV, TSV, JSON or Parquet, by the extension."""
        write_table([self.samples], path, self._provenance())

    def _provenance(self) -> dict[str, Any]:
        return {**self.metadata, "converged": self.converged, "biased": self.biased}

    def plot(
        self,
        kind: Literal["parameters", "fit"] = "parameters",
        *,
        variables: Any = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Each parameter and each pair of them, or the data beside the model's predictions.

        Args:
            kind: Which of those two to draw.
            variables: The parameters, or the columns of the data, to draw.
            ax: A list of Matplotlib `Axes`, with one for each panel. No pairs are drawn on them.
        """
        from sbmlmlmc.results.plots.posteriors import plot_fit, plot_parameters

        one_of(kind, "kind", ("parameters", "fit"))
        if kind == "fit" and self._panels:
            return plot_fit(self._panels, variables, ax)
        if kind == "fit" or not self._draws.size:
            raise InputError("This run was stopped too soon, or fitted nothing, to have that plot.")
        return plot_parameters(self.samples, self._priors, variables, ax)

    def __repr__(self) -> str:
        return as_text(self._heading, self.to_frame()) if self._names else self._heading

    def _repr_html_(self) -> str:
        return as_html(self._heading, self.to_frame())
