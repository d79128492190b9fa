"""Rules that each stand alone between a collision and a CLEAR."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from collision_core import Status
from collision_nodes.arbitration import Choice

from ..support import sent
from ..support.sent import along_x, predicted, trajectory
from .test_plans import PERSON, is_clear, robot


@pytest.mark.parametrize("last_speed, status", [(0, Status.CLEAR), (1, Status.COLLISION)])
def test_the_map_is_judged_beyond_a_stop_from_which_the_plan_drives_on(last_speed, status):
    plan = trajectory(0, along_x([0, 1, 2, 4]), speeds=[1, 0, 0, last_speed])
    assert robot(posts=[(3, 0)]).send("plan", plan).watched().status[0] == status


def test_an_outline_that_is_placed_in_the_world_may_grow_by_a_centimetre():
    stack = robot(pose=(2, 1, 0))
    for front in 0.3, 0.31:
        corners = np.add([(front, 0.2), (-0.3, 0.2), (-0.3, -0.2), (front, -0.2)], (2, 1))
        stack.send("footprint", sent.stamped_polygon(0, corners.tolist(), "map"))
        body = stack.monitors["grid"].ego.footprint(stack.now)
        assert body.vertices[:, 0].max() == approx(front, abs=1e-5)


@pytest.mark.parametrize("time, status", [(0.0, Status.CLEAR), (0.8, Status.COLLISION)])
def test_a_candidate_with_no_times_may_begin_only_now(time, status):
    """The runner crosses x = 2 at 2.8 s, and the robot is there 2 s after it sets off."""
    stack = robot(predicted((2, -14, 0), PERSON, (0, 5)), plan_speed=1.0)
    stack.time = time
    stack.send("tf", sent.vehicle_at(time))
    assert stack.called(trajectory(0, along_x([0, 4]))).status[0] == status


@pytest.mark.parametrize("time, choice", [(1.0, Choice.CHEAPEST_CLEAR), (3.0, Choice.NONE)])
def test_a_clear_candidate_is_not_chosen_once_it_is_over(time, choice):
    decision = robot(time=time).decide(trajectory(0, along_x([0, 2]), [0, 2]))
    assert is_clear(decision.verdicts) and decision.choice == choice


def test_a_check_of_a_smaller_vehicle_than_the_arbiters_proves_nothing():
    stack, plan = robot(config="nav2"), trajectory(0, along_x([0, 2]))
    assert is_clear(stack.called(plan))
    settings = stack.arbiter.settings
    stack.arbiter.configure(replace(settings, vehicle=replace(settings.vehicle, robot_radius=0.4)))
    verdicts = stack.called(plan)
    assert verdicts.status[0] == Status.UNVERIFIED and "the arbiter's" in verdicts.word()
