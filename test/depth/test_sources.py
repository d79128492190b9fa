"""Named sources in configs, replay and a live node; sonars; and a further kind of sensor."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from std_srvs.srv import Trigger

from collision_core import InvalidInput, Reason, Status
from collision_core.depth import Range
from collision_nodes.bags.messages import make
from collision_nodes.commands import doctor
from collision_nodes.config import node_settings, read_config
from collision_nodes.convert.basics import header_message
from collision_nodes.convert.verdicts import from_verdicts
from collision_nodes.monitors.depth.sources import KINDS
from collision_nodes.monitors.depth.sources.base import Source
from collision_nodes.ros import messages
from collision_nodes.ros.services import CHECK_SERVICES
from collision_nodes.settings import updated

from ..replay.running import collision, replayed, rows
from ..support import bags, ros
from ..support.data import ROOT
from ..support.messages import transform
from ..support.sent import along_x, header, link, trajectory, vehicle_at
from . import sensing
from .test_memory_monitor import AHEAD, HALL, robot, scanned

SHIPPED = ROOT / "config/lidar_robot.yaml"
FRONT = {"kind": "scan", "topic": "scan"}
BACK = trajectory(0, along_x([0, -2]), [0, 2], frame="odom")
YAWS = np.arange(12) * np.pi / 6  # of the sonars, which sit on the body's rim
MOUNTS = [(0.22 * np.cos(yaw), 0.22 * np.sin(yaw), 0.1) for yaw in YAWS]


def named(**sources):
    own = {f"{name}.{key}": value for name, keys in sources.items() for key, value in keys.items()}
    return {"sources": list(sources), **own}


def written(path, **values):
    """The shipped config, with more for the depth perceiver."""
    content = yaml.safe_load(SHIPPED.read_text())
    content["/**/depth_perceiver"]["ros__parameters"] |= values
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    return path


def ping(head, distance=np.inf, maker=make, **fields):
    fields = {"field_of_view": 0.5, "min_range": 0.03, "max_range": 2.0} | fields
    return maker("sensor_msgs/Range", header=head, range=distance, **fields)


def sonar_links():
    pairs = enumerate(zip(MOUNTS, YAWS, strict=True))
    return [link(0, "base_link", f"sonar_{k}", mount, (0, 0, yaw)) for k, (mount, yaw) in pairs]


def test_each_source_has_its_own_settings_and_the_flat_ones_are_its_defaults():
    """The front half gets no echo, as 0; the rear half is another scanner's."""
    front, rear = scanned(HALL), scanned(HALL)
    front.ranges[350:370], rear.ranges[:10], rear.ranges[-10:] = 0, 0, 0
    halves = named(
        front=FRONT | {"no_echo": ["zero"], "masked_arcs": [1.7, -1.7], "timeout": 2.0},
        rear={"kind": "scan", "topic": "rear", "masked_arcs": [-1.5, 1.5]},
    )
    stack = robot(**halves).send("scan 0", front)
    assert "no scan on rear has arrived; check rear.topic" in stack.called(AHEAD).word()
    assert stack.send("scan 1", rear).called(AHEAD).status == Status.CLEAR
    assert stack.called(BACK).status == Status.UNVERIFIED
    stack.time = 0.6
    assert "on rear is 0.60 s old; rear.timeout is 0.5 s" in stack.called(AHEAD).word()


@pytest.mark.parametrize("claimed", [0.01, 1.2])
def test_scan_min_range_moves_the_start_of_the_view_either_way(claimed):
    message = replace(scanned(HALL), range_min=claimed)
    for least, status in (0.05, Status.CLEAR), (1.0, Status.UNVERIFIED):
        stack = robot(**named(front=FRONT | {"scan_min_range": least}))
        assert stack.send("scan 0", message).called(AHEAD).status == status


@pytest.mark.parametrize(
    "values, cause",
    [
        ({"front": FRONT | {"no_ecko": ["zero"]}}, "did you mean 'front.no_echo'"),
        ({"front": FRONT | {"min_range": 0.1}}, "did you mean 'front.(scan_min|max)_range'"),
        ({"front": {"type": "scan", "topic": "scan"}}, "did you mean 'front.kind'"),
        ({"front": FRONT | {"kind": "laser"}}, "front.kind: expected one of camera, scan"),
        ({"front": {"kind": "scan"}}, "front.topic: expected"),
        ({"fromt": FRONT}, "did you mean 'fromt'"),
        ({"front": FRONT, "frnot": {"timeout": 1}}, "did you mean 'front.timeout'"),
        ({"front": FRONT, "rear": FRONT}, "sources does not list 'rear'"),
        ({"front": FRONT, "rear": FRONT, "sources": ["front", "rear"]}, "'front' reads it already"),
        ({"front": FRONT | {"scan_stamp": "middle"}}, "front.scan_stamp: expected one of"),
        ({"front": FRONT | {"masked_arcs": [1.0]}}, "'front': masked_arcs: expected two"),
        ({"front": FRONT | {"masked_arcs": []}}, "cannot pass an empty list"),
        ({"front": {"kind": "camera", "topic": "depth"}}, "front.camera_info_topic"),
        ({"front": FRONT | {"timeout": None}}, "front.timeout: expected a value"),
        ({"sources": ["vehicle"]}, "no parameter's or node's"),
        ({"sources": "front"}, "sources: expected a list"),
    ],
)
def test_a_mistake_in_a_named_source_is_refused_with_its_cure(tmp_path, values, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_config(written(tmp_path / "robot.yaml", **{"sources": ["front"]} | values))


def test_a_source_that_is_taken_off_the_list_can_be_listed_again(tmp_path):
    rear = {"kind": "scan", "topic": "rear", "scan_order": "forward"}
    path = written(tmp_path / "robot.yaml", sources=["rear"], rear=rear, scan_reversed=True)
    settings = node_settings(read_config(path), "depth_perceiver")
    orders = [(each.topic, each.settings.ray_order) for each in settings.setups]
    assert orders == [("scan", "reversed"), ("rear", "forward")]
    fewer = updated(settings, {"sources": [""]})
    assert fewer.scans == ("scan",) and updated(fewer, {"sources": ["rear"]}) == settings


def test_no_echo_may_come_as_the_numbers_that_ros_makes_of_its_words():
    settings = robot(no_echo=[np.inf, np.nan]).monitors["depth"].settings
    assert settings.no_echo == ("inf", "nan")
    with pytest.raises(InvalidInput, match="no_echo"):
        robot(no_echo=[-np.inf])


def with_sonars(**values):
    stack = robot(**values or {"range_topics": ["sonars"]}).send("scan 0", scanned(HALL))
    for mount in sonar_links():
        stack.send("tf_static", mount)
    return stack


def test_no_sonar_on_a_shared_topic_is_lost_and_a_dead_one_is_named():
    stack = with_sonars()
    assert "check range_topics" in stack.called(AHEAD).word()
    for k in range(12):  # the later ones have the earlier stamps
        stack.send("range 0", ping(header(-0.001 * k, f"sonar_{k}"), 1.0 if k == 6 else np.inf))
    assert stack.called(AHEAD).status == Status.CLEAR
    assert stack.called(BACK).reason == Reason.SURFACE
    stack.time = 0.6
    stack.send("tf", vehicle_at(0.6, frame="odom")).send("scan 0", scanned(HALL, 0.6))
    for k in set(range(12)) - {7}:
        stack.send("range 0", ping(header(0.6, f"sonar_{k}")))
    verdict = stack.called(AHEAD)
    assert verdict.reason == Reason.STALE and "sonars from 'sonar_7'" in verdict.word()


def test_a_sonar_that_is_never_heard_or_is_refused_is_not_hidden_by_the_others():
    ring = {"kind": "range", "topic": "sonars", "frames": ["sonar_0", "sonar_1"]}
    stack = with_sonars(**named(ring=ring)).send("range 0", ping(header(0, "sonar_0")))
    assert "no range on sonars from 'sonar_1' has arrived" in stack.called(AHEAD).word()
    stack.send("range 0", ping(header(0, "sonar_1"), field_of_view=30.0))
    stack.send("range 0", ping(header(0, "sonar_0")))
    assert "'sonar_1' was refused: field_of_view" in stack.called(AHEAD).word()
    assert stack.send("range 0", ping(header(0, "sonar_1"))).called(AHEAD).status == Status.CLEAR


def pinged(stack, seconds, distance):
    stack.time = seconds
    stack.send("tf", vehicle_at(seconds, frame="odom")).send("scan 0", scanned(HALL, seconds))
    for k, each in enumerate([distance, np.inf]):
        stack.send("range 0", ping(header(seconds, f"sonar_{k}"), each))
    return stack.called(AHEAD)


@pytest.mark.parametrize("failure, form", [(np.nan, "nan"), (0.0, "zero"), (-1.0, "zero")])
def test_a_sonar_that_only_fails_is_not_alive_but_one_that_flickers_is(failure, form):
    stack = with_sonars()
    assert pinged(stack, 0.0, failure).status == Status.UNVERIFIED
    for seconds, distance in (0.1, np.inf), (0.2, failure), (0.5, failure):
        assert pinged(stack, seconds, distance).status == Status.CLEAR
    verdict = pinged(stack, 0.7, failure)
    assert verdict.reason == Reason.BAD_INPUT
    assert "'sonar_0'" in verdict.word() and f"add {form} to no_echo" in verdict.word()
    assert pinged(stack, 0.8, np.inf).status == Status.CLEAR
    declared = with_sonars(range_topics=["sonars"], no_echo=["inf", form])
    assert all(pinged(declared, t, failure).status == Status.CLEAR for t in (0.0, 0.4, 0.8))


def test_a_scanner_that_only_adds_surfaces_is_not_alive_while_all_its_rays_fail():
    low = {"kind": "scan", "topic": "low", "obstacles_reach_scan_plane": False}
    stack, failed = robot(**named(low=low)).send("scan 0", scanned(HALL)), scanned(HALL)
    failed.ranges = np.full(len(failed.ranges), np.nan, np.float32)
    verdict = stack.send("scan 1", failed).called(AHEAD)
    assert verdict.reason == Reason.BAD_INPUT and "add nan to low.no_echo" in verdict.word()
    assert stack.send("scan 1", scanned(HALL)).called(AHEAD).status == Status.CLEAR


def recording(folder, topic_of, distance=1.0):
    """A scanner and twelve sonars. Only the first sonar hears something, ahead."""
    records = [(0, "/tf_static", each) for each in sonar_links()]
    records.append((0, "/tf_static", link(0, "base_link", "sensor", (0, 0, 0.2))))
    for t in 0.0, 0.1, 0.2:
        records += [(t, "/tf", vehicle_at(t, frame="odom")), (t, "/r/scan", scanned(HALL, t))]
        for k in filter(topic_of, range(12)):
            message = ping(header(t, f"sonar_{k}"), np.inf if k else distance)
            records.append((t, topic_of(k), message))
    records += [(t, "/plan", bags.straight(t, 0, x, "odom")) for t, x in ((0.21, -2), (0.22, 2))]
    return bags.write_bag(folder, records)


def reasons(out):
    return [row["reason"] for row in rows(out, "arbiter")]


def test_replay_finds_named_sources_and_sets_their_parameters(tmp_path, capsys):
    ring = {"kind": "range", "topic": "sonars"}
    path = written(tmp_path / "robot.yaml", sources=["front", "ring"], front=FRONT, ring=ring)
    bag, config = recording(tmp_path / "bag", lambda _: "/r/sonars"), ("--config", path)
    summary = replayed(bag, tmp_path / "a", *config)
    assert summary["topics"]["range"] == ["/r/sonars"] and summary["complete"]
    assert reasons(tmp_path / "a") == ["", "surface"]
    replayed(bag, tmp_path / "b", *config, "--set", "ring.max_range=0.5")
    assert reasons(tmp_path / "b") == ["", ""]
    for wrong, right in ("ring.max_rang", "ring.max_range"), ("rnig.timeout", "ring.timeout"):
        assert collision("replay", bag, "--out", tmp_path / "c", *config, f"--set={wrong}=1") == 2
        assert f"did you mean '{right}'" in capsys.readouterr().err


def test_replay_names_a_sonar_that_the_recording_lacks(tmp_path):
    bag = recording(tmp_path / "bag", lambda k: k != 7 and f"/sonar_{k}")
    topics = ",".join(f"sonar_{k}" for k in range(12))
    summary = replayed(bag, tmp_path / "a", "--config", SHIPPED, f"--set=range_topics={topics}")
    assert len(summary["topics"]["range"]) == 11 and not summary["complete"]
    assert "sonar_7" in summary["skipped"][0] and reasons(tmp_path / "a") == ["", "surface"]


class Whisker(Source):
    """A feeler that is bent by whatever is half a metre before it."""

    kind = role = noun = "whisker"
    flag_help = "a whisker"
    type_names = ("sensor_msgs/msg/Temperature",)  # any type that no other kind reads

    @classmethod
    def assumed(cls, settings):
        return settings.assumptions()

    @staticmethod
    def examples():
        return [Range(0.2, 0.1)]

    def decode(self, message, type_name):
        return 0.5 if message.temperature else np.inf

    def reading(self, capture, placer):
        return Range(capture.content, 0.1, placer(capture.frame, placer.stamp), placer.seconds)


def test_a_further_kind_needs_only_its_class(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "whisker", Whisker)
    bent = make("sensor_msgs/Temperature", header=header(0, "sensor"), temperature=1.0)
    stack = robot(**named(nose={"kind": "whisker", "topic": "nose"})).send("scan 0", scanned(HALL))
    assert stack.send("whisker 0", bent).called(AHEAD).reason == Reason.SURFACE
    records = [
        (0, "/tf_static", link(0, "base_link", "sensor", (0, 0, 0.2))),
        *((t, "/tf", vehicle_at(t, frame="odom")) for t in (0, 0.2)),
        (0, "/scan", scanned(HALL)),
        (0, "/nose", bent),
        *((t, "/plan", bags.straight(t, 0, x, "odom")) for t, x in ((0.1, -2), (0.2, 2))),
    ]
    bag = bags.write_bag(tmp_path / "bag", records)
    replayed(bag, tmp_path / "out", "--config", SHIPPED, "--whisker", "/nose")
    assert reasons(tmp_path / "out") == ["", "surface"]


def test_a_live_node_with_named_sources(tmp_path):
    ring = {"kind": "range", "topic": "sonars", "timeout": 60.0}
    front = FRONT | {"timeout": 60.0}
    config = read_config(
        written(tmp_path / "a.yaml", sources=["front", "ring"], front=front, ring=ring)
    )
    node, scan = "depth_perceiver", sensing.scan(HALL, sensing.placed(z=0.2))
    with ros.stack(depth_perceiver=config[node]) as peer:
        mounts = peer.publisher("tf2_msgs/TFMessage", "/tf_static", ros.LATCHED)
        links = transform(0, "odom", "base_link", [0, 0, 0, 0, 0, 0, 1])
        for k, (mount, yaw) in enumerate(zip(MOUNTS, YAWS, strict=True)):
            pose = [*mount, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)]
            links.transforms += transform(0, "base_link", f"sonar_{k}", pose).transforms
        mounts.publish(links)
        scans = peer.publisher("sensor_msgs/LaserScan", "scan")
        sonars = peer.publisher("sensor_msgs/Range", "sonars", 20)
        reports = peer.collect("diagnostic_msgs/DiagnosticArray", "/diagnostics")

        def head(frame):
            return header_message(messages.make, peer.now(), frame)

        def ask(x, reading=scan):
            scans.publish(sensing.scan_message(head("base_link"), reading, messages.make))
            plan = messages.make(
                "collision_msgs/Trajectories",
                header=head("odom"),
                poses=along_x([0.0, x]),
                times=np.arange(2.0),
            )
            answer = peer.call(CHECK_SERVICES["depth"], f"{node}/check", trajectories=plan)
            return from_verdicts(answer.verdicts, 1)

        def is_blocked_by_the_first_of_a_burst():
            for k in range(12):
                sonars.publish(ping(head(f"sonar_{k}"), np.inf if k else 1.0, messages.make))
            return ask(2.0).reason == Reason.SURFACE

        peer.until(is_blocked_by_the_first_of_a_burst, "the sonar's surface")
        assert ask(-2.0).status == Status.CLEAR

        covered = replace(scan, ranges=np.full(720, np.inf))
        peer.until(lambda: "on scan is faulty" in ask(-2.0, covered).word(), "the fault")
        peer.until(lambda: "faulty" in reports[-1].status[0].message if reports else 0, "a report")
        assert ros.set_parameters(peer, node, {"front.timeout": 90.0}).successful
        findings = doctor._findings(peer, node, reports[-1].status[0], "base_link")
        assert any("on scan is faulty" in finding for finding in findings)
        changed = doctor.differences(node, config[node], doctor._parameters(peer, node), "it has")
        assert [*changed] == ["front.timeout: `collision` reads 60.0, but it has 90.0"]
        assert peer.call(Trigger, f"{node}/forget").success
        assert ask(-2.0, covered).status == Status.CLEAR

        assert "ring.timeout" in ros.set_parameters(peer, node, {"ring.timeout": -1.0}).reason
        assert "side.kind" in ros.set_parameters(peer, node, {"sources": ["side"]}).reason
        assert ros.set_parameters(peer, node, {"ring.timeout": 0.001}).successful
        assert "ring.timeout is 0.001 s" in ask(-2.0).word()
