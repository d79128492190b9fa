"""What is filled in is declared, and what is absent is not taken as harmless."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from collision_core import Reason, Status
from collision_nodes.bags.messages import make
from collision_nodes.convert.plans import from_trajectories, trajectories_message
from collision_nodes.ego.level_frames import HELD
from collision_nodes.inputs.freshness import UNSTAMPED

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, floor, link, objects, occupancy, predicted, trajectory
from .test_frames import WIDE, seeing
from .test_inputs import AHEAD, ON_PATH
from .test_plans import PERSON, is_clear, robot


def odometry(seconds, x, frame="map"):
    where = make("geometry_msgs/PoseWithCovariance", pose=sent.pose(x))
    fields = {"header": sent.header(seconds, frame), "child_frame_id": "base_link", "pose": where}
    return make("nav_msgs/Odometry", **fields)


@pytest.mark.parametrize("unstamped", ["", "plan", "pose", "footprint", "map", "tracks"])
def test_an_input_with_no_stamp_is_declared_by_each_check_that_reads_it(unstamped):
    stack = LocalStack("nav2", required=["grid", "tracks"], pose_topic="odom")
    messages = {
        "pose": lambda stamp: odometry(stamp, 0),
        "footprint": lambda stamp: sent.stamped_polygon(stamp, WIDE, "map"),
        "plan": lambda stamp: sent.path(stamp, along_x([0, 4])),
        "map": lambda stamp: occupancy(stamp, floor()),
        "tracks": objects,
    }
    for name, message in messages.items():
        stack.send(name, message(None if name == unstamped else 0))
    for check, unread in ("grid", "tracks"), ("tracks", "map"), ("arbiter", ""):
        verdicts = stack.watched(check)
        assert is_clear(verdicts)
        assert (UNSTAMPED in verdicts.assumptions) == (unstamped not in ("", unread))
    declared = UNSTAMPED in stack.called(trajectory(0, along_x([0, 4]))).assumptions
    assert declared == (unstamped not in ("", "plan"))


def test_depth_declares_a_plan_with_no_stamp():
    for stamp in 0, None:
        stack = seeing(2, sent.vehicle_at(0, frame="odom"))
        stack.send("plan", trajectory(stamp, along_x([0, 1]), frame="odom"))
        verdicts = stack.watched("depth")
        assert is_clear(verdicts) and (UNSTAMPED in verdicts.assumptions) == (stamp is None)


def test_a_plan_from_before_the_clock_keeps_its_times_on_the_way_to_a_check():
    stack = robot(predicted((2, -3, 0), PERSON, (0, 1)))
    stack.send("plan", trajectory(None, along_x([0, 4])), now=0)
    asked = trajectories_message(make, stack.arbiter.settled_plan(stack.now).plans)
    verdicts = stack.monitors["tracks"].check(from_trajectories(asked, stack.now), stack.now)
    assert verdicts.status[0] == Status.COLLISION


@pytest.mark.parametrize("seed", range(5))
def test_a_twist_turns_with_its_pose_in_three_dimensions(seed):
    rng = np.random.default_rng(seed)
    tilt, heading = rng.uniform(-0.3, 0.3, 3), Rotation.random(random_state=seed)
    to_map, own = Rotation.from_euler("xyz", tilt), rng.uniform(-5, 5, 3)
    velocity = (to_map * heading).apply(own)
    speed = np.hypot(*velocity[:2])
    where = sent.pose(0)
    where.position = sent.vector(*to_map.inv().apply(-4 * velocity), kind="Point")
    where.orientation = sent.quaternion(*heading.as_quat())
    thing = sent.detected(where, PERSON, tuple(own), tracked=True, cylinder=True)
    stack = LocalStack("nav2", required=["tracks"])
    stack.send("tf", link(0, "map", "base_link", (0, 0, 100), tilt))
    stack.send("tracks", objects(0, thing, frame="base_link"))
    verdicts = stack.called(trajectory(0, along_x([0, 0]), [0, 9]))
    assert verdicts.time[0] == approx(4 - 0.53 / speed, abs=0.011 / speed)
    assert verdicts.object_state[0, 3:5] == approx(velocity[:2])


@pytest.mark.parametrize("pitch, z, status", [(None, 102, 2), (-0.1, 104, 2), (-0.1, 107, 1)])
def test_headroom_counts_from_ground_that_is_known(pitch, z, status):
    stack = LocalStack("autoware")
    if pitch:
        stack.send("tf", link(0, "map", "base_link", (0, 0, 100), (0, pitch, 0)))
    stack.send("tracks", objects(0, predicted((25, 0, 0, z), (1, 9, 1), label=11)))
    assert stack.called(trajectory(0, along_x([0, 30]), [0, 3])).status[0] == status


def test_an_empty_outline_is_refused():
    stack = robot(posts=[(2, 0.6)]).send("footprint", sent.polygon(WIDE))
    for empty in sent.polygon([]), sent.stamped_polygon(0, [], "base_link"):
        verdicts = stack.send("footprint", empty).called(AHEAD)
        assert verdicts.outcome() == (Status.UNVERIFIED, Reason.BAD_INPUT)


@pytest.mark.parametrize("frame", ["map", "odom"])
def test_odometry_gives_way_to_a_transform_that_comes_later(frame):
    stack = robot(config="nav2", posts=[(2, 0)], pose=None, pose_topic="odom")
    stack.send("tf_static", link(0, "map", "odom")).send("plan", sent.path(0, along_x([0, 4])))
    assert is_clear(stack.send("pose", odometry(0, 3, frame)).watched())
    for stack.time in 0.05, 0.1:
        stack.send("tf", sent.vehicle_at(stack.time - 0.02, 1, frame="odom"))
        stack.send("pose", odometry(stack.time, 3, frame))
        assert stack.watched().time[0] == approx(stack.time + 1.54, abs=0.02)


def test_an_old_update_does_not_erase_a_wall_of_a_new_static_map():
    stack = LocalStack("robot").send("map", occupancy(-60, floor()))
    assert is_clear(stack.send("map_updates", sent.update(0, *ON_PATH, 0)).called(AHEAD))
    stack.time = 30
    stack.send("map", occupancy(-60, floor((2, 0))))
    assert stack.called(AHEAD).status[0] == Status.COLLISION


def test_a_short_prediction_does_not_hide_a_later_contact_with_a_standing_vehicle():
    brief, oncoming = predicted((0, 9, 0), PERSON, lasting=1), predicted((8, 0, 0), PERSON, (-1, 0))
    stack = robot(brief, oncoming, required=["tracks"])
    assert stack.called(trajectory(0, along_x([0, 1]), speeds=[0, 0])).time[0] == approx(7.5, 0.01)


def test_an_outline_outlasts_the_held_transform_that_placed_it():
    stack = robot(config="nav2", posts=[(2, 0.6)], time=-0.1)
    stack.time = 0
    assert (
        HELD
        in stack.send("footprint", sent.stamped_polygon(0, WIDE, "map")).called(AHEAD).assumptions
    )
    stack.time = 60
    stack.send("tf", sent.vehicle_at(60)).send("map", occupancy(60, floor((2, 0.6))))
    assert stack.called(AHEAD).status[0] == Status.COLLISION


def test_odometry_from_the_future_does_not_stand_for_the_present():
    stack = robot(config="nav2", pose=None, pose_topic="odom").send("pose", odometry(-1, 0))
    stack.send("pose", odometry(8, 0)).send("plan", sent.path(0, along_x([0, 4])))
    assert stack.watched().reason[0] == Reason.NO_TRANSFORM and "future" in stack.warnings[0]


@pytest.mark.parametrize("fault", ["size", "stamp", "frame"])
def test_a_refused_update_is_not_made_good_by_an_older_map(fault):
    stamp, frame = 9 * (fault == "stamp"), "odom" if fault == "frame" else "map"
    bad = sent.update(stamp, *ON_PATH, 0, frame=frame)
    bad.width += fault == "size"
    stack = LocalStack("nav2").send("map_updates", bad).send("map", occupancy(-0.5, floor()))
    assert stack.called(AHEAD).outcome() == (Status.UNVERIFIED, Reason.BAD_INPUT)
    stack.time = 1
    assert is_clear(stack.send("map", occupancy(1, floor())).called(AHEAD))


@pytest.mark.parametrize("stamp, maps", [(0, (0, 0)), (None, (-0.5, -0.3))])
def test_an_update_may_overtake_two_maps(stamp, maps):
    stack = LocalStack("nav2").send("map_updates", sent.update(stamp, *ON_PATH, 100))
    for made in maps:
        assert stack.send("map", occupancy(made, floor())).called(AHEAD).status[0] == 2


def test_a_map_may_overtake_an_update_that_has_no_stamp():
    stack = LocalStack("nav2").send("map", occupancy(0, floor((2, 0))))
    for stack.time, status in (0.01, Status.COLLISION), (0.2, Status.CLEAR):
        stack.send("map_updates", sent.update(None, *ON_PATH, 0))
        assert stack.called(AHEAD).status[0] == status
