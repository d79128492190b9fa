"""Carries a change of the vehicle from the node that heard of it to all the others."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterEvent
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from collision_core import InvalidInput

from ..convert.basics import nanoseconds, time_message
from ..faults import log_traceback
from ..monitors.base import VehicleWatcher
from ..vehicle import OUTLINE_NAMES, Vehicle
from .messages import make

_TOPIC, _OUTLINE = "vehicle_changes", "outline"
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def require_effect(old: Vehicle, new: Vehicle) -> None:
    """Of the ways to draw the outline one wins, and a change to another would do nothing."""
    changed = [name for name in OUTLINE_NAMES if getattr(old, name) != getattr(new, name)]
    for winner in "footprint", "robot_radius", "wheel_base":
        if getattr(new, winner) in ("", "[]", 0.0) or winner in changed:
            continue
        if changed and old.bare_shape == new.bare_shape:
            raise InvalidInput(
                f"vehicle.{changed[0]}: it would change nothing, as vehicle.{winner} is set"
            )


class VehicleRelay:
    """Every node repeats the newest change, so that one which starts later still learns of it."""

    def __init__(
        self, node: Node, monitor: VehicleWatcher[Any], on_change: Callable[[], None]
    ) -> None:
        self._node, self._monitor, self._ego = node, monitor, monitor.ego
        self._on_change = on_change
        self._revision: tuple[int, str] = (0, "")
        self._changes: dict[str, object] = {}  # the parameters set since the nodes started
        self._configured, self._outline = monitor.settings.vehicle, self._ego.outline
        self._logged = ""
        self.is_adopting = False
        self._publisher = node.create_publisher(ParameterEvent, _TOPIC, _LATCHED)
        inbox = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.subscription = node.create_subscription(ParameterEvent, _TOPIC, self._on_event, inbox)
        self._log()

    def tell(self) -> None:
        """Pass on whatever has changed here since the last call."""
        vehicle, outline = self._monitor.settings.vehicle, self._ego.outline
        if self.is_adopting or (vehicle is self._configured and outline is self._outline):
            return
        before, after = asdict(self._configured), asdict(vehicle)
        changes = {name: value for name, value in after.items() if value != before[name]}
        if changes.keys() & set(OUTLINE_NAMES):
            changes |= vehicle.outline_values()
        is_news = changes or not np.array_equal(outline, self._outline)  # type: ignore[arg-type]
        self._configured, self._outline = vehicle, outline
        if is_news:
            self._changes |= changes
            moment = max(time.time_ns(), self._revision[0] + 1)
            self._revision = moment, self._node.get_name()
            self._publish()

    def _publish(self) -> None:
        values = {f"vehicle.{name}": value for name, value in self._changes.items()}
        if self._outline is not None:
            values[_OUTLINE] = self._outline.ravel().tolist()
        changed = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        stamp, origin = time_message(make, self._revision[0]), self._revision[1]
        self._publisher.publish(
            ParameterEvent(stamp=stamp, node=origin, changed_parameters=changed)
        )
        self._ego.is_shared_padding = "padding" in self._changes
        self._log()

    def _on_event(self, event: ParameterEvent) -> None:
        revision = nanoseconds(event.stamp), event.node
        if revision <= self._revision:
            return
        self._revision, self.is_adopting = revision, True
        try:
            self._adopt([Parameter.from_parameter_msg(each) for each in event.changed_parameters])
        except Exception as error:
            log_traceback(error)
            self._ego.outline_freshness.problem = f"{event.node} changed the vehicle, but {error}"
        finally:
            self.is_adopting = False
        self._on_change()

    def _adopt(self, changed: list[Parameter]) -> None:
        own = [each for each in changed if each.name.startswith("vehicle.")]
        if own and not (result := self._node.set_parameters_atomically(own)).successful:
            raise InvalidInput(result.reason)
        points = next((each.value for each in changed if each.name == _OUTLINE), None)
        self._ego.take_outline(None if points is None else np.reshape(points, (-1, 2)))
        self._changes = {each.name.removeprefix("vehicle."): each.value for each in own}
        self._configured, self._outline = self._monitor.settings.vehicle, self._ego.outline
        self._publish()

    def _log(self) -> None:
        if (words := self._ego.vehicle.describe()) != self._logged:
            self._logged = words
            self._node.get_logger().info(f"the vehicle is {words}")
