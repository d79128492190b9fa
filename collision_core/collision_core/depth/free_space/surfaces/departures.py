"""Finds the points that have gone, where no echo from beyond can show it, as in an open hall.

A point that is missed again and again is dropped only on other evidence:

- a mover has left it behind;
- it was part of a mover, which was out of sight for a while, and now is missed altogether;
- the same surface has been measured again, within the error of the point's place;
- it was a lone return that did not recur;
- it was a sonar's echo, and the surface that witnessed it has gone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....arrays import Places
from ....jit import kernel, stage
from ...sensors.cones import AGREEMENT
from ...sensors.fan import SUSPECT
from ...sensors.scan_rays import TRUE_LEAST_RANGE
from .bins import MEASURED, MISSING, STANDING, PointBins, held_around, label_objects
from .points import GONE, MEASURED_AGAIN, MISSED, Points, may_lie_at

_MISSES, _MISSED_FOR = 6, 0.5  # readings in a row, and s; a burst of dropouts is shorter
_MISSES_OF_A_TRAIL = 3  # where the thing is measured elsewhere, little more is needed
_UNWATCHED_MISSED_FOR = 2.0  # s, where nothing was seen to leave
_FEW_SIGHTINGS = 3  # false returns meet by chance, but hardly more often
_NEAR = 1.5 * TRUE_LEAST_RANGE  # m within which something may have come too near to be measured
_ESTABLISHED = 0.5  # s for which a cell is measured before it counts as a surface's, not a passer's
_FOOT = 0.3  # m by which feet or a trolley reach out under a scanner's plane
_ANCHORED = -2  # in place of an object's newest point: part of it may still be standing


def find_departures(points: Points, bins: PointBins, now: float, tolerance: float) -> None:
    """Set their `look` to GONE. Two points within `tolerance` m are of one surface."""
    _find(points, bins, now, tolerance, np.empty(len(points), np.int32))


@kernel(allocates=False)
def _find(
    points: Points, bins: PointBins, now: float, tolerance: float, newest: NDArray[np.int32]
) -> None:
    newest[: label_objects(bins, MISSING)] = -1
    for i, point in enumerate(points):
        thing = bins.objects[bins.of_point[i]]
        if point.look != MISSED or point.has_left or thing < 0 or newest[thing] == _ANCHORED:
            continue
        if held_around(bins, bins.of_point[i]) & STANDING:
            newest[thing] = _ANCHORED
        elif newest[thing] < 0 or point.last > points[newest[thing]].last:
            newest[thing] = i
    for i, point in enumerate(points):
        if point.look != MISSED or point.is_tentative:
            continue
        is_lasting = point.misses >= _MISSES and now - point.missed_since >= _MISSED_FOR
        if is_lasting or (point.has_left and point.misses >= _MISSES_OF_A_TRAIL):
            thing = bins.objects[bins.of_point[i]]
            last = newest[thing] if thing >= 0 else -1
            was_unwatched = last >= 0 and points[last].was_unwatched and points[last].has_moved
            if _has_gone(points, i, was_unwatched, now, tolerance, bins):
                point.look = GONE


@stage(inline=False)
def _has_gone(
    points: Points, index: int, was_unwatched: bool, now: float, tolerance: float, bins: PointBins
) -> bool:
    point = points[index]
    if point.doubt >= SUSPECT and point.sightings <= _FEW_SIGHTINGS:
        return True
    # Something dark answers only from near. The part of a dark wall that does seems to move.
    is_as_near = point.range <= math.hypot(point.ray_x, point.ray_y) + tolerance
    if point.has_left and is_as_near:
        return True
    if point.range < _NEAR:
        return False
    if was_unwatched and is_as_near:
        return bool(now - point.missed_since >= _UNWATCHED_MISSED_FOR)
    is_due = point.misses % _MISSES == 0
    return is_due and _is_measured_near(points, index, tolerance, bins)


@stage(inline=False)
def _is_measured_near(points: Points, index: int, tolerance: float, bins: PointBins) -> bool:
    point = points[index]
    reach = max(point.error, tolerance)
    if reach < bins.width and not held_around(bins, bins.of_point[index]) & MEASURED:
        return False
    for other in points:
        apart = (other.x - point.x) ** 2 + (other.y - point.y) ** 2
        is_established = other.look == MEASURED_AGAIN and other.last - other.first > _ESTABLISHED
        is_near = is_established and apart <= reach**2
        if is_near and may_lie_at(points, index, other.x, other.y, tolerance):
            return True
    return False


def note_witnesses(arcs: Points, known: Places) -> None:
    """Each new arc remembers the nearest surface, if it may be of the same thing."""
    fresh = np.flatnonzero(arcs["look"] == MEASURED_AGAIN)
    if not len(fresh):
        return
    places = arcs["x"][fresh] + 1j * arcs["y"][fresh]
    middle = places.mean()
    near = known[np.abs(known - middle) <= np.abs(places - middle).max() + _FOOT]
    ways = np.full(len(fresh), complex(math.nan, math.nan))
    if len(near):
        gaps = np.abs(near[:, None] - places).min(axis=1)
        if gaps.min() <= _FOOT:
            ways = near[gaps.argmin()] - places
    arcs["witness_x"][fresh], arcs["witness_y"][fresh] = ways.real, ways.imag


def find_unwitnessed(arcs: Points, known: Places) -> None:
    """An arc that is missed, and whose witness has gone, has gone with it."""
    missed = np.flatnonzero((arcs["look"] == MISSED) & ~np.isnan(arcs["witness_x"]))
    each = arcs[missed]
    witnesses = each["x"] + each["witness_x"] + 1j * (each["y"] + each["witness_y"])
    distinct, which = np.unique(witnesses.round(3), return_inverse=True)
    stands = np.array([(np.abs(known - at) <= 2 * AGREEMENT).any() for at in distinct], bool)
    arcs["look"][missed[~stands[which]]] = GONE
