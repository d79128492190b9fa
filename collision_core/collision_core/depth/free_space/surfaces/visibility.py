"""What a sight says of each remembered point: hidden, seen through, or missed."""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Bytes
from ....jit import kernel, stage
from ....verdict import Reason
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
from .points import (
    GONE,
    HIDDEN,
    MEASURED_AGAIN,
    MISSED,
    SEEN_THROUGH,
    TOO_NEAR,
    UNREAD,
    Points,
    may_lie_at,
)

_SAME_HEIGHT = 0.05  # m by which a ray may pass over or under a point and still test it
_UNWATCHED = 0.5  # s in which someone can step out of a place
_TENTATIVE = 0.7  # s for which a lone return waits to be measured again; three scans at 5 Hz
_CONCLUSIVE_GAP = 0.015  # m between rays; through a wider gap they may pass a chair's leg
_ODOMETRY_NOISE = 0.015  # m by which even a fresh point may lie off against a new reading
_MOST_PLAY = 0.1  # m; so that a point that is old or badly placed can still be seen through
_TILTED = 0.01  # the slope of a scan whose rays pass over what they met farther off
_SLIGHT_ERROR = 0.05  # m; a point that may have swung no farther counts as in its place
_DROPOUT = 0.7  # s for which a thing that is missed may be moving on unseen; dropouts end sooner
_PASSES = 6  # readings that must then see through a lone return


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


def look_at(points: Points, sight: Sight, thinnest: float, drift: float, v_max: float) -> None:
    """Say of each point what the sight shows, and end its fan at those that it has missed."""
    doubt, slide = sight.misplacement, (0.0, 0.0)
    if doubt:
        slide = tuple(doubt.slide[np.abs(doubt.slide).sum(axis=1).argmax()].tolist())
    aside = doubt.aside if doubt else 0.0
    play = _Play(_ODOMETRY_NOISE + sight.blur + aside, slide, float(drift))
    may_be_missed, has_near = _look(sight.fan, sight.eye[2], sight.stamp, play, points)
    if sight.echoes_through and (passed := points["look"] == SEEN_THROUGH).any():
        places = np.column_stack([points[axis][passed] for axis in "xyz"])
        points["look"][passed] = np.where(sight.echoes_through(places), SEEN_THROUGH, MISSED)
        may_be_missed = True
    if has_near:
        _look_near(sight, points)
    if may_be_missed:
        shadow = _Shadow(sight.eye[2], thinnest / 2, sight.stamp, float(v_max))
        _cast_shadows(points, shadow, sight.fan)


def _look_near(sight: Sight, points: Points) -> None:
    """Before its view begins, a sensor still sees whether a cell's lowest point has gone."""
    near = np.flatnonzero(points["look"] == TOO_NEAR)
    points["look"][near] = HIDDEN
    if sight.echoes_at:
        x, y = (points[axis][near] + points[f"foot_{axis}"][near] for axis in "xy")
        passed = sight.echoes_at(np.column_stack([x, y, points["z"][near]]))
        points["look"][near[passed]] = SEEN_THROUGH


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
            ray_x, ray_y = fan.directions[wedge, 0], fan.directions[wedge, 1]
            across = ray_x * play.slide[1] - ray_y * play.slide[0]
            off = min(point.error + play.drift * (stamp - point.last), _MOST_PLAY)
            turns = (play.metres + abs(across) + off) / max(distance, 1e-3) / math.tau
            is_sure = _has_echoes_beside(fan, wedge, int(turns * compass.wedges_per_turn))
            point.look = SEEN_THROUGH if is_sure else MISSED
        elif point.is_spanned or (fan.counts[wedge] and distance < fan.stops[wedge]):
            is_silent = fan.echoed[wedge, 0] == math.inf or point.is_spanned
            # Rays that pass over a point say nothing of it, unless its object has walked off.
            is_under = point.z - height < fan.echoed[wedge, 0] * distance < math.inf
            point.look = MISSED if is_silent and (point.has_left or not is_under) else HIDDEN
        elif fan.causes[wedge] == Reason.INVALID_PIXELS.value:
            point.look = UNREAD
        point.is_astray = False
        if point.error > _SLIGHT_ERROR and point.is_spanned and point.look != HIDDEN:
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
    tolerance = play.metres + math.hypot(play.slide[0], play.slide[1]) + _SLIGHT_ERROR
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
    # Rays that slope down rise over a low thing little by little, as the sensor nears it.
    over = 0.0 if fan.echoed[wedge, 0] < -_TILTED else _SAME_HEIGHT
    return bool(lowest - over <= rise <= highest + _SAME_HEIGHT)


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
        radius = shadow.radius + way + (point.error if point.is_astray else 0.0)
        half = math.asin(radius / point.range) if radius < point.range else math.pi / 2
        beside = min(1 + int(half * per_rad), wedges // 2)
        start = point.range + shadow.radius  # the point itself stands for the surface's face
        if way or point.is_astray:
            shift = point.error - point.swing if point.is_astray else 0.0
            start = max(point.range - way - shift, 0.0)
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
def count_looks(
    fan: Fan, stamp: float, sure: Bytes, is_sound: bool, points: Points
) -> tuple[bool, bool]:
    """Returns whether anything has been missed, and whether any wedge may miss something."""
    gap_per_metre, cells = math.tau / compass_of(fan).wedges_per_turn, sure.reshape(-1)
    has_missed = False
    for point in points:
        if point.is_tentative:
            if stamp - point.last > _TENTATIVE:
                point.look = GONE
        elif point.look == SEEN_THROUGH and (not len(cells) or cells[point.cell]):
            point.passes += 1
            gap = point.range * gap_per_metre
            may_slip_through = point.doubt != SOLID and gap > _CONCLUSIVE_GAP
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
        is_open |= lowest == math.inf or -math.inf < lowest < -_TILTED
    return has_missed, is_open
