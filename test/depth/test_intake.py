"""When readings were taken, how they wait for transforms, and odometry that jumps."""

import re
from dataclasses import replace

import numpy as np
import pytest

from collision_core import Reason, Status
from collision_core.depth import FreeSpace
from collision_nodes.bags.reader import Bag
from collision_nodes.convert.basics import nanoseconds
from collision_nodes.ego.level_frames import HELD
from collision_nodes.ego.state import Ego
from collision_nodes.monitors.depth.odometry_jumps import JumpWatch
from collision_nodes.monitors.depth.sources.scan import INSTANT
from collision_nodes.settings import updated
from collision_nodes.shared_settings import Settings

from ..support.data import data_path
from ..support.sent import along_x, at, link, polygon, trajectory, vehicle_at
from .sensing import Room
from .test_memory_monitor import AHEAD, HALL, LEG, look, robot, scanned, with_camera

SWEEP = 0.1


def timed(seconds, room=HALL, x=0.0, sweep=SWEEP):
    return replace(scanned(room, seconds, x), time_increment=sweep / 719, scan_time=sweep)


def drive(stack, start, end, speed=0.0, yaw_rate=0.0):
    """Transforms at 20 Hz, of a vehicle that is at the origin at time 0."""
    for t in np.arange(start, end + 0.01, 0.05):
        stack.send("tf", vehicle_at(t, speed * t, 0, yaw_rate * t, "odom"), now=at(t))
    stack.time = end
    return stack


def onward(stack, way=2.0):
    return stack.called(trajectory(stack.time, along_x([0, way]), [0, 2], frame="base_link"))


@pytest.fixture
def observed(monkeypatch):
    """The readings that the library is given."""
    readings, observe = [], FreeSpace.observe

    def noting(space, reading, *arguments, **options):
        readings.append(reading)
        observe(space, reading, *arguments, **options)

    monkeypatch.setattr(FreeSpace, "observe", noting)
    return readings


@pytest.mark.parametrize(
    "values, arrival, first_ray, last_ray",
    [
        ({}, 0.5, (-0.2, 0.1), (-0.2, 0.1)),
        ({}, 0.05, (-0.2, 0.05), (-0.2, 0.05)),
        ({"scan_sweep": 0.2}, 0.5, (-0.4, 0.2), (-0.4, 0.2)),
        ({"scan_order": "forward"}, 0.5, (-0.2, 0), (-0.1, 0.1)),
        ({"scan_reversed": True}, 0.05, (-0.1, 0.05), (-0.2, -0.05)),
        ({"scan_stamp": "end"}, 0.5, (-0.1, 0), (-0.1, 0)),
        ({"scan_stamp": "instant", "scan_delay": 0.1}, 0.5, (-0.1, -0.1), (-0.1, -0.1)),
        ({"scan_stamp": "start", "scan_order": "reversed"}, 0.5, (0.1, 0.1), (0, 0)),
        ({"scan_stamp": "start"}, 0.01, (-0.2, 0.01), (-0.2, 0.01)),  # the data contradicts it
    ],
)
def test_a_scan_covers_just_the_times_that_it_could_mean(
    observed, values, arrival, first_ray, last_ray
):
    """At 1 m/s and 0.5 rad/s, a ray's x and yaw tell when it is taken to have been measured."""
    stack = drive(robot(**values), -1, arrival, 1.0, 0.5)
    drive(stack.send("scan 0", timed(0)), arrival, arrival + 0.05, 1.0, 0.5)
    onward(stack)
    scan = observed[-1]
    errors = np.zeros((1, 3)) if scan.pose_errors is None else scan.pose_errors
    end_pose = scan.pose if scan.end_pose is None else scan.end_pose
    for pose, times in (scan.pose, first_ray), (end_pose, last_ray):
        xs, yaws = pose[0, 3] + errors[:, 0], np.arctan2(pose[1, 0], pose[0, 0]) + errors[:, 2]
        assert (xs.min(), xs.max()) == pytest.approx(times, abs=1e-5)
        assert (2 * yaws.min(), 2 * yaws.max()) == pytest.approx(times, abs=1e-5)
    assert scan.timing_error == pytest.approx(np.ptp(first_ray) / 2, abs=1e-5)
    is_ordered = values.keys() & {"scan_order", "scan_reversed"} or "scan_delay" in values
    assert bool(scan.unordered_sweep) != bool(is_ordered)
    assert ("check scan_stamp" in " ".join(stack.warnings)) == (arrival == 0.01)


def test_a_sweep_that_is_claimed_too_short_is_measured_though_scans_are_lost(observed):
    stack = drive(robot(), -1, 0)
    for t in 0.0, 0.1, 0.2, 0.6, 0.7:
        drive(stack, stack.time, t).send("scan 0", timed(t, sweep=1e-4))
    assert [scan.unordered_sweep for scan in observed] == pytest.approx([0.2, *[0.1] * 4])


def test_arrival_is_read_on_the_vehicles_clock_where_that_is_ahead(observed):
    stack = drive(robot(), -1, 0, 1.0).send("tf", vehicle_at(0.08, 0.08, frame="odom"))
    stack.send("scan 0", timed(0))
    assert observed[0].pose[0, 3] + observed[0].pose_errors[:, 0].max() == pytest.approx(0.08)


def test_a_scan_with_no_times_is_taken_as_instant_and_that_is_listed():
    for values, is_listed in ({}, True), ({"scan_stamp": "instant"}, False):
        verdict = robot(**values).send("scan 0", scanned(HALL)).called(AHEAD)
        assert verdict.status == Status.CLEAR and (INSTANT in verdict.assumptions) == is_listed


def test_the_sweep_that_a_refusal_spells_out_works():
    message = replace(timed(0), time_increment=1e9 * SWEEP / 719)
    cause = robot().send("scan 0", message).called(AHEAD).word()
    sweep = float(re.search(r"set scan_sweep to ([\d.]+)", cause)[1])
    assert sweep == pytest.approx(SWEEP)
    assert robot(scan_sweep=sweep).send("scan 0", message).called(AHEAD).status == Status.CLEAR


def test_with_little_history_a_vehicle_starts_at_rest_and_nothing_is_made_up_under_way():
    for speed, reason in (0.0, Reason.NONE), (1.0, Reason.NO_TRANSFORM):
        stack = drive(robot(), 0, 0.05, speed).send("scan 0", timed(0.05, sweep=0.2))
        assert onward(stack, 1.0).reason == reason


def test_the_last_proof_stands_while_a_reading_waits_but_only_until_it_is_stale():
    stack = robot(transform_tolerance=0.01).send("scan 0", scanned(HALL))
    for stack.time, reason in (0.2, Reason.NONE), (0.4, Reason.NONE), (0.6, Reason.NO_TRANSFORM):
        assert stack.send("scan 0", scanned(HALL, stack.time)).called(AHEAD).reason == reason


@pytest.mark.parametrize("has_come", [False, True])
def test_an_obstacle_in_a_waiting_reading_counts_though_the_next_has_come(has_come):
    stack, blind = robot().send("scan 0", scanned(HALL)), scanned(HALL, 0.1)
    blind.ranges[340:380], stack.time = np.nan, 0.1
    stack.send("scan 0", scanned(LEG, 0.05)).send("scan 0", blind)
    if has_come:
        stack.send("tf", vehicle_at(0.1, frame="odom"))
    verdict = stack.called(AHEAD)
    assert verdict.reason == Reason.SURFACE and (HELD in verdict.assumptions) != has_come


def test_a_wrong_guess_neither_erases_a_surface_nor_leaves_one():
    """The turn has stopped, but is guessed to go on by 0.3 rad. Placed rightly, the second scan
    is blind both to the leg on the right and to where the guess puts the leg ahead."""
    places = 1.5 * np.exp(1j * np.array([0.0, -1.0, 0.3]))
    room = Room(np.array([[p.real, p.imag, 0.035, 1] for p in places[:2]]), HALL.boxes)
    plans = [trajectory(0, [[0, 0, 0], [p.real, p.imag, 0]], [0, 2], frame="odom") for p in places]
    stack = drive(robot(), -0.2, 0, yaw_rate=2.0).send("scan 0", scanned(room))
    stack.time, message = 0.15, scanned(room, 0.15)
    bearings = message.angle_min + message.angle_increment * np.arange(720)
    message.ranges[(abs(bearings + 1.0) < 0.1) | (abs(bearings - 0.3) < 0.1)] = np.nan
    assert stack.send("scan 0", message).called(plans[2]).reason == Reason.SURFACE
    stack.send("tf", vehicle_at(0.15, frame="odom"))
    assert [stack.called(plan).reason[0] for plan in plans] == [Reason.SURFACE] * 2 + [Reason.NONE]


def test_what_was_seen_in_an_outage_of_the_transforms_is_not_kept():
    """The vehicle turns only at the outage's end, so the leg would be placed 0.3 rad aside."""
    stack = drive(robot(), -0.2, 0).send("scan 0", scanned(LEG))
    stack.time = 1.0
    stack.send("scan 0", scanned(LEG, 0.5)).send("tf", vehicle_at(1, 0, 0, 0.6, "odom"))
    message = scanned(HALL, 1)
    message.ranges[270:350] = np.nan  # where the leg and its ghost are
    aside = trajectory(1, [[0, 0, 0], [1.5, 0.46, 0]], [0, 2], frame="odom")
    assert stack.send("scan 0", message).called(aside).status == Status.CLEAR
    assert stack.called(AHEAD).reason == Reason.SURFACE


@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize("shift, turn", [(0.2, 0), (-0.2, 0), (0.2j, 0), (0, 0.2), (-7 - 3j, -1)])
def test_a_jump_empties_the_memory_and_drops_the_scans_that_straddle_it(speed, shift, turn):
    """Only the first scans see behind."""
    stack, clear = robot(), []
    for step in range(-4, 16):
        stack.time = t = step / 20
        has_jumped = step >= 6
        place = (speed * t) * np.exp(1j * turn * has_jumped) + shift * has_jumped
        stack.send("tf", vehicle_at(t, place.real, place.imag, turn * has_jumped, "odom"))
        message = timed(t, x=speed * t, sweep=0.05)
        if step > 1:
            message.ranges[:60], message.ranges[-60:] = np.nan, np.nan
        stack.send("scan 0", message)
        clear.append([onward(stack, way).status[0] == Status.CLEAR for way in (0.5, -1.0)])
    ahead, behind = np.transpose(clear[6:])
    assert ahead.tolist() == [True] * 4 + [False] * 2 + [True] * 8
    assert behind.tolist() == [True] * 4 + [False] * 10
    assert sum("odometry jumped" in text for text in stack.warnings) == 1


@pytest.mark.parametrize("reset", [0.0, 1.0])
def test_slow_odometry_that_repeats_its_pose_jumps_only_when_it_is_reset(reset):
    ego, watch, found = Ego(Settings()), JumpWatch(), set()
    for step in range(200):
        measured = step // 10 / 5  # at 5 Hz, and sent at 50
        x = 0.2 * measured**2 - reset * (step >= 150)
        ego.on_transforms(False, vehicle_at(step / 50, x, frame="odom"), at(step / 50))
        watch.follow(ego.levels, "odom", at(step / 50))
        found |= {watch.suspected} - {None}
    assert [jump.stamp for jump in found] == ([at(3.0)] if reset else [])


def test_a_very_abrupt_start_is_no_jump():
    stack = drive(robot(), -0.5, 0).send("scan 0", scanned(HALL))
    assert onward(drive(stack, 0.05, 0.05, 4.0), 1.0).status == Status.UNVERIFIED
    assert onward(drive(stack, 0.1, 0.1, 4.0), 1.0).status == Status.CLEAR


@pytest.mark.parametrize("method", ["memory", "frame"])
def test_an_image_from_before_a_jump_proves_nothing(method):
    stack = with_camera(depth_method=method)
    for t in 0, 0.05, 0.1:
        look(stack, t, 0)
    plan = trajectory(0.1, along_x([1.5, 1.6]), [0, 1], frame="odom")
    assert stack.called(plan).status == Status.CLEAR
    stack.time = 0.15
    assert "jumped" in stack.send("tf", vehicle_at(0.15, 1, frame="odom")).called(plan).word()


@pytest.mark.parametrize("emptying", ["jump", "forget"])
def test_neither_a_jump_nor_forgetting_is_a_start_up(emptying):
    stack = with_camera()
    assert [look(stack, t, t) for t in (0, 0.1, 0.2)] == [Status.CLEAR] * 3
    if emptying == "forget":
        stack.monitors["depth"].forget()
    x = 0.2 if emptying == "forget" else -0.5
    assert [look(stack, t, x) for t in (0.3, 0.4)] == [Status.UNVERIFIED] * 2


@pytest.mark.parametrize(
    "name, jumps", [("fr079_sick", 0), ("intel_sick", 0), ("rccar_rplidar", 0), ("csail_sick", 2)]
)
def test_real_odometry_jumps_only_where_it_froze_and_then_leapt(name, jumps):
    ego, watch, found = Ego(Settings()), JumpWatch(), set()
    with Bag(data_path(f"recordings/{name}")) as bag:
        for record in bag.records(["/tf"]):
            message = record.topic.decode(record.data)
            now = nanoseconds(message.transforms[0].header.stamp)
            ego.on_transforms(False, message, now)
            watch.follow(ego.levels, "odom", now)
            found |= {watch.suspected} - {None}
    assert ego.frames.changes > 500 and len(found) == jumps
    assert all(jump.distance > 0.8 for jump in found)


@pytest.mark.parametrize("emptying", ["jump", "footprint", "v_max"])
def test_a_fault_outlasts_an_emptied_memory_until_it_is_forgotten(emptying):
    stack, covered = robot(), Room()
    monitor = stack.monitors["depth"]

    def word_after(room, x=0.0):
        stack.time += 0.1
        stack.send("tf", vehicle_at(stack.time, x, frame="odom"))
        message = scanned(HALL, stack.time)
        message.ranges[:] = np.inf if room is covered else message.ranges
        return onward(stack.send("scan 0", message)).word()

    assert word_after(HALL) == "" and "on scan is faulty" in word_after(covered)
    x = 1.0 if emptying == "jump" else 0.0
    if emptying == "footprint":
        stack.send("footprint", polygon(0.2 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])))
    elif emptying == "v_max":
        monitor.configure(updated(monitor.settings, {"v_max": 0.01}))
    assert "on scan is faulty" in word_after(covered, x) and monitor.faults()
    assert word_after(HALL, x) == "" and "faulty" in word_after(covered, x)
    monitor.forget()
    assert word_after(covered, x) == ""


def test_zones_and_tight_spots_are_in_the_frame_of_the_outline():
    def behind_base_link(**values):
        return robot(**values).send(
            "tf_static", link(0, "base_link", "base_footprint", (-0.15, 0, 0))
        )

    message = replace(scanned(HALL), range_min=0.6)
    stack = behind_base_link(free_zones=[-0.3, -0.3, 0.7, 0.3]).send("scan 0", message)
    assert stack.called(AHEAD).status == Status.CLEAR
    assert not any("base_height" in words for words in stack.called(AHEAD).assumptions)
    tight = Room(np.array([[0.265, 0, 0.035, 1]]), HALL.boxes)
    stack = behind_base_link().send("scan 0", scanned(tight))
    assert (
        onward(stack, -1.0).status == Status.CLEAR and onward(stack, 0.05).reason == Reason.SURFACE
    )
