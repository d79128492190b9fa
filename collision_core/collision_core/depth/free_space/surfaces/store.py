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
from ....verdict import Reason
from ...outline import OwnParts, signed_distance
from ...sensors.fan import (
    FILTERED,
    SAME_RAY,
    SOLID,
    SUSPECT,
    Fan,
    Sight,
    compass_of,
    is_spanned,
    range_in,
    wedge_from,
    wedge_towards,
)
from ..distance import Clearances
from ..field import MEASURED, UNVOUCHED
from .bins import binned
from .departures import find_departures
from .movers import Movers
from .points import (
    GONE,
    HIDDEN,
    MEASURED_AGAIN,
    MISSED,
    NO_TRACK,
    POINT,
    SEEN_THROUGH,
    TOO_NEAR,
    UNREAD,
    Points,
    may_lie_at,
)

_SAME_HEIGHT = 0.05  # m by which a ray may pass over or under a point and still test it
_UNWATCHED = 0.5  # s in which someone can step out of a place
_WATCHFUL = 2.0  # s after a point was missed for which objects are tracked
_TENTATIVE = 0.7  # s for which a lone return waits to be measured again; three scans at 5 Hz
_CONCLUSIVE_GAP = 0.015  # m between rays; through a wider gap they may pass a chair's leg
_ODOMETRY_NOISE = 0.015  # m
_MOST_PLAY = 0.1  # m; so that a point that is old or badly placed can still be seen through
_SLIGHT_SWING = 0.05  # m; a point that may have swung no farther counts as in its place
_DROPOUT = 0.7  # s for which a thing that is missed may be moving on unseen; a run is shorter
_PASSES = 6  # readings that must then see through a lone return
_NO_DOUBTS: Bytes = np.zeros(0, np.uint8)
_ANYWHERE: Bytes = np.zeros((0, 0), np.uint8)


class _NewHits(NamedTuple):
    offsets: Singles  # (H, 3) from the eye
    doubts: Bytes  # (H,), or empty for none
    eye: tuple[float, float, float]
    stamp: float
    error: tuple[float, float]  # m and rad by which they may be misplaced


class _Play(NamedTuple):
    """How far a sight may lie off against the remembered points."""

    metres: float
    slide: tuple[float, float]  # and this, either way
    drift: float  # m/s since a point was measured


class _Shadow(NamedTuple):
    height: float  # of the sensor
    radius: float  # of the thing that a point stands for
    stamp: float
    speed: float  # at which that may have moved since it was measured


class Surfaces:
    def __init__(self, thinnest: float) -> None:
        self._store, self._count = np.empty(0, POINT), 0
        self._thinnest = float(thinnest)
        self._movers, self._missed_at = Movers(), -math.inf
        self._grid: tuple[object, ...] = ()  # of the field in which the points' cells are

    def __deepcopy__(self, memo: dict[int, object]) -> "Surfaces":
        """Only the store's used part; and as bytes, which NumPy copies far sooner than records."""
        other = copy.copy(self)
        other._store = self.points.view(np.uint8).copy().view(POINT)
        other._movers = self._movers.copy()
        return other

    @property
    def points(self) -> Points:
        return self._store[: self._count]

    def add(
        self, sight: Sight, own: OwnParts, field: Clearances, indices: NDArray[np.int32]
    ) -> None:
        """Take in the hits that are not the vehicle's own. `indices` is room, one for each cell."""
        self._follow(field)
        needed = self._count + min(len(sight.hits), len(indices))
        if needed > len(self._store):  # pages that are never written take no memory
            larger = np.empty(needed + self._count, POINT)
            larger[: self._count].view(np.uint8)[:] = self.points.view(np.uint8)
            self._store = larger
        error = sight.blur, 0.0
        if doubt := sight.misplacement:
            shift = float(np.hypot(*doubt.slide.T).max()) + doubt.aside
            error = sight.blur + shift, max(-doubt.turns[0], doubt.turns[1])
        doubts = _NO_DOUBTS if sight.doubts is None else sight.doubts
        hits = _NewHits(sight.hits, doubts, sight.eye, float(sight.stamp), error)
        self._count = _add(hits, own, field, self._thinnest / 2, indices, self._store, self._count)

    def look(self, sight: Sight, drift: float, v_max: float) -> None:
        """Say of each point what the sight shows, and end its fan at those that it has missed."""
        points = self.points
        doubt, slide = sight.misplacement, (0.0, 0.0)
        if doubt:
            slide = tuple(doubt.slide[np.abs(doubt.slide).sum(axis=1).argmax()].tolist())
        play = _Play(
            _ODOMETRY_NOISE + sight.blur + (doubt.aside if doubt else 0.0), slide, float(drift)
        )
        may_be_missed, has_near = _look(sight.fan, sight.eye[2], sight.stamp, play, points)
        if sight.echoes_through and (passed := points["look"] == SEEN_THROUGH).any():
            places = np.column_stack([points[axis][passed] for axis in "xyz"])
            points["look"][passed] = np.where(sight.echoes_through(places), SEEN_THROUGH, MISSED)
            may_be_missed = True
        if has_near:
            _look_near(sight, points)
        if may_be_missed:
            shadow = _Shadow(sight.eye[2], self._thinnest / 2, sight.stamp, float(v_max))
            _cast_shadows(points, shadow, sight.fan)

    def erase(self, sight: Sight, field: Clearances, sure: Bytes | None, is_sound: bool) -> None:
        """After `look`, drop what has gone. Where the sight may be misplaced, only its `sure`
        cells count. What a sensor misses means nothing unless it `is_sound`."""
        points, cells = self.points, _ANYWHERE if sure is None else sure
        has_missed, is_open = _count_looks(sight.fan, sight.stamp, cells, is_sound, points)
        self._missed_at = sight.stamp if has_missed else self._missed_at
        is_open |= sight.has_silent_rings
        # Where every ray has an echo, as in a room, nothing needs to be tracked.
        if is_sound and (is_open or sight.stamp - self._missed_at < _WATCHFUL):
            bins = binned(points, field)
            self._movers.follow(points, bins, sight.stamp)
            if has_missed:
                find_departures(points, bins, sight.stamp, self._thinnest / 2)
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


def _look_near(sight: Sight, points: Points) -> None:
    """Before its view begins, a sensor still sees whether a cell's lowest point has gone."""
    near = np.flatnonzero(points["look"] == TOO_NEAR)
    points["look"][near] = HIDDEN
    if sight.echoes_at:
        x, y = (points[axis][near] + points[f"foot_{axis}"][near] for axis in "xy")
        passed = sight.echoes_at(np.column_stack([x, y, points["z"][near]]))
        points["look"][near[passed]] = SEEN_THROUGH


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
def _look(fan: Fan, height: float, stamp: float, play: _Play, points: Points) -> tuple[bool, bool]:
    """Returns whether any point is MISSED, and whether any is TOO_NEAR."""
    compass = compass_of(fan)
    has_missed = has_near = False
    for point in points:  # alone, as it has no branch to stall on
        point.wedge = wedge_towards(compass, len(fan.counts), point.x, point.y)
    for index, point in enumerate(points):
        if point.look == MEASURED_AGAIN:
            continue
        # A reading that comes late may be older than the surface.
        wedge = wedge_from(fan, compass, point.wedge, point.x, point.y)
        point.look, point.is_spanned = HIDDEN, point.last > stamp
        if wedge < 0 or point.last > stamp:
            continue
        distance = range_in(fan, wedge, point.x, point.y)
        point.wedge, point.range = wedge, distance
        point.is_spanned = is_spanned(fan, wedge, distance, distance)
        if distance < fan.blind[wedge]:
            # What the sensor has closed in on may only have dropped under its rays.
            has_neared = distance < math.hypot(point.ray_x, point.ray_y) - _ODOMETRY_NOISE
            if has_neared or fan.causes[wedge] == Reason.OUT_OF_VIEW.value:
                continue
            highest = fan.echoed[wedge, 1] * distance + SAME_RAY
            if fan.counts[wedge] and -math.inf < highest < point.z - height:
                point.look, has_missed = MISSED, True  # its own ring has no echo
            else:
                point.look, has_near = TOO_NEAR, True
            continue
        is_echoed = _is_echoed(fan, wedge, distance, point.z - height)
        if point.is_spanned and is_echoed:
            across = (
                fan.directions[wedge, 0] * play.slide[1] - fan.directions[wedge, 1] * play.slide[0]
            )
            off = min(point.error + play.drift * (stamp - point.last), _MOST_PLAY)
            turns = (play.metres + abs(across) + off) / max(distance, 1e-3) / math.tau
            is_sure = _has_echoes_beside(fan, wedge, int(turns * compass.wedges_per_turn))
            point.look = SEEN_THROUGH if is_sure else MISSED
        elif point.is_spanned or (fan.counts[wedge] and distance < fan.stops[wedge]):
            is_silent = fan.echoed[wedge, 0] == math.inf or point.is_spanned
            is_too_low = point.z - height < fan.echoed[wedge, 0] * distance < math.inf
            point.look = MISSED if is_silent and not is_too_low else HIDDEN
        elif fan.causes[wedge] == Reason.INVALID_PIXELS.value:
            point.look = UNREAD
        point.is_astray = False
        if point.swing > _SLIGHT_SWING and point.is_spanned and point.look != HIDDEN:
            turns = (play.metres + point.error) / max(distance, 1e-3) / math.tau
            beside = int(turns * compass.wedges_per_turn)
            if not (point.has_moved or point.has_left or _has_echoes_beside(fan, wedge, beside)):
                point.is_astray = not _has_echo_from(fan, beside, play, points, index)
                point.look = MISSED if point.is_astray else point.look
        has_missed |= point.look == MISSED
    return has_missed, has_near


@stage(inline=False)
def _has_echo_from(fan: Fan, beside: int, play: _Play, points: Points, index: int) -> bool:
    """Whether one of the wedges `beside` a point's own ends where its surface may really be."""
    wedges, middle = len(fan.counts), points[index].wedge
    tolerance = play.metres + math.hypot(play.slide[0], play.slide[1]) + _SLIGHT_SWING
    beside = min(beside + 1, wedges // 8)
    for each in range(middle - beside, middle + beside + 1):
        wedge = each % wedges
        if (fan.closed or wedge == each) and fan.causes[wedge] == Reason.OCCLUDED.value:
            x = fan.origins[wedge, 0] + fan.stops[wedge] * fan.directions[wedge, 0]
            y = fan.origins[wedge, 1] + fan.stops[wedge] * fan.directions[wedge, 1]
            if may_lie_at(points, index, x, y, tolerance):
                return True
    return False


@stage(inline=False)
def _has_echoes_beside(fan: Fan, wedge: int, count: int) -> bool:
    """If not, the point's own rays may be among those that brought none."""
    wedges = len(fan.counts)
    count = min(count, wedges // 8)
    for index in range(wedge - count, wedge + count + 1):
        if (fan.closed or 0 <= index < wedges) and fan.echoed[index % wedges, 0] == math.inf:
            return False
    return True


@stage
def _is_echoed(fan: Fan, wedge: int, distance: float, rise: float) -> bool:
    lowest, highest = fan.echoed[wedge, 0] * distance, fan.echoed[wedge, 1] * distance
    return bool(lowest - _SAME_HEIGHT <= rise <= highest + _SAME_HEIGHT)


@kernel(allocates=False)
def _cast_shadows(points: Points, shadow: _Shadow, fan: Fan) -> None:
    """Rays that brought no echo from a surface have not got past it."""
    wedges, per_rad = len(fan.counts), compass_of(fan).wedges_per_turn / math.tau
    for point in points:
        if point.look != MISSED or not point.is_spanned or point.is_tentative or point.has_left:
            continue
        age = shadow.stamp - point.last
        way = shadow.speed * age if age <= _DROPOUT else 0.0
        if point.doubt >= SUSPECT and not way:
            continue
        radius = shadow.radius + way + (point.swing if point.is_astray else 0.0)
        half = math.asin(radius / point.range) if radius < point.range else math.pi / 2
        beside = min(1 + int(half * per_rad), wedges // 2)
        start = point.range + shadow.radius  # the point itself stands for the surface's face
        if way or point.is_astray:
            start = max(point.range - way, 0.0)
        for index in range(point.wedge - beside, point.wedge + beside + 1):
            wedge = index % wedges
            is_in_fan = fan.closed or wedge == index
            if is_in_fan and not _is_echoed(fan, wedge, point.range, point.z - shadow.height):
                _end_spans(fan, wedge, start)


@stage
def _end_spans(fan: Fan, wedge: int, distance: float) -> None:
    while fan.counts[wedge] and fan.ends[wedge, fan.counts[wedge] - 2] >= distance:
        fan.counts[wedge] -= 2
    if fan.counts[wedge]:
        last = fan.counts[wedge] - 1
        fan.ends[wedge, last] = min(fan.ends[wedge, last], distance)
    if distance < fan.stops[wedge]:
        fan.stops[wedge], fan.causes[wedge] = distance, Reason.OCCLUDED.value


@kernel(allocates=False)
def _count_looks(
    fan: Fan, stamp: float, sure: Bytes, is_sound: bool, points: Points
) -> tuple[bool, bool]:
    """Returns whether anything has been missed, and whether any wedge is without an echo."""
    gap_per_metre, cells = math.tau / compass_of(fan).wedges_per_turn, sure.reshape(-1)
    has_missed = False
    for point in points:
        if point.is_tentative:
            if stamp - point.last > _TENTATIVE:
                point.look = GONE
        elif point.look == SEEN_THROUGH and (not len(cells) or cells[point.cell]):
            point.passes += 1
            may_slip_through = (
                point.doubt != SOLID and point.range * gap_per_metre > _CONCLUSIVE_GAP
            )
            if point.passes >= _PASSES or not may_slip_through:
                point.look = GONE
        elif point.look == MISSED and is_sound:
            if not point.misses:
                point.missed_since, point.was_unwatched = stamp, stamp - point.last > _UNWATCHED
            point.misses += 1
            # Two false returns may meet by chance.
            point.is_tentative = point.doubt == FILTERED and point.sightings <= 2
            has_missed = True
    is_open = False
    for lowest in fan.echoed[:, 0]:
        is_open |= lowest == math.inf
    return has_missed, is_open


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
