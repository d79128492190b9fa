"""Pose and path queries on one map."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Indices
from ..footprint import Footprint
from ..jit import in_threads, readonly, workers_for
from ..paths import Paths, as_floats, as_paths
from ..verdict import InvalidInput, Status
from .blocks import BLOCK_WIDTH
from .dilation import MAX_MASK_SIDE, METHODS
from .editable import EditableGrid
from .exact import GridScene
from .geometry import body_in_cells
from .lookup import MAX_TABLE, CostTable
from .map_view import MAYBE, MapView
from .masks import bin_masks, mask_side
from .occupancy import Grid
from .path_lengths import MAX_BATCH_CELLS, total_cells
from .steps import GridFrame
from .table import BlockTable, NoTable, WholeTable
from .traversal import GridColumns, Walker, walk_paths
from .traversal_simd import this_thread

HEADINGS = 72
MEMORY_CAP = 512_000_000
_CELL_VALUES = {"unverified": MAYBE, "free": 0, "lethal": 100}
POLICIES = tuple(_CELL_VALUES)
_THRESHOLDS = range(1, 101)
_WHOLE_METHODS = "famod", "vhgw"  # they pay only over a whole map
_POSES_A_THREAD = 50_000  # fewer take less time than waking it does
_POSES_A_BLOCK = 5  # in a batch that has not been measured
_CELLS_A_POSE = 4  # so many along a path take about as long as one more pose


@dataclass(frozen=True)
class GridResult:
    """The answers for N poses or paths. Each field is (N,).

    `status` holds Status values, and `reason` the Reason for each that is UNVERIFIED or INVALID.
    A pose's `cost` is the highest cell of its bin, and a path's is that summed over its metres.
    `progress` is the fractional pose index of the contact, else of the first doubt, else of the
    end. `proven` is the same, but stops at the first doubt even where a contact follows.
    """

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    cost: Floats
    progress: Floats
    proven: Floats

    def places(self, paths: Any) -> Floats:
        """The (N, 3) poses at `progress` along the `paths` checked; NaN if CLEAR or INVALID."""
        return as_paths(paths).at(np.where(self.status == Status.CLEAR, np.nan, self.progress))


class CSpace:
    """Checks poses and paths of one `footprint` against one map, `grid`.

    `headings` is the number of heading bins. Cells of `lethal` or more are obstacles. `unknown` and
    `off_map` say what unknown cells and space off the map count as: "unverified", "free" or
    "lethal". The cost table is computed only where queries go, and takes at most `memory_cap`
    bytes. With `precompute`, or a `method` of "famod" or "vhgw", it is computed whole at once, if
    it fits.

    >>> space = CSpace(Grid(np.zeros((50, 50), np.int8), 0.1), Footprint.circle(0.3))
    >>> Status(space.check_paths([[[1, 1, 0], [4, 4, 0]]]).status[0])
    <Status.CLEAR: 1>
    """

    def __init__(
        self,
        grid: Grid | EditableGrid,
        footprint: Footprint,
        headings: int = HEADINGS,
        *,
        method: str = METHODS[0],
        lethal: int = 100,
        unknown: str = POLICIES[0],
        off_map: str = POLICIES[0],
        memory_cap: int = MEMORY_CAP,
        precompute: bool = False,
    ) -> None:
        if not isinstance(headings, int | np.integer) or not 1 <= headings <= 720:
            raise InvalidInput(f"headings: expected a whole number, 1 to 720, got {headings!r}")
        for name, value, choices in (
            ("method", method, METHODS),
            ("unknown", unknown, POLICIES),
            ("off_map", off_map, POLICIES),
            ("lethal", lethal, _THRESHOLDS),
        ):
            if value not in choices:
                raise InvalidInput(f"{name}: expected one of {choices}, got {value!r}")
        self.headings, self._lethal = headings, int(lethal)
        self._binary = self._lethal if method == "binary" else 0
        self._map = grid if isinstance(grid, EditableGrid) else EditableGrid(grid)
        (x, y, yaw), self._resolution = grid.origin, grid.resolution
        self._frame = GridFrame(x, y, yaw, math.cos(yaw), math.sin(yaw), 1 / grid.resolution)
        self._body = body_in_cells(footprint, grid.resolution)
        self._policies = _CELL_VALUES[unknown], _CELL_VALUES[off_map]
        with self._map.lock:
            self._version = self._map.version
            self._table = self._new_table(footprint, method, precompute, memory_cap)

    @property
    def grid(self) -> Grid:
        """The map as it is now. Later changes leave it alone, so the next `patch` must copy it."""
        return self._map.snapshot()

    def update(self, cells: ArrayLike) -> None:
        """Take new (height, width) `cells` for the whole map. Only what changed is recomputed."""
        with self._map.lock:
            self._map.update(cells)
            self._catch_up()

    def patch(self, x: int, y: int, cells: ArrayLike) -> None:
        """Take new (rows, columns) `cells`, the first of which is in column `x` of row `y`.

        The time goes by their number, not the map's; but the first patch copies the map, which
        belongs to the caller until then.
        """
        with self._map.lock:
            self._map.patch(x, y, cells)
            self._catch_up()

    def cost_slice(self, yaw: float) -> NDArray[np.int8]:
        """The (height, width) costs of the bins at the heading `yaw`, rad.

        They are grid values: 100 where the body may touch an obstacle, -1 where it may be unseen.
        """
        heading = round((yaw - self._frame.yaw) / (2 * np.pi) * self.headings) % self.headings
        with self._map.lock:
            return self._table.heading_slice(self._catch_up(), int(heading)).astype(np.int8)

    def check_poses(self, poses: ArrayLike, lethal: int | None = None) -> GridResult:
        """Check (N, 3) `poses`: x and y in m, and yaw in rad.

        `lethal`, from 1 to 100, replaces the space's own threshold for this call.
        """
        poses = np.atleast_1d(as_floats(poses, "poses"))
        return self.check_paths(Paths(poses, np.arange(len(poses) + 1)), lethal)

    def check_paths(self, paths: Any, lethal: int | None = None) -> GridResult:
        """Check the whole body along `paths`, between their poses too.

        They are an (N, K, 3) array, a list of (K, 3) arrays or a Paths: x and y in m, and yaw in
        rad. `lethal`, from 1 to 100, replaces the space's own threshold for this call.
        """
        lethal = self._lethal if lethal is None else lethal
        if lethal not in _THRESHOLDS or lethal < self._binary:
            least = self._binary or 1
            raise InvalidInput(f"lethal: expected a whole number, {least} to 100, got {lethal!r}")
        paths = as_paths(paths)
        poses, offsets, count = readonly(paths.poses), readonly(paths.offsets), len(paths)
        status, reason = np.empty(count, np.uint8), np.empty(count, np.uint8)
        out = GridColumns(status, reason, np.empty(count), np.empty(count), np.empty(count))
        with self._map.lock:
            self._judge(poses, offsets, int(lethal), out)
        return GridResult(*out)

    def _judge(self, poses: Floats, offsets: Indices, lethal: int, out: GridColumns) -> None:
        """Measuring a batch takes one more read of it, so a small one is begun without that."""
        costmap, done, count = self._catch_up(), 0, len(out.status)
        if (budget := float(2 * _POSES_A_THREAD - len(poses)) * _CELLS_A_POSE) > 0:
            table = self._table.views(1, count + len(poses) // _POSES_A_BLOCK)[0]
            done = walk_paths(
                self._walker(costmap, table, lethal), poses, offsets, out, budget, 1, 0
            )
        if done == count:
            return
        offsets, out = offsets[done:], GridColumns._make(field[done:] for field in out)
        cells = self._cells_along(poses, offsets)
        workers = workers_for(
            len(poses) - int(offsets[0]) + cells // _CELLS_A_POSE, _POSES_A_THREAD
        )
        views = self._table.views(workers, count - done + cells // BLOCK_WIDTH)

        def walk(worker: int) -> None:
            walker = self._walker(costmap, views[worker], lethal)
            walk_paths(walker, poses, offsets, out, math.inf, workers, worker)

        in_threads(walk, workers)

    def _walker(self, costmap: MapView, table: CostTable, lethal: int) -> Walker:
        """For the thread that calls this."""
        placed, moved = np.empty(len(self._body.edges)), np.empty(len(self._body.edges))
        scene = GridScene(costmap, self._body, placed, moved, lethal)
        return Walker(scene, table, self._frame, this_thread.scratch)

    def _cells_along(self, poses: Floats, offsets: Indices) -> int:
        """About how many the valid paths cross."""
        workers = workers_for(len(poses), 10 * _POSES_A_THREAD)
        for roughly in True, False:
            measure = partial(total_cells, poses, offsets, self._frame.scale, roughly, workers)
            if (cells := sum(in_threads(measure, workers))) <= MAX_BATCH_CELLS:
                return int(cells)
        raise InvalidInput(f"poses: the limit for a batch is {MAX_BATCH_CELLS} cells of path")

    def _new_table(
        self, footprint: Footprint, method: str, precompute: bool, memory_cap: int
    ) -> NoTable | BlockTable | WholeTable:
        shape, headings = self._map.cells.shape, int(self.headings)
        cap = int(min(memory_cap, MAX_TABLE))
        is_small = mask_side(footprint, self._resolution, headings) <= MAX_MASK_SIDE
        if not (is_small and BlockTable.fits(shape, headings, cap)):
            return NoTable(headings, self._binary)
        masks = bin_masks(footprint, self._resolution, headings)
        if (precompute or method in _WHOLE_METHODS) and math.prod(shape) * headings <= cap:
            return WholeTable(self._catch_up(), masks, self._binary, method)
        return BlockTable(shape, masks, self._binary, cap)

    def _catch_up(self) -> MapView:
        """Brings the table in line with the cells, and gives those. The lock must be held."""
        costmap = MapView(readonly(self._map.cells.view(np.uint8)), *self._policies)
        if self._version != self._map.version:
            for window in self._map.changes_since(self._version):
                self._table.refresh(costmap, window)
            self._version = self._map.version
        return costmap
