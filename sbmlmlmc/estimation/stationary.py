"""The stationary state, as a question about two late times: one to answer, and one to check."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from sbmlmlmc.errors import InputError
from sbmlmlmc.estimation.checkpoint import Checkpoint
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.plans import rough_ladder
from sbmlmlmc.estimation.report import INTERVAL_COLUMNS
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.methods.ode import is_random
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import Options
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.runtime.runner import OutOfTime, Runner
from sbmlmlmc.stationary.burn_in import BurnIn, burn_in
from sbmlmlmc.tuning.stationary import STATIONARY

_UNKNOWN_BURN_IN = (
    "The checkpoint is from an earlier release, which sometimes took its samples before the "
    "stationary state was reached. They are all kept, but are no longer trusted. To be sure, run "
    "it again with another checkpoint."
)


def burn_in_for(
    question: Question, options: Options, runner: Runner, variants: Sequence[Model] = ()
) -> BurnIn:
    """Long enough for the question's model, and for it with the values of each variant."""
    method = options.levels[-1] if isinstance(options.levels, list) else Exact()
    runner.progress.say("Finding how long the model takes to settle")
    problem, model = question.problem, question.problem.model
    models = [model, *(replace(model, _values={**model._values, **x._values}) for x in variants)]
    waits = [burn_in(replace(problem, model=x), method, runner, rough_ladder) for x in models]
    warnings = dict.fromkeys(text for wait in waits for text in wait.warnings)
    return BurnIn(max(x.settled for x in waits), max(x.lag for x in waits), tuple(warnings))


def finite(question: Question, wait: BurnIn) -> Question:
    times = (*question.problem.times[:-1], *wait.times(question.problem))
    return replace(question, problem=replace(question.problem, times=times))


def stationary(
    question: Question,
    options: Options,
    runner: Runner,
    answer: Callable[..., Estimate],
    checkpoint: Checkpoint | None = None,
    variants: Sequence[Model] = (),
) -> Estimate:
    """`answer` is for finite times. A checkpoint holds one run at one burn-in, so none follows."""
    try:
        wait = _saved(checkpoint) or burn_in_for(question, options, runner, variants)
    except (KeyboardInterrupt, OutOfTime) as stop:
        reason = "max_seconds" if isinstance(stop, OutOfTime) else "interrupted"
        return _unanswered(question, answer, reason)
    if checkpoint:
        if checkpoint.is_resuming and not checkpoint.burn_in:
            wait = replace(wait, warnings=(*wait.warnings, _UNKNOWN_BURN_IN))
        checkpoint.burn_in, answer = asdict(wait), partial(answer, checkpoint=checkpoint)
    is_noisy = not isinstance(options.levels, list) or options.levels[-1]._noisy
    is_noisy = is_noisy or is_random(question.problem.model)
    for _ in range(1 if checkpoint else STATIONARY.burn_in_tries):
        asked = finite(question, wait)
        result, (check, last) = answer(asked), asked.problem.times[-2:]
        # One solution of the rate equations was shown to rest, so it needs no check.
        unsettled = _unsettled(result, check, last) if is_noisy else []
        if not unsettled or wait.warnings or result.metadata["stopped"]:
            break
        wait = BurnIn(last, STATIONARY.longer_burn_in * wait.lag)
    said = wait.warnings or tuple(
        f"'{name}' still differs between times {check:.4g} and {last:.4g}, so it is not stationary "
        "to this tolerance. Ask for a later, finite time."
        for name in unsettled[:1]
    )
    result = _at_infinity(result, question, asked, burn_in=last)
    return replace(
        result, converged=result.converged and not said, _warnings=(*said, *result._warnings)
    )


def _saved(checkpoint: Checkpoint | None) -> BurnIn | None:
    if checkpoint is None or not (saved := checkpoint.burn_in):
        return None
    try:
        return BurnIn(float(saved["settled"]), float(saved["lag"]), tuple(saved["warnings"]))
    except (KeyError, TypeError, ValueError):
        raise InputError("The checkpoint is damaged. Give another path for it.") from None


def _unanswered(question: Question, answer: Callable[..., Estimate], reason: str) -> Estimate:
    """The search was stopped. So is a run at any other time, which gives the rows of the table."""
    asked = finite(question, BurnIn(0.0, 1.0))
    result = _at_infinity(answer(asked), question, asked, burn_in=0.0, stopped=reason)
    rows = tuple(row | dict.fromkeys(INTERVAL_COLUMNS, math.nan) for row in result._rows)
    return replace(result, _rows=rows, converged=False)


def _at_infinity(result: Estimate, question: Question, asked: Question, **more: object) -> Estimate:
    check, last = asked.problem.times[-2:]
    rows = (row for row in result._rows if row["time"] != check)
    options = {**result.metadata["options"], **question.described()}
    return replace(
        result,
        _rows=tuple(row | {"time": math.inf} if row["time"] == last else row for row in rows),
        biased=True,
        metadata={**result.metadata, "options": options, **more},
    )


def _unsettled(result: Estimate, check: float, last: float) -> list[str]:
    """The quantities whose two answers differ by more than their errors allow."""
    early, late = ([row for row in result._rows if row["time"] == time] for time in (check, last))
    limit = -ndtri(STATIONARY.false_difference / 2 / len(late))
    return [
        b["quantity"]
        for a, b in zip(early, late, strict=True)
        if abs(a["estimate"] - b["estimate"])
        > limit * np.hypot(a["std_error"], b["std_error"])
        + STATIONARY.same_answer * max(abs(b["estimate"]), 1)
        # A path that has yet to make its passage adds the time at which it was stopped.
        or (
            b["quantity"].removeprefix("Mean(").startswith("FirstPassage(")
            and b.get("share", 1.0) < 1 - STATIONARY.same_answer
        )
    ]
