"""Continuous collision detection (CCD): the time of first contact of two moving meshes.

Both BVHs are traversed with swept separating axis tests, so nothing can tunnel.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..jit import ZERO, array_stage, stage
from .bvh import STACK_SIZE, Tree
from .solid import Solid, State, advanced, turned
from .triangles import Triangle, Vector, dot, minus, narrowed, touch_time

_MARGIN = 1e-6  # m; covers rounding of far-off positions
_TURN_TOLERANCE = 1e-3  # m; between turning bodies a gap of twice this may count as contact
_MOST_STEPS = 4000  # then the doubt counts as contact


class _Placement(NamedTuple):
    """Scales a point, turns it about z, then shifts it."""

    scale: Vector
    cos: float
    sin: float
    shift: Vector


@array_stage
def first_contact(
    tree_a: Tree, a: Solid, state_a: State, tree_b: Tree, b: Solid, state_b: State, horizon: float
) -> float:
    """Never later than the true time; infinity for none within the horizon.

    Sliding is solved exactly. A turn is held still for a step and covered by a margin; steps
    shrink near contact until that margin is within the tolerance.
    """
    radius_a, radius_b = math.hypot(a.size[0], a.size[1]) / 2, math.hypot(b.size[0], b.size[1]) / 2
    rim_speed = abs(state_a.spin) * radius_a + abs(state_b.spin) * radius_b
    vx, vy = state_b.vx - state_a.vx, state_b.vy - state_a.vy
    within = radius_a + radius_b + _MARGIN
    dx, dy = state_b.x - state_a.x, state_b.y - state_a.y
    speed = math.hypot(vx, vy)
    ahead, aside = turned(dx, dy, -math.atan2(vy, vx)) if speed else (0.0, math.hypot(dx, dy))
    chord = math.sqrt(max(within * within - aside * aside, 0.0))
    time, end = narrowed((0.0, horizon), -chord - ahead, chord - ahead, speed)
    if abs(aside) > within or time > end:  # the circles round them never meet
        return math.inf
    if time == 0:
        b_in_a, a_in_b = _placement(a, state_a, b, state_b), _placement(b, state_b, a, state_a)
        if _holds(tree_a, a.scale, tree_b, b_in_a) or _holds(tree_b, b.scale, tree_a, a_in_b):
            return 0.0
    step = end - time if rim_speed == 0 else 0.2 / rim_speed
    for _ in range(_MOST_STEPS):
        step = min(step, end - time)
        now_a, now_b = advanced(state_a, time), advanced(state_b, time)
        x, y = turned(vx, vy, -now_a.yaw)
        bulge = rim_speed * step
        placement = _placement(a, now_a, b, now_b)
        hit = _slide(tree_a, a.scale, tree_b, placement, (x, y, 0.0), bulge + _MARGIN, step)
        if hit > step:
            if step >= end - time:
                return math.inf
            time, step = time + step, 2 * step
        elif bulge <= _TURN_TOLERANCE:
            return time + hit
        else:
            time, step = time + hit, step / 4
    return time


@stage(inline=False)
def _placement(a: Solid, state_a: State, b: Solid, state_b: State) -> _Placement:
    """From b's mesh to a's scaled mesh."""
    angle = state_b.yaw - state_a.yaw
    x, y = turned(state_b.x - state_a.x, state_b.y - state_a.y, -state_a.yaw)
    sx, sy = turned(b.shift[0], b.shift[1], angle)
    shift = minus((x + sx, y + sy, b.shift[2]), a.shift)
    return _Placement(b.scale, math.cos(angle), math.sin(angle), shift)


@stage
def _scaled(rows: Floats, row: int, column: int, scale: Vector) -> Vector:
    x, y, z = rows[row, column], rows[row, column + 1], rows[row, column + 2]
    return x * scale[0], y * scale[1], z * scale[2]


@stage
def _placed(point: Vector, to: _Placement) -> Vector:
    """Of a point that is scaled already."""
    x, y, z = point
    dx, dy, dz = to.shift
    return to.cos * x - to.sin * y + dx, to.sin * x + to.cos * y + dy, z + dz


@stage
def _triangle(corners: Floats, index: int, to: _Placement) -> Triangle:
    return (
        _placed(_scaled(corners, index, ZERO, to.scale), to),
        _placed(_scaled(corners, index, np.int64(3), to.scale), to),
        _placed(_scaled(corners, index, np.int64(6), to.scale), to),
    )


@stage
def _box_time(
    offset: Vector, a: Vector, b: Vector, to: _Placement, v: Vector, margin: float, limit: float
) -> float:
    """When two upright boxes with half extents a and b come within the margin."""
    if abs(offset[2]) > a[2] + b[2] + margin:
        return math.inf
    cos, sin = abs(to.cos), abs(to.sin)
    window = 0.0, limit
    for x, y, within in (
        (1.0, 0.0, a[0] + cos * b[0] + sin * b[1]),
        (0.0, 1.0, a[1] + sin * b[0] + cos * b[1]),
        (to.cos, to.sin, b[0] + cos * a[0] + sin * a[1]),
        (-to.sin, to.cos, b[1] + sin * a[0] + cos * a[1]),
    ):
        apart, grown = x * offset[0] + y * offset[1], within + margin
        window = narrowed(window, -grown - apart, grown - apart, x * v[0] + y * v[1])
    return window[0] if window[0] <= window[1] else math.inf


@array_stage
def _slide(
    a: Tree, scale: Vector, b: Tree, to: _Placement, velocity: Vector, margin: float, limit: float
) -> float:
    """When b, sliding, comes within the margin of a. Takes the sooner child first."""
    own = _Placement(scale, 1.0, 0.0, (0.0, 0.0, 0.0))
    centre, half = ZERO, np.int64(3)
    nodes, times = np.empty((STACK_SIZE, 2), np.int64), np.empty(STACK_SIZE)
    nodes[0, 0], nodes[0, 1], times[0] = 0, 0, 0.0
    # Times closer than this are one: else every triangle of a flat face is tried.
    tie = _MARGIN / 2 / max(math.sqrt(dot(velocity, velocity)), 1.0)
    best, top = math.inf, 1
    while top:
        top -= 1
        if times[top] >= best - tie:
            continue
        i, j = nodes[top, 0], nodes[top, 1]
        child_a, child_b = np.int64(a.children[i]), np.int64(b.children[j])
        if child_a < 0 and child_b < 0:
            one, other = _triangle(a.corners, ~child_a, own), _triangle(b.corners, ~child_b, to)
            best = min(best, touch_time(one, other, velocity, margin, limit))
            continue
        half_a, half_b = _scaled(a.boxes, i, half, scale), _scaled(b.boxes, j, half, to.scale)
        split_a = child_b < 0 or (child_a >= 0 and dot(half_a, half_a) > dot(half_b, half_b))
        bottom = top
        for side in range(2):
            s, t = (child_a + side, j) if split_a else (i, child_b + side)
            middle = _placed(_scaled(b.boxes, t, centre, to.scale), to)
            offset = minus(middle, _scaled(a.boxes, s, centre, scale))
            half_a, half_b = _scaled(a.boxes, s, half, scale), _scaled(b.boxes, t, half, to.scale)
            time = _box_time(offset, half_a, half_b, to, velocity, margin, limit)
            if time < best:
                slot = top
                if top > bottom and time > times[bottom]:
                    nodes[top, 0], nodes[top, 1] = nodes[bottom, 0], nodes[bottom, 1]
                    times[top], slot = times[bottom], bottom
                nodes[slot, 0], nodes[slot, 1], times[slot] = s, t, time
                top += 1
    return best


@array_stage
def _holds(outer: Tree, scale: Vector, inner: Tree, to: _Placement) -> bool:
    """Whether a corner of `inner` is walled in on five sides of six, as open meshes allow."""
    stack = np.empty(STACK_SIZE, np.int64)
    root = outer.boxes
    for index in range(len(inner.corners)):
        x, y, z = _placed(_scaled(inner.corners, index, ZERO, to.scale), to)
        point = x / scale[0], y / scale[1], z / scale[2]
        open_sides = 0
        for axis in range(3):
            if abs(point[axis] - root[0, axis]) > root[0, axis + 3]:
                open_sides = 2
        for axis in range(3):
            if open_sides < 2:
                open_sides += _open_ends(outer, point, axis, stack)
        if open_sides < 2:
            return True
    return False


@stage(inline=False)
def _open_ends(tree: Tree, point: Vector, axis: int, stack: Indices) -> int:
    """How many of the two rays from a point along an axis meet nothing."""
    u, v = (axis + 1) % 3, (axis + 2) % 3
    boxes, children, p = tree
    above, below, top, stack[0] = 1, 1, 1, 0
    while top and above + below:
        top -= 1
        node = stack[top]
        off_u = abs(point[u] - boxes[node, u]) - boxes[node, u + 3]
        if max(off_u, abs(point[v] - boxes[node, v]) - boxes[node, v + 3]) > _MARGIN:
            continue
        if children[node] >= 0:
            stack[top], stack[top + 1] = children[node], children[node] + 1
            top += 2
            continue
        t = ~children[node]
        us = p[t, u] - point[u], p[t, u + 3] - point[u], p[t, u + 6] - point[u]
        vs = p[t, v] - point[v], p[t, v + 3] - point[v], p[t, v + 6] - point[v]
        height = _pierced(us, vs, (p[t, axis], p[t, axis + 3], p[t, axis + 6]))
        if height >= point[axis]:
            above = 0
        if height <= point[axis]:
            below = 0
    return above + below


@stage
def _pierced(us: Vector, vs: Vector, heights: Vector) -> float:
    """A triangle's height over the origin of (u, v); NaN where it is not over it."""
    w0, w1 = us[1] * vs[2] - us[2] * vs[1], us[2] * vs[0] - us[0] * vs[2]
    w2 = us[0] * vs[1] - us[1] * vs[0]
    area = w0 + w1 + w2
    if abs(area) < 1e-14 or min(w0 * area, min(w1 * area, w2 * area)) < -1e-9 * area * area:
        return math.nan
    return dot((w0, w1, w2), heights) / area
