"""The spatial poses of a CheckDepth request."""

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput, Paths

from .. import msgs
from ..plans import Plans
from .basics import nanoseconds, numbers, rows


def spatial_poses(request: msgs.CheckDepthRequest) -> NDArray[np.float64]:
    """(N, 4, 4); NaN where the quaternion is no rotation."""
    poses = rows(request.spatial_poses, 7, "spatial_poses")
    matrices = np.tile(np.eye(4), (len(poses), 1, 1))
    unit = np.abs(np.linalg.norm(poses[:, 3:], axis=1) - 1) < 0.01
    matrices[:, :3, :3] = _rotations(np.where(unit[:, None], poses[:, 3:], 1))
    matrices[:, :3, 3] = np.where(unit[:, None], poses[:, :3], np.nan)
    return matrices


def _rotations(quaternions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Importing SciPy's Rotation would add a fifth to the node's start."""
    x, y, z, w = quaternions.T * np.sqrt(2 / np.square(quaternions).sum(axis=1))
    matrices = [
        [1 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 1 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 1 - x * x - y * y],
    ]
    return np.array(matrices).transpose(2, 0, 1)


def spatial_plans(request: msgs.CheckDepthRequest, now: int) -> Plans:
    """The frame, stamp and times that go with them, a plan for each."""
    positions, batch = rows(request.spatial_poses, 7, "spatial_poses")[:, :3], request.trajectories
    if len(batch.times) != len(positions):
        raise InvalidInput(f"times: expected one for each of the {len(positions)} spatial poses")
    paths = Paths(positions * [1, 1, 0], np.arange(len(positions) + 1))
    return Plans(
        batch.header.frame_id, nanoseconds(batch.header.stamp) or now, paths, numbers(batch.times)
    )
