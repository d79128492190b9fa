"""The exact distance from a polygon to a cell, four edges at a time. Lengths are in cells."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..footprint import Footprint
from ..jit import readonly, stage
from ..simd.arithmetic import bits, blend, copysign, hmin, lane, lowest_bit, maximum, minimum
from ..simd.memory import load_f64x4, store
from ..simd.vectors import f64x4

Triple = tuple[float, float, float]
Point = tuple[float, float]
Pose = tuple[float, float, float, float]  # x, y, and the cosine and sine of the yaw

# A gap this small counts as contact. It is also the least that a sweep advances by, m.
CONTACT = 0.004
MAX_COORDINATE = 1e9

LANES = 4  # of an f64x4

# Edges come in groups of LANES. A group is five rows: ax, ay, bx, by, and 1 / length squared.
_AX, _AY, _BX, _BY, _PER_LENGTH, GROUP = range(0, 6 * LANES, LANES)
_ODD = 0b0110_1001_1001_0110  # bit n says whether n has an odd number of bits set


class CellBody(NamedTuple):
    """A footprint in its own frame."""

    edges: Floats
    radius: float
    reach: float  # of the farthest vertex
    middle: tuple[float, float]  # of the box round the vertices
    half: tuple[float, float]  # of that box's sides
    contact: float


@functools.lru_cache(maxsize=4)
def body_in_cells(footprint: Footprint, resolution: float) -> CellBody:
    ring = footprint.vertices / resolution
    # The last group is filled up with edges of no length, which change no distance.
    closed = np.concatenate([ring, np.repeat(ring[:1], 1 + -len(ring) % LANES, axis=0)])
    per_length = 1 / np.maximum((np.diff(closed, axis=0) ** 2).sum(axis=1), 1e-300)
    edges = np.column_stack([closed[:-1], closed[1:], per_length])
    low, high = ring.min(axis=0), ring.max(axis=0)
    return CellBody(
        edges=readonly(edges.reshape(-1, LANES, 5).transpose(0, 2, 1).ravel()),
        radius=footprint.radius / resolution,
        reach=float(np.hypot(*ring.T).max()),
        middle=tuple(((low + high) / 2).tolist()),
        half=tuple(((high - low) / 2).tolist()),
        contact=CONTACT / resolution,
    )


@stage
def place(edges: Floats, pose: Pose, placed: Floats) -> None:
    """Writes the edges at a pose into `placed`."""
    (x, y, cos, sin), group = pose, 0
    while group < len(edges):
        for end in _AX, _BX:
            along, across = load_f64x4(edges, group + end), load_f64x4(edges, group + end + LANES)
            store(placed, group + end, x + cos * along - sin * across)
            store(placed, group + end + LANES, y + sin * along + cos * across)
        store(placed, group + _PER_LENGTH, load_f64x4(edges, group + _PER_LENGTH))
        group += GROUP


@stage
def depth_inside(placed: Floats, width: int, height: int) -> float:
    """How far the polygon keeps from the border of (0, 0) to (width, height); negative outside."""
    depth = f64x4(math.inf)
    for group in range(0, len(placed), GROUP):
        x, y = vertices(placed, group)
        depth = minimum(depth, minimum(minimum(x, y), minimum(width - x, height - y)))
    return hmin(depth)


@stage
def vertices(placed: Floats, group: int) -> tuple[f64x4, f64x4]:
    return load_f64x4(placed, group + _AX), load_f64x4(placed, group + _AY)


@stage
def vertex(placed: Floats, index: int) -> tuple[float, float]:
    """One of the first LANES."""
    return placed[_AX + index], placed[_AY + index]


@stage
def gap_to_square(placed: Floats, x: float, y: float, half: float) -> tuple[float, Point]:
    """From a filled simple polygon, or one point, to the square about (x, y): the distance, which
    is 0 on overlap, and otherwise the shortest move that takes the polygon there."""
    shortest, best_x, best_y, crossings, group = f64x4(math.inf), f64x4(0.0), f64x4(0.0), 0, 0
    while group < len(placed):
        ax, ay = load_f64x4(placed, group + _AX) - x, load_f64x4(placed, group + _AY) - y
        bx, by = load_f64x4(placed, group + _BX) - x, load_f64x4(placed, group + _BY) - y
        ux, uy = bx - ax, by - ay
        side = ax * uy - ay * ux
        # The edges that a ray from the square's centre meets: an odd number, from inside.
        crossings ^= bits(((ay > 0) ^ (by > 0)) & ((side > 0) ^ (uy <= 0)))
        cuts = (abs(ax + bx) <= 2 * half + abs(ux)) & (abs(ay + by) <= 2 * half + abs(uy))
        cuts = cuts & (abs(side) <= half * (abs(ux) + abs(uy)))
        # Apart, the nearest pair has a vertex in it, or the corner that faces the edge's line.
        out_x, out_y = maximum(abs(ax) - half, 0.0), maximum(abs(ay) - half, 0.0)
        dx, dy = copysign(half, side * uy) - ax, copysign(half, 0.0 - side * ux) - ay
        share = (dx * ux + dy * uy) * load_f64x4(placed, group + _PER_LENGTH)
        share = minimum(maximum(share, 0.0), 1.0)
        dx, dy = dx - share * ux, dy - share * uy
        by_vertex, by_corner = out_x * out_x + out_y * out_y, dx * dx + dy * dy
        dx = blend(by_vertex < by_corner, copysign(out_x, 0.0 - ax), dx)
        dy = blend(by_vertex < by_corner, copysign(out_y, 0.0 - ay), dy)
        squared = blend(cuts, 0.0, minimum(by_vertex, by_corner))
        best_x, best_y = (
            blend(squared < shortest, dx, best_x),
            blend(squared < shortest, dy, best_y),
        )
        shortest, group = minimum(shortest, squared), group + GROUP
    best = lowest_bit(bits(shortest <= hmin(shortest)) | 1 << LANES - 1)
    distance = 0.0 if _ODD >> crossings & 1 else math.sqrt(hmin(shortest))
    return distance, (lane(best_x, best), lane(best_y, best))
