"""The least distance of each clear plan, in one pass over its steps for each run of legs."""

import math

from ..arrays import Floats, Indices
from ..jit import array_stage, kernel, stage
from .batch import Batch, plan_range
from .exact import DISTANCE_TOLERANCE, closable_gap, least_gap
from .records import Plain, Records
from .scene import Scene, scene_of
from .segments import REACH, VEHICLE, Leg, leg_at, leg_pose, set_body, set_step


@kernel(allocates=False)
def least_distances(
    batch: Batch, plans: Indices, objects: Plain, own_room: Records[Leg], distances: Floats
) -> None:
    scene, own = scene_of(objects), own_room[0]
    set_body(own, scene.shapes.bodies, VEHICLE)
    for plan in plans:
        least = math.inf
        for run in range(len(scene.runs) - 1):
            least = _least_to_run(batch, plan, scene, run, own, least)
        distances[plan] = max(least - DISTANCE_TOLERANCE, 0.0)


@array_stage(merged=True)
def _least_to_run(batch: Batch, plan: int, scene: Scene, run: int, own: Leg, least: float) -> float:
    """Steps and legs are both in order of time, so whichever ends first gives way to its next."""
    (step, last, shift), stop = plan_range(batch, plan), scene.runs[run + 1]
    final = max(last - 1, step)
    leg = leg_at(scene.legs, scene.runs[run], stop, batch.times[step + shift])
    while step <= final and leg < stop and scene.legs[leg].start <= batch.times[last + shift]:
        other = scene.legs[leg]
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
        start, end = max(max(own.start, other.start), scene.since), min(own.end, other.end)
        if start <= end and _may_come_within(own, other, start, end, least):
            least = least_gap(scene.shapes, own, other, start, end, least)
        step, leg = step + (own.end <= other.end), leg + (other.end <= own.end)
    return least


@stage
def _may_come_within(own: Leg, other: Leg, start: float, end: float, distance: float) -> bool:
    """By the circles round both bodies. A reach may be widest at its start, so it always may."""
    x, y, _ = leg_pose(own, start)
    other_x, other_y, _ = leg_pose(other, start)
    reach = distance + own.arm + other.arm + closable_gap(own, other, end - start, end)
    dx, dy = other_x - x, other_y - y
    return other.shape == REACH or dx * dx + dy * dy < reach * reach
