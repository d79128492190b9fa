"""Conservative rasterisation: marks the cells that lie wholly inside a fan as FREE.

A cell does if its centre is inside and no edge of the fan touches it. The centre is inside if an
odd number of edges pass below it.
"""

import math

import numpy as np

from ...arrays import Bytes, Floats
from ...jit import kernel, stage
from ..sensors.fan import Fan
from .field import FREE

Point = tuple[float, float]
_CROSSED, _TOUCHED = 1, 2


def mark_fan(fan: Fan, corner: Point, per_metre: float, marks: Bytes) -> None:
    """Overwrite `marks`, whose cell (0, 0) has its outer corner at `corner` in the world."""
    marks.fill(0)
    _outline(fan, corner, per_metre, np.empty((*fan.ends.shape, 2, 2)), marks)
    _fill(np.zeros(len(marks), np.uint8), np.uint8(FREE), marks)


@kernel(allocates=False)
def _outline(fan: Fan, corner: Point, per_metre: float, points: Floats, marks: Bytes) -> None:
    """Edges that meet must share their end exactly, so each is worked out once, in `points`."""
    wedges = len(fan.counts)
    for wedge in range(wedges):
        for end in range(fan.counts[wedge]):
            for side in range(2):
                for k in range(2):
                    along = fan.ends[wedge, end] * fan.directions[wedge + side, k]
                    offset = fan.origins[wedge + side, k] - corner[k]
                    points[wedge, end, side, k] = (offset + along) * per_metre
            left, right = points[wedge, end, 0], points[wedge, end, 1]
            _draw((left[0], left[1]), (right[0], right[1]), marks)
    for ray in range(wedges if fan.closed else wedges + 1):
        before = (ray - 1) % wedges
        ending = fan.counts[before] if ray or fan.closed else 0
        starting = fan.counts[ray] if ray < wedges else 0
        # Along a ray, the edge is where just one of its two wedges is free.
        i, j, previous = 0, 0, (0.0, 0.0)
        while i < ending or j < starting:
            if j == starting or (i < ending and fan.ends[before, i] <= fan.ends[ray, j]):
                point, i = (points[before, i, 1, 0], points[before, i, 1, 1]), i + 1
            else:
                point, j = (points[ray, j, 0, 0], points[ray, j, 0, 1]), j + 1
            if (i + j) % 2 == 0:
                _draw(previous, point, marks)
            previous = point


@stage
def _draw(start: Point, end: Point, marks: Bytes) -> None:
    if start[0] == end[0] and start[1] == end[1]:
        return
    (x0, y0), (x1, y1) = (start, end) if start[0] <= end[0] else (end, start)
    size = len(marks)
    if min(x0, y0, y1) >= 0 and max(x1, y0, y1) < size and int(y0) == int(y1):
        half = int(2 * x0)
        if half == int(2 * x1) and 2 * x0 > half:  # within half a cell, as most are
            marks[np.uint64(y0), np.uint64(x0)] |= _TOUCHED
            return
    slope = (y1 - y0) / (x1 - x0) if x1 > x0 else 0.0
    for column in range(int(max(x0, 0.0)), math.floor(min(x1, size - 1.0)) + 1):
        enters = y0 + slope * (column - x0) if column > x0 else y0
        leaves = y0 + slope * (column + 1 - x0) if column + 1 < x1 else y1
        low, high = (enters, leaves) if enters < leaves else (leaves, enters)
        if high >= 0 and low < size:
            bottom, top = int(low if low > 0 else 0.0), int(high if high < size else size - 1.0)
            # Its two ends first, which for most edges are all: a loop would be mispredicted.
            marks[np.uint64(bottom), np.uint64(column)] |= _TOUCHED
            marks[np.uint64(top), np.uint64(column)] |= _TOUCHED
            for row in range(bottom + 1, top):
                marks[np.uint64(row), np.uint64(column)] |= _TOUCHED
        if x0 <= column + 0.5 < x1:
            row = math.ceil(max(y0 + slope * (column + 0.5 - x0) - 0.5, 0.0))
            if row < size:
                marks[np.uint64(row), np.uint64(column)] ^= _CROSSED


@kernel(allocates=False)
def _fill(inside: Bytes, mark: np.uint8, marks: Bytes) -> None:
    for y in range(len(marks)):
        row = marks[y]
        for x in range(len(row)):
            inside[x] ^= row[x] & _CROSSED
            row[x] = mark if (inside[x] != 0) & (row[x] < _TOUCHED) else np.uint8(0)
