"""The narrow phase for two rectangles: conservative advancement of many pairs in SIMD lanes.

One advance is a long chain of operations that wait for each other. So pairings wait in lanes
that advance together, and each gives up its lane once it is decided.
"""

from typing import Annotated, Protocol

from ..arrays import Floats, Indices
from ..jit import stage
from ..simd.arithmetic import lowest_bit, use_widest_vectors
from ..simd.vectors import Bits
from ..verdict import Reason
from .block import PlanBlock
from .exact import KEPT_GAP, MAX_ADVANCES, TOLERANCE, Approach, gap_and_rate, view_of
from .outcome import Pairing, PlanOutcome, note
from .records import Records
from .shapes import LocalBox, rectangle_separation

_LANES = 16
FULL = (1 << _LANES) - 1

_Numbers = Annotated[Floats, _LANES]
_Counts = Annotated[Indices, _LANES]


class PairLanes(Protocol):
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
    box_x: _Numbers  # the object's LocalBox
    box_y: _Numbers
    half_x: _Numbers
    half_y: _Numbers
    plan: _Counts  # the Pairing
    step: _Counts
    segment: _Counts
    time: _Numbers
    end: _Numbers  # of the time that the step and the segment share
    gap: _Numbers  # at the last advance
    advances: _Counts
    busy: Bits


@stage
def enter(pairs: PairLanes, pairing: Pairing, pair: Approach, box: LocalBox, end: float) -> None:
    """The lanes must not be FULL."""
    i = lowest_bit(~pairs.busy)
    pairs.busy |= 1 << i
    pairs.start[i], pairs.x[i], pairs.y[i], pairs.vx[i], pairs.vy[i] = pair[:5]
    pairs.yaw[i], pairs.spin[i], pairs.turn[i], pairs.turning[i] = pair[5:9]
    pairs.radius[i], pairs.spread[i], pairs.growth[i], pairs.swing[i] = pair[9:]
    pairs.box_x[i], pairs.box_y[i], pairs.half_x[i], pairs.half_y[i] = box
    pairs.plan[i], pairs.step[i], pairs.segment[i] = pairing
    pairs.time[i], pairs.end[i], pairs.advances[i] = pair.start, end, 0


@stage(inline=False)
def advance_some(
    pairs: PairLanes, vehicle: LocalBox, outcomes: Records[PlanOutcome], block: PlanBlock
) -> None:
    """Advance until a busy lane is free, and note the contacts and time-outs. One must be busy."""
    ended = 0
    while not ended:
        ended = _advance(pairs, vehicle) & pairs.busy
    pairs.busy &= ~ended
    while ended:
        i, ended = lowest_bit(ended), ended & ended - 1
        touches = pairs.gap[i] <= TOLERANCE
        if touches or pairs.advances[i] > MAX_ADVANCES:
            pairing = Pairing(pairs.plan[i], pairs.step[i], pairs.segment[i])
            cause = (Reason.NONE if touches else Reason.TIMEOUT).value
            note(outcomes, block, pairing, pairs.time[i], cause)


@stage
def _advance(pairs: PairLanes, vehicle: LocalBox) -> Bits:
    """Says which lanes have ended. The compiler vectorises the loop, idle lanes and all."""
    use_widest_vectors()
    ended = 0
    for i in range(_LANES):
        motion = pairs.start[i], pairs.x[i], pairs.y[i], pairs.vx[i], pairs.vy[i]
        turns = pairs.yaw[i], pairs.spin[i], pairs.turn[i], pairs.turning[i]
        sizes = pairs.radius[i], pairs.spread[i], pairs.growth[i], pairs.swing[i]
        box, time = (
            LocalBox(pairs.box_x[i], pairs.box_y[i], pairs.half_x[i], pairs.half_y[i]),
            pairs.time[i],
        )
        view = view_of(Approach(*motion, *turns, *sizes), time)
        between = rectangle_separation(vehicle, box, view.pose, view.radius + TOLERANCE)
        gap, rate = gap_and_rate(view, between)
        later, advances = time + (gap - KEPT_GAP) / rate, pairs.advances[i] + 1
        over = (
            (gap <= TOLERANCE) | (advances > MAX_ADVANCES) | (rate <= 0.0) | (later > pairs.end[i])
        )
        pairs.time[i], pairs.gap[i], pairs.advances[i] = time if over else later, gap, advances
        ended |= over << i
    return ended
