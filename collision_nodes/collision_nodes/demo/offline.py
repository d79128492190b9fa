"""The drive with no ROS: the nodes' monitors and the arbiter's rules, in one process."""

from functools import partial
from pathlib import Path
from typing import Any

from collision_core import Status
from collision_core.arrays import Floats
from collision_core.paths import as_paths

from ..arbitration.asking import LocalChecks, at_once
from ..arbitration.monitor import ArbiterMonitor
from ..arbitration.sequence import judge_candidates
from ..bags.messages import make, type_name_of
from ..bags.reader import absolute
from ..bags.writer import BagWriter
from ..config import node_settings
from ..convert.basics import header_message
from ..monitors.base import PlanWatcher
from ..monitors.damage import DamageMonitor
from ..monitors.depth import DepthMonitor
from ..monitors.grid import GridMonitor
from ..monitors.tracks import TracksMonitor
from ..plans import Plans
from ..verdicts import Verdicts
from .outcome import demo_config
from .sampling import STOP, TIMES, candidates
from .simulator import Simulator
from .stops import caution, escapes, full_stop


def _ask(depth: DepthMonitor, poses: Floats, times: Floats, now: int) -> Verdicts:
    plans = Plans.of("odom", now, as_paths(poses), times)
    return depth.guarded(len(plans), partial(depth.check, plans, now))


def drive_offline(bag_folder: Path) -> Simulator:
    """Depth only advises, so it is asked about the full stop alone."""
    settings = partial(node_settings, demo_config())
    monitors: dict[str, PlanWatcher[Any]] = {
        "grid": GridMonitor(settings("grid_checker")),
        "tracks": TracksMonitor(settings("path_verifier")),
        "damage": DamageMonitor(settings("damage_estimator")),
    }
    arbiter = ArbiterMonitor(settings("arbiter"))
    depth = DepthMonitor(settings("depth_perceiver"))
    simulator = Simulator()
    with BagWriter(bag_folder) as bag:
        while not simulator.is_over:
            now = simulator.stamp
            for topic, message in simulator.sense():
                bag.write(absolute(topic), now, message)
                for monitor in (*monitors.values(), arbiter, depth):
                    for source in monitor.inputs():
                        if source.topic == topic:
                            monitor.receive(source, type_name_of(message), message, now)
            x, y, yaw = simulator.ego.tolist()
            poses, costs = candidates(x, y, yaw, simulator.speed)
            times, braking = escapes(poses)
            costs += caution(times, _ask(depth, braking, times, now).column("proven_until"))
            plans = Plans.of("odom", now, as_paths(poses), TIMES)
            checks = LocalChecks(monitors, make, now)
            decision = at_once(judge_candidates(arbiter, checks, plans, now, costs))
            if checks.crashes is not None:
                bag.write("/arbiter/candidates", now, checks.crashes)
            best, header = decision.best, header_message(make, now, plans.frame)
            best = STOP if best is None else best
            plan = make("collision_msgs/Trajectory", header=header, poses=poses[best], times=TIMES)
            bag.write("/plan", now, plan)
            stop = full_stop(poses[best], simulator.speed)
            proven = _ask(depth, stop.poses[None], stop.times, now).status[0] == Status.CLEAR
            stop = stop._replace(proven=proven, space=depth.proven_space(now))
            simulator.drive(poses, decision.status, best, stop)
    return simulator
