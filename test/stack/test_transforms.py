"""Transforms that change their parent, or are dated ahead of the clock."""

import numpy as np
import pytest
from pytest import approx

from collision_core import Reason, Status
from collision_core.frames import FrameTree, NoTransform

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, link, objects, predicted, trajectory
from .test_plans import PERSON, autoware, is_clear, robot

HOUR = 3600.0


def together(*messages):
    for other in messages[1:]:
        messages[0].transforms += other.transforms
    return messages[0]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 3, 1), (3, 2, 1, 0)])
def test_objects_are_placed_by_the_parent_that_their_frame_had(order):
    stack = LocalStack("robot", required=["tracks"])
    stack.time = 0.3
    stack.send("tf_static", link(0, "map", "dock", (0, 50, 0)))
    parents = "map", "map", "dock", "dock"
    for index in order:
        stack.send("tf", link(index / 10, parents[index], "eye"))
    plan = trajectory(0.3, along_x([0, 4]))
    for stamp, status in (0.05, Status.COLLISION), (0.15, Status.COLLISION), (0.2, Status.CLEAR):
        stack.send("tracks", objects(stamp, predicted((2, 0, 0), PERSON), frame="eye"))
        assert stack.called(plan).status[0] == status


def test_each_look_up_has_the_parent_of_the_last_sample_before_it():
    rng, places, answered = np.random.default_rng(0), {"a": 100.0, "b": 200.0}, 0
    for _ in range(30):
        tree = FrameTree(tolerance=0.2)
        for name, y in places.items():
            tree.add("map", name, [0, y, 0, 0, 0, 0, 1])
        stamps, parents = np.cumsum(rng.integers(1, 4, 8)) * 10**8, rng.choice([*places], 8)
        for index in rng.permutation(8):
            x = places[parents[index]]
            tree.add(parents[index], "eye", [x, 0, 0, 0, 0, 0, 1], int(stamps[index]))
        for stamp in rng.integers(stamps[0], stamps[-1] + 10**8, 20).tolist():
            last = np.flatnonzero(stamps <= stamp)[-1]
            try:
                matrix = tree.locate("map", "eye", stamp, lambda frame: True).matrix
            except NoTransform:
                assert stamp - stamps[last] > 2e8
            else:
                assert matrix[:2, 3] == approx([places[parents[last]]] * 2)
                answered += 1
    assert answered > 500


def test_a_frame_that_was_static_has_its_new_parent_only_from_its_first_stamp():
    tree = FrameTree()
    tree.add("map", "cart", [5, 0, 0, 0, 0, 0, 1])
    tree.add("map", "eye", [1, 0, 0, 0, 0, 0, 1])
    tree.add("cart", "eye", [0, 0, 0, 0, 0, 0, 1], 10**9)
    assert [tree.lookup("map", "eye", 10**9 + by)[0, 3] for by in (-(10**8), 0)] == [1, 5]
    tree.forget_after(10**9 - 1)
    assert tree.ancestors("eye") == ["eye", "map"]


def too_fast_to_stop(*messages, now=None):
    """At 15 m/s on a plan that stands. The messages come first."""
    stack = LocalStack("autoware").send("tracks", objects(0))
    for message in messages:
        stack.send("tf", message, now)
    stack.send("tf", sent.vehicle_at(-0.1, -1.5)).send("tf", sent.vehicle_at(0))
    return stack.send("plan", sent.autoware_trajectory(0, along_x([0, 1]), 0.0))


@pytest.mark.parametrize("ahead", [5.0, HOUR])
@pytest.mark.parametrize("now", [None, 0], ids=["running", "before the clock"])
def test_a_transform_from_the_future_does_not_hide_the_vehicles_speed(ahead, now):
    stack = too_fast_to_stop(sent.vehicle_at(ahead), now=now)
    assert stack.watched().reason[0] == Reason.OFF_PLAN
    assert any("in the future" in warning for warning in stack.warnings) == (now is None)


def test_it_spoils_no_other_of_its_message_and_is_named():
    stack = robot(required=["tracks"], pose=None)
    stack.send("tf", together(link(HOUR, "map", "eye"), sent.vehicle_at(0)))
    assert is_clear(stack.called(trajectory(0, along_x([0, 1]), frame="base_link")))
    verdicts = stack.called(plan := trajectory(0, along_x([0, 1]), frame="eye"))
    assert verdicts.reason[0] == Reason.NO_TRANSFORM
    assert "3600.00 s in the future; check use_sim_time" in verdicts.word()
    assert is_clear(stack.send("tf", link(0, "map", "eye")).called(plan))
    stack.time = 0.9
    assert "future" not in stack.called(trajectory(0.9, along_x([0, 1]), frame="eye")).word()


@pytest.mark.parametrize("localiser", [1.0, 5.0])
@pytest.mark.parametrize("has_clock", [True, False])
def test_post_dated_joints_and_localisation_are_kept(localiser, has_clock):
    stack = LocalStack("nav2")
    for stack.time in np.arange(0, 6.01, 0.25):
        message = together(
            link(stack.time + localiser, "map", "odom", (1, 0, 0)),
            link(stack.time + 0.5, "base_footprint", "base_link", (0, 0, 0.1)),
            link(stack.time, "odom", "base_footprint"),
        )
        stack.send("tf", message, None if has_clock or stack.time == 6 else 0)
    stack.send("map", sent.occupancy(6, sent.floor((0.5, 0))))
    assert is_clear(stack.send("plan", sent.path(6, along_x([0, 3]))).watched())
    assert not stack.warnings


@pytest.mark.parametrize("speed, reason", [(15.0, Reason.OFF_PLAN), (0.0, Reason.NONE)])
def test_a_fixed_joint_among_the_moving_transforms_does_not_hide_the_speed(speed, reason):
    stack = autoware(speeds=0.0)
    stack.arbiter.frames.forget("base_link")
    for time in -0.6, -0.1, 0:
        stack.send("tf", link(time + 0.5, "base_footprint", "base_link"))
        stack.send("tf", link(time, "odom", "base_footprint", (speed * time, 0, 0)))
        stack.send("tf", link(time, "map", "odom", (20 * time, 0, 0)))  # being corrected
    assert stack.watched().reason[0] == reason
