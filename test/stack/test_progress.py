"""Where on its plan the vehicle is taken to be, when it is not exactly where the plan has it."""

from types import SimpleNamespace as Request

import numpy as np
import pytest
from pytest import approx

from collision_core import Reason, Status
from collision_nodes.ego.plan_trimming import FROM_ITS_START, ON_TIME

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, autoware_trajectory, objects, predicted, trajectory
from .test_plans import CAR, PERSON, XS, autoware, contact, is_clear, robot

OUT = np.arange(-4, 2.01, 0.05)


def hairpin(width, turned=True):
    """Out along y = 0 to x = 2, and back along y = `width`."""
    across = [(2, y, np.pi / 2) for y in np.arange(0.05, width, 0.05)]
    poses = np.array([*along_x(OUT), *across, *((x, width, np.pi) for x in OUT[::-1])])
    return poses * (1, 1, turned)


def statuses(poses, way, posts):
    stack, seen = robot(config="nav2", posts=posts, pose=None), []
    stack.send("plan", sent.path(0, poses))
    for pose in way:
        stack.time += 0.05
        seen.append(stack.send("tf", sent.vehicle_at(stack.time, *pose)).watched().status[0])
    return seen


@pytest.mark.parametrize("poses", [hairpin(0.5), along_x([*OUT, *OUT[-2::-1]])])
def test_backing_up_does_not_skip_the_turn_ahead(poses):
    way = along_x([1.3, 1.4, 1.35, 1.3, 1.25, 1.2, 1.15, 1.1, 1.2, 1.3, 1.4])
    assert set(statuses(poses, way, [(2.15, 0)])) == {Status.COLLISION}


def test_a_turn_that_the_vehicle_has_cut_short_is_left_behind():
    way = [(1.4, y, 0) for y in (0, 0.2, 0.4, 0.5)] + [(x, 0.5, 0) for x in (1.3, 1.2, 1.1)]
    seen = statuses(hairpin(0.5), way, [(2.15, 0)])
    assert (seen[0], seen[-1]) == (Status.COLLISION, Status.CLEAR)


def test_facing_the_way_back_is_not_being_on_it():
    stack = robot(config="nav2", posts=[(2.15, 0)], pose=(0, 0, np.pi))
    plan = sent.path(0, hairpin(0.8))
    assert stack.send("plan", plan).watched().status[0] == Status.COLLISION
    assert stack.is_path_valid(Request(path=plan))[:2] == (True, False)


@pytest.mark.parametrize("turned", [False, True])
def test_is_path_valid_starts_on_the_robots_side_of_a_wall(turned):
    wall, plan = [(x, 0.4) for x in OUT[:-10]], sent.path(0, hairpin(0.85, turned))
    for posts, is_valid in (wall, True), ([*wall, (-2, 0.85)], False):
        stack = robot(config="nav2", posts=posts, pose=(0, 0.85, np.pi))
        assert stack.is_path_valid(Request(path=plan))[:2] == (True, is_valid)


@pytest.mark.parametrize("x", [-0.02, 0.01, 0.15])
@pytest.mark.parametrize(
    "xs, times",
    [([0, 4], [3, 7]), ([0, 0, 4], [0, 3, 7]), ([0, 0.001, 0.002, 4], [0, 1.5, 3, 7])],
)
def test_a_wait_is_waited_by_a_vehicle_that_stopped_a_little_past_it(x, xs, times):
    crossing = predicted((2, -5, 0), PERSON, (0, 1))
    stack = robot(crossing, time=0.0, pose=(x, 0, 0))
    plan = trajectory(0, along_x(xs), times)
    assert contact(stack.send("plan", plan)) == approx(4.5, abs=0.05)


@pytest.mark.parametrize("x, y", [(0, 1.2), (41.2, 0)])
def test_a_standing_vehicle_stands_where_it_is(x, y):
    def passed_by(*start_and_velocity):
        start, velocity = start_and_velocity
        stack = LocalStack("autoware").send("tf", sent.vehicle_at(0, x, y))
        stack.send("tracks", objects(0, predicted(start, PERSON, velocity)))
        return stack.send("plan", autoware_trajectory(0, along_x(XS), 0.0)).watched()

    if y:
        hits, misses = (((20, side, 0), (-5, 0)) for side in (2.0, -0.5))
    else:
        hits, misses = (((at, -20, 0), (0, 5)) for at in (44.9, 39.3))
    assert passed_by(*hits).status[0] == Status.COLLISION
    assert is_clear(passed_by(*misses))


def test_a_gentle_start_is_no_stop_where_speeds_were_never_filled_in():
    times = np.arange(0, 10, 0.1)
    plan = autoware_trajectory(0, along_x(0.15 * times**2), 0.0, times)
    stack = autoware(predicted((12, 0, 0), CAR), speeds=0.0).send("plan", plan)
    assert contact(stack) == approx(6.3, abs=0.02) == stack.called(plan).time[0]


@pytest.mark.parametrize("times, guess", [([0, 20], ON_TIME), ((), FROM_ITS_START)])
def test_the_timing_of_a_vehicle_far_off_its_plan_is_declared(times, guess):
    stack = robot(time=8.0, pose=(0, 0.7, 0)).send("plan", trajectory(0, along_x([0, 10]), times))
    assert is_clear(stack.watched()) and guess in stack.watched().assumptions


def test_max_deviation_is_no_room_to_brake_in():
    for speed, reason in (5.0, Reason.OFF_PLAN), (0.5, Reason.NONE):
        stack = autoware(predicted((4.6, 0, 0), PERSON), speeds=0.0)
        assert stack.send("tf", sent.vehicle_at(-0.1, -speed / 10)).watched().reason[0] == reason


@pytest.mark.parametrize("yaw", [0.0, 2.0])
@pytest.mark.parametrize(
    "way, speed, reason",
    [
        ([(0, 0, 0), (-20, 0, 0)], 5.0, Reason.OFF_PLAN),
        ([(0, 0, 0), (0.5, 0, 0), (-20, 0, 0)], 5.0, Reason.OFF_PLAN),
        ([(0, 0, 0), (-5, 0, 0), (20, 0, 0)], 5.0, Reason.OFF_PLAN),
        ([(0, 0, 0), (0, 20, 0)], 5.0, Reason.OFF_PLAN),
        ([(0, 0, 0), (20, 0, 0)], -5.0, Reason.OFF_PLAN),
        ([(0, 0, 0), (-20, 0, 0)], -5.0, Reason.NONE),
        ([(0, 0, 0), (-20, 0, 0)], 0.5, Reason.NONE),
        ([(0, 0, 0), (3, 0, 0), (-20, 0, 0)], 5.0, Reason.NONE),
        ([(0, 0, 0), (0.5, 0, 0)], 5.0, Reason.NONE),  # a plan may be short
    ],
)
def test_a_fast_vehicle_cannot_turn_back_or_aside_at_once(way, speed, reason, yaw):
    points = (np.array(way)[:, :2] @ (1, 1j)) * (turn := np.exp(1j * yaw))
    poses = np.column_stack([points.real, points.imag, np.full(len(way), yaw)])
    stack, before = LocalStack("autoware").send("tracks", objects(0)), -speed / 10 * turn
    stack.send("tf", sent.vehicle_at(-0.1, before.real, before.imag, yaw))
    stack.send("tf", sent.vehicle_at(0, 0, 0, yaw))
    verdicts = stack.send("plan", trajectory(0, poses, np.arange(len(way)) * 4.0)).watched()
    assert verdicts.reason[0] == reason and is_clear(verdicts) == (reason == Reason.NONE)


def test_objects_stamped_ahead_of_the_clock_are_declared():
    for stamp in 0.0, 0.08:
        verdicts = autoware(speeds=5.0).send("tracks", objects(stamp)).watched()
        assert is_clear(verdicts)
        assert any("ahead of this clock" in each for each in verdicts.assumptions) == bool(stamp)


def test_a_point_that_is_sent_twice_is_no_fault():
    xs = np.insert(XS, 30, XS[30])
    plan = autoware_trajectory(0, along_x(xs), 5.0, np.maximum(xs, 0) / 5)
    stack = autoware(predicted((20, 0, 0), CAR), speeds=5.0).send("plan", plan)
    assert contact(stack) == approx(2.79, abs=0.02)


def test_an_infinite_time_is_no_stop():
    plan = trajectory(0, along_x([0, 1, 4]), [0, 1, np.inf], [1, 1, 0])
    assert robot(posts=[(3, 0)]).send("plan", plan).watched().status[0] == Status.COLLISION
    assert robot(required=["tracks"]).called(plan).status[0] == Status.INVALID


def test_nor_is_it_one_for_a_fast_vehicle():
    stack = LocalStack("autoware").send("tracks", objects(0)).send("tf", sent.vehicle_at(-0.1, -1))
    stack.send("tf", sent.vehicle_at(0)).send("plan", trajectory(0, along_x([0]), [np.inf]))
    assert stack.watched().status[0] == Status.INVALID and not stack.warnings


def trimmed(plan, pose, time=0.0):
    stack = robot(pose=pose, time=time).send("plan", plan)
    return stack.arbiter.settled_plan(stack.now)


@pytest.mark.parametrize("yaw", [0.0, 1.2, 1.5, 2.5])
def test_a_turn_on_the_spot_is_left_behind_as_far_as_the_heading_shows(yaw):
    spin = [(0, 0, each) for each in np.arange(0, 3.1, 0.5)]
    rest = trimmed(trajectory(0, spin), (0, 0, yaw))
    assert rest.indices[0] == approx(yaw / 0.5, abs=0.61)
    assert rest.plans.paths.poses[:, 2].min() >= yaw - 0.31


def test_of_two_turns_on_one_spot_the_vehicle_is_in_the_first_that_it_faces():
    """The plan turns left by 1 rad and then right by 3. At -1.5 rad the first turn is over."""
    swing = [(0, 0, 0), (0, 0, 1), (0, 0, -2)]
    assert trimmed(trajectory(0, swing), (0, 0, -1.5)).indices[0] == approx(1 + 2.5 / 3)
    assert trimmed(trajectory(0, swing), (0, 0, -0.2)).indices[0] == 0
