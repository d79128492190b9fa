"""The vehicle and its plan, read and trimmed once for all monitors that would read them alike."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from collision_core import Reason

from ..ego.plan_trimming import Trimmed
from ..inputs.topics import Input
from ..monitors.base import PlanWatcher, VehicleWatcher
from ..plans import Plans
from ..shared_settings import Settings
from ..verdicts import Unverified


class Viewpoint:
    """Its first monitor takes the transforms, the pose, the outline and the plan for them all."""

    def __init__(self, monitors: Sequence[VehicleWatcher[Any]]) -> None:
        self.monitors, self.reader = monitors, monitors[0]
        # The guard watches no plan. It comes last, so it reads only where it is alone.
        self._watchers = [each for each in monitors if isinstance(each, PlanWatcher)]
        for monitor in monitors[1:]:
            monitor.ego = self.reader.ego
        for watcher in self._watchers[1:]:
            watcher.plan_freshness = self._watchers[0].plan_freshness
        self.lapse = ""  # why there is no plan just now, although there was one
        self._trimmed: tuple[int, Trimmed] | None = None

    def inputs(self) -> list[Input]:
        return VehicleWatcher.inputs(self.reader)

    @property
    def plan(self) -> Plans | None:
        return self._watchers[0].plan if self._watchers else None

    def take_plan(self, plan: Plans, now: int) -> None:
        if self._watchers:
            self._watchers[0].take_plan(plan, now)

    def note_change(self) -> None:
        self._trimmed = None
        for watcher in self._watchers[1:]:
            watcher.plan = self._watchers[0].plan

    def trimmed(self, now: int) -> Trimmed:
        """The very same object, until the time or an input changes."""
        if self.lapse:
            raise Unverified(Reason.STALE, self.lapse)
        if self._trimmed is None or self._trimmed[0] != now:
            self._trimmed = now, self._watchers[0].settled_plan(now)
        return self._trimmed[1]


def viewpoints(monitors: Iterable[VehicleWatcher[Any]]) -> list[Viewpoint]:
    """One for all, unless a node's own section gives it another vehicle, say."""
    alike: dict[tuple[object, ...], list[VehicleWatcher[Any]]] = {}
    for monitor in monitors:
        shared = tuple(getattr(monitor.settings, field.name) for field in fields(Settings))
        alike.setdefault(shared, []).append(monitor)
    return [Viewpoint(group) for group in alike.values()]
