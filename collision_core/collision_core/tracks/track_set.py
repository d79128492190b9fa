"""Many tracks in a few arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Indices
from ..jit import readonly
from ..ragged import as_offsets, offsets_of, ranges
from ..verdict import InvalidInput
from .outlines import Outlines
from .track import BOTH_ENDS, FAULTS, STILL, Track, first_fault, frozen

MAX_TRACKS = 10_000
MAX_TRACK_POSES = 1_000_000
_FIELDS = attrgetter("footprint", "times", "poses", "velocity", "ends")


class TrackSet:
    """Tracks, with no Python object for each. Indexing gives one as a Track.

    `times` is (P,) and `poses` is (P, 3), and the (T + 1,) `offsets` say where each track's rows
    begin. `shapes` (T,) gives each track's index into `outlines`; without it, track i has the i-th.
    `velocities` is (T, 3) and `ends` is (T, 2). Units, meanings and defaults are those of Track.
    """

    def __init__(
        self,
        outlines: Outlines,
        times: ArrayLike,
        poses: ArrayLike,
        offsets: ArrayLike,
        *,
        shapes: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        ends: ArrayLike | None = None,
    ) -> None:
        if not isinstance(outlines, Outlines):
            raise InvalidInput(f"outlines: expected Outlines, got {type(outlines).__name__}")
        self.outlines = outlines
        self.times, self.poses = frozen(times, "times"), frozen(poses, "poses")
        if self.times.ndim != 1 or self.poses.shape != (len(self.times), 3):
            shown = f"{self.times.shape} and {self.poses.shape}"
            raise InvalidInput(f"tracks: expected times (P,) and poses (P, 3), got {shown}")
        self.offsets: Indices = as_offsets(offsets, len(self.times), "poses")
        self.offsets.setflags(write=False)
        count = len(self.offsets) - 1
        check_size(count, len(self.times))
        in_order, still, both_ends = _defaults(count)
        if shapes is None and len(outlines) != count:
            raise InvalidInput(f"outlines: expected one per track, {count}, got {len(outlines)}")
        self.shapes = in_order if shapes is None else _as_shapes(shapes, count, len(outlines))
        self.velocities = still if velocities is None else frozen(velocities, "velocities")
        self.ends = both_ends if ends is None else readonly(np.array(ends, bool))
        if self.velocities.shape != (count, 3) or self.ends.shape != (count, 2):
            raise InvalidInput(f"tracks: expected velocities ({count}, 3) and ends ({count}, 2)")
        index, fault = first_fault(self.times, self.poses, self.offsets, self.velocities)
        if index >= 0:
            raise InvalidInput(f"tracks[{index}]: {FAULTS[fault]}")

    @classmethod
    def of(cls, tracks: Iterable[Track]) -> TrackSet:
        """Packs `tracks`, which are Track objects."""
        tracks = tuple(tracks)
        if not all(isinstance(track, Track) for track in tracks):
            raise InvalidInput("tracks: expected Track objects")
        if not tracks:
            return cls(Outlines.of([]), [], np.empty((0, 3)), [0])
        footprints, times, poses, velocities, ends = zip(*map(_FIELDS, tracks), strict=True)
        offsets = offsets_of(map(len, times))
        check_size(len(tracks), offsets[-1])
        motion = np.concatenate(times), np.concatenate(poses), offsets
        return cls(
            Outlines.of(footprints),
            *motion,
            velocities=None if all(each is STILL for each in velocities) else velocities,
            ends=None if all(each is BOTH_ENDS for each in ends) else ends,
        )

    def take(self, indices: Indices) -> TrackSet:
        """The tracks at these (M,) `indices`, in that order."""
        counts = np.diff(self.offsets)[indices]
        rows = ranges(self.offsets[indices], counts)
        motion = self.times[rows], self.poses.take(rows, axis=0), offsets_of(counts)
        each = {name: getattr(self, name)[indices] for name in ("shapes", "velocities", "ends")}
        return TrackSet(self.outlines, *motion, **each)

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> Track:
        index = range(len(self))[index]
        own, (before, after) = slice(*self.offsets[index : index + 2]), self.ends[index].tolist()
        motion = self.times[own], self.poses[own], self.velocities[index]
        return Track(self.outlines[self.shapes[index]], *motion, (before, after))

    def __iter__(self) -> Iterator[Track]:
        return map(self.__getitem__, range(len(self)))


def check_size(tracks: int, poses: int) -> None:
    if tracks > MAX_TRACKS or poses > MAX_TRACK_POSES:
        raise InvalidInput(f"tracks: the limit is {MAX_TRACK_POSES} poses in {MAX_TRACKS} tracks")


@lru_cache(maxsize=16)
def _defaults(tracks: int) -> tuple[Indices, Floats, Flags]:
    """For `shapes`, `velocities` and `ends`."""
    still, both_ends = np.zeros((tracks, 3)), np.ones((tracks, 2), bool)
    return readonly(np.arange(tracks)), readonly(still), readonly(both_ends)


def _as_shapes(shapes: ArrayLike, tracks: int, outlines: int) -> Indices:
    given = np.asarray(shapes)
    whole = given.shape == (tracks,) and (given.dtype.kind in "iu" or not tracks)
    if not whole or ((given < 0) | (given >= outlines)).any():
        raise InvalidInput(f"shapes: expected for each track an index below {outlines}")
    return readonly(given.astype(np.int64))
