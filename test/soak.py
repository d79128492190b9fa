"""`make soak`: a million grazing queries against oracles, then the whole stack under load."""

import argparse
import os
import sys
import time

import numpy as np
import psutil

from collision_core import Status
from collision_nodes.client import Client
from collision_nodes.config import DEFAULT_CONFIG, read_config
from collision_nodes.demo.sampling import TIMES
from collision_nodes.runtime.environment import loopback_variables

from .damage import campaign as damage
from .depth import campaign as depth
from .depth import drives
from .devices import campaign as devices
from .grid import campaign as grid
from .guard import campaign as guard
from .stack import campaign as whole_stack
from .support.load import streaming, thousand_candidates
from .support.ros import stack
from .tracks import campaign as tracks

CAMPAIGNS = {
    "grid": (grid, 0.35),
    "tracks": (tracks, 0.35),
    "depth": (depth, 0.25),
    "free space": (drives, 0.25),
    "damage": (damage, 0.05),
}
MOST_GROWTH = 20  # MB, of any node after the first third
MOST_SLOWING = 2.0  # of the last third's median against the first's


def under_load(seconds, deadline=0.2):
    """A row for each call: its seconds, its count of CLEAR, and each node's MB."""
    poses, rows = thousand_candidates(), []
    with stack(**read_config(DEFAULT_CONFIG)) as peer:
        namespace = peer.node.get_namespace()
        nodes = [psutil.Process(process.pid) for process in peer.processes.values()]
        with streaming(namespace), Client(namespace) as client:

            def call():
                return client.check(poses, TIMES, frame="odom", deadline=deadline)

            peer.until(lambda: call().best is not None, "the inputs", 60)
            end = time.monotonic() + seconds
            while (started := time.monotonic()) < end:
                clear = (call().status == Status.CLEAR).sum()
                took = time.monotonic() - started
                rows.append([took, clear, *(node.memory_info().rss / 1e6 for node in nodes)])
                time.sleep(max(0.0, 0.1 - took))
    return np.array(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=int, default=1_000_000)
    parser.add_argument("--verdicts", type=int, default=100_000, help="of the whole stack")
    parser.add_argument("--runs", type=int, default=1000, help="of the speed guard")
    parser.add_argument("--drives", type=int, default=180, help="of each campaign on drivers")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    arguments, failed = parser.parse_args(), False
    os.environ.update(loopback_variables())
    for name, (campaign, share) in CAMPAIGNS.items():
        counts = campaign.run(arguments.seed, round(share * arguments.queries))
        print(name, counts, flush=True)
        failed |= counts["false_clear"] + counts["false_alarm"] > 0
    counts = whole_stack.run(arguments.seed, arguments.verdicts)
    print("stack", counts, flush=True)
    failed |= counts["false_clear"] > 0 or counts["free_and_clear"] < 0.95 * counts["free"]
    failed |= guard.has_failed(arguments.seed, arguments.runs)
    failed |= devices.has_failed(arguments.seed, arguments.drives)
    rows = under_load(arguments.seconds)
    first, _, last = np.array_split(rows, 3)
    growth = (last[-1, 2:] - first[-1, 2:]).max()
    before, after = (np.median(third[:, 0]) * 1e3 for third in (first, last))
    print(
        f"{len(rows)} calls, {(rows[:, 1] == 0).sum()} with no CLEAR; median {before:.1f} ms at "
        f"first and {after:.1f} at last; p99 {np.percentile(rows[:, 0], 99) * 1e3:.1f} ms; "
        f"largest node {rows[:, 2:].max():.0f} MB; greatest growth {growth:.1f} MB"
    )
    unanswered = (rows[:, 1] == 0).mean() > 0.01
    return int(failed or unanswered or growth > MOST_GROWTH or after > MOST_SLOWING * before)


if __name__ == "__main__":
    sys.exit(main())
