"""Grey dilation by chords: each mask is a set of horizontal runs.

For a block of the image that fits the cache, the running maximum of each run length is computed
once and shared by all masks. An output row is then the maximum of a few such rows.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..jit import kernel, parallel_lock, readonly
from ..verdict import InvalidInput
from .lanes import LANES, store_maximum

MAX_MASK_SIDE = 2049
MAX_OUTPUT_BYTES = 4_000_000_000
_BAND = 32
_SCRATCH_BYTES = 2_000_000


class Chords(NamedTuple):
    """Mask z is `runs[starts[z]:starts[z + 1]]`."""

    runs: NDArray[np.int64]  # row, first column, length
    starts: NDArray[np.int64]
    height: int
    width: int


class Recipe(NamedTuple):
    """Chords as places in a scratch buffer that holds one level for each run length."""

    shifts: NDArray[np.int64]
    starts: NDArray[np.int64]
    merges: NDArray[np.int64]  # for each level but the first, the two places it is the maximum of
    stride: int
    level_size: int


def dilate(image: ArrayLike, masks: ArrayLike, method: str = "chords") -> NDArray[np.uint8]:
    """The maximum of a uint8 (H, W) image under each bool (Z, h, w) mask, as cv2.dilate gives."""
    image, masks = np.asarray(image), np.asarray(masks)
    if method != "chords":
        raise InvalidInput(f"method: expected 'chords', got {method!r}")
    if image.ndim != 2 or image.dtype != np.uint8 or not image.size:
        raise InvalidInput(f"image: expected uint8 (H, W), got {image.dtype} {image.shape}")
    if masks.ndim != 3 or masks.dtype.kind not in "biu" or not masks.size:
        raise InvalidInput(f"masks: expected bool (Z, h, w), got {masks.dtype} {masks.shape}")
    count, height, width = masks.shape
    if max(height, width) > MAX_MASK_SIDE or count * image.size > MAX_OUTPUT_BYTES:
        raise InvalidInput(
            f"masks: the limits are {MAX_MASK_SIDE} cells a side and {MAX_OUTPUT_BYTES} in all"
        )
    out = np.empty((count, *image.shape), np.uint8)
    dilate_window(image, (-(height // 2), -(width // 2)), 0, recipe_for(chords_of(masks)), out)
    return out


def chords_of(masks: NDArray[Any]) -> Chords:
    count, height, width = masks.shape
    framed = np.zeros((count, height, width + 2), bool)
    framed[:, :, 1:-1] = masks
    edges = np.flatnonzero(framed[:, :, 1:] != framed[:, :, :-1])
    mask, row, column = np.unravel_index(edges[::2], (count, height, width + 1))
    runs = np.column_stack([row, column, edges[1::2] - edges[::2]])
    return Chords(runs, np.searchsorted(mask, np.arange(count + 1)), height, width)


def recipe_for(chords: Chords) -> Recipe:
    stride = LANES + chords.width - 1
    size = -(-(_BAND + chords.height - 1) * stride // LANES) * LANES
    row, column, length = chords.runs.T
    starts, powers = chords.starts, 2 ** np.arange(int(length.max(initial=1)).bit_length())
    levels = np.union1d(powers, length)
    if len(levels) * size > _SCRATCH_BYTES:  # cover each run with two whose length is a power of 2
        part = powers[np.searchsorted(powers, length, "right") - 1]
        column = np.column_stack([column, column + length - part]).ravel()
        row, length, starts, levels = row.repeat(2), part.repeat(2), starts * 2, powers
    shifts = np.searchsorted(levels, length) * size + row * stride + column
    below = np.arange(len(levels) - 1) * size
    merges = np.column_stack([below, below + np.diff(levels)]).ravel()
    return Recipe(shifts, starts, merges, stride, size)


def dilate_window(
    image: NDArray[np.uint8],
    corner: tuple[int, int],
    outside: int,
    recipe: Recipe,
    out: NDArray[np.uint8],
) -> None:
    """Fill contiguous `out`; its first cell has the masks' first cell at (row, column) `corner`."""
    with parallel_lock:
        _dilate(readonly(image), *corner, outside, recipe, out, numba.get_num_threads())


@kernel(parallel=True)
def _dilate(
    image: Any, top: int, left: int, outside: int, recipe: Recipe, out: Any, shares: int
) -> None:
    for share in numba.prange(shares):
        _dilate_share(image, top, left, outside, recipe, out, np.int64(share), shares)


@kernel
def _dilate_share(
    image: Any, top: int, left: int, outside: int, recipe: Recipe, out: Any, share: int, shares: int
) -> None:
    shifts, starts, merges, stride, size = recipe
    count, height, width = out.shape
    levels, bands = len(merges) // 2 + 1, (height + _BAND - 1) // _BAND
    scratch, spill = np.zeros(levels * size, np.uint8), np.zeros(LANES, np.uint8)
    for band in range(bands * share // shares, bands * (share + 1) // shares):
        y0 = band * _BAND
        for x0 in range(0, width, LANES):
            _load_block(image, top + y0, left + x0, outside, scratch, size // stride, stride)
            for level in range(1, levels):
                for i in range(0, size, LANES):
                    pair = 2 * level
                    store_maximum(scratch, level * size + i, scratch, i, merges, pair - 2, pair)
            for z in range(count):
                first, last = starts[z], starts[z + 1]
                for y in range(y0, min(y0 + _BAND, height)):
                    base, at = (y - y0) * stride, (z * height + y) * width + x0
                    if x0 + LANES <= width:
                        store_maximum(out, at, scratch, base, shifts, first, last)
                    else:
                        store_maximum(spill, 0, scratch, base, shifts, first, last)
                        for i in range(width - x0):
                            out[z, y, np.uint64(x0 + i)] = spill[i]


@kernel
def _load_block(
    image: Any, top: int, left: int, outside: int, block: Any, rows: int, stride: int
) -> None:
    for i in range(rows * stride):
        block[i] = outside
    for y in range(max(top, 0), min(top + rows, image.shape[0])):
        at = (y - top) * stride - left
        for x in range(max(left, 0), min(left + stride, image.shape[1])):
            block[np.uint64(at + x)] = image[y, np.uint64(x)]  # unsigned, so that it vectorises
