"""Frees the unseen ground beside the body in which the thinnest obstacle could not stand.

This is a morphological opening of the unseen ground by a disc, in a band round the body, which
itself counts exactly and not as cells. Lengths are in cells.
"""

import math

import numpy as np

from ...arrays import Bytes, Floats
from ...jit import kernel, stage
from ..outline import OwnParts, Pose, signed_distance
from .field import FREE, Field

_SUBCELLS = 4  # to a cell's side, where it matters where in the cell the disc's centre is
_HALF_DIAGONAL = math.sqrt(0.5)
_UNKNOWN, _NO_ROOM, _ROOM, _SLIVER = 0, 1, 2, 4  # for the disc's centre; and a flag beside those
_Body = tuple[Floats, float, Pose, float, float]  # vertices, growth, pose, its cosine and sine


def fill_slivers(field: Field, body: OwnParts, thinnest: float, free: Bytes) -> None:
    """Mark them in `free`, a layer of the field's size."""
    cell, (x, y) = field.cell, field.corner
    radius = thinnest / 2 / cell
    if radius <= _HALF_DIAGONAL:  # any cell has room for it
        return
    radius = min(radius, 8.0)  # a smaller disc frees less, in far less time
    pose = (body.pose[0] - x) / cell, (body.pose[1] - y) / cell, body.pose[2]
    half = math.ceil(body.reach / cell + 4 * radius) + 5
    left, bottom = int(pose[0]) - half, int(pose[1]) - half
    if min(left, bottom) < 0 or max(left, bottom) + 2 * half > field.size:
        return
    window = slice(bottom, bottom + 2 * half), slice(left, left + 2 * half)
    local = pose[0] - left, pose[1] - bottom, pose[2]
    placed = body.vertices / cell, body.margin / cell, local, math.cos(pose[2]), math.sin(pose[2])
    states = np.zeros((2 * half, 2 * half), np.uint8)
    _fill(placed, radius, field.surfaces[window], states, free[window])


@kernel(allocates=False)
def _fill(body: _Body, radius: float, surfaces: Bytes, states: Bytes, free: Bytes) -> None:
    border, found = int(2 * radius) + 4, False
    for row in range(border, len(free) - border):
        for column in range(border, len(free) - border):
            if free[row, column] or _outside(body, column + 0.5, row + 0.5) > 2 * radius + 1:
                continue
            if not _may_be_covered(body, radius, row, column, surfaces, states, free):
                states[row, column] |= _SLIVER
                found = True
    for row in range(len(free) if found else 0):
        for column in range(len(free)):
            if states[row, column] & _SLIVER:
                free[row, column] = FREE


@stage(inline=False)
def _may_be_covered(
    body: _Body, radius: float, row: int, column: int, surfaces: Bytes, states: Bytes, free: Bytes
) -> bool:
    """Whether a disc that touches nothing free may reach the cell. So may a surface near it, whose
    corners are sharper than a disc."""
    reach = int(radius) + 1
    for y in range(row - reach, row + reach + 1):
        for x in range(column - reach, column + reach + 1):
            if surfaces[y, x] or states[y, x] & _ROOM:
                return True
    for y in range(row - reach, row + reach + 1):
        for x in range(column - reach, column + reach + 1):
            if states[y, x] & (_ROOM | _NO_ROOM) == _UNKNOWN and not free[y, x]:
                has_room = _has_room(body, radius, y, x, free)
                states[y, x] |= _ROOM if has_room else _NO_ROOM
                if has_room:
                    return True
    return False


@stage(inline=False)
def _has_room(body: _Body, radius: float, row: int, column: int, free: Bytes) -> bool:
    """Whether the disc's centre may be anywhere in the cell."""
    if not _fits(body, radius - _HALF_DIAGONAL, column + 0.5, row + 0.5, free):
        return False
    for up in range(_SUBCELLS):
        for right in range(_SUBCELLS):
            x, y = column + (right + 0.5) / _SUBCELLS, row + (up + 0.5) / _SUBCELLS
            if _fits(body, radius - _HALF_DIAGONAL / _SUBCELLS, x, y, free):
                return True
    return False


@stage(inline=False)
def _fits(body: _Body, radius: float, x: float, y: float, free: Bytes) -> bool:
    return _outside(body, x, y) >= radius and not touches(free, 255, x, y, radius)


@stage
def _outside(body: _Body, x: float, y: float) -> float:
    vertices, grown, pose, cos, sin = body
    x, y = x - pose[0], y - pose[1]
    return float(signed_distance(vertices, cos * x + sin * y, cos * y - sin * x) - grown)


@stage(inline=False)
def touches(cells: Bytes, bits: int, x: float, y: float, radius: float) -> bool:
    """Whether a disc overlaps a cell that has any of these bits."""
    size = len(cells)
    for row in range(int(max(y - radius, 0)), int(min(y + radius + 1, size))):
        dy = max(row - y, y - row - 1, 0.0)
        for column in range(int(max(x - radius, 0)), int(min(x + radius + 1, size))):
            if cells[row, column] & bits:
                dx = max(column - x, x - column - 1, 0.0)
                if dx * dx + dy * dy < radius * radius:
                    return True
    return False
