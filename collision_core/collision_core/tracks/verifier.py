"""The checked interface over the kernels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..footprint import MAX_EXTENT, Footprint
from ..jit import in_threads, workers_for
from ..paths import as_floats
from ..verdict import InvalidInput, Status
from .batch import PlanBatch, batch_of
from .block import BLOCK
from .distances import least_distances
from .findings import empty_columns
from .outlines import Outlines, Parts
from .papers.pairwise import PAIRWISE_PHASES, near_slabs
from .records import Plain, empty
from .search import EVERY_SLAB, search
from .segments import BEYOND_PREDICTION, SEGMENT, build_segments
from .shapes import pack_shapes
from .table import NO_TABLE, table_for
from .track import MAX_SPEED, Track
from .track_set import TrackSet
from .workspace import give_back, take_workspace

NARROW_PHASES = ("table", "sat", "table_only")
BROAD_PHASES = ("slabs", *PAIRWISE_PHASES)
DEFAULT_MAX_SPEED = 40.0
_DISTANCES_PER_THREAD = 64  # plans; fewer take less time than it takes to wake a thread


@dataclass(frozen=True)
class Contacts:
    """What the verifier found, with one entry for each of N plans. NaN means "does not apply".

    - `status` and `reason` hold Status and Reason values.
    - `track` is the index of the track that is hit or that leaves the plan unverified, or -1.
    - `time` is that of the first contact in s, and is never late.
    - `proven_until` is the time in s up to which the plan is free. `progress` is the fractional
      pose index there, and `place`, (N, 3), is the vehicle's pose there.
    - `penetration` is the overlap in m at the next sample of the plan or the track.
    - `object_state` is (N, 6): the track's pose and velocity at the contact.
    - `distance`, if it was asked for, is the least gap over the plan in m, and is never too large.
    """

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    track: NDArray[np.int64]
    time: NDArray[np.float64]
    proven_until: NDArray[np.float64]
    progress: NDArray[np.float64]
    penetration: NDArray[np.float64]
    place: NDArray[np.float64]
    object_state: NDArray[np.float64]
    distance: NDArray[np.float64] | None = None


class Verifier:
    """Judges the plans of a vehicle of this `footprint`. Threads may share one Verifier.

    `tracks` holds Track objects, or is a TrackSet, which is quicker. Objects are grown by `margin`
    m, plus `margin_growth` m for each second after time zero.

    `beyond_prediction` says where an object is outside the times of its prediction. With "reach" it
    may be anywhere that it can get to at `max_speed` m/s, or at its own top speed if that is
    higher. With "continue" it keeps the velocity of its nearest step and does not turn. With "hold"
    it stands still, and with "ignore" it is gone.

    `narrow_phase` and `broad_phase` choose the search, as the parameters of those names do.
    Nothing before the time `since` is judged.
    """

    def __init__(
        self,
        footprint: Footprint,
        tracks: Iterable[Track] | TrackSet,
        *,
        margin: float = 0.0,
        margin_growth: float = 0.0,
        beyond_prediction: str = "reach",
        max_speed: float = DEFAULT_MAX_SPEED,
        narrow_phase: str = "table",
        broad_phase: str = "slabs",
        since: float = -math.inf,
    ) -> None:
        if not isinstance(footprint, Footprint):
            raise InvalidInput(f"footprint: expected a Footprint, got {type(footprint).__name__}")
        self.footprint = footprint
        self._given = tracks if isinstance(tracks, TrackSet) else tuple(tracks)
        self.track_set = tracks if isinstance(tracks, TrackSet) else TrackSet.of(self._given)
        _check_choice(beyond_prediction, "beyond_prediction", BEYOND_PREDICTION)
        _check_choice(narrow_phase, "narrow_phase", NARROW_PHASES)
        _check_choice(broad_phase, "broad_phase", BROAD_PHASES)
        self._broad_phase = broad_phase
        rules = (  # the fields of Rules
            BEYOND_PREDICTION.index(beyond_prediction),
            _number(max_speed, "max_speed", 0.0, MAX_SPEED),
            _number(margin, "margin", 0.0, MAX_EXTENT),
            _number(margin_growth, "margin_growth", 0.0, MAX_SPEED),
        )
        shapes = _, _, bodies = pack_shapes(_fixed_parts(footprint), self.track_set.outlines.parts)
        self._scene: Plain = (  # and those of TrackScene
            *build_segments(self.track_set, bodies, rules),
            shapes,
            tuple(NO_TABLE if narrow_phase == "sat" else table_for(footprint)),
            narrow_phase == "table_only",
            _number(since, "since", -math.inf, math.inf),
        )

    @cached_property
    def tracks(self) -> tuple[Track, ...]:
        """The tracks, in the order in which Contacts counts them."""
        return tuple(self._given)

    def verify(self, times: Any, poses: Any, *, with_distance: bool = False) -> Contacts:
        """Judge N plans, whose poses are x and y in m and yaw in rad, at times in s.

        `poses` is (N, K, 3), a ragged list or a Paths; `times` is (K,), or one per pose.
        A plan is INVALID if it is empty, has a value out of range, or its times do not rise.
        `with_distance` also finds each plan's least gap to any object, which takes longer.
        Large batches use the threads that `collision_core.jit.set_threads` allows.
        """
        batch = batch_of(times, poses)
        count = len(batch.offsets) - 1
        found, blocks = empty_columns(count), iter(range(0, count, BLOCK))
        if (workers := workers_for(count, BLOCK)) == 1:
            self._search(batch, blocks, found)
        else:
            in_threads(lambda _: self._search(batch, blocks, found), workers)
        if with_distance:
            found += (self._distances(batch, found[0]),)
        return Contacts(*found)

    def _search(self, batch: PlanBatch, blocks: Iterator[int], found: Plain) -> None:
        """Blocks are the same on any number of threads, and so are the results."""
        near, work = EVERY_SLAB, take_workspace()
        for first in blocks:
            if self._broad_phase != "slabs":
                phase = PAIRWISE_PHASES.index(self._broad_phase)
                near = near_slabs(phase, batch, first, self._scene, work)
            search(tuple(batch), first, self._scene, near, work, found)
        give_back(work)

    def _distances(self, batch: PlanBatch, status: NDArray[np.uint8]) -> Floats:
        distances = np.where(status == Status.INVALID, np.nan, 0.0)
        clear = np.flatnonzero(status == Status.CLEAR)
        workers = workers_for(len(clear), _DISTANCES_PER_THREAD)

        def measure(worker: int) -> None:
            plans = clear[worker::workers].copy()
            least_distances(batch, plans, self._scene, empty(1, SEGMENT), distances)

        in_threads(measure, workers)
        return distances


@lru_cache(maxsize=1)
def _fixed_parts(vehicle: Footprint) -> Parts:
    """The shapes VEHICLE and REACH. Legs bring their own radii, so the second is a bare point."""
    return Outlines.of([vehicle, Footprint.circle(1.0)]).parts


def _number(value: float, name: str, low: float, high: float) -> float:
    if isinstance(value, float) and low <= value <= high:
        return float(value)
    number = as_floats(value, name)
    if number.ndim or not low <= number <= high:
        raise InvalidInput(f"{name}: expected {low:g} to {high:g}, got {value!r}")
    return float(number)


def _check_choice(value: str, name: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InvalidInput(f"{name}: expected one of {', '.join(choices)}, got {value!r}")
