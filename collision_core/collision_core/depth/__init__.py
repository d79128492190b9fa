"""Proofs from depth images that a pose will be free at a future time."""

from .frame import Camera, DepthFrame
from .parts import Box, Capsule, Sphere
from .perceiver import DepthResult, Perceiver

__all__ = ["Box", "Camera", "Capsule", "DepthFrame", "DepthResult", "Perceiver", "Sphere"]
