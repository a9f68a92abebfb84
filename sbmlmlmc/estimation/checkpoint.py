"""The state of a run in a file of versioned JSON.

Format 3 holds every edge of the plan graph. `released/checkpoints.py` reads the earlier ones.
"""

from typing import Any

from sbmlmlmc.errors import Error, InputError
from sbmlmlmc.estimation.saving import restore, snapshot
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.preview import table_for
from sbmlmlmc.planning.state import State
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.released import checkpoints as released
from sbmlmlmc.released.exact import ReleasedExact
from sbmlmlmc.runtime.checkpoint_file import CheckpointFile
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.support.files import PathLike

_FORMAT = "sbmlmlmc checkpoint"
_VERSION = 3


class Checkpoint:
    """Reads the file at once, and refuses one of another run.

    Unless `is_seeded`, the file's seed takes the place of the one in the options.
    """

    def __init__(
        self, path: PathLike, question: Question, options: Options, is_seeded: bool
    ) -> None:
        for method in (method for method in options.given_methods if method._is_custom()):
            raise InputError(
                f"A checkpoint cannot tell whether the code of {method!r} has changed between two "
                "runs, so it takes only built-in methods."
            )
        self._file = CheckpointFile(path, _FORMAT, _VERSION)
        model = {"model": question.problem.model._digest, "biased": bool(options.goal.target_rmse)}
        self._identity = plain(model | question.described() | options.described())
        self._identity |= {"seed": options.seed} if is_seeded else {}
        self._saved = self._read(question.problem, options)
        self.seed: int = (self._saved or {}).get("seed", options.seed)
        self._identity["seed"] = self.seed
        self._goal = options.goal
        self.is_resuming = self._saved is not None
        self.burn_in: dict[str, Any] | None = (self._saved or {}).get("burn_in")
        """Of a stationary state. It fixes the times at which the samples were taken."""

    def resumed(self, question: Question, options: Options, runner: Runner) -> State | None:
        if self._saved is None:
            return None
        try:
            layouts = self._saved.get("layouts")
            table = table_for(question, options, runner, layouts, ReleasedExact())
            saved, goal = self._saved, options.goal
            if "terms" in saved:
                saved = released.upgraded(saved, table, is_biased=bool(goal.target_rmse))
            state = restore(saved, question, table, goal, options.given_methods)
        except Error:
            raise
        except (KeyError, IndexError, TypeError, ValueError):
            raise self._file.refusal("is damaged") from None
        return state

    def save(self, state: State, force: bool = False) -> None:
        def saved() -> dict[str, Any]:
            return {"seed": self.seed, "burn_in": self.burn_in, **snapshot(state, self._goal)}

        self._file.write(self._identity, saved, force)

    def _read(self, problem: Problem, options: Options) -> dict[str, Any] | None:
        if not (content := self._file.read()):
            return None
        version, identity, state = content
        try:
            identity = released.upgraded_identity(identity)
        except (ValueError, KeyError, TypeError):
            raise self._file.refusal("is not a checkpoint") from None
        different = [key for key, value in self._identity.items() if identity.get(key) != value]
        if different in ([], ["model"]) and (
            reasons := released.corrections(version, problem, options, not different)
        ):
            raise self._file.refusal(
                "is from an earlier release, and the meaning of this model has since been "
                f"corrected: {'; '.join(reasons[:3])}"
            )
        if different:
            advice = released.size_advice(problem.model) if "model" in different else ""
            raise self._file.refusal(
                f"is from a run that differs in: {', '.join(different)}{advice}"
            )
        return state
