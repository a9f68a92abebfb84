"""The distribution at time zero."""

import math
from typing import Any

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.distributions import DISCRETE, family
from sbmlmlmc.formulas.evaluation import evaluate, on_arrays
from sbmlmlmc.formulas.expression import TIME, ZERO, Expr, apply, draws, substitute, symbol
from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.numbering import make_room
from sbmlmlmc.master_equation.switches import smooth_nodes, switch_times, switches_in
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


def starting_states(chain: Chain, tail: float, meter: Meter) -> tuple[Array, Array, float]:
    """The states before any event, their probabilities, and the probability that is left out.

    A state may be listed more than once. Each draw leaves out about `tail`.
    """
    random = {x: substitute([f], {TIME: ZERO})[0] for x, f in chain.random_start.items()}
    outcomes: dict[str, Array] = {}
    weights, lost = np.ones(1), 0.0
    for draw in draws(random.values()):
        name = f"draw {draw.value[1]}"
        stand_ins = {x: symbol(f"draw {x.value[1]}") for x in draws(draw.args)}
        known = {**chain.values, **outcomes}
        columns = [on_arrays(x, known) + 0 * weights for x in substitute(draw.args, stand_ins)]
        settings, kinds = np.unique(columns, axis=1, return_inverse=True)
        parts: list[tuple[Any, Array, Array]] = []
        for kind, setting in enumerate(settings.T):
            values, shares, left_out = _outcomes(chain, random, draw, setting, tail, meter)
            rows = np.flatnonzero(kinds.ravel() == kind)
            make_room(chain, len(rows) * len(values) + sum(len(x[0]) for x in parts), meter)
            lost += left_out * weights[rows].sum()
            chances = np.outer(weights[rows], shares).ravel()
            parts.append((np.repeat(rows, len(values)), np.tile(values, len(rows)), chances))
        rows, values, weights = map(np.concatenate, zip(*parts, strict=True))
        is_kept = weights > tail / len(weights)
        lost, rows, weights = lost + weights[~is_kept].sum(), rows[is_kept], weights[is_kept]
        outcomes = {x: drawn[rows] for x, drawn in outcomes.items()} | {name: values[is_kept]}
    first = [*(chain.values[x] for x in chain.bounded), *(x.start for x in chain.watchers)]
    states = np.repeat(np.array(first, float)[:, None], len(weights), axis=1)
    stand_ins = {x: symbol(f"draw {x.value[1]}") for x in draws(random.values())}
    for name, formula in zip(random, substitute(list(random.values()), stand_ins), strict=True):
        place = chain.places[name]
        states[place] = on_arrays(formula, {**chain.values, **outcomes})
        states[place] = np.round(states[place]) if chain.is_count[place] else states[place]
    counts = states[: len(chain.bounded)][chain.is_count]
    is_bad = np.isnan(states).any(axis=0) | (counts < 0).any(axis=0)
    # A normal count has a negative tail, which no run would meet.
    if not weights[is_bad].sum() < MASTER.most_leak or not len(weights):
        raise SimulationError("A random initial assignment gives NaN, or a count that is negative.")
    return states[:, ~is_bad], weights[~is_bad], float(lost + weights[is_bad].sum())


@np.errstate(all="ignore")
def _outcomes(
    chain: Chain, random: dict[str, Expr], draw: Expr, setting: Array, tail: float, meter: Meter
) -> tuple[Array, Array, float]:
    """Values of a draw, their probabilities, and what these leave out."""
    meter.spend(100 * MASTER.call_cost)
    *parameters, lower, upper = setting.tolist()
    if lower == upper:
        return np.array([lower]), np.ones(1), 0.0
    law, given = family(draw.value[0], *parameters)
    if draw.value[0] in DISCRETE:
        # By Bernstein's inequality, less than the tail lies further from the mean than this.
        reach = -math.log(tail) + math.sqrt(-2 * math.log(tail) * law.var(*given))
        low, high = (
            max(law.mean(*given) - reach, 0.0),
            min(law.mean(*given) + reach, law.support(*given)[1]),
        )
    else:
        low, high = law.ppf(tail, *given), law.isf(tail, *given)
    low, high = max(low, lower), min(high, upper)
    if not low <= high:
        raise Unsolvable.because(f"a random start has a degenerate {draw.value[0]} distribution")
    if draw.value[0] in DISCRETE:
        make_room(chain, high - low, meter)
        values = np.arange(math.ceil(low), math.floor(high) + 1.0)
        shares = law.pmf(values, *given)
        left_out = 2 * tail * (low > max(lower, 0.0) or high < min(upper, law.support(*given)[1]))
    else:
        edges = np.array([low, *_steps(chain, random, draw, low, high), high])
        values = (edges[:-1] + edges[1:]) / 2
        shares = np.where(
            values < law.median(*given),
            np.diff(law.cdf(edges, *given)),
            -np.diff(law.sf(edges, *given)),
        )
        left_out = 2 * tail
    return values, shares / shares.sum(), left_out / shares.sum()


def _steps(chain: Chain, random: dict[str, Expr], draw: Expr, low: float, high: float) -> Array:
    """The values of a continuous draw at which a starting value jumps. The draw plays the time."""
    readers = {name: formula for name, formula in random.items() if draw in draws([formula])}
    stepped = []
    for name, formula in readers.items():
        (start,) = substitute([formula], {draw: TIME + low})
        start = apply("floor", start + 0.5) if chain.is_count[chain.places[name]] else start
        if draws([start]) or smooth_nodes([start]):
            raise Unsolvable.because(
                f"{chain.labels.called(name)} is drawn from a continuous distribution"
            )
        stepped.append(start)
    span = high - low
    steps, reached = switch_times(
        switches_in(stepped), chain.values, 0.0, span, MASTER.most_switches
    )
    if reached < span or not np.isfinite(evaluate(stepped, chain.values, span)).all():
        raise Unsolvable.because(
            f"the random start of {chain.labels.called(next(iter(readers)))} has over "
            f"{MASTER.most_switches:,} values"
        )
    return low + steps
