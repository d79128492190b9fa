"""The real converters, depth check, arbiter and guard on a shipped config, fed by a `World`."""

import functools

import numpy as np

from collision_core import Status
from collision_nodes.arbitration.asking import LocalChecks, at_once
from collision_nodes.arbitration.sequence import judge_candidates
from collision_nodes.bags.messages import make
from collision_nodes.config import read_config
from collision_nodes.convert.plans import from_trajectories
from collision_nodes.demo.robot.local import LocalGuard

from ..guard.campaign import SHIPPED, STEP
from ..support.data import ROOT
from ..support.sent import at, header


@functools.cache
def shipped(config):
    """With the guard of config/lidar_robot.yaml, as the others have none."""
    return SHIPPED | read_config(ROOT / "config" / f"{config}.yaml")


def outline(body):
    if not body.length:
        return {"vehicle.robot_radius": body.radius}
    return {"vehicle.footprint": str([[c.real, c.imag] for c in body.corners().tolist()])}


class Stack(LocalGuard):
    """It is told the robot's true outline, and `values` for all nodes."""

    def __init__(self, world, config="lidar_robot", **values):
        self.world, self._arriving = world, None
        values = outline(world.body) | values
        super().__init__(world, {node: own | values for node, own in shipped(config).items()})
        self._readers += [(self.arbiter, source) for source in self.arbiter.inputs()]

    @property
    def now(self):
        return at(self.world.time if self._arriving is None else self._arriving)

    def sense(self):
        """Hand over each message that has come, with the clock at its arrival."""
        for arrival, topic, message in self.world.arrived():
            self._arriving = arrival
            self.receive(topic, message)
        self._arriving = None

    def steps(self, seconds):
        """Let time pass, and yield it after each step."""
        for _ in range(round(seconds / STEP)):
            self.world.drive(STEP)
            self.sense()
            yield self.world.time

    def wait(self, seconds):
        for _ in self.steps(seconds):
            pass
        return self

    def drive(self, command, seconds):
        """Under the guard; its decisions."""
        decisions = []
        for _ in self.steps(seconds):
            decisions.append(self.judge(command))
            self.world.wheels.send(decisions[-1].velocity)
        return decisions

    def verdicts(self, plans, times, frame="odom"):
        """The arbiter's, on (N, K, 3) poses with K times from now."""
        message = make(
            "collision_msgs/Trajectories",
            header=header(self.world.time, frame),
            offsets=np.arange(len(plans) + 1) * len(times),
            poses=plans,
            times=np.tile(times, len(plans)),
        )

        def decide():
            checks = LocalChecks(self.checks, make, self.now)
            asked = from_trajectories(message, self.now)
            return at_once(judge_candidates(self.arbiter, checks, asked, self.now)).verdicts

        return self.arbiter.guarded(len(plans), decide)

    def onward(self, way, seconds=1.0):
        """The verdict on sliding by `way`, a place in base_link, from where the robot is."""
        poses = [[0, 0, 0], [np.real(way), np.imag(way), 0]]
        return self.verdicts([poses], [0, seconds], "base_link")

    def is_clear(self, way, seconds=1.0):
        return self.onward(way, seconds).status[0] == Status.CLEAR
