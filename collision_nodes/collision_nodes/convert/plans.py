"""Plan messages to Plans, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import InvalidInput, Paths

from .. import msgs
from ..plans import Plans
from .basics import Make, header_message, nanoseconds, numbers, planar_poses, rows
from .columns import PathColumns, TrajectoryColumns


def from_trajectories(message: msgs.Trajectories, now: int) -> Plans:
    """collision_msgs/Trajectories, or Trajectory, which has no offsets."""
    poses = rows(message.poses, 3, "poses")
    offsets = numbers(getattr(message, "offsets", ()))
    paths = Paths(poses, offsets if offsets.size else np.array([0, len(poses)]))
    times = _per_pose(message.times, len(poses), "times")
    speeds = _per_pose(message.speeds, len(poses), "speeds")
    return Plans(message.header.frame_id, _stamp(message, now), paths, times, speeds)


def from_path(message: msgs.Path | PathColumns, now: int) -> Plans:
    """nav_msgs/Path. Its poses' stamps are times where they rise at a pace a vehicle can drive."""
    sent = PathColumns.of(message)
    frames = {frame.lstrip("/") for frame in (*sent.frames, message.header.frame_id)} - {""}
    if len(frames) > 1:
        raise InvalidInput(f"path: its poses are in differing frames: {sorted(frames)[:4]}")
    (paths, heights), stamp, stamps = _one_path(sent.poses), _stamp(message, now), sent.stamps
    times = (stamps - stamp) / 1e9 if _drivable(paths, stamps) else None
    return Plans("".join(frames), stamp, paths, times, heights=heights)


def from_autoware_trajectory(message: msgs.Stamped, now: int) -> Plans:
    sent = TrajectoryColumns.of(message)
    (paths, heights), stamp = _one_path(sent.poses), _stamp(message, now)
    return Plans(message.header.frame_id, stamp, paths, sent.times / 1e9, sent.speeds, heights)


PLAN_TYPES: dict[str, Callable[[Any, int], Plans]] = {
    "nav_msgs/msg/Path": from_path,
    "collision_msgs/msg/Trajectory": from_trajectories,
    "autoware_planning_msgs/msg/Trajectory": from_autoware_trajectory,
}


def from_request(request: msgs.CheckRequest, now: int) -> Plans:
    """The `trajectories` of a check request, or else its `path`."""
    if len(request.trajectories.poses) == 0 and len(request.path.poses):
        return from_path(request.path, now)
    return from_trajectories(request.trajectories, now)


def trajectories_message(make: Make, plans: Plans) -> msgs.Trajectories:
    columns = {"times": plans.times, "speeds": plans.speeds}
    return make(
        "collision_msgs/Trajectories",
        header=header_message(make, plans.stamp, plans.frame),
        offsets=plans.paths.offsets,
        poses=plans.paths.poses,
        **{name: values for name, values in columns.items() if values is not None},
    )


# Planners stamp poses as they make them, a moment apart. Those are no driving times.
_TOP_SPEED = 150.0  # m/s
_LEAST_PERIOD = 1_500_000  # ns


def _drivable(paths: Paths, stamps: NDArray[np.int64]) -> bool:
    if len(stamps) < 2 or stamps[0] == 0 or (np.diff(stamps) <= 0).any():
        return False
    if stamps[-1] - stamps[0] < _LEAST_PERIOD * (len(stamps) - 1):
        return False
    with np.errstate(invalid="ignore"):
        length = np.hypot(*np.diff(paths.poses[:, :2], axis=0).T).sum()
    return bool(length <= _TOP_SPEED * (stamps[-1] - stamps[0]) / 1e9)


def _one_path(poses: NDArray[np.float64]) -> tuple[Paths, NDArray[np.float64]]:
    """And its heights."""
    return Paths(planar_poses(poses), np.array([0, len(poses)])), poses[:, 2].copy()


def _stamp(message: msgs.Stamped, now: int) -> int:
    return nanoseconds(message.header.stamp) or now


def _per_pose(field: ArrayLike, count: int, name: str) -> NDArray[np.float64] | None:
    values = numbers(field)
    if values.size not in (0, count):
        raise InvalidInput(f"{name}: expected one per pose ({count}) or none, got {values.size}")
    return values if values.size else None
