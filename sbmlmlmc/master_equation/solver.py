"""Answers a question by the master equation, with as many states as its accuracy needs."""

import math
from collections.abc import Sequence

import numpy as np

from sbmlmlmc.master_equation.chain import Chain
from sbmlmlmc.master_equation.expectations import Bounded
from sbmlmlmc.master_equation.meter import Meter, TooLarge, Unsolvable
from sbmlmlmc.master_equation.projection import Law, Projection
from sbmlmlmc.master_equation.propagation import Accuracy
from sbmlmlmc.master_equation.statistics import Row, Wanted
from sbmlmlmc.master_equation.switches import smooth_nodes
from sbmlmlmc.master_equation.truncation import (
    box_along_ode,
    box_at_start,
    box_by_chance,
    check_size,
    widened,
)
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.faults import negative_law_warning
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.tuning.master_equation import MASTER


class _Part:
    """The quantities that one chain answers."""

    def __init__(
        self, model: Model, wanted: dict[int, Wanted], times: Sequence[float], meter: Meter
    ) -> None:
        self._wanted, self._times, self._meter = wanted, times, meter
        self.chain = _chain(model, list(wanted.values()))
        self._is_guided, self._accuracy = not self.chain.deciding, Accuracy()
        if self._is_guided:
            self._box = box_along_ode(self.chain, times[-1], meter)
        else:
            self._box = box_at_start(self.chain, times[-1])
        self.rows: dict[int, list[Row]] = {}
        """By quantity. They are those of the last solution that was finished."""
        self.projection: Projection
        self.warnings: list[str] = []
        self.is_due, self._allowed_leak = True, MASTER.most_leak

    def solve(self) -> None:
        if not self._is_guided and self.rows and self.projection.most_leak > 0.5:
            # Most paths go far before they end, and the ODE solution tells where.
            check_size(self.chain, self._times[-1], self._meter)
            self._box = self._box.joined(box_along_ode(self.chain, self._times[-1], self._meter))
            self._is_guided = True
        try:
            self._solve_in_box()
            return
        except TooLarge:
            is_endless = self._times[-1] == math.inf
            if self._box.least_chance or is_endless or smooth_nodes(self.chain.rates):
                raise
        self._box, self._is_guided = box_by_chance(self.chain, self._allowed_leak), True
        self._solve_in_box()

    def _solve_in_box(self) -> None:
        projection = Projection(self.chain, self._box, self._times[-1], self._accuracy, self._meter)
        law, readings, said = projection.start, [], []
        for time in self._times:
            law = projection.advanced(law, time)
            _check_order(law)
            readings.append([wanted.read(law) for wanted in self._wanted.values()])
            said += _negative_laws(law)
        by_quantity = zip(self._wanted.items(), zip(*readings, strict=True), strict=True)
        self.rows = {q: x.rows(list(read), self._times, projection) for (q, x), read in by_quantity}
        if projection.lingering and not self.chain.watchers:
            said.append(
                f"Paths take a mean time of {projection.lingering:.2g} to reach this stationary "
                "state. For the state in which they linger until then, ask for a finite time."
            )
        said += self.chain.warnings
        # Its laws would hold on to their matrices.
        del projection.start
        self.projection, self.warnings, self.is_due = projection, said, False

    def refine(self, truncation_gain: float, needs_finer_steps: bool) -> None:
        """`truncation_gain` is the factor by which the leak should fall, or one."""
        projection, (tail, refinements) = self.projection, self._accuracy
        if needs_finer_steps and refinements < projection.most_refinements:
            self._accuracy, self.is_due = Accuracy(tail, refinements + 1), True
        if truncation_gain < 1 and projection.most_leak > MASTER.negligible**1.5:
            allowed = min(projection.most_leak, 1.0) * truncation_gain
            self._allowed_leak = min(self._allowed_leak, allowed)
            box = widened(self._box, projection, allowed)
            tail = min(tail, allowed * MASTER.greatest_gain)
            self.is_due |= box is not self._box or tail < self._accuracy.tail
            self._box, self._accuracy = box, self._accuracy._replace(tail=tail)


class Solver:
    """Call `solve` and `refine` in turn. Any call may raise `Unsolvable`.

    For a sensitivity, the rows are differences between the two models of the question's `pair`.
    """

    def __init__(self, question: Question, meter: Meter) -> None:
        self._question, question = question, question.pair or question
        problem = question.problem
        wanted = [
            Wanted(x.statistic, [problem.outputs[k] for k in x.outputs]) for x in question.asked
        ]
        times = problem.times
        self._sides = [
            [_Part(model, x, times, meter) for x in _groups(model, wanted, times[-1], meter)]
            for model in filter(None, (problem.model, problem.baseline))
        ]
        self._parts = [part for side in self._sides for part in side]

    @property
    def states(self) -> int:
        """The most that one solution has had."""
        return max(part.projection.most_states for part in self._parts)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for part in self._parts for text in part.warnings))

    def solve(self) -> list[list[Row]]:
        """The rows of each quantity."""
        for part in self._parts:
            if part.is_due:
                part.solve()
        sides = [{q: rows for x in side for q, rows in x.rows.items()} for side in self._sides]
        if len(sides) == 1:
            return [sides[0][q] for q in sorted(sides[0])]
        high, low = sides
        assert self._question.factor is not None
        factors = iter(np.resize(self._question.factor, sum(map(len, high.values()))).tolist())
        unaffected = self._question.unaffected
        return [
            [
                _difference(*pair, next(factors), q in unaffected)
                for pair in zip(high[q], low[q], strict=True)
            ]
            for q in sorted(high)
        ]

    def refine(self, rows: list[list[Row]], allowed: list[Array], explores: bool = False) -> bool:
        """Prepares a solution whose errors are nearer those allowed. False if there is none.

        With `explores`, a stationary state takes in all that paths could reach in its time.
        """
        for part in self._parts:
            answers = np.array([row.answer for q in part.rows for row in rows[q]])
            _, truncation, numerical = answers.T
            limits = np.hstack([allowed[q] for q in part.rows])
            is_open = truncation + numerical > limits
            # It would be in vain to cut one part of an error far below the other.
            leaks = is_open & (truncation > numerical / 10)
            gain = np.clip(limits[leaks] / truncation[leaks] / 4, MASTER.greatest_gain, 0.1)
            is_hiding = explores and self._question.is_steady
            if is_hiding and part.projection.most_leak > MASTER.negligible:
                gain = np.array([MASTER.greatest_gain])
            part.refine(gain.min(initial=1.0), (is_open & (numerical > truncation / 10)).any())
        return any(part.is_due for part in self._parts)


def _chain(model: Model, wanted: Sequence[Wanted]) -> Chain:
    outputs = [output for x in wanted for output in x.outputs]
    return Chain(model, outputs, [pair for x in wanted for pair in x.products])


def _groups(
    model: Model, wanted: Sequence[Wanted], horizon: float, meter: Meter
) -> list[dict[int, Wanted]]:
    """Quantities share a chain if that makes it no larger than one of them needs anyway."""
    chains: list[Chain] = []
    for quantity in wanted:
        meter.spend(10 * MASTER.call_cost * len(model._system.reactions))
        chain = _chain(model, [quantity])
        quantity.check(chain)
        if horizon == math.inf and smooth_nodes([*chain.rates, *chain.outputs.values()]):
            raise Unsolvable.because(
                "a rate or a quantity changes smoothly with time, and the time asked is infinite"
            )
        # A large model is refused at its first quantity, and not after a chain for each.
        if not (chain.deciding or any(_covers(earlier, chain) for earlier in chains)):
            check_size(chain, horizon, meter)
        chains.append(chain)
    groups: dict[int, dict[int, Wanted]] = {}
    for q in sorted(range(len(wanted)), key=lambda q: -len(chains[q].variables)):
        leader = next((k for k in groups if _covers(chains[k], chains[q])), q)
        groups.setdefault(leader, {})[q] = wanted[q]
    return list(groups.values())


def _covers(chain: Chain, other: Chain) -> bool:
    is_alike = chain.watchers == other.watchers and chain.deciding == other.deciding
    is_alike = is_alike and chain.integrals == other.integrals
    return is_alike and set(other.bounded) <= set(chain.bounded)


def _difference(high: Row, low: Row, factor: float, is_unaffected: bool) -> Row:
    if is_unaffected:
        return Row(high.time, Bounded(0.0), label=high.label)
    a, b = high.answer, low.answer
    errors = abs(factor) * (a.truncation + b.truncation), abs(factor) * (a.numerical + b.numerical)
    return Row(high.time, Bounded(factor * (a.value - b.value), *errors), label=high.label)


def _check_order(law: Law) -> None:
    """A passage at the very time that is asked is not before one that is capped at that time."""
    chain, is_instant = law.stretch.space.chain, law.time == law.stretch.begin
    for watcher in (x for x in chain.watchers if x.waits and is_instant):
        is_decided = np.isin(law.stretch.space.states[chain.places[watcher.name]], (1, 2))
        if law.weights.values[: len(is_decided), 0] @ is_decided:
            raise Unsolvable.because(
                f"it compares two passages at time {law.time:g}, when one may just have been made"
            )


def _negative_laws(law: Law) -> list[str]:
    space = law.stretch.space
    chances = law.weights.values[: space.size, 0]
    return [
        negative_law_warning(channel, space.chain.labels)
        for channel, targets in zip(space.chain.channels, space.targets, strict=True)
        if channel.is_negative_part
        and chances @ (targets != np.arange(space.size)) > MASTER.relative_aim
    ]
