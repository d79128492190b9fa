"""The objects of one message, as columns, and one at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collision_core.affine import is_identity
from collision_core.arrays import Flags, Floats, Indices
from collision_core.frames import Matrix, transform_planar
from collision_core.ragged import offsets_of, owners
from collision_core.tracks import Track, TrackSet

from .malformed import Malformed


@dataclass(frozen=True)
class TrackedObject:
    id: str
    kind: str
    height: float
    futures: list[tuple[Track, float]]  # each with its confidence; never empty
    altitudes: tuple[Floats, ...] = ()  # z of the centre at each pose of each future; else 0
    label: int = 0  # Autoware's
    assumptions: tuple[str, ...] = ()  # what was filled in
    climb: float = 0.0  # m/s along z

    def likely(self, min_confidence: float) -> list[tuple[Track, float]]:
        """The most confident future always stays, so that no threshold removes an object."""
        least = min(min_confidence, max(confidence for _, confidence in self.futures))
        return [future for future in self.futures if future[1] >= least]


@dataclass(frozen=True, eq=False)
class Objects(Sequence[TrackedObject]):
    """O objects with F futures of P poses in all. The columns are TrackedObject's fields."""

    ids: Sequence[str]
    kinds: Sequence[str]
    heights: Floats  # (O,)
    labels: Indices  # (O,)
    climbs: Floats  # (O,)
    assumptions: Mapping[str, Flags]  # each with the objects that need it
    futures: Indices  # (O + 1,), offsets into the two below
    tracks: TrackSet
    confidences: Floats  # (F,)
    altitudes: Floats  # (P,)
    malformed: tuple[Malformed, ...] = ()  # further objects, which are in none of the columns

    @classmethod
    def of(cls, objects: Sequence[TrackedObject]) -> "Objects":
        if isinstance(objects, cls):
            return objects
        futures = [future for each in objects for future in each.futures]
        altitudes = [
            heights
            for each in objects
            for heights in each.altitudes or [0 * track.times for track, _ in each.futures]
        ]
        guesses = dict.fromkeys(guess for each in objects for guess in each.assumptions)
        return cls(
            [each.id for each in objects],
            [each.kind for each in objects],
            np.array([each.height for each in objects], np.float64),
            np.array([each.label for each in objects], np.int64),
            np.array([each.climb for each in objects], np.float64),
            {guess: np.array([guess in each.assumptions for each in objects]) for guess in guesses},
            offsets_of(len(each.futures) for each in objects),
            TrackSet.of(track for track, _ in futures),
            np.array([confidence for _, confidence in futures], np.float64),
            np.concatenate([np.empty(0), *altitudes]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[TrackedObject]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        index = range(len(self))[index]
        if isinstance(index, range):
            return [self[each] for each in index]
        futures, starts = range(*self.futures[index : index + 2]), self.tracks.offsets
        return TrackedObject(
            self.ids[index],
            self.kinds[index],
            float(self.heights[index]),
            [(self.tracks[future], float(self.confidences[future])) for future in futures],
            tuple(self.altitudes[starts[future] : starts[future + 1]] for future in futures),
            int(self.labels[index]),
            tuple(guess for guess, needed in self.assumptions.items() if needed[index]),
            float(self.climbs[index]),
        )

    def centres(self) -> Floats:
        """(O, 3): x, y and z of each object's first pose."""
        first = self.tracks.offsets[self.futures[:-1]]
        return np.column_stack([self.tracks.poses[first, :2], self.altitudes[first]])

    def likely(self, min_confidence: float) -> Flags:
        """(F,): the futures that `TrackedObject.likely` keeps."""
        if np.count_nonzero(passing := self.confidences >= min_confidence) == len(passing):
            return passing
        owner, best = owners(self.futures), np.full(len(self), -np.inf)
        np.maximum.at(best, owner, self.confidences)
        return np.asarray(self.confidences >= np.minimum(best, min_confidence)[owner])

    def levelled(self, to_level: Matrix) -> "Objects":
        """Moved in three dimensions, from their message's frame into a level one."""
        if is_identity(to_level):
            return self
        tracks, turn, side = self.tracks, to_level[:3, :3], math.copysign(1.0, to_level[2, 2])
        x, y, z = turn @ [*tracks.poses[:, :2].T, self.altitudes] + to_level[:3, 3:]
        vx, vy, vz = turn @ [*tracks.velocities[:, :2].T, self.climbs[owners(self.futures)]]
        moved = TrackSet(
            tracks.outlines if side > 0 else tracks.outlines.mirrored(),
            tracks.times,
            np.column_stack([x, y, transform_planar(to_level, tracks.poses)[:, 2]]),
            tracks.offsets,
            shapes=tracks.shapes,
            velocities=np.column_stack([vx, vy, side * tracks.velocities[:, 2]]),
            ends=tracks.ends,
        )
        return replace(self, tracks=moved, altitudes=z, climbs=vz[self.futures[:-1]])
