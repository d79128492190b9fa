"""Tests a ball against a tile of 8 x 8 blocks at once, in single-precision SIMD.

Each block gets a bound on its distance from either side. The radius is widened for the one and
narrowed for the other by far more than single precision loses, so what is found here is certain.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Singles
from ...jit import stage
from ...verdict import Reason
from ..cuboid import Vector
from ..image.pyramid import OVERRUN, Optics, PixelBlock, Pyramid, as_int, index_of
from .roi import Roi, bit_length, level_for

UNDECIDED = 255
SIDE = OVERRUN
_ROWS, _COLUMNS = np.indices((SIDE, SIDE), np.float32).reshape(2, -1)
# A finding has a bit for each column and each row in which a block may touch, and these two.
_PLACES = (2**_COLUMNS + 2 ** (SIDE + _ROWS)).astype(np.int32)
_TOUCHES, _MAY_HIDE = 1 << 2 * SIDE, 2 << 2 * SIDE

Single = np.float32


class Ball(NamedTuple):
    centre: Vector  # in the optical frame
    radius: float


@stage
def by_tiles(pyramid: Pyramid, ball: Ball, roi: Roi, tile: Singles) -> int:
    """The reason of a ball in view, or UNDECIDED. Zooms in on the blocks that may touch it."""
    level = level_for(roi, SIDE)
    while True:
        corner = PixelBlock(level, roi.left >> level, roi.top >> level)
        _copy(pyramid, corner, tile)
        found = _test(pyramid.optics, ball, corner, tile)
        if not found:
            return Reason.NONE.value
        if found & _TOUCHES:
            return UNDECIDED if found & _MAY_HIDE else Reason.SURFACE.value
        roi = _narrowed(roi, corner, found)
        level = level_for(roi, SIDE)
        if level >= corner.level:
            return UNDECIDED


@stage
def _copy(pyramid: Pyramid, corner: PixelBlock, tile: Singles) -> None:
    """Past the image's edge this reads other blocks, but a ball in view does not reach there."""
    last_row = (pyramid.optics.height - 1) >> corner.level
    for row in range(SIDE):
        start = index_of(pyramid, corner.x, min(corner.y + row, last_row), corner.level)
        for column in range(SIDE):
            tile[row * SIDE + column] = pyramid.depths[start + np.uint64(column)]


@stage
def _test(view: Optics, ball: Ball, corner: PixelBlock, tile: Singles) -> int:
    (x, y, z), radius = ball
    wide, high = view.per_column * (1 << corner.level), view.per_row * (1 << corner.level)
    left, top = Single(view.left + corner.x * wide), Single(view.top + corner.y * high)
    rounding = 1e-5 * (abs(x) + abs(y) + z * (1 + wide + high))
    # The search may take a gap for 1% less than it is. What it might then object to is left to it.
    outer, inner = Single((1.01 * radius + rounding) ** 2), Single(max(radius - rounding, 0.0) ** 2)
    front, beyond = Single(z - radius + rounding), Single(2 * (z + radius))
    found = np.int32(0)
    for k in range(SIDE * SIDE):
        depth = min(tile[k], beyond)
        at = max(depth, Single(z))
        across = _offset(Single(x), left + _COLUMNS[k] * Single(wide), Single(wide), at)
        down = _offset(Single(y), top + _ROWS[k] * Single(high), Single(high), at)
        least, most = _squared_gaps(across, down, at - Single(z), at - depth)
        near = np.int32(_PLACES[k] | (np.int32(_MAY_HIDE) if depth < front else np.int32(0)))
        near = np.int32(near | (np.int32(_TOUCHES) if most < inner else np.int32(0)))
        found = np.int32(found | (np.int32(0) if least > outer else near))
    return as_int(found)


class _Offset(NamedTuple):
    """From a ball's centre to a block, along one axis of the image and at one depth."""

    nearest: Single  # signed
    slope: Single  # how that changes with depth
    farthest: Single


@stage
def _offset(place: Single, slope: Single, width: Single, depth: Single) -> _Offset:
    before, after = slope * depth - place, (slope + width) * depth - place
    nearest = min(max(Single(0), before), after)
    return _Offset(nearest, slope if before > 0 else slope + width, max(-before, after))


@stage
def _squared_gaps(x: _Offset, y: _Offset, z: Single, room: Single) -> tuple[Single, Single]:
    """No ray of the block is nearer than the first, and its shortest is no farther than the second.

    The squared gap less z^2 is convex in depth, so it lies over its tangent. The first bound is
    the least that this allows, when the depth may fall by up to `room`.
    """
    rate = x.nearest * x.slope + y.nearest * y.slope + z
    move = max(-rate, -room)
    here = x.nearest * x.nearest + y.nearest * y.nearest + z * z
    farthest = x.farthest * x.farthest + y.farthest * y.farthest + z * z
    return here + move * (rate + rate + move), farthest


@stage
def _narrowed(roi: Roi, corner: PixelBlock, found: int) -> Roi:
    columns, rows = found & ((1 << SIDE) - 1), (found >> SIDE) & ((1 << SIDE) - 1)
    left, right = _within(roi.left, roi.right, corner.x, corner.level, columns)
    top, bottom = _within(roi.top, roi.bottom, corner.y, corner.level, rows)
    return Roi(left, right, top, bottom, roi.front, roi.back, roi.in_view)


@stage
def _within(low: int, high: int, start: int, level: int, blocks: int) -> tuple[int, int]:
    """The pixels of `low` to `high` from the first to the last block whose bit is set."""
    first, end = start + bit_length(blocks & -blocks) - 1, start + bit_length(blocks)
    return min(max(low, first << level), high), min(high, (end << level) - 1)
