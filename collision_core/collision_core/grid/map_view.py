"""The map as the kernels read it: the cells as they came, and the rules for what is not known."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes
from ..jit import stage
from ..simd.arithmetic import blend
from ..simd.memory import load_padded
from ..simd.vectors import u8x32

# Unknown, read as unsigned. In the table it says "maybe": the exact stage must read the cells.
MAYBE = 255
STRIP = 32  # cells of a row that are read at once, as a u8x32


class MapView(NamedTuple):
    cells: Bytes  # (y, x)
    unknown: int  # what unknown cells count as: 0, 100 or MAYBE
    off_map: int  # the same for space off the map


@stage
def strip_at(costmap: MapView, x: int, y: int) -> u8x32:
    """The cells from (x, y) on. What lies past the end of the row means nothing."""
    strip = load_padded(costmap.cells, y * costmap.cells.shape[1] + x)
    return blend(strip > 127, costmap.unknown, strip)


@stage
def cell_at(costmap: MapView, x: int, y: int) -> int:
    value = np.int64(costmap.cells[np.uint64(y), np.uint64(x)])
    return costmap.unknown if value == MAYBE else int(value)
