"""The pixels that an envelope covers, and the least depth among them in a few reads."""

from typing import NamedTuple

import numpy as np

from ...jit import stage
from ..cuboid import Vector
from ..image.pyramid import Block, Pyramid, View, as_int, depth_at

_READS = 4  # blocks along each side of a window


class Window(NamedTuple):
    """No ray outside these pixels meets the envelope, and no point outside these depths."""

    left: int  # all four are inclusive
    right: int
    top: int
    bottom: int
    front: float
    back: float
    in_view: bool  # all of the envelope is surely in the image and in range


@stage
def window_of(view: View, centre: Vector, half: Vector) -> Window:
    """For whatever lies within `half` of a centre, along each axis of the optical frame."""
    front, back = centre[2] - half[2], centre[2] + half[2]
    # An envelope that reaches back to the camera's plane runs off the image on that side.
    scales = 1 / max(front, 1e-200), 1 / max(back, 1e-200)
    left, right = _span(centre[0], half[0], scales, view.left, view.fx)
    top, bottom = _span(centre[1], half[1], scales, view.top, view.fy)
    in_image = (left > 0) & (right < view.width) & (top > 0) & (bottom < view.height)
    return Window(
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
def pixel_of(view: View, point: Vector) -> tuple[int, int]:
    """The column and row in which a point in view lies."""
    column, row = (
        (point[0] / point[2] - view.left) * view.fx,
        (point[1] / point[2] - view.top) * view.fy,
    )
    return _pixel(column, view.width), _pixel(row, view.height)


@stage
def block_round(window: Window) -> Block:
    """The smallest block that holds the window and can be split."""
    level = bit_length((window.left ^ window.right) | (window.top ^ window.bottom) | 1)
    return Block(level, window.left >> level, window.top >> level)


@stage
def least_depth(pyramid: Pyramid, window: Window) -> float:
    """No pixel of the window is nearer than this."""
    level, least = level_for(window, _READS), np.float32(np.inf)
    for row in range(_READS):
        y = min((window.top >> level) + row, window.bottom >> level)
        for column in range(_READS):
            x = min((window.left >> level) + column, window.right >> level)
            least = min(least, depth_at(pyramid, x, y, level))
    return float(least)


@stage
def level_for(window: Window, side: int) -> int:
    """The finest level at which `side` x `side` blocks hold any window of this size."""
    size = max(window.right - window.left, window.bottom - window.top, 1)
    return bit_length((size - 1) // (side - 1))


@stage
def bit_length(count: int) -> int:
    """As int.bit_length, read from a float's exponent to spare a loop."""
    return int(np.float64(count + 0.5).view(np.int64) >> 52) - 1022
