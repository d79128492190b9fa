"""A disk cache for compiled kernels that is never stale and never fatal.

Numba's own notices edits to a kernel's file only, not to the kernels that it calls; it fails on a
damaged entry or an unwritable folder; and two writers can mix up its index. Mending that takes
Numba's private parts. Where those differ, kernels are compiled on each start, with a warning.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

_PACKAGE = __name__.partition(".")[0] + "."
_SEAL_BYTES = hashlib.sha256().digest_size

# Numba's: the signature, the processor, and hashes of the bytecode and of the closure.
_Key = tuple[object, object, tuple[str, str]]


def enable_cache(compiled: Dispatcher) -> None:
    """Keep on disk what this Numba dispatcher compiles, where that is possible."""
    try:
        from numba.core.caching import FunctionCache

        cache = FunctionCache(compiled.py_func)
        cache._impl.locator.ensure_cache_path()
        _as_imported(Path(compiled.py_func.__code__.co_filename))
        _source_digest.cache_clear()  # the module may be one that is being reloaded
        _replace(cache, "_cache_file", _Entries(Path(cache.cache_path), compiled.py_func))
        _replace(compiled, "_cache", _Forgiving(cache))
    except (RuntimeError, OSError):
        pass  # no folder can be written
    except Exception as error:
        _warn(repr(error))


def _replace(owner: object, name: str, value: object) -> None:
    """Setting a name that Numba no longer reads would leave its own cache, which can be stale."""
    getattr(owner, name)
    setattr(owner, name, value)


@functools.cache
def _warn(cause: str) -> None:
    warnings.warn(
        f"Kernels are compiled on each start: the cache does not fit Numba {numba.__version__} "
        f"({cause})",
        stacklevel=1,
    )


class _Forgiving:
    """Numba's cache, where any call that fails is a miss."""

    def __init__(self, cache: object) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> object:
        member = getattr(self._cache, name)

        def attempt(*arguments: object, **options: object) -> object:
            try:
                return member(*arguments, **options)
            except Exception as error:
                _warn(repr(error))
                return None

        return attempt if callable(member) else member


class _Entries:
    """One checksummed file per signature, replaced atomically."""

    def __init__(self, folder: Path, function: Callable[..., object]) -> None:
        self._folder, self._function = folder, function

    def load(self, key: _Key) -> object:
        try:
            stored = self._path(key).read_bytes()
            is_good = stored[:_SEAL_BYTES] == self._seal(stored[_SEAL_BYTES:])
        except OSError:
            return None
        return pickle.loads(stored[_SEAL_BYTES:]) if is_good else None

    def save(self, key: _Key, data: object) -> None:
        from numba.core.serialize import dumps

        path, payload = self._path(key), dumps(data)
        partial = path.with_suffix(f".{os.getpid()}.tmp")
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(self._seal(payload) + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256(_source_digest(self._function.__module__) + payload).digest()

    def _path(self, key: _Key) -> Path:
        signature, processor, (_, closure) = key
        toolchain = sys.version, numba.__version__, np.__version__, os.getenv("NUMBA_BOUNDSCHECK")
        variant = hashlib.sha256(repr((signature, processor, closure, toolchain)).encode())
        name = f"{self._function.__module__}.{self._function.__name__}"
        return self._folder / f"{name}.{variant.hexdigest()[:16]}.kernel"


@functools.cache
def _source_digest(root: str) -> bytes:
    """Covers the module, what it imports from this package, and their numeric constants.

    Raises OSError after an edit or upgrade under a running process, whose code is then not that of
    the files. Such a process neither loads kernels nor saves them.
    """
    digest, seen, waiting = hashlib.sha256(), {root}, [root]
    while waiting:
        module = sys.modules[waiting.pop()]
        path = Path(module.__file__ or "")
        if path.read_bytes() != _as_imported(path):
            raise OSError(f"{path} has changed since it was imported")
        digest.update(_as_imported(path))
        for name, value in vars(module).items():
            if isinstance(value, int | float | np.number) and name.isupper():
                digest.update(repr(value).encode())
            is_module = isinstance(value, ModuleType)
            origin = getattr(value, "__name__" if is_module else "__module__", None)
            if isinstance(origin, str) and origin.startswith(_PACKAGE) and origin not in seen:
                seen.add(origin)
                waiting.append(origin)
    return digest.digest()


@functools.cache
def _as_imported(path: Path) -> bytes:
    """What a source file held when it was first asked for, which is at import."""
    return path.read_bytes()


for _source in Path(__file__).parents[1].rglob("*.py"):
    with contextlib.suppress(OSError):
        _as_imported(_source)
