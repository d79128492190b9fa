"""Settles most balls without a search, where there is no height band.

A ball gets the search's answer, reason included, except that the search's looser bounds may leave
one unproven that is proven here. Each stage is a short loop with few branches over a batch of
balls, so that the processor overlaps them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...jit import kernel, stage
from ..cuboid import carried
from ..image.pyramid import Pyramid, View, as_int, depth_at
from .patch import SIDE, UNSETTLED, Ball, Patch, by_patches
from .search import Envelopes, why
from .window import Window, least_depth, pixel_of, window_of

_BATCH = 256


class Batch(NamedTuple):
    """An entry for each ball."""

    x: Floats  # of its centre, in the optical frame
    y: Floats
    z: Floats
    radius: Floats
    least: Floats  # no pixel of its window is nearer
    left: NDArray[np.int32]  # of its window
    right: NDArray[np.int32]
    top: NDArray[np.int32]
    bottom: NDArray[np.int32]
    in_view: NDArray[np.int32]
    near: NDArray[np.int32]  # a list of the balls that something may be near
    patch: Patch  # shared by all


def room_for_sieve() -> Batch:
    floats, integers = np.empty((5, _BATCH)), np.empty((6, _BATCH), np.int32)
    return Batch._make([*floats, *integers, np.empty(SIDE * SIDE, np.float32)])


@kernel(allocates=False)
def sieve(
    pyramid: Pyramid,
    to_camera: Floats,
    envelopes: Envelopes,
    start: int,
    end: int,
    batch: Batch,
    reasons: NDArray[np.uint8],
    unsettled: Floats,
) -> int:
    """Of the balls from `start` to `end`, those that get their reason here are no longer asked.

    The others in view are counted, and listed in `unsettled` as rows of index, x, y and z.
    """
    count = 0
    for first in range(start, end, _BATCH):
        last = min(first + _BATCH, end)
        asked, found = envelopes.asked[first:last], reasons[first:last]
        _place(to_camera, envelopes, first, last - first, batch)
        _find_windows(pyramid.optics, last - first, batch)
        near = _drop_far(pyramid, asked, batch)
        for index in range(_try_one_pixel(pyramid, near, batch, asked, found)):
            k = as_int(batch.near[index])
            reason = by_patches(pyramid, _ball(batch, k), _window(batch, k), batch.patch)
            if reason != UNSETTLED:
                found[k], asked[k] = reason, False
                continue
            row, count = unsettled[count], count + 1
            row[0], row[1], row[2], row[3] = first + k, batch.x[k], batch.y[k], batch.z[k]
    return count


@stage
def _place(to_camera: Floats, envelopes: Envelopes, first: int, count: int, batch: Batch) -> None:
    for k in range(count):
        i = np.uint64(first + k)
        centre = carried(to_camera, carried(envelopes.poses[i], envelopes.part.centre))
        (batch.x[k], batch.y[k], batch.z[k]), batch.radius[k] = centre, envelopes.radii[i]


@stage
def _find_windows(view: View, count: int, batch: Batch) -> None:
    for k in range(count):
        centre, radius = _ball(batch, k)
        window = window_of(view, centre, (radius, radius, radius))
        batch.left[k], batch.right[k] = window.left, window.right
        batch.top[k], batch.bottom[k], batch.in_view[k] = window.top, window.bottom, window.in_view


@stage
def _drop_far(pyramid: Pyramid, asked: NDArray[np.bool_], batch: Batch) -> int:
    """Settles the balls in front of all that their windows show. Lists and counts the others."""
    count = 0
    for k in range(len(asked)):
        window = _window(batch, k)
        batch.least[k] = least = least_depth(pyramid, window)
        asked[k] &= not (window.in_view & (least > window.back))
        batch.near[count] = k
        count += asked[k] & window.in_view
    return count


@stage
def _try_one_pixel(
    pyramid: Pyramid, near: int, batch: Batch, asked: NDArray[np.bool_], reasons: NDArray[np.uint8]
) -> int:
    """Takes the balls that one pixel settles off the list, and counts the others."""
    count = 0
    for index in range(near):
        k = as_int(batch.near[index])
        reason, decides = _by_its_pixel(pyramid, _ball(batch, k), batch.least[k])
        reasons[k], asked[k] = reason * decides, not decides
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
    return why(depth, z - radius), bool(in_reach & ((depth <= z) | (least >= z - radius)))


@stage
def _ball(batch: Batch, k: int) -> Ball:
    return Ball((batch.x[k], batch.y[k], batch.z[k]), batch.radius[k])


@stage
def _window(batch: Batch, k: int) -> Window:
    left, right = as_int(batch.left[k]), as_int(batch.right[k])
    top, bottom = as_int(batch.top[k]), as_int(batch.bottom[k])
    front, back = batch.z[k] - batch.radius[k], batch.z[k] + batch.radius[k]
    return Window(left, right, top, bottom, front, back, batch.in_view[k] != 0)
