"""Captured Autoware messages, as real rclpy messages, against the oracle."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml
from autoware_perception_msgs.msg import DetectedObjects, PredictedObjects
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation

from collision_core import Status
from collision_core.paths import as_paths
from collision_nodes.convert.basics import nanoseconds, planar_pose
from collision_nodes.convert.tracks import from_detected_objects
from collision_nodes.monitors.tracks import TracksMonitor, TracksSettings
from collision_nodes.plans import Plans
from collision_nodes.ros.messages import message_class

from ..support.data import data_path
from . import oracle


def fill(message, values):
    for name, kind in message.get_fields_and_field_types().items():
        value, default = values.get(name), getattr(message, name)
        if isinstance(value, dict):
            fill(default, value)
        elif kind.startswith("sequence<"):
            item = message_class(kind.removeprefix("sequence<").removesuffix(">"))
            setattr(message, name, [fill(item(), entry) for entry in value or []])
        elif isinstance(default, np.ndarray) and value:
            default[:] = value
        elif value is not None:
            setattr(message, name, type(default)(value))
    return message


def monitor_with(message):
    monitor = TracksMonitor(TracksSettings(beyond_prediction="ignore"))
    stamp, name = nanoseconds(message.header.stamp), type(message).__name__
    source = monitor.world_inputs()[0]
    assert monitor.receive(source, f"autoware_perception_msgs/msg/{name}", message, stamp)
    return monitor, stamp


@pytest.mark.parametrize(
    "name",
    [
        "crosswalk/dynamic_objects_data",
        "intersection_occlusion/dynamic_objects_for_occlusion_data",
        "object_on_adj_lane",
        "subscribed_topics",
    ],
)
def test_standing_on_any_predicted_path_is_a_collision(name):
    values = yaml.safe_load(data_path(f"bags/autoware_yaml/{name}.yaml").read_text())
    message = fill(PredictedObjects(), values.get("dynamic_object", values))
    monitor, stamp = monitor_with(message)
    paths = [path for item in message.objects for path in item.kinematics.predicted_paths]
    assert len(monitor.verifier.tracks) >= len(paths) > 0
    for path in paths:
        arrival = (len(path.path) - 1) * nanoseconds(path.time_step) / 1e9
        times, poses = np.array([0, arrival]), np.array([planar_pose(path.path[-1])] * 2)
        plans = Plans("map", stamp, as_paths([poses, poses + 500]), np.tile(times, 2))
        verdicts = monitor.check(plans, stamp)
        assert verdicts.status.tolist() == [Status.COLLISION, Status.CLEAR]
        assert len(verdicts.object_id[0]) == 32
        vehicle, tracks = monitor.verifier.footprint, monitor.verifier.tracks
        oracle.assert_agrees(vehicle, times, poses, tracks, True, verdicts.time[0])


def recorded_detections():
    path = data_path("bags/ros2_autoware_detections/test_data1.db3")
    query = (
        "SELECT data FROM messages JOIN topics ON topic_id = topics.id "
        "WHERE type LIKE '%DetectedObjects'"
    )
    with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as bag:
        return [deserialize_message(data, DetectedObjects) for (data,) in bag.execute(query)]


def test_every_recorded_detection_is_taken():
    messages = recorded_detections()
    assert len(messages) == 36
    for message in messages:
        monitor, _ = monitor_with(message)
        assert len(monitor.verifier.tracks) == len(message.objects)


def test_a_twist_is_in_the_objects_own_frame():
    message = recorded_detections()[0]
    motion = message.objects[0].kinematics
    motion.has_twist, turn = True, motion.pose_with_covariance.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("z", np.pi / 2).as_quat().tolist()
    twist = motion.twist_with_covariance.twist
    twist.linear.x, twist.linear.y, twist.angular.z = 3.0, 1.0, 0.5
    track, _ = from_detected_objects(message)[0].futures[0]
    assert track.velocity == pytest.approx([-1, 3, 0.5])
