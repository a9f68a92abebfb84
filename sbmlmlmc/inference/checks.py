"""Warnings about a posterior: of its priors, and of data that the model would not give."""

from collections.abc import Iterator

import numpy as np

from sbmlmlmc.inference.data import Data
from sbmlmlmc.inference.predictions import Predictions
from sbmlmlmc.inference.priors import Prior, Priors
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

_LEAST_PREDICTED = 100
"""Readings. Beyond their range by its own length is then some seven deviations out."""
_CLOSE_TIE = 0.95
"""A correlation at which either parameter leaves the other under a third of its range."""
_MOST_OUTSIDE, _LEAST_CELLS = 0.2, 50
"""Of the readings of so many cells. One in twenty should lie outside the central 95%."""


def prior_warnings(priors: Priors, points: Array) -> Iterator[str]:
    with np.errstate(all="ignore"):
        ties = np.nan_to_num(np.atleast_2d(np.corrcoef(points.T))) * (1 - np.eye(len(priors)))
    for prior, coordinates, row in zip(priors, points.T, ties, strict=True):
        partner, remark = np.abs(row).argmax(), ""
        if abs(row[partner]) > _CLOSE_TIE:
            example = "ratio" if row[partner] > 0 else "product"
            remark = (
                f" It trades off against '{priors[partner].name}', so the data fix only a "
                f"combination of the two, such as their {example}."
            )
        yield from (warning + remark for warning in _warnings_of(prior, coordinates, bool(remark)))


def _warnings_of(prior: Prior, coordinates: Array, is_tied: bool) -> Iterator[str]:
    shares = np.sort(prior.shares(coordinates))
    if np.abs(shares - np.linspace(0, 1, len(shares))).max() < INFERENCE.uninformed_distance:
        subject = f"'{prior.name}'" + (" by itself" if is_tied else "")
        yield f"The data do not inform {subject}: its posterior is much like its prior."
        return
    bounds = prior.at_shares(np.array([0.0, 1.0]))
    near = np.abs(coordinates[:, None] - bounds) < coordinates.std() / 4
    # A prior that falls to nothing at a bound, or ends at zero, has cut nothing off.
    values = prior.values(bounds)
    pressed = values[(near.mean(axis=0) > INFERENCE.pressing_share) & (values != 0)]
    if len(pressed):
        yield (
            f"The posterior of '{prior.name}' presses on its prior's bound of "
            f"{' and of '.join(f'{x:.6g}' for x in pressed)}, so it depends on that bound. Widen "
            "the prior. If it presses again, the data do not limit it on that side."
        )
    elif abs(np.median(shares) - 0.5) > 0.5 - INFERENCE.prior_tail and np.isinf(bounds).any():
        yield (
            f"The posterior of '{prior.name}' lies far out in a tail of its prior, which therefore "
            "pulls on it. Check the prior, or widen it."
        )


def impossible_warning(data: Data, row: int) -> str:
    return (
        f"The model cannot produce {data.named(row)}, at any value that was tried, or only with a "
        "chance too small to work out. So the fit passes over it, and over any later row of the "
        "kind. Check that row and the one before it, the priors, and the model's start. If a "
        "column has noise, say so in observables."
    )


def fit_warnings(data: Data, predictions: Predictions) -> Iterator[str]:
    for column, (name, observed) in enumerate(zip(data.columns, data.readings.T, strict=True)):
        ranges, simulated = np.full((4, len(observed)), np.nan), predictions.readings[..., column]
        for rows, predicted in predictions.beside(data, column):
            if len(predicted) >= _LEAST_PREDICTED:
                ranges[:, rows] = np.quantile(predicted, [0, 0.025, 0.975, 1])[:, None]
            if len(predicted) < len(rows):
                # The data then show more of the tails than the predictions do.
                ranges[::3, rows] = np.nan
        least, low, high, most = ranges
        # A count that never varied among the predictions may still be out by one or two.
        reach = np.maximum(most - least, 2.0 * (simulated % 1 == 0).all()) + 1e-9 * np.abs(most)
        excess = np.maximum(least - observed, observed - most) / (reach + np.finfo(float).tiny)
        is_outside = ((observed < low) | (observed > high))[~np.isnan(low)]
        if (far := np.flatnonzero(excess > 1)).size:
            row = far[excess[far].argmax()]
            others = f" So are {len(far) - 1:,} other rows." if far[1:].size else ""
            yield (
                f"The fitted model cannot produce '{name}' in {data.named(row)}: its own data run "
                f"from {least[row]:.6g} to {most[row]:.6g} there, and that is far outside.{others} "
                "Check the data, the model and the noise."
            )
        elif data.cell_count >= _LEAST_CELLS and is_outside.sum() > _MOST_OUTSIDE * len(is_outside):
            yield (
                f"The model fits '{name}' poorly: {is_outside.mean():.0%} of the readings lie "
                'outside its 95% range. The posterior may then be far too narrow. See plot("fit").'
            )
