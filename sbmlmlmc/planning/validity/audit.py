"""Audits a method that damps fast noise, against short exact runs from states along the way.

Such a method reads each law at the mean state, where exact paths read its mean over the noise.
The two differ if the law is not linear, and no shorter step of the method would show it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from sbmlmlmc.errors import OverBudget
from sbmlmlmc.formulas.expression import TIME, ZERO, apply, symbol
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.states import States
from sbmlmlmc.model.system import Assignment, Event, System
from sbmlmlmc.model.transforms.bursts import mean_of
from sbmlmlmc.planning.validity.doubt import Doubt
from sbmlmlmc.planning.validity.perturbation import ode_rows
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.rate_equations.timescales import modes_of
from sbmlmlmc.support.caching import kept
from sbmlmlmc.tuning.planning import VALIDITY
from sbmlmlmc.tuning.sampling import SAMPLING


def damping_bias(problem: Problem, method: Method, key: int, stop: Stop | None) -> Array:
    """By row, twice what the gaps between the fluxes do, and twice a lag. Raises `Doubt`."""
    model, system = problem.model, problem.model._system
    solution = ode_solution(problem, model)
    assert solution is not None
    # Half of the spans are even, and half follow the solver, whose steps crowd where much happens.
    shares = np.linspace(0, 1, VALIDITY.audit_spans // 2 + 1)
    edges = np.union1d(shares * problem.times[-1], np.quantile(solution.times, shares))
    one_way = [law or ZERO for r in system.reactions for law in (r.forward, r.backward)]
    rules = [rate for _, rate in system.rate_rules]
    rates = Formulas([*one_way, *rules], system.variables).bind(solution.values)
    gaps, fluxes = [], []
    for k, time in enumerate(((edges[1:] + edges[:-1]) / 2).tolist()):
        cloud = _cloud(problem, solution, time, method._coarseness, key + k, stop)
        fluxes.append(rates(time, cloud.mean(axis=0)))
        gaps.append(rates.many(time, cloud).mean(axis=0) - fluxes[-1])
    gap, flux = np.nan_to_num([gaps, fluxes], posinf=0.0, neginf=0.0)
    laws = slice(len(one_way))
    is_seen = np.diff(edges) @ np.abs(gap[:, laws]) > SAMPLING.rare_firings
    if (np.abs(gap) > VALIDITY.most_deviation * np.abs(flux))[:, laws][:, is_seen].any():
        raise Doubt("it understates noise to which a steep law responds", is_final=True)
    gap[:, laws] = np.divide(gap, flux, out=np.zeros_like(gap), where=flux != 0)[:, laws]
    corrected = _corrected(system, edges[:-1], gap)
    starts = dict.fromkeys(corrected.variables[len(system.variables) :], 0.0)
    with_gaps = replace(model, _system=corrected, _values={**model._values, **starts})
    plain, moved = (ode_rows(x, problem.outputs, problem.times, stop) for x in (model, with_gaps))
    return np.asarray(2 * (np.abs(moved - plain) + _lag(problem, method._coarseness)).ravel())


def _lag(problem: Problem, step: float) -> Array:
    """By time and output, how far it can move while the slowest mode that is damped relaxes.

    A transient of that mode is misplaced by about so long, whatever the step.
    """
    solution, modes = ode_solution(problem, problem.model), modes_of(problem)
    assert solution is not None and modes is not None
    rates = np.abs(modes.eigenvalues)
    slowest = rates[rates * step > VALIDITY.damped_step].min(initial=np.inf)
    grid = np.linspace(step, step + problem.times[-1], SAMPLING.cells)
    values = np.nan_to_num(solution.evaluate(problem.outputs, grid), posinf=0.0, neginf=0.0)
    speeds = np.maximum.accumulate(np.abs(np.diff(values, axis=0)) / (grid[1] - grid[0]))
    return np.asarray(speeds[np.searchsorted(grid[1:-1], problem.times)] / slowest)


def _cloud(
    problem: Problem, solution: OdeSolution, time: float, step: float, key: int, stop: Stop | None
) -> Array:
    """States to which noise takes the solution within a step, by path and variable.

    They come from exact paths. If even those short runs cost too much the counts are large, and
    normal draws with the covariance of the linear noise approximation take their place.
    """
    system, times = problem.model._system, np.array([time])
    state, size = solution.states(times)[0], len(system.variables)
    jacobian = np.zeros((solution.equations.size,) * 2)
    jacobian[solution.equations.rows, solution.equations.columns] = solution.jacobian_entries(times)
    jacobian = np.nan_to_num(jacobian[:size, :size], posinf=0.0, neginf=0.0)
    rates = np.abs(np.linalg.eigvals(jacobian))
    slowest = rates[rates * step > 1].min(initial=np.inf)
    span = min(step, VALIDITY.audit_relaxations / slowest) if slowest < np.inf else step
    firing = channels(problem.model)
    propensities = solution.evaluate([channel.propensity for channel in firing], times)[0]
    propensities = np.maximum(np.nan_to_num(propensities, posinf=0.0), 0.0)
    if propensities.sum() * span < VALIDITY.most_audit_firings:
        with suppress(OverBudget):
            return _exact_cloud(problem, time, state, span, key, stop)
    amounts = [
        mean_of(dict(x.change).get(name, ZERO)) or ZERO for name in system.variables for x in firing
    ]
    changes = solution.evaluate(amounts, times)[0].reshape(size, -1)
    covariance = _covariance(jacobian, (changes * propensities) @ changes.T, span)
    is_varied = covariance.diagonal() > 0
    cloud = np.tile(state, (VALIDITY.audit_paths, 1))
    noise = np.random.default_rng(key).multivariate_normal(
        np.zeros(size), covariance, len(cloud), check_valid="ignore", method="eigh"
    )
    is_count = np.isin(system.variables, list(system.reacting))
    cloud[:, is_varied] += noise[:, is_varied]
    return np.where(is_count, np.maximum(cloud, 0.0), cloud)


def _exact_cloud(
    problem: Problem, time: float, state: Array, span: float, key: int, stop: Stop | None
) -> Array:
    system = _without_events(problem.model._system)
    state = np.where(np.isin(system.variables, list(system.reacting)), state.clip(0).round(), state)
    short = Problem(
        replace(problem.model, _system=system),
        tuple(map(symbol, system.variables)),
        (time + span,),
        starts=States(np.array([time]), state[None]),
    )
    sampler = make_sampler(short, Level(Exact()))
    most = SAMPLING.aside_cost / VALIDITY.audit_spans
    return sampler.sample(key, 0, VALIDITY.audit_paths, stop=stop, max_cost=most).fine


@kept()
def _without_events(system: System) -> System:
    return replace(system, events=(), random_start=(), until=None)


def _covariance(jacobian: Array, diffusion: Array, span: float) -> Array:
    """Of dz = J z dt + noise after `span`, from zero. A short first span is doubled repeatedly."""
    doublings = int(np.log2(max(np.abs(jacobian).sum(axis=1).max() * span, 1.0))) + 4
    first = span / 2**doublings
    half = expm(jacobian * first / 2)
    propagator, covariance = half @ half, first * half @ diffusion @ half.T
    for _ in range(doublings):
        covariance = covariance + propagator @ covariance @ propagator.T
        propagator = propagator @ propagator
    return np.asarray(covariance)


def _corrected(system: System, starts: Array, gaps: Array) -> System:
    """From each of `starts`, laws grow by that row's shares, and rate rules by its amounts."""
    names = [f"(gap {k})" for k in range(gaps.shape[1])]
    terms = iter(map(symbol, names))
    reactions = []
    for r in system.reactions:
        more = r.forward * next(terms) - (r.backward or ZERO) * next(terms)
        reactions.append(replace(r, written=r.rate + more))
    events = (
        Event(
            "audit",
            apply("le", start, TIME),
            tuple(Assignment(x, apply("add", gap)) for x, gap in zip(names, row, strict=True)),
            initial_value=False,
        )
        for start, row in zip(starts.tolist(), gaps.tolist(), strict=True)
    )
    return replace(
        system,
        variables=(*system.variables, *names),
        reactions=tuple(reactions),
        rate_rules=tuple((name, rate + next(terms)) for name, rate in system.rate_rules),
        events=(*system.events, *events),
    )
