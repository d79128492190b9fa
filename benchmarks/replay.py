"""Replay's speed as a multiple of real time; its memory; and two workers against one."""

import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from collision_nodes.replay.options import Options
from collision_nodes.replay.single import replay
from test.support.bags import write_laps

from .harness import DATA, Report

TURNS = 3
NO_DEPTH = ("depth/image",)


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = write_laps(folder / "short", 1), write_laps(folder / "long", 10)
        bags = {
            "Map, tracks and depth": short,
            "Map and tracks": write_laps(folder / "light", 2, NO_DEPTH),
            "Autoware detections": DATA / "bags/ros2_autoware_detections",
            "ROS 1 local grid": DATA / "bags/ros1_local_grid",
        }
        header = ["Bag", "Length, s", "Verdicts", "Replay, s", "Times real time"]
        report.table("Speed", header, [[name, *speed(bag, folder)] for name, bag in bags.items()])
        rows = [
            [length, round(command(folder, bag)[1])] for length, bag in [(10, short), (100, long)]
        ]
        report.table("Memory", ["Bag, s", "Peak memory, MB"], rows)
        four = [shutil.copytree(long, folder / f"bag{index}") for index in range(4)]
        one, two = (command(folder, *four, "--depth", "none", "--jobs", n)[0] for n in (1, 2))
        header = ["One worker, s", "Two, s", "Speed-up"]
        report.table(
            "Four bags of 100 s, start-up included", header, [[one, two, f"{one / two:.2f}x"]]
        )


def speed(path, folder):
    seconds = []
    for _ in range(1 + TURNS):  # the first loads the kernels
        started = time.perf_counter()
        summary = replay(path, folder / uuid.uuid4().hex, Options())
        seconds.append(time.perf_counter() - started)
    assert not any("internal_error" in each for each in summary["reasons"].values())
    count = sum(sum(counts.values()) for counts in summary["verdicts"].values())
    length, took = summary["duration"], min(seconds[1:])
    return round(length, 1), count, took, round(length / took)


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
