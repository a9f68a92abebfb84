"""The sets of reactions that a method may be given."""

from collections.abc import Iterable

from sbmlmlmc.errors import InputError
from sbmlmlmc.model.names import labels_of
from sbmlmlmc.model.system import System
from sbmlmlmc.support.arguments import listed


def names_of(reactions: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(map(str, listed(reactions, "reaction"))))) if reactions else ()


def checked_reactions(system: System, names: tuple[str, ...], asker: str) -> tuple[str, ...]:
    """As ids. A reaction's unique name in the file stands for its id."""
    known, labels, ids = {reaction.name for reaction in system.reactions}, labels_of(system), set()
    for name in names:
        if (reaction := labels.find(name, known)) is None:
            hint = labels.hint(name, known)
            raise InputError(f"{asker} names {name!r}, which is not a reaction.{hint}")
        ids.add(reaction)
    return tuple(sorted(ids))
