"""Sweeps over cells of time: the adjoint backward, and Euler's steps of the state forward."""

import math

from sbmlmlmc.kernels.machine.compilation import Hook, kernel
from sbmlmlmc.kernels.machine.record import Floats, Ints, Record
from sbmlmlmc.kernels.machine.record_type import call
from sbmlmlmc.kernels.rate_equations.linear import Factors, factor, solve
from sbmlmlmc.kernels.rate_equations.linearised import Linearised, go_to, linearise
from sbmlmlmc.kernels.rate_equations.sums import Sums

SDIRK_GAMMA = 1 - math.sqrt(0.5)
"""Of the two-stage, L-stable SDIRK rule, which damps stiff modes."""


class Sweep(Record):
    along: Linearised
    """A point for each cell."""
    lengths: Floats
    implicit: int
    factors: Factors
    """For the transpose of the Jacobian."""
    row_count: int
    first_row: Ints
    """For each cell, the first row that is recorded at its end or later."""
    adjoints: Floats
    """By row and variable. Each starts as the gradient of its row."""
    work: Floats
    channel_count: int
    change_start: Ints
    change_register: Ints
    amounts: Floats
    """By edge and change."""
    at_start: Floats
    at_end: Floats
    """The weights, by cell, row and channel."""


class Recursion(Record):
    along: Linearised
    slopes: Sums
    find_slopes: Hook


def sweep_back(sweep: Sweep) -> None:
    along, adjoints, work = sweep.along, sweep.adjoints, sweep.work
    size, entries = along.size, along.jacobian.values
    for cell in range(along.count - 1, -1, -1):
        linearise(along, cell)
        length = sweep.lengths[cell]
        if sweep.implicit:
            factor(sweep.factors, entries, SDIRK_GAMMA * length)
        for row in range(sweep.first_row[cell], sweep.row_count):
            _weigh(sweep, cell, row, cell + 1, sweep.at_end)
            at = row * size
            for i in range(size):
                work[i] = adjoints[at + i]
            if sweep.implicit:
                solve(sweep.factors, work)
                for i in range(size):
                    adjoint = adjoints[at + i]
                    work[i] = adjoint + (1 - SDIRK_GAMMA) / SDIRK_GAMMA * (work[i] - adjoint)
                solve(sweep.factors, work)
            else:
                for k in range(along.jacobian.table.count):
                    work[along.columns[k]] += length * entries[k] * adjoints[at + along.rows[k]]
            for i in range(size):
                adjoints[at + i] = work[i]
            _weigh(sweep, cell, row, cell, sweep.at_start)


@kernel
def _weigh(sweep: Sweep, cell: int, row: int, edge: int, weights: Floats) -> None:
    channels, start = sweep.channel_count, sweep.change_start
    amounts, adjoint = edge * start[channels], row * sweep.along.size - 1
    for j in range(channels):
        total = 0.0
        for k in range(start[j], start[j + 1]):
            total += sweep.amounts[amounts + k] * sweep.adjoints[adjoint + sweep.change_register[k]]
        weights[(cell * sweep.row_count + row) * channels + j] = total


def step_forward(recursion: Recursion) -> None:
    """Replace each state after the first by Euler's step from the one before."""
    along = recursion.along
    for k in range(along.count - 1):
        go_to(along, k)
        call(recursion.find_slopes)
        length, at = along.times[k + 1] - along.times[k], k * along.size
        for i in range(along.size):
            change = length * recursion.slopes.values[i]
            along.states[at + along.size + i] = along.states[at + i] + change
