"""Cuts tracks into segments: stretches of time in which a body moves and turns steadily."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..angles import short_way
from ..arrays import Flags, Floats, Indices
from ..jit import ZERO, kernel, stage
from .records import Plain, Records, empty, record_dtype
from .shapes import BodyShape
from .track_set import TrackSet

BEYOND_PREDICTION = ("reach", "hold", "ignore", "continue")
_REACH, _HOLD, _IGNORE, _CONTINUE = range(4)

_PAST, _FUTURE = -1.0, 1.0  # directions in time

# Indices of shapes. REACH is a disc that an object may be in; the tracks' outlines follow it.
VEHICLE, REACH, _FIRST_OUTLINE = ZERO, 1, 2

# A plan that ends with a prediction, give or take rounding, does not outlast it.
_SAME_TIME = 1e-6


class Segment(Protocol):
    start: float
    end: float
    time: float  # at which it has the pose and the radius below
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    spin: float
    top_speed: float  # of its track
    arm: float  # the polygon's circumradius
    radius: float  # round the polygon
    spread: float  # m/s by which the radius changes from `time` on
    growth: float  # m/s by which it grows from time zero on
    track: int
    shape: int


SEGMENT = record_dtype(Segment)


class Rules(NamedTuple):
    """The Verifier's arguments of the same names; `beyond` is an index into BEYOND_PREDICTION."""

    beyond: int
    max_speed: float
    margin: float
    margin_growth: float


def build_segments(
    tracks: TrackSet, bodies: Records[BodyShape], rules: Plain
) -> tuple[Records[Segment], Indices]:
    """The segments under some Rules, and the offsets that cut them into chains.

    A chain is segments of one track and one shape, each of which starts as the one before it ends.
    """
    segments = empty(len(tracks.times) + len(tracks), SEGMENT)
    chains = np.empty(3 * len(tracks) + 1, np.int64)
    motion = tracks.times, tracks.poses, tracks.offsets, tracks.velocities
    count = _build(*motion, tracks.ends, tracks.shapes, bodies, rules, segments, chains)
    return segments, chains[: count + 1]


@kernel(allocates=False)
def _build(
    times: Floats,
    poses: Floats,
    offsets: Indices,
    velocities: Floats,
    ends: Flags,
    shapes: Indices,
    bodies: Records[BodyShape],
    given: Plain,
    segments: Records[Segment],
    chains: Indices,
) -> int:
    """Fills `segments` and `chains`, and returns the number of chains."""
    rules = Rules(*given)
    end = count = chains[0] = ZERO
    for track in range(len(shapes)):
        first, last = offsets[track], offsets[track + 1] - 1
        goes_on = last > first and rules.beyond != _IGNORE
        has_past = goes_on and ends[track, 0]
        has_future = goes_on and ends[track, 1]
        # The prediction is segments[start:stop]. The segment before it is its past, and the
        # one after it its future, so that together they leave no time uncovered.
        start = end + 1 if has_past else end
        stop = start + max(last - first, 1)
        end = stop + 1 if has_future else stop

        for index in range(start, stop):
            segment, pose = segments[index], first + index - start
            set_body(segment, bodies, shapes[track] + _FIRST_OUTLINE)
            set_step(segment, times, poses, pose, min(pose + 1, last), ZERO)
            segment.track = track
            segment.radius += rules.margin
            segment.growth = rules.margin_growth
        if last == first:
            _set_constant_velocity(segments[start], velocities[track])
        speed = max(_set_top_speed(segments, start, stop), rules.max_speed)

        # A reach is a disc, not the object's shape, so it is a chain of its own.
        if has_past:
            segments[start - 1] = segments[start]
            _extrapolate(
                segments[start - 1], times[first], poses[first], _PAST, rules.beyond, speed
            )
            if rules.beyond == _REACH:
                count = _end_chain(chains, count, start)
        if has_future:
            segments[stop] = segments[stop - 1]
            _extrapolate(segments[stop], times[last], poses[last], _FUTURE, rules.beyond, speed)
            if rules.beyond == _REACH:
                count = _end_chain(chains, count, stop)
        count = _end_chain(chains, count, end)
    return count


@stage
def _end_chain(chains: Indices, count: int, stop: int) -> int:
    chains[count + 1] = stop
    return count + 1


@stage
def _set_constant_velocity(segment: Segment, velocity: Floats) -> None:
    """A track of one pose keeps its velocity at all times."""
    segment.start, segment.end = -math.inf, math.inf
    segment.vx, segment.vy, segment.spin = velocity[0], velocity[1], velocity[2]


@stage
def _set_top_speed(segments: Records[Segment], first: int, stop: int) -> float:
    squared = 0.0
    for index in range(first, stop):
        segment = segments[index]
        squared = max(squared, segment.vx * segment.vx + segment.vy * segment.vy)
    speed = math.sqrt(squared)
    for index in range(first, stop):
        segments[index].top_speed = speed
    return speed


@stage(inline=False)
def _extrapolate(
    segment: Segment, time: float, pose: Floats, sign: float, beyond: int, speed: float
) -> None:
    """Make a step last from an end of the prediction for ever, forwards or backwards by `sign`."""
    segment.time, segment.x, segment.y, segment.yaw, segment.spin = (
        time,
        pose[0],
        pose[1],
        pose[2],
        0.0,
    )
    if beyond != _CONTINUE:
        segment.vx = segment.vy = 0.0
    if beyond == _REACH:
        segment.radius, segment.spread = segment.radius + segment.arm, sign * speed
        segment.arm, segment.shape = 0.0, REACH
        time += sign * _SAME_TIME
    segment.start, segment.end = (time, math.inf) if sign == _FUTURE else (-math.inf, time)


@stage
def set_body(segment: Segment, bodies: Records[BodyShape], shape: int) -> None:
    body = bodies[shape]
    segment.shape, segment.arm, segment.radius, segment.spread, segment.growth = (
        shape,
        body.arm,
        body.radius,
        0.0,
        0.0,
    )


@stage
def set_step(
    segment: Segment, times: Floats, poses: Floats, first: int, second: int, shift: int
) -> None:
    """Make `segment` the motion between two poses, whose times lie `shift` entries on."""
    a, b = np.uint64(first), np.uint64(second)
    segment.start = segment.time = times[np.uint64(first + shift)]
    segment.end = times[np.uint64(second + shift)]
    rate = 1.0 / (segment.end - segment.start) if second > first else 0.0
    segment.x, segment.y, segment.yaw = poses[a, 0], poses[a, 1], poses[a, 2]
    segment.vx, segment.vy = (poses[b, 0] - segment.x) * rate, (poses[b, 1] - segment.y) * rate
    segment.spin = short_way(poses[b, 2] - segment.yaw) * rate


@stage
def segment_at(segments: Records[Segment], first: int, stop: int, time: float) -> int:
    """Of a chain's segments, the last that starts by `time`, or else the first."""
    while stop - first > 1:
        middle = (first + stop) >> 1
        first, stop = (middle, stop) if segments[middle].start <= time else (first, middle)
    return first


@stage
def segment_pose(segment: Segment, time: float) -> tuple[float, float, float]:
    since = time - segment.time
    return (
        segment.x + segment.vx * since,
        segment.y + segment.vy * since,
        segment.yaw + segment.spin * since,
    )


@stage
def segment_radius(segment: Segment, time: float) -> float:
    return segment.radius + segment.spread * (time - segment.time) + segment.growth * max(time, 0.0)
