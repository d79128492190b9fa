"""Poses that are judged one by one, and those that wait for a later image."""

import numpy as np
import pytest
from pytest import approx

from collision_core import Status
from collision_core.depth import Camera
from collision_nodes.bags.messages import make
from collision_nodes.convert.plans import from_path, from_trajectories
from collision_nodes.demo import messages

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, link, trajectory

XS = np.linspace(0, 3, 7)
SHAPE = 48, 64


def with_camera(**values):
    """It is mounted 3 m behind the robot, which stands at the origin."""
    stack = LocalStack("robot", depth_method="frame", max_range=10.0, **values)
    mount = link(0, "base_link", "camera", (-3, 0, 0.3), (-np.pi / 2, 0, -np.pi / 2))
    info = messages.camera_info(make, sent.header(0, "camera"), Camera(30, 30, 31.5, 23.5), SHAPE)
    return stack.send("tf_static", mount).send("camera_info 0", info)


def localise(stack, time, shift=(0, 0, 0)):
    """`shift` is where odom lies in the map; None for no word of it."""
    stack.time = time
    stack.send("tf", sent.vehicle_at(time, frame="odom"))
    return stack.send("tf", link(time, "map", "odom", shift)) if shift else stack


def see(stack, wall):
    image = np.full(SHAPE, 1000 * (wall + 3), np.uint16)
    stack.send("depth 0", messages.depth_image(make, sent.header(stack.time, "camera"), image))
    return stack.monitors["depth"]


def each_pose(message, **values):
    stack = localise(with_camera(v_max=0.2, **values), 0)
    monitor = see(stack, 3.8)
    read = from_path if hasattr(message.poses[0], "pose") else from_trajectories
    points = monitor.as_points(read(message, stack.now), stack.now)
    return points, monitor.check_points(points, None, stack.now)


@pytest.mark.parametrize(
    "message",
    [
        trajectory(0, along_x(XS), speeds=[0.5] * 7),
        trajectory(0, along_x(XS), [0] * 7, [0.5] * 7),
        trajectory(-5, along_x(XS), speeds=[0.5] * 7),
        sent.path(0, along_x(XS)),
    ],
    ids=["speeds", "times left at zero", "an old stamp", "plan_speed"],
)
def test_each_pose_is_judged_when_it_is_due(message):
    timed = each_pose(trajectory(0, along_x(XS), XS / 0.5))[1].status
    assert (timed[0], timed[-1]) == (Status.CLEAR, Status.UNVERIFIED)
    assert each_pose(message)[1].status.tolist() == timed.tolist()


def test_points_that_are_asked_about_now_stay_so():
    for message, values in (
        (trajectory(0, along_x(XS), [0] * 7), {}),
        (trajectory(0, along_x(XS)), {"plan_speed": 0.0}),
    ):
        assert set(each_pose(message, **values)[1].status) == {Status.CLEAR}


def test_poses_beyond_a_stop_have_its_time():
    points, _ = each_pose(trajectory(0, along_x([0, 1, 2, 3]), speeds=[1, 0, 0, 0]))
    assert points.times == approx([0, 2, 2, 2])
