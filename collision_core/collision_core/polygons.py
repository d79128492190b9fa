"""Validation and convex decomposition of small polygons."""

import numpy as np
from numpy.typing import NDArray

from .verdict import InvalidInput

Points = NDArray[np.float64]


def simple_ring(points: Points) -> Points:
    """The polygon anticlockwise and without repeated points; refuses one that is not simple."""
    ring = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    area = _turn(np.zeros(2), ring, np.roll(ring, -1, axis=0)).sum()
    if len(ring) > 3 and _touches_itself(ring):
        raise InvalidInput("footprint: the outline crosses itself; list the corners in order")
    if len(ring) < 3 or abs(area) < 1e-12:
        raise InvalidInput("footprint: needs at least three corners that enclose an area")
    return np.ascontiguousarray(ring if area > 0 else ring[::-1])


def convex_parts(ring: Points) -> list[Points]:
    """Split an anticlockwise simple polygon along diagonals until every piece is convex."""
    turns = _turn(np.roll(ring, 1, axis=0), ring, np.roll(ring, -1, axis=0))
    if len(ring) <= 3 or turns.min() >= -1e-12:
        return [ring.copy()]
    ring = np.roll(ring, -int(turns.argmin()), axis=0)
    # A reflex corner always has a diagonal; the shortest tends to cut across the neck.
    for end in 2 + np.argsort(np.hypot(*(ring[2:-1] - ring[0]).T), kind="stable"):
        if _is_diagonal(ring, end):
            return convex_parts(ring[: end + 1]) + convex_parts(np.vstack([ring[end:], ring[:1]]))
    raise InvalidInput("footprint: the outline folds back on itself")


def _is_diagonal(ring: Points, end: int) -> bool:
    """Whether the segment from the reflex corner 0 to corner `end` lies inside."""
    if _turn(ring[0], ring[1], ring[end]) <= 0 and _turn(ring[-1], ring[0], ring[end]) <= 0:
        return False
    meets = _segments_meet(ring[0], ring[end], ring, np.roll(ring, -1, axis=0))
    meets[[0, -1, end - 1, end]] = False
    return not meets.any()


def _touches_itself(ring: Points) -> bool:
    ends = np.roll(ring, -1, axis=0)
    meets = np.triu(_segments_meet(ring[:, None], ends[:, None], ring, ends), 2)
    meets[0, -1] = False
    return bool(meets.any())


def _segments_meet(a: Points, b: Points, c: Points, d: Points) -> NDArray[np.bool_]:
    boxes = (np.minimum(a, b) <= np.maximum(c, d)) & (np.minimum(c, d) <= np.maximum(a, b))
    straddle = (_turn(a, b, c) * _turn(a, b, d) <= 0) & (_turn(c, d, a) * _turn(c, d, b) <= 0)
    return np.asarray(straddle & boxes.all(axis=-1))


def _turn(a: Points, b: Points, c: Points) -> Points:
    """Positive where a, b, c turn left."""
    u, v = b - a, c - a
    return np.asarray(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0])
