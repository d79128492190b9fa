"""Where on its plan the vehicle is. In doubt it is the earlier place, so nothing is skipped."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from collision_core.arrays import Flags, Floats
from collision_core.paths import short_ways

from ..inputs.timing import CREEPING, SAME_PLACE, Pose, value_at

_CLEARLY = 0.1  # m; more than a pose's noise
_AT_A_PAUSE = 0.05  # m from where a plan waits or turns on the spot
_FACING = 0.3  # rad of heading error that a controller leaves; with more, a turn is yet to be made
_SAME_WAY = 1.0  # rad; under a right angle, so that a stretch that crosses or returns does not face
_DETOUR = 1.5  # by which a bend is longer than its chord; nearly a half circle's
STOPPING_ERROR = 0.25  # m by which a vehicle may miss the spot where it stops or reverses
_RESTING = 0.2  # m/s, as noisy poses show it


class Progress(NamedTuple):
    pose_index: float  # fractional
    distance: float  # m from the vehicle


class _Foot(NamedTuple):
    """A point of a plan that is nearer to the vehicle than its neighbours."""

    pose_index: float
    distance: float
    along: float  # m from the plan's start
    facing: bool  # the plan heads roughly as the vehicle does


class ProgressTracker:
    """Remembers how far the vehicle has come, for a plan that passes one spot more than once."""

    def __init__(self, poses: Floats, times: Floats | None, nearest: bool = False) -> None:
        """(K, 3) finite poses; the plan's own (K,) times, which say how much of a wait is left.

        With `nearest`, a vehicle that is first seen under way is on the nearest stretch.
        """
        self._poses, self._times, self._takes_nearest = poses, times, nearest
        points = poses[:, 0] + 1j * poses[:, 1]
        moves = points[1:] - points[:-1]
        lengths = np.abs(moves)
        self._along: list[float] = [0.0, *accumulate(lengths.tolist())]
        (self._moving,) = (lengths > SAME_PLACE).nonzero()
        self._starts, self._moves = points[self._moving], moves[self._moving]
        self._turns = turning = np.abs(short_ways(poses[1:, 2] - poses[:-1, 2]))
        self._pausing = _indices(lengths <= SAME_PLACE + _AT_A_PAUSE * turning)
        self._waits: list[int] = []
        if times is not None:
            spans = times[1:] - times[:-1]
            self._waits = _indices(np.maximum(lengths, turning) < CREEPING * spans)
        self._seen: complex | None = None
        self._reached = self._farthest = 0.0  # m along the plan

    def metres(self, index: float) -> float:
        return value_at(self._along, index)

    def index_at(self, metres: float) -> float:
        return float(np.interp(metres, self._along, np.arange(len(self._along))))

    def may_start_again(self, pose: Pose, reach: float) -> bool:
        """Whether the vehicle has been to the plan's end, or is back at its start."""
        if self._farthest >= self._along[-1] - reach:
            return True
        feet = self._feet(complex(pose[0], pose[1]), pose[2], reach)
        return feet[0].along <= STOPPING_ERROR

    def find(self, pose: Pose, reach: float, elapsed: float, speed: float) -> Progress:
        """For a vehicle at `speed` that may stray by `reach` m, `elapsed` s after the stamp."""
        spot = complex(pose[0], pose[1])
        feet = self._feet(spot, pose[2], reach)
        if not feet[0].distance <= reach:
            return Progress(feet[0].pose_index, feet[0].distance)
        chosen = self._choose(feet, spot, reach)
        self._seen, self._reached = spot, chosen.along
        self._farthest = max(self._farthest, self._reached)
        if self._reached < self._farthest - 2 * reach:  # it has really gone back
            self._farthest = self._reached
        index = self._within_pause(chosen.pose_index, pose[2], elapsed)
        return Progress(self._within_wait(index, elapsed, speed), chosen.distance)

    def _feet(self, spot: complex, yaw: float, reach: float) -> list[_Foot]:
        """Those within `reach`, in order; or else the nearest."""
        if not len(self._moving):
            x, y, _ = self._poses[0].tolist()
            return [_Foot(0.0, math.hypot(x - spot.real, y - spot.imag), 0.0, True)]
        starts, moves = self._starts, self._moves
        fractions = np.minimum(np.maximum(((spot - starts) / moves).real, 0.0), 1.0)
        distances = np.abs(starts + fractions * moves - spot)
        fraction_of, yaws = [*fractions.tolist(), 0.0], self._poses[:, 2]

        def is_foot(move: int) -> bool:
            falls_on = fraction_of[move] == 1 and fraction_of[move + 1] > 0
            rose_before = fraction_of[move] == 0 and move > 0
            return not (falls_on or rose_before)

        def foot(move: int) -> _Foot:
            step, fraction = self._moving.item(move), fraction_of[move]
            heading = yaws.item(step) + fraction * short_ways(yaws.item(step + 1) - yaws.item(step))
            along = self._along[step] + fraction * abs(moves.item(move))
            facing = abs(short_ways(heading - yaw)) < _SAME_WAY
            return _Foot(step + fraction, distances.item(move), along, facing)

        near = [*filter(is_foot, _indices(distances <= reach))]
        return [*map(foot, near or [int(distances.argmin())])]

    def _choose(self, near: list[_Foot], spot: complex, reach: float) -> _Foot:
        if len(near) == 1:
            return near[0]
        least = [near[0].distance, *accumulate((foot.distance for foot in near), min)]
        farther = [foot.distance - before for foot, before in zip(near, least, strict=False)]
        if self._seen is not None:
            near = self._reachable(near, farther, abs(spot - self._seen), reach)
        elif near[0].along > reach:  # at its start it may have yet to turn, so heading says nothing
            most = least[-1] + _CLEARLY if self._takes_nearest else math.inf
            nearest = [each for each in zip(near, farther, strict=True) if each[0].distance <= most]
            facing = [foot for foot, more in nearest if foot.facing and more <= _CLEARLY]
            near = facing or [foot for foot, _ in nearest]
        # Inside a corner, the later side counts once the vehicle is clearly on it.
        first = near[0]
        cut = (foot for foot in near if foot.along - first.along <= 2 * first.distance)
        return next((foot for foot in cut if foot.distance < first.distance - _CLEARLY), first)

    def _reachable(
        self, near: list[_Foot], farther: list[float], driven: float, reach: float
    ) -> list[_Foot]:
        """It has come no farther than it has driven, and it has not gone back if it need not.

        A short cut counts only as far as its place shows one: it may just have backed up.
        `farther` is each foot's distance less that of the nearest before it.
        """
        possible = []
        for foot, excess in zip(near, farther, strict=True):
            if excess > _CLEARLY:  # the vehicle is nearer to an earlier stretch
                short_cut = 0.0
            elif excess < -_CLEARLY or foot is near[0]:  # it has left all earlier stretches
                short_cut = reach
            else:  # the stretches overlap, as at a cusp, where it may have turned back early
                short_cut = min(reach, STOPPING_ERROR)
            # A short cut skips both the way out and the way back.
            if foot.along <= self._farthest + _DETOUR * driven + 2 * short_cut + _CLEARLY:
                possible.append(foot)
        onward = [foot for foot in possible if foot.along >= self._farthest - _CLEARLY]
        # Else it has gone back as little as it can; else it has jumped, and any place may be its.
        return onward or possible[-1:] or near

    def _within_pause(self, index: float, yaw: float, elapsed: float) -> float:
        """Where the plan turns or waits at this spot, heading and then the clock give the place."""
        if not self._pausing:
            return index
        here = self.metres(index)
        steps = [step for step in self._pausing if abs(self._along[step] - here) <= _AT_A_PAUSE]
        best, least = index, math.inf
        for step in steps:
            fraction, error = self._fraction_of_pause(step, yaw, elapsed)
            if fraction < 1 and error <= _FACING:
                return step + fraction
            if error < least or (fraction == 1 and error == least):
                best, least = step + fraction, error
        return max(best, index) if steps and best == steps[-1] + 1 else best

    def _within_wait(self, index: float, elapsed: float, speed: float) -> float:
        """A wait that has not ended still holds a vehicle that has stopped a little past it."""
        times = self._times
        if times is None or not (self._waits or times[0] > elapsed):
            return index
        here = self.metres(index)
        behind = here - (STOPPING_ERROR if speed < _RESTING else _AT_A_PAUSE)
        along = self._along
        close = (s for s in self._waits if along[s + 1] >= behind and along[s] <= here + _CLEARLY)
        step = next((step for step in close if times[step + 1] > elapsed), None)
        if times[0] > elapsed and behind <= 0:
            due = 0.0
        elif step is None:
            return index
        elif elapsed > times[step]:
            due = float(np.interp(elapsed, times[step : step + 2], (step, step + 1)))
        else:
            due = min(float(step), index)
        turned = [0.0, *accumulate(self._turns.tolist())]
        turn = abs(value_at(turned, due) - value_at(turned, index))
        return due if turn <= _FACING and behind <= self.metres(due) <= here + _CLEARLY else index

    def _fraction_of_pause(self, step: int, yaw: float, elapsed: float) -> tuple[float, float]:
        """How much of it is done, and by how many radians the vehicle differs from that."""
        start, end = self._poses[step : step + 2, 2].tolist()
        turn, done = math.remainder(end - start, math.tau), math.remainder(yaw - start, math.tau)
        fraction = 1.0
        if abs(turn) > 1e-3:
            fraction = done / turn
        elif self._times is not None and (wait := self._times[step + 1] - self._times[step]) > 0:
            fraction = (elapsed - self._times[step]) / wait
        fraction = min(max(fraction, 0.0), 1.0)
        return fraction, abs(math.remainder(done - fraction * turn, math.tau))


def _indices(flags: Flags) -> list[int]:
    return flags.nonzero()[0].tolist()  # type: ignore[no-any-return]
