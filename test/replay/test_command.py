import json
import os
import signal
import subprocess
import sys
import time

import pytest

from collision_nodes.bags.messages import make
from collision_nodes.bags.reader import Bag
from collision_nodes.demo.messages import transforms

from ..support import bags
from ..support.bags import odometry, write_bag
from ..support.data import ROOT
from .running import approach, collision, replayed, rows

NO_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "collision_msgs", "std_msgs", "distributed"]))
from collision_nodes.start import command
sys.exit(command())
"""


@pytest.fixture
def bag(tmp_path):
    return write_bag(tmp_path / "mon sac é", approach())


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_result(bag, out, capsys):
    summary = replayed(bag, out)
    assert summary["verdicts"]["grid"] == {
        "clear": 5,
        "collision": 5,
        "unverified": 0,
        "invalid": 0,
    }
    assert summary["verdicts"]["damage"]["clear"] == 0 and summary["format_version"] == 1
    assert summary["least_time_to_contact"]["grid"] == pytest.approx(2 * 16.4 / 25, abs=1e-3)
    assert summary["complete"] and summary["config"]["grid_checker"]["vehicle"]["length"] == 4.5
    assert 0 < summary["latency_ms"]["grid"]["p50"] <= summary["latency_ms"]["grid"]["p99"]
    assert [(float(r["time"]), r["status"]) for r in rows(out)][4:6] == [
        (5, "CLEAR"),
        (6, "COLLISION"),
    ]
    assert "/plan" in capsys.readouterr().out
    with Bag(out / "verdicts.mcap") as written:
        _, markers = written.first(written.topics["/replay/grid_checker/markers"])
        records = list(written.records(["/replay/grid_checker/verdict"]))
        assert [r.topic.decode(r.data).status for r in records] == [1] * 5 + [2] * 5
    assert records[0].time == bags.at(1) and markers.markers[1].ns == "swept_body"


def test_it_needs_no_ros_and_repeats_itself(bag, out, tmp_path):
    replayed(bag, out)
    command = [sys.executable, "-c", NO_ROS, "replay", bag, "--out", tmp_path / "again"]
    subprocess.run(command, check=True, timeout=200)
    for name in "verdicts.csv", "verdicts.mcap":
        assert (out / name).read_bytes() == (tmp_path / "again" / name).read_bytes()


@pytest.mark.parametrize(
    "flags, status",
    [
        (["--fail-on", "collision"], 1),
        (["--fail-on", "unverified"], 1),
        (["--fail-on", "unverified", "--end", 5.5], 0),
        (["--start", 99], 2),
        (["--start", "nan"], 2),
        (["--end", 0.5], 2),
        (["--plan", "/map"], 2),
        (["--map", "missing.yaml"], 2),
        (["--jobs", 0], 2),
        (["--set", "map_timeot=1"], 2),
        (["--set", "map_timeout"], 2),
        (["--set", "map_timeout=-1"], 2),
        (["--set", "arbiter.map_timeout=1"], 2),
        (["--config", ROOT / "config/nav2.yaml", "--set", "vehicle.length=1"], 2),
        (["--namespace", "nobody"], 2),
        (["--fail-on", "unverified", "--set", "vehicle.robot_radius=0.2", "--end", 7.5], 0),
    ],
)
def test_exit_status(bag, out, flags, status):
    assert collision("replay", bag, "--out", out, *flags) == status
    assert out.exists() == (status != 2) and not list(out.parent.glob(".*partial*"))


def test_nothing_is_overwritten_and_a_finished_result_is_kept(bag, out, capsys):
    replayed(bag, out)
    before = {path: path.stat().st_mtime_ns for path in out.iterdir()}
    assert collision("replay", bag, "--out", out, "--fail-on", "collision") == 1
    assert collision("replay", bag, "--out", out, "--end", 3) == 2
    assert collision("replay", bag, "--out", bag) == 2
    assert capsys.readouterr().err.count("is not overwritten") == 2
    assert before == {path: path.stat().st_mtime_ns for path in out.iterdir()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupted_run_leaves_nothing(tmp_path, out, number, jobs):
    long = [
        write_bag(
            tmp_path / f"long{k}",
            approach(1) + [(t, "/plan", bags.straight(t, 0, 5)) for t in range(2, 4000)],
        )
        for k in range(jobs)
    ]
    command = ["collision", "replay", *long, "--out", out, "--jobs", str(jobs)]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        while not any(f.stat().st_size for f in tmp_path.glob("**/.*partial*/verdicts.csv")):
            assert process.poll() is None
            time.sleep(0.02)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)
    finally:
        process.kill()
    assert not list(tmp_path.glob("**/.*partial*")) and not list(tmp_path.glob("**/summary.json"))


def test_a_flag_is_asked_for_only_where_topics_are_ambiguous(tmp_path, out, capsys):
    two = [(1, "/a", bags.straight(1, 0, 5)), (1, "/b", bags.straight(1, 0, 30))]
    bag = write_bag(tmp_path / "bag", [*approach(0), *two])
    assert collision("replay", bag, "--out", out) == 2
    assert "choose one of /a, /b with --plan" in capsys.readouterr().err
    assert replayed(bag, out, "--plan", "b")["verdicts"]["grid"]["collision"] == 1


def test_compare_lists_what_a_config_changed(bag, out, tmp_path, capsys):
    text = "/**: {ros__parameters: {vehicle.length: 1, required: [grid]}}"
    (config := tmp_path / "short.yaml").write_text(text)
    replayed(bag, out)
    replayed(bag, tmp_path / "b", "--config", config)
    capsys.readouterr()
    assert collision("compare", out, tmp_path / "b") == collision("compare", out, out) == 0
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()] == [
        "6.000 s arbiter COLLISION -> CLEAR",
        "6.000 s grid COLLISION -> CLEAR",
        "7.000 s arbiter COLLISION -> CLEAR",
        "7.000 s grid COLLISION -> CLEAR",
        "4 verdicts changed",
        "0 verdicts changed",
    ]
    (out / "summary.json").write_text(json.dumps({"format_version": 2}))
    assert collision("compare", out, tmp_path / "b") == collision("compare", bag, bag) == 2


@pytest.mark.parametrize("source", ["/odom", "/tf"])
def test_with_no_plan_the_driven_path_is_checked(tmp_path, out, source):
    def moved(t):
        link = ("map", "base_link", (4 * t + 0.1, 0, 0, 0, 0, 0, 1))
        return (
            odometry(t, 4 * t + 0.1) if source == "/odom" else transforms(make, bags.at(t), [link])
        )

    drive = [(k / 50, source, moved(k / 50)) for k in range(250)]
    replayed(write_bag(tmp_path / "bag", approach(0) + drive), out)
    # The front, 3.6 m ahead of the pose, is at the wall after 4.075 s; a plan looks 1 s ahead.
    hits = [row for row in rows(out) if row["status"] == "COLLISION"]
    assert len(rows(out)) == 50 and float(hits[0]["time"]) == pytest.approx(3.1)
    assert float(hits[5]["time_to_contact"]) == pytest.approx(0.475, abs=0.01)


@pytest.mark.parametrize("far", [1.7e308, -1.7e308])
@pytest.mark.parametrize("source", ["/odom", "/tf"])
def test_a_pose_near_the_end_of_the_floats_costs_only_its_own_verdicts(tmp_path, out, source, far):
    def moved(t, x, y=0.0):
        link = transforms(make, bags.at(t), [("map", "odom", (x, y, 0, 0, 0, 0, 1))])
        return t, source, odometry(t, x, y=y) if source == "/odom" else link

    drive = [moved(0, far, far * (source == "/odom")), *(moved(k / 10, 0.0) for k in range(1, 30))]
    if source == "/tf":
        drive += [(t, "/plan", bags.straight(t, 0, 5, "odom")) for t in (0, 2)]
    replayed(write_bag(tmp_path / "bag", approach(0) + drive), out)
    first, *_, last = rows(out)
    assert first["reason"] in ("bad_query", "no_transform") and last["status"] == "CLEAR"


def test_a_recording_from_after_2038_is_judged(tmp_path, out):
    later = 2**31
    unstamped = [(later + t, topic, message) for t, topic, message in approach()]
    for _, _, message in unstamped:
        message.header.stamp.sec = 0
    counts = replayed(write_bag(tmp_path / "bag", unstamped), out)["verdicts"]["grid"]
    assert (counts["clear"], counts["collision"]) == (5, 5)
    assert int(rows(out)[0]["stamp"]) == bags.at(later + 1)
    with Bag(out / "verdicts.mcap") as bag:
        _, verdict = bag.first(bag.topics["/replay/grid_checker/verdict"])
    assert verdict.header.stamp.sec == 2**31 - 1


def test_an_input_that_falls_silent_goes_stale(tmp_path, out):
    tracks = [(t, "/objects", bags.parked_car(t, 30)) for t in (0, 0.5, 5)]
    replayed(write_bag(tmp_path / "bag", [*tracks, (0.2, "/plan", bags.straight(0.2, 0, 5))]), out)
    told = [(round(float(row["time"]), 1), row["trigger"], row["reason"]) for row in rows(out)]
    assert told == [
        (0.2, "plan", ""),
        (0.5, "tracks", ""),
        (1.6, "time", "stale"),
        (5, "tracks", "stale"),
    ]


@pytest.mark.parametrize("clock", [True, False])
def test_a_second_lap_under_sim_time_equals_the_first(tmp_path, out, clock):
    fixed = transforms(make, 0, [("map", "odom", (5, 0, 0, 0, 0, 0, 1))])
    laps = [(1e6, "/tf_static", fixed)]
    for lap, t in ((lap, t) for lap in range(2) for t in range(5)):
        sent = [("/clock", bags.clock(t))] * clock
        sent += [("/tracks", bags.parked_car(t, 20)), ("/plan", bags.straight(t, 0, 5 * t, "odom"))]
        laps += [(1e6 + 10 * lap + t + k / 100, *each) for k, each in enumerate(sent)]
    assert replayed(write_bag(tmp_path / "bag", laps), out)["clock"] == (
        "/clock" if clock else "message stamps"
    )
    plans = [row["status"] for row in rows(out) if row["trigger"] == "plan"]
    assert plans == 2 * (["CLEAR"] * 2 + ["COLLISION"] * 3)


def test_start_preloads_what_is_latched_in_an_earlier_file(tmp_path, out):
    fixed = transforms(make, 0, [("map", "odom", (10, 0, 0, 0, 0, 0, 1))])
    first = write_bag(tmp_path / "a_0", [(0, "/tf_static", fixed), *approach(0)])
    second = write_bag(
        tmp_path / "a_1", [(t, "/plan", bags.straight(t, 0, 9, "odom")) for t in (50, 60)]
    )
    alone = replayed(second, tmp_path / "alone", "--map", map_file(tmp_path))
    assert (
        alone["reasons"]["grid"] == {"no_transform": 2}
        and "'odom'" in rows(tmp_path / "alone")[0]["message"]
    )
    (second / "a_1.mcap").rename(first / "a_1.mcap")
    replayed(first, out, "--start", 55)
    assert [(float(row["time"]), row["status"]) for row in rows(out)][-1:] == [(60, "COLLISION")]
    assert min(float(row["time"]) for row in rows(out)) >= 55


def map_file(folder):
    (folder / "m.pgm").write_bytes(b"P5 2 2 255\n\xff\xff\xff\xff")
    text = (
        "{image: m.pgm, resolution: 50, origin: [-50,-50,0], occupied_thresh: 1, free_thresh: .2}"
    )
    (folder / "m.yaml").write_text(text)
    return folder / "m.yaml"
