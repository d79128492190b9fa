"""Divides a batch among threads."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numba

_Result = TypeVar("_Result")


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
