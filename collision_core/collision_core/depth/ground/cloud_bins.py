"""Sorts a cloud's rays by their direction in the world: into wedges by bearing, and rows by slope.

A ray's range and slope are from where the sensor stood when it was taken.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel, stage
from ..rigid import Floats
from .fan import Singles, turns
from .outline import OwnParts, signed_distance
from .shadows import greater, lesser

ROWS = 160
_HORIZON = 0.6  # makes rows 0.0075 rad high at the horizon, where rings are dense, and 0.03 at most
CHUNK = 1024  # points placed at a time, in loops that vectorise
# What a bin keeps: the least level range, 0 for the vehicle's own parts, and the extreme slopes.
RANGE, LOWEST, HIGHEST = 0, 1, 2
# Once it is shaded, it keeps the heights between which its points are obstacles in their place.
FLOOR, CEILING = LOWEST, HIGHEST
RETURN, INFINITE, NOT_A_NUMBER, ZERO_POINT, MASKED = range(5)  # what a point is
Indices = NDArray[np.int32]


class Rays(NamedTuple):
    points: Singles  # flat, in the sensor's frame
    turn: Singles  # (3, 3) from there to the world's axes, at the stamp
    times: Singles  # of each point, in s from the stamp; empty unless it moved meanwhile
    start: float  # the time of the first of `track`
    rate: float  # poses of `track` in a second
    track: Singles  # (K, 3, 4) the sensor's poses, from its place at the stamp
    masks: Singles  # (M, 2) the start and the length of each masked arc, in turns from -pi


class Limits(NamedTuple):
    """No return outside these is an obstacle."""

    low: float  # heights over the sensor, where the ground is level
    high: float
    grade: float
    far: float


class Bins(NamedTuple):
    rows: Singles  # (W, ROWS, 3), with the highest slope negated
    moments: Singles  # (W, 2) the earliest time in each wedge, and the latest negated
    kinds: NDArray[np.int64]  # (5,) how many points are of each kind
    # The returns that may be obstacles: (N, 3) places from the sensor, and their bins and ranges.
    places: Singles
    indices: Indices
    ranges: Singles


def sort_rays(
    rays: Rays, wedges: int, limits: Limits, own: OwnParts, eye: tuple[float, float]
) -> tuple[Bins, int]:
    """Also returns how many returns may be obstacles."""
    size = len(rays.points) // 3 + 1
    bins = Bins(
        np.full((wedges, ROWS, 3), np.inf, np.float32),
        np.full((wedges, 2), np.inf, np.float32),
        np.zeros(5, np.int64),
        np.empty((size, 3), np.float32),
        np.empty(size, np.int32),
        np.empty(size, np.float32),
    )
    cos, sin = math.cos(own.pose[2]), math.sin(own.pose[2])
    to_body = np.array([[cos, sin], [-sin, cos]])
    offset = to_body @ (eye[0] - own.pose[0], eye[1] - own.pose[1])
    mount = np.column_stack([to_body @ rays.turn[:2], offset])
    # From the sensor, and a tenth more for a tilt during the sweep.
    reach = 1.1 * (own.reach + math.hypot(*offset)) if own.reach else 0.0
    room = np.zeros((8, CHUNK), np.float32), np.empty(CHUNK, np.int32)
    return bins, _sort(rays, limits, (own.vertices, float(own.margin), reach, mount), room, bins)


@kernel(allocates=False)
def _sort(
    rays: Rays,
    limits: Limits,
    own: tuple[Floats, float, float, Floats],
    room: tuple[Singles, Indices],
    bins: Bins,
) -> int:
    f, (placed, indices), (vertices, margin, reach, mount) = np.float32, room, own
    flat, found, is_timed = bins.rows.reshape(-1, 3), np.uint64(0), len(rays.times) > 0
    low, high, grade, far = f(limits.low), f(limits.high), f(limits.grade), f(limits.far)
    for start in range(0, len(rays.points) // 3, CHUNK):
        chunk = rays.points[3 * start : 3 * (start + CHUNK)]
        count, times = len(chunk) // 3, rays.times[start : start + CHUNK]
        if is_timed:
            _deskew(chunk, times, rays, placed)
        else:
            _turn(chunk, rays.turn, placed)
        _locate(count, len(bins.rows), placed, indices)
        for mask in rays.masks:
            _mask(chunk, mask[0], mask[1], indices)
        for i in range(count):
            if indices[i] < 0:
                bins.kinds[
                    MASKED if indices[i] == -MASKED else _kind(chunk[3 * i : 3 * i + 3])
                ] += 1
                continue
            index, z, level, slope = np.uint64(indices[i]), placed[2, i], placed[6, i], placed[7, i]
            is_own = level < f(reach) and _is_inside(
                chunk[3 * i : 3 * i + 3], mount, vertices, margin
            )
            flat[index, RANGE] = lesser(flat[index, RANGE], f(0) if is_own else level)
            flat[index, LOWEST] = lesser(flat[index, LOWEST], slope)
            flat[index, HIGHEST] = lesser(flat[index, HIGHEST], -slope)
            if is_timed:
                wedge = index // np.uint64(ROWS)
                bins.moments[wedge, 0] = lesser(bins.moments[wedge, 0], times[i])
                bins.moments[wedge, 1] = lesser(bins.moments[wedge, 1], -times[i])
            height, rise = z + placed[5, i], grade * level
            if low - rise <= height <= high + rise and level <= far and not is_own:
                bins.places[found, 0] = placed[0, i] + placed[3, i]
                bins.places[found, 1] = placed[1, i] + placed[4, i]
                bins.places[found, 2] = height
                bins.indices[found], bins.ranges[found] = indices[i], level
                found += np.uint64(1)
    bins.kinds[RETURN] = len(rays.points) // 3 - bins.kinds.sum()
    return int(found)


@stage
def _kind(point: Singles) -> int:
    """Of a point that is no return. An infinite range times a zero component is NaN."""
    x, y, z = abs(point[0]), abs(point[1]), abs(point[2])
    if x >= 1e6 or y >= 1e6 or z >= 1e6:
        return INFINITE
    if math.isnan(x + y + z):
        return NOT_A_NUMBER
    return ZERO_POINT if x + y + z < 1e-5 else MASKED  # or else it is straight up or down


@stage(inline=False)
def _is_inside(point: Singles, mount: Floats, vertices: Floats, margin: float) -> bool:
    """The vehicle's own parts move with the sensor, so this takes the point as it was measured."""
    x = mount[0, 0] * point[0] + mount[0, 1] * point[1] + mount[0, 2] * point[2] + mount[0, 3]
    y = mount[1, 0] * point[0] + mount[1, 1] * point[1] + mount[1, 2] * point[2] + mount[1, 3]
    return bool(signed_distance(vertices, x, y) <= margin)


@stage(inline=False)
def _turn(chunk: Singles, turn: Singles, placed: Singles) -> None:
    """Rows 0 to 2 of `placed` become each ray in the world's axes."""
    xx, xy, xz = turn[0, 0], turn[0, 1], turn[0, 2]
    yx, yy, yz = turn[1, 0], turn[1, 1], turn[1, 2]
    zx, zy, zz = turn[2, 0], turn[2, 1], turn[2, 2]
    for i in range(min(len(chunk) // 3, CHUNK)):
        a, b, c = chunk[3 * i], chunk[3 * i + 1], chunk[3 * i + 2]
        placed[0, i] = xx * a + xy * b + xz * c
        placed[1, i] = yx * a + yy * b + yz * c
        placed[2, i] = zx * a + zy * b + zz * c


@stage(inline=False)
def _deskew(chunk: Singles, times: Singles, rays: Rays, placed: Singles) -> None:
    """As `_turn`, by the pose at each point's time. Rows 3 to 5 become where its ray starts.

    Each leg of the track adds the share of its motion that had been made by then.
    """
    f, track = np.float32, rays.track
    start, rate, share = f(rays.start), f(rays.rate), placed[7]
    for axis in range(3):
        ray, origin = placed[axis], placed[3 + axis]
        x, y, z, at = track[0, axis, 0], track[0, axis, 1], track[0, axis, 2], track[0, axis, 3]
        for i in range(min(len(times), CHUNK)):
            ray[i] = x * chunk[3 * i] + y * chunk[3 * i + 1] + z * chunk[3 * i + 2]
            origin[i] = at
    for leg in range(len(track) - 1):
        for i in range(min(len(times), CHUNK)):
            share[i] = lesser(greater((times[i] - start) * rate - f(leg), f(0)), f(1))
        for axis in range(3):
            ray, origin = placed[axis], placed[3 + axis]
            before, after = track[leg, axis], track[leg + 1, axis]
            x, y, z = after[0] - before[0], after[1] - before[1], after[2] - before[2]
            moved = after[3] - before[3]
            for i in range(min(len(times), CHUNK)):
                ray[i] += share[i] * (
                    x * chunk[3 * i] + y * chunk[3 * i + 1] + z * chunk[3 * i + 2]
                )
                origin[i] += share[i] * moved


@stage(inline=False)
def _locate(count: int, wedges: int, placed: Singles, indices: Indices) -> None:
    """Rows 6 and 7 become each ray's level range and slope. Its bin is -1 if it is no return."""
    f, whole = np.float32, np.int32
    for i in range(min(count, CHUNK)):
        x, y, z = placed[0, i], placed[1, i], placed[2, i]
        level = np.sqrt(x * x + y * y)
        valid = (level > f(1e-6)) & (level < f(1e6)) & (abs(z) < f(1e6))
        x, y, z = (x if valid else f(1)), (y if valid else f(0)), (z if valid else f(0))
        level = level if valid else f(1)
        wedge = min(turns(x, y) * f(wedges), f(wedges - 1))
        row = min((z / (f(_HORIZON) * level + abs(z)) + f(1)) * f(ROWS / 2), f(ROWS - 1))
        placed[6, i], placed[7, i] = level, z / level
        indices[i] = whole(whole(wedge) * whole(ROWS) + whole(row)) if valid else whole(-1)


@stage(inline=False)
def _mask(chunk: Singles, start: np.float32, length: np.float32, indices: Indices) -> None:
    for i in range(min(len(chunk) // 3, CHUNK)):
        along = turns(chunk[3 * i], chunk[3 * i + 1]) - start
        is_masked = (along - np.floor(along) <= length) & (indices[i] >= 0)
        indices[i] = np.int32(-MASKED) if is_masked else indices[i]


@kernel(allocates=False)
def keep_hits(bins: Bins, count: int, grade: float) -> int:
    """Move the obstacles among the first `count` places to the front, once the rows are shaded."""
    flat, places, found = bins.rows.reshape(-1, 3), bins.places, np.uint64(0)
    for i in range(count):
        index, x, y, z = np.uint64(bins.indices[i]), places[i, 0], places[i, 1], places[i, 2]
        # The ground is known at the bin's nearest point, and may have risen behind that.
        rise = np.float32(grade) * (bins.ranges[i] - flat[index, RANGE])
        places[found, 0], places[found, 1], places[found, 2] = x, y, z
        found += np.uint64((flat[index, FLOOR] + rise <= z) & (z <= flat[index, CEILING]))
    return int(found)
