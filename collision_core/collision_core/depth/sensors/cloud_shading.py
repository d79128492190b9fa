"""The shadows of a cloud's sorted rays, and the ranges at which each wedge sees the whole band.

Between two neighbouring rings, space is free up to the nearer return. So whatever stands on the
ground is either struck by a ray, or lies in the shadow of the return below it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Singles
from ...jit import kernel, stage
from ...verdict import Reason
from .cloud_bins import HIGHEST, LOWEST, NEAREST, RANGE, RayBins
from .cloud_ground import (
    Band,
    Column,
    Profile,
    find_edges,
    find_ledge,
    first_beyond,
    height_at,
    last_above,
    trace_ground,
)
from .cloud_pattern import LEVELS
from .shadows import Shadows, cast, in_band

_Span = tuple[float, float]
# A hit stands for the returns over it that are this much nearer or farther, as shares of its range.
_SAME_FACE = 0.003, 0.01
_STRAIGHT_UP = 1e3  # as a slope
_FARTHEST = 1e3  # m
_TOP = 0.1  # m across a thin post


class Slack(NamedTuple):
    widest: float  # the tangent of the gap between two returns that is declared to hide nothing
    gaps: Floats  # the tangents of those in `Pattern`
    finest: float  # the least of them
    leans: Floats  # (W,) the elevation in the world of the sensor's own horizon
    tops: Floats  # (W,) the slope up to which no echo is free; empty if it is not
    ring: float  # rad by which one ring may rise within a wedge
    # Rays without rings may all pass beside the top of a post that fills no whole wedge.
    stray: float  # rad of that top, for each metre beyond `filled`
    filled: float  # the range up to which the thinnest post does fill one
    tilt: float  # rad by which the sensor tilted during a sweep that is not deskewed
    shrink: float  # of ranges, for what may poke between two rays
    noise: float
    neighbours: int  # the wedges on each side that a shadow falls on too


class Views(NamedTuple):
    """Of each wedge. Spans are (W, 2) of ranges, and empty unless the first is the less."""

    seen: Floats  # the band lies between its lowest and highest rays
    holes: Floats  # rays that returned nothing are in the band
    faces: Floats  # (W,) the range of its nearest obstacle


class HitList(NamedTuple):
    """The returns that may be obstacles: the nearest of each bin, less those over one another."""

    indices: NDArray[np.int32]  # (N,) of points
    heights: Singles  # (N, 2) over the sensor, between which each is one
    far: float  # the range beyond which none is needed


def no_views(wedges: int) -> Views:
    nowhere = np.full((wedges, 2), (math.inf, 0.0))
    return Views(nowhere, nowhere.copy(), np.full(wedges, math.inf))


@kernel(allocates=False)
def shade(
    bins: RayBins,
    band: Band,
    slack: Slack,
    scratch: tuple[Column, Profile, Floats],
    views: Views,
    hits: HitList,
    shadows: Shadows,
) -> int:
    """Cast the returns' shadows, and fill in `views` and `hits`. Returns how many those are."""
    rows, (column, profile, beside) = bins.rows, scratch
    found = 0
    known = 0  # points of `beside`, the ground in the wedge before
    for step in range(len(rows) + 1):
        wedge = step % len(rows)
        count = _gather(rows[wedge, bins.used[0] : bins.used[1]], column)
        limit = shadows.reach[wedge]
        points, sag = trace_ground(column, count, band, limit, profile)
        ledge = find_ledge(profile.ground, points - 1, beside, known, band.low)
        spread(shadows, wedge, slack.neighbours + 1, ledge, Reason.OCCLUDED.value)
        known = points - 1  # the last is only a guess
        for i in range(known):
            beside[0, i], beside[1, i] = profile.ground[0, i], profile.ground[1, i]
        if count and step < len(rows):
            proven = Band(band.low - sag, band.high, band.altitude, band.risen, band.grade, 0.0)
            _frame_view(wedge, column, count, profile.ground, points, proven, slack, views)
            views.faces[wedge], found = _list_hits(
                column, count, profile, points, band, hits, found
            )
            _shade_column(wedge, column, count, profile, points, proven, slack, views, shadows)
    return found


@stage
def _gather(rows: Singles, column: Column) -> int:
    count = np.uint64(0)
    for row in range(len(rows)):
        # An empty row is written over, which is quicker than a branch that cannot be predicted.
        column.ranges[count], column.nearest[count] = rows[row, RANGE], rows[row, NEAREST]
        column.lowest[count], column.highest[count] = rows[row, LOWEST], -rows[row, HIGHEST]
        count += np.uint64(1) if rows[row, RANGE] < np.inf else np.uint64(0)
    return int(np.int64(count))


@stage
def _raised(slope: float, angle: float) -> float:
    return slope + angle * (1 + slope * slope)


@stage
def _stray(distance: float, slack: Slack) -> float:
    return slack.stray * max(distance - slack.filled, 0.0)


@stage
def _frame_view(
    wedge: int,
    column: Column,
    count: int,
    ground: Floats,
    points: int,
    band: Band,
    slack: Slack,
    views: Views,
) -> None:
    bottom, top = _raised(column.lowest[0], slack.tilt), column.highest[count - 1]
    if slack.stray:
        enters = first_beyond(ground, points, band.low - band.risen, bottom, -1.0)[0]
        bottom = _raised(bottom, _stray(min(enters, _FARTHEST), slack))
    if len(slack.tops):
        top = max(top, slack.tops[wedge])
    under = first_beyond(ground, points, band.low - band.risen, bottom, -1.0)
    over = first_beyond(ground, points, band.high + band.risen, _raised(top, -slack.tilt), 1.0)
    views.seen[wedge, 0], views.seen[wedge, 1] = max(under[0], over[0]), min(under[1], over[1])


@stage
def _list_hits(
    column: Column, count: int, profile: Profile, points: int, band: Band, hits: HitList, found: int
) -> tuple[float, int]:
    """Returns the range of the nearest obstacle, and `found` with the new hits.

    What may be ground is no hit, though it casts a shadow.
    """
    nearest, listed, near = math.inf, math.inf, 0
    for i in range(count):
        distance = column.ranges[i]
        is_listed = listed * (1 - _SAME_FACE[0]) < distance < listed * (1 + _SAME_FACE[1])
        if is_listed or column.even[i] or not 0 < distance <= hits.far:
            continue
        ground, near = height_at(profile.ground, points, distance, near)
        floor, ceiling = ground + band.low, max(ground, -band.altitude) + band.high
        lowest, highest = distance * column.lowest[i], distance * column.highest[i]
        if floor - band.risen <= highest and lowest <= ceiling + band.risen:
            hits.indices[found] = int(column.nearest[i])
            hits.heights[found, 0], hits.heights[found, 1] = floor, ceiling
            found += 1
            if floor + band.risen <= lowest and highest <= ceiling - band.risen:
                nearest, listed = min(nearest, distance), distance
    return nearest, found


@stage
def _shade_column(
    wedge: int,
    column: Column,
    count: int,
    profile: Profile,
    points: int,
    band: Band,
    slack: Slack,
    views: Views,
    shadows: Shadows,
) -> None:
    low, ground, limit = band.low - band.risen, profile.ground, shadows.reach[wedge]
    find_edges(profile, points, low)
    deepest, steepest = ground[1, 0], 0.0
    for i in range(1, points):
        deepest = min(deepest, ground[1, i])
        steepest = max(steepest, (ground[1, i] + band.altitude) / ground[0, i])
    bounds = deepest + low, band.high + band.risen - band.altitude, steepest

    echoed, is_unbroken = shadows.fan.echoed[wedge], True
    echoed[0] = column.lowest[0]
    merged, near = (math.inf, 0.0), 0  # most shadows overlap the one before, and are cast with it
    for i in range(count):
        distance = column.ranges[i]
        slant = distance * (1 + column.lowest[i] ** 2 / 2)  # no less than along the ray
        free = distance * slack.shrink * max(1 - slack.noise * slant, 0.0)
        last = most = 0.0
        if free < limit and (free < merged[0] or merged[1] < limit or not distance):
            most = _upper_slope(column, i, count, slack)
            if most >= 0 or most * free > bounds[0]:  # or else it stays under the band
                last, near = last_above(profile, points, low, most, near)
        if free < last:
            least = _next_ring(column.lowest, column.highest, i, -1, -1, slack.ring)
            # It may have struck the top of something whose face the ring below has struck.
            if i and not column.even[i - 1] and 0 < distance - column.ranges[i - 1] < _TOP:
                free *= column.ranges[i - 1] / distance
            start, end = _in_band(_raised(least, -slack.tilt), most, bounds, free, last)
            if not distance:
                spread(shadows, wedge, slack.neighbours, (start, end), Reason.OUT_OF_VIEW.value)
            elif start <= merged[1] and merged[0] <= end:
                merged = min(merged[0], start), max(merged[1], end)
            elif start < end:
                spread(shadows, wedge, slack.neighbours, merged, Reason.OCCLUDED.value)
                merged = start, end

        if i and _lacks_a_ring(wedge, column.highest[i - 1], column.lowest[i], slack):
            is_unbroken = False
            below, above = column.highest[i - 1], column.lowest[i]
            is_excused = len(slack.tops) or above - below <= slack.widest * (1 + above * below)
            # A gap beside one of the vehicle's own parts lies in that part's shadow already.
            if distance and column.ranges[i - 1] and not is_excused:
                above = _raised(above, slack.tilt)
                last, near = last_above(profile, points, low, above, near)
                start, end = _in_band(_raised(below, -slack.tilt), above, bounds, 0.0, last)
                if start < end:
                    hole = views.holes[wedge]
                    hole[0], hole[1] = min(hole[0], start), max(hole[1], end)
        if is_unbroken:
            echoed[1] = column.highest[i]
    spread(shadows, wedge, slack.neighbours, merged, Reason.OCCLUDED.value)


@stage
def _upper_slope(column: Column, i: int, count: int, slack: Slack) -> float:
    """Of a row's shadow."""
    if len(slack.tops) and _raised(column.highest[i], slack.ring) >= column.highest[count - 1]:
        return _STRAIGHT_UP  # no ray over it came back, so the ground behind it is unknown
    above = _next_ring(column.highest, column.lowest, i, count, 1, slack.ring)
    return _raised(above, slack.tilt + _stray(column.ranges[i], slack))


@stage
def _in_band(
    least: float, most: float, bounds: tuple[float, float, float], first: float, last: float
) -> _Span:
    """`bounds` holds the band: its lowest height, its top at the sensor, and that top's slope."""
    f = np.float32
    start, end = in_band(f(least - bounds[2]), f(most), f(bounds[0]), f(bounds[1]), f(first))
    return np.float64(start), min(np.float64(end), last)


@stage
def _lacks_a_ring(wedge: int, below: float, above: float, slack: Slack) -> bool:
    gap, cosine = above - below, 1 + above * below  # the sine and cosine of the angle, scaled
    if gap <= slack.finest * cosine:
        return False
    elevation = math.atan((above + below) / 2) - slack.leans[wedge]
    level = min(max(int((elevation / math.pi + 0.5) * LEVELS), 0), LEVELS - 1)
    return not gap <= slack.gaps[level] * cosine


@stage
def _next_ring(outer: Floats, inner: Floats, i: int, end: int, step: int, ring: float) -> float:
    """The slope up to which what a row has met may reach unseen: that of the next ray in its own
    column. The next point may not be that, but one of its own ring, beside it."""
    slope = step * outer[np.uint64(i)]
    spread = ring * (1 + slope * slope)
    beside = slope + spread
    while slope <= beside and i + step != end:
        i += step
        nearer, farther = step * inner[np.uint64(i)], step * outer[np.uint64(i)]
        slope = nearer if nearer > beside else farther
    return float(step * (slope + spread))


@stage
def spread(shadows: Shadows, wedge: int, neighbours: int, span: _Span, cause: int) -> None:
    """What one wedge's rays meet may reach into the next, so its neighbours are shaded too."""
    if span[0] < span[1]:
        other = (wedge - neighbours) % len(shadows.reach)
        for _ in range(2 * neighbours + 1):
            cast(shadows, other, span[0], span[1], cause)
            other = other + 1 if other + 1 < len(shadows.reach) else 0


@kernel(allocates=False)
def close_holes(views: Views, longest: int, fits: float, slack: Slack, shadows: Shadows) -> None:
    """Set each wedge's view, and cast the shadows of the rays that returned nothing.

    Up to `longest` wedges in a row that lack rays are bridged, as far as no obstacle fits there.
    The thinnest one fits into a wedge from the range `fits` on.
    """
    wedges, first = len(views.seen), 0
    while first < wedges and _is_flawed(views, first):
        first += 1
    sound = first
    for step in range(first + 1, first + wedges + 1 if first < wedges else 0):
        if not _is_flawed(views, step % wedges):
            lacking = step - sound - 1
            for flawed in range(sound + 1, step if lacking <= longest else 0):
                sides = sound % wedges, step % wedges
                _bridge(views, flawed % wedges, sides, fits / (lacking + 2), shadows)
            sound = step
    for wedge in range(wedges):
        start, end = views.seen[wedge, 0], views.seen[wedge, 1]
        if slack.stray:  # its lowest ray may pass beside a post that the next wedge's passes over
            for other in wedge - 1, wedge + 1:
                beside = views.seen[other % wedges]
                start = max(start, beside[0] if beside[0] < beside[1] else 0.0)
        shadows.fan.blind[wedge] = max(shadows.fan.blind[wedge], start if start < end else 0.0)
        shadows.reach[wedge] = min(shadows.reach[wedge], end if start < end else 0.0)
    for wedge in range(wedges):
        hole = views.holes[wedge, 0], views.holes[wedge, 1]
        spread(shadows, wedge, slack.neighbours, hole, Reason.INVALID_PIXELS.value)


@stage
def _is_flawed(views: Views, wedge: int) -> bool:
    return bool(views.holes[wedge, 1] > 0 or views.seen[wedge, 0] >= views.seen[wedge, 1])


@stage
def _bridge(
    views: Views, wedge: int, sides: tuple[int, int], until: float, shadows: Shadows
) -> None:
    """It shows no more than both sound wedges at its sides do."""
    seen, hole = views.seen[wedge], views.holes[wedge]
    hole[0] = max(hole[0], until)
    if seen[0] >= seen[1]:
        seen[0] = max(views.seen[sides[0], 0], views.seen[sides[1], 0])
        seen[1] = min(views.seen[sides[0], 1], views.seen[sides[1], 1], until)
    shadows.fan.echoed[wedge, 0], shadows.fan.echoed[wedge, 1] = math.inf, -math.inf
    for side in sides:
        for slot in range(shadows.starts.shape[1]):
            start, end = shadows.starts[side, slot], shadows.ends[side, slot]
            if start < end:
                shadows.starts[wedge, slot] = min(shadows.starts[wedge, slot], start)
                shadows.ends[wedge, slot] = max(shadows.ends[wedge, slot], end)


@kernel(allocates=False)
def slope_ranges(bins: RayBins, step: int, slopes: Floats) -> None:
    """The lowest and highest slope of every `step`th wedge; the wrong way round if it is empty."""
    for i in range(len(slopes)):
        own, bottom, top = bins.rows[i * step], bins.used[0], bins.used[1] - 1
        while bottom < top and own[bottom, RANGE] == np.inf:
            bottom += 1
        while bottom < top and own[top, RANGE] == np.inf:
            top -= 1
        slopes[i, 0], slopes[i, 1] = math.inf, -math.inf
        if bottom <= top:
            slopes[i, 0], slopes[i, 1] = own[bottom, LOWEST], -own[top, HIGHEST]
