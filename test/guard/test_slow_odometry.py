"""A base whose odometry and transforms come more seldom than the default limits allow."""

import re

import numpy as np
import pytest

from collision_core import Status
from collision_nodes.bags.messages import make

from ..support import sent
from ..support.local import LocalStack
from .campaign import LONG, ROUND, STEP
from .test_deciding import gap, room

PERIOD, DELAY = 0.215, 0.12  # s between two messages, and from a stamp to the arrival
TICK = 0.005  # s
ADVISED = {"transform_tolerance": 0.55, "odom_timeout": 0.55}


def drive(stack, command, seconds, silent_from=np.inf):
    """The decisions, from the time when the guard has heard a few messages."""
    robot, underway, decisions = stack.robot, [], []
    for tick in range(round(seconds / TICK)):
        if tick % round(PERIOD / TICK) == 0 and tick * TICK < silent_from:
            due = tick + round(DELAY / TICK)
            underway.append((due, "/tf", robot.transforms(make, stack.now)))
            underway.append((due, "odom", robot.odometry(make, stack.now)))
        if tick % round(0.1 / TICK) == 0:
            stack.receive("scan", robot.scan(make, stack.now))
        while underway and underway[0][0] == tick:
            stack.receive(*underway.pop(0)[1:])
        if tick % round(STEP / TICK) == 0 and tick * TICK > 4 * PERIOD:
            decisions.append(stack.judge(command))
            robot.wheels.send(decisions[-1].velocity)
        robot.drive(TICK)
    assert robot.nearest > 0
    return decisions


def advice(messages):
    found = (re.search(r"set (\w+) to ([\d.]+)", message) for message in messages)
    return {each[1]: float(each[2]) for each in found if each}


def test_the_guard_names_the_settings_that_end_its_stutter():
    decisions = drive(room(), (0.5, 0.0, 0.0), 2.5)
    assert {decision.share for decision in decisions} == {0, 1}
    assert advice(decision.limit.message for decision in decisions) == ADVISED


@pytest.mark.parametrize("body", [ROUND, LONG])
def test_as_advised_it_drives_a_curve_at_full_speed(body):
    decisions = drive(room(body=body, **ADVISED), (0.5, 0.0, 0.6), 3)
    assert {decision.share for decision in decisions} == {1}


def test_as_advised_it_slows_smoothly_for_a_wall():
    stack = room(2.0, **ADVISED)
    speeds = np.array([decision.velocity[0] for decision in drive(stack, (1.0, 0.0, 0.0), 6)])
    changes = np.diff(speeds)
    assert speeds[0] == 1 and 0.02 < gap(stack) < 0.15
    assert changes.min() > -0.15 and changes.clip(0).sum() < 0.1


def test_no_longer_limit_is_advised_for_odometry_that_has_died():
    last = drive(room(), (0.5, 0.0, 0.0), 2.5, silent_from=1.5)[-1]
    assert last.share == 0 and "odom_timeout" in last.limit.message
    assert not advice([last.limit.message])


def test_a_check_names_the_tolerance_too():
    def watched(**values):
        stack = LocalStack("nav2", **values)
        for stack.time in np.arange(5) * 0.4:
            stack.send("tf", sent.vehicle_at(stack.time))
        stack.time += 0.39
        stack.send("map", sent.occupancy(stack.time, sent.floor()))
        return stack.send("plan", sent.path(stack.time, sent.along_x([0, 1]))).watched("grid")

    advised = advice([watched(max_deviation=0.5).word()])
    assert advised == {"transform_tolerance": 0.9}
    assert watched(max_deviation=0.5, **advised).status[0] == Status.CLEAR
