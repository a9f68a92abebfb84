"""The table of changes by variable, which leaps use to choose and apply their steps."""

from itertools import accumulate

from sbmlmlmc.formulas.expression import Expr, postorder, symbols
from sbmlmlmc.kernels.paths.network import Tables
from sbmlmlmc.kernels.steppers.leaping import Effects
from sbmlmlmc.support.caching import kept

_HIGHEST_ORDER = 3.0
"""That of a trimolecular reaction, the highest that the step rule was derived for."""


@kept()
def effects_of(tables: Tables) -> Effects:
    network = tables.network
    entries: dict[int, list[tuple[int, int]]] = {}
    starts = network.change_start.tolist()
    changes = list(
        zip(network.change_variable.tolist(), network.change_amount.tolist(), strict=True)
    )
    for channel in range(network.channel_count):
        for variable, amount in changes[starts[channel] : starts[channel + 1]]:
            entries.setdefault(variable, []).append((channel, amount))
    orders = _orders(tables)
    return Effects(
        count=len(entries),
        variable=list(entries),
        order=[orders.get(tables.variables[register - 1], 0.0) for register in entries],
        start=[0, *accumulate(map(len, entries.values()))],
        channel=[channel for group in entries.values() for channel, _ in group],
        amount=[amount for group in entries.values() for _, amount in group],
    )


def _orders(tables: Tables) -> dict[str, float]:
    """For each variable that is read, the g of Cao, Gillespie and Petzold, for any form of law."""
    degrees: dict[Expr, float] = {}
    for node in postorder(tables.propensities):
        parts = [degrees[arg] for arg in node.args]
        if node.op == "mul":
            degrees[node] = sum(parts)
        elif node.op == "pow":
            degrees[node] = parts[0] * (
                abs(node.args[1].value) if node.args[1].op == "number" else 2
            )
        else:
            degrees[node] = max(
                parts, default=node.op == "symbol" and node.value in tables.reacting
            )
    orders = dict.fromkeys(symbols([*tables.triggers, *tables.rates]), 1.0)
    for law in tables.propensities:
        order = min(max(degrees[law], 1.0), _HIGHEST_ORDER)
        for name in symbols([law]):
            orders[name] = max(orders.get(name, 0.0), order)
    return orders
