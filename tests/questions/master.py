"""The master equation on a box of states, by sparse implicit steps."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.questions.laws import Law, Reference, Row

# The (3, 4) Pade approximant of exp, which is L-stable and of order 7, in partial fractions.
_TOP, _BOTTOM = np.poly1d([4, 60, 360, 840]), np.poly1d([1, -16, 120, -480, 840])
_FRACTIONS = [(z, _TOP(z) / _BOTTOM.deriv()(z)) for z in _BOTTOM.roots if z.imag > 0]
ACCURACY = 1e-5  # In total variation. The finer of the two solutions compared is far better.


def _stepped(generator, start, span, steps):
    step, identity = span / steps, sparse.identity(len(start), format="csc")
    solvers = [splu(step * generator - pole * identity) for pole, _ in _FRACTIONS]
    law, occupancy = start, 0
    for _ in range(steps):
        parts = [solver.solve(law.astype(complex)) for solver in solvers]
        law = 0
        for part, (pole, residue) in zip(parts, _FRACTIONS, strict=True):
            law = law + 2 * (residue * part).real
            occupancy = occupancy + 2 * step * (residue / pole * part).real
    return law, occupancy


def advance(generator, start, span):
    """The law after `span`, its integral over that time, and the error of the law."""
    if span == math.inf:
        # Inverse iteration. The first solve is the time spent in each state that is left for good.
        shift = 1e-13 * abs(generator.diagonal()).max()
        solver = splu(shift * sparse.identity(len(start), format="csc") - generator)
        law = occupancy = solver.solve(start)
        for _ in range(3):
            before, law = law / law.sum(), solver.solve(law / law.sum())
        return law / law.sum(), occupancy, abs(law / law.sum() - before).sum()
    before = _stepped(generator, start, span, 6)[0]
    for steps in (16, 48, 144, 432):
        law, occupancy = _stepped(generator, start, span, steps)
        if (error := abs(law - before).sum()) < ACCURACY:
            break
        before = law
    return law, occupancy, error


class MasterEquation(Reference):
    """`box` has the range of each free species. Conservation laws give the others.

    A firing that would leave the box is blocked, and the chance of one joins the error.
    """

    gives = frozenset(
        {"mean", "moments", "shape", "integral", "passage", "reach", "joint", "sensitivity"}
    )

    def __init__(self, network, box):
        self.network, self._solved, self._box = network, {}, box
        self._free = [network.species.index(name) for name in box]
        self._low = np.array([[max(0, math.floor(low))] for low, _ in box.values()])
        self._shape = np.array([[math.ceil(high)] for _, high in box.values()]) - self._low + 1

    def on(self, network):
        return MasterEquation(network, self._box)

    @cached_property
    def states(self):
        network, free = self.network, self._free
        grid = np.indices(self._shape.ravel()).reshape(len(free), -1) + self._low
        follow = network.changes @ np.linalg.pinv(network.changes[free])
        states = np.rint(network.counts[:, None] + follow @ (grid - network.counts[free, None]))
        return states[:, (states >= 0).all(axis=0)]

    def _cells(self, states):
        places = states[self._free].astype(int) - self._low
        return np.ravel_multi_index(places, self._shape.ravel(), mode="clip")

    def _index(self, states):
        """Where each state is, once any trigger has fired, or -1 if it is outside the box."""
        if self.network.reset:
            name, trigger, count = self.network.reset
            counts = states[self.network.species.index(name)]
            counts[counts >= trigger] = count
        index = np.searchsorted(self._cells(self.states), self._cells(states))
        index = np.minimum(index, self.states.shape[1] - 1)
        return np.where((self.states[:, index] == states).all(axis=0), index, -1)

    def _generator(self, rates):
        """The generator, and each state's rate of firings that the box blocks."""
        size = self.states.shape[1]
        targets = np.array([self._index(self.states + x[:, None]) for x in self.network.changes.T])
        inside, sources = targets >= 0, np.broadcast_to(np.arange(size), targets.shape)
        flows = sparse.csc_matrix((rates[inside], (targets[inside], sources[inside])), (size, size))
        generator = flows - sparse.diags((rates * inside).sum(axis=0))
        return generator.tocsc(), (rates * ~inside).sum(axis=0)

    def _solve(self, time, absorbing=False):
        """The law, the time spent in each state, the mean firings, and the law's error."""
        law = np.zeros(self.states.shape[1])
        law[self._index(self.network.counts[:, None].copy())] = 1
        occupancy = firings = error = 0
        for begin, end, u, added in self.network.stretches(time):
            if added.any():
                targets = self._index(self.states + added[:, None] * np.logical_not(absorbing))
                error += abs(law[targets < 0].sum())
                law = np.bincount(targets[targets >= 0], law[targets >= 0], len(law))
            rates = self.network.propensities(self.states, u) * np.logical_not(absorbing)
            generator, blocked = self._generator(rates)
            law, spent, step_error = advance(generator, law, end - begin)
            leak = law[blocked > 0].sum() if end == math.inf else blocked @ spent
            error += step_error + abs(leak) + abs(law.sum() - 1)
            occupancy, firings = occupancy + spent, firings + rates @ spent
        return law, occupancy, firings, error

    def _solution(self, time):
        if time not in self._solved:
            self._solved[time] = self._solve(time)
        return self._solved[time]

    def _law(self, weights):
        weights = np.maximum(weights, 0)
        values = dict(zip(self.network.species, self.states, strict=True))
        return Law(values, weights / weights.sum())

    def laws(self, time, species, shape):
        law, _, _, error = self._solution(time)
        # The probability in doubt is moved to either end of the range of the first species.
        counts, doubt = self.states[self.network.species.index(species[0])], min(error, 1)
        ends = [counts == end for end in (counts.min(), counts.max())]
        moved = [(1 - doubt) * law + doubt * end / end.sum() for end in ends]
        return [self._law(weights) for weights in (law, *moved)]

    def along(self, time, kind, *details):
        if kind == "Firings":
            _, _, firings, error = self._solution(time)
            mean = firings[details[0]]
            return Row(mean, max(mean**0.5, 0.3 * mean), mean * (error + 1e-6))
        counts = self.states[self.network.species.index(details[0])]
        if kind == "TimeAverage":
            _, occupancy, _, error = self._solution(time)
            if start := details[1]:
                occupancy = occupancy - self._solution(start)[1]
            law = self._law(occupancy)
            return Row(law.mean(counts), law.deviation(counts) / 2, error * np.ptp(counts))
        sign, level = details[1:]
        passed = sign * counts >= sign * level
        law, occupancy, _, error = self._solve(time, passed)
        if kind == "Reach":
            share = law[passed].sum()
            return Row(share, abs(share * (1 - share)) ** 0.5, error)
        mean = occupancy[~passed].sum()
        return Row(mean, min(mean, abs(mean * (time - mean)) ** 0.5), error * time)
