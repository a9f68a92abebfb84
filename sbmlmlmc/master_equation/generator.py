"""The generator of a truncated chain, and solves with it.

It acts on weights, which have a row for each state. Their first column is the probability. Each
other is the expectation of a monomial in the integrals, over the paths that are in that state.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from sbmlmlmc.kernels.banded import Band, Lower, Profile, factorise, substitute, substitute_forward
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.master_equation.meter import Meter, Unsolvable
from sbmlmlmc.master_equation.polynomials import Monomial
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER


class Envelope(NamedTuple):
    """The states that can be left, in an order that keeps their transitions near the diagonal."""

    order: NDArray[np.intp]
    flows: Any
    """Among those states, in that order."""
    first: NDArray[np.intp]
    last: NDArray[np.intp]

    @property
    def entries(self) -> int:
        return int((self.last - self.first + 1).sum())

    @property
    def factor_cost(self) -> float:
        widths = self.last - np.arange(len(self.last), dtype=float)
        return float(MASTER.elimination_cost * widths @ widths + 3 * self.solve_cost)

    @property
    def solve_cost(self) -> float:
        return 3 * MASTER.call_cost + MASTER.entry_cost * (self.entries + 15 * len(self.order))

    @property
    def may_oscillate(self) -> bool:
        """A birth and death process has real eigenvalues."""
        return bool((self.last > np.arange(len(self.last)) + 1).any())

    def solver(self, exits: Array) -> Callable[[Array], Array]:
        """Of (outflow - flows) x = b, where `exits` is the part of the outflow that leaves."""
        profile, size = profile_of(self.first, self.last), len(self.order)
        band = Band(profile=profile, entries=self.entries, exits=size, vector=size)
        band.entries[profile.origin[self.flows.col] + self.flows.row, 0] = self.flows.data
        band.exits[:, 0] = exits
        Hook(factorise, band).bound()()
        return partial(_substituted, Hook(substitute, band))


def banded_order(flows: Any) -> Envelope:
    """Of all the states of a matrix of transitions."""
    places = np.arange(flows.shape[0])
    ranks = reverse_cuthill_mckee((flows + flows.T).tocsr(), True) if len(places) else places
    flows, last = flows[ranks][:, ranks].tocoo(), places.copy()
    np.maximum.at(last, np.minimum(flows.row, flows.col), np.maximum(flows.row, flows.col))
    last = np.maximum.accumulate(last)
    return Envelope(ranks, flows, np.searchsorted(last, places), last)


def profile_of(first: NDArray[np.intp], last: NDArray[np.intp]) -> Profile:
    origin = np.cumsum(last - first + 1) - last - 1
    return Profile(size=len(first), first=first, last=last, origin=origin)


class Triangle(NamedTuple):
    """In place of an envelope, for a chain that never comes back to a state, as an epidemic."""

    order: NDArray[np.intp]
    flows: Any
    """Each leads to a later state."""
    may_oscillate: bool = False

    @property
    def entries(self) -> int:
        return int(self.flows.nnz)

    @property
    def factor_cost(self) -> float:
        return 10 * self.solve_cost

    @property
    def solve_cost(self) -> float:
        return 3 * MASTER.call_cost + MASTER.entry_cost * (self.entries + 5 * len(self.order))

    def solver(self, exits: Array) -> Callable[[Array], Array]:
        """Substitution only adds positive terms, so small probabilities keep their digits."""
        flows, size = self.flows, len(self.order)
        lower = Lower(size=size, starts=flows.indptr, sources=flows.indices, rates=flows.data)
        lower.stays, lower.vector = 1 / (exits + flows.sum(axis=0)), np.zeros(size)
        return partial(_substituted, Hook(substitute_forward, lower))


def _substituted(hook: Hook, right: Array) -> Array:
    vector: Array = hook.record.vector.ravel()
    vector[:] = right
    hook.bound()()
    return vector


class Generator:
    """`targets` and `rates` are by channel and state. States from there up to `size` are sinks."""

    def __init__(
        self,
        targets: NDArray[np.int32],
        rates: Array,
        size: int,
        integrands: Mapping[str, Array],
        monomials: Sequence[Monomial],
    ) -> None:
        channels, states = targets.shape
        starts = channels * np.minimum(np.arange(size + 1, dtype=np.int32), states)
        by_source = sparse.csc_array((rates.T.flatten(), targets.T.flatten(), starts), (size, size))
        by_source.eliminate_zeros()
        self.flows = by_source.tocsr()
        """The rate from each state, a column, to each other, a row."""
        # SciPy's search for strong components never ends if two reactions make the same jump.
        self.flows.sum_duplicates()
        self.outflow = np.zeros(size)
        self.outflow[:states] = rates.sum(axis=0)
        self.fastest = float(self.outflow.max(initial=0.0))
        self.peaks = np.sort(rates.max(axis=1, initial=0.0))
        """The greatest rate of each channel, in increasing order."""
        self.size, self.columns = size, len(monomials)
        self.feeds = [
            (
                column,
                monomials.index(x[:k] + x[k + 1 :]),
                np.pad(integrands[name], (0, size - states)),
            )
            for column, x in enumerate(monomials)
            for k, name in enumerate(x)
        ]
        """A column of the weights, an earlier one, and the rate at which that adds to it."""

    def split(self, rate: float) -> tuple["Generator", "Generator"]:
        """The transitions up to this rate, with the integrals, and those that are faster."""
        slow, fast, is_fast = copy(self), copy(self), self.flows.data > rate
        for part, is_left_out in ((slow, is_fast), (fast, ~is_fast)):
            part.__dict__.pop("envelope", None)
            part.flows = self.flows.copy()
            part.flows.data[is_left_out] = 0.0
            part.flows.eliminate_zeros()
            part.outflow = part.flows.sum(axis=0)
            part.fastest = float(part.outflow.max(initial=0.0))
        fast.feeds = []
        return slow, fast

    @cached_property
    def envelope(self) -> Envelope | Triangle:
        live = np.flatnonzero(self.outflow)
        flows = self.flows[live][:, live]
        count, classes = connected_components(flows, connection="strong")
        if count == len(live) > 0:
            # SciPy happens to number the classes in an order that no transition goes against.
            ranks = np.argsort(classes)
            if not sparse.triu(ordered := flows[ranks][:, ranks]).nnz:
                return Triangle(live[ranks], ordered)
        envelope = banded_order(flows)
        return envelope._replace(order=live[envelope.order])


class Resolvent:
    """An implicit Euler step, which gives the weights after an exponential time of that mean."""

    def __init__(self, generator: Generator, step: float, meter: Meter) -> None:
        self._generator, self._meter, self.step = generator, meter, step
        envelope = generator.envelope
        if envelope.entries > MASTER.most_factor_entries:
            raise Unsolvable.because(
                f"a linear solve on its {generator.size:,} states needs {envelope.entries:,} "
                f"numbers, and the limit is {MASTER.most_factor_entries:,.0f}"
            )
        meter.spend(envelope.factor_cost + 20 * MASTER.call_cost)
        self._order, self._absorbing = envelope.order, np.flatnonzero(generator.outflow == 0)
        self._absorbed = generator.flows[self._absorbing]
        self._solve = envelope.solver(self._absorbed.sum(axis=0)[self._order] + 1 / step)
        self._cost = envelope.solve_cost

    def __call__(self, weights: Array) -> Array:
        self._meter.spend(self._cost * weights.shape[1])
        result = np.array(weights, order="F")
        for column, values in enumerate(result.T):
            for target, source, rate in self._generator.feeds:
                if target == column:
                    values += self.step * rate * result[:, source]
            vector = self._solve(values[self._order])
            # The solution is the time spent in each state, which feeds the absorbing ones.
            values[self._order] = vector
            if self._absorbed.nnz:
                values[self._absorbing] += self._absorbed @ values
            values[self._order] = vector / self.step
        return result
