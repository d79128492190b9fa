"""Oriented bounding boxes (OBBs) and vectors as tuples, which kernels keep in registers."""

from typing import NamedTuple

from ..arrays import Floats
from ..jit import stage

Vector = tuple[float, float, float]
ORIGIN = (0.0, 0.0, 0.0)


class Cuboid(NamedTuple):
    centre: Vector
    axes: tuple[Vector, Vector, Vector]
    half: Vector


@stage
def moved(matrix: Floats, box: Cuboid) -> Cuboid:
    """The box, carried by a 4x4 pose."""
    x, y, z = box.axes
    axes = _turned(matrix, x), _turned(matrix, y), _turned(matrix, z)
    return Cuboid(carried(matrix, box.centre), axes, box.half)


@stage
def carried(matrix: Floats, point: Vector) -> Vector:
    return along(_turned(matrix, point), (matrix[0, 3], matrix[1, 3], matrix[2, 3]), 1.0)


@stage
def _turned(m: Floats, v: Vector) -> Vector:
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


@stage
def nearest_in(box: Cuboid, point: Vector) -> Vector:
    offset, nearest = along(point, box.centre, -1.0), box.centre
    for k in range(3):
        reach = min(max(dot(offset, box.axes[k]), -box.half[k]), box.half[k])
        nearest = along(nearest, box.axes[k], reach)
    return nearest


@stage
def extent(box: Cuboid, direction: Vector) -> float:
    """The greatest of direction . p over the box."""
    greatest = dot(direction, box.centre)
    for k in range(3):
        greatest += abs(dot(direction, box.axes[k])) * box.half[k]
    return greatest


@stage
def spread(box: Cuboid) -> Vector:
    """How far the box reaches from its centre along each axis of the frame."""
    reach = ORIGIN
    for k in range(3):
        x, y, z = box.axes[k]
        reach = along(reach, (abs(x), abs(y), abs(z)), box.half[k])
    return reach


@stage
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@stage
def along(start: Vector, direction: Vector, amount: float) -> Vector:
    return (
        start[0] + amount * direction[0],
        start[1] + amount * direction[1],
        start[2] + amount * direction[2],
    )
