"""The `collision` command."""

import argparse
import os
import signal
import sys
import time
from pathlib import Path

from collision_core import InvalidInput

from .config import read_config
from .processes import running_nodes
from .resources import shared_folder
from .runtime.environment import loopback_variables, ros_environment
from .runtime.interfaces import SetupError


def main() -> int:
    arguments = _parser().parse_args()
    # Also where a shell has started us in the background, with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        return int(arguments.command(arguments))
    except (InvalidInput, SetupError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="collision", description="Vehicle collision checking.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    up = commands.add_parser("up", help="start the nodes, one process each, until Ctrl-C")
    up.add_argument(
        "--config",
        type=Path,
        default=shared_folder("config") / "car.yaml",
        help="a ROS parameter file (default: config/car.yaml)",
    )
    up.add_argument("--namespace", default="", help="namespace of the nodes and their topics")
    up.set_defaults(command=_up)
    demo = commands.add_parser("demo", help="play a generated drive to the nodes")
    demo.set_defaults(command=_demo)
    return parser


def _interrupt(*_: object) -> None:
    """Once only, so that a second Ctrl-C does not cut the clean-up short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _up(arguments: argparse.Namespace) -> int:
    config = read_config(arguments.config)
    with running_nodes(config, ros_environment(), arguments.namespace) as processes:
        while True:
            for name, process in processes.items():
                if process.poll() is not None:
                    print(f"error: {name} ended with status {process.returncode}", file=sys.stderr)
                    return 1
            time.sleep(0.2)


def _demo(_: argparse.Namespace) -> int:
    # A new program, because the loader reads its library path only at start-up.
    command = [sys.executable, "-m", "collision_nodes.demo.play"]
    os.execve(sys.executable, command, {**ros_environment(), **loopback_variables()})
