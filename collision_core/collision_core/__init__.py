"""Collision checking for vehicles. The methods are in grid, tracks, depth and damage."""

from .footprint import Footprint
from .paths import Paths
from .verdict import InvalidInput, Reason, Status

__all__ = ["Footprint", "InvalidInput", "Paths", "Reason", "Status"]
