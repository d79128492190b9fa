"""From the outcomes of a search to the rows of the result."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import part, stage
from ..verdict import Reason, Status
from .batch import Batch, plan_range
from .exact import penetration
from .legs import Leg, leg_pose, set_step
from .outcome import Outcome
from .records import Floats, Indices
from .room import Room
from .scene import Scene


class Findings(NamedTuple):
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

    @classmethod
    def empty(cls, count: int) -> "Findings":
        codes = np.empty(count, np.uint8), np.empty(count, np.uint8), np.empty(count, np.int64)
        numbers = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
        return cls(*codes, *numbers, np.empty((count, 3)), np.empty((count, 6)))


@stage(inline=False)
def report(batch: Batch, scene: Scene, room: Room, found: Findings) -> None:
    """Fill the rows of the room's block."""
    for plan in range(room.block.count):
        _report_nothing(found, room.block.first + plan)
        if room.block.valid[plan]:
            _report(batch, scene, room.own, room.outcomes[plan], found, room.block.first + plan)


@stage
def _report_nothing(found: Findings, plan: int) -> None:
    row = np.uint64(plan)
    found.status[row], found.reason[row] = Status.INVALID.value, Reason.BAD_QUERY.value
    found.time[row] = found.proven_until[row] = found.progress[row] = math.nan
    found.track[row], found.penetration[row] = -1, math.nan
    for column in range(6):
        found.object_state[row, column] = found.place[row, column // 2] = math.nan


@part(merged=True)
def _report(
    batch: Batch, scene: Scene, own: Leg, outcome: Outcome, found: Findings, plan: int
) -> None:
    (first, last, shift), row = plan_range(batch, plan), np.uint64(plan)
    contact, doubt = outcome.contact, outcome.doubt
    found.status[row], found.reason[row] = Status.CLEAR.value, Reason.NONE.value
    proven, step = batch.times[last + shift], max(last - 1, first)
    if contact.time < math.inf:
        proven, step, other = contact.time, contact.step, scene.legs[contact.leg]
        set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
        found.status[row], found.track[row] = Status.COLLISION.value, other.track
        found.time[row], state = proven, found.object_state
        found.penetration[row] = penetration(scene.shapes, own, other, min(own.end, other.end))
        state[row, 0], state[row, 1], state[row, 2] = leg_pose(other, proven)
        state[row, 3], state[row, 4], state[row, 5] = other.vx, other.vy, other.spin
    elif doubt.time < math.inf:
        found.status[row], found.reason[row] = Status.UNVERIFIED.value, outcome.cause
        found.track[row] = scene.legs[doubt.leg].track
    if doubt.time < proven:
        proven, step = doubt.time, doubt.step
    if proven < scene.since:
        found.status[row], found.reason[row] = Status.UNVERIFIED.value, Reason.STALE.value
        return
    set_step(own, batch.times, batch.poses, step, min(step + 1, last), shift)
    share = (proven - own.start) / (own.end - own.start) if last > first else 0.0
    found.proven_until[row], found.progress[row] = proven, step - first + share
    found.place[row, 0], found.place[row, 1], found.place[row, 2] = leg_pose(own, proven)
