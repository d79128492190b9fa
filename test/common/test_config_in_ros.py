"""A parameter file as ROS hands it to a node, and what the doctor says of that."""

import subprocess
import sys
from contextlib import closing

import pytest
import rclpy
from rcl_interfaces.srv import GetParameters

from collision_core import InvalidInput
from collision_nodes.commands.doctor import examine_file
from collision_nodes.config import DEFAULT_CONFIG, default_settings, read_config
from collision_nodes.demo.planner import PlannerSettings
from collision_nodes.nodes.parameters import declare
from collision_nodes.ros.peer import Peer

from .test_config import BODY, LOST_VALUES, written

TRUCK = "vehicle.length: 12.0"
ROBOT = DEFAULT_CONFIG.with_name("robot.yaml")


@pytest.fixture
def started(monkeypatch):
    """The settings of a real node that ROS gives the file to."""

    def start(path, name="grid_checker", namespace="/truck"):
        monkeypatch.setattr(sys, "argv", [name, "--ros-args", "--params-file", str(path)])
        context = rclpy.Context()
        context.init(args=sys.argv)
        node = rclpy.create_node(name, namespace=namespace, context=context)
        try:
            return declare(node, default_settings(name.removeprefix("local_")))
        finally:
            node.destroy_node()
            context.shutdown()

    return start


@pytest.mark.parametrize(
    "sections, cause",
    [
        ([("/**", "vehicle: {lenght: 12.0}")], "did you mean 'vehicle.length'"),
        ([("/**", TRUCK), ("/**/grid_checker", "vehicle.lenght: 18.0")], "'vehicle.lenght'"),
        ([("/**", "vehicle.length: 4.5"), ("/**/grid_cheker", TRUCK)], "unknown node"),
        ([("/**", "vehicle.length: 4.5"), ("grid_checker", TRUCK)], "ROS ignores the section"),
        ([("/truk/grid_checker", TRUCK)], "does not reach /truck/grid_checker"),
        ([("/*", TRUCK)], r"ROS ignores the section '/\*' in /truck; write '/\*\*'"),
        ([("/**/collision_nodes", TRUCK)], "does not reach"),
    ],
)
def test_a_node_does_not_start_as_another_vehicle(tmp_path, started, sections, cause):
    with pytest.raises(InvalidInput, match=cause):
        started(written(tmp_path, sections))


@pytest.mark.parametrize(
    "sections, cause",
    [
        *LOST_VALUES,
        ([], "no section for any of our nodes"),
        ([("/**", "vehicle.length: 4.5"), ("/*", BODY)], "ROS ignores the section"),
        ([("/**", f"{BODY}, braking: 2.0"), ("speed_guard", "braking: 0.3")], "ROS ignores"),
        ([("/**", BODY), ("/**/arbiter", "braking: 0.3")], "do not reach"),
    ],
)
def test_the_guard_does_not_start_with_another_body_or_brakes(tmp_path, started, sections, cause):
    with pytest.raises(InvalidInput, match=cause):
        started(written(tmp_path, sections), "speed_guard")


def test_an_outline_that_loses_to_another_is_named(tmp_path, started, capfd):
    path = written(tmp_path, [("/**", f"{BODY}, vehicle.robot_radius: 0.22")])
    warning = "drawn from vehicle.robot_radius, and not from vehicle.length, vehicle.width"
    assert started(path).vehicle.robot_radius == 0.22 and warning in capfd.readouterr().err
    assert examine_file(path, read_config(path), "") == 0 and warning in capfd.readouterr().out


def test_the_example_planner_has_no_vehicle_to_warn_of(capfd):
    with closing(Peer("example_planner", "planned")) as peer:
        assert declare(peer.node, PlannerSettings()) == PlannerSettings()
    assert "default car" not in capfd.readouterr().err


def test_a_node_starts_on_a_file_that_others_share(tmp_path, started):
    sections = [
        ("/**", f"{TRUCK}, wheel_base: 2.7, scan_topic: scan, v_max: 2.0, twice: 1, twice: 2"),
        ("/**/local_grid_checker", "vehicle.length: 13.0, not_ours: 1"),
        ("/cart/grid_checker", "vehicle.length: 1.0"),
        ("controller_server", "transform_tolerance: 0.5"),
    ]
    path = written(tmp_path, sections)
    assert started(path).vehicle.length == 12
    assert started(path, "local_grid_checker").vehicle.length == 13
    assert started(path, namespace="/cart").vehicle.length == 1


def node_command(*words):
    return [sys.executable, "-m", "collision_nodes.start", "arbiter", *map(str, words)]


@pytest.mark.parametrize(
    "words, cause",
    [
        (["--require-file=truk.yaml"], "params_file: there is no file 'truk.yaml'"),
        (
            [f"--require-file={DEFAULT_CONFIG}", f"--other-files=no:{ROBOT}"],
            f"is not read; write params_file:={ROBOT}",
        ),
        (["--ros-args", "--params-file", "truk.yaml"], "ROS refuses the node's arguments"),
    ],
)
def test_a_missing_file_ends_the_node_with_the_cause(words, cause):
    run = subprocess.run(node_command(*words), capture_output=True, text=True, timeout=100)
    assert run.returncode == 2 and cause in run.stderr and "Traceback" not in run.stderr


@pytest.mark.parametrize("argument, wanted", [("auto", True), ("False", False)])
def test_the_file_chooses_the_clock_unless_the_launch_argument_does(tmp_path, argument, wanted):
    path = written(tmp_path, [("/**", "use_sim_time: true, autostart: false")])
    words = f"--sim-time={argument}", "--ros-args", "--params-file", path, "-r", "__ns:=/clocked"
    with subprocess.Popen(node_command(*words)) as node, closing(Peer("tester", "clocked")) as peer:
        try:
            answer = peer.call(GetParameters, "arbiter/get_parameters", names=["use_sim_time"])
            assert answer.values[0].bool_value == wanted
        finally:
            node.terminate()


@pytest.mark.parametrize(
    "sections, findings",
    [
        (
            [("/**/grid_checker", "vehicle.padding: 0.5"), ("/**", "vehicle.padding: 0.1")],
            ["vehicle.padding: `collision` reads 0.5, but ROS reads 0.1", "later section wins"],
        ),
        (
            [("grid_checker", "map_topic: costmap")],
            ["but ROS reads 'map'", "ROS ignores the section 'grid_checker' in /truck"],
        ),
        ([("/**", "free_zones: [2, 0, 5.5, 1]")], ["parser refuses", "same type"]),
        ([("/**", "plan_speed: &v 2.0, v_max: *v")], ["parser refuses", "aliasing at line 2"]),
        ([("/**", "map_frame: y")], ["grid_checker would not start", "map_frame"]),
    ],
)
def test_the_doctor_says_where_ros_reads_a_file_otherwise(tmp_path, capsys, sections, findings):
    path = written(tmp_path, sections)
    assert examine_file(path, read_config(path, "truck"), "truck") == 1
    said = capsys.readouterr().out
    assert all(finding in said for finding in findings) and ": ok" not in said, said


def test_the_doctor_takes_a_shared_file_and_lists_what_is_not_ours(tmp_path, capsys):
    sections = [("/**", f"{TRUCK}, plan_speed: 1e-1, colour: red"), ("controller_server", "a: 1")]
    path = written(tmp_path, sections)
    assert examine_file(path, read_config(path), "") == 0
    said = capsys.readouterr().out
    assert "other nodes: controller_server" in said and "not ours: colour" in said
