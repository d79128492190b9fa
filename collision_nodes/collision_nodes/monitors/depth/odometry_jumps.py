"""Notices where the vehicle's pose in the world jumps, as when its odometry is reset."""

import cmath
import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from collision_core.frames import NoTransform, yaw_of

from ...ego.ground import seen_from_above
from ...ego.level_frames import LevelFrames
from ...inputs.freshness import CLOCK_SKEW

_NOISE, _TURN_NOISE = 0.05, 0.05  # m and rad by which a sound pose may be off
_ACCELERATION, _TURN_ACCELERATION = 4.0, 8.0  # m/s^2 and rad/s^2
_TOP_SPEED, _TOP_TURN_RATE = 70.0, 10.0  # m/s and rad/s, while no velocity is known
_JITTER = 0.05  # s by which a pose's stamp may be off
_BASELINE = 0.1  # s over which a velocity is measured
_LONGEST_REPEAT = 0.25  # s between two new poses of slow odometry
_MOST_STEPS = 200  # that make a baseline


class _Pose(NamedTuple):
    stamp: int
    place: complex
    yaw: float


class _Step(NamedTuple):
    way: complex  # m ahead and to the left
    turn: float
    seconds: float

    @property
    def is_still(self) -> bool:
        return not (self.way or self.turn)

    def follows(self, before: "_Step | None") -> bool:
        """Whether a vehicle that moved as `before` could have made this step."""
        longest = self.seconds + _JITTER
        if before is None or not before.seconds:
            return (
                abs(self.way) <= _TOP_SPEED * longest and abs(self.turn) <= _TOP_TURN_RATE * longest
            )
        gain = self.seconds * (self.seconds + max(self.seconds, _BASELINE)) / 2  # per acceleration
        scale = longest / before.seconds
        return (
            _off(self.way, before.way * scale) <= _NOISE + _ACCELERATION * gain
            and _off(self.turn, before.turn * scale) <= _TURN_NOISE + _TURN_ACCELERATION * gain
        )


class Jump(NamedTuple):
    stamp: int  # of the first pose after it
    distance: float
    turn: float


class JumpWatch:
    """A step is a jump if it fits neither the motion before it nor that after it.

    Until the next pose comes it is `suspected`, and counts as one.
    """

    def __init__(self) -> None:
        self.confirmed: Jump | None = None  # the latest
        self.suspected: Jump | None = None
        self.clock_lead = 0  # ns by which the vehicle's stamps have been seen ahead of our clock
        self._last: _Pose | None = None
        self._steps: deque[_Step] = deque(maxlen=_MOST_STEPS)
        self._odd: _Step | None = None  # the suspected step
        self._changes = -1  # of the tree, when it was last read

    @property
    def since(self) -> int:
        """The stamp from which poses are of one piece."""
        jump = self.suspected or self.confirmed
        return jump.stamp if jump else 0

    def follow(self, levels: LevelFrames, world: str, now: int) -> None:
        """Take in the poses that have come since the last call."""
        if not now or levels.tree.changes == self._changes:
            return
        self._changes = levels.tree.changes
        with suppress(NoTransform):
            for pose in self._new_poses(levels, world, now):
                self.clock_lead = max(self.clock_lead, pose.stamp - now)
                if self._last and pose != self._last:
                    step = _step(self._last, pose)
                    if self._is_repeat(step):
                        continue
                    self._judge(step, pose.stamp)
                self._last = pose

    def _is_repeat(self, step: _Step) -> bool:
        """Some drivers send a moving vehicle's last pose again, newly stamped, until the next."""
        was_moving = bool(self._steps) and not self._steps[-1].is_still
        return was_moving and step.is_still and step.seconds < _LONGEST_REPEAT

    def _judge(self, step: _Step, stamp: int) -> None:
        odd, self._odd = self._odd, None
        is_usual = step.follows(self._recent())
        if odd and odd.seconds and odd.follows(step):  # the speed has changed very abruptly
            self._steps.clear()
            self._steps.append(odd)
            self.suspected, is_usual = None, True
        elif odd:
            self.confirmed, self.suspected = self.suspected, None
        if is_usual:
            self._steps.append(step)
        else:
            self._odd, self.suspected = step, Jump(stamp, abs(step.way), abs(step.turn))

    def _recent(self) -> _Step | None:
        """The last steps as one. They are two at least, as a late pose makes one step short."""
        way, turn, seconds = 0j, 0.0, 0.0
        for index, step in enumerate(reversed(self._steps)):
            way, turn, seconds = way + step.way, turn + step.turn, seconds + step.seconds
            if index > 0 and seconds >= _BASELINE:
                break
        return _Step(way, turn, seconds) if self._steps else None

    def _new_poses(self, levels: LevelFrames, world: str, now: int) -> Iterator[_Pose]:
        """At the samples of the odometry's own link. The last one known comes again."""
        tree, world, link = levels.tree, world.lstrip("/"), levels.odometry_link
        if link is None:
            return
        stamps, poses = tree.samples(link)
        end = bisect_right(stamps, now + round(CLOCK_SKEW * 1e9))
        start = bisect_left(stamps, self._last.stamp) if self._last else max(end - _MOST_STEPS, 0)
        is_direct = tree.ancestors(link)[1] == world
        for index in range(start, end):
            if is_direct:
                x, y, yaw = planar(poses[index])
            else:
                x, y, yaw = seen_from_above(levels.locate(world, link, stamps[index]).matrix)
            yield _Pose(stamps[index], complex(x, y), yaw)


def planar(pose: Sequence[float]) -> tuple[float, float, float]:
    return pose[0], pose[1], yaw_of(pose)


def _step(start: _Pose, end: _Pose) -> _Step:
    turn = math.remainder(end.yaw - start.yaw, math.tau)
    way = (end.place - start.place) * cmath.rect(1, -start.yaw - turn / 2)
    return _Step(way, turn, (end.stamp - start.stamp) / 1e9)


def _off(step: complex, farthest: complex) -> float:
    """Its distance from the line between 0 and `farthest`: a vehicle may also have stopped."""
    share = min(max((step / farthest).real, 0.0), 1.0) if abs(farthest) > 1e-9 else 0.0
    return abs(step - share * farthest)
