"""The drive over DDS: five nodes and the example planner, each a process, under sim time."""

import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message

from collision_core import Status

from ..bags.messages import serialize, type_name_of
from ..bags.reader import absolute
from ..bags.writer import BagWriter
from ..checks import NODE_CHECKS
from ..convert.basics import header_message, nanoseconds, numbers
from ..convert.grids import from_occupancy_grid
from ..processes import require_running, running_nodes
from ..ros.messages import make
from ..ros.peer import Peer
from ..ros.services import CHECK_SERVICES
from ..verdicts import TROUBLE
from .outcome import demo_config
from .sampling import TIMES
from .simulator import STEP, Simulator
from .stops import Stop, full_stop

_NAMESPACE = "demo"
_DEADLINE = 5.0  # s; the simulation waits, so that a slow machine drives as a fast one does
_ATTEMPTS = 50
_READERS = {"/clock": 6, "/tf": 3}
_RECORDED = {
    "plan": "collision_msgs/msg/Trajectory",
    "arbiter/candidates": "collision_msgs/msg/CrashCandidates",
    "arbiter/verdict": "collision_msgs/msg/Verdict",
}


def _drive(peer: Peer, bag: BagWriter) -> Simulator:
    for node, check in NODE_CHECKS.items():
        peer.connect(CHECK_SERVICES[check], f"{node}/check")
    simulator = Simulator()
    publishers = {
        topic: peer.publisher(type_name_of(message), topic, readers=_READERS.get(topic, 1))
        for topic, message in simulator.sense()
    }
    heard = {topic: peer.collect(kind, topic) for topic, kind in _RECORDED.items()}
    batches = peer.collect("collision_msgs/Trajectories", "example_planner/candidates")
    answers = peer.collect("collision_msgs/Verdicts", "example_planner/verdicts")
    spaces = peer.collect("nav_msgs/OccupancyGrid", "depth_perceiver/proven_space", 1)
    boxes = heard["plan"], batches, answers

    def planned(sensed: list[tuple[str, str, bytes]], now: int) -> list[Any]:
        for box in boxes:
            box.clear()
        for topic, _, data in sensed:
            time.sleep(0.02 if topic == "odom" else 0.0)  # the nodes take in the sensors first
            publishers[topic].publish(data)
        return [_stamped(peer, box, now) for box in boxes]

    time.sleep(1.0)  # for the other ends to match too
    print("Driving.", flush=True)
    while not simulator.is_over:
        now, started = simulator.stamp, time.monotonic()
        sensed = [(topic, type_name_of(each), serialize(each)) for topic, each in simulator.sense()]
        # On a busy machine a call can overtake its inputs. The world waits, and sends them again.
        for _ in range(_ATTEMPTS):
            plan, batch, verdicts = planned(sensed, now)
            if TROUBLE.isdisjoint(verdicts.reason):
                break
        poses = numbers(batch.poses).reshape(-1, len(TIMES), 3)
        best = int(np.abs(poses - numbers(plan.poses).reshape(-1, 3)).sum(axis=(1, 2)).argmin())
        stop = _ask_depth(peer, full_stop(poses[best], simulator.speed), now)
        stop = stop._replace(space=from_occupancy_grid(spaces[-1]) if spaces else None)
        del spaces[:-1]
        simulator.drive(poses, numbers(verdicts.status), best, stop)
        for topic, box in heard.items():
            sensed += [(topic, _RECORDED[topic], serialize_message(message)) for message in box]
            box.clear()
        for topic, type_name, data in sensed:
            bag.write_bytes(absolute(topic), type_name, now, data)
        time.sleep(max(0.0, started + STEP - time.monotonic()))
    return simulator


def _ask_depth(peer: Peer, stop: Stop, now: int) -> Stop:
    header = header_message(make, now, "odom")
    braking = make("collision_msgs/Trajectories", header=header, poses=stop.poses, times=stop.times)
    answer = peer.call(CHECK_SERVICES["depth"], "depth_perceiver/check", trajectories=braking)
    return stop._replace(proven=answer.verdicts.status[0] == Status.CLEAR)


def _stamped(peer: Peer, box: list[Any], stamp: int) -> Any:
    peer.until(lambda: box and nanoseconds(box[-1].header.stamp) == stamp, "the planner")
    return box[-1]


def drive_live(bag_folder: Path) -> Simulator:
    print("Starting the nodes. A first start compiles their kernels, for a minute or two.")
    config = demo_config()
    config["example_planner"] = {"deadline": _DEADLINE}
    config = {node: {**values, "use_sim_time": True} for node, values in config.items()}
    sys.stdout.flush()
    with (
        running_nodes(config, namespace=_NAMESPACE) as nodes,
        closing(Peer("simulator", _NAMESPACE)) as peer,
        BagWriter(bag_folder) as bag,
    ):
        peer.on_wait = lambda: require_running(nodes)
        return _drive(peer, bag)
