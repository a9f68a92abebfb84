"""Models extended so that a lone path stops on a condition, or is looked at after each firing."""

import math
from dataclasses import replace

from sbmlmlmc.formulas.expression import ONE, TIME, Expr, apply, number, symbol
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Assignment, Event, Reaction
from sbmlmlmc.quantities.counters import counting, may_go_negative

_STOPPED, _STOPPED_AT = "has stopped", "time of stopping"
_FIRED, _SEEN = "all firings", "firings seen"
CLOCK = apply("min", TIME, symbol(_STOPPED_AT))
"""Under `stopping`, the time as the path has it: it stops too."""


def stopping(model: Model, condition: Expr) -> Model:
    stop = Assignment(_STOPPED, ONE), Assignment(_STOPPED_AT, TIME)
    event = Event("until", condition, stop, initial_value=False)
    model = _with(model, event, {_STOPPED: 0.0, _STOPPED_AT: math.inf})
    system = replace(model._system, until=symbol(_STOPPED), stands_still=False)
    return replace(model, _system=system)


def with_event_at_each_firing(model: Model) -> Model:
    system = model._system
    signed = may_go_negative(model, [reaction.name for reaction in system.reactions])
    ways = (
        way for r in system.reactions for way in counting(r, (_FIRED, _FIRED), r.name in signed)
    )
    model = replace(model, _system=replace(system, reactions=tuple(map(_counting_arrivals, ways))))
    trigger = apply("lt", symbol(_SEEN), symbol(_FIRED))
    catch_up = Assignment(_SEEN, symbol(_FIRED))
    return _with(model, Event("every firing", trigger, (catch_up,)), {_FIRED: 0.0, _SEEN: 0.0})


def _counting_arrivals(reaction: Reaction) -> Reaction:
    """Products that come late are a second firing."""
    if not reaction.late:
        return reaction
    late = tuple((delay, (*products, (_FIRED, ONE))) for delay, products in reaction.late)
    change = dict(reaction.change) | {_FIRED: number(1 + len(late))}
    return replace(reaction, change=tuple(change.items()), late=late)


def _with(model: Model, event: Event, starts: dict[str, float]) -> Model:
    """The new ones go last, so that the model's own variables and events keep their places."""
    system = model._system
    system = replace(system, variables=(*system.variables, *starts), events=(*system.events, event))
    return replace(model, _system=system, _values={**model._values, **starts})
