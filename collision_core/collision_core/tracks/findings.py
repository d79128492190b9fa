"""From the outcomes of a search to the rows of the result."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..angles import short_way
from ..arrays import Floats, Indices
from ..jit import array_stage, stage
from ..verdict import Reason, Status
from .batch import PlanBatch, plan_range
from .exact import penetration
from .outcome import PlanOutcome
from .records import Plain
from .scene import TrackScene
from .segments import Segment, segment_pose, set_step
from .workspace import Workspace


class ContactColumns(NamedTuple):
    """One row per plan; `Contacts` explains the columns."""

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    track: Indices
    time: Floats
    proven_until: Floats
    progress: Floats
    penetration: Floats
    place: Floats
    object_state: Floats


def empty_columns(count: int) -> Plain:
    codes = np.empty(count, np.uint8), np.empty(count, np.uint8), np.empty(count, np.int64)
    numbers = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    return *codes, *numbers, np.empty((count, 3)), np.empty((count, 6))


@stage(inline=False)
def report(batch: PlanBatch, scene: TrackScene, work: Workspace, found: ContactColumns) -> None:
    """Fill the rows of the workspace's block."""
    for index in range(work.block.count):
        plan, outcome = work.block.first + index, work.outcomes[index]
        _report_nothing(found, plan)
        if not work.block.valid[index]:
            continue
        if outcome.contact.time < math.inf or outcome.doubt.time < math.inf:
            _report_stopped(batch, scene, work.own, outcome, found, plan)
        else:
            _report_clear(batch, scene.since, found, plan)


@stage
def _report_nothing(found: ContactColumns, plan: int) -> None:
    row = np.uint64(plan)
    found.status[row], found.reason[row] = Status.INVALID.value, Reason.BAD_QUERY.value
    found.time[row] = found.proven_until[row] = found.progress[row] = math.nan
    found.track[row], found.penetration[row] = -1, math.nan
    for column in range(6):
        found.object_state[row, column] = found.place[row, column // 2] = math.nan


@stage
def _report_clear(batch: PlanBatch, since: float, found: ContactColumns, plan: int) -> None:
    """Unless the plan ended before the time from which plans are judged."""
    (first, last, shift), row, poses = plan_range(batch, plan), np.uint64(plan), batch.poses
    end, before, time = np.uint64(last), np.uint64(max(last - 1, first)), batch.times[last + shift]
    if time < since:
        found.status[row], found.reason[row] = Status.UNVERIFIED.value, Reason.STALE.value
        return
    found.status[row], found.reason[row] = Status.CLEAR.value, Reason.NONE.value
    found.proven_until[row], found.progress[row] = time, last - first
    found.place[row, 0], found.place[row, 1] = poses[end, 0], poses[end, 1]
    found.place[row, 2] = poses[before, 2] + short_way(poses[end, 2] - poses[before, 2])


@array_stage(merged=True)
def _report_stopped(
    batch: PlanBatch,
    scene: TrackScene,
    own: Segment,
    outcome: PlanOutcome,
    found: ContactColumns,
    plan: int,
) -> None:
    """A contact outranks a doubt, but the plan is proven only until the earlier of them."""
    (first, last, shift), row = plan_range(batch, plan), np.uint64(plan)
    contact, doubt = outcome.contact, outcome.doubt
    if contact.time < math.inf:
        other, state = scene.segments[contact.segment], found.object_state
        set_step(own, batch.times, batch.poses, contact.step, min(contact.step + 1, last), shift)
        found.status[row], found.reason[row] = Status.COLLISION.value, Reason.NONE.value
        found.track[row], found.time[row] = other.track, contact.time
        found.penetration[row] = penetration(scene.shapes, own, other, min(own.end, other.end))
        state[row, 0], state[row, 1], state[row, 2] = segment_pose(other, contact.time)
        state[row, 3], state[row, 4], state[row, 5] = other.vx, other.vy, other.spin
    else:
        found.status[row], found.reason[row] = Status.UNVERIFIED.value, outcome.cause
        found.track[row] = scene.segments[doubt.segment].track
    proven, step = contact.time, contact.step
    if doubt.time < proven:
        proven, step = doubt.time, doubt.step
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
    share = (proven - own.start) / (own.end - own.start) if last > first else 0.0
    found.proven_until[row], found.progress[row] = proven, step - first + share
    found.place[row, 0], found.place[row, 1], found.place[row, 2] = segment_pose(own, proven)
