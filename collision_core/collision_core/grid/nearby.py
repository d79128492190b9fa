"""The broad phase: rasterises an oriented box round a body's swept volume, in cells."""

import math
from typing import NamedTuple

from ..jit import ZERO, stage
from ..simd.arithmetic import bits, from_lanes, lane, maximum, minimum, power_of_two
from ..simd.vectors import f64x4
from .geometry import LANES, CellBody, Pose
from .map_view import STRIP, MapView, strip_at

_SLACK = 1e-5

Band = tuple[float, float, float]  # the x of its middle in row 0, that x's change a row, half width


class Region(NamedTuple):
    """The cells of a box that are also in a band across the body and in one along it."""

    left: int
    bottom: int
    right: int  # the last column
    top: int
    across: Band
    along: Band
    nears_edge: bool  # of the map


class CellStrip(NamedTuple):
    """Bit i of `cells` stands for the cell (x + i, y)."""

    x: int
    y: int
    cells: int


@stage
def region_round(
    costmap: MapView, body: CellBody, pose: Pose, slide: tuple[float, float], margin: float
) -> Region:
    """It holds every cell within `margin` of the body, as that slides either way from `pose`."""
    (x, y, cos, sin), (height, width), (dx, dy) = pose, costmap.cells.shape, slide
    x += cos * body.middle[0] - sin * body.middle[1]
    y += sin * body.middle[0] + cos * body.middle[1]
    margin += body.radius + _SLACK
    wide = abs(cos) * body.half[0] + abs(sin) * body.half[1] + abs(dx) + margin
    tall = abs(sin) * body.half[0] + abs(cos) * body.half[1] + abs(dy) + margin
    nears_edge = min(min(x, width - x) - wide, min(y, height - y) - tall) <= 0
    left, bottom = int(max(x - wide, 0.0)), int(max(y - tall, 0.0))
    right, top = min(math.floor(x + wide), width - 1), min(math.floor(y + tall), height - 1)
    x, y, margin = x - 0.5, y - 0.5, margin + 0.5 * (abs(cos) + abs(sin))  # to cells' centres
    half_length = body.half[0] + abs(cos * dx + sin * dy) + margin
    half_width = body.half[1] + abs(cos * dy - sin * dx) + margin
    # Tilting a level band this little moves it by far less than the slack.
    per_cos = 1 / math.copysign(max(abs(cos), 1e-12), cos)
    per_sin = 1 / math.copysign(max(abs(sin), 1e-12), sin)
    across = x + y * sin * per_cos, -sin * per_cos, half_length * abs(per_cos)
    along = x - y * cos * per_sin, cos * per_sin, half_width * abs(per_sin)
    return Region(left, bottom, right, top, across, along, nears_edge)


@stage
def next_cells(
    costmap: MapView, region: Region, after: CellStrip, low: int, high: int
) -> CellStrip:
    """The next strip with cells of the region that are over `low` and not over `high`, if any.

    Strips go up the region, and then one column of them after another.
    """
    x, y = after.x, after.y + 1
    while x <= region.right:
        while y <= region.top:
            spans = _spans(region, x, y)
            for i in range(LANES):
                strip = strip_at(costmap, x, min(y + i, region.top))
                cells = bits(strip > low) & int(lane(spans, i))
                if cells and y + i <= region.top and cells & ~bits(strip > high):
                    return CellStrip(x, y + i, cells & ~bits(strip > high))
            y += LANES
        x, y = x + STRIP, region.bottom
    return CellStrip(x, y, ZERO)


@stage
def before_first(region: Region) -> CellStrip:
    return CellStrip(region.left, region.bottom - 1, ZERO)


@stage
def _spans(region: Region, left: int, bottom: int) -> f64x4:
    """For four rows: bit i is set where cell `left` + i is in the region."""
    y, columns = from_lanes(0, 1, 2, 3) + bottom, min(region.right + 1 - left, STRIP)
    across, along = region.across, region.along
    one, other = across[0] + y * across[1], along[0] + y * along[1]
    first = maximum(one - across[2], other - along[2]) - (left - 0.5)
    end = minimum(one + across[2], other + along[2]) - (left - 0.5)
    first = minimum(maximum(first, 0.0), columns)
    return power_of_two(maximum(minimum(end, columns), first)) - power_of_two(first)
