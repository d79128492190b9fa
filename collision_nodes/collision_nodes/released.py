"""Code that remains only because a release offered its name.

This is imported before Ctrl-C has its handler, so slow imports wait until they are needed.
"""

import importlib
import sys
from collections.abc import Callable, Iterable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from collision_core.arrays import Indices
    from collision_core.frames import Matrix
    from collision_core.grid import Grid

    from .msgs import CrashCandidates, OccupancyGridUpdate, Stamped

T = TypeVar("T")
MOVED_MODULES = {
    "collision_nodes.contacts": "collision_nodes.arbitration.contacts",
    "collision_nodes.monitors.arbiter": "collision_nodes.arbitration.monitor",
}


class MovedModules:
    """A finder and loader, which imports a module under the name that it had."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default module will do."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


def keep_released_place(group: Any, name: str, after: str) -> None:
    """Let a shared setting still be passed by position where one node once had it alone."""
    import inspect
    from dataclasses import fields

    order = [each.name for each in fields(group) if not each.kw_only]
    order.insert(order.index(after) + 1, name)
    by_name, signature = group.__init__, inspect.signature(group.__init__)

    def by_place(self: object, *values: object, **named: object) -> None:
        by_name(self, **dict(zip(order[: len(values)], values, strict=True)), **named)

    given = dict(signature.parameters)
    given[name] = given[name].replace(kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
    placed = [given.pop(each) for each in ("self", *order)]
    by_place.__signature__ = signature.replace(parameters=[*placed, *given.values()])  # type: ignore[attr-defined]
    group.__init__ = by_place


def as_list(read: "Callable[[Stamped], Iterable[T]]") -> "Callable[[Stamped], list[T]]":
    """For the converters that gave a message's objects one at a time."""
    return lambda message: list(read(message))


def with_update(grid: "Grid", update: "OccupancyGridUpdate") -> "Grid":
    """A copy of the grid with the update written into it."""
    import numpy as np  # not before the environment is set up

    grids = importlib.import_module("collision_nodes.convert.grids")
    claimed = np.broadcast_to(np.int8(0), (update.height, update.width))
    grids.Patch("", update.x, update.y, claimed).require_fit(grid.cells)
    cells, patch = grid.cells.copy(), grids.from_grid_update(update)
    cells[patch.window] = patch.cells
    return grid.adopt(cells, grid.resolution, grid.origin)


def crash_candidates(
    make: Any, plans: Any, decision: Any, settings: Any
) -> "tuple[CrashCandidates, Indices]":
    """Each check's first contact of some plans, and the plan of each."""
    contacts = importlib.import_module("collision_nodes.arbitration.contacts")
    vehicle = settings.vehicle
    timing = plans.schedule(settings.plan_speed, settings.turn_rate)
    trail = contacts.Trail(plans, timing, decision, vehicle.bare_shape)
    for part in decision.parts.values():
        if not len(rows := contacts.colliding(trail, part)):
            continue
        if part.object_state is None:
            trail.hit_walls(rows, part, trail.followed[rows])
        else:
            trail.add(trail.first_objects(rows, part))
    chosen = contacts.shortlist(trail, vehicle, ~trail.lost)[: settings.crashes_estimated]
    return contacts.crashes_of(make, plans, trail, chosen, vehicle)


def plan_to_input(self: Any, plans: Any, frame: str, stamp: int, fixed: bool = False) -> "Matrix":
    """A monitor's. Flat, to the `frame` of an input stamped `stamp`, which may be `fixed`."""
    from collision_core.affine import inverse

    flat = importlib.import_module("collision_nodes.ego.level_frames").flat
    relation = self.relate(plans, frame, None if fixed else stamp, max(stamp, plans.stamp))
    return inverse(flat(relation.input_to_level, frame)) @ relation.plan_to_level[0]
