"""Computes one block of the cost table: BLOCK_WIDTH x BLOCK_HEIGHT bins at one heading.

Plane k holds, at each cell, the maximum of the 2**k cells from it rightwards. A run of a mask is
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
from .map_view import MAYBE, STRIP, Terrain, strip_at

WIDTH_BITS, HEIGHT_BITS = 5, 4  # a block is one STRIP wide
BLOCK_WIDTH, BLOCK_HEIGHT = 1 << WIDTH_BITS, 1 << HEIGHT_BITS
BLOCK = BLOCK_WIDTH * BLOCK_HEIGHT


class Reads(NamedTuple):
    """Each heading's mask, as places in the planes."""

    places: NDArray[np.int64]
    masks: NDArray[np.int64]  # (heading, 6): its range in places, top, left, rows, planes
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
    terrain: Terrain, binary: int, left: int, top: int, rows: int, stride: int, out: Bytes
) -> None:
    """Copies a window that may reach off the map. `out` needs a STRIP to spare at its end.

    Unless `binary` is 0, cells from that value up become MAYBE, and the others 0.
    """
    height, width = terrain.cells.shape
    border = u8x32(MAYBE if terrain.off_map else 0)
    # The mask of a body that does not hold its own pose can lie wholly beside the map.
    on_map = min(max(left, 0), left + stride), max(min(left + stride, width), left)
    for row in range(rows):
        x, at, (start, end) = left, row * stride - left, on_map
        if not 0 <= top + row < height:
            start = end = left
        # Each store may run over, into what is written next.
        while x < start:
            store(out, at + x, border)
            x += STRIP
        x = start
        while x < end:
            strip = strip_at(terrain, x, top + row)
            store(out, at + x, blend(strip >= binary, u8x32(MAYBE), 0) if binary else strip)
            x += STRIP
        x = end
        while x < left + stride:
            store(out, at + x, border)
            x += STRIP


@stage
def fill_block(
    terrain: Terrain,
    binary: int,
    reads: Reads,
    planes: Bytes,
    corner: tuple[int, int, int],
    out: Bytes,
    at: int,
) -> None:
    """Writes the block whose first bin is `corner` (x, y, heading) to `out[at:]`, row by row."""
    x, y, heading = corner
    mask, stride, planes = reads.masks, reads.stride, planes[bytes_to_line(planes) :]
    rows = mask[heading, 4]
    left, top, (height, width) = x + mask[heading, 3], y + mask[heading, 2], terrain.cells.shape
    if binary or not (0 <= left <= width - stride and 0 <= top <= height - rows):
        read_costs(terrain, binary, left, top, rows, stride, planes)
    else:  # the same, but sooner
        for column in range(0, stride, STRIP):
            for row in range(rows):
                strip = strip_at(terrain, left + column, top + row)
                store(planes, row * stride + column, strip)
    for level in range(mask[heading, 5] - 1):
        for i in range(level * reads.plane, level * reads.plane + rows * stride, STRIP):
            both = maximum(load_u8x32(planes, i), load_u8x32(planes, i + (1 << level)))
            store(planes, i + reads.plane, both)
    for row in range(0, BLOCK_HEIGHT, 4):  # four at a time share the loop's own work
        a = b = c = d = u8x32(0)
        for read in range(mask[heading, 0], mask[heading, 1]):
            i = reads.places[np.uint64(read)] + row * stride
            a, b = maximum(a, load_u8x32(planes, i)), maximum(b, load_u8x32(planes, i + stride))
            c = maximum(c, load_u8x32(planes, i + 2 * stride))
            d = maximum(d, load_u8x32(planes, i + 3 * stride))
        store(out, at + row * STRIP, a)
        store(out, at + (row + 1) * STRIP, b)
        store(out, at + (row + 2) * STRIP, c)
        store(out, at + (row + 3) * STRIP, d)


@kernel(allocates=False)
def fill_heading(
    terrain: Terrain, binary: int, reads: Reads, planes: Bytes, heading: int, out: Bytes
) -> None:
    """Every block of one heading. `out` is (rows of blocks, columns of blocks, BLOCK)."""
    rows, columns, _ = out.shape
    for block in range(rows * columns):
        corner = block % columns * BLOCK_WIDTH, block // columns * BLOCK_HEIGHT, heading
        fill_block(terrain, binary, reads, planes, corner, out, block * BLOCK)
