"""Two different models as one system, in which a constant says which of them runs.

Reactions with the same id become one channel, so that a pair of paths can share its Poisson process
(Lester 7.2.2). Variables with the same id are one variable.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply, substitute, symbol, symbols
from sbmlmlmc.model.channels import Channel, channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Assignment, Event, Reaction, System

_IS_SECOND = "(is the second model)"


def observing(
    full: Model, reduced: Model, outputs: Sequence[Expr]
) -> tuple[Model, tuple[Expr, ...]]:
    """The reduced model, with what follows the full one's paths, and the outputs."""
    ours, theirs = full._system, reduced._system
    added = [name for name in ours.variables if name not in ours.observables]
    rules = [(name, rate) for name, rate in ours.rate_rules if name in added]
    events = [
        e for e in ours.events if e.assignments and all(a.variable in added for a in e.assignments)
    ]
    read = [*outputs, *(rate for _, rate in rules), *(x for e in events for x in e.formulas)]
    followed = {name for name, _ in rules} | {a.variable for e in events for a in e.assignments}
    images, values = {}, dict(reduced._values)
    for name in symbols(read):
        if name in followed or (name not in ours.variables and name not in theirs.observables):
            values[name] = full._values[name]
        elif name in theirs.observables:
            images[symbol(name)] = theirs.observables[name]
        else:
            raise InputError(f"The reduced model has no '{name}', which a quantity reads.")

    def own(formula: Expr) -> Expr:
        return substitute([formula], images)[0]

    system = replace(
        theirs,
        variables=(*theirs.variables, *(name for name in added if name in followed)),
        rate_rules=(*theirs.rate_rules, *((name, own(rate)) for name, rate in rules)),
        events=(*theirs.events, *(_mapped(event, images) for event in events)),
        until=ours.until,
    )
    values |= {name: full._values[name] for name in followed}
    return replace(reduced, _system=system, _values=values), tuple(map(own, outputs))


def united(
    first: Model, second: Model, outputs: Sequence[tuple[Expr, Expr]]
) -> tuple[Model, Model, tuple[Expr, ...]]:
    """The two as values of one system, and for each pair of outputs, one."""
    one, two = first._system, second._system
    variables = tuple(dict.fromkeys((*one.variables, *two.variables)))
    # A constant of one may be a variable of the other.
    images = [
        {symbol(x): symbol(f"{x} ({k})") for x in model._values if x not in model._system.variables}
        for k, model in enumerate((first, second))
    ]

    def either(a: Expr, b: Expr) -> Expr:
        a, b = (substitute([x], own)[0] for x, own in zip((a, b), images, strict=True))
        return a if a is b else apply("select", symbol(_IS_SECOND), b, a)

    def matched(pairs: Sequence[Sequence[tuple[str, Expr]]]) -> Iterator[tuple[str, Expr]]:
        a, b = map(dict, pairs)
        return ((x, either(a.get(x, ZERO), b.get(x, ZERO))) for x in a | b)

    named = [
        {(c.name, c.is_negative_part): c for c in channels(model)} for model in (first, second)
    ]
    reactions = []
    for key in named[0] | named[1]:
        a, b = (own.get(key, Channel(key[0], ZERO, ())) for own in named)
        change = tuple(matched([a.change, b.change]))
        reactions.append(
            Reaction(key[0], either(a.propensity, b.propensity), None, change, (), (), key[1])
        )
    events = [replace(_mapped(e, images[0]), trigger=either(e.trigger, ZERO)) for e in one.events]
    events += [replace(_mapped(e, images[1]), trigger=either(ZERO, e.trigger)) for e in two.events]
    random = dict.fromkeys(name for name, _ in (*one.random_start, *two.random_start))
    starts = [[(x, dict(own.random_start).get(x, symbol(x))) for x in random] for own in (one, two)]
    system = System(
        variables,
        tuple(reactions),
        tuple(matched([one.rate_rules, two.rate_rules])),
        tuple(events),
        tuple(matched(starts)),
        until=one.until,
    )
    values = dict.fromkeys(variables, 0.0)
    for model, own in zip((first, second), images, strict=True):
        values |= {new.value: model._values[old.value] for old, new in own.items()}
    halves = [
        Model(
            m.name,
            system,
            values | {x: m._values[x] for x in m._system.variables} | {_IS_SECOND: float(k)},
            m.system_size,
            _size_from_start=m._size_from_start,
            _parts=((m, ""),),
        )
        for k, m in enumerate((first, second))
    ]
    return halves[0], halves[1], tuple(either(*pair) for pair in outputs)


def _mapped(event: Event, images: dict[Expr, Expr]) -> Event:
    def own(formula: Expr) -> Expr:
        return substitute([formula], images)[0]

    def assignment(a: Assignment) -> Assignment:
        return replace(a, value=own(a.value), scale=a.scale and own(a.scale))

    return replace(
        event,
        trigger=own(event.trigger),
        assignments=tuple(map(assignment, event.assignments)),
        delay=event.delay and own(event.delay),
        priority=event.priority and own(event.priority),
    )
