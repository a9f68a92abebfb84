"""Rounds counts to whole molecules, and keeps the conserved totals.

Each count goes to the nearest whole number. Where that changes a total, the counts that lose
least by it go the other way.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.model.states import Array

_SLACK = 1e-6
"""Molecules. A total this near to a whole number, or to a half, is taken to be on it."""
_LEEWAY = 0.01
"""Of a total that is not whole, and so cannot be kept exactly. To come nearer than this is not
worth a molecule of a scarce species, which may decide what the model does."""
_WHOLE_FIRST = 1e3
"""Where not all totals can be met, what a miss of a whole one costs, against that of another."""
_MISS_COST = 1e3
"""What a total's miss of one molecule costs, against moving a count by one."""
_TIE_BREAK, _GOLDEN = 1e-4, 0.6180339887498949
"""Equal counts get costs that differ by up to the first. Multiples of the golden ratio spread the
winners evenly, so that the voxels which round up are not all at one end of a lattice."""
_MOST_NODES = 1000
"""Of the integer programme's search. A count, unlike a time limit, gives one result everywhere."""


class _TotalTerms(NamedTuple):
    """A sparse matrix by total and species, as its entries in the order of the totals."""

    total: NDArray[np.intp]
    species: NDArray[np.intp]
    weight: Array

    def sums(self, counts: Array) -> Array:
        """By path and total."""
        firsts = np.flatnonzero(np.diff(self.total, prepend=-1))
        sums: Array = np.add.reduceat(counts[:, self.species] * self.weight, firsts, axis=1)
        return sums


def rounded(counts: Mapping[str, Array], totals: Sequence[Mapping[str, int]]) -> dict[str, Array]:
    """Each array has a count for each path. A species that is not given stays as it is."""
    whole = {name: np.maximum(np.round(column), 0.0) for name, column in counts.items()}
    parts = ({x: weight for x, weight in total.items() if x in counts} for total in totals)
    for names, weights in _linked([part for part in parts if part], list(counts)):
        nearest = np.column_stack([whole[name] for name in names])
        rests = np.column_stack([counts[name] for name in names]) - nearest
        whole.update(zip(names, (nearest + _shifts(nearest, rests, weights)).T, strict=True))
    return whole


def _linked(
    totals: list[dict[str, int]], order: list[str]
) -> Iterator[tuple[list[str], _TotalTerms]]:
    """Each group of species that totals join, and its weights."""
    holders: dict[str, list[int]] = {}
    for k, total in enumerate(totals):
        for name in total:
            holders.setdefault(name, []).append(k)
    places, seen = {name: k for k, name in enumerate(order)}, set()
    for first in range(len(totals)):
        if first in seen:
            continue
        seen.add(first)
        group = [first]
        for k in group:
            joined = sorted({other for name in totals[k] for other in holders[name]} - seen)
            seen.update(joined)
            group += joined
        names = sorted({name for k in group for name in totals[k]}, key=places.__getitem__)
        columns = {name: column for column, name in enumerate(names)}
        entries = [
            (row, columns[x], n) for row, k in enumerate(group) for x, n in totals[k].items()
        ]
        rows, species, weights = zip(*entries, strict=True)
        yield names, _TotalTerms(np.array(rows), np.array(species), np.array(weights, float))


def _shifts(nearest: Array, rests: Array, weights: _TotalTerms) -> Array:
    """By path and species. Single moves mend nearly every path, and an exact search the rest."""
    owed, size = weights.sums(rests), rests.shape[1]
    is_whole = np.abs(owed - np.round(owed)) < _SLACK
    room = np.maximum(_LEEWAY * np.abs(weights.sums(nearest)), 0.5)
    room = np.where(is_whole, 0.5, room) + _SLACK
    low, high = np.ceil(owed - room), np.floor(owed + room)
    urgency = np.where(is_whole, _WHOLE_FIRST, 1.0)
    bias, shifts = _TIE_BREAK * (np.arange(size) * _GOLDEN % 1), np.zeros_like(rests)

    def unmet() -> NDArray[np.intp]:
        sums = weights.sums(shifts)
        return np.flatnonzero(((sums < low) | (sums > high)).any(axis=1))

    def gains(paths: NDArray[np.intp], step: int) -> Array:
        """By path and species: how much nearer the totals come if that count takes this step."""
        entries = np.ix_(paths, weights.total)
        sums = weights.sums(shifts[paths])[:, weights.total]
        before, after = (
            np.maximum(np.maximum(low[entries] - x, x - high[entries]), 0.0)
            for x in (sums, sums + step * weights.weight)
        )
        by_species = np.zeros((len(paths), size))
        np.add.at(by_species.T, weights.species, (urgency[entries] * (before - after)).T)
        return by_species

    paths = unmet()
    while len(paths):
        # A move is a species and a direction: first all that go up, and then all that go down.
        errors, has_any = shifts[paths] - rests[paths], nearest[paths] + shifts[paths] >= 1
        helps = np.hstack([gains(paths, 1) > 0, (gains(paths, -1) > 0) & has_any])
        costs = np.hstack([np.abs(errors + step) - np.abs(errors) + bias for step in (1, -1)])
        can_gain = helps.any(axis=1)
        paths, best = paths[can_gain], np.where(helps, costs, np.inf).argmin(axis=1)[can_gain]
        shifts[paths, best % size] += np.where(best < size, 1.0, -1.0)
    for path in unmet():
        bounds = low[path], high[path]
        searched = _searched(nearest[path], rests[path], weights, bounds, urgency[path], bias)
        if searched is not None:
            shifts[path] = searched
    return shifts


def _searched(
    nearest: Array,
    rests: Array,
    weights: _TotalTerms,
    bounds: tuple[Array, Array],
    urgency: Array,
    bias: Array,
) -> Array | None:
    """One path's shifts, as an integer programme."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The unknowns: each count's step past its true value, its further steps up, and those down.
    # Then by how much each total is under and over.
    toward, size, each = np.where(rests < 0, -1.0, 1.0), len(rests), sparse.identity(len(urgency))
    table = sparse.csr_matrix((weights.weight, (weights.total, weights.species)))
    matrix = sparse.hstack([table @ sparse.diags(toward), table, -table, each, -each])
    costs = [1 - 2 * np.abs(rests) + bias, 1 + bias, 1 + bias, *[_MISS_COST * urgency] * 2]
    can_step = (toward > 0) | (nearest >= 1)
    room_below = np.maximum(nearest - (toward < 0), 0.0)
    most = [can_step, np.full(size, np.inf), room_below, np.full(2 * len(urgency), np.inf)]
    result = milp(
        np.concatenate(costs),
        constraints=LinearConstraint(matrix, *bounds),
        integrality=np.ones(matrix.shape[1]),
        bounds=Bounds(0, np.concatenate(most)),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.0},
    )
    if result.x is None:
        return None
    past, up, down = np.round(result.x[: 3 * size]).reshape(3, size)
    shifts: Array = toward * past + up - down
    return shifts
