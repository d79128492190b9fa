"""An example planner. It knows nothing of the world but what the arbiter answers."""

import contextlib
from dataclasses import dataclass
from functools import partial

import rclpy
from nav_msgs.msg import Odometry
from rclpy.clock import Clock
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from collision_core.paths import as_paths
from collision_msgs.msg import Trajectories, Trajectory, Verdicts

from .. import msgs
from ..client import Client
from ..convert.basics import nanoseconds, planar_pose
from ..convert.plans import trajectories_message
from ..convert.verdicts import verdicts_message
from ..interrupts import interrupt_once, raise_if_interrupted
from ..nodes.parameters import declare
from ..plans import Plans
from ..ros.messages import make
from ..settings import setting
from .sampling import STOP, TIMES, candidates
from .stops import caution, escapes


@dataclass(frozen=True)
class PlannerSettings:
    deadline: float = setting(0.2, "How long the arbiter may take, s", 0.001, 600)


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("example_planner")
        self._deadline = declare(self, PlannerSettings()).deadline
        self.arbiter = Client(self.get_namespace())
        self._plans = self.create_publisher(Trajectory, "plan", 10)
        self._candidates = self.create_publisher(Trajectories, "~/candidates", 10)
        self._verdicts = self.create_publisher(Verdicts, "~/verdicts", 10)
        self.create_subscription(Odometry, "odom", self._on_odometry, 1)

    def _on_odometry(self, odometry: msgs.Odometry) -> None:
        header = odometry.header
        frame, stamp = header.frame_id, nanoseconds(header.stamp)
        poses, costs = candidates(*planar_pose(odometry.pose.pose), odometry.twist.twist.linear.x)
        ask = partial(self.arbiter.check, frame=frame, stamp=stamp, deadline=self._deadline)
        times, braking = escapes(poses)
        if (depth := ask(braking, times).parts.get("depth")) is not None:
            costs += caution(times, depth.column("proven_until"))
        decision = ask(poses, TIMES, costs=costs)
        best = poses[STOP if decision.best is None else decision.best]
        self._plans.publish(
            make("collision_msgs/Trajectory", header=header, poses=best, times=TIMES)
        )
        if self._verdicts.get_subscription_count():
            batch = Plans.of(frame, stamp, as_paths(poses), TIMES)
            self._candidates.publish(trajectories_message(make, batch))
            self._verdicts.publish(verdicts_message(make, decision.verdicts, "arbiter", header))


def main() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    planner = Planner()
    planner.create_timer(0.1, raise_if_interrupted, clock=Clock())  # signals are seen between waits
    interrupt_once()
    with planner.arbiter, contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(planner)
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
