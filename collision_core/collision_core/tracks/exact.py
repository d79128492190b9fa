"""Continuous collision detection of two moving bodies, by conservative advancement.

It steps through time no faster than the gap between them can close.
"""

import math
from typing import NamedTuple

from ..angles import cos_sin
from ..jit import array_stage, stage
from .records import Records
from .segments import Segment, segment_pose, segment_radius
from .shapes import (
    ConvexPart,
    Corner,
    Gap,
    Placement,
    Shapes,
    box_of,
    rectangle_separation,
    separation,
)

TOLERANCE = 1e-3  # m; a smaller gap may count as contact
DISTANCE_TOLERANCE = 5e-3  # m by which a least distance may be understated
MAX_ADVANCES = 100_000  # per pair of segments and parts
KEPT_GAP = 1e-4  # m left at each advance, so that rounding never makes a contact late


class Approach(NamedTuple):
    """An object's segment less the vehicle's, at the time `start`, with the rates of change."""

    start: float
    x: float
    y: float
    vx: float
    vy: float
    yaw: float  # the vehicle's own
    spin: float
    turn: float  # the object's yaw less that
    turning: float
    radius: float  # of both together, without the growth
    spread: float
    growth: float
    swing: float  # m/s by which the spins may close a gap


@stage
def approach_of(own: Segment, other: Segment, start: float) -> Approach:
    (x, y, yaw), (other_x, other_y, other_yaw) = (
        segment_pose(own, start),
        segment_pose(other, start),
    )
    return Approach(
        start,
        other_x - x,
        other_y - y,
        other.vx - own.vx,
        other.vy - own.vy,
        yaw,
        own.spin,
        other_yaw - yaw,
        other.spin - own.spin,
        own.radius + other.radius + other.spread * (start - other.time),
        other.spread,
        other.growth,
        abs(own.spin) * own.arm + abs(other.spin) * other.arm,
    )


class RelativeState(NamedTuple):
    """An Approach at one time, along the vehicle's axes."""

    pose: Placement
    vx: float
    vy: float
    radius: float
    swell: float  # m/s by which a gap may close, beside the velocity's share


@stage
def view_of(pair: Approach, time: float) -> RelativeState:
    since = time - pair.start
    x, y = pair.x + pair.vx * since, pair.y + pair.vy * since
    cos, sin = cos_sin(pair.yaw + pair.spin * since)
    turn = cos_sin(pair.turn + pair.turning * since)
    return RelativeState(
        (cos * x + sin * y, cos * y - sin * x, turn[0], turn[1]),
        cos * pair.vx + sin * pair.vy,
        cos * pair.vy - sin * pair.vx,
        pair.radius + pair.spread * since + pair.growth * max(time, 0.0),
        pair.swing + pair.spread + pair.growth,
    )


@stage
def gap_and_rate(view: RelativeState, between: Gap) -> tuple[float, float]:
    """From the gap between two polygons, that of the bodies, and the most at which it can close."""
    gap, nx, ny = between
    return gap - view.radius, view.swell - view.vx * nx - view.vy * ny


@stage(inline=False)
def _measure(
    corners: Records[Corner],
    a: ConvexPart,
    b: ConvexPart,
    pair: Approach,
    time: float,
    enough: float,
) -> tuple[float, float]:
    """`gap_and_rate` of two parts. A gap above `enough` may be understated."""
    view = view_of(pair, time)
    enough += view.radius
    if a.is_box and b.is_box:
        between = rectangle_separation(box_of(a), box_of(b), view.pose, enough)
    else:
        between = separation(corners, (a.first, a.stop), (b.first, b.stop), view.pose, enough)
    return gap_and_rate(view, between)


@array_stage(merged=True)
def first_contact(
    shapes: Shapes, own: Segment, other: Segment, start: float, end: float
) -> tuple[float, bool]:
    """When two segments first touch, or infinity; and False if the search gave up at that time."""
    (corners, parts, bodies), pair = shapes, approach_of(own, other, start)
    first, converged = math.inf, True
    for a in range(bodies[own.shape].first, bodies[own.shape].stop):
        for b in range(bodies[other.shape].first, bodies[other.shape].stop):
            time, advances = start, 0
            while time <= end and time < first:
                gap, rate = _measure(corners, parts[a], parts[b], pair, time, TOLERANCE)
                advances += 1
                if gap <= TOLERANCE or advances > MAX_ADVANCES:
                    first, converged = time, gap <= TOLERANCE
                elif rate <= 0.0:
                    break
                else:
                    time += (gap - KEPT_GAP) / rate
    return first, converged


@array_stage(merged=True)
def penetration(shapes: Shapes, own: Segment, other: Segment, time: float) -> float:
    """The deepest overlap of two convex parts."""
    (corners, parts, bodies), pair = shapes, approach_of(own, other, time)
    depth = 0.0
    for a in range(bodies[own.shape].first, bodies[own.shape].stop):
        for b in range(bodies[other.shape].first, bodies[other.shape].stop):
            depth = max(depth, -_measure(corners, parts[a], parts[b], pair, time, 0.0)[0])
    return depth


@array_stage(merged=True)
def least_gap(
    shapes: Shapes, own: Segment, other: Segment, start: float, end: float, least: float
) -> float:
    """Lower `least` to within DISTANCE_TOLERANCE above the least gap between two segments."""
    (corners, parts, bodies), pair = shapes, approach_of(own, other, start)
    for a in range(bodies[own.shape].first, bodies[own.shape].stop):
        for b in range(bodies[other.shape].first, bodies[other.shape].stop):
            # The gap at the end first: while bodies approach, it allows one long advance.
            least = min(least, _measure(corners, parts[a], parts[b], pair, end, least)[0])
            time, advances = start, 0
            while time <= end and least > 0.0:
                gap, rate = _measure(corners, parts[a], parts[b], pair, time, least)
                advances += 1
                least = min(least, gap) if advances <= MAX_ADVANCES else 0.0
                if rate <= 0.0:
                    break
                time += (gap - least + DISTANCE_TOLERANCE) / rate
    return least


@stage
def closable_gap(own: Segment, other: Segment, duration: float, end: float) -> float:
    """The widest gap between two polygons that could become a contact within `duration`."""
    vx, vy = own.vx - other.vx, own.vy - other.vy
    speed = math.sqrt(vx * vx + vy * vy)
    speed += abs(own.spin) * own.arm + abs(other.spin) * other.arm
    return speed * duration + own.radius + segment_radius(other, end) + TOLERANCE
