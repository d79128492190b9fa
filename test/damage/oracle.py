"""Slow, obvious answers that share nothing with the kernels."""

import numpy as np
import shapely
from scipy.optimize import nnls


def triangles_meet(a, b):
    """Whether some mix of a's corners equals some mix of b's. Fine with degenerate triangles."""
    system = np.vstack([np.hstack([a.T, -b.T]), [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    wanted = np.array([0, 0, 0, 1, 1.0])
    return np.linalg.norm(system @ nnls(system, wanted, maxiter=1000)[0] - wanted) < 1e-9


def meeting_pairs(a, b):
    """Of two (N, 3, 3) arrays."""
    low, high = b.min(axis=1) - 1e-6, b.max(axis=1) + 1e-6
    return [
        [i, int(j)]
        for i, one in enumerate(a)
        for j in np.flatnonzero(((one.min(axis=0) <= high) & (one.max(axis=0) >= low)).all(axis=1))
        if triangles_meet(one - one[0], b[j] - one[0])
    ]


def placed(mesh, pose):
    return mesh.vertices[mesh.faces] @ pose[:3, :3].T + pose[:3, 3]


def footprints(body, times, origin):
    start = np.subtract(body.pose, (*origin, 0))
    x, y, yaw = (start + np.outer(times, body.velocity)).T[..., None]
    corners = (
        np.array([1, -1, -1, 1]) * body.size[0] + np.array([1j, 1j, -1j, -1j]) * body.size[1]
    ) / 2
    ring = corners * np.exp(1j * yaw) + x + 1j * y
    return shapely.polygons(np.stack([ring.real, ring.imag], axis=-1))


def footprint_gaps(a, b, times):
    return shapely.distance(footprints(a, times, a.pose[:2]), footprints(b, times, a.pose[:2]))
