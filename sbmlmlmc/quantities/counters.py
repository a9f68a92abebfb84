"""Reactions that count their own firings."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from sbmlmlmc.formulas.expression import ONE, ZERO, apply, negated
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Reaction


def may_go_negative(model: Model, reactions: Collection[str]) -> frozenset[str]:
    """Those of the reactions that have a law which may fire against its own direction."""
    doubtful = {channel.name for channel in channels(model) if channel.doubtful}
    return frozenset(x for x in reactions if not doubtful.isdisjoint((x, f"{x} (backward)")))


def counting(reaction: Reaction, counters: tuple[str, str], is_signed: bool) -> Iterator[Reaction]:
    """One-way reactions with the same firings. A firing that lowered a count could be blocked."""
    r, undo = reaction, tuple((name, negated(amount)) for name, amount in reaction.change)
    ahead = replace(r, backward=None, written=None, change=(*r.change, (counters[0], ONE)))
    back = replace(
        ahead,
        name=f"{r.name} (backward)",
        change=(*undo, (counters[1], ONE)),
        reactants=r.products,
        products=r.reactants,
    )
    ways = []
    for law, own, opposite in ((r.forward, ahead, back), (r.backward, back, ahead)):
        if law is not None:
            ways.append(replace(own, forward=apply("max", law, ZERO) if is_signed else law))
            ways += [replace(opposite, forward=apply("max", -law, ZERO), doubtful=True)] * is_signed
    if r.written is not None:
        ways[0] = replace(
            ways[0], written=ways[0].forward + r.written - r.forward + (r.backward or 0)
        )
    yield from ways
