"""The drive: roadworks, a pedestrian, and an oncoming car that drifts into our lane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from collision_core.depth import Camera

SPEED = 8.0  # of the ego, along y = 0, m/s
DURATION = 5.0  # s
CAMERA, IMAGE_SHAPE = Camera(400.0, 400.0, 319.5, 179.5), (360, 640)
CAMERA_MOUNT = (2.0, 0.0, 1.3, -0.5, 0.5, -0.5, 0.5)  # level and facing forward
MAP_RESOLUTION, MAP_ORIGIN, MAP_SHAPE = 0.2, (-10.0, -8.0), (90, 450)
_RANGE = 60.0  # m; a backdrop stands there


@dataclass(frozen=True)
class Thing:
    """A box along the street, moving at a steady velocity."""

    name: str
    kind: str
    start: tuple[float, float]
    size: tuple[float, float, float]
    velocity: tuple[float, float] = (0.0, 0.0)

    def centre(self, time: float) -> NDArray[np.float64]:
        return np.array(self.start) + np.array(self.velocity) * time


ONCOMING = Thing("oncoming car", "suv", (95.0, 4.5), (4.7, 1.9, 1.7), (-9.0, -0.7))
WALKER = Thing("pedestrian", "pedestrian", (40.0, -3.2), (0.5, 0.5, 1.8), (1.3, 0.0))
TRAFFIC = (ONCOMING, WALKER, Thing("car ahead", "car", (20.0, 3.5), (4.5, 1.8, 1.5), (2.0, 0.0)))
FIXTURES = (
    Thing("left wall", "barrier", (35.0, 8.0), (90.0, 1.0, 3.0)),
    Thing("right wall", "barrier", (35.0, -6.0), (90.0, 1.0, 3.0)),
    Thing("roadworks", "barrier", (56.0, -1.5), (2.0, 3.0, 1.0)),
)


def occupancy() -> NDArray[np.int8]:
    y, x = (np.indices(MAP_SHAPE) + 0.5) * MAP_RESOLUTION
    cells = np.zeros(MAP_SHAPE, np.int8)
    for thing in FIXTURES:
        dx, dy = x + MAP_ORIGIN[0] - thing.start[0], y + MAP_ORIGIN[1] - thing.start[1]
        cells[(np.abs(dx) <= thing.size[0] / 2) & (np.abs(dy) <= thing.size[1] / 2)] = 100
    return cells


def render(time: float) -> NDArray[np.uint16]:
    """What the camera sees, in millimetres."""
    eye = np.array(CAMERA_MOUNT[:3]) + np.array([SPEED * time, 0, 0])
    left = (CAMERA.cx - np.arange(IMAGE_SHAPE[1], dtype=np.float32)) / CAMERA.fx
    up = (CAMERA.cy - np.arange(IMAGE_SHAPE[0], dtype=np.float32)[:, None]) / CAMERA.fy
    depth = np.minimum(np.where(up < 0, -eye[2] / up, _RANGE), _RANGE) + 0 * left
    for thing in (*TRAFFIC, *FIXTURES):
        low = np.array([*(thing.centre(time) - np.array(thing.size[:2]) / 2), 0.0]) - eye
        high = low + thing.size
        sides, levels = (
            np.sort([low[1] / left, high[1] / left], 0),
            np.sort([low[2] / up, high[2] / up], 0),
        )
        enter = np.maximum(np.maximum(sides[0], low[0]), levels[0])
        leave = np.minimum(np.minimum(sides[1], high[0]), levels[1])
        depth = np.where((enter > 0) & (enter <= leave), np.minimum(depth, enter), depth)
    return np.asarray(depth * 1000, np.uint16)
