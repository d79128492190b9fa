"""The client, against an arbiter that misbehaves and in a program that ends."""

import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from collision_core import Reason, Status
from collision_msgs.srv import CheckPlans
from collision_nodes.client import Client
from collision_nodes.ros.peer import Peer

PLANS = np.zeros((3, 2, 3)), [0, 1]
HOLDER = """
import os, signal, time, numpy as np, rclpy
from collision_nodes.client import Client
client = Client("nobody")
"""
INTERRUPTED = """
signal.signal(signal.SIGINT, lambda *_: None)
rclpy.init()
os.kill(os.getpid(), signal.SIGINT)
end = time.monotonic() + 0.5
while rclpy.ok() or time.monotonic() < end:
    assert client.check(np.zeros((1, 2, 3)), [0, 1]).best is None
assert not client.wait(0.1)
"""


@pytest.fixture
def peer():
    """An arbiter that answers with no verdicts, and only while the peer waits."""
    with closing(Peer("arbiter", "blank")) as peer:
        peer.node.create_service(CheckPlans, "arbiter/check", lambda _, response: response)
        yield peer


@pytest.mark.parametrize("ending", ["", INTERRUPTED], ids=["plainly", "by Ctrl-C"])
def test_a_program_may_end_without_closing_its_client(ending):
    command = [sys.executable, "-c", HOLDER + ending]
    run = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr


def test_an_answer_that_does_not_fit_is_unverified(peer):
    with Client("blank") as client:
        assert client.wait(30)
        for _ in range(2):
            call = client.check_async(*PLANS, deadline=20)
            peer.until(call.done, "the answer")
            assert call.result().verdicts.outcome() == (Status.UNVERIFIED, Reason.INTERNAL_ERROR)


def test_a_callback_may_close_the_client_with_calls_open(peer):
    client, closed = Client("blank"), []
    assert client.wait(30)
    slow, quick = (client.check_async(*PLANS, deadline=each) for each in (600, 0.2))
    quick.add_done_callback(lambda _: closed.append(client.close()))
    assert slow.result(30).status.tolist() == [Status.UNVERIFIED] * 3 and closed
    client.close()
    assert not client.wait(0.1) and client.check(*PLANS).best is None
    names = peer.node.get_node_names_and_namespaces
    peer.until(lambda: [space for _, space in names()].count("/blank") == 1, "its node to go")
