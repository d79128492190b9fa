"""The costs of a stretch of INTS steps, side by side, from the table alone.

Each lane crosses one step's bins in order. Shares of a step are whole numbers here, out of _WHOLE,
and are found in single precision. That misplaces a crossing by under a millionth of its step, so no
step is skimmed that is too long for the masks' margin of CONTACT to cover this.
"""

import math
import threading
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jit import stage
from .exact import Scene
from .lanes import (
    INTS,
    Flags,
    Ints,
    Singles,
    Wide,
    absolute,
    aligned,
    as_ints,
    as_singles,
    bits,
    every_int,
    floor,
    greater,
    larger,
    lesser,
    load_ints,
    mask_bits,
    narrowed,
    root,
    smaller,
    store_ints,
    where,
    widened,
    with_sign,
)
from .lookup import Bins, Table, costs_of, look_up, note_bins
from .steps import Frame, moves_from, starts_from

_SHORT = 64  # cells
_MOST_BINS = 2 * _SHORT + 360 + 8  # of a step, which turns by at most half of 720 headings
_CONTACTS = 1e5  # the longest step, as a multiple of CONTACT
_MOST_TURN = 3.0  # rad; nearer to half a circle, rounding could send it the other way round
_EXACT = 1 << 24  # whole numbers up to this are exact in single precision
_WHOLE = 1 << 29
_NEVER = 1.5 * _WHOLE
_STILL = 1e-12  # bins; a step that moves less along an axis crosses nothing there
_STEPS = np.arange(INTS, dtype=np.int32)

Many = TypeVar("Many", Wide, Singles)


class Scratch(NamedTuple):
    last_poses: Floats  # room for those at the end of a batch
    bins: Bins  # every step's first, then every step's second, and so on
    shares: NDArray[np.int32]  # of its step that each bin takes


class _OwnScratch(threading.local):
    def __init__(self) -> None:
        size = _MOST_BINS * INTS
        bins = Bins(aligned(size, np.uint32), aligned(size, np.uint32), aligned(size, np.uint8))
        self.scratch = Scratch(np.zeros((INTS + 1, 3)), bins, aligned(size, np.int32))


this_thread = _OwnScratch()


class Axis(NamedTuple):
    """Where each step is along x, y or the heading."""

    bin: Ints
    due: Ints  # the share at which that is left
    each: Ints  # the share that one bin takes
    way: Ints  # 1 or -1


class Stretch(NamedTuple):
    """A step that is not `taken` stands still in the map's first bin, and has no length."""

    axes: tuple[Axis, Axis, Axis]
    lengths: Singles
    taken: int  # a bit for each step


@stage
def to_boundary(within: Many, change: Many) -> Many:
    """How far it is from a place `within` a bin to the next, in the direction of `change`."""
    return where(absolute(change) < _STILL, math.inf, where(change > 0, 1 - within, within))


@stage
def load_stretch(
    scene: Scene, headings: int, frame: Frame, poses: Floats, first: int, count: int
) -> Stretch:
    """Of `count` steps from pose `first` on, takes those that are short and well inside the map."""
    (x, y, yaw), (dx, dy, turn) = starts_from(frame, poses, first), moves_from(frame, poses, first)
    (height, width), body, per_radian = scene.terrain.cells.shape, scene.body, headings / math.tau
    distance = root(dx * dx + dy * dy)
    lengths = greater(distance, absolute(turn) * body.reach)
    room = lesser(lesser(_to_edge(x, width), _to_edge(y, height)), _SHORT)
    is_precise = lengths < _CONTACTS * body.contact
    taken = is_precise & (room - distance > 0.5) & (absolute(turn) < _MOST_TURN)
    taken = taken & (as_singles(load_ints(_STEPS, 0)) < count)
    headed = _axis(yaw * per_radian + 0.5, turn * per_radian, taken)
    lengths = where(taken, lengths, 0.0)
    return Stretch((_axis(x, dx, taken), _axis(y, dy, taken), headed), lengths, bits(taken))


@stage
def readable(poses: Floats, first: int, scratch: Scratch) -> tuple[Floats, int]:
    """An array and a row with the poses from `first` on, from which INTS steps can be read."""
    if first + INTS < len(poses):
        return poses, first
    for i in range(first, len(poses)):
        for axis in range(3):
            scratch.last_poses[i - first, axis] = poses[i, axis]
    return scratch.last_poses, 0


@stage
def _to_edge(position: Wide, size: int) -> Singles:
    index = narrowed(floor(position))
    return lesser(index, min(size, _EXACT) - 1 - index)


@stage
def _axis(position: Wide, change: Singles, taken: Flags) -> Axis:
    index, each = floor(position), _WHOLE / absolute(change)
    due = to_boundary(narrowed(position - index), change) * each
    return Axis(
        as_ints(where(taken, narrowed(index), 0.0)),
        as_ints(where(taken, lesser(due, _NEVER), _NEVER)),
        as_ints(lesser(each, _NEVER)),
        as_ints(with_sign(1.0, change)),
    )


@stage
def skim(scene: Scene, table: Table, stretch: Stretch, scratch: Scratch) -> tuple[Wide, int]:
    """Each step's mean cost times its length; and a bit for each with a "maybe", which gets 0."""
    count = _list_bins(stretch, table, scratch)
    look_up(table, scratch.bins, count)
    highest, sums, at = every_int(0), as_singles(0), 0
    while at < count:
        costs = costs_of(scene.terrain, table, scratch.bins, at)
        sums = sums + as_singles(costs) * as_singles(load_ints(scratch.shares, at))
        highest, at = larger(highest, costs), at + INTS
    is_maybe = as_singles(highest) >= scene.lethal
    weighed = where(is_maybe, 0.0, sums * (stretch.lengths / _WHOLE))
    return widened(weighed), bits(is_maybe) & stretch.taken


@stage
def _list_bins(stretch: Stretch, table: Table, scratch: Scratch) -> int:
    """Gives their number. A step that has ended goes on with its last bin, at a share of 0."""
    (x, y, z), at, done = stretch.axes, 0, every_int(0)
    while True:
        end = smaller(smaller(x.due, y.due), smaller(z.due, _WHOLE))
        note_bins(table, x.bin, y.bin, z.bin, scratch.bins, at)
        store_ints(scratch.shares, at, end - done)
        at, done = at + INTS, end
        if not mask_bits(end - _WHOLE):
            return at
        x, y, z = _crossed(x, end), _crossed(y, end), _crossed(z, end)


@stage
def _crossed(axis: Axis, share: Ints) -> Axis:
    """In the next bin, in the lanes whose crossing is due at `share`."""
    now = axis.due == share
    return Axis(axis.bin + (now & axis.way), axis.due + (now & axis.each), axis.each, axis.way)
