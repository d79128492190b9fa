"""The real nodes, fed real scans over DDS, let a robot start."""

from operator import attrgetter

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from collision_nodes.bags.reader import Bag
from collision_nodes.convert.basics import time_message
from collision_nodes.demo.robot.drive import two_rooms

from ..guard.rig import REST, Rig
from ..support.data import data_path
from ..support.ros import set_parameters, stack
from .real_scans import options_for

NODES = "depth_perceiver", "arbiter", "speed_guard"
# No two neighbours have one body, so each recording starts with an empty memory.
RECORDINGS = "csail_sick", "fr079_sick", "rccar_rplidar", "intel_sick"
AHEAD, BACK = (0.2, 0.0, 0.0), (-0.2, 0.0, 0.0)


class Standing:
    """A robot at rest, whose scanner sends one recorded scan again and again."""

    def __init__(self, name):
        robot = two_rooms()
        self.transforms, self.odometry = robot.transforms, robot.odometry
        with Bag(data_path(f"recordings/{name}")) as bag:
            self._scan = deserialize_message(bytes(next(bag.records(["/scan"])).data), LaserScan)
            mount = next(bag.records(["/tf_static"])).data
            self.mounting = deserialize_message(bytes(mount), TFMessage)

    def scan(self, make, now):
        scan = self._scan
        scan.header.stamp = time_message(make, now)
        return scan


def changes(name, node):
    """What the recording's settings make of the parameters that any recording sets."""
    names = {each for other in RECORDINGS for each in options_for(other).overrides[node]}
    settings = options_for(name).settings(node)
    values = {each: attrgetter(each)(settings) for each in names}
    return {each: list(v) if isinstance(v, tuple) else v for each, v in values.items()}


def test_a_command_passes_from_rest():
    shipped = options_for(RECORDINGS[0]).config
    with stack(**{node: shipped[node] | {"use_sim_time": True} for node in NODES}) as peer:
        rig = Rig(peer)
        for name in RECORDINGS:
            rig.robot = Standing(name)
            rig._mounting.publish(rig.robot.mounting)
            for _ in range(5):
                rig.sense()
                rig.within(0.02)
            for node in NODES:
                assert set_parameters(peer, node, changes(name, node)).successful
            rig.passes(AHEAD)
            if name.endswith("sick"):  # it sees nothing behind
                rig.until(BACK, lambda out, state: out == REST and "view" in state.message, "zero")
