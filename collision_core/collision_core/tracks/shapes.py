"""Footprints as convex parts, and the distance between two parts."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..footprint import Footprint
from ..jit import kernel

# A vertex, and the outward normal of the edge that leaves it.
CORNER = np.dtype([(name, "f8") for name in ("x", "y", "nx", "ny")])


class Shapes(NamedTuple):
    corners: NDArray[Any]
    part_starts: NDArray[np.int64]  # into corners
    shape_starts: NDArray[np.int64]  # into part_starts


def pack_shapes(footprints: Sequence[Footprint]) -> Shapes:
    shapes = [_parts(footprint) for footprint in footprints]
    parts = [part for shape in shapes for part in shape]
    return Shapes(
        np.concatenate(parts).view(CORNER).ravel(),
        np.cumsum([0, *map(len, parts)]),
        np.cumsum([0, *map(len, shapes)]),
    )


@lru_cache(maxsize=1024)
def _parts(footprint: Footprint) -> list[NDArray[np.float64]]:
    parts = []
    for ring in footprint.convex_parts():
        edges = np.concatenate([ring[1:], ring[:1]]) - ring
        angles = np.arctan2(-edges[:, 0], edges[:, 1])
        parts.append(np.column_stack([ring, np.cos(angles), np.sin(angles)]))
    return parts


@kernel(inline=True)
def separation(
    corners: Any,
    own: tuple[int, int],
    other: tuple[int, int],
    pose: tuple[float, float, float, float],
    enough: float,
) -> tuple[float, float, float]:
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


@kernel(inline=True)
def _widest_face_gap(corners: Any, own: Any, other: Any, pose: Any) -> tuple[float, float, float]:
    x, y, cos, sin = pose
    widest, nx, ny = -math.inf, 1.0, 0.0
    for i in range(own[0], own[1]):
        face = corners[np.uint64(i)]
        ux, uy = cos * face.nx + sin * face.ny, cos * face.ny - sin * face.nx
        if other[1] - other[0] == 4:  # a fixed count is unrolled, and most bodies are boxes
            gap = _least_along(corners, other[0], 4, ux, uy)
        else:
            gap = _least_along(corners, other[0], other[1] - other[0], ux, uy)
        gap += face.nx * (x - face.x) + face.ny * (y - face.y)
        if gap > widest:
            widest, nx, ny = gap, face.nx, face.ny
    return widest, nx, ny


@kernel(allocates=False)
def _least_along(corners: Any, first: int, count: int, ux: float, uy: float) -> float:
    least = math.inf
    for j in range(count):
        corner = corners[np.uint64(first + j)]
        along = ux * corner.x + uy * corner.y
        least = along if along < least else least
    return least


@kernel(inline=True)
def _nearest_corner(corners: Any, own: Any, other: Any, pose: Any) -> tuple[float, float, float]:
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
