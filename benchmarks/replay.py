"""Replay against merely deserialising plus the kernels; its memory; and two workers against one."""

import gc
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from collision_core.depth import FreeSpace, Perceiver
from collision_core.grid import CSpace
from collision_core.tracks import Verifier
from collision_nodes.bags import timeline
from collision_nodes.bags.reader import Bag
from collision_nodes.monitors import depth
from collision_nodes.monitors.base import PlanWatcher
from collision_nodes.monitors.grid import GridMonitor
from collision_nodes.monitors.tracks import TracksMonitor
from collision_nodes.replay import session, single
from collision_nodes.replay.options import Options
from collision_nodes.replay.results import Results
from collision_nodes.replay.single import replay
from test.support.bags import write_laps

from .harness import DATA, Report

# Every entry into collision_core's four methods.
KERNELS = [
    *((CSpace, name) for name in ("__init__", "check_paths")),
    *((Verifier, name) for name in ("__init__", "verify")),
    *((FreeSpace, name) for name in ("__init__", "stand", "observe", "settle", "check_paths")),
    (Perceiver, "observe"),
    (depth, "check_trajectories"),
]
STAGES = {
    "Decoding": [(timeline, "_decoded")],
    "Converting": [(PlanWatcher, "receive")],
    "Cutting the plan": [(PlanWatcher, "settled_plan")],
    "Placing": [(each, "check") for each in (GridMonitor, TracksMonitor, depth.DepthMonitor)],
    "Kernels": KERNELS,
    "Arbiter": [(session, "at_once")],
    "Writing": [(Results, "add"), (Results, "__exit__"), (single, "report_page")],
}
REST = "The rest"
FOR_EACH_VERDICT = "Outside the kernels, µs a verdict", "Allowed, µs"
NO_DEPTH = ("depth/image",)


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bags = {
            "Map, tracks and depth": write_laps(folder / "all", 1),
            "Map and tracks": write_laps(folder / "light", 2, NO_DEPTH),
            "Autoware detections": DATA / "bags/ros2_autoware_detections",
            "ROS 1 local grid": DATA / "bags/ros1_local_grid",
        }
        header = ["Bag", "Length, s", "Verdicts", "Deserialising, s", "Kernels, s", "Replay, s"]
        measured = {name: against_the_floor(bag, folder) for name, bag in bags.items()}
        rows = [[name, *figures] for name, (figures, _) in measured.items()]
        report.table("Against the floor", [*header, "Against both", "Times real time"], rows)
        rows = [[name, *shares] for name, (_, shares) in measured.items()]
        report.table("Where the time goes", ["Bag", *STAGES, REST, *FOR_EACH_VERDICT], rows)
        short, long = folder / "all", write_laps(folder / "long", 10)
        header = ["Bag, s", "CPU for each second of it, ms", "Peak memory, MB"]
        report.table("Growth", header, [growth(bag, folder) for bag in (short, long)])
        four = [shutil.copytree(long, folder / f"bag{index}") for index in range(4)]
        one, two = (command(folder, *four, "--depth", "none", "--jobs", n)[0] for n in (1, 2))
        header = ["One worker, s", "Two, s", "Speed-up"]
        report.table(
            "Four bags of 100 s, start-up included", header, [[one, two, f"{one / two:.2f}x"]]
        )


def against_the_floor(path, folder):
    def whole():
        return replay(path, folder / uuid.uuid4().hex, Options())

    summary = whole()

    def deserialise():
        gc.freeze()  # as replay does
        with Bag(path) as bag:
            for record in bag.records(bag.topics.keys() - summary["unused_topics"]):
                record.topic.decode(record.data)

    turns = [(cpu_seconds(deserialise), cpu_seconds(whole), stage_seconds(whole)) for _ in "123"]
    reads, wholes, profiles = zip(*turns, strict=True)
    stages = {stage: min(each[stage] for each in profiles) for stage in profiles[0]}
    read, took, kernels, length = min(reads), min(wholes), stages["Kernels"], summary["duration"]
    assert not any("internal_error" in each for each in summary["reasons"].values())
    count = sum(sum(counts.values()) for counts in summary["verdicts"].values())
    ratio = f"{took / (read + kernels):.2f}x"
    shares = [f"{seconds / sum(stages.values()):.0%}" for seconds in stages.values()]
    shares += [round(1e6 * (total - kernels) / count) for total in (took, 2 * (read + kernels))]
    return (round(length, 1), count, read, kernels, took, ratio, round(length / took)), shares


def growth(path, folder):
    started = time.process_time()
    length = replay(path, folder / uuid.uuid4().hex, Options())["duration"]
    took = time.process_time() - started
    return round(length), 1e3 * took / length, round(command(folder, path)[1])


def cpu_seconds(job):
    started = time.process_time()
    job()
    return time.process_time() - started


def stage_seconds(job):
    """The CPU time in each stage, without that of the stages that it calls."""
    spent, entered, since = dict.fromkeys([*STAGES, REST], 0.0), [REST], time.process_time()

    def charge():
        nonlocal since
        before, since = since, time.process_time()
        spent[entered[-1]] += since - before

    def timed(stage, function):
        def wrapper(*arguments, **options):
            charge()
            entered.append(stage)
            try:
                return function(*arguments, **options)
            finally:
                charge()
                entered.pop()

        return wrapper

    with ExitStack() as stack:
        for stage, entries in STAGES.items():
            for owner, name in entries:
                stack.enter_context(
                    mock.patch.object(owner, name, timed(stage, getattr(owner, name)))
                )
        job()
    charge()
    return spent


def command(folder, *arguments):
    """Seconds, and the peak memory in MB."""
    line = [sys.executable, "-m", "collision_nodes", "replay", "--out", folder / uuid.uuid4().hex]
    started, peak = time.perf_counter(), 0.0
    process = subprocess.Popen(map(str, [*line, *arguments]), stdout=subprocess.DEVNULL)
    # Not getrusage, which also counts what the child held of us before exec.
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak = float(status.split("VmHWM:")[1].split()[0]) * 1024e-6 if "VmHWM" in status else peak
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - started, peak
