"""A node that answers `~/check` from its own monitor."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from collision_core import Footprint, InvalidInput
from collision_msgs.msg import Verdicts as VerdictsMessage
from collision_msgs.srv import CheckGrid, CheckOutline

from .. import msgs
from ..checks import PLAN_CHECKS
from ..convert.basics import header_message, rows
from ..convert.plans import from_request, from_trajectories
from ..convert.verdicts import verdicts_message
from ..monitors.base import STILL, Monitor, Terms
from ..plans import Plans
from ..ros.messages import make
from ..ros.services import CHECK_SERVICES
from ..ros.shared_batches import from_shared
from ..verdicts import Verdicts
from .base import VerdictNode

R = TypeVar("R", bound=msgs.CheckRequest)
M = TypeVar("M", bound=Monitor[Any])


class CheckNode(VerdictNode[M]):
    def respond(self, request: Any, response: Any, now: int) -> None:
        """Fill in the response to `~/check`. Must not raise: see `answer`."""
        raise NotImplementedError

    def offer(self) -> None:
        self.serve(CHECK_SERVICES[self.monitor.check_name], "~/check", self._on_request)
        if self.monitor.check_name in PLAN_CHECKS:
            self.serve_on_terms("~/check_outline", self.monitor.check_on_terms)
            self.serve(CheckGrid, "~/check_shared", self._on_shared_request)

    def answer(
        self,
        request: R,
        now: int,
        check: Callable[[Plans], Verdicts],
        read: Callable[[R, int], Plans] = from_request,
    ) -> VerdictsMessage:
        """The collision_msgs/Verdicts for a request's plans, whatever goes wrong."""
        started, header, count = time.perf_counter(), request.trajectories.header, 1
        try:
            plans = read(request, now)
            if getattr(request, "each_pose", False):
                plans = self.monitor.as_points(plans, now)
            plans.require_poses()
            header, count = header_message(make, plans.stamp, plans.frame), len(plans)
            self.require_active()
            verdicts = check(plans)
        except Exception as error:
            verdicts = self.monitor.refusal(count, error)
        message = verdicts_message(make, verdicts, self.monitor.check_name, header)
        message.latency = time.perf_counter() - started
        return message

    def watch(self, now: int, always: bool) -> None:
        started, monitor = time.perf_counter(), self.monitor
        refusal = None if self.active else monitor.refusal(1, self.inactivity())
        if (verdicts := monitor.news(now, always, refusal)) is not None:
            self.announce(verdicts, monitor.plan, now, started)

    def serve_on_terms(self, name: str, check: Callable[[Plans, int, Terms], Verdicts]) -> None:
        def respond(
            request: CheckOutline.Request, response: CheckOutline.Response
        ) -> CheckOutline.Response:
            now = self.caught_up()
            response.verdicts = self.answer(
                request,
                now,
                lambda plans: check(plans, now, _terms_of(request)),
                lambda request, now: from_trajectories(request.trajectories, now),
            )
            return response

        self.serve(CheckOutline, name, respond)

    def _on_shared_request(
        self, request: CheckGrid.Request, response: CheckGrid.Response
    ) -> CheckGrid.Response:
        now = self.caught_up()
        response.verdicts = self.answer(
            request, now, lambda plans: self.monitor.check(plans, now), from_shared
        )
        self.diagnostics.latencies.append(response.verdicts.latency)
        return response

    def _on_request(self, request: object, response: object) -> object:
        started = time.perf_counter()
        # A response left as it was has no CLEAR in it.
        self.survive(lambda: self.respond(request, response, self.caught_up()))
        self.diagnostics.latencies.append(time.perf_counter() - started)
        return response


def _terms_of(request: CheckOutline.Request) -> Terms:
    outline = rows(request.outline, 2, "outline")
    if request.unknown not in ("", "free", "lethal", STILL) or request.cost_limit > 100:
        raise InvalidInput("unknown, cost_limit: expected free, lethal or still, and 0 to 100")
    body = Footprint.polygon(outline) if len(outline) else None
    return Terms(body, request.cost_limit, request.unknown)
