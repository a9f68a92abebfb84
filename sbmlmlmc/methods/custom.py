"""Methods that users write in Python, under the contract in the docstring of `Method`."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from sbmlmlmc.errors import Cancelled, InputError, OverBudget, SimulationError
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import TIME, ZERO, draws, postorder, symbols
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.states import Array
from sbmlmlmc.model.wholeness import Wholeness
from sbmlmlmc.problems.faults import negative_law_warning, reaction_called
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import start_of
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.methods import METHODS


@dataclass(frozen=True, eq=False)
class Network:
    """A model as a `Method` of your own is given it. Its arrays are read-only."""

    species: tuple[str, ...]
    """The ids of those that reactions change."""
    reactions: tuple[str, ...]
    """Their ids. A reversible one is listed again, as `"r1 (backward)"`."""
    start: Array
    """The count of each species at time zero."""
    stoichiometry: Array
    """By species and reaction, the change that one firing makes."""
    propensities: Callable[[ArrayLike], Array]
    """From the counts to each reaction's firings in a unit of time. A negative count reads as 0."""


class Contract(Protocol):
    """What a user's subclass of `Method` may define. Only `path` is needed."""

    exact: bool

    def path(self, network: Network, times: Array, rng: np.random.Generator) -> ArrayLike: ...

    def pair(
        self, coarse: Any, network: Network, times: Array, rng: np.random.Generator
    ) -> tuple[ArrayLike, ArrayLike]: ...


def _flaw(method: Method) -> str | None:
    """Its fields must tell it from every other, since they name its level and its random stream."""
    name, names = type(method).__name__, [field.name for field in fields(method)]
    if not callable(getattr(method, "path", None)):
        return f"{name} needs a method path(self, network, times, rng) that returns the counts."
    if not isinstance(getattr(method, "exact", False), bool):
        return f"{name}.exact must be True or False."
    if vars(method) and "__dataclass_fields__" not in vars(type(method)):
        return f"{name} has settings, so it must be a @dataclass(frozen=True)."
    for field in (field for field in names if not _is_plain(getattr(method, field))):
        return f"The field '{field}' of {name} must be a number, text, None or a tuple of those."
    return None


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | numbers.Real)


def _beyond_a_network(problem: Problem) -> Iterator[str]:
    system = problem.model._system
    labels, variables = labels_of(system), set(system.variables)
    followed = (x for x in system.variables if x not in system.reacting)
    yield from (f"'{name}'" for name in followed if name not in system.observables)
    yield from (f"event {labels.called(event.name)}" for event in system.events)
    yield from (f"the rate rule for {labels.called(name)}" for name, _ in system.rate_rules)
    yield from (f"the random start of {labels.called(name)}" for name, _ in system.random_start)
    for channel in channels(problem.model):
        amounts, name = [amount for _, amount in channel.change], reaction_called(channel, labels)
        if TIME in postorder([channel.propensity, *amounts]):
            yield f"reaction {name}, which depends on time"
        if draws(amounts) or variables.intersection(symbols(amounts)):
            yield f"reaction {name}, whose stoichiometry varies"


@kept()
def _refusal(problem: Problem, level: Level) -> str | None:
    if flaw := _flaw(level.fine) or _flaw(level.coarse or level.fine):
        return flaw
    if element := next(_beyond_a_network(problem), None):
        return (
            f"{level.fine!r} is given only reactions, so it cannot run {element}. Use a "
            "built-in method such as Exact()."
        )
    return None


@kept()
def _assembled(problem: Problem) -> tuple[Formulas, Formulas, Array]:
    """The propensities, the outputs and the stoichiometry."""
    model, firing = problem.model, channels(problem.model)
    species, wholeness = model._system.variables, Wholeness(model._system)
    changes = [dict(channel.change) for channel in firing]
    amounts = evaluate([x.get(name, ZERO) for name in species for x in changes], model._values)
    return (
        Formulas(wholeness.formulas([channel.propensity for channel in firing]), species),
        Formulas(wholeness.values(problem.outputs), species),
        _read_only(np.reshape(amounts, (len(species), len(firing)))),
    )


def _read_only(values: ArrayLike) -> Array:
    array = np.array(values, float)
    array.flags.writeable = False
    return array


class _Propensities:
    """Each call is counted as cost, and is a chance to stop."""

    def __init__(self, problem: Problem, stop: Stop | None, max_cost: float) -> None:
        self._laws = _assembled(problem)[0].bind(problem.model._values)
        self._system, self._channels = problem.model._system, channels(problem.model)
        self._stop, self._max_cost = stop, max_cost
        self._peaks, self.cost = np.zeros(len(self._channels)), 0.0

    def charge(self, cost: float) -> None:
        self.cost += cost
        if self._stop is not None and self._stop.is_set():
            raise Cancelled
        if self.cost >= self._max_cost:
            raise OverBudget

    def __call__(self, counts: ArrayLike) -> Array:
        self.charge(METHODS.custom_costs[0])
        state, size = np.maximum(counts, 0.0), len(self._system.variables)
        if state.shape != (size,):
            raise InputError(f"propensities takes {size} counts, not an array of {state.shape}.")
        rates = np.maximum(self._laws(0.0, state), 0.0)
        np.maximum(self._peaks, rates, out=self._peaks)
        if not math.isfinite(rates.sum()):
            channel = self._channels[int(np.isfinite(rates).argmin())]
            name = reaction_called(channel, labels_of(self._system))
            raise SimulationError(f"The propensity of reaction {name} is NaN or infinite.")
        return rates

    def warnings(self) -> tuple[str, ...]:
        active = (self._channels[k] for k in np.flatnonzero(self._peaks))
        labels = labels_of(self._system)
        return tuple(negative_law_warning(x, labels) for x in active if x.is_negative_part)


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
        problem, model = self.problem, self.problem.model
        _, outputs, stoichiometry = _assembled(problem)
        species, start = model._system.variables, start_of(problem, model)
        reactions = tuple(channel.name for channel in channels(model))
        propensities, counts = _Propensities(problem, stop, max_cost), [start[x] for x in species]
        network = Network(species, reactions, _read_only(counts), stoichiometry, propensities)
        times, recorded = _read_only(problem.times), outputs.bind(model._values)
        halves = np.empty((2 if self.level.coarse else 1, count, problem.rows))
        for k in range(count):
            propensities.charge(METHODS.custom_costs[1])
            paths = self._paths(network, times, np.random.default_rng([key, first + k]))
            halves[:, k] = [recorded.many(times, path).ravel() for path in paths]
        coarse = halves[1] if self.level.coarse else None
        return Samples(halves[0], coarse, None, propensities.cost, propensities.warnings())

    def _paths(self, network: Network, times: Array, rng: np.random.Generator) -> Array:
        """The counts by half, time and species."""
        method, coarse = cast(Contract, self.level.fine), self.level.coarse
        shape = len(times), len(network.species)
        if coarse:
            hook, returned = "pair must return two arrays", method.pair(coarse, network, times, rng)
        else:
            hook, returned = "path must return an array", [method.path(network, times, rng)]  # type: ignore[assignment]
        try:
            paths = np.array(returned, float)
        except (TypeError, ValueError):
            paths = np.empty(0)
        if paths.shape != (2 if coarse else 1, *shape):
            raise InputError(
                f"{type(method).__name__}.{hook} of shape {shape}, with a row of counts for each "
                "time."
            )
        if not np.isfinite(paths).all():
            raise SimulationError(f"{method!r} returned counts that are NaN or infinite.")
        return paths


ALONE = Scheme((Method,), (), sampler=_Sampler, refusal=_refusal)
PAIR = Scheme((Method,), (Method,), coupling="custom", sampler=_Sampler, refusal=_refusal)
APART = Scheme((Method,), (Method,), coupling="independent", overhead=lambda problem, level: 1.0)


def scheme_for(fine: type, coarse: type | None) -> Scheme:
    """For a level of which at least one half is a user's."""
    if coarse is None:
        return ALONE
    return PAIR if fine is coarse and hasattr(fine, "pair") else APART
