"""The decorators that compile kernels and their stages."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .cache import enable_cache

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("collision_core's kernels run only when compiled; unset NUMBA_DISABLE_JIT")

# Without "nnan" and "ninf": kernels must see NaN and infinity to refuse them. Without "reassoc":
# far-off coordinates keep their precision only if they are subtracted first.
_FASTMATH = {"nsz", "contract"}

# Numba compiles a function once more for an argument that starts as a literal 0.
ZERO: int = np.int64(0)  # type: ignore[assignment]

Function = Callable[..., object]


def kernel(
    function: Function | None = None, *, inline: bool = False, allocates: bool = True
) -> Any:
    """Compile on first use and keep the result on disk.

    A kernel that makes no arrays can say so, and is spared counting references to its arguments.
    """

    def compile_lazily(python_function: Function) -> Function:
        options = _options(_nrt=allocates)
        decorator = numba.njit(inline="always" if inline else "never", nogil=True, **options)
        compiled = decorator(python_function)
        enable_cache(compiled)
        return compiled

    return compile_lazily(function) if function else compile_lazily


def stage(function: Function | None = None, *, inline: bool = True) -> Any:
    """A step of a kernel. It makes no arrays, and only compiled code may call it.

    It compiles sooner than a kernel, having no entry from Python and no file of its own.
    """
    decorator = numba.njit(**_options(_nrt=False, forceinline=inline, no_cpython_wrapper=True))
    return decorator(function) if function else decorator


def array_stage(function: Function | None = None, *, merged: bool = False) -> Any:
    """As a `stage`, but it may make and return arrays.

    A `merged` one is copied into its caller before that is typed, so no arguments are passed.
    """
    hints = _options(_nrt=True, no_cpython_wrapper=True)
    decorator = numba.njit(inline="always" if merged else "never", **hints)
    return decorator(function) if function else decorator


def _options(**hints: bool) -> dict[str, object]:
    """The hints change only the speed, so those that this Numba does not know are left out."""
    try:
        offered = dir(numba.core.cpu.CPUTargetOptions)
    except AttributeError:
        offered = []
    hints["no_cfunc_wrapper"] = True
    known = {name: value for name, value in hints.items() if name in offered}
    return {"fastmath": _FASTMATH, "error_model": "numpy", **known}


def readonly(array: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A contiguous read-only view, so that one compiled signature serves every caller."""
    view = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view
