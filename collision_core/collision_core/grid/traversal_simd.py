"""The same DDA as in `traversal`, for STEPS steps at once in SIMD lanes, from the table alone.

Each lane crosses one step's bins in order. Shares of a step are whole numbers here, out of _WHOLE,
and are found in single precision. That misplaces a crossing by under a millionth of its step, so no
step is taken that is too long for the masks' margin of CONTACT to cover this.
"""

import math
import threading
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jit import stage
from ..simd.arithmetic import bits, blend, copysign, floor, maximum, minimum, sqrt
from ..simd.memory import aligned, load_i32x32, store
from ..simd.vectors import Mask, f32x32, f64x32, i32x32
from .exact import GridScene
from .lookup import BinList, CostTable, costs_of, look_up, note_bins
from .steps import STEPS, GridFrame, moves_from, starts_from

_SHORT = 64  # cells
_MOST_BINS = 2 * _SHORT + 360 + 8  # of a step, which turns by at most half of 720 headings
_CONTACTS = 1e5  # the longest step, as a multiple of CONTACT
_MOST_TURN = 3.0  # rad; nearer to half a circle, rounding could send it the other way round
_EXACT = 1 << 24  # whole numbers up to this are exact in single precision
_WHOLE = 1 << 29
_NEVER = 1.5 * _WHOLE
_STILL = 1e-12  # bins; a step that moves less along an axis crosses nothing there
_LANE_NUMBERS = np.arange(STEPS, dtype=np.int32)

Many = TypeVar("Many", f64x32, f32x32)


class Scratch(NamedTuple):
    last_poses: Floats  # room for those at the end of a batch
    bins: BinList  # every step's first, then every step's second, and so on
    shares: NDArray[np.int32]  # of its step that each bin takes


class _OwnScratch(threading.local):
    def __init__(self) -> None:
        size = _MOST_BINS * STEPS
        bins = BinList(aligned(size, np.uint32), aligned(size, np.uint32), aligned(size, np.uint8))
        self.scratch = Scratch(np.zeros((STEPS + 1, 3)), bins, aligned(size, np.int32))


this_thread = _OwnScratch()


class Axis(NamedTuple):
    """Where each step is along x, y or the heading."""

    bin: i32x32
    due: i32x32  # the share at which that is left
    each: i32x32  # the share that one bin takes
    way: i32x32  # 1 or -1


class Stretch(NamedTuple):
    """A step that is not `taken` stands still in the map's first bin, and has no length."""

    axes: tuple[Axis, Axis, Axis]
    lengths: f32x32
    taken: int  # a bit for each step


@stage
def to_boundary(within: Many, change: Many) -> Many:
    """How far it is from a place `within` a bin to the next, in the direction of `change`."""
    return blend(abs(change) < _STILL, math.inf, blend(change > 0, 1 - within, within))


@stage
def load_stretch(
    scene: GridScene, headings: int, frame: GridFrame, poses: Floats, first: int, count: int
) -> Stretch:
    """Of `count` steps from pose `first` on, takes those that are short and well inside the map."""
    (x, y, yaw), (dx, dy, turn) = starts_from(frame, poses, first), moves_from(frame, poses, first)
    (height, width), body, per_radian = scene.costmap.cells.shape, scene.body, headings / math.tau
    distance = sqrt(dx * dx + dy * dy)
    lengths = maximum(distance, abs(turn) * body.reach)
    room = minimum(minimum(_to_edge(x, width), _to_edge(y, height)), _SHORT)
    is_precise = lengths < _CONTACTS * body.contact
    taken = is_precise & (room - distance > 0.5) & (abs(turn) < _MOST_TURN)
    taken = taken & (f32x32(load_i32x32(_LANE_NUMBERS, 0)) < count)
    headed = _axis(yaw * per_radian + 0.5, turn * per_radian, taken)
    lengths = blend(taken, lengths, 0.0)
    return Stretch((_axis(x, dx, taken), _axis(y, dy, taken), headed), lengths, bits(taken))


@stage
def readable(poses: Floats, first: int, scratch: Scratch) -> tuple[Floats, int]:
    """An array and a row with the poses from `first` on, from which STEPS steps can be read."""
    if first + STEPS < len(poses):
        return poses, first
    for i in range(first, len(poses)):
        for axis in range(3):
            scratch.last_poses[i - first, axis] = poses[i, axis]
    return scratch.last_poses, 0


@stage
def _to_edge(position: f64x32, size: int) -> f32x32:
    index = f32x32(floor(position))
    return minimum(index, min(size, _EXACT) - 1 - index)


@stage
def _axis(position: f64x32, change: f32x32, taken: Mask) -> Axis:
    index, each = floor(position), _WHOLE / abs(change)
    due = to_boundary(f32x32(position - index), change) * each
    return Axis(
        i32x32(blend(taken, f32x32(index), 0.0)),
        i32x32(blend(taken, minimum(due, _NEVER), _NEVER)),
        i32x32(minimum(each, _NEVER)),
        i32x32(copysign(1.0, change)),
    )


@stage
def traverse_in_lanes(
    scene: GridScene, table: CostTable, stretch: Stretch, scratch: Scratch
) -> tuple[f64x32, int]:
    """Each step's mean cost times its length; and a bit for each with a "maybe", which gets 0."""
    count = _list_bins(stretch, table, scratch)
    look_up(table, scratch.bins, count)
    highest, sums, at = i32x32(0), f32x32(0), 0
    while at < count:
        costs = costs_of(scene.costmap, table, scratch.bins, at)
        sums = sums + f32x32(costs) * f32x32(load_i32x32(scratch.shares, at))
        highest, at = maximum(highest, costs), at + STEPS
    is_maybe = f32x32(highest) >= scene.lethal
    weighed = blend(is_maybe, 0.0, sums * (stretch.lengths / _WHOLE))
    return f64x32(weighed), bits(is_maybe) & stretch.taken


@stage
def _list_bins(stretch: Stretch, table: CostTable, scratch: Scratch) -> int:
    """Gives their number. A step that has ended goes on with its last bin, at a share of 0."""
    (x, y, z), at, done = stretch.axes, 0, i32x32(0)
    while True:
        end = minimum(minimum(x.due, y.due), minimum(z.due, _WHOLE))
        note_bins(table, x.bin, y.bin, z.bin, scratch.bins, at)
        store(scratch.shares, at, end - done)
        at, done = at + STEPS, end
        if not bits(end < _WHOLE):
            return at
        x, y, z = _crossed(x, end), _crossed(y, end), _crossed(z, end)


@stage
def _crossed(axis: Axis, share: i32x32) -> Axis:
    """In the next bin, in the lanes whose crossing is due at `share`."""
    now = axis.due == share
    index, due = axis.bin + blend(now, axis.way, 0), axis.due + blend(now, axis.each, 0)
    return Axis(index, due, axis.each, axis.way)
