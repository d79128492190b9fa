"""Robots that cannot move, recorded from simulated drivers, and replayed once more as advised."""

import re
from dataclasses import replace

import numpy as np
import pytest

from collision_nodes.demo.robot.floor import Capsule, walls
from collision_nodes.demo.robot.robot import Chassis
from collision_nodes.replay.single import read_summary

from ..devices.drivers import DRIVERS, Driver
from ..devices.lidar import Lidar
from ..devices.odometer import Odometer
from ..devices.scanner import Scanner
from ..devices.world import World, room
from ..support import sent
from ..support.bags import write_bag
from ..support.data import ROOT, data_path
from .running import collision, replayed

ROBOT = ROOT / "config/lidar_robot.yaml"
CORRIDOR = [*walls(-30 - 0.9j, 30 - 0.9j), *walls(-30 + 0.9j, 30 + 0.9j)]
ZEROS = Driver(no_echo=0.0, reach=8.0)


def advised(summary):
    """Each value by its name, picked out as a program would."""
    text = " ".join(each["cure"] for each in summary["advice"])
    return dict(re.findall(r"--set ([^\s=]+)=(\S+)", text))


def as_flags(values):
    return [f"--set={name}={value}" for name, value in values.items()]


def slowed(summary):
    guard = summary["speed_guard"]
    return (guard["seconds_slowed"] + guard["seconds_faulted"]) / summary["duration"]


def moves(summary):
    is_proven = summary["coverage"]["depth"]["clear_time"] > 0.85
    return is_proven and summary["starts"]["share"] > 0.9 and slowed(summary) < 0.15


def drive(folder, sensor, things=None, speed=0.5, seconds=2.0, odometer=None):
    world = World(Chassis(radius=0.22), things or room(), [sensor, odometer or Odometer()])
    world.go(speed)
    return write_bag(folder / "bag", world.record(seconds))


def twice(bag, folder, *flags, config=ROBOT):
    """The summaries before and after, and the advice between them."""
    # It fails where the depth check never ran.
    assert collision("replay", bag, "--out", folder / "before", "--config", config, *flags) < 2
    before = read_summary(folder / "before")
    values = advised(before)
    after = replayed(bag, folder / "after", "--config", config, *flags, *as_flags(values))
    return before, values, after


def test_a_good_robot_starts_and_gets_no_values(tmp_path, capsys):
    summary = replayed(drive(tmp_path, Scanner(Driver())), tmp_path / "out", "--config", ROBOT)
    assert moves(summary) and not advised(summary)
    assert "could have started from rest at 100.0%" in capsys.readouterr().out


def test_time_increment_in_nanoseconds(tmp_path):
    before, values, after = twice(drive(tmp_path, Scanner(Driver(time_unit=1e-9))), tmp_path)
    assert not before["verdicts"]["depth"]["clear"] and moves(after)
    assert list(values) == ["scan_sweep"]
    assert float(values["scan_sweep"]) == pytest.approx(0.1, abs=0.002)


def test_slow_odometry(tmp_path):
    bag = drive(tmp_path, Scanner(Driver()), odometer=Odometer(period=0.215), seconds=3)
    before, values, after = twice(bag, tmp_path)
    assert values == {"transform_tolerance": "0.55", "odom_timeout": "0.55"}
    assert moves(after) and not advised(after)
    assert after["speed_guard"]["seconds_faulted"] <= before["speed_guard"]["seconds_faulted"]


def test_a_long_corridor_with_no_echo_as_zero(tmp_path):
    before, values, after = twice(drive(tmp_path, Scanner(ZEROS), CORRIDOR), tmp_path)
    assert not moves(before) and moves(after)
    assert values == {"no_echo": "inf,zero"}


def test_all_that_is_needed_comes_in_one_go(tmp_path):
    bag = drive(tmp_path, Scanner(replace(ZEROS, time_unit=1e-9)), CORRIDOR)
    _, values, after = twice(bag, tmp_path, "--set=no_return=unseen", "--set=depth_timeout=0.05")
    assert moves(after) and values.keys() == {"no_echo", "no_return", "scan_sweep", "depth_timeout"}


@pytest.mark.parametrize("no_echo", [np.inf, 8.84])
def test_an_arc_that_a_filter_masks_is_never_freed(tmp_path, no_echo):
    """A pillar stands in that arc, behind the robot."""

    def recorded(name, speed):
        scanner = Scanner(replace(ZEROS, no_echo=no_echo), filtered=[(2.6, 3.7)])
        return drive(tmp_path / name, scanner, [*CORRIDOR, Capsule(-0.9, -0.9, 0.1)], speed, 1.0)

    values = advised(replayed(recorded("ahead", 0.5), tmp_path / "first", "--config", ROBOT))
    assert values.keys() == ({"no_echo", "masked_arcs"} if no_echo < np.inf else set())
    if values:
        arc = [float(end) % (2 * np.pi) for end in values["masked_arcs"].split(",")]
        assert arc == pytest.approx([2.6, 3.7], abs=0.01) and values["no_echo"] == "inf,over"
    back = replayed(recorded("back", -0.5), tmp_path / "out", "--config", ROBOT, *as_flags(values))
    assert back["coverage"]["depth"]["clear_distance"] == 0 and back["starts"]["share"] > 0.9


def test_a_covered_scanner_is_not_talked_free(tmp_path):
    bag = drive(tmp_path, Scanner(ZEROS, is_covered=True), seconds=1)
    summary = replayed(bag, tmp_path / "out", "--config", ROBOT)
    assert summary["starts"]["share"] == 0 and summary["starts"]["cause"]
    assert not advised(summary)


def test_lone_false_returns(tmp_path):
    scanner = Scanner(Driver(), false_returns=3)
    before, values, after = twice(drive(tmp_path, scanner, speed=0.4, seconds=5), tmp_path)
    assert values == {"drop_lone_returns": "true"}
    assert slowed(before) > 0.05 and after["speed_guard"]["seconds_slowed"] < 0.02 * 5
    leg = Capsule(0.8, 0.8, 0.015)
    bag = drive(tmp_path / "leg", Scanner(Driver(), false_returns=3), [*room(), leg], seconds=1.1)
    stopped = replayed(bag, tmp_path / "leg/out", "--config", ROBOT, *as_flags(values))
    assert stopped["speed_guard"]["stretches"][-1]["share"] < 0.3


def test_a_range_min_that_is_the_nearest_range(tmp_path):
    bag = drive(tmp_path, Scanner(DRIVERS["picoscan"]), room(-1.2, -1.5, 4, 1.5))
    before, values, after = twice(bag, tmp_path)
    assert before["starts"]["share"] == 0 and moves(after)
    assert values == {"scan_min_range": "0.05"}


def test_own_parts_are_told_from_a_wall_that_is_followed(tmp_path):
    mast = Scanner(Driver(), posts=[(0.24 * np.exp(2.5j), 0.01)])
    _, values, after = twice(drive(tmp_path, mast, seconds=1.5), tmp_path)
    assert 0.01 <= float(values["own_margin"]) <= 0.04 and moves(after)
    bag = drive(tmp_path / "wall", Scanner(Driver()), room(top=0.225), seconds=1.5)
    assert "own_margin" not in advised(replayed(bag, tmp_path / "out", "--config", ROBOT))


def test_a_named_source_gets_its_own_values(tmp_path):
    named = {"scan_topics": "", "sources": "top", "top.kind": "scan", "top.topic": "scan"}
    bag = drive(tmp_path, Scanner(ZEROS), CORRIDOR, seconds=1.5)
    _, values, after = twice(bag, tmp_path, *as_flags(named | {"top.timeout": 0.05}))
    assert values == {"top.no_echo": "inf,zero", "top.timeout": "0.45"} and moves(after)


def test_sixteen_beams_on_open_ground(tmp_path):
    bag = drive(tmp_path, Lidar(), [Capsule(500, 500, 0.1)], seconds=1.5)
    before, values, after = twice(bag, tmp_path, "--scan=none", "--cloud=/points")
    assert not before["verdicts"]["depth"]["clear"] and moves(after)
    assert values.keys() == {"no_echo", "blind_reach"}


def test_the_kitti_car_proves_its_stop(tmp_path):
    given = {"v_max": 0, "blind_reach": 6, "own_margin": 0.3, "braking": 6, "required": "depth"}
    bag, flags = data_path("recordings/kitti_hdl64"), as_flags(given | {"advisory": "none"})
    before, values, after = twice(bag, tmp_path, *flags, config=ROOT / "config/car.yaml")
    assert before["speed_guard"]["stretches"][-1]["speed"] > 7 and slowed(before) > 0.9
    assert values == {"no_echo": "inf,nan", "no_return": "free"}
    guard = after["speed_guard"]
    assert guard["seconds_slowed"] == 0 and guard["seconds_faulted"] < 0.11  # its first cloud


def test_doubt_about_timing_is_named_but_not_guessed_away(tmp_path):
    driver = replace(DRIVERS["lds01"], no_echo=np.inf)
    bag = drive(tmp_path, Scanner(driver), room(-1, -2, 2.9, 2), speed=0.8, seconds=2.6)
    unsure = replayed(bag, tmp_path / "unsure", "--config", ROBOT)
    assert any("state scan_stamp and scan_order" in each["cure"] for each in unsure["advice"])
    assert not advised(unsure).keys() & driver.timing().keys()
    stated = replayed(bag, tmp_path / "stated", "--config", ROBOT, *as_flags(driver.timing()))
    assert slowed(stated) < slowed(unsure)
    assert not any("scan_stamp" in each["cure"] for each in stated["advice"])


def test_stamps_of_another_day_and_joints_that_are_dated_ahead(tmp_path):
    world = World(Chassis(radius=0.22), room(), [Scanner(Driver()), Odometer()])
    world.go(0.3)
    rows = [row for row in world.record(4.0) if row.topic == "/tf" or row.topic == "scan"]
    joints = [
        (time, "/tf", sent.link(time + 0.5, "base_link", "laser", (0, 0, 0.2)))
        for time in np.arange(-0.6, 4, 0.1)
    ]

    def summary_of(name, messages):
        shifted = [(time + 12 * 3600, topic, message) for time, topic, message in messages]
        return replayed(
            write_bag(tmp_path / name, shifted), tmp_path / f"{name}-out", "--config", ROBOT
        )

    summary = summary_of("whole", joints + rows)
    assert summary["clock"] == "message stamps" and "stale" not in summary["reasons"]["depth"]
    assert summary["coverage"]["depth"]["clear_distance"] > 0.9
    dead = summary_of("dead", joints + [row for row in rows if row.arrival < 2.5])
    assert any(
        "old" in gap["cause"] or "pose" in gap["cause"] for gap in dead["coverage"]["depth"]["gaps"]
    )
