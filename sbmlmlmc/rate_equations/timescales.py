"""How fast a model moves: its relaxation rates, and the eigenvalues of its Jacobian, or modes."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    dependents,
    postorder,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.states import Array
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.sampling import SAMPLING

_CLOCK = "the time"


@kept()
def turnovers(problem: Problem, channels: Collection[int] | None = None) -> dict[str, Expr]:
    """The rate at which one more molecule of each species changes that species' own flux.

    It is the diagonal of the Jacobian, taken over a whole molecule so that it also sees a law that
    stops short at zero. A leap longer than its inverse overshoots, and has its firings cut back.
    With `channels`, only those count, and no rate rule does.
    """
    terms: dict[str, list[Expr]] = {}
    for j, channel in enumerate(tables_of(problem).channels):
        law, read = channel.propensity, symbols([channel.propensity])
        for name, amount in channel.change if channels is None or j in channels else ():
            if name in read:
                (more,) = substitute([law], {symbol(name): symbol(name) + 1})
                terms.setdefault(name, []).append(apply("abs", amount * (more - law)))
    for name, rate in problem.model._system.rate_rules if channels is None else ():
        terms[name] = [apply("abs", gradients([rate], {name})[0].get(name, ZERO))]
    return {name: apply("add", *parts) for name, parts in terms.items()}


@kept()
def relaxation_rate(problem: Problem, channels: Collection[int] | None = None) -> Expr:
    """The fastest turnover, or the rate of the inputs if that is faster."""
    return apply("max", input_rate(problem), *turnovers(problem, channels).values())


@kept()
def peak_and_mean(problem: Problem, formula: Expr) -> tuple[float, float]:
    """Its greatest value along the ODE solution, and its mean. Infinite where those fail."""
    solution = ode_solution(problem, problem.model)
    if solution is None:
        return (math.inf, math.inf) if problem.times[-1] else (0.0, 0.0)
    values = np.nan_to_num(solution.evaluate([formula], solution.times)[:, 0], posinf=math.inf)
    return float(values.max()), float(np.trapezoid(values, solution.times) / problem.times[-1])


@kept()
def input_rate(problem: Problem) -> float:
    """The greatest of `input_rates` along the ODE solution."""
    rates = input_rates(problem)
    return 0.0 if rates is ZERO else peak_and_mean(problem, rates)[0]


@kept()
def input_rates(problem: Problem) -> Expr:
    """How fast time and rate rules move a law or a condition, for its size."""
    is_driven = tables_of(problem).time_dependent
    if not (solution := ode_solution(problem, problem.model) if is_driven else None):
        return ZERO
    system = problem.model._system
    speeds = {_CLOCK: ONE, **dict(system.rate_rules)}
    laws = [channel.propensity for channel in tables_of(problem).channels]
    laws += [rate for _, rate in system.rate_rules]
    roots = [*laws, *(event.trigger for event in system.events)]
    timed = dependents(roots, lambda node: node is TIME)
    # An event resets what triggers it, so a margin over a variable never gets far past zero.
    stateful = dependents(roots, set(map(symbol, system.variables)).__contains__)
    tests = [
        n for n in postorder(roots) if n.op in COMPARISONS and n in timed and n not in stateful
    ]
    margins = [test.args[1] - test.args[0] for test in tests]
    signals = substitute([*laws, *margins], {TIME: symbol(_CLOCK)})
    slopes = [
        apply("add", ZERO, *(slope * speeds[name] for name, slope in gradient.items()))
        for gradient in gradients(signals, speeds)
    ]
    formulas = substitute([*signals, *slopes], {symbol(_CLOCK): TIME})
    signals, slopes = formulas[: len(signals)], formulas[len(signals) :]
    values = np.nan_to_num(solution.evaluate(signals, solution.times), posinf=0.0, neginf=0.0)
    sizes = np.abs(values).max(axis=0)
    # A condition that holds, or fails, only briefly has a small margin on that side.
    sides = np.minimum(values.max(axis=0), -values.min(axis=0))
    brief = (np.arange(len(sizes)) >= len(laws)) & (np.diff(values > 0, axis=0).sum(axis=0) > 1)
    sizes = np.where(brief, sides, sizes)
    rates = [apply("abs", x) / size for x, size in zip(slopes, sizes.tolist(), strict=True) if size]
    return apply("max", ZERO, *(apply("select", apply("lt", x, math.inf), x, ZERO) for x in rates))


@kept()
def firings_of(problem: Problem) -> float:
    """In one exact path, by the rate equations. Zero where those fail."""
    solution = ode_solution(problem, problem.model)
    laws = channels(problem.model, problem.baseline or problem.model)
    return float(solution.integrals([x.propensity for x in laws])[-1].sum()) if solution else 0.0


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
    solution = ode_solution(problem, problem.model)
    return modes_at(solution, solution.times, solution.states(solution.times)) if solution else None


def modes_at(solution: OdeSolution, times: Array, states: Array) -> Modes | None:
    """At as many of these states, evenly spaced, as can be afforded.

    A variable that is zero in all of them is left out: an infection that is absent cannot grow.
    """
    equations = solution.equations
    coupled = np.intersect1d(equations.rows, equations.columns)
    coupled = np.intersect1d(coupled, np.flatnonzero(states.any(axis=0)))
    if len(coupled) > SAMPLING.most_modes:
        return None
    affordable = SAMPLING.most_mode_entries // max(len(coupled), 1) ** 2
    picked = np.unique(np.linspace(0, len(times) - 1, min(affordable, len(times))).astype(int))
    entries = solution.jacobian_entries(times[picked], states[picked])
    jacobians = equations.matrices(entries, coupled)
    return Modes(times[picked], np.linalg.eigvals(jacobians).astype(complex))
