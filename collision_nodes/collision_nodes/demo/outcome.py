"""What the live and the offline demo share: their config, folder and conclusion."""

import itertools
import sys
from pathlib import Path

from collision_core import InvalidInput, Status

from ..config import DEFAULT_CONFIG, read_config
from .animation import save_animation
from .simulator import Simulator
from .stops import MEMORY, V_MAX

_UNAVOIDABLE = "suv"


def demo_config() -> dict[str, dict[str, object]]:
    config = read_config(DEFAULT_CONFIG)
    config["path_verifier"]["margin"] = 0.4  # the planner takes any CLEAR gap, however narrow
    # The drive starts on an empty road, which the camera sees only from a few metres ahead.
    config["depth_perceiver"] |= {"v_max": V_MAX, "memory": MEMORY, "blind_reach": 5.0}
    return config


def fresh_folder(chosen: Path | None) -> Path:
    """The chosen one if it is empty; else the first free of collision-demo, collision-demo-2..."""
    names = (Path(f"collision-demo-{n}" if n > 1 else "collision-demo") for n in itertools.count(1))
    folder = chosen or next(name for name in names if not name.exists())
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InvalidInput(f"{folder}: it exists, and is not overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def conclude(simulator: Simulator, folder: Path) -> int:
    """Prints the outcome, saves the animation, and returns the exit status."""
    moments, struck = simulator.moments, simulator.struck
    save_animation(moments, folder / "drive.gif")
    print(
        f"\n{len(moments)} calls of {len(moments[0].status)} candidates, in {simulator.time:.1f} s:"
    )
    print(f"{'':<12}{'candidates':>12}{'driven':>8}")
    for status in Status:
        total = sum(int((moment.status == status).sum()) for moment in moments)
        driven = sum(moment.status[moment.best] == status for moment in moments)
        print(f"{status.name:<12}{total:>12}{driven:>8}")
    proven = sum(bool(moment.stop and moment.stop.proven) for moment in moments)
    print(
        f"Depth proved a full stop in {proven} of {len(moments)} cycles, with one front camera, "
        f"against everything that moves at up to {V_MAX:g} m/s."
    )
    if struck:
        print(f"The drive ended in contact with the {struck.name} at {simulator.speed:.1f} m/s.")
    faults = list(simulator.faults)
    if struck is None or struck.name != _UNAVOIDABLE:
        faults.append(f"the drive should end at the {_UNAVOIDABLE}, the least harm to be had")
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    if not faults:
        print("Ground truth: no CLEAR plan met anything known, and no contact came under a CLEAR.")
        print("No proven stop met anything that slow, whether or not it had been seen.")
    print(f"Bag: {folder / 'bag'}\nAnimation: {folder / 'drive.gif'}")
    return 1 if faults else 0
