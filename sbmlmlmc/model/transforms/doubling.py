"""Two copies of a model under the split coupling, written as one ordinary model.

For each channel with propensities a and b, one reaction fires in both copies at min(a, b), and one
in each copy alone at what is left (Anderson 2012, doi:10.1137/110849079). Being an ordinary model,
the pair can have leap levels and a control variate.
"""

from collections.abc import Sequence
from dataclasses import replace

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, symbol, symbols
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.names import PairedSystem, labels_of
from sbmlmlmc.model.system import Event, Late, Terms
from sbmlmlmc.model.transforms.shared_draws import SharedDraws
from sbmlmlmc.model.transforms.substitution import substituted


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
    second = {x.value: twin.value for x, twin in primed.items()}

    def copies(terms: Terms) -> Terms:
        return tuple((second[name], formula) for name, formula in substituted(terms, primed))

    def late_copies(late: Late) -> Late:
        return tuple((substituted(delay, primed), copies(terms)) for delay, terms in late)

    def late_in_both(late: Late) -> Late:
        """A delay that is the same in both copies is drawn once."""
        read = symbols(delay for delay, _ in late)
        if any(x in system.variables or model._values[x] != other._values[x] for x in read):
            return late + late_copies(late)
        return tuple((delay, terms + copies(terms)) for delay, terms in late)

    reactions = []
    for channel in channels(model, other):
        a, change = system.unless_ended(channel.propensity), channel.change
        b, twin = substituted(a, primed), copies(change)
        late, late_twin = channel.late, late_copies(channel.late)
        for law, terms, later in (
            (apply("min", a, b), change + twin, late_in_both(late)),
            (a - b, change, late),
            (b - a, twin, late_twin),
        ):
            part = replace(channel, propensity=apply("max", law, ZERO), change=terms, late=later)
            reactions.append(part.as_reaction())
    draws = SharedDraws(model, other, primed)

    def in_both(event: Event) -> list[Event]:
        copy = substituted(event, primed)
        twins = tuple(replace(a, variable=second[a.variable]) for a in copy.assignments)
        if not draws.is_simultaneous(event):
            return [event, replace(copy, assignments=twins)]
        shared, both = draws.pairs([a.value for a in event.assignments]), []
        for a, twin, (u, v) in zip(event.assignments, twins, shared, strict=True):
            both += [replace(a, value=u), replace(twin, value=v)]
        return [replace(event, assignments=tuple(both))]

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
        looks_back=system.looks_back,
        until=system.until and apply("and", system.until, substituted(system.until, primed)),
    )
    values = {**model._values, **{second[name]: value for name, value in other._values.items()}}
    differences = tuple(output - substituted(output, primed) for output in outputs)
    mark = next((twin.removeprefix(name) for name, twin in second.items()), "")
    pair = Model(model.name, joint, values, model.system_size, _parts=((model, ""), (other, mark)))
    return replace(pair, _size_from_start=model._size_from_start), differences
