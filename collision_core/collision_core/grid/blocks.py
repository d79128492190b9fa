"""Grey dilation of one block of the cost table, at one heading, by a sparse table of maxima.

Plane k holds, at each cell, the maximum of the 2**k cells from it rightwards. A chord of a mask is
two overlapping reads of one plane, and a bin's cost is the maximum of its mask's reads.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes
from ..jit import kernel, readonly, stage
from ..simd.arithmetic import blend, maximum
from ..simd.memory import bytes_to_line, load_u8x32, store
from ..simd.vectors import u8x32
from .map_view import MAYBE, STRIP, MapView, strip_at

WIDTH_BITS, HEIGHT_BITS = 5, 4  # a block is one STRIP wide
BLOCK_WIDTH, BLOCK_HEIGHT = 1 << WIDTH_BITS, 1 << HEIGHT_BITS
BLOCK = BLOCK_WIDTH * BLOCK_HEIGHT

# The columns of `Reads.masks`: a mask's range in `places`; the corner, from a block's own, and the
# height of the window of cells that the block needs; and how many planes its longest chord needs.
_FIRST_READ, _STOP_READ, _TOP, _LEFT, _ROWS, _PLANES = range(6)


class Reads(NamedTuple):
    """Each heading's mask, as places in the planes."""

    places: NDArray[np.int64]
    masks: NDArray[np.int64]  # (heading, 6)
    stride: int  # of a plane's rows
    plane: int  # from one plane to the next


def plan_reads(masks: NDArray[np.bool_]) -> Reads:
    """`masks` is (headings, side, side), and none is empty."""
    headings, side, _ = masks.shape
    rims = np.diff(masks, axis=2, prepend=False, append=False)
    heading, row, column = np.unravel_index(np.flatnonzero(rims), rims.shape)
    heading, row, start, end = heading[::2], row[::2], column[::2], column[1::2]
    first = np.searchsorted(heading, np.arange(headings + 1))
    top, left = (np.minimum.reduceat(values, first[:-1]) for values in (row, start))
    level = np.frexp(end - start)[1].astype(np.int64) - 1
    rows = np.maximum.reduceat(row, first[:-1]) - top + BLOCK_HEIGHT
    stride = -(-int((end - left[heading]).max() + BLOCK_WIDTH - 1) // STRIP) * STRIP
    plane = (int(rows.max()) + 1) * stride
    base = level * plane + (row - top[heading]) * stride - left[heading]
    places = np.column_stack([base + start, base + end - (1 << level)]).ravel()
    planes = np.maximum.reduceat(level, first[:-1]) + 1
    columns = 2 * first[:-1], 2 * first[1:], top - side // 2, left - side // 2, rows, planes
    return Reads(readonly(places), readonly(np.column_stack(columns)), stride, plane)


@kernel(allocates=False)
def read_costs(
    costmap: MapView, binary: int, left: int, top: int, rows: int, stride: int, out: Bytes
) -> None:
    """Copies a window that may reach off the map. `out` needs a STRIP to spare at its end.

    Unless `binary` is 0, cells from that value up become MAYBE, and the others 0.
    """
    height, width = costmap.cells.shape
    border = u8x32(MAYBE if costmap.off_map else 0)
    # The mask of a body that does not hold its own pose can lie wholly beside the map.
    on_map = min(max(left, 0), left + stride), max(min(left + stride, width), left)
    for row in range(rows):
        x, at, (start, end) = left, row * stride - left, on_map
        if not 0 <= top + row < height:
            start = end = left
        # Each store may spill over, into what is written next.
        while x < start:
            store(out, at + x, border)
            x += STRIP
        x = start
        while x < end:
            strip = strip_at(costmap, x, top + row)
            store(out, at + x, blend(strip >= binary, u8x32(MAYBE), 0) if binary else strip)
            x += STRIP
        x = end
        while x < left + stride:
            store(out, at + x, border)
            x += STRIP


@stage
def fill_block(
    costmap: MapView,
    binary: int,
    reads: Reads,
    planes: Bytes,
    corner: tuple[int, int, int],
    out: Bytes,
    at: int,
) -> None:
    """Writes the block whose first bin is `corner` (x, y, heading) to `out[at:]`, row by row."""
    x, y, heading = corner
    planes = planes[bytes_to_line(planes) :]
    left = x + reads.masks[heading, _LEFT]
    top = y + reads.masks[heading, _TOP]
    rows = reads.masks[heading, _ROWS]
    _fill_first_plane(costmap, binary, left, top, rows, reads.stride, planes)
    for level in range(reads.masks[heading, _PLANES] - 1):
        _fill_next_plane(reads, level, rows, planes)
    for row in range(0, BLOCK_HEIGHT, 4):
        _store_four_rows(reads, heading, planes, row * reads.stride, out, at + row * STRIP)


@stage
def _fill_first_plane(
    costmap: MapView, binary: int, left: int, top: int, rows: int, stride: int, planes: Bytes
) -> None:
    """Every cell that the mask covers from any bin of the block, on the map or off it."""
    height, width = costmap.cells.shape
    is_on_map = 0 <= left <= width - stride and 0 <= top <= height - rows
    if binary or not is_on_map:
        read_costs(costmap, binary, left, top, rows, stride, planes)
        return
    for column in range(0, stride, STRIP):  # the same, but sooner
        for row in range(rows):
            store(planes, row * stride + column, strip_at(costmap, left + column, top + row))


@stage
def _fill_next_plane(reads: Reads, level: int, rows: int, planes: Bytes) -> None:
    """Two chords of 2**level cells, end to end, are one of twice the length."""
    start = level * reads.plane
    for i in range(start, start + rows * reads.stride, STRIP):
        both = maximum(load_u8x32(planes, i), load_u8x32(planes, i + (1 << level)))
        store(planes, i + reads.plane, both)


@stage
def _store_four_rows(
    reads: Reads, heading: int, planes: Bytes, shift: int, out: Bytes, at: int
) -> None:
    """Each bin gets the maximum of all the mask's reads. Four rows divide the loop's overhead."""
    a = b = c = d = u8x32(0)
    for read in range(reads.masks[heading, _FIRST_READ], reads.masks[heading, _STOP_READ]):
        i = reads.places[np.uint64(read)] + shift
        a = maximum(a, load_u8x32(planes, i))
        b = maximum(b, load_u8x32(planes, i + reads.stride))
        c = maximum(c, load_u8x32(planes, i + 2 * reads.stride))
        d = maximum(d, load_u8x32(planes, i + 3 * reads.stride))
    store(out, at, a)
    store(out, at + STRIP, b)
    store(out, at + 2 * STRIP, c)
    store(out, at + 3 * STRIP, d)


@kernel(allocates=False)
def fill_heading(
    costmap: MapView, binary: int, reads: Reads, planes: Bytes, heading: int, out: Bytes
) -> None:
    """Every block of one heading. `out` is (rows of blocks, columns of blocks, BLOCK)."""
    rows, columns, _ = out.shape
    for block in range(rows * columns):
        corner = block % columns * BLOCK_WIDTH, block // columns * BLOCK_HEIGHT, heading
        fill_block(costmap, binary, reads, planes, corner, out, block * BLOCK)
