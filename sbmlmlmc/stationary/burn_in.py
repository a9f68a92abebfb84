"""Finds a time by which a model is stationary, or says why there is none.

The rate equations are solved first. They decide alone where they see all that the noise can do.
Elsewhere noisy paths decide.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbmlmlmc.errors import ModelError, OverBudget, SimulationError
from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import TIME, Expr, postorder, symbol, symbols
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.methods.dispatch import can_resume
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.ode import ODE, is_random
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import discrete_start
from sbmlmlmc.model.starts import moving_in
from sbmlmlmc.model.states import States
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.quantities.path_numbers import Period, events_of
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.rare_draws import extreme_draws
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.stationary.ensemble import Ensemble, Unbounded, largest_counts
from sbmlmlmc.stationary.influences import Influences
from sbmlmlmc.stationary.mixing import mixing
from sbmlmlmc.stationary.stability import Stability
from sbmlmlmc.stationary.steady_state import Approach, approach
from sbmlmlmc.tuning.sampling import SAMPLING
from sbmlmlmc.tuning.stationary import STATIONARY

_UNCHECKED = "It would take too long to check that the noise has settled."
_FINITE = "Ask for a finite time."

Planner = Callable[[Question, Runner], Sequence[Method]]
"""Gives the ladder with which a question would be answered."""


@dataclass(frozen=True)
class BurnIn:
    settled: float
    """From when no drift could be seen."""
    lag: float
    """The time in which what is left of the start falls by a factor of about e."""
    warnings: tuple[str, ...] = ()
    """Reasons to warning that the model is stationary by then."""

    def times(self, problem: Problem) -> tuple[float, float]:
        """When to check, and when to take the answer. Both are after the problem's finite times."""
        latest = max([self.settled, *problem.times[:-1]])
        span = max(STATIONARY.lags * self.lag, STATIONARY.instant * latest)
        return latest + span, latest + 2 * span


def burn_in(problem: Problem, method: Method, runner: Runner, planner: Planner) -> BurnIn:
    """For the problem's outputs, and all that affects them. Raises `ModelError`."""
    if problem.delay:
        raise ModelError(
            f"The search for the stationary state cannot handle a delay, and {problem.delay}. Ask "
            "for a late, finite time."
        )
    if not method._noisy:
        for event in events_of(Period, problem.model._system):
            raise _refusal(f"without noise, '{event.name}' keeps changing and never comes to rest")
        return runner.locally(partial(_of_rate_equations, problem))
    search = runner.locally(partial(_Search, problem))
    try:
        return runner.locally(search.by_rate_equations) or search.by_paths(runner, planner)
    except Unbounded:
        raise _refusal("a population grows without bound on some paths") from None


def _approaches(
    influences: Influences, equations: Stability, budget: float, stop: Stop | None
) -> tuple[Ensemble, list[Approach]]:
    """The solutions at the last switch, and each from there, up to the first that does not rest."""
    problem = influences.problem
    count = STATIONARY.solutions if is_random(problem.model) else 1
    count = max(count, min(len(problem.starts), STATIONARY.solutions)) if problem.starts else count
    paths = Ensemble.at(influences.last_switch, problem, ODE(), count, stop)
    for extreme in _extremes(problem):
        path = Ensemble.at(influences.last_switch, extreme, ODE(), 1, stop)
        states, values = States.joined([paths.states, path.states]), [paths.values, path.values]
        paths = replace(paths, states=states, values=np.concatenate(values))
    solutions: list[Approach] = []
    for row in np.arange(len(paths.states))[:, None]:
        path = replace(paths, states=paths.states.select(row), values=paths.values[row], cost=0.0)
        path = replace(path, key=path.key ^ int(row[0]))
        solutions.append(approach(influences, equations, path, stop, budget))
        if solutions[-1].trouble:
            break
    return paths, solutions


def _extremes(problem: Problem) -> list[Problem]:
    """From the starts at which a drawn value is least or greatest. These may settle far later."""
    if not problem.starts:
        return [replace(problem, model=model) for _, model in extreme_draws(problem.model)]
    system = problem.model._system
    is_drawn = [name not in moving_in(system) for name in system.variables]
    drawn = np.nan_to_num(problem.starts.variables[:, : len(is_drawn)][:, is_drawn])
    rows = np.union1d(drawn.argmin(axis=0), drawn.argmax(axis=0))
    return [replace(problem, starts=problem.starts.select(row)) for row in rows[:, None]]


def _of_rate_equations(problem: Problem, stop: Stop | None) -> BurnIn:
    influences = Influences(problem)
    _, solutions = _approaches(influences, Stability(influences), STATIONARY.ode_budget, stop)
    if solutions[-1].trouble:
        raise _refusal(solutions[-1].trouble)
    settled = max(
        x.settled(np.where(influences.matters, x.tolerances(), math.inf)) for x in solutions
    )
    if influences.is_path_number.any() or TIME in postorder(problem.outputs):
        settled = max(x.times[-1] for x in solutions)
    span = (settled - influences.last_switch) or solutions[0].times[-1] - influences.last_switch
    return BurnIn(settled, span / (2 * STATIONARY.lags))


class _Search:
    """For a noisy method. It begins with what the rate equations show."""

    def __init__(self, problem: Problem, stop: Stop | None) -> None:
        self._influences = Influences(problem)
        model = replace(problem.model, _values=discrete_start(problem.model))
        # Noise may make a passage that the rate equations do not, so they follow only its causes.
        causes = upstream(model._system, problem.outputs)
        outputs = [symbol(x) for x in model._system.variables if x in causes]
        if TIME in postorder(self._influences.outputs) and self._influences.is_path_number.any():
            outputs = [x for x in outputs if x.value in model._system.observables]
        else:
            outputs = list(problem.outputs)
        self._mean = Influences(replace(problem, model=model, outputs=tuple(outputs)))
        self._equations = Stability(self._mean)
        self._starts, self._solutions = _approaches(
            self._mean, self._equations, SAMPLING.brief_cost, stop
        )
        last = self._solutions[-1]
        if last.is_endless and not model._system.until:
            raise _refusal(last.trouble)
        self._rests = not last.trouble
        self._counts = largest_counts(model, np.vstack([x.states for x in self._solutions]))
        self._is_count = np.array([x in self._counts for x in model._system.variables], bool)
        modes = [self._equations.modes(x.times[-1], x.states[-1]) for x in self._solutions]
        # Where the equations do not rest, a period or a growth sets the time scale.
        rates = [abs(x.rate.real if self._rests else x.rate) for some in modes for x in some]
        self._slowest = 1 / min(filter(None, rates), default=math.inf)
        """The time of the slowest mode, or zero if there is none."""

    def by_rate_equations(self, stop: Stop | None) -> BurnIn | None:
        """None unless the noise is small wherever a law is not linear."""
        if not self._rests or self._influences.is_path_number.any() or not self._is_noise_small():
            return None
        expected = self._expected()
        try:
            apart = self._apart(expected.times(self._mean.problem)[1], stop)
        except (OverBudget, SimulationError):
            return None
        if not apart:
            return expected
        # A linear model has no basins, but noise can carry it along a line of steady states.
        has_basins = _read_nonlinearly(self._mean)
        return replace(expected, warnings=(_basin_warning(apart),)) if has_basins else None

    def _apart(self, time: float, stop: Stop | None) -> str:
        """The name of a variable that does not return, in solutions dispersed from rest."""
        rested = self._starts.onward([time], stop, STATIONARY.ode_budget)
        # A walk moves whole molecules.
        counts = np.where(self._is_count, rested.states.variables.round(), rested.states.variables)
        rested = replace(rested, states=replace(rested.states, variables=counts))
        rows = np.arange(STATIONARY.dispersed_solutions) % len(counts)
        copies = replace(rested, states=rested.states.select(rows))
        copies = copies.dispersed(
            self._counts, time * (1 + STATIONARY.instant), stop, STATIONARY.ode_budget
        )
        # A plentiful species keeps a slight part of a molecule: if that regrows, it is not lost.
        kept = np.where(
            self._is_count & (counts[rows] >= STATIONARY.plenty), STATIONARY.slight, -math.inf
        )
        walked = np.maximum(copies.states.variables, kept)
        copies = replace(copies, states=replace(copies.states, variables=walked))
        floor = np.where(self._is_count, 0.5, STATIONARY.slight * self._solutions[0].peaks)
        for multiple in STATIONARY.return_times:
            rested, copies = (
                x.onward([multiple * time], stop, STATIONARY.ode_budget) for x in (rested, copies)
            )
            is_back = np.isclose(copies.values, rested.values[rows], STATIONARY.slight, floor, True)
            away = np.flatnonzero(~is_back.all(axis=(0, 1)) & self._mean.matters)
            if not (away.size or copies.states.pending.size):
                return ""
        return self._mean.variable_called(int(away[0])) if away.size else "a delayed event"

    def by_paths(self, runner: Runner, planner: Planner) -> BurnIn:
        influences, begin = self._influences, self._influences.last_switch
        scale = self._time_scale()
        cost = STATIONARY.paths * STATIONARY.search_cost * scale * self._firing_rate()
        method: Method = Exact()
        if cost > STATIONARY.quick_cost:
            method = _planned(influences, begin + 2 * STATIONARY.lags * scale, runner, planner)
        count = (
            STATIONARY.few_paths
            if cost > STATIONARY.least_budget and method._exact
            else STATIONARY.paths
        )
        budget = (
            min(max(10 * cost, STATIONARY.least_budget), STATIONARY.most_budget)
            if method._exact
            else STATIONARY.least_budget
        )
        paths = runner.locally(partial(Ensemble.at, begin, influences.problem, method, count))
        quiet = max(x.driven_until for x in self._solutions)
        first = max(scale / 2, 100 * STATIONARY.instant * begin)
        mixed = runner.locally(
            partial(mixing, influences, paths, self._counts, first, quiet, budget)
        )
        if mixed.unsettled:
            is_unseen = self._rests and mixed.settled < self._expected().settled
            if not is_unseen or influences.is_path_number.any():
                raise _refusal(
                    f"{mixed.unsettled} has not settled by time {mixed.settled:.3g}, and to follow "
                    "paths further would take too long"
                )
            return replace(self._expected(), warnings=(_warning(_UNCHECKED),))
        if not mixed.is_shown:
            warning = _basin_warning(mixed.apart) if mixed.apart else _warning(_UNCHECKED)
            return BurnIn(mixed.settled, max(mixed.lag, scale), (warning,))
        return BurnIn(mixed.settled, max(mixed.lag, scale))

    def _expected(self) -> BurnIn:
        """As the rate equations have it."""
        settled = 0.0
        for solved in self._solutions:
            near = solved.tolerances(STATIONARY.near)
            near = np.where(solved.faded & self._is_count, np.minimum(near, STATIONARY.near), near)
            settled = max(settled, solved.settled(np.where(self._mean.matters, near, math.inf)))
        begin = self._mean.last_switch
        # Noise builds up from a start that has none, even where the means are at rest already.
        lag = self._slowest or (settled - begin) / STATIONARY.lags or 1.0
        return BurnIn(max(settled, begin + STATIONARY.lags * lag), lag)

    def _time_scale(self) -> float:
        """That of the slowest mode, unless it is a slow decay of less than one molecule."""
        begin, scales = self._mean.last_switch, []
        for solved in self._solutions:
            near = np.where(self._is_count, 0.5, STATIONARY.near * solved.peaks)
            elapsed = solved.settled(np.where(self._mean.matters, near, math.inf)) - begin
            is_fading = (solved.faded & (solved.peaks > 0) & self._mean.matters).any()
            if self._rests and not (is_fading and elapsed):
                scales.append(self._slowest or elapsed)
            elif self._rests:
                scales.append(min(self._slowest or math.inf, elapsed / STATIONARY.lags))
            else:
                scales.append(self._equations.shortest_time(begin, solved.states[0]))
        scale = max(scales)
        return scale if 0 < scale < math.inf else 1 / (self._firing_rate() or 1.0)

    def _firing_rate(self) -> float:
        """Of all reactions together, where the rate equations end."""
        model, solved = self._mean.model, self._solutions[0]
        laws = Formulas([x.propensity for x in channels(model)], model._system.variables)
        rates = laws.bind(model._values)(solved.times[-1], solved.states[-1])
        return float(np.nan_to_num(np.abs(rates), posinf=0.0).sum())

    def _is_noise_small(self) -> bool:
        """Whether all that reaches a nonlinear law ends plentiful or used up, and none booms.

        A species that multiplies from a few molecules does so at a random time, if at all.
        """
        model, names = self._mean.model, self._mean.model._system.variables
        sources = upstream(model._system, _read_nonlinearly(self._mean))
        plenty = np.zeros(len(names))
        places = {name: place for place, name in enumerate(names)}
        for name, amount in (x for channel in channels(model) for x in channel.change):
            if name in sources:
                jump = abs(evaluate([amount], model._values)[0])
                plenty[places[name]] = np.maximum(plenty[places[name]], STATIONARY.plenty * jump)
        for solved in self._solutions:
            few = ~(np.abs(solved.states) >= plenty)
            is_used_up = solved.faded & (solved.peaks >= plenty)
            if (few[-1] & ~is_used_up).any():
                return False
            needed, end = (plenty > 0) & ~is_used_up, solved.states[-1]
            if needed.any():
                deviations = self._equations.deviations(solved.times[-1], end, self._slowest)
                if not (deviations <= STATIONARY.small_noise * end)[needed].all():
                    return False
            growth = 0.0
            for k in np.flatnonzero(few[:-1].any(axis=1)):
                modes = self._equations.modes(solved.times[k], solved.states[k])
                rate = max((mode.rate.real for mode in modes if mode.grows), default=0.0)
                growth += rate * (solved.times[k + 1] - solved.times[k])
            if growth > STATIONARY.scarce_growth:
                return False
        return True


def _read_nonlinearly(influences: Influences) -> list[Expr]:
    """The variables that a law reads other than in proportion, or that an event reads."""
    system = influences.model._system
    matter = {x for x, matters in zip(system.variables, influences.matters, strict=True) if matters}
    noisy = matter.intersection([*system.reacting, *dict(system.rate_rules)])
    laws = [rate for name, rate in system.rate_rules if name in matter]
    for channel in channels(influences.model):
        laws += [channel.propensity * amount for name, amount in channel.change if name in matter]
    parts = [slope for gradient in gradients(laws, noisy) for slope in gradient.values()]
    # A step has no slope.
    parts += [x for x in postorder(laws) if x.op not in ("add", "sub", "mul", "div", "symbol")]
    for event in system.events:
        if any(a.variable in matter for a in event.assignments):
            parts += event.formulas
    return [symbol(name) for name in symbols(parts) if name in noisy]


def _planned(influences: Influences, time: float, runner: Runner, planner: Planner) -> Method:
    """The finest leap that the planner would use for the species at that time, or exact paths."""
    model: Model = influences.model
    species = [
        name
        for name, matters in zip(model._system.variables, influences.matters, strict=True)
        if matters and name in model._system.observables
    ]
    with suppress(ModelError, SimulationError):
        levels = planner(Question.of(model, species, time), runner)
        return next((x for x in reversed(levels) if can_resume(x) and not x._exact), Exact())
    return Exact()


def _refusal(reason: str) -> ModelError:
    return ModelError(f"No stationary state was found: {reason.rstrip('.')}. {_FINITE}")


def _basin_warning(name: str) -> str:
    return _warning(
        f"Paths can reach other values of {name} that they do not soon leave, as in a switch with "
        "several stable states, or a population that may die out."
    )


def _warning(doubt: str) -> str:
    return (
        f"{doubt} So what is given for the stationary state may depend on the start, and on how "
        f"long the paths ran. {_FINITE}"
    )
