"""The file of a checkpoint: versioned JSON, which names the run that it is of."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any

from sbmlmlmc.errors import Aborted, Error, InputError
from sbmlmlmc.runtime.provenance import plain
from sbmlmlmc.support.files import PathLike, atomic_write, check_writable

_INTERVAL = 1.0
"""Seconds between writes."""
_WRITING_SHARE = 0.1
"""Of the time, the most that writing a large one may take."""


class CheckpointFile:
    """`form` is the key that holds the version."""

    def __init__(self, path: PathLike, form: str, version: int) -> None:
        self._path, self._form, self._version = check_writable(path), form, version
        self._due = 0.0

    def read(self) -> tuple[int, dict[str, Any], dict[str, Any]] | None:
        """The version, the identity and the state. None if nothing has been kept yet."""
        if not self._path.exists() or not self._path.stat().st_size:
            return None
        try:
            content = json.loads(self._path.read_text("utf-8"))
            version, identity = content[self._form], {**content["identity"]}
            state = {**content["state"]}
        except (ValueError, KeyError, TypeError, OSError):
            raise self.refusal("is not a checkpoint of this kind of run") from None
        if version not in range(1, self._version + 1):
            raise self.refusal(f"has format version {version}, which needs a newer sbmlmlmc")
        return version, identity, state

    def write(
        self, identity: Mapping[str, Any], state: Callable[[], Any], force: bool = False
    ) -> None:
        began = time.monotonic()
        if not force and began < self._due:
            return
        content = {self._form: self._version, "identity": identity, "state": state()}
        try:
            with atomic_write(self._path) as temporary:
                temporary.write_text(json.dumps(content, default=plain), "utf-8")
        except Error as error:
            raise Aborted(error) from None
        now = time.monotonic()
        self._due = now + max(_INTERVAL, (now - began) / _WRITING_SHARE)

    def refusal(self, trouble: str) -> InputError:
        return InputError(f"'{self._path}' {trouble}. Give another path for the checkpoint.")
