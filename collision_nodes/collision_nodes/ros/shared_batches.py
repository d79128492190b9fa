"""Hands a large batch from the arbiter to the checks on its machine, through shared memory.

Sending it to each check over DDS costs more than checking it. The call then goes to
`~/check_shared`, a CheckGrid whose `path.header.frame_id` names the file that holds the arrays.
"""

import contextlib
import mmap
import os
import re
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from collision_core import InvalidInput, Paths

from .. import msgs
from ..convert.basics import header_message, nanoseconds
from ..plans import Plans
from .messages import make

UNREACHABLE = "the shared batch cannot be read"
_FOLDER, _NAME = "/dev/shm", re.compile("collision-batch-[0-9a-f]{32}")
_LEAST_POSES = 4000
_LIFETIME = 600.0  # s, the longest deadline
_AT_ONCE = mmap.MAP_SHARED | getattr(mmap, "MAP_POPULATE", 0)  # not a fault for each page


@contextlib.contextmanager
def shared(plans: Plans) -> Iterator[dict[str, object] | None]:
    """The fields of a request for these plans, while they are shared; None if they are not."""
    if len(plans.paths.poses) < _LEAST_POSES:
        yield None
        return
    name = f"collision-batch-{uuid.uuid4().hex}"
    columns = [np.empty(0) if each is None else each for each in (plans.times, plans.speeds)]
    arrays = (
        plans.paths.offsets,
        plans.paths.poses,
        *(np.ascontiguousarray(c, float) for c in columns),
    )
    header = header_message(make, plans.stamp, plans.frame)
    fields = {
        "trajectories": make("collision_msgs/Trajectories", header=header),
        "path": make("nav_msgs/Path", header=header_message(make, 0, name)),
    }
    try:
        sizes = np.array([each.size for each in arrays], np.int64)
        yield fields if _write(name, [sizes, *arrays]) else None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(f"{_FOLDER}/{name}")


def from_shared(request: msgs.CheckRequest, now: int) -> Plans:
    name, header = request.path.header.frame_id, request.trajectories.header
    try:
        if not _NAME.fullmatch(name):
            raise ValueError("it has no such name")
        with open(f"{_FOLDER}/{name}", "rb") as file:
            words = np.frombuffer(mmap.mmap(file.fileno(), 0, _AT_ONCE, mmap.PROT_READ), np.int64)
        offsets, *floats = np.split(words[4:], np.cumsum(words[:3]))
        poses, times, speeds = (each.view(np.float64) for each in floats)
        paths = Paths(poses.reshape(-1, 3), offsets)
        if not {len(times), len(speeds)} <= {0, len(paths.poses)}:
            raise ValueError("it is cut short")
    except (OSError, ValueError) as error:
        raise InvalidInput(f"{UNREACHABLE}: {error}") from error
    columns = (each if len(each) else None for each in (times, speeds))
    return Plans(header.frame_id, nanoseconds(header.stamp) or now, paths, *columns)


def remove_abandoned() -> None:
    """An arbiter that is killed during a call leaves its batch, which takes memory."""
    for path in Path(_FOLDER).glob("collision-batch-*"):
        with contextlib.suppress(OSError):
            if _NAME.fullmatch(path.name) and time.time() - path.stat().st_mtime > _LIFETIME:
                path.unlink()


def _write(name: str, arrays: list[Any]) -> bool:
    try:
        file = os.open(f"{_FOLDER}/{name}", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            return os.writev(file, arrays) == sum(each.nbytes for each in arrays)
        finally:
            os.close(file)
    except OSError:  # there is no such folder, or it is full
        return False
