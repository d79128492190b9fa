"""Rigid 4 x 4 poses: their validation, and their making from planar ones."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..jit import kernel, readonly, workers_for
from ..paths import as_floats
from ..verdict import InvalidInput
from .cuboid import dot
from .work_sharing import in_chunks

_PER_THREAD = 10_000  # poses that make a thread worth waking


def are_rigid(poses: Floats) -> Flags:
    """Whether each of (N, 4, 4) matrices is a rotation and a translation, and finite."""
    poses, rigid = readonly(poses), np.empty(len(poses), bool)

    def mark(start: int, end: int) -> None:
        _mark_rigid(poses[start:end], rigid[start:end])

    in_chunks(mark, len(poses), workers_for(len(poses), _PER_THREAD))
    return rigid


@kernel(allocates=False)
def _mark_rigid(poses: Floats, rigid: Flags) -> None:
    for n in range(len(rigid)):
        p = poses[n]
        x, y = (p[0, 0], p[0, 1], p[0, 2]), (p[1, 0], p[1, 1], p[1, 2])
        z = p[2, 0], p[2, 1], p[2, 2]
        stretch = abs(dot(x, x) - 1) + abs(dot(y, y) - 1) + abs(dot(z, z) - 1)
        shear = abs(dot(x, y)) + abs(dot(x, z)) + abs(dot(y, z))
        last_row = abs(p[3, 0]) + abs(p[3, 1]) + abs(p[3, 2]) + abs(p[3, 3] - 1)
        distance = abs(p[0, 3]) + abs(p[1, 3]) + abs(p[2, 3])
        rigid[n] = (stretch + 2 * shear + last_row < 1e-5) & (distance < 1e9)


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
