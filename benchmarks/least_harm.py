"""The arbiter's answer, through live nodes, when all of 1,000 candidates collide."""

import tempfile
import time
from contextlib import closing

import numpy as np

from collision_core import Status
from collision_nodes.arbitration import Choice
from collision_nodes.arbitration.monitor import ArbiterSettings
from collision_nodes.bags.messages import serialize
from collision_nodes.client import Client
from collision_nodes.config import DEFAULT_CONFIG, read_config
from collision_nodes.processes import running_nodes
from collision_nodes.ros.peer import Peer
from test.damage.streets import TIMES, messages, random_street, straight
from test.support.load import restamped
from test.support.ros import LATCHED

from .harness import Report

NAMESPACE, CALLS, MARGIN = "bench_harm", 30, 0.3
END_WALL = 22.5, 23.5, -19, 19


def scenes():
    """By name: objects, walls and (1000, 31, 3) poses."""
    crowd, fan = random_street(np.random.default_rng(0), 1000)
    ahead = [*map(straight, np.linspace(9, 14, 999)), straight(4, -8)]
    hidden = [("car", 12, 2), ("pedestrian", 25, 0), ("car", 9, -8)]
    return {
        "A wall across the road": ([], [END_WALL], np.array(fan)),
        "26 cars and people, then that wall": (crowd, [END_WALL], np.array(fan)),
        "999 brush a margin, then hit a person": (hidden, [], np.array(ahead)),
    }


def all_collide(report: Report) -> None:
    config = read_config(DEFAULT_CONFIG)
    del config["depth_perceiver"]
    config["arbiter"] |= {"advisory": ["none"]}
    config["grid_checker"] |= {"map_timeout": 0.0}
    config["path_verifier"] |= {"margin": MARGIN, "tracks_timeout": 0.0}
    with (
        tempfile.TemporaryFile() as log,
        running_nodes(config, None, NAMESPACE, log),
        closing(Peer("sensors", NAMESPACE)) as peer,
        Client(NAMESPACE) as client,
    ):
        assert client.wait(300)
        publishers, rows = {}, []
        for name, (objects, walls, poses) in scenes().items():
            for topic, message in restamped(messages(objects, walls), peer.now()).items():
                if topic not in publishers:
                    publishers[topic] = peer.publisher(message.__msgtype__, topic, LATCHED)
                publishers[topic].publish(serialize(message))
            time.sleep(1)
            rows.append([name, *_calls(client, poses)])
    deadline = ArbiterSettings().deadline * 1e3
    title = f"The arbiter when all of 1,000 candidates collide; its deadline is {deadline:g} ms"
    header = ["Scene", "Median, ms", "Slowest, ms", f"LEAST_HARM of {CALLS}"]
    header += ["Harm chosen, median", "Harm chosen with no hurry"]
    report.table(title, header, rows)


def _calls(client: Client, poses) -> list[object]:
    """The choice is compared with that of a call that has all the time it wants."""
    for _ in range(120):  # the damage node may still be compiling
        unhurried = client.check(poses, TIMES, frame="map", deadline=30.0)
        if unhurried.choice == Choice.LEAST_HARM:
            break
        time.sleep(1)
    assert (unhurried.status == Status.COLLISION).all() and unhurried.choice == Choice.LEAST_HARM
    took, harms = [], []
    for _ in range(CALLS):
        before = time.perf_counter()
        decision = client.check(poses, TIMES, frame="map")
        took.append((time.perf_counter() - before) * 1e3)
        if decision.choice == Choice.LEAST_HARM:
            harms.append(decision.harm[decision.best])
    return [np.median(took), max(took), len(harms), np.median(harms), np.nanmin(unhurried.harm)]
