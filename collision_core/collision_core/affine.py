"""Single 4x4 affine matrices. Most are the identity, and for the rest LAPACK is slow to start."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

IDENTITY = np.eye(4)
IDENTITY.setflags(write=False)
_IDENTITY_BYTES = IDENTITY.tobytes()


def is_identity(matrix: Matrix) -> bool:
    return matrix is IDENTITY or matrix.tobytes() == _IDENTITY_BYTES


def product(outer: Matrix, inner: Matrix) -> Matrix:
    """`outer @ inner`, which may be one of the two itself."""
    return inner if is_identity(outer) else outer if is_identity(inner) else outer.dot(inner)


def inverse(matrix: Matrix) -> Matrix:
    """By cofactors, which suits a rigid motion or one that is flattened. It may be `matrix`."""
    if is_identity(matrix):
        return matrix
    (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = matrix.tolist()
    det = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    rows = (
        ((e * i - f * h) / det, (c * h - b * i) / det, (b * f - c * e) / det),
        ((f * g - d * i) / det, (a * i - c * g) / det, (c * d - a * f) / det),
        ((d * h - e * g) / det, (b * g - a * h) / det, (a * e - b * d) / det),
    )
    moved = [(u, v, w, 0.0 - (u * x + v * y + w * z)) for u, v, w in rows]
    return np.array([*moved, (0.0, 0.0, 0.0, 1.0)])
