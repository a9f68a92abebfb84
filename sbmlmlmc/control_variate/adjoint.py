"""How much one more firing at each time moves each row: the adjoint of the rate equations.

With x' = F(x) and J its Jacobian, p' = -J^T p runs backward from p = grad f at each output time,
and channel j with change v_j has the weight v_j . p. Any weights leave the estimate unbiased, so
these need only be close. An event is taken to add to the state, and so leaves p as it is.
"""

import numpy as np

from sbmlmlmc.control_variate.linearisation import Linearisation, smoothing
from sbmlmlmc.kernels.machine.compilation import Hook
from sbmlmlmc.kernels.rate_equations.linear import new_factors
from sbmlmlmc.kernels.rate_equations.sweep import Sweep, sweep_back
from sbmlmlmc.model.states import Array


def variances(linear: Linearisation, times: Array, first: Array, last: Array) -> Array:
    """Of each row, under weights that are linear in each cell."""
    square = (first * first + first * last + last * last) / 3
    by_cell: Array = np.einsum("crj,cj->cr", square, linear.firings(times))
    return np.asarray(by_cell.sum(axis=0))


def adjoint_weights(linear: Linearisation, edges: Array, euler: bool) -> tuple[Array, Array]:
    """Those at the start and at the end of each cell, by cell, row and channel.

    They are for a leap's own recursion with `euler`, and otherwise for the rate equations.
    """
    states, times, points = linear.points(edges, euler)
    problem, equations, network = linear.problem, linear.solution.equations, linear.tables.network
    slopes, margins = linear.gradients(states[np.searchsorted(edges, problem.times)])
    seeds = np.zeros((len(problem.times), len(problem.outputs), equations.size))
    seeds[:, linear.formulas.rows, linear.formulas.columns] = slopes
    first, last = np.zeros((2, len(times), problem.rows, network.channel_count))
    sweep = Sweep(
        along=equations.linearised(linear.solution.values, times, points),
        lengths=np.diff(edges),
        implicit=not euler,
        factors=new_factors(equations.transposed),
        row_count=problem.rows,
        first_row=np.searchsorted(problem.times, edges[1:]) * len(problem.outputs),
        adjoints=seeds,
        work=np.zeros(equations.size),
        channel_count=network.channel_count,
        change_start=network.change_start,
        change_register=network.change_variable,
        amounts=linear.amounts.many(edges, states),
        at_start=first,
        at_end=last,
    )
    hook = Hook(sweep_back, sweep)
    hook.bound()()
    if np.isfinite(margins).any():
        scale = smoothing(margins.ravel(), variances(linear, edges, first, last))[:, None]
        first, last = first * scale, last * scale
    return first, last
