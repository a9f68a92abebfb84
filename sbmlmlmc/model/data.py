"""A system with its numbers: all that the analyses of a model read."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sbmlmlmc.errors import InputError
from sbmlmlmc.formulas.expression import Expr
from sbmlmlmc.model.readings import Readings
from sbmlmlmc.model.system import System
from sbmlmlmc.support.files import PathLike

_PLAINLY = Readings()


class Origin(Protocol):
    """The file behind a model. The layer that read it hands this down, with what only it can do."""

    @property
    def size(self) -> float | None:
        """The system size, or None if the file's units gave it."""

    @property
    def reads_rates(self) -> bool:
        """Whether a formula of the file may read the rate of a reaction."""

    def parse(self, text: str, system: System, first_draw: int) -> Expr:
        """A formula as in a quantity. Its draws are numbered from `first_draw`."""

    def imported(self, stopped: Collection[str]) -> "ModelData":
        """The model as it was loaded, but with the rates of these reactions at zero."""

    def laws(self) -> Mapping[tuple[str, str], Expr]:
        """The file's own formulas, by kind ("reaction", or that of a rule) and id."""

    def save(self, model: "ModelData", path: PathLike) -> None:
        """Writes the file again, with the model's changes."""


@dataclass(frozen=True)
class History:
    """The stamps that tell one act of the user from another. See `model.history`."""

    values: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    draws: Mapping[int, str] = field(default_factory=dict)
    """By serial number."""
    former_ids: Mapping[str, str] = field(default_factory=dict)
    """In a saved copy, the id that each local parameter had before it was made global."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelData:
    """A new field takes a default, so that a model pickled without it still opens."""

    name: str
    """The name or id that the file gives it."""
    _system: System
    _values: Mapping[str, float]
    """Each constant, and each variable at time zero, unrounded. NaN where the start is random."""
    system_size: float = 1.0
    """Molecules for each unit of substance."""
    _derived: Mapping[str, Expr] = field(default_factory=dict)
    """The formulas of those values that follow from others."""
    _notes: tuple[tuple[str, str], ...] = ()
    _chosen: frozenset[str] = frozenset()
    """The values that the user set, directly or through an initial assignment."""
    _readings: Readings = _PLAINLY
    _size_from_start: float | None = None
    """If the size is "auto"'s, the one that the start alone gave, as release 1.0 chose it."""
    _origin: Origin | None = None
    _changes: tuple[Callable[[Any], Any], ...] = ()
    """What has been done to the model since it was loaded, in order."""
    _history: History | None = None
    _parts: tuple[tuple["ModelData", str], ...] = ()
    """If it was made to run others, each of them and the mark that ends their names in it. Its
    counts are rounded as theirs are."""


def origin_of(model: ModelData) -> Origin:
    if model._origin is None:
        raise InputError(
            "This model was pickled by an earlier release, which did not keep its file. "
            "Load it again."
        )
    return model._origin
