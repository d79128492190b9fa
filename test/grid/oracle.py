"""Distances from a densely sampled body to cells, by Shapely."""

import numpy as np
import shapely


def densely(path, steps):
    path, at = np.asarray(path, float), np.linspace(0, len(path) - 1, steps * len(path))
    columns = path[:, 0], path[:, 1], np.unwrap(path[:, 2])
    return np.column_stack([np.interp(at, np.arange(len(path)), column) for column in columns])


def cell_tree(grid, selected):
    rows, columns = np.nonzero(selected)
    corners = (columns + 1j * rows)[:, None] + np.array([0, 1, 1 + 1j, 1j])
    x, y, yaw = grid.origin
    corners = corners * grid.resolution * np.exp(1j * yaw) + x + 1j * y
    return shapely.STRtree(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))


def least_gap(tree, footprint, poses):
    ring = (footprint.vertices @ [1, 1j]) * np.exp(1j * poses[:, 2:]) + poses[:, :2] @ [[1], [1j]]
    points = np.stack([ring.real, ring.imag], axis=-1)
    bodies = shapely.points(points[:, 0]) if ring.shape[1] == 1 else shapely.polygons(points)
    return tree.query_nearest(bodies, return_distance=True)[1].min() - footprint.radius
