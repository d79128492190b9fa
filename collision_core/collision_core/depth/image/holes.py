"""Hole filling: short gaps of invalid pixels, the zeros of an image, take the nearer depth."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Flags, Indices, Singles
from ...jit import kernel, stage

Depths = Singles


class Marks(NamedTuple):
    """Where holes begin or end in one row. Few pixels are marked, so eight are read at a time."""

    flags: Flags
    eights: NDArray[np.uint64]  # the same memory
    columns: Indices  # of the marked pixels, once listed


def fill_holes(image: Depths, widest: int) -> None:
    """A gap of up to `widest` zeros along a row, or else a column, takes its nearer end's depth.

    `image` is (height, width), contiguous and in metres, and is changed in place.
    """
    width = image.shape[1]
    flags = np.zeros(width + -width % 8, bool)
    marks = Marks(flags, flags.view(np.uint64), np.empty(len(flags), np.int64))
    _fill(image, int(widest), marks, np.full(width, -1))


@kernel(allocates=False)
def _fill(image: Depths, widest: int, marks: Marks, above: Indices) -> None:
    for y in range(len(image)):
        _fill_row(image[y], widest, marks)
        if y:
            _fill_columns(image, y, widest, marks, above)


@stage
def _fill_row(row: Depths, widest: int, marks: Marks) -> None:
    before = -1  # the last valid pixel before the present hole
    for index in range(_list_changes(row[:-1], row[1:], marks)):
        x = marks.columns[index]
        if row[x + 1] == 0:
            before = x
        elif before >= 0 and x - before <= widest:
            for hole in range(before + 1, x + 1):
                row[hole] = min(row[before], row[x + 1])


@stage
def _fill_columns(image: Depths, y: int, widest: int, marks: Marks, above: Indices) -> None:
    """Closes the holes that end above row `y`. `above` has the last valid row before each."""
    for index in range(_list_changes(image[y - 1], image[y], marks)):
        x = marks.columns[index]
        if image[y, x] == 0:
            above[x] = y - 1
        elif above[x] >= 0 and y - above[x] - 1 <= widest:
            for hole in range(above[x] + 1, y):
                image[hole, x] = min(image[above[x], x], image[y, x])


@stage(inline=False)
def _list_changes(these: Depths, those: Depths, marks: Marks) -> int:
    """Lists the columns in which just one of two rows has a hole, and counts them."""
    marks.eights[-1] = 0
    for x in range(len(these)):
        marks.flags[x] = (these[x] == 0) != (those[x] == 0)
    count = 0
    for eight in range(len(marks.eights)):
        if marks.eights[eight]:
            for x in range(8 * eight, 8 * eight + 8):
                marks.columns[count] = x
                count += marks.flags[x]
    return count
