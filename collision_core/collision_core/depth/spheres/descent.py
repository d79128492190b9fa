"""The search's first descent of the pyramid, taken by many balls in step (SIMD).

The search always opens the nearest block first. If that leads to a pixel within reach, the pixel is
the search's answer. One ball's way down is a chain of slow divisions, but many make a vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bytes, Flags, Floats
from ...jit import kernel, stage
from ..cuboid import Vector, moved
from ..image.pyramid import Optics, PixelBlock, Pyramid, as_int, depth_at, slopes_of
from .gaps import Frustum, across_faces, point_to_frustum
from .roi import Roi, block_round, pixel_of, roi_of
from .search import Envelopes, reason_for

_BATCH = 256  # balls at a time, whose arrays stay in the fastest cache


class Descents(NamedTuple):
    """An entry for each ball on its way down."""

    x: Floats  # of its centre, in the optical frame
    y: Floats
    z: Floats
    radius: Floats
    depth: Floats  # of the quarter of its block that is being tried; infinite for none
    gap: Floats  # to that quarter
    nearest: Floats  # the least gap among the quarters tried
    query: NDArray[np.int32]
    level: NDArray[np.int32]  # of its block
    column: NDArray[np.int32]
    row: NDArray[np.int32]
    is_final: NDArray[np.int32]  # whether `gap` is
    choice: NDArray[np.int32]  # the nearest quarter, 0 to 3; -1 while none is within reach


def empty_descents() -> Descents:
    return Descents._make([*np.empty((7, _BATCH)), *np.empty((6, _BATCH), np.int32)])


@kernel(allocates=False)
def descend_balls(
    pyramid: Pyramid,
    to_camera: Floats,
    envelopes: Envelopes,
    balls: Floats,
    lanes: Descents,
    reasons: Bytes,
) -> None:
    """`balls` is the filter's list. Those that get their reason here are no longer asked."""
    for first in range(0, len(balls), _BATCH):
        count = min(_BATCH, len(balls) - first)
        _line_up(pyramid, balls[first : first + count], envelopes.radii, lanes)
        while count:
            for quarter in range(4):
                _read(pyramid, lanes, count, quarter)
                _measure(pyramid.optics, lanes, count, quarter)
                _refine(pyramid.optics, to_camera, envelopes, lanes, count, quarter)
                _choose(lanes, count, quarter)
            count = _step_down(pyramid, lanes, count, envelopes.asked, reasons)


@stage
def _line_up(pyramid: Pyramid, balls: Floats, radii: Floats, lanes: Descents) -> None:
    for k in range(len(balls)):
        query, centre = int(balls[k, 0]), (balls[k, 1], balls[k, 2], balls[k, 3])
        radius = radii[query]
        roi = roi_of(pyramid.optics, centre, (radius, radius, radius))
        _put(lanes, k, query, centre, radius, _first_block(pyramid, centre, roi))


@stage
def _first_block(pyramid: Pyramid, centre: Vector, roi: Roi) -> PixelBlock:
    """The search passes through every block that may hide the centre, as its gap is zero."""
    x, y = pixel_of(pyramid.optics, centre)
    level, top = as_int(1), block_round(roi).level
    while level < top and depth_at(pyramid, x >> level, y >> level, level) > centre[2]:
        level += 1
    return PixelBlock(level, x >> level, y >> level)


@stage
def _put(
    lanes: Descents, k: int, query: int, centre: Vector, radius: float, block: PixelBlock
) -> None:
    lanes.x[k], lanes.y[k], lanes.z[k] = centre
    lanes.level[k], lanes.column[k], lanes.row[k] = block
    lanes.query[k], lanes.choice[k] = query, -1
    lanes.radius[k] = lanes.nearest[k] = radius


@stage
def _read(pyramid: Pyramid, lanes: Descents, count: int, quarter: int) -> None:
    view = pyramid.optics
    for k in range(count):
        level, x, y = _quarter_of(lanes, k, quarter)
        inside = (x << level < view.width) & (y << level < view.height)
        depth = np.float64(depth_at(pyramid, x if inside else 0, y if inside else 0, level))
        lanes.depth[k] = depth if inside else math.inf


@stage
def _measure(view: Optics, lanes: Descents, count: int, quarter: int) -> None:
    for k in range(count):
        frustum = _frustum(view, lanes, k, quarter)
        gap, is_final = point_to_frustum(_centre(lanes, k), frustum, lanes.nearest[k])
        beyond = frustum.first > frustum.last
        lanes.gap[k], lanes.is_final[k] = math.inf if beyond else gap, is_final | beyond


@stage
def _refine(
    view: Optics, to_camera: Floats, envelopes: Envelopes, lanes: Descents, count: int, quarter: int
) -> None:
    for k in range(count):
        if not lanes.is_final[k]:
            box = moved(to_camera, moved(envelopes.poses[lanes.query[k]], envelopes.part))
            faces = across_faces(box, _frustum(view, lanes, k, quarter))
            lanes.gap[k] = max(lanes.gap[k], faces)


@stage
def _choose(lanes: Descents, count: int, quarter: int) -> None:
    """As the search does: of blocks the nearest, or the later of equals; of pixels the first."""
    for k in range(count):
        nearest, choice = lanes.nearest[k], lanes.choice[k]
        better = (lanes.gap[k] <= nearest) & ((lanes.level[k] > 1) | (choice < 0))
        lanes.nearest[k] = lanes.gap[k] if better else nearest
        lanes.choice[k] = quarter if better else choice


@stage
def _step_down(pyramid: Pyramid, lanes: Descents, count: int, asked: Flags, reasons: Bytes) -> int:
    """Moves each ball to its choice. Those at a dead end drop out, and are left to the search."""
    kept = as_int(0)
    for k in range(count):
        if lanes.choice[k] < 0:
            continue
        block, query = _quarter_of(lanes, k, as_int(lanes.choice[k])), as_int(lanes.query[k])
        if block.level:
            _put(lanes, kept, query, _centre(lanes, k), lanes.radius[k], block)
            kept += 1
        else:
            depth = np.float64(depth_at(pyramid, block.x, block.y, block.level))
            reasons[query], asked[query] = reason_for(depth, lanes.z[k] - lanes.radius[k]), False
    return kept


@stage
def _frustum(view: Optics, lanes: Descents, k: int, quarter: int) -> Frustum:
    level, x, y = _quarter_of(lanes, k, quarter)
    return Frustum(slopes_of(view, x, y, level), lanes.depth[k], lanes.z[k] + lanes.radius[k])


@stage
def _quarter_of(lanes: Descents, k: int, quarter: int) -> PixelBlock:
    x, y = 2 * lanes.column[k] + (quarter & 1), 2 * lanes.row[k] + (quarter >> 1)
    return PixelBlock(lanes.level[k] - 1, x, y)


@stage
def _centre(lanes: Descents, k: int) -> Vector:
    return lanes.x[k], lanes.y[k], lanes.z[k]
