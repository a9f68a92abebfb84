"""Results as xarray Datasets. The provenance is an attribute, as JSON, so that NetCDF takes it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sbmlmlmc.results.bins import edge_columns
from sbmlmlmc.support.arguments import extra

_FIELDS = ("estimate", "std_error", "ci_low", "ci_high", "bias", "share")


def paths_dataset(
    values: Any, times: Any, names: Sequence[str], metadata: Mapping[str, Any]
) -> Any:
    dimensions = ("path", "time") if times.ndim == 1 else ("path", "record")
    coordinates = {"path": np.arange(len(values)), "time": (dimensions[-times.ndim :], times)}
    taken = {*dimensions, "time"}
    variables = {_free(x, taken): (dimensions, values[:, :, k]) for k, x in enumerate(names)}
    return _dataset(variables, coordinates, metadata)


def estimates_dataset(table: pd.DataFrame, metadata: Mapping[str, Any]) -> Any:
    """Each quantity is by field and time, and by parameter or by its own bins if it has them."""
    fields, variables = [name for name in _FIELDS if name in table], {}
    leading = [name for name in ("parameter", "time") if name in table]
    coordinates: dict[str, Any] = {"field": fields} | {x: list(table[x].unique()) for x in leading}
    for quantity, rows in table.groupby("quantity", sort=False):
        dimensions = ["field", *leading]
        axes = edge_columns(rows)
        rows = rows.drop_duplicates([*leading, *(name for pair in axes for name in pair)])
        for low, high in axes:
            edges, along = (
                rows.drop_duplicates([low, high]),
                f"{low.removesuffix('_low')} of {quantity}",
            )
            coordinates[along] = ((edges[low] + edges[high]) / 2).to_numpy()
            for end in (low, high):
                coordinates[f"{end} of {quantity}"] = along, edges[end].to_numpy()
            dimensions.append(along)
        if axes and "parameter" not in rows:
            rows = rows.sort_values("time", kind="stable")
        shape = [len(coordinates[name]) for name in dimensions]
        name = _free(quantity, {"field", *leading})
        variables[name] = dimensions, rows[fields].to_numpy(float).T.reshape(shape)
    return _dataset(variables, coordinates, metadata)


def draws_dataset(draws: Any, names: Sequence[str], metadata: Mapping[str, Any]) -> Any:
    coordinates = {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1])}
    dimensions = tuple(coordinates)
    variables = {_free(x, {*dimensions}): (dimensions, draws[..., k]) for k, x in enumerate(names)}
    return _dataset(variables, coordinates, metadata)


def _free(name: str, taken: set[str]) -> str:
    """A variable may not have the name of a coordinate."""
    return f"{name} (value)" if name in taken else name


def _dataset(variables: Any, coordinates: Any, metadata: Mapping[str, Any]) -> Any:
    provenance = {"provenance": json.dumps(dict(metadata))}
    return extra("xarray", "xarray").Dataset(variables, coordinates, provenance)
