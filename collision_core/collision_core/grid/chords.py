"""Grey dilation by chords: each mask is a few horizontal runs, whose maxima all masks share."""

from typing import NamedTuple

import numpy as np
from numba import get_num_threads, prange
from numpy.typing import NDArray

from ..jit import kernel, parallel_lock
from .vectors import BLOCK, store_maximum

_TILE_HEIGHT, _TILE_WIDTH = 32, 512  # a tile's table fits the second-level cache
_LINE = 64  # bytes of a cache line

Bytes = NDArray[np.uint8]


class _Chords(NamedTuple):
    """A tile's table has one plane for each run length; `starts` index into it."""

    starts: NDArray[np.int64]
    first: NDArray[np.int64]  # of each mask, in starts
    longest: int
    stride: int
    plane: int


def dilate(padded: Bytes, masks: NDArray[np.bool_]) -> Bytes:
    count, rows, columns = masks.shape
    height, width = padded.shape[0] - rows + 1, padded.shape[1] - columns + 1
    out = np.empty((count, height, max(width, BLOCK)), np.uint8)
    with parallel_lock:
        _dilate(padded, _chords(masks, out.shape[2]), out, get_num_threads())
    return np.ascontiguousarray(out[:, :, :width])


def _chords(masks: NDArray[np.bool_], width: int) -> _Chords:
    count, rows, columns = masks.shape
    stride = -(-(min(width, _TILE_WIDTH) + columns) // _LINE) * _LINE
    plane = stride * (_TILE_HEIGHT + rows - 1)
    framed = np.zeros((count, rows, columns + 2), bool)
    framed[:, :, 1:-1] = masks
    edges = np.flatnonzero(framed.ravel()[1:] != framed.ravel()[:-1])
    mask, row, column = np.unravel_index(edges[::2], framed.shape)
    lengths = edges[1::2] - edges[::2]
    starts = (lengths - 1) * plane + row * stride + column
    first = np.searchsorted(mask, np.arange(count + 1))
    return _Chords(starts, first, int(lengths.max(initial=1)), stride, plane)


@kernel(parallel=True)
def _dilate(padded: Bytes, chords: _Chords, out: Bytes, workers: int) -> None:
    for worker in prange(workers):
        _dilate_share(padded, chords, out, np.int64(worker), workers)


@kernel
def _dilate_share(padded: Bytes, chords: _Chords, out: Bytes, worker: int, workers: int) -> None:
    count, height, width = out.shape
    table = np.empty(chords.longest * chords.plane + 2 * BLOCK + _LINE, np.uint8)
    table = table[-np.int64(table.ctypes.data) % _LINE :]
    bands, tile_width = -(-height // _TILE_HEIGHT), min(width, _TILE_WIDTH)
    for band in range(bands * worker // workers, bands * (worker + 1) // workers):
        top = band * _TILE_HEIGHT
        for tile in range(0, width, tile_width):
            # The last tile and block overlap their neighbours, so that none is partial.
            left = min(tile, width - BLOCK)
            span = min(tile_width, width - left)
            _fill_table(padded, top, left, chords, table)
            for mask in range(count):
                starts = chords.starts[chords.first[mask] : chords.first[mask + 1]]
                # Down before across: the next row reads much of what this one did.
                for block in range(0, span, BLOCK):
                    x = min(block, span - BLOCK)
                    at = (mask * height + top) * width + left + x
                    for row in range(min(_TILE_HEIGHT, height - top)):
                        store_maximum(out, at + row * width, table, row * chords.stride + x, starts)


@kernel
def _fill_table(padded: Bytes, top: int, left: int, chords: _Chords, table: Bytes) -> None:
    for row in range(min(chords.plane // chords.stride, len(padded) - top)):
        source, target = padded[top + row, left:], table[row * chords.stride :]
        for x in range(min(chords.stride, len(source))):
            target[x] = source[x]
    pair = np.empty(2, np.int64)
    for length in range(1, chords.longest):
        pair[0], pair[1] = (length - 1) * chords.plane, length
        for x in range(0, chords.plane, BLOCK):
            store_maximum(table, length * chords.plane + x, table, x, pair)
