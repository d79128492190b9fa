"""Simultaneous traversal of two BVHs, which finds the triangles that intersect.

This is the recursion of Wiseman and Grinberg, section 2, on an explicit stack. Two boxes are tested
on their six face axes only, by the separating axis theorem (SAT).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..jit import kernel, stage
from .bvh import STACK_SIZE, Tree
from .triangles import TOUCH, TOUCH_SHARE, Triangle, Vector, dot, minus, touching

Pairs = Indices
Nodes = NDArray[np.uint32]
Aabb = tuple[Vector, Vector]  # centre, half extents

MAX_PAIRS = 16_000_000
ROOTS = np.zeros((1, 2), np.int64)
_WAVE = 64  # node pairs split at a time, so that no box test waits for the one before it


class _RelativePose(NamedTuple):
    """From b's frame to a's, with the matrices that the box test needs."""

    rows: Triangle
    shift: Vector
    back: Triangle
    row_sizes: Triangle
    back_sizes: Triangle
    touch: float  # m; a gap this small is rounding


@stage
def _turned(rows: Triangle, point: Vector) -> Vector:
    return dot(rows[0], point), dot(rows[1], point), dot(rows[2], point)


@stage
def _placed(pose: _RelativePose, point: Vector) -> Vector:
    x, y, z = _turned(pose.rows, point)
    return x + pose.shift[0], y + pose.shift[1], z + pose.shift[2]


@stage
def _sizes(v: Vector) -> Vector:
    return abs(v[0]), abs(v[1]), abs(v[2])


@stage
def _farthest(boxes: Floats) -> float:
    """The greatest size of a coordinate in a tree."""
    (x, y, z), half = _box(boxes, np.uint32(0))
    return float(max(abs(x) + half[0], abs(y) + half[1], abs(z) + half[2]))


@stage
def _pose(a: Floats, b: Floats, rows: Triangle, shift: Vector) -> _RelativePose:
    touch = max(TOUCH, TOUCH_SHARE * (_farthest(a) + _farthest(b)))
    x, y, z = rows
    back = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
    back_sizes = _sizes(back[0]), _sizes(back[1]), _sizes(back[2])
    return _RelativePose(rows, shift, back, (_sizes(x), _sizes(y), _sizes(z)), back_sizes, touch)


@stage
def _within(rows: Triangle, offset: Vector, half: Vector, other: Vector, slack: float) -> bool:
    """On one box's three axes. `rows` are the sizes of the other box's axes on them."""
    x = abs(offset[0]) - half[0] - dot(rows[0], other) <= slack
    y = abs(offset[1]) - half[1] - dot(rows[1], other) <= slack
    return x & y & (abs(offset[2]) - half[2] - dot(rows[2], other) <= slack)


@stage
def _box(boxes: Floats, node: np.uint32) -> Aabb:
    b = boxes
    return (b[node, 0], b[node, 1], b[node, 2]), (b[node, 3], b[node, 4], b[node, 5])


@stage
def _overlap(a: Aabb, b: Aabb, pose: _RelativePose) -> bool:
    (centre_a, half_a), (centre_b, half_b) = a, b
    offset = minus(_placed(pose, centre_b), centre_a)
    # The second test takes the pose to be exactly rigid, which it need not quite be.
    slack = 2 * pose.touch + 1e-5 * (half_b[0] + half_b[1] + half_b[2])
    on_a: bool = _within(pose.row_sizes, offset, half_a, half_b, 2 * pose.touch)
    on_b: bool = _within(pose.back_sizes, _turned(pose.back, offset), half_b, half_a, slack)
    return on_a & on_b


@stage
def _corners(corners: Floats, t: np.uint32) -> Triangle:
    p = corners
    return (p[t, 0], p[t, 1], p[t, 2]), (p[t, 3], p[t, 4], p[t, 5]), (p[t, 6], p[t, 7], p[t, 8])


@stage
def roots_overlap(a: Floats, b: Floats, rows: Triangle, shift: Vector) -> bool:
    """Of two trees' boxes, of which the first row is enough."""
    pose = _pose(a, b, rows, shift)
    overlap: bool = _overlap(_box(a, np.uint32(0)), _box(b, np.uint32(0)), pose)
    return overlap


@stage
def _put(pairs: Nodes, slot: int, i: np.uint32, j: np.uint32, level: np.uint32) -> None:
    row = np.uint32(slot)
    pairs[row, 0], pairs[row, 1], pairs[row, 2] = i, j, level


@stage(inline=False)
def _partition(a: Tree, b: Tree, pairs: Nodes, depth: int, waves: Nodes) -> tuple[int, int, int]:
    """Into those whose larger node is a's, those where it is b's, and those that end here."""
    of_a = of_b = ending = 0
    for k in range(len(pairs)):
        i, j, level = pairs[k, 0], pairs[k, 1], pairs[k, 2]
        leaf_a, leaf_b = a.children[i] < 0, b.children[j] < 0
        half_a, half_b = _box(a.boxes, i)[1], _box(b.boxes, j)[1]
        ends = (leaf_a & leaf_b) | (level == depth)
        in_a = ~ends & (leaf_b | (~leaf_a & (dot(half_a, half_a) > dot(half_b, half_b))))
        _put(waves[0], of_a, i, j, level)
        _put(waves[1], of_b, i, j, level)
        _put(waves[2], ending, i, j, level)
        of_a, of_b, ending = of_a + in_a, of_b + (~ends & ~in_a), ending + ends
    return of_a, of_b, ending


@stage(inline=False)
def _split(
    a: Tree, b: Tree, pose: _RelativePose, of_a: Nodes, of_b: Nodes, stack: Nodes, top: int
) -> int:
    """Push the halves that still overlap. The two halves share the work on the other node."""
    for k in range(len(of_a)):
        j, level = of_a[k, 1], of_a[k, 2] + 1
        one, whole = np.uint32(a.children[of_a[k, 0]]), _box(b.boxes, j)
        for i in one, np.uint32(one + 1):
            _put(stack, top, i, j, level)
            top += _overlap(_box(a.boxes, i), whole, pose)
    for k in range(len(of_b)):
        i, level = of_b[k, 0], of_b[k, 2] + 1
        one, whole = np.uint32(b.children[of_b[k, 1]]), _box(a.boxes, i)
        for j in one, np.uint32(one + 1):
            _put(stack, top, i, j, level)
            top += _overlap(whole, _box(b.boxes, j), pose)
    return top


@stage(inline=False)
def _keep_touching(a: Tree, b: Tree, pose: _RelativePose, leaves: Nodes, count: int) -> int:
    """Replace pairs of leaves by those of their triangles that touch."""
    kept = 0
    for k in range(count):
        s, t = np.uint32(~a.children[leaves[k, 0]]), np.uint32(~b.children[leaves[k, 1]])
        p, q, r = _corners(b.corners, t)
        other = _placed(pose, p), _placed(pose, q), _placed(pose, r)
        leaves[kept, 0], leaves[kept, 1] = s, t
        kept += touching(_corners(a.corners, s), other, pose.touch)
    return kept


@kernel
def descend(a: Tree, b: Tree, rows: Triangle, shift: Vector, jobs: Pairs, depth: int) -> Pairs:
    """The intersecting triangles under the node pairs `jobs`; it stops soon after MAX_PAIRS.

    With a depth of 0 or more, the node pairs that still overlap after so many splits instead.
    Every pair on the stack overlaps, and every intersection lies under one of them or is found.
    """
    pose = _pose(a.boxes, b.boxes, rows, shift)
    stack, top = np.empty((len(jobs) + 2 * _WAVE * STACK_SIZE, 3), np.uint32), 0
    for job in range(len(jobs)):
        i, j = np.uint32(jobs[job, 0]), np.uint32(jobs[job, 1])
        stack[top, 0], stack[top, 1], stack[top, 2] = i, j, 0
        top += _overlap(_box(a.boxes, i), _box(b.boxes, j), pose)
    found, count = np.empty((1024 if top else 0, 2), np.int64), np.int64(0)
    waves = np.empty((3, _WAVE, 3), np.uint32)
    ends = waves[2]
    while top and count <= MAX_PAIRS:
        bottom = max(top - _WAVE, 0)
        of_a, of_b, ending = _partition(a, b, stack[bottom:top], depth, waves)
        top = _split(a, b, pose, waves[0, :of_a], waves[1, :of_b], stack, bottom)
        if depth < 0:
            ending = _keep_touching(a, b, pose, ends, ending)
        if count + ending > len(found):
            found = _doubled(found)
        for k in range(ending):
            found[count + k, 0], found[count + k, 1] = ends[k, 0], ends[k, 1]
        count += ending
    return found[:count]


@kernel
def _doubled(pairs: Pairs) -> Pairs:
    larger = np.empty((2 * len(pairs), 2), np.int64)
    for k in range(len(pairs)):
        larger[k, 0], larger[k, 1] = pairs[k, 0], pairs[k, 1]
    return larger
