"""The speed guard's way to the checks: it waits for their answers, and does nothing meanwhile.

So its commands cannot overtake each other, and no executor stands between question and answer.
"""

import time
from collections.abc import Iterable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation

from collision_core import Footprint, Reason
from collision_msgs.srv import CheckOutline

from ..checks import CHECK_NODES, PLAN_CHECKS, REGISTRY
from ..convert.basics import Make
from ..convert.plans import trajectories_message
from ..convert.verdicts import from_verdicts
from ..monitors.base import Terms
from ..plans import Plans
from ..ros.messages import make
from ..ros.services import CHECK_SERVICES
from ..verdicts import Unverified, Verdicts
from .remote_checks import terms_fields

_PATIENCE = 0.3  # s for which a check that owes an answer is not asked again


class _Unspun(CallbackGroup):
    """Hides its clients from the executor."""

    def can_execute(self, entity: Any) -> bool:
        return False


class _Line:
    """One service, with at most one call open."""

    def __init__(self, node: Any, service: str, service_type: Any, group: CallbackGroup) -> None:
        self._client = node.create_client(service_type, service, callback_group=group)
        self._waiter = rclpy_implementation.WaitSet(0, 0, 0, 1, 0, 0, node.context.handle)
        self._open: int | None = None  # the sequence number of that call
        self._asked_at = 0.0

    def ask(self, fields: dict[str, Any]) -> None:
        if not self._client.service_is_ready():
            raise Unverified(Reason.INACTIVE, "it is not running")
        self._take()
        if self._open is not None and time.monotonic() - self._asked_at < _PATIENCE:
            raise Unverified(Reason.TIMEOUT, "it did not answer in time")
        self._open = self._client.handle.send_request(self._client.srv_type.Request(**fields))
        self._asked_at = time.monotonic()

    def answer(self, end: float) -> Any:
        while (left := end - time.monotonic()) > 0:
            self._waiter.clear_entities()
            self._waiter.add_client(self._client.handle)
            self._waiter.wait(round(left * 1e9))
            if (response := self._take()) is not None and time.monotonic() < end:
                return response
        raise Unverified(Reason.TIMEOUT, "it did not answer in time")

    def _take(self) -> Any:
        """The answer to the open call, if that has come. Those to earlier calls are dropped."""
        while self._open is not None:
            header, response = self._client.handle.take_response(self._client.srv_type.Response)
            if header is None:
                break
            if header.request_id.sequence_number == self._open:
                self._open = None
                return response
        return None


class WaitedChecks:
    """`Checks` whose coroutines never wait, so `at_once` runs them. Set `end` before each use."""

    make: Make = staticmethod(make)

    def __init__(self, node: Any) -> None:
        self._monitor, group = node.monitor, _Unspun()
        self.end = 0.0  # the time.monotonic() after which an answer is late
        self._plain = {
            check: _Line(node, f"{CHECK_NODES[check]}/check", CHECK_SERVICES[check], group)
            for check in PLAN_CHECKS
        }
        self._on_terms = {
            check: _Line(node, f"{CHECK_NODES[check]}/check_outline", CheckOutline, group)
            for check in PLAN_CHECKS
            if REGISTRY[check].allows_creeping
        }

    async def ask(
        self, plans: Plans, required: Iterable[str], advisory: Iterable[str], terms: Terms | None
    ) -> dict[str, Verdicts]:
        lines = self._plain if terms is None else self._on_terms
        fields = {"trajectories": trajectories_message(make, plans), **terms_fields(terms)}
        checks, parts = [*required, *advisory], {}
        for check in checks:
            try:
                lines[check].ask(fields)
            except Unverified as error:
                parts[check] = self._monitor.refusal(len(plans), error)
        return {check: parts.get(check) or self._part(lines[check], len(plans)) for check in checks}

    async def contacts(self, plans: Plans, body: Footprint, is_needed: bool) -> Verdicts:
        return Verdicts.refusal(len(plans), Reason.INACTIVE, "the guard estimates no damage")

    async def estimate(self, crashes: Any, count: int) -> Verdicts:
        return Verdicts.refusal(count, Reason.INACTIVE, "the guard estimates no damage")

    def is_hurried(self) -> bool:
        return True

    def _part(self, line: _Line, count: int) -> Verdicts:
        def read() -> Verdicts:
            return from_verdicts(line.answer(self.end).verdicts, count)

        return self._monitor.guarded(count, read)  # type: ignore[no-any-return]
