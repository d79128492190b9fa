"""Every container and every kind of damage, and the real recordings."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from collision_core import Footprint
from collision_nodes.bags.messages import known_types, make, serialize
from collision_nodes.bags.reader import Bag
from collision_nodes.convert.basics import header_message, planar_pose, pose_message
from collision_nodes.files.maps import read_map

from ..grid.oracle import cell_tree, densely, least_gap
from ..support import bags
from ..support.data import ROOT, data_path
from .running import collision, replayed, rows

PLANS = 60
MCAP, SQLITE, Mode = (
    rosbag2.StoragePlugin.MCAP,
    rosbag2.StoragePlugin.SQLITE3,
    rosbag2.CompressionMode,
)


def path(seconds, end):
    noise = np.random.default_rng(seconds).uniform(0, 1, 100)  # so that it does not compress away
    poses = [
        make("geometry_msgs/PoseStamped", pose=pose_message(make, x, 0, 0)) for x in (*noise, end)
    ]
    return make("nav_msgs/Path", header=header_message(make, bags.at(seconds), "map"), poses=poses)


MESSAGES = [(0, "/map", bags.wall_map(0))]
MESSAGES += [(t, "/plan", path(t, 30 if t % 2 else 5)) for t in range(1, PLANS + 1)]


def write_ros2(folder, storage, mode=Mode.NONE, messages=MESSAGES):
    writer, connections = rosbag2.Writer(folder, version=8, storage_plugin=storage), {}
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        for seconds, topic, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=known_types()
                )
            writer.write(connections[topic], bags.at(seconds), serialize(message))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def write_ros1(folder, compression=None):
    folder.mkdir()
    writer, connections, store = (
        rosbag1.Writer(folder / "a.bag"),
        {},
        get_typestore(Stores.ROS1_NOETIC),
    )
    writer.chunk_threshold = 50_000
    if compression:
        writer.set_compression(compression)
    with writer:
        for seconds, topic, message in MESSAGES:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(
                connections[topic],
                bags.at(seconds),
                known_types().cdr_to_ros1(serialize(message), kind),
            )
    return folder / "a.bag"


WRITERS = {
    "mcap": lambda folder: write_ros2(folder, MCAP),
    "mcap, packed chunks": lambda folder: write_ros2(folder, MCAP, Mode.STORAGE),
    "mcap, packed file": lambda folder: write_ros2(folder, MCAP, Mode.FILE),
    "db3": lambda folder: write_ros2(folder, SQLITE),
    "db3, packed messages": lambda folder: write_ros2(folder, SQLITE, Mode.MESSAGE),
    "ros1": write_ros1,
    "ros1, lz4": lambda folder: write_ros1(folder, rosbag1.Writer.CompressionFormat.LZ4),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_as_a_folder_as_a_lone_file_and_cut_short(tmp_path, kind):
    file, expected = WRITERS[kind](tmp_path / "a"), ["COLLISION", "CLEAR"] * (PLANS // 2)
    file = file.parent.rename(tmp_path / "a #1") / file.name
    for name, given in ("folder", file.parent), ("file", file):
        assert replayed(given, tmp_path / name)["complete"]
        assert [row["status"] for row in rows(tmp_path / name)] == expected
    os.truncate(file, int(file.stat().st_size * 0.7))
    summary, found = replayed(file.parent, tmp_path / "cut"), rows(tmp_path / "cut")
    assert not summary["complete"] and file.name in summary["skipped"][0]
    assert (
        PLANS / 3 < len(found) < PLANS
        and [row["status"] for row in found] == expected[: len(found)]
    )


def test_two_packed_files_of_five_messages(tmp_path):
    first, second = (
        write_ros2(tmp_path / f"a_{k}", SQLITE, Mode.FILE, MESSAGES[5 * k : 5 * k + 5])
        for k in (0, 1)
    )
    shutil.move(second, first.parent)
    with Bag(first.parent) as bag:
        assert [record.time for record in bag.records(bag.topics)] == [
            bags.at(t) for t in range(10)
        ]
    first.unlink()
    with Bag(first.parent) as bag:
        assert bag.skipped == [f"{first.name}: it is listed in metadata.yaml, but missing"]


def test_no_definitions_an_unknown_type_and_a_broken_message(tmp_path):
    file = write_ros2(tmp_path / "a", SQLITE, messages=[*MESSAGES[:5], (1, "/odd", bags.clock(1))])
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE topics SET type = 'odd_msgs/msg/Odd' WHERE name = '/odd'")
        database.execute("UPDATE messages SET data = x'0001' WHERE timestamp = ?", [bags.at(2)])
    summary = replayed(file, tmp_path / "out")
    assert [what.split(":")[0] for what in summary["skipped"]] == ["/plan"]
    assert summary["unknown_topics"] == ["/odd"]
    assert [row["status"] for row in rows(tmp_path / "out")] == [
        "COLLISION",
        "INVALID",
        "COLLISION",
        "CLEAR",
    ]


def test_messages_left_in_a_killed_recorders_log(tmp_path):
    file = write_ros2(tmp_path / "a", SQLITE, messages=MESSAGES[:2])
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages VALUES (9, 2, ?, ?)", [bags.at(2), serialize(MESSAGES[2][2])]
        )
        database.commit()
        assert not replayed(file, tmp_path / "out")["complete"]
    assert len(rows(tmp_path / "out")) == 2


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.db3.zstd", "a.xml", "a.txt"])
@pytest.mark.parametrize("content", [b"", b"not a recording, whatever its name says" * 9])
def test_a_file_that_is_no_recording(tmp_path, capsys, name, content):
    (tmp_path / name).write_bytes(content)
    assert collision("replay", tmp_path / name, "--out", tmp_path / "out") == 2
    assert name in capsys.readouterr().err


@pytest.mark.parametrize(
    "name, listed",
    [
        ("ros1_lz4_tf", "/tf  tf2_msgs/msg/TFMessage  2688"),
        ("ros1_nav_plans", "/plan  nav_msgs/msg/Path  74"),
        ("ros1_realsense_depth", "Depth_0/image/data  sensor_msgs/msg/Image  2"),
        ("ros2_autoware_ego", "/localization/kinematic_state  nav_msgs/msg/Odometry  2130"),
        ("ros2_message_zstd", "/topic  std_msgs/msg/String  369"),
        ("ros2_nav2_costmap_zstd", "/local_costmap/costmap  nav2_msgs/msg/Costmap  231"),
        ("ros2_split_mcap", "/AAA  std_msgs/msg/String  804"),
    ],
)
def test_real_bags_with_nothing_to_check(tmp_path, capsys, name, listed):
    assert collision("replay", data_path(f"bags/{name}"), "--out", tmp_path / "out") == 2
    error = capsys.readouterr().err
    assert "nothing to check" in error and listed in error
    assert "--map adds a map" in error or "Record one of them" in error
    with Bag(data_path(f"bags/{name}")) as bag:
        known = [topic for topic in bag.topics.values() if topic.is_known]
        decoded = [r.topic.decode(r.data) for r in bag.records([topic.name for topic in known])]
        assert len(decoded) == sum(topic.count for topic in known)


def test_an_error_names_all_that_is_missing(tmp_path, capsys):
    for name, words in (
        ("ros1_nav_plans", "ros1_nav_plans/map.yaml. Its topics"),
        ("ros2_split_mcap", "adds a map. It also has no plan"),
        ("ros1_realsense_depth", "more of the type std_msgs/msg/Float32"),
    ):
        assert collision("replay", data_path(f"bags/{name}"), "--out", tmp_path / "out") == 2
        assert words in capsys.readouterr().err


def test_a_real_scanner_proves_the_path_driven(tmp_path):
    bag, config = data_path("bags/ros2_turtlebot3_walker"), ROOT / "config/lidar_robot.yaml"
    summary = replayed(bag, tmp_path / "out", "--config", config)
    assert summary["complete"] and summary["unknown_topics"] == ["/performance_metrics"]
    assert summary["topics"]["scan"] == ["/scan"] and summary["distance"] > 3
    assert summary["coverage"]["arbiter"]["clear_distance"] >= 0.9
    assert '"proven":{"png"' in (tmp_path / "out/report.html").read_text()
    wide = replayed(bag, tmp_path / "wide", "--config", config, "--set", "vehicle.robot_radius=0.6")
    assert wide["coverage"]["arbiter"]["clear_distance"] < 0.5


@pytest.mark.parametrize("v_max", [0, 0.1])
def test_no_cure_is_offered_that_could_change_nothing(tmp_path, v_max):
    bag, config = data_path("bags/ros2_turtlebot3_walker"), ROOT / "config/lidar_robot.yaml"
    flags = "--set=vehicle.robot_radius=0.3", f"--set=v_max={v_max}", "--start=25"
    summary = replayed(bag, tmp_path / "out", "--config", config, *flags)
    assert summary["reasons"]["depth"]["surface"] > 30
    cures = [each["cure"] for each in summary["advice"]]
    assert [cure.split()[3].split("=")[0] for cure in cures] == ["v_max"] * (v_max > 0)


def test_real_plans_on_their_map_agree_with_shapely(tmp_path):
    folder, config = data_path("bags/ros1_nav_plans"), ROOT / "config/robot.yaml"
    replayed(folder, tmp_path / "out", "--map", folder / "map.yaml", "--config", config)
    grid, body = read_map(folder / "map.yaml"), Footprint.rectangle(0.4, 0.4)
    tree = cell_tree(grid, grid.cells == 100)
    with Bag(folder) as bag:
        plans = [record.topic.decode(record.data).poses for record in bag.records(["/plan"])]
    gaps = [
        least_gap(tree, body, densely([planar_pose(p.pose) for p in plan], 8)) for plan in plans
    ]
    assert [row["status"] == "COLLISION" for row in rows(tmp_path / "out")] == [
        gap < 0.002 for gap in gaps
    ]


def test_a_real_rolling_grid(tmp_path):
    """The robot fits its surroundings, and a car in its place does not."""
    bag = data_path("bags/ros1_local_grid")
    (config := tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {vehicle.robot_radius: 0.2, unknown: free}}"
    )
    robot, car = (
        replayed(bag, tmp_path / name, *flags)["verdicts"]["grid"]
        for name, flags in (("robot", ["--config", config]), ("car", []))
    )
    assert robot["clear"] == car["collision"] > 50 and robot["collision"] == car["clear"] == 0


def test_real_detections_stay_clear_of_the_driven_path(tmp_path):
    bag = data_path("bags/ros2_autoware_detections")
    tracks = replayed(bag, tmp_path / "out")["verdicts"]["tracks"]
    assert tracks["clear"] > 60 and tracks["collision"] == 0
    with Bag(bag) as opened:
        _, first = opened.first(opened.topics["/perception/object_recognition/detection/objects"])
    places = [planar_pose(o.kinematics.pose_with_covariance.pose)[:2] for o in first.objects]
    reach = shapely.MultiPoint(places).distance(shapely.Point(0, 0)) + 1
    (config := tmp_path / "wide.yaml").write_text(
        f"/**: {{ros__parameters: {{vehicle.robot_radius: {reach}}}}}"
    )
    assert (
        replayed(bag, tmp_path / "wide", "--config", config)["verdicts"]["tracks"]["collision"] > 0
    )
    # One standing contact is one event, although each message gives its object another name.
    assert len({row["object"] for row in rows(tmp_path / "wide")}) > 10
    assert (tmp_path / "wide/report.html").read_text().count('"kind":["COLLISION"') == 1


@pytest.mark.parametrize("name", ["ros2_turtlebot3_walker", "ros2_autoware_ego"])
def test_real_odometry_on_a_map_file(tmp_path, name):
    with Bag(data_path(f"bags/{name}")) as bag:
        _, first = bag.first(
            next(t for t in bag.topics.values() if t.type_name.endswith("Odometry"))
        )
    x, y, _ = planar_pose(first.pose.pose)
    (big := tmp_path / "m.pgm").write_bytes(b"P5 100 100 255\n" + bytes([255] * 10_000))
    (tmp_path / "m.yaml").write_text(
        f"{{image: {big.name}, resolution: 20, origin: [{x - 1e3}, {y - 1e3}, 0], "
        "occupied_thresh: .6, free_thresh: .2}"
    )
    (tmp_path / "c.yaml").write_text(
        f"/**: {{ros__parameters: {{map_frame: {first.header.frame_id}}}}}"
    )
    summary = replayed(
        bag.path, tmp_path / "out", "--map", tmp_path / "m.yaml", "--config", tmp_path / "c.yaml"
    )
    grid = summary["verdicts"]["grid"]
    assert grid["clear"] == sum(grid.values()) > 7 * summary["duration"]


@pytest.mark.parametrize(
    "name, collides", [("USA_US101-3_3_T-1", True), ("USA_US101-3_3_S-1", False)]
)
def test_a_commonroad_scenario(tmp_path, name, collides):
    tracks = replayed(data_path(f"scenarios/{name}.xml"), tmp_path / "out")["verdicts"]["tracks"]
    assert (tracks["collision"] > 0, tracks["clear"] > 0) == (collides, not collides)
