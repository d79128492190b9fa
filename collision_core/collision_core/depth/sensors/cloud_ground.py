"""Ground segmentation along one wedge of a cloud, which the height band then follows.

Returns that a vehicle could drive to, one after another, form a chain. Any of them may yet be a low
obstacle that one ring struck, so the profile is the lowest that the others allow the ground to be.
Ranges are level, and heights are over the sensor.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Indices
from ...jit import stage
from .cloud_bins import ROWS

_STRIDE, _STRIDE_SHARE = 0.2, 0.1  # m, and of the range: links so long that noise is no grade
_ROUGHNESS = 0.02  # m by which a return may miss the grade of the ground
_FACE = 0.5  # a rise per metre that only the face of an obstacle has


class Band(NamedTuple):
    low: float  # m over the ground
    high: float
    altitude: float  # m of the sensor over the ground under it
    risen: float  # m by which the sensor rose or sank during its sweep
    grade: float  # the steepest that the ground is followed
    sag: float  # m by which uneven ground may lie under its profile


class Column(NamedTuple):
    """One wedge's rows that hold returns, from the lowest up. Each is (ROWS,)."""

    ranges: Floats  # the least; 0 for the vehicle's own parts
    lowest: Floats  # slopes
    highest: Floats
    nearest: Floats  # the index of the point at that range
    even: Flags  # it may be ground


class Profile(NamedTuple):
    """Polylines are (2, N) of ranges and heights."""

    chain: Floats
    links: Indices  # the place in the column of each point of the chain
    grades: Floats
    lowered: Floats  # heights of the chain
    ground: Floats
    edges: Floats  # for each point of `ground`, the least slope to the band from there on


def empty_column() -> Column:
    ranges, lowest, highest, nearest = np.empty((4, ROWS))
    return Column(ranges, lowest, highest, nearest, np.empty(ROWS, bool))


def empty_profile() -> Profile:
    size = ROWS + 4
    links = np.empty(size, np.int64)
    grades, lowered = np.empty((2, size))
    ground, edges = np.empty((2, 2 * size)), np.empty(2 * size)
    return Profile(np.empty((2, size)), links, grades, lowered, ground, edges)


@stage
def trace_ground(
    column: Column, count: int, band: Band, limit: float, profile: Profile
) -> tuple[int, float]:
    """Fill in the ground out to the range `limit` at least.

    Returns how many points it has, and the metres by which the true ground may be lower.
    """
    links = _chain(column, count, band.altitude, band.grade, limit, profile)
    ranges, heights, ground = profile.chain[0], profile.chain[1], profile.ground
    lowest = highest = heights[0]
    relief = 0.0
    for i in range(links):
        lowest, highest = min(lowest, heights[i]), max(highest, heights[i])
        if ranges[i] > 2 * band.altitude:  # a steeper ray turns much of its noise into height
            relief = max(relief, abs(heights[i] + band.altitude))
    if highest - lowest <= _ROUGHNESS / 4:  # a level floor needs no tracing
        ground[0, 0], ground[0, 1] = 0.0, max(ranges[links - 1], _STRIDE)
        ground[0, 2] = max(limit, ground[0, 1] + 1.0)
        ground[1, 0] = ground[1, 1] = ground[1, 2] = lowest
        return 3, 0.0
    _drop_peaks(column, links, band.low, profile)
    _level_steps(links, profile)
    _lower(links, profile)
    sag = min(max(relief - _ROUGHNESS, 0.0), band.sag)  # none for the noise of a level floor
    return int(_sag(links, limit, profile)), sag


@stage
def _chain(
    column: Column, count: int, altitude: float, grade: float, limit: float, profile: Profile
) -> int:
    """It starts under the sensor."""
    last_range, last_height, links = 0.0, -altitude, 1
    profile.chain[0, 0], profile.chain[1, 0] = last_range, last_height
    for i in range(count):
        distance = column.ranges[i]
        height = distance * column.lowest[i]
        length, rise = distance - last_range, height - last_height
        is_even = grade > 0 and distance > 0 and abs(rise) <= grade * length + _ROUGHNESS
        if is_even and rise > 0 and i + 1 < count:  # the foot of a wall is no rise of the ground
            above = column.ranges[i + 1]
            is_even = above * column.lowest[i + 1] - height <= _FACE * abs(above - distance)
        column.even[i] = is_even
        if is_even and length >= max(_STRIDE, _STRIDE_SHARE * distance):
            last_range, last_height = distance, height
            if links < 3 or profile.chain[0, links - 3] < limit:  # three links bear out a rise
                profile.chain[0, links], profile.chain[1, links] = distance, height
                profile.links[links] = i
                links += 1
    return links


@stage
def _drop_peaks(column: Column, links: int, low: float, profile: Profile) -> None:
    """What stands `low` m over the ground both before and behind it is no part of a slope."""
    heights = profile.chain[1]
    for i in range(1, links - 1):
        if heights[i] > max(heights[i - 1], heights[i + 1]) + low:
            column.even[profile.links[i]] = False


@stage
def _level_steps(links: int, profile: Profile) -> None:
    """A link rises only as steeply as three in a row do: a ramp is climbed, and a step is not."""
    ranges, heights, grades = profile.chain[0], profile.chain[1], profile.grades
    grades[0] = grades[1] = 0.0  # the ground under the vehicle; link i has grade i + 1
    for i in range(1, links):
        grades[i + 1] = (heights[i] - heights[i - 1]) / (ranges[i] - ranges[i - 1])
    grades[links + 1] = grades[links + 2] = -math.inf
    for i in range(1, links):
        near = grades[i - 1 : i + 4]  # its own is in the middle
        sustained = max(min(near[0], near[1]), min(near[1], near[3]), min(near[3], near[4]))
        sustained = min(sustained, near[2])
        reached = heights[i - 1] + sustained * (ranges[i] - ranges[i - 1]) + _ROUGHNESS / 4
        if i > 1 and grades[i] < 0 < grades[i + 1]:  # it comes out of a rut
            reached = max(reached, heights[i - 2])
        heights[i] = min(heights[i], reached)


@stage
def _line(ranges: Floats, heights: Floats, first: int, second: int, at: float) -> float:
    """The height at a range of the line through two points."""
    a, b = np.uint64(first), np.uint64(second)
    grade = (heights[b] - heights[a]) / (ranges[b] - ranges[a])
    return float(heights[a] + grade * (at - ranges[a]))


@stage
def _lower(links: int, profile: Profile) -> None:
    """Each point counts only as high as the ground before it, or that behind it, leads to."""
    ranges, heights, lowered = profile.chain[0], profile.chain[1], profile.lowered
    lowered[0] = heights[0]
    for i in range(1, links):
        borne = _line(ranges, lowered, i - 2, i - 1, ranges[i]) if i > 1 else heights[0]
        if i + 2 < links:
            borne = max(borne, _line(ranges, heights, i + 1, i + 2, ranges[i]))
        if i + 1 < links:
            borne = min(borne, _line(ranges, heights, i - 1, i + 1, ranges[i]))
        lowered[i] = min(heights[i], borne)


@stage
def _sag(links: int, limit: float, profile: Profile) -> int:
    """Between two points, the ground may step down at once. Where its grade grows, it may keep the
    old one until it meets the new."""
    ranges, heights, ground = profile.chain[0], profile.lowered, profile.ground
    ground[0, 0], ground[1, 0] = ranges[0], heights[0]
    count, before = 1, 0.0
    grade = (heights[1] - heights[0]) / ranges[1] if links > 1 else 0.0
    for i in range(1, links):
        length, after = ranges[i] - ranges[i - 1], grade
        if i + 1 < links:
            after = (heights[i + 1] - heights[i]) / (ranges[i + 1] - ranges[i])
        # The grades of the links beside it, as measured. After the last, the one before must do.
        earlier, own, later = profile.grades[i], profile.grades[i + 1], profile.grades[i + 2]
        later = later if i + 1 < links else earlier
        if (min(earlier, later) - own) * length > 2 * _ROUGHNESS:
            ground[0, count] = ranges[i - 1] + 0.01 * length
            ground[1, count] = min(heights[i] - later * length, heights[i - 1])
            count += 1
        elif min(grade - before, after - grade) * length > _ROUGHNESS / 2:  # or it sags by less
            kept = length * (after - grade) / (after - before)
            ground[0, count] = ranges[i - 1] + kept
            ground[1, count] = heights[i - 1] + before * kept
            count += 1
        ground[0, count], ground[1, count] = ranges[i], heights[i]
        count += 1
        before, grade = grade, after
    # Beyond the last return, a rise may end and a fall may go on.
    length = max(limit - ranges[links - 1], 1.0)
    ground[0, count] = ranges[links - 1] + length
    ground[1, count] = heights[links - 1] + min(grade, 0.0) * length
    return count + 1


@stage
def height_at(ground: Floats, count: int, distance: float, near: int) -> tuple[float, int]:
    """The ground's height at a range, and its point before that, which is sought from `near`."""
    while near > 0 and ground[0, np.uint64(near)] > distance:
        near -= 1
    while near + 2 < count and ground[0, np.uint64(near + 1)] < distance:
        near += 1
    return _line(ground[0], ground[1], near, near + 1, distance), near


@stage
def find_ledge(
    ground: Floats, count: int, beside: Floats, known: int, height: float
) -> tuple[float, float]:
    """The ranges between which the ground is `height` m off that beside it, as at a ramp's side."""
    start, end, near = math.inf, 0.0, 0
    for i in range(1, count if known > 1 else 0):
        if ground[0, i] > beside[0, known - 1]:
            return start, end if end < ground[0, i] else math.inf
        other, near = height_at(beside, known, ground[0, i], near)
        if abs(ground[1, i] - other) > max(height, 2 * _ROUGHNESS):
            start = min(start, ground[0, i - 1])
            end = ground[0, i + 1] if i + 1 < count else math.inf
    return start, end


@stage
def find_edges(profile: Profile, count: int, low: float) -> None:
    """For `last_above`, with the band's lower edge `low` m over the ground."""
    least = math.inf
    for i in range(count - 1, 0, -1):
        least = min(least, (profile.ground[1, i] + low) / profile.ground[0, i])
        profile.edges[i] = least


@stage
def last_above(
    profile: Profile, count: int, low: float, slope: float, near: int
) -> tuple[float, int]:
    """The range at which a ray is last over the band's lower edge, and a point as `height_at`."""
    ground = profile.ground
    while near > 0 and profile.edges[np.uint64(near)] >= slope:
        near -= 1
    while near + 1 < count and profile.edges[np.uint64(near + 1)] < slope:
        near += 1
    if near + 1 == count:
        return math.inf, near
    a, b = np.uint64(near), np.uint64(near + 1)
    over = slope * ground[0, a] - ground[1, a] - low
    under = ground[1, b] + low - slope * ground[0, b]
    share = over / (over + under) if over > 0 else 0.0
    return ground[0, a] + share * (ground[0, b] - ground[0, a]), near


@stage
def first_beyond(
    ground: Floats, count: int, height: float, slope: float, side: float
) -> tuple[float, float]:
    """The first span in which a ray is above (`side` 1) or below (-1) a height over the ground."""
    before = -side * (ground[1, 0] + height)
    start = 0.0 if before >= 0 else math.inf
    for i in range(1, count):
        beyond = side * (slope * ground[0, i] - ground[1, i] - height)
        if (before >= 0) != (beyond >= 0):
            length = ground[0, i] - ground[0, i - 1]
            crossing = ground[0, i - 1] + length * before / (before - beyond)
            if beyond < 0:
                return start, crossing
            start = crossing
        before = beyond
    return start, math.inf
