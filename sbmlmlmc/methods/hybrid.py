"""Leaps for the busy channels, and exact firings for the rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import postorder, symbols
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.partitions import checked_reactions, names_of
from sbmlmlmc.methods.translated import exact_sampler
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.scale import discrete_start
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.transforms.splitting import split, split_pair
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.rate_equations.solution import ode_solution
from sbmlmlmc.rate_equations.timescales import relaxation_rate
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.methods import METHODS


@dataclass(frozen=True, repr=False)
class Hybrid(FixedStep):
    """Some reactions leap by `step`, and the rest fire exactly (doi:10.1137/140972081).

    By default the busy reactions on large counts leap. Suits a gene that switches quickly and makes
    much protein. Biased by an amount in proportion to `step`. An output between two steps sees the
    leaping reactions as of the earlier one.
    """

    reactions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "reactions", names_of(self.reactions))

    def _longest_step(self, problem: Problem) -> float:
        return self.step

    def _stable_up_to(self, problem: Problem) -> tuple[Array, Array] | None:
        if (solution := ode_solution(problem, problem.model)) is None:
            return None
        rates = solution.evaluate(
            [relaxation_rate(problem, self._leaping(problem))], solution.times
        )
        return solution.times, rates[:, 0]

    def _leaping(self, problem: Problem) -> tuple[int, ...]:
        if not self.reactions:
            return _busy(problem)
        names = checked_reactions(problem.model._system, self.reactions, "Hybrid")
        named = tuple(j for j, c in enumerate(channels(problem.model)) if c.reaction in names)
        for channel in (channels(problem.model)[j] for j in set(named) - _plain(problem)):
            raise InputError(
                f"Reaction '{channel.name}' has a random stoichiometry, so it cannot leap."
            )
        return named


def _plain(problem: Problem) -> set[int]:
    return {
        j
        for j, channel in enumerate(channels(problem.model))
        if all(node.op != "draw" for node in postorder(amount for _, amount in channel.change))
    }


@kept()
def _busy(problem: Problem) -> tuple[int, ...]:
    """Channels that fire often, and change no scarce species that a law reads."""
    solution, firing = ode_solution(problem, problem.model), channels(problem.model)
    if solution is None:
        return ()
    laws = [channel.propensity for channel in firing]
    read, firings = set(symbols(laws)), np.diff(solution.integrals(laws), axis=0)
    names = problem.model._system.variables
    counts = np.nan_to_num(
        solution.states(0.5 * (solution.times[:-1] + solution.times[1:])), posinf=0.0, neginf=0.0
    )
    is_large = counts.T @ firings >= METHODS.large_count * firings.sum(axis=0)
    return tuple(
        j
        for j in sorted(_plain(problem))
        if firings[:, j].sum() >= METHODS.least_leaped_firings
        and all(is_large[names.index(x), j] for x, _ in firing[j].change if x in read)
    )


@kept(most=8)
def _translated(problem: Problem, fine: Method, coarse: Method | None) -> Problem:
    halves = [half for half in (fine, coarse) if isinstance(half, Hybrid)]
    if len(sets := {half._leaping(problem) for half in halves}) > 1:
        raise InputError("Hybrid levels that follow each other must leap the same reactions.")
    # A count that only leaps would no longer be rounded.
    model = replace(problem.model, _values=discrete_start(problem.model))
    model = replace(model, _parts=((problem.model, ""),))
    if coarse is None:
        return replace(problem, model=split(model, sets.pop(), halves[0].step))
    steps = halves[0].step if halves[1:] else None, halves[-1].step
    joint, outputs = split_pair(model, sets.pop(), steps, problem.outputs)
    return replace(problem, model=joint, outputs=outputs)


@dataclass(frozen=True)
class _Sampler:
    problem: Problem
    level: Level

    def sample(
        self,
        key: int,
        first: int,
        count: int,
        *,
        stop: Stop | None = None,
        max_cost: float = math.inf,
    ) -> Samples:
        translated = _translated(self.problem, self.level.fine, self.level.coarse)
        sampler = exact_sampler(translated, self.level)
        samples = sampler.sample(key, first, count, stop=stop, max_cost=max_cost)
        if self.level.coarse is None:
            return samples
        both = samples.fine.reshape(count, len(self.problem.times), 2, -1)
        fine, coarse = (both[:, :, half].reshape(count, -1) for half in range(2))
        return replace(samples, fine=fine, coarse=coarse)


def _refusal(problem: Problem, level: Level) -> str | None:
    for half in (level.fine, level.coarse):
        if isinstance(half, Hybrid):
            half._leaping(problem)
    return None


SCHEMES = (
    Scheme((Hybrid,), (), sampler=_Sampler, refusal=_refusal),
    Scheme((Hybrid, Exact), (Hybrid,), sampler=_Sampler, refusal=_refusal),
)
