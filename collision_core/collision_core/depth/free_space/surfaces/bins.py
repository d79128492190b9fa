"""Remembered points in coarse bins, whose connected components are objects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....arrays import Bytes, Floats
from ....jit import kernel, stage
from ..distance import Clearances
from .points import GONE, MEASURED_AGAIN, MISSED, Points

_WIDTH = 0.1  # m; things that are closer together than one or two of these are one object
# What a bin holds: points that are measured now, that may still stand, and that are missed.
MEASURED, STANDING, MISSING = 1, 2, 4


class PointBins(NamedTuple):
    """Flat, with an empty border."""

    side: int
    width: float  # m
    holds: Bytes
    first: Floats  # the earliest stamp of any point that it holds
    objects: NDArray[np.int32]  # to which each belongs, or -1
    of_point: NDArray[np.int32]  # (N,)
    queue: NDArray[np.int32]


def binned(points: Points, field: Clearances) -> PointBins:
    """Points that have left, or are not believed yet, are held by none."""
    width = max(_WIDTH, 2 * field.cell)
    side = int(len(field.corners) * field.cell / width) + 3
    holds, first = np.zeros(side * side, np.uint8), np.empty(side * side)
    objects, queue = np.empty((2, side * side), np.int32)
    bins = PointBins(side, width, holds, first, objects, np.empty(len(points), np.int32), queue)
    _sort(points, field, bins)
    return bins


@kernel(allocates=False)
def _sort(points: Points, field: Clearances, bins: PointBins) -> None:
    holds, per_metre = bins.holds, 1 / bins.width
    for i, point in enumerate(points):
        row, column = int((point.y - field.y) * per_metre), int((point.x - field.x) * per_metre)
        at = bins.of_point[i] = (row + 1) * bins.side + column + 1
        if point.look == GONE or point.is_tentative or point.has_left:
            continue
        bins.first[at] = min(bins.first[at], point.first) if holds[at] else point.first
        if point.look == MEASURED_AGAIN:
            holds[at] |= MEASURED | STANDING
        else:
            holds[at] |= MISSING if point.look == MISSED else STANDING


@stage(inline=False)
def label_objects(bins: PointBins, kind: int) -> int:
    """Number the connected sets of bins that hold that kind. Returns how many there are."""
    objects, queue, count = bins.objects, bins.queue, 0
    objects[:] = -1
    for start in bins.of_point:
        if not bins.holds[start] & kind or objects[start] >= 0:
            continue
        objects[start], queue[0] = count, start
        done, queued = 0, 1
        while done < queued:
            for neighbour in range(9):
                at = beside(bins, queue[done], neighbour)
                if bins.holds[at] & kind and objects[at] < 0:
                    objects[at], queue[queued] = count, at
                    queued += 1
            done += 1
        count += 1
    return count


@stage
def beside(bins: PointBins, at: int, neighbour: int) -> int:
    """Neighbours 0 to 8, of which the bin itself is one."""
    return at + (neighbour // 3 - 1) * bins.side + neighbour % 3 - 1


@stage
def held_around(bins: PointBins, at: int) -> int:
    held = 0
    for neighbour in range(9):
        held |= bins.holds[beside(bins, at, neighbour)]
    return held
