"""Entry points. Imports take a second, in which Ctrl-C must not give a traceback.

`python -m collision_nodes.start NODE` runs a node.
"""

import gc
import importlib.util
import os
import signal
import sys

_OTHER_PROGRAMS = {"example_planner": "collision_nodes.demo.planner:main"}


def command() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _require_packages()
    from .cli import run
    from .interrupts import interrupt_once

    interrupt_once()
    return run(sys.argv[1:])


def node(name: str = "") -> None:
    """By default the one that this program is named after."""
    name = name or os.path.basename(sys.argv[0])
    # Compiling takes seconds too and cannot be unwound, so until the node spins it ends at once.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: os._exit(0))
    _require_packages()
    gc.disable()  # what imports make is here to stay, so to search it for garbage is wasted
    from pkgutil import resolve_name

    from .checks import NODES

    main = resolve_name(_OTHER_PROGRAMS.get(name) or NODES[name].main)
    gc.freeze()
    gc.enable()
    main()


def _require_packages() -> None:
    """A plain `colcon build` ties the programs to the system's Python, which lacks these."""
    if missing := [name for name in ("numba", "scipy") if not importlib.util.find_spec(name)]:
        print(
            f"error: {sys.executable} has no {' or '.join(missing)}. In a workspace, build with "
            "`venv/bin/python -m colcon build`, as docs/installing.md explains",
            file=sys.stderr,
        )
        sys.exit(2)


if __name__ == "__main__":
    node(sys.argv.pop(1))
