"""The surfaces that like sensors have measured: a point for each cell, kept until shown gone.

An echo from beyond a point shows that. The lack of an echo does not, unless `departures` finds
that the thing has left.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....arrays import Bytes, Singles
from ....jit import kernel, stage
from ...outline import OwnParts, signed_distance
from ...sensors.fan import FILTERED, SOLID, Sight
from ..distance import Clearances
from ..field import MEASURED, UNVOUCHED
from .bins import binned
from .departures import find_departures
from .movers import follow_movers, no_tracks
from .points import GONE, HIDDEN, MEASURED_AGAIN, NO_TRACK, POINT, Points
from .visibility import count_looks

_WATCHFUL = 2.0  # s after a point was missed for which objects are tracked
_NO_DOUBTS: Bytes = np.zeros(0, np.uint8)
_ANYWHERE: Bytes = np.zeros((0, 0), np.uint8)


class _NewHits(NamedTuple):
    offsets: Singles  # (H, 3) from the eye
    doubts: Bytes  # (H,), or empty for none
    eye: tuple[float, float, float]
    stamp: float
    error: tuple[float, float]  # m and rad by which they may be misplaced


class Surfaces:
    def __init__(self, thinnest: float) -> None:
        self._store, self._count = np.empty(0, POINT), 0
        self.thinnest = float(thinnest)
        self._tracks, self._missed_at = no_tracks(), -math.inf
        self._grid: tuple[object, ...] = ()  # of the field in which the points' cells are

    def __deepcopy__(self, memo: dict[int, object]) -> "Surfaces":
        """Only the store's used part; and as bytes, which NumPy copies far sooner than records."""
        other = copy.copy(self)
        other._store = self.points.view(np.uint8).copy().view(POINT)
        other._tracks = self._tracks.view(np.uint8).copy().view(self._tracks.dtype)
        return other

    @property
    def points(self) -> Points:
        return self._store[: self._count]

    def add(
        self, sight: Sight, own: OwnParts, field: Clearances, indices: NDArray[np.int32]
    ) -> None:
        """Take in the hits that are not the vehicle's own. `indices` is scratch for each cell."""
        self._follow(field)
        needed = self._count + min(len(sight.hits), len(indices))
        if needed > len(self._store):  # pages that are never written take no memory
            larger = np.empty(needed + self._count, POINT)
            larger[: self._count].view(np.uint8)[:] = self.points.view(np.uint8)
            self._store = larger
        error = sight.blur, 0.0
        if doubt := sight.misplacement:
            shift = doubt.farthest + doubt.aside
            error = sight.blur + shift, doubt.widest_turn
        doubts = _NO_DOUBTS if sight.doubts is None else sight.doubts
        hits = _NewHits(sight.hits, doubts, sight.eye, float(sight.stamp), error)
        self._count = _add(hits, own, field, self.thinnest / 2, indices, self._store, self._count)

    def erase(self, sight: Sight, field: Clearances, sure: Bytes | None, is_sound: bool) -> None:
        """After `look_at`, drop what has gone. Where the sight may be misplaced, only its `sure`
        cells count. What a sensor misses means nothing unless it `is_sound`."""
        points, cells = self.points, _ANYWHERE if sure is None else sure
        has_missed, is_open = count_looks(sight.fan, sight.stamp, cells, is_sound, points)
        self._missed_at = sight.stamp if has_missed else self._missed_at
        is_open |= sight.has_silent_rings
        # Where every ray has an echo, as in a room, nothing needs to be tracked.
        if is_sound and (is_open or sight.stamp - self._missed_at < _WATCHFUL):
            bins = binned(points, field)
            follow_movers(points, bins, sight.stamp, self._tracks)
            if has_missed:
                find_departures(points, bins, sight.stamp, self.thinnest / 2)
        self.compact(field)

    def erase_under(self, body: OwnParts, stamp: float, field: Clearances) -> None:
        """The body has stood there, after `stamp`."""
        if _mark_under(body, stamp, self.points):
            self.compact(field)

    def compact(self, field: Clearances) -> None:
        """Drop the points that are GONE or off the field."""
        self._count = _compact(field, self.points)
        self._grid = field[1:], len(field.corners)

    def mark(self, field: Clearances, is_vouched: bool, surfaces: Bytes) -> None:
        """The points are `is_vouched` if the newest scan was the last to look at them."""
        self._follow(field)
        _mark(self.points, is_vouched, surfaces.reshape(-1))

    def newest_hits(self, stamp: float) -> Singles:
        """(H, 2) from the sensor, one for each cell that it measured then."""
        hits = np.empty((self._count, 2), np.float32)
        return hits[: _list_newest(self.points, stamp, hits)]

    def _follow(self, field: Clearances) -> None:
        if self._grid != (field[1:], len(field.corners)):
            self.compact(field)


@kernel(allocates=False)
def _add(
    hits: _NewHits,
    own: OwnParts,
    field: Clearances,
    tolerance: float,
    indices: NDArray[np.int32],
    points: Points,
    count: int,
) -> int:
    """An entry of `indices` counts only if its point names that cell in turn."""
    size, per_metre, offsets = len(field.corners), 1 / field.cell, hits.offsets
    cos, sin = math.cos(own.pose[2]), math.sin(own.pose[2])
    eye_x, eye_y, eye_z = hits.eye
    for i in range(count):
        points[i].look, indices[points[i].cell] = HIDDEN, i
    for i in range(len(offsets)):
        dx, dy = offsets[i, 0] + (eye_x - own.pose[0]), offsets[i, 1] + (eye_y - own.pose[1])
        if dx * dx + dy * dy < own.reach**2 and (
            signed_distance(own.vertices, cos * dx + sin * dy, cos * dy - sin * dx) <= own.margin
        ):
            continue
        column = (offsets[i, 0] + (eye_x - field.x)) * per_metre
        row = (offsets[i, 1] + (eye_y - field.y)) * per_metre
        if not (0 <= column < size and 0 <= row < size):
            continue
        cell, z = int(row) * size + int(column), np.float32(offsets[i, 2] + eye_z)
        index = indices[np.uint64(cell)]
        is_new = index >= count or points[np.uint64(index)].cell != cell
        if is_new:
            index = indices[cell] = count
            count += 1
            _begin(points, index, cell, z, hits.stamp)
        point = points[np.uint64(index)]
        if point.look != MEASURED_AGAIN:
            _measure(hits, i, points, index)
            if point.doubt != SOLID:
                _count_sightings(field, tolerance, indices, points[:count], index)
            is_doubted = point.doubt == FILTERED and point.sightings < 2
            point.is_tentative = is_doubted and (is_new or point.is_tentative)
        if z <= point.z:
            point.z = z
            point.foot_x, point.foot_y = offsets[i, 0] - point.ray_x, offsets[i, 1] - point.ray_y
    return count


@stage
def _begin(points: Points, index: int, cell: int, z: np.float32, stamp: float) -> None:
    point = points[index]
    point.cell, point.z, point.first, point.last = cell, z, stamp, stamp
    point.error, point.witness_x, point.witness_y = math.inf, math.nan, math.nan
    point.has_moved = point.is_astray = False
    point.look, point.sightings, point.track = HIDDEN, 0, NO_TRACK
    point.doubt, point.is_tentative, point.has_left = FILTERED, False, False


@stage
def _measure(hits: _NewHits, hit: int, points: Points, index: int) -> None:
    point = points[index]
    point.ray_x, point.ray_y = hits.offsets[hit, 0], hits.offsets[hit, 1]
    x, y = hits.eye[0] + point.ray_x, hits.eye[1] + point.ray_y
    point.foot_x += point.x - x
    point.foot_y += point.y - y
    point.x, point.y = x, y
    swing = hits.error[1] * math.sqrt(point.ray_x**2 + point.ray_y**2)
    if hits.error[0] + swing < point.error:
        point.error, point.swing = hits.error[0] + swing, swing
    point.last = max(point.last, hits.stamp)
    if point.has_left and point.misses:  # something else has come there
        point.first, point.track = hits.stamp, NO_TRACK
    point.look, point.misses, point.passes = MEASURED_AGAIN, 0, 0
    point.is_spanned = point.was_unwatched = point.has_left = False
    point.doubt = min(point.doubt, hits.doubts[hit]) if len(hits.doubts) else SOLID


@stage(inline=False)
def _count_sightings(
    field: Clearances, tolerance: float, indices: NDArray[np.int32], points: Points, index: int
) -> None:
    """One more than those of the points that were measured within `tolerance` m before."""
    point, size = points[index], len(field.corners)
    tolerance += point.error
    reach, most = min(1 + int(tolerance / field.cell), 16), int(point.sightings)
    row, column = point.cell // size, point.cell % size
    for y in range(max(row - reach, 0), min(row + reach + 1, size)):
        for x in range(max(column - reach, 0), min(column + reach + 1, size)):
            if indices[y * size + x] < len(points):
                other = points[indices[y * size + x]]
                is_earlier = other.cell == y * size + x and other.first < point.last
                if is_earlier and math.hypot(other.x - point.x, other.y - point.y) <= tolerance:
                    most = max(most, 100 if other.doubt == SOLID else int(other.sightings))
    point.sightings = min(most + 1, 100)


@kernel(allocates=False)
def _mark_under(body: OwnParts, stamp: float, points: Points) -> bool:
    cos, sin, found = math.cos(body.pose[2]), math.sin(body.pose[2]), False
    for point in points:
        dx, dy = point.x - body.pose[0], point.y - body.pose[1]
        if dx * dx + dy * dy < body.reach**2 and point.last < stamp:
            outside = signed_distance(body.vertices, cos * dx + sin * dy, cos * dy - sin * dx)
            if outside <= body.margin:
                point.look, found = GONE, True
    return found


@kernel(allocates=False)
def _compact(field: Clearances, points: Points) -> int:
    size, per_metre, count, i = len(field.corners), 1 / field.cell, len(points), 0
    while i < count:
        point = points[i]
        column, row = (point.x - field.x) * per_metre, (point.y - field.y) * per_metre
        if point.look == GONE or not (0 <= column < size and 0 <= row < size):
            count -= 1
            points[i] = points[count]
        else:
            point.cell = int(row) * size + int(column)
            i += 1
    return count


@kernel(allocates=False)
def _mark(points: Points, is_vouched: bool, surfaces: Bytes) -> None:
    for point in points:
        if not point.is_tentative:
            is_behind = is_vouched and not point.is_spanned
            surfaces[point.cell] |= MEASURED if is_behind else MEASURED | UNVOUCHED


@kernel(allocates=False)
def _list_newest(points: Points, stamp: float, hits: Singles) -> int:
    count = 0
    for point in points:
        if point.last == stamp and not point.is_tentative:
            hits[count, 0], hits[count, 1] = point.ray_x, point.ray_y
            count += 1
    return count
