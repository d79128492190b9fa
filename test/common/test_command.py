"""The `collision` command, and what all nodes share."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
import rclpy
import yaml
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from collision_core import Reason, Status
from collision_msgs.srv import CheckDepth, CheckGrid, CheckPlans, CheckTracks, EstimateDamage
from collision_nodes.checks import NODE_CHECKS
from collision_nodes.config import DEFAULT_CONFIG, read_config
from collision_nodes.convert.basics import header_message
from collision_nodes.ros.messages import make
from collision_nodes.ros.peer import Peer

from ..support.data import ROOT
from ..support.ros import set_parameters

PLAN_CHECKS = {
    "grid_checker": CheckGrid,
    "path_verifier": CheckTracks,
    "depth_perceiver": CheckDepth,
    "arbiter": CheckPlans,
}


def test_the_parameter_reference_is_current():
    script = [sys.executable, ROOT / "scripts/parameter_reference.py"]
    generated = subprocess.check_output(script, text=True, timeout=100)
    assert generated == (ROOT / "docs/parameters.md").read_text()


@pytest.fixture(scope="module")
def peer():
    """`collision up`, which must outlive every test here and then end cleanly on Ctrl-C."""
    command = ["collision", "up", "--namespace", "up", "--namespaced-tf"]
    up = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        with closing(Peer("tester", "up")) as peer:
            for node, service in (PLAN_CHECKS | {"damage_estimator": EstimateDamage}).items():
                peer.connect(service, f"{node}/check")
            assert set_parameters(peer, "arbiter", {"deadline": 20.0}).successful
            peer.until(lambda: ask(peer, "arbiter")[1] == Reason.NO_INPUT, "the arbiter's nodes")
            nodes = psutil.Process(up.pid).children()
            yield peer
        assert len(nodes) == 5 and up.poll() is None
        os.killpg(up.pid, signal.SIGINT)
        log = up.communicate(timeout=30)[1]
        assert up.returncode == 0 and "Traceback" not in log and "internal error" not in log, log
        assert not any(node.is_running() for node in nodes)
    finally:
        up.kill()


def ask(peer, node, poses=(0, 0, 0)):
    header = header_message(make, 0, "odom")
    batch = make("collision_msgs/Trajectories", header=header, poses=np.array(poses))
    verdicts = peer.call(PLAN_CHECKS[node], f"{node}/check", trajectories=batch).verdicts
    return verdicts.status[0], verdicts.reason[0], verdicts.texts[verdicts.message[0]]


@pytest.mark.parametrize("node", PLAN_CHECKS)
def test_empty_and_malformed_requests(peer, node):
    assert ask(peer, node, [])[0] == Status.INVALID
    status, _, message = ask(peer, node, [1, 2])
    assert status == Status.INVALID and "poses" in message
    assert ask(peer, node)[:2] == (Status.UNVERIFIED, Reason.NO_INPUT)


@pytest.mark.parametrize("node", PLAN_CHECKS)
def test_an_inactive_node_verifies_nothing(peer, node):
    for step, reason in [
        (Transition.TRANSITION_DEACTIVATE, Reason.INACTIVE),
        (Transition.TRANSITION_ACTIVATE, Reason.NO_INPUT),
    ]:
        assert peer.call(
            ChangeState, f"{node}/change_state", transition=Transition(id=step)
        ).success
        assert ask(peer, node)[:2] == (Status.UNVERIFIED, reason)


@pytest.mark.parametrize("node", PLAN_CHECKS)
def test_a_malformed_plan_gets_a_verdict(peer, node):
    verdicts = peer.collect("collision_msgs/Verdict", f"{node}/verdict")
    plans = peer.publisher("collision_msgs/Trajectory", "plan")
    plan = make("collision_msgs/Trajectory", poses=np.zeros(4))
    peer.until(
        lambda: plans.publish(plan) or (verdicts and verdicts[-1].status == Status.INVALID),
        "INVALID",
    )
    assert "poses" in verdicts[-1].message


@pytest.mark.parametrize("node", NODE_CHECKS)
def test_parameters_are_checked(peer, node):
    assert set_parameters(peer, node, {"vehicle.length": 5}).successful
    refusal = set_parameters(peer, node, {"vehicle.footprint": "[[0, 0]"})
    assert not refusal.successful and "footprint" in refusal.reason


def test_every_node_reports_diagnostics(peer):
    reports = peer.collect("diagnostic_msgs/DiagnosticArray", "/diagnostics")
    wanted = {f"/up/{node}" for node in NODE_CHECKS}
    peer.until(lambda: wanted <= {report.status[0].name for report in reports}, "diagnostics")
    ours = next(r.status[0] for r in reports if r.status[0].name == "/up/grid_checker")
    assert "map rate (Hz)" in [value.key for value in ours.values]


def test_transforms_may_be_namespaced(peer):
    for topic in "/up/tf", "/up/tf_static":
        assert peer.until(lambda name=topic: peer.node.count_subscribers(name), topic)
    assert not peer.node.get_subscriptions_info_by_topic("/tf")


def test_the_doctor_compares_a_file_with_the_running_nodes(peer, tmp_path):
    def doctor(path):
        command = ["collision", "doctor", "--namespace", "up", "--config", path, "--wait", "30"]
        return subprocess.run(command, capture_output=True, text=True, timeout=200)

    def dump(node):
        """What `ros2 param dump` writes, but for its nesting of dotted names."""
        names = peer.call(ListParameters, f"{node}/list_parameters").result.names
        values = peer.call(GetParameters, f"{node}/get_parameters", names=names).values
        values = dict(zip(names, map(parameter_value_to_python, values), strict=True))
        return yaml.dump({f"/up/{node}": {"ros__parameters": values}})

    assert set_parameters(peer, "grid_checker", {"lethal_threshold": 70}).successful
    run = doctor(DEFAULT_CONFIG)
    assert "lethal_threshold: `collision` reads 100, but it runs with 70" in run.stdout
    assert run.returncode == 1
    (tmp_path / "dump.yaml").write_text("".join(map(dump, NODE_CHECKS)))
    run = doctor(tmp_path / "dump.yaml")
    assert "dump.yaml: ok" in run.stdout and "it runs with" not in run.stdout, run


@pytest.mark.parametrize("namespace", ["/", "/fleet/car"])
@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_ros_reads_the_config_as_we_do_in_any_namespace(path, namespace):
    context = rclpy.Context()
    context.init(args=["--ros-args", "--params-file", str(path)])
    for name, values in read_config(path).items():
        node = rclpy.create_node(name, namespace=namespace, context=context)
        assert {
            key: node.declare_parameter(key, value=[""] if isinstance(v, list) else type(v)()).value
            for key, v in values.items()
        } == values
        node.destroy_node()
    context.shutdown()


def test_a_node_that_compiles_says_so_before_it_is_ready(tmp_path):
    command = [sys.executable, "-m", "collision_nodes.start", "path_verifier"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=cold, stderr=subprocess.PIPE, text=True) as node:
        try:
            first = next(line for line in node.stderr if "compiling" in line or "active" in line)
        finally:
            node.kill()
    assert "path_verifier]: compiling kernels" in first


def test_it_says_so_only_once():
    code = (
        "import numba; from collision_nodes.ros.logs import announce_compiling as announce;"
        "announce('node'); numba.njit(lambda: 1)(); numba.njit(lambda: 2)()"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert ran.stderr.count("compiling kernels") == 1
