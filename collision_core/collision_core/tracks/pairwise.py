"""Broad phases that compare two paths at a time, each a list of one box per time slab.

A box is (left, bottom, right, top); an empty one has its minima above its maxima.
"""

import math
from typing import Any

import numpy as np

from ..jit import kernel
from .batch import Batch
from .broad import Extent, Slabs, slab_range, step_box

TREE, BVI, SI, STA = range(4)
PAIRWISE_PHASES = ("tree", "bvi", "si", "sta")
_EMPTY = (math.inf, math.inf, -math.inf, -math.inf)


@kernel
def near_slabs(
    phase: int, batch: Batch, valid: Any, slabs: Slabs, legs: Any, extent: Extent, arm: float
) -> Any:
    """For each plan, the slabs in which its box meets that of a track."""
    times, poses, offsets, shared_times = batch
    count, tracks = len(slabs.edges) - 1, 0
    for leg in legs:
        tracks = max(tracks, leg.track + 1)
    boxes, scratch = np.empty((tracks + 1, count, 4)), np.empty((2, 4 * count, 4))
    for track in range(tracks):
        _clear(boxes[track])
    for k in range(count):
        for box in slabs.boxes[slabs.starts[k] : slabs.ends[k]]:
            _grow(boxes[legs[box.leg].track], k, (box.left, box.bottom, box.right, box.top))
    own, near = boxes[tracks], np.zeros((len(valid), count), np.bool_)
    for plan in range(len(valid)):
        if not valid[plan]:
            continue
        _clear(own)
        first, last = offsets[plan], offsets[plan + 1] - 1
        shift, slab = -first if shared_times else 0, 0
        for i in range(first, max(last, first + 1)):
            j = min(i + 1, last)
            slab, final = slab_range(slabs.edges, slab, times[i + shift], times[j + shift])
            for k in range(slab, final + 1):
                _grow(own, k, step_box(slabs.axis, slabs.heading, poses, i, j, extent, arm))
        for track in range(tracks):
            mark_overlaps(phase, own, boxes[track], scratch, near[plan], False)
    return near


@kernel(allocates=False)
def mark_overlaps(phase: int, a: Any, b: Any, scratch: Any, near: Any, first_only: bool) -> bool:
    """Set `near` where the two paths' boxes overlap, and say whether any do."""
    start, end = 0, len(a)
    if phase == STA:
        start = _advance(a, b)
    if phase == BVI:
        start, end = _clip(a, b)
    if phase in (TREE, BVI):
        return start < end and _descend(
            a[start:end], b[start:end], scratch, near[start:end], first_only
        )
    found = False
    for k in range(start, end):
        if _gap(_box(a, k), _box(b, k)) <= 0:
            near[k] = found = True
            if first_only:
                break
    return found


@kernel(allocates=False)
def _advance(a: Any, b: Any) -> int:
    """STA: skip the slabs in which the gap cannot close."""
    speed, k = _top_speed(a) + _top_speed(b), 0
    while k < len(a):
        gap = _gap(_box(a, k), _box(b, k))
        if gap <= speed:
            break
        k += 1 if gap == math.inf else max(1, int(min(0.999 * gap / speed, len(a))))
    return min(k, len(a))


@kernel(allocates=False)
def _top_speed(boxes: Any) -> float:
    """Of any side, per slab. Taken from the boxes, it covers spin and growth too."""
    speed, previous = 0.0, -1
    for k in range(len(boxes)):
        if boxes[k, 0] <= boxes[k, 2]:
            for side in range(4 if previous >= 0 else 0):
                speed = max(speed, abs(boxes[k, side] - boxes[previous, side]))
            previous = k
    return speed


@kernel(allocates=False)
def _clip(a: Any, b: Any) -> tuple[int, int]:
    """BVI: the slabs in which each path reaches into the other's bounds."""
    all_a, all_b = _EMPTY, _EMPTY
    for k in range(len(a)):
        all_a, all_b = _union(all_a, _box(a, k)), _union(all_b, _box(b, k))
    start, end = 0, len(a) if _gap(all_a, all_b) <= 0 else 0
    while start < end and max(_gap(_box(a, start), all_b), _gap(_box(b, start), all_a)) > 0:
        start += 1
    while start < end and max(_gap(_box(a, end - 1), all_b), _gap(_box(b, end - 1), all_a)) > 0:
        end -= 1
    return start, end


@kernel(allocates=False)
def _descend(a: Any, b: Any, scratch: Any, near: Any, first_only: bool) -> bool:
    """Both trees split time in half, so only like nodes can meet. Node n has 2n and 2n + 1."""
    leaves = 1
    while leaves < len(a):
        leaves *= 2
    tree_a, tree_b = scratch[0], scratch[1]
    _build(a, tree_a, leaves)
    _build(b, tree_b, leaves)
    node, found = 1, False
    while node and not (found and first_only):
        if _gap(_box(tree_a, node), _box(tree_b, node)) <= 0:
            if node < leaves:
                node *= 2
                continue
            near[node - leaves] = found = True
        while node % 2:
            node //= 2
        node += 1 if node else 0
    return found


@kernel(allocates=False)
def _build(boxes: Any, tree: Any, leaves: int) -> None:
    for k in range(leaves):
        _store(tree, leaves + k, _box(boxes, k) if k < len(boxes) else _EMPTY)
    for node in range(leaves - 1, 0, -1):
        _store(tree, node, _union(_box(tree, 2 * node), _box(tree, 2 * node + 1)))


@kernel(allocates=False)
def _clear(boxes: Any) -> None:
    for k in range(len(boxes)):
        _store(boxes, k, _EMPTY)


@kernel(allocates=False)
def _grow(boxes: Any, k: int, box: Extent) -> None:
    _store(boxes, k, _union(_box(boxes, k), box))


@kernel(allocates=False)
def _store(boxes: Any, k: int, box: Extent) -> None:
    boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3] = box


@kernel(allocates=False)
def _box(boxes: Any, k: int) -> Extent:
    return boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]


@kernel
def _union(a: Extent, b: Extent) -> Extent:
    return min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


@kernel
def _gap(a: Extent, b: Extent) -> float:
    """The wider of the gaps along x and y; infinite where a box is empty."""
    return max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3])
