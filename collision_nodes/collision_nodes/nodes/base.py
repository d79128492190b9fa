"""The shell round every monitor: parameters, lifecycle, inputs, verdicts and diagnostics."""

import time
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.serialization import deserialize_message

from collision_core import InvalidInput, Reason
from collision_core.jit import set_threads

from ..convert.basics import header_message
from ..convert.plans import from_request
from ..convert.verdicts import verdict_message, verdicts_message
from ..markers.shapes import plan_markers
from ..monitors.base import Monitor
from ..plans import Plans
from ..settings import updated
from ..verdicts import Unverified, Verdicts
from .diagnostics import Diagnostics
from .messages import make, message_class
from .parameters import declare
from .subscription import AdaptiveSubscription

M = TypeVar("M", bound=Monitor[Any])

_TICK = 0.1  # s
_TICKS_PER_REPORT = 10
_WARNING_PAUSE = 5.0  # s between two like warnings
_INPUT_TROUBLE = (Reason.NO_INPUT, Reason.STALE, Reason.NO_TRANSFORM, Reason.BAD_INPUT)


class CheckNode(LifecycleNode, Generic[M]):
    """One thread runs every callback, so a query never sees half an update."""

    service_type: ClassVar[Any]

    def __init__(self, name: str, monitor_type: Callable[..., M], defaults: Any) -> None:
        super().__init__(name)
        self.active = False
        self._warned: dict[str, float] = {}
        self._last_now = self._ticks = 0
        self._changed = False
        self._last_verdict: tuple[int, int] | None = None
        self._trouble = ""
        self._service: Any = None
        self._readers: dict[tuple[str, str], AdaptiveSubscription] = {}
        self.monitor = monitor_type(declare(self, defaults), self.warn)
        self._diagnostics = Diagnostics(self)
        self._verdicts = self.publisher("collision_msgs/Verdict", "~/verdict")
        self._markers = self.publisher("visualization_msgs/MarkerArray", "~/markers")
        self.add_on_set_parameters_callback(self._on_parameters)
        # Steady time: a paused simulation must not stop discovery or diagnostics.
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def serve(self, request: Any, response: Any, now: int) -> None:
        """Fill in the response to `~/check`. Must not raise: see `answer`."""
        raise NotImplementedError

    def draw(self, verdicts: Verdicts, now: int) -> list[Any]:
        """Markers for the watched plan. Called only while someone listens."""
        return plan_markers(make, self.monitor.plan, self.monitor.footprint(), verdicts, now)

    def on_tick(self, now: int) -> None:
        """Called ten times a second while active."""

    def on_input(self, name: str, now: int) -> None:
        """Called while active, after the monitor has taken a message."""

    def publisher(self, type_name: str, topic: str, qos: Any = 10) -> Any:
        return self.create_publisher(message_class(type_name), topic, qos)

    def now(self) -> int:
        now = int(self.get_clock().now().nanoseconds)
        if now < self._last_now:
            self.warn("time jumped back; stamped inputs are forgotten")
            self.monitor.reset()
            self._changed = True
        self._last_now = now
        return now

    def warn(self, text: str) -> None:
        kind, moment = "".join(c for c in text if not c.isdigit()), time.monotonic()
        self._warned = {k: at for k, at in self._warned.items() if moment - at < _WARNING_PAUSE}
        if kind not in self._warned:
            self._warned[kind] = moment
            self.get_logger().warning(text)

    def require_active(self) -> None:
        if not self.active:
            raise Unverified(Reason.INACTIVE, f"{self.get_name()} is not active")

    def answer(
        self,
        request: Any,
        now: int,
        check: Callable[[Plans], Verdicts],
        read: Callable[[Any, int], Plans] = from_request,
    ) -> Any:
        """The collision_msgs/Verdicts for a request's plans, whatever goes wrong."""
        started, header = time.perf_counter(), request.trajectories.header

        def read_and_check() -> Verdicts:
            nonlocal header
            plans = read(request, now)
            if getattr(request, "each_pose", False):
                plans = plans.each_pose()
            if not len(plans.paths.poses) and len(plans) <= 1:
                raise InvalidInput("poses: there are none")
            header = header_message(make, plans.stamp, plans.frame)

            def gated() -> Verdicts:
                self.require_active()
                return check(plans)

            return self.monitor.guarded(len(plans), gated)

        verdicts = self.monitor.guarded(1, read_and_check)
        message = verdicts_message(make, verdicts, self.monitor.check_name, header)
        message.latency = time.perf_counter() - started
        return message

    def on_configure(self, state: Any) -> Any:
        try:
            set_threads(self.monitor.settings.threads)
            self.monitor.warm_up()
            self._connect()
        except Exception as error:  # rclpy would swallow it
            self.get_logger().error(f"cannot configure: {error}")
            return TransitionCallbackReturn.FAILURE
        # Only now, so that a client that waits for the service finds the kernels compiled.
        self._service = self.create_service(self.service_type, "~/check", self._on_request)
        return super().on_configure(state)

    def on_activate(self, state: Any) -> Any:
        self.active = self._changed = True
        self.get_logger().info("active")
        return super().on_activate(state)

    def on_deactivate(self, state: Any) -> Any:
        self.active = False
        self._watch(self.now(), always=True)
        return super().on_deactivate(state)

    def on_cleanup(self, state: Any) -> Any:
        self.destroy_service(self._service)
        self._service = None
        while self._readers:
            self._readers.popitem()[1].close()
        self.monitor.reset()
        return super().on_cleanup(state)

    def on_shutdown(self, state: Any) -> Any:
        self.active = False
        return super().on_shutdown(state)

    def _connect(self) -> None:
        wanted = {(source.name, source.topic): source for source in self.monitor.inputs()}
        for key, source in wanted.items():
            if key not in self._readers:
                self._readers[key] = AdaptiveSubscription(self, source, self._on_message)
            self._readers[key].source = source
        for key in self._readers.keys() - wanted.keys():
            self._readers.pop(key).close()

    def _on_parameters(self, changes: list[Any]) -> Any:
        old = self.monitor.settings
        try:
            new = updated(old, {change.name: change.value for change in changes})
            if new != old:
                self._apply(new)
        except Exception as error:
            if self.monitor.settings != old:
                self._apply(old)
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, settings: Any) -> None:
        self.monitor.configure(settings)
        set_threads(settings.threads)
        self._changed = True
        if self._service:
            self.monitor.warm_up()
            self._connect()

    def _on_request(self, request: Any, response: Any) -> Any:
        started = time.perf_counter()
        # A response left as it was has no CLEAR in it.
        self._survive(lambda: self.serve(request, response, self.now()))
        self._diagnostics.latencies.append(time.perf_counter() - started)
        return response

    def _on_message(self, reader: AdaptiveSubscription, data: bytes) -> None:
        now, source = self.now(), reader.source
        try:
            message = deserialize_message(data, message_class(reader.type_name))
        except Exception as error:
            self.monitor.refuse(source, error)
            reader.refused += 1
        else:
            reader.refused += not self.monitor.receive(source, reader.type_name, message, now)
        if self.active:
            self._survive(lambda: self.on_input(source.name, now))
            if source.triggers:
                self._survive(lambda: self._watch(now, always=True))

    def _tick(self) -> None:
        now = self.now()
        self._ticks += 1
        for reader in self._readers.values():
            self._survive(reader.adapt)
            if reader.problem:
                self.warn(reader.problem)
        if self.active:
            self._survive(lambda: self.on_tick(now))
            self._survive(lambda: self._watch(now, always=self._changed))
        if self._ticks % _TICKS_PER_REPORT == 0:
            trouble = self._trouble if self.active else "not active"
            self._diagnostics.publish(self._readers.values(), trouble, now)

    def _watch(self, now: int, always: bool) -> None:
        """Publish on every change of input; on a tick, only where time has changed the verdict."""
        started, monitor = time.perf_counter(), self.monitor
        self._changed = False
        if monitor.plan_freshness.stamp is None and not monitor.plan_freshness.problem:
            if self._last_verdict is None:
                return
            always = False
        if self.active:
            verdicts = monitor.watch(now)
        else:
            verdicts = Verdicts.refusal(1, Reason.INACTIVE, f"{self.get_name()} is not active")
        outcome = int(verdicts.status[0]), int(verdicts.reason[0])
        if not always and outcome == self._last_verdict:
            return
        frame, stamp = (monitor.plan.frame, monitor.plan.stamp) if monitor.plan else ("", now)
        message = verdict_message(make, verdicts, monitor.check_name, frame, stamp, now)
        message.latency = time.perf_counter() - started
        self._verdicts.publish(message)
        self._last_verdict = outcome
        self._trouble = message.message if message.reason in _INPUT_TROUBLE else ""
        self._diagnostics.latencies.append(message.latency)
        if self._markers.get_subscription_count():
            wipe = make("visualization_msgs/Marker", action=3)
            markers = [wipe, *self.draw(verdicts, now)]
            self._markers.publish(make("visualization_msgs/MarkerArray", markers=markers))

    def _survive(self, step: Callable[[], None]) -> None:
        """An exception in a callback would end the node."""
        try:
            step()
        except Exception as error:
            self.warn(f"internal error: {error!r}")
