"""Two copies of a model under the split coupling, written as one ordinary model.

For each channel with propensities a and b, one reaction fires in both copies at min(a, b), and one
in each copy alone at what is left (Anderson 2012, doi:10.1137/110849079). Being an ordinary model,
the pair can have leap levels and a control variate.
"""

from collections.abc import Sequence
from dataclasses import replace

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, substitute, symbol
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import PairedSystem, labels_of
from sbmlmlmc.model.system import Assignment, Event, Reaction, Terms
from sbmlmlmc.model.transforms.shared_draws import SharedDraws


def shares_every_draw(model: Model, other: Model) -> bool:
    """Whether the joint model's copies share the draws of their start and their events."""
    return SharedDraws(model, other, {}).is_complete


def copies_of(model: Model) -> dict[Expr, Expr]:
    """The second copy of each value. It has a prime, or more if the model is a pair already."""
    mark = "'"
    while any(name + mark in model._values for name in model._values):
        mark += "'"
    return {symbol(name): symbol(name + mark) for name in model._values}


def doubled(model: Model, other: Model, outputs: Sequence[Expr]) -> tuple[Model, tuple[Expr, ...]]:
    """The joint model, and each output of the first less that of the other."""
    system, primed = model._system, copies_of(model)
    second = {own.value: twin.value for own, twin in primed.items()}

    def copy(formula: Expr) -> Expr:
        return substitute([formula], primed)[0]

    def copies(terms: Terms) -> Terms:
        return tuple((second[name], copy(formula)) for name, formula in terms)

    reactions = []
    for channel in channels(model, other):
        a, b, own, twin = (
            system.unless_ended(channel.propensity),
            copy(system.unless_ended(channel.propensity)),
            channel.change,
            copies(channel.change),
        )
        reactions += [
            Reaction(
                channel.name,
                apply("max", law, ZERO),
                None,
                change,
                (),
                (),
                channel.is_negative_part,
            )
            for law, change in ((apply("min", a, b), own + twin), (a - b, own), (b - a, twin))
        ]
    draws = SharedDraws(model, other, primed)

    def twin_of(a: Assignment, value: Expr) -> Assignment:
        return Assignment(second[a.variable], value, a.scale and copy(a.scale))

    def in_both(event: Event) -> list[Event]:
        own = event.assignments
        if draws.is_simultaneous(event):
            pairs = list(zip(own, draws.pairs([a.value for a in own]), strict=True))
            both = [x for a, (u, v) in pairs for x in (replace(a, value=u), twin_of(a, v))]
            return [replace(event, assignments=tuple(both))]
        twin = replace(
            event,
            trigger=copy(event.trigger),
            delay=event.delay and copy(event.delay),
            priority=event.priority and copy(event.priority),
            assignments=tuple(twin_of(a, copy(a.value)) for a in own),
        )
        return [event, twin]

    start = dict(system.random_start)
    starts = zip(start, draws.pairs(list(start.values())), strict=True)
    joint = PairedSystem(
        labels=labels_of(system),
        single=system,
        variables=(*system.variables, *(second[name] for name in system.variables)),
        reactions=tuple(reactions),
        rate_rules=system.rate_rules + copies(system.rate_rules),
        # Each copy keeps the order of its events, which decides between those due at once.
        events=tuple(x for event in system.events for x in in_both(event)),
        random_start=tuple(x for name, (u, v) in starts for x in ((name, u), (second[name], v))),
        compartments=system.compartments | {second[name] for name in system.compartments},
        until=system.until and apply("and", system.until, copy(system.until)),
    )
    values = {**model._values, **{second[name]: value for name, value in other._values.items()}}
    differences = tuple(output - copy(output) for output in outputs)
    mark = next((twin.removeprefix(name) for name, twin in second.items()), "")
    pair = Model(model.name, joint, values, model.system_size, _parts=((model, ""), (other, mark)))
    return replace(pair, _size_from_start=model._size_from_start), differences
