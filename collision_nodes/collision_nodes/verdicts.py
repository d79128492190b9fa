"""The verdicts of a batch, as every monitor gives them. collision_msgs/Verdict has the units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from collision_core import Reason, Status

Column = NDArray[np.float64] | None


@dataclass(frozen=True)
class Verdicts:
    """One entry per query. Times count from the query's stamp; places are in its frame."""

    status: NDArray[np.uint8]
    reason: NDArray[np.uint8]
    message: Sequence[str] | None = None  # None or empty text: the reason's name
    cost: Column = None
    time: Column = None
    proven_until: Column = None
    progress: Column = None
    place: Column = None  # (N, 3)
    clearance: Column = None
    penetration: Column = None
    confidence: Column = None
    object_state: Column = None  # (N, 6)
    object_size: Column = None  # (N, 3)
    object_id: Sequence[str] | None = None
    object_kind: Sequence[str] | None = None
    assumptions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.status)

    @classmethod
    def refusal(cls, count: int, reason: Reason, message: str) -> Verdicts:
        """The same non-answer for each query, and for an empty batch one."""
        count = max(count, 1)
        status = Status.INVALID if reason == Reason.BAD_QUERY else Status.UNVERIFIED
        return cls(
            np.full(count, status, np.uint8), np.full(count, reason, np.uint8), [message] * count
        )


class Unverified(Exception):
    """Raised inside a check to leave the whole batch UNVERIFIED."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason
