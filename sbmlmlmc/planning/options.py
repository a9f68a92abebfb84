"""All that the user says about how a question is to be answered."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from sbmlmlmc.errors import InputError
from sbmlmlmc.methods.dispatch import not_a_method
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.methods.tau_leap import TauLeap
from sbmlmlmc.planning.choices import Choices
from sbmlmlmc.planning.goal import DEFAULT_RELATIVE, Goal
from sbmlmlmc.planning.ladder import Ladder
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.support.arguments import listed
from sbmlmlmc.tuning.sampling import SAMPLING


@dataclass(frozen=True)
class Options:
    goal: Goal
    choices: Choices
    seed: int
    levels: list[Method] | Ladder | None = None
    """None leaves them to the planner."""
    plan: Plan | None = None
    """The one that the levels came from."""
    candidates: list[Method] | None = None
    """In place of those that the methods offer."""
    may_solve: bool = False
    """Whether the master equation may take the place of sampling, though it was not asked for."""
    solving_budget: float = SAMPLING.long_wait
    """The most that the master equation may cost."""

    @property
    def solves(self) -> bool:
        """Whether the master equation was asked for."""
        return self.levels == [MasterEquation()]

    def with_levels(self, levels: Any) -> "Options":
        if self.goal.paths:
            # A Sobol set is many paths, so the count could not be kept to.
            if self.choices.sampling == "sobol":
                raise InputError('Give paths or sampling="sobol", not both.')
            self = replace(self, choices=replace(self.choices, sampling="random"))
            levels = Exact() if levels is None else levels
        if levels is None or isinstance(levels, Ladder):
            return replace(self, levels=levels)
        if isinstance(levels, Plan):
            # Sobol points need leaps, which the plan did not find worth having without them.
            if self.choices.sampling == "sobol" and list(levels.levels) == [Exact()]:
                return self
            return replace(self, levels=checked_methods(levels.levels, "level"), plan=levels)
        return replace(self, levels=checked_methods(levels, "level"))

    @property
    def given_methods(self) -> list[Method]:
        vertices = [x for x in self.plan.graph if isinstance(x, Method)] if self.plan else []
        return [*self.levels, *vertices] if isinstance(self.levels, list) else []

    def check(self, question: Question) -> None:
        """Refuse what is not sound, before any work."""
        self.goal.check(len(question.quantities))
        if self.solves:
            if self.goal.paths or self.goal.target_rmse or self.choices.sampling == "sobol":
                raise InputError(
                    "MasterEquation() draws no paths, so it takes no paths, target_rmse or Sobol "
                    "points. Give a tolerance."
                )
            return
        if self.goal.paths and not (isinstance(self.levels, list) and len(self.levels) == 1):
            raise InputError(
                "paths counts the paths of one method. For several levels, give a tolerance."
            )
        if question.is_steady:
            # The rest depends on the times only through the number of steps.
            problem = replace(question.problem, times=question.problem.times[:-1] or (0.0,))
            question = replace(question, problem=problem)
        leap = TauLeap(question.problem.times[-1] or 1.0)
        if question.problem.delay and not isinstance(self.levels, list):
            if self.levels or self.goal.target_rmse or self.choices.sampling == "sobol":
                raise InputError(
                    f"Tau-leaping cannot simulate a delay, and {question.problem.delay}. Leave out "
                    "Ladder, target_rmse and Sobol points, which need it."
                )
            return
        methods: Sequence[Method] = [leap, Exact()]
        if isinstance(self.levels, list):
            if self.goal.target_rmse:
                raise InputError(
                    "target_rmse chooses its own steps. Give levels=Ladder(...), or none."
                )
            methods = self.levels
            can_go_on = methods[-1]._exact or (self.plan and self.plan._stops_short)
            if self.goal.unbiased is True and not can_go_on:
                raise InputError(
                    f"With unbiased=True the levels must end at Exact(), not {methods[-1]!r}."
                )
        elif self.goal.target_rmse or self.choices.coupling == "common":
            # Any pair of leaps will show whether the choices are sound.
            methods = [TauLeap(2 * leap.step), leap]
        self.choices.require(question.problem, methods)

    def described(self) -> dict[str, Any]:
        """All but the goal, as provenance and checkpoints have it."""
        return {
            "levels": None if self.levels is None else repr(self.levels),
            **asdict(self.choices),
        }

    def described_goal(self) -> dict[str, Any]:
        default = {"relative_tolerance": DEFAULT_RELATIVE} if self.goal.is_default else {}
        return asdict(self.goal) | default


def checked_methods(given: Any, what: str) -> list[Method]:
    methods = listed(given, what)
    for method in methods:
        if not isinstance(method, Method):
            raise InputError(not_a_method(method))
    return methods
