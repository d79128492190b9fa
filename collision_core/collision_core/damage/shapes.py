"""Generated meshes in a unit box: x and y from -0.5 to 0.5, z from 0 to 1."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .mesh import Mesh


class Prism(NamedTuple):
    """A box whose top may be drawn in at the rear, the front and the sides."""

    x: tuple[float, float]
    z: tuple[float, float]
    y: tuple[float, float] = (-0.5, 0.5)
    taper: tuple[float, float, float] = (0.0, 0.0, 0.0)
    cuts: tuple[int, int, int] = (1, 1, 1)


def _wheels(height: float, half: float, *axles: float) -> tuple[Prism, ...]:
    sides = (-0.5, -0.36), (0.36, 0.5)
    return tuple(Prism((x - half, x + half), (0.0, height), y) for x in axles for y in sides)


_WHOLE = (-0.5, 0.5)
_CHASSIS = Prism(_WHOLE, (3 / 24, 14 / 24), cuts=(12, 4, 2)), *_wheels(3 / 24, 0.05, -0.3, 0.31)
_SIDES = (-0.48, 0.48)

BOX = (Prism(_WHOLE, (0.0, 1.0)),)
WALL = (Prism(_WHOLE, (0.0, 1.0), cuts=(2, 2, 2)),)
CAR = *_CHASSIS, Prism((-0.38, 0.24), (14 / 24, 1.0), _SIDES, (0.14, 0.16, 0.08), (5, 3, 2))
SUV = *_CHASSIS, Prism((-0.49, 0.24), (14 / 24, 1.0), _SIDES, (0.05, 0.12, 0.06), (6, 3, 2))
PICKUP = *_CHASSIS, Prism((-0.14, 0.26), (14 / 24, 1.0), _SIDES, (0.02, 0.1, 0.06), (4, 3, 2))
TRUCK = (
    Prism((0.3, 0.5), (0.1, 0.85), cuts=(3, 3, 4)),
    Prism((-0.5, 0.3), (0.3, 1.0), cuts=(8, 3, 3)),
    *_wheels(0.3, 0.05, -0.22),
    *_wheels(0.1, 0.04, 0.38),
)
BUS = Prism(_WHOLE, (0.1, 1.0), cuts=(14, 3, 4)), *_wheels(0.1, 0.035, -0.25, 0.3)
RIDER = (
    Prism(_WHOLE, (0.0, 0.55), cuts=(4, 1, 2)),
    Prism((-0.2, 0.15), (0.55, 1.0), taper=(0.1, 0.1, 0.3), cuts=(1, 1, 2)),
)
PERSON = Prism(_WHOLE, (0.0, 0.85), cuts=(1, 1, 4)), Prism((-0.25, 0.25), (0.85, 1.0), (-0.2, 0.2))


@functools.cache
def unit_mesh(prisms: tuple[Prism, ...]) -> Mesh:
    corners = np.concatenate([_triangles(prism) for prism in prisms])
    vertices, faces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(vertices, faces.reshape(-1, 3))


def _triangles(prism: Prism) -> Floats:
    """(N, 3, 3), facing outwards."""
    triangles = []
    for axis, side in itertools.product(range(3), (0, 1)):
        across, along = prism.cuts[(axis + 1) % 3], prism.cuts[(axis + 2) % 3]
        for i, j in itertools.product(range(across), range(along)):
            ring = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
            quad = np.roll([(side, u / across, v / along) for u, v in ring], axis, axis=1)
            quad = quad if side else quad[::-1]
            triangles += [quad[[0, 1, 2]], quad[[0, 2, 3]]]
    u, v, w = np.moveaxis(np.array(triangles), 2, 0)
    rear, front, sides = prism.taper
    x = (1 - u) * (prism.x[0] + rear * w) + u * (prism.x[1] - front * w)
    y = (1 - v) * (prism.y[0] + sides * w) + v * (prism.y[1] - sides * w)
    return np.stack([x, y, (1 - w) * prism.z[0] + w * prism.z[1]], axis=2)
