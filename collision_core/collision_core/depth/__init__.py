"""Proofs from depth images, scans and clouds that a pose will be free at a future time."""

from .assumptions import Assumptions
from .free_space.space import FreeSpace, PathProofs
from .image.frame import Camera, DepthFrame
from .parts import Box, Capsule, Part, Sphere
from .sensors.readings import Cloud, Range, Scan
from .spheres.pending import PendingPoints
from .spheres.perceiver import DepthResult, Perceiver
from .spheres.trajectories import check_trajectories

__all__ = [
    "Assumptions",
    "Box",
    "Camera",
    "Capsule",
    "Cloud",
    "DepthFrame",
    "DepthResult",
    "FreeSpace",
    "Part",
    "PathProofs",
    "PendingPoints",
    "Perceiver",
    "Range",
    "Scan",
    "Sphere",
    "check_trajectories",
]
