"""Batches of planar paths of differing lengths, stored flat."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .verdict import InvalidInput

MAX_PATHS = 2_000_000
MAX_POSES = 10_000_000


@dataclass(frozen=True)
class Paths:
    """Paths of differing lengths, laid end to end.

    `poses` is (P, 3): x and y in m, and yaw in rad. `offsets` is (N + 1,), rising from 0 to P, and
    path i is `poses[offsets[i]:offsets[i + 1]]`.
    """

    poses: NDArray[np.float64]
    offsets: NDArray[np.int64]

    def __post_init__(self) -> None:
        poses, offsets = as_floats(self.poses, "poses"), np.asarray(self.offsets)
        if poses.ndim != 2 or poses.shape[1] != 3:
            raise InvalidInput(f"poses: expected shape (N, 3), got {poses.shape}")
        if offsets.ndim != 1 or offsets.size == 0 or offsets.dtype.kind not in "iu":
            raise InvalidInput("offsets: expected one whole number more than there are paths")
        _require_size(len(poses), len(offsets) - 1)
        offsets = np.ascontiguousarray(offsets, dtype=np.int64)
        falls = len(offsets) > 2 and (offsets[1:] < offsets[:-1]).any()
        if offsets[0] != 0 or offsets[-1] != len(poses) or falls:
            raise InvalidInput(f"offsets: must rise from 0 to the number of poses, {len(poses)}")
        object.__setattr__(self, "poses", poses)
        object.__setattr__(self, "offsets", offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> NDArray[np.float64]:
        index = range(len(self))[index]
        return self.poses[self.offsets[index] : self.offsets[index + 1]]

    def at(self, progress: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each path's pose, (N, 3), at its `progress`: (N,) fractional pose indices, or NaN."""
        places = np.full((len(self), 3), np.nan)
        if not np.count_nonzero(progress >= 0):
            return places
        known, first, second, share = self._steps(progress)
        move = (self.poses[second] - self.poses[first]).T
        move[2] = short_ways(move[2])
        places[known] = self.poses[first] + (share * move).T
        return places

    def interpolate(
        self, values: NDArray[np.float64], progress: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Each path's value, (N,), at such a `progress`. `values` is (P,), one for each pose."""
        known, first, second, share = self._steps(progress)
        found = np.full(len(self), np.nan)
        with np.errstate(invalid="ignore"):
            found[known] = values[first] + share * (values[second] - values[first])
        return found

    def _steps(self, progress: NDArray[np.float64]) -> tuple[Any, ...]:
        """The paths with a progress, the two poses round it, and its share of the way between."""
        if len(progress) == 1 and 0 <= (only := progress.item()) <= MAX_POSES:
            end = self.offsets.item(1) - 1  # numbers index as arrays do, and far sooner
            return 0, min(int(only), end), min(int(only) + 1, end), only % 1
        known = np.flatnonzero(progress >= 0)
        whole, last = np.floor(progress[known]), self.offsets[known + 1] - 1
        first = np.minimum(self.offsets[known] + whole.astype(np.int64), last)
        return known, first, np.minimum(first + 1, last), progress[known] - whole

    def take(self, indices: NDArray[np.intp]) -> Paths:
        """The paths at these (M,) `indices`, in that order."""
        counts = np.diff(self.offsets)[indices]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        shifts = np.repeat(self.offsets[indices] - offsets[:-1], counts)
        return Paths(self.poses[np.arange(offsets[-1]) + shifts], offsets)


def short_ways(turns: Any) -> Any:
    """`turns` in rad, a number or an array, less whole circles. Half a circle keeps its sign."""
    return turns - math.tau * np.rint(turns * (1 / math.tau))


def as_floats(values: object, name: str) -> NDArray[np.float64]:
    """A contiguous float64 array, or an error that names the argument."""
    try:
        return np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInput(f"{name}: expected an array of numbers ({error})") from error


def as_paths(paths: Any) -> Paths:
    """Accept a Paths, an (N, K, 3) array, or a list of (K, 3) arrays."""
    if isinstance(paths, Paths):
        return paths
    if isinstance(paths, list | tuple):
        items = [as_floats(path, "paths") for path in paths]
        items = [item if item.size else item.reshape(0, 3) for item in items]
        for index, item in enumerate(items):
            if item.ndim != 2 or item.shape[1] != 3:
                raise InvalidInput(f"paths[{index}]: expected shape (K, 3), got {item.shape}")
        poses = np.concatenate(items) if items else np.empty((0, 3))
        return Paths(poses, np.cumsum([0, *map(len, items)]))
    block = as_floats(paths, "paths")
    if block.ndim != 3 or block.shape[2] != 3:
        raise InvalidInput(f"paths: expected shape (N, K, 3), got {block.shape}")
    count, length, _ = block.shape
    _require_size(count * length, count)
    regular = object.__new__(Paths)  # these offsets need no checking
    offsets = np.arange(0, count * length + 1, length) if length else np.zeros(count + 1, np.int64)
    vars(regular).update(poses=block.reshape(-1, 3), offsets=offsets)
    return regular


def _require_size(poses: int, paths: int) -> None:
    if poses > MAX_POSES or paths > MAX_PATHS:
        raise InvalidInput(f"poses: the limit is {MAX_POSES} poses in {MAX_PATHS} paths")
