"""Faults on the real processes, with all three checks required, so that any may spoil a CLEAR."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from collision_core import Reason, Status
from collision_nodes.bags.messages import make as bag_message
from collision_nodes.checks import CHECK_NODES
from collision_nodes.client import Client
from collision_nodes.convert.basics import header_message
from collision_nodes.processes import running_nodes
from collision_nodes.ros.messages import make

from ..support import bags
from ..support.ros import frozen, set_parameters, stack
from ..support.world import CONFIG, FREE, INPUTS, World

LEAVER = """
import os, sys, time, numpy as np
from collision_nodes.client import Client
client = Client(sys.argv[1])
assert client.wait(30)
client.check(np.zeros((1, 1, 3)), [0.0], deadline=5)
for _ in range(5):
    client.check_async(np.zeros((2000, 31, 3)), np.arange(31.0), frame="odom", deadline=5)
time.sleep(0.01)
os._exit(0)
"""


class Rig(World):
    def __init__(self, peer, client):
        super().__init__(peer)
        self.client = client

    def ask(self, deadline=10.0):
        return self.client.check(*FREE, frame="odom", stamp=self.stamp, deadline=deadline)

    def begin(self, deadline=10.0):
        """A call that has had the time to reach the checks."""
        call = self.client.check_async(*FREE, frame="odom", stamp=self.stamp, deadline=deadline)
        time.sleep(0.3)
        return call

    def send_plan(self):
        header = header_message(bag_message, self.stamp, "odom")
        plan = bag_message("collision_msgs/Trajectory", header=header, poses=FREE[0], times=FREE[1])
        self.publish("plan", plan)

    def settle(self, wanted, stamps=None):
        """Keep sending until the answer is as wanted."""

        def attempt():
            self.send(stamps)
            time.sleep(0.03)
            return (decision := self.ask(2.0)) and wanted(decision) and decision

        return self.peer.until(attempt, "the expected verdict", 60)

    def recover(self, step=5.0):
        self.time += step
        return self.settle(lambda decision: decision.status[0] == Status.CLEAR)


@pytest.fixture(scope="module")
def running():
    nodes = {CHECK_NODES[check]: CONFIG for check in INPUTS.values()}
    with (
        stack(**nodes, arbiter={**CONFIG, "required": list(INPUTS.values())}) as peer,
        Client(peer.node.get_namespace()) as client,
    ):
        yield Rig(peer, client)


@pytest.fixture
def rig(running):
    running.recover()
    return running


def only(check, *reasons):
    def wanted(decision):
        others = [part.status[0] for name, part in decision.parts.items() if name != check]
        return others == [Status.CLEAR] * 2 and decision.parts[check].reason[0] in reasons

    return wanted


def assert_blames(decision, check):
    assert decision.status[0] == Status.UNVERIFIED and decision.best is None
    assert decision.verdicts.word().startswith(CHECK_NODES[check])


@pytest.mark.parametrize("topic", INPUTS)
@pytest.mark.parametrize("fault", ["stops", "freezes", "is late", "is from the future"])
def test_a_failing_input_ends_the_clear(rig, topic, fault):
    before, rig.time = rig.time, rig.time + 4
    stamp = {"stops": None, "freezes": before, "is late": rig.time - 3}.get(fault, rig.time + 60)
    reason = Reason.BAD_INPUT if "future" in fault else Reason.STALE
    assert_blames(rig.settle(only(INPUTS[topic], reason), {topic: stamp}), INPUTS[topic])
    for _ in range(3):
        rig.send({topic: stamp})
        assert rig.ask().status[0] == Status.UNVERIFIED


@pytest.mark.parametrize("topic", INPUTS)
def test_an_older_message_does_not_undo_a_newer(rig, topic):
    rig.time += 0.2
    blocked = rig.message(topic, rig.time)
    if topic == "tracks":
        blocked = bags.parked_car(rig.time, 3.0)
    else:
        blocked.data = blocked.data * 0 + (100 if topic == "map" else 1)
    rig.settle(lambda _: True, {topic: None})

    def is_blocked():
        return rig.ask().parts[INPUTS[topic]].reason[0] in (Reason.NONE, Reason.OCCLUDED) and (
            rig.ask().parts[INPUTS[topic]].status[0] != Status.CLEAR
        )

    rig.peer.until(lambda: rig.publish(topic, blocked) or is_blocked(), "the obstacle")
    for _ in range(5):
        rig.send({topic: rig.time - 0.1})
        time.sleep(0.05)
        assert is_blocked()


@pytest.mark.parametrize("jump, reason", [(-500, Reason.NO_INPUT), (500, Reason.STALE)])
def test_a_jump_of_the_clock_voids_every_input(rig, jump, reason):
    time.sleep(0.3)  # until nothing stamped before the jump is on its way
    rig.time += jump
    silent = dict.fromkeys([*INPUTS, "/tf"])
    wanted = [reason] * 3
    decision = rig.settle(lambda d: [part.reason[0] for part in d.parts.values()] == wanted, silent)
    assert decision.status[0] == Status.UNVERIFIED
    rig.recover(0.1)


def test_a_paused_clock_keeps_the_heartbeat(rig):
    beats = rig.peer.collect("collision_msgs/Verdict", "arbiter/verdict")
    rig.peer.until(lambda: len(beats) >= 5, "heartbeats")
    assert rig.ask().status[0] == Status.CLEAR


def test_every_query_is_answered_under_a_fast_clock_and_camera(rig):
    """A 1 kHz clock, inputs at 30 Hz and queries at 10 Hz."""
    calls = []
    for tick in range(3000):
        rig.time += 0.001
        rig.publish("/clock", bags.clock(rig.time))
        if tick % 33 == 0:
            rig.send(dict.fromkeys(INPUTS, rig.time - 0.2))
        if tick % 100 == 99:
            calls.append(rig.client.check_async(*FREE, frame="odom", stamp=rig.stamp, deadline=20))
        time.sleep(0.0008)
    reasons = {part.reason[0] for call in calls for part in call.result().parts.values()}
    assert Reason.NONE in reasons and not reasons & {Reason.TIMEOUT, Reason.INACTIVE}
    assert all(len(call.result().parts) == 3 for call in calls)


def test_a_vanished_transform_is_named(rig):
    rig.time += 1

    def all_lack_it(decision):
        return {part.reason[0] for part in decision.parts.values()} == {Reason.NO_TRANSFORM}

    decision = rig.settle(all_lack_it, {"/tf": None})
    assert decision.status[0] == Status.UNVERIFIED and "'odom'" in decision.verdicts.word()


@pytest.mark.parametrize("check", INPUTS.values())
def test_a_frozen_node_is_named_by_the_arbiter_itself(rig, check):
    with frozen(rig.peer, CHECK_NODES[check]):
        # Had the arbiter missed its deadline, the client would have answered, with no parts.
        decision = rig.ask(deadline=1.5)
    assert_blames(decision, check)
    assert decision.verdicts.reason[0] == Reason.TIMEOUT and len(decision.parts) == 3


def test_a_call_rests_on_all_the_updates_that_came_before_it(rig):
    updates = rig.peer.publisher("map_msgs/OccupancyGridUpdate", "map_updates", 100)
    header, cell = header_message(make, rig.stamp, "map"), {"width": 1, "height": 1}

    def after(*costs):
        for cost in costs:
            fields = {"x": 38, "y": 25, "data": np.array([cost]), **cell}
            updates.publish(make("map_msgs/OccupancyGridUpdate", header=header, **fields))
        return rig.ask().status[0]

    rig.peer.until(lambda: after(100) == Status.COLLISION, "the first update")
    for _ in range(3):
        assert after(*[100] * 60, 0) == Status.CLEAR
        assert after(*[0] * 60, 100) == Status.COLLISION
    rig.peer.node.destroy_publisher(updates)


def test_so_does_the_verdict_on_a_watched_plan(rig):
    updates = rig.peer.publisher("map_msgs/OccupancyGridUpdate", "map_updates", 100)
    verdicts = rig.peer.collect("collision_msgs/Verdict", "grid_checker/verdict")

    def after(*costs):
        rig.time += 0.001
        header, cell = header_message(make, rig.stamp, "map"), {"width": 1, "height": 1}
        for cost in costs:
            fields = {"x": 38, "y": 25, "data": np.array([cost]), **cell}
            updates.publish(make("map_msgs/OccupancyGridUpdate", header=header, **fields))
        rig.send_plan()
        return rig.peer.until(lambda: [v for v in verdicts if v.plan_stamp == header.stamp], "it")

    rig.peer.until(lambda: rig.send_plan() or verdicts, "the first verdict")
    rig.peer.until(lambda: after(100)[0].status == Status.COLLISION, "the first update")
    for _ in range(3):
        assert after(*[100] * 60, 0)[0].status == Status.CLEAR
        assert after(*[0] * 60, 100)[0].status == Status.COLLISION
    rig.peer.node.destroy_publisher(updates)


def test_a_call_that_is_open_at_cleanup_is_answered(rig):
    def change(*steps):
        for step in steps:
            transition = Transition(id=getattr(Transition, f"TRANSITION_{step}"))
            assert rig.peer.call(ChangeState, "arbiter/change_state", transition=transition).success

    rig.peer.connect(ChangeState, "arbiter/change_state")
    with frozen(rig.peer, "path_verifier"):
        call = rig.begin()
        change("DEACTIVATE", "CLEANUP")
    parts = call.result().parts
    rig.peer.until(lambda: not rig.client.wait(0), "the service to go")
    change("CONFIGURE", "ACTIVATE")
    assert len(parts) == 3


def test_a_call_keeps_the_required_checks_that_it_began_with(rig):
    assert set_parameters(rig.peer, "arbiter", {"required": ["tracks"]}).successful
    with frozen(rig.peer, "path_verifier"):
        call = rig.begin()
        assert set_parameters(rig.peer, "arbiter", {"required": [*INPUTS.values()]}).successful
    assert call.result().status[0] == Status.CLEAR and "grid" not in call.result().parts


def test_a_held_up_arbiter_does_not_publish_an_old_clear_as_new(rig):
    assert set_parameters(rig.peer, "arbiter", {"deadline": 1.0}).successful
    beats = rig.peer.collect("collision_msgs/Verdict", "arbiter/verdict")
    rig.peer.until(lambda: rig.send_plan() or (beats and beats[-1].status == Status.CLEAR), "CLEAR")
    with ExitStack() as later:
        with frozen(rig.peer, "path_verifier"):
            time.sleep(0.3)
            later.enter_context(frozen(rig.peer, "arbiter"))
        time.sleep(1.5)
    rig.peer.until(lambda: max(beat.latency for beat in beats) > 1.5, "the late verdicts")
    assert {beat.reason for beat in beats if beat.latency > 1.5} == {Reason.TIMEOUT}
    assert set_parameters(rig.peer, "arbiter", {"deadline": 0.2}).successful


def test_a_client_may_leave_in_the_middle_of_its_calls(rig):
    command = [sys.executable, "-c", LEAVER, rig.peer.node.get_namespace()]
    subprocess.run(command, check=True, timeout=100)
    assert rig.recover().status[0] == Status.CLEAR


def test_parameters_change_under_a_burst_of_calls(rig):
    def burst():
        calls = [
            rig.client.check_async(*FREE, frame="odom", stamp=rig.stamp, deadline=30)
            for _ in range(40)
        ]
        return [call.result().status[0] for call in calls]

    with ThreadPoolExecutor(2) as pool:
        bursts = [pool.submit(burst) for _ in range(4)]
        for step in range(3):
            for node, name, value in (
                ("grid_checker", "headings", 36 + step),
                ("path_verifier", "margin", 0.1 * step),
                ("depth_perceiver", "v_max", 1.0 + 0.1 * step),
                ("arbiter", "heartbeat_rate", 10.0 + step),
            ):
                assert set_parameters(rig.peer, node, {name: value}).successful
        assert {status for each in bursts for status in each.result()} == {Status.CLEAR}
    assert set_parameters(rig.peer, "path_verifier", {"margin": 8.0}).successful
    assert rig.ask().status[0] == Status.COLLISION
    assert set_parameters(rig.peer, "path_verifier", {"margin": 0.0}).successful


@pytest.mark.parametrize("node", ["path_verifier", "arbiter"])
def test_a_node_is_killed_and_restarted_under_calls(rig, node):
    processes, namespace = rig.peer.processes, rig.peer.node.get_namespace()
    calls = [
        rig.client.check_async(*FREE, frame="odom", stamp=rig.stamp, deadline=1) for _ in range(9)
    ]
    (killed := processes.pop(node)).kill()
    killed.wait()
    assert all(call.result(30).status[0] in (Status.CLEAR, Status.UNVERIFIED) for call in calls)
    decision = rig.ask(deadline=12)  # long, as DDS may hold up a writer whose reader was killed
    assert decision.status[0] == Status.UNVERIFIED and decision.verdicts.word().startswith(node)
    config = {node: {**CONFIG, "required": list(INPUTS.values())}}
    processes |= rig.peer.stack.enter_context(running_nodes(config, namespace=namespace))
    assert rig.recover().status[0] == Status.CLEAR


@pytest.mark.parametrize(
    "arguments, number, wait",
    [
        (["up"], signal.SIGINT, 0.2),
        (["up"], signal.SIGTERM, 2.0),
        (["up"], signal.SIGINT, 7.0),
        (["demo"], signal.SIGINT, 12.0),
        (["demo", "--offline"], signal.SIGTERM, 3.0),
    ],
)
def test_a_signal_leaves_no_process_and_no_traceback(tmp_path, arguments, number, wait):
    process = subprocess.Popen(
        ["collision", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        time.sleep(wait)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, number)
        log = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert "Traceback" not in log and process.returncode in (0, 130, -number), log
    assert not psutil.wait_procs(children, 10)[1]
