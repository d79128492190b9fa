"""The damage estimator as a process, over DDS."""

import math

import numpy as np
import pytest

from collision_core import Reason, Status
from collision_core.damage import Body
from collision_msgs.srv import EstimateDamage
from collision_nodes.convert.basics import header_message
from collision_nodes.ros.messages import make

from ..support.data import data_path
from ..support.ros import set_parameters, stack
from .oracle import meeting_pairs
from .scenes import REAL, box, real_mesh


@pytest.fixture(scope="module")
def peer():
    with stack(damage_estimator={}) as peer:
        yield peer


def body(kind, pose=(0, 0, 0), velocity=(0, 0, 0), **fields):
    pose, velocity = np.array(pose, float), np.array(velocity, float)
    return make("collision_msgs/Body", id=kind, kind=kind, pose=pose, velocity=velocity, **fields)


def real_body(name, *state, **fields):
    kind, scale, up, forward = REAL[name][:4]
    source = {"mesh_resource": str(data_path(f"meshes/{name}")), "mesh_scale": scale}
    return body(kind, *state, mesh_up=up, mesh_forward=forward, **source, **fields)


def candidates(*others, ego=None, stamp=0):
    ego = ego or body("car", velocity=(14, 0, 0))
    options = [make("collision_msgs/CrashCandidate", ego=ego, others=[other]) for other in others]
    header = header_message(make, stamp, "map")
    return make("collision_msgs/CrashCandidates", header=header, candidates=options)


def ask(peer, message, **fields):
    return peer.call(EstimateDamage, "damage_estimator/check", candidates=message, **fields).ranking


def test_prius_against_bus(peer):
    prius = real_body("prius_hybrid.obj", (0, 0, 0), (14, 0, 0), mass=1400.0)
    poses = [(12, 0, math.pi / 2), (12, 9, math.pi / 2)]
    buses = (real_body("bus.obj", pose, mass=12000.0) for pose in poses)
    ranking = ask(peer, candidates(*buses, ego=prius))
    assert list(ranking.verdicts.status) == [Status.COLLISION, Status.CLEAR]
    assert list(ranking.order) == [1, 0]
    crash = ranking.estimates[0]
    car = Body("car", velocity=(14, 0, 0), mesh=real_mesh("prius_hybrid.obj"))
    bus = Body("bus", poses[0], mesh=real_mesh("bus.obj")).corners()
    assert not meeting_pairs(car.corners(crash.time - 1e-4), bus)
    touching = {i for i, _ in meeting_pairs(car.corners(crash.time + 1e-4), bus)}
    assert touching and touching <= set(crash.ego.triangles)
    assert crash.ego.delta_v == pytest.approx(1.1 * 14 * 12000 / 13400, rel=0.02)
    assert (crash.ego.zones, crash.others[0].zones) == (["front"], ["left"])


def test_only_the_bad_candidate_is_invalid(peer):
    bad = body("car", (math.nan, 0, 0)), body("car", mesh_resource="missing.obj")
    ranking = ask(peer, candidates(*bad, body("pedestrian", (9, 0, 0)), body("pole", (9, 0, 0))))
    verdicts = ranking.verdicts
    assert list(verdicts.status) == [Status.INVALID] * 2 + [Status.COLLISION] * 2
    assert list(ranking.order) == [3, 2, 0, 1] and math.isnan(ranking.estimates[0].harm)
    assert "others[0]: pose" in verdicts.texts[verdicts.message[0]]
    assert "missing.obj" in verdicts.texts[verdicts.message[1]]
    assert list(ask(peer, candidates()).verdicts.status) == [Status.INVALID]


def test_a_mesh_in_the_message_and_a_deadline(peer):
    cube = box(200, 200, 200)
    mesh = make(
        "shape_msgs/Mesh",
        vertices=[make("geometry_msgs/Point", x=x, y=y, z=z) for x, y, z in cube.vertices.tolist()],
        triangles=[make("shape_msgs/MeshTriangle", vertex_indices=face) for face in cube.faces],
    )
    message = candidates(body("barrier", (10.25, 0, 0), mesh=mesh, mesh_scale=0.01))
    for deadline in 0.0, 1e-9:
        (crash,) = ask(peer, message, deadline=deadline).estimates
        assert crash.time == pytest.approx(0.5, abs=1e-6) and crash.coarse == bool(deadline)


def test_weights_are_parameters(peer):
    message = candidates(body("barrier", (9, 0, 0)), body("pedestrian", (9, 0, 0)))
    for weight, order in (0.0, [1, 0]), (1.0, [0, 1]):
        assert set_parameters(peer, "damage_estimator", {"others_weight": weight}).successful
        assert list(ask(peer, message).order) == order


def test_watched_candidates_are_ranked_drawn_and_go_stale(peer):
    verdicts = peer.collect("collision_msgs/Verdict", "damage_estimator/verdict")
    rankings = peer.collect("collision_msgs/Ranking", "damage_estimator/ranking")
    drawings = peer.collect("visualization_msgs/MarkerArray", "damage_estimator/markers")
    publisher = peer.publisher("collision_msgs/CrashCandidates", "candidates")
    options = body("pedestrian", (9, 0, 0)), body("barrier", (9, 0, 0))

    def heard():
        publisher.publish(candidates(*options, stamp=peer.now()))
        return verdicts and rankings and drawings

    peer.until(heard, "a verdict, a ranking and markers")
    assert (verdicts[0].status, verdicts[0].object_id) == (Status.COLLISION, "barrier")
    assert verdicts[0].header.frame_id == "map" and list(rankings[0].order) == [1, 0]
    (red,) = (marker for marker in drawings[0].markers if marker.ns == "damage")
    assert len(red.points) == 3 * len(rankings[0].estimates[1].ego.triangles) > 0
    peer.until(lambda: verdicts[-1].reason == Reason.STALE, "a stale verdict")
    publisher.publish(candidates(body("car", (9, 9, 0)), stamp=peer.now() + 10**11))
    peer.until(lambda: "future" in verdicts[-1].message, "a refusal")
    assert verdicts[-1].status != Status.CLEAR
