"""`first_contact` for the usual case of two rectangles, on several meetings at once.

One advance is a long chain of operations that wait for each other. So meetings wait in a pool,
whose lanes advance together, and each gives up its lane once it is settled.
"""

from typing import Annotated, Protocol

from ..arrays import Floats, Indices
from ..jit import stage
from ..simd.arithmetic import lowest_bit, use_widest_vectors
from ..simd.vectors import Bits
from ..verdict import Reason
from .block import Block
from .exact import KEPT_GAP, MAX_ADVANCES, TOLERANCE, Approach, gap_and_rate, view_of
from .outcome import Meeting, Outcome, note
from .records import Records
from .shapes import Box, rectangle_separation

_LANES = 16
FULL = (1 << _LANES) - 1

_Numbers = Annotated[Floats, _LANES]
_Counts = Annotated[Indices, _LANES]


class Pool(Protocol):
    """In each busy lane, the bodies do not touch from the approach's start until `time`."""

    start: _Numbers  # an Approach
    x: _Numbers
    y: _Numbers
    vx: _Numbers
    vy: _Numbers
    yaw: _Numbers
    spin: _Numbers
    turn: _Numbers
    turning: _Numbers
    radius: _Numbers
    spread: _Numbers
    growth: _Numbers
    swing: _Numbers
    box_x: _Numbers  # the object's Box
    box_y: _Numbers
    half_x: _Numbers
    half_y: _Numbers
    plan: _Counts  # the Meeting
    step: _Counts
    leg: _Counts
    time: _Numbers
    end: _Numbers  # of the time that the step and the leg share
    gap: _Numbers  # at the last advance
    advances: _Counts
    busy: Bits


@stage
def enter(pool: Pool, meeting: Meeting, pair: Approach, box: Box, end: float) -> None:
    """The pool must not be FULL."""
    i = lowest_bit(~pool.busy)
    pool.busy |= 1 << i
    pool.start[i], pool.x[i], pool.y[i], pool.vx[i], pool.vy[i] = pair[:5]
    pool.yaw[i], pool.spin[i], pool.turn[i], pool.turning[i] = pair[5:9]
    pool.radius[i], pool.spread[i], pool.growth[i], pool.swing[i] = pair[9:]
    pool.box_x[i], pool.box_y[i], pool.half_x[i], pool.half_y[i] = box
    pool.plan[i], pool.step[i], pool.leg[i] = meeting
    pool.time[i], pool.end[i], pool.advances[i] = pair.start, end, 0


@stage(inline=False)
def settle_some(pool: Pool, vehicle: Box, outcomes: Records[Outcome], block: Block) -> None:
    """Advance until a busy lane is free, and note the contacts and time-outs. One must be busy."""
    ended = 0
    while not ended:
        ended = _advance(pool, vehicle) & pool.busy
    pool.busy &= ~ended
    while ended:
        i, ended = lowest_bit(ended), ended & ended - 1
        touches = pool.gap[i] <= TOLERANCE
        if touches or pool.advances[i] > MAX_ADVANCES:
            meeting = Meeting(pool.plan[i], pool.step[i], pool.leg[i])
            cause = (Reason.NONE if touches else Reason.TIMEOUT).value
            note(outcomes, block, meeting, pool.time[i], cause)


@stage
def _advance(pool: Pool, vehicle: Box) -> Bits:
    """Says which lanes have ended. The compiler vectorises the loop, idle lanes and all."""
    use_widest_vectors()
    ended = 0
    for i in range(_LANES):
        motion = pool.start[i], pool.x[i], pool.y[i], pool.vx[i], pool.vy[i]
        turns = pool.yaw[i], pool.spin[i], pool.turn[i], pool.turning[i]
        sizes = pool.radius[i], pool.spread[i], pool.growth[i], pool.swing[i]
        box, time = Box(pool.box_x[i], pool.box_y[i], pool.half_x[i], pool.half_y[i]), pool.time[i]
        view = view_of(Approach(*motion, *turns, *sizes), time)
        between = rectangle_separation(vehicle, box, view.pose, view.radius + TOLERANCE)
        gap, rate = gap_and_rate(view, between)
        later, advances = time + (gap - KEPT_GAP) / rate, pool.advances[i] + 1
        over = (
            (gap <= TOLERANCE) | (advances > MAX_ADVANCES) | (rate <= 0.0) | (later > pool.end[i])
        )
        pool.time[i], pool.gap[i], pool.advances[i] = time if over else later, gap, advances
        ended |= over << i
    return ended
