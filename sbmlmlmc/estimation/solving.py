"""Runs the master equation for a question, and chooses it where sampling would be slow."""

import math

import numpy as np

from sbmlmlmc.errors import SimulationError
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.solved import Solution, solved_estimate
from sbmlmlmc.master_equation.meter import Meter, TooSlow, Unsolvable
from sbmlmlmc.master_equation.solver import Solver
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.tuning.master_equation import MASTER
from sbmlmlmc.tuning.planning import PLANNING


class _Attempt:
    """One solver, which keeps its progress if it is later given a larger budget."""

    def __init__(self, question: Question, options: Options, runner: Runner) -> None:
        self._question, self._options, self._runner = question, options, runner
        self._meter, self._budget = Meter(), 0.0
        self._solver: Solver | None = None
        self._latest: Solution | None = None

    def run(self, budget: float) -> None:
        """To the tolerance, and on to six digits while that is cheap."""
        self._budget = self._meter.budget = budget
        self._runner.progress.say("Solving the master equation")
        while self._runner.locally(self._solve_and_refine):
            pass

    def _solve_and_refine(self, stop: Stop | None) -> bool:
        self._meter.stop = stop
        was_met = self._latest is not None and self._latest.is_met
        try:
            solver = self._solver = self._solver or Solver(self._question, self._meter)
            rows = solver.solve()
        except (Unsolvable, SimulationError):
            if was_met:
                return False
            raise
        latest = Solution(rows, self._options.goal, solver.states, solver.warnings)
        if was_met and not latest.is_met:
            # Wider bounds have shown something new, so the tolerance is in earnest again.
            self._meter.budget = self._budget
        elif latest.is_met and not was_met:
            self._meter.budget = min(self._budget, self._meter.spent + MASTER.spare_cost)
        self._latest = latest
        allowed = np.minimum(latest.allowed, latest.aim) if latest.is_met else latest.allowed
        return solver.refine(rows, latest.by_quantity(allowed), explores=latest.is_met)

    @property
    def has_intervals(self) -> bool:
        return self._latest is not None and self._latest.has_intervals

    def estimate(self, stopped: str | None = None, refusal: str = "") -> Estimate:
        spent = self._meter.spent
        return solved_estimate(self._question, self._options, self._latest, spent, stopped, refusal)


def solve(question: Question, options: Options, runner: Runner) -> Estimate:
    """For `levels=MasterEquation()`. At a limit, it gives what it has, if that says anything."""
    attempt = _Attempt(question, options, runner)
    try:
        attempt.run(options.solving_budget)
    except KeyboardInterrupt:
        return attempt.estimate("interrupted")
    except OutOfTime:
        return attempt.estimate("max_seconds")
    except Unsolvable as error:
        if not attempt.has_intervals:
            raise
        return attempt.estimate(refusal=str(error))
    return attempt.estimate()


class Solved(Exception):
    """Ends a run that was sampling. It never reaches a user."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__()
        self.estimate = estimate


class Rival:
    """The master equation, as an edge of no variance. Unless it wins, it changes nothing."""

    def __init__(self, question: Question, options: Options, runner: Runner) -> None:
        self._attempt = _Attempt(question, options, runner) if options.may_solve else None
        self._deadline = 1e9 * (runner.max_seconds or math.inf)
        self._most = min(MASTER.most_unasked, PLANNING.bold_share * self._deadline)
        self._tried = 0.0

    def weigh(self, sampling_cost: float) -> None:
        """Tries it if sampling is forecast to be slow. Raises `Solved`."""
        if sampling_cost > MASTER.slow_sampling:
            # A run that will miss its deadline anyway can spare a moment for a small model.
            most = max(MASTER.share_of_sampling * self._deadline, MASTER.brief_budget)
            self.try_within(min(MASTER.share_of_sampling * sampling_cost, most))

    def try_within(self, budget: float) -> None:
        """Raises `Solved` if that budget is enough."""
        attempt, budget = self._attempt, min(budget, self._most)
        if attempt is None or budget < 2 * self._tried:
            return
        self._tried = budget
        try:
            attempt.run(budget)
            if (estimate := attempt.estimate()).converged:
                raise Solved(estimate)
        except TooSlow:
            return
        except (Unsolvable, SimulationError):
            # A state that is at fault may be one that no path reaches.
            pass
        self._attempt = None
