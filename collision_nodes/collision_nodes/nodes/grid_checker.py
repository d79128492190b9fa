"""The grid_checker node."""

from collision_core.grid import Grid
from collision_msgs.srv import CheckGrid

from ..convert.basics import header_message
from ..convert.grids import occupancy_grid_message
from ..monitors.grid import GridMonitor
from ..ros.messages import make
from .check_node import CheckNode
from .run import run_node


class GridChecker(CheckNode[GridMonitor]):
    def __init__(self) -> None:
        super().__init__(GridMonitor)
        self._slices = self.publisher("nav_msgs/OccupancyGrid", "~/cost_slice", 1)
        self._shown: object = None

    def on_tick(self, now: int) -> None:
        space, grid = self.monitor.space, self.monitor.map.grid
        listeners = self._slices.get_subscription_count()
        showing = (space, grid.version, listeners) if grid and listeners else None
        if space and grid and showing and showing != self._shown:
            cells = space.cost_slice(self.monitor.settings.slice_heading)
            costs = Grid.adopt(cells, grid.resolution, grid.origin)
            header = header_message(make, now, self.monitor.frame)
            self._slices.publish(occupancy_grid_message(make, header, costs))
        self._shown = showing

    def respond(self, request: CheckGrid.Request, response: CheckGrid.Response, now: int) -> None:
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now, request.lethal_threshold)
        )


def main() -> None:
    run_node(GridChecker)
