"""Resamples a block's plans at the edges of its slabs, and finds each slab's AABB."""

import math

import numpy as np

from ..angles import short_way
from ..arrays import Floats, Singles
from ..jit import ZERO, array_stage, stage
from ..simd.arithmetic import bits, hmax, lowest_bit, maximum, nan_outside, rint
from ..simd.memory import TILE, load_row, store_row, transpose
from ..simd.vectors import Bits, f32x16
from .batch import PlanBatch, plan_range
from .block import WIDTH, Extent, PlanBlock, cut, sample_row, stray_row
from .records import Pose
from .shapes import BodyShape
from .sweeps import ROUNDING, BlockFrame, in_frame, off_line
from .track import MAX_COORDINATE, are_bounded

_WIDEST = 3 * MAX_COORDINATE  # m; no two poses are farther apart
_MOST_YAW = 16.0  # rad from the frame's, up to which float32 rounds by well under ROUNDING


@array_stage(merged=True)
def load_block(batch: PlanBatch, first: int, vehicle: BodyShape, block: PlanBlock) -> None:
    """Fill the block with the plans from the `first` on.

    A group of an aligned block is read all at once. Any plan that this leaves in doubt, and every
    plan of another block, is checked and followed on its own.
    """
    cut(batch, first, block)
    for edge in range(block.slabs + 1):
        origin, frame = block.origin, block.frame
        origin[3 * edge], origin[3 * edge + 1], origin[3 * edge + 2] = frame.x, frame.y, frame.yaw
    for group in range(block.groups):
        lanes = block.open[group] = (1 << min(block.count - group * WIDTH, WIDTH)) - 1
        block.doubted[group] = 0
        if block.aligned and 3 * (block.slabs + 1) >= TILE:
            _copy_poses(batch.poses, block, group)
            lanes &= ~_turn_to_frame(block, group)
        while lanes:
            lane = lowest_bit(lanes)
            plan, lanes = group * WIDTH + lane, lanes & lanes - 1
            start, last, _ = plan_range(batch, first + plan)
            checked = not batch.shared_times  # by `cut`
            if block.valid[plan] and (checked or are_bounded(batch.poses, start, last + 1)):
                _follow(batch, block, plan, vehicle.arm)
            else:
                block.valid[plan] = False
                block.open[group] &= ~(1 << lane)
    _set_extents(block, vehicle)


@stage
def _copy_poses(poses: Floats, block: PlanBlock, group: int) -> None:
    """In an aligned block the poses are the samples. Spare lanes repeat the last plan."""
    columns, row = 3 * (block.slabs + 1), sample_row(block, group, ZERO)
    for lane in range(WIDTH):
        block.starts[lane] = columns * (block.first + min(group * WIDTH + lane, block.count - 1))
    for column in range(0, columns, TILE):
        transpose(
            poses, block.starts, block.origin, min(column, columns - TILE), block.samples, row
        )


@stage
def _turn_to_frame(block: PlanBlock, group: int) -> Bits:
    """Finish what `_copy_poses` began. Says which plans are sure to be valid and precise."""
    frame, samples, first = block.frame, block.samples, sample_row(block, group, ZERO)
    cos, sin, size, widest = frame.cos, frame.sin, f32x16(0.0), f32x16(0.0)
    for row in range(first, first + 3 * (block.slabs + 1), 3):
        x, y, yaw = load_row(samples, row), load_row(samples, row + 1), load_row(samples, row + 2)
        size, widest = size + (abs(x) + abs(y) + abs(yaw)), maximum(abs(yaw), widest)
        store_row(samples, row, cos * x + sin * y)
        store_row(samples, row + 1, cos * y - sin * x)
        store_row(samples, row + 2, yaw - math.tau * rint(yaw * (1 / math.tau)))
    spare = MAX_COORDINATE - max(max(abs(frame.x), abs(frame.y)), abs(frame.yaw))
    return bits(size <= spare / 2) & bits(widest <= _MOST_YAW)


@stage
def _follow(batch: PlanBatch, block: PlanBlock, plan: int, arm: float) -> None:
    """Set one plan's samples and strays. Outside its own times, it stands at its ends.

    It strays most at one of its poses. While it turns by under half a turn, its yaw stays within
    half of that of the mean of its two ends.
    """
    times, poses, samples, strays = batch.times, batch.poses, block.samples, block.strays
    (reached, last, shift), group = plan_range(batch, block.first + plan), plan // WIDTH
    sample = WIDTH * sample_row(block, group, ZERO) + plan % WIDTH
    entry = WIDTH * stray_row(block, group, ZERO) + plan % WIDTH
    pose = _pose(poses, reached)
    _set_sample(samples, sample, block.frame, pose)
    for slab in range(block.slabs):
        span, step, before = (block.edges[slab], block.edges[slab + 1]), reached, pose
        turned = stray = 0.0
        while reached < last and times[np.uint64(reached + 1 + shift)] <= span[1]:
            turned += abs(short_way(_pose(poses, reached + 1)[2] - _pose(poses, reached)[2]))
            reached += 1
        pose, time = _pose(poses, reached), times[np.uint64(reached + shift)]
        if reached < last and time < span[1]:
            share = (span[1] - time) / (times[np.uint64(reached + 1 + shift)] - time)
            (x, y, yaw), (next_x, next_y, next_yaw) = pose, _pose(poses, reached + 1)
            turn = share * short_way(next_yaw - yaw)
            pose = x + share * (next_x - x), y + share * (next_y - y), yaw + turn
            turned += abs(turn)
        line = before[0], before[1], pose[0], pose[1]
        for i in range(step, reached + 1):
            x, y, _ = _pose(poses, i)
            stray = max(stray, off_line(line, span, times[np.uint64(i + shift)], x, y))
        swing = (turned - abs(short_way(pose[2] - before[2]))) / 2 if turned < 3.0 else 2.0
        strays[np.uint64(entry)] = min(stray, _WIDEST) + arm * swing
        sample, entry = sample + 3 * WIDTH, entry + WIDTH
        _set_sample(samples, sample, block.frame, pose)


@stage
def _pose(poses: Floats, index: int) -> Pose:
    row = np.uint64(index)
    return poses[row, 0], poses[row, 1], poses[row, 2]


@stage
def _set_sample(samples: Singles, at: int, frame: BlockFrame, pose: Pose) -> None:
    samples[np.uint64(at)], samples[np.uint64(at + WIDTH)] = in_frame(frame, pose[0], pose[1])
    samples[np.uint64(at + 2 * WIDTH)] = short_way(pose[2] - frame.yaw)


@stage
def _set_extents(block: PlanBlock, vehicle: BodyShape) -> None:
    """A body that is turned by `yaw` from the frame juts out by at most `yaw` times its box."""
    long, wide = abs(vehicle.x) + vehicle.half_x, abs(vehicle.y) + vehicle.half_y
    whole, before = block.extents[block.slabs], (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    whole.left = whole.bottom = math.inf
    whole.right = whole.top = -math.inf
    for edge in range(block.slabs + 1):
        now = _farthest(block, edge)
        if edge:
            left, bottom = max(before[0], now[0]), max(before[1], now[1])
            right, top, yaw = max(before[2], now[2]), max(before[3], now[3]), max(before[4], now[4])
            slack = now[5] + vehicle.radius
            slack += ROUNDING * (max(left, right) + max(bottom, top) + vehicle.arm + slack)
            along = min(long + yaw * wide, vehicle.arm) + slack
            across = min(wide + yaw * long, vehicle.arm) + slack
            extent = block.extents[edge - 1]
            extent.left, extent.bottom = -left - along, -bottom - across
            extent.right, extent.top = right + along, top + across
            _take_in(whole, extent)
        before = now


@stage
def _farthest(block: PlanBlock, edge: int) -> tuple[float, float, float, float, float, float]:
    """Of the open plans at an edge: the most -x, -y, x, y and |yaw|, and stray before it."""
    left = bottom = right = top = f32x16(-math.inf)
    yaw = stray = f32x16(0.0)
    for group in range(block.groups):
        row, lanes = sample_row(block, group, edge), block.open[group]
        x, y = (
            nan_outside(lanes, load_row(block.samples, row)),
            nan_outside(lanes, load_row(block.samples, row + 1)),
        )
        left, bottom = maximum(0.0 - x, left), maximum(0.0 - y, bottom)
        right, top = maximum(x, right), maximum(y, top)
        yaw = maximum(abs(nan_outside(lanes, load_row(block.samples, row + 2))), yaw)
        if edge and not block.aligned:
            strays = load_row(block.strays, stray_row(block, group, edge - 1))
            stray = maximum(nan_outside(lanes, strays), stray)
    sides = hmax(left), hmax(bottom), hmax(right), hmax(top)
    return sides[0], sides[1], sides[2], sides[3], hmax(yaw), hmax(stray)


@stage
def _take_in(whole: Extent, part: Extent) -> None:
    whole.left, whole.bottom = min(whole.left, part.left), min(whole.bottom, part.bottom)
    whole.right, whole.top = max(whole.right, part.right), max(whole.top, part.top)
