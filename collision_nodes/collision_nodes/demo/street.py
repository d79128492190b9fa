"""The street: parked cars, a cut-in, a pedestrian behind a van, and an SUV from a blind corner."""

import math
from dataclasses import dataclass

import numpy as np

from collision_core.arrays import Floats
from collision_core.grid import Grid

_MAP_RESOLUTION, _MAP_ORIGIN, _MAP_SHAPE = 0.2, (-10.0, -9.0), (90, 1250)
_LEFT = math.pi / 2


@dataclass(frozen=True)
class Actor:
    """A box that waits at its first waypoint until the ego passes x = `cue`."""

    name: str
    kind: str
    size: tuple[float, float, float]
    waypoints: tuple[tuple[float, float, float, float], ...]  # s after the cue, x, y, yaw
    cue: float = -math.inf

    def poses(self, since_cue: Floats) -> Floats:
        times, *columns = np.array(self.waypoints).T
        return np.stack([np.interp(since_cue, times, column) for column in columns], axis=-1)


def _fixture(name: str, x: float, y: float, size: tuple[float, float, float]) -> Actor:
    return Actor(name, "barrier", size, ((0.0, x, y, 0.0),))


FIXTURES = (
    _fixture("left kerb", 115.0, 6.0, (250.0, 0.8, 0.5)),
    _fixture("right kerb", 49.0, -3.6, (118.0, 0.8, 0.5)),
    _fixture("right kerb", 131.0, -3.6, (34.0, 0.8, 0.5)),
    _fixture("parked car", 26.0, -1.3, (4.4, 1.8, 1.5)),
    _fixture("parked car", 32.0, -1.2, (4.4, 1.8, 1.5)),
    _fixture("parked van", 108.0, -2.2, (6.0, 2.0, 2.6)),
    _fixture("house", 159.0, -5.2, (22.0, 7.6, 6.0)),
    _fixture("right kerb", 208.0, -3.6, (64.0, 0.8, 0.5)),
)
TRAFFIC = (
    Actor(
        "cutting-in car",
        "car",
        (4.5, 1.8, 1.5),
        (
            (0.0, 32.0, 3.6, 0.0),
            (4.0, 56.0, 3.6, 0.0),
            (4.5, 59.0, 3.2, -0.3),
            (5.8, 66.5, 0.4, -0.3),
            (6.3, 69.5, 0.0, 0.0),
            (7.0, 74.5, 0.0, 0.0),
            (8.0, 86.0, 0.0, 0.0),
            (20.0, 290.0, 0.0, 0.0),
        ),
    ),
    Actor(
        "pedestrian",
        "pedestrian",
        (0.5, 0.5, 1.75),
        ((0.0, 111.7, -2.4, _LEFT), (4.6, 111.7, 5.0, _LEFT)),
        cue=82.0,
    ),
    Actor(
        "suv",
        "suv",
        (4.7, 1.9, 1.75),
        ((0.0, 171.6, -7.5, _LEFT), (1.0, 171.6, 0.2, _LEFT), (1.4, 171.6, 0.9, _LEFT)),
        cue=153.0,
    ),
    Actor(
        "cyclist",
        "bicycle",
        (1.8, 0.6, 1.7),
        ((0.0, 114.0, 4.4, 0.0), (40.0, 234.0, 4.4, 0.0)),
    ),
)


def street_map() -> Grid:
    """Every cell that a fixture reaches into is lethal."""
    y, x = (np.indices(_MAP_SHAPE) + 0.5) * _MAP_RESOLUTION
    cells = np.zeros(_MAP_SHAPE, np.int8)
    for actor in FIXTURES:
        _, left, down, _ = actor.waypoints[0]
        dx, dy = np.abs(x + _MAP_ORIGIN[0] - left), np.abs(y + _MAP_ORIGIN[1] - down)
        length, width = (side + _MAP_RESOLUTION - 1e-6 for side in actor.size[:2])
        cells[(dx < length / 2) & (dy < width / 2)] = 100
    return Grid(cells, _MAP_RESOLUTION, (*_MAP_ORIGIN, 0.0))
