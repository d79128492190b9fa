"""Image and CameraInfo to metres and a pinhole."""

import math

import numpy as np
from numpy.typing import NDArray

from collision_core import InvalidInput
from collision_core.depth import Camera
from collision_core.depth.image.frame import MAX_PIXELS

from .. import msgs
from .basics import numbers

_PIXEL_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_SATURATED = 65535


def image_metres(image: msgs.Image, scale: float) -> NDArray[np.float32]:
    """`scale` is metres per unit of a 16-bit image."""
    if image.encoding not in _PIXEL_TYPES:
        raise InvalidInput(f"encoding: expected {', '.join(_PIXEL_TYPES)}, got '{image.encoding}'")
    pixel = np.dtype((">" if image.is_bigendian else "<") + _PIXEL_TYPES[image.encoding])
    data, row = numbers(image.data), image.width * pixel.itemsize
    if not 0 < image.width * image.height <= MAX_PIXELS:
        raise InvalidInput(f"width, height: expected 1 to {MAX_PIXELS} pixels")
    if image.step < row or data.size != image.step * image.height:
        raise InvalidInput(
            f"step, data: {data.size} bytes in rows of {image.step} do not hold "
            f"{image.width} x {image.height} pixels of {image.encoding}"
        )
    pixels = np.ascontiguousarray(data.reshape(image.height, -1)[:, :row]).view(pixel)
    return counts_to_metres(pixels, scale) if pixel.kind == "u" else pixels.astype(np.float32)


def counts_to_metres(counts: NDArray[np.number], scale: float) -> NDArray[np.float32]:
    """The greatest count is how many cameras say that they saw nothing, so it is invalid."""
    metres = counts.astype(np.float32)
    metres *= np.float32(scale)
    if counts.max(initial=0) >= _SATURATED:
        metres[counts == _SATURATED] = 0
    return metres


def disparity_metres(message: msgs.DisparityImage) -> NDArray[np.float32]:
    """The nearest depth that each disparity's rounding allows."""
    if message.image.encoding != "32FC1" or not 0 < message.f * message.t < np.inf:
        raise InvalidInput("DisparityImage: expected a 32FC1 image, and positive f and t")
    disparity = image_metres(message.image, 1.0)
    valid = (disparity >= message.min_disparity) & (disparity > 0)
    with np.errstate(all="ignore"):
        metres = message.f * message.t / (disparity + abs(message.delta_d) / 2)
    return np.where(valid, metres, 0).astype(np.float32)


def lenses_differ(info: msgs.CameraInfo) -> bool:
    """Whether K and P disagree, although no distortion or rotation lies between them."""
    p, k, turn, distortion = (numbers(each).tolist() for each in (info.p, info.k, info.r, info.d))
    if not (p[0] and k[0]) or any(distortion) or any(turn[1:4] + turn[5:8]):
        return False
    pairs = zip((p[0], p[5], p[2], p[6]), (k[0], k[4], k[2], k[5]), strict=True)
    return not all(a == b or abs(a - b) <= 1e-8 + 0.02 * abs(b) < math.inf for a, b in pairs)


def pinhole(info: msgs.CameraInfo, width: int, height: int, rectified: bool = False) -> Camera:
    """The camera of a rectified image of this size."""
    p, k, roi = numbers(info.p), numbers(info.k), info.roi
    if not p[0] and not k[0]:
        raise InvalidInput("CameraInfo: the camera is not calibrated (K and P are zero)")
    if numbers(info.d).any() and not (rectified and p[0]):
        raise InvalidInput(
            "CameraInfo: the lens has distortion and the image may be unrectified; "
            "use a topic named like image_rect, or set `rectified` if it is (both need P)"
        )
    if not rectified and lenses_differ(info) and np.abs(p[[2, 6]] - k[[2, 5]]).max() > width / 20:
        raise InvalidInput(
            f"CameraInfo: K has its centre at ({k[2]:g}, {k[5]:g}) and P at ({p[2]:g}, {p[6]:g}); "
            "with no distortion the two must agree; set `rectified` if P is right"
        )
    fx, fy, cx, cy = (p[[0, 5, 2, 6]] if p[0] else k[[0, 4, 2, 5]]).tolist()
    across, down = max(info.binning_x, 1), max(info.binning_y, 1)
    size = (roi.width or info.width) // across, (roi.height or info.height) // down
    if size != (width, height):
        raise InvalidInput(f"CameraInfo is for {size[0]} x {size[1]}, the image {width} x {height}")
    cx, cy = (cx - roi.x_offset + 0.5) / across - 0.5, (cy - roi.y_offset + 0.5) / down - 0.5
    return Camera(fx / across, fy / down, cx, cy)
