"""Real node processes, and a peer that talks to them over DDS."""

import signal
import tempfile
import uuid
from contextlib import ExitStack, contextmanager

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from collision_nodes.processes import running_nodes
from collision_nodes.ros.peer import Peer

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@contextmanager
def stack(namespace=None, **config):
    """Start nodes, as in `stack(grid_checker={"vehicle.length": 2.0})`, and yield a Peer.

    They share a namespace of their own, so use relative names. On leaving, every node must be
    alive, end with status 0, and have logged no traceback or internal error.
    """
    namespace = f"test_{uuid.uuid4().hex[:8]}" if namespace is None else namespace
    with tempfile.NamedTemporaryFile("a+") as log:

        def read_log():
            with open(log.name) as file:
                return file.read()

        with running_nodes(config, namespace=namespace, output=log) as started:
            processes = dict(started)  # a test may swap one for another, in `peer.stack`

            def all_alive():
                assert all(p.poll() is None for p in processes.values()), read_log()

            peer = Peer("tester", namespace)
            peer.on_wait, peer.log, peer.processes = all_alive, read_log, processes
            peer.stack = ExitStack()
            try:
                for node in config:
                    if config[node].get("autostart", True):
                        peer.until(lambda n=node: f"{n}]: active" in read_log(), node, 300)
                yield peer
                all_alive()
            finally:
                peer.close()
                peer.stack.close()
                print(read_log())
        assert [p.returncode for p in processes.values()] == [0] * len(processes), read_log()
        assert "Traceback" not in read_log() and "internal error" not in read_log()


@contextmanager
def frozen(peer, node):
    """The node's process stands still meanwhile."""
    peer.processes[node].send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        peer.processes[node].send_signal(signal.SIGCONT)


def set_parameters(peer, node, values):
    """Returns the result, with `successful` and `reason`."""
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    service = f"{node}/set_parameters_atomically"
    return peer.call(SetParametersAtomically, service, parameters=changes).result
