"""Derivatives of means and other statistics with respect to parameters."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from sbmlmlmc.api.keywords import Differentiating, options_from, runner_from, spread
from sbmlmlmc.diagnostics.readings import overwriting_warnings
from sbmlmlmc.diagnostics.run import Teller, warnings_before
from sbmlmlmc.errors import InputError, SimulationError
from sbmlmlmc.estimation.estimate import Estimate
from sbmlmlmc.estimation.report import described
from sbmlmlmc.estimation.stationary import stationary
from sbmlmlmc.master_equation.meter import Unsolvable
from sbmlmlmc.methods.master_equation import MasterEquation
from sbmlmlmc.model.model import Model
from sbmlmlmc.planning.goal import DEFAULT_RELATIVE
from sbmlmlmc.planning.options import Options
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.kinds import Quantity
from sbmlmlmc.quantities.quantile import Quantile
from sbmlmlmc.quantities.question import Asked, Question
from sbmlmlmc.runtime.provenance import provenance
from sbmlmlmc.studies.derivatives import derivative, joined, scaling_means
from sbmlmlmc.studies.differences import Difference
from sbmlmlmc.studies.time_shares import TimeShares
from sbmlmlmc.support.arguments import listed, positive
from sbmlmlmc.tuning.master_equation import MASTER


@spread
def sensitivity(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    times: float | Iterable[float],
    parameters: str | Iterable[str],
    *,
    step: float | Mapping[str, float] | None = None,
    scaled: bool = False,
    levels: MasterEquation | None = None,
    **keywords: Unpack[Differentiating],
) -> Estimate:
    """The derivative of each mean or other statistic by each parameter, from coupled paths.

    The interval is that of a centred difference, whose own bias shrinks as the square of the step.
    The result is therefore marked `biased`. `max_seconds` is shared among the parameters.

    Args:
        model: From `load`.
        quantities: As for `estimate`, but no `Quantile`. A `Histogram` needs its edges.
        times: One or several, in the model's unit. `math.inf` is the stationary state.
        parameters: Global or local parameters, compartments, or species for their initial counts.
        step: The whole distance between the two values, for all parameters or by name. By default
            5% of the value. The table reports it.
        scaled: Give d ln(mean) / d ln(parameter): the percentage by which the mean changes for
            each percent of the parameter. The default tolerance is then 1% or 0.01, whichever is
            wider.
        levels: `MasterEquation()` solves the model at both values, with no sampling.
    """
    options = options_from({**keywords, "levels": levels})
    if not (levels is None or options.solves):
        raise InputError("For a sensitivity, leave out levels or give MasterEquation().")
    question = Question.of(model, quantities, times)
    replace(options, choices=replace(options.choices, coupling="auto")).check(question)
    for asked in question.asked:
        _check(asked, scaled)
    differences = _differences(model, listed(parameters, "parameter"), step, scaled)
    settings = {"steps": {x.name: x.step for x in differences}, "scaled": scaled}
    teller = Teller()

    def answer(asked: Question, how: Options) -> Estimate:
        if scaled and how.goal.is_default:
            # A scaled sensitivity has no unit, and one of zero is as much an answer as any other.
            goal = replace(
                how.goal, tolerance=DEFAULT_RELATIVE, relative_tolerance=DEFAULT_RELATIVE
            )
            how = replace(how, goal=goal)
        ways = [difference.ways(asked, how) for difference in differences]
        teller.tell(warnings_before(asked.problem))
        for difference in differences:
            teller.tell(overwriting_warnings(replace(asked.problem, model=difference.high)))
        means = None
        if scaled:
            (means,) = shares.run([partial(scaling_means, asked, how)], more=len(ways))
        parts = [partial(derivative, *pair, means) for pair in zip(differences, ways, strict=True)]
        result = joined(differences, shares.run(parts))
        metadata = provenance(model, options.seed, described(asked, options) | settings)
        metadata |= {**result.metadata, "default_tolerance": options.goal.is_default}
        return replace(result, metadata=metadata)

    def stationary_answer() -> Estimate:
        if options.may_solve:
            budget = 2 * MASTER.brief_budget  # There are two models to solve.
            solving = replace(options.with_levels(MasterEquation()), solving_budget=budget)
            with suppress(Unsolvable, SimulationError):
                if (solved := answer(question, solving)).converged:
                    return solved
        # A step from zero can open a slow reaction, which the model itself does not have.
        far = [x.high for x in differences if x.step > abs(x.value) / 2]
        at_finite_times = partial(answer, how=replace(options, may_solve=False))
        return stationary(question, options, runner, at_finite_times, variants=far)

    with runner_from(keywords) as runner:
        shares = TimeShares(runner)
        is_sampled_late = question.is_steady and not options.solves
        result = stationary_answer() if is_sampled_late else answer(question, options)
    teller.tell(result._warnings)
    return result


def _check(asked: Asked, scaled: bool) -> None:
    statistic = asked.statistic
    if isinstance(statistic, Histogram) and not asked.is_partial:
        if scaled or not statistic._has_edges:
            raise InputError(
                f"The sensitivity of {statistic} needs the edges of its bins, and cannot be scaled."
            )
    elif isinstance(statistic, Histogram | Quantile):
        raise InputError(
            f"{statistic} has no sensitivity here. Ask for that of a probability, such as "
            f'"{statistic._operands[0]} > 10", or of a mean or a standard deviation.'
        )


def _differences(model: Model, names: list[str], step: Any, scaled: bool) -> list[Difference]:
    steps = step if isinstance(step, Mapping) else dict.fromkeys(names, step)
    for name in steps.keys() - set(names):
        raise InputError(f"There is a step for {name!r}, which is not among the parameters.")
    for name in (name for name in names if scaled and model._value_of(name) == 0):
        raise InputError(f"'{name}' is zero, so it has no scaled sensitivity. Use scaled=False.")
    return [Difference.of(model, x, positive(steps.get(x), "step")) for x in dict.fromkeys(names)]
