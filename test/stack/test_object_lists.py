"""Object lists with a malformed entry, or with a stamp a little ahead of the clock."""

import numpy as np
import pytest
from pytest import approx

from collision_core import Footprint, Reason, Status
from collision_nodes.bags.messages import make, serialize
from collision_nodes.convert.plans import from_trajectories
from collision_nodes.ros.messages import decoder_for

from ..support import sent
from ..support.local import LocalStack
from ..support.sent import along_x, detected, objects, predicted, trajectory
from .test_plans import CAR, PERSON, is_clear

AHEAD, ASIDE = (trajectory(0, [[0, y, 0], [30, y, 0]], [0, 3]) for y in (0, 9))
FAULTS = {
    "shape": lambda item: setattr(item.shape, "type", 7),
    "length": lambda item: setattr(item.shape.dimensions, "x", -4.0),
    "width": lambda item: setattr(item.shape.dimensions, "y", np.nan),
    "confidence": lambda item: setattr(item.kinematics.predicted_paths[0], "confidence", np.nan),
    "times": lambda item: setattr(item.kinematics.predicted_paths[0].time_step, "nanosec", 0),
    "poses": lambda item: setattr(item.kinematics.predicted_paths[0].path[3].position, "x", np.inf),
    "velocity": lambda item: setattr(
        item.kinematics.initial_twist_with_covariance.twist.linear, "y", np.nan
    ),
}


def malformed(x, fault="shape", size=CAR, velocity=(0, 0)):
    item = predicted((x, 0, 0), size, velocity)
    FAULTS[fault](item)
    return item


def car(message=None, time=0.0, **values):
    stack = LocalStack("car", required=["tracks"], advisory=["none"], **values)
    stack.time = time
    return stack.send("tracks", message) if message else stack


@pytest.mark.parametrize("as_bytes", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_malformed_object_far_away_spoils_only_itself(fault, as_bytes):
    message = objects(0, malformed(500, fault), predicted((20, 0, 0), CAR), malformed(-600))
    stack = car()
    if as_bytes:
        ((monitor, source),), kind = stack.inputs("tracks"), message.__msgtype__
        monitor.receive(source, kind, decoder_for(kind)(serialize(message)), stack.now)
    else:
        stack.send("tracks", message)
    assert stack.called(AHEAD).time[0] == approx(1.415, abs=0.005)
    assert is_clear(passing := stack.called(ASIDE))
    assert any("malformed" in each for each in passing.assumptions)
    assert any(f"objects[0]: {fault}" in each for each in stack.warnings)


def test_so_does_one_of_our_own_tracks():
    def track(x, name, poses):
        future = make("collision_msgs/Prediction", times=[0.0, 9.0], poses=poses, confidence=1.0)
        fields = {"size": np.array(CAR), "pose": np.array([x, 0.0, 0.0]), "predictions": [future]}
        return make("collision_msgs/Track", id=name, **fields)

    tracks = [track(500, "bad", [500.0, 0, 0]), track(20, "good", [20.0, 0, 0] * 2)]
    stack = car(make("collision_msgs/Tracks", header=sent.header(0, "map"), tracks=tracks))
    assert stack.called(AHEAD).object_id[0] == "good" and is_clear(stack.called(ASIDE))


@pytest.mark.parametrize("beyond", ["reach", "continue", "hold", "ignore"])
@pytest.mark.parametrize(
    "item",
    [
        malformed(5),
        malformed(140),
        malformed(500, velocity=(-160, 0)),
        malformed(500, size=(960, 2, 2)),
    ],
    ids=["near", "within reach", "fast", "long"],
)
def test_a_plan_that_it_could_reach_is_unverified(item, beyond):
    stack = car(objects(0, malformed(-900), item), beyond_prediction=beyond)
    verdicts = stack.called(AHEAD)
    assert verdicts.outcome() == (Status.UNVERIFIED, Reason.BAD_INPUT)
    assert "objects[1]: shape" in verdicts.word() and verdicts.proven_until[0] < 2.7
    assert not is_clear(stack.called(trajectory(0, along_x([0, 0]), speeds=[0, 0])))
    plans = from_trajectories(AHEAD, stack.now)
    listed = stack.monitors["tracks"].check_contacts(plans, stack.now, Footprint.circle(1))
    assert listed.status.tolist() == [Status.UNVERIFIED]
    assert is_clear(stack.send("tracks", objects(0)).called(AHEAD))


def test_it_is_placed_by_its_frame():
    stack = car().send("tf", sent.vehicle_at(0, 500, 0, np.pi))
    assert not is_clear(
        stack.send("tracks", objects(0, malformed(500), frame="base_link")).called(AHEAD)
    )
    assert is_clear(stack.send("tracks", objects(0, malformed(5), frame="base_link")).called(AHEAD))


@pytest.mark.parametrize(
    "items", [[malformed(np.nan)], [malformed(9e3, size=(1e6, 2, 2))], [malformed(500)] * 40]
)
def test_a_list_that_cannot_be_bounded_is_refused(items):
    assert "was refused: objects[" in car(objects(0, *items)).called(AHEAD).word()


@pytest.mark.parametrize("beyond", ["reach", "continue", "hold", "ignore"])
@pytest.mark.parametrize("is_predicted", [True, False])
def test_the_time_before_a_stamp_that_lies_ahead_is_judged(beyond, is_predicted):
    def judged(y, plan):
        """A cyclist at 20 m/s is at `y` by the stamp, having crossed the car's nose."""
        item = detected(sent.pose(3.5, y), PERSON, (0, 20))
        item = predicted((3.5, y, 0), PERSON, (0, 20)) if is_predicted else item
        return car(objects(0.09, item), beyond_prediction=beyond, plan_speed=1.0).called(plan)

    for plan in trajectory(0, along_x([0, 1]), [0, 1]), trajectory(0, along_x([0, 1])):
        assert judged(2.5, plan).outcome()[0] == Status.COLLISION
        assert judged(2.5, plan).time[0] == approx(0, abs=1e-6)
        assert is_clear(judged(3.1, plan))
