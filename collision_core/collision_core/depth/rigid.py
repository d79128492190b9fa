"""4x4 poses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..jit import kernel, readonly
from ..paths import as_floats
from ..verdict import InvalidInput

Floats = NDArray[np.float64]


def are_rigid(poses: Floats) -> NDArray[np.bool_]:
    rigid = np.empty(len(poses), bool)
    _mark_rigid(readonly(poses), rigid)
    return rigid


@kernel(allocates=False)
def _mark_rigid(poses: Floats, rigid: NDArray[np.bool_]) -> None:
    for n in range(len(poses)):
        p, error, distance = poses[n], abs(poses[n, 3, 3] - 1), 0.0
        for i in range(3):
            error, distance = error + abs(p[3, i]), distance + abs(p[i, 3])
            for j in range(3):
                error += abs(p[i, 0] * p[j, 0] + p[i, 1] * p[j, 1] + p[i, 2] * p[j, 2] - (i == j))
        rigid[n] = error < 1e-5 and distance < 1e9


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
