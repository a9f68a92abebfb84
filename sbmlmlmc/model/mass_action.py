"""Tells whether a set of reactions has one stable state, from its structure alone."""

from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, symbols
from sbmlmlmc.model.channels import Channel

_LARGE = 1e6
"""A count at which X*(X - 1) has nearly the order of X^2."""
_TRIED_COUNTS = (3.0, 7.0, 30.0, 200.0, 5000.0)
"""A law that saturates, or has a threshold, is unlike mass action at one of these."""


def has_one_mode(channels: Sequence[Channel], values: Mapping[str, float]) -> bool:
    """Whether the channels alone are mass action that cannot have two stable states.

    That holds if they are linear. It also holds if they are weakly reversible with a deficiency of
    zero, as binding is (Anderson, Craciun and Kurtz 2010, doi:10.1007/s11538-010-9517-4). What
    they do not change counts as constant, at these `values`.
    """
    species = sorted({name for channel in channels for name, _ in channel.change})
    complexes, changes, is_linear = nx.DiGraph(), [], True
    for channel in channels:
        amounts = evaluate([amount for _, amount in channel.change], values)
        change = dict(zip(dict(channel.change), amounts, strict=True))
        changes.append([change.get(name, 0.0) for name in species])
        orders = _orders(channel.propensity, species, values)
        if orders is None or not (orders + changes[-1] >= 0).all():
            return False
        complexes.add_edge(tuple(orders), tuple(orders + changes[-1]))
        is_linear &= bool(orders.sum() <= 1)
    classes = nx.number_weakly_connected_components(complexes)
    is_reversible = classes == nx.number_strongly_connected_components(complexes)
    deficiency = len(complexes) - classes - np.linalg.matrix_rank(changes)
    return is_linear or (is_reversible and deficiency == 0)


def _orders(
    law: Expr, species: Sequence[str], values: Mapping[str, float]
) -> NDArray[np.float64] | None:
    """In each species. None unless the law is a product of their powers or falling factorials."""

    def at(counts: NDArray[np.float64]) -> float:
        return evaluate([law], {**values, **dict(zip(species, counts.tolist(), strict=True))})[0]

    read, large = np.isin(species, symbols([law])), np.full(len(species), _LARGE)
    orders = np.zeros(len(species))
    with np.errstate(all="ignore"):
        for k in np.flatnonzero(read):
            doubled = large * (1 + (np.arange(len(species)) == k))
            orders[k] = np.round(np.log2(np.divide(at(doubled), at(large))))
    if not ((orders >= 0) & (orders <= _TRIED_COUNTS[0])).all():
        return None
    points = [large, *(np.resize(np.roll(_TRIED_COUNTS, k), len(species)) for k in range(5))]
    for falls in (0, 1):
        products = [
            np.prod(
                [x - falls * k for x, n in zip(point, orders, strict=True) for k in range(int(n))]
            )
            for point in points
        ]
        constants = np.array(list(map(at, points))) / products
        if np.allclose(constants, constants[0], rtol=1e-6, atol=0.0):
            return orders
    return None
