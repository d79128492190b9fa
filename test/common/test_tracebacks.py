"""An exception that a node or a replay survives is logged with its file and line, once."""

import subprocess
import sys
import uuid
from contextlib import closing

import numpy as np

from collision_core import InvalidInput, Reason
from collision_msgs.srv import CheckTracks
from collision_nodes.faults import log_traceback
from collision_nodes.monitors.tracks import TracksMonitor
from collision_nodes.replay.options import Options
from collision_nodes.replay.single import replay
from collision_nodes.ros.messages import make
from collision_nodes.ros.peer import Peer

from ..support.data import data_path

BROKEN_NODE = """\
from collision_nodes.monitors.tracks import TracksMonitor
from collision_nodes.nodes.path_verifier import main
TracksMonitor.warm_up = lambda self: None
TracksMonitor.check = lambda *_: 1 / 0
main()
"""


def divide(*_):
    return 1 / 0


def test_each_place_is_logged_once_and_bad_input_never(caplog):
    def refuse():
        raise InvalidInput("a bad plan")

    for step in [lambda: [][0], lambda: [][1], refuse] * 3:
        try:
            step()
        except Exception as error:
            log_traceback(error)
    # Both lambdas stand on one line, which is one place.
    assert len(caplog.messages) == 1 and "IndexError" in caplog.text
    try:
        [][2]
    except IndexError as error:
        log_traceback(error)
    assert len(caplog.messages) == 2


def test_a_replay_names_the_line_once(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(TracksMonitor, "warm_up", lambda self: None)
    monkeypatch.setattr(TracksMonitor, "check", divide)
    summary = replay(data_path("../released/6d17ec2") / "bag", tmp_path / "out", Options())
    assert summary["verdicts"]["tracks"]["unverified"] > 30
    line = divide.__code__.co_firstlineno + 1
    assert caplog.text.count("Traceback") == 1 and f'{__file__}", line {line}' in caplog.text


def test_a_node_names_the_line_once_and_lives_on(tmp_path):
    script, log = tmp_path / "broken.py", tmp_path / "log"
    script.write_text(BROKEN_NODE)
    namespace = f"test_{uuid.uuid4().hex[:8]}"
    command = [sys.executable, script, "--ros-args", "-r", f"__ns:=/{namespace}"]
    plan = make("collision_msgs/Trajectories", poses=np.zeros(3), times=np.zeros(1))
    with log.open("w") as output, closing(Peer("tester", namespace)) as peer:
        node = subprocess.Popen(command, stdout=output, stderr=output)
        try:
            peer.until(lambda: "]: active" in log.read_text(), "the node", 120)
            for _ in range(3):
                answer = peer.call(CheckTracks, "path_verifier/check", trajectories=plan)
                assert list(answer.verdicts.reason) == [Reason.INTERNAL_ERROR]
        finally:
            node.terminate()
            node.wait(30)
    text = log.read_text()
    assert node.returncode == 0 and f'{script}", line 4' in text
    assert text.count("Traceback") == text.count("[path_verifier]: Traceback") == 1
