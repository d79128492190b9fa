"""Plans against the latest occupancy grid."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from collision_core import Footprint, InvalidInput
from collision_core.affine import inverse, product
from collision_core.frames import Matrix, NoTransform
from collision_core.grid import CSpace, EditableGrid, Grid
from collision_core.grid.cspace import HEADINGS, MEMORY_CAP, POLICIES
from collision_core.grid.dilation import METHODS
from collision_core.grid.path_lengths import MAX_PATH_CELLS
from collision_core.ragged import some

from ... import msgs
from ...convert.basics import nanoseconds
from ...convert.grids import (
    Patch,
    from_costmap,
    from_costmap_update,
    from_grid_update,
    from_occupancy_grid,
)
from ...ego.level_frames import flat, placed
from ...ego.plan_trimming import from_now, is_round
from ...files.maps import read_map
from ...inputs.freshness import UNSTAMPED, refuse_future
from ...inputs.timing import Floats, held_at_stops
from ...inputs.topics import Handler, Input
from ...plans import Plans
from ...released import keep_released_place
from ...settings import setting
from ...verdicts import CLEAR, COLLISION, Verdicts, extent_of
from ..base import Monitor, Settings, Terms
from .patched_map import PatchedMap

MAP_TYPES: dict[str, Callable[..., Grid]] = {
    "nav_msgs/msg/OccupancyGrid": from_occupancy_grid,
    "nav2_msgs/msg/Costmap": from_costmap,
}
UPDATE_TYPES: dict[str, Callable[..., Patch]] = {
    "map_msgs/msg/OccupancyGridUpdate": from_grid_update,
    "nav2_msgs/msg/CostmapUpdate": from_costmap_update,
}
_TOO_LONG = f"poses: the limit for a path is {MAX_PATH_CELLS} cells"
_CENTRE = Footprint.circle(1e-4)


@dataclass(frozen=True)
class GridSettings(Settings):
    map_topic: str = setting("map", "The OccupancyGrid or Costmap; updates come on this + _updates")
    map_timeout: float = setting(
        2.0, "Age at which the map is stale, s; 0 for a static map", 0, 3600
    )
    map_file: str = setting("", "A map YAML file, used as a static map in place of map_topic")
    map_frame: str = setting("map", "The frame of map_file")
    dilation: str = setting(METHODS[0], "How the cost table is computed", choices=METHODS)
    headings: int = setting(HEADINGS, "Heading bins", 1, 720)
    lethal_threshold: int = setting(100, "Cells from this value up are obstacles", 1, 100)
    unknown: str = setting(POLICIES[0], "What unknown cells count as", choices=POLICIES)
    off_map: str = setting(POLICIES[0], "What space off the map counts as", choices=POLICIES)
    memory_cap: int = setting(MEMORY_CAP // 10**6, "Largest cost table, MB", 0, 100_000)
    slice_heading: float = setting(0.0, "The heading shown on ~/cost_slice, rad", -7, 7)
    precompute: bool = setting(False, "Compute the whole cost table for each new map, if it fits")

    @property
    def live_timeout(self) -> float:
        return 0.0 if self.map_file else self.map_timeout


keep_released_place(GridSettings, "footprint_topic", after="map_frame")


class GridMonitor(Monitor[GridSettings]):
    check_name = "grid"

    def __init__(
        self, settings: GridSettings, warn: Callable[[str], None] = logging.warning
    ) -> None:
        super().__init__(settings, warn)
        self.map = PatchedMap()
        self._space: CSpace | None = None
        self._built_for: Footprint | None = None
        self._doubts: tuple[str, ...] = ()  # about how the map was made
        self._is_soft = False  # it has costs, and no obstacle
        self.configure(settings)

    @property
    def frame(self) -> str:
        return self.map.frame

    @property
    def space(self) -> CSpace | None:
        """For the latest map and outline."""
        if self.map.grid is None:
            return None
        if self._space is None or self._built_for != self.footprint():
            self._space = _build(self.map.grid, self.footprint(), self.settings)
            self._built_for = self.footprint()
        return self._space

    def world_inputs(self) -> list[Input]:
        topic, known = "" if self.settings.map_file else self.settings.map_topic, self.map
        maps: dict[str, Handler] = {
            name: partial(self._on_map, read) for name, read in MAP_TYPES.items()
        }
        updates: dict[str, Handler] = {
            name: partial(self._on_update, read) for name, read in UPDATE_TYPES.items()
        }
        return [
            Input("map", topic, maps, known.freshness, on_history=known.note_history),
            Input(
                "map_updates",
                topic and f"{topic}_updates",
                updates,
                known.updates_freshness,
                queue=100,
                on_loss=known.note_loss,
            ),
        ]

    def configure(self, settings: GridSettings) -> None:
        old, grid, loaded = self.settings, self.map.grid, None
        doubts: list[str] = []
        new_source = (settings.map_topic, settings.map_file) != (old.map_topic, old.map_file)
        if settings.map_file and (new_source or grid is None):
            grid = loaded = EditableGrid(
                read_map(Path(settings.map_file).expanduser(), doubts.append)
            )
        if grid and (loaded or not new_source):  # settings that cannot be built change nothing
            space = _build(grid, settings.vehicle.shape(), settings)
            self._space, self._built_for = space, settings.vehicle.shape()
        else:
            self._space = None
        super().configure(settings)
        if new_source:
            self.map.forget()
            self._doubts = ()
        if loaded:
            self.map.take_map(loaded, settings.map_frame, 0, 0, 0.0)
            self._doubts = tuple(doubts)
            for doubt in doubts:
                self.warn(f"{settings.map_file}: {doubt}")
        if settings.map_file:
            self.map.frame = settings.map_frame
        elif self.map.grid and bool(settings.live_timeout) != bool(old.live_timeout):
            self.map.freshness.stamp = self.map.stamp if settings.live_timeout else 0
        self._inspect_walls()

    def reset(self) -> None:
        super().reset()
        if self.settings.live_timeout:
            self.map.forget()
        else:  # a static map is latched, and will not come again
            self.map.restart()

    def warm_up(self) -> None:
        grid, body = Grid(np.zeros((2, 2), np.int8), 1.0), Footprint.circle(1.0)
        # A large map or outline can lead to blocks, or to no table, whatever the settings.
        chosen = self.settings.dilation, 1000, self.settings.precompute
        for method, cap, whole in chosen, (METHODS[0], 1000, False), (METHODS[0], 0, False):
            space = CSpace(grid, body, method=method, memory_cap=cap, precompute=whole)
            space.check_poses([[0, 0, 0]])
            space.cost_slice(0.0)

    def check(self, plans: Plans, now: int, lethal: int = 0) -> Verdicts:
        self.map.require(now, self.settings.live_timeout)
        body = self.ego.footprint(now)
        space = self.space
        assert space is not None
        return self._judge(self.prepare(plans, now, body), now, space, body, lethal, self.settings)

    def check_on_terms(self, plans: Plans, now: int, terms: Terms) -> Verdicts:
        settings = self.settings
        grid = self.map.require(now, settings.live_timeout)
        body = terms.body or self.ego.footprint(now)
        unknown = settings.unknown if settings.unknown == "lethal" else terms.unknown
        # One question needs no table.
        settings = replace(
            settings, unknown=unknown or settings.unknown, memory_cap=0, dilation=METHODS[0]
        )
        plans = self.prepare(plans, now, body)

        def judge(shape: Footprint, lethal: int) -> Verdicts:
            return self._judge(plans, now, _build(grid, shape, settings), shape, lethal, settings)

        verdicts = judge(body, 0)
        if 0 < terms.cost_limit < settings.lethal_threshold:
            return verdicts.worse(judge(_CENTRE if is_round(body) else body, terms.cost_limit))
        return verdicts

    def plan_to_map(self, plans: Plans, now: int) -> Matrix:
        return self._ways_to_map(plans, now)[0][0]

    def _ways_to_map(self, plans: Plans, now: int) -> tuple[list[Matrix], tuple[str, ...]]:
        made, levels = self.map.freshness.stamp, self.ego.levels
        if not self.settings.live_timeout:  # its stamp matters only in a frame that moves
            carrier = self.frames.nearest_moving(self.frame)
            rides = carrier and not levels.is_fixed(carrier) and levels.anchor(carrier)
            made = (self.map.stamp or None) if rides else None
        relation = self.relate(plans, self.frame, made, now, mapped=True)
        to_map = inverse(flat(relation.input_to_level, self.frame))
        ways = relation.plan_to_level
        if made and self.map.is_patched and relation.level == self.frame.lstrip("/"):
            # Its cells are of differing ages, and the map may have jumped between them.
            oldest = max(self.map.stamp, now - round(self.settings.live_timeout * 1e9))
            earlier = self.relate(plans, self.frame, oldest, now, mapped=True).plan_to_level[1:]
            ways = ways + [way for way in earlier if not np.array_equal(way, ways[-1])]
        guesses = (UNSTAMPED,) if made is not None and self.map.is_unstamped else ()
        return [product(to_map, way) for way in ways], tuple(
            dict.fromkeys(guesses + relation.assumptions)
        )

    def _judge(
        self,
        plans: Plans,
        now: int,
        space: CSpace,
        body: Footprint,
        lethal: int,
        settings: GridSettings,
    ) -> Verdicts:
        ways, guesses = self._ways_to_map(plans, now)
        (a, b), (c, d) = ways[0][:2, :2].tolist()
        if a * d < b * c and _is_lopsided(body):
            raise NoTransform(
                f"the map's frame '{self.frame}' is upside down, which would mirror the vehicle"
            )
        timed = plans.times is not None or plans.speeds is not None or settings.plan_speed
        times = from_now(plans, settings, now).times if timed else None
        each_way = (_verdicts(space, plans, way, times, lethal) for way in ways)
        declared = {
            "unknown cells are free": settings.unknown == "free",
            "off the map is free": settings.off_map == "free",
            "no map update was lost unnoticed": self.map.is_patched,
            "the map holds no obstacle, as no cell reaches lethal_threshold": self._is_soft,
        }
        assumptions = *filter(declared.get, declared), *self._doubts, *guesses
        verdicts = reduce(Verdicts.worse, each_way)
        return verdicts.but(assumptions=assumptions, extent=extent_of(body))

    def _on_map(
        self, read: Callable[[msgs.Stamped], Grid], message: msgs.Stamped, now: int
    ) -> None:
        stamp, timeout = nanoseconds(message.header.stamp), self.settings.live_timeout
        if not self.map.is_superseded(stamp or now, now, timeout):
            grid = EditableGrid(read(message))
            self.map.take_map(grid, message.header.frame_id, stamp, now, timeout)
            self._space = None
            self._inspect_walls()

    def _on_update(
        self, read: Callable[[msgs.Stamped], Patch], message: msgs.Stamped, now: int
    ) -> None:
        stamp, timeout = nanoseconds(message.header.stamp), self.settings.live_timeout
        try:
            patch = read(message)
            if timeout:
                refuse_future(stamp, now)
        except InvalidInput:
            self.map.note_refusal(min(stamp or now, now))
            raise
        self.map.take_update(patch, stamp, now, timeout)
        self._inspect_walls()

    def _inspect_walls(self) -> None:
        """Builds the space too, so that no query waits for it."""
        threshold = self.settings.lethal_threshold
        highest = self.map.grid.highest if self.map.grid and self.space else 0
        was_soft, self._is_soft = self._is_soft, 0 < highest < threshold
        if self._is_soft and not was_soft:
            self.warn(
                f"no cell is an obstacle: lethal_threshold is {threshold}, the highest {highest}"
            )


def _verdicts(
    space: CSpace, plans: Plans, to_map: Matrix, times: Floats | None, lethal: int
) -> Verdicts:
    paths = placed(plans.paths, to_map)
    result = space.check_paths(paths, lethal or None)
    proven, place = result.proven, np.full((len(plans), 3), np.nan)
    if some(stopped := result.status != CLEAR):
        proven = np.where(~stopped | (proven > 0), proven, np.nan)
        place = result.places(plans.paths)
    time = until = None
    if times is not None:
        hit = result.status == COLLISION
        time = np.full(len(plans), np.nan)
        if some(hit):
            time = paths.interpolate(times, np.where(hit, result.progress, np.nan))
            time[np.isinf(time)] = np.nan
        until = paths.interpolate(held_at_stops(times), proven)
    return Verdicts(
        result.status,
        result.reason,
        plans.faults(result.status, None, _TOO_LONG),
        cost=result.cost,
        time=time,
        proven_until=until,
        progress=result.progress,
        place=place,
    )


def _is_lopsided(body: Footprint) -> bool:
    corners = body.vertices.round(4)
    return set(map(tuple, corners.tolist())) != set(map(tuple, (corners * (1, -1)).tolist()))


def _build(grid: EditableGrid, footprint: Footprint, settings: GridSettings) -> CSpace:
    return CSpace(
        grid,
        footprint,
        settings.headings,
        method=settings.dilation,
        lethal=settings.lethal_threshold,
        unknown=settings.unknown,
        off_map=settings.off_map,
        memory_cap=settings.memory_cap * 10**6,
        precompute=settings.precompute,
    )
