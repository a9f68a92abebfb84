"""The state of a run in a file of versioned JSON.

Format 3 holds every edge of the plan graph. `released.py` reads the earlier ones.
"""

import json
import re
import time
from typing import Any

from sbmlmlmc.errors import Aborted, Error, InputError
from sbmlmlmc.estimation.corrected import later_corrections
from sbmlmlmc.estimation.released import upgraded
from sbmlmlmc.estimation.saving import restore, snapshot
from sbmlmlmc.model.corrections import corrections
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.preview import table_for
from sbmlmlmc.planning.state import State
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.question import Question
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
        self._path = check_writable(path)
        model = {"model": question.problem.model._digest, "biased": bool(options.goal.target_rmse)}
        self._identity = plain(model | question.described() | options.described())
        self._identity |= {"seed": options.seed} if is_seeded else {}
        self._corrections = later_corrections(question.problem.model, options)
        self._identity |= {"corrections": list(self._corrections)} if self._corrections else {}
        self._saved = self._read(question.problem)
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
            table = table_for(question, options, runner, layouts, as_released=layouts is None)
            saved, goal = self._saved, options.goal
            if "terms" in saved:
                saved = upgraded(saved, table, is_biased=bool(goal.target_rmse))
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

    def _read(self, problem: Problem) -> dict[str, Any] | None:
        if not self._path.exists() or not self._path.stat().st_size:
            return None
        try:
            content = json.loads(self._path.read_text("utf-8"))
            version, identity, state = (
                content[_FORMAT],
                {**content["identity"]},
                {**content["state"]},
            )
        except (ValueError, KeyError, TypeError, OSError):
            raise self._refusal("is not a checkpoint") from None
        if version not in range(1, _VERSION + 1):
            raise self._refusal(f"has format version {version}, which needs a newer sbmlmlmc")
        # Release 1.0 named a ladder of NumPy scalars as Ladder(factor=np.int64(3), ...).
        if isinstance(identity.get("levels"), str):
            identity["levels"] = re.sub(r"np\.\w+\((.*?)\)", r"\1", identity["levels"])
        different = [key for key, value in self._identity.items() if identity.get(key) != value]
        if version == 1 and set(different) <= {"model", "corrections"}:
            same_digest = "model" not in different
            self._refuse_corrected(corrections(problem.model, problem.outputs, same_digest))
        if different == ["corrections"]:
            self._refuse_corrected(list(self._corrections.values()))
        if "model" in different:
            different = [key for key in different if key != "corrections"]
        if different:
            raise self._mismatch(problem, different)
        return state

    def _refuse_corrected(self, reasons: list[str]) -> None:
        if reasons:
            raise self._refusal(
                "is from an earlier release, and the meaning of this model has since been "
                f"corrected: {'; '.join(reasons[:3])}"
            )

    def _mismatch(self, problem: Problem, different: list[str]) -> InputError:
        trouble = f"is from a run that differs in: {', '.join(different)}"
        size, earlier = problem.model.system_size, problem.model._size_from_start
        if "model" not in different or earlier in (None, size):
            return self._refusal(trouble)
        return InputError(
            f"'{self._path}' {trouble}. system_size=\"auto\" now chooses {size:g} for this model. "
            f'To resume a run that release 1.0 made at "auto", load it with '
            f"system_size={earlier!r}. Or give another path."
        )

    def _refusal(self, trouble: str) -> InputError:
        return InputError(f"'{self._path}' {trouble}. Give another path for the checkpoint.")
