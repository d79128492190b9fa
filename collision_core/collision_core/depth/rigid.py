"""4x4 poses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..paths import as_floats
from ..verdict import InvalidInput

Floats = NDArray[np.float64]


def are_rigid(poses: Floats) -> NDArray[np.bool_]:
    turns = np.ascontiguousarray(poses[:, :3, :3])
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).sum(axis=(1, 2))
        error += np.abs(poses[:, 3] - [0, 0, 0, 1]).sum(axis=1)
    return np.asarray((error < 1e-5) & (np.abs(poses[:, :3, 3]) < 1e9).all(axis=1))


def rigid_pose(pose: ArrayLike | None) -> Floats:
    matrix = np.eye(4) if pose is None else as_floats(pose, "pose").copy()
    if matrix.shape != (4, 4) or not are_rigid(matrix[None])[0]:
        raise InvalidInput("pose: expected a finite 4x4 rotation and translation")
    return matrix


def from_planar(poses: Floats) -> Floats:
    """(N, 3) poses on the ground as (N, 4, 4)."""
    matrices = np.zeros((len(poses), 4, 4))
    with np.errstate(invalid="ignore"):
        cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 0], matrices[:, 1, 1] = cos, -sin, sin, cos
    matrices[:, :2, 3], matrices[:, 2, 2], matrices[:, 3, 3] = poses[:, :2], 1.0, 1.0
    return matrices
