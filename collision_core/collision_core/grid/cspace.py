"""Verdicts and costs of poses and paths on one grid, for one footprint."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..footprint import Footprint
from ..paths import Paths, as_floats, as_paths
from ..verdict import InvalidInput, Reason, Status
from .body import body_and_masks
from .chords import dilate_window, recipe_for
from .occupancy import Grid
from .walk import LETHAL, MALFORMED, OFF_MAP, TILE, UNFINISHED, UNKNOWN, World, walk

MAX_HEADINGS = 720
TREATMENTS = ("unverified", "free", "lethal")

_VERDICTS = np.zeros((2, UNFINISHED + 1), np.uint8)
_VERDICTS[:, 0] = Status.CLEAR, Reason.NONE
_VERDICTS[:, UNKNOWN] = Status.UNVERIFIED, Reason.UNKNOWN_CELLS
_VERDICTS[:, OFF_MAP] = Status.UNVERIFIED, Reason.OFF_MAP
_VERDICTS[:, LETHAL] = Status.COLLISION, Reason.NONE
_VERDICTS[:, MALFORMED] = Status.INVALID, Reason.BAD_QUERY
_VERDICTS[:, UNFINISHED] = Status.UNVERIFIED, Reason.TIMEOUT


@dataclass(frozen=True)
class GridResult:
    """One entry per query."""

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    cost: NDArray[np.float64]  # infinite for a collision; NaN if unverified or invalid
    progress: NDArray[np.float64]  # fractional pose index where the status arises; NaN if clear
    place: NDArray[np.float64]  # (N, 3): the pose there


class CSpace:
    """The highest cell under the body for each (x, y, heading), built in tiles as queries need.

    Cells from `lethal_threshold` up are obstacles. `unknown` and `off_map` are each "unverified",
    "free" or "lethal". Beyond `max_bytes` of tiles, queries read the grid itself, more slowly.
    """

    def __init__(
        self,
        grid: Grid,
        footprint: Footprint,
        headings: int = 72,
        *,
        lethal_threshold: int = 100,
        unknown: str = "unverified",
        off_map: str = "unverified",
        max_bytes: int = 512_000_000,
    ) -> None:
        headings = _whole(headings, "headings", 1, MAX_HEADINGS)
        rank_of = np.arange(256, dtype=np.uint8)
        rank_of[_whole(lethal_threshold, "lethal_threshold", 1, 100) :] = LETHAL
        rank_of[-1] = _rank(unknown, "unknown", UNKNOWN)
        outside = _rank(off_map, "off_map", OFF_MAP)
        body, chords = body_and_masks(footprint, grid.resolution, headings)
        slots = np.full([-(-side // TILE) for side in grid.cells.shape], -1)
        room = _whole(max_bytes, "max_bytes", 0, 2**40) // (headings * TILE**2)
        tiles = np.empty((min(room, slots.size), headings, TILE, TILE), np.uint8)
        self.grid, self.footprint = grid, footprint
        self._world = World(rank_of[grid.cells.view(np.uint8)], outside, slots, tiles, chords, body)
        self._recipe, self._built, self._building = recipe_for(chords), 0, threading.Lock()

    def check_poses(self, poses: ArrayLike) -> GridResult:
        """Each of (N, 3) poses alone. The cost is the highest cell under or just beside the body."""
        poses = as_floats(poses, "poses")
        return self.check_paths(Paths(poses, np.arange(len(np.atleast_1d(poses)) + 1)))

    def check_paths(self, paths: Any) -> GridResult:
        """The whole motion. The cost is pose cost times metres; of one pose, that pose's cost."""
        paths = as_paths(paths)
        poses, offsets, count = self.grid.locate(paths.poses), paths.offsets.copy(), len(paths)
        self._build_tiles(poses)
        outcome, cost, progress = np.empty(count, np.uint8), np.empty(count), np.empty(count)
        walk(self._world, poses, offsets, outcome, cost, progress)
        cost[np.diff(offsets) > 1] *= self.grid.resolution
        cost[outcome > 0] = np.nan
        cost[outcome == LETHAL] = np.inf
        status, reason = _VERDICTS[0][outcome], _VERDICTS[1][outcome]
        return GridResult(status, reason, cost, progress, _places(paths, progress))

    def _build_tiles(self, poses: NDArray[np.float64]) -> None:
        ranks, outside, slots, tiles, chords, _ = self._world
        if self._built == len(tiles):
            return
        x, y = poses[:, 0], poses[:, 1]
        on_map = (x >= 0) & (y >= 0) & (x < ranks.shape[1]) & (y < ranks.shape[0])
        wanted = np.zeros(slots.shape, bool)
        wanted[y[on_map].astype(int) // TILE, x[on_map].astype(int) // TILE] = True
        with self._building:
            for row, column in np.argwhere(wanted & (slots < 0))[: len(tiles) - self._built]:
                corner = row * TILE - chords.height // 2, column * TILE - chords.width // 2
                dilate_window(ranks, corner, outside, self._recipe, tiles[self._built])
                slots[row, column] = self._built
                self._built += 1


def _places(paths: Paths, progress: NDArray[np.float64]) -> NDArray[np.float64]:
    places, known = np.full((len(paths), 3), np.nan), np.flatnonzero(~np.isnan(progress))
    share, steps = np.modf(progress[known])
    index = paths.offsets[known] + steps.astype(int)
    start = paths.poses[index]
    move = paths.poses[index + (share > 0)] - start
    move[:, 2] -= 2 * np.pi * np.rint(move[:, 2] / (2 * np.pi))
    places[known] = start + share[:, None] * move
    return places


def _whole(value: Any, name: str, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InvalidInput(f"{name}: expected a whole number from {low} to {high}, got {value!r}")
    return int(value)


def _rank(treatment: str, name: str, unverified: int) -> int:
    if treatment not in TREATMENTS:
        raise InvalidInput(f"{name}: expected one of {', '.join(TREATMENTS)}, got {treatment!r}")
    return (unverified, 0, LETHAL)[TREATMENTS.index(treatment)]
