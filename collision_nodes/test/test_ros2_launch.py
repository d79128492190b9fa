"""Runs the installed launch file, where the real `ros2 launch` is at hand."""

import os
import shutil
import signal
import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest
from rcl_interfaces.srv import GetParameters

from collision_core import Reason, Status
from collision_nodes.checks import ALL_NODES
from collision_nodes.client import Client
from collision_nodes.resources import shared_folder
from collision_nodes.ros.peer import Peer
from collision_nodes.runtime.environment import loopback_variables

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is missing")
EVERY_NODE = [f"{node}:=true" for node in ALL_NODES]


@pytest.fixture
def launched(monkeypatch, tmp_path):
    """Launches in the namespace `launched`, and yields a Peer whose `log()` is the output."""
    for name, value in loopback_variables().items():
        monkeypatch.setenv(name, value)

    @contextmanager
    def launch(*arguments, file="collision.launch.xml"):
        command = ["ros2", "launch", "collision_nodes", file, "namespace:=launched", *arguments]
        log = tmp_path / "log"
        with log.open("w") as output, closing(Peer("tester", "launched")) as peer:
            environment = os.environ | {"PYTHONUNBUFFERED": "1"}
            peer.log, peer.launch = (
                log.read_text,
                subprocess.Popen(
                    command, env=environment, stdout=output, stderr=output, start_new_session=True
                ),
            )
            try:
                yield peer
                peer.launch.send_signal(signal.SIGINT)
                assert peer.launch.wait(60) == 0 and "Traceback" not in peer.log()
            finally:
                if peer.launch.poll() is None:
                    os.killpg(peer.launch.pid, signal.SIGKILL)
                print(peer.log())

    return launch


@pytest.mark.parametrize(
    "config", sorted(shared_folder("config").glob("*.yaml")), ids=lambda path: path.name
)
def test_every_node_starts_and_the_arbiter_reaches_them(launched, config):
    with launched(f"params_file:={config}", *EVERY_NODE) as peer, Client("launched") as client:
        for node in ALL_NODES:
            peer.until(lambda n=node: f"{n}]: active" in peer.log(), node, 380)

        def all_wait_for_input():
            parts = client.check(np.zeros((1, 1, 3)), deadline=5).parts.values()
            found = {(part.status[0], part.reason[0]) for part in parts}
            return found == {(Status.UNVERIFIED, Reason.NO_INPUT)}

        peer.until(all_wait_for_input, "the checks")
        assert "process has died" not in peer.log()


@pytest.mark.parametrize(
    "text, cause",
    [
        (None, "there is no file"),
        ("/**: {ros__parameters: {vehicle: {lenght: 12.0}}}", "did you mean 'vehicle.length'"),
        ("/**/grid_cheker: {ros__parameters: {vehicle.length: 12.0}}", "unknown node"),
    ],
)
def test_a_mistake_starts_no_other_vehicle(launched, tmp_path, text, cause):
    path = tmp_path / "my truck.yaml"
    if text:
        path.write_text(text)
    with launched(f"params_file:={path}", *EVERY_NODE) as peer:
        peer.launch.wait(200)
        assert cause in peer.log() and peer.log().count("exit code 2") == len(ALL_NODES)


@pytest.mark.parametrize("name", ["config", "params-file"])
def test_a_config_under_another_arguments_name_starts_no_default_car(launched, name):
    robot = shared_folder("config") / "robot.yaml"
    with launched(f"{name}:={robot}", file="arbiter.launch.xml") as peer:
        peer.launch.wait(200)
        assert f"write params_file:={robot}" in peer.log() and "exit code 2" in peer.log()


@pytest.mark.parametrize(
    "in_file, arguments, wanted",
    [
        (True, [], True),
        (True, ["use_sim_time:=False"], False),
        (False, ["use_sim_time:=true"], True),
    ],
)
def test_the_clock_and_namespaced_transforms(launched, tmp_path, in_file, arguments, wanted):
    path = tmp_path / "clock.yaml"
    path.write_text(f"/launched/arbiter: {{ros__parameters: {{use_sim_time: {in_file}}}}}")
    given = f"params_file:={path}", "namespaced_tf:=true", *arguments
    with launched(*given, file="arbiter.launch.xml") as peer:
        answer = peer.call(GetParameters, "arbiter/get_parameters", names=["use_sim_time"])
        assert answer.values[0].bool_value == wanted
        peer.until(lambda: peer.node.count_subscribers("/launched/tf_static"), "transforms", 300)
