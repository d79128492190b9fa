"""The least distance of each clear plan, in one pass over its steps for each chain of segments."""

import math

from ..arrays import Floats, Indices
from ..jit import array_stage, kernel, stage
from .batch import PlanBatch, plan_range
from .exact import DISTANCE_TOLERANCE, closable_gap, least_gap
from .records import Plain, Records
from .scene import TrackScene, scene_of
from .segments import REACH, VEHICLE, Segment, segment_at, segment_pose, set_body, set_step


@kernel(allocates=False)
def least_distances(
    batch: PlanBatch,
    plans: Indices,
    objects: Plain,
    own_record: Records[Segment],
    distances: Floats,
) -> None:
    scene, own = scene_of(objects), own_record[0]
    set_body(own, scene.shapes.bodies, VEHICLE)
    for plan in plans:
        least = math.inf
        for chain in range(len(scene.chains) - 1):
            least = _least_to_chain(batch, plan, scene, chain, own, least)
        distances[plan] = max(least - DISTANCE_TOLERANCE, 0.0)


@array_stage(merged=True)
def _least_to_chain(
    batch: PlanBatch, plan: int, scene: TrackScene, chain: int, own: Segment, least: float
) -> float:
    """Steps and segments are in order of time, so whichever ends first gives way to its next."""
    (step, last, shift), stop = plan_range(batch, plan), scene.chains[chain + 1]
    final = max(last - 1, step)
    segment = segment_at(scene.segments, scene.chains[chain], stop, batch.times[step + shift])
    while (
        step <= final
        and segment < stop
        and scene.segments[segment].start <= batch.times[last + shift]
    ):
        other = scene.segments[segment]
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
        start, end = max(max(own.start, other.start), scene.since), min(own.end, other.end)
        if start <= end and _may_come_within(own, other, start, end, least):
            least = least_gap(scene.shapes, own, other, start, end, least)
        if own.end <= other.end:
            step += 1
        if other.end <= own.end:
            segment += 1
    return least


@stage
def _may_come_within(
    own: Segment, other: Segment, start: float, end: float, distance: float
) -> bool:
    """By the circles round both bodies. A reach may be widest at its start, so it always may."""
    x, y, _ = segment_pose(own, start)
    other_x, other_y, _ = segment_pose(other, start)
    reach = distance + own.arm + other.arm + closable_gap(own, other, end - start, end)
    dx, dy = other_x - x, other_y - y
    return other.shape == REACH or dx * dx + dy * dy < reach * reach
