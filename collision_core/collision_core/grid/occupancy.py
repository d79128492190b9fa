"""The occupancy grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..paths import as_floats
from ..verdict import InvalidInput
from .geometry import MAX_COORDINATE

MAX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells[y, x]` is -1 for unknown or 0 to 100. `origin` is the outer corner of cell (0, 0)."""

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        cells, origin = np.asarray(self.cells), as_floats(self.origin, "origin")
        resolution = as_floats(self.resolution, "resolution")
        if cells.ndim != 2 or cells.dtype.kind not in "iu" or not 0 < cells.size <= MAX_CELLS:
            raise InvalidInput(
                f"cells: expected a 2-D array of 1 to {MAX_CELLS} whole numbers, "
                f"got {cells.dtype} {cells.shape}"
            )
        if cells.min() < -1 or cells.max() > 100:
            raise InvalidInput(f"cells: expected -1 to 100, got {cells.min()} to {cells.max()}")
        if resolution.ndim or not 0.001 <= resolution <= 100:
            raise InvalidInput(f"resolution: expected 0.001 to 100 m, got {self.resolution}")
        if origin.shape != (3,) or not (np.abs(origin) <= MAX_COORDINATE).all():
            raise InvalidInput(f"origin: expected a finite (x, y, yaw), got {self.origin}")
        cells = cells.astype(np.int8, order="C")
        cells.flags.writeable = False
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "resolution", float(resolution))
        object.__setattr__(self, "origin", tuple(origin.tolist()))
