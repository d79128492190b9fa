"""Where the speed guard would have slowed a recorded drive."""

import heapq
import math
from dataclasses import asdict, dataclass

from ..guard.decision import GuardDecision
from .coverage import MOST_GAPS


@dataclass
class _Slowdown:
    """A run of decisions under the whole speed, described at the one that allows least."""

    start: float  # s from the bag's beginning
    is_fault: bool  # an input was missing, so the scene had no say
    share: float = math.inf  # of the measured velocity
    speed: float = 0.0  # m/s, as measured
    check: str = ""
    cause: str = ""
    frame: str = ""
    place: list[float] | None = None  # x and y of the vehicle


class Slowdowns:
    def __init__(self) -> None:
        self._open: _Slowdown | None = None
        self._longest: list[tuple[float, int, _Slowdown]] = []  # a heap, shortest first
        self._decisions = self._count = 0
        self._seconds = {False: 0.0, True: 0.0}  # by `is_fault`

    def add(self, decision: GuardDecision, time: float) -> None:
        self._decisions += 1
        limit = decision.limit
        if self._open and (decision.share == 1 or limit.is_fault != self._open.is_fault):
            self.close(time)
        if decision.share == 1:
            return
        stretch = self._open = self._open or _Slowdown(round(time, 3), limit.is_fault)
        if decision.share < stretch.share:
            stretch.share = round(decision.share, 3)
            stretch.speed = round(math.hypot(*decision.command[:2]), 3)
            stretch.check, stretch.cause, stretch.frame = limit.check, limit.message, decision.frame
            stretch.place = None if decision.run is None else decision.run[0, :2].round(2).tolist()

    def close(self, time: float) -> None:
        if stretch := self._open:
            self._open, self._count = None, self._count + 1
            self._seconds[stretch.is_fault] += time - stretch.start
            keep = heapq.heappush if len(self._longest) < MOST_GAPS else heapq.heappushpop
            keep(self._longest, (time - stretch.start, self._count, stretch))

    def figures(self) -> dict[str, object]:
        stretches = []
        for seconds, _, stretch in sorted(self._longest, key=lambda entry: entry[1]):
            fields = asdict(stretch)
            start = fields.pop("start")
            stretches.append({"from": start, "to": round(start + seconds, 3), **fields})
        return {
            "rulings": self._decisions,
            "seconds_slowed": round(self._seconds[False], 3),
            "seconds_faulted": round(self._seconds[True], 3),
            "stretch_count": self._count,
            "stretches": stretches,
        }
