"""From the bytes that a node is handed to ready for queries, against rclpy's deserialising."""

import tempfile
import time
from contextlib import closing
from functools import partial

import numpy as np
import psutil
from rclpy.serialization import deserialize_message

from collision_core import Status
from collision_core.jit import set_threads
from collision_nodes.bags.messages import known_types, make, serialize
from collision_nodes.checks import NODE_CHECKS
from collision_nodes.config import DEFAULT_CONFIG, read_config
from collision_nodes.convert.basics import header_message, pose_message, time_message
from collision_nodes.demo.messages import transforms
from collision_nodes.monitors.tracks import TracksMonitor, TracksSettings
from collision_nodes.processes import running_nodes
from collision_nodes.ros.messages import decoder_for, message_class
from collision_nodes.ros.peer import Peer
from collision_nodes.ros.services import CHECK_SERVICES
from test.support.load import program

from .harness import Report, measure_in_turns

STAMP, NAMESPACE = 10**9, "messages"
PERCEPTION = "autoware_perception_msgs/"
FRAMES, RATE, SECONDS = 10, 100, 5.0
READERS = 4  # of the five nodes; damage_estimator reads no transforms


def run(report: Report) -> None:
    set_threads(1)
    cases = {
        "PredictedObjects: 100 with 2 paths": ("tracks", predicted_objects(100, 2)),
        "PredictedObjects: 200 with 3 paths": ("tracks", predicted_objects(200, 3)),
        "Path: 2,000 poses": ("plan", path(2000)),
        "Trajectory: 500 points": ("plan", trajectory(500)),
    }
    header = ["Message", "rclpy, ms", "rosbags, ms", "Ours, ms", "Speed against rclpy"]
    rows = [[name, *_taking(*case)] for name, case in cases.items()]
    report.table("Their deserialising, and our whole way from bytes to ready", header, rows)
    _transform_load(report)


def predicted_objects(count, paths):
    """Each path has 31 poses. Every fifth object is a polygon, and no two have one size."""
    rng = np.random.default_rng(0)

    def one(index):
        x, y, z, yaw, speed = rng.uniform((20, -100, 30, -3, 0), (200, 100, 31, 3, 15)).tolist()
        futures = []
        for turn in rng.normal(0, 0.02, paths):
            yaws = yaw + turn * np.arange(31)
            steps = 0.5 * speed * np.exp(1j * yaws)
            places = x + 1j * y + np.cumsum(steps) - steps[0]
            poses = [
                pose_message(make, p.real, p.imag, a, z) for p, a in zip(places, yaws, strict=True)
            ]
            step = make("builtin_interfaces/Duration", sec=0, nanosec=500_000_000)
            fields = {"path": poses, "time_step": step, "confidence": 1 / paths}
            futures.append(make(PERCEPTION + "PredictedPath", **fields))
        ring = rng.uniform(0.5, 2) * np.exp(-2j * np.pi * np.arange(8 * (index % 5 == 0)) / 8)
        corners = [make("geometry_msgs/Point32", x=p.real, y=p.imag) for p in ring]
        size = dict(zip("xyz", rng.uniform((3, 1.5, 1), (6, 2.2, 2)).tolist(), strict=True))
        shape = make(
            PERCEPTION + "Shape",
            type=2 if corners else 0,
            footprint=make("geometry_msgs/Polygon", points=corners),
            dimensions=make("geometry_msgs/Vector3", **size),
        )
        motion = make(PERCEPTION + "PredictedObjectKinematics", predicted_paths=futures)
        motion.initial_pose_with_covariance.pose = pose_message(make, x, y, yaw, z)
        motion.initial_twist_with_covariance.twist.linear.x = speed
        return make(
            PERCEPTION + "PredictedObject",
            object_id=make("unique_identifier_msgs/UUID", uuid=rng.integers(256, size=16)),
            classification=[make(PERCEPTION + "ObjectClassification", label=1, probability=1.0)],
            kinematics=motion,
            shape=shape,
        )

    header = header_message(make, STAMP, "map")
    return make(PERCEPTION + "PredictedObjects", header=header, objects=[*map(one, range(count))])


def path(count):
    header = header_message(make, STAMP, "map")
    poses = [pose_message(make, 0.05 * index, 0, 0) for index in range(count)]
    stamped = [make("geometry_msgs/PoseStamped", header=header, pose=pose) for pose in poses]
    return make("nav_msgs/Path", header=header, poses=stamped)


def trajectory(count):
    points = [
        make(
            "autoware_planning_msgs/TrajectoryPoint",
            time_from_start=time_message(make, index * 10**8),
            pose=pose_message(make, 0.5 * index, 0, 0),
            longitudinal_velocity_mps=5.0,
        )
        for index in range(count)
    ]
    header = header_message(make, STAMP, "map")
    return make("autoware_planning_msgs/Trajectory", header=header, points=points)


def _taking(input_name, message):
    name, data, monitor = message.__msgtype__, serialize(message), TracksMonitor(TracksSettings())
    source = next(each for each in monitor.inputs() if each.name == input_name)

    def take():
        assert monitor.receive(source, name, decoder_for(name)(data), STAMP)
        return monitor.verifier

    jobs = {
        "rclpy": partial(deserialize_message, data, message_class(name)),
        "rosbags": partial(known_types().deserialize_cdr, data, name),
        "ours": take,
    }
    seconds = measure_in_turns(jobs, turns=3)
    if input_name == "tracks":
        struck = message.objects[-1].kinematics.predicted_paths[-1].path[-1].position
        found = take().verify([15.0], [[[struck.x, struck.y, 0]], [[-999, 0, 0]]])
        assert found.status.tolist() == [Status.COLLISION, Status.CLEAR]
    return *(took * 1e3 for took in seconds.values()), f"{seconds['rclpy'] / seconds['ours']:.3g}x"


def _transform_load(report):
    """The five nodes, beside one that only deserialises /tf in a callback."""
    config = read_config(DEFAULT_CONFIG)
    with (
        tempfile.TemporaryFile() as log,
        running_nodes(config, None, NAMESPACE, log) as nodes,
        program("benchmarks.listener", NAMESPACE) as listener,
        closing(Peer("bench", NAMESPACE)) as peer,
    ):
        for node, check in NODE_CHECKS.items():
            peer.connect(CHECK_SERVICES[check], f"{node}/check")
        publisher = peer.publisher("tf2_msgs/TFMessage", "/tf", readers=0)
        processes = [psutil.Process(each.pid) for each in (listener, *nodes.values())]
        _shares(processes, publisher, peer, 1)  # until all have found each other
        idle = _shares(processes, publisher, peer, 0)
        rows, before = [], _taken(peer)
        for messages in 1, FRAMES:
            plain, *ours = (_shares(processes, publisher, peer, messages) - idle) * 100
            rows.append([messages, sum(ours), plain * READERS])
        assert (_taken(peer) - before == SECONDS * RATE * (1 + FRAMES)).all()
    header = ["Messages a cycle", "The five nodes, % of a core", "Four plain listeners, %"]
    report.table(f"/tf with {FRAMES} frames at {RATE} Hz, over idling", header, rows)


def _taken(peer):
    """How many messages from /tf each node says that it has accepted."""
    time.sleep(0.5)
    reports, counts = peer.collect("diagnostic_msgs/DiagnosticArray", "/diagnostics"), {}

    def are_all_in():
        for status in (each.status[0] for each in reports):
            values = {pair.key: pair.value for pair in status.values}
            if "tf received" in values:
                counts[status.name] = float(values["tf received"]) - float(values["tf refused"])
        return len(counts) == READERS

    peer.until(are_all_in, "the diagnostics")
    return np.array([counts[name] for name in sorted(counts)])


def _shares(processes, publisher, peer, messages):
    """Of a core, for each process, while the frames are sent in so many messages."""

    def used():
        return np.array([sum(process.cpu_times()[:2]) for process in processes])

    links = [("base_link", f"link_{index}", (0, 0, index, 0, 0, 0, 1)) for index in range(FRAMES)]
    before, started = used(), time.monotonic()
    for cycle in range(int(SECONDS * RATE)):
        time.sleep(max(0.0, started + cycle / RATE - time.monotonic()))
        for index in range(messages):
            publisher.publish(serialize(transforms(make, peer.now(), links[index::messages])))
    return (used() - before) / SECONDS
