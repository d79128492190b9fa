"""The cost of every (x, y, heading) bin: whole where it fits the memory cap, else in tiles."""

import numpy as np
from numpy.typing import NDArray

from .chords import Bytes
from .dilation import dilate_inside
from .traversal import MAYBE

_TILE_BITS, _WHOLE_BITS = 7, 30


class CostTable:
    """`slots[y >> bits, x >> bits]` is a cell's tile in `tiles`, or -1."""

    def __init__(
        self, costs: Bytes, masks: NDArray[np.bool_], method: str, border: int, cap: int
    ) -> None:
        self._masks, self._method, self._reach = masks, method, masks.shape[1] // 2
        self._padded = np.pad(costs, self._reach, constant_values=border)
        self.is_whole = costs.size * len(masks) <= cap
        if self.is_whole:
            self.bits, self.slots = _WHOLE_BITS, np.zeros((1, 1), np.int32)
            self.tiles = self._region(0, 0, *costs.shape)[None]
        else:
            self.bits, side = _TILE_BITS, 1 << _TILE_BITS
            self.slots = np.full([-(-cells // side) for cells in costs.shape], -1, np.int32)
            self.tiles = np.empty((cap // (len(masks) * side**2), len(masks), side, side), np.uint8)

    def load(self, wanted: NDArray[np.bool_]) -> None:
        """Compute the wanted tiles, as many as fit, in place of those not wanted."""
        missing, side = np.argwhere(wanted & (self.slots < 0)), 1 << self.bits
        if (self.slots >= 0).sum() + len(missing) > len(self.tiles):
            self.slots[~wanted] = -1
        free = np.setdiff1d(np.arange(len(self.tiles)), self.slots)
        for (row, column), slot in zip(missing, free, strict=False):
            costs = self._region(row * side, column * side, (row + 1) * side, (column + 1) * side)
            self.tiles[slot, :, : costs.shape[1], : costs.shape[2]] = costs
            self.slots[row, column] = slot

    def update(self, costs: Bytes) -> None:
        """Recompute only the bins that a changed cell can reach."""
        current = self._padded[self._reach :, self._reach :][: len(costs), : costs.shape[1]]
        changed = current != costs
        rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
        if not len(rows):
            return
        current[:] = costs
        top, left = max(rows[0] - self._reach, 0), max(columns[0] - self._reach, 0)
        bottom, right = rows[-1] + self._reach + 1, columns[-1] + self._reach + 1
        if self.is_whole:
            self.tiles[0, :, top:bottom, left:right] = self._region(top, left, bottom, right)
        else:
            bits = self.bits
            self.slots[top >> bits : (bottom >> bits) + 1, left >> bits : (right >> bits) + 1] = -1

    def heading_slice(self, heading: int) -> Bytes:
        if self.is_whole:
            return self.tiles[0, heading]
        return dilate_inside(self._padded, self._masks[heading][None], "chords", MAYBE)[0]

    def _region(self, top: int, left: int, bottom: int, right: int) -> Bytes:
        window = self._padded[top : bottom + 2 * self._reach, left : right + 2 * self._reach]
        return dilate_inside(np.ascontiguousarray(window), self._masks, self._method, 100)
