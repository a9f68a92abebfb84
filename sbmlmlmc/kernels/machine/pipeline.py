"""From a kernel to object code, by as little of Numba as will do, since a first run waits for it.

Kernels have no arrays, closures or reference counts, so most of Numba's passes would find nothing
to do. Numba would also optimise each function and emit its machine code, and then do both again in
every caller. Here that is done once, for the whole of an entry point.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.core.types.functions import BaseFunction

from sbmlmlmc.support.collector import without_collections

_F = TypeVar("_F", bound=Callable[..., Any])
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_with_short_loops: set[Callable[..., Any]] = set()
_resolved: dict[tuple[Any, ...], tuple[Any, Any]] = {}
"""For a function and the types of its arguments, the signature and implementation that fit."""


def dispatcher(function: Callable[..., Any], is_inline: bool = False) -> Any:
    return numba.njit(
        function,
        forceinline=is_inline,
        error_model="numpy",
        fastmath={"contract"},
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_Compiler,
    )


def short_loops(function: _F) -> _F:
    """Marks an entry point whose loops run over a few variables, so that vectors would slow it.

    It gains most by being made one function, and then little by LLVM's dearer passes.
    """
    _with_short_loops.add(function)
    return function


def object_code(function: Callable[..., Any], signature: Any, symbol: str) -> bytes:
    """It defines only `symbol`, which has Numba's calling convention. Hold the compiler's lock."""
    with without_collections(), _resolving_calls_once():
        result = dispatcher(function).get_compile_result(signature)
    machine, module = result.target_context.codegen()._tm, result.library._get_module_for_linking()
    entry = module.get_function(result.fndesc.llvm_func_name)
    entry.name, entry.linkage = symbol, "external"
    is_short = function in _with_short_loops
    options = llvm.create_pipeline_tuning_options(speed_level=1 if is_short else 3)
    options.loop_vectorization = options.loop_interleaving = not is_short
    options.slp_vectorization = False
    if is_short:
        _hide_all_but(symbol, module)
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    _hide_all_but(symbol, module)
    return bytes(machine.emit_object(module))


def _hide_all_but(symbol: str, module: Any) -> None:
    """LLVM expands a hidden function that has only one caller, however long it is."""
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"


@contextmanager
def _resolving_calls_once() -> Iterator[None]:
    """Numba would try every meaning of an operator anew, several times for each use of it."""
    functions: Any = BaseFunction
    resolve = functions.get_call_type

    def recall(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            return resolve(function, context, args, kws)
        if (key := (function, *args)) not in _resolved:
            signature = resolve(function, context, args, kws)
            _resolved[key] = signature, function.get_impl_key(signature)
        signature, implementation = _resolved[key]
        function._impl_keys[signature.args] = implementation
        return signature

    functions.get_call_type = recall
    try:
        yield
    finally:
        functions.get_call_type = resolve


class _Compiler(CompilerBase):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unbuilt(target.codegen(), "kernel"), *rest)

    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("kernel")
        for step in _PASSES:
            pipeline.add_pass(step)
        pipeline.finalize()
        return [pipeline]


class _Unbuilt(JITCodeLibrary):
    """Holds one function's intermediate code, and never reaches the execution engine."""

    @property
    def codegen(self) -> Any:
        if self._finalized:
            return SimpleNamespace(set_env=lambda name, environment: None)
        return self._codegen

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        """A new module with all that the function calls. What nothing uses may be dropped."""
        module, libraries = self._final_module.clone(), list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, _Unbuilt):
                module.link_in(library._final_module, preserve=True)
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        return module
