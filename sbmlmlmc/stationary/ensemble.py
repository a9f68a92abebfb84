"""Paths that are run on, one leg of time after another, to see whether a model settles."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import INFINITY, Expr, apply, draw, number, symbol
from sbmlmlmc.methods.dispatch import sample_leg
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.tau_leap import TauLeap
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.states import Array, States
from sbmlmlmc.model.system import Reaction
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.stationary import STATIONARY


class Unbounded(Exception):
    """The counts are too large to walk among. It never reaches a user."""


@dataclass(frozen=True)
class Ensemble:
    """The streams are fixed, so what it shows depends on the question alone."""

    problem: Problem
    method: Method
    states: States
    values: Array
    """Of the last leg, by path, time and output."""
    cost: float = 0.0
    """Of all its legs, in counted nanoseconds."""
    key: int = stream_key(0, "burn-in")

    @classmethod
    def at(
        cls, time: float, problem: Problem, method: Method, paths: int, stop: Stop | None
    ) -> Ensemble:
        """Paths from the problem's start up to that time."""
        first = replace(problem, times=(time,), keeps_ends=True)
        samples = sample_leg(first, method, stream_key(0, "burn-in", "start"), 0, paths, stop)
        assert samples.ends is not None
        return cls(problem, method, samples.ends, samples.fine[:, None], samples.cost)

    @property
    def time(self) -> float:
        return float(self.states.times.max())

    def onward(self, times: Sequence[float], stop: Stop | None, budget: float) -> Ensemble:
        """The budget is for this leg. Raises `OverBudget` or `SimulationError`."""
        problem = replace(self.problem, times=tuple(times), starts=self.states, keeps_ends=True)
        paths, key = len(self.states), stream_key(self.key, "next")
        samples = sample_leg(problem, self.method, key, 0, paths, stop, budget)
        assert samples.ends is not None
        values, cost = samples.fine.reshape(paths, len(times), -1), self.cost + samples.cost
        return replace(self, states=samples.ends, values=values, cost=cost, key=key)

    def dispersed(
        self, counts: Mapping[str, float], until: float, stop: Stop | None, budget: float
    ) -> Ensemble:
        """Each path after a random walk, which ends at the given time.

        The walk fires any reaction that can fire, however seldom the model does. So it goes far,
        but only to states that the model can reach: totals are conserved, and what has died out
        stays so. `counts` has the most that was seen of each species.
        """
        firings, duration = (
            STATIONARY.walk_length * max([STATIONARY.least_walk_count, *counts.values()]),
            until - self.time,
        )
        problem = replace(
            self.problem, model=_walking(self.problem.model, counts, firings / duration)
        )
        method = (
            TauLeap(duration / STATIONARY.walk_length)
            if firings > STATIONARY.most_exact_walk
            else Exact()
        )
        walk = replace(self, problem=problem, method=method, key=stream_key(self.key, "walk"))
        try:
            walk = walk.onward([until], stop, budget)
        except SimulationError as error:
            raise Unbounded from error
        variables = walk.states.variables[:, : len(self.problem.model._system.variables)]
        states = replace(walk.states, variables=variables)
        return replace(walk, problem=self.problem, method=self.method, states=states)


def _walking(model: Model, counts: Mapping[str, float], fastest: float) -> Model:
    """Each path draws how often it fires, how high it may go, and a weight for each channel."""
    starts: dict[str, Expr] = {}

    def log_uniform(low: float, high: float) -> Expr:
        name, ends = f"walk {len(starts)}", (number(low), number(high), -INFINITY, INFINITY)
        starts[name] = apply("exp", draw("uniform", -1 - len(starts), ends))
        return symbol(name)

    rate = log_uniform(math.log(STATIONARY.shortest_walk), 0.0) * fastest
    reach = log_uniform(0.0, math.log(STATIONARY.walk_reach))
    reactions = []
    for channel in channels(model):
        amounts = evaluate([amount for _, amount in channel.change], model._values)
        made = [
            name
            for (name, _), amount in zip(channel.change, amounts, strict=True)
            if not amount <= 0
        ]
        room = (
            apply("lt", symbol(x), reach * max(counts[x], STATIONARY.least_walk_count))
            for x in made
        )
        can_fire = apply("and", 1, apply("lt", 0, channel.propensity), *room)
        law = can_fire * rate * log_uniform(-STATIONARY.walk_bias, 0.0)
        reactions.append(Reaction(channel.name, law, None, channel.change, (), ()))
    system = replace(
        model._system,
        variables=(*model._system.variables, *starts),
        reactions=tuple(reactions),
        random_start=(*model._system.random_start, *starts.items()),
        lattice=None,
    )
    return replace(model, _system=system, _values={**model._values, **dict.fromkeys(starts, 0.0)})


def largest_counts(model: Model, states: Array) -> dict[str, float]:
    """Of each reacting species, among rows that hold the model's variables."""
    system = model._system
    largest = np.nan_to_num(np.abs(states), posinf=0.0).max(axis=0)
    sizes = dict(zip(system.variables, largest.tolist(), strict=False))
    return {name: sizes[name] for name in system.reacting}


def uneven_shares(count: int) -> Array:
    """Of a leg, the times to record. They step by the golden ratio, so no period fits them all."""
    return np.sort(np.append(np.arange(1, count) * (math.sqrt(5) - 1) / 2 % 1, 1.0))
