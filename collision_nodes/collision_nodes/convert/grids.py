"""OccupancyGrid, its updates, and Nav2's Costmap to Grid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import InvalidInput
from collision_core.grid import Grid

from .. import msgs
from ..released import with_update as with_update
from .basics import Make, numbers, planar_pose, pose_message

NAV2_VALUES = np.array([0, *(1 + 97 * np.arange(252) // 251), 99, 100, -1], np.int8)


class Patch(NamedTuple):
    """New values for a rectangle of a map, whose first cell is at column `x` of row `y`."""

    frame: str
    x: int
    y: int
    cells: NDArray[np.int8]

    @property
    def window(self) -> tuple[slice, slice]:
        height, width = self.cells.shape
        return slice(self.y, self.y + height), slice(self.x, self.x + width)

    def fits(self, cells: NDArray[np.int8]) -> bool:
        return min(self.x, self.y) >= 0 and cells[self.window].shape == self.cells.shape

    def require_fit(self, cells: NDArray[np.int8]) -> None:
        if not self.fits(cells):
            raise InvalidInput("x, y, width, height: the update reaches outside the map")


def from_occupancy_grid(message: msgs.OccupancyGrid) -> Grid:
    info = message.info
    cells = _cells(message.data, info.width, info.height)
    make = Grid.adopt if _cannot_change(cells) else Grid
    return make(cells, info.resolution, _origin(info.origin))


def from_costmap(message: msgs.Costmap) -> Grid:
    info = message.metadata
    cells = _from_nav2(_cells(message.data, info.size_x, info.size_y))
    return Grid.adopt(cells, info.resolution, _origin(info.origin))


def from_grid_update(message: msgs.OccupancyGridUpdate) -> Patch:
    cells = _cells(message.data, message.width, message.height)
    if cells.size and not -1 <= cells.min() <= cells.max() <= 100:
        raise InvalidInput(f"data: expected -1 to 100, got {cells.min()} to {cells.max()}")
    return Patch(message.header.frame_id, message.x, message.y, cells)


def from_costmap_update(message: msgs.CostmapUpdate) -> Patch:
    cells = _from_nav2(_cells(message.data, message.size_x, message.size_y))
    return Patch(message.header.frame_id, message.x, message.y, cells)


def occupancy_grid_message(make: Make, header: msgs.Header, grid: Grid) -> msgs.OccupancyGrid:
    (height, width), origin = grid.cells.shape, pose_message(make, *grid.origin)
    info = make(
        "nav_msgs/MapMetaData",
        resolution=grid.resolution,
        height=height,
        width=width,
        origin=origin,
    )
    return make("nav_msgs/OccupancyGrid", header=header, info=info, data=grid.cells)


def _cells(data: ArrayLike, width: int, height: int) -> NDArray[Any]:
    cells = numbers(data)
    if cells.size != width * height:
        raise InvalidInput(f"data: {cells.size} values for {width} x {height} cells")
    return cells.reshape(height, width)


def _from_nav2(costs: NDArray[np.integer]) -> NDArray[np.int8]:
    if costs.dtype != np.uint8:
        return NAV2_VALUES[costs]
    cells = costs.tobytes().translate(NAV2_VALUES.tobytes())  # much quicker than indexing
    return np.frombuffer(cells, np.int8).reshape(costs.shape)


def _cannot_change(cells: NDArray[np.integer]) -> bool:
    """Whether they lie in the bytes that a message came as."""
    owner: object = cells
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return isinstance(owner, bytes)


def _origin(pose: msgs.Pose) -> tuple[float, float, float]:
    turn, (x, y, yaw) = pose.orientation, planar_pose(pose)
    if not abs(turn.x) + abs(turn.y) < 0.01:
        raise InvalidInput("origin: the grid is tilted")
    # Some map publishers leave the quaternion at zero, meaning unturned.
    return x, y, 0.0 if turn.z == turn.w == 0 else yaw
