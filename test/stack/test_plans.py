"""What the vehicle will really do with its plan. It is at x = 0, and the plan runs along +x."""

import numpy as np
import pytest
from pytest import approx

from collision_core import Reason, Status
from collision_nodes.ego.plan_trimming import FAR_OFF, NO_POSE

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, autoware_trajectory, floor, objects, predicted, trajectory

XS = np.arange(-5, 40.5, 0.5)
PERSON, CAR = (0.6, 0.6, 1.8), (4.5, 1.8, 1.5)


def autoware(*things, speeds, times=0.0, x=0.0):
    stack = LocalStack("autoware").send("tf", sent.vehicle_at(0, x))
    stack.send("tracks", objects(0, *things))
    return stack.send("plan", autoware_trajectory(0, along_x(XS), speeds, times))


def robot(*things, config="robot", posts=(), time=0.0, pose=(0, 0, 0), **values):
    stack = LocalStack(config, **{"advisory": ["tracks"], **values})
    stack.time = time
    stack.send("map", sent.occupancy(time, floor(*posts))).send("tracks", objects(time, *things))
    return stack.send("tf", sent.vehicle_at(time, *pose)) if pose else stack


def contact(stack):
    """Its time; the arbiter and the check that watches for itself must agree on it."""
    verdicts = stack.watched()
    assert verdicts.status[0] == Status.COLLISION, verdicts.word()
    own = stack.watched("grid" if "grid" in verdicts.word() else "tracks")
    assert (own.time[0], own.progress[0]) == approx((verdicts.time[0], verdicts.progress[0]))
    return verdicts.time[0]


def is_clear(verdicts):
    return verdicts.status[0] == Status.CLEAR


def test_pulling_away_towards_a_pedestrian():
    speeds = np.sqrt(0.25**2 + np.maximum(XS, 0))
    stack = autoware(predicted((6, 0, 0), PERSON), speeds=speeds)
    assert contact(stack) == approx(2.3, abs=0.05)
    assert stack.watched().progress[0] == approx((5 + 1.91) / 0.5, abs=0.05)


def test_a_crossing_cyclist_is_met_on_time():
    cyclist = predicted((15, -15, 0), (0.6, 1.8, 1.8), (0, 5))
    assert contact(autoware(cyclist, speeds=4.0)) == approx(2.73, abs=0.02)


def test_what_lies_behind_the_vehicle_is_not_met():
    assert is_clear(autoware(predicted((-4, 0, 0), PERSON), speeds=4.0).watched())
    stack = robot(config="nav2", posts=[(-2.5, 0)])
    assert is_clear(stack.send("plan", sent.path(0, along_x(np.arange(-4, 4, 0.05)))).watched())


@pytest.mark.parametrize("x", [0.0, -0.7, 0.2])
def test_times_that_are_zero_up_to_the_vehicle(x):
    stack = autoware(predicted((20, 0, 0), CAR), speeds=5.0, times=np.maximum(XS, 0) / 5, x=x)
    assert contact(stack) == approx(2.79 - x / 5, abs=0.02)


@pytest.mark.parametrize("times", [0.0, (XS + 5) * 1000])
def test_zero_speed_is_standing(times):
    assert is_clear(autoware(speeds=0.0, times=times).watched())
    assert is_clear(autoware(predicted((8, 0, 0), CAR), speeds=0.0, times=times).watched())
    oncoming = predicted((30, 0, 0), CAR, (-5, 0))
    assert contact(autoware(oncoming, speeds=0.0, times=times)) == approx(4.79, abs=0.02)


def test_a_robot_with_zero_speeds_is_not_driven_at_plan_speed():
    stack = robot(predicted((0, -5, 0), (1, 2, 2), (0, 1)))
    plan = trajectory(0, along_x([0, 10]), speeds=[0, 0])
    assert contact(stack.send("plan", plan)) == approx(3.8, abs=0.01)
    assert stack.called(plan).time[0] == approx(3.8, abs=0.01)


def test_a_crawl_is_no_stop():
    stack = robot(predicted((0.7, 0, 0), PERSON))
    plan = trajectory(0, along_x([0, 1]), speeds=[0.05, 0.05])
    assert contact(stack.send("plan", plan)) == approx(0.2 / 0.05, abs=0.05)


def test_points_beyond_a_stop_are_never_reached():
    speeds = np.sqrt(np.clip(10 - XS, 0, 10))
    assert is_clear(autoware(predicted((20.04, 0, 0), CAR), speeds=speeds).watched())
    assert contact(autoware(predicted((15.9, 0, 0), CAR), speeds=speeds)) < 7


def test_a_stop_is_in_no_doubt_where_one_prediction_ends_before_another():
    stack = robot(
        predicted((0, 9, 0), PERSON, lasting=3), predicted((0, -9, 0), PERSON), required=["tracks"]
    )
    verdicts = stack.called(trajectory(0, along_x([0, 1]), speeds=[1, 0]))
    assert is_clear(verdicts) and 3 <= verdicts.proven_until[0] < 3.3


def test_a_stop_that_the_vehicle_cannot_make_is_unverified():
    stack = autoware(speeds=0.0).send("tf", sent.vehicle_at(-0.1, -1.5))
    assert stack.watched().reason[0] == Reason.OFF_PLAN


def test_a_parked_car_outlasts_its_prediction():
    assert contact(autoware(predicted((20, 0, 0), CAR), speeds=1.3)) == approx(10.74, abs=0.02)


def test_a_plan_from_the_future_is_refused():
    stack, plan = autoware(speeds=1.0), autoware_trajectory(30, along_x(XS), 4.0)
    for verdicts in stack.send("plan", plan).watched(), stack.called(plan):
        assert verdicts.status[0] == Status.INVALID and "in the future" in verdicts.word()


def test_an_older_plan_does_not_replace_a_newer():
    stack = robot(posts=[(2, 0)], time=1.0).send("plan", trajectory(1.0, along_x([0, 4])))
    assert contact(stack.send("plan", trajectory(0.5, along_x([0, 1])))) == approx(3.6, abs=0.01)
    assert is_clear(stack.send("plan", trajectory(1.0, along_x([0, 1]))).watched())


def test_an_old_path_is_timed_from_where_the_robot_is():
    stack, plan = robot(predicted((1, 0, 0), PERSON), time=8.0), sent.path(0, along_x([0, 5, 10]))
    assert contact(stack.send("plan", plan)) == approx(8 + 1.0, abs=0.01)
    assert stack.called(plan).time[0] == approx(8 + 1.0, abs=0.01)


@pytest.mark.parametrize("config", ["robot", "nav2"])
def test_a_plan_that_starts_later_is_joined_to_the_vehicle(config):
    plan = trajectory(0, along_x([1, 2]), [0.5, 1.0])
    stack = robot(posts=[(0.3, 0)], config=config).send("plan", plan)
    assert contact(stack) < 0.1 and is_clear(stack.called(plan))
    assert is_clear(robot(config=config).send("plan", plan).watched())


@pytest.mark.parametrize("start, reason", [(1.9, Reason.NONE), (2.1, Reason.OFF_PLAN)])
def test_a_plan_that_starts_later_must_start_within_reach(start, reason):
    """The plan goes at 1 m/s, so the vehicle is trusted with 4 m/s for the half second."""
    plan = trajectory(0, along_x([start, start + 1]), [0.5, 1.5])
    status = Status.UNVERIFIED if reason else Status.CLEAR
    assert robot(max_deviation=0.5).send("plan", plan).watched().outcome() == (status, reason)


def test_a_plan_that_starts_ahead_is_joined_at_its_own_pace():
    stack = robot(predicted((2, 0, 0), PERSON), config="nav2")
    assert contact(stack.send("plan", sent.path(0, along_x([0.8, 3])))) == approx(2.94, abs=0.01)


@pytest.mark.parametrize("pose, reason", [((0, 2, 0), "OFF_PLAN"), (None, "NO_TRANSFORM")])
def test_a_vehicle_off_its_plan_or_nowhere(pose, reason):
    plan = sent.path(0, along_x([0, 4]))
    verdicts = robot(config="nav2", time=3600, pose=pose).send("plan", plan).watched()
    assert verdicts.outcome() == (Status.UNVERIFIED, Reason[reason])
    assert "max_deviation" in verdicts.word()
    lax = robot(time=3600, pose=pose).send("plan", plan).watched()
    assert is_clear(lax) and (FAR_OFF if pose else NO_POSE) in lax.assumptions


def test_a_turn_on_the_spot_takes_time():
    cart = {"vehicle_length": 2.0, "vehicle_width": 0.6}
    person, plan = predicted((2.2, 0.75, 0), PERSON, (-1, 0)), [[0, 0, 0], [0, 0, np.pi / 2]]
    assert contact(robot(person, **cart).send("plan", trajectory(0, plan))) < np.pi
    assert is_clear(robot(person, turn_rate=10, **cart).send("plan", trajectory(0, plan)).watched())


def test_a_turn_on_the_spot_survives_rounding():
    plan = trajectory(0, [[0, 0, 0], [0.3, 0, 0], [0.1 + 0.2, 0, 1.5]])
    stack = robot(required=["grid", "tracks"]).send("plan", plan)
    assert stack.watched().proven_until[0] == approx(3.6) == stack.called(plan).proven_until[0]
    assert is_clear(stack.watched())


@pytest.mark.parametrize("period, end", [(0.001, 4.0), (0.01, 4.0), (0.05, 2.0)])
def test_stamps_that_say_when_a_path_was_planned_are_no_times(period, end):
    steps = np.arange(41)
    plan = sent.path(0, along_x(steps * 0.05), steps * period)
    assert robot().called(plan).proven_until[0] == approx(end)


def test_only_a_round_robot_needs_no_quaternions():
    plan = sent.path(0, along_x([0, 1, 2]))
    for each in plan.poses:
        each.pose.orientation.w = 0.0
    assert is_clear(robot(config="nav2").send("plan", plan).watched())
    assert robot().send("plan", plan).watched().word().startswith("orientation: the quaternion")


def test_a_wild_stamp_before_the_clock_starts_bars_nothing():
    stack = robot(config="nav2", required=["grid", "tracks"])
    for seconds, now in (1000, 0), (0, None):
        stack.send("map", sent.occupancy(seconds, floor()), now)
        stack.send("tracks", objects(seconds), now)
        stack.send("plan", trajectory(seconds, along_x([0, 1])), now)
        assert is_clear(stack.watched()) == (now is None)


@pytest.mark.parametrize(
    "fields, cause",
    [
        ({"times": [0, 2, 1]}, "times: expected finite times that rise"),
        ({"speeds": [1, np.nan, 1]}, "speeds: expected finite"),
        ({}, "times: the plan has neither times nor speeds; set plan_speed"),
        ({"poses": along_x([0, np.nan, 2])}, "poses: expected finite"),
    ],
)
def test_a_bad_plan_has_one_cause(fields, cause):
    stack = robot(required=["grid", "tracks"], plan_speed=0.0)
    plan = trajectory(0, **{"poses": along_x([0, 1, 2]), **fields})
    for verdicts in stack.called(plan), stack.send("plan", plan).watched():
        assert verdicts.status[0] == Status.INVALID and cause in verdicts.word()


def drive(poses, way, posts):
    """The status at each pose of the `way`."""
    stack, seen = robot(posts=posts).send("plan", trajectory(0, poses)), []
    for pose in way:
        stack.time += 0.5
        seen.append(stack.send("tf", sent.vehicle_at(stack.time, *pose)).watched().status[0])
    return [Status(status).name[:3] for status in seen]


def test_a_cusp_is_not_skipped_and_is_left_behind():
    out_and_back = along_x([*np.arange(0, 4, 0.25), *np.arange(4, -2, -0.25)])
    way = along_x([0, 1, 2, 1.5, 2.5, 3.5, 3.49, 3.9, 3.6, 3, 2])
    assert drive(out_and_back, way, [(4.1, 0)]) == ["COL"] * 8 + ["CLE"] * 3


def test_a_loop_is_not_skipped_where_it_closes():
    turn = np.linspace(0, 2 * np.pi, 61)
    ring = np.column_stack([np.sin(turn), 1 - np.cos(turn), turn])
    way = [(-0.05, 0.01, -0.05), *ring[5::5]]
    assert drive(ring, way, [(0, 2)]) == ["COL"] * 7 + ["CLE"] * 6


def test_a_whole_spin_is_not_skipped():
    spin = [[0, 0, yaw] for yaw in np.linspace(0, 2 * np.pi, 9)]
    assert drive(spin, [(0, 0, -0.01), (0, 0, 0.01)], [(0.25, 0)]) == ["COL"] * 2


def test_only_the_rest_of_a_wait_is_waited():
    plan = trajectory(0, along_x([0, 0, 4]), [0, 3, 7])
    for time, start in (1, 3), (5, 5):
        stack = robot(posts=[(2.2, 0)], time=time).send("plan", plan)
        assert contact(stack) == approx(start + 2, abs=0.01)
