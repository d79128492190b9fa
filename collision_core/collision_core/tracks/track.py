"""One predicted future of one object."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices
from ..footprint import Footprint
from ..jit import kernel, readonly, stage
from ..paths import as_floats
from ..verdict import InvalidInput

# Within these, float64 rounding stays far below the contact tolerance.
MAX_COORDINATE = 1e8
MAX_TIME = 1e10
MIN_STEP = 1e-9
MAX_SPEED = 1e4

STILL = readonly(np.zeros(3))
BOTH_ENDS = True, True
FAULTS = (
    "has no pose",
    f"times: must be finite and within {MAX_TIME:g}",
    f"poses: must be finite and within {MAX_COORDINATE:g}",
    f"velocity: must be finite and within {MAX_SPEED:g}",
    "times: must rise from each pose to the next",
)


@dataclass(frozen=True, eq=False, init=False)
class Track:
    """A body that moves through poses, straight from each to the next and turning the short way.

    `footprint` is its outline. `times` is (K,) in s, rising, and `poses` is (K, 3): x and y in m,
    yaw in rad. A track of one pose keeps `velocity`, (vx, vy, yaw rate) in m/s and rad/s, for all
    time. `ends` says whether the prediction ends before the first pose and after the last; it is
    False where another track carries the prediction on.
    """

    footprint: Footprint
    times: Floats
    poses: Floats
    velocity: Floats
    ends: tuple[bool, bool]

    def __init__(
        self,
        footprint: Footprint,
        times: ArrayLike,
        poses: ArrayLike,
        velocity: ArrayLike = STILL,
        ends: tuple[bool, bool] = BOTH_ENDS,
    ) -> None:
        if not isinstance(footprint, Footprint):
            raise InvalidInput(f"footprint: expected a Footprint, got {type(footprint).__name__}")
        times, poses = frozen(times, "times"), frozen(poses, "poses")
        velocity = STILL if velocity is STILL else frozen(velocity, "velocity")
        if times.ndim != 1 or not len(times) or poses.shape != (len(times), 3):
            raise InvalidInput(
                f"track: expected times (K,) and poses (K, 3), got {times.shape} and {poses.shape}"
            )
        if velocity.shape != (3,):
            raise InvalidInput(f"velocity: expected (vx, vy, yaw rate), got {velocity.shape}")
        bad, fault = first_fault(times, poses, _one_track(len(times)), velocity[None])
        if bad >= 0:
            raise InvalidInput(FAULTS[fault])
        vars(self).update(
            footprint=footprint, times=times, poses=poses, velocity=velocity, ends=ends
        )


def frozen(values: ArrayLike, name: str) -> Floats:
    """A read-only copy, so that what was checked stays true."""
    numbers = as_floats(values, name).copy()
    numbers.setflags(write=False)
    return numbers


@lru_cache(maxsize=256)
def _one_track(poses: int) -> Indices:
    return readonly([0, poses], np.int64)


@kernel(allocates=False)
def first_fault(
    times: Floats, poses: Floats, offsets: Indices, velocities: Floats
) -> tuple[int, int]:
    """The first bad track of several, and an index into FAULTS; (-1, 0) where all are good."""
    for track in range(len(velocities)):
        first, stop = offsets[track], offsets[track + 1]
        if first == stop:
            return track, 0
        if not (abs(times[first]) <= MAX_TIME and abs(times[stop - 1]) <= MAX_TIME):
            return track, 1
        if not are_bounded(poses, first, stop):
            return track, 2
        for axis in range(3):
            if not abs(velocities[track, axis]) <= MAX_SPEED:
                return track, 3
        if not are_rising(times, first, stop):
            return track, 4
    return -1, 0


@stage
def are_bounded(poses: Floats, first: int, stop: int) -> bool:
    numbers, good = poses.flat, 0
    for i in range(3 * first, 3 * stop):
        good += 1 if abs(numbers[np.uint64(i)]) <= MAX_COORDINATE else 0
    return good == 3 * (stop - first)


@stage
def are_rising(times: Floats, first: int, stop: int) -> bool:
    good = 0
    for i in range(first + 1, stop):
        good += times[np.uint64(i)] - times[np.uint64(i - 1)] >= MIN_STEP
    return good == stop - first - 1
