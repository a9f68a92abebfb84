"""Makes two different models comparable: alike in what they record, and then one system.

In that system a constant says which of them runs. Reactions with the same id become one channel, so
that a pair of paths can share its Poisson process (Lester 7.2.2). Variables with the same id are
one variable.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply, substitute, symbol, symbols
from sbmlmlmc.model.channels import Channel, channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import System
from sbmlmlmc.model.transforms.substitution import substituted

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

    system = replace(
        theirs,
        variables=(*theirs.variables, *(name for name in added if name in followed)),
        rate_rules=(*theirs.rate_rules, *substituted(tuple(rules), images)),
        events=(*theirs.events, *substituted(tuple(events), images)),
        until=ours.until,
    )
    values |= {name: full._values[name] for name in followed}
    return replace(reduced, _system=system, _values=values), tuple(substitute(outputs, images))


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
        a, b = substituted(a, images[0]), substituted(b, images[1])
        return a if a is b else apply("select", symbol(_IS_SECOND), b, a)

    def matched(pairs: Sequence[Sequence[tuple[str, Expr]]]) -> Iterator[tuple[str, Expr]]:
        a, b = map(dict, pairs)
        return ((x, either(a.get(x, ZERO), b.get(x, ZERO))) for x in a | b)

    named = [
        {(c.name, c.is_negative_part): c for c in channels(model)} for model in (first, second)
    ]
    reactions = []
    for key in named[0] | named[1]:
        idle = Channel(key[0], ZERO, (), key[1])
        a, b = (by_key.get(key, idle) for by_key in named)
        law, change = either(a.propensity, b.propensity), tuple(matched([a.change, b.change]))
        reactions.append(replace(idle, propensity=law, change=change).as_reaction())
    events = [
        replace(substituted(e, images[0]), trigger=either(e.trigger, ZERO)) for e in one.events
    ]
    events += [
        replace(substituted(e, images[1]), trigger=either(ZERO, e.trigger)) for e in two.events
    ]
    random = dict.fromkeys(name for name, _ in (*one.random_start, *two.random_start))
    starts = [[(x, dict(s.random_start).get(x, symbol(x))) for x in random] for s in (one, two)]
    system = System(
        variables,
        tuple(reactions),
        tuple(matched([one.rate_rules, two.rate_rules])),
        tuple(events),
        tuple(matched(starts)),
        until=one.until,
    )
    values = dict.fromkeys(variables, 0.0)
    for model, renamed in zip((first, second), images, strict=True):
        values |= {new.value: model._values[old.value] for old, new in renamed.items()}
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
