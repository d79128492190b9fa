"""Consecutive plans of a batch that go through time together, and the slabs that it is cut into.

Plan i of a block has lane i % WIDTH of group i // WIDTH.
"""

import math
from typing import Annotated, Protocol

from ..arrays import Floats, Indices, Singles
from ..jit import stage
from .batch import PlanBatch, plan_range
from .records import Marks, Records, Span
from .sweeps import AABB, BlockFrame
from .track import MAX_TIME, MIN_STEP, are_bounded, are_rising

WIDTH = 16  # plans in a group: the lanes of an f32x16
MAX_SLABS = 128
GROUPS = 129  # not a power of two, at which rows with an entry for each plan would share cache sets
BLOCK = GROUPS * WIDTH  # plans
_EDGES = MAX_SLABS + 1


class Extent(Protocol):
    left: float
    bottom: float
    right: float
    top: float


class PlanBlock(Protocol):
    """A sample is a plan's pose at a slab's edge, in the frame, with a yaw within half a turn."""

    samples: Annotated[Singles, 3 * _EDGES * BLOCK]  # see `sample_row`
    strays: Annotated[Singles, _EDGES * BLOCK]  # see `stray_row`
    first: int  # in the batch
    count: int
    groups: int
    slabs: int
    aligned: int  # whether slab k is step k of every plan
    frame: BlockFrame
    edges: Annotated[Floats, _EDGES]  # slab k lasts from edges[k] to edges[k + 1]
    extents: Annotated[Records[Extent], _EDGES]  # of all the bodies in each slab, and then in all
    open: Annotated[Indices, GROUPS]  # the Bits of the valid plans with no contact so far
    doubted: Annotated[Indices, GROUPS]  # and of those with a doubt
    valid: Annotated[Marks, BLOCK]
    starts: Annotated[Indices, WIDTH]  # of the numbers of each plan in the group being read
    origin: Annotated[Floats, 3 * _EDGES]  # the frame's pose, over and over


@stage
def sample_row(block: PlanBlock, group: int, edge: int) -> int:
    """The row of the samples' x. Their y and yaw follow."""
    return 3 * (group * (block.slabs + 1) + edge)


@stage
def stray_row(block: PlanBlock, group: int, slab: int) -> int:
    """The row of how far each body may be from one that moves steadily from sample to sample.

    In an aligned block that is zero, and the rows are not used.
    """
    return group * block.slabs + slab


@stage
def bounds_in(block: PlanBlock, slab: int) -> AABB:
    extent = block.extents[slab]
    return extent.left, extent.bottom, extent.right, extent.top


@stage
def cut(batch: PlanBatch, first: int, block: PlanBlock) -> None:
    """The slabs cover all valid plans. They follow the one with most poses that lasts longest.

    Where plans share their times, the poses of those after that plan are still to be checked.
    """
    times, poses, offsets, shared_times = batch
    block.first, block.count = first, min(len(offsets) - 1 - first, BLOCK)
    guide, most, longest, earliest, latest = 0, 0, 0.0, math.inf, -math.inf
    for plan in range(block.count):
        block.valid[plan] = True
        if shared_times and most:
            continue
        start, last, shift = plan_range(batch, first + plan)
        if not (
            are_rising(times, start + shift, last + shift + 1)
            and times[start + shift] >= -MAX_TIME
            and times[last + shift] <= MAX_TIME
            and are_bounded(poses, start, last + 1)
        ):
            block.valid[plan] = False
            continue
        earliest, latest = min(earliest, times[start + shift]), max(latest, times[last + shift])
        count, lasts = last - start + 1, times[last + shift] - times[start + shift]
        if count > most or (count == most and lasts > longest):
            guide, most, longest = start, count, lasts
    block.groups = block.slabs = 0
    if not most:
        return
    _set_edges(block, times, 0 if shared_times else guide, most, (earliest, latest))
    block.groups = -(-block.count // WIDTH)
    block.aligned = shared_times and block.slabs == most - 1
    frame = block.frame
    frame.x, frame.y, frame.yaw = poses[guide, 0], poses[guide, 1], poses[guide, 2]
    frame.cos, frame.sin = math.cos(frame.yaw), math.sin(frame.yaw)


@stage
def _set_edges(block: PlanBlock, times: Floats, first: int, count: int, span: Span) -> None:
    """At `count` times from the `first` on, and evenly over the rest of the `span` on either side.

    One long slab there would do, but a plan that starts or ends within it would have a vast sweep.
    """
    stride, begin, end = 1 + count // MAX_SLABS, times[first], times[first + count - 1]
    own = 1 + max(count - 2, 0) // stride
    pace, most = max(end - begin, MIN_STEP) / own, min(own, (MAX_SLABS - own) // 2)
    before, after = int(min((begin - span[0]) / pace, most)), int(min((span[1] - end) / pace, most))
    for slab in range(before):
        block.edges[slab] = span[0] + (begin - span[0]) * slab / before
    for slab in range(own):
        block.edges[before + slab] = times[first + slab * stride]
    for slab in range(after):
        block.edges[before + own + slab] = end + (span[1] - end) * slab / after
    block.slabs = before + own + after
    block.edges[0], block.edges[block.slabs] = span
