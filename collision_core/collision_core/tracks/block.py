"""Consecutive plans of a batch that go through time together, and the slabs that it is cut into.

Plan i of a block has lane i % WIDTH of group i // WIDTH.
"""

import math
from typing import Annotated, Protocol

from ..jit import stage
from .batch import Batch, plan_range
from .records import Floats, Indices, Marks, Records
from .sweeps import Bounds, Frame
from .track import MAX_TIME, are_bounded, are_rising
from .wide import WIDTH, Singles

MAX_SLABS = 128
GROUPS = 129  # not a power of two, at which rows with an entry for each plan would share cache sets
BLOCK = GROUPS * WIDTH  # plans
_EDGES = MAX_SLABS + 1


class Extent(Protocol):
    left: float
    bottom: float
    right: float
    top: float


class Block(Protocol):
    """A knot is a plan's pose at a slab's edge, in the frame, with a yaw within half a turn."""

    knots: Annotated[Singles, 3 * _EDGES * BLOCK]  # see `knot_row`
    strays: Annotated[Singles, _EDGES * BLOCK]  # see `stray_row`
    first: int  # in the batch
    count: int
    groups: int
    slabs: int
    aligned: int  # whether slab k is step k of every plan
    frame: Frame
    edges: Annotated[Floats, _EDGES]  # slab k lasts from edges[k] to edges[k + 1]
    extents: Annotated[Records[Extent], _EDGES]  # of all the bodies in each slab, and then in all
    open: Annotated[Indices, GROUPS]  # the Bits of the valid plans with no contact so far
    doubted: Annotated[Indices, GROUPS]  # and of those with a doubt
    valid: Annotated[Marks, BLOCK]
    starts: Annotated[Indices, WIDTH]  # of the numbers of each plan in the group being read
    origin: Annotated[Floats, 3 * _EDGES]  # the frame's pose, over and over


@stage
def knot_row(block: Block, group: int, edge: int) -> int:
    """The row of the knots' x. Their y and yaw follow."""
    return 3 * (group * (block.slabs + 1) + edge)


@stage
def stray_row(block: Block, group: int, slab: int) -> int:
    """The row of how far each body may be from one that moves steadily from knot to knot.

    In an aligned block that is zero, and the rows are not used.
    """
    return group * block.slabs + slab


@stage
def bounds_in(block: Block, slab: int) -> Bounds:
    extent = block.extents[slab]
    return extent.left, extent.bottom, extent.right, extent.top


@stage
def cut(batch: Batch, first: int, block: Block) -> None:
    """The slabs end at the times of the valid plan with most poses, and cover all valid plans.

    Where plans share their times, the poses of those after that plan are still to be checked.
    """
    times, poses, offsets, shared_times = batch
    block.first, block.count = first, min(len(offsets) - 1 - first, BLOCK)
    guide, most, earliest, latest = 0, 0, math.inf, -math.inf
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
        if last - start >= most:
            guide, most = start, last - start + 1
    block.groups = block.slabs = 0
    if not most:
        return
    clock, stride = 0 if shared_times else guide, 1 + most // MAX_SLABS
    block.groups, block.slabs = -(-block.count // WIDTH), 1 + max(most - 2, 0) // stride
    block.aligned = shared_times and block.slabs == most - 1
    for edge in range(1, block.slabs):
        block.edges[edge] = times[clock + edge * stride]
    block.edges[0], block.edges[block.slabs] = earliest, latest
    frame = block.frame
    frame.x, frame.y, frame.yaw = poses[guide, 0], poses[guide, 1], poses[guide, 2]
    frame.cos, frame.sin = math.cos(frame.yaw), math.sin(frame.yaw)
