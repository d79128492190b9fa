"""Follow paths through (x, y, heading) cells; exact geometry settles what the table cannot."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from .body import Body, square_gap
from .chords import Chords

# A cell's rank is its cost, under 100, or one of these; so a maximum keeps the worst.
UNKNOWN, OFF_MAP, LETHAL = 100, 101, 102
MALFORMED, UNFINISHED = 103, 104  # outcomes of a path only
TILE = 128
MAX_WORK = 4_000_000_000  # for one batch, in cells read: a few seconds
_STEP_WORK = 20


class World(NamedTuple):
    ranks: NDArray[np.uint8]
    outside: int  # the rank of all that is off the map
    slots: NDArray[np.int64]  # each tile's place in `tiles`; -1 until it is built
    tiles: NDArray[np.uint8]  # (slot, heading, TILE, TILE)
    chords: Chords
    body: Body


@kernel
def walk(world: World, poses: Any, offsets: Any, outcome: Any, cost: Any, progress: Any) -> None:
    """Per path: the worst rank met or 0, the cost in cells, and the pose index of that rank."""
    ranks, slots, tiles = world.ranks, world.slots, world.tiles
    headings, (rows, columns) = tiles.shape[1], ranks.shape
    per_radian, reach = headings / math.tau, world.chords.width // 2 + 1.0
    spin_arm, work = world.body.arm + world.body.radius, np.zeros(1, np.int64)
    for path in range(len(outcome)):
        first, last = offsets[path], offsets[path + 1] - 1
        worst, total, where = MALFORMED if last < first else 0, 0.0, math.nan
        for i in range(first, last + 1):
            if math.isnan(poses[i, 0] + poses[i, 1] + poses[i, 2]):
                worst = MALFORMED
        for i in range(first, max(last, first + 1)):
            if worst >= LETHAL:
                break
            j = min(i + 1, last)
            x, y, yaw = poses[i, 0], poses[i, 1], poses[i, 2]
            dx, dy, turn = poses[j, 0] - x, poses[j, 1] - y, poses[j, 2] - yaw
            turn -= math.tau * np.rint(turn / math.tau)
            length = 1.0 if j == i else math.sqrt(dx * dx + dy * dy + (spin_arm * turn) ** 2)
            t, end = _clip(x, dx, -reach, columns + reach, 0.0, 1.0)
            t, end = _clip(y, dy, -reach, rows + reach, t, end)
            if (t > 0 or t > end) and world.outside > worst:
                worst, where = world.outside, float(i - first)
            if t > end:
                continue
            column, next_x, step_x = _crossings(x, dx, t)
            row, next_y, step_y = _crossings(y, dy, t)
            z, next_z, step_z = _crossings(yaw * per_radian + 0.5, turn * per_radian, t)
            z %= headings
            while worst < LETHAL:
                until = min(min(next_x, next_y), min(next_z, end))
                on_map = 0 <= row < rows and 0 <= column < columns
                slot = slots[row // TILE, column // TILE] if on_map else -1
                rank = np.int64(tiles[slot, z, row % TILE, column % TILE]) if slot >= 0 else LETHAL
                if rank >= UNKNOWN and rank > worst:
                    top, rank = _under_mask(world, row, column, z, work)
                    while top > worst and top >= UNKNOWN:
                        least = max(worst + 1, UNKNOWN)
                        met, at = _advance(
                            world, (x, y, yaw), (dx, dy, turn), t, until, least, work
                        )
                        if not met:
                            break
                        worst, where = met, i - first + at
                total += rank * length * (until - t)
                work[0] += _STEP_WORK
                if work[0] > MAX_WORK and worst < LETHAL:
                    worst, where = UNFINISHED, math.nan
                if until >= end:
                    break
                t = until
                if next_x <= t:
                    column, next_x = column + (1 if dx > 0 else -1), next_x + step_x
                elif next_y <= t:
                    row, next_y = row + (1 if dy > 0 else -1), next_y + step_y
                else:
                    z, next_z = (z + (1 if turn > 0 else -1)) % headings, next_z + step_z
        outcome[path], cost[path], progress[path] = worst, total, where


@kernel
def _clip(start: float, change: float, low: float, high: float, t: float, end: float) -> Any:
    """Narrow [t, end] to where a coordinate lies between two bounds."""
    if low <= start <= high and low <= start + change <= high:
        return t, end
    if change == 0:
        return 1.0, 0.0
    a, b = (low - start) / change, (high - start) / change
    return max(t, min(a, b)), min(end, max(a, b))


@kernel
def _crossings(start: float, change: float, t: float) -> Any:
    """The cell at t, when the next is entered, and the time between cells."""
    cell = math.floor(start + change * t)
    if change == 0:
        return cell, math.inf, math.inf
    return cell, (cell + (1 if change > 0 else 0) - start) / change, 1 / abs(change)


@kernel
def _under_mask(world: World, row: int, column: int, z: int, work: Any) -> Any:
    """The highest rank, and the highest cost, under a heading's mask."""
    ranks, (runs, starts, side, _) = world.ranks, world.chords
    top, cost, outside = np.uint8(0), np.uint8(0), 0
    for run in range(starts[z], starts[z + 1]):
        y, left = row + runs[run, 0] - side // 2, column + runs[run, 1] - side // 2
        right, row_on_map = left + runs[run, 2], 0 <= y < ranks.shape[0]
        if not row_on_map or left < 0 or right > ranks.shape[1]:
            outside = world.outside
        if row_on_map:
            for x in range(max(left, 0), min(right, ranks.shape[1])):
                rank = ranks[y, np.uint64(x)]
                top, cost = max(top, rank), max(cost, rank if rank < UNKNOWN else np.uint8(0))
        work[0] += runs[run, 2]
    return max(np.int64(top), outside), np.int64(cost)


@kernel
def _advance(
    world: World, pose: Any, move: Any, t: float, until: float, least: int, work: Any
) -> Any:
    """The first rank of at least `least` that the body meets, or 0, and when.

    No point of the body moves faster than `speed`, so a gap proves a stretch of the motion free.
    """
    tolerance = world.body.tolerance
    speed = math.hypot(move[0], move[1]) + world.body.arm * abs(move[2])
    while work[0] <= MAX_WORK:
        x, y, yaw = pose[0] + t * move[0], pose[1] + t * move[1], pose[2] + t * move[2]
        cap = speed * max(until - t, 0.0) + tolerance
        gap, rank = _nearest(world, x, y, yaw, least, cap, work)
        if gap >= cap:
            break
        if gap < tolerance:
            return rank, t
        t = min(until, t + (gap - tolerance / 2) / speed)
    return 0, t


@kernel
def _nearest(
    world: World, x: float, y: float, yaw: float, least: int, gap: float, work: Any
) -> Any:
    """The distance, up to `gap`, to the nearest cell of rank `least` or more, and its rank."""
    ranks, body, cos, sin = world.ranks, world.body, math.cos(yaw), math.sin(yaw)
    (rows, columns), found = ranks.shape, 0
    x0, y0, x1, y1 = math.inf, math.inf, -math.inf, -math.inf
    for i in range(len(body.vertices)):
        ahead, left = body.vertices[i, 0], body.vertices[i, 1]
        px, py = x + cos * ahead - sin * left, y + sin * ahead + cos * left
        x0, y0, x1, y1 = min(x0, px), min(y0, py), max(x1, px), max(y1, py)
    to_edge = min(min(x0, y0), min(columns - x1, rows - y1)) - body.radius
    if world.outside >= least and to_edge < gap:
        gap, found = to_edge, world.outside
    grow = body.radius + gap
    first, last = max(math.floor(x0 - grow), 0), min(math.floor(x1 + grow) + 1, columns)
    for row in range(max(math.floor(y0 - grow), 0), min(math.floor(y1 + grow) + 1, rows)):
        work[0] += _STEP_WORK + max(last - first, 0)
        for column in range(first, last):
            if gap < body.tolerance:
                return gap, found
            if ranks[row, np.uint64(column)] >= least:
                distance = square_gap(body, cos, sin, column + 0.5 - x, row + 0.5 - y, 0.5, gap)
                if distance < gap:
                    gap, found = distance, np.int64(ranks[row, column])
    return gap, found
