"""A lookup table of lower bounds on separation, by size class, both headings, dx and dy.

It follows "On Time-Memory Trade-Off for Collision Detection", sections IV and V, whose enlarged
rectangles cover every pose that rounds to an entry. Ours holds a signed distance, found by SAT.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..footprint import Footprint
from ..jit import kernel

# Length and width in m, from a pedestrian to a tram. Larger bodies go straight to the exact stage.
SIZE_CLASSES = (
    (1.0, 1.0),
    (2.5, 1.2),
    (4.6, 2.0),
    (5.4, 2.2),
    (7.0, 2.7),
    (13.0, 3.0),
    (20.0, 3.2),
    (46.0, 3.6),
)
NO_CLASS = -1
CELLS = 40
HEADINGS = 72
HALF_HEADINGS = HEADINGS // 2  # a class is centred, so it looks the same after half a turn
UNIT = 0.05  # m per stored count
_BORDER = 1.0  # m that a table spans beyond both circumradii


class SeparationTable(NamedTuple):
    counts: NDArray[np.int8]  # flat; negative where the bodies may overlap
    spans: NDArray[np.float64]  # per class, the greatest |dx| and |dy| held


NO_TABLE = SeparationTable(np.zeros(0, np.int8), np.zeros(0))


@kernel(inline=True)
def class_of(length: float, width: float) -> int:
    """The first class that holds a centred rectangle. The table's rounding leaves 0.1 mm spare."""
    for index in range(len(SIZE_CLASSES)):
        if length <= SIZE_CLASSES[index][0] + 1e-9 and width <= SIZE_CLASSES[index][1] + 1e-9:
            return index
    return NO_CLASS


@lru_cache(maxsize=1)
def table_for(footprint: Footprint) -> SeparationTable:
    """The table of a vehicle's polygon, without its radius, against every class."""
    low, high = footprint.vertices.min(axis=0), footprint.vertices.max(axis=0)
    own_arm = float(np.hypot(*np.maximum(-low, high)))
    box = (*(high + low) / 2, *(high - low) / 2)
    counts = np.empty((len(SIZE_CLASSES), HEADINGS, HALF_HEADINGS, CELLS, CELLS), np.int8)
    spans, gaps = np.empty(len(SIZE_CLASSES)), np.full((CELLS, CELLS), -math.inf)
    for index, (length, width) in enumerate(SIZE_CLASSES):
        arms = own_arm + math.hypot(length, width) / 2
        spans[index] = arms + _BORDER
        cell = 2 * spans[index] / CELLS
        _fill(counts[index], gaps, box, (length / 2, width / 2), cell, *_enlargement(cell, arms))
    return SeparationTable(counts.ravel(), spans)


def _enlargement(cell: float, arms: float) -> tuple[float, float]:
    """What rounding to an entry can hide: a shift along each axis, and the sweep of a turn."""
    return cell / 2, arms * math.pi / HEADINGS + 1e-4


@kernel(allocates=False)
def _fill(
    counts: NDArray[np.int8],
    gaps: NDArray[np.float64],
    box: tuple[float, ...],
    other: tuple[float, float],
    cell: float,
    shift: float,
    sweep: float,
) -> None:
    """The widest gap along the four separating axes, of rectangles enlarged for rounding.

    `gaps` is room for one sheet, and holds minus infinity between sheets.
    """
    for own_bin in range(HEADINGS):
        own_yaw = (own_bin + 0.5) * math.tau / HEADINGS
        cos, sin = math.cos(own_yaw), math.sin(own_yaw)
        centre_x, centre_y = cos * box[0] - sin * box[1], sin * box[0] + cos * box[1]
        for other_bin in range(HALF_HEADINGS):
            other_yaw = (other_bin + 0.5) * math.tau / HEADINGS
            for axis in (own_yaw, own_yaw + math.pi / 2, other_yaw, other_yaw + math.pi / 2):
                nx, ny = math.cos(axis), math.sin(axis)
                extent = shift * (abs(nx) + abs(ny)) + sweep
                extent += box[2] * abs(nx * cos + ny * sin) + box[3] * abs(ny * cos - nx * sin)
                extent += other[0] * abs(math.cos(axis - other_yaw))
                extent += other[1] * abs(math.sin(axis - other_yaw))
                for i in range(CELLS):
                    along = nx * ((i + 0.5 - CELLS / 2) * cell - centre_x) - ny * centre_y
                    for j in range(CELLS):
                        gap = abs(along + ny * (j + 0.5 - CELLS / 2) * cell) - extent
                        gaps[i, j] = max(gaps[i, j], gap)
            for i in range(CELLS):
                for j in range(CELLS):
                    count = min(max(np.floor(gaps[i, j] / UNIT), -128.0), 127.0)
                    counts[own_bin, other_bin, i, j] = np.int8(count)
                    gaps[i, j] = -math.inf


@kernel(inline=True)
def look_up(
    counts: NDArray[np.int8],
    span: float,
    size: int,
    dx: float,
    dy: float,
    own_yaw: float,
    other_yaw: float,
) -> float:
    """Where positive, never more than the distance between the two polygons."""
    beyond = max(abs(dx), abs(dy)) - span
    if beyond > -1e-6:
        return beyond + _BORDER
    scale = CELLS / 2 / span
    own_bin = math.floor(own_yaw * (HEADINGS / math.tau)) % HEADINGS
    other_bin = math.floor(other_yaw * (HEADINGS / math.tau)) % HALF_HEADINGS
    sheet = (size * HEADINGS + own_bin) * HALF_HEADINGS + other_bin
    column, row = np.int64((dx + span) * scale), np.int64((dy + span) * scale)
    return counts[np.uint64((sheet * CELLS + column) * CELLS + row)] * UNIT
