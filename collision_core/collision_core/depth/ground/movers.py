"""Tracks objects from one reading to the next, to find the points that a mover has left behind.

Each measured object continues the track of its own points, or else the nearest track that has
vanished. A track steps when its object is wholly new, in a new place. After two steps it is a
mover, and has left each point that was last measured before all of its object came.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel, stage
from .bins import MEASURED, Bins, label_objects
from .points import HIDDEN, MEASURED_AGAIN, NO_TRACK, Points

_MOST_TRACKS = 256  # further objects are not tracked, and so never leave
_STEP = 0.1  # m
_STEPS = 2  # one may be a dark thing that stops answering as another begins to
_SWING, _PLAY = 3.5, 0.1  # m/s of a walker's swinging leg; and m by which an object's middle jumps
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
        ("range", "f8"),  # from the sensor
        ("steps", "i4"),
        ("heir", "i4"),  # the track that takes over its points, or NO_TRACK
        ("is_approaching", "?"),
        ("is_hidden", "?"),  # some of its newest points are out of sight
        ("is_ending", "?"),
        ("has_gone_on", "?"),  # it ends, and has left even its last place
    ],
    align=True,
)
_OBJECT = np.dtype(
    [(name, "f8") for name in ("x", "y", "range", "came", "oldest")]
    + [("count", "i4"), ("track", "i4"), ("is_new", "?")],
    align=True,
)
Tracks = Objects = NDArray[Any]


class Movers:
    def __init__(self) -> None:
        self._tracks = np.zeros(_MOST_TRACKS, _TRACK)
        self._tracks["seen"] = math.nan

    def follow(self, points: Points, bins: Bins, now: float) -> None:
        """Set the points' `track` and `has_left`."""
        _follow(points, bins, now, np.empty(len(points), _OBJECT), self._tracks)


@kernel(allocates=False)
def _follow(points: Points, bins: Bins, now: float, room: Objects, tracks: Tracks) -> None:
    objects = room[: label_objects(bins, MEASURED)]
    _describe(points, bins, objects, tracks)
    for thing in objects:
        if thing.track != NO_TRACK:
            _continue(thing, thing.track, now, tracks)
    for thing in objects:
        if thing.track == NO_TRACK:
            _continue(
                thing, _predecessor(thing, now, tracks) if thing.is_new else NO_TRACK, now, tracks
            )
            _inherit_steps(thing, now, tracks)
    for thing in objects:
        if thing.is_new and thing.track != NO_TRACK and tracks[thing.track].steps < _STEPS:
            _absorb(thing, now, tracks)
    for track in tracks:
        track.is_ending = now - track.seen > _LOST or track.heir != NO_TRACK
        track.has_gone_on = track.is_ending and _has_gone_on(track)

    for i, point in enumerate(points):
        if point.look == MEASURED_AGAIN and not point.is_tentative:
            point.track = objects[bins.objects[bins.of_point[i]]].track
        elif point.track != NO_TRACK:
            track = tracks[point.track]
            point.has_left |= track.has_gone_on or (
                track.steps >= _STEPS and point.last < track.came
            )
            point.track = track.heir if track.is_ending else point.track
    for track in tracks:
        track.seen = math.nan if track.is_ending else track.seen


@stage(inline=False)
def _describe(points: Points, bins: Bins, objects: Objects, tracks: Tracks) -> None:
    """An object's track is that of its oldest point that has one."""
    for thing in objects:
        thing.x = thing.y = thing.range = 0.0
        thing.came = thing.oldest = math.inf
        thing.count, thing.track, thing.is_new = 0, NO_TRACK, True
    for track in tracks:
        track.heir, track.is_hidden = NO_TRACK, False
    for i, point in enumerate(points):
        if point.track != NO_TRACK and point.look == HIDDEN:
            tracks[point.track].is_hidden |= point.last >= tracks[point.track].seen
        if point.look != MEASURED_AGAIN or point.is_tentative:
            continue
        thing = objects[bins.objects[bins.of_point[i]]]
        thing.x, thing.y, thing.count = thing.x + point.x, thing.y + point.y, thing.count + 1
        thing.range += math.sqrt(point.ray_x**2 + point.ray_y**2)
        thing.came = min(thing.came, bins.first[bins.of_point[i]])
        thing.is_new &= point.first == point.last
        if point.track != NO_TRACK and point.first < thing.oldest:
            thing.oldest, thing.track = point.first, point.track
    for thing in objects:
        thing.x, thing.y = thing.x / thing.count, thing.y / thing.count
        thing.range /= thing.count


@stage(inline=False)
def _continue(thing: Any, slot: int, now: float, tracks: Tracks) -> None:
    """Where another object has continued that track already, or there is none, one begins."""
    if slot == NO_TRACK or tracks[slot].seen == now:
        parent, slot = slot, _begin(thing, now, tracks)
        if parent != NO_TRACK and slot != NO_TRACK and thing.came >= tracks[parent].came:
            tracks[slot].steps = tracks[parent].steps
    thing.track = slot
    if slot == NO_TRACK:
        return
    track = tracks[slot]
    is_elsewhere = math.hypot(thing.x - track.step_x, thing.y - track.step_y) >= _STEP
    if thing.came > track.stepped and is_elsewhere:
        track.step_x, track.step_y, track.stepped = thing.x, thing.y, now
        track.steps += 1
    if now - min(track.stepped, thing.came) > _PARKED:
        track.steps = 0
    if math.hypot(thing.x - track.shift_x, thing.y - track.shift_y) >= _STEP:
        track.shift_x, track.shift_y, track.shifted = thing.x, thing.y, now
        track.is_approaching = thing.range < track.range
    track.x, track.y, track.range = thing.x, thing.y, thing.range
    track.came, track.seen = thing.came, now


@stage(inline=False)
def _begin(thing: Any, now: float, tracks: Tracks) -> int:
    for slot, track in enumerate(tracks):
        if math.isnan(track.seen):
            track.step_x = track.shift_x = thing.x
            track.step_y = track.shift_y = thing.y
            track.stepped, track.shifted, track.range = now, -math.inf, thing.range
            track.steps, track.is_approaching = 0, False
            return slot
    return NO_TRACK


@stage
def _is_within_a_stride(x: float, y: float, seconds: float, track: Any) -> bool:
    return bool(math.hypot(x - track.x, y - track.y) <= _PLAY + _SWING * min(seconds, _LOST / 2))


@stage(inline=False)
def _predecessor(thing: Any, now: float, tracks: Tracks) -> int:
    """The nearest track that has not been measured now. A mover's comes before any other."""
    best, least = NO_TRACK, math.inf
    for slot, track in enumerate(tracks):
        if 0 < now - track.seen <= _LOST and _is_within_a_stride(
            thing.x, thing.y, now - track.seen, track
        ):
            apart = math.hypot(thing.x - track.x, thing.y - track.y)
            apart += 0.0 if track.steps >= _STEPS else _SWING
            if apart < least:
                best, least = slot, apart
    return best


@stage(inline=False)
def _inherit_steps(thing: Any, now: float, tracks: Tracks) -> None:
    """What appears beside a mover is its other leg."""
    if not thing.is_new or thing.track == NO_TRACK:
        return
    own = tracks[thing.track]
    for track in tracks:
        is_moving = track.steps >= _STEPS and now - track.shifted <= _LOST
        if is_moving and own.steps < _STEPS and _is_within_a_stride(own.x, own.y, _LOST, track):
            own.steps, own.shifted = track.steps, now


@stage(inline=False)
def _absorb(thing: Any, now: float, tracks: Tracks) -> None:
    """Two legs that set off may be measured as one, which then stands for both."""
    for track in tracks:
        is_vanished = 0 < now - track.seen <= _LOST / 2 and not track.is_hidden
        if is_vanished and _is_within_a_stride(thing.x, thing.y, now - track.seen, track):
            track.heir = thing.track


@stage(inline=False)
def _has_gone_on(track: Any) -> bool:
    """Whether a mover that is measured no more was still under way."""
    if track.steps < _STEPS or track.heir != NO_TRACK:
        return False
    if track.is_approaching and track.range < _LEAST_RANGE:
        return False
    return bool(track.seen - track.shifted <= _LOST)
