"""Code that remains only because a release offered its name. Nothing else here imports these."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED_MODULES = {
    "collision_nodes.contacts": "collision_nodes.arbitration.contacts",
    "collision_nodes.monitors.arbiter": "collision_nodes.arbitration.monitor",
}


class MovedModules(MetaPathFinder, Loader):
    """Imports a module under the name that it had."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])
