"""A triangle mesh with its BVH."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats
from ..jit import readonly
from ..verdict import InvalidInput
from .bvh import build_tree
from .slabs import slabs_of

MAX_TRIANGLES = 1_000_000
MAX_COORDINATE = 1e8


def as_numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInput(f"{name}: expected numbers: {error}") from error


class Mesh:
    """Any soup of triangles: open, unordered and degenerate ones are fine.

    `vertices` is (V, 3) in m, and `faces` is (N, 3) indices into them. The tree is built once.
    Its `split` is "extents", by the least sum of relative extents, or "median".
    """

    def __init__(self, vertices: ArrayLike, faces: ArrayLike, *, split: str = "extents") -> None:
        if split not in ("extents", "median"):
            raise InvalidInput(f"split: expected 'extents' or 'median', got {split!r}")
        points = as_numbers(vertices, "vertices")
        if points.ndim != 2 or points.shape[1] != 3:
            raise InvalidInput(f"vertices: expected shape (V, 3), got {points.shape}")
        if not (np.abs(points) <= MAX_COORDINATE).all():
            raise InvalidInput(f"vertices: expected finite numbers within {MAX_COORDINATE:g}")
        self.vertices = readonly(points)
        self.faces = readonly(_checked_faces(faces, len(points)))
        self.tree = build_tree(points.take(self.faces, axis=0), split == "median")
        self.root = self.tree.boxes[:1].copy()  # Numba takes in a writable array sooner

    def __len__(self) -> int:
        return len(self.faces)

    @cached_property
    def slabs(self) -> Floats:
        """(S, 6) upright boxes that stand for its bulk in an impact: low and high x, y and z."""
        return slabs_of(self.tree)


def _checked_faces(faces: ArrayLike, vertex_count: int) -> NDArray[np.int32]:
    try:
        indices = np.asarray(faces)
    except ValueError as error:
        raise InvalidInput("faces: expected three vertex indices each") from error
    if indices.ndim != 2 or indices.shape[1] != 3 or not len(indices):
        raise InvalidInput(f"faces: expected shape (N, 3) with N > 0, got {indices.shape}")
    if len(indices) > MAX_TRIANGLES:
        raise InvalidInput(f"faces: the limit is {MAX_TRIANGLES} triangles, got {len(indices)}")
    if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= vertex_count:
        raise InvalidInput(f"faces: expected whole numbers from 0 to {vertex_count - 1}")
    return indices.astype(np.int32)
