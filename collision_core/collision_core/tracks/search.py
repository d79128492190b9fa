"""Take a block of plans through time, slab by slab: sweeps, then the table, then exact geometry.

Up to the start of the slab in hand, every plan that is still open is free of contact.
"""

import math

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..jit import array_stage, kernel, stage
from ..simd.arithmetic import lowest_bit
from ..verdict import Reason
from .batch import Batch, plan_range
from .block import WIDTH, bounds_in
from .broad import set_sweeps, sieve
from .exact import approach_of, closable_gap, first_contact
from .findings import Findings, report
from .narrow_phase import FULL, enter, settle_some
from .outcome import Meeting, note
from .records import Plain, Range, Records, Span
from .resampling import load_block
from .scene import Scene, scene_of
from .segments import REACH, VEHICLE, Leg, leg_pose, set_body, set_step
from .shapes import box_of
from .sweeps import bounds_of, is_far, overlap, run_sweep
from .table import NO_CLASS, Table, look_up
from .workspace import Room

EVERY_SLAB = np.zeros((0, 0), np.bool_)
_TABLE_STRIDE = 0.1  # m that the bodies close between two look-ups, without an exact stage
_MOST_LOOK_UPS = 10_000.0


@kernel(allocates=False)
def search(
    plans: Plain, first: int, objects: Plain, near: Flags, rooms: Records[Room], columns: Plain
) -> None:
    """Judge the block of a Batch that begins at plan `first` in a Scene, and fill its Findings.

    Unless `near` is empty, only the slabs that it marks count.
    """
    batch, scene, room = Batch(*plans), scene_of(objects), rooms[0]
    bodies = scene.shapes.bodies
    load_block(batch, first, bodies[VEHICLE], room.block)
    set_body(room.own, bodies, VEHICLE)
    for plan in range(room.block.count):
        room.outcomes[plan].contact.time = room.outcomes[plan].doubt.time = math.inf
    _list_runs(scene.legs, scene.runs, room)
    for slab in range(room.block.slabs):
        if scene.since <= room.block.edges[slab + 1]:
            _search_slab(batch, scene, near, room, slab)
        while room.pool.busy:
            settle_some(room.pool, box_of(bodies[VEHICLE]), room.outcomes, room.block)
    report(batch, scene, room, Findings(*columns))


@array_stage(merged=True)
def _search_slab(batch: Batch, scene: Scene, near: Flags, room: Room, slab: int) -> None:
    """The plans' sweeps are made only once an object comes within the bounds of them all."""
    block, sweeps, legs, bodies = room.block, room.sweeps, scene.legs, scene.shapes.bodies
    span, bounds, swept = (block.edges[slab], block.edges[slab + 1]), bounds_in(block, slab), False
    own = box_of(bodies[VEHICLE])
    for index in range(room.run_count):
        rest = room.runs[index]
        run = _rest_of_run(legs, rest.first, rest.stop, span[0])
        rest.first, leg = run[0], legs[np.uint64(run[0])]
        if is_far(leg, span, bounds, block.frame):
            continue
        body = bodies[leg.shape]
        sweep = run_sweep(legs, run, span, body, block.frame)
        if not overlap(bounds, bounds_of(sweep, body)):
            continue
        if not swept:
            set_sweeps(block, slab, bodies[VEHICLE], sweeps)
            swept = True
        plans = sweeps.undoubted if leg.shape == REACH else sweeps.open
        for marked in range(sieve(block, sweeps, plans, own, sweep, box_of(body))):
            group, lanes = sweeps.marked[marked], sweeps.near[marked]
            while lanes:
                plan, lanes = group * WIDTH + lowest_bit(lanes), lanes & lanes - 1
                if len(near) == 0 or near[plan, slab]:
                    _meet(batch, scene, room, plan, slab, run)


@stage
def _list_runs(legs: Records[Leg], offsets: Indices, room: Room) -> None:
    """Leave out those that are far from every plan throughout."""
    block, room.run_count = room.block, 0
    span, bounds = (block.edges[0], block.edges[block.slabs]), bounds_in(block, block.slabs)
    for index in range(len(offsets) - 1):
        run = _rest_of_run(legs, offsets[index], offsets[index + 1], span[0])
        if not is_far(legs[run[0]], span, bounds, block.frame):
            listed = room.runs[room.run_count]
            listed.first, listed.stop = run
            room.run_count += 1


@stage
def _rest_of_run(legs: Records[Leg], first: int, stop: int, time: float) -> Range:
    while first + 1 < stop and legs[np.uint64(first)].end <= time:
        first += 1
    return first, stop


@stage
def _meet(batch: Batch, scene: Scene, room: Room, plan: int, slab: int, run: Range) -> None:
    """Examine each step of a plan with each leg of a run that shares some of the slab with it."""
    block, own, outcome = room.block, room.own, room.outcomes[plan]
    (first, last, shift), (leg, stop) = plan_range(batch, block.first + plan), run
    span = max(block.edges[slab], scene.since), block.edges[slab + 1]
    step, final = first + slab, max(last - 1, first)
    if not block.aligned:
        if slab and batch.times[last + shift] <= block.edges[slab]:
            return  # it ended in an earlier slab
        step = _step_at(batch.times, first + shift, final + shift, block.edges[slab]) - shift
    while step <= final and leg < stop:
        other = scene.legs[leg]
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
        start = max(max(own.start, other.start), span[0])
        latest = min(span[1], outcome.contact.time)
        end = min(min(own.end, other.end), latest)
        if start <= end:
            _examine(scene, room, Meeting(plan, step, leg), (start, end))
        if end >= min(latest, outcome.contact.time):
            return
        step, leg = step + (own.end <= other.end), leg + (other.end <= own.end)


@stage
def _step_at(times: Floats, first: int, last: int, time: float) -> int:
    """The last index from `first` to `last` whose time is not after `time`, or else the first."""
    while first < last:
        middle = (first + last + 1) >> 1
        first, last = (middle, last) if times[middle] <= time else (first, middle - 1)
    return first


@array_stage(merged=True)
def _examine(scene: Scene, room: Room, meeting: Meeting, span: Span) -> None:
    """The table has its say first. Two rectangles then go to the pool, to be settled later."""
    bodies, own, other = scene.shapes.bodies, room.own, scene.legs[meeting.leg]
    body, time, settled = bodies[other.shape], span[0], True
    tabled = len(scene.table.spans) > 0 and body.size != NO_CLASS and other.shape != REACH
    if tabled:
        time = _first_maybe(scene.table, body.size, own, other, span, scene.table_only)
    if time < math.inf and not (tabled and scene.table_only):
        if body.is_box and bodies[VEHICLE].is_box:
            pair = approach_of(own, other, span[0])
            enter(room.pool, meeting, pair, box_of(body), span[1])
            if room.pool.busy == FULL:
                settle_some(room.pool, box_of(bodies[VEHICLE]), room.outcomes, room.block)
            return
        time, settled = first_contact(scene.shapes, own, other, span[0], span[1])
    if time < math.inf:
        reason = Reason.PREDICTION_TOO_SHORT if other.shape == REACH else Reason.NONE
        cause = (reason if settled else Reason.TIMEOUT).value
        note(room.outcomes, room.block, meeting, time, cause)


@stage
def _first_maybe(table: Table, size: int, own: Leg, other: Leg, span: Span, fine: bool) -> float:
    """The start of the first piece of the span, whole or cut `fine`, that is not proven free."""
    (start, end), pieces = span, 1
    if fine:
        strides = closable_gap(own, other, end - start, end) / _TABLE_STRIDE
        pieces += math.floor(min(strides, _MOST_LOOK_UPS))
    half = (end - start) / pieces / 2
    for piece in range(pieces):
        begin = start + 2 * piece * half
        x, y, yaw = leg_pose(own, begin + half)
        other_x, other_y, other_yaw = leg_pose(other, begin + half)
        dx, dy = other_x - x, other_y - y
        gap = look_up(table.counts, table.spans[size], size, dx, dy, yaw, other_yaw)
        # A body may be far smaller than its class.
        gap = max(gap, math.sqrt(dx * dx + dy * dy) - own.arm - other.arm)
        if gap <= closable_gap(own, other, half, end):
            return begin
    return math.inf
