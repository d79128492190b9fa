"""Someone who walks away in an open hall, where no echo comes from behind, does not block it."""

import numpy as np
import pytest

from .drivers import DRIVERS
from .robots import BACK_WALL, clear_to, leg, robot, scanner

PATIENCE = 6.0  # s after the walk by which the way must be open; a little over the memory
# A velocity, the seconds for which it lasts, and what else is in the hall.
WALKS = {
    "radially": (1.2, 2.0, [BACK_WALL]),
    "across": (1.2j, 1.5, [BACK_WALL]),
    "at a slant": (0.7 - 0.7j, 2.5, [BACK_WALL]),
    "slowly": (0.15j, 5.0, [BACK_WALL]),
    "slowly and radially": (0.2, 6.0, [BACK_WALL]),
    "out of range": (1.5, 8.0, [BACK_WALL]),
    "out of an empty hall": (1.5, 8.0, []),
    "behind a pillar": (1j, 1.5, [leg(0.9 + 0.9j, 0.3), BACK_WALL]),
}


def opens(stack, goal):
    return any(clear_to(stack.wait(0.25), goal) for _ in range(round(PATIENCE / 0.25)))


@pytest.mark.parametrize("walk", WALKS)
def test_the_place_where_someone_stood_is_free_again(walk):
    velocity, seconds, others = WALKS[walk]
    stack = robot([leg(1.5, 0.15), *others], scanner()).wait(1)
    assert clear_to(stack, 0.8, 2.0).tolist() == [True, False]
    floor = stack.world.floor
    floor.velocities[0] = velocity
    stack.wait(seconds)
    floor.velocities[0] = 0
    assert opens(stack, 2.0)
    assert not clear_to(stack, floor.starts[0])


@pytest.mark.parametrize("name", ["sllidar", "lds01", "ld06"])
@pytest.mark.parametrize("way", [1, 1j], ids=["radially", "across"])
def test_two_legs_take_turns_to_step_away(way, name):
    legs = [leg(1.5 + side * 0.1j * way, 0.05) for side in (1, -1)]
    stack = robot([*legs, BACK_WALL], scanner(name), **DRIVERS[name].ranging()).wait(1)
    assert clear_to(stack, 0.8, 2.0).tolist() == [True, False]
    velocities = stack.world.floor.velocities
    for step in range(5):
        velocities[step % 2] = way * (2.0 if step else 1.0)
        stack.wait(0.5)
        velocities[:] = 0
    assert opens(stack, 2.0)


@pytest.mark.parametrize("yaw_rate", [0.0, 0.8])
def test_someone_leaves_while_the_robot_moves(yaw_rate):
    stack = robot([leg(2.0, 0.15), BACK_WALL], scanner()).wait(1)
    assert clear_to(stack, 0.8, 2.5).tolist() == [True, False]
    stack.world.go(0.3, 0.0, yaw_rate)
    stack.world.floor.velocities[0] = 0.5 - 1j
    stack.wait(2.5).world.go(0.0)
    assert opens(stack, 2.5)


def test_someone_steps_inside_the_least_range_and_leaves_again():
    stack = robot([leg(1.37, 0.1), BACK_WALL], scanner("sllidar", 0.15)).wait(0.5)
    for velocity, seconds in (-1.0, 1.0), (0.0, 1.0):
        stack.world.floor.velocities[0] = velocity
        assert not stack.wait(seconds).is_clear(0.2)
    stack.world.floor.velocities[0] = 0.7 + 0.7j
    assert opens(stack, 1.0)


def test_the_guard_follows_someone_down_the_hall():
    stack = robot([leg(1.0, 0.15), BACK_WALL], scanner()).wait(1)
    stack.world.floor.velocities[0] = 0.6
    stack.drive((0.8, 0.0, 0.0), 5.0)
    assert stack.world.wheels.pose[0] > 2.0 and 0 < stack.world.nearest < np.inf
