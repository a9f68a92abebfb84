"""Estimating statistics, and planning how to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack

from sbmlmlmc.api.keywords import Estimating, Planning, options_from, runner_from, spread
from sbmlmlmc.diagnostics.run import Teller, warnings_before
from sbmlmlmc.errors import InputError
from sbmlmlmc.estimation.checkpoint import Checkpoint
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.plans import make_plan
from sbmlmlmc.estimation.running import answer
from sbmlmlmc.estimation.stationary import burn_in_for, finite
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.options import checked_methods
from sbmlmlmc.planning.plan import Plan
from sbmlmlmc.problems.levels import Method
from sbmlmlmc.quantities.kinds import Quantity
from sbmlmlmc.quantities.question import Question


@spread
def estimate(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    times: float | Iterable[float],
    **keywords: Unpack[Estimating],
) -> Estimate:
    """The mean of each quantity at each time, with a confidence interval.

    Ctrl-C and `max_seconds` return the estimate so far, marked as not converged. Where sampling
    would be slow and the model is small, it is solved by `MasterEquation` instead.

    Args:
        model: From `load`.
        quantities: One or several, each as text or an object. `"X"` counts molecules, `"[X]"` is a
            concentration, and a condition such as `"X > 300"` gives its probability. There are also
            formulas such as `"P + 2*D"`, numbers along a path such as `Maximum`, and statistics
            such as `FanoFactor`.
        times: One or several, in the model's unit. `math.inf` is the stationary state.
    """
    options, question, store = options_from(keywords), Question.of(model, quantities, times), None
    options.check(question)
    if (checkpoint := keywords["checkpoint"]) is not None:
        if options.solves:
            raise InputError("MasterEquation() draws no paths, so it has no checkpoint to keep.")
        store = Checkpoint(checkpoint, question, options, keywords["seed"] is not None)
        options = replace(options, seed=store.seed)
    teller = Teller()
    with runner_from(keywords) as runner:
        teller.tell(warnings_before(question.problem, options.levels))
        result = answer(question, options, runner, store)
    teller.tell(result._warnings)
    return result


@spread
def plan(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    times: float | Iterable[float],
    *,
    candidates: Method | Sequence[Method] | None = None,
    **keywords: Unpack[Planning],
) -> Plan:
    """Which simulation methods an estimate would combine, chosen from trial runs to cost least.

    This is the search that `estimate` makes, stopped once its choice is settled. With no tolerance,
    it is the plan for a long run.

    Args:
        model: From `load`.
        quantities: As for `estimate`.
        times: As for `estimate`.
        candidates: Methods to try in place of the usual ones. `Exact()` is always among them.
    """
    options, question = options_from(keywords), Question.of(model, quantities, times)
    options.check(question)
    if candidates is not None:
        options = replace(options, candidates=checked_methods(candidates, "candidate"))
        for method in (
            x
            for x in options.candidates or ()
            if x._is_custom() or question.problem.delay or x == MasterEquation()
        ):
            options.choices.require(question.problem, [method])
    with runner_from(keywords) as runner:
        if question.is_steady:
            question = finite(question, burn_in_for(question, options, runner))
        return make_plan(question, options, runner, is_long_run=options.goal.is_default)
