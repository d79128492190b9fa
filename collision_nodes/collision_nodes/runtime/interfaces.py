"""Generates collision_msgs with rosidl, once, into a cache."""

import fcntl
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

from ..resources import shared_folder
from .neighbours import LAYOUTS

_BUILD_SECONDS = 1800


class SetupError(RuntimeError):
    """Something is missing; the message says how to get it."""


def build_interfaces(environment: dict[str, str], on_wheels: bool) -> Path:
    """The install prefix of the interfaces, built first unless it is current."""
    sources = _sources()
    toolchain = sys.prefix, sys.version, np.__version__, environment.get("ROS_DISTRO")
    workspace = _cache_folder() / _digest(toolchain)
    install, stamp = workspace / "install", workspace / "built"

    def current() -> bool:
        return stamp.is_file() and stamp.read_bytes() == _seal(sources, install)

    if current():
        return install
    try:
        workspace.mkdir(parents=True, exist_ok=True)
        lock = (workspace / "lock").open("w")
    except OSError as error:
        raise SetupError(f"{error}; set COLLISION_CACHE_DIR to a writable folder") from error
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not current():
            _build(workspace, sources, environment, on_wheels)
            stamp.write_bytes(_seal(sources, install))
    return install


def _cache_folder() -> Path:
    if chosen := os.environ.get("COLLISION_CACHE_DIR"):
        return Path(chosen).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "collision-suite"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _seal(sources: dict[str, str], install: Path) -> bytes:
    """Changes with the definitions, and when a built library is lost or cut short."""
    libraries = sorted((str(path), path.stat().st_size) for path in install.rglob("*.so"))
    return _digest((sorted(sources.items()), libraries)).encode()


def _sources() -> dict[str, str]:
    own = shared_folder("collision_msgs")
    sources = {
        f"collision_msgs/{path.relative_to(own)}": path.read_text(encoding="utf-8")
        for pattern in ("package.xml", "CMakeLists.txt", "msg/*.msg", "srv/*.srv")
        for path in own.glob(pattern)
    }
    for name, fields in LAYOUTS.items():
        package, kind, _ = name.split("/")
        if importlib.util.find_spec(package):  # never shadow the real one
            continue
        sources[f"{name}.{kind}"] = "\n".join(fields) + "\n"
        for recipe in ("package.xml", "CMakeLists.txt"):
            text = sources[f"collision_msgs/{recipe}"].replace("collision_msgs", package)
            sources[f"{package}/{recipe}"] = text.replace("shape_msgs", "unique_identifier_msgs")
    return sources


def _build(
    workspace: Path, sources: dict[str, str], environment: dict[str, str], on_wheels: bool
) -> None:
    for tool in ("c++", "make", "cmake", "colcon"):
        if not shutil.which(tool, path=environment["PATH"]):
            raise SetupError(f"`{tool}` is needed to build the ROS interfaces; please install it")
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        raise SetupError("Python's headers are needed to build the ROS interfaces (python3-dev)")
    print("Building the ROS interfaces (once; a few minutes)", file=sys.stderr, flush=True)
    for folder in ("src", "build", "install"):
        shutil.rmtree(workspace / folder, ignore_errors=True)
    for name, text in sources.items():
        (workspace / "src" / name).parent.mkdir(parents=True, exist_ok=True)
        (workspace / "src" / name).write_text(text, encoding="utf-8")
    if on_wheels:
        _repair_include_paths()
    command = ["colcon", "build", "--merge-install", "--base-paths", "src", "--event-handlers"]
    command += ["console_direct-", "console_start_end+", "--cmake-args"]
    command += ["--no-warn-unused-cli", "-Wno-dev", "-DBUILD_TESTING=OFF"]
    command += [f"-DPython3_EXECUTABLE={sys.executable}"]
    build = subprocess.run(
        command, cwd=workspace, env=environment, stdout=sys.stderr, timeout=_BUILD_SECONDS
    )
    if build.returncode:
        raise SetupError(f"building the ROS interfaces failed; the logs are in {workspace / 'log'}")
    shutil.rmtree(workspace / "build")


def _repair_include_paths() -> None:
    """The wheels name the include folders of the machine that built them."""
    wanted = f'INTERFACE_INCLUDE_DIRECTORIES "{sysconfig.get_path("include")};{np.get_include()}"'
    for path in Path(sys.prefix).glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text = path.read_text()
        repaired = re.sub(r'INTERFACE_INCLUDE_DIRECTORIES "[^"]*"', lambda _: wanted, text)
        if repaired != text:
            path.unlink()  # an installer may have hard-linked it to its own cache
            path.write_text(repaired)
