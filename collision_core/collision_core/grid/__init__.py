"""Costs of poses and paths on an occupancy grid, by configuration-space dilation.

It builds on Tanzmeister et al., "Efficient Evaluation of Collisions and Costs on Grid Maps for
Autonomous Vehicle Motion Planning".
"""

from .cspace import CSpace, GridResult
from .dilation import dilate
from .editable import EditableGrid
from .occupancy import Grid

__all__ = ["CSpace", "EditableGrid", "Grid", "GridResult", "dilate"]
