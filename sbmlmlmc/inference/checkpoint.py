"""The state of a fit in a file. Arrays are in base 64, so that they come back to the bit."""

import base64
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sbmlmlmc.runtime.checkpoint_file import CheckpointFile
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.support.files import PathLike

_FORMAT, _VERSION = "sbmlmlmc fit checkpoint", 1


class FitCheckpoint:
    """Reads the file at once, and refuses one of another run. With no seed, it has the file's."""

    def __init__(
        self, path: PathLike, identity: Mapping[str, Any], seed: int, is_seeded: bool
    ) -> None:
        self._file, self.saved = CheckpointFile(path, _FORMAT, _VERSION), None
        self._identity = plain({**identity, "seed": seed})
        if content := self._file.read():
            _, stored, state = content
            self._identity["seed"] = seed if is_seeded else stored.get("seed", seed)
            if different := [x for x, value in self._identity.items() if stored.get(x) != value]:
                raise self._file.refusal(f"is from a run that differs in: {', '.join(different)}")
            try:
                self.saved = _decoded(state)
            except (ValueError, TypeError):
                raise self.damaged() from None
        self.seed: int = self._identity["seed"]

    def damaged(self) -> Exception:
        return self._file.refusal("is damaged")

    def save(self, run: Any, force: bool = False) -> None:
        self._file.write(self._identity, lambda: _encoded(run), force)


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {
            "shape": value.shape,
            "floats": base64.b64encode(value.astype("<f8").tobytes()).decode(),
        }
    if is_dataclass(value):
        return {field.name: _encoded(getattr(value, field.name)) for field in fields(value)}
    return list(map(_encoded, value)) if isinstance(value, tuple) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() == {"shape", "floats"}:
        return (
            np.frombuffer(base64.b64decode(value["floats"]), "<f8").reshape(value["shape"]).copy()
        )
    if isinstance(value, dict):
        return {name: _decoded(item) for name, item in value.items()}
    return tuple(map(_decoded, value)) if isinstance(value, list) else value
