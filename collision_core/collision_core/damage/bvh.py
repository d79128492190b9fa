"""A bounding volume hierarchy (BVH) of axis-aligned boxes (AABBs) over a mesh's triangles.

It is built top down, as in Wiseman and Grinberg, section 2, with the split rule of their section 3.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jit import kernel, readonly, stage

# Each half gets at least a quarter. Left alone, the paper's rule peels off one triangle at a time.
_SMALLEST_SHARE = 4
# Enough for two trees at once, of any size that a Mesh accepts.
STACK_SIZE = 160


class Tree(NamedTuple):
    """Node 0 is the root. Siblings lie side by side, after their parent."""

    boxes: Floats  # (2N - 1, 6): centre, half extents
    children: NDArray[np.int32]  # the first child; in a leaf, ~triangle
    corners: Floats  # (N, 9)


class _Extents(NamedTuple):
    """Of N triangles along the three axes. Each array is (3, N)."""

    low: Floats
    high: Floats
    order: NDArray[
        np.int32
    ]  # the triangles by rising `high`; a node's own lie together on every axis


class _Splitting(NamedTuple):
    ranges: NDArray[np.int32]  # (2N - 1, 2): where each node's triangles start and stop in `order`
    spare: NDArray[np.int32]  # (N,) for reordering
    goes_left: NDArray[np.int32]  # (N,) 1 for the triangles of the first child, else 0
    tail_low: Floats  # (N,) the least `low` from each place in `order` to the node's end


def build_tree(corners: Floats, median: bool) -> Tree:
    """From (N, 3, 3) corners."""
    first, second, third = corners.transpose(1, 2, 0)
    low = np.ascontiguousarray(np.minimum(np.minimum(first, second), third))
    high = np.ascontiguousarray(np.maximum(np.maximum(first, second), third))
    extents = _Extents(low, high, np.argsort(high, axis=1).astype(np.int32))
    count, nodes = len(corners), 2 * len(corners) - 1
    boxes, children = np.empty((nodes, 6)), np.empty(nodes, np.int32)
    spare, goes_left = np.empty((2, count), np.int32)
    work = _Splitting(np.empty((nodes, 2), np.int32), spare, goes_left, np.empty(count))
    _split_all(extents, median, work, children)
    _fit_boxes(low, high, children, boxes)
    return Tree(readonly(boxes), readonly(children), readonly(corners.reshape(-1, 9)))


@kernel(allocates=False)
def _split_all(
    extents: _Extents, median: bool, work: _Splitting, children: NDArray[np.int32]
) -> None:
    """Breadth first. Two children divide their parent's range, so each triangle gets one leaf."""
    ranges, used = work.ranges, 1
    ranges[0, 0], ranges[0, 1] = 0, extents.order.shape[1]
    for node in range(len(children)):
        start, stop = ranges[node, 0], ranges[node, 1]
        if stop - start == 1:
            children[node] = ~extents.order[0, start]
            continue
        if stop - start == 2:
            axis, cut = 0, start + 1
        elif median:
            axis, cut = _longest_axis(extents, start, stop), (start + stop) // 2
        else:
            axis, cut = _least_extents(extents, start, stop, work.tail_low)
        _partition(extents.order, axis, start, cut, stop, work)
        children[node] = used
        ranges[used, 0], ranges[used, 1] = start, cut
        ranges[used + 1, 0], ranges[used + 1, 1] = cut, stop
        used += 2


@stage
def _longest_axis(extents: _Extents, start: int, stop: int) -> int:
    low, high, order = extents
    longest, best_axis = -np.inf, 0
    for axis in range(3):
        bottom, top = np.inf, high[axis, order[axis, stop - 1]]
        for k in range(start, stop):
            bottom = min(bottom, low[axis, order[axis, k]])
        if top - bottom > longest:
            longest, best_axis = top - bottom, axis
    return best_axis


@stage
def _least_extents(extents: _Extents, start: int, stop: int, tail_low: Floats) -> tuple[int, int]:
    """The axis and cut at which the halves' extents, relative to the node's, sum to least."""
    low, high, order = extents
    best, best_axis, cut = np.inf, 0, (start + stop) // 2
    fewest = max(1, (stop - start) // _SMALLEST_SHARE)
    for axis in range(3):
        bottom, top = np.inf, high[axis, order[axis, stop - 1]]
        for k in range(stop - 1, start - 1, -1):
            tail_low[k] = bottom = min(bottom, low[axis, order[axis, k]])
        if top <= bottom:  # the node is flat on this axis
            continue
        head_low, per_length = np.inf, 1 / (top - bottom)
        for k in range(start, stop - fewest):  # the head ends at k, and the tail begins after it
            triangle = order[axis, k]
            head_low = min(head_low, low[axis, triangle])
            total = (high[axis, triangle] - head_low + top - tail_low[k + 1]) * per_length
            if total < best and k + 1 - start >= fewest:
                best, best_axis, cut = total, axis, k + 1
    return best_axis, cut


@stage
def _partition(
    order: NDArray[np.int32], axis: int, start: int, cut: int, stop: int, work: _Splitting
) -> None:
    """Make the cut on the other two axes too. It is stable, so both halves stay sorted."""
    for k in range(start, stop):
        work.goes_left[order[axis, k]] = k < cut
    for other in range(3):
        if other != axis:
            left, right = start, cut
            for k in range(start, stop):  # without a branch, which would be mispredicted
                goes_left = work.goes_left[order[other, k]]
                work.spare[left if goes_left else right] = order[other, k]
                left, right = left + goes_left, right + 1 - goes_left
            for k in range(start, stop):
                order[other, k] = work.spare[k]


@kernel(allocates=False)
def _fit_boxes(low: Floats, high: Floats, children: NDArray[np.int32], boxes: Floats) -> None:
    """From the leaves up as low and high corners, which then become centres and half extents."""
    for node in range(len(children) - 1, -1, -1):
        child = children[node]
        for axis in range(3):
            if child < 0:
                boxes[node, axis], boxes[node, axis + 3] = low[axis, ~child], high[axis, ~child]
            else:
                boxes[node, axis] = min(boxes[child, axis], boxes[child + 1, axis])
                boxes[node, axis + 3] = max(boxes[child, axis + 3], boxes[child + 1, axis + 3])
    for node in range(len(children)):
        for axis in range(3):
            bottom, top = boxes[node, axis], boxes[node, axis + 3]
            boxes[node, axis], boxes[node, axis + 3] = (top + bottom) / 2, (top - bottom) / 2
