"""The form in which the package's objects are pickled, which names none of its modules.

Each is a call of `sbmlmlmc._restore` with a version, the name of its kind, and its fields by name.
"""

import copyreg
import sys
import uuid
from collections.abc import Mapping
from dataclasses import fields
from functools import cache, lru_cache, partial
from importlib import import_module
from typing import Any

from sbmlmlmc.errors import InputError

_VERSION = 1
PARTS = {
    "System": "sbmlmlmc.model.system:System",
    "Reaction": "sbmlmlmc.model.system:Reaction",
    "Event": "sbmlmlmc.model.system:Event",
    "Assignment": "sbmlmlmc.model.system:Assignment",
    "Site": "sbmlmlmc.model.system:Site",
    "LabelledSystem": "sbmlmlmc.model.names:LabelledSystem",
    "Labels": "sbmlmlmc.model.names:Labels",
    "Lattice": "sbmlmlmc.model.lattice:Lattice",
    "Readings": "sbmlmlmc.model.readings:Readings",
    "History": "sbmlmlmc.model.data:History",
    "NewValues": "sbmlmlmc.model.changes:NewValues",
    "NewEvent": "sbmlmlmc.model.changes:NewEvent",
    "NewDelay": "sbmlmlmc.model.changes:NewDelay",
    "KnockOut": "sbmlmlmc.model.changes:KnockOut",
    "SbmlOrigin": "sbmlmlmc.sbml.origin:SbmlOrigin",
    "States": "sbmlmlmc.model.states:States",
    "Arrivals": "sbmlmlmc.model.states:Arrivals",
    "Past": "sbmlmlmc.model.states:Past",
    "Ends": "sbmlmlmc.simulation.ends:Ends",
    "Caption": "sbmlmlmc.results.captions:Caption",
    "Captions": "sbmlmlmc.results.captions:Captions",
    "Level": "sbmlmlmc.problems.levels:Level",
    "Verdict": "sbmlmlmc.planning.validity.verdict:Verdict",
}
"""The private classes that public ones hold. A key never changes; its value follows the class."""
_BUILDERS = {
    "formula": "sbmlmlmc.formulas.expression:_unflatten",
    "plain plan": "sbmlmlmc.planning.plan:plan_from",
}
"""Likewise, the functions that rebuild what is not stored field by field."""
_RENAMED: dict[str, dict[str, str | None]] = {"Reaction": {"doubtful": "is_negative_part"}}
"""By kind, the name today of each stored field that has been renamed. None if it is gone."""


class Pickled:
    """The base of the public dataclasses."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        name = type(self).__name__
        if getattr(import_module("sbmlmlmc"), name, None) is not type(self):
            return super().__reduce_ex__(protocol)
        for part, kind in loaded_parts().items():
            copyreg.pickle(kind, partial(_reduced_part, part))
        return self._reduced()

    def _reduced(self) -> tuple[Any, ...]:
        return _reduced_part(type(self).__name__, self)


class PickledByReleases(Pickled):
    """A public class with private fields, which earlier releases pickled as they were."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        import_module("sbmlmlmc.released.pickles").upgrade(self)


class Shared:
    """A private dataclass that is sent to workers, and never stored.

    A worker has one object for all its tasks, so that what is derived from it is made once.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        token = self.__dict__.setdefault("_token", uuid.uuid4())
        return _received, (token, type(self), _fields_of(self))


def _received(token: uuid.UUID, kind: type, parts: dict[str, Any]) -> Any:
    return _slot(token).setdefault(token, kind(**parts))


@lru_cache(maxsize=8)
def _slot(token: uuid.UUID) -> dict[uuid.UUID, Any]:
    return {}


def _reduced_part(name: str, part: Any) -> tuple[Any, ...]:
    return reduced(name, _fields_of(part))


def reduced(name: str, state: dict[str, Any]) -> tuple[Any, ...]:
    return _restore, (_VERSION, name, state)


def _restore(version: int, name: str, state: dict[str, Any]) -> Any:
    if version > _VERSION:
        raise InputError(f"This pickle has format version {version}, which needs a newer sbmlmlmc.")
    return kind_named(name)(**renamed(name, state))


_restore.__module__ = "sbmlmlmc"


@cache
def kind_named(name: str) -> Any:
    place = PARTS.get(name) or _BUILDERS.get(name) or f"sbmlmlmc:{name}"
    module, attribute = place.split(":")
    return getattr(import_module(module), attribute)


def renamed(name: str, state: Mapping[str, Any]) -> dict[str, Any]:
    names = _RENAMED.get(name, {})
    return {new: value for old, value in state.items() if (new := names.get(old, old))}


def loaded_parts() -> dict[str, type]:
    """No other has instances yet, and some are slow to import."""
    return {name: kind_named(name) for name, x in PARTS.items() if x.split(":")[0] in sys.modules}


def _fields_of(value: Any) -> dict[str, Any]:
    names = value._fields if isinstance(value, tuple) else [x.name for x in fields(value)]  # type: ignore[attr-defined]
    return {name: getattr(value, name) for name in names}
