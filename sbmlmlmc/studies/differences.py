"""Finite differences in one parameter, and the choice of how to couple their two paths."""

import math
from dataclasses import dataclass, replace

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.formulas.expression import ZERO
from sbmlmlmc.methods.dispatch import unsupported
from sbmlmlmc.methods.exact import Exact
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import rounded_counts, starting_counts
from sbmlmlmc.model.transforms.doubling import copies_of, doubled, shares_every_draw
from sbmlmlmc.model.transforms.substitution import substituted
from sbmlmlmc.model.upstream import upstream
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.levels import Level
from sbmlmlmc.problems.problem import Problem
from sbmlmlmc.quantities.changes import ChangeOfBins, ChangeOfMoments
from sbmlmlmc.quantities.histogram import Histogram
from sbmlmlmc.quantities.question import Asked, Question, Recorded, recording
from sbmlmlmc.quantities.statistic import Mean, PlainMean
from sbmlmlmc.tuning.quantities import QUANTITIES

_LATTICE_COUPLINGS = ("common", "grouped", "multi-choice", "split")


@dataclass(frozen=True)
class Difference:
    """`step` is the whole distance from `low` to `high`."""

    name: str
    value: float
    step: float
    low: Model
    high: Model

    @classmethod
    def of(cls, model: Model, name: str, step: float | None) -> "Difference":
        value, target = model._value_of(name), model._id_of(name)
        if target.startswith("[") and target[1:-1] in model._system.reacting:
            raise InputError(
                f"A count moves in whole molecules. Ask for '{target[1:-1]}', not '{name}'."
            )
        counted = target in model._system.reacting
        if step is None:
            step = QUANTITIES.relative_step * abs(value) or QUANTITIES.step_at_zero
            step = 2.0 * max(round(step / 2), 1) if counted else step
        if counted and step % 1:
            raise InputError(
                f"The step of '{name}' must be a whole number of molecules, not {step}."
            )
        low = round(value) - step // 2 if counted else value - step / 2
        if low < 0 <= value:
            low = float(round(value)) if counted else value
            text = f"'{name}' is too near zero for a centred difference, so a forward one is used."
            warn(text)
        made = cls(name, value, step, *(model.with_values({name: x}) for x in (low, low + step)))
        made._check_rounding()
        return made

    def _check_rounding(self) -> None:
        before, after = starting_counts(self.low), starting_counts(self.high)
        low, high = rounded_counts(self.low), rounded_counts(self.high)
        for species, count in before.items():
            change = after[species] - count
            distortion = abs(high[species] - low[species] - change)
            if distortion > QUANTITIES.most_distortion * abs(change) + 1e-6:
                raise InputError(
                    f"A step of {self.step:.6g} in '{self.name}' moves the start of '{species}' by "
                    f"{change:.3g} molecules, which rounding would distort. Give a step that moves "
                    "it by whole molecules, or a larger system_size."
                )

    def ways(self, question: Question, options: Options) -> list[tuple[Question, Options]]:
        """One for each sound coupling, the likeliest first. `question` is of the model itself."""
        problem, wanted = question.problem, options.choices.coupling
        low, high = (
            replace(problem.model, _values={**problem.model._values, **side._values})
            for side in (self.low, self.high)
        )
        changed = {x for x, v in low._values.items() if v != high._values[x] and not math.isnan(v)}
        read = ([problem.outputs[k] for k in asked.outputs] for asked in question.asked)
        causes = (upstream(problem.model._system, outputs) for outputs in read)
        unaffected = tuple(q for q, names in enumerate(causes) if changed.isdisjoint(names))
        pair = Problem(high, problem.outputs, problem.times, baseline=low)
        question = replace(question, unaffected=unaffected, pair=replace(question, problem=pair))
        if options.solves:
            return [(question, options)]
        for asked in (x for x in question.asked if not _is_linear(x)):
            if wanted not in ("auto", "split"):
                raise InputError(
                    f"The sensitivity of '{asked.statistic}' needs the split coupling, and not "
                    f"{wanted!r}. Leave out coupling."
                )
            choices = replace(options.choices, coupling="split")
            return [(_in_one_model(question, high, low), replace(options, choices=choices))]
        on_lattice = problem.model._system.lattice is not None
        couplings = _LATTICE_COUPLINGS if on_lattice else ("split", "common")
        ways = []
        for coupling in couplings if wanted == "auto" else [wanted]:
            reason = unsupported(pair, Level(Exact(), Exact(), coupling))
            choice = replace(options, choices=replace(options.choices, coupling=coupling))
            paired = replace(question, problem=pair), choice.with_levels(Exact())
            if coupling == "split" and (reason or not on_lattice):
                if not (
                    reason or options.choices.sampling == "sobol" or shares_every_draw(high, low)
                ):
                    # The halves of an exact pair take their draws from one stream, whenever due.
                    ways.append(paired)
                ways.append((_in_one_model(question, high, low), choice))
            elif reason is None:
                paired[1].check(paired[0])
                ways.append(paired)
            elif wanted != "auto":
                raise InputError(reason)
        return ways


def _is_linear(asked: Asked) -> bool:
    """Whether each row is a mean over all paths, so that its change is the mean of a pair's."""
    return isinstance(asked.statistic, Mean | Histogram) and not asked.is_partial


def _in_one_model(question: Question, high: Model, low: Model) -> Question:
    """The changes of the quantities, on a model that holds both under the split coupling."""
    higher = question.problem.outputs
    joint, changes = doubled(high, low, higher)
    lower = substituted(higher, copies_of(high))
    recorded: list[Recorded] = []
    for q, asked in enumerate(question.asked):
        statistic, count = asked.statistic, len(asked.outputs)
        if isinstance(statistic, Histogram):
            statistic, parts = ChangeOfBins(statistic, count), [lower, higher]
        elif _is_linear(asked):
            parts = [changes]
        elif q in question.unaffected:
            statistic, parts = PlainMean(str(statistic)), [(ZERO,) * len(higher)]
        else:
            statistic, parts = ChangeOfMoments(statistic, count, asked.is_partial), [lower, changes]
        outputs = [part[k] for part in parts for k in asked.outputs]
        recorded.append((Asked(statistic, [], asked.bounding), outputs))
    problem, changed = recording(joint, recorded, question.problem.times)
    return replace(question, problem=problem, asked=changed)
