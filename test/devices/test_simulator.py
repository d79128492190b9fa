"""The simulator against ranges that are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from collision_nodes.convert.basics import nanoseconds
from collision_nodes.demo.robot.floor import Capsule, Chassis

from ..support.sent import EPOCH
from .drivers import DRIVERS
from .lidar import Lidar
from .scanner import Scanner
from .sonar import sonar_ring
from .world import Mount, World, room

ROUND = Chassis(radius=0.22)


def seconds(message):
    return (nanoseconds(message.header.stamp) - EPOCH) / 1e9


@pytest.mark.parametrize(
    "name, first_ray, last_ray", [("by_definition", 0, 0.1), ("lds01", -0.004, -0.204)]
)
def test_a_ray_is_cast_from_where_the_robot_is_at_a_mover_where_it_is(name, first_ray, last_ray):
    driver = replace(DRIVERS[name], angle_min=0.0, noise=0.0, period_jitter=0.0)
    world = World(ROUND, [Capsule(3 - 2j, 3 + 2j, 0.04, -0.5)], [Scanner(driver)])
    world.go(1.0)
    arrival, _, scan = world.record(1.0)[-1]
    times = seconds(scan) + np.array([first_ray, last_ray])
    assert scan.ranges[[0, -1]] == pytest.approx(2.96 - 1.5 * times, abs=0.005)
    assert arrival > times.max()


def test_an_upside_down_scanner_has_the_left_at_negative_bearings():
    scanner = Scanner(DRIVERS["by_definition"], Mount(0.1, upside_down=True), posts=[(-0.1, 0.01)])
    scan = World(ROUND, [Capsule(0.1 + 1j, 0.1 + 1j, 0.1)], [scanner]).record(0.3)[-1].message
    assert scan.ranges[[0, 180, 540]] == pytest.approx([0.19, 0.9, np.inf])


def test_a_lidars_points_lie_on_the_wall_once_each_is_placed_at_its_own_time():
    world = World(ROUND, [Capsule(8 - 9j, 8 + 9j)], [Lidar()])
    world.go(5.0)
    cloud = world.record(0.35)[-1].message
    layout = {"names": ["x", "z", "time"], "formats": ["<f4"] * 3, "offsets": [0, 8, 18]}
    points = cloud.data.view(np.dtype(layout))
    points = points[points["z"] > 0]
    assert np.ptp(points["x"]) > 0.45
    assert points["x"] + 5 * (seconds(cloud) + points["time"]) == pytest.approx(7.96, abs=0.02)


def test_a_sonar_gives_the_nearest_echo_in_its_cone():
    world = World(ROUND, room(right=1.0), sonar_ring(0.22))
    ranges = {topic: message.range for _, topic, message in world.record(0.2)[1:]}
    assert ranges["sonar_0"] == pytest.approx(0.78) and ranges["sonar_6"] == np.inf
