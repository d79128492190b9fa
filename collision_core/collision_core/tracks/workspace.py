"""The memory in which one thread searches one block. It is kept from one query to the next."""

from itertools import accumulate
from typing import Annotated, Any, Protocol

import numpy as np

from .block import BLOCK, Block
from .broad import Sweeps
from .narrow_phase import Pool
from .outcome import Outcome
from .records import Records, record_dtype
from .segments import Leg
from .track_set import MAX_TRACKS

_CACHE_LINE = 64  # bytes; a vector that lies across two is slow to load and store


class Run(Protocol):
    first: int  # its leg at the start of the slab in hand
    stop: int


class Room(Protocol):
    sweeps: Sweeps
    block: Block
    pool: Pool
    own: Leg  # the vehicle's step in hand
    outcomes: Annotated[Records[Outcome], BLOCK]
    runs: Annotated[Records[Run], 3 * MAX_TRACKS]  # those that may come near a plan at some time
    run_count: int


def _on_cache_lines(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same fields, each at the start of a line."""
    names = dtype.names or ()
    kinds = [dtype[name] for name in names]
    sizes = [kind.itemsize + -kind.itemsize % _CACHE_LINE for kind in kinds]
    *offsets, size = accumulate(sizes, initial=0)
    return np.dtype({"names": names, "formats": kinds, "offsets": offsets, "itemsize": size}, True)


_ROOM = _on_cache_lines(record_dtype(Room))
_free: list[Records[Room]] = []


def take_room() -> Records[Room]:
    """An array of one, for this thread alone until it is given back."""
    try:
        return _free.pop()
    except IndexError:
        memory: Any = np.zeros(_ROOM.itemsize + _CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE
        return memory[start : start + _ROOM.itemsize].view(_ROOM)


def give_back(room: Records[Room]) -> None:
    _free.append(room)
