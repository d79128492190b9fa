"""Poses that are judged one by one, and those that wait for a later image."""

import numpy as np
import pytest
from pytest import approx

from collision_core import Reason, Status
from collision_core.depth import Camera
from collision_core.depth.rigid import from_planar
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


def waiting(frame, world, is_spatial):
    """A point at x = 2, due in 3 s, which something at x = 1 hides for now."""
    stack = localise(with_camera(v_max=0.0, world_frame=world), 0)
    monitor = see(stack, 1)
    plans = from_trajectories(trajectory(0, along_x([2]), [3], frame=frame), stack.now)
    poses = from_planar(plans.paths.poses) if is_spatial else None
    verdicts = monitor.check_points(plans, poses, stack.now)
    assert monitor.keep_pending(plans, poses, verdicts, stack.now).tolist() == [1]
    assert monitor.retry_pending(stack.now) is None
    return stack, monitor


@pytest.mark.parametrize("is_spatial", [False, True])
@pytest.mark.parametrize("world, jumps_first", [("odom", True), ("odom", False), ("map", True)])
@pytest.mark.parametrize(
    "frame, jump, wall, is_proven",
    [
        ("map", -2, 3, False),
        ("map", 0, 3, True),
        ("map", 2, 1, True),
        ("odom", -2, 3, True),
        ("odom", 2, 1, False),
        ("base_link", -2, 3, True),
        ("base_link", 2, 1, False),
    ],
)
def test_a_pending_point_moves_with_its_frame(
    frame, jump, wall, is_proven, jumps_first, world, is_spatial
):
    stack, monitor = waiting(frame, world, is_spatial)
    see(localise(stack, 0.1, (jump if jumps_first else 0, 0, 0)), wall)
    resolved = monitor.retry_pending(localise(stack, 0.2, (jump, 0, 0)).now)
    assert (resolved is not None) == is_proven
    tickets, verdicts = resolved or monitor.retry_pending(sent.at(3.1))
    assert tickets.tolist() == [1] and (verdicts.status[0] == Status.CLEAR) == is_proven


@pytest.mark.parametrize("is_spatial", [False, True])
def test_it_is_given_up_when_the_checks_own_world_jumps_after_the_image(is_spatial):
    stack, monitor = waiting("map", "map", is_spatial)
    see(localise(stack, 0.1), 3)
    _, verdicts = monitor.retry_pending(localise(stack, 0.2, (-2, 0, 0)).now)
    assert verdicts.outcome() == (Status.UNVERIFIED, Reason.STALE)


def test_a_planar_point_stays_on_the_ground_when_the_map_jumps_in_height():
    stack, _ = waiting("map", "odom", False)
    assert see(localise(stack, 0.1, (0, 0, -2)), 1).retry_pending(stack.now) is None
    assert (
        see(localise(stack, 0.2, (0, 0, -2)), 3).retry_pending(stack.now)[1].status == Status.CLEAR
    )


def test_a_point_whose_frame_is_lost_is_not_proven_but_the_others_are():
    stack, monitor = waiting("map", "odom", False)
    plans = from_trajectories(trajectory(0, along_x([2]), [3], frame="odom"), stack.now)
    verdicts = monitor.check_points(plans, None, stack.now)
    assert monitor.keep_pending(plans, None, verdicts, stack.now).tolist() == [2]
    for time, ticket, reason in (1, 2, Reason.NONE), (3.1, 1, Reason.NO_TRANSFORM):
        tickets, verdicts = see(localise(stack, time, None), 3).retry_pending(stack.now)
        assert (tickets.tolist(), verdicts.reason.tolist()) == ([ticket], [reason])
