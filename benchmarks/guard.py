"""From command in to command out, against the round trip of an empty service.

As a program, `python -m benchmarks.guard NAMESPACE ROLE` is that service or the robot's sensors.
"""

import itertools
import sys
import tempfile
import time
from contextlib import closing

import numpy as np
from std_srvs.srv import Empty

from collision_nodes.convert.basics import header_message
from collision_nodes.convert.twists import from_twist, twist_message
from collision_nodes.demo.robot.drive import WALL_AT, two_rooms
from collision_nodes.processes import running_nodes
from collision_nodes.ros.messages import make
from collision_nodes.ros.peer import Peer
from test.guard.campaign import SHIPPED
from test.support.load import program
from test.support.ros import LATCHED

from .harness import Report

NAMESPACE, PERIOD, COMMANDS = "guarded", 0.02, 500
NODES = "depth_perceiver", "arbiter", "speed_guard"
# The robot stands 0.5 m from a wall, and faces it.
CASES = {"Passed unchanged": -0.5, "Slowed for a wall": 1.0}


def run(report: Report) -> None:
    with (
        tempfile.TemporaryFile() as log,
        running_nodes({node: SHIPPED[node] for node in NODES}, None, NAMESPACE, log),
        program(__name__, NAMESPACE, "sensors"),
        program(__name__, NAMESPACE, "service"),
        closing(Peer("driver", NAMESPACE)) as peer,
    ):
        driver = Driver(peer)
        peer.until(lambda: driver.command(-0.5)[1], "the guard to pass a command", 300)
        rows = [[name, *driver.measure(speed)] for name, speed in CASES.items()]
    header = ["Command", "Mean share", "Zeros", "Empty service, ms", "Median, ms", "p99, ms"]
    header += ["Median, in round trips", "p99, in round trips"]
    report.table("From command in to command out, at 50 Hz", header, rows)


class Driver:
    def __init__(self, peer):
        self._peer, self._numbers = peer, itertools.count()
        self._service = peer.connect(Empty, "empty")
        self._commands = peer.publisher("geometry_msgs/TwistStamped", "cmd_vel_smoothed", readers=0)
        peer.until(self._commands.get_subscription_count, "the guard", 300)
        self._out = peer.collect("geometry_msgs/TwistStamped", "cmd_vel")

    def command(self, speed):
        """The seconds until its answer, which has its frame_id, and the share that came back."""
        name, out = str(next(self._numbers)), self._out
        header = header_message(make, self._peer.now(), name)
        twist = twist_message(make, (speed, 0.0, 0.0))
        message = make("geometry_msgs/TwistStamped", header=header, twist=twist)
        started = time.perf_counter()
        self._commands.publish(message)
        try:
            self._peer.until(lambda: out and out[-1].header.frame_id == name, "an answer", 1.0)
        except TimeoutError:
            return 1.0, 0.0
        return time.perf_counter() - started, from_twist(out[-1].twist)[0] / speed

    def round_trip(self):
        started = time.perf_counter()
        self._peer.until(self._service.call_async(Empty.Request()).done, "the empty service")
        return time.perf_counter() - started

    def measure(self, speed):
        turns = []
        for index in range(COMMANDS + 25):
            begin = time.monotonic()
            took, share = self.command(speed * (1 - 0.02 * (index % 5)))
            time.sleep(max(begin + PERIOD * 0.7 - time.monotonic(), 0))
            turns.append((took * 1e3, self.round_trip() * 1e3, share))
            time.sleep(max(begin + PERIOD - time.monotonic(), 0))
        took, empty, shares = np.transpose(turns[25:])
        middle, worst, unit = *np.percentile(took, [50, 99]), np.median(empty)
        ratios = f"{middle / unit:.1f}", f"{worst / unit:.1f}"
        return f"{shares.mean():.2f}", int((shares == 0).sum()), unit, middle, worst, *ratios


def stream_sensors(peer):
    """Odometry and its transform at 47 Hz, so that they meet the commands in every phase."""
    robot = two_rooms()
    robot.wheels.pose = WALL_AT - robot.body.radius - 0.5, 0.0, 0.0
    mounting = peer.publisher("tf2_msgs/TFMessage", "/tf_static", LATCHED, readers=0)
    mounting.publish(robot.mounting(make))
    transforms = peer.publisher("tf2_msgs/TFMessage", "/tf", readers=0)
    odometry = peer.publisher("nav_msgs/Odometry", "odom", readers=0)
    scans, scan = peer.publisher("sensor_msgs/LaserScan", "scan", readers=0), robot.scan(make, 0)
    for index in itertools.count():
        transforms.publish(robot.transforms(make, now := peer.now()))
        odometry.publish(robot.odometry(make, now))
        if index % 4 == 0:
            scan.header = header_message(make, now, scan.header.frame_id)
            scans.publish(scan)
        time.sleep(-time.monotonic() % (1 / 47))


if __name__ == "__main__":
    own = Peer(sys.argv[2], sys.argv[1])
    if sys.argv[2] == "sensors":
        stream_sensors(own)
    own.node.create_service(Empty, "empty", lambda _, response: response)
    own.until(lambda: False, "the end", 3600)
