"""No query may wait for the compiler."""

import subprocess
import sys

from ..support.data import ROOT

COMPILED = """
import gc

def compiled():
    kernels = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"]
    return {(k.py_func.__name__, str(kinds)) for k in kernels for kinds in k.signatures}
"""
PROGRAM = """
import sys
from pathlib import Path
from collision_nodes.config import node_settings
from collision_nodes.checks import CHECK_NODES, PLAN_CHECKS
from collision_nodes.demo import offline, outcome
from collision_nodes.replay import options, session, single

config, folder = outcome.demo_config(), Path(sys.argv[1])
session.Session({c: node_settings(config, CHECK_NODES[c]) for c in (*PLAN_CHECKS, "damage")}, print)
warm = compiled()
offline.drive_offline(folder / "bag")
single.replay(folder / "bag", folder / "out", options.Options())
print(len(warm) > 10, sorted(compiled() - warm))
"""


def test_a_whole_drive_needs_no_kernel_that_the_warm_up_left_out(tmp_path):
    command = [sys.executable, "-c", COMPILED + PROGRAM, tmp_path]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=380) == "True []\n"


RANGING = """
from test.depth.test_memory_monitor import *
from test.depth.test_sources import ping

topics = {"cloud_topics": ["points"], "range_topics": ["sonar"]}
stack = robot(**topics, blind_reach=0.5, free_zones=[0.0, 0.0, 1.0, 1.0], v_max=0.1)
stack.send("tf", vehicle_at(-0.1, -0.05, 0, -0.1, "odom"))
stack.monitors["depth"].warm_up()
warm, scan = compiled(), scanned(LEG)
points, scan.time_increment = sensing.cloud(LEG, placed(z=0.2)).points, 1e-5
stack.send("scan 0", scan).send("cloud 0", cloud_message(header(0, "sensor"), points, ">f8"))
stack.send("range 0", ping(header(0, "sensor"), 1.0))
verdicts = stack.monitors["depth"].check(from_trajectories(AHEAD, 0), stack.now)
print(verdicts.proven_until[0] > 0.1, sorted(compiled() - warm))
"""


def test_nor_do_scans_clouds_and_ranges():
    command = [sys.executable, "-c", COMPILED + RANGING]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=380) == "True []\n"


LIDAR = """
from test.devices.test_lidars import *
from test.devices.robots import leg

stack = robot([leg(2.0, 0.1), Capsule(500, 500, 0.1)], Lidar(), **CLOUD, blind_reach=1.2)
stack.checks["depth"].warm_up()
warm = compiled()
stack.wait(0.3).world.heights[0] = 0.0
stack.world.go(0.3)
verdicts = stack.wait(0.6).onward(2.0)
print(verdicts.status[0] == Status.CLEAR, sorted(compiled() - warm))
"""


def test_nor_does_a_moving_lidar_that_sees_something_gone():
    command = [sys.executable, "-c", COMPILED + LIDAR]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=380) == "True []\n"


SHARED = """
import numpy as np
from collision_core import Paths
from collision_core.jit import readonly
from collision_core.paths import as_paths
from collision_nodes.config import DEFAULT_CONFIG, node_settings, read_config
from collision_nodes.demo.sampling import TIMES
from collision_nodes.monitors import depth, grid, tracks
from collision_nodes.plans import Plans
from test.support.load import sensors, thousand_candidates

config, stamp = read_config(DEFAULT_CONFIG), 10**9
on_image = {**config, "depth_perceiver": config["depth_perceiver"] | {"depth_method": "frame"}}
own = Plans.of("odom", stamp, as_paths(thousand_candidates()[::20]), TIMES)
paths, times = Paths(readonly(own.paths.poses), readonly(own.paths.offsets)), readonly(own.times)
for kind, settings in (
    (grid.GridMonitor, node_settings(config, "grid_checker")),
    (tracks.TracksMonitor, node_settings(config, "path_verifier")),
    (depth.DepthMonitor, node_settings(config, "depth_perceiver")),
    (depth.DepthMonitor, node_settings(on_image, "depth_perceiver")),
):
    monitor = kind(settings)
    monitor.warm_up()
    warm = compiled()
    for topic, message in sensors(stamp).items():
        for source in (each for each in monitor.inputs() if each.topic == topic):
            monitor.receive(source, message.__msgtype__, message, stamp)
    monitor.check(Plans("odom", stamp, paths, None, times), stamp)  # as speeds
    mapped = monitor.check(Plans("odom", stamp, paths, times), stamp)
    assert np.array_equal(mapped.reason, monitor.check(own, stamp).reason)
    print(sorted(compiled() - warm))
"""


def test_nor_do_batches_in_read_only_memory():
    command = [sys.executable, "-c", COMPILED + SHARED]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=380) == "[]\n" * 4
