"""How a node's process ends."""

import signal
import subprocess
import sys
import time
from contextlib import closing

from rcl_interfaces.srv import GetParameters

from collision_nodes.ros.peer import Peer


def test_a_repeated_interrupt_still_ends_a_node_cleanly():
    """`ros2 launch` passes on an interrupt that the whole process group may have had already."""
    command = [sys.executable, "-m", "collision_nodes.start", "arbiter"]
    command += ["--ros-args", "-r", "__ns:=/ending"]
    with subprocess.Popen(command) as node, closing(Peer("tester", "ending")) as peer:
        try:
            peer.call(GetParameters, "arbiter/get_parameters", names=["required"])
            deadline = time.monotonic() + 30
            while node.poll() is None and time.monotonic() < deadline:
                node.send_signal(signal.SIGINT)
                time.sleep(0.001)
            assert node.poll() == 0
        finally:
            node.kill()
