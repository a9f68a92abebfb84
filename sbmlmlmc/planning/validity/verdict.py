"""The conditions under which a ladder may stop short. All must be shown to hold.

Corrections compare a method with itself, so they cannot show an error that both halves share.
Each condition rules out one kind of shared error, or bounds it.

| Condition | Where it is checked |
| --- | --- |
| Both halves resolve the rate equations and their modes | The method's `_doubt` |
| They resolve every pulse in a law | `pulses.py` |
| They do so wherever the paths go, and agree all along the way | `survey.py`, `census.py` |
| Drift, and not noise, crosses whatever is watched between steps | `crossings.py` |
| No law reads noise that the method damps | `audit.py` |
| The last two corrections fall, or are too small to matter | `bias.py` |
"""

from typing import NamedTuple

import numpy as np

from sbmlmlmc.errors import OverBudget, SimulationError
from sbmlmlmc.formulas.expression import postorder
from sbmlmlmc.planning.validity.audit import damping_bias
from sbmlmlmc.planning.validity.crossings import crossing_bias
from sbmlmlmc.planning.validity.doubt import Doubt
from sbmlmlmc.planning.validity.pulses import passes_over_a_pulse
from sbmlmlmc.planning.validity.readings import asks_linear_means
from sbmlmlmc.planning.validity.survey import Survey
from sbmlmlmc.problems.levels import FixedStep, Level, Method
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.quantities.columns import VALUE
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import At, events_of
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Table
from sbmlmlmc.rate_equations.solution import is_foreseeable, ode_solution
from sbmlmlmc.support.caching import kept


class Verdict(NamedTuple):
    """On the last pair of a ladder. The arrays bound the bias that its halves share, by row."""

    shrinking: Array
    """The part that a finer rung would lessen."""
    lasting: Array
    doubt: str = ""
    """Why the ladder may not stop there. Empty if it may."""
    is_final: bool = False
    """Whether no finer method of the class would lift the doubt."""
    cost: float = 0.0
    paths: int = 0
    """On which the census has found the step to be stable."""


@kept()
def doubt_of(question: Question, method: Method) -> str:
    """What can be told against the method without drawing a path. Empty if nothing."""
    problem = question.problem
    if not is_foreseeable(problem) or ode_solution(problem, problem.model) is None:
        return "the rate equations, by which it would be checked, could not be solved"
    if not (method._keeps_noise or asks_linear_means(question)):
        return "it understates noise, so it serves only for the means of counts"
    if doubt := method._doubt(problem):
        return doubt
    if isinstance(method, FixedStep) and passes_over_a_pulse(problem, method.step):
        return "its step may pass over a brief change in a law"
    if isinstance(method, FixedStep) and _cuts_first_step(problem, method.step):
        return "its step is longer than the time at which At reads a value"
    return ""


def _cuts_first_step(problem: Problem, step: float) -> bool:
    """Both halves would take the same steps up to so early a time, and share all their error."""
    triggers = [event.trigger for event in events_of(At, problem.model._system)]
    read = {x.args[0].value for x in postorder(triggers) if x.op == "lt"}
    cuts = sorted({*read, *problem.times} - {0.0})
    return any(time in read and time < step * count for count, time in enumerate(cuts, 1))


def verdict_on(
    question: Question, table: Table, pair: Level, key: int, stop: Stop | None
) -> Verdict:
    """`key` is that of the random stream for its paths."""
    assert pair.coarse is not None
    problem, nothing, cost = question.problem, np.zeros(table.size), 0.0
    try:
        if doubt := doubt_of(question, pair.fine) or doubt_of(question, pair.coarse):
            raise Doubt(doubt)
        survey = Survey.of(question, pair, key, stop)
        cost = survey.cost
        lag, extremes = crossing_bias(question, survey, stop)
        survey.check(key, stop)
        damping = 0.0 if pair.fine._keeps_noise else damping_bias(problem, pair.fine, key, stop)
    except Doubt as doubt:
        return Verdict(nothing, nothing, str(doubt), doubt.is_final, cost)
    except (SimulationError, OverBudget):
        return Verdict(nothing, nothing, "its trial paths failed", cost=cost)
    columns, rows = table.columns, slice(table.size)
    # A lag moves only means. Other statistics were checked not to notice one so short.
    shrinking = columns.moved_by(lag) * (columns.kind == VALUE)
    shrinking += columns.moved_by(_early_change(problem, pair.coarse))
    return Verdict(shrinking[rows], columns.moved_by(extremes + damping)[rows], cost=cost)


def _early_change(problem: Problem, coarse: Method) -> Array:
    """All that happens up to an output that comes so soon that it cuts both halves' steps alike."""
    solution, times = ode_solution(problem, problem.model), np.array(problem.times)
    if solution is None or not isinstance(coarse, FixedStep):
        return np.zeros(problem.rows)
    values = solution.evaluate(problem.outputs, np.append(0.0, times))
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    is_early = times * (1 + 1e-9) < coarse.step * np.cumsum(times > 0)
    return np.asarray((np.abs(values[1:] - values[0]) * is_early[:, None]).ravel())
