"""Takes the weights through the legs of one condition, for a value in each vector lane."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1

from sbmlmlmc.inference.data import Indices
from sbmlmlmc.inference.exact.legs import Leg, Legs
from sbmlmlmc.inference.exact.mesh import mesh_edges, pieces_between
from sbmlmlmc.inference.exact.regions import Rates
from sbmlmlmc.inference.fit import Fit
from sbmlmlmc.inference.paths import Effort
from sbmlmlmc.kernels.banded import Band
from sbmlmlmc.kernels.likelihood import BAD_RATE, HOPELESS, MOST_GROWTH, Propagation, propagate
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.model.states import Array
from sbmlmlmc.tuning.master_equation import MASTER

_DETOUR = 1.3
"""On the least firings that reach a reading, since some of a path's go the other way."""


class LanesSolver:
    """`errors` are those of `step_errors`."""

    def __init__(
        self, fit: Fit, legs: Legs, condition: int, values: Array, errors: Array, effort: Effort
    ) -> None:
        self._fit, self._legs, self._condition, self._values = fit, legs, condition, values
        every = [leg for each in legs.passes for leg in each]
        size = max(leg.region.size for leg in every)
        weights = max(leg.region.size * leg.columns for leg in every)
        self._edges = None
        if legs.rates.inputs and legs.breaks[-1]:
            known = fit.known(values, condition)
            self._edges = mesh_edges(legs.rates.inputs, known, len(values), legs.breaks, errors[0])
        pieces = 1 if self._edges is None else self._edges.shape[1]
        entries = max(leg.region.entry_count for leg in every)
        series, pole = _series(errors[1])
        run = self._run = Propagation(LANES, series=series, terms=len(series), pole=pole)
        run.band = Band(LANES, entries=entries, exits=size, vector=size)
        run.rates = max(leg.region.edge_count for leg in every)
        run.middles = run.lengths = pieces
        run.weights = run.later = weights
        run.outflow, run.loss, run.vectors = size, size, 3 * size
        run.tail, run.most_cost = errors[2], LANES * effort.allowance
        self._hook, self._extra_cost = Hook(propagate, run), 0.0
        self._programs: Rates | None = None

    @property
    def cost(self) -> float:
        return float(self._run.cost + self._extra_cost)

    def solved(self, chosen: Indices, least: Array | float) -> tuple[Array, Array, Array]:
        """The scores, the rows to blame, and the kernel's failures. Under `least` is one."""
        lanes, run = np.resize(chosen, LANES), self._run
        values, least = self._values[lanes], np.resize(least, LANES)
        constants = self._fit.known(values, self._condition)
        scores, blamed, start = np.zeros(LANES), np.full(LANES, -1), self._legs.start(values)
        run.failed, self._programs = np.isnan(start[0]) * BAD_RATE, None
        for legs in self._legs.passes:
            weights = start[:, None]
            for leg in legs:
                if leg.entering is not None:
                    moved = leg.entering @ weights.reshape(len(weights), -1)
                    weights = moved.reshape(-1, leg.columns, LANES)
                if leg.end > leg.begin:
                    weights = self._advanced(weights, leg, lanes)
                self._extra_cost += 10 * MASTER.call_cost
                if leg.readings:
                    with np.errstate(all="ignore"):
                        added, rows, weights, cost = leg.readings.weighed(weights, constants)
                    scores, blamed = scores + added, np.where(blamed < 0, rows, blamed)
                    self._extra_cost += cost
                    run.failed[(scores < least) & (run.failed == 0)] = HOPELESS
                if run.failed.all():
                    break
        return scores[: len(chosen)], blamed[: len(chosen)], run.failed[: len(chosen)]

    def _advanced(self, weights: Array, leg: Leg, lanes: Indices) -> Array:
        run, region, programs = self._run, leg.region, leg.region.space.programs
        if programs is not self._programs:
            self._load(programs, self._values[lanes])
        run.chain, run.band.profile = region.transitions, region.profile
        run.settles, run.columns = leg.begin == -math.inf, leg.columns
        if run.settles or self._edges is None:
            run.pieces, run.middles[0] = 1, max(leg.begin, 0.0)
            run.lengths[0] = 1.0 if run.settles else leg.end - leg.begin
        else:
            middles, lengths = pieces_between(self._edges[lanes], leg.begin, leg.end)
            run.pieces = pieces = len(middles)
            run.middles[:pieces], run.lengths[:pieces] = middles, lengths
        run.least_steps = math.ceil(_DETOUR * leg.distance / run.pieces)
        rows = run.weights[: region.size * leg.columns].reshape(weights.shape)
        rows[:] = weights
        self._hook.bound()()
        if run.settles:
            # What was held back at a bound is lost, so that a box which is too small shows.
            rows[:, 0] *= run.loss[: region.size] == 0
        return np.asarray(rows)

    def _load(self, programs: Rates, values: Array) -> None:
        run, chain, self._programs = self._run, programs.chain, programs
        run.setup, run.by_time, run.by_state = (
            programs.file.setup,
            programs.by_time,
            programs.by_state,
        )
        run.propensity, run.state_cost = programs.propensity, programs.state_cost
        run.variable_count, run.channel_count = len(chain.variables), len(chain.channels)
        run.registers = len(programs.file.template)
        run.registers[:] = programs.file.filled(chain.values)[:, None]
        run.registers[programs.places] = values.T


@cache
def _series(error: float) -> tuple[Array, float]:
    """Of exp(z) in Chebyshev's polynomials of 2 / (1 - pole z) - 1, and that pole.

    At the best pole, each term gains a factor of 1 + sqrt(2) (Andersson 1981).
    """
    terms = math.ceil(math.log(MOST_GROWTH / error) / math.log(1 + math.sqrt(2)))
    pole = math.sqrt(2) / terms
    nodes = chebpts1(8 * terms)
    series = chebfit(nodes, np.exp((nodes - 1) / (nodes + 1) / pole), terms - 1)
    # Then a stationary state stays as it is.
    return series / series.sum(), pole
