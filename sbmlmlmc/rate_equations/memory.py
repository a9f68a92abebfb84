"""Sets up the solver's memory of its past, keeps it short, and hands it on to a later run."""

import math
from collections.abc import Mapping

import numpy as np

from sbmlmlmc.formulas.expression import draws
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.paths.state import Path
from sbmlmlmc.kernels.rate_equations.bdf import TERMS
from sbmlmlmc.kernels.rate_equations.memory import (
    HEADER,
    START,
    LagTable,
    Memory,
    recall,
    tend_memory,
)
from sbmlmlmc.kernels.rate_equations.stepper import Solver
from sbmlmlmc.model.states import DUE, KIND, Array, Past
from sbmlmlmc.problems.past import lag_key, past_at
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.random_delays import binned, single_delays

_FIRST_ROOM = 256
"""Steps."""


def new_memory(
    tables: Tables, table: LagTable, values: Mapping[str, float], solver: Solver, path: Path
) -> Memory:
    """The solver and the path are given their hooks to it."""
    bdf, units = solver.bdf, dict(zip(tables.variables, solver.units, strict=True))
    # A total of firings is on the scale of its first product.
    scales = [units[lag.product or lag.source] for lag in tables.delays.lags]
    bins, anchors = [], []
    for lag in tables.delays.lags:
        fixed = single_delays(np.zeros(1), np.ones(1)), np.zeros(1)
        law, central = binned(lag, values, bdf.relative) if draws([lag.delay]) else fixed
        bins.append(law)
        anchors.append(central)
    memory = Memory(
        table=table,
        bin_start=np.cumsum([0, *map(len, bins)]),
        bins=np.concatenate(bins),
        anchor_start=np.cumsum([0, *map(len, anchors)]),
        anchors=np.concatenate(anchors),
        delays=np.zeros(table.count),
        end=solver.end,
        per_unit=[1 / scale if scale else 0.0 for scale in scales],
    )
    _hold(memory, np.empty((0, HEADER + table.count * TERMS)))
    memory.borrow(bdf=bdf, path=path)
    solver.memory = memory
    bdf.has_lags, bdf.recall = True, Hook(recall, memory)
    path.has_delays, path.delays, path.next_jump = True, Hook(tend_memory, memory), math.inf
    return memory


def forget(memory: Memory, now: float) -> bool:
    """Makes room for more steps, if the solver has paused for that. Returns whether it had."""
    is_full = memory.count > memory.room - 3
    if is_full:
        _hold(memory, _within_reach(memory, now))
    return bool(is_full)


def remembered(memory: Memory, problem: Problem, tables: Tables, now: float, state: Array) -> Past:
    """Of a solution that has ended. Each lag has a row for each step."""
    steps = _within_reach(memory, now)
    steps, parts = steps[steps[:, START] <= now], []
    for k in range(len(tables.delays.lags)):
        polynomials = steps[:, HEADER + k * TERMS :][:, :TERMS]
        labels = np.broadcast_to([0.0, k], (len(steps), 2))
        parts.append(np.hstack([labels, steps[:, :HEADER], polynomials]))
    return past_at(problem, tables, state[None], np.concatenate(parts))


def restore(memory: Memory, problem: Problem, tables: Tables, past: Past) -> None:
    """`past` is of one path. What it holds no steps of was constant, or else had not begun."""
    header = past.rows[past.rows[:, KIND] == 0, DUE : DUE + HEADER]
    parts = [header]
    for lag in tables.delays.lags if len(header) else ():
        polynomials = np.zeros((len(header), TERMS))
        if (key := lag_key(lag, problem)) in past.lags:
            rows = past.rows[past.rows[:, KIND] == past.lags.index(key)]
            polynomials[:, 0] = past.values[0, past.lags.index(key)]
            polynomials = rows[:, DUE + HEADER :] if len(rows) else polynomials
        parts.append(polynomials)
    if len(header):
        _hold(memory, steps := np.hstack(parts))
        memory.largest = np.nanmax(np.abs(steps[:, HEADER::TERMS]) * memory.per_unit, initial=0.0)


def _within_reach(memory: Memory, now: float) -> Array:
    """The steps that a lag may yet read. If its delay varies, it may read any."""
    steps: Array = memory.steps[: memory.count]
    furthest = memory.delays + np.maximum.reduceat(memory.bins[:, 1], memory.bin_start[:-1])
    reach = furthest.max() if memory.table.is_steady.all() else math.inf
    return steps[max(int(np.searchsorted(steps[:, START], now - reach)) - 2, 0) :]


def _hold(memory: Memory, steps: Array) -> None:
    room = np.zeros((max(2 * len(steps), _FIRST_ROOM), steps.shape[1]))
    room[: len(steps)] = steps
    memory.steps, memory.count, memory.room = room, len(steps), len(room)
