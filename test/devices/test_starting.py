"""Ordinary robots can start from rest."""

from dataclasses import replace

import numpy as np
import pytest

from collision_nodes.demo.robot.floor import Chassis

from .drivers import DRIVERS
from .robots import BOX, INTO, clear_to, gets_under_way, robot, scanner, shipped_base
from .scanner import Scanner
from .world import Mount, room

ALL_WAYS = np.exp(2j * np.pi * np.arange(8) / 8)
# The cells lie along odom's axes, and are 15 mm wide.
POSES = [(0.0, 0.0, 0.0), (0.007, 0.004, 0.0), (0.1, -0.2, 0.6)]


def goes_all_ways(stack, yaw=0.0):
    x, y, heading = stack.world.wheels.pose
    return clear_to(stack, *complex(x, y) + 0.5 * ALL_WAYS * np.exp(1j * (heading + yaw))).all()


@pytest.mark.parametrize("v_max", [0.0, 0.3])
@pytest.mark.parametrize("rays, yaw", [(720, 0.0), (720, np.pi), (897, np.pi / 2), (1080, -2.4)])
def test_the_seam_of_a_scan_over_359_degrees_is_no_obstacle(rays, yaw, v_max):
    laser = Scanner(replace(DRIVERS["rplidar"], rays=rays), Mount(yaw=yaw))
    stack = robot(room(), laser, wheels=shipped_base(), v_max=v_max).wait(1)
    assert goes_all_ways(stack, yaw) and gets_under_way(stack)


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize(
    "radius, name, mount",
    [
        (0.171, "rplidar", (0.0, 0.0, 0.0)),
        (0.171, "rplidar", (-0.04, 0.0, np.pi / 2)),
        (0.105, "lds01", (-0.032, 0.0, 0.0)),
    ],
    ids=["centred", "TurtleBot 4", "TurtleBot3"],
)
def test_the_ring_between_the_body_and_the_least_range_is_no_obstacle(radius, name, mount, pose):
    laser, wheels = scanner(name, *mount), shipped_base(pose)
    stack = robot(room(-2, -2, 2, 2), laser, body=Chassis(radius), wheels=wheels).wait(1)
    assert stack.is_clear(0.5) and gets_under_way(stack)


LAYOUTS = {
    "opposite corners": (
        BOX,
        [("sick_tim", 0.3, 0.2, np.pi / 4), ("sick_tim", -0.3, -0.2, -3 * np.pi / 4)],
    ),
    "front edge": (BOX, [("sick_lms", 0.3)]),
    "front edge, 240 degrees": (BOX, [("urg", 0.3)]),
    "180 degrees at the centre": (Chassis(0.265), [("sick_lms",)]),
}


@pytest.mark.parametrize("pose", POSES[::2])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_scanners_that_see_only_part_of_the_way_round_prove_the_way_ahead(layout, pose):
    body, mounted = LAYOUTS[layout]
    topics = [f"scan_{index}" for index in range(len(mounted))]
    lasers = [scanner(*each, topic=t, frame=t) for each, t in zip(mounted, topics, strict=True)]
    stack = robot(room(), *lasers, body=body, wheels=shipped_base(pose), scan_topics=topics).wait(1)
    assert stack.is_clear(0.5) and gets_under_way(stack)


def test_a_range_min_that_follows_the_nearest_range_can_be_overruled():
    stack = robot(room(bottom=-1.2), scanner("picoscan"), scan_min_range=0.05).wait(1)
    assert stack.is_clear(0.5) and gets_under_way(stack)


@pytest.mark.parametrize("least_range, blind_reach", [(0.4, 0.3), (0.9, 0.8)])
def test_the_blind_space_is_still_free_for_a_late_first_plan(least_range, blind_reach):
    laser = Scanner(replace(DRIVERS["sllidar"], least_range=least_range, range_min=least_range))
    stack = robot(room(), laser, wheels=shipped_base(), blind_reach=blind_reach).wait(7)
    assert stack.is_clear(1.0) and gets_under_way(stack)


@pytest.mark.parametrize("name", ["gazebo", "sllidar"])
@pytest.mark.parametrize("pose", POSES)
def test_a_box_leaves_along_a_wall_that_is_3_cm_away(pose, name):
    origin, turn = complex(*pose[:2]), np.exp(1j * pose[2])
    things = [
        wall._replace(start=origin + turn * wall.start, end=origin + turn * wall.end)
        for wall in room(top=0.23)
    ]
    stack = robot(things, scanner(name), body=BOX, wheels=shipped_base(pose)).wait(1)
    assert not stack.is_clear(0.5 + (0.03 + INTO) * 1j)
    assert stack.is_clear(0.5) and stack.is_clear(-0.5)
    assert gets_under_way(stack)
