"""The control variate's weights for each half of a level, in the form that costs less.

The adjoint has a weight for each cell, row and channel. The forward form has matrices whose size
does not depend on the rows.
"""

import math

import numpy as np

from sbmlmlmc.control_variate import cells
from sbmlmlmc.control_variate.adjoint import adjoint_weights
from sbmlmlmc.control_variate.linearisation import Linearisation
from sbmlmlmc.control_variate.propagators import cell_work, numbers
from sbmlmlmc.control_variate.tangent import propagators
from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.kernels.paths.forward import Propagators
from sbmlmlmc.kernels.paths.state import Weights
from sbmlmlmc.model.model import Model
from sbmlmlmc.problems.levels import FixedStep, Method
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_LANES_TOGETHER = LANES / 2
"""That the adjoint weighs at once, on average. The forward form takes them one by one."""


class _Forms:
    """What each form would take for a problem, in memory and in counted cost."""

    def __init__(self, problem: Problem) -> None:
        tables, room = tables_of(problem), SAMPLING.most_table_numbers
        self.size, channels = len(tables.reacting) + len(tables.flowing), len(tables.channels)
        self.most_cells = room // (problem.rows * (len(tables.amounts) + len(tables.flowing) + 1))
        self.fits_backward = self.most_cells >= len(problem.times) + SAMPLING.least_cells
        self.kind_numbers = numbers(self.size, self.size + 2 * channels)
        self.most_kinds = min(room // max(self.kind_numbers, 1), SAMPLING.most_cells)
        self.fits_forward = self.most_kinds >= SAMPLING.least_cells
        self.forward_work = cell_work(self.size, 2 * channels, bool(problem.products))
        # On average, half of the rows are still to be recorded.
        fixed, each = SAMPLING.backward_row_cost
        backward_work = (fixed + each * channels) * problem.rows / 2 / _LANES_TOGETHER
        is_cheaper = self.forward_work < backward_work
        self.prefers_forward = self.fits_forward and (is_cheaper or not self.fits_backward)


def setup_cost(problem: Problem) -> float:
    """Of the weights, in counted nanoseconds. It is predicted, and solves nothing."""
    forms, channels = _Forms(problem), len(tables_of(problem).channels)
    fixed, each = SAMPLING.weights_setup_cost
    # Unless the system is too large, an estimate has solved the rate equations already.
    cost = fixed + (each if is_foreseeable(problem) else 3 * each) * channels
    count = 2 * SAMPLING.cells + len(problem.times)
    if not forms.prefers_forward:
        return cost + SAMPLING.weight_cost * min(count, forms.most_cells) * problem.rows * channels
    entries = min(2 * SAMPLING.cells, forms.most_kinds) * forms.kind_numbers
    return cost + SAMPLING.weight_cost * entries + SAMPLING.cell_setup_cost * count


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
    forms = _Forms(problem)
    if forms.prefers_forward:
        step = step if steps <= max(SAMPLING.most_cells, len(problem.times) + 1) else None
        return _forward(problem, model, step, bool(step) and method._is_euler, method._exact)
    has_recursion = method._is_euler and steps <= min(SAMPLING.most_cells, forms.most_cells)
    return _backward(problem, model, step if has_recursion else None)


def _has_noise(problem: Problem) -> bool:
    return problem.times[-1] > 0 and bool(tables_of(problem).amounts)


def _hindrance(problem: Problem, model: Model) -> str | None:
    forms, times = _Forms(problem), len(problem.times)
    sizes = f"{forms.size:,} variables and {problem.rows:,} recorded values"
    if not (forms.fits_backward or forms.fits_forward):
        return f"its weights for {sizes} would take too much memory"
    if ode_solution(problem, model) is None:
        return "the rate equations failed, or took too long to solve"
    if not forms.fits_backward:
        # A firing costs about as much as a recorded value. At each output all laws are worked out.
        firings = _linearisation(problem, model).step_firings.sum()
        path = SAMPLING.column_cost * (firings + problem.rows)
        path += times * tables_of(problem).law_work / _LANES_TOGETHER
        if forms.forward_work * times > SAMPLING.most_surcharge * path:
            return f"for {sizes} it would cost far more than the paths"
    return None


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
        return propagators(linear, edges, _Forms(problem).most_kinds, euler, exact)


@kept()
def _backward(problem: Problem, model: Model, step: float | None) -> Weights:
    linear = _linearisation(problem, model)
    with np.errstate(all="ignore"):
        if step:
            edges = cells.step_grid(problem, step)
            first, last = adjoint_weights(linear, edges, True)
        else:
            edges = cells.fine_grid(linear, _Forms(problem).most_cells)
            edges, first, last = cells.merged(linear, edges, *adjoint_weights(linear, edges, False))
        # A row whose adjoint blows up goes without.
        largest = (np.abs(first) + np.abs(last)).max(axis=(0, 2), keepdims=True)
        sound = (largest < SAMPLING.largest_weight) & linear.is_seen
        first, last = np.where(sound, first, 0.0), np.where(sound, last, 0.0)
    return Weights(
        edges=np.append(edges, math.inf),
        first_row=np.searchsorted(problem.times, edges[1:]) * len(problem.outputs),
        at_end=last,
        slope=(last - first) / np.diff(edges)[:, None, None],
    )
