"""Where compiled kernels are kept between runs.

Numba's own cache watches only the file of the function, and would miss a change in one that it
calls. Here a kernel's folder is named by a hash of all the kernel source that it imports, so an
entry is never stale, and it lies in the user's cache, so a read-only installation has one too.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from sbmlmlmc\.(kernels[\w.]*) import ([\w, ]*)", re.MULTILINE)


@cache
def _sources(module: str) -> frozenset[bytes]:
    file = _PACKAGE / f"{module.replace('.', '/')}.py"
    if not file.is_file():
        return frozenset()
    source = file.read_bytes()
    imported = [
        name
        for parent, members in _IMPORT.findall(source.decode())
        for name in (parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members)))
    ]
    return frozenset([source]).union(*map(_sources, imported))


@cache
def cache_folder() -> Path | None:
    """The first folder that can be written."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(chosen) / "sbmlmlmc"] if chosen else []
    folders += [platformdirs.user_cache_path("sbmlmlmc"), _PACKAGE / "__pycache__"]
    for folder in folders:
        with suppress(OSError):
            (folder / "kernels").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder / "kernels").close()
            return folder / "kernels"
    return None


def disk_cache(function: Callable[..., None], width: int, on_miss: Callable[[], None]) -> Any:
    """A Numba cache for one kernel. A cache that cannot be read or written is only a miss."""
    root = cache_folder()
    if root is None or not function.__module__.startswith("sbmlmlmc."):
        on_miss()
        return caching.NullCache()
    # The triple, processor and features that Numba compiles for, after its environment variables.
    # Hosts that differ in one but shared a folder would each throw out the other's entry.
    host = (sys.version, numba.__version__, cpu_target.target_context.codegen().magic_tuple())
    digest = hashlib.sha256(repr(host).encode())
    for source in sorted(_sources(function.__module__.removeprefix("sbmlmlmc."))):
        digest.update(source)
    folder = root / f"{function.__name__}-x{width}-{digest.hexdigest()[:20]}"

    class Locator(caching.InTreeCacheLocator):
        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.name

        def ensure_cache_path(self) -> None:
            with suppress(OSError):
                super().ensure_cache_path()

    class Storage(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):
        _impl_class = Storage

        def load_overload(self, signature: Any, context: Any) -> Any:
            with suppress(Exception):
                if (compiled := super().load_overload(signature, context)) is not None:
                    return compiled
            on_miss()
            with suppress(OSError):
                self.flush()
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(OSError):
                super().save_overload(signature, compiled)

    return Cache(function)
