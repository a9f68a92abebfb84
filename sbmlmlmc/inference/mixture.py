"""Mixtures of normal laws that are fitted to weighted points, and from which moves are proposed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

_LEAST_SPREAD = 1e-9
"""Of a coordinate's size. Points that are all alike still get a covariance."""


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Array
    means: Array
    roots: Array
    """The Cholesky factors of the covariances."""

    def _logs(self, points: Array) -> Array:
        """By component and point, up to a constant."""
        scores = (points - self.means[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        sizes = np.log(self.shares) - np.log(np.diagonal(self.roots, 0, 1, 2)).sum(axis=1)
        return np.asarray(sizes[:, None] - (scores**2).sum(axis=2) / 2)

    def log_density(self, points: Array) -> Array:
        return np.asarray(np.logaddexp.reduce(self._logs(points), axis=0))

    def widened(self, factor: float = 1.0) -> Mixture:
        """By that factor, and with a far wider copy of each component for the tails."""
        shares = np.outer([1 - INFERENCE.wide_share, INFERENCE.wide_share], self.shares).ravel()
        roots = factor * np.concatenate([self.roots, INFERENCE.wide_factor * self.roots])
        return Mixture(shares, np.concatenate([self.means] * 2), roots)

    def lengthened(self) -> Mixture:
        """With a copy of each component that reaches far along its longest axis, as a ridge may."""
        scales = np.linalg.norm(self.roots, axis=2, keepdims=True)
        axes, lengths, _ = np.linalg.svd(self.roots / scales)
        longest = scales * axes[..., :1] * lengths[:, None, :1]
        both = np.concatenate([self.roots, math.sqrt(INFERENCE.long_factor**2 - 1) * longest], 2)
        roots = np.linalg.cholesky(both @ both.transpose(0, 2, 1))
        shares = np.outer([1 - INFERENCE.long_share, INFERENCE.long_share], self.shares).ravel()
        return Mixture(
            shares, np.concatenate([self.means] * 2), np.concatenate([self.roots, roots])
        )

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.moved(np.zeros((count, self.means.shape[1])), np.ones(count), rng)

    def moved(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        """By a move that is reversible under the mixture. At a step of one it forgets the point.

        Below that it is the preconditioned Crank-Nicolson move of a component that the point may
        have come from.
        """
        logs = np.where(steps < 1, self._logs(points), np.log(self.shares)[:, None])
        components = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
        means, steps = self.means[components], steps[:, None]
        noise = np.einsum("nij,nj->ni", self.roots[components], rng.normal(size=points.shape))
        return np.asarray(means + np.sqrt(1 - steps**2) * (points - means) + steps * noise)


def fitted_mixture(points: Array, weights: Array, worth: float) -> Mixture:
    """The points are worth so many independent ones. Components are added while they earn it."""
    weights, size = weights / weights.sum(), points.shape[1]
    best = _maximised(points, weights[None], worth)
    score = weights @ best.log_density(points)
    penalty = (size + 1) * (size + 2) / 2 * np.log(max(worth, 2.0)) / (2 * worth)
    while len(best.shares) < INFERENCE.most_components and penalty < size / 2:
        split = _split(best, points, weights, worth)
        if not (gain := weights @ split.log_density(points) - score) > penalty:
            break
        best, score = split, score + gain
    return best


def _split(mixture: Mixture, points: Array, weights: Array, worth: float) -> Mixture:
    """The broadest component is cut across its longest axis, and all are fitted again."""
    sizes = np.log(np.diagonal(mixture.roots, 0, 1, 2)).mean(axis=1) + np.log(mixture.shares)
    k = int(sizes.argmax())
    members = _members(mixture, points) * weights
    scales = np.sqrt(weights @ (points - weights @ points) ** 2) + _LEAST_SPREAD
    axis = np.linalg.svd(mixture.roots[k] / scales[:, None])[0][:, 0]
    is_beyond = (points - mixture.means[k]) / scales @ axis > 0
    members = np.vstack([members, members[k] * is_beyond])
    members[k] *= ~is_beyond
    for _ in range(INFERENCE.fitting_rounds):
        mixture = _maximised(points, members, worth)
        members = _members(mixture, points) * weights
    return mixture


def _members(mixture: Mixture, points: Array) -> Array:
    logs = mixture._logs(points)
    return np.asarray(np.exp(logs - np.logaddexp.reduce(logs, axis=0)))


def _maximised(points: Array, members: Array, worth: float) -> Mixture:
    """Each covariance is drawn towards their mean, by the weight of a point for each dimension."""
    shares, size = members.sum(axis=1) + np.finfo(float).tiny ** 0.5, points.shape[1]
    means = members @ points / shares[:, None]
    gaps = points - means[:, None]
    sums = (gaps * members[..., None]).transpose(0, 2, 1) @ gaps
    pooled, pull = sums.sum(axis=0), (size + 1) / worth
    covariances = (sums + pull * pooled) / (shares + pull)[:, None, None]
    least = (_LEAST_SPREAD * (1 + np.abs(points).max(axis=0))) ** 2
    # Fewer distinct points than dimensions would otherwise never leave their plane.
    covariances += np.diag(least + pooled.diagonal() * (0.1 if worth < 2 * size else 1e-9))
    return Mixture(shares / shares.sum(), means, np.linalg.cholesky(covariances))


def effective_count(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def resampled(weights: Array, rng: np.random.Generator, count: int = 0) -> NDArray[np.intp]:
    """Systematically: `count` from each row, or as many as it has. Places are in the flat array."""
    edges = weights.cumsum(axis=1)
    edges = edges / edges[:, -1:] * (count or weights.shape[1]) - rng.random((len(weights), 1))
    copies = np.diff(np.ceil(edges), prepend=0.0).astype(int)
    return np.repeat(np.arange(weights.size), copies.ravel())
