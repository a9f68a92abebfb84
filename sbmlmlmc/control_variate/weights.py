"""The control variate's weights for each half of a level, in the form that costs less.

The adjoint has a weight for each cell, row and channel. The forward form has matrices whose size
does not depend on the rows.
"""

import math

import numpy as np

from sbmlmlmc.control_variate import cells
from sbmlmlmc.control_variate.adjoint import continuous_weights, euler_weights
from sbmlmlmc.control_variate.linearisation import Linearisation
from sbmlmlmc.control_variate.propagators import cell_work, numbers
from sbmlmlmc.control_variate.tangent import MOST_STAGES, propagators
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.kernels.paths.state import Weights
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.levels import FixedStep, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_MOST_NUMBERS = 3_000_000
"""In one table: of cells by rows by changes, or of the forward form's matrices."""
_SPARE_CELLS = 8
"""The adjoint needs room for this many, besides one for each output time."""
_LEAST_KINDS, _MOST_KINDS = 16, 2048
"""Of cell, each with its matrices. The forward form is crude with fewer, and gains no more."""
_MOST_EULER_STEPS = 8000
"""Past this a step is too short for its recursion to differ from the rate equations."""
_LANES_TOGETHER = LANES / 2
"""That the adjoint weighs at once, on average. The forward form takes them one by one."""
_MOST_SURCHARGE = 10.0
"""What the forward form may cost, in exact paths without it. Few controls gain enough for more."""
_FIRING_COST, _OUTPUT_COST = 15.0, 60.0
"""Nanoseconds of such a path, for a firing, and for an output time besides its laws and values."""
_FIXED_COST, _CHANNEL_COST, _WEIGHT_COST = 3e6, 6e4, 35.0
"""Nanoseconds for either form, for each channel's formulas, and for each weight of the adjoint."""
_ENTRY_COST, _KIND_COST, _FORWARD_CELL_COST = 20.0, 5e3, 3e3
"""Nanoseconds for each entry of the forward form's matrices, each kind of cell, and each cell."""
_COURSE_COST = 1e5
"""Nanoseconds for each channel, to derive and solve the rate equations."""
_CELLS_FOR_AN_OUTPUT = 4
"""On average, for an output time and the short cells before it."""


def setup_cost(problem: Problem) -> float:
    """Of the weights, in counted nanoseconds. It is predicted, and solves nothing.

    An estimate has solved the rate equations already, unless the system is too large for that.
    """
    tables = tables_of(problem)
    unsolved = problem.model._system.lattice is not None
    unsolved |= len(tables.variables) > SAMPLING.most_foreseen_variables
    each = _CHANNEL_COST + _COURSE_COST * unsolved
    count = cells.EVEN_CELLS + cells.SOLVER_CELLS
    if not _prefers_forward(problem):
        count = min(count + _CELLS_FOR_AN_OUTPUT * len(problem.times), _most_cells(problem))
        return _FIXED_COST + (each + _WEIGHT_COST * count * problem.rows) * len(tables.channels)
    count += len(problem.times)
    kinds = min(count, MOST_STAGES, _most_kinds(problem))
    matrices = kinds * (_KIND_COST + _ENTRY_COST * _kind_numbers(problem))
    return _FIXED_COST + each * len(tables.channels) + matrices + _FORWARD_CELL_COST * count


def dropped_because(problem: Problem) -> str | None:
    """A sentence for the plan's notes, if there are no weights. It may solve the rate equations.

    None too where no reaction can fire before the last output, as nothing is then lost.
    """
    if not _has_noise(problem):
        return None
    reasons = (_hindrance(problem, x) for x in (problem.model, problem.baseline or problem.model))
    reason = "paths go on from stored states" if problem.starts else next(filter(None, reasons), "")
    return f"There is no control variate, because {reason}." if reason else None


def weights_for(problem: Problem, model: Model, method: Method) -> Weights | Propagators | None:
    """None where `dropped_because` has a reason, or there is no noise."""
    if not _has_noise(problem) or _hindrance(problem, model):
        return None
    step = method.step if isinstance(method, FixedStep) else None
    steps = problem.times[-1] / step if step else math.inf
    if _goes_forward(problem, model):
        step = step if steps <= max(_MOST_EULER_STEPS, len(problem.times) + 1) else None
        return _forward(problem, model, step, bool(step) and method._is_euler, method._exact)
    is_own = method._is_euler and steps <= min(_MOST_EULER_STEPS, _most_cells(problem))
    return _backward(problem, model, step if is_own else None)


def _has_noise(problem: Problem) -> bool:
    return problem.times[-1] > 0 and bool(tables_of(problem).amounts)


def _hindrance(problem: Problem, model: Model) -> str | None:
    sizes = f"{_size(problem):,} variables and {problem.rows:,} recorded values"
    if _has_room_backward(problem) or _has_room_forward(problem):
        if ode_solution(problem, model) is None:
            return "the rate equations failed, or took too long to solve"
        if _has_room_backward(problem) or _goes_forward(problem, model):
            return None
        return f"for {sizes} it would cost far more than the paths"
    return f"its weights for {sizes} would take too much memory"


def _size(problem: Problem) -> int:
    tables = tables_of(problem)
    return len(tables.reacting) + len(tables.flowing)


def _most_cells(problem: Problem) -> int:
    tables = tables_of(problem)
    return _MOST_NUMBERS // (problem.rows * (len(tables.amounts) + len(tables.flowing) + 1))


def _kind_numbers(problem: Problem) -> int:
    return numbers(_size(problem), _size(problem) + 2 * len(tables_of(problem).channels))


def _most_kinds(problem: Problem) -> int:
    return min(_MOST_NUMBERS // max(_kind_numbers(problem), 1), _MOST_KINDS)


def _has_room_backward(problem: Problem) -> bool:
    return _most_cells(problem) >= len(problem.times) + _SPARE_CELLS


def _has_room_forward(problem: Problem) -> bool:
    return _most_kinds(problem) >= _LEAST_KINDS


def _forward_work(problem: Problem) -> float:
    return cell_work(_size(problem), 2 * len(tables_of(problem).channels), bool(problem.products))


def _prefers_forward(problem: Problem) -> bool:
    """By the counted cost of a cell. On average, half of the rows are still to be recorded."""
    backward = (8.0 + 4.0 * len(tables_of(problem).channels)) * problem.rows / 2
    is_cheaper = _forward_work(problem) * _LANES_TOGETHER < backward
    return _has_room_forward(problem) and (is_cheaper or not _has_room_backward(problem))


def _goes_forward(problem: Problem, model: Model) -> bool:
    if not _prefers_forward(problem):
        return False
    if _has_room_backward(problem):
        return True
    output = _OUTPUT_COST + tables_of(problem).law_work / _LANES_TOGETHER
    path = _FIRING_COST * _linearisation(problem, model).step_firings.sum()
    path += output * len(problem.times) + SAMPLING.column_cost * problem.rows
    return bool(_forward_work(problem) * len(problem.times) <= _MOST_SURCHARGE * path)


@kept()
def _linearisation(problem: Problem, model: Model) -> Linearisation:
    solution = ode_solution(problem, model)
    assert solution is not None
    return Linearisation(problem, solution)


@kept()
def _forward(
    problem: Problem, model: Model, step: float | None, euler: bool, exact: bool
) -> Propagators:
    linear = _linearisation(problem, model)
    with np.errstate(all="ignore"):
        edges = cells.step_grid(problem, step) if step else cells.forward_grid(linear, exact)
        return propagators(linear, edges, _most_kinds(problem), euler, exact)


@kept()
def _backward(problem: Problem, model: Model, step: float | None) -> Weights:
    linear = _linearisation(problem, model)
    with np.errstate(all="ignore"):
        if step:
            edges = cells.step_grid(problem, step)
            first, last = euler_weights(linear, edges)
        else:
            edges = cells.fine_grid(linear, _most_cells(problem))
            edges, first, last = cells.merged(linear, edges, *continuous_weights(linear, edges))
        # A row whose adjoint blows up goes without.
        sound = (np.abs(first) + np.abs(last)).max(axis=(0, 2), keepdims=True) < 1e100
        sound = sound & linear.is_seen
        first, last = np.where(sound, first, 0.0), np.where(sound, last, 0.0)
    return Weights(
        edges=np.append(edges, math.inf),
        first_row=np.searchsorted(problem.times, edges[1:]) * len(problem.outputs),
        at_end=last,
        slope=(last - first) / np.diff(edges)[:, None, None],
    )
