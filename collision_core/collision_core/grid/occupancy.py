"""The occupancy grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..jit import kernel, readonly
from ..paths import as_floats
from ..verdict import InvalidInput
from .geometry import MAX_COORDINATE, Triple

MAX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """An occupancy grid, which never changes.

    `cells` is (height, width), with -1 for unknown or 0 to 100, and is copied. `resolution` is a
    cell's side, m. `origin` is the pose of the outer corner of cell (0, 0): x and y in m, and yaw
    in rad.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Triple = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        self._set(self.cells, self.resolution, self.origin, copy=True)

    @cached_property
    def highest(self) -> int:
        """The highest cell."""
        return int(self.cells.max())

    @classmethod
    def adopt(cls, cells: ArrayLike, resolution: float, origin: Triple = (0.0, 0.0, 0.0)) -> Grid:
        """A Grid of `cells`, `resolution` and `origin`, with no copy if the cells are int8.

        Nobody may change them afterwards.
        """
        grid = object.__new__(cls)
        grid._set(cells, resolution, origin, copy=False)
        return grid

    def _set(self, values: ArrayLike, size: float, corner: Triple, copy: bool) -> None:
        (cells, highest), origin = checked_cells(values, copy), as_floats(corner, "origin")
        resolution = as_floats(size, "resolution").tolist()
        if not (isinstance(resolution, float) and 0.001 <= resolution <= 100):
            raise InvalidInput(f"resolution: expected 0.001 to 100 m, got {size}")
        x, y, yaw = origin.tolist() if origin.shape == (3,) else [math.nan] * 3
        if not (
            abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(yaw) <= MAX_COORDINATE
        ):
            raise InvalidInput(f"origin: expected a finite (x, y, yaw), got {corner}")
        cells = readonly(cells, np.int8)
        vars(self).update(cells=cells, resolution=resolution, origin=(x, y, yaw), highest=highest)


def checked_cells(values: ArrayLike, copy: bool = False) -> tuple[NDArray[np.integer], int]:
    """The values as an array, or a copy of that, and the highest of them."""
    cells = np.asarray(values)
    if cells.ndim != 2 or cells.dtype.kind not in "iu" or not 0 < cells.size <= MAX_CELLS:
        raise InvalidInput(
            f"cells: expected a 2-D array of 1 to {MAX_CELLS} whole numbers, "
            f"got {cells.dtype} {cells.shape}"
        )
    if copy and cells.dtype == np.int8:
        kept = np.empty(cells.shape, np.int8)
        lowest, highest = _copy(readonly(cells), kept)
    else:
        kept, lowest, highest = cells.copy() if copy else cells, int(cells.min()), int(cells.max())
    if lowest < -1 or highest > 100:
        raise InvalidInput(f"cells: expected -1 to 100, got {lowest} to {highest}")
    return kept, highest


@kernel(allocates=False)
def _copy(cells: NDArray[np.int8], out: NDArray[np.int8]) -> tuple[int, int]:
    """Also gives the lowest and the highest cell, which costs no more while they are being read."""
    source, target = cells.flat, out.flat
    lowest = highest = source[0]
    for i in range(cells.size):
        value = target[i] = source[i]
        lowest, highest = min(lowest, value), max(highest, value)
    return int(lowest), int(highest)
