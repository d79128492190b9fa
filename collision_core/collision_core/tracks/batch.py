"""The timed plans of one query."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..jit import readonly, stage
from ..paths import MAX_PATHS, Paths, as_floats, as_paths
from ..verdict import InvalidInput


class PlanBatch(NamedTuple):
    times: Floats  # one per pose, or one row for all plans
    poses: Floats
    offsets: Indices
    shared_times: bool


def batch_of(times: Any, poses: Any) -> PlanBatch:
    """As `Verifier.verify` takes them. The usual two arrays need none of the checks on offsets."""
    arrays = isinstance(times, np.ndarray) and isinstance(poses, np.ndarray) and times.ndim == 1
    if arrays and poses.shape[1:] == (len(times), 3) and 0 < poses.size <= 3 * MAX_PATHS:
        numbers, offsets = as_floats(poses, "paths").reshape(-1, 3), _even_offsets(*poses.shape[:2])
        return PlanBatch(readonly(as_floats(times, "times")), readonly(numbers), offsets, True)
    return as_batch(times, as_paths(poses))


@lru_cache(maxsize=1)
def _even_offsets(plans: int, poses: int) -> Indices:
    return readonly(np.arange(plans + 1) * poses)


def as_batch(times: Any, paths: Paths) -> PlanBatch:
    if len(paths) == 1 and isinstance(times, np.ndarray) and times.shape == paths.poses.shape[:1]:
        clock = readonly(as_floats(times, "times"))
        return PlanBatch(clock, readonly(paths.poses), readonly(paths.offsets), True)
    counts = paths.offsets[1:] - paths.offsets[:-1]
    if isinstance(times, list | tuple) and times and not np.isscalar(times[0]):
        rows = [as_floats(row, "times") for row in times]
        if [row.shape for row in rows] != [(count,) for count in counts]:
            raise InvalidInput("times: expected one row per plan, with one time per pose")
        times = np.concatenate(rows)
    times = as_floats(times, "times")
    even = times.ndim > 0 and bool((counts == times.shape[-1]).all())
    shared = even and times.ndim == 1
    if not (
        shared or times.shape == (len(paths.poses),) or (even and times.shape[:-1] == counts.shape)
    ):
        raise InvalidInput(f"times: expected shape (K,) or one per pose, got {times.shape}")
    if not shared and len(counts) > 1 and counts[0] > 0 and (counts == counts[0]).all():
        table = times.reshape(len(counts), -1)  # messages repeat the times that plans share
        if shared := bool((table[1:] == table[:-1]).all()):
            times = table[0]
    return PlanBatch(
        readonly(times.ravel()), readonly(paths.poses), readonly(paths.offsets), shared
    )


@stage
def plan_range(batch: PlanBatch, plan: int) -> tuple[int, int, int]:
    """The indices of a plan's first and last pose, and how many entries on their times lie."""
    first = batch.offsets[np.uint64(plan)]
    return first, batch.offsets[np.uint64(plan + 1)] - 1, -first if batch.shared_times else 0
