"""Tracks objects from one reading to the next, to find the points that a mover has left behind.

Each measured object continues the track of its own points, or else the nearest track that has
vanished. A track steps when its object is wholly new, in a new place, and the old one is empty.
After two steps it is a mover, and has left each point that was last measured before all of its
object came.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....jit import kernel, stage
from .bins import MEASURED, PointBins, label_objects
from .points import GONE, MEASURED_AGAIN, MISSED, NO_TRACK, SEEN_THROUGH, Points

_MOST_TRACKS = 256  # further objects are not tracked, and so never leave
_STEP = 0.1  # m; an object's middle wanders by less with noise
_STEPS = 2  # one may be a dark thing that stops answering as another begins to
_SWING, _PLAY = 3.5, 0.2  # m/s of a walker's swinging leg; and m by which an object's middle jumps
_LEG, _STRIDE = 0.35, 0.8  # m across one or two legs; and between those of one walker
_STANCE = 2.5  # s for which a slow walker's leg stays in one place
_LOST = 0.5  # s after which a track that is not measured ends
_PARKED = 5.0  # s without a step after which a mover stands again; a slow walker steps sooner
_LEAST_RANGE = 1.2  # m within which something that approaches may vanish, and still be there

_TRACK = np.dtype(
    [
        ("x", "f8"),  # of its object's middle
        ("y", "f8"),
        ("seen", "f8"),  # when that was last measured; NaN for a slot that is free
        ("came", "f8"),  # the earliest stamp in its object's bins
        ("step_x", "f8"),  # where and when it last stepped
        ("step_y", "f8"),
        ("stepped", "f8"),
        ("shift_x", "f8"),  # where and when its middle had last shifted by a step's length
        ("shift_y", "f8"),
        ("shifted", "f8"),
        ("joined", "f8"),  # when another track last ran into it; older points are its own
        ("range", "f8"),  # from the sensor
        ("steps", "i4"),
        ("claimant", "i4"),  # the object that continues it, or -1
        ("heir", "i4"),  # a track that takes over its missed points, or NO_TRACK
        ("has_vacated", "?"),  # since it last stepped, a point of it was missed or seen through
        ("is_approaching", "?"),
        ("has_moved", "?"),  # it has been a mover, though it may stand now
    ],
    align=True,
)
_OBJECT = np.dtype(
    [
        *((name, "f8") for name in ("left", "bottom", "right", "top", "range", "came", "oldest")),
        ("error", "f8"),  # m by which it may be misplaced
        ("track", "i4"),
        ("whole", "i4"),  # the object of which it is a leg; else itself
        ("is_new", "?"),  # none of its points was measured before
    ],
    align=True,
)
Tracks = NDArray[np.void]  # of _TRACK
Objects = NDArray[np.void]  # of _OBJECT


def no_tracks() -> Tracks:
    tracks = np.zeros(_MOST_TRACKS, _TRACK)
    tracks["seen"] = math.nan
    return tracks


def follow_movers(points: Points, bins: PointBins, now: float, tracks: Tracks) -> None:
    """Set the points' `track`, `has_moved` and `has_left`."""
    _follow(points, bins, now, np.empty(len(points), _OBJECT), tracks)


@kernel(allocates=False)
def _follow(points: Points, bins: PointBins, now: float, scratch: Objects, tracks: Tracks) -> None:
    objects = scratch[: label_objects(bins, MEASURED)]
    _describe(points, bins, objects)
    for point in points:
        is_vacant = point.look == MISSED or point.look == SEEN_THROUGH or point.look == GONE
        if is_vacant and point.track != NO_TRACK and point.last >= tracks[point.track].stepped:
            tracks[point.track].has_vacated = True
    _pair_legs(objects[:_MOST_TRACKS], now, tracks)
    _associate(objects, now, tracks)
    _note_joins(objects, now, tracks)
    for i, point in enumerate(points):
        if point.look == MEASURED_AGAIN and not point.is_tentative:
            point.track = objects[objects[bins.objects[bins.of_point[i]]].whole].track
            point.has_moved |= point.track != NO_TRACK and tracks[point.track].has_moved
        elif point.track != NO_TRACK:
            _review(point, now, tracks)
    for track in tracks:
        if now - track.seen > _LOST:
            track.seen = math.nan


@stage(inline=False)
def _describe(points: Points, bins: PointBins, objects: Objects) -> None:
    """An object's track is that of its oldest point that has one."""
    for index, thing in enumerate(objects):
        thing.left = thing.bottom = thing.range = thing.came = thing.oldest = math.inf
        thing.right = thing.top = -math.inf
        thing.error = 0.0
        thing.track, thing.whole, thing.is_new = NO_TRACK, index, True
    for i, point in enumerate(points):
        if point.look != MEASURED_AGAIN or point.is_tentative:
            continue
        thing = objects[bins.objects[bins.of_point[i]]]
        thing.left, thing.right = min(thing.left, point.x), max(thing.right, point.x)
        thing.bottom, thing.top = min(thing.bottom, point.y), max(thing.top, point.y)
        thing.range = min(thing.range, math.sqrt(point.ray_x**2 + point.ray_y**2))
        thing.came = min(thing.came, bins.first[bins.of_point[i]])
        thing.error = max(thing.error, point.error)
        thing.is_new &= point.first == point.last
        if point.track != NO_TRACK and point.first < thing.oldest:
            thing.oldest, thing.track = point.first, point.track


@stage
def _middle(thing: np.record) -> tuple[float, float]:
    return (thing.left + thing.right) / 2, (thing.bottom + thing.top) / 2


@stage
def _apart(thing: np.record, x: float, y: float) -> float:
    middle_x, middle_y = _middle(thing)
    return math.sqrt((middle_x - x) ** 2 + (middle_y - y) ** 2)


@stage
def _is_leg(thing: np.record) -> bool:
    return bool(max(thing.right - thing.left, thing.top - thing.bottom) <= _LEG)


@stage(inline=False)
def _pair_legs(objects: Objects, now: float, tracks: Tracks) -> None:
    """Join each small object to the nearest other, unless a mover is only passing that one."""
    for index, thing in enumerate(objects):
        if thing.whole != index or not _is_leg(thing):
            continue
        partner, least, (x, y) = -1, _STRIDE, _middle(thing)
        for other_index in range(index + 1, len(objects)):
            other = objects[other_index]
            if other.whole != other_index or not _is_leg(other) or _apart(other, x, y) >= least:
                continue
            if not (_passes(thing, other, now, tracks) or _passes(other, thing, now, tracks)):
                partner, least = other_index, _apart(other, x, y)
        if partner >= 0:
            other = objects[partner]
            other.whole = index
            thing.left, thing.right = min(thing.left, other.left), max(thing.right, other.right)
            thing.bottom, thing.top = min(thing.bottom, other.bottom), max(thing.top, other.top)
            thing.range, thing.came = min(thing.range, other.range), min(thing.came, other.came)
            thing.error = max(thing.error, other.error)
            thing.is_new &= other.is_new
            if other.oldest < thing.oldest:
                thing.oldest, thing.track = other.oldest, other.track


@stage(inline=False)
def _passes(thing: np.record, other: np.record, now: float, tracks: Tracks) -> bool:
    """Whether the one is a mover, and the other has been standing."""
    slot = thing.track if thing.track != NO_TRACK else _nearest_track(thing, now, tracks, False)
    if slot == NO_TRACK or tracks[slot].steps < _STEPS:
        return False
    return bool(tracks[other.track].steps < _STEPS if other.track != NO_TRACK else not other.is_new)


@stage(inline=False)
def _nearest_track(thing: np.record, now: float, tracks: Tracks, only_unclaimed: bool) -> int:
    """Of those that may have come to the object. A mover's goes before any other."""
    best, least = NO_TRACK, math.inf
    for slot, track in enumerate(tracks):
        if not 0 < now - track.seen <= _LOST or (only_unclaimed and track.claimant >= 0):
            continue
        apart = _apart(thing, track.x, track.y)
        if apart <= _PLAY + _SWING * min(now - track.seen, _LOST / 2):
            rank = apart if track.steps >= _STEPS else apart + _SWING
            if rank < least:
                best, least = slot, rank
    return best


@stage(inline=False)
def _associate(objects: Objects, now: float, tracks: Tracks) -> None:
    """Of the objects into which one has split, the oldest continues its track."""
    for track in tracks:
        track.claimant, track.heir = -1, NO_TRACK
    for index, thing in enumerate(objects):
        if thing.whole == index and thing.track != NO_TRACK:
            track = tracks[thing.track]
            if track.claimant < 0 or thing.came < objects[track.claimant].came:
                track.claimant = index
    for index, thing in enumerate(objects):
        if thing.whole == index and thing.track == NO_TRACK and thing.is_new:
            thing.track = _nearest_track(thing, now, tracks, True)
            if thing.track != NO_TRACK:
                tracks[thing.track].claimant = index
            else:
                thing.track = _nearest_track(thing, now, tracks, False)
    for index, thing in enumerate(objects):
        if thing.whole == index:
            if thing.track == NO_TRACK or tracks[thing.track].claimant != index:
                thing.track = _branch_off(thing, now, tracks)
            if thing.track != NO_TRACK:
                _continue(thing, now, tracks[thing.track])


@stage(inline=False)
def _note_joins(objects: Objects, now: float, tracks: Tracks) -> None:
    """A track that has vanished beside an object may have become part of it."""
    for track in tracks:
        if not 0 < now - track.seen <= _LOST / 2:
            continue
        for index, thing in enumerate(objects):
            beside_x = max(thing.left - track.x, track.x - thing.right)
            beside_y = max(thing.bottom - track.y, track.y - thing.top)
            is_beside = max(beside_x, beside_y) <= _STRIDE
            if is_beside and thing.whole == index and thing.track != NO_TRACK:
                tracks[thing.track].joined = max(tracks[thing.track].joined, track.seen)


@stage(inline=False)
def _branch_off(thing: np.record, now: float, tracks: Tracks) -> int:
    """Begin a track. The part of a mover moves, and what steps out of a group takes its trail."""
    for slot, track in enumerate(tracks):
        if math.isnan(track.seen):
            track.step_x, track.step_y = track.shift_x, track.shift_y = _middle(thing)
            track.stepped, track.shifted, track.range = now, -math.inf, thing.range
            track.steps, track.joined = 0, -math.inf
            track.has_vacated = track.is_approaching = track.has_moved = False
            if thing.track != NO_TRACK:
                parent = tracks[thing.track]
                if now - thing.came < _STANCE:
                    track.steps, track.shifted = parent.steps, parent.shifted
                parent.heir = slot if parent.steps < _STEPS else NO_TRACK
            return slot
    return NO_TRACK


@stage(inline=False)
def _continue(thing: np.record, now: float, track: np.record) -> None:
    x, y = _middle(thing)
    is_elsewhere = _apart(thing, track.step_x, track.step_y) >= _STEP + 2 * thing.error
    if thing.came > track.stepped and is_elsewhere and track.has_vacated:
        track.step_x, track.step_y, track.stepped, track.has_vacated = x, y, now, False
        track.steps += 1
    track.has_moved |= track.steps >= _STEPS
    if now - min(track.stepped, thing.came) > _PARKED:
        track.steps = 0
    if _apart(thing, track.shift_x, track.shift_y) >= _STEP:
        track.shift_x, track.shift_y, track.shifted = x, y, now
        track.is_approaching = thing.range < track.range
    track.x, track.y, track.range = x, y, thing.range
    track.came, track.seen = thing.came, now


@stage
def _review(point: np.record, now: float, tracks: Tracks) -> None:
    """Of a point that is not measured now."""
    track = tracks[point.track]
    has_ended = now - track.seen > _LOST
    if track.steps >= _STEPS:
        point.has_left |= point.last < track.came or (has_ended and _went_on(track))
    if has_ended:
        point.track = NO_TRACK
    elif track.heir != NO_TRACK and point.look == MISSED and now - point.last < _PARKED:
        if point.first < track.joined:
            return
        heir = tracks[track.heir]
        apart = math.hypot(point.x - heir.x, point.y - heir.y)
        has_stepped_out = heir.came > point.last and apart <= _STRIDE + _LEG
        from_own = math.hypot(point.x - track.x, point.y - track.y)
        if has_stepped_out or apart < min(from_own, _STRIDE):
            point.track = track.heir


@stage
def _went_on(track: np.record) -> bool:
    """Whether a mover was still under way when it was last measured, and so is not there now."""
    may_be_too_near = track.is_approaching and track.range < _LEAST_RANGE
    return bool(track.seen - track.shifted <= _LOST and not may_be_too_near)
