"""The cost of a bin that the table calls "maybe", from the cells at the body itself."""

from ..jit import stage
from ..simd.arithmetic import bits, lowest_bit
from .exact import GridScene
from .geometry import LANES, gap_to_square, place, vertex
from .map_view import cell_at, strip_at
from .nearby import before_first, next_cells, region_round
from .steps import PathStep, pose_at


@stage
def near_cost(scene: GridScene, step: PathStep, at: float, end: float) -> int:
    """The highest ordinary cell that is no farther from the body at `at` than it moves by `end`."""
    costmap, body, pose = scene.costmap, scene.body, pose_at(step, at)
    place(body.edges, pose, scene.placed)
    cost = _cost_under_vertices(scene)
    if cost == scene.lethal - 1:
        return cost
    ahead = (end - at) * step.speed + 2 * body.contact
    region = region_round(costmap, body, pose, (0.0, 0.0), ahead)
    found = before_first(region)
    while True:
        found = next_cells(costmap, region, found, cost, scene.lethal - 1)
        x, y, cells = found
        if not cells:
            return cost
        while cells:
            column, cells = x + lowest_bit(cells), cells & cells - 1
            if gap_to_square(scene.placed, column + 0.5, y + 0.5, 0.5)[0] - body.radius <= ahead:
                cost = cell_at(costmap, column, y)
                cells &= bits(strip_at(costmap, x, y) > cost)


@stage
def _cost_under_vertices(scene: GridScene) -> int:
    """A cost that the body surely has. The higher it is, the fewer cells must be measured."""
    (height, width), cost = scene.costmap.cells.shape, 0
    for index in range(LANES):
        x, y = vertex(scene.placed, index)
        if 0 <= x < width and 0 <= y < height:
            value = cell_at(scene.costmap, int(x), int(y))
            cost = max(cost, value if value < scene.lethal else 0)
    return cost
