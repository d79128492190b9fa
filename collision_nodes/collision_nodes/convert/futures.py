"""Objects' predictions to tracks, whose times count from the message's stamp."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import Footprint, InvalidInput
from collision_core.arrays import Floats, Indices
from collision_core.jit import readonly
from collision_core.ragged import lengths, offsets_of, owners, some
from collision_core.tracks import Outlines, TrackSet
from collision_core.tracks.track import FAULTS, MIN_STEP, first_fault


class BadObject(InvalidInput):
    """The object at `index` of its message cannot be read."""

    def __init__(self, index: int, cause: object) -> None:
        super().__init__(f"[{index}]: {cause}")
        self.index, self.cause = int(index), cause


class Predictions(NamedTuple):
    """F predictions, with P poses in all, of O objects. Either may have none of the next."""

    futures: Indices  # (O + 1,), offsets into the next two
    confidences: Floats  # (F,)
    offsets: Indices  # (F + 1,), into the next two
    times: Floats  # (P,), s
    poses: Floats  # (P, 3): x, y, yaw
    altitudes: Floats  # (P,): z


def first_of(flags: NDArray[np.bool_]) -> int | None:
    return int(flags.argmax()) if some(flags) else None


def with_present(given: Predictions, present: Floats, altitudes: Floats) -> Predictions:
    """Each starts where its object is, whatever it says of that moment, and each object has one.

    `present` is the objects' poses, (O, 3), and `altitudes` their z.
    """
    if not len(given.confidences):  # as with detections
        each, count = np.arange(len(present) + 1), len(present)
        return Predictions(each, np.ones(count), each, np.zeros(count), present, altitudes)
    owner, (filled,) = owners(given.futures), lengths(given.offsets).nonzero()
    if (bad := first_of(~(given.confidences >= 0))) is not None:
        raise BadObject(owner[bad], f"confidence: expected 0 to 1, got {given.confidences[bad]}")
    ends = np.concatenate([given.offsets[filled], given.offsets[-1:]])
    _require_good(given.times, given.poses, ends, np.zeros((len(filled), 3)), owner[filled])

    predictions = lengths(given.futures)
    futures = offsets_of(np.maximum(predictions, 1))
    all_owners, (later,) = owners(futures), (given.times >= MIN_STEP).nonzero()
    is_given = predictions[all_owners] > 0
    counts, confidences = np.zeros(len(is_given), np.int64), np.ones(len(is_given))
    counts[is_given] = lengths(later.searchsorted(given.offsets))
    confidences[is_given] = given.confidences
    offsets = offsets_of(counts + 1)
    rows, is_first = np.empty(offsets[-1], np.int64), np.zeros(offsets[-1], bool)
    is_first[offsets[:-1]] = True
    rows[~is_first], rows[is_first] = later, len(given.times) + all_owners
    return Predictions(
        futures,
        confidences,
        offsets,
        np.concatenate([given.times, np.zeros(len(present))]).take(rows),
        np.concatenate([given.poses, present]).take(rows, axis=0),
        np.concatenate([given.altitudes, altitudes]).take(rows),
    )


def as_tracks(predictions: Predictions, outlines: Outlines, velocities: Floats) -> TrackSet:
    """Of what `with_present` gives. `velocities` is (O, 3): vx, vy and the yaw rate."""
    futures, _, offsets, times, poses, _ = predictions
    owner = owners(futures)
    velocities = velocities[owner]
    _require_good(times, poses, offsets, velocities, owner)
    (moving,) = (lengths(offsets) > 1).nonzero()
    yaws, starts = poses[:, 2], offsets[moving]
    turns = yaws[starts + 1] - yaws[starts]
    # Trackers often cannot tell front from rear.
    if flipped := [f for f in moving[np.cos(turns) < 0] if _is_two_ended(outlines[owner[f]])]:
        poses = poses.copy()
        poses[offsets[flipped], 2] += math.pi
    return TrackSet(outlines, times, poses, offsets, shapes=owner, velocities=velocities)


def _require_good(
    times: Floats, poses: Floats, offsets: Indices, velocities: Floats, owner: Indices
) -> None:
    bad, fault = first_fault(*map(readonly, (times, poses, offsets, velocities)))
    if bad >= 0:
        raise BadObject(owner[bad], FAULTS[fault])


def _is_two_ended(footprint: Footprint) -> bool:
    """Whether half a turn leaves it as it is."""
    corners = footprint.vertices
    return bool(np.array_equal(np.roll(corners, len(corners) // 2, axis=0), -corners))
