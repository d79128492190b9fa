"""The arbiter over DDS. A wall is at x = 20, a parked car at x = 12; depth is not running."""

import signal
import subprocess

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.srv import IsPathValid

from collision_core import InvalidInput, Reason, Status
from collision_msgs.srv import CheckGrid, CheckPlans
from collision_nodes.bags.messages import make as bag_message
from collision_nodes.client import Choice, Client
from collision_nodes.convert.basics import header_message, pose_message
from collision_nodes.ros.messages import make
from collision_nodes.ros.shared_batches import UNREACHABLE

from ..support import bags
from ..support.ros import set_parameters, stack
from ..support.world import CONFIG, World

SETTINGS = {**CONFIG, "vehicle.kind": "car", "deadline": 10.0, "plan_speed": 1.0}
NODES = "grid_checker", "path_verifier", "damage_estimator", "arbiter"


def line(x, y=0.0, start=0.0):
    return [[start, y, 0], [x, y, 0]]


class Scene(World):
    def send(self, stamps=None):
        super().send(dict.fromkeys(["depth/image", "depth/camera_info"]) | (stamps or {}))

    def check(self, *plans, **options):
        return self.client.check(list(plans), [0, 2], stamp=self.stamp, deadline=10, **options)


@pytest.fixture(scope="module")
def running():
    with (
        stack(**dict.fromkeys(NODES, SETTINGS)) as peer,
        Client(peer.node.get_namespace()) as client,
    ):
        world = Scene(peer)
        world.client = client

        def reaches_every_node():
            world.send()
            return (
                world.check(line(12)).choice == Choice.LEAST_HARM and world.check(line(1)).best == 0
            )

        peer.until(reaches_every_node, "discovery")
        yield world


@pytest.fixture
def scene(running):
    running.time += 5
    running.peer.until(lambda: running.send() or running.check(line(1)).best == 0, "the inputs")
    return running


def test_the_cheapest_clear_one_is_chosen(scene):
    plans = line(4), line(6), line(12), line(22, 3), line(-9), line(np.nan)
    decision = scene.check(*plans, costs=[2, 1, 0, 0, 0, 0])
    assert [Status(s).name[:3] for s in decision.status] == [
        "CLE",
        "CLE",
        "COL",
        "COL",
        "UNV",
        "INV",
    ]
    assert (decision.best, decision.choice, decision.harm) == (1, Choice.CHEAPEST_CLEAR, None)
    assert decision.verdicts.cost[:2].tolist() == [2, 1]
    assert decision.verdicts.time[2:4] == pytest.approx([2 * 9 / 12, 2 * 19 / 22], abs=0.01)
    assert decision.verdicts.object_id[2] == "parked"
    assert decision.verdicts.words()[4] == "grid_checker: off map"
    assert decision.parts["grid"].status[2] == Status.CLEAR
    assert decision.parts["depth"].outcome() == (Status.UNVERIFIED, Reason.INACTIVE)


def test_else_the_one_proven_for_longest(scene):
    decision = scene.check(line(-16), line(-8), line(12))
    assert (decision.best, decision.choice) == (1, Choice.LONGEST_PROVEN)
    assert decision.verdicts.proven_until[:2] == pytest.approx([0.5, 1.0], abs=0.01)


def test_a_doubt_before_a_contact_ends_the_proof(scene):
    decision = scene.check([[0, 3, 0], [40, 3, 0]], [[0, 4.9, 0], [40, 3, 0]])
    assert decision.status.tolist() == [Status.COLLISION] * 2
    assert decision.verdicts.proven_until == pytest.approx([0.95, np.nan], abs=0.01, nan_ok=True)


def test_when_all_collide_the_least_harmful(scene):
    walker = bag_message(
        "collision_msgs/Track", id="walker", kind="pedestrian", size=[0.5, 0.5, 1.8]
    )
    walker.pose[:] = 15, -3, 0
    tracks = bags.parked_car(scene.time, 12.0)
    tracks.tracks.append(walker)
    scene.peer.until(
        lambda: (
            scene.publish("tracks", tracks)
            or scene.check(line(16, -3)).status[0] == Status.COLLISION
        ),
        "the walker",
    )
    markers = scene.peer.collect("visualization_msgs/MarkerArray", "damage_estimator/markers")
    plans = line(18, -3), line(40, 3), line(18), line(40)
    decision = scene.check(*plans)
    assert (decision.best, decision.choice) == (2, Choice.LEAST_HARM)
    assert (
        decision.harm[2] < decision.harm[0]
        and decision.harm[2] < decision.harm[1] < decision.harm[3]
    )
    scene.peer.until(lambda: scene.check(*plans) and markers, "the damage markers")
    assert "damage" in [marker.ns for marker in markers[0].markers]


def test_an_inactive_required_node_is_named(scene):
    def change(step):
        request = {"transition": Transition(id=step)}
        assert scene.peer.call(ChangeState, "path_verifier/change_state", **request).success

    change(Transition.TRANSITION_DEACTIVATE)
    try:
        verdicts = scene.check(line(1)).verdicts
    finally:
        change(Transition.TRANSITION_ACTIVATE)
    assert verdicts.outcome() == (Status.UNVERIFIED, Reason.INACTIVE)
    assert verdicts.word().startswith("path_verifier")


def test_a_round_robot_with_padding_gets_a_harm(scene):
    sized = "grid_checker", "path_verifier", "arbiter"

    def shape(radius, padding):
        values = {"vehicle.robot_radius": radius, "vehicle.padding": padding}
        assert all(set_parameters(scene.peer, node, values).successful for node in sized)

    shape(0.5, 0.1)
    try:
        decision = scene.check(line(30, 3), line(18))
    finally:
        shape(0.0, 0.0)
    assert decision.choice == Choice.LEAST_HARM and (decision.harm > 0).all()


def test_the_user_says_what_is_required(scene):
    for bad in ["lidar"], "grid":
        assert "required" in set_parameters(scene.peer, "arbiter", {"required": bad}).reason
    assert set_parameters(scene.peer, "arbiter", {"required": ["depth"]}).successful
    try:
        assert scene.check(line(1)).verdicts.word() == "depth_perceiver: it is not running"
    finally:
        set_parameters(scene.peer, "arbiter", {"required": ["grid", "tracks"]})


@pytest.mark.parametrize(
    "fields, name",
    [({}, "poses"), ({"costs": [1.0, 2.0]}, "costs"), ({"deadline": -1.0}, "deadline")],
)
def test_malformed_requests(scene, fields, name):
    batch = make("collision_msgs/Trajectories", poses=np.zeros(3 * bool(fields)))
    response = scene.peer.call(CheckPlans, "arbiter/check", trajectories=batch, **fields)
    assert (list(response.verdicts.status), response.best) == ([Status.INVALID], -1)
    assert response.verdicts.texts[0].startswith(name)


def test_the_heartbeat_counts_down_to_contact(scene):
    beats = scene.peer.collect("collision_msgs/Verdict", "arbiter/verdict")
    markers = scene.peer.collect("visualization_msgs/MarkerArray", "arbiter/markers")
    scene.peer.until(lambda: len(beats) >= 3, "heartbeats with no plan")
    assert (beats[-1].status, beats[-1].reason) == (Status.UNVERIFIED, Reason.NO_INPUT)
    plan = bags.straight(scene.time, 0, 12)
    scene.peer.until(
        lambda: scene.publish("plan", plan) or beats[-1].status == Status.COLLISION, "contact"
    )
    assert (beats[-1].time_to_contact, beats[-1].object_id) == (
        pytest.approx(1.5, abs=0.01),
        "parked",
    )
    scene.time += 0.5
    scene.peer.until(
        lambda: scene.send() or abs(beats[-1].time_to_contact - 1.0) < 0.01, "less time"
    )
    scene.peer.until(lambda: "contact" in [m.ns for a in markers for m in a.markers], "markers")
    scene.time += 5
    scene.publish("/clock", bags.clock(scene.time))
    scene.peer.until(lambda: beats[-1].reason == Reason.STALE, "staleness")


def test_nav2_is_path_valid(scene):
    def ask(end, **fields):
        poses = [
            make("geometry_msgs/PoseStamped", pose=pose_message(make, x, 3, 0))
            for x in range(0, end, 2)
        ]
        path = make("nav_msgs/Path", header=header_message(make, 0, "map"), poses=poses)
        response = scene.peer.call(IsPathValid, "arbiter/is_path_valid", path=path, **fields)
        return response.is_valid, list(response.invalid_pose_indices)

    assert (ask(10), ask(30), ask(0)) == ((True, []), (False, [10]), (False, []))
    if "max_cost" not in IsPathValid.Request.get_fields_and_field_types():
        return  # Jazzy's request has only the path
    costly = bags.wall_map(scene.time)
    costly.data = np.maximum(costly.data, 50)
    scene.peer.until(
        lambda: scene.publish("map", costly) or not ask(10, max_cost=100)[0], "max_cost"
    )
    assert ask(10, max_cost=200)[0]


def test_the_client_may_wait_inside_a_callback(scene):
    answers = []
    timer = scene.peer.node.create_timer(0.01, lambda: answers.append(scene.check(line(1))))
    scene.peer.until(lambda: answers, "the callback")
    scene.peer.node.destroy_timer(timer)
    assert answers[0].best == 0


def test_the_client_with_no_arbiter():
    with Client("nobody") as client:
        assert not client.wait(0.1)
        decision = client.check(np.zeros((3, 2, 3)), [0, 1])
        with pytest.raises(InvalidInput, match="times"):
            client.check(np.zeros((3, 2, 3)), [0, 1, 2])
    assert decision.status.tolist() == [Status.UNVERIFIED] * 3 and decision.best is None


def test_diagnostics_count_dropped_messages(scene):
    reports, verifier = (
        scene.peer.collect("diagnostic_msgs/DiagnosticArray", "/diagnostics"),
        scene.peer.processes["path_verifier"],
    )

    def latest(key):
        ours = [r.status[0] for r in reports if r.status[0].name.endswith("path_verifier")]
        return ours and {pair.key: pair.value for pair in ours[-1].values}[key]

    before = int(scene.peer.until(lambda: latest("tracks dropped"), "diagnostics"))
    verifier.send_signal(signal.SIGSTOP)
    for _ in range(20):
        scene.publish("tracks", bags.parked_car(scene.time, 12.0))
    verifier.send_signal(signal.SIGCONT)
    scene.peer.until(lambda: int(latest("tracks dropped")) > before, "the drops")
    assert float(latest("tracks age (s)")) == 0


def test_the_doctor_names_what_is_missing(scene):
    def doctor(*flags):
        command = ["collision", "doctor", "--namespace", scene.peer.node.get_namespace(), *flags]
        run = subprocess.run(command, capture_output=True, text=True, timeout=100)
        return run.returncode, run.stdout

    scene.publish("plan", bags.straight(scene.time, 0, 1))
    status, text = doctor("--frame", "odom")
    assert status == 0 and "grid_checker: ok" in text and "not running" in text, text
    status, text = doctor()
    assert status == 1 and "no transform from 'base_link' to 'map'" in text, text
    assert set_parameters(scene.peer, "path_verifier", {"tracks_topic": "objects"}).successful
    assert set_parameters(scene.peer, "grid_checker", {"map_topic": "once"}).successful
    scene.peer.publisher("nav_msgs/OccupancyGrid", "once")
    status, text = doctor()
    assert "/once: nothing has come; if it is sent once, its QoS must be transient local" in text
    assert status == 1 and "/objects: nobody publishes it" in text, text
    assert set_parameters(scene.peer, "grid_checker", {"map_topic": "map"}).successful
    assert set_parameters(scene.peer, "path_verifier", {"tracks_topic": "tracks"}).successful


def test_a_large_batch_gets_the_same_verdicts_through_shared_memory(scene):
    poses = np.linspace(
        np.zeros((200, 3)), np.outer(np.linspace(1, 25, 200), [1, 0, 0]), 31, axis=1
    )
    times, options = np.linspace(0, 2, 31), {"stamp": scene.stamp, "deadline": 10}
    whole = scene.client.check(poses, times, **options).verdicts
    halves = [scene.client.check(half, times, **options).verdicts for half in np.split(poses, 2)]
    assert set(whole.status) == {Status.CLEAR, Status.COLLISION}
    for column in "time", "proven_until":
        joined = np.concatenate([half.column(column) for half in halves])
        assert whole.column(column) == pytest.approx(joined, nan_ok=True)
    gone = make("nav_msgs/Path", header=header_message(make, 0, f"collision-batch-{0:032}"))
    answer = scene.peer.call(CheckGrid, "grid_checker/check_shared", path=gone).verdicts
    assert answer.status[0] == Status.INVALID and answer.texts[0].startswith(UNREACHABLE)
