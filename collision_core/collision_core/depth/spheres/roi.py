"""An envelope's region of interest (ROI) in the image, and a bound on the least depth in it.

This is the extraction step of Vatcha and Xiao, section III.A, by a bounding rectangle.
"""

from typing import NamedTuple

import numpy as np

from ...jit import stage
from ..cuboid import Vector
from ..image.pyramid import Optics, PixelBlock, Pyramid, as_int, depth_at

_READS = 4  # blocks along each side of an ROI


class Roi(NamedTuple):
    """No ray outside these pixels meets the envelope, and no point outside these depths."""

    left: int  # all four are inclusive
    right: int
    top: int
    bottom: int
    front: float
    back: float
    in_view: bool  # all of the envelope is surely in the image and in range


@stage
def roi_of(view: Optics, centre: Vector, half: Vector) -> Roi:
    """For whatever lies within `half` of a centre, along each axis of the optical frame."""
    front, back = centre[2] - half[2], centre[2] + half[2]
    # An envelope that reaches back to the camera's plane runs off the image on that side.
    scales = 1 / max(front, 1e-200), 1 / max(back, 1e-200)
    left, right = _span(centre[0], half[0], scales, view.left, view.fx)
    top, bottom = _span(centre[1], half[1], scales, view.top, view.fy)
    in_image = (left > 0) & (right < view.width) & (top > 0) & (bottom < view.height)
    return Roi(
        _pixel(left, view.width),
        _pixel(right, view.width),
        _pixel(top, view.height),
        _pixel(bottom, view.height),
        front,
        back,
        in_image & (front > view.near) & (back < view.far),
    )


@stage
def _span(
    middle: float, half: float, scales: tuple[float, float], edge: float, focal: float
) -> tuple[float, float]:
    """Pixels from the image's edge to both ends of an interval, seen at any depth between two."""
    low, high = middle - half, middle + half
    least, most = min(low * scales[0], low * scales[1]), max(high * scales[0], high * scales[1])
    return (least - edge) * focal, (most - edge) * focal


@stage
def _pixel(place: float, count: int) -> int:
    """Inside the image whatever the place, NaN too, so that no read can leave the pyramid."""
    return as_int(np.int32(min(place, count - 1.0) if place > 0 else 0.0))


@stage
def pixel_of(view: Optics, point: Vector) -> tuple[int, int]:
    """The column and row in which a point in view lies."""
    column = (point[0] / point[2] - view.left) * view.fx
    row = (point[1] / point[2] - view.top) * view.fy
    return _pixel(column, view.width), _pixel(row, view.height)


@stage
def block_round(roi: Roi) -> PixelBlock:
    """The smallest block that holds the ROI and can be split."""
    level = bit_length((roi.left ^ roi.right) | (roi.top ^ roi.bottom) | 1)
    return PixelBlock(level, roi.left >> level, roi.top >> level)


@stage
def least_depth(pyramid: Pyramid, roi: Roi) -> float:
    """No pixel of the ROI is nearer than this."""
    level, least = level_for(roi, _READS), np.float32(np.inf)
    for row in range(_READS):
        y = min((roi.top >> level) + row, roi.bottom >> level)
        for column in range(_READS):
            x = min((roi.left >> level) + column, roi.right >> level)
            least = min(least, depth_at(pyramid, x, y, level))
    return float(least)


@stage
def level_for(roi: Roi, side: int) -> int:
    """The finest level at which `side` x `side` blocks hold any ROI of this size."""
    size = max(roi.right - roi.left, roi.bottom - roi.top, 1)
    return bit_length((size - 1) // (side - 1))


@stage
def bit_length(count: int) -> int:
    """As int.bit_length, read from a float's exponent to spare a loop."""
    return int(np.float64(count + 0.5).view(np.int64) >> 52) - 1022
