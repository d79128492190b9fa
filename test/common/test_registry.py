"""A check is registered in one place."""

import pkgutil
import subprocess
import sys

import pytest

from collision_nodes.checks import REGISTRY

# Runs with one more entry in checks.py, and no other change to the package.
FIFTH_CHECK = '''
import inspect, pathlib, sys
from dataclasses import dataclass
import numpy as np
from collision_nodes import checks

entry = """Registration(name="fence", node="fence_checker", main="__main__:main",
    monitor="__main__:FenceMonitor", settings="__main__:FenceSettings", service="CheckGrid",
    judges_plans=True),"""
start = "_REGISTRATIONS = ("
exec(inspect.getsource(checks).replace(start, start + entry), vars(checks))

from collision_core import Status
from collision_core.paths import as_paths
from collision_nodes.arbitration.asking import LocalChecks, at_once
from collision_nodes.arbitration.sequence import judge_candidates
from collision_nodes.config import node_settings, read_config
from collision_nodes.guard.required_checks import RequiredChecks, read_required_checks
from collision_nodes.monitors.base import Monitor
from collision_nodes.plans import Plans
from collision_nodes.ros.messages import make
from collision_nodes.ros.services import CHECK_SERVICES
from collision_nodes.settings import setting
from collision_nodes.shared_settings import Settings
from collision_nodes.verdicts import Verdicts

@dataclass(frozen=True)
class FenceSettings(Settings):
    fence_x: float = setting(0.0, "The fence, m")

class FenceMonitor(Monitor):
    check_name = "fence"

    def world_inputs(self):
        return []

    def check(self, plans, now):
        is_beyond = [plans.paths[i][:, 0].max() > self.settings.fence_x for i in range(len(plans))]
        status = np.where(is_beyond, Status.COLLISION, Status.CLEAR).astype(np.uint8)
        return Verdicts(status, np.zeros_like(status))

config = read_config(pathlib.Path(sys.argv[1]))
fence, arbiter = (
    each.monitor_type()(node_settings(config, each.node))
    for each in (checks.REGISTRY["fence"], checks.REGISTRY["arbiter"])
)
paths = as_paths(np.array([[[0, 0, 0], [x, 0, 0]] for x in (9.0, 3.0)]))
plans, local = Plans.of("map", 1, paths, [0, 1]), LocalChecks({"fence": fence}, make, 1)
decision = at_once(judge_candidates(arbiter, local, plans, 1))
print(*(Status(each).name for each in decision.status), decision.best)
print(*read_required_checks(RequiredChecks.of(arbiter, 1).as_text()).names)
print(CHECK_SERVICES["fence"].__name__)
'''
CONFIG = """
arbiter: {ros__parameters: {required: [fence], advisory: [none]}}
fence_checker: {ros__parameters: {fence_x: 5.0}}
"""


@pytest.mark.parametrize("name", REGISTRY)
def test_what_is_registered_exists(name):
    entry = REGISTRY[name]
    assert entry.monitor_type().check_name == name
    assert all(callable(pkgutil.resolve_name(each)) for each in (entry.main, entry.markers))
    assert entry.monitor_type()(pkgutil.resolve_name(entry.settings)()).inputs()


def test_one_entry_brings_a_fifth_check_to_the_config_the_arbiter_and_the_guard(tmp_path):
    (tmp_path / "fence.yaml").write_text(CONFIG)
    command = [sys.executable, "-c", FIFTH_CHECK, tmp_path / "fence.yaml"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert run.stdout.splitlines() == ["COLLISION CLEAR 1", "fence", "CheckGrid"], run.stderr
