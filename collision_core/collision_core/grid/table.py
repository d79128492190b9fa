"""The cost of every (x, y, heading) bin: in blocks as queries need them, or whole."""

import math
import weakref

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Flags
from ..simd.memory import CACHE_LINE
from .blocks import BLOCK, BLOCK_HEIGHT, BLOCK_WIDTH, Reads, fill_heading, plan_reads, read_costs
from .dilation import dilate_inside
from .editable import Window
from .lookup import UNFILLED, CostTable
from .map_view import STRIP, MapView

_LEAST_BLOCKS = 2048
_NO_OWNERS, _NO_BYTES = np.zeros(1, np.int64), np.zeros(0, np.uint8)
_NO_READS = plan_reads(np.ones((1, 1, 1), bool))
_reads: dict[int, tuple[Reads, int]] = {}


class NoTable:
    """Every bin is "maybe", so that every query reads the cells themselves."""

    def __init__(self, headings: int, binary: int) -> None:
        self._headings, self._binary = headings, binary

    def views(self, workers: int, blocks: int) -> list[CostTable]:
        """One for each thread, of a batch that will read about so many blocks."""
        return [_filled(np.zeros((0, 0, self._headings), np.uint32), _NO_BYTES, 0)] * workers

    def refresh(self, costmap: MapView, changed: Window) -> None:
        """Takes in that these cells have new values."""

    def heading_slice(self, costmap: MapView, heading: int) -> Bytes:
        return _costs(costmap, self._binary, (0, 0, *costmap.cells.shape), 0)


class BlockTable:
    """Each thread keeps the blocks that it has needed, within its portion of `cap` bytes."""

    def __init__(self, shape: tuple[int, ...], masks: Flags, binary: int, cap: int) -> None:
        self._reads, self._plane_bytes = _planned(masks)
        self._binary, self._cap, self._reach = binary, cap, masks.shape[1] // 2
        self._blocks = _block_counts(shape, len(masks))
        self._views: list[CostTable] = []

    @staticmethod
    def fits(shape: tuple[int, ...], headings: int, cap: int) -> bool:
        """There must be room for one block, and the index to all of them must stay under 1 GB."""
        return cap >= BLOCK and math.prod(_block_counts(shape, headings)) <= 2**28

    def views(self, workers: int, blocks: int) -> list[CostTable]:
        rows, columns, headings = self._blocks
        threads = max(workers, len(self._views))
        most = max(min(self._cap // BLOCK // threads, rows * columns * headings), 1)
        room = len(self._views[0].owners) - 1 if self._views else 0
        if len(self._views) < workers or room < min(blocks, most):
            room = min(max(blocks, 2 * room, _LEAST_BLOCKS), most)
            self._views = [self._empty_view(room) for _ in range(threads)]
        return self._views

    def refresh(self, costmap: MapView, changed: Window) -> None:
        top, left, bottom, right = _reached(changed, self._reach, costmap)
        rows = slice(top // BLOCK_HEIGHT, -(-bottom // BLOCK_HEIGHT))
        columns = slice(left // BLOCK_WIDTH, -(-right // BLOCK_WIDTH))
        for view in self._views:
            view.starts[rows, columns] = 0

    def heading_slice(self, costmap: MapView, heading: int) -> Bytes:
        (rows, columns, _), (height, width) = self._blocks, costmap.cells.shape
        out, planes = np.empty((rows, columns, BLOCK), np.uint8), self._planes()
        fill_heading(costmap, self._binary, self._reads, planes, heading, out)
        by_rows = out.reshape(rows, columns, BLOCK_HEIGHT, BLOCK_WIDTH).swapaxes(1, 2)
        return by_rows.reshape(rows * BLOCK_HEIGHT, -1)[:height, :width]

    def _planes(self) -> Bytes:
        return np.empty(self._plane_bytes + CACHE_LINE, np.uint8)

    def _empty_view(self, room: int) -> CostTable:
        costs, owners = np.empty((room + 1) * BLOCK, np.uint8), np.empty(room + 1, np.int64)
        costs[:BLOCK], owners[0] = UNFILLED, 0
        filling = owners, self._binary, self._reads, self._planes()
        return CostTable(np.zeros(self._blocks, np.uint32), costs, BLOCK_WIDTH, *filling)


class WholeTable:
    """Every bin, computed ahead of the queries by one of the dilation methods."""

    def __init__(self, costmap: MapView, masks: Flags, binary: int, method: str) -> None:
        self._masks, self._binary, self._method = masks, binary, method
        (height, width), headings = costmap.cells.shape, len(masks)
        self._costs = self._dilated(costmap, (0, 0, height, width))
        y, x, heading = np.ogrid[:height:BLOCK_HEIGHT, :width:BLOCK_WIDTH, :headings]
        starts = (y * width + x).astype(np.uint32) + (heading * height * width).astype(np.uint32)
        self._view = _filled(starts, self._costs.reshape(-1), width)

    def views(self, workers: int, blocks: int) -> list[CostTable]:
        return [self._view] * workers

    def refresh(self, costmap: MapView, changed: Window) -> None:
        top, left, bottom, right = window = _reached(changed, self._masks.shape[1] // 2, costmap)
        self._costs[:, top:bottom, left:right] = self._dilated(costmap, window)

    def heading_slice(self, costmap: MapView, heading: int) -> Bytes:
        return self._costs[heading]

    def _dilated(self, costmap: MapView, window: Window) -> Bytes:
        padded = _costs(costmap, self._binary, window, self._masks.shape[1] // 2)
        return dilate_inside(padded, self._masks, self._method, 100)


def _block_counts(shape: tuple[int, ...], headings: int) -> tuple[int, int, int]:
    return -(-shape[0] // BLOCK_HEIGHT), -(-shape[1] // BLOCK_WIDTH), headings


def _filled(starts: NDArray[np.uint32], costs: Bytes, pitch: int) -> CostTable:
    """A view in which no block is ever computed, so that threads can all use it."""
    return CostTable(starts, costs, pitch, _NO_OWNERS, 0, _NO_READS, _NO_BYTES)


def _costs(costmap: MapView, binary: int, window: Window, margin: int) -> Bytes:
    top, left, bottom, right = window
    rows, columns = bottom - top + 2 * margin, right - left + 2 * margin
    out = np.empty(rows * columns + STRIP, np.uint8)
    read_costs(costmap, binary, left - margin, top - margin, rows, columns, out)
    return out[:-STRIP].reshape(rows, columns)


def _reached(changed: Window, reach: int, costmap: MapView) -> Window:
    """The bins whose masks can hold one of these cells."""
    (top, left, bottom, right), (height, width) = changed, costmap.cells.shape
    top, left = max(top - reach, 0), max(left - reach, 0)
    return top, left, min(bottom + reach, height), min(right + reach, width)


def _planned(masks: Flags) -> tuple[Reads, int]:
    """Their reads and the bytes of their planes, kept for as long as the masks are."""
    if (key := id(masks)) not in _reads:
        reads = plan_reads(masks)
        _reads[key] = reads, int(reads.masks[:, -1].max()) * reads.plane
        weakref.finalize(masks, _reads.pop, key, None)
    return _reads[key]
