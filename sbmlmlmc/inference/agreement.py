"""The error of draws from Markov chains, and whether the chains agree."""

from typing import NamedTuple

import numpy as np

from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.inference import INFERENCE

GROUPS = 4
_FAR_RUN = 0.8
"""Deviations of the posterior. A run that lacks one of two equal modes is off by one."""


class Draws(NamedTuple):
    points: Array
    """By snapshot, group, chain and parameter."""
    drifts: bool
    doubt: str


def errors_of(values: Array) -> Array:
    """Of the means of values that are laid out as `Draws.points`. The chains are independent."""
    means = values.mean(axis=0).reshape(-1, values.shape[-1])
    return np.asarray(means.std(axis=0, ddof=1) / np.sqrt(len(means)))


def judged(points: Array) -> Draws:
    """By the means and the spreads of each group, and of the early and the late draws."""
    gaps = points - points.mean(axis=(0, 1, 2))
    watched = np.concatenate([gaps, np.abs(gaps)], axis=-1)
    half, clear, errors = len(points) // 2, INFERENCE.clear_errors, errors_of(watched)
    change = (watched[-half:] - watched[:half]) if half else 0 * watched
    drifts = bool((np.abs(change.mean(axis=(0, 1, 2))) > clear * errors_of(change)).any())
    groups = watched.mean(axis=(0, 2))
    is_apart = np.abs(groups - groups.mean(axis=0)) > clear * np.sqrt(GROUPS - 1) * errors
    is_few = errors[: points.shape[-1]] ** 2 * INFERENCE.effective_draws > gaps.var(axis=(0, 1, 2))
    doubts = {
        "the draws still drift": drifts,
        "independent chains disagree": is_apart.any(),
        "the chains mix slowly": is_few.any(),
    }
    return Draws(points, drifts, next((doubt for doubt, holds in doubts.items() if holds), ""))


def are_widths_known(values: Array) -> bool:
    """The standard deviations. One with a long tail behind it takes more draws than a mean does."""
    squares = (values - values.mean(axis=(0, 1, 2))) ** 2
    return bool(
        (errors_of(squares) <= 2 * INFERENCE.width_error * squares.mean(axis=(0, 1, 2))).all()
    )


def runs_agree(run_means: Array, draws: Draws) -> bool:
    mean, spread = (f(draws.points, axis=(0, 1, 2)) for f in (np.mean, np.std))
    return bool((np.abs(run_means - mean) <= _FAR_RUN * spread).all())
