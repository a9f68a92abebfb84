"""The structure of a model: everything but its numbers.

Rules, functions, units and compartments are already folded into the formulas. A formula reads
only time, variables and constants, and a species' variable is its count of molecules.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from sbmlmlmc.formulas.expression import ZERO, Expr, apply, flatten
from sbmlmlmc.model.lattice import Lattice, Voxel
from sbmlmlmc.support.collector import without_collections

Terms = tuple[tuple[str, Expr], ...]
"""Pairs of a variable and a formula, with no variable twice."""
Late = tuple[tuple[Expr, Terms], ...]
"""Pairs of a delay, which may draw at each firing, and the changes that come after it."""


ADDED = {"added": True}
"""Marks a field that the first release lacked. At its default it leaves the digest as it was, so
that the checkpoints of that release still name their models."""
DERIVED = {"derived": True}
"""Marks a field that follows from the others, and so is left out of the digest."""


class Site(NamedTuple):
    original: str
    voxel: Voxel


@dataclass(frozen=True)
class Reaction:
    """A reaction that fires `forward - backward` times in each unit of time, on average."""

    name: str
    forward: Expr
    backward: Expr | None
    """Set only where the law was split into two channels."""
    change: Terms
    """What one forward firing adds to each variable, conversion factors included. A draw in it
    is made at each firing."""
    reactants: Terms
    """The molecules that a forward firing needs. Boundary species are left out."""
    products: Terms
    """The same for a backward firing."""
    is_negative_part: bool = False
    """Whether it stands for a channel that fires only when a law goes negative."""
    written: Expr | None = field(default=None, metadata=ADDED)
    """The net rate as the file has it. Set only where `forward` is made to stop at a total."""
    late: Late = field(default=(), metadata=ADDED)
    """The part of `change` that does not come at once. Such a reaction has no `backward`."""

    site: Site | None = field(default=None, metadata=DERIVED)
    """On a lattice, what it is a copy of, and where."""

    @property
    def original(self) -> str:
        """Its id in the file, which all its copies on a lattice share."""
        return self.site.original if self.site else self.name

    @property
    def delays(self) -> list[Expr]:
        return [delay for delay, _ in self.late]

    @property
    def rate(self) -> Expr:
        if self.written is not None:
            return self.written
        return self.forward if self.backward is None else self.forward - self.backward


@dataclass(frozen=True)
class Assignment:
    """Sets `variable` to `value * scale` when an event executes.

    `value` may date from the trigger time. `scale` is read just before the event executes, so a
    concentration meets the size that its compartment has then.
    """

    variable: str
    value: Expr
    scale: Expr | None = None
    rounded: bool = field(default=True, metadata=ADDED)
    """Whether discrete methods round it, if the variable is one that reactions change."""


@dataclass(frozen=True)
class Event:
    """An SBML event."""

    name: str
    trigger: Expr
    assignments: tuple[Assignment, ...]
    delay: Expr | None = None
    priority: Expr | None = None
    initial_value: bool = True
    persistent: bool = True
    values_from_trigger_time: bool = True
    keeps_record: bool = field(default=False, metadata=ADDED)
    """Whether its one assignment keeps the most that a formula has been. See `problems.records`."""

    @property
    def timing(self) -> list[Expr]:
        """The formulas that decide when it executes."""
        return [self.trigger, *filter(None, (self.delay, self.priority))]

    @property
    def formulas(self) -> list[Expr]:
        """Those, and the values that it assigns. The scales are left out."""
        return [*self.timing, *(assignment.value for assignment in self.assignments)]


@dataclass(frozen=True, eq=False)
class System:
    """Shared by a model and all made from it by `with_values`; compiled tables hang on it."""

    variables: tuple[str, ...]
    """All that a reaction, a rate rule or an event changes, or that starts at a random value."""
    reactions: tuple[Reaction, ...] = ()
    rate_rules: Terms = ()
    events: tuple[Event, ...] = ()
    random_start: Terms = ()
    """Starting values that each path draws anew, over constants, draws and fixed starts."""
    observables: Mapping[str, Expr] = field(default_factory=dict)
    """Each name that a quantity may use, such as `X`, `[X]`, `k`, `reaction.k` and `reaction`."""
    species: tuple[str, ...] = ()
    """The observables that a simulation records by default."""
    parameters: tuple[str, ...] = ()
    compartments: frozenset[str] = frozenset()
    settable: frozenset[str] = frozenset()
    volumes: Mapping[str, Expr] = field(default_factory=dict)
    """For each species that has a concentration, the molecules in one unit of it at time zero."""
    concentrations: frozenset[str] = frozenset()
    """The species whose id means a concentration in the file's own formulas."""
    lattice: Lattice[System] | None = None
    substance_units: Mapping[str, float] = field(default_factory=dict)
    """For each species, the molecules in its own unit of substance."""
    until: Expr | None = None
    """Once this holds, nothing more is asked of a path: it stands still, and ends. It reads only
    variables that events set."""
    stands_still: bool = True
    """The half of a pair must, until the other ends. A lone path may be left as it is, with its
    triggers true, and `until` must then be a variable."""
    looks_back: bool = False
    """Whether a formula may hold a lag. It spares other systems the search for one."""

    def unless_ended(self, formula: Expr) -> Expr:
        """A rate or a trigger, made zero on a path that has ended."""
        if self.until is None or not self.stands_still:
            return formula
        return apply("select", self.until, ZERO, formula)

    @property
    def cell(self) -> System:
        """That of one voxel, or itself if it is no lattice."""
        return self.lattice.cell if self.lattice else self

    @cached_property
    def reacting(self) -> Mapping[str, None]:
        """The variables that reactions change, in order."""
        return dict.fromkeys(name for reaction in self.reactions for name, _ in reaction.change)

    @property
    def directions(self) -> list[Reaction]:
        """Each direction of each reaction, as a reaction of its own."""
        directions = []
        for r in self.reactions:
            directions.append(r if r.backward is None else replace(r, backward=None))
            if r.backward is not None:
                undo = tuple((name, -amount) for name, amount in r.change)
                directions.append(Reaction(r.name, r.backward, None, undo, r.products, r.reactants))
        return directions

    @cached_property
    def amounts(self) -> list[Expr]:
        """Those by which reactions change variables, each once."""
        return list(dict.fromkeys(amount for r in self.reactions for _, amount in r.change))

    @cached_property
    def digest(self) -> str:
        """A hash of all that decides a result, the same in every process."""
        roots: list[Expr] = []

        def outline(parts: Iterable[Any]) -> list[Any]:
            """Formulas go to `roots`, and leave None in their place."""
            outlined: list[Any] = []
            for part in parts:
                if isinstance(part, Expr):
                    roots.append(part)
                    outlined.append(None)
                elif isinstance(part, tuple):
                    outlined.append(outline(part))
                elif isinstance(part, (Reaction, Event, Assignment)):
                    outlined.append(outline(_digested(part)))
                else:
                    outlined.append(part)
            return outlined

        parts = self.variables, self.reactions, self.rate_rules, self.events, self.random_start
        with without_collections():
            content = outline((*parts, tuple(self.observables.items()))), flatten(roots)
        return hashlib.sha256(repr(content).encode()).hexdigest()


def _digested(part: Any) -> list[Any]:
    held = [(getattr(part, name), default) for name, default in _digested_fields(part.__class__)]
    return [value for value, default in held if value != default]


@cache
def _digested_fields(kind: Any) -> list[tuple[str, Any]]:
    """Each one's name, and the value at which it is left out, if there is one."""
    kept = [f for f in fields(kind) if f.metadata != DERIVED]
    return [(f.name, f.default if f.metadata == ADDED else MISSING) for f in kept]
