"""How kernels are compiled and threaded."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..lean_compiler import pipeline
from .cache import enable_cache

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("collision_core's kernels run only when compiled; unset NUMBA_DISABLE_JIT")

# Without "nnan" and "ninf": kernels must see NaN and infinity to refuse them. Without "reassoc":
# far-off coordinates keep their precision only if they are subtracted first.
_FASTMATH = {"nsz", "contract"}

# Numba's workqueue layer aborts the process when two threads enter parallel kernels.
parallel_lock = threading.RLock()

# Numba compiles a function once more for an argument that starts as a literal 0.
ZERO: int = np.int64(0)  # type: ignore[assignment]

_Result = TypeVar("_Result")


def kernel(
    function: Any = None,
    *,
    parallel: bool = False,
    inline: bool = False,
    allocates: bool = True,
    scalar: bool = False,
) -> Any:
    """Compile on first use and keep the result on disk.

    A kernel that makes no arrays can say so, and is spared counting references to its arguments.
    A `scalar` one has no loop that gains from vector instructions, and compiles sooner.
    """

    def compile_lazily(python_function: Callable[..., Any]) -> Any:
        compiled = numba.njit(
            parallel=parallel,
            inline="always" if inline else "never",
            nogil=True,
            **_options(scalar, _nrt=allocates),
        )(python_function)
        enable_cache(compiled)
        return compiled

    return compile_lazily(function) if function else compile_lazily


def stage(function: Any = None, *, inline: bool = True) -> Any:
    """A part of a kernel. It makes no arrays, and only compiled code may call it.

    It compiles sooner than a kernel, having no machine code and no file of its own.
    """
    options = _options(_nrt=False, forceinline=inline, no_cpython_wrapper=True)
    return numba.njit(function, **options) if function else numba.njit(**options)


def part(function: Any = None, *, merged: bool = False) -> Any:
    """As a `stage`, but it may make and return arrays.

    A `merged` one is copied into its caller before that is typed, so no arguments are passed.
    """
    hints = _options(_nrt=True, no_cpython_wrapper=True)
    decorator = numba.njit(inline="always" if merged else "never", **hints)
    return decorator(function) if function else decorator


def _options(scalar: bool = False, **hints: bool) -> dict[str, Any]:
    """The hints change only the speed, so those that this Numba does not know are left out."""
    try:
        offered = dir(numba.core.cpu.CPUTargetOptions)
    except AttributeError:
        offered = []
    hints["no_cfunc_wrapper"] = True
    known = {name: value for name, value in hints.items() if name in offered}
    return {"fastmath": _FASTMATH, "error_model": "numpy", **known, **pipeline(scalar)}


def set_threads(count: int) -> None:
    """Set how many threads the parallel kernels called from this thread use; 0 for all cores."""
    cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    numba.set_num_threads(min(count, cores) if count > 0 else cores)


def workers_for(size: int, least: int) -> int:
    """How many threads to use on `size` units of work, if each must get `least` to be worth it."""
    return 1 if size < 2 * least else min(numba.get_num_threads(), size // least)


def in_threads(work: Callable[[int], _Result], workers: int) -> list[_Result]:
    """`work(0)` to `work(workers - 1)`, at once. Kernels release the GIL, so they overlap."""
    if workers == 1:
        return [work(0)]
    others = [_pool(os.getpid()).submit(work, worker) for worker in range(1, workers)]
    try:
        return [work(0), *(other.result() for other in others)]
    except BaseException:
        wait(others)  # they may still be writing to the caller's arrays
        raise


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def readonly(array: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A contiguous read-only view, so that one compiled signature serves every caller."""
    view = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view
