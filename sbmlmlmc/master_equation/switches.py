"""How formulas depend on time: where they jump, and how finely they must be followed.

Both are found by interval arithmetic, so no pulse is too brief to be seen.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    postorder,
    symbol,
    symbols,
)
from sbmlmlmc.kernels.formulas.enclosures import UNSUPPORTED, enclosed
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

_STEPS = (*COMPARISONS, "floor", "ceil")
_EARLY, _LATE = "earliest time", "latest time"
_PARTS = 64
"""Into which a span is cut at once. Eleven such cuts reach a single float."""


def smooth_nodes(formulas: Iterable[Expr]) -> set[Expr]:
    """Those that change with time between switches."""
    return dependents(formulas, lambda node: node is TIME, lambda node: node.op in _STEPS)


def switches_in(formulas: Collection[Expr]) -> list[Expr]:
    """The comparisons and roundings that time alone can change."""
    steps = [node for node in postorder(formulas) if node.op in _STEPS]
    smooth = smooth_nodes(arg for node in steps for arg in node.args)
    return [node for node in steps if not smooth.isdisjoint(node.args)]


def bounds_between(
    formula: Expr, values: Mapping[str, object], early: Array | float, late: Array | float
) -> tuple[Array, Array]:
    """The least and the most that it can be between these times. NaN where that is unknown."""
    low, high = _enclosure(formula)
    known = {**values, _EARLY: early, _LATE: late}
    return on_arrays(low, known), on_arrays(high, known)


@lru_cache(maxsize=256)
def _enclosure(formula: Expr) -> tuple[Expr, Expr]:
    timed = dependents([formula], lambda node: node is TIME)
    for node in (node for node in postorder([formula]) if node in timed):
        if node.op in UNSUPPORTED:
            raise Unsolvable.because(f"a formula takes the {node.op} of the time, or of a draw")
    return enclosed([formula], {TIME: (symbol(_EARLY), symbol(_LATE))}, ())[0]


def switch_times(
    switches: Sequence[Expr], values: Mapping[str, float], begin: float, end: float, most: int
) -> tuple[Array, float]:
    """The first floats at which a switch has a new value, and the time up to which these are all.

    About `most` of them are sought. Floats above zero are ordered as their bits are, so spans are
    cut in whole numbers.
    """
    early, late = (np.array([time + 0.0]).view(np.int64) for time in (begin, end))
    reached = end
    is_unsure = apply("or", ZERO, ZERO, *(apply("ne", *_enclosure(x)) for x in switches))
    while True:
        known = {**values, _EARLY: early.view(float), _LATE: late.view(float)}
        may_switch = on_arrays(is_unsure, known) + np.zeros(len(early)) != 0
        early, late = early[may_switch], late[may_switch]
        if len(early) > most:
            reached, early, late = float(early.view(float)[most]), early[:most], late[:most]
        if not (late - early > 1).any():
            break
        steps = -((early - late) // _PARTS)
        cuts = np.minimum(steps[:, None] * np.arange(_PARTS + 1), (late - early)[:, None])
        cuts += early[:, None]
        is_span = cuts[:, 1:] > cuts[:, :-1]
        early, late = cuts[:, :-1][is_span], cuts[:, 1:][is_span]
    has_switched = np.zeros(len(early), bool)
    for switch in switches:
        before, after = (on_arrays(switch, values, times.view(float)) for times in (early, late))
        has_switched |= before != after
    return late.view(float)[has_switched], reached


def inputs_in(formulas: Collection[Expr], variables: Collection[str]) -> list[Expr]:
    """The parts that change smoothly with time, and read no variable."""
    smooth = smooth_nodes(formulas)
    parts = (node for node in postorder(formulas) if node in smooth)
    return [node for node in parts if not any(name in variables for name in symbols([node]))]


def mesh(inputs: Sequence[Expr], values: Mapping[str, float], begin: float, end: float) -> Array:
    """Times between which each input changes by only a part of its whole range."""
    edges = np.array([begin, end])
    while True:
        middles, is_coarse = (edges[:-1] + edges[1:]) / 2, np.zeros(len(edges) - 1, bool)
        for formula in inputs:
            low, high = bounds_between(formula, values, edges[:-1], edges[1:])
            seen = on_arrays(formula, values, edges)
            seen = seen[np.isfinite(seen)]
            allowed = MASTER.input_variation * np.ptp(seen) if len(seen) else np.inf
            with np.errstate(invalid="ignore"):
                is_coarse |= ~(high - low <= allowed)
        # Next to a pole, no step would be short enough.
        is_coarse &= np.diff(edges) > np.finfo(float).eps * _PARTS * end
        if not is_coarse.any():
            return edges
        if len(edges) > MASTER.most_switches:
            raise Unsolvable.because(
                f"an input varies too quickly to be followed in {MASTER.most_switches:,} steps"
            )
        edges = np.union1d(edges, middles[is_coarse])
