"""The structuring elements: the cells in the swept volume of a footprint over one pose bin."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..footprint import Footprint
from ..jit import kernel
from .geometry import CONTACT, body_in_cells, gap_to_square, place


def mask_side(footprint: Footprint, resolution: float, headings: int) -> int:
    reach = footprint.circumradius + heading_widening(footprint, headings) + CONTACT
    return 2 * (int(reach / resolution) + 1) + 1


def heading_widening(footprint: Footprint, headings: int) -> float:
    """How far a corner moves between a heading bin's centre and its edge."""
    return (footprint.circumradius - footprint.radius) * math.pi / headings


@functools.lru_cache(maxsize=4)
def bin_masks(footprint: Footprint, resolution: float, headings: int) -> NDArray[np.bool_]:
    """(headings, side, side), with the bin's own cell in the middle."""
    side = mask_side(footprint, resolution, headings)
    masks, edges = (
        np.zeros((headings, side, side), bool),
        body_in_cells(footprint, resolution).edges,
    )
    margin = footprint.radius + heading_widening(footprint, headings) + CONTACT
    _draw(edges, margin / resolution, np.empty_like(edges), masks)
    return masks


@kernel(allocates=False)
def _draw(edges: Floats, margin: float, placed: Floats, masks: NDArray[np.bool_]) -> None:
    headings, side, _ = masks.shape
    middle = float(side // 2)
    for heading in range(headings):
        yaw = heading * math.tau / headings
        place(edges, (middle, middle, math.cos(yaw), math.sin(yaw)), placed)
        for y in range(side):
            x = 0
            while x < side:
                # Two cells wide, because the pose lies anywhere in its own cell.
                gap = gap_to_square(placed, float(x), float(y), 1.0)[0] - margin
                masks[heading, y, x] = gap <= 0
                x += max(1, int(gap))
