"""The `collision` command. Each subcommand imports what it needs, as most need no ROS."""

import argparse
import math
import os
import re
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from collision_core import InvalidInput

from .config import DEFAULT_CONFIG, has_guard_section, node_settings, read_config
from .interrupts import raise_if_interrupted
from .monitors.depth.sources import KINDS
from .processes import require_running, running_nodes
from .runtime.environment import loopback_variables, ros_environment
from .runtime.interfaces import SetupError

_IN_ROS = "COLLISION_ROS_READY"


def _roles() -> dict[str, str]:
    """Replay's flags that name a topic."""
    return {
        "plan": "the plan",
        "odom": "the Odometry, or /tf, whose driven path is checked",
        "grid": "the OccupancyGrid or Costmap",
        "tracks": "the predicted objects",
        **{source.role: source.flag_help for source in KINDS.values()},
        "footprint": "the vehicle's outline",
        "candidates": "the crash candidates",
    }


def run(words: list[str]) -> int:
    """The exit status."""
    arguments = _parser().parse_args(words)
    try:
        try:
            return int(arguments.command(arguments))
        finally:
            raise_if_interrupted()
    except KeyboardInterrupt:
        return 0 if arguments.command is _up else 128 + signal.SIGINT
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (InvalidInput, SetupError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="collision", description="Vehicle collision checking.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Callable[[argparse.Namespace], int], purpose: str, configured: bool = False
    ) -> Callable[..., argparse.Action]:
        subparser = commands.add_parser(run.__name__.lstrip("_"), help=purpose, description=purpose)
        subparser.set_defaults(command=run)
        if configured:
            about = "a ROS parameter file (default: config/car.yaml)"
            subparser.add_argument("--config", type=Path, default=DEFAULT_CONFIG, help=about)
        return subparser.add_argument

    add = command(_up, "start the nodes, one process each, until Ctrl-C", configured=True)
    add("--namespace", default="", help="namespace of the nodes and their topics")
    add("--sim-time", action="store_true", help="take the time from /clock")
    add("--speed-guard", action="store_true", help="also start the speed guard")
    add("--namespaced-tf", action="store_true", help="read tf and tf_static in the namespace")

    add = command(_demo, "let the example planner drive a simulated street")
    add("--offline", action="store_true", help="with no ROS; then replay the drive's bag")
    add("--robot", action="store_true", help="instead, a robot behind the speed guard, with no ROS")
    add("--out", type=Path, metavar="DIR", help="for its files (default: a new collision-demo)")

    add = command(_replay, "check recordings, with no ROS")
    add("bags", nargs="+", type=Path, metavar="BAG", help="a bag's file or folder, or a scenario")
    add("--out", type=Path, required=True, metavar="DIR", help="a folder for the result")
    add("--config", type=Path, help="a ROS parameter file (default: config/car.yaml)")
    add("--set", action="append", metavar="NAME=VALUE", help="a parameter, or NODE.NAME=VALUE")
    add("--namespace", default="", help="of the robot, where the bag holds several")
    add("--map", type=Path, metavar="YAML", help="a map file, in place of a map topic")
    add("--start", type=float, default=0.0, metavar="S", help="seconds from the bag's beginning")
    add("--end", type=float, default=math.inf, metavar="S", help="the same")
    add("--horizon", type=float, default=1.0, metavar="S", help="of the driven path (default: 1)")
    add("--fail-on", action="append", choices=("collision", "unverified"), help="exit with 1")
    add("--speed-guard", action="store_true", help="say where it would have slowed the drive")
    add("--jobs", type=int, default=1, metavar="N", help="bags at a time")
    add("--scheduler", default="", metavar="ADDRESS", help="of a Dask cluster that sees the files")
    for role, meaning in _roles().items():
        add(f"--{role}", action="append", metavar="TOPIC", help=f"{meaning}; `none` for none")

    add = command(_compare, "list the verdicts that changed between two results")
    add("a", type=Path, metavar="A")
    add("b", type=Path, metavar="B")

    add = command(_play, "publish a bag with /clock, for nodes under sim time")
    add("bag", type=Path, metavar="BAG")
    add("--rate", type=float, default=1.0, help="times real time")
    add("--delay", type=float, default=2.0, metavar="S", help="wait for the nodes (default: 2)")

    add = command(_doctor, "check a config, and what running nodes lack")
    add("--config", type=Path, help="a file to hold against ROS's parser and the running nodes")
    add("--namespace", default="", help="namespace of the nodes")
    add("--frame", default="", help="the frame of a trial query (default: base_frame)")
    add("--wait", type=float, default=8.0, metavar="S", help="for silent nodes (default: 8)")
    return parser


def _enter_ros(stand_ins: list[str] | None = None, /, **variables: str) -> None:
    """Start again in the ROS environment: the loader reads its library path only at start-up."""
    if not os.environ.pop(_IN_ROS, ""):
        environment = {**ros_environment(stand_ins), **variables, _IN_ROS: "1"}
        sys.stdout.flush()
        os.execve(
            sys.executable, [sys.executable, "-m", "collision_nodes", *sys.argv[1:]], environment
        )


def _namespace(arguments: argparse.Namespace) -> str:
    namespace = str(arguments.namespace).strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", f"/{namespace}".rstrip("/"), re.ASCII):
        raise InvalidInput(f"--namespace: expected a name like fleet/robot1, got '{namespace}'")
    return namespace


def _up(arguments: argparse.Namespace) -> int:
    config = read_config(arguments.config, _namespace(arguments), arguments.speed_guard)
    for values in config.values() if arguments.sim_time else ():
        values["use_sim_time"] = True
    with running_nodes(
        config, ros_environment(), arguments.namespace, namespaced_tf=arguments.namespaced_tf
    ) as processes:
        while True:
            require_running(processes)
            time.sleep(0.2)


def _demo(arguments: argparse.Namespace) -> int:
    from .demo.outcome import conclude, demo_config, fresh_folder

    if arguments.robot:
        from .demo.robot.drive import drive_robot

        print("Driving. A first run compiles the kernels, for a minute or two.", flush=True)
        return drive_robot(fresh_folder(arguments.out))
    if not arguments.offline:
        _enter_ros(["tf2_msgs"], **loopback_variables())
        from .demo.live import drive_live

        folder = fresh_folder(arguments.out)
        return conclude(drive_live(folder / "bag"), folder)
    from .demo.offline import drive_offline
    from .replay.console import print_summary
    from .replay.options import Options
    from .replay.single import replay

    folder = fresh_folder(arguments.out)
    print("Driving. A first run compiles the kernels, for a minute or two.", flush=True)
    status = conclude(drive_offline(folder / "bag"), folder)
    print()
    out = folder / "replay"
    print_summary(replay(folder / "bag", out, Options(demo_config()), print), out)
    return status


def _replay(arguments: argparse.Namespace) -> int:
    from .replay.command import run_replay

    topics = {role: tuple(names) for role in _roles() if (names := getattr(arguments, role))}
    return run_replay(arguments, topics)


def _compare(arguments: argparse.Namespace) -> int:
    from .replay.command import run_compare

    return run_compare(arguments)


def _play(arguments: argparse.Namespace) -> int:
    if not (0 < arguments.rate < math.inf and 0 <= arguments.delay <= 3600):
        raise InvalidInput("--rate, --delay: expected a rate above 0, and 0 to 3600 s")
    _enter_ros()
    from .commands.play import play

    return play(arguments)


def _doctor(arguments: argparse.Namespace) -> int:
    from .files.maps import read_map

    path, namespace = arguments.config, _namespace(arguments)
    config = read_config(path, namespace) if path else None
    if config and has_guard_section(path):
        config = read_config(path, namespace, speed_guard=True)
    if config and (map_file := node_settings(config, "grid_checker").map_file):
        read_map(Path(map_file).expanduser())
    if not 0 <= arguments.wait <= 3600:
        raise InvalidInput(f"--wait: expected 0 to 3600 s, got {arguments.wait}")
    try:
        _enter_ros([])
    except SetupError as error:
        if path:
            print(f"{path}: ok, but it was not held against ROS's own parser")
        print(f"No running system was checked. {error}")
        return 0
    from .commands.doctor import examine, examine_file

    status = examine_file(path, config, namespace) if config else 0
    return max(status, examine(config, namespace, arguments.frame, arguments.wait))
