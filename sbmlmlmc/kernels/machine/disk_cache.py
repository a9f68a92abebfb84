"""Where compiled kernels are kept between runs.

Numba's own cache watches only the file of the function, and would miss a change in one that it
calls. Here a kernel's file is named by a hash of all the kernel source that it imports, so an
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
from numba.core.registry import cpu_target

from sbmlmlmc.errors import Error
from sbmlmlmc.support.files import atomic_write

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from sbmlmlmc\.(kernels[\w.]*) import ([\w, ]*)", re.MULTILINE)
_CHECKSUM_SIZE = hashlib.sha256().digest_size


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


def symbol_for(function: Callable[..., Any], signature: Any) -> str:
    """A name for the kernel's object code, which changes with all that the code depends on."""
    # The triple, processor and features that Numba compiles for, after its environment variables.
    host = cpu_target.target_context.codegen().magic_tuple()
    facts = sys.version, numba.__version__, host, function.__module__, str(signature)
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(_sources(function.__module__.removeprefix("sbmlmlmc."))):
        digest.update(source)
    return f"{function.__name__}_{digest.hexdigest()[:20]}"


def stored(symbol: str) -> bytes | None:
    """A file that cannot be read, or is damaged, is only a miss."""
    if folder := cache_folder():
        with suppress(OSError):
            content = (folder / symbol).read_bytes()
            code, checksum = content[:-_CHECKSUM_SIZE], content[-_CHECKSUM_SIZE:]
            return code if hashlib.sha256(code).digest() == checksum else None
    return None


def store(symbol: str, code: bytes) -> None:
    if folder := cache_folder():
        with suppress(OSError, Error), atomic_write(folder / symbol) as temporary:
            temporary.write_bytes(code + hashlib.sha256(code).digest())
