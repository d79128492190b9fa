"""What each ray of a scan says: an echo, none, or nothing at all."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Bytes, Flags, Floats
from ...jit import kernel, readonly, stage
from ..assumptions import NO_ECHO, Assumptions
from ..outline import OwnParts, signed_distance
from .fan import FILTERED, LONE, SUSPECT
from .readings import Scan

ECHO = 0
SILENT = 1  # no echo came, and that is declared to mean free
FAILED = 2  # it measured nothing; something may be there
MASKED = 3  # it never left the vehicle, or is not to be read
DROPPED = 4  # a lone echo, which the filter does not believe yet

# Scanners claim a least range of as little as 0.02 m, where the true one is up to this.
TRUE_LEAST_RANGE = 0.2
_NEIGHBOURS = 3  # rays on each side among which an echo looks for its like, across dropouts


class RayKinds(NamedTuple):
    kinds: Bytes
    doubts: Bytes  # as a Sight's


class _Driver(NamedTuple):
    """How it writes its ranges. The last four are the kinds that such values stand for."""

    least: float
    most: float
    infinite: int
    zero: int
    nan: int
    over: int


class _EchoRules(NamedTuple):
    angles: tuple[float, float]  # of the first ray, and from one to the next
    near: float  # m within which an echo may be of something that reaches inside the least range
    thinnest: float
    is_filtered: bool
    closed: bool


def read_rays(scan: Scan, assumed: Assumptions, own: OwnParts, closed: bool) -> RayKinds:
    ranges, angles = readonly(scan.ranges), (float(scan.angle_min), float(scan.angle_increment))
    rays = RayKinds(np.zeros(len(ranges), np.uint8), np.zeros(len(ranges), np.uint8))
    for start, end in assumed.masked_arcs:
        bearings = angles[0] + angles[1] * np.arange(len(ranges), dtype=np.float64)
        rays.kinds[is_in_arc(bearings, start, end)] = MASKED
    silent = assumed.no_echo if assumed.no_return_is_free else ()
    meanings = [SILENT if form in silent else FAILED for form in NO_ECHO]
    driver = _Driver(float(scan.range_min), float(scan.range_max), *meanings)
    near = max(1.25 * max(scan.range_min, assumed.min_range), TRUE_LEAST_RANGE)
    thinnest, is_filtered = float(assumed.thinnest), bool(assumed.drop_lone_returns)
    rules = _EchoRules(angles, float(near), thinnest, is_filtered, closed)
    _read(ranges, readonly(scan.pose), driver, own, rules, rays)
    return rays


def is_in_arc(bearings: Floats, start: float, end: float) -> Flags:
    """Anticlockwise from `start` to `end`, in rad."""
    width = end - start if end >= start else (end - start) % math.tau
    return np.asarray((bearings - start) % math.tau <= width)


@kernel(allocates=False)
def _read(
    ranges: Floats, pose: Floats, driver: _Driver, own: OwnParts, rules: _EchoRules, rays: RayKinds
) -> None:
    spacing = abs(rules.angles[1])
    _classify(ranges, driver, rays.kinds)
    if own.reach:
        _mask_own_parts(ranges, rules.angles, pose, own, rays.kinds)
    _doubt_silence(ranges, rules.near, int(math.pi / 2 / spacing), rules.closed, rays.kinds)
    _find_lone(ranges, rules.thinnest, spacing, rules.is_filtered, rules.closed, rays)


@stage
def _classify(ranges: Floats, driver: _Driver, kinds: Bytes) -> None:
    for i, distance in enumerate(ranges):
        if kinds[i] == MASKED:
            continue
        if math.isnan(distance):
            kinds[i] = driver.nan
        elif distance == math.inf:
            kinds[i] = driver.infinite
        elif distance == -math.inf or 0 < distance < driver.least:
            kinds[i] = FAILED
        elif distance <= 0:
            kinds[i] = driver.zero
        else:
            kinds[i] = ECHO if distance <= driver.most else driver.over


@stage
def _mask_own_parts(
    ranges: Floats, angles: tuple[float, float], pose: Floats, own: OwnParts, kinds: Bytes
) -> None:
    """They ride with the scanner, so every ray counts as taken at the stamp."""
    cos, sin = math.cos(own.pose[2]), math.sin(own.pose[2])
    eye_x, eye_y = pose[0, 3] - own.pose[0], pose[1, 3] - own.pose[1]
    farthest = own.reach + math.hypot(eye_x, eye_y)
    for i, distance in enumerate(ranges):
        if kinds[i] == ECHO and distance <= farthest:
            bearing = angles[0] + i * angles[1]
            ahead, left = distance * math.cos(bearing), distance * math.sin(bearing)
            x = eye_x + pose[0, 0] * ahead + pose[0, 1] * left
            y = eye_y + pose[1, 0] * ahead + pose[1, 1] * left
            if signed_distance(own.vertices, cos * x + sin * y, cos * y - sin * x) <= own.margin:
                kinds[i] = MASKED


@stage
def _doubt_silence(ranges: Floats, near: float, most: int, closed: bool, kinds: Bytes) -> None:
    """Beside an echo from `near` or less, up to `most` silent rays may be the same surface, come
    inside the least range."""
    for i, distance in enumerate(ranges):
        if kinds[i] == ECHO and distance <= near:
            for side in (-1, 1):
                for step in range(1, most + 1):
                    ray = _ray_at(i + side * step, len(ranges), closed)
                    if ray < 0 or kinds[ray] == ECHO:
                        break
                    if kinds[ray] == SILENT:
                        kinds[ray] = FAILED


@stage
def _find_lone(
    ranges: Floats, gap: float, spacing: float, is_filtered: bool, closed: bool, rays: RayKinds
) -> None:
    """An echo is lone if at most one beside it is nearer, or less than `gap` m farther."""
    kinds = rays.kinds
    for i, distance in enumerate(ranges):
        if kinds[i] != ECHO:
            continue
        is_between = 0 < i < len(ranges) - 1 and kinds[i - 1] == ECHO and kinds[i + 1] == ECHO
        if is_between and max(ranges[i - 1], ranges[i + 1]) <= distance + gap:
            continue  # the usual case, found sooner
        echoes = 0
        for index in range(i - _NEIGHBOURS, i + _NEIGHBOURS + 1):
            ray = _ray_at(index, len(ranges), closed)
            if ray >= 0 and kinds[ray] in (ECHO, DROPPED) and ranges[ray] <= distance + gap:
                echoes += 1
        if echoes > 2:
            continue
        widest = distance * spacing * (echoes + 1)
        if is_filtered and widest < gap:
            kinds[i], rays.doubts[i] = DROPPED, FILTERED
        elif is_filtered or echoes * widest < gap:  # two that agree are more likely true
            rays.doubts[i] = SUSPECT
        else:
            rays.doubts[i] = LONE


@stage
def _ray_at(index: int, count: int, closed: bool) -> int:
    """-1 past the ends of a scan that does not go all round."""
    if 0 <= index < count:
        return index
    return index % count if closed else -1
