"""The names and units that a file gives to its ids. A unique name stands for its id."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.model.system import DERIVED, System
from sbmlmlmc.support.guesses import IDS, advice
from sbmlmlmc.support.text import first_few, one_line
from sbmlmlmc.support.words import QUOTED

_IN_VOXEL = re.compile(r"(.+?)(\[\d+(?:,\d+)*\])", re.DOTALL)
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Labels:
    names: Mapping[str, str] = field(default_factory=dict)
    """By id, for the elements that have one."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By id, where the file declares one. `X` has that of its amount, and `[X]` its own."""
    time_unit: str = ""

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        by_name: dict[str, list[str]] = {}
        for id_, name in self.names.items():
            by_name.setdefault(name, []).append(id_)
        return by_name

    def find(self, text: str, among: Collection[str]) -> str | None:
        """The one of `among` that the text means. An id wins over a name."""
        if text in among:
            return text
        matches = [x for x in self._ids.get(text, ()) if x in among]
        if not matches:
            matches = [x for x in dict.fromkeys(self._readings(text, among)) if x in among]
        if matches[1:]:
            listed = first_few(matches, _MOST_LISTED)
            raise InputError(f"{len(matches)} elements are named {text!r}. Give an id: {listed}.")
        return matches[0] if matches else None

    def is_name(self, text: str) -> bool:
        return text in self._ids

    def is_unique(self, id_: str, among: Collection[str]) -> bool:
        """Whether an id's name means none of the others."""
        name = self.names[id_]
        return name not in among and all(x == id_ or x not in among for x in self._ids[name])

    def _readings(self, text: str, among: Collection[str]) -> list[str]:
        """Of a name in quotes, or as in `[name]`, `name[3]` or `name.k`."""
        inner, voxel = self.parts(text)
        forms = [("", inner, voxel), ("", inner.rpartition(".")[0], f".{inner.split('.')[-1]}")]
        if inner.startswith("[") and inner.endswith("]"):
            forms.append(("[", inner[1:-1].strip(), f"]{voxel}"))
        readings = []
        for before, name, after in forms:
            name = name[1:-1] if re.fullmatch(QUOTED, name) else name
            ids = [name] if before + name + after in among else self._ids.get(name, [])
            readings += [before + id_ + after for id_ in ids]
        return readings

    def id_of(self, text: object, among: Collection[str], what: str) -> str:
        """As `find`, but an unknown name is an error. `what` is the kind of thing sought."""
        match = self.find(text, among) if isinstance(text, str) else None
        if match is None:
            text = text[1:-1] if isinstance(text, str) and re.fullmatch(QUOTED, text) else text
            raise InputError(f"The model has no {what} {text!r}.{self.hint(str(text), among)}")
        return match

    @staticmethod
    def parts(id_: str) -> tuple[str, str]:
        """The id in the file that a variable stands for, and its voxel, such as `[3]`, if any."""
        placed = _IN_VOXEL.fullmatch(id_)
        return (placed[1], placed[2]) if placed else (id_, "")

    def name(self, id_: str) -> str:
        """Of an id, a concentration or a voxel's copy. Empty if the file gives none."""
        inner, voxel = self.parts(id_)
        if inner.startswith("["):
            return f"[{self.names[inner[1:-1]]}]{voxel}" if inner[1:-1] in self.names else ""
        return self.names[inner] + voxel if inner in self.names else ""

    def hint(self, text: str, among: Collection[str]) -> str:
        return advice(text, (), IDS) or suggest(text, among, self.names)

    def called(self, id_: str) -> str:
        return called(id_, self.name(id_))


def called(id_: str, name: str) -> str:
    """For a message: an id in quotes, and its name if that says more."""
    return f"'{id_}'" if name in ("", id_) else f"'{id_}' ({one_line(name)})"


class Label(NamedTuple):
    """For an axis or a legend. It is text from a file, and must not be read as markup."""

    name: str
    unit: str

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


_NONE = Labels()


@dataclass(frozen=True, eq=False)
class LabelledSystem(System):
    """As a file gives it. Labels decide no result, so they are no part of the digest."""

    labels: Labels = field(default=_NONE, metadata=DERIVED)


@dataclass(frozen=True, eq=False)
class PairedSystem(LabelledSystem):
    """Two copies of a system, which go by its names."""

    single: System | None = field(default=None, metadata=DERIVED)


def single_of(system: System) -> System:
    """The system that users know: itself, unless it is a pair."""
    return (system.single or system) if isinstance(system, PairedSystem) else system


def labels_of(system: System) -> Labels:
    return system.labels if isinstance(system, LabelledSystem) else _NONE
