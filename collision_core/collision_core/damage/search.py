"""Tree against tree: the triangles that intersect."""

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from ..verdict import InvalidInput
from .tree import STACK_SIZE, Tree
from .triangles import TOUCH, Triangle, Vector, beside_plane, dot, touch_time

MAX_PAIRS = 16_000_000
ROOTS = np.zeros((1, 2), np.int64)


def descend(
    a: Tree, b: Tree, b_to_a: NDArray[np.float64], jobs: NDArray[np.int64], depth: int = -1
) -> NDArray[np.int64]:
    """The intersecting triangles under the node pairs `jobs`.

    With a depth, the node pairs that still overlap after so many splits instead.
    """
    room = 4096
    while True:
        found = np.empty((room, 2), np.int64)
        count = _descend(a, b, b_to_a, jobs, depth, found)
        if count <= room:
            return found[:count].copy()
        if count > MAX_PAIRS:
            raise InvalidInput(f"the limit is {MAX_PAIRS} intersecting pairs")
        room = count


@kernel
def _moved(rows: Triangle, shift: Vector, point: Vector) -> Vector:
    return (
        dot(rows[0], point) + shift[0],
        dot(rows[1], point) + shift[1],
        dot(rows[2], point) + shift[2],
    )


@kernel
def _sizes(v: Vector) -> Vector:
    return abs(v[0]), abs(v[1]), abs(v[2])


@kernel
def _excess(rows: Triangle, offset: Vector, half: Vector, other_half: Vector) -> float:
    """The widest gap on one box's axes. `rows` are the sizes of the other's axes on them."""
    x = abs(offset[0]) - half[0] - dot(rows[0], other_half)
    y = abs(offset[1]) - half[1] - dot(rows[1], other_half)
    z = abs(offset[2]) - half[2] - dot(rows[2], other_half)
    return max(x, max(y, z))


@kernel
def _descend(
    a: Tree,
    b: Tree,
    m: NDArray[np.float64],
    jobs: NDArray[np.int64],
    depth: int,
    found: NDArray[np.int64],
) -> int:
    rows = (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])
    back = (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])
    row_sizes = _sizes(rows[0]), _sizes(rows[1]), _sizes(rows[2])
    back_sizes = _sizes(back[0]), _sizes(back[1]), _sizes(back[2])
    shift, zero = (m[0, 3], m[1, 3], m[2, 3]), (0.0, 0.0, 0.0)
    boxes_a, children_a, p = a
    boxes_b, children_b, q = b
    stack = np.empty((STACK_SIZE, 3), np.uint32)
    count = 0
    for job in range(len(jobs)):
        stack[0, 0], stack[0, 1], stack[0, 2] = jobs[job, 0], jobs[job, 1], 0
        top = 1
        while top and count <= MAX_PAIRS:
            top -= 1
            i, j, level = stack[top, 0], stack[top, 1], stack[top, 2]
            half_a = boxes_a[i, 3], boxes_a[i, 4], boxes_a[i, 5]
            half_b = boxes_b[j, 3], boxes_b[j, 4], boxes_b[j, 5]
            x, y, z = _moved(rows, shift, (boxes_b[j, 0], boxes_b[j, 1], boxes_b[j, 2]))
            offset = x - boxes_a[i, 0], y - boxes_a[i, 1], z - boxes_a[i, 2]
            gap_a = _excess(row_sizes, offset, half_a, half_b)
            gap_b = _excess(back_sizes, _moved(back, zero, offset), half_b, half_a)
            # The second test takes the pose to be exactly rigid, which it need not quite be.
            if max(gap_a, gap_b - 1e-5 * (half_b[0] + half_b[1] + half_b[2])) > 2 * TOUCH:
                continue
            child_a, child_b = children_a[i], children_b[j]
            leaves = child_a < 0 and child_b < 0
            if level == depth or (leaves and depth >= 0):
                s, t = np.int64(i), np.int64(j)
            elif leaves:
                s, t = np.int64(~child_a), np.int64(~child_b)
                one = (
                    (p[s, 0], p[s, 1], p[s, 2]),
                    (p[s, 3], p[s, 4], p[s, 5]),
                    (p[s, 6], p[s, 7], p[s, 8]),
                )
                other = (
                    _moved(rows, shift, (q[t, 0], q[t, 1], q[t, 2])),
                    _moved(rows, shift, (q[t, 3], q[t, 4], q[t, 5])),
                    _moved(rows, shift, (q[t, 6], q[t, 7], q[t, 8])),
                )
                if beside_plane(one, other) or beside_plane(other, one):
                    continue
                if touch_time(one, other, zero, TOUCH, 0.0) > 0:
                    continue
            else:
                larger = dot(half_a, half_a) > dot(half_b, half_b)
                split_a = child_b < 0 or (child_a >= 0 and larger)
                for side in range(2):
                    stack[top, 0] = child_a + side if split_a else i
                    stack[top, 1] = j if split_a else child_b + side
                    stack[top, 2] = level + 1
                    top += 1
                continue
            if count < len(found):
                found[count, 0], found[count, 1] = s, t
            count += 1
    return count
