"""The errors and the warning that the package raises, and help in wording them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Mapping


class Error(Exception):
    """The base of every error of this package. The message says what to do."""


class InputError(Error, ValueError):
    """An argument or a file is wrong. The command exits with code 2."""


class ModelError(InputError):
    """The model is invalid, or cannot be run as SBML defines it. Names the element."""


class SimulationError(Error, RuntimeError):
    """A run started and could not go on. The command exits with code 1."""


class ExecutorError(SimulationError):
    """A worker or a scheduler was lost, or runs another version. A checkpoint is left whole."""


class ServiceError(Error, OSError):
    """BioModels could not be reached, or sent something else. The command exits with code 1."""


class ModelWarning(UserWarning):
    """Something to know about a model or a result, which does not stop the run."""


def warn(*texts: str) -> None:
    """Each as a `ModelWarning`, at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "sbmlmlmc":
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, ModelWarning, stacklevel=level)


class Cancelled(Exception):
    """A kernel was asked to stop. Never reaches a user."""


class OverBudget(Exception):
    """A kernel spent the cost that it was allowed. Never reaches a user."""

    def __init__(self, done: float = 0.0) -> None:
        super().__init__(done)
        self.done = done
        """The share of their time that its paths had covered."""


class Aborted(Exception):
    """Carries an error that no other method would mend past the handlers that would try one.

    The runner raises `error` in its place as it closes, so this never reaches a user.
    """

    def __init__(self, error: Error) -> None:
        super().__init__(error)
        self.error = error


def suggest(name: str, known: Iterable[str], labels: Mapping[str, str] | None = None) -> str:
    """A sentence, with a leading space, that offers the known ids nearest to `name`.

    `labels` has the names that some ids go by. They are searched too, and shown beside their ids.
    """
    ids = sorted(known)
    named = {x: labels[x] for x in ids if labels.get(x, x) != x} if labels else {}
    spellings: dict[str, list[str]] = {}
    for identifier, spelling in (*zip(ids, ids, strict=True), *named.items()):
        spellings.setdefault(spelling, []).append(identifier)

    def beside(identifier: str) -> str:
        return f" (named {named[identifier]!r})" if identifier in named else ""

    close = [other for other in spellings if other.lower() == name.lower()]
    close = close or difflib.get_close_matches(name, spellings, n=3, cutoff=0.5)
    if nearest := list(dict.fromkeys(x for other in close for x in spellings[other]))[:6]:
        return f" Did you mean {' or '.join(repr(x) + beside(x) for x in nearest)}?"
    if not ids:
        return ""
    listed = ", ".join(x + beside(x) for x in ids[:12])
    return f" Choose from {listed}{', ...' if len(ids) > 12 else '.'}"
