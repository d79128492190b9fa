"""The real converters, monitors and arbiter on a shipped config, with no DDS between them."""

import importlib

from collision_nodes.arbitration.asking import LocalChecks, at_once
from collision_nodes.arbitration.path_validity import judge_path
from collision_nodes.arbitration.sequence import judge_candidates, judge_watched
from collision_nodes.bags.messages import make
from collision_nodes.checks import NODE_CHECKS
from collision_nodes.config import node_settings, read_config
from collision_nodes.convert.plans import PLAN_TYPES, from_trajectories

from .data import ROOT
from .sent import at


class LocalStack:
    """`time` is its clock, in seconds."""

    def __init__(self, config, **values):
        shipped, self.warnings, self.time = read_config(ROOT / "config" / f"{config}.yaml"), [], 0.0
        values = {name.replace("vehicle_", "vehicle."): value for name, value in values.items()}
        self.monitors = {}
        for check in "grid", "tracks", "depth", "damage", "arbiter":
            node = next(node for node in NODE_CHECKS if NODE_CHECKS[node] == check)
            module = importlib.import_module(f"collision_nodes.monitors.{check}")
            settings = node_settings({node: shipped[node] | values}, node)
            monitor = getattr(module, f"{check.capitalize()}Monitor")
            self.monitors[check] = monitor(settings, self.warnings.append)
        self.arbiter = self.monitors["arbiter"]

    @property
    def now(self):
        return at(self.time)

    def inputs(self, name):
        monitors = self.monitors.values()
        return [(m, source) for m in monitors for source in m.inputs() if source.name == name]

    def send(self, name, message, now=None, follows_loss=False):
        """To every input of that name."""
        readers = self.inputs(name)
        assert readers
        for monitor, source in readers:
            if follows_loss:
                source.on_loss()
            monitor.receive(source, message.__msgtype__, message, self.now if now is None else now)
        return self

    def watched(self, check="arbiter"):
        if check != "arbiter":
            return self.monitors[check].watch(self.now)
        question = judge_watched(self.arbiter, self._checks(), self.now)
        return self.arbiter.guarded(1, lambda: at_once(question))

    def decide(self, message):
        plans = PLAN_TYPES.get(message.__msgtype__, from_trajectories)(message, self.now)
        return at_once(judge_candidates(self.arbiter, self._checks(), plans, self.now))

    def called(self, message, count=1):
        return self.arbiter.guarded(count, lambda: self.decide(message).verdicts)

    def is_path_valid(self, request):
        return at_once(judge_path(self.arbiter, self._checks(), request, self.now))

    def _checks(self):
        return LocalChecks(self.monitors, make, self.now)
