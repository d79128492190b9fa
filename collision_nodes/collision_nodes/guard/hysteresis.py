"""Keeps the output from chattering: a limit falls at once, and rises only when that has lasted."""

import math
from collections import deque
from typing import NamedTuple

from .decision import Limit, Velocity

_WINDOW = 300_000_000  # ns; longer than the pause between two readings of a slow sensor
_SAME_WAY = 0.9  # the cosine between two commands that meet the same limit


class PastLimit(NamedTuple):
    time: int  # ns
    pace: float  # m/s that were allowed; infinite where the whole command was
    limit: Limit


class Hysteresis:
    """The limits that commands in one direction have lately met."""

    def __init__(self) -> None:
        self._met: deque[PastLimit] = deque()
        self._way: Velocity = (0.0, 0.0, 0.0)

    def turn_to(self, command: Velocity, reach: float, now: int) -> None:
        """Forget the limits that are old, or were met in another direction."""
        vx, vy, rim = command[0], command[1], command[2] * reach
        length = math.hypot(vx, vy, rim)
        way = vx / length, vy / length, rim / length
        if sum(a * b for a, b in zip(way, self._way, strict=True)) < _SAME_WAY:
            self._met.clear()
        self._way = way
        while self._met and now - self._met[0].time > _WINDOW:
            self._met.popleft()

    @property
    def lowest(self) -> PastLimit | None:
        lowest = min(self._met, key=lambda met: met.pace, default=None)
        return lowest if lowest and lowest.pace < math.inf else None

    @property
    def last_pace(self) -> float:
        return self._met[-1].pace if self._met else math.inf

    def note(self, met: PastLimit) -> None:
        self._met.append(met)

    def clear(self) -> None:
        self._met.clear()
