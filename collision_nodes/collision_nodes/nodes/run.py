"""Runs one node as a process."""

import argparse
import contextlib
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import rclpy
import yaml
from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from collision_core import InvalidInput

from ..config import DEFAULT_CONFIG, describes_vehicle
from ..monitors.base import TICK
from ..ros.executor import LeanExecutor
from ..ros.logs import announce_compiling, forward_tracebacks
from ..ros.parameter_parser import complaint
from .base import MonitorNode

_YOUNG_OBJECTS = 100_000  # made between two garbage collections; Python's default is 700
N = TypeVar("N", bound=MonitorNode[Any])


def run_node(create: Callable[[], N]) -> None:
    """Status 0 on SIGINT, SIGTERM or SIGHUP; 2 where the node cannot start."""
    # Idle kernel threads would otherwise spin on cores that the other nodes need.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    stopping: list[int] = []
    try:
        with _few_collections():  # Numba imports much of itself only now
            node = _start(create)
            if node.monitor.settings.autostart:
                if node.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                    sys.exit(2)
                node.trigger_activate()
        stop_signals = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            stop_signals.append(signal.SIGHUP)
        for number in stop_signals:
            signal.signal(number, lambda received, _: stopping.append(received))
        gc.freeze()  # or a full collection would walk all of Numba, in the middle of a call
        executor = LeanExecutor(node)
        while not stopping:
            node.survive(lambda: executor.turn(TICK))
        # Python drops our handler as it exits, and `ros2 launch` may repeat the interrupt.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        node.destroy_node()
    except InvalidInput as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        rclpy.try_shutdown()


def _start(create: Callable[[], N]) -> N:
    """The node, made from ROS's arguments and from those that the launch files add."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    # `ros2 launch` leaves out a parameter file that is missing, and starts the node all the same.
    parser.add_argument("--require-file")
    # It also ignores an argument that it does not know, such as `config:=truck.yaml`.
    parser.add_argument("--other-files", default="")
    # A launch file cannot set a parameter only where its user has asked for that.
    parser.add_argument("--sim-time", type=yaml.safe_load, default="auto")
    options = parser.parse_known_args()[0]
    if options.require_file is not None and not os.path.isfile(options.require_file):
        raise InvalidInput(f"params_file: there is no file '{options.require_file}'")
    if options.require_file and DEFAULT_CONFIG.samefile(options.require_file):
        for other in filter(describes_vehicle, map(Path, options.other_files.split(":"))):
            raise InvalidInput(f"the vehicle in '{other}' is not read; write params_file:={other}")
    if options.sim_time not in (True, False, "auto"):
        raise InvalidInput(f"use_sim_time: expected true or false, got {options.sim_time!r}")
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InvalidInput(f"ROS refuses the node's arguments: {complaint(error)}") from error
    # Its module's name, as making the node may already compile.
    name = create.__module__.rpartition(".")[2]
    announce_compiling(name)
    forward_tracebacks(name)
    node = create()
    if options.sim_time != "auto":
        node.set_parameters([Parameter("use_sim_time", value=bool(options.sim_time))])
    return node


@contextlib.contextmanager
def _few_collections() -> Iterator[None]:
    """Collect garbage seldom. With no collections, compiling would need far more memory."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], _YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
