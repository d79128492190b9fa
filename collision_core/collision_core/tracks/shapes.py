"""Footprints as convex parts, and the signed distance between two parts, by SAT."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..jit import kernel, stage
from .outlines import Parts
from .records import Plain, Range, Records, empty, record_dtype
from .table import class_of

Placement = tuple[float, float, float, float]  # x, y, and the cosine and sine of the heading
Gap = tuple[float, float, float]  # its signed width, and the unit vector across it


class Corner(Protocol):
    """A vertex, and the outward normal of the edge that leaves it."""

    x: float
    y: float
    nx: float
    ny: float


class LocalBox(NamedTuple):
    """A rectangle along its body's axes: its centre and half sides."""

    x: float
    y: float
    half_x: float
    half_y: float


class Boxed(Protocol):
    """A record with the fields of the LocalBox round it."""

    x: float
    y: float
    half_x: float
    half_y: float


class ConvexPart(Boxed, Protocol):
    """A convex polygon."""

    first: int  # its corners are corners[first:stop]
    stop: int
    is_box: int


class BodyShape(Boxed, Protocol):
    """A footprint. Its box is that of its polygon."""

    first: int  # its parts are parts[first:stop]
    stop: int
    arm: float  # the polygon's circumradius
    radius: float
    is_box: int
    size: int  # its class in the lookup table


CORNER, PART, BODY = record_dtype(Corner), record_dtype(ConvexPart), record_dtype(BodyShape)


class Shapes(NamedTuple):
    corners: Records[Corner]
    parts: Records[ConvexPart]
    bodies: Records[BodyShape]


def pack_shapes(first: Parts, second: Parts) -> Plain:
    """The Shapes with the bodies of `first`, followed by those of `second`."""
    shapes = (
        empty(len(first.vertices) + len(second.vertices), CORNER),
        empty(len(first.part_starts) + len(second.part_starts) - 2, PART),
        empty(len(first.radii) + len(second.radii), BODY),
    )
    _pack(tuple(second), *shapes, _pack(tuple(first), *shapes, (0, 0, 0)))
    return shapes


@kernel(allocates=False)
def _pack(
    given: Plain,
    corners: Records[Corner],
    parts: Records[ConvexPart],
    bodies: Records[BodyShape],
    filled: tuple[int, int, int],
) -> tuple[int, int, int]:
    """Add a Parts to the records, of which so many are `filled`; say how many are now."""
    vertices, part_starts, shape_starts, radii = given
    for index in range(len(vertices)):
        corner = corners[filled[0] + index]
        corner.x, corner.y = vertices[index, 0], vertices[index, 1]
    for index in range(len(part_starts) - 1):
        part = parts[filled[1] + index]
        part.first, part.stop = filled[0] + part_starts[index], filled[0] + part_starts[index + 1]
        part.x, part.y, part.half_x, part.half_y, _ = _bound(corners, part.first, part.stop)
        part.is_box = _set_normals(corners, part.first, part.stop)
    for index in range(len(radii)):
        body = bodies[filled[2] + index]
        body.first, body.stop = filled[1] + shape_starts[index], filled[1] + shape_starts[index + 1]
        first, stop = parts[body.first].first, parts[body.stop - 1].stop
        body.x, body.y, body.half_x, body.half_y, body.arm = _bound(corners, first, stop)
        body.size = class_of(2 * (abs(body.x) + body.half_x), 2 * (abs(body.y) + body.half_y))
        body.radius = radii[index]
        body.is_box = body.stop - body.first == 1 and parts[body.first].is_box != 0
    return filled[0] + len(vertices), filled[1] + len(part_starts) - 1, filled[2] + len(radii)


@stage(inline=False)
def _bound(corners: Records[Corner], first: int, stop: int) -> tuple[float, ...]:
    """The fields of the LocalBox round some corners, and their greatest distance from the pose."""
    left, bottom, right, top, squared = math.inf, math.inf, -math.inf, -math.inf, 0.0
    for index in range(first, stop):
        x, y = corners[index].x, corners[index].y
        left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
        squared = max(squared, x * x + y * y)
    half_x, half_y = (right - left) / 2, (top - bottom) / 2
    return (left + right) / 2, (bottom + top) / 2, half_x, half_y, math.sqrt(squared)


@stage
def _set_normals(corners: Records[Corner], first: int, stop: int) -> bool:
    """Says whether the part is a rectangle along its body's axes."""
    is_box = stop - first == 4
    for index in range(first, stop):
        corner, following = corners[index], corners[index + 1 if index + 1 < stop else first]
        dx, dy = following.x - corner.x, following.y - corner.y
        length = math.hypot(dx, dy) if dx and dy else abs(dx + dy)
        corner.nx, corner.ny = (dy / length, -dx / length) if length > 1e-300 else (1.0, 0.0)
        is_box = is_box and (dx == 0.0 or dy == 0.0)
    return is_box


@stage
def box_of(shape: Boxed) -> LocalBox:
    return LocalBox(shape.x, shape.y, shape.half_x, shape.half_y)


@stage
def rectangle_separation(own: LocalBox, other: LocalBox, pose: Placement, enough: float) -> Gap:
    """`separation` in closed form, for the usual case of two rectangles."""
    x, y, cos, sin = pose
    x, y = x + cos * other.x - sin * other.y - own.x, y + sin * other.x + cos * other.y - own.y
    u, v, c, s = cos * x + sin * y, cos * y - sin * x, abs(cos), abs(sin)
    gap, nx, ny, side = abs(x) - own.half_x - c * other.half_x - s * other.half_y, 1.0, 0.0, x
    wider = abs(y) - own.half_y - s * other.half_x - c * other.half_y
    if wider > gap:
        gap, nx, ny, side = wider, 0.0, 1.0, y
    wider = abs(u) - other.half_x - c * own.half_x - s * own.half_y
    if wider > gap:
        gap, nx, ny, side = wider, cos, sin, u
    wider = abs(v) - other.half_y - s * own.half_x - c * own.half_y
    if wider > gap:
        gap, nx, ny, side = wider, -sin, cos, v
    if gap > enough or gap <= 0.0:
        return gap, math.copysign(1.0, side) * nx, math.copysign(1.0, side) * ny
    least, nx, ny = _nearest_rectangle_corner(own, other, x, y, cos, sin)
    back, bx, by = _nearest_rectangle_corner(other, own, -u, -v, cos, -sin)
    if back < least:
        least, nx, ny = back, sin * by - cos * bx, -sin * bx - cos * by
    gap = math.sqrt(least)
    return gap, nx / max(gap, 1e-300), ny / max(gap, 1e-300)


@stage
def _nearest_rectangle_corner(
    own: LocalBox, other: LocalBox, x: float, y: float, cos: float, sin: float
) -> tuple[float, float, float]:
    """The squared length of the shortest way from `own` to a corner of `other`, and that way."""
    least, nx, ny = math.inf, 1.0, 0.0
    for i in range(4):
        along, across = other.half_x * (1 - (i & 2)), other.half_y * (1 - 2 * (i & 1))
        px, py = x + cos * along - sin * across, y + sin * along + cos * across
        px -= min(max(px, -own.half_x), own.half_x)
        py -= min(max(py, -own.half_y), own.half_y)
        if px * px + py * py < least:
            least, nx, ny = px * px + py * py, px, py
    return least, nx, ny


@stage(inline=False)
def separation(
    corners: Records[Corner], own: Range, other: Range, pose: Placement, enough: float
) -> Gap:
    """The signed gap between two parts, and the direction across it, in the first one's frame.

    Parts are ranges of `corners`; `pose` is the second in the first, as (x, y, cos, sin).
    A gap above `enough` may be understated; any other is exact.
    """
    x, y, cos, sin = pose
    inverse = (-cos * x - sin * y, sin * x - cos * y, cos, -sin)
    gap, nx, ny = _widest_face_gap(corners, own, other, pose)
    if gap > enough:
        return gap, nx, ny
    back, bx, by = _widest_face_gap(corners, other, own, inverse)
    if back > gap:
        gap, nx, ny = back, sin * by - cos * bx, -sin * bx - cos * by
    two_points = own[1] - own[0] == 1 and other[1] - other[0] == 1
    if gap > enough or (gap <= 0.0 and not two_points):
        return gap, nx, ny
    gap, nx, ny = _nearest_corner(corners, own, other, pose)
    back, bx, by = _nearest_corner(corners, other, own, inverse)
    if back < gap:
        return back, sin * by - cos * bx, -sin * bx - cos * by
    return gap, nx, ny


@stage(inline=False)
def _widest_face_gap(corners: Records[Corner], own: Range, other: Range, pose: Placement) -> Gap:
    x, y, cos, sin = pose
    widest, nx, ny = -math.inf, 1.0, 0.0
    for i in range(own[0], own[1]):
        face = corners[np.uint64(i)]
        ux, uy = cos * face.nx + sin * face.ny, cos * face.ny - sin * face.nx
        gap = _least_along(corners, other[0], other[1] - other[0], ux, uy)
        gap += face.nx * (x - face.x) + face.ny * (y - face.y)
        if gap > widest:
            widest, nx, ny = gap, face.nx, face.ny
    return widest, nx, ny


@stage
def _least_along(corners: Records[Corner], first: int, count: int, ux: float, uy: float) -> float:
    least = math.inf
    for j in range(count):
        corner = corners[np.uint64(first + j)]
        along = ux * corner.x + uy * corner.y
        least = along if along < least else least
    return least


@stage(inline=False)
def _nearest_corner(corners: Records[Corner], own: Range, other: Range, pose: Placement) -> Gap:
    x, y, cos, sin = pose
    least, nx, ny = math.inf, 1.0, 0.0
    for i in range(own[0], own[1]):
        start, end = corners[np.uint64(i)], corners[np.uint64(i + 1 if i + 1 < own[1] else own[0])]
        ex, ey = end.x - start.x, end.y - start.y
        scale = 1.0 / max(ex * ex + ey * ey, 1e-300)
        for j in range(other[0], other[1]):
            corner = corners[np.uint64(j)]
            px = x + cos * corner.x - sin * corner.y - start.x
            py = y + sin * corner.x + cos * corner.y - start.y
            share = min(max((px * ex + py * ey) * scale, 0.0), 1.0)
            px, py = px - share * ex, py - share * ey
            if px * px + py * py < least:
                least, nx, ny = px * px + py * py, px, py
    distance = math.sqrt(least)
    return distance, nx / max(distance, 1e-300), ny / max(distance, 1e-300)
