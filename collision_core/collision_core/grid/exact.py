"""Continuous collision detection for a step that the table calls "maybe".

It works by conservative advancement: the body is moved towards each cell that it can meet, always
by a share of the step that is proven to leave a gap, until the step ends or the gap is small enough
to be a contact.
"""

import math
from typing import NamedTuple

from ..arrays import Floats
from ..jit import stage
from ..simd.arithmetic import hmin, lowest_bit, maximum, minimum
from ..simd.vectors import f64x4
from ..verdict import Reason
from .geometry import GROUP, CellBody, Point, depth_inside, gap_to_square, place, vertices
from .map_view import MAYBE, MapView, cell_at
from .nearby import CellStrip, Region, before_first, next_cells, region_round
from .steps import PathStep, pose_at

_ROUNDING = 1e-6  # cells of a gap that no move may use up
_LEAP = 3.0  # cells of motion swept at once; a longer sweep measures cells that lie behind others


class GridScene(NamedTuple):
    """Lengths are in cells, in the grid's own frame."""

    costmap: MapView
    body: CellBody
    placed: Floats  # room for the body's edges at a pose
    moved: Floats  # and at another
    lethal: int


class FirstTouch(NamedTuple):
    """The shares of a step at which things are first met, or infinity."""

    contact: float
    doubt: float
    reason: int  # for the doubt


class Fence(NamedTuple):
    """A line before a cell. A point p is behind it where `normal` . p <= `limit`."""

    normal: Point
    size: float  # of the normal
    limit: float


@stage
def leap_end(step: PathStep, at: float) -> float:
    """Where a sweep that begins at share `at` should end."""
    return min(at + _LEAP / step.speed, 1.0)


@stage
def sweep(scene: GridScene, step: PathStep, at: float, end: float, doubted: bool) -> FirstTouch:
    """From share `at` to `end`. A path that is `doubted` already looks for no other doubt."""
    costmap, body, half = scene.costmap, scene.body, (end - at) / 2
    slide, swing = (half * step.move[0], half * step.move[1]), half * abs(step.move[2]) * body.reach
    region = region_round(costmap, body, pose_at(step, at + half), slide, swing + body.contact)
    met = FirstTouch(math.inf, math.inf, Reason.NONE.value)
    is_doubt = costmap.off_map == MAYBE
    if region.nears_edge and costmap.off_map and not (is_doubt and doubted):
        touch = _edge_touch(scene, step, at, end)
        met = FirstTouch(math.inf if is_doubt else touch, touch, Reason.OFF_MAP.value)
    met = _with_cells(scene, step, region, (at, end), met, doubted)
    return FirstTouch(met.contact, met.doubt if met.doubt < met.contact else math.inf, met.reason)


@stage
def _edge_touch(scene: GridScene, step: PathStep, at: float, end: float) -> float:
    """When the body first touches the map's edge. None of it is faster than the step's speed."""
    (height, width), body = scene.costmap.cells.shape, scene.body
    while at <= end:
        place(body.edges, pose_at(step, at), scene.moved)
        gap = depth_inside(scene.moved, width, height) - body.radius
        if gap <= body.contact:
            return at
        at += (gap - _ROUNDING) / step.speed
    return math.inf


@stage
def _with_cells(
    scene: GridScene, step: PathStep, region: Region, shares: Point, met: FirstTouch, doubted: bool
) -> FirstTouch:
    """`met`, brought forward by each lethal or unknown cell of the region that is met sooner."""
    (at, end), (contact, doubt, reason) = shares, met
    found, is_placed = before_first(region), False
    while contact > at:
        if not found.cells:
            highest = MAYBE - 1 if doubted or doubt == at else MAYBE
            found = next_cells(scene.costmap, region, found, scene.lethal - 1, highest)
            if not found.cells:
                break
        if not is_placed:  # most regions are empty
            place(scene.body.edges, pose_at(step, at), scene.placed)
            is_placed = True
        x, y = found.x + lowest_bit(found.cells), found.y
        found = CellStrip(found.x, y, found.cells & found.cells - 1)
        is_unknown = cell_at(scene.costmap, x, y) == MAYBE
        until = min(end, contact, doubt if is_unknown else end)
        touch = _cell_touch(scene, step, (x + 0.5, y + 0.5), at, until)
        if not is_unknown:
            contact = min(contact, touch)
        elif touch < doubt:
            doubt, reason = touch, Reason.UNKNOWN_CELLS.value
    return FirstTouch(contact, doubt, reason)


@stage
def _cell_touch(scene: GridScene, step: PathStep, centre: Point, at: float, end: float) -> float:
    """When the body first touches one cell. `scene.placed` must hold the body at share `at`.

    It cannot close the gap faster than the step's speed, nor before a vertex passes the fence.
    """
    body, edges = scene.body, scene.placed
    while True:
        distance, (x, y) = gap_to_square(edges, centre[0], centre[1], 0.5)
        if distance - body.radius <= body.contact:
            return at
        kept = body.radius + _ROUNDING
        nearest = x * centre[0] + y * centre[1] - 0.5 * (abs(x) + abs(y))
        fence = Fence((x, y), distance, nearest - distance * kept)
        at += max((distance - kept) / step.speed, _share_to(fence, body, edges, step, (at, end)))
        if not at <= end:
            return math.inf
        edges = scene.moved
        place(body.edges, pose_at(step, at), edges)


@stage
def _share_to(fence: Fence, body: CellBody, edges: Floats, step: PathStep, shares: Point) -> float:
    """How long every vertex stays behind the fence; negative if one is past it already.

    A vertex leaves along its velocity, and the turn bends it off that by at most `bend` a share.
    """
    (nx, ny), (dx, dy, turn), (at, end) = fence.normal, step.move, shares
    x, y = step.start[0] + at * dx, step.start[1] + at * dy
    bend = turn * turn * body.reach * (end - at) / 2
    common, soonest, group = nx * dx + ny * dy + fence.size * bend, f64x4(math.inf), 0
    while group < len(edges):
        vx, vy = vertices(edges, group)
        closing = maximum(common + turn * ny * (vx - x) - turn * nx * (vy - y), 1e-100)
        soonest, group = (
            minimum(soonest, (fence.limit - nx * vx - ny * vy) / closing),
            group + GROUP,
        )
    return hmin(soonest)
