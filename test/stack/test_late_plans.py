"""Plans that are sent again, that are over, or whose poses are asked about one by one."""

import numpy as np
import pytest

from collision_core import Reason, Status

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, objects, predicted, trajectory
from .test_plans import CAR, is_clear, robot

_TURN = np.linspace(0, 2 * np.pi, 121)
RING = np.column_stack([np.sin(_TURN), 1 - np.cos(_TURN), _TURN])
SHUTTLE = along_x([*np.arange(0, 3, 0.05), *np.arange(3, -0.01, -0.05)])


def driven(route, way, resends=False):
    stack = robot(config="nav2").send("plan", sent.path(0, route))
    for pose in way:
        stack.time += 0.25
        stack.send("tf", sent.vehicle_at(stack.time, *pose))
        stack.send("map", sent.occupancy(stack.time, sent.floor()))
        if resends:
            stack.send("plan", sent.path(stack.time, route))
        assert is_clear(stack.watched()) and is_clear(stack.watched("grid"))
    return stack


def statuses(stack):
    return {stack.watched(check).status[0] for check in ("arbiter", "grid")}


@pytest.mark.parametrize(
    "route, way, box",
    [
        (RING, RING[::5], RING[12]),
        (RING, RING[:-5:5], RING[12]),
        (RING, [*RING[:90:5], RING[0], RING[0]], RING[12]),
        (SHUTTLE, SHUTTLE[::5], (2.5, 0)),
        (SHUTTLE, [*SHUTTLE[::5], *SHUTTLE[:30:5]], (2.5, 0)),
    ],
    ids=["a lap", "ended short", "cut short", "there and back", "already off again"],
)
def test_a_route_that_is_sent_again_after_a_lap_is_driven_again(route, way, box):
    stack = driven(route, way)
    stack.send("map", sent.occupancy(stack.time, sent.floor(box[:2])))
    assert statuses(stack) == {Status.CLEAR}
    assert statuses(stack.send("plan", sent.path(stack.time, route))) == {Status.COLLISION}


def test_a_route_that_is_sent_again_on_the_way_is_not():
    stack = driven(SHUTTLE, SHUTTLE[:90:5], resends=True)
    stack.send("map", sent.occupancy(stack.time, sent.floor((2.8, 0))))
    assert statuses(stack.send("plan", sent.path(stack.time, SHUTTLE))) == {Status.CLEAR}


@pytest.mark.parametrize("pose", [None, (0, 0.7, 0)], ids=["no pose", "far off"])
def test_a_plan_that_is_over_proves_nothing_about_traffic(pose):
    stack = LocalStack("car").send("plan", trajectory(0, along_x([0, 0]), [0, 1]))
    for stack.time, reason in (0.9, Reason.NONE), (1.8, Reason.STALE):
        if pose:
            stack.send("tf", sent.vehicle_at(stack.time, *pose))
        stack.send("map", sent.occupancy(stack.time, sent.floor()))
        stack.send("tracks", objects(0.9, predicted((11.85, 0, 0), CAR, (-10, 0))))
        for check in "arbiter", "tracks":
            verdicts = stack.watched(check)
            assert verdicts.reason[0] == reason and is_clear(verdicts) == (not reason)
    assert "ended 0.80 s ago" in verdicts.word() and is_clear(stack.watched("grid"))


def test_nor_does_one_whose_times_are_ours():
    stack = robot(pose=None, required=["tracks"]).send("plan", trajectory(0, along_x([0, 0.25])))
    assert is_clear(stack.watched())
    stack.time = 0.9
    assert stack.watched().outcome() == (Status.UNVERIFIED, Reason.STALE)
