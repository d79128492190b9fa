"""Upright oriented bounding boxes (OBBs): SAT distance, swept SAT, and their intersection.

An array of boxes has a row for each, in the order of `Obb`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import array_stage, stage
from .solid import Point, Solid, State
from .triangles import Interval, narrowed


class Obb(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float
    bottom: float
    top: float


@stage
def box_in(boxes: Floats, k: int) -> Obb:
    b = boxes
    return Obb(b[k, 0], b[k, 1], b[k, 2], b[k, 3], b[k, 4], b[k, 5], b[k, 6], b[k, 7])


@stage
def put_box(boxes: Floats, k: int, box: Obb) -> None:
    b = boxes
    b[k, 0], b[k, 1], b[k, 2], b[k, 3], b[k, 4], b[k, 5], b[k, 6], b[k, 7] = box


@stage(inline=False)
def bounding_box(solid: Solid, state: State) -> Obb:
    length, width, height = solid.size
    cos, sin = math.cos(state.yaw), math.sin(state.yaw)
    return Obb(state.x, state.y, cos, sin, length / 2, width / 2, 0.0, height)


@stage(inline=False)
def place_slabs(slabs: Floats, solid: Solid, state: State, boxes: Floats) -> None:
    """Fill `boxes` with a mesh's slabs, where its body is."""
    cos, sin = math.cos(state.yaw), math.sin(state.yaw)
    (sx, sy, sz), (dx, dy, dz) = solid.scale, solid.shift
    for k in range(len(slabs)):
        x, y = (slabs[k, 0] + slabs[k, 1]) / 2 * sx + dx, (slabs[k, 2] + slabs[k, 3]) / 2 * sy + dy
        length = max((slabs[k, 1] - slabs[k, 0]) * sx, 1e-3)
        width = max((slabs[k, 3] - slabs[k, 2]) * sy, 1e-3)
        bottom = slabs[k, 4] * sz + dz
        top = max(slabs[k, 5] * sz + dz, bottom + 1e-3)
        x, y = state.x + cos * x - sin * y, state.y + sin * x + cos * y
        put_box(boxes, k, Obb(x, y, cos, sin, length / 2, width / 2, bottom, top))


@stage
def seen_along(box: Obb, direction: Point) -> Obb:
    """In the frame whose x axis is a unit vector."""
    c, s = direction
    x, y, cos, sin, half_length, half_width, bottom, top = box
    x, y, cos, sin = c * x + s * y, c * y - s * x, c * cos + s * sin, c * sin - s * cos
    return Obb(x, y, cos, sin, half_length, half_width, bottom, top)


@array_stage
def all_seen_along(boxes: Floats, direction: Point, shift: Point) -> Floats:
    """After a shift, which is given in the old frame."""
    seen = np.empty((len(boxes), 8))
    for k in range(len(boxes)):
        put_box(seen, k, seen_along(moved(box_in(boxes, k), shift[0], shift[1]), direction))
    return seen


@stage
def moved(box: Obb, dx: float, dy: float) -> Obb:
    x, y, cos, sin, half_length, half_width, bottom, top = box
    return Obb(x + dx, y + dy, cos, sin, half_length, half_width, bottom, top)


@stage
def grown(box: Obb, margin: float) -> Obb:
    x, y, cos, sin, half_length, half_width, bottom, top = box
    return Obb(x, y, cos, sin, half_length + margin, half_width + margin, bottom, top)


@stage
def reach(box: Obb, x: float, y: float) -> float:
    """Half the extent along a unit vector."""
    along, across = box.cos * x + box.sin * y, box.cos * y - box.sin * x
    return box.half_length * abs(along) + box.half_width * abs(across)


@stage
def corner(box: Obb, k: int) -> Point:
    """Anticlockwise from the front left."""
    along = box.half_length if k == 0 or k == 3 else -box.half_length
    across = box.half_width if k < 2 else -box.half_width
    return box.x + box.cos * along - box.sin * across, box.y + box.sin * along + box.cos * across


@stage
def level(a: Obb, b: Obb) -> bool:
    """Whether they share some height."""
    return min(a.top, b.top) - max(a.bottom, b.bottom) > 1e-9


@stage(inline=False)
def passage(a: Obb, b: Obb) -> Interval:
    """How far a must move along x to enter b, and to leave it; out of order if it passes by."""
    window = -math.inf, math.inf
    for x, y in (a.cos, a.sin), (-a.sin, a.cos), (b.cos, b.sin), (-b.sin, b.cos):
        apart, within = (b.x - a.x) * x + (b.y - a.y) * y, reach(a, x, y) + reach(b, x, y)
        window = narrowed(window, apart - within, apart + within, x)
    return window


@stage(inline=False)
def chord(box: Obb, y: float) -> Interval:
    """The least and greatest x of the box on a line of constant y that crosses it."""
    along, across = box.sin * (y - box.y), box.cos * (y - box.y)
    window = -math.inf, math.inf
    window = narrowed(window, -box.half_length - along, box.half_length - along, box.cos)
    window = narrowed(window, -box.half_width - across, box.half_width - across, -box.sin)
    return box.x + window[0], box.x + window[1]


@stage(inline=False)
def separation(a: Obb, b: Obb) -> tuple[float, Point]:
    """The widest gap along a side's normal, negative in overlap, and that normal from a to b."""
    widest, normal = -math.inf, (1.0, 0.0)
    for x, y in (a.cos, a.sin), (-a.sin, a.cos), (b.cos, b.sin), (-b.sin, b.cos):
        apart = (b.x - a.x) * x + (b.y - a.y) * y
        gap = abs(apart) - reach(a, x, y) - reach(b, x, y)
        if gap > widest:
            widest, normal = gap, (x, y) if apart > 0 else (-x, -y)
    return widest, normal


@stage
def merged_box(a: Obb, b: Obb, slack: float) -> tuple[bool, Obb]:
    """Whether b continues a, flush but for `slack` metres, and the box round both."""
    x, y = (b.x - a.x) * a.cos + (b.y - a.y) * a.sin, (b.y - a.y) * a.cos - (b.x - a.x) * a.sin
    length, width = reach(b, a.cos, a.sin), reach(b, -a.sin, a.cos)
    in_line = abs(y) + abs(width - a.half_width) < slack / 2
    abreast = abs(x) + abs(length - a.half_length) < slack / 2
    flush = (in_line or abreast) and abs(a.top - b.top) + abs(a.bottom - b.bottom) < slack
    rear, front = min(-a.half_length, x - length), max(a.half_length, x + length)
    right, left = min(-a.half_width, y - width), max(a.half_width, y + width)
    whole = Obb(a.x, a.y, a.cos, a.sin, (front - rear) / 2, (left - right) / 2, a.bottom, a.top)
    x, y = (rear + front) / 2, (right + left) / 2
    whole = moved(whole, a.cos * x - a.sin * y, a.sin * x + a.cos * y)
    return flush and separation(a, b)[0] <= slack, whole


@stage(inline=False)
def intersection(a: Obb, b: Obb, ring: Floats) -> tuple[float, float, float]:
    """The area that both cover, and its centre. `ring` is (2, 16, 2) of workspace."""
    count = 4
    for k in range(4):
        x, y = corner(a, k)
        x, y = x - b.x, y - b.y
        ring[0, k, 0], ring[0, k, 1] = b.cos * x + b.sin * y, b.cos * y - b.sin * x
    for side in range(4):
        # Clip at one side of b, and turn by a quarter for the next.
        old, new, kept = side & 1, 1 - (side & 1), 0
        limit = b.half_width if old else b.half_length
        for k in range(count):
            before = k - 1 if k else count - 1
            x0, y0 = ring[old, before, 0], ring[old, before, 1]
            x1, y1 = ring[old, k, 0], ring[old, k, 1]
            if (x0 > limit) != (x1 > limit):
                ring[new, kept, 0] = y0 + (y1 - y0) * (limit - x0) / (x1 - x0)
                ring[new, kept, 1] = -limit
                kept += 1
            if x1 <= limit:
                ring[new, kept, 0], ring[new, kept, 1] = y1, -x1
                kept += 1
        count = kept
    area = x = y = 0.0
    x0, y0 = ring[0, 0, 0], ring[0, 0, 1]
    for k in range(2, count):
        x1, y1 = ring[0, k - 1, 0] - x0, ring[0, k - 1, 1] - y0
        x2, y2 = ring[0, k, 0] - x0, ring[0, k, 1] - y0
        piece = abs(x1 * y2 - x2 * y1) / 2
        area, x, y = area + piece, x + piece * (x1 + x2) / 3, y + piece * (y1 + y2) / 3
    if area == 0:
        return 0.0, b.x, b.y
    x, y = x0 + x / area, y0 + y / area
    return area, b.x + b.cos * x - b.sin * y, b.y + b.sin * x + b.cos * y
