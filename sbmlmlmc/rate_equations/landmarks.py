"""Times that an ODE solver must not step over.

A solver sees a formula only where it samples it, so it can miss a narrow pulse. But a pulse is
built from parts that are not narrow: where it peaks, one of them turns or changes sign.
"""

from collections.abc import Mapping

import numpy as np

from sbmlmlmc.formulas.expression import TIME, Expr, dependents, postorder, symbols
from sbmlmlmc.kernels.evaluator import Evaluator, Formulas
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.rate_equations.equations import Array
from sbmlmlmc.support.caching import kept

_GRID = 8192
"""Even times at which each part is first evaluated."""
_ZOOMS, _ZOOM = 7, 16
"""Searches about each mark, each finer by the second. They end near the resolution below."""
_RESOLUTION = 1e-11
"""Of the whole time. Marks that are closer are one."""
_MOST = 4000
"""Turns, and likewise zeros, of one part. The grid cannot resolve more."""


def landmarks(tables: Tables, values: Mapping[str, float], end: float) -> Array:
    """Increasing times inside (0, end), then infinity."""
    return _landmarks(tables, tuple((name, values[name]) for name in _parts(tables)[1]), end)


@kept()
def _parts(tables: Tables) -> tuple[list[Formulas], list[str]]:
    """The parts of formulas that read time and no variable, and the constants that they read."""
    if not tables.drifting:
        return [], []
    roots = [*tables.propensities, *tables.amounts, *tables.rates, *tables.triggers]
    variables = set(tables.variables)
    stateful = dependents(roots, lambda node: node.op == "symbol" and node.value in variables)
    timed: set[Expr] = {TIME}
    parts = []
    for node in postorder(roots, tables.switched.__contains__):
        if node not in stateful and not timed.isdisjoint(node.args):
            timed.add(node)
            parts.append(node)
    return [Formulas([part], []) for part in parts], symbols(parts)


@kept(most=1)
def _landmarks(tables: Tables, constants: tuple[tuple[str, float], ...], end: float) -> Array:
    found = [_marks(part.bind(dict(constants)), end) for part in _parts(tables)[0]]
    times = np.unique(np.concatenate([[], *found]))
    times = times[np.diff(times, prepend=0.0) > _RESOLUTION * end]
    return np.append(times[times < end * (1 - _RESOLUTION)], np.inf)


def _marks(formula: Evaluator, end: float) -> Array:
    def at(times: Array) -> Array:
        return formula.many(times.ravel(), np.empty((times.size, 0))).reshape(times.shape)

    grid = np.linspace(0.0, end, _GRID + 1)
    with np.errstate(all="ignore"):
        value = at(grid)
        rise = np.sign(np.diff(value))
        turns = np.flatnonzero((rise[:-1] != 0) & (rise[:-1] * rise[1:] <= 0))[:_MOST]
        zeros = np.flatnonzero((value[:-1] != 0) & (value[:-1] * value[1:] <= 0))[:_MOST]
        times = np.concatenate([grid[turns + 1], grid[zeros]])
        sense = np.concatenate([-rise[turns], np.zeros(len(zeros))])[:, None]
        reach = end / _GRID
        for _ in range(_ZOOMS if len(times) else 0):
            near = times[:, None] + np.linspace(-reach, reach, 2 * _ZOOM + 1)
            score = np.where(sense == 0, np.abs(at(near)), sense * at(near))
            times, reach = (
                near[np.arange(len(times)), np.nan_to_num(score).argmin(1)],
                reach / _ZOOM,
            )
    return times
