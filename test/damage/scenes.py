"""Meshes, poses and messages that the damage tests share."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from collision_core.damage import Mesh
from collision_nodes.files.meshes import load_mesh

from ..support.data import data_path

# kind, scale, up, forward, triangles, size
REAL = {
    "prius_hybrid.obj": ("car", 0.01, "+z", "-y", 2180, (4.62, 2.01, 1.54)),
    "bus.obj": ("bus", 0.01, "+z", "-y", 1040, (12.49, 2.71, 3.70)),
    "pickup.dae": ("pickup", 0.0, "+z", "+y", 1084, (5.66, 2.47, 1.87)),
    "ford_escape_no_wheels.stl": ("suv", 0.0, "+z", "+x", 3651, (4.43, 2.03, 1.58)),
    "cruise_car.glb": ("car", 0.01, "+y", "+z", 9712, (4.14, 1.88, 1.86)),
    "person.dae": ("pedestrian", 0.0, "+z", "+x", 1154, (0.38, 0.59, 1.82)),
}


def real_mesh(name):
    return load_mesh(data_path(f"meshes/{name}"), *REAL[name][1:4])


def box(*extents, subdivisions=0):
    shape = trimesh.creation.box(extents)
    for _ in range(subdivisions):
        shape = shape.subdivide()
    return Mesh(shape.vertices, shape.faces)


def soup(corners, **options):
    corners = np.reshape(corners, (-1, 3))
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3), **options)


def pose(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), (x, y, z)
    return matrix
