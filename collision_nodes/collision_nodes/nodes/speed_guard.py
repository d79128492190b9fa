"""The speed_guard node: when to ask for a decision, and what to send when nobody asks."""

import contextlib
import math
import time
from dataclasses import replace

from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn
from std_srvs.srv import SetBool

from collision_core import Reason

from ..arbitration.asking import at_once
from ..guard.deciding import halt, judge_command, judge_motion
from ..guard.decision import REST, Action, GuardDecision
from ..guard.monitor import Command, GuardMonitor
from ..guard.required_checks import RequiredChecks
from ..markers.guard import guard_markers
from ..ros.guard_outputs import CommandOutlet, States
from ..ros.messages import make
from ..ros.services import STEADY
from ..ros.waited_checks import WaitedChecks
from ..shared_settings import Settings
from ..verdicts import Unverified
from .base import MonitorNode
from .run import run_node

_BEATS = 4  # in the lifetime of a proof
_JUMP = 1.0  # s by which the clock may outrun steady time between two looks at it
_SENDING = 0.002  # s that are kept for sending a zero


class SpeedGuard(MonitorNode[GuardMonitor]):
    """Times named `_at` and `_until` are of time.monotonic()."""

    def __init__(self) -> None:
        super().__init__(GuardMonitor)
        self._checks = WaitedChecks(self, self.monitor)
        self._wheels = CommandOutlet(self)
        self._states = States(self)
        self._decision = GuardDecision(Action.IDLE, 0.0, REST)  # the last
        self._answered: Command | None = None
        self._refusal: Unverified | None = None  # why the last command was not even judged
        self._is_drawn = True
        self._judged_at = self._arbiter_heard_at = self._proven_until = (
            self._zeros_until
        ) = -math.inf
        self._looked_at = time.monotonic()
        period = self.monitor.settings.proof_lifetime / _BEATS
        self._beats = self.create_timer(period, lambda: self.survive(self._beat), clock=STEADY)

    def offer(self) -> None:
        self._point_outputs()
        self.serve(SetBool, "~/suspend", lambda ask, reply: self._switch(ask.data, reply))
        with contextlib.suppress(ImportError):
            from nav2_msgs.srv import Toggle

            self.serve(Toggle, "~/toggle", lambda ask, reply: self._switch(not ask.enable, reply))

    def now(self) -> int:
        before, now = self._last_now, super().now()
        looked_at, self._looked_at = self._looked_at, time.monotonic()
        if before and (now - before) / 1e9 > self._looked_at - looked_at + _JUMP:
            self.warn("time jumped ahead; stamped inputs are forgotten")
            self.monitor.reset()
        return now

    def on_input(self, name: str, now: int) -> None:
        monitor = self.monitor
        if name == "mandate":
            self._arbiter_heard_at = time.monotonic()
        elif name == "command":
            is_news = monitor.command is not self._answered or monitor.command_freshness.problem
            self._answered = monitor.command
            if is_news:
                self._judge(now, is_new=True)

    def on_tick(self, now: int) -> None:
        self._point_outputs()
        settings = self.monitor.settings
        is_idle = time.monotonic() - self._judged_at > settings.command_timeout
        if is_idle and not settings.watch_only:
            self._trouble = self._unreadiness(now)
        if not self._is_drawn:
            self._is_drawn, body = True, self.monitor.footprint()
            self.show(lambda: guard_markers(make, self._decision, body, now))

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.monitor.forget_commands()
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        result = super().on_deactivate(state)
        self.survive(self._stand_down)
        return result

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        result = super().on_shutdown(state)
        self.survive(self._stand_down)
        return result

    def destroy_node(self) -> None:
        self.active = False
        self.survive(self._stand_down)
        self.survive(self._wheels.flush)
        self.survive(self._states.flush)
        super().destroy_node()

    def _apply(self, settings: Settings) -> None:
        """The command in force was proven under the old settings, and for their lifetime."""
        super()._apply(settings)
        self._beats.timer_period_ns = round(self.monitor.settings.proof_lifetime / _BEATS * 1e9)
        self._beats.reset()  # or the next beat would keep its old time
        if self.active:
            self._point_outputs()
            self._beat(is_due=True)

    def _beat(self, is_due: bool = False) -> None:
        """Keeps the wheels from following a command whose proof has run out."""
        now, moment, settings = self.now(), time.monotonic(), self.monitor.settings
        if self.active and settings.watch_only:
            self._watch_motion(now)
        elif self.active and self.monitor.is_commanded(now):
            self._zeros_until = moment + settings.stop_pub_timeout
            is_due |= moment - self._judged_at >= settings.proof_lifetime / _BEATS
            if is_due and any(self._decision.velocity):
                self._judge(now, is_new=False)
        elif moment < self._zeros_until or any(self._decision.velocity):
            self._send_zero(now)

    def _judge(self, now: int, is_new: bool) -> None:
        """A command that is judged again goes out again only if its share has changed."""
        started, monitor, command = time.monotonic(), self.monitor, self.monitor.command
        lifetime, before = monitor.settings.proof_lifetime, self._decision.velocity
        expiry = self._proven_until if any(before) else started + lifetime / 2
        self._checks.end, self._judged_at = expiry - _SENDING, started
        self._proven_until = started + lifetime
        self._zeros_until = started + monitor.settings.stop_pub_timeout
        try:
            velocity, stamp = monitor.current_command(now)
        except Unverified as error:
            decision, stamp = halt(monitor, command.velocity if command else REST, error, now), now
            self._refusal = error
        else:
            self._refusal = None
            decision = at_once(
                judge_command(monitor, self._required_checks(), self._checks, velocity, now)
            )
        if is_new or decision.velocity != before:
            self._wheels.send(decision.velocity, stamp, monitor.command_frame, now)
        self._publish_decision(decision, now, started)

    def _send_zero(self, now: int) -> None:
        started, monitor, action = time.monotonic(), self.monitor, Action.STOPPED
        try:
            self.require_active()
            monitor.require_steady_clock(now)
            cause = self._refusal or Unverified(Reason.STALE, "commands have stopped coming")
            action = action if self._refusal else Action.IDLE
        except Unverified as error:
            cause = error
        self._wheels.send(REST, now, monitor.command_frame, now)
        decision = halt(monitor, REST, cause, now)
        limit = decision.limit._replace(is_fault=action != Action.IDLE)
        self._publish_decision(replace(decision, action=action, limit=limit), now, started)

    def _stand_down(self) -> None:
        self.monitor.forget_commands()
        self._refusal = None
        self._zeros_until = time.monotonic() + self.monitor.settings.stop_pub_timeout
        self._send_zero(self.now())

    def _watch_motion(self, now: int) -> None:
        started = time.monotonic()
        self._checks.end = started + self.monitor.settings.proof_lifetime * (1 - 1 / _BEATS)
        decision = at_once(judge_motion(self.monitor, self._required_checks(), self._checks, now))
        self._publish_decision(decision, now, started)

    def _publish_decision(self, decision: GuardDecision, now: int, started: float) -> None:
        self._decision, self._is_drawn, latency = decision, False, time.monotonic() - started
        self._states.send(decision, now, latency)
        self.diagnostics.latencies.append(latency)
        self._trouble = decision.limit.message if decision.limit.is_fault else ""
        if self._trouble and self.active:
            self.warn(f"stop: {self._trouble}")
        is_alarmed = self.monitor.settings.watch_only and decision.action == Action.STOPPED
        alarm = f"cannot stop in proven space: {decision.limit.message}" if is_alarmed else ""
        self._set_alarm(alarm, now)

    def _required_checks(self) -> RequiredChecks:
        silence, limit = (
            time.monotonic() - self._arbiter_heard_at,
            self.monitor.settings.arbiter_timeout,
        )
        if silence == math.inf:
            return RequiredChecks.withheld(Reason.INACTIVE, "it is not running")
        if silence > limit and self.monitor.required.names:
            problem = f"it has been silent for {silence:.2f} s; arbiter_timeout is {limit:g} s"
            return RequiredChecks.withheld(Reason.TIMEOUT, problem)
        return self.monitor.required

    def _unreadiness(self, now: int) -> str:
        """What would stop a command, as far as that shows without asking the checks."""
        try:
            self.monitor.motion(now)
        except Exception as error:
            return self.monitor.refusal(1, error).word()
        return (problem := self._required_checks().problem) and f"arbiter: {problem}"

    def _point_outputs(self) -> None:
        settings = self.monitor.settings
        reader = self._readers.get(("command", settings.cmd_vel_in_topic))
        topic, type_name = (settings.cmd_vel_out_topic, reader.type_name) if reader else ("", "")
        is_cut_off = type_name != self._wheels.type_name and any(self._decision.velocity)
        if self._wheels.publisher and (topic != self._wheels.topic or is_cut_off):
            self._stand_down()
        self._wheels.point(topic, type_name)
        self._states.point(settings.state_topic)

    def _switch(self, suspend: bool, response: SetBool.Response) -> SetBool.Response:
        seconds, response.success = self.monitor.settings.suspend_timeout, self.active
        if not self.active:
            response.message = str(self.inactivity())
        elif suspend:
            self.monitor.suspend(self.now())
            response.message = f"commands pass unchecked for {seconds:g} s"
        else:
            self.monitor.resume()
            response.message = "commands are checked"
        self.get_logger().info(response.message)
        return response


def main() -> None:
    run_node(SpeedGuard)
