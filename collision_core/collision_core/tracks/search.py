"""Finds the first contact of each plan of a block: broad phase, lookup table, narrow phase.

Up to the start of the slab in hand, every plan that is still open is free of contact.
"""

import math

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..jit import array_stage, kernel, stage
from ..simd.arithmetic import lowest_bit
from ..verdict import Reason
from .batch import PlanBatch, plan_range
from .block import WIDTH, bounds_in
from .broad import mark_near, set_sweeps
from .exact import approach_of, closable_gap, first_contact
from .findings import ContactColumns, report
from .narrow_phase import FULL, advance_some, enter
from .outcome import Pairing, note
from .records import Plain, Range, Records, Span
from .resampling import load_block
from .scene import TrackScene, scene_of
from .segments import REACH, VEHICLE, Segment, segment_pose, set_body, set_step
from .shapes import box_of
from .sweeps import bounds_of, chain_sweep, is_far, overlap
from .table import NO_CLASS, SeparationTable, look_up
from .workspace import Workspace

EVERY_SLAB = np.zeros((0, 0), np.bool_)
_TABLE_STRIDE = 0.1  # m that the bodies close between two look-ups, without an exact stage
_MOST_LOOK_UPS = 10_000.0


@kernel(allocates=False)
def search(
    plans: Plain,
    first: int,
    objects: Plain,
    near: Flags,
    workspaces: Records[Workspace],
    columns: Plain,
) -> None:
    """Judge the block that begins at plan `first`, and fill its rows of the `columns`.

    `plans`, `objects` and `columns` hold the fields of a PlanBatch, a TrackScene and
    ContactColumns. Unless `near` is empty, only the slabs that it marks count.
    """
    batch, scene, work = PlanBatch(*plans), scene_of(objects), workspaces[0]
    bodies = scene.shapes.bodies
    load_block(batch, first, bodies[VEHICLE], work.block)
    set_body(work.own, bodies, VEHICLE)
    for plan in range(work.block.count):
        work.outcomes[plan].contact.time = work.outcomes[plan].doubt.time = math.inf
    _list_chains(scene.segments, scene.chains, work)
    for slab in range(work.block.slabs):
        if scene.since <= work.block.edges[slab + 1]:
            _search_slab(batch, scene, near, work, slab)
        while work.pairs.busy:
            advance_some(work.pairs, box_of(bodies[VEHICLE]), work.outcomes, work.block)
    report(batch, scene, work, ContactColumns(*columns))


@array_stage(merged=True)
def _search_slab(
    batch: PlanBatch, scene: TrackScene, near: Flags, work: Workspace, slab: int
) -> None:
    """The plans' sweeps are made only once an object comes within the bounds of them all."""
    block, sweeps, segments, bodies = work.block, work.sweeps, scene.segments, scene.shapes.bodies
    span, bounds, swept = (block.edges[slab], block.edges[slab + 1]), bounds_in(block, slab), False
    own = box_of(bodies[VEHICLE])
    for index in range(work.chain_count):
        rest = work.chains[index]
        chain = _rest_of_chain(segments, rest.first, rest.stop, span[0])
        rest.first, segment = chain[0], segments[np.uint64(chain[0])]
        if is_far(segment, span, bounds, block.frame):
            continue
        body = bodies[segment.shape]
        sweep = chain_sweep(segments, chain, span, body, block.frame)
        if not overlap(bounds, bounds_of(sweep, body)):
            continue
        if not swept:
            set_sweeps(block, slab, bodies[VEHICLE], sweeps)
            swept = True
        plans = sweeps.undoubted if segment.shape == REACH else sweeps.open
        for marked in range(mark_near(block, sweeps, plans, own, sweep, box_of(body))):
            group, lanes = sweeps.marked[marked], sweeps.near[marked]
            while lanes:
                plan, lanes = group * WIDTH + lowest_bit(lanes), lanes & lanes - 1
                if len(near) == 0 or near[plan, slab]:
                    _meet(batch, scene, work, plan, slab, chain)


@stage
def _list_chains(segments: Records[Segment], offsets: Indices, work: Workspace) -> None:
    """Leave out those that are far from every plan throughout."""
    block, work.chain_count = work.block, 0
    span, bounds = (block.edges[0], block.edges[block.slabs]), bounds_in(block, block.slabs)
    for index in range(len(offsets) - 1):
        chain = _rest_of_chain(segments, offsets[index], offsets[index + 1], span[0])
        if not is_far(segments[chain[0]], span, bounds, block.frame):
            listed = work.chains[work.chain_count]
            listed.first, listed.stop = chain
            work.chain_count += 1


@stage
def _rest_of_chain(segments: Records[Segment], first: int, stop: int, time: float) -> Range:
    while first + 1 < stop and segments[np.uint64(first)].end <= time:
        first += 1
    return first, stop


@stage
def _meet(
    batch: PlanBatch, scene: TrackScene, work: Workspace, plan: int, slab: int, chain: Range
) -> None:
    """Examine each step of a plan with each segment of a chain that it meets within the slab."""
    block, own, outcome = work.block, work.own, work.outcomes[plan]
    (first, last, shift), (segment, stop) = plan_range(batch, block.first + plan), chain
    span = max(block.edges[slab], scene.since), block.edges[slab + 1]
    step, final = first + slab, max(last - 1, first)
    if not block.aligned:
        if slab and batch.times[last + shift] <= block.edges[slab]:
            return  # it ended in an earlier slab
        step = _step_at(batch.times, first + shift, final + shift, block.edges[slab]) - shift
    while step <= final and segment < stop:
        other = scene.segments[segment]
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
        start = max(max(own.start, other.start), span[0])
        latest = min(span[1], outcome.contact.time)
        end = min(min(own.end, other.end), latest)
        if start <= end:
            _examine(scene, work, Pairing(plan, step, segment), (start, end))
        if end >= min(latest, outcome.contact.time):
            return
        if own.end <= other.end:
            step += 1
        if other.end <= own.end:
            segment += 1


@stage
def _step_at(times: Floats, first: int, last: int, time: float) -> int:
    """The last index from `first` to `last` whose time is not after `time`, or else the first."""
    while first < last:
        middle = (first + last + 1) >> 1
        first, last = (middle, last) if times[middle] <= time else (first, middle - 1)
    return first


@array_stage(merged=True)
def _examine(scene: TrackScene, work: Workspace, pairing: Pairing, span: Span) -> None:
    """The table has its say first. Two rectangles then wait in a lane, to be decided later."""
    bodies, own, other = scene.shapes.bodies, work.own, scene.segments[pairing.segment]
    body, time, converged = bodies[other.shape], span[0], True
    tabled = len(scene.table.spans) > 0 and body.size != NO_CLASS and other.shape != REACH
    if tabled:
        time = _first_maybe(scene.table, body.size, own, other, span, scene.table_only)
    if time < math.inf and not (tabled and scene.table_only):
        if body.is_box and bodies[VEHICLE].is_box:
            pair = approach_of(own, other, span[0])
            enter(work.pairs, pairing, pair, box_of(body), span[1])
            if work.pairs.busy == FULL:
                advance_some(work.pairs, box_of(bodies[VEHICLE]), work.outcomes, work.block)
            return
        time, converged = first_contact(scene.shapes, own, other, span[0], span[1])
    if time < math.inf:
        reason = Reason.PREDICTION_TOO_SHORT if other.shape == REACH else Reason.NONE
        cause = (reason if converged else Reason.TIMEOUT).value
        note(work.outcomes, work.block, pairing, time, cause)


@stage
def _first_maybe(
    table: SeparationTable, size: int, own: Segment, other: Segment, span: Span, fine: bool
) -> float:
    """The start of the first piece of the span, whole or cut `fine`, that is not proven free."""
    (start, end), pieces = span, 1
    if fine:
        strides = closable_gap(own, other, end - start, end) / _TABLE_STRIDE
        pieces += math.floor(min(strides, _MOST_LOOK_UPS))
    half = (end - start) / pieces / 2
    for piece in range(pieces):
        begin = start + 2 * piece * half
        x, y, yaw = segment_pose(own, begin + half)
        other_x, other_y, other_yaw = segment_pose(other, begin + half)
        dx, dy = other_x - x, other_y - y
        gap = look_up(table.counts, table.spans[size], size, dx, dy, yaw, other_yaw)
        # A body may be far smaller than its class.
        gap = max(gap, math.sqrt(dx * dx + dy * dy) - own.arm - other.arm)
        if gap <= closable_gap(own, other, half, end):
            return begin
    return math.inf
