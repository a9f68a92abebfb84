"""Times that an ODE solver must not step over.

A solver sees a formula only where it samples it, so it can miss a narrow pulse. But a pulse is
built from parts that are not narrow: where it peaks, one of them turns or changes sign.
"""

from collections.abc import Mapping

import numpy as np

from sbmlmlmc.formulas.expression import TIME, Expr, dependents, postorder, symbols
from sbmlmlmc.kernels.evaluator import Evaluator, Formulas
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.model.states import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING


def landmarks(tables: Tables, values: Mapping[str, float], end: float) -> Array:
    """Increasing times inside (0, end), then infinity."""
    parts, constants = _parts(tables)
    if not parts:
        return np.array([np.inf])
    return _landmarks(tables, tuple((name, values[name]) for name in constants), end)


@kept()
def _parts(tables: Tables) -> tuple[list[Formulas], list[str]]:
    """The parts of formulas that read time and no variable, and the constants that they read."""
    if not tables.time_dependent:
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
    marks = [_marks(part.bind(dict(constants)), end) for part in _parts(tables)[0]]
    times = np.unique(np.concatenate([[], *marks]))
    times = times[np.diff(times, prepend=0.0) > SAMPLING.time_resolution * end]
    return np.append(times[times < end * (1 - SAMPLING.time_resolution)], np.inf)


def _marks(formula: Evaluator, end: float) -> Array:
    def at(times: Array) -> Array:
        return formula.many(times.ravel(), np.empty((times.size, 0))).reshape(times.shape)

    count, zoom = SAMPLING.landmark_grid, SAMPLING.landmark_zoom
    grid = np.linspace(0.0, end, count + 1)
    with np.errstate(all="ignore"):
        value = at(grid)
        rise = np.sign(np.diff(value))
        turns = np.flatnonzero((rise[:-1] != 0) & (rise[:-1] * rise[1:] <= 0))
        zeros = np.flatnonzero((value[:-1] != 0) & (value[:-1] * value[1:] <= 0))
        times = np.concatenate([grid[turns + 1], grid[zeros]])
        sense = np.concatenate([-rise[turns], np.zeros(len(zeros))])[:, None]
        reach = end / count
        while len(times) and zoom * reach > SAMPLING.time_resolution * end:
            near = times[:, None] + np.linspace(-reach, reach, 2 * zoom + 1)
            score = np.where(sense == 0, np.abs(at(near)), sense * at(near))
            times = near[np.arange(len(times)), np.nan_to_num(score).argmin(1)]
            reach /= zoom
    return times
