"""A point cloud as a fan.

The points are sorted by bearing into wedges, and by elevation into rows. Between two points of a
wedge that are no farther apart than neighbouring rays, space is free up to the nearer. Between any
others no ray came back, and nothing is known.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel, readonly, stage
from ...verdict import Reason
from ..assumptions import Assumptions
from ..rigid import Floats
from .fan import Sight, Singles, turns
from .outline import OwnParts
from .readings import Cloud
from .shadows import Shadows, cast, in_band, keep_unshaded, lesser, no_shadows

_CHUNK = 1024  # points placed at a time, in a loop that vectorises
_MOST_ROWS = 512
_RANGE, _LOWEST, _HIGHEST = 0, 1, 2  # what a row keeps: the least range, and the extreme slopes
_CURVE = 0.25  # the slope that a level camera's rows of pixels have, seen from its centre
_Bins = NDArray[np.int32]
_Band = tuple[float, float]


class _Slack(NamedTuple):
    widest: float  # the tangent of the widest gap between two rings
    ring: float  # rad by which one ring may rise within a wedge
    tilt: float  # rad by which the sensor tilted during its sweep
    shrink: float  # of ranges, for what may poke between two rays
    neighbours: int  # the wedges on each side that a shadow falls on too


def cloud_sight(cloud: Cloud, assumed: Assumptions, reach: float, own: OwnParts) -> Sight:
    """`reach` is the range in metres beyond which nothing is needed."""
    across, up = assumed.ray_spacing
    wedges = int(math.tau / (1.05 * across))  # a little wide, so that each gets a ray of each ring
    width = math.tau / wedges
    eye = float(cloud.pose[0, 3]), float(cloud.pose[1, 3])
    low, high = (edge - float(cloud.pose[2, 3]) for edge in assumed.height_band)
    travels, turned, tilted = _motion(cloud)
    moved, risen = float(np.hypot(*travels.T[:2]).max()), float(np.abs(travels[:, 2]).max())
    band = low, high
    far = float(min(assumed.max_range, 1e6))

    rows = np.full((wedges, min(math.ceil(6 / up), _MOST_ROWS), 3), np.inf, np.float32)
    hits = np.empty((len(cloud.points) + 1, 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        points = readonly(cloud.points, np.float32).reshape(-1)
    turn = readonly(cloud.pose[:3, :3], np.float32)
    room = np.empty((5, _CHUNK), np.float32), np.empty(_CHUNK, np.int32)
    found = _sort(points, turn, band, far, float(assumed.noise), room, rows, hits)

    shrink = 1 - width / 2
    shadows = no_shadows(eye, wedges, min(reach, min(far, assumed.thinnest / width) * shrink))
    wide_band, near = (low - risen, high + risen), float(assumed.min_range)
    _frame_view(rows, wide_band, near, tilted, shadows)
    for bearing in _seams(points.reshape(-1, 3), cloud.pose) if moved or turned else ():
        _shade_seam(bearing, travels, turned, assumed.thinnest, shadows)
    neighbours = min(1 + math.ceil(turned / width), wedges // 2)
    lean = math.tan(math.acos(min(float(np.abs(cloud.pose[2, :3]).max()), 1.0)))
    slack = _Slack(math.tan(up), width * (lean + _CURVE), tilted, shrink, neighbours)
    _shade(rows, wide_band, slack, shadows)
    keep_unshaded(shadows)
    place = *eye, float(cloud.pose[2, 3])
    return Sight(shadows.fan, hits[:found], place, cloud.stamp, cloud.sweep, moved, 1.0)


def _motion(cloud: Cloud) -> tuple[Floats, float, float]:
    """The sensor's (N, 3) travels in a sweep, in m; its greatest turn and tilt, in rad."""
    ends = (cloud.pose if cloud.end_pose is None else cloud.end_pose).reshape(-1, 4, 4)
    turned = tilted = 0.0
    for end in () if cloud.end_pose is None else ends:
        change = end[:3, :3] @ cloud.pose[:3, :3].T
        tilt = math.atan2(math.hypot(change[0, 2], change[1, 2]), change[2, 2])
        turned = max(turned, abs(math.atan2(change[1, 0], change[0, 0])) + tilt)
        tilted = max(tilted, tilt)
    return ends[:, :3, 3] - cloud.pose[:3, 3], turned, tilted


def _seams(points: Singles, pose: Floats) -> Iterator[float]:
    """The bearings in the world of the first and the last return, between which a sweep closes."""
    for ordered in points, points[::-1]:
        for start in range(0, len(ordered), _CHUNK):
            chunk = ordered[start : start + _CHUNK]
            if len(returns := chunk[np.isfinite(chunk).all(axis=1) & chunk.any(axis=1)]):
                x, y = pose[:2, :3] @ returns[0]
                yield math.atan2(y, x)
                break


def _shade_seam(
    bearing: float, travels: Floats, turned: float, thinnest: float, shadows: Shadows
) -> None:
    """Rays that seem neighbours there lie as far apart as the sensor turned and moved aside."""
    wedges = len(shadows.reach)
    width = math.tau / wedges
    aside = np.abs(travels[:, :2] @ (-math.sin(bearing), math.cos(bearing))).max()
    middle, half = int((bearing + math.pi) / width), 2 + math.ceil(turned / width)
    near = np.arange(middle - half, middle + half + 1) % wedges
    shadows.reach[near] = np.minimum(shadows.reach[near], (thinnest - aside) / (turned + width))


@kernel(allocates=False)
def _sort(
    points: Singles,
    turn: Singles,
    band: _Band,
    far: float,
    noise: float,
    room: tuple[Singles, _Bins],
    rows: Singles,
    hits: Singles,
) -> int:
    """Fill the rows, with the highest slope negated, and list the points that are in the band."""
    (placed, bins), flat, found = room, rows.reshape(-1, 3), 0
    for start in range(0, len(points), 3 * _CHUNK):
        chunk = points[start : start + 3 * _CHUNK]
        _place(chunk, turn, np.float32(noise), rows.shape[0], rows.shape[1], placed, bins)
        for i in range(len(chunk) // 3):
            if bins[i] >= 0:
                row, distance, slope = np.uint64(bins[i]), placed[3, i], placed[4, i]
                flat[row, _RANGE] = lesser(flat[row, _RANGE], distance)
                flat[row, _LOWEST] = lesser(flat[row, _LOWEST], slope)
                flat[row, _HIGHEST] = lesser(flat[row, _HIGHEST], -slope)
                hits[found, 0], hits[found, 1] = placed[0, i], placed[1, i]
                hits[found, 2] = placed[2, i]
                found += (band[0] <= placed[2, i]) & (placed[2, i] <= band[1]) & (distance <= far)
    return found


@stage(inline=False)
def _place(
    chunk: Singles,
    turn: Singles,
    noise: np.float32,
    wedges: int,
    rows: int,
    placed: Singles,
    bins: _Bins,
) -> None:
    """Each point's x, y, z in the world's axes, its level range and slope, and its bin or -1."""
    f, whole = np.float32, np.int32
    xx, xy, xz = turn[0, 0], turn[0, 1], turn[0, 2]
    yx, yy, yz = turn[1, 0], turn[1, 1], turn[1, 2]
    zx, zy, zz = turn[2, 0], turn[2, 1], turn[2, 2]
    for i in range(min(len(chunk) // 3, _CHUNK)):
        a, b, c = chunk[3 * i], chunk[3 * i + 1], chunk[3 * i + 2]
        x, y, z = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
        level = np.sqrt(x * x + y * y)
        valid = (level > f(1e-6)) & (level < f(1e6)) & (abs(z) < f(1e6))
        x, y, z = (x if valid else f(1)), (y if valid else f(0)), (z if valid else f(0))
        level = level if valid else f(1)
        wedge = min(turns(x, y) * f(wedges), f(wedges - 1))
        row = min((z / (level + abs(z)) + f(1)) * f(rows / 2), f(rows - 1))
        nearest = level * max(f(1) - noise * np.sqrt(level * level + z * z), f(0))
        placed[0, i], placed[1, i], placed[2, i] = x, y, z
        placed[3, i], placed[4, i] = nearest, z / level
        bins[i] = whole(whole(wedge) * whole(rows) + whole(row)) if valid else whole(-1)


@kernel(allocates=False)
def _frame_view(rows: Singles, band: _Band, near: float, tilt: float, shadows: Shadows) -> None:
    """The ranges at which the whole band lies between a wedge's lowest and highest points."""
    for wedge in range(len(rows)):
        bottom, top = 0, rows.shape[1] - 1
        while bottom <= top and rows[wedge, bottom, _RANGE] == np.inf:
            bottom += 1
        while bottom <= top and rows[wedge, top, _RANGE] == np.inf:
            top -= 1
        start, end = near, shadows.reach[wedge] if bottom <= top else 0.0
        if bottom <= top:
            lowest, highest = rows[wedge, bottom, _LOWEST], -rows[wedge, top, _HIGHEST]
            for slope, edge in ((-np.float64(lowest), -band[0]), (np.float64(highest), band[1])):
                gain = slope - tilt * (1 + slope * slope)  # gain * range must reach the edge
                if gain > 0:
                    start = max(start, edge / gain)
                elif gain < 0 or edge > 0:
                    end = min(end, edge / gain if gain < 0 else 0.0)
        shadows.fan.blind[wedge], shadows.reach[wedge] = start, end


@kernel(allocates=False)
def _shade(rows: Singles, band: _Band, slack: _Slack, shadows: Shadows) -> None:
    """Each wedge's rows that hold points are first moved to its front."""
    for wedge in range(len(rows)):
        own, count = rows[wedge], 0
        for row in range(len(own)):
            if own[row, _RANGE] < np.inf:
                for k in range(3):
                    own[count, k] = own[row, k]
                count += 1
        for row in range(count):
            least = -_next_ring(own, row, -1, -1, slack.ring)
            most = _next_ring(own, row, count, 1, slack.ring)
            _shade_rays(wedge, (least, most), np.float64(own[row, _RANGE]), band, slack, shadows)
            below, lowest = -np.float64(own[row - 1, _HIGHEST]), np.float64(own[row, _LOWEST])
            if row and not lowest - below <= slack.widest * (1 + lowest * below):
                _shade_rays(wedge, (below, lowest), np.float64(0), band, slack, shadows)


@stage
def _next_ring(rows: Singles, row: int, end: int, step: int, ring: float) -> float:
    """The slope, times `step`, up to which what a row has met may reach unseen: that of the next
    ray in its own column. The next point may not be that, but one of its own ring, beside it."""
    near, far = (_LOWEST, _HIGHEST) if step > 0 else (_HIGHEST, _LOWEST)
    slope = -np.float64(rows[row, far])
    spread = ring * (1 + slope * slope)
    beside = slope + spread
    while slope <= beside and row + step != end:
        row += step
        slope = np.float64(rows[row, near] if rows[row, near] > beside else -rows[row, far])
    return float(slope + spread)


@stage
def _shade_rays(
    wedge: int, slopes: _Band, free: float, band: _Band, slack: _Slack, shadows: Shadows
) -> None:
    """What one wedge's rays meet may reach into the next, so its neighbours are shaded too."""
    f, wedges, (least, most) = np.float32, len(shadows.reach), slopes
    start, end = in_band(
        f(least - slack.tilt * (1 + least * least)),
        f(most + slack.tilt * (1 + most * most)),
        f(band[0]),
        f(band[1]),
        f(free * slack.shrink),
    )
    if start < end:
        cause = Reason.OCCLUDED.value if free else Reason.INVALID_PIXELS.value
        for other in range(wedge - slack.neighbours, wedge + slack.neighbours + 1):
            cast(shadows, other + wedges * ((other < 0) - (other >= wedges)), start, end, cause)
