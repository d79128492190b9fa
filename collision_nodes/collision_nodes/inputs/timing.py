"""When the vehicle is at each pose of its plans."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from collision_core import Paths
from collision_core.arrays import Flags, Floats
from collision_core.paths import short_ways
from collision_core.ragged import some

Pose = tuple[float, float, float]  # x, y, yaw

TURN_RATE = 0.5  # rad/s
LEAST_STEP = 1e-3  # s, between two samples of one pose
SAME_PLACE = 1e-6  # m
_AT_REST = 1e-3  # m/s
CREEPING = 0.02  # m/s; planners time the points beyond a stop at a token speed
_ON_THE_SPOT = 0.05  # m, the radius under which a turn takes its time from the turn rate
_INVENTED = "a plan with no times is driven at its speeds, or else at plan_speed and turn_rate"
_STANDS = "the vehicle stays where its speed comes to zero"


class Schedule(NamedTuple):
    times: Floats  # per pose; NaN in a plan that cannot be timed, infinite beyond its stop
    invented: Flags  # per plan: its times are ours
    stands: Flags  # per plan: the vehicle stays where it stops

    @property
    def assumptions(self) -> tuple[str, ...]:
        invented = (_INVENTED,) if some(self.invented) else ()
        return (*invented, _STANDS) if some(self.stands) else invented

    def until_stops(self, paths: Paths) -> tuple[Paths, Floats]:
        """The poses that the vehicle reaches, and their times."""
        if not some(self.stands):
            return paths, self.times
        reached = (self.times != np.inf) | ~np.repeat(self.stands, np.diff(paths.offsets))
        offsets = np.concatenate([[0], np.cumsum(reached)])[paths.offsets]
        return Paths(paths.poses[reached], offsets), self.times[reached]


def schedule(
    paths: Paths, times: Floats | None, speeds: Floats | None, speed: float, turn_rate: float
) -> Schedule:
    """A plan's own times, else from its speeds, else from `speed`. All zero, times are none."""
    if times is not None and speeds is None and len(times):
        ends = times[-1:] if len(paths) == 1 else times[paths.offsets[1:] - 1]
        if np.count_nonzero(ends) == len(ends):
            nothing = np.zeros(len(paths), bool)
            return Schedule(times, nothing, nothing)
    with np.errstate(all="ignore"):  # a bad value spoils its own plan alone
        return _Steps(paths).schedule(times, speeds, speed, turn_rate)


def held_at_stops(times: Floats) -> Floats:
    """Poses beyond a stop take the stop's time."""
    beyond = times == np.inf
    if not some(beyond):
        return times
    return times[np.maximum.accumulate(np.where(beyond, 0, np.arange(len(times))))]


def value_at(values: Sequence[float] | Floats, index: float) -> float:
    """At a fractional `index`, which is held within the ends. NaN gives NaN."""
    if math.isnan(index):
        return index
    index = min(max(index, 0), len(values) - 1)
    value = float(values[whole := int(index)])
    if whole == index:
        return value
    return (float(values[whole + 1]) - value) * (index - whole) + value


class _Steps:
    """Step i leads to pose i. A plan's first pose has a step of no length."""

    def __init__(self, paths: Paths) -> None:
        self._offsets, self._counts = paths.offsets, np.diff(paths.offsets)
        self._owner = np.repeat(np.arange(len(paths)), self._counts)
        poses = np.arange(len(self._owner))
        self._previous = np.maximum(poses - 1, paths.offsets[self._owner])
        self._is_first = self._previous == poses
        moves = paths.poses - paths.poses[self._previous]
        self._length = np.hypot(moves[:, 0], moves[:, 1])
        self._turn = np.abs(short_ways(moves[:, 2]))
        self._travels = self._length > SAME_PLACE + _ON_THE_SPOT * self._turn

    def schedule(
        self, times: Floats | None, speeds: Floats | None, speed: float, turn_rate: float
    ) -> Schedule:
        if times is None:
            times, own = np.zeros(len(self._owner)), np.zeros(len(self._counts), bool)
        else:
            times = np.where(np.isinf(times), np.nan, times)  # only a stop makes them infinite
            own = self._any(times != 0) | (self._counts == 1)
        pace = np.full(len(times), speed or np.nan)
        halted, stands = np.zeros(len(times), bool), np.zeros(len(own), bool)
        if speeds is not None:
            pace = (np.abs(speeds) + np.abs(speeds[self._previous])) / 2
            pace[np.isinf(pace)] = np.nan
            spans = times - times[self._previous]
            creeps = (self._length < CREEPING * spans) | (spans == 0)
            halted, stands = self._stops(np.abs(speeds) < _AT_REST, own, creeps)
        turning = np.maximum(self._turn / turn_rate, LEAST_STEP)
        takes = np.where(self._travels, np.maximum(self._length / pace, 1e-6), turning)
        takes[self._is_first | halted] = 0.0
        untimeable = self._any(~(takes < 1e9))[self._owner]
        clock = self._running(np.where(untimeable, 0.0, takes))
        times = np.where(own[self._owner], times, np.where(untimeable, np.nan, clock))
        return Schedule(np.where(halted, np.inf, times), ~own, stands)

    def _stops(self, rests: Flags, own: Flags, creeps: Flags) -> tuple[Flags, Flags]:
        """The poses beyond each plan's stop, and the plans that have one."""
        drives = self._any(~rests)
        at_end, creeps = self._to_the_end(rests), creeps & self._to_the_end(creeps | ~self._travels)
        # Beside times, speeds that are all zero were never filled in, and a rest may be a pause.
        counts = ~own[self._owner] | (at_end & (drives[self._owner] | creeps))
        halted = self._running(rests & rests[self._previous] & self._travels & counts) > 0
        ends_at_rest = self._any(rests & at_end) & (~own | drives | ~self._any(self._travels))
        return halted, ends_at_rest | self._any(halted)

    def _to_the_end(self, flags: Flags) -> Flags:
        """Whether they hold at all the later poses of the plan."""
        total = np.bincount(self._owner, ~flags, len(self._counts))
        return np.asarray(self._running(~flags) == total[self._owner])

    def _any(self, flags: Flags) -> Flags:
        return np.bincount(self._owner, flags, len(self._counts)) > 0

    def _running(self, values: NDArray[np.generic]) -> Floats:
        """The sum within each plan, up to each pose."""
        total = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
        return total[1:] - total[self._offsets[self._owner]]
