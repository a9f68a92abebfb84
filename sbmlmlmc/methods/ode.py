"""The deterministic limit."""

import math
from dataclasses import dataclass

import numpy as np

from sbmlmlmc.errors import OverBudget
from sbmlmlmc.formulas.expression import draws, postorder
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.formulas.lags import lags
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.populations import populations
from sbmlmlmc.model.states import States
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.lowering import rate_tables_of
from sbmlmlmc.problems.problem import Problem, Samples, Stop
from sbmlmlmc.rate_equations.integrator import Integrator
from sbmlmlmc.sampling.scheme import Scheme
from sbmlmlmc.sampling.stored import attach_states, ends_of, make_room
from sbmlmlmc.tuning.methods import METHODS


@dataclass(frozen=True, repr=False)
class ODE(Method):
    """The deterministic rate equations, with events and delays, by a stiff solver (BDF).

    The solution is the limit of many molecules, which is not the mean of few. It is good to about
    six digits, or fewer for a count under a millionth of the others. Counts are never rounded.
    It also runs models that have no reactions.
    """

    @property
    def _noisy(self) -> bool:
        return False


@dataclass(frozen=True)
class _OdeSampler:
    problem: Problem
    level: Level

    def sample(
        self,
        key: int,
        first: int,
        count: int,
        *,
        stop: Stop | None = None,
        max_cost: float = math.inf,
    ) -> Samples:
        problem, rows, ends, cost = self.problem, [], list[States](), 0.0
        tables, start = rate_tables_of(problem, is_answer=True), problem.model._values
        system = problem.model._system
        labels, plain = labels_of(system), filter(system.observables.__contains__, system.variables)
        units = {name: system.substance_units.get(name, 1.0) for name in plain}
        is_varied = count > 1 and (problem.starts or is_random(problem.model))
        for index in range(first, first + (count if is_varied else 1)):
            solution = Integrator(
                tables,
                start,
                problem.times,
                METHODS.ode_tolerance,
                faint=set().union(*populations(problem.model)),
                stream=(key, index),
                labels=labels,
                units=units,
            )
            attach_states(solution._job, problem, tables)
            if problem.starts:
                solution.resume(problem, problem.starts.part(index, 1))
            while not solution.run(stop, cost=max_cost - cost):
                if solution.cost >= max_cost - cost:
                    raise OverBudget
                make_room(solution._job)
            rows.append(solution.rows)
            ends += filter(None, [ends_of(solution._job, problem, solution.past(problem))])
            cost += solution.cost
        values = np.array(rows) if len(rows) == count else np.repeat(rows, count, axis=0)
        joined = States.joined(ends).part(first, count) if ends else None
        return Samples(values, None, None, cost, ends=joined)


def is_random(model: Model) -> bool:
    """Whether two solutions of its rate equations can differ."""
    system = model._system
    formulas = [formula for event in system.events for formula in event.formulas]
    ties = sum(event.priority is not None for event in system.events) > 1
    return ties or bool(system.random_start or draws(formulas))


def _refusal(problem: Problem, level: Level) -> str | None:
    """A peak or an equality is found by slopes, and that of a lag is not at hand."""
    system = problem.model._system
    if not system.looks_back:
        return None
    smooth = {*system.reacting, *dict(system.rate_rules)}
    for event in system.events:
        tests = [node for node in postorder([event.trigger]) if node.op in ("eq", "ne")]
        for lag in lags([event.trigger] if event.keeps_record else tests):
            if lag.args[0].value in smooth:
                return (
                    f"Under ODE(), '{event.name}' cannot wait for a peak or an exact value of "
                    f"{infix(lag)}. Compare it with >= or <=, or record it on a fine grid."
                )
    return None


SCHEMES = (Scheme((ODE,), (), sampler=_OdeSampler, resumes=True, refusal=_refusal),)
