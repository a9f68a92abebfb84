"""From simulated data to weighted draws, at one threshold.

The summary of a parameter is its prediction from the features, by ridge regression (Fearnhead and
Prangle 2012). The distance between summaries is in units of their errors. A draw is weighted by an
Epanechnikov kernel of its distance, and is then moved along the regression to where the real data
lie, and to the spread there (Beaumont, Zhang and Balding 2002; Blum and Francois 2010). That gives
the posterior as if the proposal were the prior, so it is weighted by the prior over the proposal
where it has arrived. Points are the priors' normal scores.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sbmlmlmc.inference.mixture import Mixture
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

_PENALTIES = np.geomspace(1e-7, 1e2, 10)
"""For each simulation."""
_SHARPNESS = 100.0
"""The penalties whose leave-one-out errors are within about one part in so many of the least are
blended. To pick one would make the answer jump with the samples."""
_FAINT = 0.1
"""Of its error. A summary that varies by less says nothing of the slope along it."""
_PADDED_SLOPE = 0.7
"""What the padding of residuals leaves of the slope of their logarithm."""


class Simulated(NamedTuple):
    points: Array
    features: Array

    def select(self, rows: np.ndarray) -> Simulated:
        return Simulated(*(part[rows] for part in self))

    def joined(self, other: Simulated) -> Simulated:
        return Simulated(*map(np.concatenate, zip(self, other, strict=True)))


class Acceptance(NamedTuple):
    observed: Array
    summary: Array
    """From features, less the observed, to summaries in units of their errors."""
    threshold: float
    slope: Array
    """Of the points, along the summaries."""
    spreading: Array
    """Of the logarithm of their spread, along the summaries."""
    centre: Array
    proposal: Mixture | None
    """None for the prior."""
    most_log_ratio: float = 0.0
    """Of the prior to the proposal, lest one stray draw take all the weight."""

    def gaps(self, features: Array) -> Array:
        return np.asarray((features - self.observed) @ self.summary)

    def draws(self, simulated: Simulated, gaps: Array | None = None) -> tuple[Array, Array]:
        """The adjusted points, and their weights."""
        gaps = self.gaps(simulated.features) if gaps is None else gaps
        points = self.adjusted(simulated.points, gaps)
        logs = np.minimum(self.log_ratios(points) - self.most_log_ratio, 0.0)
        return points, self.kernel(gaps) * np.exp(logs)

    def adjusted(self, points: Array, gaps: Array) -> Array:
        residuals = points - self.centre - gaps @ self.slope
        return np.asarray(self.centre + residuals * np.exp(-(gaps @ self.spreading).clip(-1, 1)))

    def kernel(self, gaps: Array) -> Array:
        return np.asarray(np.maximum(1 - (gaps**2).sum(axis=1) / self.threshold**2, 0.0))

    def log_ratios(self, points: Array) -> Array:
        if self.proposal is None:
            return np.zeros(len(points))
        return np.asarray(-(points**2).sum(axis=1) / 2 - self.proposal.log_density(points))


def accepted(
    simulated: Simulated, observed: Array, proposal: Mixture | None
) -> tuple[Acceptance, Array, Array]:
    """With the draws. Each one's own summary is predicted without it, lest it seem too good."""
    points, offsets = simulated.points, simulated.features - observed
    is_near = np.ones(len(points), bool)
    # The second regression is on the nearer half, where it is closer to a straight line.
    for _ in range(2):
        coefficients, left_out, errors = _ridge(offsets[is_near], points[is_near])
        gaps = offsets @ coefficients
        gaps[is_near] = left_out
        root = np.linalg.cholesky(errors.T @ errors / len(errors) + 1e-14 * np.eye(points.shape[1]))
        gaps = gaps @ (whitening := np.linalg.inv(root).T)
        distances = np.sqrt((gaps**2).sum(axis=1))
        is_near = distances <= np.median(distances)
    # Counts can tie, and the kernel is zero at its edge.
    threshold = 1.01 * float(np.quantile(distances, INFERENCE.accepted_share)) + _FAINT
    flat = np.zeros(root.shape)
    rule = Acceptance(observed, coefficients @ whitening, threshold, flat, flat, flat[0], proposal)
    weights = rule.kernel(gaps)
    near, chosen, weights = gaps[weights > 0], points[weights > 0], weights[weights > 0]
    centre, change = _line(near, chosen - near @ root.T, weights)
    sizes = np.abs(chosen - centre - near @ (root.T + change))
    # The least residuals would have logarithms of mere noise, so they are padded.
    spreading = (
        _line(near, np.log(sizes + np.median(sizes, axis=0) / 2), weights)[1] / _PADDED_SLOPE
    )
    rule = rule._replace(slope=root.T + change, spreading=spreading, centre=centre)
    logs = rule.log_ratios(rule.adjusted(chosen, near))
    rule = rule._replace(most_log_ratio=float(np.quantile(logs, INFERENCE.uncut_share)))
    return rule, *rule.draws(simulated, gaps)


def _line(gaps: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """By weighted least squares: the values at gaps of zero, and their slopes."""
    shares = weights[:, None] / weights.sum()
    centre = (shares * gaps).sum(axis=0)
    spread = (gaps - centre).T @ (shares * (gaps - centre)) + _FAINT**2 * np.eye(len(centre))
    slopes = np.linalg.solve(spread, (gaps - centre).T @ (shares * values))
    return (shares * values).sum(axis=0) - centre @ slopes, slopes


def _ridge(features: Array, targets: Array) -> tuple[Array, Array, Array]:
    """The coefficients. Then each row's prediction from the others, less that at features of zero,
    and its error."""
    count, centre, mean = len(features), features.mean(axis=0), targets.mean(axis=0)
    scales = features.std(axis=0)
    scales = np.where(scales > 1e-9, scales, np.inf)
    scaled = (features - centre) / scales
    sizes, axes = np.linalg.eigh(scaled.T @ scaled)
    turned = scaled @ axes
    shrinkage = 1 / (np.maximum(sizes, 0.0)[:, None] + count * _PENALTIES)
    leverages = np.minimum(turned**2 @ shrinkage + 1 / count, 1 - 1e-9)
    coefficients, errors = np.empty((len(sizes), len(mean))), np.empty(targets.shape)
    for k, target in enumerate((targets - mean).T):
        choices = (target @ turned)[:, None] * shrinkage
        missed = (target[:, None] - turned @ choices) / (1 - leverages)
        logs = -_SHARPNESS * np.log((missed**2).sum(axis=0) + np.finfo(float).tiny)
        shares = softmax(logs)
        coefficients[:, k], errors[:, k] = axes @ choices @ shares / scales, missed @ shares
    return coefficients, targets - errors - (mean - centre @ coefficients), errors
