"""A model between two simulations of a repeated task."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import TIME, symbol
from sbmlmlmc.model.delays import delay_in
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import discrete_start, rounded_counts
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.rewriting import with_clock
from sbmlmlmc.sedml.targets import Reference
from sbmlmlmc.support.caching import kept

_START = "the initial time"


@dataclass(frozen=True)
class ModelState:
    model: Model
    """Its values at time zero are those of this state."""
    noisy: bool
    """Whether the model was imported for a stochastic run."""
    time: float = 0.0
    is_initial: bool = True

    def get(self, reference: Reference) -> float:
        formula = reference.formula(self.model, self.noisy)
        return evaluate([formula], self.model._values, self.time)[0]

    def set(self, reference: Reference, value: float) -> ModelState:
        name, scale = reference.scaled(self.model, self.noisy)
        return replace(self, model=self.model.with_values({name: value * scale}))

    def starting_at(self, time: float) -> Model:
        """The model whose time zero is this time of the experiment."""
        return with_clock(self.model, TIME + symbol(_START), {_START: time}) if time else self.model

    def stopped_at(self, time: float) -> Model:
        """The model in which it is always this time of the experiment."""
        return with_clock(self.model, symbol(_START), {_START: time})

    def in_whole_molecules(self, initial: Model) -> ModelState:
        """The rate equations leave fractions, which are rounded as `start=` rounds them.

        That is refused only if the model, as it was at first, does not count molecules either.
        """
        try:
            discrete_start(self.model)
        except ModelError:
            discrete_start(initial)
            return replace(self, model=self.model.with_values(rounded_counts(self.model)))
        return self

    def after(self, time: float, variables: Mapping[str, float]) -> ModelState:
        """Where a simulation ended. From here on no initial assignment is made again, a change of
        a compartment keeps its amounts, and an event whose trigger holds has already fired."""
        system = self.model._system
        delays = [f"event '{event.name}' has a delay" for event in system.events if event.delay]
        for delay in filter(None, [*delays, delay_in(system, list(system.observables.values()))]):
            raise ModelError(
                f"{delay[0].upper()}{delay[1:]}, so a simulation cannot go on from where "
                'another ended. Set resetModel="true", with one subTask.'
            )
        values = {**self.model._values, **variables}
        names = [name for name in values if name in system.observables]
        values |= zip(
            names, evaluate([system.observables[x] for x in names], values, time), strict=True
        )
        held = tuple(map(bool, evaluate([e.trigger for e in system.events], values, time)))
        derived = {f"[{name}]": symbol(name) / volume for name, volume in system.volumes.items()}
        model = replace(
            self.model, _system=_resumed(system, held), _values=values, _derived=derived
        )
        return ModelState(model, self.noisy, time, is_initial=False)


@kept(most=4)
def _resumed(system: System, held: tuple[bool, ...]) -> System:
    events = tuple(replace(e, initial_value=x) for e, x in zip(system.events, held, strict=True))
    if events == system.events and not system.random_start:
        return system
    drawn = [name for name, _ in system.random_start]
    settable = system.settable.union(drawn, (f"[{x}]" for x in drawn if x in system.volumes))
    return replace(system, events=events, random_start=(), settable=settable)
