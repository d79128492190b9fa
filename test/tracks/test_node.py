"""The path_verifier process, over DDS, on recorded US-101 traffic."""

import numpy as np
import pytest

from collision_core import Footprint, Reason, Status
from collision_core.paths import as_paths
from collision_msgs.srv import CheckTracks
from collision_nodes.convert.basics import header_message, pose_message
from collision_nodes.convert.plans import trajectories_message
from collision_nodes.files.scenarios import read_scenario
from collision_nodes.plans import Plans
from collision_nodes.ros.messages import make

from ..support.data import data_path
from ..support.ros import set_parameters, stack
from . import oracle
from .messages import track_message, tracks_message
from .traffic import TIMES, candidates

CAR = Footprint.rectangle(4.5, 1.8)


@pytest.fixture(scope="module")
def peer():
    with stack(path_verifier={"tracks_timeout": 600.0, "beyond_prediction": "ignore"}) as peer:
        peer.tracks = peer.publisher("collision_msgs/Tracks", "tracks")
        yield peer


def test_us101_candidates_agree_with_the_oracle(peer):
    scenario, stamp = read_scenario(data_path("scenarios/USA_US101-4_1_T-1.xml")), peer.now()
    plans = candidates(scenario.start, 40)
    batch = Plans("map", stamp, as_paths(plans), np.tile(TIMES, len(plans)))
    request = {"trajectories": trajectories_message(make, batch), "with_distance": True}

    def answered():
        verdicts = peer.call(CheckTracks, "path_verifier/check", **request).verdicts
        return verdicts if Status.COLLISION in verdicts.status else None

    messages = [
        track_message(
            t.poses[0], (*np.ptp(t.footprint.vertices, 0), 1.5), [(t.times, t.poses, 1)], str(i)
        )
        for i, t in enumerate(scenario.tracks)
    ]
    peer.tracks.publish(tracks_message(stamp, messages))
    verdicts = peer.until(answered, "the tracks to arrive")
    assert set(verdicts.status) == {Status.CLEAR, Status.COLLISION}
    for i, plan in enumerate(plans):
        collides, time = verdicts.status[i] == Status.COLLISION, verdicts.time[i]
        least = oracle.assert_agrees(CAR, TIMES, plan, scenario.tracks, collides, time, 151)
        assert least - 0.03 <= verdicts.clearance[i] <= least
        if collides:
            named = scenario.tracks[int(verdicts.texts[verdicts.object_id[i]])]
            assert oracle.gaps(CAR, TIMES, plan, named, np.array([time]))[0] < 2e-3


def test_the_watched_plan_follows_the_tracks_and_goes_stale(peer):
    verdicts = peer.collect("collision_msgs/Verdict", "path_verifier/verdict")
    markers = peer.collect("visualization_msgs/MarkerArray", "path_verifier/markers")
    plan = make(
        "collision_msgs/Trajectory",
        header=header_message(make, peer.now(), "map"),
        poses=np.array([[0, 0, 0], [100, 0, 0]], float),
        times=np.array([0.0, 100.0]),
    )
    peer.publisher("collision_msgs/Trajectory", "plan").publish(plan)

    def after(tracks, status, reason=Reason.NONE):
        def arrived():
            peer.tracks.publish(tracks_message(peer.now(), tracks))
            return verdicts and (verdicts[-1].status, verdicts[-1].reason) == (status, reason)

        peer.until(arrived, f"{status.name} {reason.name}")
        return verdicts[-1]

    after([], Status.CLEAR)
    assert after([track_message((94.25, 0, 0))], Status.COLLISION).time == pytest.approx(90, 1e-4)
    peer.until(lambda: any(m.ns == "objects" for a in markers for m in a.markers), "markers")
    after([track_message((np.nan, 0, 0))], Status.UNVERIFIED, Reason.BAD_INPUT)
    after([], Status.CLEAR)
    assert set_parameters(peer, "path_verifier", {"tracks_timeout": 0.2}).successful
    peer.until(lambda: verdicts[-1].reason == Reason.STALE, "the tracks to go stale")
    assert set_parameters(peer, "path_verifier", {"tracks_timeout": 600.0}).successful


def test_autoware_objects_against_an_autoware_plan_and_a_path(peer):
    topics = {"tracks_topic": "objects", "plan_topic": "trajectory", "plan_speed": 2.0}
    assert set_parameters(peer, "path_verifier", topics).successful
    header, places = (
        header_message(make, peer.now(), "map"),
        [pose_message(make, x, 0, 0) for x in (0, 20)],
    )
    parked = make("autoware_perception_msgs/PredictedObject")
    parked.shape.dimensions = make("geometry_msgs/Vector3", x=3.5, y=2.0, z=1.5)
    parked.kinematics.initial_pose_with_covariance.pose = pose_message(make, 10, 0, 0)
    objects = make("autoware_perception_msgs/PredictedObjects", header=header, objects=[parked])
    peer.publisher("autoware_perception_msgs/PredictedObjects", "objects").publish(objects)
    verdicts = peer.collect("collision_msgs/Verdict", "path_verifier/verdict")
    points = [
        make("autoware_planning_msgs/TrajectoryPoint", pose=pose, longitudinal_velocity_mps=5.0)
        for pose in places
    ]
    plan = make("autoware_planning_msgs/Trajectory", header=header, points=points)
    plans = peer.publisher("autoware_planning_msgs/Trajectory", "trajectory")
    peer.until(
        lambda: plans.publish(plan) or (verdicts and abs(verdicts[-1].time - 1.2) < 0.01), "contact"
    )
    path = make(
        "nav_msgs/Path",
        header=header,
        poses=[make("geometry_msgs/PoseStamped", pose=p) for p in places],
    )
    assert peer.call(CheckTracks, "path_verifier/check", path=path).verdicts.time[
        0
    ] == pytest.approx(3, abs=0.01)
