"""Code that remains only because a release offered its name."""

import importlib
import inspect
import sys
from dataclasses import fields
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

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


def keep_released_place(group: Any, name: str, after: str) -> None:
    """Let a shared setting still be passed by position where one node once had it alone."""
    order = [each.name for each in fields(group) if not each.kw_only]
    order.insert(order.index(after) + 1, name)
    by_name, signature = group.__init__, inspect.signature(group.__init__)

    def by_place(self: object, *values: object, **named: object) -> None:
        by_name(self, **dict(zip(order[: len(values)], values, strict=True)), **named)

    given = dict(signature.parameters)
    given[name] = given[name].replace(kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
    placed = [given.pop(each) for each in ("self", *order)]
    by_place.__signature__ = signature.replace(parameters=[*placed, *given.values()])  # type: ignore[attr-defined]
    group.__init__ = by_place
