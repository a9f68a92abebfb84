"""The rate equations near one state: how far it is from rest, and its modes.

Nothing here depends on the units of the variables or of time.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_lyapunov
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.rate_equations.equations import equations_of
from sbmlmlmc.rate_equations.landmarks import landmarks
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.tuning.stationary import STATIONARY


class Mode(NamedTuple):
    rate: complex
    """An eigenvalue of the Jacobian."""
    variable: int
    """The place of one that takes part."""
    grows: bool


class Stability:
    """Of the variables that matter and that reactions or rate rules move, less the path numbers."""

    def __init__(self, influences: Influences) -> None:
        self._influences, self._tables = influences, rate_tables_of(influences.problem)
        tables, model, self._equations = self._tables, influences.model, equations_of(self._tables)
        wanted = set(np.flatnonzero(influences.matters & ~influences.is_path_number).tolist())
        terms = [term for term in self._equations.terms if term[0] in wanted]
        self._changed = np.array([place for place, _, _ in terms], np.intp)
        self.places = np.array(list(dict.fromkeys(self._changed)), np.intp)
        """Of its variables among the model's."""
        names = {tables.variables[place] for place in wanted}
        formulas = [amount * law for _, amount, law in terms]
        events = zip(model._system.events, tables.triggers, strict=False)
        triggers = [x for event, x in events if any(a.variable in names for a in event.assignments)]
        self._terms, self._inputs = (
            Formulas(roots, tables.variables).bind(model._values)
            for roots in (formulas, [*formulas, *triggers])
        )
        self._input_peaks = np.zeros(len(formulas) + len(triggers))

    def jacobian(self, time: float, state: Array) -> Array:
        values, equations = self._influences.model._values, self._equations
        entries = equations.jacobian_entries(values, np.array([time]), state[None])
        return np.asarray(equations.matrices(entries, self.places)[0])

    def moving(self, time: float, state: Array) -> NDArray[np.intp]:
        """The places of the variables whose slopes are not zero."""
        return np.asarray(self.places[self._slopes(time, state)[0] != 0])

    def shortest_time(self, time: float, state: Array) -> float:
        """In which a variable relaxes, or else changes by its own size. Infinite if none does."""
        if rate := np.abs(self.jacobian(time, state).diagonal()).max(initial=0.0):
            return float(1 / rate)
        slopes, sizes = np.abs(self._slopes(time, state)[0]), np.abs(state[self.places])
        moves = (slopes > 0) & (sizes > 0)
        return float((sizes[moves] / slopes[moves]).min(initial=math.inf))

    def restless(self, time: float, state: Array, tolerances: Array, span: float) -> int | None:
        """The place of a variable that a Newton step would move by more than its tolerance.

        Conservation laws and lines of steady states make the Jacobian singular. So the step is
        taken as the limit of implicit Euler steps, ever longer than `span`, which keep every
        conserved total. What the rounding of the slopes could cause is allowed for.
        """
        slopes, gross = self._slopes(time, state)
        if not np.isfinite(slopes).all():
            return int(self.places[np.isfinite(slopes).argmin()])
        present = self._present(time, state)
        places, jacobian = self.places[present], self.jacobian(time, state)[present][:, present]
        sizes = np.maximum(tolerances[places], np.finfo(float).tiny ** 0.5)
        rounding = STATIONARY.slope_rounding * (
            gross[present] + np.abs(jacobian) @ np.abs(state[places])
        )
        scaled = jacobian * sizes / sizes[:, None]
        for horizon in span * np.geomspace(*STATIONARY.horizons):
            # An input that fades is taken at the end of the step, unless it overflows there.
            later = self._slopes(time + horizon, state)[0]
            later = np.where(np.isfinite(later), later, slopes)
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                inverse = np.linalg.inv(np.eye(len(places)) / horizon - scaled)
                step = np.abs(inverse @ (later[present] / sizes))
                excess = step - np.abs(inverse) @ (rounding / sizes)
                if (excess > 1).any():
                    return int(places[np.nanargmax(excess)])
        return None

    def modes(self, time: float, state: Array) -> list[Mode]:
        """Those that grow or decay. A species that is absent, and stays so, has none that grows.

        Each group of variables that affect each other is taken alone, so that a slow mode is not
        lost in the rounding of a fast one elsewhere.
        """
        jacobian, present = self.jacobian(time, state), self._present(time, state)
        jacobian[present[:, None] != present] = 0.0
        count, groups = connected_components(csr_array(jacobian != 0), connection="strong")
        modes = []
        for group in (np.flatnonzero(groups == k) for k in range(count)):
            block = jacobian[np.ix_(group, group)]
            rates = np.linalg.eigvals(block)
            fastest = max(np.abs(rates).max(), np.abs(block.diagonal()).max())
            for rate in rates[np.abs(rates) > STATIONARY.neutral_mode * fastest]:
                grows = present[group[0]] and rate.real > STATIONARY.growing_mode * fastest
                modes.append(Mode(complex(rate), int(self.places[group[0]]), bool(grows)))
        return modes

    def deviations(self, time: float, state: Array, slowest: float) -> Array:
        """Of each of the model's variables about a steady state, by the linear noise approximation.

        All modes are damped slightly, since those of conserved totals are zero.
        """
        model, firing = self._influences.model, channels(self._influences.model)
        names = model._system.variables
        values = {**model._values, **dict(zip(names, state, strict=True))}
        rows = {names[place]: row for row, place in enumerate(self.places)}
        jumps = np.zeros((len(rows), len(firing)))
        for k, channel in enumerate(firing):
            for name, amount in (term for term in channel.change if term[0] in rows):
                jumps[rows[name], k] = np.nan_to_num(evaluate([amount], values, time)[0])
        rates = np.nan_to_num(evaluate([x.propensity for x in firing], values, time), posinf=0.0)
        damped = self.jacobian(time, state) - np.eye(len(rows)) * STATIONARY.slight / (
            slowest or 1.0
        )
        covariance = solve_continuous_lyapunov(damped, -(jumps * np.abs(rates)) @ jumps.T)
        deviations = np.zeros(len(names))
        deviations[self.places] = np.sqrt(np.abs(covariance.diagonal()))
        return deviations

    def is_driven(self, time: float, state: Array, span: float) -> bool:
        """Whether time alone would yet change a rate or a trigger, as a late pulse does."""
        if not self._influences.reads_time:
            return False
        now, values = self._inputs(time, self._padded(state)), self._influences.model._values
        self._input_peaks = np.fmax(self._input_peaks, np.abs(now))
        allowed = STATIONARY.tolerance * np.abs(now) + STATIONARY.faded_input * self._input_peaks

        def changes(times: Array) -> bool:
            times = times[(times > time) & (times < math.inf)]
            later = self._inputs.many(times, np.tile(self._padded(state), (len(times), 1)))
            return bool((np.isfinite(later) & (np.abs(later - now) > allowed)).any())

        # Landmarks show a narrow pulse, and are sought up to the nearer horizons.
        ends = time + span * np.geomspace(*STATIONARY.horizons)[:4]
        return changes(time + span * (np.geomspace(*STATIONARY.input_times) - 1)) or any(
            changes(landmarks(self._tables, values, end)) for end in ends
        )

    def _slopes(self, time: float, state: Array) -> tuple[Array, Array]:
        """Net, and with every term taken as positive."""
        terms, size = self._terms(time, self._padded(state)), self._equations.size
        net, gross = (np.bincount(self._changed, x, size) for x in (terms, abs(terms)))
        return net[self.places].astype(float), gross[self.places].astype(float)

    def _present(self, time: float, state: Array) -> NDArray[np.bool_]:
        present: NDArray[np.bool_] = (state[self.places] != 0) | (self._slopes(time, state)[1] > 0)
        return present

    def _padded(self, state: Array) -> Array:
        """Random stoichiometries add counters after the model's own variables."""
        return np.append(state, np.zeros(len(self._tables.variables) - len(state)))
