"""The modes of the rate equations, which are the eigenvalues of their Jacobian."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.course import Course, course_of
from sbmlmlmc.rate_equations.equations import Array
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Modes:
    times: Array
    eigenvalues: NDArray[np.complex128]
    """By time and mode."""

    @property
    def fastest(self) -> Array:
        """The rate of the fastest mode, at each time."""
        return np.asarray(np.abs(self.eigenvalues).max(axis=1, initial=0.0))

    @property
    def fastest_lasting(self) -> Array:
        """The same among those that grow or oscillate, which no method may damp."""
        return np.asarray(self._lasting.max(axis=1, initial=0.0))

    def accumulated_error(self, step: float, order: int) -> float:
        """In the logarithm of such a mode's size, or in its phase, over the whole time.

        It is the first term of the exponential series that a step lacks. A mode that oscillates
        as it decays forgets its error in the time that it lasts.
        """
        rates, span = self._lasting, self.times[-1] - self.times[0]
        remembered = 1 / np.maximum(-self.eigenvalues.real * span, 1.0)
        errors = rates * (step * rates) ** order / np.prod(range(1, order + 2)) * remembered
        return float(np.trapezoid(errors.max(axis=1, initial=0.0), self.times))

    @property
    def _lasting(self) -> Array:
        is_lasting = np.abs(self.eigenvalues.imag) > -self.eigenvalues.real
        return np.where(is_lasting, np.abs(self.eigenvalues), 0.0)


@kept()
def modes_of(problem: Problem) -> Modes | None:
    """Along the ODE solution. None if there is none, or the model is too large."""
    solution = course_of(problem, problem.model)
    return modes_at(solution, solution.times, solution.states(solution.times)) if solution else None


def modes_at(solution: Course, times: Array, states: Array) -> Modes | None:
    """At as many of these states, evenly spaced, as can be afforded.

    A variable that is zero in all of them is left out: an infection that is absent cannot grow.
    """
    equations, padding = solution.equations, solution.equations.size - states.shape[1]
    coupled = np.intersect1d(equations.rows, equations.columns)
    coupled = np.intersect1d(coupled, np.flatnonzero(states.any(axis=0)))
    if len(coupled) > SAMPLING.most_modes:
        return None
    affordable = SAMPLING.most_mode_entries // max(len(coupled), 1) ** 2
    picked = np.unique(np.linspace(0, len(times) - 1, min(affordable, len(times))).astype(int))
    times, states = times[picked], np.pad(states[picked], ((0, 0), (0, padding)))
    entries = np.nan_to_num(solution.jacobian_entries(times, states), posinf=0.0, neginf=0.0)
    used = np.isin(equations.rows, coupled) & np.isin(equations.columns, coupled)
    rows, columns = (np.searchsorted(coupled, x[used]) for x in (equations.rows, equations.columns))
    jacobians = np.zeros((len(times), len(coupled), len(coupled)))
    jacobians[:, rows, columns] = entries[:, used]
    return Modes(times, np.linalg.eigvals(jacobians).astype(complex))
