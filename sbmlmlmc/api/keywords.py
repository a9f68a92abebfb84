"""The keyword options that the public functions share, each declared once.

An option is `Annotated[type, default, meaning]`. A function takes its groups as
`**keywords: Unpack[Group]`, and `spread` gives it their defaults, signature and documentation.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Annotated, Any, TypedDict, TypeVar, cast, get_args, get_type_hints

from sbmlmlmc.errors import warn
from sbmlmlmc.planning.choices import Choices
from sbmlmlmc.planning.goal import Goal
from sbmlmlmc.planning.ladder import Ladder
from sbmlmlmc.planning.options import Options
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.results.trajectories import Trajectories
from sbmlmlmc.runtime.runner import Runner
from sbmlmlmc.runtime.seeds import Seed, seed_number
from sbmlmlmc.support.files import PathLike
from sbmlmlmc.support.guesses import with_hints

_F = TypeVar("_F", bound=Callable[..., Any])
_T = TypeVar("_T", Goal, Choices)
Tolerances = float | Sequence[float | None] | None


class Accuracy(TypedDict, total=False):
    tolerance: Annotated[
        Tolerances,
        None,
        "The accuracy to reach: the half-width of every confidence interval, in the quantity's "
        "unit. A list has one for each quantity.",
    ]
    relative_tolerance: Annotated[
        Tolerances,
        None,
        "The same, as a share of the estimate. With both, the looser one applies. With neither, "
        "it is 1%.",
    ]
    confidence: Annotated[float, 0.95, "The confidence level of each interval."]
    unbiased: Annotated[
        bool | str,
        "auto",
        "Whether to insist on exact paths. If an approximation stands in, the interval includes "
        'its bias. `"auto"` allows one only if exact paths would take over five seconds, and '
        "ten times as long. `False` takes the cheaper.",
    ]


class GivenLevels(TypedDict, total=False):
    target_rmse: Annotated[
        float | None,
        None,
        "In place of a tolerance: use tau-leaping alone, to this root mean square error.",
    ]
    levels: Annotated[
        Method | Sequence[Method] | Plan | Ladder | None,
        None,
        "Methods from coarse to fine, a `Plan`, a `Ladder` or `MasterEquation()`. By default, they "
        "are planned.",
    ]


class Coupling(TypedDict, total=False):
    coupling: Annotated[
        str,
        "auto",
        'How the two paths of a pair share random numbers: `"auto"`, `"split"` or `"common"`. A '
        'sensitivity on a lattice also has `"grouped"` and `"multi-choice"`.',
    ]


class Reduction(TypedDict, total=False):
    control_variate: Annotated[
        bool, True, "Whether to cancel noise with a control variate, where it helps."
    ]
    sampling: Annotated[
        str, "auto", '`"auto"`, `"random"`, or `"sobol"` for quasi-Monte Carlo on fixed steps.'
    ]


class Deadline(TypedDict, total=False):
    max_seconds: Annotated[float | None, None, "Stop after this long, with the estimate so far."]


class Running(TypedDict, total=False):
    seed: Annotated[Seed, None, "The same seed gives the same result, on any number of cores."]
    workers: Annotated[int | None, None, "How many threads to use. By default, one for each core."]
    executor: Annotated[
        Any, None, "A Dask `Client` or a `concurrent.futures` executor, to sample on."
    ]
    progress: Annotated[bool, False, "Whether to show a progress bar on standard error."]


class Keeping(TypedDict, total=False):
    checkpoint: Annotated[
        PathLike | None,
        None,
        "A file in which to keep the run, and from which to resume or tighten it.",
    ]


class Counting(TypedDict, total=False):
    paths: Annotated[int | None, None, "In place of a tolerance: take this many exact paths."]


class Simulating(Running, total=False):
    start: Annotated[
        Trajectories | None,
        None,
        "Each of these paths goes on from where and when it ended, under this model.",
    ]
    until: Annotated[
        str | None,
        None,
        "A condition. Once it holds, a path stops, and its values stay as they are.",
    ]
    every_firing: Annotated[
        bool, False, "Record at the start, and after each firing and event, as well as at `times`."
    ]


class Planning(Accuracy, Coupling, Reduction, Running): ...


class Inferring(Deadline, Keeping, Running): ...


class Differentiating(Coupling, Accuracy, Reduction, Deadline, Running): ...


class Scanning(Accuracy, GivenLevels, Coupling, Reduction, Deadline, Running, Counting): ...


class Estimating(
    Accuracy, GivenLevels, Coupling, Reduction, Deadline, Keeping, Running, Counting
): ...


def spread(function: _F) -> _F:
    signature = inspect.signature(function)
    *explicit, rest = signature.parameters.values()
    (group,) = get_args(rest.annotation)
    shared = {x: get_args(hint) for x, hint in get_type_hints(group, include_extras=True).items()}
    defaults = {name: default for name, (_, default, _) in shared.items()}

    @functools.wraps(function)
    def filled(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **defaults | keywords)

    added = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default, _) in shared.items()
    ]
    filled.__dict__["__signature__"] = signature.replace(parameters=[*explicit, *added])
    filled.__annotations__ = {p.name: p.annotation for p in (*explicit, *added)}
    filled.__annotations__["return"] = signature.return_annotation
    lines = (
        textwrap.fill(f"{name}: {meaning}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, (_, _, meaning) in shared.items()
    )
    filled.__doc__ = "\n".join([inspect.getdoc(function) or "", *lines])
    return cast(_F, with_hints(filled))


def options_from(keywords: Mapping[str, Any]) -> Options:
    goal, choices = _picked(Goal, keywords), _picked(Choices, keywords)
    warn(*goal.warnings())
    options = Options(goal, choices, seed_number(keywords["seed"]), may_solve=_may_solve(keywords))
    return options.with_levels(keywords.get("levels"))


def _may_solve(keywords: Mapping[str, Any]) -> bool:
    """A user who says anything of how to sample gets samples."""
    if any(keywords.get(name) is not None for name in ("levels", "paths", "target_rmse")):
        return False
    return (
        bool(keywords["control_variate"]) and keywords["coupling"] == keywords["sampling"] == "auto"
    )


def runner_from(keywords: Mapping[str, Any]) -> Runner:
    given = (keywords.get(name) for name in ("workers", "executor", "progress", "max_seconds"))
    return Runner(*cast(Any, given))


def _picked(kind: type[_T], keywords: Mapping[str, Any]) -> _T:
    return kind(**{f.name: keywords[f.name] for f in fields(kind) if f.name in keywords})
