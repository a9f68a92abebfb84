"""Splits each propensity into a factor that changes in every round, and one that seldom does.

*Hot* channels make most of the firings, and fire within the round. What they change, with time and
the variables of rate rules, is hot too. A propensity is the product of a hot factor and a cold
coefficient, and channels with the same factor form a group. All cold channels of a group then cost
one multiplication in a round, by the sum of their coefficients. That is exact, and needs no bounds.
"""

from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass

from sbmlmlmc.formulas.expression import TIME, Expr, apply, dependents, symbol
from sbmlmlmc.kernels.paths.network import Tables


@dataclass(frozen=True)
class Groups:
    hot: tuple[int, ...]
    cold: tuple[int, ...]
    """Both are channels. An arrival is neither, since it is never chosen."""
    factors: list[Expr]
    """One for each group."""
    is_timed: list[bool]
    """Whether each factor changes between firings."""
    group: list[int]
    coefficient: list[Expr]
    """Both for each channel."""
    moving: frozenset[Expr]
    """Time, and the variables that the round or an arrival changes."""


def reading(roots: Iterable[Expr], sources: Container[Expr], steady: Container[Expr]) -> set[Expr]:
    """The nodes that are a source or read one, other than through a steady node."""
    return dependents(roots, sources.__contains__, steady.__contains__)


def time_dependent_nodes(tables: Tables, roots: Iterable[Expr]) -> set[Expr]:
    sources = {TIME, *map(symbol, tables.flowing)} if tables.time_dependent else ()
    return reading(roots, sources, tables.switched)


def grouped(tables: Tables, wanted: Collection[int]) -> Groups:
    """A channel whose amounts vary is always hot."""
    channels = range(len(tables.channels))
    varying = (j for j in channels if any(map(tables.assembler.varies, tables.amounts_of(j))))
    hot = {*wanted, *varying}.difference(tables.arrivals)
    changed = [name for j in (*hot, *tables.arrivals) for name, _ in tables.channels[j].change]
    moving = frozenset([TIME, *map(symbol, [*changed, *tables.flowing])])
    is_hot = reading(tables.propensities, moving, tables.switched)
    timed = time_dependent_nodes(tables, tables.propensities)
    parts = [_parts(law, is_hot) for law in tables.propensities]
    numbers = {factor: k for k, factor in enumerate(dict.fromkeys(factor for factor, _ in parts))}
    is_timed = dict.fromkeys(numbers, False)
    for (factor, _), law in zip(parts, tables.propensities, strict=True):
        is_timed[factor] |= law in timed
    return Groups(
        hot=tuple(sorted(hot)),
        cold=tuple(j for j in channels if j not in hot and j not in tables.arrivals),
        factors=list(numbers),
        is_timed=list(is_timed.values()),
        group=[numbers[factor] for factor, _ in parts],
        # A time-dependent factor is bounded in size, so both signs go. Their product has none.
        coefficient=[apply("abs", cold) if is_timed[factor] else cold for factor, cold in parts],
        moving=moving,
    )


def _parts(law: Expr, is_hot: Container[Expr]) -> tuple[Expr, Expr]:
    top, bottom = law.args if law.op == "div" else (law, None)
    above = top.args if top.op == "mul" else (top,)
    factor = apply("mul", *(x for x in above if x in is_hot))
    coefficient = apply("mul", *(x for x in above if x not in is_hot))
    if bottom is None:
        return factor, coefficient
    return (factor / bottom, coefficient) if bottom in is_hot else (factor, coefficient / bottom)
