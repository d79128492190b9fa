"""The collision-free perceiver of Vatcha and Xiao, section II.B, algorithm 1.

Points wait here until a frame proves them.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Flags, Floats
from ...paths import as_floats
from ...verdict import InvalidInput, Status
from .perceiver import DepthResult

MAX_PENDING = 100_000
_UNTRIED = DepthResult(np.empty(0, np.uint8), np.empty(0, np.uint8))


@dataclass(frozen=True)
class Outcomes(DepthResult):
    """An expired point is UNVERIFIED, with the reason of its last try."""

    tickets: NDArray[np.uint64]
    times: Floats


class Judge(Protocol):
    """What a retry needs of a Perceiver."""

    @property
    def state(self) -> object: ...

    def check(self, times: Floats, poses: Floats) -> DepthResult: ...


class PendingPoints:
    """A point is tried once for each state of a perceiver, as no clock changes its verdict."""

    def __init__(self) -> None:
        self._issued = 0
        self._tickets, self._times = np.empty(0, np.uint64), np.empty(0)
        # Poses are large, so those of points that have left stay until all are next needed.
        self._poses, self._rows = np.empty((0, 4, 4)), np.empty(0, np.intp)
        self._tried_on: object = None
        self._last_try = _UNTRIED  # of the first points; those after them have come since
        self._next_expiry = math.inf

    def __len__(self) -> int:
        return len(self._tickets)

    def submit(
        self, times: ArrayLike, poses: ArrayLike, first_ticket: int = 1
    ) -> NDArray[np.uint64]:
        """Add points, and return a new ticket for each, counting from at least `first_ticket`.

        `times` is (N,), in seconds. `poses` are (N, 4, 4) or (N, P, 4, 4), in the world.
        """
        times, poses = as_floats(times, "times"), as_floats(poses, "poses")
        waiting = self._waiting_poses() if len(self) else np.empty((0, *poses.shape[1:]))
        if poses.shape != (*times.shape, *waiting.shape[1:]) or poses.shape[-2:] != (4, 4):
            raise InvalidInput(f"poses: expected one for each time, got shape {poses.shape}")
        if len(self) + len(times) > MAX_PENDING:
            raise InvalidInput(f"poses: the limit is {MAX_PENDING} pending points")
        self._issued = max(self._issued, first_ticket - 1)
        tickets = np.arange(self._issued + 1, self._issued + 1 + len(times), dtype=np.uint64)
        self._issued += len(times)
        self._poses = np.concatenate([waiting, poses])
        self._rows = np.arange(len(self._poses))
        self._tickets = np.append(self._tickets, tickets)
        self._times = np.append(self._times, times)
        return tickets

    def move(self, old_to_new: Floats) -> None:
        """Carry the waiting points into another world frame, by the 4 x 4 `old_to_new`."""
        if len(self) and not np.allclose(old_to_new, np.eye(4), rtol=0, atol=1e-12):
            with np.errstate(invalid="ignore"):
                self._poses, self._tried_on = old_to_new @ self._waiting_poses(), None

    def retry(self, perceiver: Judge, now: float) -> Outcomes:
        """Remove and return the points that are now proven, malformed or past their time.

        They are tried against the frames of `perceiver`. `now` is in seconds, on the points' clock.
        """
        if perceiver.state != self._tried_on:
            self._tried_on, self._last_try = perceiver.state, _UNTRIED
        tried = len(self._last_try.status)
        if tried < len(self):
            found = perceiver.check(self._times[tried:], self._waiting_poses()[tried:])
            self._last_try = DepthResult(
                np.append(self._last_try.status, found.status),
                np.append(self._last_try.reason, found.reason),
            )
        elif not self._next_expiry < now:
            return Outcomes(_UNTRIED.status, _UNTRIED.reason, np.empty(0, np.uint64), np.empty(0))
        return self._remove((self._last_try.status != Status.UNVERIFIED) | (self._times < now))

    def _remove(self, done: Flags) -> Outcomes:
        status, reason, kept = self._last_try.status, self._last_try.reason, ~done
        outcomes = Outcomes(status[done], reason[done], self._tickets[done], self._times[done])
        self._tickets, self._times = self._tickets[kept], self._times[kept]
        self._rows, self._last_try = self._rows[kept], DepthResult(status[kept], reason[kept])
        self._next_expiry = self._times.min(initial=math.inf)
        return outcomes

    def _waiting_poses(self) -> Floats:
        if len(self._rows) < len(self._poses):
            self._poses, self._rows = self._poses[self._rows], np.arange(len(self))
        return self._poses
