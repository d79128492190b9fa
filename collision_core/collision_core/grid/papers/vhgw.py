"""vHGW-360: grey dilation by turning the map, then taking running maxima along its two axes.

Mask z is covered by a rectangle at the heading z / Z turns, so the result is never too low, and is
close where the masks are such rectangles.

From Tanzmeister et al., section V.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bytes
from ...jit import kernel

Turn = tuple[float, float, float]  # cosine, sine, and a shift that keeps indices positive
_ROUNDING = 1e-6


def dilate(padded: Bytes, masks: NDArray[np.bool_]) -> Bytes:
    count, rows, columns = masks.shape
    out = np.zeros((count, padded.shape[0] - rows + 1, padded.shape[1] - columns + 1), np.uint8)
    # Headings a quarter turn apart share a turned map, and equal rectangles share their maxima.
    distinct = count // math.gcd(count, 4)
    for first in range(distinct):
        angle = math.tau * first / count % (math.pi / 2)
        turn = math.cos(angle), math.sin(angle), padded.shape[1] * math.sin(angle) + 2.0
        turned = _turn(padded, turn)
        maxima: dict[tuple[int, int], Bytes] = {}
        for heading in range(first, count, distinct):
            y, x = np.nonzero(masks[heading])
            if not len(x):
                continue
            along, across = turn[0] * x + turn[1] * y, turn[0] * y - turn[1] * x
            left, top = (math.floor(values.min() - _ROUNDING) for values in (along, across))
            right, bottom = (math.ceil(values.max() + _ROUNDING) for values in (along, across))
            size = right - left + 1, bottom - top + 1
            if size not in maxima:
                maxima[size] = _running_maximum(_running_maximum(turned, size[1]).T.copy(), size[0])
            _turn_back(maxima[size], turn, left, top, out[heading])
    return out


@kernel
def _turn(image: Bytes, turn: Turn) -> Bytes:
    """Every cell is pushed to its place, so none can vanish as it could by being sampled."""
    (height, width), (cos, sin, shift) = image.shape, turn
    turned = np.zeros(
        (int(cos * height + shift) + 3, int(cos * width + sin * height) + 5), np.uint8
    )
    for y in range(height):
        for x in range(width):
            v, u = int(cos * y - sin * x + shift), int(cos * x + sin * y + 2.0)
            turned[v, u] = max(turned[v, u], image[y, x])
    return turned


@kernel
def _turn_back(maxima: Bytes, turn: Turn, left: int, top: int, out: Bytes) -> None:
    cos, sin, shift = turn
    for y in range(len(out)):
        for x in range(out.shape[1]):
            out[y, x] = maxima[
                int(cos * x + sin * y + 2.0) + left, int(cos * y - sin * x + shift) + top
            ]


@kernel
def _running_maximum(image: Bytes, window: int) -> Bytes:
    """Of each row and the `window` - 1 after it, in three comparisons a cell (van Herk)."""
    height, width = image.shape
    rising, falling = image.copy(), image.copy()
    for y in range(1, height):
        if y % window:
            for x in range(width):
                rising[y, x] = max(rising[y - 1, x], image[y, x])
    for y in range(height - 2, -1, -1):
        if (y + 1) % window:
            for x in range(width):
                falling[y, x] = max(falling[y + 1, x], image[y, x])
    for y in range(height):
        last = min(y + window, height) - 1
        if last // window > y // window:
            for x in range(width):
                falling[y, x] = max(falling[y, x], rising[last, x])
    return falling
