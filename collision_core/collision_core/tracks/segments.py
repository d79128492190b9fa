"""Tracks as legs: stretches of time over which a body moves and turns at a steady rate."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..angles import short_way
from ..arrays import Flags, Floats, Indices
from ..jit import ZERO, kernel, stage
from .records import Plain, Records, empty, record_dtype
from .shapes import Body
from .track_set import TrackSet

BEYOND_PREDICTION = ("reach", "hold", "ignore", "continue")
_REACH, _HOLD, _IGNORE, _CONTINUE = range(4)

# Shapes 0 and 1; outline i is shape i + 2. A leg of shape REACH is a disc that an object may be in.
VEHICLE, REACH = ZERO, 1

# A plan that ends with a prediction, give or take rounding, does not outlast it.
_SAME_TIME = 1e-6


class Leg(Protocol):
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


LEG = record_dtype(Leg)


class Rules(NamedTuple):
    """The Verifier's arguments of the same names; `beyond` is an index into BEYOND_PREDICTION."""

    beyond: int
    max_speed: float
    margin: float
    margin_growth: float


def build_legs(
    tracks: TrackSet, bodies: Records[Body], rules: Plain
) -> tuple[Records[Leg], Indices]:
    """The legs under some Rules, and the offsets that cut them into runs.

    A run is legs of one track and one shape, each of which starts as the one before it ends.
    """
    legs = empty(len(tracks.times) + len(tracks), LEG)
    runs = np.empty(3 * len(tracks) + 1, np.int64)
    motion = tracks.times, tracks.poses, tracks.offsets, tracks.velocities
    count = _build(*motion, tracks.ends, tracks.shapes, bodies, rules, legs, runs)
    return legs, runs[: count + 1]


@kernel(allocates=False)
def _build(
    times: Floats,
    poses: Floats,
    offsets: Indices,
    velocities: Floats,
    ends: Flags,
    shapes: Indices,
    bodies: Records[Body],
    given: Plain,
    legs: Records[Leg],
    runs: Indices,
) -> int:
    """Fills `legs` and `runs`, and returns the number of runs."""
    rules, filled, count, runs[0] = Rules(*given), ZERO, 0, 0
    for track in range(len(shapes)):
        first, last, shape = offsets[track], offsets[track + 1] - 1, shapes[track] + 2
        goes_on = last > first and rules.beyond != _IGNORE
        before, after = goes_on and ends[track, 0], goes_on and ends[track, 1]
        within, stop = filled + before, filled + before + max(last - first, 1)
        for index in range(filled, stop + after):
            # The legs outside the prediction begin as copies of its first step and its last.
            leg, step = legs[index], first + min(max(index, within), stop - 1) - within
            set_body(leg, bodies, shape)
            set_step(leg, times, poses, step, min(step + 1, last), ZERO)
            leg.track, leg.growth = track, rules.margin_growth
            leg.radius += rules.margin
        if last == first:
            leg, velocity = legs[within], velocities[track]
            leg.start, leg.end = -math.inf, math.inf
            leg.vx, leg.vy, leg.spin = velocity[0], velocity[1], velocity[2]
        speed = max(_set_top_speed(legs, filled, stop + after), rules.max_speed)
        if before:
            _go_on(legs[filled], times[first], poses[first], -1.0, rules.beyond, speed)
        if after:
            _go_on(legs[stop], times[last], poses[last], 1.0, rules.beyond, speed)
        filled = stop + after
        for edge in (within, stop, filled):
            if edge > runs[count] and (rules.beyond == _REACH or edge == filled):
                count += 1
                runs[count] = edge
    return count


@stage
def _set_top_speed(legs: Records[Leg], first: int, stop: int) -> float:
    squared = 0.0
    for index in range(first, stop):
        leg = legs[index]
        squared = max(squared, leg.vx * leg.vx + leg.vy * leg.vy)
    speed = math.sqrt(squared)
    for index in range(first, stop):
        legs[index].top_speed = speed
    return speed


@stage(inline=False)
def _go_on(leg: Leg, time: float, pose: Floats, sign: float, beyond: int, speed: float) -> None:
    """Make a step last from an end of the prediction for ever, forwards or backwards by `sign`."""
    leg.time, leg.x, leg.y, leg.yaw, leg.spin = time, pose[0], pose[1], pose[2], 0.0
    if beyond != _CONTINUE:
        leg.vx = leg.vy = 0.0
    if beyond == _REACH:
        leg.radius, leg.spread = leg.radius + leg.arm, sign * speed
        leg.arm, leg.shape = 0.0, REACH
        time += sign * _SAME_TIME
    leg.start, leg.end = (time, math.inf) if sign > 0 else (-math.inf, time)


@stage
def set_body(leg: Leg, bodies: Records[Body], shape: int) -> None:
    body = bodies[shape]
    leg.shape, leg.arm, leg.radius, leg.spread, leg.growth = shape, body.arm, body.radius, 0.0, 0.0


@stage
def set_step(leg: Leg, times: Floats, poses: Floats, first: int, second: int, shift: int) -> None:
    """Make `leg` the motion between two poses, whose times lie `shift` entries on."""
    a, b = np.uint64(first), np.uint64(second)
    leg.start = leg.time = times[np.uint64(first + shift)]
    leg.end = times[np.uint64(second + shift)]
    rate = 1.0 / (leg.end - leg.start) if second > first else 0.0
    leg.x, leg.y, leg.yaw = poses[a, 0], poses[a, 1], poses[a, 2]
    leg.vx, leg.vy = (poses[b, 0] - leg.x) * rate, (poses[b, 1] - leg.y) * rate
    leg.spin = short_way(poses[b, 2] - leg.yaw) * rate


@stage
def leg_at(legs: Records[Leg], first: int, stop: int, time: float) -> int:
    """Of a run's legs, the last that starts by `time`, or else the first."""
    while stop - first > 1:
        middle = (first + stop) >> 1
        first, stop = (middle, stop) if legs[middle].start <= time else (first, middle)
    return first


@stage
def leg_pose(leg: Leg, time: float) -> tuple[float, float, float]:
    since = time - leg.time
    return leg.x + leg.vx * since, leg.y + leg.vy * since, leg.yaw + leg.spin * since


@stage
def leg_radius(leg: Leg, time: float) -> float:
    return leg.radius + leg.spread * (time - leg.time) + leg.growth * max(time, 0.0)
