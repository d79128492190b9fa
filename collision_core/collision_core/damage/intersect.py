"""Discrete collision detection of meshes: sweep and prune among many, BVH traversal for a pair."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Indices
from ..jit import in_threads, kernel, stage
from ..verdict import InvalidInput
from .bvh import Tree
from .mesh import Mesh, as_numbers
from .papers.schedule import Schedule, deal
from .traversal import MAX_PAIRS, ROOTS, Pairs, descend, roots_overlap
from .triangles import TOUCH, TOUCH_SHARE, Triangle, Vector, cross, dot, minus

_NONE = np.empty((0, 2), np.int64)


def intersecting_triangles(
    mesh_a: Mesh,
    pose_a: ArrayLike,
    mesh_b: Mesh,
    pose_b: ArrayLike,
    *,
    schedule: Schedule | None = None,
) -> Indices:
    """(P, 2) indices of the faces of `mesh_a` and `mesh_b` that cross or touch, sorted.

    `pose_a` and `pose_b` are rigid 4 x 4 matrices, in m. A `schedule` shares the search among
    threads.
    """
    try:
        if type(pose_a) is type(pose_b) is np.ndarray and _quick()(
            mesh_a.root, pose_a, mesh_b.root, pose_b
        ):
            return _NONE
    except (TypeError, AttributeError):
        pass  # what it cannot take is converted, or refused by name, below
    a, b = _checked(mesh_a, "mesh_a").tree, _checked(mesh_b, "mesh_b").tree
    here, there = _matrix(pose_a, "pose_a"), _matrix(pose_b, "pose_b")
    pairs: Pairs | None = None
    if schedule is None:
        pairs = _search(*a, *b, here, there)
    if pairs is None:
        rows, shift = relative_pose(_rigid(here, "pose_a"), _rigid(there, "pose_b"))
        pairs = _search_in_threads(a, b, rows, shift, schedule or Schedule())
    if len(pairs) < 2:
        return pairs
    if len(pairs) > MAX_PAIRS:
        raise InvalidInput(f"the limit is {MAX_PAIRS} intersecting pairs")
    keys = np.sort(pairs[:, 0] << 32 | pairs[:, 1])
    pairs[:, 0], pairs[:, 1] = keys >> 32, keys & 0xFFFFFFFF
    return pairs


@kernel(allocates=False)
def _plainly_apart(root_a: Floats, pose_a: Floats, root_b: Floats, pose_b: Floats) -> bool:
    if not (pose_a.shape == pose_b.shape == (4, 4) and _is_rigid(pose_a) and _is_rigid(pose_b)):
        return False
    rows, shift = relative_pose(pose_a, pose_b)
    return not roots_overlap(root_a, root_b, rows, shift)


@functools.cache
def _quick() -> Callable[..., bool]:
    """`_plainly_apart` for plain matrices only. Others raise TypeError, and compile nothing."""
    with contextlib.suppress(RuntimeError):  # another thread has just compiled it
        _plainly_apart.compile((numba.float64[:, ::1],) * 4)
    _plainly_apart.disable_compile()
    return _plainly_apart  # type: ignore[no-any-return]


@kernel
def _search(
    boxes_a: Floats,
    children_a: NDArray[np.int32],
    corners_a: Floats,
    boxes_b: Floats,
    children_b: NDArray[np.int32],
    corners_b: Floats,
    pose_a: Floats,
    pose_b: Floats,
) -> Pairs | None:
    """None for a pose that is not rigid. Numba takes in plain arrays sooner than a Tree."""
    if not (_is_rigid(pose_a) and _is_rigid(pose_b)):
        return None
    rows, shift = relative_pose(pose_a, pose_b)
    a, b = Tree(boxes_a, children_a, corners_a), Tree(boxes_b, children_b, corners_b)
    roots = np.empty((1, 2), np.int64)
    roots[0, 0] = roots[0, 1] = 0
    pairs: Pairs = descend(a, b, rows, shift, roots, np.int64(-1))
    return pairs


def _search_in_threads(a: Tree, b: Tree, rows: Triangle, shift: Vector, plan: Schedule) -> Pairs:
    jobs = descend(a, b, rows, shift, ROOTS, int(plan.depth))
    if len(jobs) > MAX_PAIRS:
        raise InvalidInput(f"depth: the limit is {MAX_PAIRS} node pairs to deal")
    owners = deal(jobs, a, b, plan)
    dealt = [jobs[owners == worker] for worker in range(plan.workers)]
    found = in_threads(lambda worker: descend(a, b, rows, shift, dealt[worker], -1), len(dealt))
    return np.concatenate(found)


def intersecting_bodies(
    meshes: Sequence[Mesh], poses: Sequence[ArrayLike]
) -> dict[tuple[int, int], Indices]:
    """The intersecting triangles of each pair (i, j), i < j, of `meshes` that has any.

    `poses` has a rigid 4 x 4 matrix for each mesh, in m. The broad phase is sweep and prune.
    """
    if len(meshes) != len(poses):
        raise InvalidInput(f"poses: expected {len(meshes)}, one for each mesh, got {len(poses)}")
    placed = np.reshape([_rigid(pose, "poses") for pose in poses], (-1, 4, 4))
    roots = np.reshape([_checked(mesh, "meshes").tree.boxes[0] for mesh in meshes], (-1, 6, 1))
    centres = (placed[:, :3, :3] @ roots[:, :3])[..., 0] + placed[:, :3, 3]
    halves = (np.abs(placed[:, :3, :3]) @ roots[:, 3:])[..., 0] + 100 * TOUCH
    halves += 10 * TOUCH_SHARE * (np.abs(roots).sum(axis=1) + np.abs(centres))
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


@kernel(allocates=False)
def relative_pose(a: Floats, b: Floats) -> tuple[Triangle, Vector]:
    """The rows of b's rotation in a's frame, and its shift. Subtracts first, for far-off poses."""
    x, y, z = _column(a, 0), _column(a, 1), _column(a, 2)
    # The true inverse, as a pose need not be exactly rigid.
    inverse, volume = (cross(y, z), cross(z, x), cross(x, y)), dot(x, cross(y, z))
    axes = _column(b, 0), _column(b, 1), _column(b, 2)
    offset = minus(_column(b, 3), _column(a, 3))
    p, q, r = inverse
    rows = _times(axes, p, volume), _times(axes, q, volume), _times(axes, r, volume)
    return rows, _times(inverse, offset, volume)


@stage
def _column(m: Floats, k: int) -> Vector:
    return m[0, k], m[1, k], m[2, k]


@stage
def _times(rows: Triangle, v: Vector, divisor: float) -> Vector:
    return dot(rows[0], v) / divisor, dot(rows[1], v) / divisor, dot(rows[2], v) / divisor


def _checked(mesh: Mesh, name: str) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InvalidInput(f"{name}: expected a Mesh, got {type(mesh).__name__}")
    return mesh


def _matrix(pose: ArrayLike, name: str) -> Floats:
    matrix = as_numbers(pose, name)
    if matrix.shape != (4, 4):
        raise InvalidInput(f"{name}: expected shape (4, 4), got {matrix.shape}")
    return matrix


def _rigid(pose: ArrayLike, name: str) -> Floats:
    matrix = _matrix(pose, name)
    if not _is_rigid(matrix):
        raise InvalidInput(f"{name}: expected a finite rotation and translation, with no scale")
    return matrix


@kernel
def _is_rigid(m: Floats) -> bool:
    for i in range(3):
        if not (abs(m[i, 3]) < 1e12 and m[3, i] == 0):
            return False
        for j in range(3):
            if not abs(m[0, i] * m[0, j] + m[1, i] * m[1, j] + m[2, i] * m[2, j] - (i == j)) < 1e-6:
                return False
    return bool(m[3, 3] == 1)
