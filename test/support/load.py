"""A planner's load on the whole stack. As a program, it streams the demo's sensors at 10 Hz."""

import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np

from collision_nodes.bags.messages import make, serialize
from collision_nodes.convert.basics import time_message
from collision_nodes.demo.sampling import candidates
from collision_nodes.demo.simulator import Simulator
from collision_nodes.processes import end_with_parent
from collision_nodes.ros.peer import Peer

from .data import ROOT

START = np.array([20.0, 1.0, 0.0])  # just behind the parked cars and the car that cuts in


def thousand_candidates():
    return np.concatenate([candidates(*START, speed)[0] for speed in range(6, 13)])[:1000]


def sensors(stamp):
    """By topic."""
    simulator = Simulator()
    simulator.ego = START
    messages = {topic: m for topic, m in simulator.sense() if topic not in ("/clock", "odom")}
    return restamped(messages, stamp)


def restamped(messages, stamp):
    for message in messages.values():
        for stamped in getattr(message, "transforms", [message]):
            stamped.header.stamp = time_message(make, stamp)
    return messages


@contextmanager
def program(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=ROOT, preexec_fn=end_with_parent)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(30)


def streaming(namespace):
    return program(__name__, namespace)


if __name__ == "__main__":
    peer, messages = Peer("sensors", sys.argv[1]), sensors(0)
    publishers = {t: peer.publisher(m.__msgtype__, t, readers=0) for t, m in messages.items()}
    while True:
        for topic, message in restamped(messages, peer.now()).items():
            publishers[topic].publish(serialize(message))
        time.sleep(0.1 - time.monotonic() % 0.1)
