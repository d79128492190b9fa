"""A scan as a fan: each wedge is free up to the nearer of the rays on its two sides."""

import math

import numpy as np

from ...jit import kernel, readonly
from ...verdict import InvalidInput, Reason
from ..assumptions import Assumptions
from ..rigid import Floats
from .fan import Fan, Sight, Singles, empty_fan
from .readings import Scan

_LEVEL = 0.05  # m that a ray may rise or fall and still count as at the scanner's height
_INVALID, _TOO_CLOSE = -1.0, 0.0


def scan_sight(scan: Scan, assumed: Assumptions) -> Sight:
    count, step = len(scan.ranges), abs(scan.angle_increment)
    closed = step * (count + 0.5) >= math.tau
    fan = empty_fan(count - 1 + closed, 1, closed)
    end = scan.pose if scan.end_pose is None else scan.end_pose
    turn = np.zeros(3) if scan.end_pose is None else _turn(scan.pose[:3, :3].T @ end[:3, :3])
    heights, hits = np.empty((count, 2)), np.empty((count, 3), np.float32)
    angles = float(scan.angle_min), float(scan.angle_increment)
    _aim(readonly(scan.pose), readonly(end), turn, angles, fan, heights)

    height = float(scan.pose[2, 3])
    low, high = assumed.height_band
    band = min(float(low), height - _LEVEL), max(float(high), height + _LEVEL)
    near = float(max(scan.range_min, assumed.min_range))
    far = float(min(scan.range_max, assumed.max_range, 1e6))
    ranges, free = readonly(scan.ranges), np.empty(count)
    no_return = math.inf if assumed.no_return_is_free else _INVALID
    _measure(
        ranges, float(scan.range_min), float(scan.range_max), float(assumed.noise), no_return, free
    )
    found = _list_hits(ranges, free, far, band, fan, heights, hits)
    if assumed.obstacles_reach_scan_plane:
        widest = min(int(assumed.hole_width), int(1 / step))  # or its ends would meet again
        _span(free, (near, far), band, widest, float(assumed.thinnest), heights, fan)
    else:
        fan.causes[:] = Reason.OUT_OF_VIEW
    eye = float(scan.pose[0, 3]), float(scan.pose[1, 3]), height
    return Sight(
        fan, hits[:found], eye, scan.stamp + scan.duration / 2, abs(scan.duration) / 2, 0.0, 1.0
    )


def _turn(rotation: Floats) -> Floats:
    """Its axis times its angle. SciPy's Rotation takes longer than the whole scan."""
    axis = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)] / 2
    angle = math.atan2(sine := math.hypot(*axis), (rotation.trace() - 1) / 2)
    if angle > 2:
        raise InvalidInput(
            f"end_pose: expected a turn of up to 2 rad in one sweep, got {angle:.2f}"
        )
    return np.asarray(axis * (angle / sine if sine else 0.0))


@kernel(allocates=False)
def _aim(
    start: Floats, end: Floats, turn: Floats, angles: tuple[float, float], fan: Fan, heights: Floats
) -> None:
    """Each ray as the sensor stood when it was taken. `heights` gets its height and its rise."""
    count, angle = len(heights), math.sqrt(turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2)
    kx, ky, kz = (
        turn[0] / max(angle, 1e-12),
        turn[1] / max(angle, 1e-12),
        turn[2] / max(angle, 1e-12),
    )
    for i in range(count):
        share, bearing = i / (count - 1), angles[0] + i * angles[1]
        x, y, z = math.cos(bearing), math.sin(bearing), 0.0
        if angle > 0:  # Rodrigues' formula
            cos, sin = math.cos(share * angle), math.sin(share * angle)
            along = (kx * x + ky * y) * (1 - cos)
            x, y, z = (
                x * cos - kz * y * sin + kx * along,
                y * cos + kz * x * sin + ky * along,
                (kx * y - ky * x) * sin + kz * along,
            )
        for k in range(2):
            fan.origins[i, k] = start[k, 3] + share * (end[k, 3] - start[k, 3])
            fan.directions[i, k] = start[k, 0] * x + start[k, 1] * y + start[k, 2] * z
        heights[i, 0] = start[2, 3] + share * (end[2, 3] - start[2, 3])
        heights[i, 1] = start[2, 0] * x + start[2, 1] * y + start[2, 2] * z
    for k in range(2 if fan.closed else 0):
        fan.origins[count, k], fan.directions[count, k] = fan.origins[0, k], fan.directions[0, k]


@kernel(allocates=False)
def _measure(
    ranges: Floats, least: float, most: float, noise: float, no_return: float, free: Floats
) -> None:
    """How far each ray is free."""
    for i, distance in enumerate(ranges):
        if distance == math.inf:
            free[i] = no_return
        elif distance == -math.inf or 0 < distance < least:
            free[i] = _TOO_CLOSE
        elif 0 < distance <= most:
            free[i] = max(distance - noise * distance * distance, 1e-6)
        else:
            free[i] = _INVALID


@kernel(allocates=False)
def _list_hits(
    ranges: Floats,
    free: Floats,
    far: float,
    band: tuple[float, float],
    fan: Fan,
    heights: Floats,
    hits: Singles,
) -> int:
    found = 0
    for i, distance in enumerate(ranges):
        height = heights[i, 0] + distance * heights[i, 1]
        if free[i] > 0 and distance <= far and band[0] <= height <= band[1]:
            for k in range(2):
                moved = fan.origins[i, k] - fan.origins[0, k]
                hits[found, k] = moved + distance * fan.directions[i, k]
            found += 1
    return found


@kernel(allocates=False)
def _span(
    free: Floats,
    limits: tuple[float, float],
    band: tuple[float, float],
    hole_width: int,
    thinnest: float,
    heights: Floats,
    fan: Fan,
) -> None:
    """A wedge is bounded by the nearest valid ray on each side, across a hole if it is narrow."""
    count = len(free)
    for wedge in range(len(fan.counts)):
        left, right = wedge, wedge + 1
        while (
            free[left % count] == _INVALID and right - left <= hole_width and left > wedge - count
        ):
            left -= 1
        while free[right % count] == _INVALID and right - left <= min(hole_width, count):
            right += 1
        inside = fan.closed or (left >= 0 and right < count)
        left, right, fan.blind[wedge] = left % count, right % count, limits[0]
        nearer = min(free[left], free[right])
        if nearer <= _TOO_CLOSE or not inside:
            fan.stops[wedge], fan.causes[wedge] = 0.0, Reason.INVALID_PIXELS.value
            continue
        dx, dy = fan.directions[left, 0], fan.directions[left, 1]
        spread = math.sqrt(
            (fan.directions[right, 0] - dx) ** 2 + (fan.directions[right, 1] - dy) ** 2
        )
        aside = abs(
            dx * (fan.origins[right, 1] - fan.origins[left, 1])
            - dy * (fan.origins[right, 0] - fan.origins[left, 0])
        )
        far = min(limits[1], (thinnest - aside) / max(spread, 1e-12))
        for ray in (left, right):
            height, rise = heights[ray, 0], heights[ray, 1]
            if rise != 0:
                far = min(far, ((band[1] if rise > 0 else band[0]) - height) / rise)
        if nearer < far:
            far, fan.stops[wedge], fan.causes[wedge] = nearer, nearer, Reason.OCCLUDED.value
        # A round or square thing may poke between two rays by half their distance apart.
        near, far = limits[0] * (1 + spread * spread), far - (aside + far * spread) / 2
        if far > near:
            fan.ends[wedge, 0], fan.ends[wedge, 1], fan.counts[wedge] = near, far, 2
