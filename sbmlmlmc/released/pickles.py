"""Pickles of the first two releases, which name modules and classes as they were then.

An import hook lets those names lead to today's classes, and `upgrade` then mends the fields.
"""

import sys
from dataclasses import is_dataclass
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from sbmlmlmc.support.pickling import kind_named, loaded_parts, renamed

_MODULES = {
    "api": "lattices",
    "estimation": "ends estimate ladder quantities",
    "methods": "base exact hybrid implicit_leap langevin midpoint_leap next_reaction ode r_leap "
    "reduced slowed tau_leap",
    "model": "changes expression lattice model names readings states system",
    "planning": "ladder pilots plan",
    "quantities": "columns histogram moment_statistics path_numbers quantile question statistic "
    "table unseen",
    "results": "captions estimate plan trajectories",
    "sampling": "levels problem",
    "sbml": "origin",
}
"""By package, those that the pickles name."""
_UNUSED = "Asked Columns Level Mean Mixture PairedSystem Pilot Question Table Unseen _received"
"""What only the planner of the time could read."""
_CACHES = ("_kept", "_digest", "_ids", "_table", "digest", "reacting")
_PLAN_FIELDS = ("levels", "graph", "notes", "_cost", "_stops_short")
"""The rest is dropped. So a run chooses again how to sample each level, and judges afresh whether
the ladder may stop short."""


class _Unused:
    def __init__(self, *arguments: Any) -> None:
        pass


def _named(name: str) -> Any:
    if name in _UNUSED.split():
        return _Unused
    if name.startswith("__"):
        raise AttributeError(name)
    return kind_named("formula" if name == "_unflatten" else name)


class _Loader:
    """Loads today's module of the name, if there is one, and adds the classes that it lacks."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader and module.__spec__:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        vars(module).setdefault("__getattr__", _named)


class Finder:
    """For the head of `sys.meta_path`."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        root, package, module = (*name.split(".", 2), "", "")[:3]
        if root != "sbmlmlmc" or package not in _MODULES:
            return None
        if module and module not in _MODULES[package].split():
            return None
        others = (x.find_spec(name, path, target) for x in sys.meta_path if x is not self)
        spec = next(filter(None, others), None)
        if spec and not module:
            return spec
        spec = spec or ModuleSpec(name, None, is_package=not module)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


def upgrade(public: Any) -> None:
    """Makes it and its private parts again in place, from the fields that they were given."""
    name = type(public).__name__
    if name == "Plan":
        for field in vars(public).keys() - _PLAN_FIELDS:
            del vars(public)[field]
    names = {kind: name for name, kind in loaded_parts().items() if is_dataclass(kind)}
    names[type(public)] = name
    parts = [public]
    while parts:
        part = parts.pop()
        if isinstance(part, tuple):
            parts += part
        elif type(part) in names:
            state = {field: value for field, value in vars(part).items() if field not in _CACHES}
            vars(part).clear()
            part.__init__(**renamed(names[type(part)], state))
            parts += state.values()
