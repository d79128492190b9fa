"""Costs and collisions on an occupancy grid."""

from .chords import dilate
from .cspace import CSpace, GridResult
from .occupancy import Grid

__all__ = ["CSpace", "Grid", "GridResult", "dilate"]
