"""Lays out the table for a question, from the model and a few paths."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sbmlmlmc.kernels.machine.vector_type import LANES
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.tau_leap import AdaptiveTauLeap
from sbmlmlmc.planning.offers import offered_families, resolving
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.levels import Level, Method
from sbmlmlmc.problems.problem import Samples, Stop
from sbmlmlmc.quantities.foresight import certain, foreseen
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.quantities.table import Layouts, Table, layouts_for
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.runtime.seeds import stream_key
from sbmlmlmc.tuning.planning import PLANNING
from sbmlmlmc.tuning.sampling import SAMPLING

_EXACT, _FINE_LEAP = Exact(), AdaptiveTauLeap(0.02)


def table_for(
    question: Question,
    options: Options,
    runner: Runner,
    layouts: Layouts | None = None,
    exact: Method = _EXACT,
    deadline: float = math.inf,
) -> Table:
    """Without `layouts` it draws a preview, by the method `exact` if that is to be exact."""
    method: Method = _FINE_LEAP if options.goal.target_rmse else Exact()
    method = options.levels[-1] if isinstance(options.levels, list) else method
    method = exact if method == _EXACT else method
    look = foreseen if method._noisy else certain
    unseen = runner.locally(lambda stop: look(question.problem))
    paths = _Preview(question, method, options, runner, PLANNING.bold_share * deadline)
    return Table(question, layouts or layouts_for(question, SAMPLING.first_paths, paths), unseen)


class _Preview:
    """Paths drawn as they are asked for: the usual number if time allows, and more if cheap."""

    def __init__(
        self, question: Question, method: Method, options: Options, runner: Runner, most_cost: float
    ) -> None:
        self._question, self._method, self._most_cost = question, method, most_cost
        self._problem = replace(question.problem, baseline=None)
        self._key, self._runner = stream_key(options.seed, "preview"), runner
        self._rows, self._cost = np.empty((0, question.problem.rows)), 0.0

    def __call__(self, paths: int) -> Array:
        while len(self._rows) < paths and self._can_double():
            samples = self._runner.locally(self._doubling)
            self._rows, self._cost = (
                np.vstack([self._rows, samples.fine]),
                self._cost + samples.cost,
            )
        return self._rows[:paths]

    @cached_property
    def _level(self) -> Level:
        """In place of slow exact paths, the finest that are quick and resolve the model."""
        problem, method = self._question.problem, self._method
        cost = (method._path_cost(problem) or 0.0) if method == Exact() else 0.0
        quick = SAMPLING.aside_cost / SAMPLING.first_paths
        most = min(PLANNING.most_candidate_cost * cost, SAMPLING.aside_cost)
        others = resolving(self._question, offered_families(problem), most) if cost > quick else []
        if not others:
            return Level(method)
        room = quick / SAMPLING.rung_ratio / (others[0]._path_cost(problem) or quick)
        rungs = math.floor(math.log(max(room, 1.0), SAMPLING.rung_ratio))
        return Level(others[0]._finer(SAMPLING.rung_ratio**rungs) or others[0])

    def _can_double(self) -> bool:
        is_small = 2 * self._rows.size <= SAMPLING.most_preview_numbers
        return is_small and 2 * self._cost <= min(SAMPLING.aside_cost, self._most_cost)

    def _doubling(self, stop: Stop | None) -> Samples:
        first, sampler = len(self._rows), make_sampler(self._problem, self._level)
        cost = self._level.fine._path_cost(self._problem) or 1.0
        affordable = LANES * max(self._most_cost / cost / LANES, 1.0)
        count = first or int(min(SAMPLING.first_paths, affordable)) // LANES * LANES
        return sampler.sample(self._key, first, count, stop=stop)


def least_preview_cost(question: Question) -> float:
    """Of one set of exact paths, if a statistic needs a preview."""
    problem = question.problem
    nothing = np.empty((0, len(problem.times), len(problem.outputs)))
    if not any(x.statistic._preview_paths(nothing, SAMPLING.first_paths) for x in question.asked):
        return 0.0
    return LANES * (Exact()._path_cost(problem) or 0.0)


def blank_table(question: Question) -> Table:
    """For a run that was stopped before it could look."""
    layouts = layouts_for(question, 2, lambda paths: np.zeros((1, question.problem.rows)))
    return Table(question, layouts, certain(question.problem))
