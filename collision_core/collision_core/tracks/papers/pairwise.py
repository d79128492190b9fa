"""Broad phases that compare two paths at a time, each a list of one AABB per time slab.

An empty box has its minima above its maxima. The methods are from Germar and Fernandez, "Time
Advancement and Bounds Intersection Checking for Faster Broad-Phase Collision Detection of Paired
Object Trajectories": BVI (section III-B), SI (III-C), STA (III-D) and their baseline, a BVH (IV-A).
"""

import math

import numpy as np

from ...arrays import Flags, Floats
from ...jit import kernel, stage
from ..batch import PlanBatch
from ..block import PlanBlock
from ..broad import SweptBoxes, set_sweeps, sweep_in
from ..records import Plain, Records
from ..resampling import load_block
from ..scene import TrackScene, scene_of
from ..segments import VEHICLE, segment_at
from ..shapes import BodyShape
from ..sweeps import AABB, bounds_of, chain_sweep, overlap
from ..workspace import Workspace

TREE, BVI, SI, STA = range(4)
PAIRWISE_PHASES = ("tree", "bvi", "si", "sta")

_EMPTY = (math.inf, math.inf, -math.inf, -math.inf)


@kernel
def near_slabs(
    phase: int, batch: PlanBatch, first: int, objects: Plain, workspaces: Records[Workspace]
) -> Flags:
    """For each plan of the block from `first` on, the slabs in which its box meets a track's."""
    scene = scene_of(objects)
    block, vehicle = workspaces[0].block, scene.shapes.bodies[VEHICLE]
    load_block(batch, first, vehicle, block)
    count, own = block.slabs, np.empty((block.count, block.slabs, 4))
    _fill_plan_boxes(block, vehicle, workspaces[0].sweeps, own)
    near = np.zeros((block.count, count), np.bool_)
    other, scratch = np.empty((count, 4)), np.empty((2, 4 * count, 4))
    for chain in range(len(scene.chains) - 1):
        if _fill_chain_boxes(block, scene, chain, other):
            _mark_plans(phase, block, own, other, scratch, near)
    return near


@stage(inline=False)
def _mark_plans(
    phase: int, block: PlanBlock, own: Floats, other: Floats, scratch: Floats, near: Flags
) -> None:
    for plan in range(len(near)):
        if block.valid[plan]:
            mark_overlaps(phase, own[plan], other, scratch, near[plan], False)


@stage(inline=False)
def _fill_plan_boxes(
    block: PlanBlock, vehicle: BodyShape, sweeps: SweptBoxes, boxes: Floats
) -> None:
    for slab in range(block.slabs):
        set_sweeps(block, slab, vehicle, sweeps)
        for plan in range(block.count):
            _store(boxes[plan], slab, bounds_of(sweep_in(sweeps, plan), vehicle))


@stage(inline=False)
def _fill_chain_boxes(block: PlanBlock, scene: TrackScene, chain: int, boxes: Floats) -> bool:
    """Says whether the chain is there in any slab."""
    present = False
    for slab in range(len(boxes)):
        start, end = block.edges[slab], block.edges[slab + 1]
        first, stop = scene.chains[chain], scene.chains[chain + 1]
        _store(boxes, slab, _EMPTY)
        if max(start, scene.segments[first].start) <= min(end, scene.segments[stop - 1].end):
            segment = segment_at(scene.segments, first, stop, start)
            body, present = scene.shapes.bodies[scene.segments[segment].shape], True
            sweep = chain_sweep(scene.segments, (segment, stop), (start, end), body, block.frame)
            _store(boxes, slab, bounds_of(sweep, body))
    return present


@stage
def mark_overlaps(
    phase: int, a: Floats, b: Floats, scratch: Floats, near: Flags, first_only: bool
) -> bool:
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
        if overlap(_box(a, k), _box(b, k)):
            near[k] = found = True
            if first_only:
                break
    return found


@stage
def _advance(a: Floats, b: Floats) -> int:
    """STA: skip the slabs in which the gap cannot close."""
    speed, k = _top_speed(a) + _top_speed(b), 0
    while k < len(a):
        gap = _gap(_box(a, k), _box(b, k))
        if gap <= speed:
            break
        k += 1 if gap == math.inf else max(1, int(min(0.999 * gap / speed, len(a))))
    return min(k, len(a))


@stage
def _top_speed(boxes: Floats) -> float:
    """Of any side, per slab. Taken from the boxes, it covers spin and growth too."""
    speed, previous = 0.0, -1
    for k in range(len(boxes)):
        if boxes[k, 0] <= boxes[k, 2]:
            for side in range(4 if previous >= 0 else 0):
                speed = max(speed, abs(boxes[k, side] - boxes[previous, side]))
            previous = k
    return speed


@stage
def _clip(a: Floats, b: Floats) -> tuple[int, int]:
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


@stage(inline=False)
def _descend(a: Floats, b: Floats, scratch: Floats, near: Flags, first_only: bool) -> bool:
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


@stage
def _build(boxes: Floats, tree: Floats, leaves: int) -> None:
    for k in range(leaves):
        _store(tree, leaves + k, _box(boxes, k) if k < len(boxes) else _EMPTY)
    for node in range(leaves - 1, 0, -1):
        _store(tree, node, _union(_box(tree, 2 * node), _box(tree, 2 * node + 1)))


@stage
def _store(boxes: Floats, k: int, box: AABB) -> None:
    boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3] = box


@stage
def _box(boxes: Floats, k: int) -> AABB:
    row = np.uint64(k)
    return boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3]


@stage
def _union(a: AABB, b: AABB) -> AABB:
    return min(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


@stage
def _gap(a: AABB, b: AABB) -> float:
    """The wider of the gaps along x and y; infinite where a box is empty."""
    return max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3])
