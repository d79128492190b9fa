"""Grey dilation by chords: each mask is a few lines of cells, whose maxima all masks share.

A tile's table has a plane for each length, which holds at every cell the maximum of the chord that
starts there. An output row is then the maximum of one row of a plane for each chord of the mask.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Flags, Indices
from ..jit import in_threads, kernel, stage, workers_for
from ..simd.memory import aligned
from ..simd.row_maximum import VECTOR, WIDEST, flush, store_maximum

_TILE_HEIGHT = 64  # taller tiles repeat fewer of their neighbours' rows, but outgrow the cache
_GROUP = 8  # masks: two headings, their opposites, and the mirror images of all four
_BINS_A_THREAD = 1_000_000


class _Tiling(NamedTuple):
    span: int  # a tile's width
    stride: int  # of the rows of its table
    plane: int  # from one plane to the next


class _Chords(NamedTuple):
    """Some of the masks, all cut into chords the same way: along rows, or along columns."""

    starts: Indices  # of the chords, in the table
    masks: Indices  # (n, 4), like ones together: its index, its range in starts, and its first row
    step: int  # from one cell of a chord to the next, in the table
    longest: int


def dilate(padded: Bytes, masks: Flags) -> Bytes:
    count, rows, columns = masks.shape
    height, width = padded.shape[0] - rows + 1, padded.shape[1] - columns + 1
    shape = count, height, max(width, VECTOR)
    out = aligned(math.prod(shape), np.uint8).reshape(shape)  # NumPy asks for huge pages
    span = -(-shape[2] // -(-shape[2] // WIDEST))
    stride = -(-(span + columns) // VECTOR) * VECTOR
    tiling = _Tiling(span, stride, stride * (min(_TILE_HEIGHT, height) + rows - 1))
    cuts = _cuts(np.packbits(masks).tobytes(), masks.shape, tiling)
    workers, longest = workers_for(out.size, _BINS_A_THREAD), max(cut.longest for cut in cuts)

    def dilate_band(worker: int) -> None:
        table = aligned(longest * tiling.plane + 2 * WIDEST + rows * stride, np.uint8)
        band = height * worker // workers, height * (worker + 1) // workers
        for cut in cuts:
            _dilate_band(padded, band, tiling, cut, table, np.empty(2, np.int64), out)

    in_threads(dilate_band, workers)
    return np.ascontiguousarray(out[:, :, :width])


@functools.lru_cache(maxsize=4)
def _cuts(bits: bytes, shape: tuple[int, ...], tiling: _Tiling) -> list[_Chords]:
    """Each mask is cut the way that gives fewer chords."""
    masks = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape)).view(bool)
    masks = masks.reshape(shape)
    rims = [np.diff(masks, axis=axis, prepend=False, append=False) for axis in (1, 2)]
    is_steep = rims[0].sum(axis=(1, 2)) < rims[1].sum(axis=(1, 2))
    ways = (
        (rims[0].swapaxes(1, 2), is_steep, tiling.stride, 1),
        (rims[1], ~is_steep, 1, tiling.stride),
    )
    return [
        _chords(rim[chosen], np.flatnonzero(chosen), step, across, tiling)
        for rim, chosen, step, across in ways
        if chosen.any()
    ]


def _chords(rims: Flags, indices: Indices, step: int, across: int, tiling: _Tiling) -> _Chords:
    """`rims` is (mask, line, cell), and is set where a chord starts and just after it ends."""
    mask, line, cell = np.nonzero(rims)
    mask, lengths = mask[::2], cell[1::2] - cell[::2]
    places = line[::2] * across + cell[::2] * step
    first = np.searchsorted(mask, np.arange(len(rims) + 1))
    tops = np.full(len(rims), tiling.plane)
    np.minimum.at(tops, mask, places)
    order = np.bincount(mask, lengths**3.0, len(rims)).argsort(kind="stable")
    about = np.column_stack([indices, first[:-1], first[1:], tops % tiling.plane // tiling.stride])
    return _Chords(
        (lengths - 1) * tiling.plane + places, about[order], step, int(lengths.max(initial=1))
    )


@kernel(allocates=False)
def _dilate_band(
    padded: Bytes,
    band: tuple[int, int],
    tiling: _Tiling,
    chords: _Chords,
    table: Bytes,
    pair: Indices,
    out: Bytes,
) -> None:
    """The output's rows from `band[0]` up to `band[1]`, for the masks of `chords`."""
    width = out.shape[2]
    for top in range(band[0], band[1], _TILE_HEIGHT):
        for tile in range(0, width, tiling.span):
            corner, rows = (top, min(tile, width - tiling.span)), min(_TILE_HEIGHT, band[1] - top)
            _copy_tile(padded, corner, tiling, table)
            _fill_planes(tiling, chords, table, pair)
            for group in range(0, len(chords.masks), _GROUP):
                _dilate_group(table, corner, rows, tiling, chords, group, out)
    flush()


@stage
def _copy_tile(padded: Bytes, corner: tuple[int, int], tiling: _Tiling, table: Bytes) -> None:
    top, left = corner
    for row in range(min(tiling.plane // tiling.stride, len(padded) - top)):
        source, target = padded[top + row, left:], table[row * tiling.stride :]
        for x in range(min(tiling.stride, len(source))):
            target[x] = source[x]


@stage
def _fill_planes(tiling: _Tiling, chords: _Chords, table: Bytes, pair: Indices) -> None:
    """Through all planes before moving on, so that each reads what was just written."""
    for at in range(0, tiling.plane, WIDEST):
        span = min(WIDEST, tiling.plane - at)
        for length in range(1, chords.longest):
            pair[0], pair[1] = (length - 1) * tiling.plane, length * chords.step
            store_maximum(table, length * tiling.plane + at, table, at, pair, span)


@stage
def _dilate_group(
    table: Bytes,
    corner: tuple[int, int],
    rows: int,
    tiling: _Tiling,
    chords: _Chords,
    group: int,
    out: Bytes,
) -> None:
    """A group's masks go down in step, so that one's reads are in the first-level cache for all."""
    (_, height, width), masks = out.shape, chords.masks[group : group + _GROUP]
    highest = lowest = masks[0, 3]
    for i in range(len(masks)):
        highest, lowest = min(highest, masks[i, 3]), max(lowest, masks[i, 3])
    for line in range(highest, lowest + rows):
        for i in range(len(masks)):
            row = line - masks[i, 3]
            if 0 <= row < rows:
                starts = chords.starts[masks[i, 1] : masks[i, 2]]
                at = (masks[i, 0] * height + corner[0] + row) * width + corner[1]
                store_maximum(out, at, table, row * tiling.stride, starts, tiling.span)
