"""Which delays a system has, and which part of a reaction's change comes late."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from sbmlmlmc.errors import ModelError
from sbmlmlmc.formulas.expression import ZERO, Expr, apply, draws, number
from sbmlmlmc.formulas.lags import lags
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import Late, Reaction, System, Terms
from sbmlmlmc.support.caching import kept


def delay_in(system: System, outputs: Sequence[Expr] = ()) -> str | None:
    """The first delay that bears on paths and their outputs, as a clause for a message."""
    if (clause := _first_delay(system)) or not system.looks_back:
        return clause
    return "a quantity uses delay()" if lags(outputs) else None


@kept()
def _first_delay(system: System) -> str | None:
    if reaction := next((r for r in system.reactions if r.late), None):
        return f"reaction {labels_of(system).called(reaction.name)} has a delay"
    users = (where for where, formulas in formulas_by_element(system) if lags(formulas))
    return next((f"{where} uses delay()" for where in users), None) if system.looks_back else None


def formulas_by_element(system: System) -> Iterator[tuple[str, list[Expr]]]:
    """All that a path evaluates as it runs, each under the element's name in a message."""
    called = labels_of(system).called
    for r in system.reactions:
        amounts = (amount for _, amount in r.change)
        yield (
            f"reaction {called(r.name)}",
            [r.forward, r.backward or ZERO, r.rate, *amounts, *r.delays],
        )
    for name, rate in system.rate_rules:
        yield f"the rate rule for {called(name)}", [rate]
    for event in system.events:
        scales = (assignment.scale or ZERO for assignment in event.assignments)
        yield f"event {called(event.name)}", [*event.formulas, *scales]


def delayed(reaction: Reaction, delay: Expr, products: Terms | None = None) -> Reaction:
    """These products come late. By default they are those that do already, or all that it makes."""
    if delay is ZERO:
        return replace(reaction, late=())
    if reaction.backward is not None:
        raise ModelError(
            f"Reaction '{reaction.name}' runs in both directions, so it cannot have a delay. Write "
            "each direction as a reaction of its own."
        )
    if products is None:
        products = reaction.late[0][1] if reaction.late else _made(reaction)
    if not products:
        raise ModelError(
            f"Reaction '{reaction.name}' makes nothing, so a delay would change nothing: what a "
            "reaction uses up goes at once."
        )
    return replace(reaction, late=((delay, products),))


def _made(reaction: Reaction) -> Terms:
    """What is on both sides counts by its net change, so a catalyst is not held."""
    used, listed, made = dict(reaction.reactants), dict(reaction.products), []
    for name, amount in (term for term in reaction.change if term[0] in listed):
        if amount.op == "number":
            made += [(name, amount)] if amount.value > 0 else []
        elif name not in used:
            made.append((name, amount))
        elif not draws([amount]):
            made.append((name, apply("max", amount, ZERO)))
        else:
            raise ModelError(
                f"Reaction '{reaction.name}' cannot have a delay, since it both uses '{name}' and "
                "makes a random number of it."
            )
    return tuple(made)


def refuse_rates_read(system: System, species: Collection[str]) -> None:
    """`species` are those whose rates of change are read, as if every reaction acted at once."""
    called = labels_of(system).called
    for r in system.reactions if species else ():
        for name in (name for _, made in r.late for name, _ in made if name in species):
            raise ModelError(
                f"Reaction {called(r.name)} cannot have a delay, since a formula reads the rate of "
                f"change of its product {called(name)}."
            )


def at_once(change: Terms, late: Late) -> Terms:
    """The part of a whole change that does not come late."""
    if not late:
        return change
    amounts = dict(change)
    for name, part in (term for _, terms in late for term in terms):
        whole = amounts.get(name, ZERO)
        if whole.op == part.op == "number":
            amounts[name] = number(whole.value - part.value)
        else:
            amounts[name] = ZERO if whole is part else whole - part
    return tuple((name, amount) for name, amount in amounts.items() if amount is not ZERO)
