"""The memory in which one thread searches one block. It is kept from one query to the next."""

from itertools import accumulate
from typing import Annotated, Any, Protocol

import numpy as np

from ..simd.memory import CACHE_LINE
from .block import BLOCK, PlanBlock
from .broad import SweptBoxes
from .narrow_phase import PairLanes
from .outcome import PlanOutcome
from .records import Records, record_dtype
from .segments import Segment
from .track_set import MAX_TRACKS


class Chain(Protocol):
    first: int  # its segment at the start of the slab in hand
    stop: int


class Workspace(Protocol):
    sweeps: SweptBoxes
    block: PlanBlock
    pairs: PairLanes
    own: Segment  # the vehicle's step in hand
    outcomes: Annotated[Records[PlanOutcome], BLOCK]
    chains: Annotated[
        Records[Chain], 3 * MAX_TRACKS
    ]  # those that may come near a plan at some time
    chain_count: int


def _on_cache_lines(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """The same fields, each at the start of a line: a vector across two is slow to load."""
    names = dtype.names or ()
    kinds = [dtype[name] for name in names]
    sizes = [kind.itemsize + -kind.itemsize % CACHE_LINE for kind in kinds]
    *offsets, size = accumulate(sizes, initial=0)
    return np.dtype({"names": names, "formats": kinds, "offsets": offsets, "itemsize": size}, True)


_WORKSPACE = _on_cache_lines(record_dtype(Workspace))
_free: list[Records[Workspace]] = []


def take_workspace() -> Records[Workspace]:
    """An array of one, for this thread alone until it is given back."""
    try:
        return _free.pop()
    except IndexError:
        memory: Any = np.zeros(_WORKSPACE.itemsize + CACHE_LINE, np.uint8)  # zeroed as it is used
        start = -memory.ctypes.data % CACHE_LINE
        return memory[start : start + _WORKSPACE.itemsize].view(_WORKSPACE)


def give_back(work: Records[Workspace]) -> None:
    _free.append(work)
