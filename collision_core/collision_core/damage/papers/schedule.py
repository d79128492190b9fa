"""Deals the pairs of BVH nodes at one depth to workers, by Wiseman and Grinberg's schemes."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Indices
from ...jit import kernel
from ...verdict import InvalidInput
from ..bvh import Tree

SCHEMES = ("best_match", "best_match_load", "random", "lowest_match")
_BEST_MATCH, _BEST_MATCH_LOAD, _RANDOM, _LOWEST_MATCH = range(4)
MAX_WORKERS = 64


@dataclass(frozen=True)
class Schedule:
    """A parallel search. The pairs found do not depend on it.

    After `depth` splits of either tree, the node pairs are dealt to `workers` threads by the
    `scheme` "best_match", "best_match_load", "random" or "lowest_match".
    """

    workers: int = 2
    depth: int = 20
    scheme: str = "best_match_load"

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise InvalidInput(f"scheme: expected one of {SCHEMES}, got {self.scheme!r}")
        for name, low, high in ("workers", 1, MAX_WORKERS), ("depth", 0, 64):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise InvalidInput(f"{name}: expected a whole number {low} to {high}, got {value}")


def deal(jobs: Indices, a: Tree, b: Tree, schedule: Schedule) -> Indices:
    """The worker of each node pair."""
    scheme = SCHEMES.index(schedule.scheme)
    if scheme == _RANDOM:
        return np.random.default_rng(0).integers(schedule.workers, size=len(jobs))
    holders = np.zeros((2, max(len(a.children), len(b.children))), np.int64)
    return _deal(jobs, holders, int(schedule.workers), scheme)


@kernel
def _deal(jobs: Indices, holders: Indices, workers: int, scheme: int) -> Indices:
    """`holders` has a bit for each worker that holds a node. Ties go to the least loaded."""
    owners, loads = np.empty(len(jobs), np.int64), np.zeros(workers, np.int64)
    buffer = len(jobs) / workers
    for job in range(len(jobs)):
        i, j = jobs[job, 0], jobs[job, 1]
        best, owner = -np.inf, 0
        for worker in range(workers):
            match = ((holders[0, i] >> worker & 1) + (holders[1, j] >> worker & 1)) / 2
            score = -match if scheme == _LOWEST_MATCH else match
            if scheme == _BEST_MATCH_LOAD:
                score -= 2 * loads[worker] / buffer
            if score > best or (score == best and loads[worker] < loads[owner]):
                best, owner = score, worker
        owners[job] = owner
        loads[owner] += 1
        holders[0, i] |= 1 << owner
        holders[1, j] |= 1 << owner
    return owners
