"""A reduced model in which futile cycles, such as binding and unbinding, are slowed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import ZERO, apply, substitute, symbol
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.partitions import checked_reactions, names_of
from sbmlmlmc.methods.translated import translated_schemes
from sbmlmlmc.model.channels import Channel, channels
from sbmlmlmc.model.mass_action import has_one_mode
from sbmlmlmc.model.system import Reaction, System
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.rate_equations.timescales import turnovers
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.methods import METHODS

_FACTOR = "(slowing)"


@dataclass(frozen=True, repr=False)
class Slowed(Method):
    """Exact paths of the model with the rates of some reactions divided by `factor`.

    By default those are its fast cycles with no net effect, such as binding and unbinding. They
    keep their equilibrium, so the bias falls smoothly as the factor nears one. Suits stiff models
    whose fast species have only a few molecules.
    """

    factor: float
    reactions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._require_positive("factor")
        if self.factor < 1:
            raise InputError(f"The factor of Slowed must be one or more, not {self.factor:g}.")
        object.__setattr__(self, "reactions", names_of(self.reactions))

    @property
    def _coarseness(self) -> float:
        return self.factor - 1

    def _finer(self, factor: float) -> Method:
        return replace(self, factor=1 + self._coarseness / factor)

    @classmethod
    def _candidates(cls, problem: Problem) -> list[Method]:
        is_possible = (
            is_foreseeable(problem)
            and sum(_firings(problem).values()) > METHODS.least_slowed_firings
        )
        most = _cycles(problem, METHODS.least_slowed_gain)[1] if is_possible else 1.0
        return [cls(1 + (most - 1) / 3**k) for k in range(12) if (most - 1) / 3**k > 1]

    def _path_cost(self, problem: Problem) -> float | None:
        return Exact()._path_cost(_translated(problem, Level(self)))

    def _doubt(self, problem: Problem) -> str:
        slowed = self._slowed(problem)
        if trouble := _unfit_to_slow(problem, slowed):
            return trouble
        if _relaxations(problem, slowed) < METHODS.least_relaxations * self.factor:
            return "the reactions that it slows do not relax far sooner than the times asked"
        noise = self._coarseness * _added_noise(problem, slowed)
        if noise > 1 or _shift(problem, slowed, self.factor) > 1:
            return "the reactions that it slows are no longer far faster than the rest"
        return ""

    def _slowed(self, problem: Problem) -> tuple[str, ...]:
        if self.reactions:
            return checked_reactions(problem.model._system, self.reactions, "Slowed")
        return _cycles(problem, METHODS.least_slowed_gain)[0] or _cycles(problem, 1.0)[0]


def _translated(problem: Problem, level: Level) -> Problem:
    halves = [half for half in (level.fine, level.coarse) if half is not None]
    sets = {half._slowed(problem) for half in halves if isinstance(half, Slowed)}
    if len(sets) > 1:
        raise InputError("Slowed levels that follow each other must slow the same reactions.")
    return _with_factors(problem, sets.pop(), *(getattr(half, "factor", 1.0) for half in halves))


@kept(most=16)
def _with_factors(problem: Problem, reactions: tuple[str, ...], *factors: float) -> Problem:
    model, system = problem.model, _divided(problem.model._system, reactions)
    halves = [
        replace(model, _system=system, _values={**model._values, _FACTOR: x}) for x in factors
    ]
    return replace(problem, model=halves[0], baseline=halves[1] if halves[1:] else None)


@kept(most=len(METHODS.cycle_shares) + 1)
def _divided(system: System, reactions: tuple[str, ...]) -> System:
    def divided(reaction: Reaction) -> Reaction:
        laws = reaction.forward, reaction.backward, reaction.written
        forward, backward, written = (law and law / symbol(_FACTOR) for law in laws)
        return replace(reaction, forward=forward or ZERO, backward=backward, written=written)

    return replace(
        system, reactions=tuple(divided(r) if r.name in reactions else r for r in system.reactions)
    )


@kept()
def _firings(problem: Problem) -> dict[tuple[int, int], float]:
    """By the rate equations, for each reaction's number and direction."""
    solution, reactions = ode_solution(problem, problem.model), problem.model._system.reactions
    laws = {(k, 1): r.forward for k, r in enumerate(reactions)}
    laws |= {(k, -1): r.backward for k, r in enumerate(reactions) if r.backward}
    totals = solution.integrals(list(laws.values()))[-1].tolist() if solution else [0.0] * len(laws)
    return dict(zip(laws, totals, strict=True))


@kept()
def _cycles(problem: Problem, least_gain: float) -> tuple[tuple[str, ...], float]:
    """The reactions to slow, and the factor, that save most while the rate equations agree."""
    firings, reactions = _firings(problem), problem.model._system.reactions
    total, best, saved = sum(firings.values()), (tuple[str, ...](), 1.0), least_gain
    for chosen in dict.fromkeys(_balanced_sets(problem)):
        fast = sum(count for (k, _), count in firings.items() if k in chosen)
        names = tuple(sorted(reactions[k].name for k in chosen))
        # Nothing is gained by slowing them to far fewer firings than the rest have.
        factor = float(f"{min(2 * fast / max(total - fast, 1.0), 1e4):.1g}")
        while factor > 1 and (gain := total / (fast / factor + total - fast)) > saved:
            if _shift(problem, names, factor) <= 1:
                best, saved = (names, factor), gain
            factor = float(f"{factor / 3:.1g}")
    return best


def _balanced_sets(problem: Problem) -> Iterator[frozenset[int]]:
    firings, model = _firings(problem), problem.model
    changes = [
        dict(zip(dict(r.change), evaluate([n for _, n in r.change], model._values), strict=True))
        for r in model._system.reactions
    ]
    for cut in METHODS.cycle_shares:
        chosen = {k for (k, _), count in firings.items() if count > cut * max(firings.values())}
        while True:
            flows: dict[str, list[float]] = {}
            for (k, sign), count in firings.items():
                for name, amount in changes[k].items() if k in chosen else ():
                    flows.setdefault(name, []).append(sign * amount * count)
            uneven = {
                x
                for x, parts in flows.items()
                if not abs(sum(parts)) <= METHODS.cycle_imbalance * sum(map(abs, parts))
            }
            if not uneven:
                break
            chosen = {k for k in chosen if uneven.isdisjoint(changes[k])}
        if chosen:
            yield frozenset(chosen)


@kept()
def _shift(problem: Problem, reactions: tuple[str, ...], factor: float) -> float:
    """How far slowing moves the rate equations, as a share of what is allowed."""
    slowed, times = (
        _with_factors(problem, reactions, factor),
        np.linspace(0, problem.times[-1], METHODS.slowed_times)[1:],
    )
    plain, other = (ode_solution(x, x.model) for x in (problem, slowed))
    if plain is None or other is None:
        return np.inf
    with np.errstate(invalid="ignore"):
        true, moved = (
            np.nan_to_num(x.states(times), posinf=0.0, neginf=0.0) for x in (plain, other)
        )
    is_count = np.isin(problem.model._system.variables, list(problem.model._system.reacting))
    allowed = METHODS.most_slowed_shift * np.abs(true).max(axis=0) + is_count + 1e-300
    return float((np.abs(moved - true) / allowed).max(initial=0.0))


def _fast_channels(problem: Problem, reactions: tuple[str, ...]) -> list[Channel]:
    return [channel for channel in channels(problem.model) if channel.reaction in reactions]


@kept()
def _unfit_to_slow(problem: Problem, reactions: tuple[str, ...]) -> str:
    """Slowing keeps the equilibrium of the reactions, and is right only if that is all they do."""
    solution, model = ode_solution(problem, problem.model), problem.model
    names = [reaction.name for reaction in model._system.reactions]
    if solution is None or not any(
        n for (k, _), n in _firings(problem).items() if names[k] not in reactions
    ):
        return "nothing slow remains beside the reactions that it slows"
    # A catalyst that is absent at the start must not hide the form of a law.
    peaks = np.maximum(solution.states(solution.times).max(axis=0), 1.0)
    values = {**model._values, **dict(zip(model._system.variables, peaks.tolist(), strict=True))}
    if not has_one_mode(_fast_channels(problem, reactions), values):
        return "the reactions that it slows may have several stable states"
    return ""


@kept()
def _relaxations(problem: Problem, reactions: tuple[str, ...]) -> float:
    """How often the slowest mode of these reactions alone relaxes before the first output."""
    solution, fast = ode_solution(problem, problem.model), _fast_channels(problem, reactions)
    assert solution is not None
    species = sorted({name for channel in fast for name, _ in channel.change})
    amounts = [dict(channel.change).get(name, ZERO) for name in species for channel in fast]
    changes = np.reshape(evaluate(amounts, problem.model._values), (len(species), -1))
    slopes = gradients([channel.propensity for channel in fast], species)
    entries = [slope.get(name, ZERO) for slope in slopes for name in species]
    times = np.linspace(0, problem.times[-1], METHODS.slowed_times)[1:]
    values = np.nan_to_num(solution.evaluate(entries, times), posinf=0.0, neginf=0.0)
    rates = -np.linalg.eigvals(changes @ values.reshape(len(times), len(fast), -1)).real
    # The other eigenvalues are the zeros of conservation laws.
    slowest = np.sort(rates, axis=1)[:, -np.linalg.matrix_rank(changes)].min()
    return float(slowest * min(time for time in problem.times if time > 0))


@kept()
def _added_noise(problem: Problem, reactions: tuple[str, ...]) -> float:
    """The most variance that the cycles' flicker adds to another channel's firings, over its own.

    It grows in proportion to the slowing. Once it is large its effects level off, and two factors
    can be wrong alike.
    """
    solution, firing = ode_solution(problem, problem.model), tables_of(problem).channels
    fast = tuple(j for j, channel in enumerate(firing) if channel.reaction in reactions)
    laws = [channel.propensity for j, channel in enumerate(firing) if j not in fast]
    if solution is None or not laws:
        return 0.0 if solution else np.inf
    rates, added = turnovers(problem, fast), [ZERO] * len(laws)
    for cycle in (firing[j] for j in fast):
        relaxation = apply("max", ZERO, *(rates.get(name, ZERO) for name, _ in cycle.change))
        moved = substitute(laws, {symbol(name): symbol(name) + n for name, n in cycle.change})
        shifts = ((after - law) / relaxation for after, law in zip(moved, laws, strict=True))
        added = [
            x if after is law else x + cycle.propensity * shift * shift
            for x, shift, after, law in zip(added, shifts, moved, laws, strict=True)
        ]
    extra, firings = np.split(solution.integrals([*added, *laws])[-1], 2)
    return float((extra / (firings + 1)).max())


_ALONE, _COMMON = translated_schemes(Slowed, (Slowed, Exact), _translated)
_APART = replace(_ALONE, coarse=(Slowed,), coupling="independent", overhead=lambda *_: 1.0)
"""Pairs that share nothing. Where the control variate leaves little noise, they cost least."""
SCHEMES = _ALONE, _COMMON, _APART
