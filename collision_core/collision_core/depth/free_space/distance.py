"""A distance transform: lower bounds on the distance to the nearest cell that is not free.

They are kept at the cells' corners, where the distance to a set of squares is a distance between
corners. The transform is a 5 x 5 chamfer, which vectorises; its steps are shortened so that it is
never too large, and it is at most 4% too small.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bytes
from ...jit import kernel, stage
from ...simd.memory import aligned

Shorts = NDArray[np.int16]
_Number = TypeVar("_Number", np.uint8, np.int16)

UNITS = 32  # to a cell's side
BORDER = 3  # cells at the field's edge that are never free
MAX_CELLS = 1984  # on a side, so that half of it in units fits 16 bits
_STRAIGHT, _DIAGONAL, _KNIGHT = 31, 44, 69  # 1, sqrt 2 and sqrt 5 cells, times cos 13.3 degrees
_FAR = 32_000
_BAND = 8  # rows that are worked on together, in the fastest cache


class Clearances(NamedTuple):
    corners: Shorts  # [y, x] is for the corner of cell [y, x] that is nearest to cell [0, 0]
    x: float  # that corner of cell [0, 0] in the world
    y: float
    cell: float  # m


def aligned_zeros(shape: tuple[int, int], kind: type[_Number]) -> NDArray[_Number]:
    """Starting at a cache line, so that no vector of a row straddles two."""
    zeros = aligned(shape[0] * shape[1], kind).reshape(shape)
    zeros.fill(0)
    return zeros


def workspace(size: int) -> Shorts:
    """In which to `transform` a field of that size."""
    return aligned_zeros((3, (_BAND + 2) * size), np.int16)


def transform(free: Bytes, corners: Shorts, scratch: Shorts | None = None) -> None:
    """Rows are taken as one long line: the border keeps a distance from crossing between them."""
    size = len(free)
    one, other, line = workspace(size) if scratch is None else scratch
    corners[: BORDER + 1], corners[size - BORDER :] = 0, 0
    _transform(free.ravel(), (one, other, line[:size]), corners.ravel())


@kernel(allocates=False)
def _transform(cells: Bytes, scratch: tuple[Shorts, Shorts, Shorts], out: Shorts) -> None:
    one, other, line = scratch
    size = len(line)
    first, last = size, 0
    for top in range(BORDER + 1, size - BORDER, _BAND):
        bottom = min(top + _BAND, size - BORDER)
        band = out[top * size : bottom * size]
        if _seed(cells[(top - 1) * size - 1 :], size, one[size : size + len(band)]):
            first, last = min(first, top), bottom
            _along_rows(one, other, size, band)
            for y in range(top, bottom):
                _from_rows(out, y * size, -size, line)
        else:
            for i in range(len(band)):
                band[i] = 0
    for y in range(last - 1, first - 1, -1):
        _from_rows(out, y * size, size, line)


@stage(inline=False)
def _seed(below: Bytes, size: int, band: Shorts) -> bool:
    """Far where a corner's four cells are free, else zero. Returns whether any is far."""
    above, found = below[size:], np.uint8(0)
    for i in range(len(band)):
        least = np.uint8(below[i] & below[i + 1] & above[i] & above[i + 1])
        band[i], found = np.int16(_FAR) if least else np.int16(0), np.uint8(found | least)
    for start in range(0, len(band), size):
        for i in range(BORDER + 1):
            band[start + i] = band[start + size - max(i, 1)] = 0
    return bool(found)


@stage(inline=False)
def _along_rows(one: Shorts, other: Shorts, size: int, out: Shorts) -> None:
    """Distances within rows, which start one row into `one`, by steps of 1, 2, 4..."""
    step = 1
    while True:
        to = other[size : size + len(out)]
        cost = np.uint16(step * _STRAIGHT)
        farthest = _spread(one[size - step :], one[size:], one[size + step :], cost, to)
        one, other, step = other, one, 2 * step
        if farthest < _FAR or 2 * step >= size:  # each corner has been reached, by its nearest
            break
    for i in range(len(out)):
        out[i] = to[i]


@stage(inline=False)
def _spread(left: Shorts, middle: Shorts, right: Shorts, cost: np.uint16, out: Shorts) -> int:
    """Returns the greatest distance."""
    farthest = np.uint16(0)
    for i in range(len(out)):
        reached = np.uint16(np.uint16(min(left[i], right[i])) + cost)
        out[i] = least = min(np.uint16(middle[i]), reached)
        farthest = max(farthest, least)
    return int(farthest)


@stage(inline=False)
def _from_rows(out: Shorts, start: int, step: int, line: Shorts) -> None:
    """Lower the row at `start` from the two rows that lie one `step` and two from it.

    They overlap it in memory, so only a loop that writes elsewhere vectorises.
    """
    short, row = np.int16, out[start : start + len(line)]
    near, far = out[start + step - 2 :], out[start + 2 * step - 2 :]
    for x in range(len(row)):
        knight = short(min(min(near[x], near[x + 4]), min(far[x + 1], far[x + 3])) + _KNIGHT)
        diagonal = short(min(near[x + 1], near[x + 3]) + _DIAGONAL)
        line[x] = min(short(near[x + 2] + _STRAIGHT), min(diagonal, knight))
    for x in range(len(row)):
        row[x] = min(row[x], line[x])


@stage
def clearance_at(field: Clearances, x: float, y: float) -> float:
    """In cells, at a place given in cells.

    A squared distance less the squared length of its place is concave, so this is never too large.
    """
    last = len(field.corners) - 1
    if not (0 <= x < last and 0 <= y < last):
        return 0.0
    column, row, one = np.uint64(x), np.uint64(y), np.uint64(1)
    u, v = x - np.int64(x), y - np.int64(y)
    a, b = float(field.corners[row, column]), float(field.corners[row, column + one])
    c, d = float(field.corners[row + one, column]), float(field.corners[row + one, column + one])
    mean = (a * a * (1 - u) + b * b * u) * (1 - v) + (c * c * (1 - u) + d * d * u) * v
    return math.sqrt(max(mean * (1 / UNITS**2) - u * (1 - u) - v * (1 - v), 0.0))


@stage(inline=False)
def nearest_unfree(free: Bytes, corners: Shorts, x: float, y: float) -> tuple[int, int]:
    """The row and column of a cell that is not free, found by walking downhill from a place."""
    last = len(free) - BORDER
    if not (BORDER <= x < last and BORDER <= y < last):
        return -1, -1
    row, column = int(y), int(x)
    if not free[row, column]:
        return row, column
    while corners[row, column]:
        here, best, to_row, to_column = corners[row, column], _FAR, row, column
        stride = max(here // _DIAGONAL, 1)
        for up in range(-1, 2):
            for right in range(-1, 2):
                there = corners[np.uint64(row + up * stride), np.uint64(column + right * stride)]
                total = there + stride * (_DIAGONAL if up and right else _STRAIGHT)
                if (there < here) & (total < best):
                    best, to_row, to_column = total, row + up * stride, column + right * stride
        if best == _FAR:
            break
        row, column = to_row, to_column
    for up in range(-1, 1):
        for right in range(-1, 1):
            if not free[row + up, column + right]:
                return row + up, column + right
    return -1, -1
