"""A rough look at the rate equations over time, which costs a bounded amount and cannot fail.

Unlike a `Course`, it needs no whole counts to start from, and keeps what it saw if it stops early.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.errors import Error
from sbmlmlmc.model.model import Model
from sbmlmlmc.rate_equations.equations import Array
from sbmlmlmc.rate_equations.trace import trace_of

_STEPS_EACH = 1.4
"""Of the trace's steps, for one that is asked for. Those are reckoned at a tolerance of 1e-4."""
_SMALL_SYSTEM = 40
"""Variables. Beyond this many a step is mostly linear algebra, and fewer steps are taken."""
_REACTIONS_EACH = 5
"""Reactions that cost as much as a variable, mostly in deriving the Jacobian."""
_LEAST_STEPS = 20
"""A look that could afford no more than this is not begun."""
_FOR_EVER = 1e12
"""The time that stands for the stationary state, since the solver needs a finite one."""


@dataclass(frozen=True)
class Glance:
    """As far as the solver came, which may be nowhere."""

    times: Array
    states: Array
    """By time and variable."""


def glance(model: Model, end: float, steps: int, faint: Collection[str] = ()) -> Glance:
    """The state at each of the solver's steps, up to time `end` or about that many steps.

    The `faint` variables are followed however small they get, which takes more steps.
    """
    size = len(model._system.variables)
    most = (
        steps
        * min(1.0, _SMALL_SYSTEM / max(size, len(model._system.reactions) / _REACTIONS_EACH, 1))
        ** 2
    )
    if end > 0 and most > _LEAST_STEPS:
        with suppress(Error):
            return _seen(model, _FOR_EVER if end == np.inf else end, int(_STEPS_EACH * most), faint)
    return Glance(np.empty(0), np.empty((0, size)))


def _seen(model: Model, end: float, most: int, faint: Collection[str]) -> Glance:
    system, steps = model._system, trace_of(model, model._values, end, faint).follow(most)
    size = len(system.variables)
    times, states = steps.starts[:most], steps.polynomials[:most, :size, 0]
    if steps.final is not None and len(steps.starts) < most:
        # A path that has ended stands still, which is no sign that its species would last.
        times = np.append(times, steps.reached)
        states = np.vstack([states, steps.final[:size]])
    return Glance(times.copy(), states.copy())
