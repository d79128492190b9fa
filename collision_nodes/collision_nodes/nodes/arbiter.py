"""Asks the other nodes at the same time, and combines their answers."""

import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn

from collision_core import InvalidInput, Reason, Status
from collision_msgs.srv import CheckPlans

from ..arbitration import Decision
from ..arbitration.monitor import ArbiterMonitor
from ..arbitration.path_validity import Validity, judge_path
from ..arbitration.sequence import judge_candidates, judge_watched
from ..convert.basics import header_message, numbers
from ..convert.plans import from_request
from ..convert.verdicts import verdicts_message
from ..guard.required_checks import REQUIRED_CHECKS_TOPIC, RequiredChecks
from ..ros.messages import make
from ..ros.remote_checks import Connections, RemoteChecks
from ..ros.services import STEADY
from ..verdicts import Unverified
from .base import VerdictNode
from .run import run_node

if TYPE_CHECKING:  # Nav2 need not be installed
    from nav2_msgs.srv import IsPathValid


class Arbiter(VerdictNode[ArbiterMonitor]):
    def __init__(self) -> None:
        super().__init__(ArbiterMonitor)
        self._connections = Connections(self, self.monitor)
        self._to_guard = self.publisher("std_msgs/String", REQUIRED_CHECKS_TOPIC, 1)
        # Calls overlap, so that one slow answer holds up neither another call nor the heartbeat.
        self._overlapping = ReentrantCallbackGroup()
        self._beats_begun = self._beat_shown = 0
        self._heartbeat = self.create_timer(
            1 / self.monitor.settings.heartbeat_rate,
            self._beat,
            self._overlapping,
            STEADY,
        )

    def offer(self) -> None:
        self._serve_overlapping(CheckPlans, "~/check", self._on_check)
        with contextlib.suppress(ImportError):
            from nav2_msgs.srv import IsPathValid

            self._serve_overlapping(IsPathValid, "~/is_path_valid", self._on_path)

    def watch(self, now: int, always: bool) -> None:
        period = round(1e9 / self.monitor.settings.heartbeat_rate)
        if period != round(self._heartbeat.timer_period_ns):
            self._heartbeat.timer_period_ns = period
        if always and self.executor:
            self.executor.create_task(self._beat)

    def on_tick(self, now: int) -> None:
        if self._to_guard.get_subscription_count():
            self._tell_guard(RequiredChecks.of(self.monitor, now))

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._tell_guard(RequiredChecks.withheld(Reason.INACTIVE, "it is not active"))
        return super().on_deactivate(state)

    def _serve_overlapping(
        self, service_type: type, name: str, answer: Callable[..., Awaitable[object]]
    ) -> None:
        async def counted(request: object, response: object) -> object:
            self._open_calls += 1
            try:
                return await answer(request, response)
            finally:
                self._open_calls -= 1

        self.serve(service_type, name, counted, self._overlapping)

    def _tell_guard(self, required: RequiredChecks) -> None:
        self._to_guard.publish(make("std_msgs/String", data=required.as_text()))

    async def _beat(self) -> None:
        self._beats_begun += 1
        beat, started, plan = self._beats_begun, time.perf_counter(), self.monitor.plan
        try:
            self.require_active()
            verdicts = await judge_watched(self.monitor, self._checks(), self.now())
            is_late = time.perf_counter() - started > self.monitor.settings.deadline
            if is_late and verdicts.status[0] == Status.CLEAR:  # it would be stamped as new
                raise Unverified(Reason.TIMEOUT, "the arbiter was held up beyond its deadline")
        except Exception as error:
            verdicts = self.monitor.refusal(1, error)
        if beat > self._beat_shown:  # never an older verdict after a newer one
            self._beat_shown, now = beat, self.now()
            alarm = self.monitor.alarm(verdicts, (now - plan.stamp) / 1e9) if plan else ""
            self.survive(lambda: self.announce(verdicts, plan, now, started, alarm))

    async def _on_check(
        self, request: CheckPlans.Request, response: CheckPlans.Response
    ) -> CheckPlans.Response:
        started, header, count = time.perf_counter(), request.trajectories.header, 1
        try:
            plans = from_request(request, now := self.caught_up())
            header, count = header_message(make, plans.stamp, plans.frame), len(plans)
            costs = numbers(request.costs) if len(request.costs) else None
            if costs is not None and (len(costs) != count or np.isnan(costs).any()):
                raise InvalidInput(f"costs: expected none, or {count} numbers that are not NaN")
            if not 0 <= request.deadline <= 600:
                raise InvalidInput(f"deadline: expected 0 to 600 s, got {request.deadline}")
            self.require_active()
            checks = self._checks(request.deadline)
            decision = await judge_candidates(self.monitor, checks, plans, now, costs)
        except Exception as error:
            decision = Decision(self.monitor.refusal(count, error))
        response.verdicts = verdicts_message(make, decision.verdicts, "arbiter", header)
        response.parts = [
            verdicts_message(make, part, check, header) for check, part in decision.parts.items()
        ]
        response.choice = int(decision.choice)
        response.best = -1 if decision.best is None else decision.best
        response.harm = [] if decision.harm is None else decision.harm.tolist()
        response.verdicts.latency = time.perf_counter() - started
        self.diagnostics.latencies.append(response.verdicts.latency)
        return response

    async def _on_path(
        self, request: "IsPathValid.Request", response: "IsPathValid.Response"
    ) -> "IsPathValid.Response":
        answer = Validity(False, False, [], str(self.inactivity()))
        if self.active:
            answer = await judge_path(self.monitor, self._checks(), request, self.caught_up())
        if answer.cause:
            self.warn(f"is_path_valid has no answer: {answer.cause}")
        for name in response.get_fields_and_field_types():
            setattr(response, name, getattr(answer, name, getattr(response, name)))
        return response

    def _checks(self, deadline: float = 0.0) -> RemoteChecks:
        return RemoteChecks(self._connections, deadline or self.monitor.settings.deadline)


def main() -> None:
    run_node(Arbiter)
