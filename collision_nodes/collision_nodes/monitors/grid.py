"""Plans against the latest occupancy grid."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from collision_core import InvalidInput, Paths, Status
from collision_core.frames import transform_planar
from collision_core.grid import CSpace, Grid
from collision_core.grid.cspace import HEADINGS, MEMORY_CAP, UNKNOWN_POLICIES
from collision_core.grid.traversal import MAX_PATH_CELLS

from ..convert.basics import nanoseconds
from ..convert.grids import from_costmap, from_occupancy_grid, with_update
from ..plans import Plans
from ..settings import setting
from ..verdicts import Verdicts
from .base import Handler, Input, Monitor, Settings
from .freshness import Freshness

_MAP_TYPES = {
    "nav_msgs/msg/OccupancyGrid": from_occupancy_grid,
    "nav2_msgs/msg/Costmap": from_costmap,
}


@dataclass(frozen=True)
class GridSettings(Settings):
    map_topic: str = setting("map", "The OccupancyGrid or Costmap; updates come on this + _updates")
    map_timeout: float = setting(
        2.0, "Age at which the map is stale, s; 0 for a static map", 0, 3600
    )
    headings: int = setting(HEADINGS, "Heading bins", 1, 720)
    lethal_threshold: int = setting(100, "Cells from this value up are obstacles", 1, 100)
    unknown: str = setting(
        UNKNOWN_POLICIES[0], "What unknown cells count as", choices=UNKNOWN_POLICIES
    )
    memory_cap: int = setting(MEMORY_CAP // 10**6, "Largest cost table, MB", 0, 100_000)


class GridMonitor(Monitor[GridSettings]):
    check_name = "grid"

    def __init__(
        self, settings: GridSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self._freshness = Freshness("map")
        self._grid: Grid | None = None
        self._space: CSpace | None = None
        self._frame, self._map_stamp = "", 0
        self._updates: list[Any] = []  # the latest, which may belong to a map still on its way

    def world_inputs(self) -> list[Input]:
        topic = self.settings.map_topic
        maps: dict[str, Handler] = {
            name: partial(self._on_map, read) for name, read in _MAP_TYPES.items()
        }
        updates = {"map_msgs/msg/OccupancyGridUpdate": self._on_update}
        return [
            Input("map", topic, maps, self._freshness),
            Input("map_updates", topic and f"{topic}_updates", updates, self._freshness, queue=100),
        ]

    def configure(self, settings: GridSettings) -> None:
        if settings.map_topic != self.settings.map_topic:
            self._forget_map()
        if self._grid:
            self._space = _build(self._grid, settings)
        super().configure(settings)

    def reset(self) -> None:
        super().reset()
        if self.settings.map_timeout:  # a static map is latched, and will not come again
            self._forget_map()

    def warm_up(self) -> None:
        _build(Grid(np.zeros((2, 2), np.int8), 1.0), GridSettings()).check_poses([[0, 0, 0]])

    def check(self, plans: Plans, now: int, lethal: int = 0) -> Verdicts:
        self._freshness.require(now, self.settings.map_timeout)
        assert self._space is not None
        # A live grid may ride on the vehicle, so it is placed where it was when it was made.
        made = self._freshness.stamp if self.settings.map_timeout else None
        to_map = self.frames.lookup_across(
            self._frame, made or plans.stamp, plans.frame, plans.stamp
        )
        paths = Paths(transform_planar(to_map, plans.paths.poses), plans.paths.offsets)
        result = self._space.check_paths(paths, lethal or self.settings.lethal_threshold)
        fault = f"poses: expected one or more, all finite, over at most {MAX_PATH_CELLS} cells"
        return Verdicts(
            result.status,
            result.reason,
            [fault if status == Status.INVALID else "" for status in result.status.tolist()],
            cost=result.cost,
            progress=result.progress,
            place=result.places(plans.paths),
            assumptions=("unknown cells are free",) if self.settings.unknown == "free" else (),
        )

    def _forget_map(self) -> None:
        self._grid, self._space, self._map_stamp, self._updates = None, None, 0, []
        self._freshness.clear()

    def _on_map(self, read: Callable[[Any], Grid], message: Any, now: int) -> None:
        stamp = nanoseconds(message.header.stamp) or now
        if self.settings.map_timeout:
            self._freshness.is_outdated(stamp, now)
            if stamp < self._map_stamp:
                return
        grid, self._frame, self._map_stamp = read(message), message.header.frame_id, stamp
        # The two topics keep no order between them: an update can overtake its map.
        recent, self._updates = self._updates, []
        for update in recent:
            if nanoseconds(update.header.stamp) > stamp:
                grid = with_update(grid, update)
                self._updates.append(update)
        self._take(grid, stamp)

    def _on_update(self, message: Any, now: int) -> None:
        self._updates = [*self._updates[-99:], message]
        stamp = nanoseconds(message.header.stamp) or now
        if self._grid is None or (self.settings.map_timeout and stamp < self._map_stamp):
            return
        if self._freshness.problem:  # what was refused stays missing until a whole map comes
            return
        if message.header.frame_id.lstrip("/") not in ("", self._frame.lstrip("/")):
            raise InvalidInput(f"frame_id: the map is in '{self._frame}', its update is not")
        if self.settings.map_timeout:
            self._freshness.is_outdated(stamp, now)
        self._take(with_update(self._grid, message), stamp)

    def _take(self, grid: Grid, stamp: int) -> None:
        self._grid, self._space = grid, _build(grid, self.settings)
        self._freshness.accept(stamp)


def _build(grid: Grid, settings: GridSettings) -> CSpace:
    shape, cap = settings.vehicle.shape(), settings.memory_cap * 10**6
    return CSpace(grid, shape, settings.headings, unknown=settings.unknown, memory_cap=cap)
