"""Calls to another node's check, which never outlast their deadline."""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.task import Future

from collision_core import Reason

from ..nodes.base import SERVICE_QOS
from ..verdicts import Unverified

_PATIENCE = 1.0  # s for which an unanswered call marks its node as busy
_STEADY = Clock(clock_type=ClockType.STEADY_TIME)


class RemoteCheck:
    def __init__(self, node: Any, service: str, service_type: Any) -> None:
        self._client = node.create_client(service_type, service, qos_profile=SERVICE_QOS)
        self._late: list[tuple[Future, float]] = []

    @property
    def is_up(self) -> bool:
        return bool(self._client.service_is_ready())

    def send(self, unless_busy: bool = False, **fields: Any) -> Future:
        """The future's result is the response, or an Unverified that says why there is none."""
        for future, since in self._late:
            if time.monotonic() - since > _PATIENCE:
                self._client.remove_pending_request(future)
                future.cancel()
        self._late = [late for late in self._late if not (late[0].done() or late[0].cancelled())]
        refused = Future()
        if not self.is_up:
            refused.set_result(Unverified(Reason.INACTIVE, "it is not running"))
        elif unless_busy and self._late:
            refused.set_result(Unverified(Reason.TIMEOUT, "it is busy with an earlier call"))
        else:
            return self._client.call_async(self._client.srv_type.Request(**fields))
        return refused

    def take(self, future: Future) -> Any:
        """The response, or raises Unverified."""
        if not future.done():
            self._late.append((future, time.monotonic()))
            raise Unverified(Reason.TIMEOUT, "it did not answer in time")
        if isinstance(result := future.result(), Unverified):
            raise result
        return result


async def wait_for(node: Any, futures: Sequence[Future], deadline: float) -> None:
    """Until all are done, or `time.monotonic()` reaches the deadline."""
    waiting, over = [future for future in futures if not future.done()], Future()

    def end() -> None:
        if not over.done():
            over.set_result(None)
            node.executor.wake()

    def end_if_all_done(_: Future) -> None:
        if all(future.done() for future in waiting):
            end()

    if not waiting or (left := deadline - time.monotonic()) <= 0:
        return
    # A group never forgets a member, so the node's own would grow with every call.
    timer = node.create_timer(left, end, ReentrantCallbackGroup(), _STEADY)
    for future in waiting:
        future.add_done_callback(end_if_all_done)
    await over
    node.destroy_timer(timer)
