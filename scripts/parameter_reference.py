"""Prints docs/parameters.md from the nodes' settings."""

from typing import Any

from collision_nodes.checks import ALL_NODES
from collision_nodes.config import default_settings
from collision_nodes.monitors.base import Settings
from collision_nodes.monitors.depth.sources import KINDS, naming
from collision_nodes.settings import allowed, parameters

INTRODUCTION = """# Parameters

Set them in a ROS parameter file such as `config/car.yaml`, or on a running node. A bad value is
refused with the reason. Of the vehicle's shapes the first one set wins: `footprint`,
`robot_radius`, `wheel_base`, then `length` and `width`.

`scripts/env python scripts/parameter_reference.py > docs/parameters.md` writes this page."""


def print_table(title: str, fields: dict[str, Any]) -> None:
    print(f"\n## {title}\n\n| Name | Default | Allowed | Meaning |\n|---|---|---|---|")
    for name, field in fields.items():
        meaning = field.metadata["description"]
        print(f"| `{name}` | `{field.default!r}` | {allowed(field)} | {meaning} |")


def print_sources() -> None:
    print("\n## Named sources\n\nEach of [`sources`](sensors.md) may set these under its name.")
    print("\n| Kind | Its own | In place of depth_perceiver's |\n|---|---|---|")
    for kind, source_type in KINDS.items():
        own = ", ".join(f"`{name}`" for name, _ in parameters(source_type.own_settings))
        renamed = [f"`{key}` (for `{flat}`)" for key, flat in naming.FLAT_NAMES.items()]
        shared = ", ".join([*renamed, *(f"`{name}`" for name in source_type.overridable)])
        print(f"| `{kind}` | {own} | {shared} |")


if __name__ == "__main__":
    print(INTRODUCTION)
    shared = dict(parameters(Settings))
    print_table("All nodes", shared)
    for node in ALL_NODES:
        own = parameters(default_settings(node))
        print_table(node, {name: field for name, field in own if name not in shared})
    print_sources()
