"""Starts and ends node processes."""

import ctypes
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import yaml

from .interrupts import raise_if_interrupted
from .settings import Config, Values

_GRACE = 10.0  # s from SIGTERM to SIGKILL
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


def end_with_parent() -> None:
    if sys.platform == "linux":
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@contextmanager
def running_nodes(
    config: Config,
    environment: Mapping[str, str] | None = None,
    namespace: str = "",
    output: IO[str] | IO[bytes] | None = None,
    namespaced_tf: bool = False,
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """One process for each node in `config`, which maps its name to its parameters.

    With `namespaced_tf` they read `tf` and `tf_static` in their namespace, as Nav2's nodes do.
    """
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="collision-") as folder:
        try:
            for node, values in config.items():
                file = _write_parameters(Path(folder, f"{node}.yaml"), values)
                command = [sys.executable, "-m", "collision_nodes.start", node, "--ros-args"]
                command += ["--params-file", str(file), "-r", f"__ns:=/{namespace.strip('/')}"]
                if namespaced_tf:
                    command += ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
                processes[node] = subprocess.Popen(
                    command,
                    env=environment,
                    stdout=output,
                    stderr=output,
                    # Ctrl-C reaches us alone, and no node outlives us even if we are killed.
                    start_new_session=True,
                    preexec_fn=end_with_parent,
                )
            yield processes
        finally:
            for process in processes.values():
                process.terminate()
            for process in processes.values():
                try:
                    process.wait(_GRACE)
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()


def require_running(processes: Mapping[str, subprocess.Popen[bytes]]) -> None:
    raise_if_interrupted()
    for name, process in processes.items():
        if process.poll() is not None:
            sys.exit(f"error: {name} ended with status {process.returncode}")


def _write_parameters(path: Path, values: Values) -> Path:
    """In the narrow form that ROS parses: lists of one type, no empty ones, no aliases."""
    plain: dict[str, object] = {"use_sim_time": False}
    for name, value in values.items():
        if not isinstance(value, list | tuple | None):
            plain[name] = value
        elif value:
            mixed = len({type(entry) for entry in value}) > 1
            plain[name] = [float(entry) for entry in value] if mixed else list(value)
    path.write_text(yaml.dump({"/**": {"ros__parameters": plain}}, Dumper=_Dumper))
    return path


class _Dumper(yaml.SafeDumper):
    """Quotes all text: ROS reads a bare `y` as true."""

    def represent_scalar(
        self, tag: str, value: object, style: str | None = None
    ) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, '"' if tag.endswith(":str") else style)
