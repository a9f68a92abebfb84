"""Compiling kernels, each once for an installation and only when first used.

An entry point is a plain function of one record. Entry points reach each other through hooks, so
a new stepper does not recompile the driver. Kernels neither allocate nor raise.
"""

import ctypes
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from sbmlmlmc.errors import InputError
from sbmlmlmc.kernels.machine.disk_cache import disk_cache
from sbmlmlmc.kernels.machine.pipeline import InnerCompiler
from sbmlmlmc.kernels.machine.record import Record, numba_type
from sbmlmlmc.support.locks import fork_safe

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INNER = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": InnerCompiler,
}
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_entries: dict[tuple[Any, type, int], Any] = {}

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_compiling: list[tuple[float, float | None]] = [(0.0, None)]
"""The seconds spent on compiling so far, and when the kernel now being compiled was begun."""

fork_safe(global_compiler_lock._lock)


@contextmanager
def listening(on_compile: Callable[[str], None] | None) -> Iterator[None]:
    """Call back with the name of each kernel that is not on disk, and so must be compiled."""
    token = _listener.set(on_compile)
    try:
        yield
    finally:
        _listener.reset(token)


def working_time() -> float:
    """A monotonic clock, in seconds, that stands still while a kernel is compiled."""
    spent, since = _compiling[0]
    return (time.monotonic() if since is None else since) - spent


def kernel(function: _F) -> _F:
    """A function that only other kernels call."""
    return cast(_F, numba.njit(**_INNER)(function))


def inline(function: _F) -> _F:
    """A kernel that is always expanded in its caller."""
    return cast(_F, numba.njit(forceinline=True, **_INNER)(function))


class Hook(Record):
    """An entry point bound to its record. Python runs it by `bound`, and a kernel by `call`."""

    scalar = True
    function: int
    argument: int

    @property
    def record(self) -> Any:
        return self.__dict__["_record"]

    def __init__(self, function: Callable[[Any], None], record: Record) -> None:
        address = compiled(function, type(record), record.width)
        super().__init__(function=address, argument=record._address)
        self.__dict__["_record"] = record

    def bound(self) -> Callable[[], None]:
        """A function that runs it with the interpreter lock released, while this hook lives."""
        return partial(_ENTRY(self.function), self.argument)


def compiled(function: Callable[[Any], None], record: type[Record], width: int) -> int:
    """The entry point's address."""
    key = (function, record, width)
    if key not in _entries:
        with global_compiler_lock:
            if key not in _entries:
                signature = (numba_type(record, width),), numba.void
                entry: Any = CFunc(function, signature, locals={}, options=dict(_OPTIONS))
                entry._cache = disk_cache(function, width, partial(_begin, function, width))
                try:
                    entry.compile()
                finally:
                    _compiling[0] = time.monotonic() - working_time(), None
                _entries[key] = entry
    return int(_entries[key].address)


def _begin(function: Callable[[Any], None], width: int) -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the kernels must be compiled: they cannot run as "
            "Python. Unset it for this run."
        )
    _compiling[0] = _compiling[0][0], time.monotonic()
    if listener := _listener.get():
        module = function.__module__.removesuffix(".stepper").rpartition(".")[2]
        name = module.replace("_", " ")
        listener(f"{name}, many paths at once" if width > 1 else name)
