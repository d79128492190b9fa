"""A surface that was measured stays until it is shown to have gone."""

import numpy as np
import pytest

from collision_core import Status
from collision_nodes.demo.robot.floor import Capsule, Chassis

from ..depth import sensing
from . import camera
from .camera import DepthCamera
from .odometer import Odometer
from .robots import (
    BACK_WALL,
    BOX,
    INTO,
    ROUND,
    clear_to,
    gets_under_way,
    leg,
    robot,
    scanner,
    shipped_base,
)
from .sonar import sonar_ring
from .world import Mount, room

AHEAD = 0.5, 0.0, 0.0
HALL = sensing.walls(-3, -3, 5, 3)


@pytest.mark.parametrize("name", ["sllidar", "sick_safety", "gazebo"])
def test_a_covered_scanner_is_named_loses_no_wall_and_recovers(name):
    laser = scanner(name, topic="top_laser")
    stack = robot(room(right=1.0), laser, wheels=shipped_base(), scan_topics=["top_laser"]).wait(1)
    assert stack.is_clear(0.5) and not stack.is_clear(1.5)
    laser.is_covered = True
    assert not any(stack.is_clear(1.5) for _ in stack.steps(0.5))
    assert "top_laser" in stack.onward(1.5).word()
    stack.drive(AHEAD, 6.0)  # longer than the memory
    assert stack.world.nearest > 0 and not stack.is_clear(1.5)
    laser.is_covered = False
    assert stack.wait(1).is_clear(0.1) and not stack.is_clear(1.5)


@pytest.mark.parametrize("name, yaw", [("sllidar", 0.0), ("rplidar", 2.0), ("sick_safety", -0.7)])
def test_a_wall_that_drops_out_in_every_fifth_scan_is_no_door(name, yaw):
    def spoil(number, bearings):
        return (abs(bearings + yaw) < np.radians(7.5)) & (number % 5 == 4)

    stack = robot(room(right=2.5), scanner(name, 0, 0, yaw, spoil=spoil)).wait(0.3)
    short, through = np.transpose([clear_to(stack, 0.5, 3.0) for _ in stack.steps(2)])
    assert not through.any() and short.mean() > 0.8


@pytest.mark.parametrize(
    "name, ahead, aside", [("sllidar", 0.15, 0.0), ("sllidar", 0.15, 0.05), ("rplidar", 0.1, 0.0)]
)
def test_a_leg_stays_when_the_robot_brings_it_inside_the_least_range(name, ahead, aside):
    things = [leg(0.9 + 1j * aside), *room()]
    stack = robot(things, scanner(name, ahead), wheels=shipped_base()).wait(1)
    stack.drive((0.3, 0.0, 0.0), 4.0)
    assert 0 < stack.world.nearest < 0.15
    assert not stack.is_clear(0.3)


def test_a_leg_stays_when_it_steps_inside_the_least_range():
    stack = robot([leg(1.0), *room()], scanner("sllidar", 0.15)).wait(1)
    assert stack.is_clear(0.3)
    stack.world.floor.velocities[0] = -0.35
    stack.wait(2).world.floor.velocities[0] = 0  # 4.5 cm from the body
    assert not any(stack.is_clear(0.3) for _ in stack.steps(6))


def test_a_low_box_stays_when_it_has_left_the_cameras_view():
    scene = sensing.Room(boxes=(*HALL, (1.5, -0.15, 1.7, 0.15, 0.15)))
    eye = DepthCamera(scene, Mount(0.15, z=0.4))
    stack = robot(room(right=5.0), scanner(), eye, **camera.SETTINGS).wait(1)
    assert stack.is_clear(0.5) and not stack.is_clear(1.6)
    stack.world.go(0.6)
    stack.wait(2).world.go(0.0)  # 8 cm before the box
    assert not any(stack.is_clear(0.4) for _ in stack.steps(6.5))
    assert stack.is_clear(-0.4)


@pytest.mark.parametrize("shift, turn", [(1.0, 0.0), (0.7, 0.0), (1 + 0.5j, 0.3)])
def test_a_jump_of_the_odometry_empties_the_memory(shift, turn):
    """The wall behind it was never in view."""
    odometer = Odometer()
    stack = robot(room(left=-0.35), scanner("sick_lms", 0.3), body=BOX, odometer=odometer).wait(0.5)
    stack.world.go(1.0)
    stack.wait(1.2).world.go(-1.0)
    assert stack.wait(0.2).is_clear(-0.3)
    stack.wait(1).world.go(0.0)  # 5 cm from the wall
    assert not stack.wait(0.2).is_clear(-0.3)
    odometer.shift, odometer.turn = shift, turn
    assert not any(stack.is_clear(-0.3) for _ in stack.steps(1))


@pytest.mark.parametrize("ahead", [-0.15, 0.15])
def test_a_leg_beside_the_body_is_no_own_part_where_base_footprint_is_offset(ahead):
    side = np.sign(ahead)
    odometer = Odometer(child="base_footprint", child_ahead=ahead)
    things = [leg(side * (0.22 + 0.03 + 0.035)), *room()]
    stack = robot(things, scanner("gazebo"), odometer=odometer).wait(1)
    assert not stack.is_clear(side * (0.03 + INTO)) and not stack.is_clear(side * 0.1)
    assert stack.is_clear(-side * 0.3)


def test_a_floor_that_is_only_guessed_is_declared():
    scene = sensing.Room(boxes=(*HALL, (2.4, -0.2, 2.8, 0.2, 0.3)))
    eye, body = DepthCamera(scene, Mount(0.2), base_height=0.25), Chassis(length=0.4, width=0.4)
    only_depth = {"required": ["depth"], "advisory": ["none"], **camera.SETTINGS}
    stack = robot(room(), eye, body=body, config="robot", **only_depth).wait(0.45)
    assert stack.verdicts([[(2, 0, 0), (2.01, 0, 0)]], [0, 0.01]).status == Status.CLEAR
    verdict = stack.verdicts([[(2.2, 0, 0), (2.3, 0, 0)]], [0, 0.1])
    is_declared = any("base_height" in words for words in verdict.assumptions)
    assert verdict.status != Status.CLEAR or is_declared


@pytest.mark.parametrize(
    "thing, others",
    [
        (leg(1.5), room()),
        (leg(1.6, 0.15), [BACK_WALL]),
        (Capsule(1.5 - 0.4j, 1.5 + 0.4j), room()),
        (Capsule(1.5 - 0.4j, 1.5 + 0.4j), [BACK_WALL]),
    ],
    ids=["leg in a room", "post in the open", "wall in a room", "wall in the open"],
)
def test_what_goes_dark_for_good_stays(thing, others):
    stack = robot([thing, *others], scanner(), wheels=shipped_base()).wait(1)
    assert stack.is_clear(1.0)
    stack.world.dark_from[0] = stack.world.time
    assert not any(stack.wait(0.5).is_clear(1.5) for _ in range(12))
    stack.drive(AHEAD, 3.5)
    assert stack.world.nearest > 0


@pytest.mark.parametrize("x, dark_from", [(1.1, 1.5), (1.1, 3.2), (2.0, 2.5)])
def test_a_passer_by_does_not_take_a_dark_post_along(x, dark_from):
    stack = robot([leg(1.5, 0.05), leg(x - 3j, 0.15), BACK_WALL], scanner())
    stack.world.floor.velocities[1], stack.world.dark_from[0] = 1j, dark_from
    assert not any(stack.wait(0.5).is_clear(1.5) for _ in range(13))
    assert stack.is_clear(0.5)


def test_a_dark_leg_has_not_moved_to_where_another_begins_to_answer():
    stack = robot([leg(1.5, 0.05), leg(1.9 + 0.6j, 0.05), BACK_WALL], scanner())
    stack.world.dark_from[1] = 0
    stack.wait(1).world.dark_from[:2] = 0, np.inf
    assert not any(stack.wait(0.5).is_clear(1.5) for _ in range(6))
    assert stack.is_clear(0.5)


def test_someone_who_walks_in_stands_and_then_gives_no_echo_stays():
    stack = robot([leg(1.2 - 2j, 0.15), BACK_WALL], scanner())
    stack.world.floor.velocities[0], stack.world.dark_from[0] = 1j, 2.5
    stack.wait(2).world.floor.velocities[0] = 0
    assert not any(stack.wait(0.5).is_clear(1.2) for _ in range(6))
    assert stack.is_clear(0.5)


@pytest.mark.parametrize("no_echo", [np.inf, 2.0])
def test_twelve_sonars_find_what_the_lidar_cannot_and_let_the_robot_drive(no_echo):
    """The kerb ahead is under the scan's plane."""
    sonars = sonar_ring(ROUND.radius, no_echo=no_echo)
    topics = [sonar.topic for sonar in sonars]
    things = [Capsule(1.6 - 0.3j, 1.6 + 0.3j), *room()]
    stack = robot(things, scanner(), *sonars, wheels=shipped_base(), range_topics=topics)
    stack.world.heights[0] = 0.15
    assert stack.wait(1).is_clear(-1.0) and not stack.is_clear(1.5)
    assert gets_under_way(stack)
    stack.drive(AHEAD, 3.0)
    assert 0 < stack.world.nearest < 0.3
    assert gets_under_way(stack, -0.3)
    stack.world.devices.remove(sonars[7])
    assert "sonar_7" in stack.wait(1).onward(-0.1).word()
