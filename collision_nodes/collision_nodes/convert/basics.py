"""Stamps, poses, arrays and transforms."""

import array
import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import InvalidInput
from collision_core.frames import FrameTree

from .. import msgs


class Make(Protocol):
    """Builds a message by type name, such as "std_msgs/Header". Array fields take NumPy arrays."""

    def __call__(self, type_name: str, /, **fields: object) -> Any: ...


def nanoseconds(time: msgs.Time | msgs.Duration) -> int:
    return int(time.sec) * 1_000_000_000 + int(time.nanosec)


def time_message(make: Make, stamp: int) -> msgs.Time:
    seconds, rest = divmod(stamp, 1_000_000_000)
    return make("builtin_interfaces/Time", sec=seconds, nanosec=rest)


def header_message(make: Make, stamp: int, frame: str) -> msgs.Header:
    return make("std_msgs/Header", stamp=time_message(make, stamp), frame_id=frame)


def numbers(field: ArrayLike) -> NDArray[Any]:
    """An array field, without a copy."""
    if isinstance(field, array.array):
        return np.frombuffer(field, field.typecode)
    return np.frombuffer(field, np.uint8) if isinstance(field, bytes) else np.asarray(field)


def rows(field: ArrayLike, width: int, name: str) -> NDArray[np.float64]:
    """A flat float64[] field as (N, width)."""
    values = numbers(field).astype(np.float64, copy=False)
    if values.size % width:
        raise InvalidInput(f"{name}: expected {width} numbers each, got {values.size} in all")
    return values.reshape(-1, width)


def planar_pose(pose: msgs.Pose) -> tuple[float, float, float]:
    """(x, y, yaw) of a geometry_msgs/Pose. The yaw is NaN where the quaternion is no rotation."""
    q = pose.orientation
    sin, cos = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    yaw = math.atan2(sin, cos) if 1e-6 < math.hypot(sin, cos) < math.inf else math.nan
    return pose.position.x, pose.position.y, yaw


def planar_poses(poses: NDArray[np.float64]) -> NDArray[np.float64]:
    """As `planar_pose`, from (N, 7) of x, y, z and a quaternion to (N, 3)."""
    (x, y, z, w), planar = poses[:, 3:].T.copy(), np.empty((len(poses), 3))
    planar[:, 0], planar[:, 1] = poses[:, :2].T
    with np.errstate(all="ignore"):
        sin, cos = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
        size = sin * sin + cos * cos
        np.arctan2(sin, cos, out=planar[:, 2])
    planar[~((size > 1e-12) & (size < np.inf)), 2] = np.nan
    return planar


def spatial_pose(pose: msgs.Pose) -> tuple[float, ...]:
    """x, y, z and the quaternion's x, y, z, w of a geometry_msgs/Pose."""
    at, turn = pose.position, pose.orientation
    return at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w


def pose_message(make: Make, x: float, y: float, yaw: float, z: float = 0.0) -> msgs.Pose:
    turn = make("geometry_msgs/Quaternion", x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    position = make("geometry_msgs/Point", x=float(x), y=float(y), z=float(z))
    return make("geometry_msgs/Pose", position=position, orientation=turn)


def add_transform(frames: FrameTree, stamped: msgs.TransformStamped, static: bool) -> None:
    shift, turn = stamped.transform.translation, stamped.transform.rotation
    pose = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
    stamp = None if static else nanoseconds(stamped.header.stamp)
    frames.add(stamped.header.frame_id, stamped.child_frame_id, pose, stamp)


def add_transforms(frames: FrameTree, message: msgs.TFMessage, static: bool) -> None:
    """Takes every good transform of a TFMessage, then raises if one was bad."""
    problem = None
    for stamped in message.transforms:
        try:
            add_transform(frames, stamped, static)
        except InvalidInput as error:
            problem = error
    if problem:
        raise problem
