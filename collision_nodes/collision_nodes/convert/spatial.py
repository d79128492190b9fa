"""The spatial poses of a CheckDepth request."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from collision_core import InvalidInput, Paths

from ..plans import Plans
from .basics import nanoseconds, numbers, rows


def spatial_poses(request: Any) -> NDArray[np.float64]:
    """(N, 4, 4); NaN where the quaternion is no rotation."""
    poses = rows(request.spatial_poses, 7, "spatial_poses")
    matrices = np.tile(np.eye(4), (len(poses), 1, 1))
    unit = np.abs(np.linalg.norm(poses[:, 3:], axis=1) - 1) < 0.01
    matrices[:, :3, :3] = Rotation.from_quat(np.where(unit[:, None], poses[:, 3:], 1)).as_matrix()
    matrices[:, :3, 3] = np.where(unit[:, None], poses[:, :3], np.nan)
    return matrices


def spatial_plans(request: Any, now: int) -> Plans:
    """The frame, stamp and times that go with them, a plan for each."""
    positions, batch = rows(request.spatial_poses, 7, "spatial_poses")[:, :3], request.trajectories
    if len(batch.times) != len(positions):
        raise InvalidInput(f"times: expected one for each of the {len(positions)} spatial poses")
    paths = Paths(positions * [1, 1, 0], np.arange(len(positions) + 1))
    return Plans(
        batch.header.frame_id, nanoseconds(batch.header.stamp) or now, paths, numbers(batch.times)
    )
