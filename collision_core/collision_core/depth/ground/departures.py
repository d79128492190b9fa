"""Finds the points that have gone, where no echo from beyond can show it, as in an open hall.

A point that is missed again and again is dropped only on other evidence:

- it was part of something that has been seen to move away;
- it was out of sight, and now all of its object is missed from as good a view;
- the same surface has been measured again, within the error of the point's place;
- it was a lone return that did not recur.

Objects are connected components of coarse bins.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel, stage
from ..rigid import Floats
from .distance import Clearances
from .fan import Bytes
from .points import GONE, MEASURED_AGAIN, MISSED, Points
from .rays import TRUE_LEAST_RANGE

_BIN = 0.1  # m; things that are closer together than one or two of these are one object
_MISSES, _MISSED_FOR = 6, 0.5  # readings in a row, and s; a run of dropouts is shorter
_UNWATCHED_MISSED_FOR = 2.0  # s, where nothing was seen to leave
_LARGEST_MOVER = 2.5  # m across, as a forklift; a wall that comes into view is mostly longer
_STRIDE = 1.2  # m from where something was missed to where it is now: a few scans of a runner
_LATELY = 5.0  # s in which a slow walker clears their own width
_SAME_TIME = 1.5  # s between one thing's vanishing and another's moving, for them to be the same
_YOUNG = 1.0  # s; older points beside a mover are what it is passing
_PARKED = 3.0  # s after which a mover's point counts as standing again
_FEW_SIGHTINGS = 3  # false returns meet by chance, but hardly more often
_NEAR = 1.5 * TRUE_LEAST_RANGE  # m within which something may have come too near to be measured
_LIKE_VIEW = math.cos(math.pi / 4)  # something shiny answers only from some directions

# What a bin holds.
_MEASURED, _STANDING, _MISSING, _MOBILE, _VACATED = 1, 2, 4, 8, 16
# What has been found of a bin's object.
_MOVES, _HAS_LEFT, _LEFT_UNWATCHED, _VISITED_MEASURED, _VISITED_MISSING = 1, 2, 4, 8, 16

Indices = NDArray[np.int32]


class _Bins(NamedTuple):
    """Flat, with an empty border."""

    side: int
    width: float  # m
    holds: Bytes
    found: Bytes
    first: Floats  # the earliest stamp of any point
    vanished: Floats  # the latest stamp of a point that has been missed more than once
    moved: Floats  # (B, 2) the span of its mobile points' stamps
    newest: Indices  # the missing point that was measured last
    of_point: Indices  # (N,)
    members: Indices  # room for an object's bins


def find_departures(points: Points, field: Clearances, now: float, thinnest: float) -> None:
    """Set their `look` to GONE."""
    width = max(_BIN, 2 * field.cell)
    side = int(len(field.corners) * field.cell / width) + 3
    count = side * side
    bins = _Bins(
        side,
        width,
        holds=np.zeros(count, np.uint8),
        found=np.zeros(count, np.uint8),
        first=np.empty(count),
        vanished=np.empty(count),
        moved=np.empty((count, 2)),
        newest=np.empty(count, np.int32),
        of_point=np.empty(len(points), np.int32),
        members=np.empty(count, np.int32),
    )
    _find(points, field, now, thinnest / 2, bins)


@kernel(allocates=False)
def _find(points: Points, field: Clearances, now: float, tolerance: float, bins: _Bins) -> None:
    _sort(points, field, bins)
    for start in bins.of_point:
        if bins.holds[start] & _MEASURED and not bins.found[start] & _VISITED_MEASURED:
            _judge_measured(bins, start, now)
    for i, point in enumerate(points):
        if point.last - point.first > _PARKED:
            point.is_mobile = False
        elif bins.found[bins.of_point[i]] & _MOVES and now - point.first <= _YOUNG:
            point.is_mobile = True
    for start in bins.of_point:
        if bins.holds[start] & _MISSING and not bins.found[start] & _VISITED_MISSING:
            _judge_missing(points, bins, start)
    for i, point in enumerate(points):
        if point.look == MISSED and not point.is_tentative:
            found = bins.found[bins.of_point[i]]
            point.is_mobile |= found & _HAS_LEFT != 0
            if _has_gone(points, i, found & _LEFT_UNWATCHED != 0, now, tolerance, bins):
                point.look = GONE


@stage(inline=False)
def _sort(points: Points, field: Clearances, bins: _Bins) -> None:
    holds = bins.holds
    for i, point in enumerate(points):
        row, column = int((point.y - field.y) / bins.width), int((point.x - field.x) / bins.width)
        at = bins.of_point[i] = (row + 1) * bins.side + column + 1
        if point.look == GONE or point.is_tentative:
            continue
        bins.first[at] = min(bins.first[at], point.first) if holds[at] else point.first
        if point.look == MISSED and point.misses > 1:
            is_first = not holds[at] & _VACATED
            bins.vanished[at] = point.last if is_first else max(bins.vanished[at], point.last)
            holds[at] |= _VACATED
        if point.look == MEASURED_AGAIN:
            holds[at] |= _MEASURED
        if point.is_mobile:
            if not holds[at] & _MOBILE:
                bins.moved[at, 0], bins.moved[at, 1] = point.first, point.last
            bins.moved[at, 0] = min(bins.moved[at, 0], point.first)
            bins.moved[at, 1] = max(bins.moved[at, 1], point.last)
            holds[at] |= _MOBILE
        elif point.look == MISSED:
            if not holds[at] & _MISSING or point.last > points[bins.newest[at]].last:
                bins.newest[at] = i
            holds[at] |= _MISSING
        else:
            holds[at] |= _STANDING


@stage(inline=False)
def _flood(bins: _Bins, start: int, kind: int, visited: int) -> tuple[int, int]:
    """List the bins of that kind that are connected to `start`. Returns how many they are, and
    what they and their neighbours hold."""
    bins.members[0], count, done, around = start, 1, 0, 0
    bins.found[start] |= visited
    while done < count:
        for neighbour in range(9):
            at = _beside(bins, bins.members[done], neighbour)
            around |= bins.holds[at]
            if bins.holds[at] & kind and not bins.found[at] & visited:
                bins.found[at] |= visited
                bins.members[count] = at
                count += 1
        done += 1
    return count, around


@stage
def _beside(bins: _Bins, at: int, neighbour: int) -> int:
    return at + (neighbour // 3 - 1) * bins.side + neighbour % 3 - 1


@stage(inline=False)
def _box(bins: _Bins, count: int, margin: float) -> tuple[int, int, int, int]:
    """Round the members: left, bottom, and one past right and top."""
    left, bottom, right, top = bins.side, bins.side, 0, 0
    for at in bins.members[:count]:
        row, column = at // bins.side, at % bins.side
        left, right = min(left, column), max(right, column + 1)
        bottom, top = min(bottom, row), max(top, row + 1)
    more, last = math.ceil(margin / bins.width), bins.side - 1
    return (
        max(left - more, 1),
        max(bottom - more, 1),
        min(right + more, last),
        min(top + more, last),
    )


@stage(inline=False)
def _judge_measured(bins: _Bins, start: int, now: float) -> None:
    """An object moves if part of it did, or if all of it came after something near had vanished."""
    count, around = _flood(bins, start, _MEASURED, _VISITED_MEASURED)
    left, bottom, right, top = _box(bins, count, 0.0)
    if max(right - left, top - bottom) * bins.width > _LARGEST_MOVER:
        return
    arrived = now
    for member in bins.members[:count]:
        for neighbour in range(9):
            at = _beside(bins, member, neighbour)
            arrived = min(arrived, bins.first[at]) if bins.holds[at] else arrived
    if around & _MOBILE or (now - arrived < _LATELY and _follows(bins, count, arrived, now)):
        for member in bins.members[:count]:
            bins.found[member] |= _MOVES


@stage(inline=False)
def _follows(bins: _Bins, count: int, arrived: float, now: float) -> bool:
    """Whether a place near the members was left empty shortly before they `arrived`."""
    left, bottom, right, top = _box(bins, count, _STRIDE)
    for row in range(bottom, top):
        for at in range(row * bins.side + left, row * bins.side + right):
            if (
                bins.holds[at] & _VACATED
                and max(now - _LATELY, arrived - _SAME_TIME) < (bins.vanished[at]) < arrived
            ):
                around = 0
                for neighbour in range(9):
                    around |= bins.holds[_beside(bins, at, neighbour)]
                if not around & _MEASURED:
                    return True
    return False


@stage(inline=False)
def _judge_missing(points: Points, bins: _Bins, start: int) -> None:
    """An object has left only if none of it may still be standing."""
    count, around = _flood(bins, start, _MISSING, _VISITED_MISSING)
    if around & _STANDING:
        return
    newest = points[bins.newest[start]]
    for member in bins.members[:count]:
        if points[bins.newest[member]].last > newest.last:
            newest = points[bins.newest[member]]
    verdict = _LEFT_UNWATCHED if newest.was_unwatched else 0
    left, bottom, right, top = _box(bins, count, _STRIDE)
    for row in range(bottom, top if newest.misses > 1 else bottom):
        for at in range(row * bins.side + left, row * bins.side + right):
            if bins.holds[at] & _MOBILE:
                began, ended = bins.moved[at, 0], bins.moved[at, 1]
                if began < newest.last + _SAME_TIME and ended > newest.last:
                    verdict |= _HAS_LEFT
    for member in bins.members[:count]:
        bins.found[member] |= verdict


@stage(inline=False)
def _has_gone(
    points: Points, index: int, left_unwatched: bool, now: float, tolerance: float, bins: _Bins
) -> bool:
    point = points[index]
    if point.misses < _MISSES or now - point.missed_since < _MISSED_FOR:
        return False
    if point.is_lone and point.sightings <= _FEW_SIGHTINGS:
        return True
    measured_at = math.hypot(point.ray_x, point.ray_y)
    if measured_at < _NEAR and point.range < _NEAR:
        return False
    if point.is_mobile:
        return True
    if left_unwatched and now - point.missed_since >= _UNWATCHED_MISSED_FOR:
        # Something dark answers only from near.
        is_as_near = _NEAR <= point.range <= measured_at + tolerance
        if is_as_near and point.likeness >= _LIKE_VIEW:
            return True
    is_due = point.misses % _MISSES == 0
    return is_due and _is_measured_near(points, index, max(point.error, tolerance), bins)


@stage(inline=False)
def _is_measured_near(points: Points, index: int, reach: float, bins: _Bins) -> bool:
    point, around = points[index], 0
    for neighbour in range(9):
        around |= bins.holds[_beside(bins, bins.of_point[index], neighbour)]
    if reach < bins.width and not around & _MEASURED:
        return False
    for other in points:
        apart = (other.x - point.x) ** 2 + (other.y - point.y) ** 2
        if other.look == MEASURED_AGAIN and apart <= reach**2 and not other.is_tentative:
            return True
    return False
