"""Where a plan lies on a map when frames move, and what time does to a map."""

import numpy as np
import pytest

from collision_core import Paths, Reason, Status
from collision_core.grid import Grid
from collision_nodes.convert.basics import header_message
from collision_nodes.convert.grids import occupancy_grid_message
from collision_nodes.monitors.grid import GridMonitor, GridSettings
from collision_nodes.plans import Plans
from collision_nodes.ros.messages import make
from collision_nodes.vehicle import Vehicle

EARLY, LATE = 10 * 10**9, 11 * 10**9


def monitor_with_map(frame, stamp, timeout=2.0):
    """An obstacle at x = 5. Between the two stamps odom jumps by 1 m and the vehicle drives 2 m."""
    monitor = GridMonitor(GridSettings(vehicle=Vehicle(robot_radius=0.2), map_timeout=timeout))
    for time, jump, driven in (EARLY, 0, 0), (LATE, 1, 2):
        monitor.frames.add("map", "car/odom", [jump, 0, 0, 0, 0, 0, 1], time)
        monitor.frames.add("car/odom", "base_link", [driven, 0, 0, 0, 0, 0, 1], time)
    cells = np.zeros((20, 100), np.int8)
    cells[10, 50] = 100
    message = occupancy_grid_message(
        make, header_message(make, stamp, frame), Grid(cells, 0.1, (0, -1, 0))
    )
    monitor.receive(monitor.world_inputs()[0], "nav_msgs/msg/OccupancyGrid", message, LATE)
    return monitor


def verdict(monitor, frame, stamp, x):
    plans = Plans(frame, stamp, Paths([[x, 0, 0]], [0, 1]))
    verdicts = monitor.guarded(1, lambda: monitor.check(plans, LATE))
    return verdicts.status[0], verdicts.reason[0]


@pytest.mark.parametrize(
    "grid, plan, x",
    [
        (("car/odom", LATE), ("car/odom", EARLY), 5),
        (("map", 1, 0.0), ("car/odom", EARLY), 4),
        (("base_link", EARLY), ("base_link", LATE), 3),
        (("base_link", LATE), ("car/odom", EARLY), 7),
    ],
)
def test_each_frame_stands_where_it_should(grid, plan, x):
    monitor = monitor_with_map(*grid)
    assert [verdict(monitor, *plan, x + dx)[0] for dx in (-1, 0, 1)] == [1, 2, 1]


def test_a_map_from_the_future_is_refused():
    assert verdict(monitor_with_map("map", 2 * LATE), "map", LATE, 2)[1] == Reason.BAD_INPUT


@pytest.mark.parametrize("timeout, status", [(2.0, Status.UNVERIFIED), (0.0, Status.CLEAR)])
def test_only_a_static_map_outlives_a_jump_back_in_time(timeout, status):
    monitor = monitor_with_map("map", LATE, timeout)
    monitor.reset()
    assert verdict(monitor, "map", LATE, 2)[0] == status
