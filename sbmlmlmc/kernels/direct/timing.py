"""How far a round moves each lane in time, and whether a candidate firing comes then.

If anything changes between firings, a round opens a window of time, steps the rate rules across it,
and bounds each propensity and trigger there by interval arithmetic. Candidates come at the sum of
the upper bounds and are thinned, so no pulse is too narrow. A window never depends on the random
numbers that it meets.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from sbmlmlmc.formulas.expression import ONE, TIME, ZERO, Expr, apply, number, symbol
from sbmlmlmc.kernels.direct.flows import Bezier, explicit_step, stiff_step
from sbmlmlmc.kernels.direct.groups import Groups, time_dependent_nodes
from sbmlmlmc.kernels.formulas.enclosures import Bounds, enclosed, magnitude, truth
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.steppers.window import (
    EARLY,
    FINEST_GROWTH,
    FIRST_STEP,
    LEAST_FACTOR,
    LEAST_SIZE,
    MOST_FACTOR,
    MOST_PULSE_ERROR,
    OVERESTIMATE,
    PEAK_SHARE,
    PULSE_TOLERANCE,
    RESOLUTION,
    SAFETY,
    TOLERANCE,
    UNBOUNDED_CUT,
)

LIMIT, EXPONENTIAL, HORIZON = (symbol(f"({name})") for name in ("limit", "exponential", "horizon"))
DUE = symbol("(due)")
"""The time of the next arrival. A round stops there, and the stepper then makes it."""
_STEP, _SPAN, _FINEST = (symbol(f"({name})") for name in ("step", "span", "finest"))
_CANDIDATES_IN_A_WINDOW = 5.0
"""Expected. So few windows end with none, and the bounds stay tight."""


def armed(event: int) -> Expr:
    return symbol(f"(armed {event})")


def _next_stop(tables: Tables) -> Expr:
    return _least(LIMIT, _most(DUE, TIME)) if tables.arrivals else LIMIT


@dataclass
class Move:
    """Formulas of the state before the round."""

    time: Expr
    duration: Expr
    arrives: Expr
    """Whether a candidate comes at that time."""
    goes_on: Expr
    """Whether the lane may have another round."""
    flows: Sequence[Expr]
    updates: dict[Expr, Expr] = field(default_factory=dict)
    """Of the window's own variables."""


class Steady:
    """For laws that change only at firings."""

    def __init__(self, tables: Tables, groups: Groups) -> None:
        self._tables = tables
        self.lower = self.upper = groups.factors

    def move(self, total: Expr) -> Move:
        is_sound, stop = apply("lt", total, math.inf), _next_stop(self._tables)
        # The division is kept out of the test, on which the next round waits.
        arrives = apply("and", apply("lt", EXPONENTIAL, (stop - TIME) * total), is_sound)
        arrival = _least(TIME + EXPONENTIAL / total, stop)
        time = apply("select", arrives, arrival, apply("select", is_sound, stop, TIME))
        duration, tables = time - TIME, self._tables
        flows = [
            apply("fma", f, duration, symbol(x))
            for x, f in zip(tables.flowing, tables.rates, strict=True)
        ]
        goes_on = arrives
        if tables.arrivals:
            goes_on = apply("or", arrives, apply("and", is_sound, apply("lt", stop, LIMIT)))
        return Move(time, duration, arrives, goes_on, flows)


class Windowed:
    """For propensities, triggers or rate rules that change between firings."""

    def __init__(self, tables: Tables, groups: Groups, stiff: bool) -> None:
        self._tables = tables
        self._shortest = RESOLUTION * _most(TIME, EARLY * HORIZON)
        step = apply("select", _STEP, _STEP, FIRST_STEP * HORIZON) if tables.flowing else HORIZON
        self._step, self._span = step, apply("select", _SPAN, _SPAN, HORIZON)
        self._timed = time_dependent_nodes(tables, tables.triggers)
        self._finest = ZERO if self._timed.isdisjoint(tables.triggers) else _FINEST
        length = _most(_least(self._step, self._span), self._shortest, self._finest)
        self._end = _least(TIME + length, _next_stop(tables))
        self._length = self._end - TIME
        self._curves = (stiff_step if stiff else explicit_step)(tables, self._length)
        self._ranges = {TIME: (TIME, self._end)} | {
            symbol(name): (
                symbol(name) + _least(ZERO, *c.points),
                symbol(name) + _most(ZERO, *c.points),
            )
            for name, c in zip(tables.flowing, self._curves, strict=True)
        }
        bounds = zip(self._enclosed(groups.factors), groups.is_timed, strict=True)
        sizes = [magnitude(pair) if is_timed else pair for pair, is_timed in bounds]
        self.lower, self.upper = [low for low, _ in sizes], [high for _, high in sizes]

    def move(self, total: Expr) -> Move:
        length, tables = self._length, self._tables
        error, peaks = self._error()
        is_shortest = apply("le", length, 2 * self._shortest)
        is_bounded, is_quiet = apply("lt", total, math.inf), self._is_quiet()
        is_settled = apply("or", is_quiet, apply("le", length, 2 * self._finest))
        is_good = apply("and", apply("le", error, ONE), is_bounded, is_settled)
        moves = apply("or", is_good, is_shortest)
        arrives = apply("and", moves, is_bounded, apply("lt", EXPONENTIAL, length * total))
        arrival = _least(TIME + EXPONENTIAL / total, self._end)
        time = apply("select", arrives, arrival, apply("select", moves, self._end, TIME))
        share, has_moved = (time - TIME) / length, apply("lt", TIME, time)
        flows = [
            apply("select", has_moved, curve.at(symbol(name), share), symbol(name))
            for name, curve in zip(tables.flowing, self._curves, strict=True)
        ]
        # The driver looks at a lane that had to move with no bound, or with a rate rule astray.
        astray = apply("and", is_shortest, apply("not", apply("lt", total + error, math.inf)))
        goes_on = apply("and", apply("or", arrives, apply("lt", time, LIMIT)), apply("not", astray))
        roomy = _least(_CANDIDATES_IN_A_WINDOW / total, MOST_FACTOR * self._span, HORIZON)
        is_tight = apply("and", is_bounded, is_settled)
        updates = {
            _SPAN: apply("select", is_tight, roomy, _most(UNBOUNDED_CUT * length, self._shortest))
        }
        if tables.flowing:
            updates |= peaks | {_STEP: self._next_step(error)}
        if self._finest is _FINEST:
            crawls = FINEST_GROWTH * _most(_FINEST, self._shortest)
            updates[_FINEST] = apply(
                "select", is_quiet, ZERO, apply("select", moves, crawls, _FINEST)
            )
        # A lane that waits for the others learns nothing.
        is_open = apply("lt", ZERO, length)
        updates = {old: apply("select", is_open, new, old) for old, new in updates.items()}
        return Move(time, time - TIME, arrives, goes_on, flows, updates)

    def _enclosed(self, roots: Sequence[Expr]) -> list[Bounds]:
        return enclosed(roots, self._ranges, self._tables.switched)

    def _is_quiet(self) -> Expr:
        """Whether every trigger surely stays as it is."""
        triggers, timed = self._tables.triggers, self._timed
        quiet = [
            apply("select", armed(event), surely, apply("not", maybe))
            for event, (surely, maybe) in enumerate(map(truth, self._enclosed(triggers)))
            if triggers[event] in timed
        ]
        return apply("and", ONE, *quiet) if quiet else ONE

    def _error(self) -> tuple[Expr, dict[Expr, Expr]]:
        """The step's error as a share of what is allowed, and each variable's peak so far."""
        tables, errors, peaks = self._tables, [], {}
        in_time = enclosed(tables.rates, {TIME: self._ranges[TIME]}, tables.switched)
        for name, curve, rates in zip(tables.flowing, self._curves, in_time, strict=True):
            start, peak = apply("abs", symbol(name)), symbol(f"(peak of {name})")
            size = _most(start, apply("abs", symbol(name) + curve.points[-1]))
            size = size + PEAK_SHARE * peak + LEAST_SIZE
            miss = apply("abs", curve.error) * (1 / TOLERANCE)
            if rates[0] is not rates[1]:
                miss = miss + _least(self._unseen(curve, rates), MOST_PULSE_ERROR * size)
            errors.append(miss / size)
            peaks[peak] = _most(peak, start)
        return apply("max", ZERO, *errors), peaks

    def _unseen(self, curve: Bezier, rates: Bounds) -> Expr:
        """A pulse that falls between the stages shows only in the range over the whole step."""
        seen = _most(*curve.slopes) - _least(*curve.slopes)
        unseen = apply("max", rates[1] - rates[0] - OVERESTIMATE * seen, ZERO)
        return unseen * self._length * (1 / PULSE_TOLERANCE)

    def _next_step(self, error: Expr) -> Expr:
        # The fourth root is a little more cautious than the third, and takes no power.
        ratio = SAFETY / apply("sqrt", apply("sqrt", error))
        longer = _most(self._step, self._length * _least(ratio, number(MOST_FACTOR)))
        shorter = _most(self._length * _most(ratio, number(LEAST_FACTOR)), self._shortest)
        return apply("select", apply("le", error, ONE), longer, shorter)


def _least(first: Expr, *others: Expr) -> Expr:
    """One instruction of the processor for each. A NaN gives way to what follows it."""
    for other in others:
        first = apply("select", apply("lt", first, other), first, other)
    return first


def _most(first: Expr, *others: Expr) -> Expr:
    for other in others:
        first = apply("select", apply("lt", other, first), first, other)
    return first
