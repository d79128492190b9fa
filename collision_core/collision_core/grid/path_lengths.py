"""How long paths are, and which of them are no paths at all."""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..jit import kernel, stage
from ..simd.arithmetic import hsum
from ..simd.memory import load_f64x4
from ..simd.vectors import f64x4
from .geometry import LANES, MAX_COORDINATE

MAX_PATH_CELLS = 1_000_000
MAX_BATCH_CELLS = 500_000_000
_MAX_YAW = 1e6


@kernel(allocates=False)
def total_cells(
    poses: Floats, offsets: Indices, scale: float, roughly: bool, workers: int, worker: int
) -> float:
    """The cells along this worker's portion of the valid paths."""
    summed, count = 0.0, len(offsets) - 1
    for path in range(count * worker // workers, count * (worker + 1) // workers):
        cells = cells_along(poses, offsets[path], offsets[path + 1] - 1, scale, roughly)
        summed += 0.0 if math.isnan(cells) else cells
    return summed


@stage
def cells_along(poses: Floats, first: int, last: int, scale: float, roughly: bool) -> float:
    """At `scale` cells to a metre; NaN for an invalid path. `roughly`, it may be too many."""
    cells = _length_bound(poses, first, last) * scale if roughly else math.nan
    if not cells <= MAX_PATH_CELLS:
        cells = _length(poses, first, last) * scale
    return cells if cells <= MAX_PATH_CELLS else math.nan


@stage
def _length_bound(poses: Floats, first: int, last: int) -> float:
    """All that a path's numbers change by, added up. It is quick, and NaN unless all is well."""
    if last - first < 2:
        return math.nan
    at, end, changes = 3 * first, 3 * last - LANES, f64x4(0.0)
    while at < end:
        changes = changes + abs(load_f64x4(poses, at + 3) - load_f64x4(poses, at))
        at += LANES
    bound = hsum(changes + abs(load_f64x4(poses, end + 3) - load_f64x4(poses, end)))
    is_near = abs(poses[first, 0]) + abs(poses[first, 1]) + bound < MAX_COORDINATE
    return bound if is_near and abs(poses[first, 2]) + bound < _MAX_YAW else math.nan


@stage
def _length(poses: Floats, first: int, last: int) -> float:
    """Along the longer axis of each step; NaN for what is no path."""
    if last < first:
        return math.nan
    length, x, y = 0.0, poses[first, 0], poses[first, 1]
    for index in range(first, last + 1):
        i = np.uint64(index)
        if not (
            abs(poses[i, 0]) + abs(poses[i, 1]) <= MAX_COORDINATE and abs(poses[i, 2]) <= _MAX_YAW
        ):
            return math.nan
        length += max(abs(poses[i, 0] - x), abs(poses[i, 1] - y))
        x, y = poses[i, 0], poses[i, 1]
    return length
