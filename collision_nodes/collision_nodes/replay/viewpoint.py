"""The vehicle and its plan, read and trimmed once for all monitors that would read them alike."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from collision_core import Reason

from ..ego.plan_trimming import Trimmed
from ..inputs.topics import Input
from ..monitors.base import PlanWatcher
from ..shared_settings import Settings
from ..verdicts import Unverified


class Viewpoint:
    """Its first monitor takes the transforms, the pose, the outline and the plan for them all."""

    def __init__(self, monitors: Sequence[PlanWatcher[Any]]) -> None:
        self.monitors, self.reader = monitors, monitors[0]
        for monitor in monitors[1:]:
            monitor.ego, monitor.plan_freshness = self.reader.ego, self.reader.plan_freshness
        self.lapse = ""  # why there is no plan just now, although there was one
        self._trimmed: tuple[int, Trimmed] | None = None

    def inputs(self) -> list[Input]:
        return PlanWatcher.inputs(self.reader)

    def note_change(self) -> None:
        self._trimmed = None
        for monitor in self.monitors[1:]:
            monitor.plan = self.reader.plan

    def trimmed(self, now: int) -> Trimmed:
        """The very same object, until the time or an input changes."""
        if self.lapse:
            raise Unverified(Reason.STALE, self.lapse)
        if self._trimmed is None or self._trimmed[0] != now:
            self._trimmed = now, self.reader.settled_plan(now)
        return self._trimmed[1]


def viewpoints(monitors: Iterable[PlanWatcher[Any]]) -> list[Viewpoint]:
    """One for all, unless a node's own section gives it another vehicle, say."""
    alike: dict[tuple[Any, ...], list[PlanWatcher[Any]]] = {}
    for monitor in monitors:
        shared = tuple(getattr(monitor.settings, field.name) for field in fields(Settings))
        alike.setdefault(shared, []).append(monitor)
    return [Viewpoint(group) for group in alike.values()]
