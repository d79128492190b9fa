"""What the ego's depth camera sees of upright boxes on a flat road."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from collision_core.arrays import Floats
from collision_core.depth import Camera

CAMERA, IMAGE_SHAPE = Camera(400.0, 400.0, 319.5, 179.5), (360, 640)
MOUNT = (2.0, 0.0, 1.3, -0.5, 0.5, -0.5, 0.5)  # level and facing forward
_RANGE = 60.0  # m; a backdrop stands there

Placed = tuple[Floats, tuple[float, float, float]]  # a box's pose and size


def eye(ego: Floats) -> complex:
    return complex(complex(*ego[:2]) + MOUNT[0] * np.exp(1j * ego[2]))


def crossing(origin: complex, rays: NDArray[np.complex128], box: Placed) -> tuple[Floats, Floats]:
    """The multiples of each ray at which it enters and leaves a box, seen from above."""
    (x, y, yaw), (length, width, _) = box
    start, rays = (origin - complex(x, y)) * np.exp(-1j * yaw), rays * np.exp(-1j * yaw)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.sort([(side * length / 2 - start.real) / rays.real for side in (-1, 1)], axis=0)
        across = np.sort([(side * width / 2 - start.imag) / rays.imag for side in (-1, 1)], axis=0)
    return np.maximum(along[0], across[0]), np.minimum(along[1], across[1])


def render(ego: Floats, boxes: Iterable[Placed]) -> NDArray[np.uint16]:
    """Depth in millimetres."""
    rays = (1 + 1j * (CAMERA.cx - np.arange(IMAGE_SHAPE[1])) / CAMERA.fx) * np.exp(1j * ego[2])
    up, height = (CAMERA.cy - np.arange(IMAGE_SHAPE[0]))[:, None] / CAMERA.fy, MOUNT[2]
    depth = np.tile(np.minimum(np.where(up < 0, -height / up, _RANGE), _RANGE), IMAGE_SHAPE[1])
    for box in boxes:
        enter, leave = crossing(eye(ego), rays, box)
        hit = np.flatnonzero((enter > 0) & (enter <= leave) & (enter < _RANGE))
        levels = np.sort([-height / up, (box[1][2] - height) / up], axis=0)
        near, far = np.maximum(enter[hit], levels[0]), np.minimum(leave[hit], levels[1])
        depth[:, hit] = np.minimum(depth[:, hit], np.where(near <= far, near, _RANGE))
    return np.asarray(depth * 1000, np.uint16)
