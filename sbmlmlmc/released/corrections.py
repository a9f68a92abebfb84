"""How a model runs otherwise than in an earlier release, in words.

A checkpoint may go on only if its samples are of the model as it now runs. The digest tells whether
the system has changed, and the import says why. Corrections made after the system are probed here.
"""

import math
from collections.abc import Iterator, Sequence

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import COMPARISONS, ZERO, Expr, symbols
from sbmlmlmc.formulas.infix import infix
from sbmlmlmc.methods.reduced import Reduced
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.scale import moved_for_totals, starting_counts
from sbmlmlmc.model.system import Reaction, Terms
from sbmlmlmc.model.wholeness import Wholeness
from sbmlmlmc.planning.options import Options
from sbmlmlmc.problems.crossings import crossed_equalities

_PROBED_COUNTS = 50
"""Each count is tried at the values below this, as well as at any tie."""
_SOME_MOLECULES = 7.0
"""Of each other species, so that none of them stops the law that is probed."""
_DUST = 1e-12
"""Of a law's usual rate. Less is rounding."""
_OTHER_SIZE = 1.37
"""A second value, as a multiple of the start, for a size or a threshold that moves."""


def since_format_1(model: Model, outputs: Sequence[Expr], same_digest: bool) -> list[str]:
    """There are none if the first release's samples of the outputs still hold."""
    if not same_digest:
        return list(model._readings.corrections)
    return list(dict.fromkeys([*_unblocked(model), *_made_whole(model, outputs)]))


def since_format_2(model: Model, options: Options) -> Iterator[str]:
    is_noisy = not isinstance(options.levels, list) or options.levels[-1]._noisy
    models = [model, *(x.model for x in options.given_methods if isinstance(x, Reduced))]
    if is_noisy and (moved := [name for each in models for name in moved_for_totals(each)]):
        yield f"the start of '{moved[0]}' is rounded to keep a conserved total"
    if crossed_equalities(model._system, () if is_noisy else model._system.reacting):
        yield "a value that moves smoothly meets an equality as it passes"
    if is_noisy and (record := _record_with_hidden_values(model)):
        yield f"'{record}' includes the values that an event undoes at once"


def _record_with_hidden_values(model: Model) -> str | None:
    """An extreme of a formula that an event may change in the instant that it took its value."""
    system = model._system
    for record in (event for event in system.events if event.keeps_record):
        read = set(symbols([record.assignments[0].value]))
        if not read.isdisjoint(dict(system.rate_rules)):
            continue
        writers = [
            event
            for event in system.events
            if not event.keeps_record and any(a.variable in read for a in event.assignments)
        ]
        for event in writers:
            is_prompt = event.delay is None
            follows_a_jump = not set(system.variables).isdisjoint(symbols([event.trigger]))
            at_start = not event.initial_value and evaluate([event.trigger], model._values)[0]
            if writers[1:] or (is_prompt and (follows_a_jump or at_start)):
                return record.name
    return None


def _unblocked(model: Model) -> Iterator[str]:
    """The first release rounded every reactant, and let none that was scarce fire a reaction."""
    system, counts = model._system, starting_counts(model)
    idle = set(system.reacting).difference(counts, dict(system.random_start))
    yield from (f"'{name}' is not rounded" for name in sorted(idle) if model._values[name] % 1)
    state = {**model._values, **dict.fromkeys(counts, _SOME_MOLECULES)}
    state |= {name: state[name] or 1.0 for name in system.variables}
    fractional = {
        name
        for r in system.reactions
        for name, amount in r.change
        if evaluate([amount], state)[0] % 1
    }
    for reaction in (reaction for reaction in system.reactions if reaction.change):
        for law, side, sign in _directions(reaction):
            for name, amount in side:
                need, change = evaluate([amount, dict(reaction.change).get(name, ZERO)], state)
                taken = max(-sign * change, 0.0)
                if not taken < need:
                    continue
                scarce = [state[name]] if state[name] < need else []
                if name in system.variables:
                    scarce = [*range(math.ceil(taken), math.ceil(min(need, _PROBED_COUNTS)))]
                    if name in fractional and not taken:
                        scarce.append(need / 2)
                *rates, usual = (evaluate([law], state | {name: n})[0] for n in (*scarce, need))
                # X / V * (X / V - 1 / V) may miss zero by a rounding.
                if any(rate > _DUST * abs(usual) for rate in rates):
                    yield f"a lack of '{name}' does not block '{reaction.name}'"


def _directions(reaction: Reaction) -> Iterator[tuple[Expr, Terms, int]]:
    """Each rate at which it may fire, the side that it fires from, and the sign of its change."""
    ahead, back = (reaction.reactants, 1), (reaction.products, -1)
    yield from ((reaction.forward, *ahead), (-reaction.forward, *back))
    if reaction.backward:
        yield from ((reaction.backward, *back), (-reaction.backward, *ahead))


def _made_whole(model: Model, outputs: Sequence[Expr]) -> Iterator[str]:
    system, wholeness = model._system, Wholeness(model._system)
    wholeness.system(system)
    wholeness.formulas([*outputs, *(channel.propensity for channel in channels(model))])
    counts = {name: float(round(count)) for name, count in starting_counts(model).items()}
    start = {**model._values, **counts}
    later = start | {x: start[x] * _OTHER_SIZE for x in system.variables if x not in counts}
    for old, new in wholeness.decisions.items():
        states = [start] + [
            base | {name: count}
            for base in (start, later)
            for name in symbols([old])
            if name in counts
            for count in (*range(_PROBED_COUNTS), _tie(old, base, name))
        ]
        for state in states:
            before, after = evaluate([old, new], state)
            if after.is_integer() and before != after:
                yield f"counts stay whole in {infix(old)}"
                break


def _tie(node: Expr, state: dict[str, float], name: str) -> float:
    """The count at which the sides of a comparison meet, if they are linear in it."""
    if node.op not in COMPARISONS:
        return 0.0
    far = 2.0**20
    near_gap, far_gap = (
        evaluate([node.args[0] - node.args[1]], state | {name: count})[0] for count in (0.0, far)
    )
    count = far * near_gap / (near_gap - far_gap) if near_gap != far_gap else 0.0
    return float(round(count)) if 0 <= count < math.inf else 0.0
