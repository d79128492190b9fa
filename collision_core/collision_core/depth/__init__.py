"""Proofs from depth images, scans and clouds that a pose will be free at a future time."""

from .assumptions import Assumptions
from .frame import Camera, DepthFrame
from .ground.readings import Cloud, Range, Scan
from .ground.space import FreeSpace, PathProofs
from .parts import Box, Capsule, Part, Sphere
from .pending import PendingPoints
from .perceiver import DepthResult, Perceiver
from .trajectories import check_trajectories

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
