"""Integrates the cost along paths by a DDA through the (x, y, heading) bins that they cross.

A path's steps are first traversed in SIMD lanes, from the table alone. Those with a "maybe" in them
are then swept by the exact stage, in the path's order, and only if none collides are they walked
for their costs. A step that fits no lane is walked, and swept wherever that meets a "maybe".
Lengths are in cells, in the grid's own frame.

The traversal follows Tanzmeister et al., section VI and algorithm 3.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..angles import short_way
from ..arrays import Floats, Indices
from ..jit import kernel, stage
from ..simd.arithmetic import blend, copysign, floor, from_lanes, hsum, lane, lowest_bit
from ..simd.vectors import f64x32
from ..verdict import Reason, Status
from .exact import GridScene, leap_end, sweep
from .lookup import CostTable, bin_cost
from .near_cost import near_cost
from .path_lengths import cells_along
from .steps import STEPS, GridFrame, PathStep, step_between
from .traversal_simd import Scratch, load_stretch, readable, to_boundary, traverse_in_lanes

_TURN = 64  # threads take this many paths in turn
_FEW = 3  # so many steps are walked sooner one by one than in SIMD lanes


class Walker(NamedTuple):
    """What one thread walks with."""

    scene: GridScene
    table: CostTable
    frame: GridFrame
    scratch: Scratch


class GridColumns(NamedTuple):
    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    cost: Floats
    progress: Floats
    proven: Floats


class Route(NamedTuple):
    """One path: its first and last rows in `poses`, and its place in `out`."""

    poses: Floats
    first: int
    last: int
    out: GridColumns
    place: int


@kernel(allocates=False)
def walk_paths(
    walker: Walker,
    poses: Floats,
    offsets: Indices,
    out: GridColumns,
    budget: float,
    workers: int,
    worker: int,
) -> int:
    """Judges this worker's portion of the paths, for as long as they look like keeping within a
    `budget` of cells. Gives the index of the path that it stopped at, or else their number."""
    count, credit = len(offsets) - 1, 0.0
    for turn in range(worker * _TURN, count, workers * _TURN):
        for path in range(turn, min(turn + _TURN, count)):
            route = Route(poses, offsets[path], offsets[path + 1] - 1, out, path)
            cells = cells_along(poses, route.first, route.last, walker.frame.scale, True)
            if math.isnan(cells):
                out.status[path], out.reason[path] = Status.INVALID.value, Reason.BAD_QUERY.value
                out.cost[path] = out.progress[path] = out.proven[path] = math.nan
                continue
            credit += budget / count - cells
            if credit < 0:
                return path
            _judge(walker, route)
    return count


@stage
def _judge(walker: Walker, route: Route) -> None:
    poses, first, last, out, path = route
    out.status[path], out.reason[path] = Status.CLEAR.value, Reason.NONE.value
    out.progress[path] = out.proven[path] = last - first
    if first == last:  # most poses are decided by one look-up
        out.cost[path] = _pose_cost(walker.scene, walker.table, walker.frame, poses, first)
        if out.cost[path] < walker.scene.lethal:
            return
    out.cost[path] = _walk_path(walker, route)


@stage
def _pose_cost(scene: GridScene, table: CostTable, frame: GridFrame, poses: Floats, i: int) -> int:
    x, y = poses[i, 0] - frame.x, poses[i, 1] - frame.y
    turns = short_way(poses[i, 2] - frame.yaw) * (1 / math.tau)
    return bin_cost(
        scene.costmap,
        table,
        math.floor((frame.cos * x + frame.sin * y) * frame.scale),
        math.floor((frame.cos * y - frame.sin * x) * frame.scale),
        math.floor(turns * table.starts.shape[2] + 0.5),
    )


@stage
def _walk_path(walker: Walker, route: Route) -> float:
    """Gives the path's cost, and writes any verdict but CLEAR to the route's `out`."""
    scene, table, frame, scratch = walker
    moves, headings = _moves(route, scene.body.reach), table.starts.shape[2]
    steps, walked, in_lanes = route.last - route.first if moves else 1, 0.0, f64x32(0)
    for base in range(0, steps, STEPS):
        count = min(steps - base, STEPS)
        pending, are_swept = (1 << count) - 1, False
        if count > _FEW and len(table.starts) > 0:
            poses, first = readable(route.poses, route.first + base, scratch)
            stretch = load_stretch(scene, headings, frame, poses, first, count)
            costs, maybe = traverse_in_lanes(scene, table, stretch, scratch)
            are_swept = stretch.taken == pending
            in_lanes, pending = in_lanes + costs, maybe | pending & ~stretch.taken
            if are_swept and _any_collides(walker, route, base, maybe):
                return math.inf
        while pending:
            index, pending = base + lowest_bit(pending), pending & pending - 1
            step = _step(walker, route, index)
            mean = _walk_step(walker, route, index, step, are_swept)
            if not moves:
                return min(mean, 100.0)
            if mean == math.inf:
                return mean
            walked += mean * step.length
    return (walked + hsum(in_lanes)) / frame.scale


@stage
def _moves(route: Route, reach: float) -> bool:
    """A path that does not is judged as its one pose."""
    poses = route.poses
    for i in range(route.first, route.last):
        if poses[i + 1, 0] != poses[i, 0] or poses[i + 1, 1] != poses[i, 1]:
            return True
        if short_way(poses[i + 1, 2] - poses[i, 2]) * reach:
            return True
    return False


@stage
def _step(walker: Walker, route: Route, index: int) -> PathStep:
    i, reach = route.first + index, walker.scene.body.reach
    return step_between(walker.frame, route.poses, i, min(i + 1, route.last), reach)


@stage
def _any_collides(walker: Walker, route: Route, base: int, steps: int) -> bool:
    """Sweeps the whole of each step that has a bit in `steps`, counted from step `base`."""
    while steps:
        index, steps = base + lowest_bit(steps), steps & steps - 1
        step, at = _step(walker, route, index), 0.0
        while at < 1:
            end = leap_end(step, at)
            if _collides(walker.scene, route, index, step, (at, end)):
                return True
            at = end
    return False


@stage
def _collides(
    scene: GridScene, route: Route, index: int, step: PathStep, shares: tuple[float, float]
) -> bool:
    """Sweeps a part of a step, and records what the body meets."""
    out, path = route.out, route.place
    met = sweep(scene, step, shares[0], shares[1], out.reason[path] != Reason.NONE.value)
    if met.doubt < math.inf:
        out.status[path], out.reason[path] = Status.UNVERIFIED.value, met.reason
        out.progress[path] = out.proven[path] = index + met.doubt
    if met.contact < math.inf:
        out.status[path], out.reason[path] = Status.COLLISION.value, Reason.NONE.value
        out.progress[path] = index + met.contact
        out.proven[path] = min(out.proven[path], index + met.contact)
    return met.contact < math.inf


@stage
def _walk_step(walker: Walker, route: Route, index: int, step: PathStep, is_swept: bool) -> float:
    """One step's mean cost, or infinity if it collides."""
    scene, table = walker.scene, walker.table
    start, move, per_radian = step.start, step.move, table.starts.shape[2] / math.tau
    change = from_lanes(move[0], move[1], move[2] * per_radian, 0.0)  # here a lane is an axis
    position = from_lanes(start[0], start[1], start[2] * per_radian + 0.5, 0.0)
    bins, each = floor(position), 1.0 / abs(change)
    due = to_boundary(position - bins, change) * each
    mean, share, swept = 0.0, 0.0, 1.0 if is_swept else -1.0
    while True:
        end = min(lane(due, 0), lane(due, 1), lane(due, 2), 1.0)
        x, y, z = int(lane(bins, 0)), int(lane(bins, 1)), int(lane(bins, 2))
        cost = bin_cost(scene.costmap, table, x, y, z)
        if cost >= scene.lethal:
            if end > swept:
                at = max(share, swept)
                swept = max(end, leap_end(step, at))
                if _collides(scene, route, index, step, (at, swept)):
                    return math.inf
            cost = near_cost(scene, step, share, end)
        mean, share = mean + cost * (end - share), end
        if end >= 1.0:
            return mean
        now = due <= end
        bins, due = bins + blend(now, copysign(1.0, change), 0.0), due + blend(now, each, 0.0)
