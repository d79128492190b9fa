"""The one way to call a service: every call ends by its deadline, with a response or a cause."""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from collision_core import Reason
from collision_msgs import srv

from ..checks import CHECK_NODES, REGISTRY
from ..verdicts import Unverified
from .backlog import Unattended, take_response

CHECK_SERVICES = {check: getattr(srv, REGISTRY[check].service) for check in CHECK_NODES}
SERVICE_QOS = QoSProfile(depth=200)  # the default drops all but the last ten calls of a burst
STEADY = Clock(clock_type=ClockType.STEADY_TIME)  # it runs on while a simulation is paused
NO_ANSWER = "it did not answer in time"


class ServiceCaller:
    """`send` a call, wait for it with `wait_for`, and `take` its response.

    All times are of time.monotonic().
    """

    def __init__(
        self, node: Node, service_type: type, name: str, group: Unattended | None = None
    ) -> None:
        self.client = node.create_client(
            service_type, name, qos_profile=SERVICE_QOS, callback_group=group
        )
        self._overdue: list[tuple[Future, float]] = []  # each with the time to forget it

    @property
    def is_up(self) -> bool:
        return bool(self.client.service_is_ready())

    def request(self, **fields: object) -> object:
        return self.client.srv_type.Request(**fields)

    def send(self, request: object, if_busy: str = "") -> Future:
        """With `if_busy`, a server that still owes an answer is not asked, for that cause."""
        for call, busy_until in self._overdue:
            if time.monotonic() > busy_until:
                self._forget(call)
        self._overdue = [
            (call, until) for call, until in self._overdue if not (call.done() or call.cancelled())
        ]
        if not self.is_up:
            return _refused(Reason.INACTIVE, "it is not running")
        if if_busy and self._overdue:
            return _refused(Reason.TIMEOUT, if_busy)
        return self.client.call_async(request)

    def take(self, call: Future, busy_until: float | None = None) -> Any:
        """The response, or raises Unverified. A server that owes it is busy until `busy_until`."""
        if not call.done():
            if busy_until is None:
                self._forget(call)
            else:
                self._overdue.append((call, busy_until))
            raise Unverified(Reason.TIMEOUT, NO_ANSWER)
        if isinstance(result := call.result(), Unverified):
            raise result
        return result

    def _forget(self, call: Future) -> None:
        self.client.remove_pending_request(call)
        call.cancel()


class BlockingCaller(ServiceCaller):
    """Hidden from the executor: while it waits, its node does nothing else."""

    def __init__(self, node: Node, service_type: type, name: str) -> None:
        super().__init__(node, service_type, name, Unattended())
        self._wait_set = rclpy_implementation.WaitSet(0, 0, 0, 1, 0, 0, node.context.handle)

    def send(self, request: object, if_busy: str = "") -> Future:
        while self._overdue and take_response(self.client):
            pass  # an answer that has come since shows that the server is free
        return super().send(request, if_busy)

    def wait(self, call: Future, deadline: float) -> None:
        """Raises Unverified where the response comes, but only after the deadline."""
        while not call.done() and (left := deadline - time.monotonic()) > 0:
            self._wait_set.clear_entities()
            self._wait_set.add_client(self.client.handle)
            self._wait_set.wait(round(left * 1e9))
            take_response(self.client)
            if call.done() and time.monotonic() >= deadline:
                raise Unverified(Reason.TIMEOUT, NO_ANSWER)


async def wait_for(node: Node, calls: Sequence[Future], deadline: float) -> None:
    """Until all are done, or the deadline. The node's other callbacks run meanwhile."""
    waiting = [call for call in calls if not call.done()]
    over = Future()

    def end() -> None:
        if not over.done():
            over.set_result(None)
            node.executor.wake()

    def end_if_all_done(_: Future) -> None:
        if all(call.done() for call in waiting):
            end()

    if not waiting or (left := deadline - time.monotonic()) <= 0:
        return
    # A group never forgets a member, so the node's own would grow with every call.
    timer = node.create_timer(left, end, ReentrantCallbackGroup(), STEADY)
    for call in waiting:
        call.add_done_callback(end_if_all_done)
    await over
    node.destroy_timer(timer)


def _refused(reason: Reason, cause: str) -> Future:
    call = Future()
    call.set_result(Unverified(reason, cause))
    return call
