"""Values at time zero: those that follow from others, and those that each path draws."""

from collections.abc import Mapping
from dataclasses import replace

from sbmlmlmc.formulas.evaluation import evaluate
from sbmlmlmc.formulas.expression import Expr, dependents, draws, symbol
from sbmlmlmc.formulas.inlining import Inliner
from sbmlmlmc.model.system import System, Terms
from sbmlmlmc.support.caching import kept


def derive(
    values: Mapping[str, float], derived: Mapping[str, Expr], system: System | None = None
) -> dict[str, float]:
    """The values, with those that follow from others worked out.

    A loop that gives the system has the formulas put together only once.
    """
    formulas = _kept_inlined(system, tuple(derived.items())) if system else _inlined(derived)
    return {**values, **dict(zip(derived, evaluate(formulas, values), strict=True))}


def _inlined(derived: Mapping[str, Expr]) -> list[Expr]:
    return Inliner(derived.get).many([symbol(name) for name in derived])


@kept(most=2)
def _kept_inlined(system: System, derived: Terms) -> list[Expr]:
    return _inlined(dict(derived))


def random_starts(derived: Mapping[str, Expr]) -> dict[str, Expr]:
    """The starting values that depend on a draw, over those that do not."""
    if not draws(derived.values()):
        return {}
    whole = _inlined(derived)
    random = dependents(whole, lambda node: node.op == "draw")
    formulas = {x: derived[x] for x, f in zip(derived, whole, strict=True) if f in random}
    return dict(zip(formulas, Inliner(formulas.get).many(list(formulas.values())), strict=True))


@kept()
def free_values(system: System) -> Mapping[str, str]:
    """Each name that no rule or sum decides, and what holds its value: `X` for `[X]`."""
    holders = {x: x for x, formula in system.observables.items() if formula.value == x}
    return holders | {f"[{x}]": x for x in system.volumes if x in holders}


def assignment_flag(name: str) -> str:
    """A constant that is one until `with_values` replaces the initial assignment to this id.

    A model has it only where `delay()` may read that assignment before time zero.
    """
    return f"{name.strip('[]')} has its initial assignment"


def counterpart(system: System, name: str) -> str | None:
    """`[X]` for `X`, and `X` for `[X]`."""
    if name in system.volumes:
        return f"[{name}]"
    return name[1:-1] if name[0] == "[" else None


def conversion(system: System, name: str) -> Expr:
    """A count from its concentration, or a concentration from its count."""
    if name in system.volumes:
        return symbol(f"[{name}]") * system.volumes[name]
    return symbol(name[1:-1]) / system.volumes[name[1:-1]]


def is_conversion(system: System, name: str, formula: Expr) -> bool:
    return counterpart(system, name) is not None and formula is conversion(system, name)


def with_starts(system: System, derived: Mapping[str, Expr]) -> System:
    """The system whose random starts are those of these formulas. The same one, if it has them."""
    random, free = random_starts(derived), free_values(system)
    start = tuple((x, formula) for x, formula in random.items() if free.get(x) == x)
    settable = frozenset(free.keys() - random.keys())
    if (start, settable) == (system.random_start, system.settable):
        return system
    return with_variables(replace(system, random_start=start, settable=settable))


def with_variables(system: System) -> System:
    """With just those variables that something changes or draws, in the order of an import."""
    lattice = system.lattice
    names = [*(lattice.counts() if lattice else ()), *system.reacting, *dict(system.rate_rules)]
    names += [assignment.variable for event in system.events for assignment in event.assignments]
    return replace(system, variables=tuple(dict.fromkeys([*names, *dict(system.random_start)])))


def moving_in(system: System) -> set[str]:
    """The variables that a reaction, a rate rule or an event changes."""
    assigned = (assignment.variable for event in system.events for assignment in event.assignments)
    return {*system.reacting, *dict(system.rate_rules), *assigned}
