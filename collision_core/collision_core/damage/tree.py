"""The axis-aligned box tree over a mesh's triangles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel, readonly

# Each half gets at least a quarter. Left alone, the paper's rule peels off one triangle at a time.
_SMALLEST_SHARE = 4
# Enough for two trees at once, of any size that a Mesh accepts.
STACK_SIZE = 160


class Tree(NamedTuple):
    """Node 0 is the root. Siblings lie side by side, after their parent."""

    boxes: NDArray[np.float64]  # (2N - 1, 6): centre, half extents
    children: NDArray[np.int32]  # the first child; in a leaf, ~triangle
    corners: NDArray[np.float64]  # (N, 9)


def build_tree(corners: NDArray[np.float64], median: bool) -> Tree:
    """From (N, 3, 3) corners."""
    first, second, third = corners.transpose(1, 2, 0)
    low = np.ascontiguousarray(np.minimum(np.minimum(first, second), third))
    high = np.ascontiguousarray(np.maximum(np.maximum(first, second), third))
    order = np.argsort(high, axis=1).astype(np.int32)
    count = len(corners)
    boxes, children = np.empty((2 * count - 1, 6)), np.empty(2 * count - 1, np.int32)
    spans, spare = np.empty((len(children), 2), np.int32), np.empty((2, count), np.int32)
    _split_all(low, high, order, median, children, (spans, spare[0], spare[1], np.empty(count)))
    _fit_boxes(low, high, children, boxes)
    return Tree(readonly(boxes), readonly(children), readonly(corners.reshape(-1, 9)))


@kernel(allocates=False)
def _split_all(
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    order: NDArray[np.int32],
    median: bool,
    children: NDArray[np.int32],
    room: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]],
) -> None:
    """`order` holds the triangles sorted by their highest vertex on each axis, and stays so."""
    spans, spare, goes_left, tail_low = room
    spans[0, 0], spans[0, 1] = 0, order.shape[1]
    used = 1
    for node in range(len(children)):
        start, stop = spans[node, 0], spans[node, 1]
        if stop - start == 1:
            children[node] = ~order[0, start]
            continue
        best, best_axis, cut = np.inf, 0, (start + stop) // 2
        least = max(1, (stop - start) // _SMALLEST_SHARE)
        for axis in range(3 if stop - start > 2 else 0):
            bottom = np.inf
            for k in range(stop - 1, start - 1, -1):
                bottom = min(bottom, low[axis, order[axis, k]])
                tail_low[k] = bottom
            top = high[axis, order[axis, stop - 1]]
            if median:
                if bottom - top < best:
                    best, best_axis = bottom - top, axis
            elif top > bottom:
                head_low, inverse = np.inf, 1 / (top - bottom)
                for k in range(start, stop - least):
                    triangle = order[axis, k]
                    head_low = min(head_low, low[axis, triangle])
                    extents = (high[axis, triangle] - head_low + top - tail_low[k + 1]) * inverse
                    if extents < best and k + 1 - start >= least:
                        best, best_axis, cut = extents, axis, k + 1
        for k in range(start, stop):
            goes_left[order[best_axis, k]] = k < cut
        for axis in range(3):
            if axis != best_axis:
                left, right = start, cut
                for k in range(start, stop):
                    triangle = order[axis, k]
                    flag = goes_left[triangle]
                    spare[left if flag else right] = triangle
                    left, right = left + flag, right + 1 - flag
                for k in range(start, stop):
                    order[axis, k] = spare[k]
        children[node] = used
        spans[used, 0], spans[used, 1] = start, cut
        spans[used + 1, 0], spans[used + 1, 1] = cut, stop
        used += 2


@kernel(allocates=False)
def _fit_boxes(
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    children: NDArray[np.int32],
    boxes: NDArray[np.float64],
) -> None:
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
