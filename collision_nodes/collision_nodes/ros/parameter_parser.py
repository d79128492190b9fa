"""What ROS's own parser gives each node from a file."""

import array
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a config is read without ROS too
    from rclpy.node import Node

_REFUSED = 2


class RefusedByRos(ValueError):
    """No node could start on this file."""


def read_as_ros(path: Path, namespace: str, nodes: Iterable[str]) -> dict[str, dict[str, object]]:
    """Each node's values by dotted name.

    ROS parses only for a node, so stand-ins are made in a process and a domain of their own,
    where no running system sees them.
    """
    from ..runtime.environment import loopback_variables

    run = subprocess.run(
        [sys.executable, "-m", __name__, str(path), f"/{namespace.strip('/')}", *nodes],
        env=os.environ | loopback_variables(),
        capture_output=True,
        text=True,
        timeout=120,
    )
    last_line = run.stdout.rstrip().rpartition("\n")[2]
    if run.returncode == _REFUSED:
        raise RefusedByRos(last_line)
    if run.returncode:
        cause = run.stderr.rstrip().rpartition("\n")[2]
        raise RefusedByRos(f"it ended with status {run.returncode}. {cause}".strip())
    return dict(json.loads(last_line))


def complaint(error: Exception) -> str:
    """rcl's message, without its places in the C source."""
    text = " ".join(str(error).split())
    return re.sub(r"\s*, at \S+:\d+", "", text.rpartition("Error: ")[2])


def given_parameters(node: "Node") -> dict[str, object]:
    """What its files and arguments give it, declared or not; rclpy has no public way to ask."""
    return {name: each.value for name, each in node._parameter_overrides.items()}


def plain(value: object) -> object:
    """A parameter's value as YAML would give it."""
    return list(value) if isinstance(value, array.array | tuple) else value


def _print_values(path: str, namespace: str, *nodes: str) -> None:
    import rclpy

    values = {}
    try:
        rclpy.init(args=["--ros-args", "--params-file", path])
        for name in nodes:
            node = rclpy.create_node(
                name, namespace=namespace, enable_rosout=False, start_parameter_services=False
            )
            values[name] = {key: plain(value) for key, value in given_parameters(node).items()}
            node.destroy_node()
    except Exception as error:
        print(complaint(error))
        sys.exit(_REFUSED)
    finally:
        rclpy.try_shutdown()
    print(json.dumps(values, default=repr))


if __name__ == "__main__":
    _print_values(*sys.argv[1:])
