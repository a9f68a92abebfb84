"""The Markov chain behind some outputs of a model, less all that cannot affect them.

An array of states has a row for each variable, and a column for each state.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.evaluation import on_arrays
from sbmlmlmc.formulas.expression import ZERO, Expr, draws, symbols
from sbmlmlmc.kernels.formulas.schedule import Schedule
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.master_equation.path_numbers import PathNumbers
from sbmlmlmc.master_equation.polynomials import needs_distribution, polynomial, with_divisors
from sbmlmlmc.master_equation.switches import smooth_nodes, switches_in
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.scale import discrete_start
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.model.wholeness import Wholeness
from sbmlmlmc.problems.faults import reaction_called

Mask = NDArray[np.bool_]


class Chain:
    """`products` are the pairs of outputs that will be multiplied. Raises `Unsolvable`."""

    def __init__(
        self, model: Model, outputs: Sequence[Expr], products: Sequence[tuple[Expr, Expr]] = ()
    ) -> None:
        if delay := delay_in(model._system, outputs):
            raise Unsolvable.because(delay)
        system, numbers = model._system, PathNumbers(model._system)
        self.model, self.labels = model, labels_of(system)
        self.values: Mapping[str, float] = discrete_start(model)
        self.warnings: dict[str, None] = {}
        """What its events have shown so far."""
        rewritten = [numbers.rewritten(output) for output in outputs]
        needed = _causes(model, numbers, rewritten)
        for name in (name for name in numbers.rate_rules if name in needed):
            raise Unsolvable.because(f"{self.labels.called(name)} follows a rate rule")

        kept = needed - numbers.integrals.keys() - numbers.watchers.keys()
        self.bounded = [name for name in system.variables if name in kept]
        """The variables that a truncation bounds. They come before the watchers."""
        self.variables = [*self.bounded, *(name for name in numbers.watchers if name in needed)]
        self.places = {name: place for place, name in enumerate(self.variables)}
        self.is_count = np.array([name in system.reacting for name in self.bounded], bool)

        # Formulas are rewritten as they are for the kernels, so that both round alike.
        wholeness = Wholeness(replace(system, variables=(*system.variables, *numbers.watchers)))
        schedule = Schedule(system.reacting)

        def prepared(formula: Expr) -> Expr:
            return schedule.rewrite(wholeness.formulas([formula]))[0]

        self.integrals = {x: prepared(rate) for x, rate in numbers.integrals.items() if x in needed}
        self.watchers = [
            watcher._replace(update=prepared(watcher.update))
            for name, watcher in numbers.watchers.items()
            if name in needed
        ]
        self.channels = [
            replace(channel, propensity=prepared(channel.propensity), change=change)
            for channel in channels(model)
            if (change := tuple((x, prepared(n)) for x, n in channel.change if x in kept))
        ]
        events = tuple(
            replace(event, assignments=assignments)
            for event in numbers.events
            if (assignments := tuple(x for x in event.assignments if x.variable in kept))
        )
        whole = wholeness.system(replace(system, events=events, rate_rules=()))
        self.events = [replace(x, trigger=schedule.rewrite([x.trigger])[0]) for x in whole.events]
        self.random_start = {x: formula for x, formula in whole.random_start if x in kept}
        self.outputs: dict[Expr, Expr] = {}
        """Each in terms of the chain's variables and integrals."""
        for output, formula in zip(outputs, rewritten, strict=True):
            has_integral = not self.integrals.keys().isdisjoint(symbols([formula]))
            rewrite = wholeness.formulas if has_integral else wholeness.values
            self.outputs[output] = rewrite([formula])[0]

        self.rates = [*(channel.propensity for channel in self.channels), *self.integrals.values()]
        self.tests = [*(x.trigger for x in self.events), *(x.update for x in self.watchers)]
        """What is looked at after each firing."""
        self.switches = switches_in([*self.rates, *self.tests])
        for reason in self._refusals():
            raise Unsolvable.because(reason)
        averaged = [*self.outputs.values()]
        averaged += [self.outputs[a] * self.outputs[b] for a, b in products]
        self.monomials = with_divisors(x for f in averaged for x in polynomial(f, self.integrals))
        self.deciding = self._deciding()

    def _deciding(self) -> list[int]:
        """The places of the flags that the outputs read, if they read nothing else."""
        read = self.places.keys() & symbols([*self.outputs.values(), *self.integrals.values()])
        flags = {watcher.name for watcher in self.watchers if watcher.is_flag}
        return sorted(self.places[name] for name in read) if read <= flags else []

    def _refusals(self) -> Iterator[str]:
        watched = [*self.integrals.values(), *(watcher.update for watcher in self.watchers)]
        for formula in watched:
            if not self.integrals.keys().isdisjoint(symbols([formula])):
                raise needs_distribution(formula, self.integrals)
        if draws([*self.outputs.values(), *watched]):
            yield "a quantity makes a random draw"
        smooth = smooth_nodes([*self.tests, *(n for x in self.channels for _, n in x.change)])
        for channel in self.channels:
            amounts = [amount for _, amount in channel.change]
            if draws(amounts) or switches_in(amounts) or not smooth.isdisjoint(amounts):
                reaction = reaction_called(channel, self.labels)
                yield f"the stoichiometry of reaction {reaction} is random, or changes with time"
        for event in self.events:
            name = self.labels.called(event.name)
            if event.delay and self.constant(event.delay) != 0:
                yield f"event {name} has a delay"
            if draws([*event.formulas, *(x.scale or ZERO for x in event.assignments)]):
                yield f"event {name} makes a random draw"
            if event.priority and np.isnan(self.constant(event.priority)):
                yield f"the priority of event {name} changes"
            if event.trigger in smooth:
                yield f"the trigger of event {name} reads the time, but not in a comparison"
        if any(switch.op in ("eq", "ne") for switch in switches_in(self.tests)):
            yield "a trigger or a passage waits for a curve in time to equal a value"
        for watcher in (x for x in self.watchers if x.update in smooth):
            yield f"'{watcher.quantity}' follows a formula that changes smoothly with time"

    def constant(self, formula: Expr) -> float:
        """Its value, or NaN if it reads a variable or the time."""
        if switches_in([formula]) or not self.places.keys().isdisjoint(symbols([formula])):
            return np.nan
        return float(on_arrays(formula, self.values, np.nan))

    def known(self, states: Array) -> dict[str, Any]:
        """The value of each name that a formula may read."""
        return {**self.values, **dict(zip(self.variables, states, strict=True))}

    def evaluate(self, formulas: Sequence[Expr], states: Array, time: float) -> Array:
        """By formula and state."""
        known, values = self.known(states), np.empty((len(formulas), states.shape[1]))
        for row, formula in zip(values, formulas, strict=True):
            row[:] = on_arrays(formula, known, time)
        return values

    def has_ended(self, states: Array) -> Mask:
        """Whether nothing that is asked can change any more. Such a state is absorbing."""
        ended: Mask = (states[self.deciding] != 0).all(axis=0) & bool(self.deciding)
        return ended

    def described(self, state: Array) -> str:
        """For a message."""
        return ", ".join(f"{x} = {value:g}" for x, value in zip(self.bounded, state, strict=False))


def _causes(model: Model, numbers: PathNumbers, outputs: Sequence[Expr]) -> set[str]:
    """The names that can affect the outputs after time zero."""
    updates = {name: watcher.update for name, watcher in numbers.watchers.items()}
    system = replace(
        model._system,
        reactions=tuple(channel.as_reaction() for channel in channels(model)),
        rate_rules=tuple((numbers.rate_rules | numbers.integrals | updates).items()),
        events=numbers.events,
        random_start=(),
    )
    return upstream(system, outputs)
