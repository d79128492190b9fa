"""Scans, clouds and images as messages, through the depth monitor's memory and the arbiter."""

from dataclasses import replace

import numpy as np
import pytest

from collision_core import InvalidInput, Reason, Status
from collision_nodes.bags.messages import make
from collision_nodes.convert.plans import from_trajectories
from collision_nodes.demo.messages import camera_info, depth_image
from collision_nodes.ego.level_frames import HELD
from collision_nodes.monitors.base import Terms

from ..support.local import LocalStack
from ..support.sent import along_x, header, link, polygon, trajectory, vehicle_at
from . import sensing
from .sensing import Room, cloud_message, placed, scan_message, walls

HALL = Room(boxes=walls(-3, -3, 3, 3))
LEG = Room(np.array([[1.5, 0, 0.035, 1]]), HALL.boxes)
AHEAD = trajectory(0, along_x([0, 2]), [0, 2], frame="odom")


def robot(mount=(0, 0, 0.2), turn=(0, 0, 0), **values):
    stack = LocalStack("lidar_robot", **values)
    stack.send("tf_static", link(0, "base_link", "sensor", mount, turn))
    return stack.send("tf", vehicle_at(0, frame="odom"))


def scanned(room, seconds=0.0, x=0.0, **options):
    return scan_message(header(seconds, "sensor"), sensing.scan(room, placed(x, z=0.2), **options))


def test_the_shipped_robot_drives_on_scans_alone():
    stack = robot()
    assert "no scan on scan has arrived; check scan_topics" in stack.called(AHEAD).word()
    verdict = stack.send("scan 0", scanned(HALL)).called(AHEAD)
    assert verdict.outcome() == (Status.CLEAR, Reason.NONE)
    for words in "scan's plane", "thinner than 0.07 m", "drifts", "no return means free":
        assert words in " ".join(verdict.assumptions)
    for words in "inside the body is its own part", "does not drift while the body leaves":
        assert words in " ".join(verdict.assumptions)
    assert stack.send("scan 0", scanned(LEG)).called(AHEAD).reason == Reason.SURFACE
    stack.send("scan 0", scanned(HALL)).time = 0.6
    assert stack.called(AHEAD).reason == Reason.STALE


def test_the_proven_space_is_a_grid_in_the_world():
    stack = robot().send("tf", vehicle_at(0, 100, 50, frame="odom"))
    monitor = stack.monitors["depth"]
    assert monitor.proven_space(stack.now) is None
    grid = stack.send("scan 0", scanned(LEG)) and monitor.proven_space(stack.now)
    places = np.array([[101, 50], [101.47, 50.01], [102, 50]])
    columns, rows = ((places - grid.origin[:2]) // grid.resolution).astype(int).T
    assert grid.cells[rows, columns].tolist() == [0, 100, -1]


def test_an_upside_down_scanner_sees_the_leg_on_the_right_side():
    room = Room(np.array([[1, 1, 0.035, 1]]), HALL.boxes)
    reading = sensing.scan(room, placed(z=0.2, roll=np.pi))
    stack = robot(turn=(np.pi, 0, 0)).send("scan 0", scan_message(header(0, "sensor"), reading))
    left, right = (trajectory(0, [[0, 0, 0], [2, y, 0]], [0, 2], frame="odom") for y in (2, -2))
    assert stack.called(left).reason == Reason.SURFACE
    assert stack.called(right).status == Status.CLEAR


@pytest.mark.parametrize("backwards", [False, True])
def test_each_ray_is_placed_as_the_scanner_stood_when_it_was_taken(backwards):
    room, message = Room(np.array([[0, 2, 0.035, 1]]), HALL.boxes), scanned(HALL)
    times = np.linspace(0, 0.1, 720)[:: -1 if backwards else 1]
    angles = message.angle_min + message.angle_increment * np.arange(720) + 3 * times
    rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    message.ranges[:] = room.cast(np.column_stack([times, 0 * times, 0 * times + 0.2]), rays)
    message.time_increment = 0.1 / 719
    order = {"scan_reversed": True} if backwards else {"scan_order": "forward"}
    stack = robot(**order, scan_stamp="start", vehicle_robot_radius=0.02)
    stack.time = 0.1
    stack.send("tf", vehicle_at(0.1, 0.1, 0, 0.3, frame="odom")).send("scan 0", message)
    up = [trajectory(0.1, [[x, 1, 0], [x, 2, 0]], [0, 1], frame="odom") for x in (-0.15, 0, 0.15)]
    assert [stack.called(plan).reason[0] for plan in up] == [0, Reason.SURFACE, 0]


def test_readings_are_remembered_though_nobody_asks():
    stack = robot()
    for step in range(10):
        stack.time = step / 10
        stack.send("scan 0", scanned(HALL, step / 10, step / 5, view=3.0))  # before its transform
        stack.send("tf", vehicle_at(step / 10, step / 5, frame="odom"))
    back = trajectory(0.9, along_x([1.8, 0.5]), [0, 2], frame="odom")
    assert stack.called(back).status == Status.CLEAR
    stack.monitors["depth"].reset()
    stack.send("tf", vehicle_at(0.9, 1.8, frame="odom"))
    assert (
        stack.send("scan 0", scanned(HALL, 0.9, 1.8, view=3.0)).called(back).reason
        == Reason.OUT_OF_VIEW
    )


def test_a_guessed_placing_is_declared_and_leaves_no_trace_once_the_transform_has_come():
    stack = robot().send("tf", vehicle_at(-0.1, -0.1, frame="odom"))
    stack.time = 0.1
    assert HELD in stack.send("scan 0", scanned(LEG, 0.1)).called(AHEAD).assumptions
    verdict = stack.send("tf", vehicle_at(0.1, frame="odom")).called(AHEAD)
    assert verdict.reason == Reason.SURFACE and HELD not in verdict.assumptions
    assert (
        1.15
        < stack.monitors["depth"].check(from_trajectories(AHEAD, 0), stack.now).proven_until
        < 1.245
    )


def test_a_jump_of_the_heading_within_a_sweep_spoils_the_scan():
    stack, message = robot(), scanned(HALL)
    stack.time, message.time_increment = 0.1, 0.1 / 720
    stack.send("tf", vehicle_at(0.1, 0, 0, 3.0, frame="odom")).send("scan 0", message)
    verdict = stack.called(AHEAD)
    assert verdict.status == Status.UNVERIFIED and "odometry has jumped" in verdict.word()


def test_a_centimetre_from_a_wall_the_robot_backs_away_and_may_creep():
    tight = Room(boxes=walls(-3, -3, 0.23, 3))
    stack = robot().send("tf", vehicle_at(0, 0.0005, frame="odom")).send("scan 0", scanned(tight))
    back = trajectory(0, along_x([0.001, -1]), [0, 2], frame="odom")
    assert stack.called(back).status == Status.CLEAR
    assert stack.called(AHEAD).reason == Reason.SURFACE
    monitor = robot(v_max=1.0).send("scan 0", scanned(tight)).monitors["depth"]
    plans = from_trajectories(back, 0)
    assert monitor.check(plans, stack.now).status == Status.UNVERIFIED
    assert monitor.check_on_terms(plans, stack.now, Terms(unknown="still")).status == Status.CLEAR


@pytest.mark.parametrize("pitch", [0.0, -0.15])
def test_a_lidar_on_a_slope_far_from_the_origin(pitch):
    values = {"scan_topics": [], "cloud_topics": ["points"], "ray_spacing": [0.018, 0.032]}
    stack = robot((0, 0, 0.3), **values, blind_reach=0.8)
    stack.send("tf", link(0, "odom", "base_link", (500, 200, 30), (0, pitch, 0)))
    plan = trajectory(0, along_x([0, 2]), [0, 2], frame="base_link")
    for room, reason in (HALL, Reason.NONE), (LEG, Reason.SURFACE):
        points = sensing.cloud(room, placed(z=0.3)).points
        stack.send("cloud 0", cloud_message(header(0, "sensor"), points))
        assert stack.called(plan).reason == reason
    until = stack.monitors["depth"].check(from_trajectories(plan, 0), stack.now).proven_until
    assert 1.15 < until < 1.245


def test_a_cloud_in_the_vehicles_frame_needs_its_sensor_named():
    points = sensing.cloud(HALL, placed(z=0.3)).points + np.array([0, 0, 0.3])
    message = cloud_message(header(0, "base_link"), points)
    values = {"scan_topics": [], "cloud_topics": ["points"], "ray_spacing": [0.018, 0.032]}
    assert "cloud_frames" in robot(**values).send("cloud 0", message).called(AHEAD).word()
    stack = robot((0, 0, 0.3), **values, cloud_frames=["sensor"], blind_reach=0.8)
    assert stack.send("cloud 0", message).called(AHEAD).status == Status.CLEAR


def test_a_camera_finds_what_the_scanner_looks_over_and_both_must_live():
    low = Room(boxes=(*HALL.boxes, (1.5, -0.2, 1.9, 0.2, 0.15)))
    stack = robot(depth_topics=["depth"], camera_info_topics=["info"], camera_axes="x_forward")
    assert "no depth image" in stack.send("scan 0", scanned(low)).called(AHEAD).word()
    frame, eye = sensing.image(low, placed(z=0.2)), header(0, "sensor")
    stack.send("camera_info 0", camera_info(make, eye, frame.camera, frame.metres.shape))
    stack.send("depth 0", depth_image(make, eye, (frame.metres * 1000).astype(np.uint16)))
    assert stack.send("scan 0", scanned(low)).called(AHEAD).reason == Reason.SURFACE


@pytest.mark.parametrize(
    "field, value, cause",
    [
        ("angle_increment", 0.0, "angle_increment"),
        ("angle_increment", 0.5, "at most one turn"),
        ("angle_min", np.nan, "angle_min"),
        ("angle_max", 1.0, "got 720"),
        ("range_max", 0.0, "range_min, range_max"),
        ("time_increment", 0.1, "time_increment"),
        ("ranges", np.ones(0, np.float32), "ranges: expected 2 to"),
        ("header", make("std_msgs/Header"), "header.stamp"),
    ],
)
def test_a_malformed_scan_is_refused_with_its_cause(field, value, cause):
    stack, message = robot().send("scan 0", scanned(HALL)), scanned(HALL)
    setattr(message, field, value)
    verdict = stack.send("scan 0", message).called(AHEAD)
    assert verdict.reason == Reason.BAD_INPUT and cause in verdict.word()
    assert stack.send("scan 0", scanned(HALL)).called(AHEAD).status == Status.CLEAR


@pytest.mark.parametrize(
    "values, cause",
    [
        ({"scan_topics": []}, "expected 1 to 64"),
        ({"field_resolution": 0.002}, "reach, resolution"),
        ({"ray_spacing": [0.01]}, "ray_spacing"),
        ({"blind_at_rest": True}, "needs a blind_reach"),
        ({"cloud_frames": ["a", "b"]}, "cloud_frames"),
    ],
)
def test_bad_settings_are_refused(values, cause):
    with pytest.raises(InvalidInput, match=cause):
        robot(**values)


def with_camera(**values):
    cameras = {"depth_topics": ["depth"], "camera_info_topics": ["info"], "scan_topics": []}
    blind = {"min_range": 0.3, "blind_reach": 1.0, "band_low": 0.1, "band_high": 0.3}
    return robot((0.2, 0, 0.2), camera_axes="x_forward", **cameras, **blind, **values)


def look(stack, seconds, x, covered=False):
    frame, eye = (
        sensing.image(HALL, placed(x + 0.2, z=0.2), shape=(96, 128)),
        header(seconds, "sensor"),
    )
    millimetres = (frame.metres * 1000 * (not covered)).astype(np.uint16)
    stack.time = seconds
    stack.send("tf", vehicle_at(seconds, x, frame="odom"))
    stack.send("camera_info 0", camera_info(make, eye, frame.camera, frame.metres.shape))
    stack.send("depth 0", depth_image(make, eye, millimetres))
    onward = trajectory(seconds, along_x([x, x + 0.3]), [0, 1], frame="odom")
    return stack.monitors["depth"].check(from_trajectories(onward, 0), stack.now).status[0]


@pytest.mark.parametrize("at_rest", [False, True])
@pytest.mark.parametrize("change", ["footprint", "v_max"])
def test_a_memory_that_is_emptied_under_way_is_no_start_up(change, at_rest):
    """A robot that puts down its load has a smaller outline, and the load in its blind space."""
    stack = with_camera(footprint_topic="outline", blind_at_rest=at_rest)
    square, monitor = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]), stack.monitors["depth"]
    stack.send("footprint", polygon(0.3 * square))
    assert [look(stack, t, t) for t in (0, 0.1)] == [Status.CLEAR] * 2
    if change == "footprint":
        stack.send("footprint", polygon(0.2 * square))
    else:
        monitor.configure(replace(monitor.settings, v_max=0.01))
    assert look(stack, 0.2, 0.2) == Status.UNVERIFIED
    assert (look(stack, 0.5, 0.2) == Status.CLEAR) == at_rest
    monitor.configure(replace(monitor.settings, blind_reach=1.1))  # declared anew
    assert look(stack, 0.6, 0.2) == Status.CLEAR


@pytest.mark.parametrize("x, status", [(0.0, Status.CLEAR), (1.0, Status.UNVERIFIED)])
def test_a_camera_that_first_works_far_from_the_start_frees_no_blind_space(x, status):
    stack = with_camera()
    assert look(stack, 0, 0, covered=True) == Status.UNVERIFIED
    assert look(stack, 1, x) == status


def test_a_scan_from_before_the_clock_started_does_not_bar_the_later_ones():
    stack = robot(drift=0.0)
    stack.send("tf", vehicle_at(3, frame="odom"), now=0).send("scan 0", scanned(HALL, 3), now=0)
    stack.send("tf", vehicle_at(0, frame="odom")).send("scan 0", scanned(LEG))
    assert stack.called(AHEAD).reason == Reason.SURFACE


@pytest.mark.parametrize("frame", ["base_link", "sensor"])
def test_nothing_is_remembered_in_a_frame_that_rides_on_the_vehicle(frame):
    stack = robot(world_frame=frame).send("scan 0", scanned(HALL))
    verdict = stack.called(trajectory(0, along_x([0, 2]), [0, 2], frame="base_link"))
    assert verdict.status == Status.UNVERIFIED and "world_frame" in verdict.word()


def test_what_is_remembered_on_a_ramp_does_not_slide_along_it():
    stack, pitch = robot(drift=0.0), 0.3
    for step in range(6):
        stack.time, x = step / 10, step / 2
        place = (x * np.cos(pitch), 0, x * np.sin(pitch))
        stack.send("tf", link(stack.time, "odom", "base_link", place, (0, -pitch, 0)))
        message = scanned(HALL, stack.time, x)
        message.ranges[180:540] = np.nan if step else message.ranges[180:540]
        stack.send("scan 0", message)
    onward = trajectory(0.5, along_x([0, 1]), [0, 1], frame="base_link")
    until = stack.monitors["depth"].check(from_trajectories(onward, 0), stack.now).proven_until
    assert 0.2 < until < 3 - 2.5 - 0.22


def test_a_guess_at_the_vehicles_pose_is_declared_and_frees_no_ground():
    """The transforms stall as it stops before a leg, which it no longer sees."""
    stack, message = robot(drift=0.0), scanned(LEG, 0.1, 1.2)
    message.ranges[180:540] = np.nan
    stack.send("tf", vehicle_at(0, 1.1, frame="odom")).send("scan 0", scanned(LEG, 0, 1.1))
    stack.time = 0.2
    stack.send("tf", vehicle_at(0.1, 1.2, frame="odom")).send("scan 0", message)
    guessed = trajectory(0.2, along_x([1.3, 1.3]), [0, 1], frame="odom")
    verdict = stack.called(guessed)
    assert verdict.status != Status.CLEAR or HELD in verdict.assumptions
    message.header = header(0.2, "sensor")
    stack.send("tf", vehicle_at(0.2, 1.2, frame="odom")).send("scan 0", message)
    assert stack.called(guessed).reason == Reason.SURFACE


def test_a_turn_that_starts_at_a_clouds_stamp_is_allowed_for():
    values = {"scan_topics": [], "cloud_topics": ["points"], "ray_spacing": [0.018, 0.032]}
    stack, room = robot((0, 0, 0.3), **values, cloud_sweep=0.1), Room(np.array([[0, -2, 0.035, 1]]))
    room.boxes, stack.time = HALL.boxes, 0.1
    stack.send("tf", vehicle_at(-0.1, frame="odom")).send("tf", vehicle_at(0.1, 0, 0, 0.1, "odom"))
    points = sensing.cloud(room, placed(yaw=0.075, z=0.3)).points  # as it stood for that bearing
    monitor = stack.monitors["depth"]
    stack.send("cloud 0", cloud_message(header(0, "sensor"), points))
    grid = monitor.proven_space(stack.now)
    columns, rows = ((np.array([[0, -2], [0, 2]]) - grid.origin[:2]) // grid.resolution).T
    assert grid.cells[rows.astype(int), columns.astype(int)].tolist() == [-1, 0]


@pytest.mark.parametrize("change", ["footprint", "v_max", "field_resolution"])
def test_a_surface_outlasts_a_change_that_empties_the_free_ground(change):
    stack, dark = robot(footprint_topic="outline"), scanned(HALL, 0.1)
    dark.ranges[350:370] = np.inf
    assert stack.send("scan 0", scanned(LEG)).called(AHEAD).reason == Reason.SURFACE
    stack.time, monitor = 0.1, stack.monitors["depth"]
    stack.send("tf", vehicle_at(0.1, frame="odom")).send("scan 0", dark)
    if change == "footprint":
        stack.send("footprint", polygon(0.2 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])))
    else:
        monitor.configure(replace(monitor.settings, **{change: 0.02}))
    assert stack.called(AHEAD).reason == Reason.SURFACE
    assert stack.send("scan 0", scanned(HALL, 0.1)).called(AHEAD).status == Status.CLEAR


def test_the_image_alone_does_not_overrule_a_post_that_has_gone_dark():
    stack, eye = with_camera(drift=0.0, hole_width=12), placed(0.2, z=0.2)
    post = Room(np.array([[1.5, 0, 0.04, 3]]), HALL.boxes)
    seen, empty = (sensing.image(room, eye, shape=(96, 192)) for room in (post, HALL))
    plan, statuses = trajectory(0, along_x([1.2, 1.8]), [0, 1], frame="odom"), []
    for metres in seen.metres, empty.metres * (seen.metres == empty.metres), empty.metres:
        stamped = header(0, "sensor")
        stack.send("camera_info 0", camera_info(make, stamped, seen.camera, metres.shape))
        stack.send("depth 0", depth_image(make, stamped, (metres * 1000).astype(np.uint16)))
        statuses.append(stack.called(plan).status[0])
    assert statuses == [Status.UNVERIFIED, Status.UNVERIFIED, Status.CLEAR]
