"""Stamps and ray order as drivers keep them, with nothing stated."""

import numpy as np
import pytest

from collision_core import Reason, Status

from .lidar import Lidar
from .odometer import Odometer
from .robots import INTO, ROUND, clear_to, leg, robot, scanner, shipped_base
from .world import room


def approach(stack, speed, wall, seconds, spare):
    """For each step, whether plans are CLEAR that end `spare` m before the wall, and inside it."""
    stack.wait(0.6).world.go(speed)
    touch = wall - ROUND.radius
    return np.transpose(
        [clear_to(stack, touch - spare, touch + INTO) for _ in stack.steps(seconds)]
    )


@pytest.mark.parametrize(
    "name, yaw",
    [
        ("lds01", 0.0),
        ("lds01", 2.5),
        ("lds02", -1.0),
        ("lds03", 1.0),
        ("ld06", 0.5),
        ("ld06", -0.5),
        ("sick_safety", 0.0),
    ],
)
def test_a_scan_that_is_stamped_when_it_is_published_does_not_move_the_wall(name, yaw):
    stack = robot(room(-1.5, -1.5, 2.7, 1.5), scanner(name, 0, 0, yaw))
    short, inside = approach(stack, 1.0, 2.7, 1.8, spare=0.5)
    assert not inside.any() and short.mean() > 0.5


@pytest.mark.parametrize("name, delay", [("lds01", 0.002), ("lds01", 0.06), ("ld06", 0.002)])
def test_a_scan_that_cannot_be_placed_yet_leaves_the_last_proof_standing(name, delay):
    stack = robot(room(-2, -2, 2, 2), scanner(name, 0, 0, 2.0), odometer=Odometer(0.05, delay))
    outcomes = {stack.onward(0.3).outcome() for _ in stack.wait(1).steps(2)}
    assert outcomes == {(Status.CLEAR, Reason.NONE)}


@pytest.mark.parametrize("yaw_rate", [1.5, -1.5])
@pytest.mark.parametrize("name", ["sllidar", "rplidar_flipped", "ydlidar"])
def test_a_scanner_that_takes_its_last_ray_first_does_not_move_a_leg_in_a_turn(name, yaw_rate):
    pose = 0.0, 0.0, -0.6 * yaw_rate  # so that the seam passes over the leg
    stack = robot([leg(1.8), *room()], scanner(name, 0, 0, np.pi), pose=pose).wait(0.6)
    stack.world.go(0.0, 0.0, yaw_rate)
    graze = np.arcsin((ROUND.radius + 0.035 - INTO) / 1.8)
    goals = 1.0, *1.8 * np.exp(1j * graze * np.array([-1, 0, 1]))
    short, *touching = np.transpose([clear_to(stack, *goals) for _ in stack.steps(1.5)])
    assert not np.any(touching) and short.mean() > 0.5


@pytest.mark.parametrize(
    "driver",
    [
        {"seam": 0.5},
        {"seam": np.pi},
        {"seam": 0.5, "time_field": "timestamp", "is_dense": True},
    ],
    ids=["ahead first", "seam behind", "absolute times"],
)
def test_a_cloud_that_is_stamped_at_its_end_does_not_move_the_wall(driver):
    stack = robot(room(right=7.5), Lidar(**driver), scan_topics=[""], cloud_topics=["points"])
    short, inside = approach(stack, 5.0, 7.5, 1.2, spare=1.0)
    assert not inside.any() and short.any()


@pytest.mark.parametrize("period", [0.1, 0.215])
def test_a_turn_that_begins_between_two_slow_transforms_misplaces_no_leg(period):
    values = {"odometer": Odometer(period), "transform_tolerance": 0.55, "scan_stamp": "instant"}
    stack = robot([leg(2.5), *room()], scanner("gazebo"), wheels=shipped_base(), **values).wait(1.1)
    grazing, proven = 2.6 * np.exp(np.array([1j, -1j]) * np.arcsin(0.25 / 2.5)), 0
    for turn_rate in 1.5, -1.5:
        stack.world.go(0, 0, turn_rate)
        for _ in stack.steps(0.7):
            assert not clear_to(stack, *grazing).any()
            proven += clear_to(stack, 1.5).sum()
    assert proven > 10
