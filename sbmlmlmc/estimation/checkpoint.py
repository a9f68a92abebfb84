"""The state of a run in a file of versioned JSON.

Format 3 holds every edge of the plan graph. `released/checkpoints.py` reads the earlier ones.
"""

import json
import time
from typing import Any

from sbmlmlmc.errors import Aborted, Error, InputError
from sbmlmlmc.estimation.saving import restore, snapshot
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.preview import table_for
from sbmlmlmc.planning.state import State
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.released import checkpoints as released
from sbmlmlmc.released.exact import ReleasedExact
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.support.files import PathLike, atomic_write, check_writable

_FORMAT = "sbmlmlmc checkpoint"
_VERSION = 3
_INTERVAL = 1.0
"""Seconds between writes."""
_WRITING_SHARE = 0.1
"""Of the time, the most that writing a large one may take."""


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
        self._path = check_writable(path)
        model = {"model": question.problem.model._digest, "biased": bool(options.goal.target_rmse)}
        self._identity = plain(model | question.described() | options.described())
        self._identity |= {"seed": options.seed} if is_seeded else {}
        self._saved = self._read(question.problem, options)
        self.seed: int = (self._saved or {}).get("seed", options.seed)
        self._identity["seed"] = self.seed
        self._goal, self._due = options.goal, 0.0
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
            raise self._refusal("is damaged") from None
        return state

    def save(self, state: State, force: bool = False) -> None:
        began = time.monotonic()
        if not force and began < self._due:
            return
        saved = {"seed": self.seed, "burn_in": self.burn_in, **snapshot(state, self._goal)}
        content = {_FORMAT: _VERSION, "identity": self._identity, "state": saved}
        try:
            with atomic_write(self._path) as temporary:
                temporary.write_text(json.dumps(content, default=plain), "utf-8")
        except Error as error:
            raise Aborted(error) from None
        now = time.monotonic()
        self._due = now + max(_INTERVAL, (now - began) / _WRITING_SHARE)

    def _read(self, problem: Problem, options: Options) -> dict[str, Any] | None:
        if not self._path.exists() or not self._path.stat().st_size:
            return None
        try:
            content = json.loads(self._path.read_text("utf-8"))
            version, identity, state = (
                content[_FORMAT],
                released.upgraded_identity({**content["identity"]}),
                {**content["state"]},
            )
        except (ValueError, KeyError, TypeError, OSError):
            raise self._refusal("is not a checkpoint") from None
        if version not in range(1, _VERSION + 1):
            raise self._refusal(f"has format version {version}, which needs a newer sbmlmlmc")
        different = [key for key, value in self._identity.items() if identity.get(key) != value]
        if different in ([], ["model"]) and (
            reasons := released.corrections(version, problem, options, not different)
        ):
            raise self._refusal(
                "is from an earlier release, and the meaning of this model has since been "
                f"corrected: {'; '.join(reasons[:3])}"
            )
        if different:
            advice = released.size_advice(problem.model) if "model" in different else ""
            raise self._refusal(f"is from a run that differs in: {', '.join(different)}{advice}")
        return state

    def _refusal(self, trouble: str) -> InputError:
        return InputError(f"'{self._path}' {trouble}. Give another path for the checkpoint.")
