"""The depth check, the arbiter's required checks and the guard round a robot, in one process."""

from collections import deque
from collections.abc import Mapping

from ... import msgs
from ...arbitration.asking import LocalChecks, at_once
from ...arbitration.monitor import ArbiterMonitor
from ...bags.messages import make, type_name_of
from ...config import node_settings
from ...guard.deciding import judge_command, judge_motion
from ...guard.decision import GuardDecision, Velocity
from ...guard.monitor import GuardMonitor
from ...guard.required_checks import RequiredChecks
from ...monitors.depth import DepthMonitor
from .robot import Robot

_EPOCH = 1_700_000_000 * 10**9
_SCAN_PERIOD = 100_000_000  # ns


class LocalGuard:
    """Its clock is the robot's. What the sensors send arrives `lag` calls of `sense` later."""

    def __init__(
        self, robot: Robot, config: Mapping[str, Mapping[str, object]], lag: int = 0
    ) -> None:
        self.robot, self._scanned = robot, 0
        self._underway: deque[dict[str, msgs.Message]] = deque([{}] * lag)
        self.guard = GuardMonitor(node_settings(config, "speed_guard"))
        self.arbiter = ArbiterMonitor(node_settings(config, "arbiter"))
        self.checks = {"depth": DepthMonitor(node_settings(config, "depth_perceiver"))}
        monitors: list[GuardMonitor | DepthMonitor] = [self.guard, *self.checks.values()]
        self._readers = [(monitor, source) for monitor in monitors for source in monitor.inputs()]
        self.receive("/tf_static", robot.mounting(make))

    @property
    def now(self) -> int:
        return _EPOCH + round(self.robot.wheels.time * 1e6) * 1000

    def receive(self, topic: str, message: msgs.Message) -> None:
        for monitor, source in self._readers:
            if source.topic == topic:
                monitor.receive(source, type_name_of(message), message, self.now)

    def sense(self, scanning: bool = True) -> dict[str, msgs.Message]:
        """Pass on what arrives now, and return what the sensors send now, by topic."""
        now, robot = self.now, self.robot
        messages: dict[str, msgs.Message]
        messages = {"/tf": robot.transforms(make, now), "odom": robot.odometry(make, now)}
        if scanning and now - self._scanned >= _SCAN_PERIOD:
            self._scanned, messages["scan"] = now, robot.scan(make, now)
        self._underway.append(messages)
        for topic, message in self._underway.popleft().items():
            self.receive(topic, message)
        return messages

    def judge(self, command: Velocity | None) -> GuardDecision:
        """None for the measured motion."""
        required = RequiredChecks.of(self.arbiter, self.now)
        checks = LocalChecks(self.checks, make, self.now)
        if command is None:
            return at_once(judge_motion(self.guard, required, checks, self.now))
        return at_once(judge_command(self.guard, required, checks, command, self.now))
