"""Which triangles, and which of many meshes, intersect."""

import functools
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..jit import kernel
from ..verdict import InvalidInput
from .mesh import Mesh, as_numbers
from .schedule import MAX_WORKERS, Schedule, deal
from .search import ROOTS, descend
from .triangles import TOUCH


def intersecting_triangles(
    mesh_a: Mesh,
    pose_a: ArrayLike,
    mesh_b: Mesh,
    pose_b: ArrayLike,
    *,
    schedule: Schedule | None = None,
) -> NDArray[np.int64]:
    """(P, 2) face indices of the pairs that cross or touch, sorted. Poses are rigid and 4 x 4."""
    a, b = _checked(mesh_a, "mesh_a").tree, _checked(mesh_b, "mesh_b").tree
    b_to_a = relative_pose(_rigid(pose_a, "pose_a"), _rigid(pose_b, "pose_b"))
    if schedule is None:
        pairs = descend(a, b, b_to_a, ROOTS)
    else:
        jobs = descend(a, b, b_to_a, ROOTS, int(schedule.depth))
        owners = deal(jobs, a, b, schedule)
        own, *shares = (jobs[owners == worker] for worker in range(schedule.workers))
        running = [_pool(os.getpid()).submit(descend, a, b, b_to_a, share) for share in shares]
        pairs = np.concatenate([descend(a, b, b_to_a, own), *(job.result() for job in running)])
    return pairs[np.argsort(pairs[:, 0] << 32 | pairs[:, 1])]


def intersecting_bodies(
    meshes: Sequence[Mesh], poses: Sequence[ArrayLike]
) -> dict[tuple[int, int], NDArray[np.int64]]:
    """The intersecting triangles of each pair (i, j), i < j, that has any: sweep and prune."""
    if len(meshes) != len(poses):
        raise InvalidInput(f"poses: expected {len(meshes)}, one for each mesh, got {len(poses)}")
    placed = np.reshape([_rigid(pose, "poses") for pose in poses], (-1, 4, 4))
    roots = np.reshape([_checked(mesh, "meshes").tree.boxes[0] for mesh in meshes], (-1, 6, 1))
    centres = (placed[:, :3, :3] @ roots[:, :3])[..., 0] + placed[:, :3, 3]
    halves = (np.abs(placed[:, :3, :3]) @ roots[:, 3:])[..., 0] + 100 * TOUCH
    axis = int(np.ptp(centres, axis=0).argmax()) if len(meshes) else 0
    order = np.argsort((centres - halves)[:, axis])
    low, high = (centres - halves)[order], (centres + halves)[order]
    found = {}
    for k, stop in enumerate(np.searchsorted(low[:, axis], high[:, axis], "right")):
        later = slice(k + 1, stop)
        for other in order[later][((low[later] <= high[k]) & (high[later] >= low[k])).all(axis=1)]:
            i, j = sorted((int(order[k]), int(other)))
            pairs = intersecting_triangles(meshes[i], placed[i], meshes[j], placed[j])
            if len(pairs):
                found[i, j] = pairs
    return dict(sorted(found.items()))


def relative_pose(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """The top three rows of b in a's frame. Subtracts first, for far-off coordinates."""
    offset = b[:3].copy()
    offset[:, 3] -= a[:3, 3]
    return np.linalg.solve(a[:3, :3], offset).astype(np.float64, order="C")


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(MAX_WORKERS)


def _checked(mesh: Mesh, name: str) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InvalidInput(f"{name}: expected a Mesh, got {type(mesh).__name__}")
    return mesh


def _rigid(pose: ArrayLike, name: str) -> NDArray[np.float64]:
    matrix = np.ascontiguousarray(as_numbers(pose, name))
    if matrix.shape != (4, 4):
        raise InvalidInput(f"{name}: expected shape (4, 4), got {matrix.shape}")
    if not _is_rigid(matrix):
        raise InvalidInput(f"{name}: expected a finite rotation and translation, with no scale")
    return matrix


@kernel
def _is_rigid(m: NDArray[np.float64]) -> bool:
    for i in range(3):
        if not (abs(m[i, 3]) < 1e12 and m[3, i] == 0):
            return False
        for j in range(3):
            if not abs(m[0, i] * m[0, j] + m[1, i] * m[1, j] + m[2, i] * m[2, j] - (i == j)) < 1e-6:
                return False
    return bool(m[3, 3] == 1)
