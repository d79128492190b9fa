"""A broad phase that decides most balls without a search, where there is no height band.

A ball gets the search's answer, reason included, except that the search's looser bounds may leave
one unproven that is proven here. Each stage is a short loop with few branches over a batch of
balls, so that the processor overlaps them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bytes, Flags, Floats, Singles
from ...jit import kernel, stage
from ..cuboid import carried
from ..image.pyramid import Optics, Pyramid, as_int, depth_at
from .roi import Roi, least_depth, pixel_of, roi_of
from .search import Envelopes, reason_for
from .tiles import SIDE, UNDECIDED, Ball, by_tiles

_BATCH = 256  # balls at a time, whose arrays stay in the fastest cache


class BallBatch(NamedTuple):
    """An entry for each ball."""

    x: Floats  # of its centre, in the optical frame
    y: Floats
    z: Floats
    radius: Floats
    least: Floats  # no pixel of its ROI is nearer
    left: NDArray[np.int32]  # of its ROI
    right: NDArray[np.int32]
    top: NDArray[np.int32]
    bottom: NDArray[np.int32]
    in_view: NDArray[np.int32]
    near: NDArray[np.int32]  # a list of the balls that something may be near
    tile: Singles  # shared by all


def empty_batch() -> BallBatch:
    floats, integers = np.empty((5, _BATCH)), np.empty((6, _BATCH), np.int32)
    return BallBatch._make([*floats, *integers, np.empty(SIDE * SIDE, np.float32)])


@kernel(allocates=False)
def filter_balls(
    pyramid: Pyramid,
    to_camera: Floats,
    envelopes: Envelopes,
    start: int,
    end: int,
    batch: BallBatch,
    reasons: Bytes,
    undecided: Floats,
) -> int:
    """Of the balls from `start` to `end`, those that get their reason here are no longer asked.

    The others in view are counted, and listed in `undecided` as rows of index, x, y and z.
    """
    count = 0
    for first in range(start, end, _BATCH):
        last = min(first + _BATCH, end)
        asked, found = envelopes.asked[first:last], reasons[first:last]
        _place(to_camera, envelopes, first, last - first, batch)
        _find_rois(pyramid.optics, last - first, batch)
        near = _drop_far(pyramid, asked, batch)
        for index in range(_try_one_pixel(pyramid, near, batch, asked, found)):
            k = as_int(batch.near[index])
            reason = by_tiles(pyramid, _ball(batch, k), _roi(batch, k), batch.tile)
            if reason != UNDECIDED:
                found[k], asked[k] = reason, False
                continue
            row, count = undecided[count], count + 1
            row[0], row[1], row[2], row[3] = first + k, batch.x[k], batch.y[k], batch.z[k]
    return count


@stage
def _place(
    to_camera: Floats, envelopes: Envelopes, first: int, count: int, batch: BallBatch
) -> None:
    for k in range(count):
        i = np.uint64(first + k)
        centre = carried(to_camera, carried(envelopes.poses[i], envelopes.part.centre))
        (batch.x[k], batch.y[k], batch.z[k]), batch.radius[k] = centre, envelopes.radii[i]


@stage
def _find_rois(view: Optics, count: int, batch: BallBatch) -> None:
    for k in range(count):
        centre, radius = _ball(batch, k)
        roi = roi_of(view, centre, (radius, radius, radius))
        batch.left[k], batch.right[k] = roi.left, roi.right
        batch.top[k], batch.bottom[k], batch.in_view[k] = roi.top, roi.bottom, roi.in_view


@stage
def _drop_far(pyramid: Pyramid, asked: Flags, batch: BallBatch) -> int:
    """Decides the balls in front of all that their ROIs show. Lists and counts the others."""
    count = 0
    for k in range(len(asked)):
        roi = _roi(batch, k)
        batch.least[k] = least = least_depth(pyramid, roi)
        asked[k] &= not (roi.in_view & (least > roi.back))
        batch.near[count] = k
        count += asked[k] & roi.in_view
    return count


@stage
def _try_one_pixel(
    pyramid: Pyramid, near: int, batch: BallBatch, asked: Flags, reasons: Bytes
) -> int:
    """Takes the balls that one pixel decides off the list, and counts the others."""
    count = 0
    for index in range(near):
        k = as_int(batch.near[index])
        reason, decides = _by_its_pixel(pyramid, _ball(batch, k), batch.least[k])
        reasons[k], asked[k] = reason if decides else 0, not decides
        batch.near[count] = k
        count += not decides
    return count


@stage
def _by_its_pixel(pyramid: Pyramid, ball: Ball, least: float) -> tuple[int, bool]:
    """Tries the first of the 2 x 2 pixels round the centre, which is where the search begins if
    the centre is hidden. If nothing is nearer than the ball, any pixel in reach gives one reason.
    """
    view, (x, y, z), radius = pyramid.optics, ball.centre, ball.radius
    column, row = pixel_of(view, ball.centre)
    depth = np.float64(depth_at(pyramid, column & ~1, row & ~1, as_int(0)))
    behind = max(depth - z, 0.0) * math.sqrt(x * x + y * y + z * z) / z
    in_reach = behind + max(depth, z) * (view.per_column + view.per_row) < radius
    return reason_for(depth, z - radius), bool(in_reach & ((depth <= z) | (least >= z - radius)))


@stage
def _ball(batch: BallBatch, k: int) -> Ball:
    return Ball((batch.x[k], batch.y[k], batch.z[k]), batch.radius[k])


@stage
def _roi(batch: BallBatch, k: int) -> Roi:
    left, right = as_int(batch.left[k]), as_int(batch.right[k])
    top, bottom = as_int(batch.top[k]), as_int(batch.bottom[k])
    front, back = batch.z[k] - batch.radius[k], batch.z[k] + batch.radius[k]
    return Roi(left, right, top, bottom, front, back, batch.in_view[k] != 0)
