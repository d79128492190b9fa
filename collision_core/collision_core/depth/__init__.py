"""Proofs from depth images that a pose will be free at a future time."""

from .assumptions import Assumptions
from .frame import Camera, DepthFrame
from .parts import Box, Capsule, Sphere
from .pending import PendingPoints
from .perceiver import DepthResult, Perceiver
from .trajectories import check_trajectories

__all__ = [
    "Assumptions",
    "Box",
    "Camera",
    "Capsule",
    "DepthFrame",
    "DepthResult",
    "PendingPoints",
    "Perceiver",
    "Sphere",
    "check_trajectories",
]
