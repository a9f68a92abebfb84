"""Finds the times at which a formula of time switches, so that kernels can stop there.

Most uses of time are comparisons and floors of something linear in it: doses, pulses, light and
dark. Each is rewritten to test `time >= switch`, where the switch is a formula too. The kernel
stops at that very float, so no pulse is missed and no rounding can disagree. Between switches the
rewritten formula is *steady*: neither time nor a firing changes it.
"""

from collections.abc import Collection, Sequence

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    postorder,
    rebuild,
    symbols,
)

_Line = tuple[Expr, Expr]
"""Slope and offset in time. Both are steady."""


class Schedule:
    """`moving` names the variables that firings or rate rules change."""

    def __init__(self, moving: Collection[str]) -> None:
        self._moving = moving
        self._images: dict[Expr, Expr] = {}
        self._lines: dict[Expr, _Line] = {TIME: (ONE, ZERO)}
        self._unsteady: set[Expr] = set()
        self._switches: dict[Expr, Expr] = {}
        self.switched: set[Expr] = set()
        """The rewritten nodes. They read time, and yet are steady."""

    def rewrite(self, roots: Sequence[Expr]) -> list[Expr]:
        for node in postorder(roots, self._images.__contains__):
            self._images[node] = self._visit(node)
        return [self._images[root] for root in roots]

    def switches(self, roots: Sequence[Expr]) -> list[Expr]:
        """The times at which the rewritten formulas may next change."""
        times = (self._switches[node] for node in postorder(roots) if node in self._switches)
        return list(dict.fromkeys(times))

    def is_time_dependent(self, roots: Sequence[Expr], flowing: Collection[str]) -> bool:
        """Whether any rewritten formula changes between firings and switches."""
        return any(
            node is TIME or (node.op == "symbol" and node.value in flowing)
            for node in postorder(roots, self.switched.__contains__)
        )

    def _visit(self, original: Expr) -> Expr:
        if original is TIME or (original.op == "symbol" and original.value in self._moving):
            self._unsteady.add(original)
            return original
        return self._make(rebuild(original, [self._images[arg] for arg in original.args]))

    def _make(self, node: Expr) -> Expr:
        if node in self._unsteady or (node.op != "draw" and self._unsteady.isdisjoint(node.args)):
            return node
        lines = [self._line(arg) for arg in node.args]
        known = [line for line in lines if line is not None]
        if len(known) == len(lines) and node.op != "draw":
            if node.op in (*COMPARISONS, "floor", "ceil"):
                steady = self._switch(node.op, known)
                self.switched.add(steady)
                return steady
            if node.op == "rem" and known[1][0] is ZERO:
                return self._remainder(*node.args)
            if line := _combine(node, known):
                self._lines[node] = line
        self._unsteady.add(node)
        return node

    def _line(self, node: Expr) -> _Line | None:
        return self._lines.get(node) if node in self._unsteady else (ZERO, node)

    def _remainder(self, x: Expr, period: Expr) -> Expr:
        turns = self._make(x / period)
        negative = self._make(apply("lt", turns, ZERO))
        down, up = (self._make(apply(rounding, turns)) for rounding in ("floor", "ceil"))
        return self._make(x - period * apply("select", negative, up, down))

    def _switch(self, operation: str, lines: list[_Line]) -> Expr:
        if operation == "floor":
            return self._floor(*lines[0])
        if operation == "ceil":
            return -self._floor(-lines[0][0], -lines[0][1])
        (slope, offset), (other_slope, other_offset) = lines
        slope, gap = slope - other_slope, other_offset - offset
        root = gap / slope
        before, after = apply("not", self._reached(root)), self._reached(_just_after(root))
        if operation in ("eq", "ne"):
            rising = falling = apply("or", before, after)
        else:
            rising, falling = (before, after) if operation == "lt" else (after, before)
        if operation in ("eq", "le"):
            rising, falling = apply("not", rising), apply("not", falling)
        return _by_sign(slope, rising, falling, apply(operation, ZERO, gap))

    def _floor(self, slope: Expr, offset: Expr) -> Expr:
        # u = speed * time + start rises. Its floor is taken from the times at which it crosses
        # whole numbers, not from its rounded value.
        speed, start = apply("abs", slope), _by_sign(slope, offset, -offset, offset)
        guess = apply("floor", speed * TIME + start)
        late = apply("le", (guess + 1 - start) / speed, TIME)
        turns = guess + late - apply("lt", TIME, (guess - start) / speed)
        self._switches[turns] = (turns + 1 - start) / speed
        past = self._reached(_just_after((turns - start) / speed))
        return _by_sign(slope, turns, -(turns + past), apply("floor", offset))

    def _reached(self, switch: Expr) -> Expr:
        test = apply("le", switch, TIME)
        self._switches[test] = switch
        return test


def _just_after(time: Expr) -> Expr:
    return time + apply("min", apply("max", apply("abs", time) * 2.0**-52, 1e-300), 1e300)


def _by_sign(slope: Expr, positive: Expr, negative: Expr, zero: Expr) -> Expr:
    if not symbols([slope]) and not dependents([slope], lambda node: node is TIME):
        value = evaluate([slope], {})[0]
        return positive if value > 0 else negative if value < 0 else zero
    otherwise = apply("select", apply("lt", slope, ZERO), negative, zero)
    return apply("select", apply("lt", ZERO, slope), positive, otherwise)


def _combine(node: Expr, lines: list[_Line]) -> _Line | None:
    slopes, offsets = [line[0] for line in lines], [line[1] for line in lines]
    sloping = [index for index, slope in enumerate(slopes) if slope is not ZERO]
    if node.op in ("add", "sub"):
        return apply(node.op, *slopes), apply(node.op, *offsets)
    if node.op == "select" and 0 not in sloping:
        return apply("select", offsets[0], *slopes[1:]), apply("select", *offsets)
    if (node.op == "mul" and len(sloping) == 1) or (node.op == "div" and sloping == [0]):
        factors = [slopes[k] if k in sloping else offset for k, offset in enumerate(offsets)]
        return apply(node.op, *factors), apply(node.op, *offsets)
    return None
