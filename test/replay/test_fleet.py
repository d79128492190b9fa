import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
from distributed import LocalCluster

from collision_nodes.replay import fleet as many_bags

from ..support import bags
from .running import approach, collision


def fleet(out):
    return json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_bag_stops_no_other_and_a_rerun_skips_the_finished(tmp_path, capsys, jobs):
    out, bad = tmp_path / "out", tmp_path / "bad.mcap"
    good = [
        bags.write_bag(tmp_path / day / "drive", approach(n)) for day, n in (("a", 10), ("b", 6))
    ]
    bad.write_bytes(b"junk")
    assert collision("replay", bad, *good, "--out", out, "--jobs", jobs) == 2
    assert fleet(out)["verdicts"]["grid"]["collision"] == 6 and not fleet(out)["complete"]
    assert (
        "bad.mcap" in fleet(out)["bags"]["bad"]["error"] and "bad.mcap" in capsys.readouterr().err
    )
    reports = {path: path.stat().st_mtime_ns for path in out.glob("*/report.html")}
    assert len(reports) == 2

    (bags.write_bag(tmp_path / "mended", approach(7)) / "mended.mcap").replace(bad)
    assert (
        collision("replay", bad, *good, "--out", out, "--jobs", jobs, "--fail-on", "collision") == 1
    )
    assert fleet(out)["verdicts"]["grid"]["collision"] == 8 and fleet(out)["complete"]
    assert reports == {path: path.stat().st_mtime_ns for path in reports}
    assert collision("compare", out, out) == 0
    before = fleet(out)
    assert collision("replay", bad, *good, "--out", out, "--end", 3) == 2 and fleet(out) == before


@pytest.mark.parametrize("cluster", [True, False])
def test_a_worker_is_killed_midway(tmp_path, cluster):
    plans = [(k / 10, "/plan", bags.straight(k / 10, 0, 30)) for k in range(1, 501)]
    many = [bags.write_bag(tmp_path / f"bag{k}", approach(0) + plans) for k in range(3)]
    out, flags, is_over = tmp_path / "out", ["--jobs", 2], threading.Event()
    with ExitStack() as stack:
        if cluster:
            workers = {"n_workers": 2, "threads_per_worker": 1, "local_directory": tmp_path}
            dask = LocalCluster(host="127.0.0.1", dashboard_address=None, **workers)
            flags = ["--scheduler", stack.enter_context(dask).scheduler_address]
        killed = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_a_writer, out, is_over)
        stack.callback(is_over.set)
        assert collision("replay", *many, "--out", out, *flags) == 0
    assert killed.result() and fleet(out)["verdicts"]["grid"]["collision"] == 1500
    assert not list(out.glob(".*partial*"))


def test_only_the_bag_that_kills_every_worker_is_blamed(monkeypatch):
    monkeypatch.setattr(many_bags, "_attempt_in_worker", eval)  # which needs no slow import
    work = dict.fromkeys("abcde", ("{}",)) | {"b": ("__import__('os')._exit(1)",)}
    outcomes = sorted(many_bags._in_processes(work, 2))
    assert [(name, "error" in summary) for name, summary in outcomes] == [
        (name, name == "b") for name in "abcde"
    ]


def kill_a_writer(out, is_over):
    while not is_over.wait(0.02):
        # Listing processes is slow, so it waits until some result is under way.
        for process in psutil.Process().children(True) if any(out.glob(".*partial*")) else ():
            if is_writing(process, out):
                process.kill()
                return True
    return False


def is_writing(process, out):
    try:
        return any(file.path.startswith(str(out)) for file in process.open_files())
    except psutil.Error:
        return False


def test_workers_are_forked_only_from_a_process_that_runs_nothing_else():
    script = """
import threading
from collision_core.jit import set_threads
from collision_nodes.replay import command, fleet

with command._Bar(disable=False):
    print(fleet._may_fork())
(thread := threading.Timer(60, print)).start()
print(fleet._may_fork())
thread.cancel(), thread.join(), set_threads(1)
print(fleet._may_fork())
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert said.stdout.split() == [b"True", b"False", b"False"], said.stderr


AT_FORK = """
import _thread, os, signal, sys, time
from collision_nodes.start import command

def orphaned(parent=os.getpid()):
    if os.getppid() == parent:
        os.kill(parent, signal.SIGKILL)
    while os.getppid() == parent:
        time.sleep(0.01)

os.register_at_fork({})
sys.exit(command())
"""


@pytest.mark.parametrize(
    "hook, status",
    [
        ("before=lambda: os.kill(os.getpid(), signal.SIGTERM)", 130),
        ("before=_thread.interrupt_main", 130),  # as if a thread of BLAS had caught Ctrl-C
        ("after_in_child=orphaned", -signal.SIGKILL),
    ],
)
def test_a_run_that_is_ended_while_it_forks_blames_no_bag_and_leaves_no_worker(
    tmp_path, hook, status
):
    paths, out = [bags.write_bag(tmp_path / name, approach()) for name in "ab"], tmp_path / "out"
    command = [sys.executable, "-c", AT_FORK.format(hook), "replay", *paths, "--out", out]
    process = subprocess.Popen(
        [*command, "--jobs", "2"], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:  # a worker that lives on would hold the pipe open
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", status)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert not (out / "summary.json").exists()
