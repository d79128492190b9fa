"""Shortcuts through Numba's compiler, which spare over a third of the time that it takes.

They use Numba's private parts, and hold only while one of our own functions compiles. Where those
parts differ, Numba's plain compiler does the work, with a warning. So it does, without one, on a
Numba that is newer than any that was tried.
"""

import contextlib
import functools
import gc
import warnings
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm

_TRIED = (0, 59), (0, 68)  # the oldest and the newest Numba
_YOUNG_OBJECTS = 100_000  # made between two garbage collections
_FOR_NEW_ARRAYS = "InlineClosureLikes", "NopythonRewrites"  # comprehensions and array arithmetic

# Whether a caller is being compiled. Numba's lock lets one thread compile at a time.
_compiling = SimpleNamespace(caller=False)


def pipeline(scalar: bool = False) -> dict[str, Any]:
    """The option for `numba.njit` that selects the shortcuts. For `scalar`, see `jit.kernel`."""
    if not _TRIED[0] <= numba.version_info.short <= _TRIED[1]:
        return {}  # a change that raises no error could crash the process
    try:
        return {"pipeline_class": _compiler(scalar)}
    except Exception as error:
        _warn(repr(error))
        return {}


@functools.cache
def _warn(cause: str) -> None:
    warnings.warn(
        f"Kernels compile slowly: the shortcuts do not fit Numba {numba.__version__} ({cause})",
        stacklevel=1,
    )


@functools.cache
def _compiler(scalar: bool) -> type:
    from numba.core.compiler import Compiler

    class LeanCompiler(Compiler):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self._plain = functools.partial(Compiler, *arguments, **options)

        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            if not (self.state.flags.nrt or self.state.flags.auto_parallel.enabled):
                for each in pipelines:
                    each.passes = [p for p in each.passes if p[0].__name__ not in _FOR_NEW_ARRAYS]
            return pipelines

        def compile_extra(self, function: Any) -> Any:
            if _compiling.caller:
                return super().compile_extra(function)
            with _swapped(_compiling, "caller", True):
                try:
                    with _shortcuts(self.state.targetctx.codegen(), scalar), few_collections():
                        return super().compile_extra(function)
                except Exception as error:
                    cause = repr(error)
                result = self._plain().compile_extra(function)  # raises if the function is at fault
            _warn(cause)
            return result

    return LeanCompiler


@contextlib.contextmanager
def _shortcuts(codegen: Any, scalar: bool) -> Iterator[None]:
    from numba.core import base
    from numba.core.runtime.context import NRTContext
    from numba.core.types.functions import BaseFunction

    with (
        _swapped(codegen, "_library_class", _lazy_library(codegen._library_class, scalar)),
        _swapped(codegen, "set_env", _once_assembled(codegen)),
        # Functions that call each other need code of their own, so they are left to Numba.
        _swapped(codegen, "insert_unresolved_ref", None),
        _swapped(BaseFunction, "get_call_type", _remembering(BaseFunction.get_call_type)),
        _swapped(NRTContext, "get_meminfos", _past_plain_numbers(NRTContext.get_meminfos)),
        _swapped(base, "_has_loc", functools.cache(base._has_loc)),
    ):
        yield


@contextlib.contextmanager
def _swapped(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextlib.contextmanager
def few_collections() -> Iterator[None]:
    """Collect garbage seldom. With no collections, compiling would need far more memory."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], _YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@functools.cache
def _lazy_library(plain: Any, scalar: bool) -> type:
    class LazyLibrary(plain):
        """LLVM code that is optimised and assembled only when Python asks for an entry to it.

        Numba does both for each function, and again in every caller above it, which holds a copy.
        """

        is_put_off = False  # never so for what is loaded from the cache, which Numba uses at once

        def finalize(self) -> None:
            self.is_put_off = True
            super().finalize()

        def get_pointer_to_function(self, name: str) -> Any:
            self._ensure_finalized()
            if self.is_put_off and any(f.name == name for f in self.get_defined_functions()):
                self.is_put_off, self._shared_module = False, None
                # So LLVM may fit each copy to its callers. Not "internal": the JIT's linker would
                # still see that copy's name, and bind other callers to it.
                for callee in self.get_defined_functions():
                    if callee.linkage == llvm.Linkage.linkonce_odr and callee.name[:3] == "_ZN":
                        callee.linkage = "private"
                self._optimize_final_module()
                self._finalize_final_module()
            return 0 if self.is_put_off else super().get_pointer_to_function(name)

        def _optimize_functions(self, module: Any) -> None:
            """The first of two rounds. LLVM needs all of it only to vectorise a loop."""
            module.data_layout = self._codegen._data_layout
            if module.name == "cfunc_wrapper":  # of a function of Numba's own; never called
                return None
            is_simple = scalar or module.name == "wrapper"  # the entry from Python
            if not (is_simple and hasattr(self._codegen, "_pass_builder")):  # not in older Numbas
                return super()._optimize_functions(module)
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_refprune_pass()
            passes.run(module, self._codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            if not self.is_put_off:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            if not self.is_put_off:
                super()._finalize_final_module()
            self._finalized = True

    return LazyLibrary


def _once_assembled(codegen: Any) -> Callable[[str, Any], None]:
    """Numba's `set_env` writes into a function's machine code, so it must wait for that."""
    set_now, waiting = codegen.set_env, {}

    def set_env(name: str, environment: Any) -> None:
        waiting[name] = environment
        for ready in [*filter(codegen._engine.is_symbol_defined, waiting)]:
            set_now(ready, waiting.pop(ready))

    return set_env


@functools.cache
def _remembering(resolve: Any) -> Callable[..., Any]:
    """Numba tries dozens of templates for each `a + b`, each time that it passes over it."""
    known: dict[Any, Any] = {}

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        key = function, context, *arguments
        if (signature := known.get(key)) is None:
            signature = resolve(function, context, arguments, keywords)
            # Only what is built in: the rest is compiled for each caller, with that one's options.
            if signature is not None and function.get_impl_key(signature) is function.typing_key:
                known[key] = signature
        return signature

    return get_call_type


def _past_plain_numbers(search: Any) -> Callable[..., Any]:
    """Numba emits code to take each tuple apart, in search of arrays whose references it counts."""

    def get_meminfos(runtime: Any, builder: Any, kind: Any, value: Any) -> Any:
        return [] if _is_plain(kind) else search(runtime, builder, kind, value)

    return get_meminfos


@functools.cache
def _is_plain(kind: Any) -> bool:
    if isinstance(kind, numba.types.BaseTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, numba.types.Number | numba.types.Boolean)
