"""A min-depth pyramid, or hierarchical z-buffer: how deep each block of pixels is seen free.

Its blocks are the super pixels of Vatcha and Xiao, section III.A, here on a fixed quadtree, and
their minima serve every query of a frame, as in section IV.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, SupportsInt, cast

import numpy as np

from ...arrays import Floats, Indices
from ...jit import kernel, readonly, stage
from ..assumptions import Assumptions
from ..cuboid import Vector
from .frame import DepthFrame
from .holes import Depths, fill_holes

OVERRUN = 8  # entries after the last level, so that this many can be read from any block on
_SHORT = 1 - 1e-6  # scales a depth, so that rounding to single precision never lengthens it

# In a kernel `int` leaves a constant or a short integer its own type, and each is compiled anew.
as_int = cast(Callable[[SupportsInt], int], np.int64)

Slopes = tuple[float, float, float, float]  # least and greatest x/z, then y/z


class Optics(NamedTuple):
    """Everything is in the optical frame."""

    width: int
    height: int
    fx: float
    fy: float
    per_column: float  # 1 / fx
    per_row: float
    left: float  # x/z of the image's edge
    top: float
    near: float
    far: float
    up: Vector
    low: float  # of the height band, over the camera
    high: float
    banded: bool


class PixelBlock(NamedTuple):
    """A square of pixels whose side is 2 ** level, counted in such squares from the top left."""

    level: int
    x: int
    y: int


class Pyramid(NamedTuple):
    optics: Optics
    depths: Depths  # all levels, the finest first; zero where nothing was seen
    starts: Indices


def build(frame: DepthFrame, assumed: Assumptions) -> Pyramid:
    view, (height, width) = _view_of(frame, assumed), frame.metres.shape
    levels = range((max(width, height) - 1).bit_length() + 1)
    starts = np.cumsum([0, *(-(-width >> level) * -(-height >> level) for level in levels)])
    depths = np.empty(starts[-1] + OVERRUN, np.float32)
    depths[starts[-1] :] = 0
    image = usable_depths(frame, assumed, depths[: starts[1]].reshape(height, width))
    if assumed.banded:
        _skip_to_band(view, image)
    for level in levels[1:]:
        coarse = depths[starts[level] : starts[level + 1]].reshape(-(-height >> level), -1)
        _halve(image, coarse)
        image = coarse
    return Pyramid(view, depths, starts)


def usable_depths(frame: DepthFrame, assumed: Assumptions, out: Depths | None = None) -> Depths:
    """(H, W) depths in metres after noise and hole filling: 0 is unseen, infinity no return."""
    image = np.empty(frame.metres.shape, np.float32) if out is None else out
    no_return = np.float32(np.inf if assumed.no_return_is_free else 0)
    metres = readonly(frame.metres, np.float32 if frame.metres.itemsize <= 4 else np.float64)
    _copy_valid(metres, np.float32(assumed.noise), no_return, image)
    if assumed.hole_width:
        fill_holes(image, assumed.hole_width)
    return image


def _view_of(frame: DepthFrame, assumed: Assumptions) -> Optics:
    camera, (height, width) = frame.camera, frame.metres.shape
    up, altitude = frame.pose[2, :3].tolist(), float(frame.pose[2, 3])
    return Optics(
        width=width,
        height=height,
        fx=camera.fx,
        fy=camera.fy,
        per_column=1 / camera.fx,
        per_row=1 / camera.fy,
        left=-(camera.cx + 0.5) / camera.fx,
        top=-(camera.cy + 0.5) / camera.fy,
        near=float(assumed.min_range),
        far=float(assumed.max_range),
        up=(up[0], up[1], up[2]),
        low=float(assumed.height_band[0]) - altitude,
        high=float(assumed.height_band[1]) - altitude,
        banded=assumed.banded,
    )


@kernel(allocates=False)
def _copy_valid(
    metres: Depths | Floats, noise: np.float32, no_return: np.float32, image: Depths
) -> None:
    for y in range(len(image)):
        for x in range(image.shape[1]):
            depth = np.float32(metres[y, x])
            rounded = depth != metres[y, x]
            short = depth * np.float32(_SHORT) if rounded | (noise > 0) else depth
            # Never down to zero: a surface must not turn into a hole, which could be filled.
            nearest = max(short - noise * depth * depth, np.float32(1e-6))
            other = no_return if depth == np.inf else np.float32(0)
            image[y, x] = nearest if (depth > 0) & (depth < np.inf) else other
            unfit = rounded & ((depth == 0) | (depth == np.inf))
            if (depth == -np.inf) | unfit:  # too close, or beyond what single precision holds
                image[y, x] = 1e-6


@kernel(allocates=False)
def _skip_to_band(view: Optics, image: Depths) -> None:
    """What lies behind a surface matters only from where its ray is inside the band."""
    for y in range(view.height):
        for x in range(view.width):
            slopes = slopes_of(view, x, y, as_int(0))
            first, last = band_span(view, slopes, np.float64(image[y, x]))
            image[y, x] = first * _SHORT if first <= last else np.inf


@kernel(allocates=False)
def _halve(fine: Depths, coarse: Depths) -> None:
    height, width = fine.shape
    for y in range(len(coarse)):
        upper, lower, out = fine[2 * y], fine[min(2 * y + 1, height - 1)], coarse[y]
        for x in range(width // 2):
            out[x] = min(min(upper[2 * x], upper[2 * x + 1]), min(lower[2 * x], lower[2 * x + 1]))
        if width % 2:
            out[-1] = min(upper[-1], lower[-1])


@stage
def depth_at(pyramid: Pyramid, x: int, y: int, level: int) -> np.float32:
    """The least depth in a block."""
    return pyramid.depths[index_of(pyramid, x, y, level)]


@stage
def index_of(pyramid: Pyramid, x: int, y: int, level: int) -> np.uint64:
    """Unsigned, which spares Numba's test for a negative index."""
    columns = ((pyramid.optics.width - 1) >> level) + 1
    return np.uint64(pyramid.starts[np.uint64(level)] + y * columns + x)


@stage
def slopes_of(view: Optics, x: int, y: int, level: int) -> Slopes:
    left, right = _edges(x, level, view.width)
    top, bottom = _edges(y, level, view.height)
    return (
        view.left + left * view.per_column,
        view.left + right * view.per_column,
        view.top + top * view.per_row,
        view.top + bottom * view.per_row,
    )


@stage
def _edges(block: int, level: int, pixels: int) -> tuple[float, float]:
    """By way of 32 bits, as AVX2 cannot convert vectors of longer integers."""
    start, end = np.int32(block << level), np.int32((block + 1) << level)
    return np.float64(start), min(np.float64(end), np.float64(pixels))


@stage
def least_along(direction: Vector, slopes: Slopes) -> float:
    """The least of direction . (x/z, y/z, 1) over a block."""
    x, y, z = direction
    return min(x * slopes[0], x * slopes[1]) + min(y * slopes[2], y * slopes[3]) + z


@stage
def band_span(view: Optics, slopes: Slopes, depth: float) -> tuple[float, float]:
    """The depths, from `depth` on, at which a block reaches into the band."""
    down = -view.up[0], -view.up[1], -view.up[2]
    under_top = _span_under(least_along(view.up, slopes), view.high)
    over_bottom = _span_under(least_along(down, slopes), -view.low)
    return max(depth, under_top[0], over_bottom[0]), min(under_top[1], over_bottom[1])


@stage
def _span_under(rise: float, limit: float) -> tuple[float, float]:
    """The depths z at which rise * z <= limit."""
    crossing = limit / rise
    entry = crossing if rise < 0 else math.inf
    return entry if (rise <= 0) & (limit < 0) else 0.0, crossing if rise > 0 else math.inf
