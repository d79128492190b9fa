"""The outline of a body seen from above."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .paths import as_floats
from .polygons import convex_parts, simple_ring
from .verdict import InvalidInput

MAX_VERTICES = 256
MAX_EXTENT = 1000.0


@dataclass(frozen=True, eq=False)
class Footprint:
    """The outline of a body from above: a simple polygon or one point, grown by `radius` in m.

    `vertices` is (V, 2), in m from the body's pose, with x ahead and y to the left.
    """

    vertices: NDArray[np.float64]
    radius: float = 0.0

    def __post_init__(self) -> None:
        points = as_floats(self.vertices, "footprint").copy()
        if points.ndim != 2 or points.shape[1] != 2 or not 1 <= len(points) <= MAX_VERTICES:
            raise InvalidInput(
                f"footprint: expected up to {MAX_VERTICES} (x, y) points, got shape {points.shape}"
            )
        if not (np.abs(points) <= MAX_EXTENT).all():
            raise InvalidInput(f"footprint: points must be finite and within {MAX_EXTENT:g} m")
        radius = _metres(self.radius, "radius")
        if len(points) > 1 or radius == 0.0:
            points = simple_ring(points)
        points.flags.writeable = False
        object.__setattr__(self, "vertices", points)
        object.__setattr__(self, "radius", radius)

    @classmethod
    def rectangle(cls, length: float, width: float, offset: float = 0.0) -> Footprint:
        """A box of `length` by `width` m, whose centre lies `offset` m ahead of the pose."""
        x, y = _size(length, "length") / 2, _size(width, "width") / 2
        offset = _metres(offset, "offset", low=-MAX_EXTENT)
        rear, front = offset - x, offset + x
        ring = np.array((rear, -y, front, -y, front, y, rear, y)).reshape(4, 2)
        plain = min(x, y) > 1e-3 and abs(offset) + x <= MAX_EXTENT
        return cls.of_convex(ring, 0.0) if plain else cls(ring)

    @classmethod
    def polygon(cls, points: ArrayLike) -> Footprint:
        """Any simple polygon, in either winding. `points` is (V, 2), in m."""
        return cls(as_floats(points, "footprint"))

    @classmethod
    def circle(cls, radius: float) -> Footprint:
        """A disc of `radius` m round the pose."""
        return cls(np.zeros((1, 2)), _size(radius, "radius"))

    def padded(self, metres: float) -> Footprint:
        """Every point within `metres` of this footprint."""
        radius = _metres(self.radius + _metres(metres, "padding"), "radius")
        return self._of_checked(self.vertices, radius)

    @classmethod
    def of_convex(cls, ring: NDArray[np.float64], radius: float) -> Footprint:
        """A (V, 2) `ring` grown by `radius` m, unchecked: it must be convex and anticlockwise."""
        return cls._of_checked(ring, radius, parts=(ring,))

    @classmethod
    def _of_checked(cls, ring: NDArray[np.float64], radius: float, **cached: object) -> Footprint:
        """Trackers send hundreds of boxes a message, and proving a ring simple is slow."""
        footprint = object.__new__(cls)
        ring.setflags(write=False)
        vars(footprint).update(cached, vertices=ring, radius=radius)
        return footprint

    @cached_property
    def circumradius(self) -> float:
        """The greatest distance from the pose to a point of the body."""
        return float(np.hypot(*self.vertices.T).max()) + self.radius

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """(min x, min y, max x, max y), radius included."""
        low, high = self.vertices.min(0) - self.radius, self.vertices.max(0) + self.radius
        return float(low[0]), float(low[1]), float(high[0]), float(high[1])

    def convex_parts(self) -> list[NDArray[np.float64]]:
        """Anticlockwise convex polygons whose union is `vertices`; each is grown by `radius`."""
        return [part.copy() for part in self.parts]

    @cached_property
    def parts(self) -> tuple[NDArray[np.float64], ...]:
        """The same, read-only and kept."""
        parts = convex_parts(self.vertices)
        for part in parts:
            part.setflags(write=False)
        return tuple(parts)

    def outline(self) -> NDArray[np.float64]:
        """A ring of points round the grown body, for drawing only."""
        if self.radius == 0.0:
            return self.vertices
        corners, outwards = _arcs(self.vertices.tobytes())
        return corners + self.radius * outwards

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Footprint) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[bytes, float]:
        return self.vertices.tobytes(), self.radius


@lru_cache(maxsize=16)
def _arcs(vertices: bytes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each point of a grown ring its corner, and the unit vector from that to it."""
    ring = np.frombuffer(vertices).reshape(-1, 2)
    edges = np.roll(ring, -1, axis=0) - ring
    normals = np.arctan2(-edges[:, 0], edges[:, 1])
    arcs = []
    for start, end in zip(np.roll(normals, 1), normals, strict=True):
        turn = math.remainder(end - start, math.tau) if len(edges) > 1 else math.tau
        arcs.append(start + np.linspace(0.0, turn, 2 + int(abs(turn) * 4)))
    angles = np.concatenate(arcs)
    return ring.repeat([*map(len, arcs)], axis=0), np.column_stack([np.cos(angles), np.sin(angles)])


def _metres(value: ArrayLike, name: str, low: float = 0.0) -> float:
    if isinstance(value, float) and low <= value <= MAX_EXTENT:
        return float(value)
    number = as_floats(value, name)
    if number.ndim or not low <= number <= MAX_EXTENT:
        raise InvalidInput(f"{name}: expected {low:g} to {MAX_EXTENT:g} m, got {value!r}")
    return float(number)


def _size(value: ArrayLike, name: str) -> float:
    if not (metres := _metres(value, name)):
        raise InvalidInput(f"{name}: must be more than zero")
    return metres
