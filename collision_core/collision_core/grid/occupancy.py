"""An occupancy grid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..paths import as_floats
from ..verdict import InvalidInput

MAX_CELLS = 400_000_000
MAX_COORDINATE = 1e8  # m or rad


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[y, x]` is -1 for unknown, or 0 to 100. `origin` is the pose of the outer corner."""

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        cells, origin = np.asarray(self.cells), as_floats(self.origin, "origin")
        resolution = as_floats(self.resolution, "resolution")
        if cells.ndim != 2 or cells.dtype.kind not in "iu" or not 0 < cells.size <= MAX_CELLS:
            raise InvalidInput(
                f"cells: expected 1 to {MAX_CELLS} whole numbers as (rows, columns), "
                f"got {cells.dtype} {cells.shape}"
            )
        if cells.min() < -1 or cells.max() > 100:
            raise InvalidInput(f"cells: expected -1 to 100, got {cells.min()} to {cells.max()}")
        if resolution.ndim or not 1e-4 <= resolution <= 1000:
            raise InvalidInput(f"resolution: expected 0.0001 to 1000 m, got {self.resolution!r}")
        if origin.shape != (3,) or not (np.abs(origin) <= MAX_COORDINATE).all():
            raise InvalidInput(f"origin: expected finite (x, y, yaw), got {self.origin!r}")
        cells = np.array(cells, np.int8, order="C")
        cells.flags.writeable = False
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "resolution", float(resolution))
        object.__setattr__(self, "origin", tuple(origin.tolist()))

    def locate(self, poses: NDArray[np.float64]) -> NDArray[np.float64]:
        """(N, 3) poses as (column, row, yaw) in the grid's frame; NaN where out of range."""
        x, y, yaw = self.origin
        cos, sin = math.cos(yaw) / self.resolution, math.sin(yaw) / self.resolution
        poses = np.where(np.abs(poses) <= MAX_COORDINATE, poses, np.nan)
        east, north = poses[:, 0] - x, poses[:, 1] - y
        poses[:, 0], poses[:, 1] = cos * east + sin * north, cos * north - sin * east
        poses[:, 2] -= yaw
        return poses
