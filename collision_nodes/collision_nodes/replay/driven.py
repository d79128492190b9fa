"""Plans made of the path that was really driven."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from collision_core import Paths

from ..bags.timeline import Arrival
from ..plans import Plans
from .odometer import LONGEST_GAP, Fix, Odometer

_PERIOD = 99_000_000  # ns between two plans, at least


class DriveStep(NamedTuple):
    """A message, and what it shows of the drive."""

    arrival: Arrival
    fix: Fix | None = None
    plan: Plans | None = None  # of the driven path, from this fix on
    lapse: str = ""  # why the driven path is unknown from here to the next fix


class DrivenPath:
    """Holds messages back until the poses of the next `horizon` seconds are known."""

    def __init__(self, odometer: Odometer, horizon: float) -> None:
        # At least up to the next plan's start, so that no stretch goes unchecked.
        self._odometer, self._horizon = odometer, max(round(horizon * 1e9), _PERIOD)
        self.lookahead = 4 * self._horizon + 2 * LONGEST_GAP  # ns of recording held back, at most
        self._fixes: deque[Fix] = deque()
        self._last_plan = -1

    def steps(
        self, arrivals: Iterable[Arrival], last_moment: Callable[[], int]
    ) -> Iterator[DriveStep]:
        """Once the arrivals are over, `last_moment` gives the nodes' time at which they end."""
        held: deque[DriveStep] = deque()
        for arrival in arrivals:
            held.append(DriveStep(arrival, fix := self._odometer.fix(arrival)))
            if fix:
                self._fixes.append(fix)
            while held and self._is_ripe(held[0], arrival.record.time):
                yield self._release(held.popleft(), arrival.now)
        while held:
            yield self._release(held.popleft(), last_moment())

    def _is_ripe(self, step: DriveStep, newest: int) -> bool:
        if step.fix is None:
            return True
        latest = self._fixes[-1].stamp
        if latest >= step.fix.stamp + self._horizon and latest >= self._end_of(step.fix):
            return True
        return newest - step.arrival.record.time > self.lookahead

    def _end_of(self, first: Fix) -> int:
        """The next plan is judged from where the vehicle is once it comes, so go on to there."""
        after = next((fix for fix in self._fixes if fix.stamp - first.stamp >= _PERIOD), first)
        is_merely_late = after.now - after.stamp <= LONGEST_GAP
        return max(first.stamp + self._horizon, after.now if is_merely_late else 0)

    def _release(self, step: DriveStep, newest: int) -> DriveStep:
        if step.fix is None:
            return step
        ahead = [first := self._fixes.popleft()]
        lapse = self._fixes[0].gap if self._fixes else self._odometer.silence(first, newest)
        if 0 <= first.stamp - self._last_plan < _PERIOD and not first.gap:
            return step._replace(lapse=lapse) if lapse else step
        self._last_plan, end = first.stamp, self._end_of(first)
        for fix in self._fixes:
            is_other = fix.gap or fix.frame != first.frame or fix.stamp <= ahead[-1].stamp
            if is_other or ahead[-1].stamp >= end:
                break
            ahead.append(fix)
        paths = Paths(np.array([fix.pose for fix in ahead]), np.array([0, len(ahead)]))
        times = np.array([fix.stamp - first.stamp for fix in ahead]) / 1e9
        return step._replace(plan=Plans(first.frame, first.stamp, paths, times), lapse=lapse)
