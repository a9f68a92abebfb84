"""Compiling kernels, each once for an installation and only when first used.

An entry point is a plain function of one record. Entry points reach each other through hooks, so
a new stepper does not recompile the driver. Kernels do not allocate, and they give up only if a
kernel that they call on demand cannot be compiled, as after Ctrl-C.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar, cast, get_type_hints

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from sbmlmlmc.errors import InputError
from sbmlmlmc.kernels.machine.disk_cache import cache_folder, store, stored, symbol_for
from sbmlmlmc.kernels.machine.pipeline import dispatcher, object_code
from sbmlmlmc.kernels.machine.record import Record, numba_type
from sbmlmlmc.kernels.machine.record_type import call_compiled
from sbmlmlmc.support.locks import fork_safe

_F = TypeVar("_F", bound=Callable[..., Any])
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, *3 * [ctypes.c_void_p])
"""In Numba's calling convention: a status, from room for a result and an error, and the record."""
_GAVE_UP, _UNREAD = -1, (ctypes.c_void_p * 2)()
"""The status of a kernel that gave up, and that room."""
_ADDRESS = ir.IntType(64)
_entries: dict[tuple[Any, Any], int] = {}
ON_DEMAND: dict[str, Callable[..., Any]] = {}
_failure = threading.local()

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_compiling: list[tuple[float, float | None]] = [(0.0, None)]
"""The seconds spent on compiling so far, and when the kernel now being compiled was begun."""

fork_safe(global_compiler_lock._lock)


@contextmanager
def listening(tell: Callable[[str], None] | None) -> Iterator[None]:
    """The notice that kernels are being compiled goes to `tell`, and not to standard error."""
    token = _listener.set(tell)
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
    return cast(_F, dispatcher(function))


def inline(function: _F) -> _F:
    """A kernel that is always expanded in its caller."""
    return cast(_F, dispatcher(function, is_inline=True))


def on_demand(function: _F) -> _F:
    """A kernel that many runs never reach. It is compiled apart, when a run first calls it.

    Its types are those of its annotations, at the width of its arguments.
    """
    name = f"{function.__module__}.{function.__name__}"
    ON_DEMAND[name] = function

    def width(args: Sequence[Any]) -> int:
        return max(getattr(arg, "width", 1) for arg in args)

    def lower(context: Any, builder: Any, sig: Any, values: Sequence[Any]) -> Any:
        address = _demanded(context, builder, f"{name} {width(sig.args)}")
        return call_compiled(context, builder, address, sig, values)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            return signature_of(function, width(args))

    infer_global(function, numba.types.Function(Typing))
    lower_builtin(function, numba.types.VarArg(numba.types.Any))(lower)
    return function


def _demanded(context: Any, builder: Any, request: str) -> Any:
    """Emits code for a kernel's address, which it asks of `_supply` the first time."""
    module = builder.module
    slot = cgutils.add_global_variable(module, _ADDRESS, "address")
    slot.linkage, slot.initializer = "internal", _ADDRESS(0)
    with builder.if_then(cgutils.is_null(builder, builder.load(slot)), likely=False):
        text = context.insert_const_string(module, request)
        shape = ir.FunctionType(ir.VoidType(), [text.type, slot.type])
        builder.call(cgutils.get_or_insert_function(module, shape, "sbmlmlmc_supply"), [text, slot])
        with builder.if_then(cgutils.is_null(builder, builder.load(slot)), likely=False):
            context.call_conv.return_exc(builder)
    return builder.load(slot)


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.POINTER(ctypes.c_uint64))
def _supply(request: bytes, slot: Any) -> None:
    with raising_later():
        name, width = request.decode().split()
        slot[0] = compiled(ON_DEMAND[name], signature_of(ON_DEMAND[name], int(width)))


@contextmanager
def raising_later() -> Iterator[None]:
    """For Python that a kernel calls. An error, such as Ctrl-C, is raised once the kernel ends."""
    try:
        yield
    except BaseException as error:
        _failure.error = error


llvm.add_symbol("sbmlmlmc_supply", ctypes.cast(_supply, ctypes.c_void_p).value)


class Hook(Record):
    """An entry point bound to its record. Python runs it by `bound`, and a kernel by `call`."""

    scalar = True
    function: int
    argument: int

    @property
    def record(self) -> Any:
        return self.__dict__["_record"]

    def __init__(self, function: Callable[[Any], None], record: Record) -> None:
        address = _entry_point(function, type(record), record.width)  # type: ignore[arg-type]
        super().__init__(function=address, argument=record._address)
        self.__dict__["_record"] = record

    def bound(self) -> Callable[[], None]:
        """A function that runs it with the interpreter lock released, while this hook lives."""
        return partial(_run, _ENTRY(self.function), self.argument)


def _run(entry: Any, record: int) -> None:
    if entry(_UNREAD, _UNREAD, record) == _GAVE_UP or _failure.__dict__:
        # Ctrl-C may come just as `_supply` is entered, where nothing can catch it.
        raise _failure.__dict__.pop("error", KeyboardInterrupt)


@cache
def _entry_point(function: Callable[[Any], None], record: type[Record], width: int) -> int:
    return compiled(function, numba.void(numba_type(record, width)))


def signature_of(function: Callable[..., Any], width: int) -> Any:
    hints = get_type_hints(function, include_extras=True)
    *arguments, result = (numba_type(hint, width) for hint in hints.values())
    return numba.core.typing.signature(result, *arguments)


@global_compiler_lock
def compiled(function: Callable[..., Any], signature: Any) -> int:
    """The kernel's address. Only the package's kernels are kept on disk."""
    if (function, signature) not in _entries:
        is_ours = function.__module__.startswith("sbmlmlmc.")
        symbol = symbol_for(function, signature) if is_ours else f"kernel_{len(_entries)}"
        code = stored(symbol) if is_ours else None
        if code is None:
            code = _made(function, signature, symbol)
            if is_ours:
                store(symbol, code)
        engine = cpu_target.target_context.codegen()._engine._ee
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _entries[function, signature] = engine.get_function_address(symbol)
    return _entries[function, signature]


def _made(function: Callable[..., Any], signature: Any, symbol: str) -> bytes:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the simulator must be compiled: it cannot run as "
            "Python. Unset it for this run."
        )
    _compiling[0] = _compiling[0][0], time.monotonic()
    try:
        _give_notice()
        return object_code(function, signature, symbol)
    finally:
        _compiling[0] = time.monotonic() - working_time(), None


@cache
def _give_notice() -> None:
    """Once in a process."""
    notice = "sbmlmlmc is compiling its simulator for this computer, which takes some seconds. "
    if cache_folder():
        notice += "It does so only the first time that each of its features is used."
    else:
        notice += "To keep the result, set NUMBA_CACHE_DIR to a folder that can be written."
    if tell := _listener.get():
        tell(notice)
    elif sys.stderr:
        with suppress(OSError, ValueError):
            print(notice, file=sys.stderr, flush=True)
