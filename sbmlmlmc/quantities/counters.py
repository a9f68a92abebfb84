"""Reactions that count their own firings."""

from collections.abc import Collection
from dataclasses import replace

from sbmlmlmc.formulas.expression import ONE, ZERO, apply, negated
from sbmlmlmc.model.channels import channels
from sbmlmlmc.model.model import Model
from sbmlmlmc.model.system import Reaction


def may_go_negative(model: Model, reactions: Collection[str]) -> frozenset[str]:
    """Those of the reactions that have a law which may fire against its own direction."""
    signed = {channel.name for channel in channels(model) if channel.is_negative_part}
    return frozenset(x for x in reactions if not signed.isdisjoint((x, f"{x} (backward)")))


def counting(reaction: Reaction, counters: tuple[str, str], is_signed: bool) -> list[Reaction]:
    """One-way reactions with the same firings. A firing that lowered a count could be blocked."""
    r, undo = reaction, tuple((name, negated(amount)) for name, amount in reaction.change)
    ahead = replace(r, backward=None, written=None, change=(*r.change, (counters[0], ONE)))
    back = replace(
        ahead,
        name=f"{r.name} (backward)",
        change=(*undo, (counters[1], ONE)),
        reactants=r.products,
        products=r.reactants,
        late=(),
    )
    ways = []
    for law, way, opposite in ((r.forward, ahead, back), (r.backward, back, ahead)):
        if law is not None and is_signed:
            ways.append(replace(way, forward=apply("max", law, ZERO)))
            ways.append(replace(opposite, forward=apply("max", -law, ZERO), is_negative_part=True))
        elif law is not None:
            ways.append(replace(way, forward=law))
    if r.written is not None:
        written = ways[0].forward + r.written - r.forward + (r.backward or 0)
        ways[0] = replace(ways[0], written=written)
    return ways
