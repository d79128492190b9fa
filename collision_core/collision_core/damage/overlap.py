"""The contact normal, centre of pressure and overlap width of an impact.

Everything is in the frame in which a moves along +x against b. Nothing here depends on speed, so a
faster crash cannot come out milder, and everything is continuous in the poses.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import array_stage, stage
from .boxes import Obb, box_in, corner, grown, intersection, level, moved, passage, reach
from .solid import Point, Solid, bearing
from .triangles import Vector

_NEAR = 0.05  # m by which a box is grown, so that a mere touch has an area
_FIRST_TOUCH = 0.005  # m of penetration at which the point of contact is taken
_SHIELDING = 1.0  # m further on at which a slab has e times less say in the point
_OUTLINES_SAY = 0.1  # the weight of the outlines in the centre of pressure, against the slabs
_SAME_BLOW = 1.0, 3.0  # m further on: a wall's pieces count fully, and not at all


class Overlap(NamedTuple):
    width: float  # the sideways shift that would miss; 0 if the boxes pass each other
    touch: Vector  # where they first touch
    force: float  # in no unit; the two sums below are weighted by it
    moment: Point  # the sum of where the pressure is centred
    travel: float  # the sum of how far a has moved by then


@array_stage
def meeting_place(a: Obb, outline: Floats) -> Point:
    """The middle of where a touches the boxes of an outline."""
    ring, total, x, y = np.empty((2, 16, 2)), 0.0, 0.0, 0.0
    for k in range(len(outline)):
        area, at_x, at_y = intersection(grown(a, _NEAR), box_in(outline, k), ring)
        total, x, y = total + area, x + area * at_x, y + area * at_y
    return (x / total, y / total) if total else (a.x, a.y)


@stage(inline=False)
def way_through(a: Obb, outline: Floats) -> tuple[float, float]:
    """How far a moves to enter the outline, which is negative if it has, and to leave it again."""
    entry, leaving = math.inf, -math.inf
    for k in range(len(outline)):
        first, last = passage(a, box_in(outline, k))
        if first <= last and last >= 0:
            entry, leaving = min(entry, first), max(leaving, last)
    return entry, leaving


@stage
def _fade(further: float) -> float:
    return min(1.0, max(0.0, (_SAME_BLOW[1] - further) / (_SAME_BLOW[1] - _SAME_BLOW[0])))


@stage(inline=False)
def contact_normal(a: Obb, outline: Floats, entry: float, depth: float) -> Point:
    """From a to b, by the swerves that would miss b from `depth` before the touch.

    Against a long wall the easier swerve runs along it, which gives the wall's own normal. In a
    graze it is slight, so the normal points sideways. A joint in a wall changes neither swerve.
    """
    left = right = 1e9  # cotangents of the two swerves
    for k in range(len(outline)):
        b = box_in(outline, k)
        first, last = passage(a, b)
        weight = _fade(first - entry)
        if first > last or last < 0 or weight == 0:
            continue
        for pair in range(16):
            (ax, ay), (bx, by) = corner(a, pair & 3), corner(b, pair >> 2)
            ahead, aside = max(bx - ax - entry + depth, 0.0), (by - ay) * weight
            if aside > 0:
                left = min(left, ahead / aside)
            elif aside < 0:
                right = min(right, ahead / -aside)
    length = math.hypot(1.0, right - left)
    return 1 / length, (right - left) / length


@array_stage
def overlap_of(
    a: Solid, slabs_a: Floats, b: Solid, slabs_b: Floats, entry: float, depth: float
) -> Overlap:
    """Over all pairs of slabs that meet, each pressed in by `depth`."""
    ring = np.empty((2, 16, 2))
    width = total = x = y = travel = 0.0
    soonest, touch = math.inf, (0.0, 0.0, 0.0)
    for i in range(len(slabs_a)):
        for j in range(len(slabs_b)):
            one, other = box_in(slabs_a, i), box_in(slabs_b, j)
            if not level(one, other):
                continue
            first, last = passage(one, other)
            if first >= last or last < 0:
                continue
            shared = reach(one, 0.0, 1.0) + reach(other, 0.0, 1.0) - abs(one.y - other.y)
            width = max(width, shared * (1.0 if b.inverse_mass else _fade(first - entry)))
            low, high = max(one.bottom, other.bottom), min(one.top, other.top)
            pressed = first + min(depth, (last - first) / 2)
            area, at_x, at_y = intersection(moved(one, pressed, 0.0), other, ring)
            weight = area * bearing(a, low, high) * bearing(b, low, high) / (high - low)
            weight *= math.exp(min(entry - first, 0.0) / _SHIELDING)
            total, travel = total + weight, travel + weight * pressed
            x, y = x + weight * at_x, y + weight * at_y
            if first < soonest - 1e-6:
                pressed = first + min(_FIRST_TOUCH, (last - first) / 2)
                _, at_x, at_y = intersection(moved(one, pressed, 0.0), other, ring)
                soonest, touch = first, (at_x, at_y, (low + high) / 2)
    return Overlap(width, touch, total, (x, y), travel)


@stage
def centres_of_pressure(slabs: Overlap, outlines: Overlap) -> tuple[Point, Point]:
    """On a and on b. The outlines have a small say, so that a mirror cannot set the lever arm."""
    force = max(slabs.force + _OUTLINES_SAY * outlines.force, 1e-300)
    x = (slabs.moment[0] + _OUTLINES_SAY * outlines.moment[0]) / force
    y = (slabs.moment[1] + _OUTLINES_SAY * outlines.moment[1]) / force
    return (x - (slabs.travel + _OUTLINES_SAY * outlines.travel) / force, y), (x, y)
