"""The chance of the rows at one time, from the weights of the states."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbmlmlmc.formulas.expression import symbols
from sbmlmlmc.inference.data import Indices
from sbmlmlmc.inference.exact.regions import Region, Space
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.observables import Known
from sbmlmlmc.master_equation.chain import Mask
from sbmlmlmc.model.states import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.inference import INFERENCE

_DENSITY_COST, _WEIGHING_COST = 30.0, 2.0
"""Of one density, and of one product in NumPy, as measured."""


class Weighed(NamedTuple):
    scores: Array
    blamed: Array
    """Both by lane, as a likelihood gives them."""
    weights: Array
    cost: float


class Readings:
    """Rows that read alike are one *vector*, and states that would be read alike are one *kind*."""

    def __init__(self, fit: Fit, space: Space, rows: Indices, time: float) -> None:
        self._fit, self._space, self.rows, self._time = fit, space, rows, time
        readings = np.column_stack([fit.data.readings, *fit.data.covariates.values()])[rows]
        _, first, self.vector_of = _distinct(np.nan_to_num(readings, nan=np.inf))
        self._vectors = readings[first]
        read = [space.chain.places[name] for name in fit.observed]
        self._kinds, self._kind_of = _kinds_of(space, tuple(read))
        is_fixed = [set(fit.fitted).isdisjoint(symbols([x.formula])) for x in fit.observables]
        self._varying = [k for k, fixed in enumerate(is_fixed) if not fixed]
        parts = list(self._densities(np.flatnonzero(is_fixed).tolist(), space.chain.values, 1))
        self._offsets = np.concatenate([offsets[:, 0] for _, _, offsets in parts])
        self.is_impossible: Mask = self._offsets == -np.inf
        self._offsets[self.is_impossible] = 0.0
        self._chances = sparse.vstack([sparse.csr_array(x[..., 0]) for _, x, _ in parts], "csr")
        """By vector and kind, from the observables that read nothing fitted. An impossible vector
        is passed over."""

    def _densities(
        self, columns: Sequence[int], constants: Known, lanes: int
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Of some vectors at a time: by vector, kind and lane, and the logarithm of their unit."""
        known = {**constants, **dict(zip(self._fit.observed, self._kinds[..., None], strict=True))}
        kinds = self._kinds.shape[1]
        room = max(INFERENCE.most_task_numbers // (kinds * lanes), 1)
        for part in (slice(k, k + room) for k in range(0, len(self._vectors), room)):
            logs = np.zeros((len(self._vectors[part]), kinds, lanes))
            covariates = self._vectors[part, len(self._fit.observables) :].T[..., None, None]
            known |= dict(zip(self._fit.data.covariates, covariates, strict=True))
            for column in columns:
                readings = self._vectors[part, column, None, None]
                logs += self._fit.observables[column].log_density(readings, known, self._time)
            offsets = np.nan_to_num(logs, False, -np.inf, neginf=-np.inf).max(axis=1)
            with np.errstate(invalid="ignore"):
                yield part, np.nan_to_num(np.exp(logs - offsets[:, None]), False, 1.0), offsets

    def matching(self, among: Mask) -> tuple[Mask, Mask]:
        """The states that some row could be of, and those of rows that match none `among`."""
        is_there = np.bincount(self._kind_of[among], minlength=self._kinds.shape[1]) > 0
        is_stray = self._chances @ is_there == 0
        kinds = (self._chances.T @ np.ones(len(is_stray)), self._chances.T @ is_stray)
        return kinds[0][self._kind_of] > 0, kinds[1][self._kind_of] > 0

    def within(self, region: Region, columns: Indices | None) -> Indices | None:
        """Gets ready for weights on this region. A series has a column for each row's cell.

        Returns the cells' columns after the reading.
        """
        present, kind_of = np.unique(self._kind_of[region.places], return_inverse=True)
        self._kinds, self._chances = self._kinds[:, present], self._chances[:, present]
        self._kind_of, self._is_series = kind_of, columns is not None
        pairs = np.column_stack(
            [self.vector_of * 0 if columns is None else columns, self.vector_of]
        )
        pairs, first, pair_of = _distinct(pairs)
        self._columns, self._pair_vectors = pairs.T.copy()
        self._counts, self._first_rows = np.bincount(pair_of), self.rows[first]
        if columns is None:
            return None
        # Once a reading has pinned the state down, the past of the cell no longer matters.
        is_pinned = (self._chances > 0) @ np.bincount(kind_of) == 1
        pairs[is_pinned[self._pair_vectors], 0] = -1
        _, self._kept, column_of = _distinct(pairs)
        return np.asarray(column_of[pair_of])

    @cached_property
    def _gather(self) -> sparse.csr_array:
        states = np.arange(len(self._kind_of))
        return sparse.csr_array((np.ones(len(states)), (self._kind_of, states)))

    def weighed(self, weights: Array, constants: Known) -> Weighed:
        """`weights` are by state, column and lane."""
        lanes, cost = weights.shape[2], 0.0
        offsets = self._offsets[:, None] + np.zeros(lanes)
        parts = self._densities(self._varying, constants, lanes) if self._varying else ()
        if self._is_series:
            table = self._chances.toarray()[..., None]
            table = table.repeat(lanes, axis=2) if self._varying else table
            for part, chances, units in parts:
                table[part], offsets[part] = table[part] * chances, offsets[part] + units
            table = table.transpose(1, 0, 2)[:, self._pair_vectors][self._kind_of]
            weights = weights[:, self._columns] * table
            totals, cost = weights.sum(axis=0), 3 * _WEIGHING_COST * weights.size
            # After a row that could not be produced, a series goes on from what that row says.
            is_found = totals[self._kept] > INFERENCE.least_chance
            weights = weights[:, self._kept]
            weights = (
                weights if is_found.all() else np.where(is_found, weights, table[:, self._kept])
            )
            weights = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
        else:
            by_kind = self._gather @ weights[:, 0]
            totals = self._chances @ by_kind
            for part, chances, units in parts:
                totals[part] = np.einsum(
                    "vk,vkl,kl->vl", self._chances[part].toarray(), chances, by_kind
                )
                offsets[part] += units
        cost += _DENSITY_COST * len(self._varying) * offsets.size * self._kinds.shape[1]
        offsets = offsets[self._pair_vectors]
        is_lost = ~(totals > INFERENCE.least_chance) | (offsets == -np.inf)
        is_lost |= self.is_impossible[self._pair_vectors, None]
        logs = np.log(np.where(is_lost, INFERENCE.least_chance, totals))
        scores = self._counts @ (logs + np.where(offsets > -np.inf, offsets, 0.0))
        blamed = np.where(is_lost.any(axis=0), self._first_rows[is_lost.argmax(axis=0)], -1)
        return Weighed(scores, blamed, weights, cost)


@kept()
def _kinds_of(space: Space, read: tuple[int, ...]) -> tuple[Array, Indices]:
    """The values of the observed variables by kind, and each state's kind."""
    kinds, _, kind_of = _distinct(np.vstack([space.states[list(read)], np.zeros(space.size)]).T)
    return kinds.T[:-1], kind_of


def _distinct(table: np.ndarray) -> tuple[np.ndarray, Indices, Indices]:
    """Its distinct rows in order, where each first stands, and which each row is."""
    order = np.lexsort(table.T[::-1])
    is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    numbers = np.empty(len(table), np.intp)
    numbers[order] = is_new.cumsum() - 1
    return table[order[is_new]], order[is_new], numbers
