"""Sorts a cloud's rays by their direction in the world: into wedges by bearing, and rows by slope.

A ray's range and slope are from where the sensor stood when it was taken.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...jit import kernel, stage
from ..assumptions import Assumptions
from ..outline import OwnParts, signed_distance
from .fan import turns
from .shadows import greater, lesser

ROWS = 160
_HORIZON = 0.6  # makes rows 0.0075 rad high at the horizon, where rings are dense, and 0.03 at most
CHUNK = 1024  # points placed at a time, in loops that vectorise
# What a bin keeps: the least level range, or 0 for the vehicle's own parts; the index of that
# point; and the lowest and highest slopes.
RANGE, NEAREST, LOWEST, HIGHEST = range(4)
RETURN, INFINITE, NOT_A_NUMBER, ZERO_POINT, MASKED = range(5)  # what a point is
_NO_ECHO = {INFINITE: "inf", NOT_A_NUMBER: "nan", ZERO_POINT: "zero"}


class CloudRays(NamedTuple):
    points: Singles  # flat, in the sensor's frame
    turn: Singles  # (3, 3) from there to the world's axes, at the stamp
    times: Singles  # of each point, in s from the stamp; empty unless it moved meanwhile
    start: float  # the time of the first of `track`
    rate: float  # poses of `track` in a second
    track: Singles  # (K, 3, 4) the sensor's poses, from its place at the stamp
    masks: Singles  # (M, 2) the start and the length of each masked arc, in turns from -pi


class RayBins(NamedTuple):
    rows: Singles  # (W, ROWS, 4), with the highest slope negated
    used: NDArray[
        np.int32
    ]  # from and to which row they have been written; few lidars need half of them
    moments: Singles  # (W, 2) the earliest time in each wedge, and the latest negated
    kinds: Indices  # (5,) how many points are of each kind


def sort_rays(rays: CloudRays, wedges: int, own: OwnParts, eye: tuple[float, float]) -> RayBins:
    bins = RayBins(
        np.empty((wedges, ROWS, 4), np.float32),
        np.full(2, ROWS // 2, np.int32),
        np.full((wedges, 2), np.inf, np.float32),
        np.zeros(5, np.int64),
    )
    cos, sin = math.cos(own.pose[2]), math.sin(own.pose[2])
    x, y = eye[0] - own.pose[0], eye[1] - own.pose[1]
    mount = np.empty((2, 4))
    mount[:, :3] = np.array([[cos, sin], [-sin, cos]]).dot(rays.turn[:2])
    mount[:, 3] = cos * x + sin * y, cos * y - sin * x
    # From the sensor, and a tenth more for a tilt during the sweep.
    reach = 1.1 * (own.reach + math.hypot(x, y)) if own.reach else 0.0
    scratch = np.empty((5, CHUNK), np.float32), np.empty(CHUNK, np.int32)
    _sort(rays, (own.vertices, float(own.margin), reach, mount), scratch, bins)
    return bins


@kernel(allocates=False)
def _sort(
    rays: CloudRays,
    own: tuple[Floats, float, float, Floats],
    scratch: tuple[Singles, NDArray[np.int32]],
    bins: RayBins,
) -> None:
    (placed, indices), (vertices, margin, reach, mount) = scratch, own
    for start in range(0, len(rays.points) // 3, CHUNK):
        chunk = rays.points[3 * start : 3 * (start + CHUNK)]
        count, times = len(chunk) // 3, rays.times[start : start + CHUNK]
        if len(times):
            _deskew(chunk, times, rays, placed)
        else:
            _turn(chunk, rays.turn, placed)
        near, low, high = _locate(count, len(bins.rows), np.float32(reach), placed, indices)
        _use_rows(low, high + 1, bins)
        for mask in rays.masks:
            _mask(chunk, mask[0], mask[1], indices)
        for i in range(count if near else 0):
            if indices[i] >= 0 and placed[3, i] < reach:
                is_own = _is_inside(chunk[3 * i : 3 * i + 3], mount, vertices, margin)
                placed[3, i] = 0.0 if is_own else placed[3, i]
        returns = _scatter(start, indices[:count], placed[3], placed[4], bins.rows.reshape(-1, 4))
        bins.kinds[RETURN] += returns
        for i in range(count if returns < count else 0):
            if indices[i] < 0:
                kind = MASKED if indices[i] == -MASKED else _kind(chunk[3 * i : 3 * i + 3])
                bins.kinds[kind] += 1
        _note_times(times, indices, bins.moments)


@stage
def _use_rows(start: int, end: int, bins: RayBins) -> None:
    """Empty those that are not in use yet."""
    flat, used = bins.rows.reshape(len(bins.rows), -1), bins.used
    for first, last in (start, np.int64(used[0])), (np.int64(used[1]), end):
        for wedge in range(len(flat) if first < last else 0):
            for i in range(np.uint64(4 * first), np.uint64(4 * last)):
                flat[wedge, i] = np.inf
    used[0], used[1] = min(used[0], start), max(used[1], end)


@stage(inline=False)
def _scatter(
    start: int, indices: NDArray[np.int32], ranges: Singles, slopes: Singles, flat: Singles
) -> int:
    """`start` is the index of the first point. Returns how many are returns."""
    returns = 0
    for i in range(len(indices)):
        if indices[i] >= 0:
            index, level, slope = np.uint64(indices[i]), ranges[i], slopes[i]
            least, nearest = flat[index, RANGE], flat[index, NEAREST]
            flat[index, NEAREST] = np.float32(np.int32(start + i)) if level < least else nearest
            flat[index, RANGE] = lesser(least, level)
            flat[index, LOWEST] = lesser(flat[index, LOWEST], slope)
            flat[index, HIGHEST] = lesser(flat[index, HIGHEST], -slope)
            returns += 1
    return returns


@stage(inline=False)
def _note_times(times: Singles, indices: NDArray[np.int32], moments: Singles) -> None:
    for i in range(len(times)):
        if indices[i] >= 0:
            wedge = np.uint32(indices[i]) // np.uint32(ROWS)
            # Rarely true, as a firing's points share a time; a store each time would be slower.
            if times[i] < moments[wedge, 0]:
                moments[wedge, 0] = times[i]
            if -times[i] < moments[wedge, 1]:
                moments[wedge, 1] = -times[i]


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
def _deskew(chunk: Singles, times: Singles, rays: CloudRays, placed: Singles) -> None:
    """As `_turn`, by the pose at each point's time.

    Each leg of the track adds the share of its motion that had been made by then.
    """
    f, track, count = np.float32, rays.track, min(len(times), CHUNK)
    start, rate = f(rays.start), f(rays.rate)
    _turn(chunk, track[0, :, :3], placed)
    for leg in range(len(track) - 1):
        xx, xy, xz = _change(track, leg, 0)
        yx, yy, yz = _change(track, leg, 1)
        zx, zy, zz = _change(track, leg, 2)
        for i in range(count):
            placed[4, i] = lesser(greater((times[i] - start) * rate - f(leg), f(0)), f(1))
        for i in range(count):
            a, b, c, share = chunk[3 * i], chunk[3 * i + 1], chunk[3 * i + 2], placed[4, i]
            placed[0, i] += share * (xx * a + xy * b + xz * c)
            placed[1, i] += share * (yx * a + yy * b + yz * c)
            placed[2, i] += share * (zx * a + zy * b + zz * c)


@stage
def _change(track: Singles, leg: int, row: int) -> tuple[float, float, float]:
    a, b = track[leg, row], track[leg + 1, row]
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@stage(inline=False)
def _locate(
    count: int, wedges: int, near: np.float32, placed: Singles, indices: NDArray[np.int32]
) -> tuple[bool, int, int]:
    """Rows 3 and 4 become each ray's level range and slope. Its bin is -1 if it is no return.

    Returns whether any is `near`, and the lowest and highest row.
    """
    f, whole, is_any_near = np.float32, np.int32, False
    low = high = whole(ROWS // 2)
    for i in range(min(count, CHUNK)):
        x, y, z = placed[0, i], placed[1, i], placed[2, i]
        level = np.sqrt(x * x + y * y)
        valid = (level > f(1e-6)) & (level < f(1e6)) & (abs(z) < f(1e6))
        is_any_near |= valid & (level < near)
        x, y, z = (x if valid else f(1)), (y if valid else f(0)), (z if valid else f(0))
        level = level if valid else f(1)
        wedge = min(turns(x, y) * f(wedges), f(wedges - 1))
        row = min((z / (f(_HORIZON) * level + abs(z)) + f(1)) * f(ROWS / 2), f(ROWS - 1))
        low, high = min(low, whole(row)), max(high, whole(row))
        placed[3, i], placed[4, i] = level, z / level
        indices[i] = whole(whole(wedge) * whole(ROWS) + whole(row)) if valid else whole(-1)
    return is_any_near, int(np.int64(low)), int(np.int64(high))


@stage(inline=False)
def _mask(
    chunk: Singles, start: np.float32, length: np.float32, indices: NDArray[np.int32]
) -> None:
    for i in range(min(len(chunk) // 3, CHUNK)):
        along = turns(chunk[3 * i], chunk[3 * i + 1]) - start
        is_masked = (along - np.floor(along) <= length) & (indices[i] >= 0)
        indices[i] = np.int32(-MASKED) if is_masked else indices[i]


def is_silence_free(kinds: Indices, assumed: Assumptions) -> bool:
    """A point that is no return has no direction, so every kind of them must mean no echo."""
    written = {name for kind, name in _NO_ECHO.items() if kinds[kind]} or {"nan"}
    return assumed.no_return_is_free and written <= set(assumed.no_echo)


def place_hits(rays: CloudRays, indices: NDArray[np.int32], heights: Singles) -> Singles:
    """(H, 3) from the sensor at the stamp: those points that lie between their (N, 2) `heights`."""
    hits = np.empty((len(indices), 3), np.float32)
    chunk, times = np.empty(3 * CHUNK, np.float32), np.empty(CHUNK, np.float32)
    scratch = np.empty((5, CHUNK), np.float32), chunk, times
    return hits[: _place(rays, indices, heights, scratch, hits)]


@kernel(allocates=False)
def _place(
    rays: CloudRays,
    indices: NDArray[np.int32],
    heights: Singles,
    scratch: tuple[Singles, Singles, Singles],
    hits: Singles,
) -> int:
    (placed, chunk, times), found = scratch, 0
    for start in range(0, len(indices), CHUNK):
        count = min(len(indices) - start, CHUNK)
        for i in range(count):
            for axis in range(3):
                chunk[3 * i + axis] = rays.points[3 * indices[start + i] + axis]
            times[i] = rays.times[indices[start + i]] if len(rays.times) else 0.0
        if len(rays.times):
            _deskew(chunk[: 3 * count], times[:count], rays, placed)
        else:
            _turn(chunk[: 3 * count], rays.turn, placed)
        for i in range(count):
            for axis in range(3):
                hits[found, axis] = placed[axis, i] + _travel(rays, times[i], axis)
            if heights[start + i, 0] <= hits[found, 2] <= heights[start + i, 1]:
                found += 1
    return found


@stage
def _travel(rays: CloudRays, time: float, axis: int) -> float:
    """From the sensor's place at the stamp to where a ray of that time starts."""
    if not len(rays.times):
        return 0.0
    along = (time - rays.start) * rays.rate
    leg = min(max(int(along), 0), len(rays.track) - 2)
    before, after = rays.track[leg, axis, 3], rays.track[leg + 1, axis, 3]
    return float(before + (along - leg) * (after - before))
