"""Calls over DDS against the kernel plus an echo service; the arbiter under load; start times."""

import os
import tempfile
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from rclpy.serialization import serialize_message

from collision_core import Reason, Status
from collision_core.jit import set_threads
from collision_core.paths import as_paths
from collision_nodes.checks import NODE_CHECKS
from collision_nodes.client import Client
from collision_nodes.config import DEFAULT_CONFIG, node_settings, read_config
from collision_nodes.convert.plans import trajectories_message
from collision_nodes.demo.sampling import TIMES
from collision_nodes.monitors.depth import DepthMonitor
from collision_nodes.monitors.grid import GridMonitor
from collision_nodes.monitors.tracks import TracksMonitor
from collision_nodes.plans import Plans
from collision_nodes.processes import running_nodes
from collision_nodes.ros.messages import make
from collision_nodes.ros.peer import Peer
from collision_nodes.ros.services import CHECK_SERVICES
from test.support.load import program, sensors, streaming, thousand_candidates

from .harness import Report

CONFIG, NAMESPACE = read_config(DEFAULT_CONFIG), "bench"
SERVICES = {node: CHECK_SERVICES[check] for node, check in NODE_CHECKS.items()}
_BOLD_DEPTH = {"blind_reach": 6.0, "blind_at_rest": True, "v_max": 0.0}
PROVING = {**CONFIG, "depth_perceiver": CONFIG["depth_perceiver"] | _BOLD_DEPTH}
CALLS = 200


def run(report: Report) -> None:
    set_threads(1)
    poses = thousand_candidates()
    plans = Plans.of("odom", 0, as_paths(poses), TIMES)
    with tempfile.TemporaryFile() as log:
        with loaded_stack(CONFIG, log) as (nodes, peer):
            single_calls(report, peer, plans)
            rows = [["As shipped", *arbiter_calls(peer, plans, poses)]]
            memory = {
                node: psutil.Process(p.pid).memory_info().rss / 1e6 for node, p in nodes.items()
            }
        with loaded_stack(PROVING, log) as (_, peer):
            rows.append(["Depth proving", *arbiter_calls(peer, plans, poses)])
        header = ["Config", "Median, ms", "p99, ms", "Echo, ms", "In echoes", "Late calls"]
        header += ["CLEAR", "Proven by depth, s"]
        report.table(f"The arbiter: {CALLS} calls at 10 Hz, through the client", header, rows)
        rows = [[node, round(memory[node]), *start_times(node, log)] for node in SERVICES]
    report.table("Each node", ["Node", "Memory, MB", "Cold start, s", "Warm start, s"], rows)


@contextmanager
def loaded_stack(config, log):
    with (
        running_nodes({node: config[node] for node in SERVICES}, None, NAMESPACE, log) as nodes,
        closing(Peer("bench", NAMESPACE)) as peer,
        streaming(NAMESPACE),
    ):
        for node, service in SERVICES.items():
            peer.connect(service, f"{node}/check")
        time.sleep(3)
        yield nodes, peer


@contextmanager
def echoing(peer, node, batch):
    """Yields a call to a service that takes the node's request, and returns a stored answer."""
    service = SERVICES[node]
    response = peer.call(service, f"{node}/check", trajectories=batch)
    assert not any(Reason.NO_INPUT <= r <= Reason.INTERNAL_ERROR for r in response.verdicts.reason)
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(serialize_message(response))
        with program("benchmarks.echo", NAMESPACE, service.__name__, file.name):
            peer.connect(service, f"echo_{service.__name__}")
            time.sleep(2)  # until it has discovered us too
            yield partial(peer.call, service, f"echo_{service.__name__}", trajectories=batch)


def kernels(plans):
    """The library's own calls on the same scene, for a plan stamped 50 ms after the sensors."""
    stamp, lead = 10**9, 0.05
    grid, tracks, depth = (
        kind(node_settings(CONFIG, node))
        for kind, node in zip((GridMonitor, TracksMonitor, DepthMonitor), SERVICES, strict=False)
    )
    for topic, message in sensors(stamp).items():
        for monitor in grid, tracks, depth:
            for source in monitor.inputs():
                if source.topic == topic:
                    monitor.receive(source, message.__msgtype__, message, stamp)
    depth.check(Plans("odom", stamp, plans.paths, plans.times), stamp)
    return {
        "grid_checker": partial(grid.space.check_paths, plans.paths),
        "path_verifier": partial(tracks.verifier.verify, TIMES + lead, plans.paths),
        "depth_perceiver": partial(
            depth._intake.memory.space.check_paths, TIMES + lead, plans.paths
        ),
    }


def milliseconds(job):
    started = time.perf_counter()
    job()
    return (time.perf_counter() - started) * 1e3


def single_calls(report, peer, plans):
    batch, rows = trajectories_message(make, plans), []
    for node, kernel in kernels(plans).items():
        call = partial(peer.call, SERVICES[node], f"{node}/check", trajectories=batch)
        with echoing(peer, node, batch) as echo:
            turns = [[milliseconds(job) for job in (kernel, echo, call)] for _ in range(CALLS)]
        middle, worst = np.percentile(turns[10:], [50, 99], axis=0)
        rows.append([node, *middle, worst[2], f"{middle[2] / (middle[0] + middle[1]):.2f}x"])
    header = ["Node", "Kernel, ms", "Echo, ms", "Call, ms", "Call p99, ms", "Against kernel + echo"]
    report.table("One call of 1,000 candidates of 31 poses", header, rows)


def arbiter_calls(peer, plans, poses):
    """Calls and echoes take turns. Their beat drifts against the sensors', so both meet those."""
    times, decisions = [], []
    with (
        Client(NAMESPACE) as client,
        echoing(peer, "arbiter", trajectories_message(make, plans)) as echo,
    ):
        assert client.wait(30)
        started = time.monotonic()
        jobs = [lambda: decisions.append(client.check(poses, TIMES, frame="odom")), echo]
        for turn, job in enumerate(jobs * CALLS):
            time.sleep(max(0.0, started + turn * 0.0495 - time.monotonic()))
            times.append(milliseconds(job))
    (median, worst), echo_time = np.percentile(times[::2], [50, 99]), np.median(times[1::2])
    late = sum(
        len(each.parts) != 3 or any(p.reason[0] == Reason.TIMEOUT for p in each.parts.values())
        for each in decisions
    )
    clear = int((decisions[-1].status == Status.CLEAR).sum())
    proven = np.median([np.nan_to_num(d.parts["depth"].column("proven_until")) for d in decisions])
    return [median, worst, echo_time, f"{median / echo_time:.1f}", late, clear, f"{proven:.2f}"]


def start_times(node, log):
    """Until the service is up: with an empty kernel cache, then again."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for attempt in "cold", "warm":
            with closing(Peer("bench", attempt)) as peer:
                started = time.monotonic()
                with running_nodes({node: CONFIG[node]}, environment, attempt, log):
                    peer.connect(SERVICES[node], f"{node}/check")
                    yield round(time.monotonic() - started, 1)
