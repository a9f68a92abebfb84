"""What is watched between steps: triggers, passages, piecewise laws and extremes.

An approximate method sees a crossing late, and misses a brief one. If drift makes the crossing,
that is a lag of one step, whose effect can be bounded. If noise can make it, only exact paths do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.derivative import gradients
from sbmlmlmc.formulas.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    apply,
    postorder,
    rebuild,
    substitute,
    symbol,
    symbols,
)
from sbmlmlmc.kernels.evaluator import Formulas
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Event, System
from sbmlmlmc.model.transforms.bursts import mean_of
from sbmlmlmc.planning.validity import readings
from sbmlmlmc.planning.validity.doubt import Doubt
from sbmlmlmc.planning.validity.perturbation import ode_rows
from sbmlmlmc.planning.validity.survey import Survey, distributions
from sbmlmlmc.problems.levels import FixedStep
from sbmlmlmc.problems.problem import Stop
from sbmlmlmc.quantities.moments import Array
from sbmlmlmc.quantities.path_numbers import periods_in
from sbmlmlmc.quantities.question import Question
from sbmlmlmc.tuning.planning import VALIDITY

_BY_NOISE = "noise alone can cross a threshold between its steps, where it would miss that"


class _Track(NamedTuple):
    """A formula along the ODE solution, in short cells of time."""

    lengths: Array
    start: Array
    end: Array
    is_after_event: NDArray[np.bool_]
    diffusion: Array
    """The variance that firings add to it in a unit of time."""
    spread: Array
    """Of the survey's paths about it."""
    counting_spread: Array
    """What Poisson counts would give. It stands in where the method damps noise."""


def crossing_bias(question: Question, survey: Survey, stop: Stop | None) -> tuple[Array, Array]:
    """By row of the problem, the bias that shrinks with the step, and that which lasts.

    Raises `Doubt`.
    """
    model, fine = question.problem.model, survey.pair.fine
    step = fine.step if isinstance(fine, FixedStep) else 0.0
    names, triggers = readings.moving(model._system), readings.triggers(model._system)
    in_triggers = readings.jumps_in(triggers, names)
    formulas = [*(_without_idle_guard(survey, law) for law in readings.laws(model)), *triggers]
    watched = [*readings.jumps_in(formulas, names), *readings.timed_comparisons(formulas)]
    overshoots = {}
    for test in dict.fromkeys(watched):
        if test.op not in COMPARISONS:
            raise Doubt("a law or a trigger rounds a value between its steps", is_final=True)
        speed, noisy_time = _crossing(_track(survey, readings.margin(test)))
        # A law may start at its level. The corrections show what its first step makes of that.
        if noisy_time > (0.0 if test in in_triggers else step):
            raise Doubt(_BY_NOISE, is_final=True)
        if speed and test.op in ("eq", "ne") and test in in_triggers:
            raise Doubt("it can step over an equality that a trigger waits for", is_final=True)
        if speed and step and test.op in ("lt", "le"):
            overshoots[test] = speed * step
    if step:
        # Each rise is seen at the end of a step, so a period is out by up to one step. Both halves
        # may round it to the same time, and moving a level delays both of its rises alike.
        overshoots |= dict.fromkeys(periods_in(model._system).values(), step)
    shrinking, lasting = _extremes(question, survey)
    return shrinking + _lag(question, survey, overshoots, stop), lasting


def _without_idle_guard(survey: Survey, law: Expr) -> Expr:
    """A law may be held at zero without a reactant, although it vanishes there by itself."""
    if law.op != "select" or law.args[0].op != "le" or law.args[2] is not ZERO:
        return law
    (least, count), unguarded = law.args[0].args, law.args[1]
    if least is not ONE or count.value not in survey.question.problem.model._system.reacting:
        return law
    (at_zero,) = substitute([unguarded], {count: ZERO})
    return law if survey.values([at_zero]).any() else unguarded


def _track(survey: Survey, formula: Expr) -> _Track:
    solution, model = survey.solution, survey.question.problem.model
    edges = solution.times[solution.times <= solution.reached]
    shares = np.arange(VALIDITY.cells_in_a_step) / VALIDITY.cells_in_a_step
    times = np.unique(np.append(edges[:-1, None] + np.diff(edges)[:, None] * shares, edges[-1]))
    after, before = (solution.states(times, before_events) for before_events in (False, True))
    with np.errstate(invalid="ignore"):
        has_jumped = np.abs(after - before) > VALIDITY.ode_error * np.abs(after)
    has_event = np.asarray(has_jumped.any(axis=1))
    slopes = gradients([formula], model._system.reacting)[0]
    jumps = [
        (
            channel.propensity,
            [slopes[x] * (mean_of(n) or ZERO) for x, n in channel.change if x in slopes],
        )
        for channel in channels(model)
    ]
    diffusion = apply("add", ZERO, *(law * apply("add", *x) ** 2 for law, x in jumps if x))
    counting = apply("add", ZERO, *(symbol(x) * slope**2 for x, slope in slopes.items()))
    start, *variances = solution.evaluate([formula, diffusion, counting], times[:-1]).T
    with np.errstate(invalid="ignore"):
        deviations = survey.values([formula])[0] - solution.evaluate([formula], survey.times)
    squares = np.nan_to_num(deviations[..., 0] ** 2, posinf=0.0).mean(axis=0)
    surveyed = np.interp(times[:-1], [0.0, *survey.times], [0.0, *squares])
    diffused, counted = np.abs(np.nan_to_num(variances, posinf=0.0))
    end = solution.evaluate([formula], times[1:], before_events=True)[:, 0]
    return _Track(
        np.diff(times), start, end, has_event[:-1], diffused, np.sqrt(surveyed), np.sqrt(counted)
    )


@np.errstate(all="ignore")
def _crossing(margin: _Track) -> tuple[float, float]:
    """The greatest speed of a margin near zero, and for how long noise may take it across.

    Near zero, drift must carry it over its spread far sooner than noise does. The ratio of those
    two times is a Péclet number.
    """
    change = margin.end - margin.start
    spread = np.maximum(margin.spread, margin.counting_spread)
    distance = np.minimum(np.abs(margin.start), np.abs(margin.end))
    is_near = distance <= VALIDITY.far_deviations * spread + np.abs(change)
    speeds = np.abs(change) / margin.lengths
    # It stands still where it turns, unless an event turns it.
    turns = (change[1:] * change[:-1] < 0) & ~margin.is_after_event[1:]
    drift = np.where(np.append(turns, False) | np.append(False, turns), 0.0, speeds)
    travelled = np.maximum.accumulate(np.abs(margin.end - margin.start[:1]))
    reach = np.maximum(distance, np.minimum(spread, travelled))
    # A rate rule has no firings of its own, and yet wanders with what it reads.
    noise = np.maximum(margin.diffusion, margin.spread**2 / margin.lengths.sum())
    is_noisy = is_near & (drift * reach < VALIDITY.least_peclet * noise)
    return float(speeds[is_near].max(initial=0.0)), float(margin.lengths[is_noisy].sum())


def _lag(
    question: Question, survey: Survey, overshoots: dict[Expr, float], stop: Stop | None
) -> Array:
    """Each level is moved both ways by one step's overshoot, in the rate equations.

    That delays a crossing, and removes one that lasts less than a step.
    """
    problem = question.problem
    if len(overshoots) > VALIDITY.most_crossings:
        raise Doubt("it would have to follow too many thresholds", is_final=True)
    if not overshoots:
        return np.zeros(problem.rows)
    names = {test: f"(overshoot {k})" for k, test in enumerate(overshoots)}
    system = _with_moved_levels(problem.model._system, names)
    outputs = (*problem.outputs, *distributions(question)[0])

    def solved(moves: dict[str, float]) -> Array:
        values = {**problem.model._values, **dict.fromkeys(names.values(), 0.0), **moves}
        model: Model = replace(problem.model, _system=system, _values=values)
        return ode_rows(model, outputs, problem.times, stop)

    unmoved = solved({})
    shifts = sum(
        np.maximum(*(np.abs(solved({names[test]: x}) - unmoved) for x in (size, -size)))
        for test, size in overshoots.items()
    )
    of_outputs, of_distributions = np.hsplit(shifts, [len(problem.outputs)])
    survey.check_overlap(of_distributions)
    variables = system.variables
    is_smooth = [not readings.jumps_in([output], variables) for output in problem.outputs]
    has_slope = [bool(slopes) for slopes in gradients(problem.outputs, variables)]
    return np.asarray((of_outputs * np.logical_or(is_smooth, has_slope)).ravel())


def _with_moved_levels(system: System, names: dict[Expr, str]) -> System:
    """Each comparison or difference has the constant of its name added to its right side."""

    def moved(formula: Expr) -> Expr:
        images: dict[Expr, Expr] = {}
        for node in postorder([formula]):
            parts = [images[part] for part in node.args]
            if node in names:
                parts[1] += symbol(names[node])
            images[node] = rebuild(node, parts)
        return images[formula]

    def in_event(event: Event) -> Event:
        assignments = tuple(replace(x, value=moved(x.value)) for x in event.assignments)
        return replace(event, trigger=moved(event.trigger), assignments=assignments)

    reactions = (
        replace(
            r,
            forward=moved(r.forward),
            backward=r.backward and moved(r.backward),
            written=r.written and moved(r.written),
        )
        for r in system.reactions
    )
    return replace(
        system,
        reactions=tuple(reactions),
        rate_rules=tuple((name, moved(rate)) for name, rate in system.rate_rules),
        events=tuple(map(in_event, system.events)),
    )


def _extremes(question: Question, survey: Survey) -> tuple[Array, Array]:
    """The bias that shrinks with the step, and that which lasts, from excursions between steps.

    Where drift makes the extreme, that is what one step hides. Where the formula lingers near it,
    noise makes it, and it is known only to within the noise.
    """
    problem, fine = question.problem, survey.pair.fine
    system = problem.model._system
    shrinking, lasting = np.zeros((2, len(problem.times), len(problem.outputs)))
    spread_outputs = readings.spread_outputs(question)
    others = [*readings.triggers(system), *spread_outputs, *readings.laws(problem.model)]
    others += [x for event in system.events if not event.keeps_record for x in event.formulas]
    for record in (event.assignments[0] for event in system.events if event.keeps_record):
        if record.variable in symbols(others):
            raise Doubt("it misses the extremes between its steps", is_final=True)
        track = _track(survey, record.value)
        # Paths that differ by a rare event, and not by firings, each have a smooth extreme.
        wandering = track.diffusion * track.lengths
        noise = min(np.maximum(track.spread, track.counting_spread).max(), np.sqrt(wandering.sum()))
        ends = np.searchsorted(track.lengths.cumsum(), problem.times).clip(max=len(wandering) - 1)
        highest = np.maximum.accumulate(np.maximum(track.start, track.end))
        lingering = max(
            wandering[: k + 1] @ (track.end[: k + 1] + noise >= highest[k]) for k in np.unique(ends)
        )
        reach = VALIDITY.far_deviations * noise
        if isinstance(fine, FixedStep) and fine._keeps_noise and lingering < noise**2:
            hidden = _missed_peak(track, fine.step) + np.sqrt(track.diffusion.max() * fine.step)
            shrinking += _moved_by_record(question, survey, record.variable, hidden, reach)
        else:
            step = fine.step if isinstance(fine, FixedStep) else 0.0
            lasting += _moved_by_record(question, survey, record.variable, reach, reach)
            shrinking += _moved_by_record(
                question, survey, record.variable, _missed_peak(track, step), reach
            )
    return shrinking.ravel(), lasting.ravel()


def _missed_peak(track: _Track, step: float) -> float:
    """How far the formula falls in half a step from a peak, on the side where it falls least."""
    times = np.append(0.0, track.lengths.cumsum())
    values = np.append(track.start[:1], track.end)
    rises = track.end >= track.start
    peaks = 1 + np.flatnonzero(rises[:-1] & (~rises[1:] | track.is_after_event[1:]))
    sides = [np.interp(times[peaks] + shift, times, values) for shift in (-step / 2, step / 2)]
    return float(np.abs(values[peaks] - sides).max(initial=0.0))


def _moved_by_record(
    question: Question, survey: Survey, name: str, error: float, reach: float
) -> Array:
    """By time and output, how far they move if the record is out by `error`.

    No threshold on the record may lie within `reach` of it.
    """
    problem, times = question.problem, np.array(question.problem.times)
    variables, jumps = problem.model._system.variables, readings.jumps_in(problem.outputs, [name])
    formulas: Sequence[Expr] = [*problem.outputs, *map(readings.margin, jumps)]
    evaluator = Formulas(formulas, variables).bind(survey.solution.values)
    # The rate equations keep a record only at a peak, so it is taken from the survey.
    records = survey.states[0][..., variables.index(name)]
    ends = [np.interp(times, survey.times, x) for x in (records.min(axis=0), records.max(axis=0))]
    spread = np.subtract(*ends[::-1])
    values = []
    for record in (
        ends[0] - reach - spread,
        ends[1],
        ends[1] + error,
        ends[1] + error + reach + spread,
    ):
        states = survey.solution.states(times)
        states[:, variables.index(name)] = record
        values.append(np.hsplit(evaluator.many(times, states), [len(problem.outputs)]))
    if (values[0][1] * values[3][1] <= 0).any() or any(x.op not in COMPARISONS for x in jumps):
        raise Doubt(_BY_NOISE, is_final=True)
    return np.asarray(np.nan_to_num(np.abs(values[2][0] - values[1][0]), posinf=math.inf))
