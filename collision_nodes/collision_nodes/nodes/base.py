"""The shell round every monitor: parameters, lifecycle, inputs, verdicts and diagnostics."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import CallbackGroup
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.service import Service

from collision_core import InvalidInput, Reason
from collision_core.frames import NoTransform
from collision_core.jit import set_threads

from ..checks import REGISTRY
from ..config import default_settings
from ..convert.verdicts import verdict_message
from ..faults import log_decoding_traceback, log_traceback
from ..inputs.freshness import CLOCK_SKEW
from ..markers.monitors import draw
from ..markers.shapes import Drawing, marker_array
from ..monitors.base import TICK, PlanWatcher, VehicleWatcher
from ..plans import Plans
from ..ros.backlog import backlog
from ..ros.diagnostics import Diagnostics
from ..ros.messages import decoder_for, make, message_class
from ..ros.services import SERVICE_QOS, STEADY
from ..ros.subscription import AdaptiveSubscription
from ..ros.vehicle_relay import VehicleRelay, require_effect
from ..settings import updated
from ..shared_settings import Settings
from ..verdicts import TROUBLE, Unverified, Verdicts
from .parameters import declare

M = TypeVar("M", bound=VehicleWatcher[Any])
P = TypeVar("P", bound=PlanWatcher[Any])

_TICKS_PER_REPORT = 10
_WARNING_PAUSE = 5.0  # s between two like warnings


class MonitorNode(LifecycleNode, Generic[M]):
    """One thread runs every callback, so a query never sees half an update."""

    def __init__(self, monitor_type: type[M]) -> None:
        name = REGISTRY[monitor_type.check_name].node
        super().__init__(name)
        self.active = self._is_configured = False
        self._open_calls = 0  # that wait for other nodes
        self._warned: dict[str, float] = {}
        self._last_now = self._ticks = 0
        self._changed = self._is_catching_up = False
        self._trouble = self._alarm = ""
        self._offered: list[Service] = []
        self._readers: dict[tuple[str, str], AdaptiveSubscription] = {}
        self.monitor = monitor_type(declare(self, default_settings(name)), self.warn)
        self.diagnostics = Diagnostics(self)
        self._markers = self.publisher("visualization_msgs/MarkerArray", "~/markers")
        self._relay = VehicleRelay(self, self.monitor, self._note_change)
        self.add_on_set_parameters_callback(self._on_parameters)
        # Steady time: a paused simulation must not stop discovery or diagnostics.
        self.create_timer(TICK, self._tick, clock=STEADY)

    def offer(self) -> None:
        """Create the services with `serve`."""
        raise NotImplementedError

    def watch(self, now: int, always: bool) -> None:
        """Judge the watched plan, if any. `always` is set after a change, not on a mere tick."""

    def on_tick(self, now: int) -> None:
        """Called ten times a second while active."""

    def on_input(self, name: str, now: int) -> None:
        """Called while active, after the monitor has taken a message."""

    def ailment(self) -> str:
        """What the diagnostics should say is wrong, whether or not a plan is watched."""
        return ""

    def publisher(self, type_name: str, topic: str, qos: int = 10) -> Publisher:
        return self.create_publisher(message_class(type_name), topic, qos)

    def now(self) -> int:
        """Every callback begins here, so that it finds all transforms that have come by now."""
        now = int(self.get_clock().now().nanoseconds)
        jumped, self._last_now = now < self._last_now, now
        if jumped:
            self.warn("time jumped back; stamped inputs are forgotten")
            self.monitor.reset()
            self._changed = True
        for reader in self._readers.values():
            if not reader.source.wakes:
                self.survive(reader.catch_up)
        if jumped:  # some of those were sent before the jump
            self.monitor.frames.forget_after(now + round(CLOCK_SKEW * 1e9))
        return now

    def caught_up(self) -> int:
        """`now` for a call, whose answer must rest on all the input that came before it.

        An executor takes one message of each topic before a call, which empties no longer queue.
        """
        if self._take_backlog() and self.active:
            self._watch_changes()
        return self.now()

    def warn(self, text: str) -> None:
        kind, moment = "".join(c for c in text if not c.isdigit()), time.monotonic()
        self._warned = {k: at for k, at in self._warned.items() if moment - at < _WARNING_PAUSE}
        if kind not in self._warned:
            self._warned[kind] = moment
            self.get_logger().warning(text)

    def require_active(self) -> None:
        if not self.active:
            raise self.inactivity()

    def inactivity(self) -> Unverified:
        return Unverified(Reason.INACTIVE, f"{self.get_name()} is not active")

    def serve(
        self,
        service_type: type,
        name: str,
        callback: Callable[..., object],
        group: CallbackGroup | None = None,
    ) -> None:
        self._offered.append(
            self.create_service(
                service_type, name, callback, qos_profile=SERVICE_QOS, callback_group=group
            )
        )

    def show(self, markers: Callable[[], list[Drawing]]) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(marker_array(make, markers()))

    def survive(self, step: Callable[[], None]) -> None:
        """An exception in a callback would end the node."""
        try:
            step()
        except Exception as error:
            log_traceback(error)
            self.warn(f"internal error: {error!r}")

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            set_threads(self.monitor.settings.threads)
            self.monitor.warm_up()
            self._connect()
        except Exception as error:  # rclpy would swallow it
            log_traceback(error)
            self.get_logger().error(f"cannot configure: {error}")
            return TransitionCallbackReturn.FAILURE
        # Only now, so that a client that waits for the service finds the kernels compiled.
        if not self._offered:
            self.offer()
        self._is_configured = True
        return super().on_configure(state)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.active = self._changed = True
        self.get_logger().info("active")
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.active = False
        self.watch(self.now(), always=True)
        return super().on_deactivate(state)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._is_configured = False
        self._withdraw_services()
        while self._readers:
            self._readers.popitem()[1].close()
        self.monitor.reset()
        return super().on_cleanup(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.active = False
        return super().on_shutdown(state)

    def _withdraw_services(self) -> None:
        """After a cleanup, as soon as every call has its answer."""
        while self._offered and not (self._is_configured or self._open_calls):
            self.destroy_service(self._offered.pop())

    def _connect(self) -> None:
        wanted = {(source.name, source.topic): source for source in self.monitor.inputs()}
        for key, source in wanted.items():
            if key not in self._readers:
                deliver = self._on_message if source.wakes else self._take
                self._readers[key] = AdaptiveSubscription(self, source, deliver)
            self._readers[key].source = source
        for key in self._readers.keys() - wanted.keys():
            self._readers.pop(key).close()

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        old = self.monitor.settings
        try:
            new = updated(old, {change.name: change.value for change in changes})
            if not self._relay.is_adopting:
                require_effect(old.vehicle, new.vehicle)
            if new != old:
                self._apply(new)
        except Exception as error:
            log_traceback(error)
            if self.monitor.settings != old:
                self._apply(old)
            return SetParametersResult(successful=False, reason=str(error))
        self._relay.tell()
        return SetParametersResult(successful=True)

    def _note_change(self) -> None:
        self._changed = True

    def _apply(self, settings: Settings) -> None:
        self.monitor.configure(settings)
        set_threads(settings.threads)
        self._changed = True
        if self._is_configured:
            self.monitor.warm_up()
            self._connect()

    def _take(self, reader: AdaptiveSubscription, data: bytes) -> None:
        source, type_name = reader.source, reader.type_name
        try:
            message = decoder_for(type_name)(data)
        except Exception as error:
            log_decoding_traceback(error)
            self.monitor.refuse(source, error)
            reader.refused += 1
        else:
            if not self.monitor.receive(source, type_name, message, self._last_now):
                reader.refused += 1

    def _on_message(self, reader: AdaptiveSubscription, data: bytes) -> None:
        now, source = self.now(), reader.source
        self._take(reader, data)
        if self.active:
            self.survive(lambda: self.on_input(source.name, now))
            self._changed |= source.triggers
            if source.triggers and not self._is_catching_up:
                self._take_backlog()
                self._watch_changes()
        if source.name == "footprint":
            self._relay_outline(now)

    def _take_backlog(self) -> bool:
        """Delivers what waits in the queues that keep more than the newest; says if any did."""
        queues = [self._relay.subscription]
        for reader in self._readers.values():
            if reader.source.wakes and reader.source.queue > 1:
                queues += reader.subscriptions
        steps, self._is_catching_up = backlog(self, queues), True
        for step in steps:
            self.survive(step)
        self._is_catching_up = False
        return bool(steps)

    def _relay_outline(self, now: int) -> None:
        with contextlib.suppress(Unverified, NoTransform, InvalidInput):  # each verdict says so
            self.monitor.ego.footprint(now)
        self._relay.tell()

    def _tick(self) -> None:
        self._take_backlog()
        now = self.now()
        self._ticks += 1
        self._withdraw_services()
        for reader in self._readers.values():
            self.survive(reader.adapt)
            if reader.problem:
                self.warn(reader.problem)
        self._relay_outline(now)
        if self.active:
            self.survive(lambda: self.on_tick(now))
            self._watch_changes()
        if self._ticks % _TICKS_PER_REPORT == 0:
            self._report(now)

    def _watch_changes(self) -> None:
        now = self.now()
        changed, self._changed = self._changed, False
        self.survive(lambda: self.watch(now, always=changed))

    def _report(self, now: int) -> None:
        trouble = (self._trouble or self.ailment()) if self.active else "not active"
        self.diagnostics.publish(self._readers.values(), trouble, now, self._alarm)

    def _set_alarm(self, alarm: str, now: int) -> None:
        was_alarmed, self._alarm = bool(self._alarm), alarm
        if bool(alarm) != was_alarmed:  # a stack that acts on it cannot wait for the next report
            self._report(now)


class VerdictNode(MonitorNode[P]):
    """A node that watches a plan, and publishes its verdict."""

    def __init__(self, monitor_type: type[P]) -> None:
        super().__init__(monitor_type)
        self._verdicts = self.publisher("collision_msgs/Verdict", "~/verdict")

    def announce(
        self, verdicts: Verdicts, plan: Plans | None, now: int, started: float, alarm: str = ""
    ) -> None:
        """Publish the verdict on the watched plan, whose check began at `started`."""
        frame, stamp = (plan.frame, plan.stamp) if plan else ("", now)
        message = verdict_message(make, verdicts, self.monitor.check_name, frame, stamp, now)
        message.latency = time.perf_counter() - started
        self._verdicts.publish(message)
        self._trouble = message.message if plan and message.reason in TROUBLE else ""
        self.diagnostics.latencies.append(message.latency)
        self._set_alarm(alarm, now)
        self.show(lambda: draw(make, self.monitor, verdicts, now))
