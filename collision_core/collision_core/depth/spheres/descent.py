"""The search's first way down the pyramid, taken by many balls in step.

The search always opens the nearest block first. If that leads to a pixel within reach, the pixel is
the search's answer. One ball's way down is a chain of slow divisions, but many make a vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...jit import kernel, stage
from ..cuboid import Vector, moved
from ..image.pyramid import Block, Pyramid, View, as_int, depth_at, slopes_of
from .gaps import Frustum, across_faces, point_to_frustum
from .search import Envelopes, why
from .window import Window, block_round, pixel_of, window_of

_BATCH = 256


class Divers(NamedTuple):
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


def room_for_divers() -> Divers:
    return Divers._make([*np.empty((7, _BATCH)), *np.empty((6, _BATCH), np.int32)])


@kernel(allocates=False)
def dive(
    pyramid: Pyramid,
    to_camera: Floats,
    envelopes: Envelopes,
    balls: Floats,
    divers: Divers,
    reasons: NDArray[np.uint8],
) -> None:
    """`balls` is the sieve's list. Those that get their reason here are no longer asked."""
    for first in range(0, len(balls), _BATCH):
        count = min(_BATCH, len(balls) - first)
        _line_up(pyramid, balls[first : first + count], envelopes.radii, divers)
        while count:
            for quarter in range(4):
                _read(pyramid, divers, count, quarter)
                _measure(pyramid.optics, divers, count, quarter)
                _refine(pyramid.optics, to_camera, envelopes, divers, count, quarter)
                _choose(divers, count, quarter)
            count = _step_down(pyramid, divers, count, envelopes.asked, reasons)


@stage
def _line_up(pyramid: Pyramid, balls: Floats, radii: Floats, divers: Divers) -> None:
    for k in range(len(balls)):
        query, centre = int(balls[k, 0]), (balls[k, 1], balls[k, 2], balls[k, 3])
        radius = radii[query]
        window = window_of(pyramid.optics, centre, (radius, radius, radius))
        _put(divers, k, query, centre, radius, _first_block(pyramid, centre, window))


@stage
def _first_block(pyramid: Pyramid, centre: Vector, window: Window) -> Block:
    """The search passes through every block that may hide the centre, as its gap is zero."""
    x, y = pixel_of(pyramid.optics, centre)
    level, top = as_int(1), block_round(window).level
    while level < top and depth_at(pyramid, x >> level, y >> level, level) > centre[2]:
        level += 1
    return Block(level, x >> level, y >> level)


@stage
def _put(divers: Divers, k: int, query: int, centre: Vector, radius: float, block: Block) -> None:
    divers.x[k], divers.y[k], divers.z[k] = centre
    divers.level[k], divers.column[k], divers.row[k] = block
    divers.query[k], divers.radius[k], divers.nearest[k], divers.choice[k] = (
        query,
        radius,
        radius,
        -1,
    )


@stage
def _read(pyramid: Pyramid, divers: Divers, count: int, quarter: int) -> None:
    view = pyramid.optics
    for k in range(count):
        level, x, y = _quarter_of(divers, k, quarter)
        inside = (x << level < view.width) & (y << level < view.height)
        depth = np.float64(depth_at(pyramid, x * inside, y * inside, level))
        divers.depth[k] = depth if inside else math.inf


@stage
def _measure(view: View, divers: Divers, count: int, quarter: int) -> None:
    for k in range(count):
        frustum = _frustum(view, divers, k, quarter)
        gap, is_final = point_to_frustum(_centre(divers, k), frustum, divers.nearest[k])
        beyond = frustum.first > frustum.last
        divers.gap[k], divers.is_final[k] = math.inf if beyond else gap, is_final | beyond


@stage
def _refine(
    view: View, to_camera: Floats, envelopes: Envelopes, divers: Divers, count: int, quarter: int
) -> None:
    for k in range(count):
        if not divers.is_final[k]:
            box = moved(to_camera, moved(envelopes.poses[divers.query[k]], envelopes.part))
            faces = across_faces(box, _frustum(view, divers, k, quarter))
            divers.gap[k] = max(divers.gap[k], faces)


@stage
def _choose(divers: Divers, count: int, quarter: int) -> None:
    """As the search does: of blocks the nearest, or the later of equals; of pixels the first."""
    for k in range(count):
        nearest, choice = divers.nearest[k], divers.choice[k]
        better = (divers.gap[k] <= nearest) & ((divers.level[k] > 1) | (choice < 0))
        divers.nearest[k] = divers.gap[k] if better else nearest
        divers.choice[k] = quarter if better else choice


@stage
def _step_down(
    pyramid: Pyramid,
    divers: Divers,
    count: int,
    asked: NDArray[np.bool_],
    reasons: NDArray[np.uint8],
) -> int:
    """Moves each ball to its choice. Those at a dead end drop out, and are left to the search."""
    kept = as_int(0)
    for k in range(count):
        if divers.choice[k] < 0:
            continue
        block, query = _quarter_of(divers, k, as_int(divers.choice[k])), as_int(divers.query[k])
        if block.level:
            _put(divers, kept, query, _centre(divers, k), divers.radius[k], block)
            kept += 1
        else:
            depth = np.float64(depth_at(pyramid, block.x, block.y, block.level))
            reasons[query], asked[query] = why(depth, divers.z[k] - divers.radius[k]), False
    return kept


@stage
def _frustum(view: View, divers: Divers, k: int, quarter: int) -> Frustum:
    level, x, y = _quarter_of(divers, k, quarter)
    return Frustum(slopes_of(view, x, y, level), divers.depth[k], divers.z[k] + divers.radius[k])


@stage
def _quarter_of(divers: Divers, k: int, quarter: int) -> Block:
    x, y = 2 * divers.column[k] + (quarter & 1), 2 * divers.row[k] + (quarter >> 1)
    return Block(divers.level[k] - 1, x, y)


@stage
def _centre(divers: Divers, k: int) -> Vector:
    return divers.x[k], divers.y[k], divers.z[k]
