"""A few coupled paths of a ladder's last two methods, looked at all along the way.

The rate equations know nothing of noise, which may take paths where the step is too long.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sbmlmlmc.formulas.expression import COMPARISONS, Expr, symbol
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.methods.dispatch import make_sampler
from sbmlmlmc.planning.validity import readings
from sbmlmlmc.planning.validity.doubt import Doubt
from sbmlmlmc.problems.levels import FixedStep, Level
from sbmlmlmc.problems.lowering import tables_of
from sbmlmlmc.problems.problem import Problem, Stop
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.rate_equations.solution import OdeSolution, ode_solution
from sbmlmlmc.rate_equations.timescales import modes_at
from sbmlmlmc.tuning.planning import VALIDITY
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Survey:
    question: Question
    pair: Level
    solution: OdeSolution
    times: Array
    states: Array
    """By half, with the fine one first, and then by pair, time and variable."""
    cost: float

    @classmethod
    def of(cls, question: Question, pair: Level, key: int, stop: Stop | None) -> Survey:
        problem, times = question.problem, _times(question.problem, pair)
        solution, count = ode_solution(problem, problem.model), VALIDITY.survey_pairs
        assert solution is not None
        variables = tuple(map(symbol, problem.model._system.variables))
        recording = replace(problem, outputs=variables, times=tuple(times.tolist()), products=())
        samples = make_sampler(recording, pair).sample(key, 0, count, stop=stop)
        states = np.reshape([samples.fine, samples.coarse], (2, count, len(times), -1))
        return cls(question, pair, solution, times, states, samples.cost)

    def values(self, formulas: list[Expr]) -> Array:
        """By half, pair, time and formula."""
        model, shape = self.question.problem.model, self.states.shape
        evaluator = Formulas(formulas, model._system.variables).bind(self.solution.values)
        rows = self.states.reshape(math.prod(shape[:3]), shape[3])
        values = evaluator.many(np.resize(self.times, len(rows)), rows)
        return values.reshape(*shape[:3], len(formulas))

    def check(self, key: int, stop: Stop | None) -> None:
        """Raises `Doubt`."""
        self._check_agreement()
        self.check_overlap(0.0)
        if isinstance(self.pair.fine, FixedStep) and isinstance(self.pair.coarse, FixedStep):
            self._check_steps(self.pair.fine, self.pair.coarse)
            self._check_distinct(key, stop)

    def _check_agreement(self) -> None:
        """Counts are compared by their logarithms, which show a trough where a species may die."""
        system = self.question.problem.model._system
        values = self.values(list(map(symbol, readings.moving(system))))
        counts = slice(len(system.reacting))
        values[..., counts] = np.log1p(np.maximum(values[..., counts], 0.0))
        allowed = VALIDITY.most_deviation * np.abs(values[0].mean(axis=0)).max(axis=0)
        allowed[counts] = SAMPLING.most_log_error
        if not (_clear_gap(values) <= allowed).all():
            raise Doubt("its paths differ widely from those of a coarser method")

    def check_overlap(self, shifts: Array | float) -> None:
        """Where a distribution is asked for, and not only a mean, the halves must overlap.

        Halves that are far apart, for their spread, can lie on one side of any threshold. `shifts`
        are errors that they may share, by output time and formula of `distributions`.
        """
        formulas, is_threshold = distributions(self.question)
        asked = np.isin(self.question.problem.times, self.times)
        values = self.values(formulas)[:, :, np.isin(self.times, self.question.problem.times)]
        gap = np.maximum(_clear_gap(values), 0.0)
        gap += np.broadcast_to(shifts, (len(asked), len(formulas)))[asked]
        spread, rounding = values[0].std(axis=0), 1e-12 * np.abs(values[0]).max(axis=0, initial=0)
        distance = np.abs(values[0].mean(axis=0))
        is_far = is_threshold & (distance > VALIDITY.far_deviations * (spread + gap))
        if ((gap > VALIDITY.most_shift * spread + rounding) & ~is_far).any():
            raise Doubt("its error is not small beside the spread that is asked about")

    def _check_steps(self, fine: FixedStep, coarse: FixedStep) -> None:
        problem = self.question.problem
        rates = np.nan_to_num(self.values([fine._stiffness(problem)])[0], posinf=math.inf)
        states = np.nan_to_num(self.states[0], posinf=0.0, neginf=0.0).reshape(rates.size, -1)
        modes = modes_at(self.solution, np.resize(self.times, len(states)), states)
        if fine.step * rates.max() > SAMPLING.stable_step:
            raise Doubt("its step is unstable in states that noise leads to")
        if modes is None or coarse.step * modes.fastest_lasting.max() > 1:
            raise Doubt("its step is too long for growth that noise sets off")
        if not self._is_noise_large():
            return
        if not fine._keeps_noise:
            raise Doubt(
                "it understates noise, and noise takes this model far from the rate equations", True
            )
        # A step inflates variances by about its length times the stiffness. The rate of escape over
        # a barrier is exponential in that, and the highest barrier that paths can cross is the
        # logarithm of their attempts.
        attempts = rates.mean() * problem.times[-1]
        if coarse.step * rates.mean() * math.log(max(attempts, 1.0)) > 1:
            raise Doubt(
                "its step inflates noise that is large enough to switch the model to another state"
            )

    def _is_noise_large(self) -> bool:
        """Whether paths stray so far from the rate equations that the laws are not linear there."""
        names = sorted(readings.read_nonlinearly(self.question.problem.model))
        formulas = list(map(symbol, names))
        expected = self.solution.evaluate(formulas, self.times)
        deviations = np.abs(self.values(formulas)[0] - expected)
        is_count = np.isin(names, list(self.question.problem.model._system.reacting))
        is_gone = is_count & (expected < SAMPLING.rare_firings / VALIDITY.survey_pairs)
        return bool(((deviations > VALIDITY.most_deviation * np.abs(expected)) & ~is_gone).any())

    def _check_distinct(self, key: int, stop: Stop | None) -> None:
        """Frequent doses cut steps short, and may have made the two methods one."""
        problem = self.question.problem
        if not tables_of(problem).switches or self.pair.coarse is None:
            return
        samplers = (make_sampler(problem, Level(x)) for x in (self.pair.fine, self.pair.coarse))
        fine, coarse = (sampler.sample(key, 0, 1, stop=stop).cost for sampler in samplers)
        if fine < math.sqrt(self.pair.coarse._coarseness / self.pair.fine._coarseness) * coarse:
            raise Doubt("the model switches more often than it steps")


def distributions(question: Question) -> tuple[list[Expr], Array]:
    """The formulas whose distributions matter, and whether each is only compared with zero."""
    spread, jumps = readings.spread_outputs(question), readings.output_jumps(question)
    is_threshold = [False] * len(spread) + [jump.op in COMPARISONS for jump in jumps]
    return [*spread, *map(readings.margin, jumps)], np.array(is_threshold, bool)


def _times(problem: Problem, pair: Level) -> Array:
    """On the coarse grid, so that they cut no step short, and at some of the output times."""
    end = problem.times[-1]
    stride = end / VALIDITY.survey_times or 1.0
    if isinstance(pair.coarse, FixedStep):
        stride = pair.coarse.step * math.ceil(stride / pair.coarse.step)
    asked = problem.times[:: -math.ceil(len(problem.times) / VALIDITY.survey_times)]
    return np.union1d(np.arange(stride, end - stride / 2, stride), asked)


def _clear_gap(halves: Array) -> Array:
    """Between the halves' means, less what chance explains."""
    with np.errstate(invalid="ignore"):
        gap = np.nan_to_num(halves[0] - halves[1], posinf=0.0, neginf=0.0)
    noise = SAMPLING.clear_errors * gap.std(axis=0) / math.sqrt(len(gap))
    return np.asarray(np.abs(gap.mean(axis=0)) - noise)
