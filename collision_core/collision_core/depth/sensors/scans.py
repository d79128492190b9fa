"""A scan as a fan: each wedge is free up to the nearer of the rays on its two sides.

Rays that say nothing leave a gap between two that do. It is free for as far as it is narrower than
the thinnest obstacle.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Floats, Singles
from ...jit import kernel, readonly, stage
from ...verdict import InvalidInput, Reason
from ..assumptions import Assumptions
from ..outline import OwnParts
from .fan import Fan, Misplacement, Sight, empty_fan
from .misplacement import misplacement_of
from .readings import Scan
from .scan_rays import DROPPED, ECHO, FAILED, MASKED, SILENT, RayKinds, read_rays

_LEVEL = 0.05  # m that a ray may rise or fall and still count as at the scanner's height
_WIDEST_GAP = 1.0  # rad; across more, the distance between two rays no longer tells the gap's width


class _ViewLimits(NamedTuple):
    near: float  # of the view, in m
    far: float
    low: float  # of the heights that count, in m
    high: float
    noise: float
    thinnest: float
    widest: int  # rays from one side of a gap to the other
    upright: bool  # every obstacle stands on the floor, so a ray that passes lower shows it gone


class _Seams(NamedTuple):
    """Wedges whose two rays may have been taken a whole sweep apart, though placed as at once."""

    wedges: tuple[int, int]  # -1 for none
    turn: float  # rad by which the scanner may have turned meanwhile
    slide: tuple[float, float]  # m by which it may have moved


def scan_sight(scan: Scan, assumed: Assumptions, own: OwnParts) -> Sight:
    count, step = len(scan.ranges), abs(scan.angle_increment)
    closed = math.tau - step * (count - 1) <= _WIDEST_GAP
    fan = empty_fan(count if closed else count - 1, 1, closed)
    end = scan.pose if scan.end_pose is None else scan.end_pose
    heights = np.empty((count, 2))
    angles = float(scan.angle_min), float(scan.angle_increment)
    _aim(readonly(scan.pose), readonly(end), turn_during(scan), angles, fan, heights)

    misplacement = misplacement_of(scan.pose_errors)
    seams = _seams(scan, closed, misplacement)
    x, y, height = scan.pose[:3, 3].tolist()
    limits = _ViewLimits(
        near=float(max(scan.range_min, assumed.min_range)),
        far=float(min(scan.range_max, assumed.max_range, 1e6)),
        low=min(float(assumed.height_band[0]), height - _LEVEL),
        high=max(float(assumed.height_band[1]), height + _LEVEL),
        noise=float(assumed.noise),
        thinnest=assumed.thinnest / (1 + seams.turn / math.tau),  # a turn spreads the rays
        widest=max(int(_WIDEST_GAP / step), 1),
        upright=bool(assumed.obstacles_reach_scan_plane),
    )
    ranges, rays = readonly(scan.ranges), read_rays(scan, assumed, own, closed)
    hits, doubts = np.empty((count, 3), np.float32), np.empty(count, np.uint8)
    found, echoes = _trace(ranges, rays, limits, seams, heights, fan, hits, doubts)
    return Sight(
        fan,
        hits[:found],
        eye=(x, y, height),
        stamp=scan.stamp + scan.duration / 2,
        spread=abs(scan.duration) / 2 + scan.timing_error,
        blur=0.0,
        echo_share=echoes / count,
        proves=assumed.obstacles_reach_scan_plane,
        doubts=doubts[:found],
        misplacement=misplacement,
    )


def seam_wedges(scan: Scan) -> tuple[int, ...]:
    """Where a closed sweep may begin. Some drivers turn the array by half."""
    last = len(scan.ranges) - 1
    return (last, len(scan.ranges) // 2 - 1) if scan.unordered_sweep else (last,)


def _seams(scan: Scan, closed: bool, misplacement: Misplacement | None) -> _Seams:
    if not (scan.unordered_sweep and misplacement):
        return _Seams((-1, -1), 0.0, (0.0, 0.0))
    last, middle = seam_wedges(scan) if closed else (-1, -1)
    x, y = (misplacement.slide[1] - misplacement.slide[0]).tolist()
    return _Seams((last, middle), misplacement.turns[1] - misplacement.turns[0], (x, y))


def turn_during(scan: Scan) -> Floats:
    """From its first ray to its last, in the scanner's frame."""
    if scan.end_pose is None:
        return np.zeros(3)
    return _turn(scan.pose[:3, :3].T @ scan.end_pose[:3, :3])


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
    length = max(angle, 1e-12)
    kx, ky, kz = turn[0] / length, turn[1] / length, turn[2] / length
    # Unit complex numbers, which a product turns far sooner than sines would.
    bearing, next_ray = cmath.rect(1.0, angles[0]), cmath.rect(1.0, angles[1])
    turned, next_turn = complex(1.0), cmath.rect(1.0, angle / (count - 1))
    for i in range(count):
        share = i / (count - 1)
        x, y, z = bearing.real, bearing.imag, 0.0
        bearing *= next_ray
        if angle > 0:  # Rodrigues' formula
            cos, sin = turned.real, turned.imag
            turned *= next_turn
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
def _trace(
    ranges: Floats,
    rays: RayKinds,
    limits: _ViewLimits,
    seams: _Seams,
    heights: Floats,
    fan: Fan,
    hits: Singles,
    doubts: Bytes,
) -> tuple[int, int]:
    """Fill in the fan's spans and list the hits. Returns how many they are, and the echoes."""
    _span(ranges, rays, limits, seams, heights, fan)
    found = echoes = 0
    for i, distance in enumerate(ranges):
        is_measured = rays.kinds[i] == ECHO or rays.kinds[i] == DROPPED
        echoes += 1 if is_measured else 0
        height = heights[i, 0] + distance * heights[i, 1]
        if is_measured and distance <= limits.far and limits.low <= height <= limits.high:
            for k in range(2):
                moved = fan.origins[i, k] - fan.origins[0, k]
                hits[found, k] = moved + distance * fan.directions[i, k]
            hits[found, 2], doubts[found] = height - heights[0, 0], rays.doubts[i]
            found += 1
    return found, echoes


@stage
def _span(
    ranges: Floats, rays: RayKinds, limits: _ViewLimits, seams: _Seams, heights: Floats, fan: Fan
) -> None:
    """All wedges between two rays that say something get the same span."""
    count, kinds = len(ranges), rays.kinds
    fan.blind[:] = limits.near
    fan.stops[:] = 0.0
    fan.causes[:] = Reason.INVALID_PIXELS.value
    for left in range(len(fan.counts)):
        if kinds[left] > SILENT:
            continue
        right, has_failed = left + 1, False
        while right < count and kinds[right] > SILENT:
            has_failed |= kinds[right] == FAILED
            right += 1
        while right >= count and fan.closed and kinds[right - count] > SILENT:
            has_failed |= kinds[right - count] == FAILED
            right += 1
        if right - left > limits.widest or not (fan.closed or right < count):
            continue
        other = right if right < count else right - count
        nearer = min(_free_to(ranges, kinds, left, limits), _free_to(ranges, kinds, other, limits))
        spread, aside = _gap(fan, left, right, other, seams)
        far = min(limits.far, (limits.thinnest - aside) / max(spread, 1e-12))
        far = min(far, _in_band_to(heights, left, limits), _in_band_to(heights, other, limits))
        cause, stop = Reason.OUT_OF_RANGE.value, math.inf
        if nearer < far:
            far, cause, stop = nearer, Reason.OCCLUDED.value, nearer
        elif right - left > 1 and far < limits.far:
            cause, stop = Reason.INVALID_PIXELS.value, far
        # A round or square thing may poke between two rays by half their distance apart.
        far -= (aside + far * spread) / 2
        # Rounded up, so that like wedges begin alike, and need no edge between them.
        near = math.ceil(limits.near * (1 + spread * spread) * 4096) / 4096
        is_echoed = kinds[left] == ECHO and kinds[other] == ECHO and not has_failed
        for ray in range(left, right):
            wedge = ray if ray < count else ray - count
            fan.causes[wedge], fan.stops[wedge] = cause, stop
            fan.echoed[wedge, 0] = heights[wedge, 1] if is_echoed else math.inf
            fan.echoed[wedge, 1] = math.inf if limits.upright else heights[wedge, 1]
            if far > near:
                fan.ends[wedge, 0], fan.ends[wedge, 1], fan.counts[wedge] = near, far, 2
    for wedge in range(len(fan.counts)):
        is_masked = kinds[wedge] == MASKED or kinds[wedge + 1 if wedge + 1 < count else 0] == MASKED
        if is_masked and fan.causes[wedge] == Reason.INVALID_PIXELS.value:
            fan.causes[wedge], fan.stops[wedge] = Reason.OCCLUDED.value, 0.0


@stage
def _free_to(ranges: Floats, kinds: Bytes, ray: int, limits: _ViewLimits) -> float:
    if kinds[ray] == SILENT:
        return math.inf
    return float(max(ranges[ray] - limits.noise * ranges[ray] ** 2, 1e-6))


@stage
def _in_band_to(heights: Floats, ray: int, limits: _ViewLimits) -> float:
    height, rise = heights[ray, 0], heights[ray, 1]
    if rise == 0:
        return math.inf
    return float(((limits.high if rise > 0 else limits.low) - height) / rise)


@stage
def _gap(fan: Fan, left: int, right: int, other: int, seams: _Seams) -> tuple[float, float]:
    """How far apart two rays are for each metre of range, and at their origins.

    `right` counts on past the last ray, and `other` is that ray's index.
    """
    dx, dy = fan.directions[left, 0], fan.directions[left, 1]
    spread = math.sqrt((fan.directions[other, 0] - dx) ** 2 + (fan.directions[other, 1] - dy) ** 2)
    aside = abs(
        dx * (fan.origins[other, 1] - fan.origins[left, 1])
        - dy * (fan.origins[other, 0] - fan.origins[left, 0])
    )
    for seam in seams.wedges:
        if left <= seam < right:
            spread += seams.turn
            aside += abs(dx * seams.slide[1] - dy * seams.slide[0])
    return spread, aside
